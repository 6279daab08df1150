"""`trend_test`, on numbers, dates and integer timestamps."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import allow_small, assert_rate, assert_same, reference

import exponentiality as ex

# NIST/SEMATECH e-Handbook of Statistical Methods, section 8.2.3.4, case study 1.
HOURS = np.array([5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478])
EPOCH = 1_700_000_000_000_000_001
STAMPS = EPOCH + HOURS
each_statistic = pytest.mark.parametrize("statistic", ["laplace", "military"])


def test_the_handbook_case():
    span = {"start": 0, "end": 1500}
    result = ex.trend_test(HOURS, statistic="military", alternative="decreasing", **span)
    assert_allclose(tuple(result), [37.228081483483166, 0.010986357115796652], rtol=1e-12)
    assert_allclose(ex.trend_test(HOURS, **span).statistic, -1.3269491826491828, rtol=1e-12)
    assert (result.nobs, result.n_events, result.scale) == (10, 10, 150)


@given(seed=st.integers(0, 2**32), r=st.sampled_from([1, 2, 3, 10, 60, 700]))
def test_pvalues_agree_with_scipy(seed, r):
    rng = np.random.default_rng(seed)
    v = rng.random(r) ** rng.uniform(0.7, 1.4)
    for statistic, law, value, rising in [
        ("laplace", stats.irwinhall(r), v.sum(), "greater"),
        ("military", stats.chi2(2 * r), -2 * np.log(v).sum(), "less"),
    ]:
        tails = {"less": law.cdf(value), "greater": law.sf(value)}
        tails |= {"two-sided": 2 * min(tails.values()), "increasing": tails[rising]}
        for alternative, p in tails.items():
            options = {"statistic": statistic, "alternative": alternative}
            found = ex.trend_test(7 * v - 3, start=-3, end=4, **options)
            assert_allclose(found.pvalue, p, rtol=1e-7)


@each_statistic
def test_the_first_and_last_arrivals_are_the_default_ends(statistic):
    result = ex.trend_test(HOURS[::-1], statistic=statistic)
    inner = ex.trend_test(HOURS[1:-1], start=5, end=1478, statistic=statistic)
    assert_allclose(tuple(result), tuple(inner))
    assert (result.nobs, result.n_events, result.scale) == (10, 8, 1473 / 9)


@each_statistic
@pytest.mark.filterwarnings("ignore::exponentiality.TiesWarning")
@pytest.mark.parametrize("n", [5, 40])
def test_level_on_whole_days(statistic, n, rng):
    days = np.floor(rng.exponential(30, (n, 20_000)).cumsum(axis=0))
    with pytest.warns(ex.SmallSampleWarning):
        result = ex.trend_test(np.c_[days, np.zeros(n)], statistic=statistic)
    # Whole days leave the military statistic conservative in a short record.
    level = 0.038 if (statistic, n) == ("military", 5) else 0.05
    assert_rate(np.mean(result.pvalue <= 0.05), level, 20_000, 0.003)


def test_the_level_on_a_coarse_clock(rng):
    days = np.floor(rng.uniform(0, 100, (1000, 4000)))
    assert_rate(np.mean(ex.trend_test(days).pvalue <= 0.05), 0.05, 4000, 0.003)
    for side in "less", "greater":
        result = ex.trend_test(days, statistic="military", alternative=side)
        assert_rate(np.mean(result.pvalue <= 0.05), 0.05, 4000)
    assert (result.resolution == 1).all()


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize(
    "container", [pd.Series, list, pl.Series, lambda d: d.to_pydatetime()]
)
def test_dates(zone, container):
    start = pd.Timestamp("2024-03-01", tz=zone)
    dates = start + pd.to_timedelta(HOURS, "h")
    arrivals = container(pd.Series(dates) if container is pl.Series else dates)
    found = ex.trend_test(arrivals, start=start, end=start + pd.Timedelta(1500, "h"))
    assert_same(found, ex.trend_test(HOURS * 3600, start=0, end=5.4e6), rtol=1e-12)


@allow_small
@each_statistic
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_batches_and_groups_equal_their_samples(statistic, nan_policy, rng):
    x, ends = rng.random((30, 8)), 1 + rng.random(30)
    x[rng.random(x.shape) < 0.1] = np.nan
    options = {"statistic": statistic, "nan_policy": nan_policy, "start": 0}
    batch = ex.trend_test(x, end=ends, axis=1, workers=2, **options)
    assert_array_equal(np.isnan(batch.pvalue), np.isnan(x).any(1) & (nan_policy != "omit"))
    for row in range(30):
        assert_same(batch, ex.trend_test(x[row], end=ends[row], **options), row, 1e-12)
    rows = rng.permutation(240)
    if nan_policy == "omit":
        rows = rows[~np.isnan(x.ravel()[rows])]
    by = rows // 8
    for test in ex.trend_test, "trend_test":
        grouped = ex.grouped(test, x.ravel()[rows], by, end=ends[by], **options)
        assert_same(grouped, batch, rtol=1e-10)


@allow_small
@pytest.mark.parametrize(
    "arrivals", [[], [3], [3, 3, 3], np.empty((0, 2)), np.empty((2, 0))]
)
def test_too_few_arrivals(arrivals):
    assert np.isnan(ex.trend_test(arrivals).pvalue).all()


DAYS = [datetime.date(2024, 1, day) for day in (1, 5, 20)]


@pytest.mark.parametrize(
    ("arrivals", "options", "error", "message"),
    [
        (HOURS, {"end": 1000}, ValueError, "between"),
        (HOURS, {"start": np.nan}, ValueError, "not missing"),
        (HOURS, {"start": [0, 1]}, ValueError, "each sample"),
        (HOURS, {"end": np.timedelta64(9, "D")}, TypeError, "has a unit"),
        (HOURS, {"alternative": "ifr"}, ValueError, "'increasing'"),
        (DAYS, {"start": 0}, TypeError, "both be dates"),
        (DAYS, {"start": pd.Timestamp("2023", tz="UTC")}, TypeError, "time zone"),
        ([1, np.inf], {}, ValueError, "finite"),
        ([1, 2, np.nan, 4], {"nan_policy": "raise"}, ValueError, "nan values"),
        (["2024-01-05"], {}, TypeError, "strings: parse them as dates"),
        (pd.Series(["2024-01-05", None]), {}, TypeError, "parse them as dates"),
        (DAYS, {"end": "2024-02-01"}, TypeError, "`end`.*parse them as dates"),
        ([*DAYS, pd.Timestamp("2023", tz="UTC")], {}, TypeError, "all have a time zone"),
        ([np.datetime64("2024"), np.timedelta64(1, "D")], {}, TypeError, "mixes dates"),
        (STAMPS, {"start": STAMPS[0] + 1}, ValueError, "between"),
    ],
)
def test_refusals(arrivals, options, error, message):
    with pytest.raises(error, match=message):
        ex.trend_test(arrivals, **options)


def test_an_end_that_varies_within_a_group_is_refused():
    with pytest.raises(ValueError, match="within a group"):
        ex.grouped(ex.trend_test, HOURS, np.zeros(10), end=HOURS + 1500)


@pytest.mark.parametrize(
    "hold",
    [
        lambda years: years.astype("M8[ns]"),
        lambda years: years.astype(">M8[ns]"),
        lambda years: pd.Series(years.astype("M8[ns]")).dt.tz_localize("UTC"),
        lambda years: years.astype("M8[ns]").astype(np.int64).astype("m8[ns]"),
        lambda years: [*years[:-1].astype("M8[D]"), years[-1].astype("M8[ns]")],
    ],
)
def test_nanoseconds_over_five_centuries(hold):
    years = np.array(["1700", "1750", "1890", "2010", "2100", "2250"], "M8[Y]")
    seconds = years.astype("M8[s]").astype(float)
    assert_same(ex.trend_test(hold(years)), ex.trend_test(seconds), rtol=1e-13)


def test_dates_beyond_the_range_of_the_finest_unit():
    days = np.array(["1066-10-14", "1900-01-01", "2000-01-01", "2500-01-01"], "M8[D]")
    seconds, fine = days.astype("M8[s]").astype(float), days[1:3].astype("M8[ns]")
    expected = ex.trend_test(seconds)
    assert_same(ex.trend_test([days[0], *fine, days[3]]), expected, rtol=1e-13)
    found = ex.trend_test(fine, start=days[0], end=days[3].item())
    assert_allclose(tuple(found), tuple(expected), rtol=1e-13)


@each_statistic
@pytest.mark.parametrize(
    "hold",
    [
        np.array,
        lambda stamps: np.array(stamps, np.uint64),
        lambda stamps: np.ma.array([*stamps, 0], mask=[0] * 10 + [1]),
        lambda stamps: [*stamps, None],
        lambda stamps: [*stamps, np.nan],
        lambda stamps: pd.Series([*stamps, None], dtype="Int64"),
        lambda stamps: pl.DataFrame({"t": [*stamps, None]}),
        lambda stamps: pa.array([*stamps, None]),
    ],
)
def test_integer_stamps_keep_every_digit(hold, statistic):
    options = {"statistic": statistic, "nan_policy": "omit", "axis": None}
    for ends in {}, {"start": 3, "end": 1479}:
        late = {name: EPOCH + time for name, time in ends.items()}
        found = ex.trend_test(hold(STAMPS.tolist()), **late, **options)
        assert_same(found, ex.trend_test(HOURS, **ends, **options))


@pytest.mark.parametrize(("dtype", "tick"), [("i8", 1), ("M8[ns]", 1e-9), ("m8[ns]", 1e-9)])
def test_each_sample_keeps_its_digits_however_far_from_the_others(dtype, tick):
    origins = np.array([-5 * EPOCH, 0, 5 * EPOCH])
    stamps, start = (origins + HOURS[:, None]).astype(dtype), origins.astype(dtype)
    by, expected = np.tile([0, 1, 2], 10), ex.trend_test(HOURS, start=0)
    for found in (
        ex.trend_test(stamps, start=start),
        ex.grouped(ex.trend_test, stamps.ravel(), by, start=start[by]),
    ):
        assert_array_equal(found.pvalue, expected.pvalue)
        assert_allclose(found.scale, expected.scale * tick, rtol=1e-15)
    assert (ex.trend_test(stamps, start=stamps.min(), end=stamps.max()).n_events > 8).all()


def test_ends_that_are_floats_beside_integer_stamps():
    found = ex.trend_test(STAMPS, start=1.7e18, end=1.7e18 + 2048)
    assert_same(found, ex.trend_test(HOURS + 1, start=0, end=2048))
    # These two round to floats that lie among the stamps.
    stamps = EPOCH + np.array([200, 400, 700, 1100])
    found = ex.trend_test(stamps, start=float(stamps[0]), end=float(stamps[-1]))
    assert_same(found, ex.trend_test(stamps))


@pytest.mark.parametrize(
    "hold",
    [
        lambda dates: pl.DataFrame({"t": pl.Series(dates)}),
        lambda dates: pa.table({"t": dates}),
        lambda dates: pa.array(dates).dictionary_encode(),
        lambda dates: xr.DataArray(dates.array),
        lambda dates: dates.to_frame(),
        lambda dates: dates.astype("category"),
        lambda dates: [pl.Series(dates)],
    ],
)
def test_the_time_zone_of_any_container(hold):
    start = pd.Timestamp("2024-03-01", tz="Europe/Paris")
    dates = pd.Series(start + pd.to_timedelta(HOURS, "h"))
    end = hold(dates[-1:].dt.tz_convert("Asia/Tokyo"))
    found = ex.trend_test(hold(dates), start=start, end=end, axis=None, keepdims=True)
    expected = ex.trend_test(HOURS * 3600, start=0)
    assert_allclose(
        [found.pvalue.item(), found.scale.item()], [expected[1], expected.scale]
    )
    with pytest.raises(TypeError, match="time zone"):
        ex.trend_test(hold(dates), start=start.tz_localize(None), axis=None)


def test_the_change_in_the_coal_mines_is_dated():
    days, known = ex.datasets.load("coal_mining").time, reference("beyond")["coal_mining"]
    result = ex.trend_test(days, statistic="change")
    assert_allclose(result.statistic, known["likelihood_ratio"])
    assert result.location == days[known["gaps_before"]] and result.pvalue < 1e-8
    dates = pd.Series(
        pd.Timestamp("1851-03-15", tz="Europe/London") + pd.to_timedelta(days, "D")
    )
    location = ex.trend_test(dates[::-1], statistic="change").location
    assert location == dates[known["gaps_before"]] and location.tz == dates.dt.tz


@pytest.mark.parametrize("record", [np.asarray, np.floor])
def test_level_of_the_change(record):
    times = record(np.random.default_rng(0).uniform(0, 100, (20_000, 60)))
    result = ex.trend_test(times, start=0, end=100, statistic="change", axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.05, 20_000)
    assert (result.location[:, None] == times).any(axis=1).all()
