"""The papers' own statistics for censored data, and their bootstrap."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import stats
from support import (
    allow_level,
    allow_ties,
    assert_rate,
    assert_same,
    censor_at_random,
    censored_samples,
    exact,
)

import exponentiality as ex
from exponentiality._null.bootstrap import reverse_kaplan_meier

pytestmark = allow_level

OPTIONS = [
    (ex.ndse_test, "ipcw", twins.ndse_ipcw),
    (ex.nbu2_test, "kaplan-meier", twins.nbu2_kaplan_meier),
    (ex.nbu2_test, "double-sum", twins.nbu2_double_sum),
]
each_option = pytest.mark.parametrize(("test", "censoring", "twin"), OPTIONS)
FEW = stats.MonteCarloMethod(19, rng=1)


@each_option
@allow_ties
@given(sample=censored_samples())
def test_statistic_equals_its_literal_form(test, censoring, twin, sample):
    time, event = sample
    found = test(exact(time, event), censoring=censoring, method=FEW).statistic
    assert_allclose(found, twin(time, event), rtol=1e-10, atol=1e-13)
    for unit in 1e-300, 0.7, 1e300:
        other = test(exact(time * unit, event), censoring=censoring, method=FEW)
        assert_allclose(other.statistic, found, rtol=1e-10, atol=1e-13)


def test_double_sum_with_clustered_times(rng):
    time, event = np.append(rng.lognormal(0, 3, 150), 1e7), rng.random(151) < 0.7
    found = ex.nbu2_test(time, event=event, censoring="double-sum", method=FEW)
    assert_allclose(found.statistic, twins.nbu2_double_sum(time, event), rtol=1e-10)


@allow_ties
@pytest.mark.parametrize("decimals", [1, 12])
def test_double_sum_across_several_strips(decimals, rng):
    time, event = censor_at_random(rng, 530)
    time = time.round(decimals)
    found = ex.nbu2_test(time, event=event, censoring="double-sum", method=FEW)
    assert_allclose(found.statistic, twins.nbu2_double_sum(time, event), rtol=1e-10)


@allow_ties
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.uniform(1, 1.9, n),
        lambda rng, n: rng.uniform(1, 2.2, n),
        lambda rng, n: rng.power(4, n),
        lambda rng, n: rng.weibull(0.3, n),
        lambda rng, n: np.arange(n) / 10,
        lambda rng, n: np.arange(1, n + 1) * (1 + rng.choice([-7e-12, 0, 7e-12], n)),
        lambda rng, n: rng.integers(1, 6, n) * (1 + rng.uniform(0, 1e-9, n)),
    ],
    ids=["narrow", "nearly narrow", "rising", "steep", "grid", "near grid", "clumps"],
)
@pytest.mark.parametrize("n", [9, 270])
def test_double_sum_wherever_the_pairs_fall(draw, n, rng):
    time, event = draw(rng, n), np.arange(n) % 4 > 0
    found = ex.nbu2_test(time, event=event, censoring="double-sum", method=FEW)
    expected = twins.nbu2_double_sum(time, event)
    assert_allclose(found.statistic, expected, rtol=1e-10, atol=1e-13)


def test_without_censoring_they_reduce_to_the_complete_statistics(rng):
    x = rng.exponential(size=30)
    assert_allclose(ex.ndse_test(x, censoring="ipcw").statistic, ex.ndse_test(x).statistic)
    found = ex.nbu2_test(x, censoring="kaplan-meier").statistic
    assert_allclose(found, ex.nbu2_test(x).statistic * 29 / 30)


def test_ipcw_normal_test_warns_and_follows_the_paper(rng):
    time, event = censor_at_random(rng, (25, 3))
    with pytest.warns(RuntimeWarning, match="does not hold its level"):
        result = ex.ndse_test(
            time, event=event, censoring="ipcw", method="asymptotic", alternative="ifr"
        )
    for i, sample in enumerate(zip(time.T, event.T, strict=True)):
        assert_allclose(result.statistic[i], twins.ndse_ipcw(*sample))
        assert_allclose(result.pvalue[i], stats.norm.cdf(twins.ndse_ipcw_z(*sample)))


def test_censoring_law_takes_tied_failures_out_first():
    times, cdf = reverse_kaplan_meier(
        np.array([2.0, 1, 2, 3]), np.array([False, True, True, True])
    )
    assert_array_equal(times, [2, np.inf])
    assert_array_equal(cdf, [0.5, 1])


@each_option
def test_bootstrap_agrees_with_a_literal_one(test, censoring, twin, rng):
    time, event = censor_at_random(rng, 12, mean=1.5)
    times, cdf = reverse_kaplan_meier(time, event)
    life = rng.exponential(time.sum() / event.sum(), (1500, 12))
    limit = rng.choice(times, life.shape, p=np.diff(cdf, prepend=0))
    replicates = [
        twin(z, failed)
        for z, failed in zip(np.minimum(life, limit), life <= limit, strict=True)
        if failed.sum() >= (3 if test is ex.ndse_test else 2)
    ]
    method = stats.MonteCarloMethod(99_999, rng=rng)
    result = test(time, event=event, censoring=censoring, alternative="less", method=method)
    assert_rate(np.mean(replicates <= result.statistic), result.pvalue, len(replicates))


@each_option
def test_bootstrap_is_the_same_in_any_batch(test, censoring, twin, build, rng):
    time, event = censor_at_random(rng, (9, 20))
    time[2, 5] = np.nan
    options = {"censoring": censoring, "nan_policy": "omit"}
    batch = test(time, event=event, axis=1, workers=2, **options)
    assert batch.method == "bootstrap (9999 resamples)"
    for row in 0, 2:
        assert_same(
            batch,
            test(time[row, ::-1], event=event[row, ::-1], workers=2, **options),
            row,
        )
    labels = np.repeat(np.arange(9), 20)
    assert_same(
        ex.grouped(test, time.ravel(), labels, event=event.ravel(), **options), batch
    )


@pytest.mark.parametrize("censoring", ["ttt", "ipcw"])
def test_an_all_censored_slice_is_nan(censoring, rng):
    with pytest.warns(ex.SmallSampleWarning, match="3 failures"):
        result = ex.ndse_test(
            rng.exponential(size=(9, 2)), event=[0, 1], censoring=censoring
        )
    assert_array_equal(np.isnan(result.pvalue), [True, False])
    assert_array_equal(result.n_events, [0, 9])


def test_stopping_at_a_failure_is_exact(rng):
    life = np.sort(rng.exponential(size=(30, 100_000)), axis=0)
    p = ex.ndse_test(np.minimum(life, life[3]), event=life <= life[3]).pvalue
    assert stats.kstest(p, "uniform").pvalue > 1e-3


def test_many_sizes_share_the_queues(build, rng):
    time = rng.exponential(size=(300, 1000))
    event = rng.random(time.shape) < rng.uniform(0.05, 1, (300, 1))
    batch = ex.cre_test(time, event=event, axis=1)
    for row in range(0, 300, 7):
        assert_same(batch, ex.cre_test(time[row], event=event[row]), row)


def test_an_endless_bootstrap_is_refused(rng):
    with pytest.raises(ValueError, match=r"limit .*MonteCarloMethod"):
        ex.nbu2_test(rng.exponential(size=50_000), censoring="double-sum")
