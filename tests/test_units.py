"""Two times in one call, of which one or both carry a unit."""

import subprocess
import sys

import numpy as np
import pint
import pytest
from astropy import units
from numpy.testing import assert_allclose
from scipy import stats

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
# Each with its second time, in milliseconds.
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
def test_a_bare_number_warns_of_the_unit_assumed(call):
    function, ms = CALLS[call]
    for x, t in (MS * PINT.ms, ms), (MS, ms * PINT.ms):
        with pytest.warns(UserWarning, match="taken in the unit 'millisecond'") as caught:
            assert_allclose(function(x, t), function(MS, ms))
        assert len(caught) == 1


def test_durations_beside_a_bare_number():
    with pytest.warns(UserWarning, match="`scale` has none, so it is taken in seconds"):
        ex.nbu2_test(IN_SECONDS["durations"], scale=100)
    with pytest.warns(UserWarning, match="`dist` has none"):
        ex.power(ex.gini_test, stats.expon(), 99, censor=IN_MS["durations"](900), rng=1)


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
