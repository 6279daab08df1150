"""Everyday field records, each with the answer that it must get."""

import warnings

import dask.array as da
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import assert_right

import exponentiality as ex
from exponentiality._null import gamma


def inclusive_days(rng, life):
    return np.floor(life + rng.random(life.shape)) + 1


def test_the_pvalue_of_a_billion_failures():
    failures = 10**9
    fit = ex.fit(ex.LifeData([1.0], count=[failures], resolution=0))
    claim = 1 / (1 - 4.6 / np.sqrt(failures))
    assert_allclose(fit.pvalue(claim, "less"), 2.1e-6, 0.01)
    high = fit.confidence_interval(1 - 1e-7, "less").high
    assert_allclose(fit.pvalue(high, "less"), 1e-7, 1e-5)


@pytest.mark.parametrize("shape", [9e4, 2e5, 1e7, 1e12])
@pytest.mark.parametrize("score", [-30, -4.6, -3.9, 5])
def test_the_gamma_tails_against_the_integral_of_the_density(shape, score):
    x, side = shape + score * np.sqrt(shape), np.sign(score)
    with mpmath.workdps(40):
        scale = mpmath.loggamma(shape)
        tail = mpmath.quad(
            lambda t: mpmath.exp((shape - 1) * mpmath.log(t) - t - scale),
            sorted(x + side * np.sqrt(shape) * np.linspace(0, 40 / abs(score), 21)),
        )
    assert_allclose(
        (gamma.above if score > 0 else gamma.below)(shape, x), float(tail), 1e-6
    )


def test_left_censored_rows_start_at_a_negative_threshold(rng):
    x = rng.exponential(4, 300) - 5
    data = stats.CensoredData(x[x > -3], left=np.full((x <= -3).sum(), -3.0))
    _, expected = stats.expon.fit(data, floc=-5)
    assert_allclose(ex.fit(ex.LifeData(data, entry=-5)).scale, expected, 1e-4)


@pytest.mark.parametrize("rounding", ["auto", "inclusive"])
@pytest.mark.parametrize("censoring", ["none", "inclusive", "exact", "stop"])
@pytest.mark.parametrize("n", [1000, 10_000])
def test_inclusive_days_keep_the_level(rng, n, censoring, rounding):
    life = rng.exponential(30, (n, 600))
    due = {"none": np.inf, "stop": 40}.get(censoring, rng.uniform(0, 90, life.shape))
    time = inclusive_days(rng, np.minimum(life, due))
    if censoring != "inclusive":
        time = np.where(life <= due, time, due)
    result = ex.hazard_test(ex.LifeData(time, life <= due, rounding=rounding))
    assert_right(result.pvalue <= 0.05)
    assert np.mean(result.rounding == "inclusive") > 0.9


def test_pooled_groups_of_inclusive_days(rng):
    group = np.arange(6000) % 60
    days = inclusive_days(rng, rng.exponential(20 + group / 3))
    result = ex.pooled(ex.hazard_test, days, group)
    assert result.rounding == "inclusive" and result.pvalue > 0.01


def test_dither_spreads_inclusive_days_as_differences(rng):
    days = inclusive_days(rng, rng.exponential(4, 500))
    found = ex.dither(days, 1, rounding="inclusive", rng=1)
    assert_allclose(found, ex.dither(days - 1, 1, rounding="difference", rng=1))


def test_a_result_names_the_rounding(rng):
    life = rng.exponential(10, 20_000)
    batch = np.array([life, np.floor(life), np.ceil(life), inclusive_days(rng, life)])
    names = ["", "down", "up", "inclusive"]
    assert ex.hazard_test(batch, axis=1).rounding.tolist() == names
    assert [
        ex.ndse_test(row[:400] if i else row).rounding for i, row in enumerate(batch)
    ] == names
    assert ex.ndse_test(da.from_array(batch), axis=1).rounding.compute().tolist() == names
    assert ex.ndse_test(ex.LifeData(batch[1], rounding="nearest")).rounding == "nearest"
    assert ex.ndse_test(ex.LifeData(batch[1] + 3, entry=3)).rounding == "auto"
    with pytest.raises(ValueError, match="counted inclusively"):
        ex.ndse_test(ex.LifeData(batch[1], rounding="inclusive"))


def dead_on_arrival(units):
    time = [0, 12, 45, 83, 150, 201, 290, 333, 365]
    return ex.LifeData(time, [1] * 8 + [0], count=[units] + [1] * 7 + [1000])


@pytest.mark.parametrize(("units", "mean"), [(6, 28_163), (7, 26_151), (50, 6423)])
def test_units_that_are_dead_on_arrival_count(units, mean):
    fit = ex.fit(dead_on_arrival(units))
    assert_allclose(fit.scale, mean, 1e-3)
    assert (fit.n_events, fit.total_time) == (units + 7, 366_114)


def test_they_count_in_the_shape_and_in_a_comparison_too():
    assert ex.weibull_shape(dead_on_arrival(50)).confidence_interval().high < 0.2
    few, many = dead_on_arrival(0), dead_on_arrival(50)
    both = ex.LifeData(
        np.tile(few.time, 2), np.tile(few.event, 2), count=np.append(many.count, few.count)
    )
    low, high = ex.equal_rates_test(both, np.arange(18) // 9).confidence_interval()
    assert 3 < low < 57 / 7 < high


@given(st.integers(0, 2**32), st.sampled_from([np.floor, np.round]), st.booleans())
def test_a_further_failure_at_age_0_never_lengthens_the_mean(seed, rounding, censored):
    rng = np.random.default_rng(seed)
    life = rng.exponential(rng.choice([3, 10, 30]), 300)
    age = rng.integers(1, 40, 300) if censored else np.inf
    time, event = np.append(0, np.where(life < age, rounding(life), age)), life < age
    count = np.ones((80, 301))
    count[:, 0] = np.arange(80)
    means = ex.fit(ex.LifeData(time, np.append(True, event), count=count), axis=1).scale
    assert (np.diff(means) <= 1e-7 * means[1:]).all() and means[-1] < means[0]


def test_follow_up_cut_into_days_weeks_or_months(rng):
    life = np.ceil(rng.exponential(30, 600))

    def cut(life, period):
        unit = np.arange(life.size).repeat(np.ceil(life / period).astype(int))
        entry = (np.arange(unit.size) - np.searchsorted(unit, unit)) * period
        return np.minimum(entry + period, life[unit]), entry + period >= life[unit], entry

    for period in 1, 7:
        time, event, entry = cut(life, period)
        rows = ex.fit(ex.LifeData(time, event, entry=entry))
        assert_allclose(rows.confidence_interval(), ex.fit(life).confidence_interval())
    weekly, monthly = cut(life[:300], 7), cut(life[300:], 30)
    time, event, entry = np.hstack([weekly, monthly])
    group = np.arange(time.size) >= weekly[0].size
    rows = ex.equal_rates_test(ex.LifeData(time, event, entry=entry), group)
    assert_allclose(rows, ex.equal_rates_test(life, np.arange(600) >= 300))
    assert rows.nobs == 600


def tallies(rng, failing, censored, units, samples):
    """From each step's chances, which are in proportion."""
    chance = np.append(failing, censored)
    count = rng.multinomial(units, chance / chance.sum(), samples)
    return np.tile(np.arange(len(failing)), 2), np.arange(chance.size) < len(failing), count


def cohorts(rng, mean, oldest, shift, units, samples):
    """Equal ones, censored at 1 to `oldest` whole steps. Step k ends at k + shift."""
    steps, age = np.arange(oldest + 1), np.arange(1, oldest + 1)[:, None]
    surviving = np.exp(-np.minimum(steps + shift, age) / mean).sum(axis=0)
    censored = np.exp(-steps / mean) * (steps > 0)
    return tallies(rng, -np.diff(surviving, prepend=oldest), censored, units, samples)


def misses(estimate, truth):
    low, high = estimate.confidence_interval()
    return ~((low < truth) & (truth < high))


def test_ship_month_by_return_month(rng):
    months = np.arange(12)
    surviving = 200 * -np.expm1(-1 / 200) * np.exp(-months / 200)
    failing = -np.diff(surviving, prepend=1) * (12 - months)
    time, event, count = tallies(rng, failing, surviving, 200_000, 1500)
    table = ex.LifeData(time, event, count=count)
    fit = ex.fit(table, axis=1)
    assert_allclose(np.median(fit.scale), 200, 0.01)
    assert_right(misses(fit, 200))
    assert_right(misses(ex.weibull_shape(table, axis=1), 1))


@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize(
    ("mean", "oldest", "units", "span"),
    [(100, 12, 100_000, 1.06), (10, 7, 1000, 1.33), (10, 7, 100_000, 1.03)],
)
@pytest.mark.filterwarnings("ignore:No tail of a sample passes")
def test_monthly_cohorts(rng, shift, mean, oldest, units, span):
    time, event, count = cohorts(rng, mean, oldest, shift, units, 1500)
    table = ex.LifeData(time, event, count=count)
    fit = ex.fit(table, axis=1)
    low, high = fit.confidence_interval()
    # The spans of the bounds are those of an independent trial, to two decimals.
    assert np.median(high / low) - 1 < 1.1 * (span - 1) + 0.005
    assert_right(misses(fit, mean))
    assert_right(misses(ex.weibull_shape(table, axis=1), 1))
    assert_right(
        misses(
            ex.find_threshold(ex.LifeData(time, event, count=count[:300]), axis=1), mean
        ),
        0,
    )


@pytest.mark.parametrize("shift", [0, 1])
@pytest.mark.parametrize("ages", [(36, 3), (36, 12, 3)])
def test_equal_products_of_different_ages(rng, shift, ages):
    groups = [cohorts(rng, 100, oldest, shift, 20_000, 500) for oldest in ages]
    time, event, count = map(np.hstack, zip(*groups, strict=True))
    by = np.arange(len(ages)).repeat([2 * oldest + 2 for oldest in ages])
    results = [ex.equal_rates_test(ex.LifeData(time, event, count=c), by) for c in count]
    assert_right([result.pvalue <= 0.05 for result in results])


def test_a_repaired_system_watched_for_a_set_time():
    fit = ex.fit([120.5, 340.2, 89.3], event=[1, 1, 0])
    low = fit.confidence_interval(0.9, "greater").low
    assert_allclose([low, 2 * 550 / stats.chi2.ppf(0.9, 6)], 103.338, 1e-5)
    # Units that are taken off test at failures leave the bounds exact.
    fit = ex.fit([120.5, 340.2, 120.5, 340.2], event=[1, 1, 0, 0])
    low = fit.confidence_interval(0.9, "greater").low
    assert_allclose(low, 2 * 921.4 / stats.chi2.ppf(0.9, 4))


@pytest.mark.parametrize("n", [60, 300, 5000])
def test_a_pile_at_a_detection_limit_is_no_part_of_the_tail(rng, n):
    x = rng.exponential(size=(n, 300))
    tail = ex.find_threshold(np.maximum(x, 0.25))
    assert np.nanmin(tail.threshold) > 0.25
    assert_right(misses(tail, 1)[~np.isnan(tail.threshold)])


@pytest.mark.parametrize("digits", [1, 12])
def test_negative_magnitudes_with_entries_of_their_own(rng, digits):
    entry = rng.choice([-1.5, -0.8, 0.3], (400, 1000))
    size = (entry + rng.exponential(0.434, entry.shape)).round(digits)
    data = ex.LifeData(size, entry=entry)
    assert_right(ex.hazard_test(data).pvalue <= 0.05)
    assert_right(misses(ex.fit(data), 0.434))
    one, moved = (ex.LifeData(size[:, 0] + by, entry=entry[:, 0] + by) for by in (0, 5))
    assert_allclose(ex.fit(one).scale, ex.fit(moved).scale)
    assert_allclose(
        ex.find_threshold(one).threshold + 5, ex.find_threshold(moved).threshold
    )
    curves = [ex.survival.kaplan_meier(each) for each in (one, moved)]
    assert_allclose(curves[0].time + 5, curves[1].time)
    assert_array_equal(curves[0].n_at_risk, curves[1].n_at_risk)
    edges = [
        ex.plot.hazard(each, ax=Figure().add_subplot()).lines[0].get_xdata()
        for each in (one, moved)
    ]
    assert_allclose(edges[0] + 5, edges[1], atol=0.05)


def test_the_bounds_of_an_infinite_ratio_contain_it():
    low, high = [0] * 6 + [0, 1, 2, 3, 3, 4], [1] * 6 + [1, 2, 3, 4, np.inf, np.inf]
    data = ex.LifeData.interval_censored(low, high)
    result = ex.equal_rates_test(data, np.arange(12) // 6)
    low, high = result.confidence_interval()
    assert result.scale[0] == 0 and 1 < low < high == np.inf and result.pvalue < 0.05


def test_estimates_name_their_grid(rng):
    life = rng.exponential(10, 20_000)
    batch = np.array([life, np.floor(life), np.ceil(life), inclusive_days(rng, life)]) / 2
    for estimate in ex.fit, ex.weibull_shape:
        result = estimate(batch, axis=1)
        assert result.rounding.tolist() == ["", "down", "up", "inclusive"]
        assert result.resolution.tolist() == [0, 0.5, 0.5, 0.5]
    assert ex.find_threshold(batch, axis=1).resolution.tolist() == [0, 0.5, 0.5, 0.5]
    assert ex.equal_rates_test(batch[3], life.argsort() % 2).rounding == "inclusive"


def test_exact_withdrawals_in_very_coarse_steps_need_the_rounding(rng):
    life, due = rng.exponential(0.5, (2, 5000))
    time, event = np.where(life < due, np.ceil(life), due), life < due
    for estimate in ex.fit, ex.weibull_shape, ex.find_threshold:
        with pytest.warns(RuntimeWarning, match="rounding=") as caught:
            assert np.isnan(estimate(ex.LifeData(time, event, resolution=1)).scale)
        assert len(caught) == 1
    assert not misses(ex.fit(ex.LifeData(time, event, resolution=1, rounding="up")), 0.5)


def test_a_late_start_is_not_taken_for_inclusive_days_by_the_mean(rng):
    life = 20 * rng.weibull(3, 20_000)
    fit = ex.fit(np.ceil(life))
    assert fit.rounding == "up" and abs(fit.scale - life.mean()) < 0.05


def test_a_group_with_no_failure_on_a_grid():
    time, event, by = [1, 2, 3, 3, 4, 6, 9, 9, 9, 9], np.arange(10) < 6, np.arange(10) > 6
    result = ex.equal_rates_test(ex.LifeData(time, event, resolution=1), by)
    exact = ex.equal_rates_test(ex.LifeData(time, event, resolution=0), by)
    assert_allclose(result.pvalue, exact.pvalue, 0.5)
    assert_allclose(result.confidence_interval(), exact.confidence_interval(), 0.2)


def test_one_step_with_failures_says_nothing_of_the_shape():
    with pytest.warns(ex.SmallSampleWarning, match="two different ages"):
        fit = ex.weibull_shape(ex.LifeData([1, 2], [1, 0], count=[13, 2], resolution=1))
    assert np.isnan(fit.shape)


def test_equal_products_that_enter_late_and_are_watched_briefly(rng):
    def pvalue():
        group = np.arange(4000) % 2
        start, life = rng.uniform(0, 66, 4000), rng.exponential(33, 4000)
        due = np.ceil(start) + rng.integers(1, np.where(group, 4, 13))
        time, event = np.minimum(np.ceil(start + life), due), start + life <= due
        data = ex.LifeData(time, event, entry=np.ceil(start))
        return ex.equal_rates_test(data, group).pvalue

    assert_right([pvalue() < 0.05 for _ in range(600)], least=0.01)


def test_follow_up_that_ends_inside_a_step(rng):
    start = rng.uniform(0, 3, (2000, 300)) * (rng.random((2000, 300)) < 0.5)
    life, due = rng.exponential(0.5, start.shape), rng.uniform(0, 1.5, start.shape)
    time = np.floor(start + np.minimum(life, due))
    data = ex.LifeData(
        time, life < due, entry=np.floor(start), resolution=1, rounding="down"
    )
    with warnings.catch_warnings(action="ignore", category=ex.SmallSampleWarning):
        assert_right(misses(ex.fit(data), 0.5), least=0)


def test_failures_that_are_all_recorded_as_1_lie_in_their_first_step():
    with pytest.warns(ex.SmallSampleWarning, match="first whole step"):
        low, high = ex.fit([1] * 15).confidence_interval()
    assert low == 0 and 0.5 < high < 1
    with pytest.warns(ex.TiesWarning):
        assert np.isnan(ex.fit([4] * 15).scale)
    assert ex.fit(ex.LifeData([4] * 15, resolution=0)).scale == 4


def test_a_last_step_that_is_empty_by_chance_rules_out_no_rounding():
    data = ex.LifeData([0, 1, 2.4], [1, 1, 0], count=[33, 9, 8])
    assert ex.weibull_shape(data).confidence_interval().high > 1


def test_the_shape_of_many_differences_with_rounded_withdrawals(rng):
    life, due = rng.exponential(1, 10**6), rng.uniform(0, 3, 10**6)
    time = np.floor(np.minimum(life, due) + rng.random(10**6))
    assert not misses(
        ex.weibull_shape(ex.LifeData(time, life < due, rounding="difference")), 1
    )


def test_a_tail_leaves_out_both_cells_that_a_dead_time_cuts(rng):
    life, due = rng.exponential(1, (2, 5000, 200))
    time = np.floor(2.5 + np.minimum(life, due) + rng.random(life.shape))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low, high = ex.find_threshold(time, event=life < due).confidence_interval()
    assert np.isfinite(high).mean() > 0.8
    assert_right((low > 1) | (high < 1), least=0)


def test_odd_ties_leave_the_mean_alone_where_survivors_have_nearly_all_the_time():
    time, event = [12, 45, 83, 150, 201, 290, 333, 365], [1] * 7 + [0]
    fit = ex.fit(ex.LifeData(time, event, count=[2] * 7 + [2000]))
    assert_allclose(fit.scale, 732_228 / 14, atol=2014 / 14)  # a day for each unit
    with pytest.warns(ex.TiesWarning):
        assert np.isnan(ex.fit(ex.LifeData(time, event, count=[20] * 7 + [20])).scale)


def test_failures_within_the_first_step_fit_any_mean_that_is_short_enough():
    with pytest.warns(ex.SmallSampleWarning):
        fit = ex.fit(ex.LifeData(np.zeros(30), resolution=1))
    assert_allclose(fit.pvalue(10.0 ** -np.arange(2, 200, 9)), 1)
