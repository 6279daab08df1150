"""The exact distribution of a sum of uniforms of different widths, each centred on zero.

Its Laplace transform is inverted along the line through the saddlepoint, by the trapezoid
rule. The error is relative, however far out the tail.
"""

import numpy as np
from scipy import special

from exponentiality._types import Floats

# Beyond this many widths, those within this ratio are merged, keeping their variance.
_MOST_WIDTHS, _MERGED_WITHIN = 256, 1.02
# The trapezoid rule's aliasing error is smaller than the tail by e to this power.
_ALIAS_DECAY = 35
# A sum of two uniforms needs the most terms, and gets five digits from this many.
_BLOCK, _MOST_TERMS = 128, 2**16
# These are the candidate saddlepoints, over the standard deviation. Smaller ones would come
# too near the pole at zero.
_TILTS = 1.1 ** np.arange(300)


def upper_tail(value: float, width: Floats, count: Floats) -> float:
    """Return P(sum > value), for a value >= 0 and `count` uniforms of each `width`."""
    width, count = _merged(width, count)
    shortfall = (count * width).sum() / 2 - value
    if shortfall <= 0:
        return 0.0

    def exponent(s: Floats) -> Floats:
        z = s[:, None] * width
        logs: Floats = s * shortfall + (count * np.log(-special.expm1(-z) / z)).sum(axis=1)
        return logs

    tilts = _TILTS / np.sqrt((count * width**2).sum() / 12)
    bounds = exponent(tilts)
    tilt, bound = tilts[bounds.argmin()], bounds.min()
    step = 2 * np.pi * tilt / (_ALIAS_DECAY + min(abs(bound), 750))
    total = -0.5 / tilt
    with np.errstate(under="ignore"):
        for first in range(0, _MOST_TERMS, _BLOCK):
            s = tilt + 1j * step * np.arange(first, first + _BLOCK)
            terms = np.exp(exponent(s) - bound) / s
            total += terms.real.sum()
            if np.abs(terms).max() < 1e-12 * total:
                break
        return float(np.clip(np.exp(bound) * total * step / np.pi, 0, 0.5))


def _merged(width: Floats, count: Floats) -> tuple[Floats, Floats]:
    """Return the distinct widths and their counts, with near ones merged if many."""
    # Far narrower uniforms add nothing, so they can share one width.
    width = np.maximum(width, 1e-30 * width.max())
    distinct, kind = np.unique(width, return_inverse=True)
    if distinct.size > _MOST_WIDTHS:
        bins = np.floor(np.log(distinct) / np.log(_MERGED_WITHIN))
        kind = np.unique(bins, return_inverse=True)[1][kind]
    counts = np.asarray(np.bincount(kind, count), float)
    return np.sqrt(np.bincount(kind, count * width**2) / counts), counts
