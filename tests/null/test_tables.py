"""The shipped tables, their generator, and `null_distribution`."""

from importlib import resources

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import DISCRETE, assert_rate, every_test, exact

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._null import table
from exponentiality._null.law import GREATER, LESS
from exponentiality._null.simulation import Resampling, simulate_kernels
from exponentiality._tabulation import __main__ as tabulation
from exponentiality._tabulation import generator, recipes

LEVELS = np.array([0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95])
TABLES = resources.files("exponentiality._null") / "tables"


@every_test
@pytest.mark.parametrize(
    ("n", "count"),
    [(0, 100_000), (7, 100_000), (21, 50_000), (47, 30_000), (260, 4000)],
)
def test_pvalues_are_uniform_on_fresh_samples(test, n, count):
    n = n or declaration_of(test, {}).minimum
    t, p = test(np.random.default_rng(n).exponential(size=(count, n)), axis=1)
    assert not np.isnan(p).any()
    rates = (p[:, None] <= LEVELS).mean(axis=0)
    # Where the statistic has atoms, each tail may fall short of a level by one of them.
    atom = np.unique(t.round(12), return_counts=True)[1].max() / count
    if atom > 0.001:
        rates = np.clip(LEVELS, rates, rates + 2 * atom)
    assert_rate(rates, LEVELS, count, np.minimum(0.002, 0.05 * LEVELS))


@pytest.mark.parametrize("name", DISCRETE)
@pytest.mark.parametrize("n", [3, 6, 25])
def test_a_discrete_pvalue_includes_its_atom(name, n, rng):
    result = ex.TESTS[name](rng.exponential(size=(n, 100_000)), alternative="greater")
    at_least = stats.rankdata(-result.statistic, "max") / 100_000
    assert_rate(at_least, np.minimum(result.pvalue, 1), 100_000, 0.001)


@pytest.mark.parametrize(
    ("name", "points"),
    # Stephens' limiting 10%, 5% and 1% points for an exponential law with fitted mean.
    [
        ("cramervonmises_test", [0.175, 0.222, 0.338]),
        ("anderson_test", [1.062, 1.321, 1.959]),
    ],
)
def test_fitted_limits_agree_with_published_points(name, points):
    assert_allclose(ex.null_distribution(name, 10**9).isf([0.1, 0.05, 0.01]), points, 6e-3)


def test_tables_join_their_listed_limits():
    q = np.array([0.001, 0.05, 0.5, 0.9])
    assert_allclose(
        ex.null_distribution("epps_pulley_test", 10**12).cdf(stats.norm.ppf(q)), q, 1e-3
    )
    assert_allclose(
        ex.null_distribution("weibull_lr_test", 10**9).sf(stats.chi2.isf(q, 1)), q, 0.03
    )


def test_the_omnibus_law_of_a_large_sample():
    # From 600,000 samples of the core's generator under seed 11, which no table has seen.
    # Their standard error is at most 0.00065, a third of the error that a table may have.
    statistics = [0.003, 0.015, 0.1, 0.2, 0.3, 0.5]
    shares = [0.0110, 0.0514, 0.2908, 0.5095, 0.6768, 0.8895]
    law = ex.null_distribution(ex.omnibus_test, 40_000)
    assert_allclose(law.cdf(statistics), shares, rtol=0, atol=0.002)


@every_test
def test_every_size_has_a_proper_law(test):
    declared = declaration_of(test, {})
    for n in [*range(declared.minimum, 64), 999, 16_384, 16_385, 10**5, 10**7, 10**9]:
        law = declared.default_law(n)
        if declared.table:
            whole = declared.table.law(n, declared.lattice(n))
            assert (np.diff(whole.knots) > 0).all()
            assert (np.diff(whole.log_odds) >= 0).all()
            assert max(law.smallest_resolved(LESS), law.smallest_resolved(GREATER)) <= 1e-4
        else:
            assert law.smallest_resolved(LESS) == law.smallest_resolved(GREATER) == 0


@every_test
@pytest.mark.parametrize("n", [9, 120])
def test_quantiles_invert_the_tails(test, n):
    law, q = ex.null_distribution(test, n), np.array([[0.001, 0.05], [0.5, 0.99]])
    if test.__name__ in DISCRETE:
        step = declaration_of(test, {}).lattice(n)
        assert (law.cdf(law.ppf(q)) >= q).all() and (law.cdf(law.ppf(q) - step) < q).all()
        assert (law.sf(law.isf(q)) <= q).all() and (law.sf(law.isf(q) - step) > q).all()
    else:
        atom = declaration_of(test, {}).default_law(n).atom
        assert_allclose(law.cdf(law.ppf(q)), np.maximum(q, atom), rtol=1e-8)
        assert_allclose(law.sf(law.isf(q)), q, rtol=1e-8)
    assert_allclose(law.cdf(law.ppf(q)) + law.sf(law.ppf(q)), 1)
    assert_array_equal(law.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    assert np.isnan(law.ppf([-0.1, 1.1, np.nan])).all()
    assert isinstance(law.isf(0.05), np.float64)


@pytest.mark.parametrize("n", [2, 3, 5, 9])
def test_a_least_value_with_a_mass_of_its_own(n, rng):
    # Wherever each y lies above its quantile, the mean distance is the same.
    least = 1 + np.log(np.arange(1, n + 1) / (n + 1)).mean()
    result = ex.hegazy_green_test(exact(rng.exponential(size=(n, 40_000))))
    there = np.abs(result.statistic - least) < 1e-12
    assert (result.pvalue[there] == 1).all()
    law = ex.null_distribution(ex.hegazy_green_test, n)
    assert_allclose(law.ppf([0, 1e-9, 0.001]), least, rtol=1e-12)
    assert law.cdf(0.99 * least) == 0
    assert_rate(there.mean(), law.cdf(law.ppf(0)), there.size, 0.002)


def test_exact_quantiles_reach_the_support():
    law = ex.null_distribution(ex.ndse_test, 5)
    assert_allclose(law.ppf([0, 1]), [-2, 1])
    assert_allclose(law.cdf(law.ppf(1e-12)), 1e-12, rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "tuning", "error", "message"),
    [
        ((ex.ndse_test, 2), {}, ValueError, "at least 3"),
        ((ex.ndse_test, 5.5), {}, ValueError, "integer"),
        ((ex.ndse_test, 9), {"censoring": "ipcw"}, ValueError, "censoring times"),
        ((ex.ndse_test, 9), {"window": 2}, TypeError, "no tuning keyword 'window'"),
        ((stats.kstest, 9), {}, ValueError, "TESTS"),
        ((ex.klc_test, 10**9), {"window": 2}, ValueError, "limit"),
    ],
)
def test_null_distribution_refuses(arguments, tuning, error, message):
    with pytest.raises(error, match=message):
        ex.null_distribution(*arguments, **tuning)


def test_shipped_tables_are_those_declared_and_are_small():
    names, size = {f"{each.table.name}.npz" for each in recipes.tabulated()}, 0
    for folder in TABLES, TABLES / "tails":
        files = [path for path in folder.iterdir() if path.is_file()]
        assert {path.name for path in files} == names
        size += sum(len(path.read_bytes()) for path in files)
    assert size < 5e6


def test_generator_reproduces_a_shipped_row(tmp_path, monkeypatch):
    monkeypatch.setattr(generator, "SIZES", [3])
    monkeypatch.setattr(generator, "SLOW_SIZES", [])
    declared = declaration_of(ex.lilliefors_test, {})
    generator.Generator(tmp_path, workers=2).simulate([recipes.recipe_for(declared)])
    with np.load(next(tmp_path.iterdir())) as cell:
        assert_allclose(cell["knots"], declared.table.body(3)[0], rtol=1e-12)


def test_the_whole_catalogue_can_be_simulated_at_once():
    """The generator and the accuracy studies put most of it in one plan."""
    declared = [*recipes.tabulated(), *(declaration_of(name, {}) for name in ex.TESTS)]
    kernels = tuple({k: 0 for each in declared for k in each.null_statistic.kernels})
    forwards, backwards = (
        simulate_kernels(Statistic(order, 1), 12, Resampling(100))
        for order in (kernels, kernels[::-1])
    )
    assert np.isfinite(forwards).all()
    assert_array_equal(forwards, backwards[::-1])


def test_generator_resumes_and_shares_samples(tmp_path, own_laws, monkeypatch, capsys):
    monkeypatch.setattr(table, "_loaded", {})
    own_laws()

    def build(directory, *names):
        cells = str(tmp_path / directory / "cells")
        arguments = ["--effort", "0.001", "--cells", cells, "--only", *names]
        tabulation.main([str(tmp_path / directory), *arguments])
        output = capsys.readouterr().out
        with (
            np.load(tmp_path / directory / "cre.npz") as body,
            np.load(tmp_path / directory / "tails" / "cre.npz") as tails,
        ):
            fitted = np.append(body["coefficients"], tails["upper_coefficients"])
        return fitted, output

    alone, first = build("alone", "cre")
    shared, _ = build("shared", "cramervonmises", "cre")
    for cell in "cre-25-*", "cre-upper-56-*":
        next((tmp_path / "alone" / "cells").glob(cell)).unlink()
    resumed, second = build("alone", "cre")
    assert first.count("simulated") > 30 and second.count("simulated") == 1
    assert "explored 1 tails" in second
    assert_array_equal(shared, alone)
    assert_array_equal(resumed, alone)
