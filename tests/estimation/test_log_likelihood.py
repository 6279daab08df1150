"""The log likelihoods of the fitted models, which users compare with SciPy's."""

import pickle

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference.truncation import log_likelihood
from scipy import stats

import exponentiality as ex

MODELS = {ex.fit: 1, ex.weibull_shape: 2}
RNG = np.random.default_rng(4)
X, END = 10 * RNG.weibull(1.1, 400), RNG.uniform(0, 40, 400)
TIME, EVENT, COUNT = np.minimum(X, END), X < END, RNG.integers(1, 4, 400)
HIGH, ENTRY, LOW = np.where(EVENT, X, np.inf), TIME * RNG.random(400), 3 * np.floor(X / 3)
WIDE = np.where(EVENT, LOW + 3, X), np.where(EVENT, LOW, X)
RECORDS = {
    "complete": (X, (0, X, X)),
    "censored": (stats.CensoredData.right_censored(TIME, ~EVENT), (0, TIME, HIGH)),
    "late": (ex.LifeData(TIME, EVENT, entry=ENTRY), (ENTRY, TIME, HIGH)),
    "threshold": (ex.LifeData(X + 2, entry=2), (2, X + 2, X + 2)),
    "negative": (ex.LifeData(X - 2, entry=-2), (-2, X - 2, X - 2)),
    "intervals": (ex.LifeData.interval_censored(*WIDE[::-1]), (0, *WIDE[::-1])),
    "tally": (ex.LifeData(X, count=COUNT, resolution=0), (0, X, X)),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", RECORDS)
def test_it_is_that_of_the_distribution(model, name):
    data, rows = RECORDS[name]
    fit = model(data)
    expected = log_likelihood(
        fit.distribution, *rows, np.inf, COUNT if name == "tally" else 1
    )
    for each in fit, pickle.loads(pickle.dumps(fit)):
        assert_allclose(each.log_likelihood, expected)
        assert_allclose(each.aic, 2 * MODELS[model] - 2 * expected)
        assert each.distribution.mean() == fit.distribution.mean()


@pytest.mark.parametrize("model", MODELS)
def test_a_rounded_failure_counts_as_the_mean_density_of_its_step(model):
    fit = model(ex.LifeData(LOW, resolution=3, rounding="down"))
    expected = log_likelihood(fit.distribution, 0, LOW, LOW + 3, np.inf) - X.size * np.log(
        3
    )
    assert_allclose(fit.log_likelihood, expected)


@pytest.mark.parametrize("rounding", [np.floor, np.round, np.ceil])
@pytest.mark.parametrize("form", ["complete", "censored", "stopped", "threshold", "window"])
def test_models_of_one_rounded_record_can_be_compared(rounding, form, rng):
    x = rng.exponential(8, 3000)
    end = {"censored": rng.uniform(0, 30, x.size), "stopped": 12}.get(form, np.inf)
    data = ex.LifeData(rounding(np.minimum(x, end)), x < end)
    if form == "threshold":
        data = ex.LifeData(rounding(x[x > 3]), entry=3)
    if form == "window":
        data = ex.LifeData(rounding(x[x < 20]), right_truncation=20)
    one = ex.fit(data).log_likelihood
    assert_allclose(ex.fit_mixture(data, components=1).log_likelihood, one)
    # The Weibull law has one more parameter, and the rounding may add a little.
    assert -1 < ex.weibull_shape(data).log_likelihood - one < 6


def test_with_no_failure_it_is_zero():
    assert ex.fit([3, 4], event=False).log_likelihood == 0


def test_a_tail_has_that_of_its_excesses():
    tail = ex.find_threshold(X)
    excess = X[tail.threshold < X] - tail.threshold
    assert_allclose(tail.log_likelihood, stats.expon(0, tail.scale).logpdf(excess).sum())


@pytest.mark.parametrize("mean", [3, 1e4])
def test_counts_have_that_of_their_poisson_laws(mean, rng):
    exposure = rng.uniform(1, 2, 50)
    count = rng.poisson(mean * exposure) * (np.arange(50) % 7 != 3)
    listed = ex.Counts(count[count > 0], time=2 * np.flatnonzero(count))
    for data, each in (ex.Counts(count, exposure), exposure), (listed, 2):
        fit = ex.fit(data)
        assert_allclose(
            fit.log_likelihood, stats.poisson.logpmf(count, fit.rate * each).sum()
        )


@pytest.mark.parametrize("model", MODELS)
def test_a_batch_has_a_distribution_for_each_sample(model):
    x = X.reshape(100, 4)
    fit = model(x)
    assert_allclose(fit.distribution.logpdf(x).sum(axis=0), fit.log_likelihood)
    with pytest.raises(TypeError, match="compute"):
        _ = model(da.from_array(x)).distribution
