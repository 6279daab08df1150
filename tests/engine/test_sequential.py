"""P-values for a test that is repeated as data comes in."""

import pickle
from functools import partial

import dask.array as da
import looks
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import exponentiality as ex
from exponentiality._engine.sequential import Calibration, level_of_one_look

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
X = np.random.default_rng(1).weibull(1.4, (120, 6))
CHANGE = partial(ex.trend_test, statistic="change")


def formula(p, r):
    return np.minimum(1, p * (1 - np.log(p) / 2) * (5 + np.log(max(r, 3) / 3)) ** 2 / 5)


@pytest.mark.parametrize("n", [2, 3, 40, 120])
def test_the_formula_counts_failures(n):
    for test in ex.ndse_test, ex.hazard_test:
        result = test(X, event=np.arange(120)[:, None] < n)
        assert_allclose(result.sequential_pvalue, formula(result.pvalue, n))
        assert_equal(result.to_dict()["sequential_pvalue"], result.sequential_pvalue)


def test_the_level_of_one_look_inverts_it():
    failures = np.array([0, 3, 50, 10**9])
    level = level_of_one_look(0.05, failures)
    assert_allclose(Calibration().pvalues(level, failures, False), 0.05)


@pytest.mark.parametrize("name", ex.TESTS)
def test_every_test_has_one_however_it_is_called(name):
    test = ex.TESTS[name]
    batch = test(X)
    assert (formula(batch.pvalue, 120) <= batch.sequential_pvalue * (1 + 1e-12)).all()
    assert test(X[:, 0]).sequential_pvalue == batch.sequential_pvalue[0]
    groups = ex.grouped(test, X.ravel(), np.arange(X.size) % 6)
    for other in groups, pickle.loads(pickle.dumps(batch)):
        assert_equal(other.sequential_pvalue, batch.sequential_pvalue)


def test_only_a_sample_with_intervals_pays_for_their_imputation():
    data = ex.LifeData.interval_censored(X, X + 0.01 * (np.arange(6) == 1))
    result = pickle.loads(pickle.dumps(ex.ndse_test(data)))
    expected = np.minimum(formula(result.pvalue, 120) * [1, 6, 1, 1, 1, 1], 1)
    assert_allclose(result.sequential_pvalue, expected)
    assert result.sequential_pvalue[1] < 1


def test_dask_and_nan():
    x = np.where(np.arange(6) == 2, np.nan, X)
    found = ex.shapiro_wilk_test(da.from_array(x, (120, 2))).sequential_pvalue.compute()
    assert_equal(found, ex.shapiro_wilk_test(x).sequential_pvalue)
    assert_equal(np.isnan(found), np.arange(6) == 2)


def test_it_is_none_where_it_has_not_been_validated():
    x, by = X[:, 0], np.arange(120) % 4
    for result in [
        ex.ndse_test(x, method="asymptotic"),
        ex.ndse_test(x, method=stats.MonteCarloMethod(n_resamples=99)),
        ex.ndse_test(x, event=by > 0, censoring="ipcw"),
        ex.lorenz_test(x, p=0.9),
        ex.residual_test(x),
        ex.pooled(ex.hazard_test, x, by),
        ex.pooled(ex.poisson_test, x.cumsum(), by),
        ex.equal_rates_test(x, by),
        CHANGE(x.cumsum(), dispersion="estimate"),
    ]:
        assert result.sequential_pvalue is None
        assert "sequential_pvalue" not in result.to_dict()


@pytest.mark.parametrize(
    ("test", "design"),
    [
        (ex.hazard_test, partial(looks.weekly_fleet, units=100)),
        (ex.ckl_test, partial(looks.life_test, most=200)),
        (ex.epstein_test, partial(looks.one_after_another, most=200, step=0.2)),
        (ex.poisson_test, partial(looks.every_arrival, most=150, tick=0.5)),
        (ex.epstein_test, partial(looks.inspected_fleet, units=150, weeks=104)),
        (CHANGE, partial(looks.every_arrival, most=200)),
    ],
    ids=["fleet", "longest time", "imputed gaps", "ticks", "intervals", "change"],
)
def test_few_null_runs_are_ever_rejected(test, design, rng):
    runs = 1000
    checks = looks.rejects(test), looks.rejects(test, "pvalue")
    sequential, plain = looks.ever(design(rng, runs), *checks)
    assert plain > 0.3 and 0.003 < sequential < 0.05 + 2 * np.sqrt(0.05 * 0.95 / runs)


def test_a_fleet_that_wears_out_is_caught(rng):
    design = looks.weekly_fleet(rng, 200, weeks=65, shape=1.5, scale=404.3)
    assert looks.ever(design, looks.rejects(ex.hazard_test)) > 0.85
