"""The gamma law's tails and quantiles, at any shape.

SciPy sums the lower tail by a series that it cuts off at 2,000 terms, which is too soon for
a vast shape. Barndorff-Nielsen's r* stands in there. Its relative error is about 1 / shape.
"""

from typing import Any

import numpy as np
from scipy import special

from exponentiality._types import Floats

# SciPy is accurate up to this shape, and at any shape within so many standard deviations.
_VAST_SHAPE, _NEAR = 1e5, 4.0


def tails(shape: Any, x: Any) -> tuple[Floats, Floats]:
    """Return the chances of lying below `x`, and above it."""
    below, above = special.gammainc(shape, x), special.gammaincc(shape, x)
    if not np.any(np.greater(shape, _VAST_SHAPE)):
        return below, above
    with np.errstate(all="ignore"):
        excess = np.subtract(x, shape) / shape
        score = excess * np.sqrt(shape)
        root = -np.sqrt(2 * (excess - np.log1p(excess)) * shape)
        far_below = special.ndtr(root + np.log(score / root) / root)
    far = np.greater(shape, _VAST_SHAPE) & (score < -_NEAR) & (excess > -1)
    return np.where(far, far_below, below), np.where(far, 1 - far_below, above)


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
