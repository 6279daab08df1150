"""`residual_test`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import allow_ties, assert_rate, assert_same, censor_at_random

import exponentiality as ex

X = np.random.default_rng(0).exponential(1.3, 40)


@pytest.mark.parametrize("stop", [np.inf, 2])
def test_it_is_fishers_combination(stop):
    time, event = np.minimum(X, stop), stop > X
    result = ex.residual_test(time, event=event, scale=1.1)
    law = stats.gamma(event.sum() + 0.5 * (not event.all()), scale=1.1)
    parts = {
        "shape": ex.hazard_test(time, event=event).pvalue,
        "mean": 2 * min(law.cdf(time.sum()), law.sf(time.sum())),
    }
    assert dict(result.components) == pytest.approx(parts)
    assert_allclose(result, stats.combine_pvalues(list(parts.values())))
    assert result.departure is None
    assert list(result.to_dict())[-2:] == ["shape_pvalue", "mean_pvalue"]


@allow_ties
@pytest.mark.parametrize("form", ["complete", "at random", "stopped", "whole days"])
def test_level(form):
    rng, shape = np.random.default_rng(1), (20_000, 30)
    x = 20 * rng.exponential(size=shape)
    time, event = censor_at_random(rng, shape, 2)
    data = {
        "complete": x,
        "at random": ex.LifeData(20 * time, event),
        "stopped": ex.LifeData(np.minimum(x, 14), x < 14),
        "whole days": ex.LifeData(np.ceil(20 * time), event, resolution=1, rounding="up"),
    }
    pvalue = ex.residual_test(data[form], scale=20, axis=1).pvalue
    assert_rate(np.mean(pvalue <= 0.05), 0.05, 20_000, 0.004)


def test_batches_and_groups():
    x = X.reshape(4, 10).copy()
    x[0, 0] = np.nan
    batch = ex.residual_test(x, axis=1, keepdims=True, workers=2)
    groups = ex.grouped(ex.residual_test, x.ravel(), np.arange(4).repeat(10))
    assert_same(batch, groups, (slice(None), 0), 1e-12)
    assert_same(groups, ex.residual_test(x[2]), 2, 1e-12)
    assert np.isnan(groups.components["mean"][0])


def test_the_mean_of_durations_needs_a_unit():
    days = pd.Series(pd.to_timedelta(X, "D"))
    assert_allclose(ex.residual_test(days, scale=pd.Timedelta(days=1)), ex.residual_test(X))
    with pytest.raises(TypeError, match="scale"):
        ex.residual_test(days)


@pytest.mark.parametrize("scale", [0, -1, np.nan, np.inf, [1, 2]])
def test_a_bad_mean_is_refused(scale):
    with pytest.raises(ValueError, match="scale"):
        ex.residual_test(X, scale=scale)


def test_too_few_and_far_off():
    with pytest.warns(ex.SmallSampleWarning, match="residual_test needs at least 3"):
        assert np.isnan(ex.residual_test(X[:2]).pvalue)
    result = ex.residual_test(1000 * X)
    assert result.pvalue_is_bound and 0 < result.pvalue < 1e-290


def test_a_mean_that_is_withheld_says_why():
    x = np.random.default_rng(0).exponential(size=30)
    with pytest.warns(RuntimeWarning, match="step") as caught:
        assert np.isnan(ex.residual_test(ex.LifeData(x, x < 1.5, resolution=5)).pvalue)
    assert len(caught) == 1


def test_residuals_within_one_wide_step_say_nothing_against_the_model(rng):
    result = ex.residual_test(ex.LifeData(rng.exponential(size=30), resolution=1000))
    assert result.pvalue > 0.5
