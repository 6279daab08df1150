"""The gamma law's tails and quantiles, at any shape.

SciPy sums the lower tail by a series that it cuts off at 2,000 terms, which is too soon for
a vast shape. Barndorff-Nielsen's r* stands in there. Its relative error is about 1 / shape.
"""

from typing import Any

import numpy as np
from scipy import special

from exponentiality._types import Flags, Floats

# SciPy is accurate up to this shape, and at any shape within so many standard deviations.
_VAST_SHAPE, _NEAR = 1e5, 4.0


def below(shape: Any, x: Any) -> Floats:
    """Return the chance of lying below `x`."""
    chance: Floats = special.gammainc(shape, x)
    if not np.any(np.greater(shape, _VAST_SHAPE)):
        return chance
    is_far, far_below = _far_lower_tail(shape, x)
    return np.where(is_far, far_below, chance)


def above(shape: Any, x: Any) -> Floats:
    """Return the chance of lying above `x`."""
    chance: Floats = special.gammaincc(shape, x)
    if not np.any(np.greater(shape, _VAST_SHAPE)):
        return chance
    is_far, far_below = _far_lower_tail(shape, x)
    return np.where(is_far, 1 - far_below, chance)


def _far_lower_tail(shape: Any, x: Any) -> tuple[Flags, Floats]:
    """Return where SciPy's series falls short, and the chance of lying below `x` there."""
    with np.errstate(all="ignore"):
        excess = np.subtract(x, shape) / shape
        score = excess * np.sqrt(shape)
        root = -np.sqrt(2 * (excess - np.log1p(excess)) * shape)
        far_below = special.ndtr(root + np.log(score / root) / root)
    return np.greater(shape, _VAST_SHAPE) & (score < -_NEAR) & (excess > -1), far_below


def lower_quantile(shape: Any, tail: float) -> Floats:
    """Return the value below which this much of the law lies."""
    quantile: Floats = special.gammaincinv(shape, tail)
    score = special.ndtri(tail)
    if score > -_NEAR:
        return quantile
    # Wilson and Hilferty's cube, which is all but exact at such a shape.
    vast = np.maximum(shape, _VAST_SHAPE)
    cube = vast * (1 - 1 / (9 * vast) + score / (3 * np.sqrt(vast))) ** 3
    return np.where(vast > _VAST_SHAPE, cube, quantile)
