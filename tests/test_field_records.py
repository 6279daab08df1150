"""Everyday field records, each with the answer that it must get."""

import dask.array as da
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_rate

import exponentiality as ex
from exponentiality._null import gamma


def assert_right(wrong, least=0.02):
    """Rejections at 5%, or misses of 95% bounds, within the error of the simulation."""
    assert_rate(np.mean(wrong), np.clip(np.mean(wrong), least, 0.06), np.size(wrong))


def inclusive_days(rng, life):
    return np.floor(life + rng.random(life.shape)) + 1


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


@pytest.mark.parametrize("rounding", ["auto", "inclusive"])
@pytest.mark.parametrize("censoring", ["none", "inclusive", "exact", "stop"])
@pytest.mark.parametrize("n", [1000, 10_000])
def test_inclusive_days_keep_the_level(rng, n, censoring, rounding):
    life = rng.exponential(30, (n, 600))
    due = {"none": np.inf, "stop": 40}.get(censoring, rng.uniform(0, 90, life.shape))
    time = inclusive_days(rng, np.minimum(life, due))
    if censoring != "inclusive":
        time = np.where(life <= due, time, due)
    result = ex.hazard_test(ex.LifeData(time, life <= due, rounding=rounding))
    assert_right(result.pvalue <= 0.05)
    assert np.mean(result.rounding == "inclusive") > 0.9


def test_pooled_groups_of_inclusive_days(rng):
    group = np.arange(6000) % 60
    days = inclusive_days(rng, rng.exponential(20 + group / 3))
    result = ex.pooled(ex.hazard_test, days, group)
    assert result.rounding == "inclusive" and result.pvalue > 0.01


def test_dither_spreads_inclusive_days_as_differences(rng):
    days = inclusive_days(rng, rng.exponential(4, 500))
    found = ex.dither(days, 1, rounding="inclusive", rng=1)
    assert_allclose(found, ex.dither(days - 1, 1, rounding="difference", rng=1))


def test_a_result_names_the_rounding(rng):
    life = rng.exponential(10, 20_000)
    batch = np.array([life, np.floor(life), np.ceil(life), inclusive_days(rng, life)])
    names = ["", "down", "up", "inclusive"]
    assert ex.hazard_test(batch, axis=1).rounding.tolist() == names
    assert [
        ex.ndse_test(row[:400] if i else row).rounding for i, row in enumerate(batch)
    ] == names
    assert ex.ndse_test(da.from_array(batch), axis=1).rounding.compute().tolist() == names
    assert ex.ndse_test(ex.LifeData(batch[1], rounding="nearest")).rounding == "nearest"
    assert ex.ndse_test(ex.LifeData(batch[1] + 3, entry=3)).rounding == "auto"
    with pytest.raises(ValueError, match="counted inclusively"):
        ex.ndse_test(ex.LifeData(batch[1], rounding="inclusive"))
