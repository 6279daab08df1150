"""The papers' bootstraps, which are asked for by name, warn where their level drifts."""

import numpy as np
import pytest
from scipy import stats
from support import PROMISED_MOST, allow_level, allow_small

import exponentiality as ex

FEW = stats.MonteCarloMethod(19, rng=1)


@pytest.mark.parametrize("censoring", ["double-sum", "kaplan-meier"])
def test_a_bootstrap_under_heavy_censoring(censoring, rng):
    time, options = rng.exponential(size=30), {"censoring": censoring, "method": FEW}
    assert ex.nbu2_test(time, event=np.arange(30) >= 10, **options).pvalue > 0
    with pytest.warns(RuntimeWarning, match="unreliable with this bootstrap"):
        ex.nbu2_test(time, event=np.arange(30) > 10, **options)


def rejection_rate(time, event, censoring):
    """Return the share of rows rejected at 5% in the upper tail.

    The rows of one call share their resamples, so each ten get a seed of their own.
    """
    pvalues = [
        ex.nbu2_test(
            time[first : first + 10],
            event=event[first : first + 10],
            axis=1,
            censoring=censoring,
            alternative="greater",
            method=stats.MonteCarloMethod(199, rng=first),
        ).pvalue
        for first in range(0, len(time), 10)
    ]
    return np.mean(np.concatenate(pvalues) <= 0.05)


@allow_level
@allow_small
@pytest.mark.xfail(raises=AssertionError, reason="the paper's bootstrap rejects about 13%")
def test_level_of_the_double_sum_with_half_censored_at_random(rng):
    life, limit = rng.exponential(size=(1000, 20)), rng.uniform(0, 1.6, (1000, 20))
    rate = rejection_rate(np.minimum(life, limit), life <= limit, "double-sum")
    assert rate <= PROMISED_MOST


@allow_level
@pytest.mark.study
@pytest.mark.xfail(raises=AssertionError, reason="the paper's bootstrap rejects about 8%")
def test_level_of_the_kaplan_meier_bootstrap_under_type_ii_censoring(rng):
    life = np.sort(rng.exponential(size=(40_000, 20)))
    limit = life[:, [9]]
    rate = rejection_rate(np.minimum(life, limit), life <= limit, "kaplan-meier")
    assert rate <= PROMISED_MOST
