"""Subset simulation, and the tables from their bodies down to 1e-10."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, special, stats
from support import has_alternative

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core import builds
from exponentiality._null.fourier_surface import limit_quantiles
from exponentiality._null.law import BOTH, GREATER, LESS, KnotLaw
from exponentiality._tabulation import subsets, tail_cells, tail_fit
from exponentiality._tabulation.generator import Generator
from exponentiality._tabulation.recipes import recipe_for, sides_of, tabulated, tail_of

every_table = pytest.mark.parametrize(
    "declared", tabulated(), ids=lambda each: each.table.name
)
both_sides = pytest.mark.parametrize("side", [LESS, GREATER])
FAR = np.array([1e-4, 1e-6, 1e-9])
ALLOWED = np.array([0.1, 0.1, 0.25])


def subset_simulation(declared, n, side, size, depth=21, workers=1):
    tail = tail_of(declared, side, n)
    return subsets.subset_simulation(
        declared.null_statistic, n, tail, size, depth, [7], workers
    )


def quantiles(test, n, side):
    law = ex.null_distribution(test, n)
    return law.ppf(FAR) if side == LESS else law.isf(FAR)


@both_sides
@pytest.mark.parametrize(
    ("test", "n"), [(ex.ndse_test, 10), (ex.kochar_test, 61), (ex.gnedenko_test, 3)]
)
def test_subset_simulation_meets_the_exact_laws(test, n, side):
    scores, depths = subset_simulation(declaration_of(test, {}), n, side, 5000)
    found = np.interp(side * quantiles(test, n, side), scores, depths)
    noise = np.sqrt(subsets.variance(-np.log(FAR)) / 5000)
    assert (np.abs(found + np.log(FAR)) < 4 * noise).all()


def test_subset_simulation_is_the_same_in_every_build_and_thread(build, use_build):
    declared = declaration_of(ex.anderson_test, {})
    found = subset_simulation(declared, 301, GREATER, 1003, depth=3, workers=2)
    use_build(builds.BUILDS["portable"])
    assert_array_equal(found, subset_simulation(declared, 301, GREATER, 1003, depth=3))


def test_subset_simulation_ends_at_a_discrete_statistics_last_value():
    # The statistic is 1 if no time is under 0.44 of the largest.
    n, ratio = 9, 1 / 0.44
    exact = math.prod(j / (j + n / (ratio - 1)) for j in range(1, n))
    scores, depths = subset_simulation(
        declaration_of(ex.deshpande_test, {}), n, GREATER, 5000
    )
    assert scores[-1] == 1
    assert abs(depths[-1] + math.log(exact)) < 4 * np.sqrt(subsets.variance(9) / 5000)


@pytest.mark.parametrize("n", [4, 9, 14, 19])
def test_the_last_value_of_a_discrete_statistic_has_its_own_pvalue(n):
    exact = math.prod(j / (j + n / (1 / 0.44 - 1)) for j in range(1, n))
    result = ex.deshpande_test(np.sqrt(np.linspace(1, 2, n)), alternative="greater")
    assert not result.pvalue_is_bound
    assert_allclose(result.pvalue, exact, rtol=0.1)


@pytest.mark.parametrize("n", [5, 6, 7, 8, 9])
def test_so_has_the_first(n):
    # No time is above 0.44 of the next.
    exact = math.factorial(n) / np.prod(np.cumsum(0.44 ** -np.arange(n)))
    result = ex.deshpande_test(np.pi ** np.arange(n), alternative="less")
    assert_allclose(result.pvalue, exact, rtol=0.1 if exact > 1e-6 else 0.25)


def moran_tail(t, n, side):
    """By inverting the moments of the product of n shares of a total."""

    def log_term(s):
        moments = n * special.loggamma(1 + s) + math.lgamma(n) - special.loggamma(n + n * s)
        return moments + n * s * (math.log(n) + np.euler_gamma - t) - np.log(side * s + 0j)

    bounds = (1e-6, 1e3) if side == GREATER else (-1 + 1e-9, -1e-6)
    saddle = optimize.minimize_scalar(lambda s: log_term(s).real, bounds=bounds).x
    heights = np.append(0, np.geomspace(1e-5, 1e3, 4001))
    terms = np.exp(log_term(saddle + 1j * heights)).real
    return integrate.simpson(terms, x=heights) / np.pi


@both_sides
@pytest.mark.parametrize("n", [16, 30, 31, 64, 400, 1999, 30_000, 10**6])
def test_morans_tails_agree_with_its_closed_form(n, side):
    exact = np.array([moran_tail(t, n, side) for t in quantiles(ex.moran_test, n, side)])
    assert (np.abs(FAR / exact - 1) < ALLOWED).all()


def pietra_cdf(t, n):
    """Sherman's law, in fractions: k shares exceed 1 / n by t, and the rest fall short."""
    t, total = Fraction(t).limit_denominator(10**15), 0
    for k in range(1, n):
        ways = math.comb(n, k) * (n - 1) * math.comb(n - 2, k - 1)
        for j in range(min(n - k, int(t * n)) + 1):
            start = Fraction(j, n)
            area = sum(
                math.comb(k - 1, i)
                * start ** (k - 1 - i)
                * (t - start) ** (n - k + i)
                / (n - k + i)
                for i in range(k)
            )
            total += (-1) ** j * math.comb(n - k, j) * ways * area
    return total


@both_sides
@pytest.mark.parametrize("n", [2, 3, 7, 24, 34])
def test_pietras_tails_agree_with_its_closed_form(n, side):
    cdf = [pietra_cdf(t, n) for t in quantiles(ex.pietra_test, n, side)]
    exact = np.array([float(p if side == LESS else 1 - p) for p in cdf])
    assert (np.abs(FAR / exact - 1) < ALLOWED).all()


def test_the_fourier_limit_agrees_with_the_simulated_body():
    tails = np.array([0.5, 0.05, 0.001])
    limit = limit_quantiles(np.log(1 / tails - 1))
    law = ex.null_distribution(ex.henze_meintanis_test, 10**9)
    assert_allclose(law.sf(limit), tails, 0.05)


@pytest.mark.parametrize("test", [ex.cramervonmises_test, ex.anderson_test])
def test_fitted_limits_agree_with_the_eigenvalues_of_the_limit_process(test):
    u = (np.arange(600) + 0.5) / 600
    drift = (1 - u) * np.log1p(-u)
    covariance = np.minimum.outer(u, u) - np.outer(u, u) - np.outer(drift, drift)
    if test is ex.anderson_test:
        covariance /= np.sqrt(np.outer(u - u * u, u - u * u))
    *rest, first = np.linalg.eigvalsh(covariance / 600)
    # Far out, the first term of the sum of squares leads.
    factor = np.prod(1 - np.array(rest) / first) ** -0.5
    limit = factor * stats.chi2.sf(quantiles(test, 10**9, GREATER) / first, 1)
    assert (np.abs(np.log(limit / FAR)) < np.log(2)).all()


@every_table
def test_tails_agree_with_fresh_simulation(declared):
    n, size = 34, 2000
    for side in sides_of(declared):
        scores, depths = subset_simulation(declared, n, side, size)
        nearest = np.searchsorted(depths, -np.log(FAR))
        p = declared.default_law(n).pvalues(side * scores[nearest], side)[0]
        noise = np.sqrt(subsets.variance(depths[nearest]) / size)
        assert (np.abs(np.log(p) + depths[nearest]) < 4 * noise + ALLOWED / 2).all()


@every_table
def test_a_tail_joins_its_body_and_leaves_it_alone(declared):
    for n in [*range(declared.minimum, 40), 500, 16_512, 16_513, 65_793, 10**5, 10**8]:
        lattice = declared.lattice(n)
        law = declared.table.law(n, lattice)
        body = KnotLaw(*declared.table.body(n), lattice)
        t = np.sort(np.append(law.knots, (law.knots[1:] + law.knots[:-1]) / 2))
        for side in sides_of(declared):
            p, before = law.pvalues(t, side)[0], body.pvalues(t, side)[0]
            assert (side * np.diff(p) <= 0).all()
            inner = (before > 5e-4) & (before < 0.999)
            assert_allclose(p[inner], before[inner], rtol=1e-5)
            near = (before > 2e-4) & (before < 0.5)
            assert_allclose(p[near], before[near], rtol=0.15 if n <= 2000 else 0.3)


@every_table
@pytest.mark.parametrize("n", [4, 12, 30, 31, 2000, 100_000])
def test_every_tail_in_use_reaches_1e_10(declared, n):
    for side in sides_of(declared):
        assert declared.default_law(n).smallest_resolved(side) < 1.05e-10


def test_beyond_a_table_the_pvalue_is_a_bound():
    x = np.linspace(10, 11, 60)
    for test in ex.cramervonmises_test, ex.cre_test, ex.klc_test, ex.omnibus_test:
        result = test(x)
        assert result.pvalue_is_bound
        assert_allclose(result.pvalue, 2e-10 if has_alternative(test) else 1e-10, rtol=1e-5)
    assert not ex.cre_test(x, alternative="dfr").pvalue_is_bound
    law = ex.null_distribution(ex.ckl_test, 30)
    assert_allclose(law.sf(law.isf(FAR)), FAR)
    with pytest.warns(RuntimeWarning, match="probability of 1e-10"):
        assert np.isnan(law.isf(1e-11))
    with pytest.warns(RuntimeWarning, match="probability of 1e-05"):
        assert np.isnan(law.ppf(1e-7))


@pytest.mark.parametrize("n", [21, 400, 20_000])
@pytest.mark.parametrize("name", ["moran_test", "klc_test", "omnibus_test"])
def test_deferring_the_tails_and_the_guide_changes_no_bit(name, n, build):
    made = declaration_of(name, {}).table
    whole = made.law(n)
    t = np.interp(np.linspace(-13, 13, 150), whole.log_odds, whole.knots)
    t = np.append(t, whole.knots[::9])
    for tail in -1, 0, 1:
        expected = whole.pvalues(t, tail)[0].tolist()
        alone = [made.deferred_law(n, 0).pvalue(at, tail) for at in t]
        assert alone == list(zip(*whole.pvalues(t, tail), strict=True))
        each = [made.deferred_law(n, 0).pvalues(at, tail)[0][0] for at in t[:, None]]
        assert each == expected


def test_a_tail_without_a_model_gives_a_bound(rng):
    results = [ex.klc_test(rng.uniform(size=n)) for n in (100_000, 100_001)]
    assert all(result.pvalue_is_bound for result in results)
    assert_allclose([result.pvalue for result in results], [1e-10, 1e-5], rtol=1e-5)


def test_the_omnibus_is_a_bound_if_a_component_is(rng):
    result = ex.omnibus_test(np.append(rng.exponential(size=49), 1e-40))
    assert_allclose([result.statistic, result.components["moran_test"]], 2e-10, rtol=1e-5)
    assert result.pvalue_is_bound and 2e-10 < result.pvalue < 1e-9


def test_where_doubles_give_out_the_pvalue_is_a_bound():
    # For two values the lower tail is |x - y| / (x + y), and the statistic has its square.
    results = [ex.greenwood_test([1, 1 + d], alternative="less") for d in (2e-5, 2e-9)]
    assert_allclose(results[0].pvalue, 1e-5, rtol=0.1)
    assert results[1].pvalue_is_bound and 1e-9 < results[1].pvalue < 1e-5


@given(
    gaps=st.lists(st.floats(-12, 12), min_size=1, max_size=60),
    ends=st.tuples(st.floats(-25, 25), st.floats(0.1, 50)),
    tail=st.sampled_from([LESS, BOTH, GREATER]),
)
def test_look_ups_find_their_segment_however_uneven_the_knots(gaps, ends, tail):
    knots = np.unique(np.cumsum([0, *np.exp(gaps)]))
    log_odds = np.linspace(ends[0], sum(ends), knots.size)
    t = knots[:-1] + np.array([[0.01], [0.5], [0.99]]) * np.diff(knots)
    odds = np.interp(t, knots, log_odds)
    expected = (
        2 * special.expit(-abs(odds)) if tail == BOTH else special.expit(-tail * odds)
    )
    assert_allclose(KnotLaw(knots, log_odds).pvalues(t, tail)[0], expected, rtol=1e-9)


def test_generator_reproduces_a_shipped_tail(tmp_path, monkeypatch):
    monkeypatch.setattr(tail_cells, "SIZES", [3])
    monkeypatch.setattr(tail_cells, "LARGE", {})
    declared = declaration_of(ex.lilliefors_test, {})
    recipe, cells = recipe_for(declared), tail_cells.TailCells(Generator(tmp_path))
    cells.simulate(recipe)
    cell = cells.read(recipe, GREATER)[3]
    knots, depths = tail_fit.continuation(cell, declared.table.body(3), GREATER, 0)
    law = declared.default_law(3)
    assert_allclose(np.interp(knots, law.knots, law.log_odds), depths, atol=0.01)


def test_a_lone_departure_is_found_among_many_samples(rng):
    x = rng.exponential(size=(100_000, 50))
    x[0] = rng.weibull(3, 50)
    adjusted = stats.false_discovery_control(ex.omnibus_test(x, axis=1).pvalue)
    assert adjusted[0] < 1e-4
