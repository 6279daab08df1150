"""Bounds and claims for the mean that hold at every look."""

import dask.array as da
import looks
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import exponentiality as ex


def of_totals(failures, time):
    return ex.fit(ex.Counts([failures], [time]))


@pytest.mark.parametrize(
    ("r", "m"),
    [(0, 4), (3, 12), (30, 11), (30, 55), (10**6, 1.004e6), (10**11, 1e11 - 2e6)],
)
def test_against_the_mixture_of_likelihood_ratios(r, m):
    with mpmath.workdps(40):
        peak, sd = mpmath.mpf(r) / m, max(r, 1) ** 0.5 / m
        near = [peak + k * sd for k in range(-12, 13, 3)]
        lower = m > r
        ends = (0, 1) if lower else (1, mpmath.inf)
        points = [ends[0], *(t for t in near if ends[0] < t < ends[1]), ends[1]]
        mixed = mpmath.quad(lambda t: t**r * mpmath.exp(m * (1 - t) - t), points)
        mixed /= mpmath.quad(lambda t: mpmath.exp(-t), ends)
    found = of_totals(r, m).pvalue(1, "greater" if lower else "less", sequential=True)
    assert_allclose(found, min(float(1 / mixed), 1), 1e-6)


def test_the_time_that_shows_a_claim():
    for failures, length in (0, 3.32), (3, 9.44), (30, 47.55):
        bounds = of_totals(failures, length).confidence_interval(
            0.9, "greater", sequential=True
        )
        assert_allclose(bounds, [1, np.inf], 2e-3)


FORMS = {
    "censored": lambda x: ex.LifeData(np.minimum(x, 8), x < 8),
    "whole days": lambda x: np.floor(x / 3),
    "intervals": lambda x: ex.LifeData.interval_censored(x // 4 * 4, x // 4 * 4 + 4),
    "truncated": lambda x: ex.LifeData(x, right_truncation=x.max() + 1),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_claims_invert_the_bounds_which_are_wider(form, rng):
    fit = ex.fit(form(rng.exponential(10, (200, 3))))
    low, high = bounds = fit.confidence_interval(0.9, sequential=True)
    assert_allclose(fit.pvalue(bounds, sequential=True), 0.1, 1e-4)
    once = fit.confidence_interval(0.9)
    assert (low < once.low).all() and (once.high < high).all()
    assert (np.log(high / low) < 2.2 * np.log(once.high / once.low)).all()
    assert_equal(fit.pvalue(fit.scale, sequential=True), 1)
    assert_allclose(fit.confidence_interval(0.95, "less", sequential=True), [0 * low, high])


@pytest.mark.parametrize("resolution", [0, 1])
def test_few_failures_give_no_upper_bound_and_nan_none_at_all(resolution):
    x = [[3, 5, 9, 9], [3, 5, 9, 9], [3, np.nan, 9, 9]]
    event = [[1, 1, 0, 0], [0, 0, 0, 0], [1, 1, 0, 0]]
    fit = ex.fit(ex.LifeData(x, event, resolution=resolution, rounding="up"), axis=1)
    low, high = fit.confidence_interval(sequential=True)
    assert_equal(high, [np.inf, np.inf, np.nan])
    assert 0 < low[0] < low[1] < 26 and np.isnan(low[2])
    assert_equal(fit.pvalue(1e-9, sequential=True) < 1e-6, [True, True, False])
    assert np.isnan(fit.pvalue(5, sequential=True)[2])


def test_dask_and_a_bad_option(rng):
    x = rng.exponential(size=(20, 6))
    lazy, fit = ex.fit(da.from_array(x, (20, 2))), ex.fit(x)
    assert_allclose(*(each.confidence_interval(sequential=True) for each in (lazy, fit)))
    assert_allclose(*(each.pvalue(3, sequential=True) for each in (lazy, fit)))
    with pytest.raises(ValueError, match="`sequential` must be True or False"):
        fit.pvalue(1, sequential="yes")


@pytest.mark.filterwarnings("ignore::exponentiality.SmallSampleWarning")
def test_a_fleet_that_is_watched_weekly_seldom_loses_its_mean(rng):
    runs, missed = 400, np.zeros((2, 400), bool)
    for lives in looks.weekly_fleet(rng, runs, units=100):
        fit = ex.fit(lives, axis=1, nan_policy="omit")
        missed |= [fit.pvalue(365, sequential=each) < 0.05 for each in (False, True)]
    plain, sequential = missed.mean(axis=1)
    assert plain > 0.2 and 0 < sequential < 0.05 + 3 * np.sqrt(0.05 * 0.95 / runs)
