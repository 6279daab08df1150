"""Where two forms of recording meet. `benchmarks/studies/combined.py` has their product."""

import warnings

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import (
    PROMISED_MOST,
    ROUNDINGS,
    allow_small,
    assert_level_held,
    assert_rate,
    assert_same,
    each_rounding,
)

import exponentiality as ex

intervals = ex.LifeData.interval_censored


def coverage(data, mean):
    low, high = ex.fit(data, axis=1).confidence_interval()
    return np.mean((low < mean) & (mean < high))


def assert_right(data, mean):
    """The level is 5%, and the bounds cover 95%."""
    p = ex.omnibus_test(data, axis=1).pvalue
    assert_level_held(p)
    assert_rate(coverage(data, mean), 0.95, p.size)


def floored_with_entry(rng, shape):
    entry = rng.uniform(0, 4, shape)
    return np.floor(entry + rng.exponential(2, shape)), entry


@pytest.mark.parametrize("said", [{}, {"resolution": 1, "rounding": "down"}])
@pytest.mark.parametrize("write", [np.floor, np.asarray], ids=["floored", "exact"])
def test_floored_exits_with_entries(said, write, rng):
    time, entry = floored_with_entry(rng, (2000, 1000))
    assert_right(ex.LifeData(time, entry=write(entry), **said), 2)


@pytest.mark.parametrize("said", [{}, {"resolution": 1, "rounding": "nearest"}])
def test_rounded_entries_and_withdrawals(said, rng):
    entry = rng.uniform(0, 4, (2000, 1000))
    life, due = (
        entry + rng.exponential(2, entry.shape),
        entry + rng.uniform(0, 6, entry.shape),
    )
    data = ex.LifeData(
        np.round(np.minimum(life, due)), life < due, entry=np.round(entry), **said
    )
    assert_level_held(ex.omnibus_test(data, axis=1).pvalue, 0.034)
    assert coverage(data, 2) > 0.95


def test_curves_and_plots_read_entry_on_a_grid_as_the_tests_do(rng):
    time, entry = floored_with_entry(rng, 50_000)
    data = ex.LifeData(time, entry=np.floor(entry))
    curve = ex.survival.kaplan_meier(data)
    assert_array_equal(curve.time[:6], np.arange(1, 7))
    errors = (curve.survival - np.exp(-curve.time / 2))[:6] / curve.standard_error[:6]
    assert np.abs(errors).max() < 4
    assert f"mean {ex.fit(data).scale:.4g}" in ex.plot.survival(data).lines[0].get_label()
    pyplot.close("all")


@pytest.mark.parametrize("threshold", [2.0, -1.0])
@pytest.mark.parametrize("start", [0, -0.05], ids=["before", "after"])
def test_a_threshold_may_come_before_or_after_the_rounding(threshold, start, rng):
    magnitudes = np.round(threshold + start + rng.exponential(0.434, (3000, 400)), 1)
    data = ex.LifeData(magnitudes, entry=threshold, resolution=0.1, rounding="nearest")
    assert_right(data, 0.434)
    low = magnitudes[0] - 0.05
    same = ex.fit(intervals(low + 5, low + 5.1, entry=threshold + start + 5))
    # The threshold's own bin counts only where it fits neither reading, nor any between.
    assert_allclose(ex.fit(data, axis=1).scale[0], same.scale, 0.02)


def test_a_negative_threshold_is_a_shift(rng):
    x, event = rng.exponential(size=40), rng.random(40) < 0.8
    data = ex.LifeData(x - 3, event, entry=-3)
    assert_same(ex.omnibus_test(data), ex.omnibus_test(x, event=event), rtol=1e-9)
    assert_allclose(ex.fit(data).scale, x.sum() / event.sum())
    assert_allclose(ex.survival.kaplan_meier(data).time, np.sort(x - 3))
    assert ex.plot.diagnostics(data)[1, 0].get_xlim()[0] == -3
    pyplot.close("all")
    with pytest.raises(ValueError, match="no negative threshold"):
        ex.measures.cumulative_entropy(data)
    with pytest.raises(ValueError, match=r"before the threshold.*-4.*index 1"):
        ex.fit(ex.LifeData([1, -4, -2], entry=-3))
    with pytest.raises(ValueError, match=r"finite.*index 1"):
        ex.fit(ex.LifeData([1, -np.inf, -2], [1, 0, 1], entry=-3))


@pytest.mark.parametrize("rounding", ["auto", "difference"])
@pytest.mark.parametrize("entry", ["first", 2.9])
def test_a_dead_time_between_floored_stamps(entry, rounding, rng):
    gaps = np.diff(np.floor(np.cumsum(2.9 + rng.exponential(10, (1500, 3001)), axis=1)))
    assert gaps.min() == 2
    assert_right(ex.LifeData(gaps, entry=entry, rounding=rounding), 10)


@pytest.mark.parametrize("function", [ex.gini_test, ex.fit, ex.survival.kaplan_meier])
@pytest.mark.parametrize(
    "said",
    [
        {"entry": 3},
        {"entry": 2.9, "resolution": 0},
        {"entry": 2.9, "resolution": 1, "rounding": "nearest"},
        {"entry": [2.5, 0, 0, 0, 3, 0, 0, 0]},
    ],
)
def test_an_exit_that_rounding_cannot_explain_is_refused(function, said):
    time = [3, 3, 4, 5, 2, 7, 4, 3]
    with pytest.raises(ValueError, match=r"before.*has 2.*index 4"):
        function(ex.LifeData(time, **said))
    function(ex.LifeData(time, entry=2.9))


@each_rounding
def test_a_converted_step_is_found_and_a_wrong_one_gives_nan(rounding, rng):
    rain = np.round(0.254 * ROUNDINGS[rounding](rng.exponential(8, (2000, 400))), 1)
    for call in ex.omnibus_test, ex.fit:
        assert_allclose(call(rain[0]).resolution, 0.254, 2e-3)
        with pytest.warns(ex.TiesWarning, match="stated `resolution` does not fit"):
            result = call(ex.LifeData(rain[0], resolution=0.3))
        assert np.isnan(result.scale if call is ex.fit else result.pvalue)
    assert_right(ex.LifeData(rain), 8 * 0.254)
    assert_right(ex.LifeData(rain, resolution=0.254, rounding=rounding), 8 * 0.254)


def test_exact_times_are_not_advised_to_be_taken_as_exact():
    with pytest.warns(ex.TiesWarning, match="leave `resolution` out") as caught:
        ex.moran_test(ex.LifeData([0, 1, 1, 2, 5], resolution=0))
    assert "resolution=0" not in str(caught[0].message)


@pytest.mark.parametrize("unit", [1, 7, 0.1])
def test_the_first_three_points_of_a_grid_show_its_step(unit):
    fit = ex.fit(unit * np.repeat([0, 1, 2], [173, 23, 4]))
    assert_allclose(fit.resolution, unit)
    assert_allclose(fit.scale / unit, 1 / np.log(1 + 27 / 4))
    # A longer mean than that of whole steps could not explain so many zeros.
    assert_allclose(np.divide(fit.confidence_interval(), unit), [0.315, 0.587], atol=1e-3)
    assert_allclose(ex.fit(unit * np.repeat([10, 11, 12], [173, 23, 4])).resolution, unit)


def test_the_mean_of_months_in_days_is_that_of_the_months(rng):
    days = np.round(30.44 * np.floor(rng.exponential(6, 500)))
    values, count = np.unique(days, return_counts=True)
    for data in days, ex.LifeData(values, count=count):
        assert_allclose(
            ex.fit(data).scale / 30.44, ex.fit(np.round(days / 30.44)).scale, 1e-3
        )


def test_the_bounds_of_nothing_but_zeros():
    with pytest.warns(ex.SmallSampleWarning, match="only its upper bound"):
        fit = ex.fit(ex.LifeData([0] * 5, resolution=1, rounding="down"))
    # At that mean, all five fail in the first step with a chance of 2.5%.
    high = -1 / np.log(1 - 0.025 ** (1 / 5))
    assert_allclose(fit.confidence_interval(), [0, high], 1e-6)
    assert_allclose(fit.pvalue(high, "less"), 0.025, 1e-6)
    with pytest.warns(ex.SmallSampleWarning, match="in which its unit entered"):
        late = ex.LifeData([2, 2, 2, 5], [1, 1, 1, 0], entry=[2, 2, 2, 1], resolution=1)
        assert np.isnan(ex.fit(late).scale)


@allow_small
@each_rounding
def test_rounded_withdrawals_at_twice_the_mean(rounding, rng):
    life, due = rng.exponential(0.5, (2, 3000, 20))
    time, event = ROUNDINGS[rounding](np.minimum(life, due)), life < due
    # Rounded up, such a sample can look like a single inspection.
    seen = time.max(axis=1) > (rounding == "up")
    data = ex.LifeData(time[seen], event[seen], resolution=1, rounding=rounding)
    assert coverage(data, 0.5) > 0.92


def test_a_single_inspection_bounds_the_mean_below_only_if_it_is_exact():
    said = {"count": [8, 12], "resolution": 1, "rounding": "up"}
    plain = ex.fit(ex.LifeData([1, 1], [1, 0], **said))
    exact = ex.fit(ex.LifeData([1, 1], [1, 0], **said, censoring_times="exact"))
    same = ex.fit(intervals([0, 1], [1, np.inf], count=[8, 12]))
    assert_allclose([plain.rate, exact.rate], np.log(20 / 12))
    assert_allclose(exact.confidence_interval(), same.confidence_interval())
    assert_allclose(plain.confidence_interval(), [0, same.confidence_interval().high])


@each_rounding
def test_a_stop_that_was_rounded_too(rounding, rng):
    life = rng.exponential(3, (2000, 1000))
    time = ROUNDINGS[rounding](np.minimum(life, 4.4))
    assert (
        coverage(ex.LifeData(time, life < 4.4, resolution=1, rounding=rounding), 3) > 0.95
    )


def test_a_stop_within_the_second_step(rng):
    life = rng.exponential(0.55, (50, 4000))
    time = np.where(life <= 1.4, np.round(life), 1.4)
    data = ex.LifeData(time, life <= 1.4, resolution=1, rounding="nearest")
    for test in ex.omnibus_test, ex.ndse_test, ex.epstein_test:
        assert np.mean(test(data).pvalue <= 0.05) < 0.075


def test_no_failure_follows_an_exact_stop():
    data = ex.LifeData(
        [0, 1, 1.4], [1, 1, 0], count=[9, 3, 5], resolution=1, rounding="down"
    )
    same = intervals([0, 1, 1.4], [1, 1.4, np.inf], count=[9, 3, 5])
    assert_allclose(*(ex.fit(each).confidence_interval() for each in (data, same)))


@pytest.mark.parametrize(
    "said", [{}, {"rounding": "down"}, {"resolution": 1, "rounding": "down"}]
)
def test_a_vast_tally_has_the_mean_of_its_intervals(said):
    day = np.arange(20_000.0)
    count = np.round(1e11 * -np.diff(np.exp(-np.arange(20_001) / 800)))
    assert_allclose(ex.fit(ex.LifeData(day, count=count, **said)).scale, 800, 1e-6)


def test_a_plain_call_keeps_its_power_on_a_coarse_grid(rng):
    days = np.floor(4.17 * rng.weibull(1.12, (600, 10_000)))
    assert np.mean(ex.ndse_test(days).pvalue <= 0.05) > 0.6


def test_units_that_leave_within_very_coarse_steps_give_nan(rng):
    life, due = rng.exponential(0.6, (2, 5000))
    data = ex.LifeData(np.floor(np.minimum(life, due)), life < due, resolution=1)
    with pytest.warns(RuntimeWarning, match="step is over half its mean"):
        assert np.isnan(ex.ndse_test(data).pvalue)


@pytest.mark.parametrize("rounding", [np.round, np.floor])
def test_three_cohorts_on_a_step_as_long_as_the_mean(rounding, rng):
    life, age = rng.exponential(size=(1000, 1000)), rng.integers(1, 4, (1000, 1000))
    time, event = np.where(life <= age, rounding(life), age), life <= age
    for test in ex.hazard_test, ex.ndse_test:
        assert np.mean(~(test(time, event=event).pvalue > 0.05)) < 0.075


def test_exact_entries_hide_that_times_were_rounded_down(rng):
    entry = rng.uniform(0, 8, (4000, 200))
    life = entry + rng.exponential(4, entry.shape)
    due = entry + 12 * rng.random(entry.shape)
    time = np.where(life <= due, np.floor(life), due)
    data = ex.LifeData(time, life <= due, entry=entry, count=(time >= entry) * 1)
    low, high = ex.fit(data).confidence_interval()
    missed = ~((low <= 4) & (high >= 4))
    # This design is at the edge of the promise, so allow for the simulation's error.
    assert missed.sum() <= stats.binom.isf(0.01, missed.size, PROMISED_MOST)


@pytest.mark.parametrize(("inspections", "n"), [(2, 20), (3, 10), (6, 20)])
def test_few_failures_in_wide_intervals(inspections, n, rng):
    low = np.minimum(np.floor(rng.exponential(inspections / 1.5, (n, 6000))), inspections)
    data = ex.LifeData.interval_censored(low, np.where(low < inspections, low + 1, np.inf))
    with warnings.catch_warnings(action="ignore"):
        for test in ex.greenwood_test, ex.jackson_test, ex.dmrl_test:
            assert np.mean(test(data, alternative="ifr").pvalue <= 0.05) < 0.075
        assert 0.03 < np.mean(ex.weibull_lr_test(data).pvalue <= 0.05) < 0.075


@pytest.mark.parametrize(
    ("censored", "unit"),
    [
        ([1, 1, 1], np.timedelta64(1, "D")),
        ([0, 0, 1], np.timedelta64(1, "h")),
        ([0, 1, 2], 7),
    ],
)
def test_failures_that_are_all_on_the_first_day_in_any_unit(censored, unit):
    days, event = np.array([0] * 9 + censored), np.arange(12) < 9
    found, expected = (ex.gini_test(x, event=event).pvalue for x in (days * unit, days))
    assert_allclose(found, expected)
    assert found > 0.05
