"""Everyday field records, each with the answer that it must get."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import exponentiality as ex
from exponentiality._null import gamma


def test_the_pvalue_of_a_billion_failures():
    failures = 10**9
    fit = ex.fit(ex.LifeData([1.0], count=[failures], resolution=0))
    claim = 1 / (1 - 4.6 / np.sqrt(failures))
    assert_allclose(fit.pvalue(claim, "less"), 2.1e-6, 0.01)
    high = fit.confidence_interval(1 - 1e-7, "less").high
    assert_allclose(fit.pvalue(high, "less"), 1e-7, 1e-5)


@pytest.mark.parametrize("shape", [9e4, 2e5, 1e7, 1e12])
@pytest.mark.parametrize("score", [-30, -4.6, -3.9, 5])
def test_the_gamma_tails_against_the_integral_of_the_density(shape, score):
    x, side = shape + score * np.sqrt(shape), np.sign(score)
    with mpmath.workdps(40):
        scale = mpmath.loggamma(shape)
        tail = mpmath.quad(
            lambda t: mpmath.exp((shape - 1) * mpmath.log(t) - t - scale),
            sorted(x + side * np.sqrt(shape) * np.linspace(0, 40 / abs(score), 21)),
        )
    assert_allclose(gamma.tails(shape, x)[score > 0], float(tail), 1e-6)


def test_left_censored_rows_start_at_a_negative_threshold(rng):
    x = rng.exponential(4, 300) - 5
    data = stats.CensoredData(x[x > -3], left=np.full((x <= -3).sum(), -3.0))
    _, expected = stats.expon.fit(data, floc=-5)
    assert_allclose(ex.fit(ex.LifeData(data, entry=-5)).scale, expected, 1e-4)
