"""The exact laws of the statistics that are not linear, against exact arithmetic."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import kernels as twins
from scipy import special, stats
from support import assert_rate, exact

import exponentiality as ex


def inside_the_band(n, sixteenths):
    """Steck's (1971) recurrence for n - 1 ordered uniforms, in units of 1 / (16 n)."""
    whole, chances = 16 * n, [1]
    for m in range(1, n):
        low, total = max(16 * m - sixteenths, 0), 0
        for i in range(m, 0, -1):
            room = min(16 * (i - 1) + sixteenths, whole) - low
            if room <= 0:
                break
            total -= math.comb(m, i - 1) * (-room) ** (m - i + 1) * chances[i - 1]
        chances.append(total)
    return Fraction(chances[-1], whole ** (n - 1))


@pytest.mark.parametrize("n", [2, 3, 4, 7, 15, 16, 20, 25, 33, 34, 45, 60, 250])
def test_the_band_of_the_time_on_test(n):
    law, rng = ex.null_distribution(ex.ttt_test, n), np.random.default_rng(n)
    count = 40 if n < 100 else 8
    widths = np.append(np.sqrt(n) * rng.uniform(0.3, 2.6, count), rng.uniform(1, n, 3))
    for sixteenths in np.append(16 * widths, [17, 223, 225]).astype(int).tolist():
        if 16 < sixteenths < 16 * n:
            cdf, t = inside_the_band(n, sixteenths), sixteenths / 16 / np.sqrt(n)
            assert_allclose(
                [law.cdf(t), law.sf(t)], [float(cdf), float(1 - cdf)], 1e-9, 2e-302
            )


@pytest.mark.parametrize("width", [11, 21])
def test_the_band_of_a_long_sample(width):
    found = ex.null_distribution(ex.ttt_test, 2001).cdf(width / np.sqrt(2001))
    assert_allclose(found, float(inside_the_band(2001, 16 * width)), 1e-9)


def test_the_band_tends_to_kolmogorovs():
    t = np.array([0.4, 0.83, 1.36, 2.09, 2.11, 5, 18])
    assert_allclose(
        ex.null_distribution(ex.ttt_test, 10**12).sf(t), special.kolmogorov(t), 1e-4
    )


@pytest.mark.parametrize("n", [2, 3, 5])
def test_the_least_time_on_test_statistic_has_its_own_mass(n, rng):
    result = ex.ttt_test(rng.exponential(size=(n, 100_000)))
    mass = math.factorial(n - 1) / n ** (n - 1)
    assert_rate(np.mean(result.pvalue == 1), mass, 100_000)
    assert result.pvalue[result.pvalue < 1].max() <= 1 - mass


def orders_with_at_most(n):
    """For each count of inversions."""
    counts = [1]
    for j in range(2, n + 1):
        sums = list(itertools.accumulate(counts + [0] * (j - 1)))
        counts = [a - b for a, b in zip(sums, [0] * j + sums, strict=False)]
    return list(itertools.accumulate(counts))


@pytest.mark.parametrize("n", [2, 3, 4, 9, 60, 200, 201, 290])
def test_the_count_of_inversions(n):
    law, counts = ex.null_distribution(ex.proschan_pyke_test, n), orders_with_at_most(n)
    k = np.arange(0, len(counts), n // 20 + 1)
    cdf = [counts[at] / counts[-1] for at in k]
    assert_allclose(law.cdf(k), cdf, 1e-9, 2e-302)
    assert_allclose(law.sf(len(counts) - 2 - k), cdf, 1e-9, 2e-302)


@pytest.mark.parametrize("n", [5000, 10**6, 10**12])
def test_many_inversions_follow_the_edgeworth_expansion(n):
    deviation = math.sqrt(n * (n - 1) * (2 * n + 5) / 72)
    k = np.floor(n * (n - 1) / 4 + deviation * np.array([-3.0, -1, 0, 2]))
    z = (k + 0.5 - n * (n - 1) / 4) / deviation
    expected = special.ndtr(z) + 0.09 / n * (z**3 - 3 * z) * stats.norm.pdf(z)
    assert_allclose(ex.null_distribution(ex.proschan_pyke_test, n).cdf(k), expected, 1e-6)


def test_proschan_pyke_is_kendalls_test_of_the_spacings(rng):
    x = rng.weibull(1.3, 40)
    peer = stats.kendalltau(
        range(40), twins.spacings(x), method="exact", alternative="less"
    )
    assert_allclose(ex.proschan_pyke_test(x, alternative="ifr").pvalue, peer.pvalue, 1e-9)


def test_a_tied_count_is_in_neither_neighbours_tail():
    # The spacings are 3, 2 and 2; five of six orders have up to 2 inversions.
    less, greater = (
        ex.proschan_pyke_test(exact([1, 2, 4]), alternative=side) for side in ("dfr", "ifr")
    )
    assert_allclose([less.statistic, less.pvalue, greater.pvalue], [2.5, 5 / 6, 1 / 6])


@pytest.mark.parametrize("n", [2, 3, 20, 2000, 2001, 10**9])
def test_the_ratio_of_the_extremes(n):
    law, rtol = ex.null_distribution(ex.wong_wong_test, n), 1e-9 if n <= 2000 else 1e-4
    with mpmath.workdps(340):
        for q in [1 + 1e-9, *(1 + n * np.geomspace(1e-3, 1e3, 14)), 1e30, 1e290]:
            a = n / (mpmath.mpf(q) - 1)
            cdf = a * mpmath.beta(a, n)
            assert_allclose(
                [law.cdf(q), law.sf(q)], [float(cdf), float(1 - cdf)], rtol, 2e-302
            )
    assert law.cdf(1) == 0 and law.sf(1) == 1
