"""The omnibus test as a combination of its components."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import assert_rate, censor_at_random

import exponentiality as ex


@pytest.mark.parametrize("censored", [False, True])
def test_components_are_the_tests_own_pvalues(rng, censored):
    time, event = censor_at_random(rng, (60, 40))
    event = event if censored else None
    result = ex.omnibus_test(time, event=event)
    for name, pvalue in result.components.items():
        assert_allclose(pvalue, ex.TESTS[name](time, event=event).pvalue, rtol=1e-11)
    assert_array_equal(result.statistic, np.min(list(result.components.values()), axis=0))


@pytest.mark.parametrize("shape", [200, (200, 30)])
@pytest.mark.parametrize("event", [None, True])
def test_on_a_grid_the_statistic_is_the_least_component(rng, shape, event):
    result = ex.omnibus_test(np.floor(rng.exponential(8, shape)), event=event)
    assert_array_equal(result.resolution, 1)
    assert_array_equal(result.statistic, np.min(list(result.components.values()), axis=0))


@pytest.mark.parametrize("n", [5, 20, 200])
def test_pvalue_lies_between_the_smallest_and_its_bonferroni_bound(rng, n):
    result = ex.omnibus_test(rng.exponential(size=(n, 2000)))
    resolved = result.statistic > 1e-3
    ratio = (result.pvalue / result.statistic)[resolved]
    assert ratio.min() > 1 and ratio.max() < len(result.components)


def test_an_undefined_component_is_left_out(rng):
    x = np.append(rng.exponential(size=30), 0)
    with pytest.warns(ex.TiesWarning, match="left out"):
        result = ex.omnibus_test(x)
    others = dict(result.components)
    assert np.isnan(others.pop("moran_test"))
    assert result.statistic == min(others.values()) < result.pvalue <= 1


def test_monte_carlo_agrees_with_the_table(rng):
    x, count = rng.weibull(1.3, (25, 12)), 40_000
    simulated = ex.omnibus_test(x, method=stats.MonteCarloMethod(count, rng=1)).pvalue
    assert_rate(simulated, ex.omnibus_test(x).pvalue, count, allowance=0.002)


@pytest.mark.parametrize("n", [15, 50, 10_000])
def test_a_gross_departure_gives_a_bound_of_at_most_1e_9(rng, n):
    result = ex.omnibus_test(rng.uniform(1, 1.1, n))
    assert result.pvalue_is_bound and 0 < result.pvalue <= 1e-9
