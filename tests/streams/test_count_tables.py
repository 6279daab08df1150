"""`Counts` with a `time`: tables from GROUP BY, calendars, and groups."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from support import allow_small, assert_right, assert_same

import exponentiality as ex

COUNT = np.random.default_rng(0).poisson(0.4, 200)
COUNT[[0, -1]] = 1
ROWS = np.random.default_rng(1).permutation(np.flatnonzero(COUNT))
MINUTES = pd.date_range("2024-03-31", periods=200, freq="min", tz="Europe/Paris")


change = partial(ex.trend_test, statistic="change")


@pytest.mark.parametrize(
    ("time", "step"),
    [
        (np.arange(200), 1),
        (1_700_000_000_000_000_001 + 7 * np.arange(200), 7),
        (1.7e9 + 0.1 * np.arange(200), 0.1),
        (np.round(np.arange(200) / 60, 2), 1 / 60),
        (np.arange(200).astype("m8[ms]"), 1e-3),
        (np.arange(200).astype("M8[D]").astype(object), 86_400),
        (MINUTES, 60),
        (pl.Series(pd.Series(MINUTES)), 60),
        (pd.period_range("2024", periods=200, freq="h"), 3600),
    ],
)
def test_a_table_without_its_empty_rows_is_the_whole_series(time, step):
    table, whole = ex.Counts(COUNT[ROWS], time=time[ROWS]), ex.Counts(COUNT, step)
    for test in ex.poisson_test, ex.trend_test, change:
        assert_same(test(table), test(whole), rtol=1e-3 if step == 1 / 60 else 1e-6)
    assert_allclose(ex.fit(table).total_time, 200 * step, 1e-3)


@allow_small
@pytest.mark.parametrize("statistic", [None, "laplace", "military", "change"])
def test_a_sparse_table_begins_and_ends_with_an_event(statistic, rng):
    time = np.sort(rng.random((3000, 1000)).argsort()[:, :12])
    counts, options = ex.Counts(np.ones_like(time), time=time), {"axis": 1}
    result = (
        ex.trend_test(counts, statistic=statistic, **options)
        if statistic
        else ex.poisson_test(counts, **options)
    )
    assert_right(result.pvalue <= 0.05, 0.005)


def test_rows_of_one_time_are_added_up():
    for exposure in None, 2.0:
        split = ex.Counts(
            [2, 3, 1, 9, 0], exposure and [1, 2, 1, 2, 2], time=[0, 1, 0, 3, 2]
        )
        assert_same(change(split), change(ex.Counts([3, 3, 0, 9], exposure)), rtol=1e-12)


def test_start_and_end_extend_the_grid():
    table = ex.Counts([3, 1, 4], time=[2, 3, 5])
    whole = ex.Counts([0, 0, 3, 1, 0, 4, 0, 0], [0.5, *[1] * 7])
    assert_same(
        ex.poisson_test(table, start=0.5, end=8, rate=1),
        ex.poisson_test(whole, rate=1),
        rtol=1e-12,
    )
    for window in {"start": 3}, {"end": 5}:
        with pytest.raises(ValueError, match="between `start` and `end`"):
            ex.poisson_test(table, **window)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize(
    ("label", "begin"),
    [("MS", "MS"), ("ME", "MS"), ("QE", "QS"), ("YS", "YS"), ("D", "D"), ("W", "W")],
)
def test_calendar_intervals_have_their_true_lengths(label, begin, zone):
    periods = 400 if label == "D" else 38
    edges = pd.date_range("2021-01-01", periods=periods + 1, freq=begin, tz=zone)
    time = pd.date_range("2021-01-01", periods=periods, freq=label, tz=zone)
    seconds = (edges[1:] - edges[:-1]).total_seconds().to_numpy()
    count = np.random.default_rng(2).poisson(seconds)
    count[3] = 0
    table = ex.Counts(count[count > 0], time=time[count > 0])
    assert ex.fit(table).total_time == seconds.sum()
    assert_same(change(table), change(ex.Counts(count, seconds)), rtol=1e-6)
    assert change(table).location == edges[4]


def test_readings_that_a_scheduler_took_lie_near_a_grid(rng):
    time = 60 * np.arange(500) + rng.normal(0, 0.5, 500)
    assert ex.poisson_test(ex.Counts(rng.poisson(5, 500), time=time)).nobs == 500


@pytest.mark.parametrize("time", [[0, 7, 30, 45], [0, 1, np.e, np.pi, 9.87654321]])
def test_irregular_intervals_need_their_lengths(time):
    with pytest.raises(ValueError, match="no regular grid"):
        ex.fit(ex.Counts(np.full(len(time), 100), time=time))


def test_a_vast_grid_is_fitted_but_not_listed():
    table = ex.Counts([1, 1, 1], time=[0, 1, 10**12 - 1])
    assert ex.fit(table).total_time == 1e12
    with pytest.raises(ValueError, match="test the times as arrivals"):
        ex.poisson_test(table)


def test_the_change_is_dated_in_the_times_own_type():
    count = np.r_[[50] * 30, [0] * 9, 1]
    for time in (
        np.arange(40).astype("M8[D]"),
        MINUTES[:40],
        pl.Series(pd.Series(MINUTES[:40])),
    ):
        rows = np.flatnonzero(count)
        location = change(ex.Counts(count[rows], time=time[rows])).location
        assert location == time[30] and str(location) == str(time[30])


def services(rng, rates, length):
    """Return the counts of each service, and the table of those that are not 0."""
    dense = rng.poisson(np.array(rates)[:, None], (len(rates), length))
    by, time = np.nonzero(dense)
    return dense, ex.Counts(dense[by, time], time=time), by


def test_the_groups_of_a_table_share_its_window(rng):
    dense, table, by = services(rng, [5, 0.05, 0.5], 300)
    assert_allclose(ex.grouped(ex.fit, table, by).rate, dense.mean(axis=1))
    assert_same(
        ex.grouped(ex.poisson_test, table, by),
        ex.poisson_test(ex.Counts(dense), axis=1),
        rtol=1e-9,
    )
    # A service that falls silent is seen to.
    stopped = ex.Counts(table.count * ((by > 0) | (table.time < 200)), time=table.time)
    rows = stopped.count > 0
    result = ex.grouped(
        change, ex.Counts(stopped.count[rows], time=table.time[rows]), by[rows]
    )
    assert result.location[0] == 200 and result.pvalue[0] < 1e-8


def test_a_table_that_lists_empty_intervals_lists_each_window():
    time, by = np.r_[0:6, 2:5], [0] * 6 + [1] * 3
    for last, exposure in (0, 3), (1, 6):
        table = ex.Counts([1, 0, 2, 0, 0, 1, 2, 0, last], time=time)
        assert ex.grouped(ex.fit, table, by).total_time.tolist() == [6, exposure]


@pytest.mark.parametrize("by", [np.arange(40) // 25, np.arange(40) % 2])
def test_listed_turns_have_their_own_rows(by):
    count = np.arange(40) % 3
    fit = ex.grouped(ex.fit, ex.Counts(count, time=np.arange(40)), by)
    assert fit.total_time.tolist() == np.bincount(by).tolist()


def test_equal_rates_of_rare_events_hold_their_level(rng):
    pvalues = []
    for _ in range(400):
        _, table, by = services(rng, [0.01] * 30, 300)
        pvalues.append(ex.equal_rates_test(table, pd.Categorical(by, range(30))).pvalue)
    assert_right(np.less(pvalues, 0.05))


@pytest.mark.parametrize("mean", [0.7, 20])
@pytest.mark.parametrize("period", [lambda day: day // 100, lambda day: day % 7 > 4])
@pytest.mark.parametrize("n_services", [1, 3])
def test_groups_that_take_turns_divide_the_window(mean, period, n_services, rng):
    _, table, service = services(rng, [mean] * n_services, 700)
    by = pd.DataFrame({"service": service, "period": period(table.time)})
    fit = ex.grouped(ex.fit, table, by if n_services > 1 else by.period)
    days = np.tile(np.bincount(period(np.arange(700))), n_services)
    # Where neither of two turns has a row, the edge between them is not known.
    assert_allclose(fit.total_time, days, 0.15 if mean < 1 else 0)
    assert ex.grouped(ex.poisson_test, table, by).nobs.tolist() == fit.total_time.tolist()


NAMES = ["web", "db", "idle", "web", "db", "web"]
DECLARED = {
    "pandas": pd.Series(pd.Categorical(NAMES)),
    "a frame": pd.DataFrame({"service": pd.Categorical(NAMES)}),
    "polars": pl.Series(NAMES, dtype=pl.Enum(["db", "idle", "web"])),
    "arrow": pa.array(NAMES).dictionary_encode(),
    "ordered arrow": pa.array(pd.Categorical(NAMES, ordered=True)),
}


@allow_small
@pytest.mark.parametrize("name", DECLARED)
def test_a_declared_category_with_no_event_gets_its_row(name):
    rows, by = [0, 1, 3, 4, 5], DECLARED[name]
    by = by[rows] if name == "polars" else by.take(rows)
    time = np.array([0, 0, 1, 4, 9])
    for x in time + 0.5, ex.Counts(np.ones(5), time=time):
        result = ex.grouped(ex.poisson_test, x, by, start=0, end=np.full(5, 10), rate=0.8)
        assert result.groups.tolist() == ["db", "idle", "web"]
        assert result.n_events.tolist() == [2, 0, 3] and result.departure[1] == "count: low"
        assert_allclose(result.pvalue[1], 2 * np.exp(-8))
    assert ex.grouped(ex.trend_test, time, by).nobs.tolist() == [2, 0, 3]
    assert ex.grouped(ex.fit, ex.Counts(np.ones(5), time=time), by).rate.tolist() == [
        0.2,
        0,
        0.3,
    ]
    # Lifetimes have no group without a unit.
    assert ex.grouped(ex.fit, time + 0.5, by).groups.tolist() == ["db", "web"]


@allow_small
def test_a_silent_category_keeps_its_declared_place():
    by = pd.Categorical([3, 1, None, 1], [3, 2, 1], ordered=True)
    result = ex.grouped(ex.trend_test, [1.0, 2, 3, 4], by, start=0, end=[5, 6, 7, 6])
    assert result.groups.tolist() == [3, 2, 1, None] and result.nobs.tolist() == [
        1,
        0,
        2,
        0,
    ]
