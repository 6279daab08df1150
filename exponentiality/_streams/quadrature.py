"""Integrals of one vectorised function over very many pieces of time at once.

SciPy's rules take a call for each piece, or do not look at its ends, and so miss a jump
that lies near one. This halves each piece until a Chebyshev series fits it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from exponentiality._core.threads import halt_if
from exponentiality._types import Floats, Integers

_DEGREE = 8
_NODES = chebyshev.chebpts2(_DEGREE + 1)
# From the values at the nodes to the series' coefficients, and to its mean.
_HALVED_ENDS = np.array([0.5, *[1] * (_DEGREE - 1), 0.5])
_SERIES = chebyshev.chebvander(_NODES, _DEGREE).T * np.outer(_HALVED_ENDS, _HALVED_ENDS)
_SERIES *= 2 / _DEGREE
_MEAN = (_SERIES[::2].T / (1 - np.arange(0, _DEGREE + 1, 2) ** 2)).sum(axis=1)
# The error of a panel, in mean pieces of its window. That leaves room for a hundred jumps
# in a piece, within 1e-6.
_TOLERANCE = 1e-8
# The share of a panel by which its end nodes move in. An intensity may jump at each
# arrival, or be infinite at the start.
_INSET = 1e-9
# A panel's times are then a megabyte or so in all.
_PANELS_AT_ONCE = 2**14
# For a window, and for each of its first panels. A jump takes about 50.
_MOST_PANELS, _MOST_FOR_EACH = 2**21, 2**9


class Pieces(NamedTuple):
    """Each belongs to a window, and is measured from its start."""

    window: Integers
    low: Floats
    width: Floats


class Integrand(NamedTuple):
    # Both take windows, and times from their starts.
    value: Callable[[Integers, Floats], Floats]
    # The least change of time that the function can be given.
    grain: Callable[[Integers, Floats], Floats]


def integrate(
    f: Integrand, pieces: Pieces, panels: Integers, cancelled: bytearray
) -> Floats:
    """Each piece is first cut into so many equal panels. The function is not negative."""
    owner = np.arange(panels.size).repeat(panels)
    rank = np.arange(owner.size) - (np.cumsum(panels) - panels)[owner]
    width = pieces.width[owner] / panels[owner]
    low, window = pieces.low[owner] + rank * width, pieces.window[owner]
    rough = np.bincount(window, width * f.value(window, low + width / 2))
    tolerance = _TOLERANCE * rough / np.maximum(np.bincount(pieces.window), 1)
    allowance = _MOST_PANELS + _MOST_FOR_EACH * np.bincount(window)

    totals, waiting = np.zeros(panels.size), [(owner, low, width)]
    while waiting:
        halt_if(cancelled)
        owner, low, width = waiting.pop()
        if owner.size > _PANELS_AT_ONCE:
            rest, last = slice(-_PANELS_AT_ONCE), slice(-_PANELS_AT_ONCE, None)
            waiting.append((owner[rest], low[rest], width[rest]))
            owner, low, width = owner[last], low[last], width[last]
        window = pieces.window[owner]
        area, error = _apply_rule(f, Pieces(window, low, width))
        # The first estimate of a window may have missed all of its mass.
        again = error > np.maximum(tolerance[window], _TOLERANCE / 100 * area)
        np.add.at(totals, owner[~again], area[~again])
        if again.any():
            np.subtract.at(allowance, window[again], 2)
            if allowance.min() < 0:
                raise ValueError(
                    "`rate` is too rough to integrate: it has tens of thousands of jumps "
                    "or swings between the arrivals, or gives one time different values."
                )
            low, half = low[again], width[again] / 2
            lows = np.column_stack([low, low + half]).ravel()
            waiting.append((owner[again].repeat(2), lows, half.repeat(2)))
    return totals


def _apply_rule(f: Integrand, panels: Pieces) -> tuple[Floats, Floats]:
    """The integrals, and their errors: 0 for a panel that is too narrow to be halved."""
    window, low, width = panels
    blur = 4 * f.grain(window, low + width)
    inset = np.minimum(np.maximum(_INSET * width, blur), width / 2)
    times = low + np.clip(np.outer((_NODES + 1) / 2, width), inset, width - inset)
    values = f.value(np.tile(window, _NODES.size), times.ravel()).reshape(times.shape)
    # Not by BLAS, whose threads would ignore `workers`.
    mean, *last = np.einsum("kn,np->kp", np.vstack([_MEAN, _SERIES[-2:]]), values)
    error = np.where(width > 4 * blur, width * (np.abs(last[0]) + np.abs(last[1])), 0)
    return width * mean, error
