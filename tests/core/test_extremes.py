"""Counts, lengths and ends of intervals at the edge of what a float or an integer holds."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

import exponentiality as ex

intervals = ex.LifeData.interval_censored
READERS = [
    ex.fit,
    ex.gini_test,
    ex.survival.kaplan_meier,
    ex.survival.ipcw_weights,
    ex.measures.cumulative_entropy,
    ex.plot.ttt,
]


@pytest.mark.parametrize("function", READERS)
def test_counts_whose_total_passes_64_bits_are_refused(function):
    data = ex.LifeData(np.broadcast_to(1.0, 10**7), False, count=10**12)
    with pytest.raises(ValueError, match=r"adds up to 1e\+19 units"):
        function(data)


@pytest.mark.parametrize("function", [*READERS, lambda x: ex.dither(x, 1)])
def test_a_sample_that_no_memory_holds_is_refused(function):
    with pytest.raises(ValueError, match="limit is 68,719,476,736 values"):
        function(np.broadcast_to(1.0, 10**12))


def test_ends_that_differ_by_a_change_of_unit_are_an_exact_failure():
    minutes, hours = [123, 66, 42, 500], [2.05, 1.1, 0.7, np.inf]
    data = intervals(minutes * u.min, hours * u.h)
    assert ex.fit(data).scale == 731 / 3
    assert_allclose(ex.survival.kaplan_meier(data).survival, [0.75, 0.5, 0.25, 0.25])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_largest_float_is_a_survivor(dtype):
    low, high = np.array([[0, 1, 2, 3, 1.5], [1, 2, 3, np.inf, 1.75]], dtype)
    for function in ex.fit, ex.gini_test, ex.weibull_lr_test:
        found, expected = (function(intervals(low, h)) for h in (np.nan_to_num(high), high))
        assert repr(found) == repr(expected) and found.n_events == 4


@pytest.mark.parametrize("vast", [1e30, 1e300])
def test_a_vast_high_end_has_a_survivors_likelihood(vast):
    low = [0, 1, 2, 3, 1.5]
    found, expected = (ex.fit(intervals(low, [1, 2, 3, h, 1.75])) for h in (vast, np.inf))
    assert_allclose(found.confidence_interval(), expected.confidence_interval(), 1e-6)
