"""The input rules."""

import datetime
import decimal
import fractions
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import assert_same

import exponentiality as ex
from exponentiality._input import censored_data

VALUES = [3, 14, 1, 59, 26, 5, 35, 89]
X = np.array(VALUES, float)
EVENT = np.array([1, 1, 0, 1, 1, 0, 1, 1])


def unaligned(x):
    array = np.zeros(x.nbytes + 1, np.uint8)[1:].view(float).reshape(x.shape)
    array[...] = x
    return array


@pytest.mark.parametrize(
    "x",
    [
        VALUES,
        tuple(VALUES),
        *(X.astype(dtype) for dtype in ["i1", "u8", ">i4", "f2", "f4", ">f8", "g", "O"]),
        np.broadcast_to(X, X.shape),
        np.repeat(X, 3)[::3],
        unaligned(X),
        np.ma.array(X),
        [decimal.Decimal(v) for v in VALUES],
        [fractions.Fraction(v) for v in VALUES],
        pd.Series(VALUES, index=VALUES),
        pd.Series(VALUES, dtype="Int64"),
        pd.Series(VALUES, dtype="Float32"),
        pl.Series(VALUES),
        X.astype("m8[s]"),
        X.astype("m8[s]").astype(">m8[ns]"),
        [datetime.timedelta(seconds=v) for v in VALUES],
        pd.to_timedelta(VALUES, "s"),
        pl.Series([datetime.timedelta(seconds=v) for v in VALUES]),
        stats.CensoredData(X),
    ],
)
def test_containers_and_dtypes(x):
    assert_same(ex.ndse_test(x), ex.ndse_test(X))


def test_unaligned_batch(build, rng):
    x = rng.exponential(size=(19, 23))
    for axis in 0, 1:
        assert_same(ex.ndse_test(unaligned(x), axis=axis), ex.ndse_test(x, axis=axis))


def test_scale_is_in_seconds():
    assert_allclose(ex.ndse_test(X.astype("m8[D]")).scale, X.mean() * 86400)
    known = ex.nbu2_test(X.astype("m8[h]"), scale=datetime.timedelta(hours=20))
    assert_allclose(known.statistic, ex.nbu2_test(X, scale=20).statistic)


@pytest.mark.parametrize(
    "x",
    [
        [*VALUES, None],
        [*VALUES, pd.NA],
        pd.Series([*VALUES, None], dtype="Int64"),
        pl.Series([*VALUES, None]),
        np.array([*VALUES, "NaT"], "m8[s]"),
        [*pd.to_timedelta(VALUES, "s"), pd.NaT],
        [*X.astype("m8[s]"), None],
    ],
)
def test_missing_values_count_as_nan(x):
    assert np.isnan(ex.ndse_test(x).pvalue)
    assert_same(ex.ndse_test(x, nan_policy="omit"), ex.ndse_test(X))


@pytest.mark.parametrize("nan_policy", ["propagate", "omit", "raise"])
def test_masked_entries_are_left_out(nan_policy, build):
    x = np.ma.array([*VALUES, -1, np.nan], mask=[False] * 8 + [True] * 2)
    assert_same(ex.ndse_test(x, nan_policy=nan_policy), ex.ndse_test(X))
    assert_same(ex.ndse_test([x, x], axis=1, nan_policy=nan_policy), ex.ndse_test(X), 1)
    event = np.ma.array([*EVENT, 7], mask=[False] * 8 + [True])
    result = ex.ndse_test([*VALUES, 2], event=event, nan_policy=nan_policy)
    assert_same(result, ex.ndse_test(X, event=EVENT))


def test_nan_beside_a_mask_still_propagates():
    x = np.ma.array([*VALUES, 4, np.nan], mask=[False] * 8 + [True, False])
    assert np.isnan(ex.ndse_test(x).statistic)


@pytest.mark.parametrize(
    "event",
    [
        [*EVENT, np.nan],
        [*EVENT.astype(bool), None],
        pd.array([*EVENT.astype(bool), pd.NA], "boolean"),
        pl.Series([*map(bool, EVENT), None]),
    ],
)
def test_missing_events(event):
    x = [*VALUES, 2]
    assert np.isnan(ex.ndse_test(x, event=event).pvalue)
    assert_same(
        ex.ndse_test(x, event=event, nan_policy="omit"), ex.ndse_test(X, event=EVENT)
    )
    with pytest.raises(ValueError, match="index 8"):
        ex.ndse_test(x, event=event, nan_policy="raise")


@pytest.mark.parametrize("bad", [-2.5, np.inf, -np.inf, -5e-324])
@pytest.mark.parametrize("workers", [1, 2])
def test_invalid_times_are_named(bad, workers, build, rng):
    x = rng.exponential(size=(5, 80_000))
    x[3, 70_001], x[2, 70_001], x[4, 79_000] = bad, np.nan, -9
    with pytest.raises(ValueError, match=rf"{bad} at index \(3, 70001\)"):
        ex.ndse_test(x, workers=workers)
    with pytest.raises(ValueError, match=f"{bad} at index 8"):
        ex.ndse_test(np.append(X, bad), workers=workers)


def test_negative_zero_is_zero():
    for event in None, [*EVENT, 1]:
        assert_same(
            ex.ndse_test([*X, -0.0], event=event), ex.ndse_test([*X, 0], event=event)
        )


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X.astype("M8[D]"), "dates: pass the differences"),
        ([datetime.date(2020, 1, d) for d in (1, 2, 5)], "differences"),
        (pd.Series(pd.date_range("2020", periods=4, tz="UTC")), "differences"),
        (["1", "2", "3"], "strings"),
        (pd.Series(["1", "2", "3"]), "strings"),
        (X + 0j, "complex"),
        (X > 5, "booleans"),
        ({1.0, 2.0, 3.0}, "type set"),
        (X.astype("m8[M]"), "no fixed length"),
        ([datetime.timedelta(1), 2, 3], "mixes"),
    ],
)
def test_wrong_types(x, message):
    with pytest.raises(TypeError, match=message):
        ex.ndse_test(x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": EVENT + 1}, "codes 1, 2"),
        ({"event": EVENT / 2}, "codes 0, 0.5"),
        ({"event": np.where(EVENT, "dead", "alive")}, "codes 'alive', 'dead'"),
        ({"event": pd.Series(EVENT).astype(str)}, "codes '0', '1'"),
        ({"event": [1, 0]}, "do not broadcast"),
        ({"x": stats.CensoredData(X), "event": EVENT}, "must be None"),
        ({"x": [[1, 2, 3], [1, 2]]}, "grouped"),
        ({"x": [1, 2, 10**400]}, "finite"),
        ({"alternative": "both"}, "'two-sided'"),
        ({"nan_policy": None}, "'omit'"),
        ({"censoring": ["ipcw"]}, "'ttt'"),
        ({"workers": 0}, "workers"),
        ({"workers": 1.5}, "workers"),
        ({"axis": 1}, "out of bounds"),
        ({"axis": 0.0}, "axis"),
        ({"axis": (0, -1)}, "repeated axis"),
        ({"keepdims": "no"}, "keepdims"),
    ],
)
def test_wrong_values(options, message):
    with pytest.raises(ValueError, match=message):
        ex.ndse_test(**{"x": X} | options)


def test_censored_data_adapter():
    data = stats.CensoredData([5, 1], right=[7, 2, 3])
    time, failed, *_ = censored_data.unpack(data, None)
    assert_array_equal(time, [5, 1, 7, 2, 3])
    assert_array_equal(failed, [True, True, False, False, False])


@pytest.mark.parametrize("axis", [0, 1, -1, (0, 2), (2, 1), (0, 1, 2), None])
@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("order", "CF")
def test_axes_follow_numpy(axis, keepdims, order, rng):
    x = np.array(rng.exponential(size=(4, 5, 6)), order=order)
    result = ex.greenwood_test(x, axis=axis, keepdims=keepdims)
    total = x.sum(axis, keepdims=keepdims)
    assert_allclose(result.statistic, (x**2).sum(axis, keepdims=keepdims) / total**2)
    assert result.pvalue.shape == result.nobs.shape == total.shape


def test_event_broadcasts():
    both = ex.ndse_test(X, event=[EVENT, np.ones(8)], axis=1)
    assert_same(both, ex.ndse_test(X, event=EVENT), 0)
    assert_same(both, ex.ndse_test(X), 1)


def test_empty_input():
    assert ex.ndse_test(np.empty((5, 0))).pvalue.shape == (0,)
    for x, shape in ([], ()), (3.0, ()), (np.empty((0, 2)), (2,)):
        with pytest.warns(ex.SmallSampleWarning):
            result = ex.ndse_test(x)
        assert result.pvalue.shape == shape and np.isnan(result.pvalue).all()


def test_fine_rounding_and_repeats_do_not_warn(rng):
    x = rng.exponential(size=500)
    for sample in x.round(3) + 0.001, np.repeat(x, 2):
        assert ex.cramervonmises_test(sample).pvalue > 0


@pytest.mark.parametrize(
    "arrange",
    [
        lambda x: (x, 1),
        lambda x: (x.T, 0),
        lambda x: (np.asfortranarray(x), 1),
        lambda x: (x.astype(np.float32), 1),
        lambda x: (x.reshape(500, 20, -1), 1),
        lambda x: (np.ma.masked_less(x, 0.01), 1),
    ],
)
def test_a_batch_is_never_copied_whole(arrange, rng):
    x, axis = arrange(rng.exponential(size=(400_000, 20)))
    tracemalloc.start()
    result = ex.ndse_test(x, axis=axis)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.pvalue.size == 400_000 and peak - kept < 16e6


def test_memmap(tmp_path, rng):
    x = rng.exponential(size=(30, 50))
    np.save(tmp_path / "x.npy", x)
    assert_same(ex.ndse_test(np.load(tmp_path / "x.npy", mmap_mode="r")), ex.ndse_test(x))
