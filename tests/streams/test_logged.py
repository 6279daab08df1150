"""Timestamps as they are logged: shared ticks, second roundings, dead time and the ends."""

import datetime
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats
from support import allow_small, assert_rate, assert_right, assert_same

import exponentiality as ex

TRENDS = {s: partial(ex.trend_test, statistic=s) for s in ("laplace", "military", "change")}
TESTS = {"poisson": ex.poisson_test, **TRENDS}
each_test = pytest.mark.parametrize("test", TESTS.values(), ids=list(TESTS))
ROWS = {"axis": 1, "nan_policy": "omit"}


def stamps_of(counts, ticks=None):
    """Return a row of timestamps for each row of counts, padded with NaN."""
    stamps = np.full((len(counts), counts.sum(axis=1).max()), np.nan)
    for row, count in zip(stamps, counts, strict=True):
        row[: count.sum()] = (np.arange(count.size) if ticks is None else ticks).repeat(
            count
        )
    return stamps


def test_equal_counts_in_every_tick_are_rejected():
    result = ex.poisson_test(np.arange(60).repeat(50))
    assert result.departure == "dispersion: low" and result.pvalue < 1e-50
    assert list(result.components) == ["gaps", "rate", "dependence", "dispersion"]


def test_shared_ticks_have_the_dispersion_of_their_counts(rng):
    counts = rng.negative_binomial(100, 0.5, (1500, 60))
    result = ex.poisson_test(stamps_of(counts), **ROWS)
    inner = ex.poisson_test(ex.Counts(counts[:, 1:-1]), axis=1).components["dispersion"]
    # In a few, an end tick is so full that it counts.
    assert np.isclose(result.components["dispersion"], inner).mean() > 0.9
    assert np.mean(result.pvalue <= 0.05) > 0.9


@pytest.mark.parametrize("mean", [0.6, 3, 20])
@pytest.mark.parametrize("rate", [None, lambda t: 1 + t / 60])
def test_level_on_shared_ticks(mean, rate, rng):
    counts = rng.poisson(mean * (rate(np.arange(60) + 0.5) if rate else 1), (1000, 60))
    stated = rate and (lambda t: mean * rate(t))
    result = ex.poisson_test(stamps_of(counts), start=0, end=60, rate=stated, **ROWS)
    assert_right(result.pvalue <= 0.05, 0.035)


@pytest.mark.parametrize("label", [slice(-1), slice(1, None)], ids=["down", "up"])
@pytest.mark.parametrize("resolution", ["auto", 365.25 / 12])
def test_busy_months_differ_in_length(label, resolution, rng):
    edges = np.arange(25).astype("M8[M]").astype("M8[D]").astype(float)
    stamps = stamps_of(rng.poisson(20 * np.diff(edges), (300, 24)), edges[label])
    assert_right(ex.poisson_test(stamps, resolution=resolution, **ROWS).pvalue <= 0.05)


@pytest.mark.parametrize(
    ("per_unit", "decimals"), [(60, 2), (3600, 4), (86_400, 5), (0.4, 0)]
)
@pytest.mark.parametrize("stated", [False, True])
def test_a_tick_that_was_converted_and_rounded_again(per_unit, decimals, stated, rng):
    seconds = np.floor(rng.exponential(2, (150, 10_000)).cumsum(axis=1))
    options = {"resolution": 1 / per_unit} if stated else {}
    result = ex.poisson_test(np.round(seconds / per_unit, decimals), axis=1, **options)
    assert_allclose(result.resolution, 1 / per_unit, 1e-4)
    assert_allclose(result.pvalue, ex.poisson_test(seconds, axis=1).pvalue, 1e-6)


def test_a_pooled_tick_that_was_rounded_again(rng):
    seconds, by = np.floor(rng.uniform(0, 3000, 20_000)), np.arange(20_000) % 20
    result = ex.pooled(ex.poisson_test, np.round(seconds / 60, 2), by)
    assert result.resolution == pytest.approx(1 / 60, 1e-4) and result.pvalue > 0.01


def test_a_timetable_is_no_clock(rng):
    days = np.floor(rng.uniform(0, 700, 3000))
    result = ex.poisson_test(days[days % 7 != 6])
    assert result.resolution == 1 and result.pvalue < 1e-6


def test_a_stated_resolution(rng):
    times = rng.uniform(0, 100, (2000, 150))
    result = ex.poisson_test(times, resolution=2, axis=1)
    assert (result.resolution == 2).all()
    assert_right(result.pvalue <= 0.05)
    assert ex.poisson_test(np.floor(times[0]), resolution=0).pvalue < 1e-6
    dates, day = np.floor(times[0]).astype("M8[D]"), np.timedelta64(1, "D")
    assert_same(ex.poisson_test(dates, resolution=day), ex.poisson_test(dates), rtol=1e-12)


def clicks(rng, shape, dead, mean):
    return (dead + rng.exponential(mean, shape)).cumsum(axis=-1)


@each_test
def test_a_dead_time_is_taken_from_exact_gaps(test, rng):
    times = clicks(rng, 300, 0.5, 1)
    found, expected = test(times, dead_time=0.5), test(times - 0.5 * np.arange(300))
    assert_same(found, expected, rtol=1e-8)
    if found.location is not None:
        assert times.searchsorted(found.location) == (
            times - 0.5 * np.arange(300)
        ).searchsorted(expected.location)


@each_test
@pytest.mark.parametrize(("dead", "mean"), [(2.6, 1), (0.4, 10), (20, 3)])
def test_level_with_a_dead_time_on_ticks(test, dead, mean, rng):
    result = test(np.floor(clicks(rng, (1500, 180), dead, mean)), dead_time=dead, axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.05, 1500)
    assert_allclose(result.scale.mean(), mean, 0.03)


@pytest.mark.parametrize("dead_time", [0, 0.001])
def test_level_of_a_simulator_with_one_spike_a_step(dead_time, rng):
    spikes = 0.001 * rng.geometric(0.2, (1500, 180)).cumsum(axis=1)
    result = ex.poisson_test(spikes, dead_time=dead_time, axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.05, 1500)


@pytest.mark.parametrize("record", [np.asarray, np.floor])
@pytest.mark.parametrize("rate", [0.25, lambda t: 0.25 + 0 * t])
def test_a_rate_applies_while_the_detector_is_live(record, rate, rng):
    times = clicks(rng, (1000, 150), 2.6, 4) - 50
    times[(times < 0) | (times >= 500)] = np.nan
    options = {"start": 0, "end": 500, "dead_time": 2.6, **ROWS}
    assert_right(ex.poisson_test(record(times), rate=rate, **options).pvalue <= 0.05)
    assert np.median(ex.poisson_test(record(times), rate=0.5, **options).pvalue) < 1e-4


@each_test
def test_many_short_windows_with_a_dead_time_hold_their_level(test, rng):
    pvalues, by = [], np.arange(300).repeat(30)
    for _ in range(200):
        times = np.floor(clicks(rng, (300, 30), 2.6, 2) - 40).ravel()
        seen = (times >= 0) & (times < 25)
        pvalues.append(
            ex.pooled(test, times[seen], by[seen], start=0, end=25, dead_time=2.6).pvalue
        )
    assert_right(np.less(pvalues, 0.05))


def test_a_dead_time_hides_no_departure(rng):
    regular = np.floor((2.6 + rng.gamma(2, 5, 1000)).cumsum())
    assert ex.poisson_test(regular, dead_time=2.6).pvalue < 1e-6
    stepped = np.floor((2.6 + rng.exponential(np.repeat([10, 2], 500))).cumsum())
    location = TRENDS["change"](stepped, dead_time=2.6).location
    assert abs(stepped.searchsorted(location) - 500) < 15


@allow_small
@each_test
def test_each_detector_has_its_own_dead_time(test, rng):
    dead = np.array([0.5, 2.6, 4, 1])
    times = clicks(rng, (4, 80), dead[:, None], 5)
    times[1:], times[2, 20:] = np.floor(times[1:]), np.nan
    batch, seen = test(times, dead_time=dead, **ROWS), ~np.isnan(times)
    by = np.nonzero(seen)[0]
    assert_same(ex.grouped(test, times[seen], by, dead_time=dead[by]), batch, rtol=1e-9)
    for row in range(4):
        assert_same(batch, test(times[row][seen[row]], dead_time=dead[row]), row, 1e-9)


def test_a_gap_shorter_than_the_dead_time(rng):
    times = clicks(rng, (2, 50), np.array([[1], [0.1]]), 1)
    with pytest.raises(ValueError, match="shorter than `dead_time`"):
        ex.poisson_test(times[1], dead_time=1)
    with pytest.warns(RuntimeWarning, match="shorter than `dead_time`"):
        assert_equal(np.isnan(ex.poisson_test(times, dead_time=1, axis=1).pvalue), [0, 1])
    for bad in -1, np.nan:
        with pytest.raises(ValueError, match="`dead_time` must"):
            ex.poisson_test(times[0], dead_time=bad)
    with pytest.raises(TypeError, match="has a unit"):
        ex.poisson_test(times[0].astype("M8[s]"), dead_time=1)


def units(rng, count, mean):
    """Return the arrivals in (0, 10) of each unit, or one row at 10 if it has none."""
    events = rng.poisson(mean, count)
    by = np.arange(count).repeat(np.maximum(events, 1))
    return np.where(events[by], rng.uniform(0, 10, by.size), 10), by


@pytest.mark.parametrize("record", [np.asarray, np.floor])
def test_a_row_at_the_end_is_no_event(record, rng):
    pvalues = []
    for _ in range(300):
        time, by = units(rng, 200, 0.7)
        pvalues.append(
            ex.pooled(ex.poisson_test, record(time), by, start=0, end=10, rate=0.07).pvalue
        )
    assert_right(np.less(pvalues, 0.05))


def test_a_pooled_rate_needs_the_ends(rng):
    with pytest.raises(ValueError, match="each unit's `end`"):
        ex.pooled(ex.poisson_test, *units(rng, 50, 3), start=0, rate=0.3)


@each_test
@pytest.mark.parametrize("window", [{"start": 0, "end": 59}, {}])
@pytest.mark.parametrize("place", [0, -1])
def test_a_pile_in_an_end_tick_counts(test, window, place, rng):
    count = rng.poisson(50, 60)
    count[place] = 500
    result = test(np.arange(60).repeat(count), **window)
    assert result.pvalue < 1e-6 and result.n_events == count[1:-1].sum() + 500


@each_test
@pytest.mark.parametrize("record", [np.asarray, lambda time: np.floor(10 * time) / 10])
def test_units_that_all_fire_at_the_start(test, record, rng):
    time, by = units(rng, 100, 5)
    time, by = record(np.append(time, np.zeros(100))), np.append(by, np.arange(100))
    result = ex.pooled(test, time, by, start=0, end=10)
    assert result.pvalue < 1e-6 and result.n_events == np.sum(time < 10)


@each_test
def test_starts_that_were_taken_from_the_arrivals_only_bound_them(test, rng):
    time, by = rng.uniform(0, 10, (50, 6)), np.arange(50).repeat(6)
    found = ex.pooled(test, time.ravel(), by, start=time.min(axis=1)[by])
    assert_same(found, ex.pooled(test, time.ravel(), by))


@pytest.mark.parametrize("slope", [-1, 1])
def test_a_part_of_a_tick_is_no_pile_where_the_rate_is_high(slope, rng):
    def rate(t):
        return 100 * np.exp(slope * (t - 10) / 4)

    start, end = 0.5, 19.5
    low, high = np.exp(slope * np.array([start, end]) / 4)
    stamps = np.floor(
        4 / slope * np.log(rng.uniform(min(low, high), max(low, high), (100, 4260)))
    )
    result = ex.poisson_test(stamps, rate=rate, axis=1)
    assert_right(result.components["dispersion"] <= 0.05)
    piled = np.append(stamps[0], np.zeros(10_000))
    assert ex.poisson_test(piled, rate=rate).components["dispersion"] < 1e-9


def open_hours(t):
    return 2.0 * (t % 24 >= 9) * (t % 24 < 17)


@pytest.mark.parametrize("record", [np.asarray, np.floor])
@pytest.mark.parametrize("window", [{"start": 0, "end": 240}, {}])
@pytest.mark.parametrize("stray", [2.5, 100.5, 239.5])
def test_an_event_when_the_rate_is_zero_is_impossible(record, window, stray, rng):
    times = np.append(
        24 * rng.integers(0, 10, 160) + rng.uniform(9, 17, 160), [9, 17 - 1e-13]
    )
    assert ex.poisson_test(record(times), rate=open_hours, **window).pvalue > 0.001
    result = ex.poisson_test(record(np.append(times, stray)), rate=open_hours, **window)
    assert (result.pvalue, result.departure, result.pvalue_is_bound) == (
        0,
        "rate: zero at an event",
        False,
    )


def test_a_rate_may_fall_to_zero_at_each_event(rng):
    times = clicks(rng, 100, 0.5, 1)

    def refractory(t):
        last = np.append(-np.inf, times)[times.searchsorted(t, side="right")]
        return 1.0 * (t - last > 0.5)

    assert ex.poisson_test(times, rate=refractory).pvalue > 0.01


CONTAINERS = {
    "arrow-backed": lambda s: s.astype(pd.ArrowDtype(pa.timestamp("ns", str(s.dt.tz)))),
    "objects": lambda s: s.astype(object),
    "categories": lambda s: s.astype("category"),
    "frame": lambda s: s.to_frame(),
    "polars": pl.Series,
    "polars frame": lambda s: pl.DataFrame({"t": pl.Series(s)}),
    "arrow": pa.array,
    "list": list,
}


@pytest.mark.parametrize("hold", CONTAINERS.values(), ids=list(CONTAINERS))
def test_local_time_in_any_container(hold, rng):
    start = pd.Timestamp("2024-05-01", tz="Asia/Tokyo")
    hours = 24 * rng.integers(0, 10, 160) + rng.uniform(9, 17, 160)
    dates = pd.Series(start + pd.to_timedelta(hours, "h").round("us"))
    options = {"start": start, "end": start + pd.Timedelta(days=10), "axis": None}
    found, expected = (
        ex.poisson_test(x, rate=lambda t: open_hours(t.hour) / 3600, **options)
        for x in (hold(dates), dates)
    )
    assert found == expected and found.pvalue > 0.01
    found, expected = (
        TRENDS["change"](x, **options).location for x in (hold(dates), dates)
    )
    assert found == expected and found.utcoffset() == datetime.timedelta(hours=9)


def test_an_intensity_needs_one_zone():
    dates = [pd.Timestamp("2024-05-01", tz=zone) for zone in ("UTC", "Asia/Tokyo", "CET")]
    with pytest.raises(ValueError, match="one time zone"):
        ex.poisson_test(dates, rate=lambda t: t.hour)


@each_test
def test_an_arrival_a_rounding_error_outside_is_at_the_end(test, rng):
    times = np.append(rng.uniform(0.1, 0.3, 20), [0.1, 0.3])
    expected = test(times, start=0.1, end=0.3)
    outside = np.append(times[:20], [np.nextafter(0.1, 0), 0.1 + 0.2])
    assert_same(test(outside, start=0.1, end=0.3), expected)
    assert test(times.astype(np.float32), start=0, end=0.3).n_events == 21
    with pytest.raises(ValueError, match="between"):
        test(times, end=0.3 - 1e-9)


@pytest.mark.parametrize(
    "kind", [pa.int64(), pa.timestamp("ns"), pa.timestamp("s", "CET"), pa.duration("s")]
)
def test_an_arrow_scalar_is_a_start(kind):
    column = pa.array([3, 50, 70, 400, 410, 900]).cast(kind)
    assert_same(
        ex.trend_test(column, start=column[0], end=column[-1]), ex.trend_test(column)
    )


def test_an_intensity_on_many_short_streams_takes_little_memory(rng):
    times = rng.random((10_000, 3))
    tracemalloc.start()
    result = ex.poisson_test(times, start=0, end=1, rate=lambda t: 3 + 0 * t, axis=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert_allclose(result.components["count"], min(2 * stats.poisson(3).sf(2), 1))


def test_a_rough_rate_is_refused_before_most_arrivals_are_reached(rng):
    asked = []

    def noise(t):
        asked.append(t.size)
        return rng.random(t.size)

    with pytest.raises(ValueError, match="too rough"):
        ex.poisson_test(rng.random(100_000), rate=noise)
    assert sum(asked) < 2.5e7


@each_test
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("n", [4, 8, 12])
def test_the_first_ticks_of_a_busy_stream_are_no_pile(test, n, rng):
    ticks = np.floor(rng.exponential(1 / 3, (n, 2000)).cumsum(axis=0))
    assert np.mean(test(ticks, start=0).pvalue <= 0.05) < 0.075
    with pytest.warns(ex.TiesWarning, match="resolution"):
        assert np.isnan(test([0, 0, 0, 0, 1, 1], start=0, end=9).pvalue)
