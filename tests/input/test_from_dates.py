"""Life data from tables of dates."""

import datetime
import pickle
import zoneinfo
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dated import fleet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import exponentiality as ex

from_dates = ex.LifeData.from_dates
START = np.array(
    ["2024-01-10", "2024-03-02", "2024-06-17", "2024-02-29", "2024-10-27", "2024-12-31"],
    "M8[D]",
)
FAILURE = np.array(
    ["2024-04-19", "NaT", "2025-01-01", "2024-12-31", "2024-10-27", "NaT"], "M8[D]"
)
END = np.array(["2024-12-31"], "M8[D]")
DAYS, FAILED = [100, 304, 197, 306, 0, 0], [True, False, False, True, True, False]
BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")


def zoned(dates):
    return pd.Series(dates).dt.tz_localize(BERLIN)


def at_own_offsets(dates):
    return [
        None if t is pd.NaT else datetime.datetime.fromisoformat(t.isoformat())
        for t in zoned(dates)
    ]


CONTAINERS = {
    "days": np.asarray,
    "nanoseconds": lambda d: d.astype("M8[ns]"),
    "byte-swapped": lambda d: d.astype(">M8[s]"),
    "masked": lambda d: np.ma.array(np.where(np.isnat(d), END, d), mask=np.isnat(d)),
    "objects": lambda d: d.tolist(),
    "pandas": pd.Series,
    "pandas index": pd.DatetimeIndex,
    "pandas objects": lambda d: pd.Series(d).dt.date,
    "pandas categories": lambda d: pd.Series(d).astype("category"),
    "pandas on Arrow": lambda d: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(d))),
    "daily periods": lambda d: pd.Series(d).dt.to_period("D"),
    "polars": pl.Series,
    "polars stamps": lambda d: pl.Series(d).cast(pl.Datetime),
    "Arrow": pa.array,
    "Arrow chunks": lambda d: pa.chunked_array([pa.array(d)]).cast(pa.date64()),
    "zoned pandas": zoned,
    "zoned polars": lambda d: pl.from_pandas(zoned(d)),
    "zoned Arrow": lambda d: pa.array(zoned(d)),
    "zoned objects": lambda d: list(zoned(d)),
    "own offsets": at_own_offsets,
    "UTC midnights, shown locally": lambda d: (
        pd.Series(d).dt.tz_localize("UTC").dt.tz_convert("America/Lima")
    ),
}


@pytest.mark.parametrize("make", CONTAINERS.values(), ids=CONTAINERS)
def test_every_container_gives_the_same_days(make):
    for end in make(END.repeat(6)), make(END)[0]:
        lives = from_dates(make(START), make(FAILURE), end)
        assert_equal([lives.time, lives.event], [DAYS, FAILED])
        recorded = lives.resolution, lives.rounding, lives.censoring_times, lives.unit
        assert recorded == (1, "difference", "rounded", "day")
        assert ex.fit(lives) == ex.fit(from_dates(START, FAILURE, "2024-12-31"))


MONTHS = {
    "NumPy": np.asarray,
    "periods": lambda m: pd.Series(m).dt.to_period("M"),
    "period objects": lambda m: list(pd.Series(m).dt.to_period("M")),
    "Arrow periods": lambda m: pa.array(pd.Series(m).dt.to_period("M")),
    "first days": pd.Series,
    "fifteenth days": lambda m: m.astype("M8[D]") + 14,
    "last days": lambda m: (m + 1).astype("M8[D]") - 1,
}


@pytest.mark.parametrize("make", MONTHS.values(), ids=MONTHS)
def test_months_are_counted_on_the_calendar(make, rng):
    first = rng.integers(0, 24, 60)
    age = rng.geometric(0.1, 60) - 1
    start, end = np.datetime64("2022-01") + first, np.array(["2023-12"], "M8[M]")
    failure = np.where(age < 30, start + age, np.datetime64("NaT"))
    lives = from_dates(make(start), make(failure), make(end.repeat(60)), unit="month")
    assert_equal(
        [lives.time, lives.event], [np.minimum(age, 23 - first), age <= 23 - first]
    )
    assert lives.resolution == 1
    assert ex.fit(lives) == ex.fit(from_dates(start, failure, "2023-12-31", unit="month"))


@pytest.mark.parametrize(("freq", "days"), [("W", 7), ("Q-NOV", 91.3125), ("Y", 365.25)])
def test_other_periods(freq, days):
    start = pd.period_range("2001-01-01", periods=12, freq=freq)
    age = np.arange(12) % 5
    for form in (lambda p: p), (lambda p: p.start_time):
        lives = from_dates(form(start), form(start + age), form(start[-1] + 5))
        assert_allclose([lives.resolution, *lives.time], [days, *days * age])


def test_a_few_round_dates_are_taken_as_days():
    start, failure = np.array([["2024-01", "2024-02"], ["2024-03", "2024-03"]], "M8[D]")
    assert_equal(from_dates(start, failure, "2025-01-01").time, [60, 29])


@pytest.mark.parametrize("precision", ["h", "m", "s", "ms", "us", "ns"])
def test_stamps_give_elapsed_time_across_a_change_of_clocks(precision, rng):
    tick = np.timedelta64(1, precision)
    start, age = (rng.exponential(1e15, (2, 200)).astype("m8[ns]") // tick * tick).astype(
        "m8[ns]"
    )
    start = pd.Series(np.datetime64("2024-03-20") + start).dt.tz_localize("UTC")
    start, failure = (
        start.dt.tz_convert(BERLIN),
        (start + age).dt.tz_convert("Asia/Kolkata"),
    )
    lives = from_dates(start, failure, pd.Timestamp("2025-06-01", tz="UTC"), unit="hour")
    hours = age / np.timedelta64(1, "h")
    assert_allclose(lives.time, hours, 1e-12)
    assert_allclose(lives.resolution, tick / np.timedelta64(1, "h"), atol=1e-9)
    assert_allclose(ex.fit(lives).scale, hours.mean(), 1e-3)
    assert_allclose(ex.weibull_shape(lives).shape, ex.weibull_shape(hours).shape, 0.02)
    assert ex.hazard_test(lives).pvalue > 0


def test_the_less_precise_column_sets_the_step():
    noon = np.timedelta64(43_201, "s")
    for start, failure in (START + noon, FAILURE), (START, FAILURE + noon):
        lives = from_dates(start, failure, "2024-12-31")
        assert_equal([lives.time, lives.event], [DAYS, FAILED])
    months = from_dates(START.astype("M8[M]"), FAILURE, "2024-12-15", unit="month")
    assert_equal(months.time, [3, 9, 6, 10, 0, 0])
    assert_equal(months.event, [True, False, False, False, True, False])


def test_a_test_begun_at_midnight_keeps_its_stamps():
    seconds = np.array([301, 4502, 77, 9013])
    start = np.datetime64("2024-05-01")
    lives = from_dates(start, start + seconds.astype("m8[s]"), start + 1, unit="second")
    assert_equal(lives.time, seconds)


@given(
    st.lists(
        st.tuples(st.integers(0, 40), st.none() | st.integers(0, 40)),
        min_size=1,
        max_size=7,
    ),
    st.integers(0, 50),
    st.integers(0, 50),
)
def test_against_a_walk_through_the_days(rows, since, length):
    rows, end, day = [(since, None), *rows], since + length, np.datetime64("2024-02-10")
    start = [day + s for s, _ in rows]
    failure = [None if age is None else day + s + age for s, age in rows]
    lives = from_dates(start, failure, day + end, since=day + since)
    entry = np.zeros(len(rows)) if lives.entry is None else lives.entry
    for i, (s, age) in enumerate(rows):
        seen = [
            d - s for d in range(since, end + 1) if 0 <= d - s <= (age, 999)[age is None]
        ]
        assert np.ma.getmaskarray(lives.time)[i] == (not seen)
        if seen:
            found = lives.time[i], lives.event[i], entry[i]
            assert found == (seen[-1], seen[-1] == age, max(seen[0] - 0.5, 0))


def test_blanks_and_placeholders():
    far = np.where(np.isnat(FAILURE), np.datetime64("9999-12-31"), FAILURE)
    assert_equal(from_dates(START, far, END).time, DAYS)
    assert_equal(from_dates(zoned(START), zoned(far), zoned(END)[0]).time, DAYS)
    last_seen = np.where(FAILED, np.datetime64("NaT"), END)
    assert_equal(from_dates(START, FAILURE, last_seen).time, DAYS)
    for none in pd.Series([np.nan] * 6), pl.Series([None] * 6), [None] * 6, pa.nulls(6):
        assert ex.fit(from_dates(START, none, END)).scale == np.inf
    lives = from_dates([None, *START[1:]], FAILURE, END)
    assert np.isnan(ex.fit(lives).scale)
    assert ex.fit(lives, nan_policy="omit").n_events == 2


def test_errors_name_their_cause():
    early = FAILURE.copy()
    early[3] = "2024-02-28"
    with pytest.raises(ValueError, match=r"2024-02-29 .* 2024-02-28 at index 3"):
        from_dates(START, early, END)
    with pytest.raises(ValueError, match=r"`end` must not be before .* at index 2"):
        from_dates(START, FAILURE, np.where(np.arange(6) == 2, START[0], END))
    with pytest.raises(ValueError, match="No unit was under observation"):
        from_dates(START, FAILURE, "2020-01-01")
    with pytest.raises(TypeError, match="`end` has some without"):
        from_dates(zoned(START), zoned(FAILURE), END)
    with pytest.raises(TypeError, match="`failure` must hold dates"):
        from_dates(START, FAILURE - START, END)
    with pytest.raises(TypeError, match=r"`start` .* not strings"):
        from_dates(START.astype(str), FAILURE, END)
    with pytest.raises(TypeError, match="not strings"):
        from_dates(START, FAILURE, "20241231")
    with pytest.raises(ValueError, match="`unit` must be one of"):
        from_dates(START, FAILURE, END, unit="fortnight")
    with pytest.raises(ValueError, match="do not broadcast"):
        from_dates(START, FAILURE[:4], END)
    with pytest.raises(ValueError, match="another order"):
        from_dates(pd.Series(START), pd.Series(FAILURE)[::-1], END)
    lives = from_dates(pd.Series(START), pd.Series(FAILURE), END)
    with pytest.raises(ValueError, match="another order"):
        ex.grouped(ex.fit, lives, pd.Series(np.arange(6) % 2)[::-1])


@pytest.fixture
def table(rng):
    start = np.datetime64("2022-01") + rng.integers(0, 24, 2000)
    return start, start + rng.geometric(0.05, 2000) - rng.integers(0, 2, 2000)


def test_results_are_in_the_unit_and_say_so(table):
    days, years = (from_dates(*table, "2023-12", unit=unit) for unit in ("day", "year"))
    by = np.arange(2000) % 2
    calls = [ex.fit, ex.weibull_shape, ex.changepoint_test, ex.find_threshold]
    calls += [
        lambda x: ex.equal_rates_test(x, by),
        lambda x: ex.pooled("hazard_test", x, by),
    ]
    for call in [*calls, lambda x: ex.grouped(ex.fit, x, by), ex.fit_mixture]:
        ours, theirs = call(days), pickle.loads(pickle.dumps(call(years)))
        assert (ours.unit, theirs.unit) == ("day", "year")
        assert "unit='year'" in repr(theirs)
        name = "scales" if call is ex.fit_mixture else "scale"
        assert_allclose(getattr(ours, name), 365.25 * getattr(theirs, name), 1e-6)
    assert ex.ndse_test(from_dates(START, FAILURE, END)).unit == "day"
    assert ex.fit([1.0, 2.0]).unit is None


def test_claims_may_be_numbers_in_the_unit_or_durations(table):
    fit = ex.fit(from_dates(*table, "2023-12", unit="week"))
    assert_allclose(fit.pvalue(85), fit.pvalue(pd.Timedelta(weeks=85)))
    assert 0.001 < fit.pvalue(85) < 1


def test_a_tally_and_a_pickle_give_the_results_of_the_rows(table):
    cells, count = np.unique(table, axis=1, return_counts=True)
    rows = from_dates(*table, "2023-12", since="2023-01")
    tally = from_dates(*cells, "2023-12", since="2023-01", count=count)
    for other in tally, pickle.loads(pickle.dumps(rows)):
        assert repr(other).endswith("unit='day')")
        for call in ex.fit, ex.weibull_shape:
            assert_allclose(*(call(x).confidence_interval() for x in (rows, other)), 1e-7)
        assert_allclose(ex.hazard_test(other).pvalue, ex.hazard_test(rows).pvalue)


@pytest.mark.parametrize(
    "design",
    [
        {"mean": 371, "steps": 730},
        {"mean": 10, "steps": 12, "precision": "M"},
        {"mean": 5, "steps": 24, "precision": "M", "since": 21},
        {"mean": 10, "steps": 12, "precision": "M", "extra": 0.5},
    ],
    ids=["days", "months", "late entry", "cut off within a month"],
)
def test_level_and_coverage(design, rng):
    lives, error = fleet(rng, (400, 3000), **design), 3 * np.sqrt(0.05 * 0.95 / 400)
    assert 0 < np.mean(ex.hazard_test(lives, axis=1).pvalue < 0.05) < 0.05 + error
    for call, truth in (ex.fit, design["mean"]), (ex.weibull_shape, 1):
        low, high = call(lives, axis=1).confidence_interval()
        assert abs(np.mean((low < truth) & (truth < high)) - 0.95) < error


def test_a_whole_last_month_keeps_the_power_and_the_means(rng):
    """Were its share estimated, the test would find this falling rate in 2%."""
    lives = fleet(rng, (50, 30_000), 100, 6, "M", weibull=0.9)
    assert np.mean(ex.hazard_test(lives, axis=1).pvalue < 0.05) > 0.7
    lives = fleet(rng, 100_000, 10, 12, "M", since=9)
    fit = ex.fit(lives)
    assert_allclose([fit.scale, *ex.fit_mixture(lives).scales], 10, 4 / fit.n_events**0.5)
    curve = ex.survival.kaplan_meier(lives)
    assert_allclose(curve.survival, np.exp(-(curve.time + 0.5) / 10), atol=0.01)


@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_the_shape_is_unbiased_when_a_month_is_a_whole_life(shape, rng):
    found = ex.weibull_shape(fleet(rng, (20, 30_000), 1, 6, "M", shape), axis=1).shape
    assert abs(found.mean() - shape) < 3.5 * found.std(ddof=1) / np.sqrt(20)


@pytest.mark.parametrize("n_groups", [2, 200])
@pytest.mark.parametrize(
    "design",
    [
        {"mean": 300, "steps": 900, "since": 300},
        {"mean": 10, "steps": 12, "precision": "M"},
    ],
    ids=["days", "months"],
)
def test_groups_are_compared_and_pooled_at_their_level(design, n_groups, rng):
    by, fleets = (
        np.arange(2000) % n_groups,
        [fleet(rng, 2000, **design) for _ in range(100)],
    )
    for test in ex.equal_rates_test, partial(ex.pooled, ex.hazard_test):
        pvalues = [test(lives, by).pvalue for lives in fleets]
        # The pair score errs on the safe side where a survivor's last step is in doubt.
        most = 0.6 if test is ex.equal_rates_test else 0.8
        assert 0.5 - 3.5 * np.sqrt(1 / 12 / 100) < np.mean(pvalues) < most


def test_the_ratio_of_two_rates(rng):
    by = np.arange(40_000) % 2
    lives = fleet(rng, 40_000, np.where(by, 15, 10), 12, "M", since=4)
    assert_allclose(ex.equal_rates_test(lives, by).confidence_interval(), 1.5, 0.08)
