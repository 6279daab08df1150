"""The exact law of the linear statistics."""

import mpmath
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import special
from support import exact

import exponentiality as ex
from exponentiality._core.batch_portable import condense, log_cdf_by_recurrence
from exponentiality._engine.declaration import law_slot


def spacing_weights(name, n, **tuning):
    """The statistic of a sample with one nonzero spacing is that spacing's weight."""
    twin = getattr(twins, name)
    if name == "ndse":
        r = np.arange(1, n + 1)
        return 1 - 3 * (r - 1) * (r - 2) / ((n - 1) * (n - 2))
    if name == "gini":
        return np.arange(n) / (n - 1)
    return np.array([twin(1.0 * (np.arange(n) >= i), **tuning) for i in range(n)])


def alternating_sum(weights, t):
    """P(T <= t) by divided differences, which need many digits and distinct weights."""
    with mpmath.workdps(400):
        d = [mpmath.mpf(w) + i * mpmath.mpf(10) ** -60 for i, w in enumerate(weights)]
        return float(
            mpmath.fsum(
                mpmath.fprod((t - a) / (b - a) for b in d if b != a) for a in d if a < t
            )
        )


@pytest.mark.parametrize("name", ["ndse", "gini", "kochar", "jackson", "dmrl", "klefsjo"])
@pytest.mark.parametrize("n", [3, 4, 7, 20, 90])
def test_tails_agree_with_mpmath(name, n):
    weights, law = spacing_weights(name, n), ex.null_distribution(f"{name}_test", n)
    shares = np.array([0.01, 0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 0.99])
    for t in weights.min() + shares * np.ptp(weights):
        assert_allclose(law.cdf(t), alternating_sum(weights, t), rtol=1e-9)
        assert_allclose(law.sf(t), alternating_sum(-weights, -t), rtol=1e-9)


def test_values_where_the_papers_sum_fails():
    law = ex.null_distribution(ex.ndse_test, 200)
    assert_allclose(law.cdf([-0.1, -1.2]), [0.0599930303, 1.551848992117753e-63], 1e-9)


def check_against_recurrence(name, n, points, rtol, **tuning):
    weights = spacing_weights(name, n, **tuning)
    law = ex.null_distribution(f"{name}_test", n, **tuning)
    rng, sd = np.random.default_rng(n), weights.std() / np.sqrt(n)
    t = np.append(
        weights.mean() + sd * rng.normal(size=points) * rng.choice([1, 5, 20], points),
        rng.uniform(weights.min(), weights.max(), points // 2),
    )
    # Near an end, a tail is the distance to it to the power n - 1, which magnifies the
    # rounding in the weights: both the twin's and the law's.
    distance = np.minimum(abs(t - weights.min()), abs(t - weights.max()))
    rounding = n * 1e-15 * np.ptp(weights) / distance
    for tail, sign in (law.cdf, 1), (law.sf, -1):
        expected = np.exp([log_cdf_by_recurrence(sign * weights, sign * at) for at in t])
        assert (abs(tail(t) - expected) <= (rtol + rounding) * expected + 2e-302).all()


LINEAR = [(name, {}) for name in ("ndse", "gini", "kochar", "jackson", "dmrl", "klefsjo")]
LINEAR += [("klefsjo", {"against": "ifra"})]


@pytest.mark.parametrize(("name", "tuning"), [*LINEAR, ("lorenz", {})])
def test_fitted_cells_agree_with_the_recurrence(name, tuning):
    for n in [*range(3, 30), 45, 64, 97, 110, 150, 400]:
        check_against_recurrence(name, n, 1000, 1e-9, **tuning)
    check_against_recurrence(name, 2000, 40, 1e-9, **tuning)


@pytest.mark.parametrize("p", [0.001, 0.04, 0.06, 0.95, 0.999])
def test_lopsided_weights_agree_with_the_recurrence(p):
    check_against_recurrence("lorenz", 1000, 100, 1e-9, p=p)


@pytest.mark.parametrize("n", [2, 3, 4, 9, 20, 101, 5000, 10**7])
def test_ratios_of_spacings_follow_the_f_law(n, rng):
    law, degrees = ex.null_distribution(ex.gnedenko_test, n), (n // 2 * 2, (n + 1) // 2 * 2)
    t = np.exp(rng.normal(size=3000) * rng.choice([2, 10, 60], 3000) / np.sqrt(n))
    t = np.append(t, [0, 1e-200, 1e200])
    assert_allclose(law.cdf(t), special.fdtr(*degrees, t), 1e-9, 2e-302)
    assert_allclose(law.sf(t), special.fdtrc(*degrees, t), 1e-9, 2e-302)


@given(st.integers(1, 10**12), st.integers(0, 10**12) | st.integers(0, 5000))
@example(1, 10**12)
def test_condensed_places_sum_a_cubic(first, length):
    places, counts = condense(first, first + length)
    assert counts.sum() == length + 1
    expected = (length * (length + 1) / 2) ** 2
    assert_allclose(counts @ (places - first) ** 3, expected, 1e-7)


@pytest.mark.parametrize(
    ("name", "tuning"),
    LINEAR + [("lorenz", {"p": p}) for p in (0.0005, 0.01, 0.5, 0.9996)],
)
def test_condensed_weights_agree_with_the_recurrence(name, tuning):
    check_against_recurrence(name, 2001, 40, 1e-4, **tuning)


@pytest.mark.parametrize("n", [10**6, 10**9])
def test_huge_samples_follow_the_edgeworth_expansion(n):
    # The weights tend to 1 - 3u^2, whose variance is 4/5 and third moment -16/35.
    z, skew = np.array([-3.0, -1, 0, 2]), 2 * (-16 / 35) / 0.8**1.5 / np.sqrt(n)
    expected = special.ndtr(z) - skew / 6 * (z**2 - 1) * np.exp(-(z**2) / 2) / np.sqrt(
        2 * np.pi
    )
    found = ex.null_distribution(ex.ndse_test, n).cdf(z * np.sqrt(0.8 / n))
    assert_allclose(found, expected, rtol=1e-4)


def test_pvalues_do_not_depend_on_what_was_asked_before(rng):
    t = rng.normal(scale=0.4, size=200)
    law_slot.cache_clear()
    together = ex.null_distribution(ex.ndse_test, 33).cdf(t)
    law_slot.cache_clear()
    law = ex.null_distribution(ex.ndse_test, 33)
    assert_array_equal([law.cdf(value) for value in t], together)


@pytest.mark.parametrize("n", [3, 400, 5000])
def test_the_end_of_the_support_is_a_bound_and_not_zero(n):
    result = ex.ndse_test(exact(np.full(n, 2.0)), alternative="ifr")
    assert 0 < result.pvalue < 1e-25
    assert result.pvalue_is_bound or n == 3
    assert ex.ndse_test(exact(np.full(n, 2.0)), alternative="dfr").pvalue == 1
