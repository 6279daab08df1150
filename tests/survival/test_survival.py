import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import stats
from support import censor_at_random, censored_samples

from exponentiality import survival

TIME, EVENT = [6, 9, 1, 6, 8, 1, 6], [1, 0, 1, 0, 1, 0, 1]


def test_kaplan_meier_as_fractions():
    curve = survival.kaplan_meier(TIME, EVENT)
    assert_array_equal(curve.time, [1, 6, 8, 9])
    assert_array_equal(curve.n_at_risk, [7, 5, 2, 1])
    assert_array_equal(curve.n_events, [1, 2, 1, 0])
    assert_allclose(curve.survival, [6 / 7, 18 / 35, 9 / 35, 9 / 35])
    greenwood = np.cumsum([1 / 42, 2 / 15, 1 / 2, 0])
    assert_allclose(curve.standard_error, curve.survival * np.sqrt(greenwood))


def test_nelson_aalen_as_fractions():
    curve = survival.nelson_aalen(TIME, EVENT)
    assert_allclose(curve.cumulative_hazard, np.cumsum([1 / 7, 2 / 5, 1 / 2, 0]))
    assert_allclose(curve.standard_error**2, np.cumsum([1 / 49, 2 / 25, 1 / 4, 0]))


def test_ipcw_weights_as_fractions():
    assert_array_equal(survival.ipcw_weights([1, 2, 2, 3], [1, 1, 0, 1]), [1, 1, 0, 2])
    assert_array_equal(survival.ipcw_weights([1, 2, 2], [1, 1, 0]), [1, 1, 0])
    assert_allclose(survival.ipcw_weights(TIME, EVENT), [6 / 5, 0, 1, 0, 9 / 5, 0, 6 / 5])


@given(sample=censored_samples(most=30))
def test_curves_agree_with_scipy_and_with_the_weights(sample):
    time, event = sample
    data = stats.CensoredData.right_censored(time, ~event)
    curve, peer = survival.kaplan_meier(data), stats.ecdf(data).sf
    assert_array_equal(curve.time, peer.quantiles)
    assert_allclose(curve.survival, peer.probabilities)
    weights = survival.ipcw_weights(time, event)
    assert_allclose(weights, twins.ipcw_weights(time, event))
    mass = [weights[time <= t].sum() / time.size for t in curve.time]
    assert_allclose(mass, 1 - curve.survival, atol=1e-15)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_weights_along_an_axis(axis, rng):
    time, event = censor_at_random(rng, (4, 5, 6))
    weights = np.moveaxis(survival.ipcw_weights(time, event, axis), axis, -1)
    time, event = np.moveaxis(time, axis, -1), np.moveaxis(event, axis, -1)
    for index in np.ndindex(time.shape[:-1]):
        assert_allclose(weights[index], twins.ipcw_weights(time[index], event[index]))


def test_masked_entries_are_left_out():
    x = np.ma.array([5, *TIME], mask=[True] + [False] * 7)
    expected = survival.ipcw_weights(TIME, EVENT)
    assert_array_equal(survival.ipcw_weights(x, [1, *EVENT]), [0, *expected])
    assert survival.kaplan_meier(x, [1, *EVENT]).n_at_risk[0] == 7


def test_edge_cases():
    assert survival.kaplan_meier([]).time.size == survival.ipcw_weights([], []).size == 0
    assert_array_equal(survival.kaplan_meier([1, 2], [0, 0]).survival, [1, 1])
    assert_array_equal(survival.kaplan_meier([1, 2]).standard_error[-1], 0)
    for x, message in (
        ([1, np.nan], "nan"),
        ([1, -1], "-1 at index 1"),
        ([[1, 2]], "one sample"),
    ):
        with pytest.raises(ValueError, match=message):
            survival.nelson_aalen(x)
