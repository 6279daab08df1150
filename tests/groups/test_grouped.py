"""`grouped`, which must agree with a separate call for each group."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from support import assert_same, censor_at_random, every_test

import exponentiality as ex
from exponentiality._core import grouping
from exponentiality._core.builds import MAX_SIZE_IN_LANES
from exponentiality._input import keys

X = np.random.default_rng(0).exponential(size=30)
CODES = np.tile([2, 0, 1], 10)
WORDS = np.array(["axle", "a rather long bearing", "étau"])[[1, 0, 2]]
BY_CODE = ex.ndse_test(X.reshape(10, 3)[:, [1, 2, 0]])


@every_test
@pytest.mark.parametrize("censored", [False, True])
def test_groups_equal_separate_calls(test, censored, rng):
    sizes = [*rng.integers(12, 60, 40), MAX_SIZE_IN_LANES, MAX_SIZE_IN_LANES + 1]
    by = rng.permutation(np.repeat(rng.permutation(len(sizes)) * 10**12, sizes))
    x, event = censor_at_random(rng, by.size)
    x[::50] = np.nan
    result = ex.grouped(
        test, x, by, event=event if censored else None, nan_policy="omit", workers=2
    )
    assert_array_equal(result.groups, np.unique(by))
    for i, key in enumerate(result.groups):
        flags = event[by == key] if censored else None
        assert_same(result, test(x[by == key], event=flags, nan_policy="omit"), i)


@pytest.mark.parametrize("count", [1, 255, 256, 257, 512, 70_000, 2**24 + 5])
@pytest.mark.parametrize("censored", [False, True])
def test_gathering_is_a_stable_sort(count, censored, rng):
    number = rng.choice([0, count - 1, *rng.integers(count, size=600)], 5000)
    order = np.argsort(number, kind="stable")
    x = rng.uniform(0, 255, 2 * number.size)[::-2]
    failed = x.astype(np.uint8)[::-1] if censored else None
    times, flags, lengths = grouping.gather(x, failed, number, count)
    assert_array_equal(times, x[order])
    assert_array_equal(flags, failed[order] if censored else [])
    assert np.array_equal(lengths, np.bincount(number, minlength=count))


def test_many_keys(build, rng):
    by = rng.permutation(np.repeat(np.arange(-3000, 3000), 4))
    x = rng.exponential(size=by.size)
    expected = ex.cre_test(x[np.argsort(by, kind="stable")].reshape(-1, 4), axis=1)
    assert_same(ex.grouped("cre_test", x, by), expected)


@pytest.mark.parametrize(
    "by",
    [
        CODES.tolist(),
        *(CODES.astype(dtype) for dtype in ["u1", ">i8", "f4", "M8[D]", "S3", "O"]),
        CODES.astype(np.uint64) + np.uint64(2**63),
        np.where(CODES == 0, np.resize([0.0, -0.0], 30), CODES),
        WORDS[CODES],
        WORDS[CODES].tolist(),
        pd.Series(WORDS[CODES]),
        pd.Series(CODES + 2**60, dtype="Int64"),
        pd.Categorical(WORDS[CODES], categories=["unused", *WORDS[::-1]]),
        pl.Series(WORDS[CODES]),
        pl.Series(WORDS[CODES], dtype=pl.Categorical),
    ],
)
def test_kinds_of_key(by):
    result = ex.grouped(ex.ndse_test, X, by)
    assert_same(result, BY_CODE)
    assert list(result.groups) == sorted(set(by))


@pytest.mark.parametrize(
    "by",
    [
        [*CODES, np.nan, np.nan],
        np.array([*CODES, np.nan, -np.nan]),
        [*WORDS[CODES].tolist(), None, np.nan],
        np.ma.array([*CODES, 0, 5], mask=[False] * 30 + [True] * 2),
        np.array([*CODES.tolist(), "NaT", "NaT"], "M8[D]"),
        pd.Series([*(CODES + 2**60), None, None], dtype="Int64"),
        pd.Series([*WORDS[CODES], None, None], dtype="category"),
        pl.Series([*(CODES + 2**60).tolist(), None, None]),
    ],
)
def test_missing_keys_follow_nan_policy(by):
    x = [*X, 1.0, 2.0]
    assert_same(ex.grouped(ex.ndse_test, x, by, nan_policy="omit"), BY_CODE)
    result = ex.grouped(ex.ndse_test, x, by)
    assert_same(result, BY_CODE, slice(3))
    assert pd.isna(result.groups[3]) and np.isnan(result.pvalue[3])
    assert pl.DataFrame(result.to_dict()).height == 4
    with pytest.raises(ValueError, match="missing keys, the first at index 30"):
        ex.grouped(ex.ndse_test, x, by, nan_policy="raise")


def test_small_groups_warn_once():
    with pytest.warns(ex.SmallSampleWarning) as caught:
        result = ex.grouped(ex.ndse_test, [*X, 1, 2, 3], [*CODES, 7, 8, 8])
    assert len(caught) == 1 and caught[0].filename == __file__
    assert_array_equal(np.isnan(result.pvalue), [0, 0, 0, 1, 1])
    assert_array_equal(result.nobs, [10, 10, 10, 1, 2])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_results_make_a_data_frame(frame):
    table = frame(ex.grouped(ex.omnibus_test, X, WORDS[CODES].tolist()).to_dict())
    assert list(table["group"]) == list(WORDS) and list(table["nobs"]) == [10] * 3
    assert "moran_test_pvalue" in table.columns


def test_an_empty_table():
    assert ex.grouped(ex.ndse_test, [], []).pvalue.shape == (0,)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"by": CODES[1:]}, ValueError, "one length"),
        ({"by": CODES.reshape(15, 2)}, ValueError, "one key for each row"),
        ({"by": [1, "1"] * 15}, TypeError, "cannot be sorted"),
        ({"by": CODES * 1j}, TypeError, "integers, strings"),
        ({"x": np.where(np.arange(30) == 7, -1, X)}, ValueError, "-1.0 at index 7"),
        ({"x": stats.CensoredData(X)}, TypeError, "order of its rows"),
        ({"axis": 0}, TypeError, "axis"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        ex.grouped(ex.ndse_test, **{"x": X, "by": CODES} | options)


@pytest.mark.parametrize("holder", [np.array, pd.Series, pl.Series])
def test_keys_taken_in_parts_keep_their_groups(holder, rng, monkeypatch):
    names, x = rng.integers(300, size=9000).astype(str), rng.exponential(size=9000)
    expected = ex.grouped(ex.ndse_test, x, names)
    monkeypatch.setattr(keys, "_PART", 50)
    found = ex.grouped(ex.ndse_test, x, holder(names.tolist()))
    assert found == expected and found.groups.tolist() == sorted({*names})


@pytest.mark.parametrize(
    ("test", "options"),
    [
        (ex.hegazy_green_test, {"power": 2, "event": X < 2}),
        (ex.trend_test, {"start": 0, "statistic": "military"}),
        (ex.fit, {"nan_policy": "omit"}),
    ],
)
def test_a_partial_is_its_test_with_those_keywords(test, options):
    by = [None, *CODES[1:]]
    found = ex.grouped(partial(test, **options), X, by).to_dict()
    np.testing.assert_equal(found, ex.grouped(test, X, by, **options).to_dict())


@pytest.mark.parametrize("test", [ex.hazard_test, ex.changepoint_test, ex.fit])
@pytest.mark.filterwarnings("ignore::exponentiality.SmallSampleWarning")
def test_rows_in_order_give_the_same_and_stay_unchanged(test, rng):
    by = np.repeat([0, 1, 4, np.nan], [30, 5000, 200, 7])
    life, limit = rng.exponential(30, (2, by.size))
    days, failed = np.ceil(np.minimum(life, 2 * limit)), life <= 2 * limit
    before, backwards = days.copy(), np.argsort(-by, kind="stable")
    found = ex.grouped(test, days, by, event=failed)
    expected = ex.grouped(test, days[backwards], by[backwards], event=failed[backwards])
    np.testing.assert_equal(found.to_dict(), expected.to_dict())
    np.testing.assert_array_equal(days, before)
