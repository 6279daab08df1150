"""Mixtures of exponentials."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from reference import mixture as twin
from scipy import integrate, optimize, stats
from support import assert_rate, assert_right
from truncated_forms import mixture_forms, mixture_lifetimes

import exponentiality as ex
from exponentiality._core import builds

MEANS, WEIGHTS = np.array([1, 10]), [0.6, 0.4]
FORMS = [name for name, *_ in mixture_forms(np.random.default_rng(0), (1, 2), [1], [1])]


def form(name, rng, shape, means=MEANS, weights=WEIGHTS):
    return next(
        found for each, *found in mixture_forms(rng, shape, means, weights) if each == name
    )


def mixed_rows(rng, n=300):
    entry = rng.uniform(0, 1, n) * (rng.random(n) < 0.5)
    limit = np.where(rng.random(n) < 0.5, entry + rng.uniform(5, 40, n), np.inf)
    low = mixture_lifetimes(rng, (1, n), MEANS, WEIGHTS, entry, limit)[0]
    high = np.minimum(low + rng.choice([0, 0, 0.4], n), limit)
    high[(limit == np.inf) & (rng.random(n) < 0.2)] = np.inf
    data = ex.LifeData.interval_censored(low, high, entry=entry, right_truncation=limit)
    return data, (entry, low, high, limit)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_likelihood_is_the_best_of_random_starts(k, rng):
    data, rows = mixed_rows(rng)
    fit = ex.fit_mixture(data, components=k)
    assert_allclose(
        fit.log_likelihood, twin.log_likelihood(fit.weights, 1 / fit.scales, *rows)
    )
    assert fit.log_likelihood > twin.best_of_random_starts(k, rows, rng, 8) - 0.01
    assert_allclose(fit.aic, 2 * (2 * k - 1 - fit.log_likelihood))
    assert fit.n_components == fit.scales.size == fit.pvalues.size == k


@pytest.mark.parametrize(("limit", "k"), [(np.inf, 1), (6, 1), (40, 2)])
def test_the_pvalue_is_the_tube_formulas(limit, k, rng):
    means = [1, 2.5] if k == 1 else [0.3, 1.5, 10]
    x = mixture_lifetimes(rng, (1, 500), means, np.ones(k + 1), 0, limit)[0]
    data = ex.LifeData(x, right_truncation=limit)
    fit, larger = (ex.fit_mixture(data, components=each) for each in (k, k + 1))
    ratio = 2 * (larger.log_likelihood - fit.log_likelihood)
    expected = twin.tube_pvalue(
        ratio, fit.weights, 1 / fit.scales, (0 * x, x, x, limit + 0 * x)
    )
    assert expected < 0.5
    assert_allclose(fit.pvalues[-1], expected, 0.03)


def test_small_samples_have_the_tube_formulas_pvalue(rng):
    x = mixture_lifetimes(rng, (20, 12), [1, 20], WEIGHTS)
    fit, larger = (ex.fit_mixture(x, components=k, axis=1) for k in (1, 2))
    ratios = 2 * (larger.log_likelihood - fit.log_likelihood)
    expected = [
        twin.tube_pvalue(
            ratio, np.ones(1), 1 / np.mean([t], axis=1), (0 * t, t, t, np.inf + t)
        )
        for ratio, t in zip(ratios[ratios > 1], x[ratios > 1], strict=True)
    ]
    assert len(expected) > 10
    assert_allclose(fit.pvalues[ratios > 1, 0], expected, 0.03)


@pytest.mark.parametrize("n", [10, 300])
def test_the_pvalues_are_the_same_in_any_unit(n, rng):
    entry = rng.uniform(0, 1, (30, n))
    time = mixture_lifetimes(rng, entry.shape, MEANS, WEIGHTS, entry, entry + 20)
    first, second = (
        ex.fit_mixture(
            ex.LifeData(
                time * unit, entry=entry * unit, right_truncation=(entry + 20) * unit
            ),
            components=1,
            axis=1,
        ).pvalues
        for unit in (1, 3.7)
    )
    assert_allclose(first, second, 1e-5)


def test_the_bounds_are_those_of_the_profile_likelihood(rng):
    data, rows = mixed_rows(rng)
    fit = ex.fit_mixture(data)
    for j, bound in np.ndenumerate(fit.confidence_interval(0.9)):

        def negative(x, j=j[1], bound=bound):
            means = np.insert([np.exp(x[1])], j, bound)
            return -twin.log_likelihood(np.exp([0, x[0]]), 1 / means, *rows)

        start = [0, np.log(fit.scales[1 - j[1]])]
        fall = fit.log_likelihood + optimize.minimize(negative, start).fun
        assert_allclose(2 * fall, stats.chi2.isf(0.1, 1), 1e-5)
    low, high = fit.confidence_interval(0.95, "greater")
    assert_allclose([low, high], [fit.confidence_interval(0.9).low, [np.inf] * 2])


@pytest.mark.parametrize("name", FORMS)
def test_the_level_and_the_coverage_hold(name, rng):
    data, _ = form(name, rng, (150, 100), [1], [1])
    assert_right(ex.fit_mixture(data, axis=1).n_components > 1)
    data, unit = form(name, rng, (1, 30_000))
    fit = ex.fit_mixture(data, significance=1e-3, axis=None)
    low, high = fit.confidence_interval(0.999)
    assert (
        (low < unit * MEANS).all()
        and (unit * MEANS < high).all()
        and (high < 1.4 * low).all()
    )
    assert_allclose(fit.weights, WEIGHTS, atol=0.03)


def test_close_means_are_told_from_one_exponential(rng):
    x = mixture_lifetimes(rng, (300, 300), [1, 3], [0.8, 0.2])
    assert_rate(np.mean(ex.fit_mixture(x, axis=1).n_components > 1), 0.9, 300)


def test_it_stops_at_four_components(rng):
    x = mixture_lifetimes(rng, (1, 5000), 12.0 ** np.arange(5), np.ones(5))[0]
    fit = ex.fit_mixture(x)
    assert fit.n_components == 4 and (fit.pvalues < 1e-6).all()


def test_a_rising_failure_rate_gives_the_one_exponential_of_fit(rng):
    x = rng.weibull(2, 200)
    fit, one = ex.fit_mixture(x), ex.fit(x)
    assert_allclose(
        [*fit.scales, *fit.weights, *fit.pvalues, fit.aic], [one.scale, 1, 1, one.aic]
    )
    forced = ex.fit_mixture(x, components=2)
    assert_allclose(forced.log_likelihood, one.log_likelihood, atol=1e-5)


def test_a_mean_far_beyond_the_follow_up_is_that_of_fit():
    data = ex.LifeData([310, 755, 900], [1, 1, 0], count=[1, 1, 498])
    assert_allclose(ex.fit_mixture(data).scales, ex.fit(data).scale)


def test_a_flat_background(rng):
    x = mixture_lifetimes(rng, (1, 3000), [2], [1], 1, 15)[0]
    x = np.append(x, rng.uniform(1, 15, 2000))
    fit = ex.fit_mixture(
        ex.LifeData(x, entry=1, right_truncation=15), background=True, components=1
    )

    def negative(p):
        decay = stats.truncexpon(14 / p[0], 1, p[0]).pdf(x)
        return -np.log((1 - p[1]) * decay + p[1] / 14).sum()

    best = optimize.minimize(negative, [2, 0.4], method="Nelder-Mead", tol=1e-8)
    assert_allclose(
        [*fit.scales, fit.background, fit.log_likelihood], [*best.x, -best.fun], 1e-5
    )
    assert_allclose([fit.sf(2), fit.aic], [np.exp(-2 / best.x[0]), 4 + 2 * best.fun], 1e-5)


def test_a_share_that_never_fails(rng):
    life = np.where(rng.random(2000) < 0.3, np.inf, rng.exponential(2, 2000))
    end = rng.uniform(0, 12, 2000)
    time, event = np.minimum(life, end), life < end
    fit = ex.fit_mixture(time, event=event, background=True, components=1)
    assert_allclose(
        np.log(np.where(event, fit.pdf(time), fit.sf(time))).sum(), fit.log_likelihood
    )
    assert_allclose([fit.background, fit.sf(np.inf)], 0.3, atol=0.04)
    assert ex.fit_mixture(life[life < np.inf], background=True).background == 0


def test_failures_at_age_zero_are_a_component(rng):
    days = np.append(np.floor(rng.exponential(20, 1000)), np.zeros(300))
    fit = ex.fit_mixture(days)
    assert fit.n_components == 2 and fit.scales[0] < 0.5
    assert fit.confidence_interval().low[0] == 0
    assert_allclose(fit.scales[1], 20, 0.1)


def test_a_huge_tally_takes_its_rows_alone():
    days = np.arange(400)
    chance = -np.diff(WEIGHTS @ np.exp(-np.arange(401) / (3 * MEANS[:, None])))
    data = ex.LifeData(days, count=np.round(1e11 * chance), right_truncation=400)
    assert_allclose(ex.fit_mixture(data, components=2).scales, 3 * MEANS, 1e-6)


def test_a_batch_is_padded_and_gives_each_samples_fit(rng):
    x = mixture_lifetimes(rng, (6, 200), MEANS, WEIGHTS)
    x[1], x[2, 0] = rng.weibull(2, 200), np.nan
    x, ages = x.reshape(2, 3, 200), np.array([0.5, 4])[:, None, None]
    fit, lazy = (ex.fit_mixture(each, axis=2) for each in (x, da.from_array(x, (1, 2, 50))))
    assert fit.scales.shape == fit.confidence_interval().low.shape == (2, 3, 4)
    assert_equal(fit.n_components[0], [2, 1, 0])
    alone = ex.fit_mixture(x[0, 1])
    assert_equal(fit.weights[0, 1], [1, np.nan, np.nan, np.nan])
    assert_equal(fit.pdf(ages)[:, 0, 1:], np.transpose([alone.pdf([0.5, 4]), [np.nan] * 2]))
    for name in "scales", "weights", "pvalues":
        assert_equal(getattr(lazy, name).compute(), getattr(fit, name))
    assert_equal(lazy.confidence_interval().high.compute(), fit.confidence_interval().high)
    assert_equal(lazy.sf(2).compute(), fit.sf(2))
    assert pickle.loads(pickle.dumps(fit)) == fit == lazy.compute()
    assert_equal(
        pd.DataFrame(fit.to_dict())["scale_2"].to_numpy(), fit.scales[..., 1].ravel()
    )


@pytest.mark.parametrize("n", [3, 61, 300])
def test_every_build_gives_the_same_bits(n, use_build, rng):
    data, found = mixed_rows(rng, n)[0], []
    for build in builds.BUILDS.values():
        use_build(build)
        fit = ex.fit_mixture(data, components=2, background=True)
        found.append((fit.to_dict(), fit.confidence_interval()))
    assert_equal(found, found[:1] * len(found))


def test_a_vanishing_time_is_one_component(rng):
    fit = ex.fit_mixture(np.append(rng.exponential(size=500), 1e-200), significance=1e-3)
    assert_allclose(fit.scales, [1e-200, 1], 0.15)


def test_the_density_is_the_slope_of_the_survival_function_in_any_unit(rng):
    seconds = mixture_lifetimes(rng, (1, 300), 3600 * MEANS, WEIGHTS)[0]
    fit, hour = ex.fit_mixture(pd.to_timedelta(seconds, "s")), np.timedelta64(1, "h")
    plain = ex.fit_mixture(seconds)
    assert_allclose(integrate.quad(plain.pdf, 0, 3600)[0], 1 - fit.sf(hour), 1e-6)
    assert plain.sf(-1) == pytest.approx(1) and plain.pdf(-1) == 0


@pytest.mark.parametrize("x", [[], [3.0], [0.0, 0.0, 0.0]])
def test_too_few_failures(x):
    with pytest.warns(ex.SmallSampleWarning, match="at least 2 failures"):
        fit = ex.fit_mixture(ex.LifeData(x, resolution=0))
    assert (
        fit.n_components == 0
        and np.isnan([fit.scales, fit.confidence_interval().low]).all()
    )


@pytest.mark.parametrize(
    "option",
    [
        {"components": 5},
        {"components": 0},
        {"components": "bic"},
        {"background": 0.3},
        {"significance": 1},
    ],
)
def test_bad_options(option):
    with pytest.raises(ValueError, match=f"`{next(iter(option))}` must"):
        ex.fit_mixture([1, 2, 4], **option)


@pytest.mark.parametrize("rounding", [np.floor, np.ceil])
def test_exact_withdrawals_beside_rounded_failures_make_no_component(rounding, rng):
    x, end = rng.exponential(5, 50_000), rng.uniform(0, 20, 50_000)
    fit = ex.fit_mixture(np.where(x < end, rounding(x), end), event=x < end)
    low, high = fit.confidence_interval()
    assert fit.n_components == 1 and low < 5 < high
    assert_allclose(fit.scales, 5, 0.015)


@pytest.mark.parametrize("limit", [None, 40])
def test_a_further_failure_at_age_zero_never_lengthens_one_mean(limit, rng):
    days = np.round(mixture_lifetimes(rng, (1, 300), [5], [1], 0, 40)[0])
    records = (
        ex.LifeData(np.append(days, np.zeros(k)), right_truncation=limit) for k in range(50)
    )
    means = [ex.fit_mixture(each, components=1).scales[0] for each in records]
    assert (np.diff(means) <= 1e-9).all() and means[-1] < means[0]
