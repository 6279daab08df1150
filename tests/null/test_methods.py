"""The ways to a p-value other than the default laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_rate, assert_same

import exponentiality as ex
from exponentiality._engine import declaration, pvalue_method

X = ex.datasets.load("air_conditioning").time
ASYMPTOTIC = ["ndse", "nbu2", "cre", "moran", "cox_oakes", "weibull_lr", "epps_pulley"]
ASYMPTOTIC += ["atkinson"]


@pytest.mark.parametrize("name", ASYMPTOTIC)
def test_limits_agree_with_the_default_at_large_n(name, rng):
    test, x = ex.TESTS[f"{name}_test"], rng.exponential(size=(50_000, 10))
    result = test(x, method="asymptotic")
    assert result.method == "asymptotic"
    assert_allclose(result.pvalue, test(x).pvalue, atol=0.01)


def test_normal_pvalue_of_the_locomotive_failures():
    x = ex.datasets.load("locomotive_failures").time
    assert_allclose(
        ex.ndse_test(x, method="asymptotic", alternative="ifr").pvalue, 5.0e-14, 0.02
    )


@pytest.mark.parametrize(
    ("test", "method", "has"),
    [
        (ex.ckl_test, "exact", "has 'auto' and"),
        (ex.cre_test, "exact", "has 'auto', 'asymptotic' and"),
        (ex.gini_test, "asymptotic", "has 'auto', 'exact' and"),
        (ex.ndse_test, stats.PermutationMethod(), "MonteCarloMethod"),
        (ex.ndse_test, stats.MonteCarloMethod(rvs=stats.expon.rvs), "rvs"),
        (ex.ndse_test, stats.MonteCarloMethod(0), "n_resamples"),
        (ex.ndse_test, stats.MonteCarloMethod(np.inf), "n_resamples"),
        (ex.ndse_test, stats.MonteCarloMethod(batch=0), "batch"),
        (ex.ndse_test, stats.MonteCarloMethod(1e12), "limit .* 100,000,000"),
    ],
)
def test_methods_that_are_refused(test, method, has):
    with pytest.raises(ValueError, match=has):
        test(X, method=method)


def test_monte_carlo_is_seeded_and_counts_the_sample():
    def run(x=X, **options):
        return ex.ckl_test(x, method=stats.MonteCarloMethod(999, **options))

    result = run(rng=5)
    assert result.method == "monte-carlo (999 resamples)"
    assert_allclose(result.pvalue * 1000, round(result.pvalue * 1000))
    assert_same(run(rng=np.random.default_rng(5), batch=7), result)
    assert len({run(rng=seed).pvalue for seed in range(5)}) > 1
    extreme = run(X + 1e4, rng=5)
    assert (
        extreme.pvalue == 0.001 and extreme.pvalue_is_bound and not result.pvalue_is_bound
    )


def count_calls(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a: calls.append(a[1]) or original(*a))
    return calls


def test_one_simulation_serves_each_size(monkeypatch, rng):
    sizes = count_calls(monkeypatch, pvalue_method, "simulate")
    x = rng.exponential(size=(10, 100_000))
    x[0, ::2] = np.nan
    ex.cre_test(x, nan_policy="omit", method=stats.MonteCarloMethod(99), workers=2)
    assert sorted(sizes) == [9, 10]


def test_other_tunings_are_simulated_once_into_a_bounded_cache(monkeypatch, own_laws):
    sizes = count_calls(monkeypatch, declaration, "fixed_seed_law")
    slots = own_laws(2)
    first = ex.klc_test(X[:7], window=2)
    assert_same(ex.klc_test(X[:7].tolist(), window=2.0), first)
    assert first.method == "simulation" and sizes == [7]
    ex.ndse_test(X), ex.gini_test(X)
    assert slots.cache_info().currsize == 2
    assert_same(ex.klc_test(X[:7], window=2, workers=2), first)
    assert sizes == [7, 7]


@pytest.mark.parametrize(
    ("test", "tuning"),
    [
        (ex.klc_test, {"window": 1}),
        (ex.klar_test, {"a": 3}),
        (ex.lorenz_test, {"p": 0.2}),
        (ex.nbu2_test, {"scale": 40.0}),
        (ex.nbu2_test, {"scale": 40.0, "method": stats.MonteCarloMethod(10**6, rng=0)}),
        (ex.deshpande_test, {"b": 0.8}),
    ],
)
def test_tuned_tests_hold_their_level(test, tuning, rng):
    p = test(rng.exponential(40.0, (12, 50_000)), **tuning).pvalue
    # The largest attainable level up to 5%, which is less for a discrete statistic.
    level = p[p <= 0.05].max()
    assert_rate(np.mean(p <= level), level, 50_000, 0.004 if "b" in tuning else 0.001)


def test_a_known_scale_has_its_own_null_law(rng):
    result = ex.nbu2_test(rng.exponential(7, (5, 100_000)), scale=7, alternative="ifr")
    assert_rate(np.mean(result.pvalue <= 0.01), 0.01, 100_000)
    assert ex.null_distribution(ex.nbu2_test, 5).sf(np.quantile(result[0], 0.99)) < 0.005


@pytest.mark.parametrize(
    ("test", "tuning"),
    [
        (ex.klc_test, {"window": 0}),
        (ex.klc_test, {"window": 2.5}),
        (ex.klc_test, {"window": [2]}),
        (ex.deshpande_test, {"b": 1}),
        (ex.lorenz_test, {"p": np.nan}),
        (ex.klar_test, {"a": -1}),
        (ex.nbu2_test, {"scale": 0}),
        (ex.nbu2_test, {"scale": [1, 2]}),
        (ex.nbu2_test, {"scale": 1, "censoring": "double-sum"}),
    ],
)
def test_bad_tuning_is_named(test, tuning):
    with pytest.raises(ValueError, match=f"`{next(iter(tuning))}`"):
        test(X, **tuning)


@pytest.mark.parametrize(
    ("test", "tuning", "least"),
    [(ex.klc_test, {"window": 15}, 31), (ex.lorenz_test, {"p": 0.01}, 100)],
)
def test_tuning_can_raise_the_minimum(test, tuning, least):
    with pytest.warns(ex.SmallSampleWarning, match=f"at least {least} "):
        assert np.isnan(test(X, **tuning).pvalue)
