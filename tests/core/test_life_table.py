"""The life table's likelihood, against one that is written from its definition."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import life_table as twin
from scipy import stats

import exponentiality as ex

SHIFTS = {"up": (0, 0), "nearest": (0.5, 0.5), "down": (1, 1), "auto": (0, 1)}
ROUND = {"up": np.ceil, "nearest": np.round, "down": np.floor, "auto": np.round}
ANY, NONE = (-4, 3), (0, 0)
FALL = stats.chi2.ppf(0.95, 1) / 2


def draw(rng, rounding, mean, shape=1):
    """With rounded withdrawals, and a failure last, so that no step is a stop."""
    life, due = mean * rng.weibull(shape, 400), rng.exponential(2 * mean, 400)
    time, failed = ROUND[rounding](np.minimum(life, due)), life < due
    return np.append(time, time.max() + 1), np.append(failed, True)


designs = st.tuples(st.integers(0, 2**32), st.sampled_from(list(SHIFTS)), st.floats(1.5, 6))


@settings(max_examples=8)
@given(designs)
def test_the_mean_and_its_bounds(design):
    seed, rounding, mean = design
    time, failed = draw(np.random.default_rng(seed), rounding, mean)
    fit = ex.fit(ex.LifeData(time, failed, resolution=1, rounding=rounding))
    counts = twin.pooled(twin.counts_of(time, failed))

    def profile(limits):
        every = [limits, NONE, SHIFTS[rounding], (0, 1)]
        start = [np.clip(-np.log(mean), *limits), 0]
        return twin.greatest(lambda *x: twin.log_likelihood(counts, *x), every, start)

    top, at = profile(ANY)
    assert_allclose(fit.rate, np.exp(at[0]), 2e-3)
    values = [
        profile(2 * (-np.log(m),))[0] for m in (fit.scale, *fit.confidence_interval())
    ]
    assert_allclose(top - np.array(values), [0, FALL, FALL], atol=1e-4)


@settings(max_examples=6)
@given(designs.filter(lambda design: design[1] != "auto"), st.sampled_from([0.7, 1, 2]))
def test_the_shape_and_its_bounds(design, shape):
    seed, rounding, mean = design
    time, failed = draw(np.random.default_rng(seed), rounding, mean, shape)
    fit = ex.weibull_shape(ex.LifeData(time, failed, resolution=1, rounding=rounding))
    counts = twin.counts_of(time, failed)

    def profile(limits):
        every = [ANY, limits, SHIFTS[rounding], (0, 1)]
        start = [-np.log(mean), np.clip(np.log(shape), *limits)]
        return twin.greatest(lambda *x: twin.log_likelihood(counts, *x), every, start)

    top, at = profile((-2, 2))
    assert_allclose([fit.scale, fit.shape], np.exp([-at[0], at[1]]), 3e-3)
    # The bounds allow for the lean toward large shapes, which moves both roots alike.
    roots = [
        np.sqrt(2 * (top - profile(2 * (np.log(k),))[0])) for k in fit.confidence_interval()
    ]
    assert_allclose(np.mean(roots), np.sqrt(2 * FALL), 1e-3)


@pytest.mark.parametrize("rounding", SHIFTS)
def test_two_groups_share_the_nuisance_parameters(rng, rounding):
    (one, failed), (other, also) = draw(rng, rounding, 8), draw(rng, rounding, 6.5)
    data = ex.LifeData(
        np.append(one, other), np.append(failed, also), resolution=1, rounding=rounding
    )
    result = ex.equal_rates_test(data, np.arange(802) // 401)
    tables = [twin.pooled(twin.counts_of(*each)) for each in ((one, failed), (other, also))]

    def both(log_rate, log_ratio, *nuisance):
        rates = log_rate + log_ratio, log_rate
        pairs = zip(tables, rates, strict=True)
        return sum(twin.log_likelihood(each, rate, 0, *nuisance) for each, rate in pairs)

    def profile(limits):
        every = [ANY, limits, SHIFTS[rounding], (0, 1)]
        return twin.greatest(both, every, [-2, np.clip(0, *limits)])[0]

    top = profile((-1, 1))
    # The beta law's correction for few failures is slight here.
    assert_allclose(result.pvalue, stats.chi2.sf(2 * (top - profile(NONE)), 1), 0.06)
    falls = [top - profile(2 * (np.log(bound),)) for bound in result.confidence_interval()]
    assert_allclose(falls, FALL, 0.02)


def test_a_first_step_that_fits_some_width_is_as_good_as_dropped(rng):
    days = np.round(rng.exponential(6, 2000))
    assert_allclose(ex.fit(days).rate, np.log1p(1 / np.mean(days[days > 0] - 1)))


@pytest.mark.parametrize("rounding", ["up", "nearest", "down"])
def test_what_is_stated_narrows_the_bounds(rng, rounding):
    life, age = rng.exponential(10, (1000, 1500)), rng.integers(1, 8, (1000, 1500))
    cohorts = np.where(life <= age, ROUND[rounding](life), age), life <= age
    due = rng.uniform(0, 7, life.shape)
    staggered = ROUND[rounding](np.minimum(life, due)), life <= due
    for columns, times in (cohorts, "exact"), (staggered, "rounded"):
        widths = []
        for said in {}, {"rounding": rounding, "censoring_times": times}:
            low, high = ex.fit(ex.LifeData(*columns, **said)).confidence_interval()
            widths.append(np.median(np.log(high / low)))
        assert widths[1] < widths[0] + 1e-3
        assert 0.925 < np.mean((low < 10) & (high > 10)) < 0.975
