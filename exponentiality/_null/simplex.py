"""Exact distributions of statistics that are linear in the spacings, and of ratios."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from exponentiality._core import builds
from exponentiality._types import Floats

from .law import LESS, CompiledLaw, Law

# Beyond this many weights, a few hundred stand for all, which is accurate to 1e-4.
MAX_WEIGHTS = 2000
_ONES = np.ones(MAX_WEIGHTS)


def simplex_law(weight: Callable[[Floats], Floats], n: int, first: int = 1) -> Law:
    """Return the distribution of sum d_i D_i / sum D_i, for normalised spacings D_i.

    ``weight(r)`` gives d for the spacing with r units at risk, and d is 0 for r below
    `first`. More than 50 places from either end, `weight` must be smooth, and must accept
    an r that is not whole.
    """
    if n <= MAX_WEIGHTS:
        weights, counts = np.zeros(n), _ONES[:n]
        weights[first - 1 :] = weight(np.arange(first, n + 1.0))
    else:
        places, counts = builds.widest.condense(first, n)
        weights = weight(places)
        if first > 1:
            weights, counts = np.append(weights, 0), np.append(counts, first - 1)
    return CompiledLaw(builds.widest.Simplex(weights, counts))


def spacing_ratio_law(above: int, below: int) -> Law:
    """Return the F distribution of the mean of `above` spacings over that of `below`."""

    def tails(side: int, t: list[float]) -> Floats:
        tail = special.fdtr if side == LESS else special.fdtrc
        return np.asarray(tail(2 * above, 2 * below, t))

    # The log of the tail is smooth on the scale of the log ratio's standard deviation, or
    # of a half if that is less.
    width = min(math.sqrt(1 / above + 1 / below), 0.5)
    return CompiledLaw(builds.widest.Formula(tails, 0, width, 0))


def range_ratio_law(n: int) -> Law:
    """Return the distribution of the largest of n exponentials over the smallest."""
    if n <= MAX_WEIGHTS:
        places, counts = np.arange(1.0, n), _ONES[: n - 1]
    else:
        places, counts = builds.widest.condense(1, n - 1)

    def tails(side: int, excess: list[float]) -> Floats:
        with np.errstate(divide="ignore", under="ignore"):
            terms = np.log1p(n / places / np.array(excess)[:, None])
            log_cdf = -(terms * counts).sum(axis=1)
            return np.asarray(np.exp(log_cdf) if side == LESS else -np.expm1(log_cdf))

    centre = math.log(1.5 * n * math.log(n))
    return CompiledLaw(builds.widest.Formula(tails, centre, 0.5, 1))
