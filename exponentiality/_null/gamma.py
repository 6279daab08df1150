"""Tails and quantiles of the gamma distribution, accurate at any shape.

SciPy sums the lower tail by a series that it cuts off at 2,000 terms, which is too soon for
a very large shape. Barndorff-Nielsen's r* replaces it there, with a relative error of about
1 / shape.
"""

from typing import Any

import numpy as np
from scipy import special

from exponentiality._types import Flags, Floats

# SciPy is accurate up to this shape, and at any shape within this many standard deviations.
_LARGE_SHAPE, _ACCURATE_DEVIATIONS = 1e5, 4.0


def below(shape: Any, x: Any) -> Floats:
    """Return the probability that a standard gamma variable lies below `x`."""
    chance: Floats = special.gammainc(shape, x)
    if not np.any(np.greater(shape, _LARGE_SHAPE)):
        return chance
    is_far, far_below = _far_lower_tail(shape, x)
    return np.where(is_far, far_below, chance)


def above(shape: Any, x: Any) -> Floats:
    """Return the probability that a standard gamma variable lies above `x`."""
    chance: Floats = special.gammaincc(shape, x)
    if not np.any(np.greater(shape, _LARGE_SHAPE)):
        return chance
    is_far, far_below = _far_lower_tail(shape, x)
    return np.where(is_far, 1 - far_below, chance)


def _far_lower_tail(shape: Any, x: Any) -> tuple[Flags, Floats]:
    """Return where SciPy's series falls short, and the lower tail by r* there."""
    with np.errstate(all="ignore"):
        excess = np.subtract(x, shape) / shape
        score = excess * np.sqrt(shape)
        root = -np.sqrt(2 * (excess - np.log1p(excess)) * shape)
        far_below = special.ndtr(root + np.log(score / root) / root)
    return np.greater(shape, _LARGE_SHAPE) & (score < -_ACCURATE_DEVIATIONS) & (
        excess > -1
    ), far_below


def lower_quantile(shape: Any, tail: float) -> Floats:
    """Return the quantile that has the probability `tail` below it."""
    quantile: Floats = special.gammaincinv(shape, tail)
    score = special.ndtri(tail)
    if score > -_ACCURATE_DEVIATIONS:
        return quantile
    # Wilson and Hilferty's approximation is all but exact at such a shape.
    large = np.maximum(shape, _LARGE_SHAPE)
    cube = large * (1 - 1 / (9 * large) + score / (3 * np.sqrt(large))) ** 3
    return np.where(large > _LARGE_SHAPE, cube, quantile)
