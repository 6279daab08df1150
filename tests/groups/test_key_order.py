"""The order of groups, on which a one-sided comparison and a ratio of rates depend."""

import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import exponentiality as ex

# The rows alternate, and begin with the group that is to come second.
TIME = np.random.default_rng(7).exponential(np.tile([1.0, 9.0], 20))
NUMBERS = np.tile([1, 0], 20)
EXPECTED = ex.equal_rates_test(TIME, NUMBERS, alternative="less")


def assert_in_order(by):
    found = ex.equal_rates_test(TIME, by, alternative="less")
    assert_allclose(found.pvalue, EXPECTED.pvalue)
    assert_allclose(found.confidence_interval(), EXPECTED.confidence_interval())
    assert_allclose(ex.grouped(ex.fit, TIME, by).scale, EXPECTED.scale)
    return found.groups.tolist()


LEVELS = ["none", "low", "medium", "high"]
LOADS = ["high", "low"] * 20
ORDERED = pd.Categorical(LOADS, LEVELS, ordered=True)
ENUM, DICTIONARY = pl.Series(LOADS, dtype=pl.Enum(LEVELS)), pa.array(ORDERED)


def dictionary(codes, values):
    return pa.DictionaryArray.from_arrays(codes, values, ordered=True)


@pytest.mark.parametrize(
    "by",
    [
        ORDERED,
        pd.Series(ORDERED),
        pd.CategoricalIndex(ORDERED),
        pd.DataFrame({"load": ORDERED}),
        xr.DataArray(pd.Series(ORDERED)),
        ENUM,
        DICTIONARY,
        ENUM.to_arrow(compat_level=pl.CompatLevel.newest()),
        pd.Series(pd.arrays.ArrowExtensionArray(DICTIONARY)),
        pa.chunked_array(
            [dictionary([0], ["high"]), dictionary([0, 1] * 19 + [0], ["low", "high"])]
        ),
    ],
)
def test_ordered_categories_keep_their_order(by):
    assert assert_in_order(by) == ["low", "high"]


@pytest.mark.parametrize(
    "by",
    [
        pd.DataFrame({"site": "a", "load": ORDERED}),
        pd.MultiIndex.from_arrays([["a"] * 40, ORDERED]),
        pl.DataFrame({"site": ["a"] * 40, "load": ENUM}),
        pl.DataFrame({"site": ["a"] * 40, "load": ENUM}).to_struct(),
        pa.table({"site": ["a"] * 40, "load": DICTIONARY}),
        pa.StructArray.from_arrays([["a"] * 40, DICTIONARY], ["site", "load"]),
    ],
)
def test_so_do_those_in_a_compound_key(by):
    assert assert_in_order(by) == [("a", "low"), ("a", "high")]


@pytest.mark.parametrize("column", [pd.Series, pa.array])
def test_ordered_numbers_with_a_missing_key(column):
    by = column(pd.Categorical([1, 3, None, 1] * 10, [3, 2, 1], ordered=True))
    assert ex.grouped(ex.fit, TIME, by).groups.tolist() == [3, 1, None]


@pytest.mark.parametrize(
    "by",
    [
        ORDERED.as_unordered(),
        pa.array(ORDERED.as_unordered()),
        pl.Series(LOADS[::-1], dtype=pl.Categorical),
    ],
)
def test_other_categories_are_sorted_by_name(by):
    assert ex.grouped(ex.fit, TIME, by).groups.tolist() == ["high", "low"]


def test_chunks_that_disagree_on_the_order_are_refused():
    chunks = [dictionary([0, 1] * 10, values) for values in (["a", "b"], ["b", "a"])]
    with pytest.raises(ValueError, match="different orders"):
        ex.grouped(ex.fit, TIME, pa.chunked_array(chunks))


def in_tuples(dates):
    return pd.Series([("a", date) for date in dates.dt.to_pydatetime()])


@pytest.mark.parametrize("minutes", [30, 60])
@pytest.mark.parametrize(
    "hold",
    [
        pd.Series,
        pl.Series,
        pa.array,
        list,
        xr.DataArray,
        lambda s: list(s.dt.to_pydatetime()),
        lambda s: [*s[:20].dt.tz_convert("UTC"), *s[20:].dt.to_pydatetime()],
        lambda s: [*s[:20].dt.tz_convert("UTC"), *s[20:]],
        lambda s: s.astype("category"),
        lambda s: pa.array(s).dictionary_encode(),
        lambda s: pd.arrays.ArrowExtensionArray(pa.array(s)),
        lambda s: pl.Series(list(s.dt.to_pydatetime()), dtype=pl.Object),
        lambda s: pd.DataFrame({"site": "a", "at": s}),
        lambda s: pd.MultiIndex.from_arrays([["a"] * 40, s]),
        lambda s: pl.DataFrame({"site": ["a"] * 40, "at": pl.Series(s)}),
        lambda s: pa.table({"site": ["a"] * 40, "at": pa.array(s)}),
        in_tuples,
    ],
)
def test_the_repeated_hour_is_sorted_by_instant(hold, minutes):
    # 02:45 in summer time; then 02:15 or 02:45 in winter time.
    first = pd.Timestamp("2024-10-27 00:45", tz="UTC")
    instants = [first, first + datetime.timedelta(minutes=minutes)]
    dates = pd.Series(instants[::-1] * 20).dt.tz_convert(ZoneInfo("Europe/Paris"))
    keys = [k[1] if isinstance(k, tuple) else k for k in assert_in_order(hold(dates))]
    assert [key.timestamp() for key in keys] == [each.timestamp() for each in instants]


def test_zoned_dates_with_a_missing_key():
    dates = pd.date_range("2024-10-27", periods=2, tz="Europe/Paris").to_pydatetime()
    by = [dates[1], None, dates[0], pd.NaT] * 10
    assert ex.grouped(ex.fit, TIME, by).groups.tolist() == [*dates, None]
