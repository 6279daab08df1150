"""Ten units, rounded down to whole weeks, worked by hand through every stage.

    failed in week     0  1  1  2  2  3  4
    entered in week    .  .  .  .  2  1  .
    withdrawn in week  2  5  5

The call gets days, and is told the rounding but not the step. No figure here comes from
the core or from its twin.
"""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from recorded import Recorded, compiled_stages
from reference import reading

import exponentiality as ex
from exponentiality._core.batch_portable import BULK

WEEK = 7
DATA = Recorded(
    time=WEEK * np.array([2.0, 5, 1, 0, 3, 2, 4, 1, 5, 2]),
    failed=np.array([0, 0, 1, 1, 1, 1, 1, 1, 0, 1], bool),
    entry=WEEK * np.array([0.0, 0, 0, 0, 1, 2, 0, 0, 0, 0]),
    rounding="down",
)

# The two units of week 5 leave together, as Type I censoring; weeks 1 to 4 are whole.
# Those have 5 failures. Their weeks are survived 6 times by units that fail later, less
# once before an entry; 8 times by those two; and once by the unit withdrawn in week 2.
FAILED, SURVIVED = 5, 6 - 1 + 8 + 1
# That unit counts for a weight in its own week, which starts from a half: 14.5 in all.
# There, it is one against the 4 that go on and half of itself, and one failure occurs.
SHARE = 1 / 4.5
SCORE = SHARE * 1 - FAILED / 14.5
INFORMATION = FAILED / 14.5 * (SHARE - 1 / 14.5)
WEIGHT = 0.5 + SCORE / (INFORMATION + 1)
RATE = math.log(1 + FAILED / (SURVIVED + WEIGHT))
# It is put where a unit has met that share of the week's failures. Week 0 is left out, so
# the imputed times run from the start of week 1.
WITHDRAWN = 1 + math.log(1 + WEIGHT * FAILED / (SURVIVED + WEIGHT)) / RATE


@pytest.fixture
def core(build):
    return compiled_stages("ndse_test", DATA)


def test_the_grid(core):
    assert core.maybe_rounded
    assert (core.ties["distinct"], core.ties["pairs"]) == (5, 4)
    # 22 weeks on test and 7 failures among 10 units put the first at 22/70 of a week. A
    # grid matters from 0.1 sqrt(7) times that, or a quarter of it as the rounding is known.
    assert_allclose(core.min_step, WEEK * 22 / 70 * 0.1 * math.sqrt(7) / 4, 1e-3)
    # The narrowest gap is a week, and every failure is a multiple of it.
    assert_allclose(core.grid["step"], WEEK)
    assert core.grid["origin"] == core.grid["n_off_grid"] == 0
    assert not core.diagnostics


def test_entry_and_cells(core):
    # The entries are rounded too, so one of 0 may have come at any time in week 0. The two
    # units that failed in the week of their entry are dropped. Another enters as week 2
    # begins.
    assert_array_equal(core.cells, [1, 1, 2, 3, 4])
    assert_allclose(core.entries, [WEEK])
    assert core.first_cell_width == 0


def test_censored_times(core):
    assert_allclose([WEIGHT, RATE, WITHDRAWN], [0.38355, 0.29834, 1.41952], 0, 1e-5)
    # No failure in week 5 says that the study ended as it began.
    assert_allclose(core.censored / WEEK, [WITHDRAWN, 4, 4])


def test_the_imputation(core):
    # The failure of week 2 may have been due to leave with the withdrawn unit. The odds are
    # that unit's weight against the 4 that go on, and its own. Its draw says no.
    uniform = np.array(core.uniforms)
    assert uniform[2] > WEIGHT / (WEIGHT + 5)
    uniform[2] = (uniform[2] * (WEIGHT + 5) - WEIGHT) / 5
    assert_array_equal(core.widths, 1)
    # So 5 failures lie in whole weeks, after this much time on test.
    rate = math.log(1 + 5 / (0 + 0 + 1 + 2 + 3 + WITHDRAWN + 4 + 4 - 1))
    within = -np.log(1 - uniform * (1 - math.exp(-rate))) / rate
    assert_allclose(core.failures / WEEK, np.sort(core.cells - 1 + within), 0, 1e-3)


def test_the_result_is_that_of_the_imputed_sample(core):
    time, failed = np.append(core.failures, core.censored), np.arange(8) < 5
    entry = np.where(np.arange(8) == 3, WEEK, 0)
    exact = ex.ndse_test(ex.LifeData(time, failed, entry=entry, resolution=0))
    result = ex.ndse_test(DATA.life_data())
    assert_allclose(result.pvalue, exact.pvalue)
    assert (result.nobs, result.n_events) == (10, 7)
    assert_allclose([result.resolution, result.scale], [WEEK, WEEK * 22 / 7])


def test_the_fitted_mean():
    # Failures survive 1 + 1 + 3 of the weeks that count. Exact withdrawals come as their
    # week begins. Week 0 has fewer failures than a whole one would, so it does not count.
    said = {"entry": DATA.entry, "rounding": "down", "censoring_times": "exact"}
    fit = ex.fit(ex.LifeData(DATA.time, DATA.failed, **said))
    assert_allclose(fit.scale, WEEK / math.log(1 + 5 / (5 + 1 + 4 + 4)))
    assert (fit.n_events, fit.total_time) == (7, 22 * WEEK)


def test_the_twin_agrees():
    twin = reading.read(DATA.sample(), BULK, True, **DATA.options)
    assert_array_equal(twin.cells, [1, 1, 2, 3, 4])
    assert_allclose([twin.others.weight, twin.cell_rate], [WEIGHT, RATE])
    imputed = reading.impute(twin, np.full(5, 0.5))
    assert_allclose([*imputed.censored, *imputed.entries], [WITHDRAWN, 4, 4, 1])


def test_the_curve_drops_the_same_units():
    curve = ex.survival.kaplan_meier(DATA.life_data())
    assert_array_equal(curve.time / WEEK, [1, 2, 3, 4, 5])
    assert_array_equal(curve.n_at_risk, [7, 6, 4, 3, 2])
    assert_array_equal(curve.n_events, [2, 1, 1, 1, 0])
