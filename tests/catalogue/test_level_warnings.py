"""The papers' bootstraps, which are asked for by name, warn where their level drifts."""

import numpy as np
import pytest
from scipy import stats

import exponentiality as ex

FEW = stats.MonteCarloMethod(19, rng=1)


@pytest.mark.parametrize("censoring", ["double-sum", "kaplan-meier"])
def test_a_bootstrap_under_heavy_censoring(censoring, rng):
    time, options = rng.exponential(size=30), {"censoring": censoring, "method": FEW}
    assert ex.nbu2_test(time, event=np.arange(30) >= 10, **options).pvalue > 0
    with pytest.warns(RuntimeWarning, match="unreliable with this bootstrap"):
        ex.nbu2_test(time, event=np.arange(30) > 10, **options)
