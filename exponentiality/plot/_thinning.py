"""Thinning of a long curve to the points that a picture can show."""

import numpy as np

from exponentiality._types import Floats, Integers

MAX_POINTS = 10_000
# This many cells along an axis are finer than the pixels of a printed panel.
_CELLS = 2000


def visible(x: Floats, y: Floats) -> Integers | slice:
    """Return the indices to draw: the ends and extremes of each run within one cell.

    `x` must ascend. The runs shrink towards both ends, in case an axis is later made
    logarithmic.
    """
    if x.size <= MAX_POINTS:
        return slice(None)
    ranks = np.geomspace(1, x.size, 500).astype(int) - 1
    cuts = [ranks, x.size - 1 - ranks]
    for rising in x, y, -y:
        if (rising[1:] >= rising[:-1]).all():
            cuts.append(np.searchsorted(rising, np.linspace(rising[0], rising[-1], _CELLS)))
    starts = np.unique(np.concatenate(cuts))
    kept = [starts, starts[1:] - 1]
    for extreme in np.fmin, np.fmax:
        reached = extreme.reduceat(y, starts).repeat(np.diff(starts, append=y.size))
        rows = np.flatnonzero(y == reached)
        kept.append(rows[np.minimum(np.searchsorted(rows, starts), rows.size - 1)])
    return np.unique(np.concatenate(kept))


def thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the points of a curve that `visible` keeps."""
    kept = visible(x, y)
    return x[kept], y[kept]
