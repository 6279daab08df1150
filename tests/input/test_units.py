"""Two times in one call, of which one or both carry a unit."""

import datetime
import subprocess
import sys

import dask
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pint
import pint_pandas
import pytest
import xarray as xr
from astropy import units
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_same, exact

import exponentiality as ex

MS = np.round(np.random.default_rng(2).exponential(3000, 50), -1)
PINT = pint.UnitRegistry()
IN_MS = {
    "durations": lambda ms: np.asarray(ms).astype("m8[ms]"),
    "pint": lambda ms: ms * PINT.ms,
    "astropy": lambda ms: ms * units.ms,
}
IN_SECONDS = {
    "durations": MS.astype("m8[ms]"),
    "objects": ex.LifeData(MS.astype("m8[ms]").tolist()),
    "pint": MS / 1000 * PINT.s,
    "astropy": MS / 1000 * units.s,
    "list": [ms * PINT.ms if i else ms / 1000 * PINT.s for i, ms in enumerate(MS)],
}
# Each call comes with its second time, in milliseconds.
CALLS = {
    "dither": (lambda x, t: getattr(y := ex.dither(x, t, rng=1), "time", y), 10),
    "scale": (lambda x, t: ex.nbu2_test(x, scale=t).statistic, 2500),
    "grouped": (lambda x, t: ex.grouped("nbu2_test", x, [0] * 50, scale=t).pvalue, 2500),
    "age": (ex.measures.dynamic_survival_extropy, 705),
    "sample": (ex.measures.comparison_residual_entropy, MS[:20] + 5),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("first", IN_SECONDS)
@pytest.mark.parametrize("second", IN_MS)
def test_the_second_is_converted(call, first, second):
    function, ms = CALLS[call]
    found = function(IN_SECONDS[first], IN_MS[second](ms))
    assert_allclose(found, function(MS / 1000, ms / 1000), rtol=1e-9)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", IN_MS)
def test_a_bare_number_is_refused(call, kind):
    function, ms = CALLS[call]
    for x, t in (IN_MS[kind](MS), ms), (MS, IN_MS[kind](ms)):
        with pytest.raises(TypeError, match=r"only `\w+` has a unit"):
            function(x, t)


@pytest.mark.parametrize(
    "call",
    [
        lambda t: ex.power(ex.gini_test, stats.expon(), 99, censor=t),
        lambda t: ex.sample_size(ex.nbu2_test, stats.gamma(2), scale=t),
        lambda t: ex.measures.dynamic_failure_extropy(stats.expon(), t),
        lambda t: ex.measures.cumulative_kl_divergence(np.arange(1, 9) * t, stats.expon()),
        lambda t: ex.dither(stats.CensoredData(MS), t),
    ],
)
@pytest.mark.parametrize("kind", IN_MS)
def test_what_holds_plain_numbers_takes_no_unit(call, kind):
    with pytest.raises(TypeError, match=r"only `\w+` has a unit"):
        call(IN_MS[kind](900))


@pytest.mark.parametrize("kind", IN_MS)
def test_zero_and_infinity_need_no_unit(kind):
    x, intervals = IN_MS[kind](MS), ex.LifeData.interval_censored
    factor = ex.fit(x).scale / ex.fit(MS).scale
    assert ex.measures.age_replacement_survival(x, [0, 0], np.inf).tolist() == [1, 1]
    assert ex.fit(intervals(x, np.full(50, np.inf))).total_time > 0
    low, high = [0, *x[1:]], [*(2 * x)[:-1], np.inf]
    expected = ex.fit(intervals([0, *MS[1:]], [*2 * MS[:-1], np.inf]))
    assert_allclose(ex.fit(intervals(low, high)).scale, expected.scale * factor)
    assert_allclose(intervals(np.zeros(50), x, entry=x[0] / 2).entry, MS[0] / 2 * factor)


def test_a_resolution_is_converted_or_refused():
    data = ex.LifeData(MS / 1000 * PINT.km, resolution=500 * PINT.m)
    assert ex.gini_test(data).resolution == 0.5
    for resolution, message in (0.5, "only `time`"), (1 * PINT.s, "cannot be converted"):
        with pytest.raises(TypeError, match=message):
            ex.LifeData(MS * PINT.km, resolution=resolution)


def test_quantities_need_no_dask(tmp_path):
    code = (
        "import sys; sys.modules['dask'] = None; import pint, exponentiality as ex; "
        "u = pint.UnitRegistry(); print(ex.dither([1., 2.] * u.s, 10 * u.ms).round(1))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert output.strip() == "[1. 2.]"


DAY, HOUR, NS = (np.timedelta64(1, unit) for unit in ("D", "h", "ns"))


@pytest.mark.parametrize(
    "total",
    [
        lambda x: ex.fit(x).total_time,
        lambda x: 3 * ex.gini_test(ex.LifeData(x, resolution=0)).scale,
        lambda x: ex.survival.kaplan_meier(x).time.sum(),
        lambda x: ex.trend_test(x, start=0).statistic,
        lambda x: ex.fit(ex.LifeData([3 * DAY] * 3, entry=x, resolution=0)).total_time,
    ],
)
@pytest.mark.parametrize(
    "x",
    [
        [DAY, 2 * HOUR, 5],
        (np.int8(5), DAY, 2 * HOUR),
        [DAY, 2 * HOUR, np.timedelta64(5)],
    ],
)
def test_an_integer_among_durations_is_refused(total, x):
    with pytest.raises(TypeError, match="mixes durations with plain numbers"):
        total(x)
    assert_allclose(total([DAY, 2 * HOUR, 0]), total([DAY, 2 * HOUR, 0 * HOUR]), 1e-14)


@pytest.mark.parametrize(
    ("x", "seconds"),
    [
        ([DAY, 2 * HOUR, 0], 93_600),
        ([0.0, DAY, np.timedelta64(0), np.nan], 86_400),
        ([0, 1 * units.s, np.nan, 2 * units.min], 121),
        ([DAY, 2 * PINT.h, 1 * units.min], 93_660),
        ([200_000 * DAY, 10**9 * NS], 200_000 * 86_400 + 1),
        ([np.array([200_000 * DAY]), np.array([10**9 * NS])], 200_000 * 86_400 + 1),
        ([DAY, np.timedelta64(10**12, "ps")], 86_401),
        ([np.array([10**9 * NS]), [datetime.timedelta(1)]], 86_401),
        ([[1 * PINT.s, 2 * PINT.min], [3 * PINT.s, None]], 124),
        ([[[1, 2] * units.s], [[1, 2] * units.min]], 183),
    ],
)
def test_each_item_of_a_list_keeps_its_unit(x, seconds):
    fit = ex.fit(exact(x), axis=None, nan_policy="omit")
    assert_allclose(fit.total_time, seconds, rtol=1e-15)
    assert_allclose(*(fit.pvalue(claim) for claim in (DAY, 24 * PINT.h)))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([DAY, 2.5], "mixes durations"),
        ([DAY, True], "booleans"),
        ([np.array([NS, NS]), np.array([1.5, 2.0])], "mixes durations"),
        ([5.0, 1 * PINT.s], "mixes quantities"),
        ([1 * units.s, 5.0], "mixes quantities"),
        ([MS, MS * units.ms], "mixes quantities"),
    ],
)
def test_other_mixed_lists_are_refused(x, message):
    with pytest.raises(TypeError, match=message):
        ex.fit(x)


def test_arrivals_that_start_with_a_plain_zero_are_durations():
    later = list(np.cumsum(IN_MS["durations"](MS)))
    found, expected = (
        ex.poisson_test([first, *later], rate=lambda t: 0.3 + 0 * (t / HOUR))
        for first in (0, 0 * HOUR)
    )
    assert found == expected


@pytest.mark.parametrize("kind", IN_MS)
@pytest.mark.parametrize("plot", ["ndse", "qq", "diagnostics"])
def test_plots_take_times_with_a_unit(kind, plot):
    axes = np.ravel(getattr(ex.plot, plot)(IN_MS[kind](MS)))
    assert all(ax.has_data() for ax in axes)
    plt.close(axes[0].figure)


HIDDEN = np.arange(50) % 7 == 0


@pytest.mark.parametrize(
    "x",
    [
        [[np.ma.array(MS, mask=HIDDEN)]],
        list(np.ma.array(MS, mask=HIDDEN)),
        list(np.ma.array(MS.astype("m8[s]"), mask=HIDDEN)),
        [PINT.Quantity(np.ma.array(MS, mask=HIDDEN), "s")],
        Masked(MS, HIDDEN),
        Masked(MS * units.s, HIDDEN),
    ],
)
def test_a_mask_is_found_in_any_container(x):
    assert_same(ex.gini_test(ex.LifeData(x), axis=None), ex.gini_test(MS[~HIDDEN]))


@pytest.mark.parametrize("hold", [np.ma.asarray, da.from_array])
@pytest.mark.parametrize("kind", ["pint", "astropy"])
def test_durations_keep_their_mask_beside_quantities(kind, hold):
    def masked(ms):
        return hold(np.ma.array(IN_MS["durations"](ms), mask=HIDDEN))

    time, kept = IN_MS[kind](MS), MS[~HIDDEN]
    for found, expected in [
        (ex.LifeData(time, entry=masked(MS / 2)), ex.LifeData(kept, entry=kept / 2)),
        (
            ex.LifeData.interval_censored(time, masked(MS + 50)),
            ex.LifeData.interval_censored(kept, kept + 50),
        ),
    ]:
        found, expected = ex.gini_test(found), ex.gini_test(expected)
        assert int(found.nobs) == kept.size
        assert_allclose(float(found.scale), expected.scale)


def test_lazy_durations_are_converted_without_being_computed():
    def refuse(*arguments, **options):
        raise AssertionError("It was computed.")

    entry = da.from_array(np.array([0, 12, 24], "m8[h]"))
    with dask.config.set(scheduler=refuse):
        data = ex.LifeData(PINT.Quantity(np.array([1.0, 2, 3]), "day"), entry=entry)
    assert_allclose(data.entry.compute(), [0, 0.5, 1])


def objects(values, unit):
    return np.fromiter((value * PINT(unit) for value in values), object)


def pint_column(values, unit):
    return pd.Series(pint_pandas.PintArray(values, unit))


WRAPPED = {
    "pint in xarray": lambda v, unit: xr.DataArray(v * PINT(unit)),
    "astropy in xarray": lambda v, unit: xr.DataArray(v * units.Unit(unit)),
    "astropy in a masked array": lambda v, unit: np.ma.array(v * units.Unit(unit)),
    "pint in a masked array": lambda v, unit: np.ma.array(objects(v, unit)),
    "astropy in a Series": lambda v, unit: pd.Series(v * units.Unit(unit)),
    "objects in a Series": lambda v, unit: pd.Series(objects(v, unit)),
    "pint-pandas": pint_column,
    "pint-pandas array": lambda v, unit: pint_column(v, unit).array,
    "pint-pandas in xarray": lambda v, unit: xr.DataArray(pint_column(v, unit)),
}
HOURS = np.random.default_rng(3).exponential(100, 50)


@pytest.mark.parametrize("kind", WRAPPED)
def test_a_wrapped_quantity_keeps_its_unit(kind):
    x, entry = WRAPPED[kind](HOURS, "hour"), WRAPPED[kind](HOURS / 48, "day")
    assert_same(ex.gini_test(x), ex.gini_test(HOURS), rtol=1e-12)
    for time in x, HOURS * units.h:
        assert_allclose(ex.fit(ex.LifeData(time, entry=entry)).total_time, HOURS.sum() / 2)
    assert_allclose(ex.fit(x).pvalue(4 * DAY), ex.fit(HOURS).pvalue(96))
    found = ex.trend_test(x, start=0, end=99 * DAY, statistic="change")
    expected = ex.trend_test(HOURS, start=0, end=99 * 24, statistic="change")
    assert_allclose(found.pvalue, expected.pvalue)
    assert_allclose(
        ex.fit([found.location]).pvalue(DAY), ex.fit([expected.location]).pvalue(24)
    )
    with pytest.raises(TypeError, match="only `entry` has a unit"):
        ex.LifeData(HOURS, entry=entry)


@pytest.mark.parametrize(
    "entry",
    [
        np.ma.array(HOURS / 48 * units.day, mask=HIDDEN),
        np.ma.array([1 * PINT.s, *objects(HOURS[1:] / 48, "day")], object, mask=HIDDEN),
        xr.DataArray(Masked(HOURS / 48 * units.day, HIDDEN)),
        pint_column(np.where(HIDDEN, np.nan, HOURS / 48), "day"),
        pint_column(pd.array(np.where(HIDDEN, None, HOURS / 48), "Float64"), "day"),
    ],
)
def test_a_wrapped_quantity_keeps_its_missing_values(entry):
    fit = ex.fit(ex.LifeData(HOURS * units.h, entry=entry), nan_policy="omit")
    assert_allclose(fit.total_time, HOURS[~HIDDEN].sum() / 2)


@pytest.mark.parametrize("unit", [units.Unit, PINT])
def test_a_dask_array_of_quantities_keeps_its_unit(unit):
    x, entry = (da.from_array(q, 20) for q in (HOURS * unit("h"), HOURS / 48 * unit("day")))
    found = ex.gini_test(ex.LifeData(x, entry=entry))
    assert_allclose(float(found.scale), HOURS.mean() / 2)
    assert_allclose(float(ex.gini_test(x).scale), HOURS.mean())
    with pytest.raises(TypeError, match="lazy Dask"):
        ex.fit(xr.DataArray(x))


def test_each_column_of_a_frame_keeps_its_unit():
    frame = pd.DataFrame({"a": pint_column(HOURS, "h"), "b": pint_column(HOURS / 24, "d")})
    assert_allclose(ex.fit(frame).scale, [HOURS.mean()] * 2)
    data = ex.LifeData(2 * frame[["a"]], entry=frame[["b"]])
    assert_allclose(ex.fit(data).total_time, [HOURS.sum()])
    assert_allclose(ex.fit(frame.assign(a=HOURS * 60 * units.min)).scale, HOURS.mean() * 60)
    with pytest.raises(TypeError, match="mixes quantities"):
        ex.fit(frame.assign(b=HOURS))


def test_quantities_as_keys():
    by = pint_column(np.arange(50) % 2 * 5.0, "V")
    assert ex.grouped(ex.fit, HOURS, by).groups.tolist() == [0, 5]
