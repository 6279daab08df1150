"""The class that says how lifetimes were recorded."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_array_equal
from scipy import stats
from support import assert_same

import exponentiality as ex

TRIAL = ex.datasets.load("veterans")
TIME, EVENT = TRIAL.time, TRIAL.event
STATED = {"resolution": 1, "rounding": "difference"}


def test_it_means_the_same_as_plain_arguments():
    data = ex.LifeData(pd.Series(TIME, dtype="Int64"), list(EVENT))
    assert_same(ex.omnibus_test(data), ex.omnibus_test(TIME, event=EVENT))
    for function, read in [
        (ex.survival.kaplan_meier, lambda curve: curve.survival),
        (ex.survival.nelson_aalen, lambda curve: curve.cumulative_hazard),
        (ex.measures.cumulative_entropy, float),
        (ex.plot.ttt, lambda ax: ax.lines[-1].get_xydata()),
        (ex.plot.diagnostics, lambda axes: axes[0, 1].lines[-1].get_xydata()),
    ]:
        assert_array_equal(read(function(data)), read(function(TIME, event=EVENT)))
    pyplot.close("all")
    assert_array_equal(
        ex.survival.ipcw_weights(data), ex.survival.ipcw_weights(TIME, EVENT)
    )


def test_what_is_stated_reaches_every_path():
    expected = ex.gini_test(ex.LifeData(TIME, EVENT, **STATED))
    assert expected.resolution == 1 and ex.gini_test(TIME, event=EVENT).resolution == 0
    lazy = ex.gini_test(ex.LifeData(da.from_array(TIME, 50), EVENT, **STATED))
    assert_same(lazy, expected)
    assert lazy.method == expected.method
    by = np.zeros(TIME.size)
    assert_same(
        ex.grouped(ex.gini_test, ex.LifeData(TIME, EVENT, **STATED), by), expected, 0
    )
    unordered = ex.LifeData(stats.CensoredData.right_censored(TIME, ~EVENT), **STATED)
    assert_same(ex.gini_test(unordered), expected)
    with pytest.raises(TypeError, match="order of its rows"):
        ex.grouped(ex.gini_test, unordered, by)
    days = pd.to_timedelta(TIME, "D")
    timed = ex.LifeData(days, EVENT, resolution=pd.Timedelta("1D"), rounding="difference")
    result = ex.gini_test(timed)
    assert result.resolution == 86400 and result.pvalue == pytest.approx(expected.pvalue)


def test_masked_entries_are_left_out():
    masked = ex.LifeData(np.ma.masked_greater(TIME, 900), EVENT, **STATED)
    kept = ex.LifeData(TIME[TIME < 900], EVENT[TIME < 900], **STATED)
    assert_same(ex.gini_test(masked), ex.gini_test(kept))


def test_it_is_immutable_and_leaves_its_input_writable():
    time = TIME.copy()
    data = ex.LifeData(time, EVENT)
    for name in "time", "resolution", "anything":
        with pytest.raises(AttributeError):
            setattr(data, name, 1)
    with pytest.raises(ValueError, match="read-only"):
        data.time[0] = 1
    assert time.flags.writeable and len(repr(data)) < 100


@pytest.mark.parametrize("step", [1e-300, 1e-12, 1e6, 1e300])
@pytest.mark.parametrize("rounding", ["auto", "up", "down", "difference"])
def test_any_stated_step_gives_a_pvalue(step, rounding):
    for event in None, EVENT:
        data = ex.LifeData(TIME, event, resolution=step, rounding=rounding)
        assert 0 < ex.omnibus_test(data).pvalue <= 1


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"resolution": -1}, ValueError, "negative"),
        ({"resolution": np.nan}, ValueError, "finite step"),
        ({"resolution": None}, ValueError, "finite step"),
        ({"resolution": [1, 2]}, ValueError, "one finite step"),
        ({"resolution": "day"}, ValueError, "'auto'"),
        ({"resolution": np.timedelta64(1, "D")}, TypeError, "both be durations"),
        ({"rounding": "floor"}, ValueError, "'difference'"),
        ({"event": [1, 0]}, ValueError, "broadcast"),
        ({"time": ["a"]}, TypeError, "strings"),
        ({"time": ex.LifeData([1])}, TypeError, "already"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        ex.LifeData(**{"time": [1, 2, 3]} | options)


def test_refusals_in_a_call():
    with pytest.raises(ValueError, match="holds its own"):
        ex.gini_test(ex.LifeData(TIME), event=EVENT)
    with pytest.raises(ValueError, match="time 0"):
        ex.gini_test(ex.LifeData([0, 1, 5], rounding="up"))
