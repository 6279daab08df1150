"""The exact distribution of the number of inversions in a random order of n values.

It is that of a sum of independent terms, the j-th uniform on 0..j-1.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from exponentiality._core import builds
from exponentiality._types import Floats

from .law import LESS, CompiledLaw, FormulaLaw, Law

# Beyond this size, the ends of the range lie far below the smallest p-value, so the
# integral can take over.
_LAST_RECURRENCE = 200


def inversions_law(n: int) -> Law:
    """Return the distribution of the number of inversions among n values."""
    at_most = _cdf_by_recurrence(n) if n <= _LAST_RECURRENCE else _cdf_by_integration(n)
    pairs = n * (n - 1) / 2
    # The distribution is symmetric. Ties can give a half-integer t, whose tails are P(T <
    # t) and P(T > t).
    return FormulaLaw(
        lambda t: at_most(np.floor(t + 0.01)),
        lambda t: at_most(np.floor((pairs + 0.01) - t)),
        lattice=1.0,
    )


@cache
def _table(n: int) -> Floats:
    """Return NaN, followed by the cdf at -1, 0, 1 and so on to the number of pairs."""
    if n == 1:
        return np.array([np.nan, 0, 1])
    pairs = n * (n - 1) // 2
    low = np.cumsum(_table(n - 1)[2:][: (pairs + 1) // 2])
    low[n:] -= low[:-n].copy()
    with np.errstate(under="ignore"):
        low /= n
    return np.concatenate([[np.nan, 0], low, 1 - low[: pairs // 2][::-1], [1]])


def _cdf_by_recurrence(n: int) -> Callable[[Floats], Floats]:
    """Return the cdf as a look-up in `_table`. A NaN count takes its first entry."""
    table = _table(n)

    def at_most(count: Floats) -> Floats:
        place = np.fmax((count + 2).clip(1, table.size - 1), 0)
        return np.asarray(table.take(place.astype(np.intp)))

    return at_most


def _cdf_by_integration(n: int) -> Callable[[Floats], Floats]:
    """Return the cdf, by inverting the generating function near its saddlepoint."""
    deviation = math.sqrt(n * (n - 1) * (2 * n + 5) / 72)
    cumulants = _Cumulants(n)
    lines = np.geomspace(3 / deviation, min(1000 / deviation, 1.7), 250)
    heights = cumulants(lines + 0j).real
    variances = np.gradient(np.gradient(heights, lines), lines)
    variances[:2], variances[-2:] = variances[2], variances[-3]
    # The trapezoid rule's error is the tilted density at 14 standard deviations.
    steps = 2 * np.pi / (14 * np.sqrt(variances))

    def tails(side: int, t: list[float]) -> Floats:
        x = side * np.array(t)[:, None]
        best = (heights - lines * x).argmin(axis=1)
        s = lines[best, None] + 1j * steps[best, None] * np.arange(28)
        with np.errstate(under="ignore"):
            terms = (np.exp(cumulants(s) - s * x) / np.sinh(s / 2)).real
            total = (terms.sum(axis=1) - terms[:, 0] / 2) * steps[best] / (2 * np.pi)
        return np.asarray(total.clip(0))

    centred = CompiledLaw(builds.widest.Formula(tails, 0, deviation))

    def at_most(count: Floats) -> Floats:
        p, is_bound = centred.pvalues(count + (0.5 - n * (n - 1) / 4), LESS)
        return np.where(is_bound, 0.0, p)

    return at_most


class _Cumulants:
    """The centred count's cumulant generating function, at complex s.

    It is the sum over j of f(js) - f(s), where f(u) = ln(sinh(u/2) / (u/2)). The
    Euler-Maclaurin formula gives that from f's integral and derivatives at (n + 1/2) s.
    """

    def __init__(self, n: int) -> None:
        self._n, end, k = n, n + 0.5, np.arange(2.0, 46, 2)
        taylor = -2 * (-1) ** (k / 2) * special.zeta(k) / (k * (2 * np.pi) ** k)
        sums = end / (k + 1) - k / (24 * end) + 7 * k * (k - 1) * (k - 2) / (5760 * end**3)
        with np.errstate(under="ignore"):
            self._series = np.append(0, taylor * (sums - n * end**-k))

    def __call__(self, s: np.ndarray) -> np.ndarray:
        u = (self._n + 0.5) * s
        near, values = np.abs(u) < 2.6, np.empty_like(s)
        values[near] = polyval(u[near] ** 2, self._series)
        s, u = s[~near], u[~near]
        with np.errstate(under="ignore"):
            w = np.exp(-u)
        integral = u * (u / 4 - np.log(u) + 1) + special.spence(1 - w) - np.pi**2 / 6
        first = 0.5 - 1 / u + w / (1 - w)
        third = w * (1 + w) / (1 - w) ** 3 - 2 / u**3
        total = integral / s - s / 24 * first + 7 / 5760 * s**3 * third
        values[~near] = total - self._n * np.log(np.sinh(s / 2) / (s / 2))
        return values
