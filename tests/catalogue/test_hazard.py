"""The hazard test: its shapes, its names, its bound, and what it does on a grid."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from reference import hazard as twin
from reference.limits import L
from scipy import optimize, special, stats
from support import (
    allow_small,
    allow_ties,
    assert_rate,
    assert_same,
    censor_at_random,
    exact,
    samples,
)

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._null.simulation import Resampling, simulate
from exponentiality._tabulation.gamma_sums import hazard_replicates


def shares_of(result):
    return np.array(list(result.components.values()))


def assert_same_verdict(a, b, index=...):
    assert_same(a, b, index)
    assert_array_equal(np.asarray(a.departure)[index], b.departure)
    assert_array_equal(shares_of(a)[:, index], shares_of(b))


def assert_equals_twin(result, expected, tolerance):
    assert_allclose(result.statistic, special.logsumexp(expected), tolerance, tolerance)
    assert_allclose(shares_of(result), special.softmax(expected), 0, tolerance)
    assert list(result.components) == twin.KINDS
    assert result.components[result.departure] == shares_of(result).max()


@allow_ties
@given(x=samples(most=70))
def test_the_shares_equal_their_twins(x):
    assert_equals_twin(ex.hazard_test(exact(x)), twin.log_evidence(x), 1e-10)


@pytest.mark.parametrize("n", [24, 25, 129, 4096, 4097, 30_011])
@pytest.mark.parametrize("shape", [0.3, 1, 1.02, 9])
def test_longer_samples_equal_their_twins(n, shape, rng):
    x = rng.weibull(shape, n)
    assert_equals_twin(ex.hazard_test(exact(x)), twin.log_evidence(x), 1e-9)


@pytest.mark.parametrize("n", [3, 6, 40])
def test_each_shape_is_a_likelihood_ratio_of_the_stated_size(n, rng):
    """A likelihood ratio has a null mean of 1."""
    spacings = rng.exponential(size=(20_000, n))
    for shape in twin.shapes(n)[:-1]:
        assert abs(shape.log_rates.sum()) < 1e-12
        assert_allclose(n * np.log(np.exp(-shape.log_rates).mean()), 3)
        # A milder shape of the same form has a ratio whose mean a simulation can find.
        ratio = (spacings @ np.exp(shape.log_rates / 8) / spacings.sum(axis=1)) ** -n
        assert abs(ratio.mean() - 1) < 4.5 * stats.sem(ratio)


def stretched(e, start, stop, factor):
    return e + (factor - 1) * (np.clip(e, start, stop) - start)


def with_some(e, share, value):
    return np.where(np.arange(e.shape[-1]) < share * e.shape[-1], value, e)


DEPARTURES = {
    "rising": lambda e: np.sqrt(1 + 1.2 * e) - 1,
    "falling": lambda e: e ** (1 / 0.8),
    "hump": lambda e: stretched(stretched(e, 2, np.inf, 2), 0, 0.15, 2),
    "bathtub": lambda e: stretched(stretched(e, 1.4, np.inf, 0.5), 0, 0.2, 0.35),
    "late start": lambda e: e + 0.05,
    "early failures": lambda e: with_some(e, 0.03, e / 1000),
    "short tail": lambda e: e % 3.6,
    "heavy tail": lambda e: with_some(e, 0.002, 25 + e),
    "cluster": lambda e: with_some(e, 0.15, 0.6 + e / 30),
    "gap": lambda e: e + 0.15 * (e > 0.8),
}


@pytest.mark.parametrize("name", DEPARTURES)
def test_a_plain_departure_gets_its_own_name(name, rng):
    result = ex.hazard_test(DEPARTURES[name](rng.exponential(size=(300, 500))), axis=1)
    assert np.mean(result.pvalue < 0.05) > 0.9
    assert np.mean(result.departure == name) > 0.85


@pytest.mark.parametrize("rounding", [np.positive, np.floor, np.ceil])
@pytest.mark.parametrize("n", [1000, 50_000])
def test_a_steep_trend_is_not_called_a_hump_or_a_bathtub(rounding, n, rng):
    def names(x):
        return set(ex.hazard_test(rounding(50 * x), axis=1).departure)

    for x in rng.weibull(3, (10, n)), rng.gamma(2, size=(10, n)):
        assert names(x) <= {"rising", "late start"}
    for x in rng.weibull(0.4, (10, n)), rng.pareto(2, (10, n)):
        assert names(x) <= {"falling", "heavy tail"}


@pytest.mark.parametrize("name", ["rising", "falling", "late start", "cluster", "gap"])
def test_a_name_survives_censoring_and_whole_days(name, rng):
    life = 100 * DEPARTURES[name](rng.exponential(size=(300, 1000)))
    limit = rng.uniform(0, 8 * life.mean(), life.shape)
    days = pd.DataFrame(np.floor(np.minimum(life, limit)).T).astype("Int64")
    result = ex.hazard_test(days, event=(life <= limit).T)
    assert_array_equal(result.resolution, 1)
    assert np.mean((result.pvalue < 0.05) & (result.departure == name)) > 0.85


@allow_small
def test_the_result_names_each_sample(rng):
    x = np.array(
        [rng.uniform(size=60), rng.weibull(0.4, 60), np.zeros(60), np.full(60, np.nan)]
    )
    result, alone = ex.hazard_test(x, axis=1), ex.hazard_test(x[1])
    assert result.departure.tolist() == ["rising", "falling", "", ""]
    assert result.departure is result.departure and not result.departure.flags.writeable
    assert np.isnan(shares_of(result)[:, 2:]).all()
    assert_allclose(shares_of(result)[:, :2].sum(axis=0), 1)
    assert isinstance(alone.departure, str) and "departure='falling'" in repr(alone)
    assert "departure=['rising', 'falling', '', '']" in repr(result)
    assert ex.hazard_test(x[3]).departure == ""
    assert ex.hazard_test(x, axis=1, keepdims=True).departure.shape == (4, 1)
    assert ex.hazard_test(x[:0], axis=1).departure.shape == (0,)
    with pytest.raises(AttributeError, match="immutable"):
        alone.departure = "gap"
    for each in result, alone:
        assert_same_verdict(pickle.loads(pickle.dumps(each)), each)


def test_the_other_tests_have_no_departure(rng):
    for test in ex.ndse_test, ex.omnibus_test, ex.trend_test:
        result = test(rng.exponential(size=9))
        assert result.departure is None and "departure" not in result.to_dict()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_table_has_the_names_and_the_shares(frame, rng):
    x = np.append(rng.weibull(0.4, 70), rng.uniform(size=50))
    result = ex.grouped(ex.hazard_test, x, ["b"] * 70 + ["a"] * 50)
    table = frame(result.to_dict())
    assert list(table["departure"]) == ["rising", "falling"]
    assert_array_equal(table["late_start_share"], result.components["late start"])
    assert list(frame(ex.hazard_test(x[:70]).to_dict())["departure"]) == ["falling"]


@allow_small
@allow_ties
@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("n", [12, 45])
def test_every_route_gives_the_same_names_and_shares(build, censored, n, rng):
    time, event = censor_at_random(rng, (43, n))
    # Some samples are rounded, some have gaps, and one is too small.
    time[::3], time[1::4, :3], time[7, 2:] = np.floor(9 * time[::3]), np.nan, np.nan
    event = event | (not censored)
    options = {"event": event if censored else None, "nan_policy": "omit"}
    result = ex.hazard_test(time, axis=1, **options)
    assert 0 < np.count_nonzero(result.resolution) < 43 and result.departure[7] == ""
    for row, kept in enumerate(~np.isnan(time)):
        flags = event[row, kept] if censored else None
        assert_same_verdict(result, ex.hazard_test(time[row, kept], event=flags), row)
    assert_same_verdict(result, ex.hazard_test(time, axis=1, workers=2, **options))
    lazy = ex.hazard_test(da.from_array(time, (10, 7)), axis=1, **options)
    assert_array_equal(lazy.departure.compute(), result.departure)
    assert lazy.departure.dtype == result.departure.dtype and "departure=<" in repr(lazy)
    assert_same_verdict(result, lazy.compute())
    flat = {"event": event.ravel() if censored else None, "nan_policy": "omit"}
    by = np.arange(43).repeat(n)
    assert_same_verdict(result, ex.grouped(ex.hazard_test, time.ravel(), by, **flat))


def test_one_lazy_sample_has_a_name(rng):
    x = rng.uniform(size=50)
    lazy = ex.hazard_test(da.from_array(x))
    assert lazy.departure.compute() == dask.compute(lazy)[0].departure == "rising"
    assert_same_verdict(
        dask.compute(pickle.loads(pickle.dumps(lazy)))[0], ex.hazard_test(x)
    )


def test_threads_that_meet_new_sizes_together_agree(rng):
    x = rng.exponential(size=(8, 3700))

    def at_every_size(_):
        return [ex.hazard_test(x[:, :n], axis=1).statistic for n in range(3600, 3700)]

    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(at_every_size, range(4))
    assert_array_equal(others, [first] * 3)


@pytest.mark.parametrize("n", [30, 200, 10**4, 10**8])
def test_the_bound_goes_on_falling_and_joins_markovs(n):
    law, t = ex.null_distribution(ex.hazard_test, n), np.linspace(-1, 690, 7000)
    p = law.sf(t)
    assert (np.diff(p) < 0).all() and (p <= np.exp(-t) * (1 + 1e-12)).all()
    assert (p[p < 1e-10] >= np.minimum(1e-10, np.exp(-t[p < 1e-10])) / 2).all()
    assert_allclose(p[t > 40], np.exp(-t[t > 40]), 1e-7)
    assert 0 < law.sf(1e6) <= 1e-300 and law.sf(np.inf) == 0


def test_strong_departures_stay_ranked(rng):
    x = rng.exponential(size=2000) ** (1 / np.linspace(1.2, 2, 9)[:, None])
    result = ex.hazard_test(x, axis=1)
    assert result.pvalue_is_bound[2:].all() and (np.diff(result.pvalue) < 0).all()
    assert [ex.hazard_test(row).pvalue for row in x] == result.pvalue.tolist()


@pytest.mark.parametrize("n", [8, 33, 400])
def test_the_far_tail_against_importance_sampling(n, rng):
    """Samples drawn under the shapes, made larger, and weighed back. No table saw them."""
    *fixed, pause = twin.shapes(n)
    fixed = [shape for shape in fixed if shape.weight]
    g = np.array([shape.log_rates * k for shape in fixed for k in (1, 1.6, 2.2, 3)])
    weight = np.repeat([shape.weight**0.5 for shape in fixed], 4)
    # The rest of the draws have a pause, at any place.
    weight *= 0.9 / weight.sum()
    count, rates = 100_000, np.exp(pause.log_rates)
    chosen = rng.choice(len(g) + 1, count, p=[*weight, 0.1])
    spacings = rng.exponential(size=(count, n)) / np.exp([*g, np.zeros(n)])[chosen]
    paused = np.flatnonzero(chosen == len(g))
    spacings[paused, rng.integers(n, size=paused.size)] *= rates[1] / rates[0]
    shares = spacings / spacings.sum(axis=1, keepdims=True)
    ratio = (shares @ np.exp(g).T) ** -n @ weight
    ratio += 0.1 * ((rates[1] + (rates[0] - rates[1]) * shares) ** -n).mean(axis=1)
    p = ex.hazard_test(
        exact(np.cumsum(shares / np.arange(n, 0, -1), axis=1)), axis=1
    ).pvalue
    for level, allowed in (1e-3, 0.05), (1e-6, 0.1), (1e-9, 0.25):
        terms = (p <= level) / ratio / level
        assert stats.sem(terms) < 0.06
        assert abs(terms.mean() - 1) < allowed + 3 * stats.sem(terms)


def test_gamma_sums_have_the_law_of_whole_samples():
    n, statistic = 4097, declaration_of(ex.hazard_test, {}).statistic
    whole = simulate(statistic, n, Resampling(40_000, 5))
    assert stats.ks_2samp(whole, hazard_replicates(n, 40_000, 5)).pvalue > 0.001


@pytest.mark.parametrize("n", [50_000, 3 * 10**6, 10**11])
def test_the_law_of_a_very_large_sample(n):
    levels = np.array([0.001, 0.01, 0.05, 0.25, 0.5, 0.9])
    p = ex.null_distribution(ex.hazard_test, n).sf(hazard_replicates(n, 100_000, 5))
    rates = (p[:, None] <= levels).mean(axis=0)
    assert_rate(rates, levels, p.size, np.minimum(0.002, 0.05 * levels))


@pytest.mark.parametrize("stated", [False, True])
def test_on_a_grid_it_is_the_twin_of_the_centred_sample(stated, rng):
    days = np.sort(np.floor(rng.exponential(12, 400)))
    rate = optimize.brentq(lambda r: 400 / np.expm1(r) - days.sum(), 0.01, 1, xtol=1e-15)
    quantile = np.concatenate(
        [np.arange(1, m + 1) / (m + 1) for m in np.bincount(days.astype(int))]
    )
    centred = days + stats.truncexpon(rate, scale=1 / rate).ppf(quantile)
    result = ex.hazard_test(
        ex.LifeData(days, resolution=1, rounding="down") if stated else days
    )
    first_cell = 400 * rate * (1 if stated else L.ESTIMATED_WIDTH_FACTOR)
    assert_equals_twin(result, twin.log_evidence(centred, first_cell), 1e-5)


@pytest.mark.parametrize("censored", [False, True])
def test_moving_one_value_by_a_step_seldom_changes_the_verdict(censored, rng):
    time, event = censor_at_random(rng, (3000, 300))
    days, event = np.ceil(10 * time**0.91), event if censored else None
    moved = days.copy()
    moved[np.arange(3000), days.argmax(axis=1)] += 1
    before, after = (
        ex.hazard_test(ex.LifeData(x, event, rounding="up"), axis=1) for x in (days, moved)
    )
    assert 0.2 < np.mean(before.pvalue <= 0.05) < 0.8
    assert np.mean((before.pvalue <= 0.05) != (after.pvalue <= 0.05)) < 0.03


@pytest.mark.parametrize("rounding", [np.floor, np.round, np.ceil])
@pytest.mark.parametrize(
    ("n", "mean"), [(50, 100), (50, 10), (100, 3), (600, 30), (600, 3)]
)
def test_the_level_on_a_grid(rounding, n, mean, rng):
    p = ex.hazard_test(rounding(rng.exponential(mean, (8000, n))), axis=1).pvalue
    rate = np.mean(p <= 0.05)
    assert_rate(rate, np.clip(rate, 0.03, 0.06), p.size)


@pytest.mark.parametrize("survivors", [2, 5, 12])
def test_the_level_with_few_survivors_of_a_stop(survivors, rng):
    life, stop = rng.exponential(size=(20_000, 60)), np.log(60 / survivors)
    p = ex.hazard_test(np.minimum(life, stop), event=life <= stop, axis=1).pvalue
    assert_rate(np.mean(p <= 0.05), 0.055, p.size, 0.005)


def test_zeros_are_rounded_times_only_beside_other_ties(rng):
    x = np.append(rng.exponential(10, 48), [0, 0])
    assert 0 < ex.hazard_test(x).pvalue < 1
    x[:20] = np.round(x[:20])
    assert ex.hazard_test(x).resolution == 1
