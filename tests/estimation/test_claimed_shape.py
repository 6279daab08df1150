"""The test of a claimed Weibull shape."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import exponentiality as ex

FORMS = {
    "complete": lambda x: x,
    "censored": lambda x: ex.LifeData(np.minimum(x, 30), x < 30),
    "whole days": np.floor,
    "truncated": lambda x: ex.LifeData(x, right_truncation=x.max() + 1),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_it_is_the_test_that_the_bounds_invert(form, rng):
    fit = ex.weibull_shape(form(20 * rng.weibull(1.3, 150)))
    low, high = fit.confidence_interval(0.9)
    assert_allclose([fit.pvalue(low), fit.pvalue(high)], 0.1, 1e-4)
    assert_allclose([fit.pvalue(low, "greater"), fit.pvalue(high, "less")], 0.05, 1e-4)
    assert fit.pvalue() == fit.pvalue(1) < 0.1 < fit.pvalue(fit.shape)


def test_it_is_exact_for_small_complete_samples(rng):
    pvalue = ex.weibull_shape(rng.exponential(size=(5, 4000))).pvalue()
    assert abs(np.mean(pvalue < 0.05) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 4000)


def test_a_claim_must_be_a_shape():
    with pytest.raises(ValueError, match="`shape` must be"):
        ex.weibull_shape([1.5, 2.2, 4.7]).pvalue(0)
