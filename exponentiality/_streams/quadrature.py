"""Integrates one vectorised function over very many intervals at once.

The method is adaptive quadrature by the rule of Clenshaw and Curtis (1960). A panel is
halved until the last two coefficients of its Chebyshev series are small. SciPy's rules take
a call for each interval, or do not look at its ends, and so miss a jump near one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from exponentiality._core.threads import halt_if
from exponentiality._counts.series import ranks_in
from exponentiality._types import Floats, Integers

# A panel has one node more than this degree.
_DEGREE = 8
_NODES = chebyshev.chebpts2(_DEGREE + 1)
# `_SERIES` maps the values at the nodes to Chebyshev coefficients, and `_MEAN` to the mean.
_HALVED_ENDS = np.array([0.5, *[1] * (_DEGREE - 1), 0.5])
_SERIES = chebyshev.chebvander(_NODES, _DEGREE).T * np.outer(_HALVED_ENDS, _HALVED_ENDS)
_SERIES *= 2 / _DEGREE
_MEAN = (_SERIES[::2].T / (1 - np.arange(0, _DEGREE + 1, 2) ** 2)).sum(axis=1)
# A panel may err by this fraction of the mean integral of its window's pieces. That leaves
# room for a hundred jumps in a piece, within 1e-6.
_TOLERANCE = 1e-8
# Or it may err by this fraction of its own integral, because the first rough estimate for a
# window may have missed all of its mass.
_RELATIVE_TOLERANCE = _TOLERANCE / 100
# A panel's end nodes move inwards by this fraction of it. An intensity may jump at each
# arrival, or be infinite at the start.
_INSET = 1e-9
# They move by at least so many steps of the time's resolution, which rounding cannot undo.
# A panel is not halved unless it is as many of those margins wide.
_MIN_STEPS = 4
# So many panels are evaluated in one call. Their nodes take a few hundred kilobytes.
_PANELS_AT_ONCE = 2**12
# Of each such batch, those of one window may be halved into so many. That takes under a
# second, and locating one jump takes about 50.
_MAX_PANELS = 2**21


class Intervals(NamedTuple):
    """Intervals of time, each measured from the start of its window."""

    window: Integers
    low: Floats
    width: Floats


class Integrand(NamedTuple):
    """A function that is not negative, and the resolution of its argument."""

    # Both take the numbers of windows, and times from their starts.
    value: Callable[[Integers, Floats], Floats]
    # This gives the least change of time that the function can see.
    resolution: Callable[[Integers, Floats], Floats]


def integrate(
    f: Integrand, pieces: Intervals, panels: Integers, cancelled: bytearray
) -> Floats:
    """Return the integral over each piece, starting from so many equal `panels` in it."""
    if not panels.size:
        return np.empty(0)
    owner = np.arange(panels.size).repeat(panels)
    rank = ranks_in(panels)
    width = pieces.width[owner] / panels[owner]
    low, window = pieces.low[owner] + rank * width, pieces.window[owner]
    rough = np.bincount(window, width * f.value(window, low + width / 2))
    tolerance = _TOLERANCE * rough / np.maximum(np.bincount(pieces.window), 1)
    totals = np.zeros(panels.size)
    # Each batch has its own limit, so a rough function is refused at the first.
    for first in range(0, owner.size, _PANELS_AT_ONCE):
        batch = slice(first, first + _PANELS_AT_ONCE)
        waiting = [(owner[batch], low[batch], width[batch])]
        _refine(f, pieces, waiting, tolerance, totals, cancelled)
    return totals


def _refine(
    f: Integrand,
    pieces: Intervals,
    waiting: list[tuple[Integers, Floats, Floats]],
    tolerance: Floats,
    totals: Floats,
    cancelled: bytearray,
) -> None:
    """Halve the waiting panels until they are accurate, and add them to `totals`.

    Each panel has the number of its piece, its low end and its width.
    """
    budget = np.full(tolerance.size, _MAX_PANELS)
    while waiting:
        halt_if(cancelled)
        owner, low, width = waiting.pop()
        if owner.size > _PANELS_AT_ONCE:
            rest, last = slice(-_PANELS_AT_ONCE), slice(-_PANELS_AT_ONCE, None)
            waiting.append((owner[rest], low[rest], width[rest]))
            owner, low, width = owner[last], low[last], width[last]
        window = pieces.window[owner]
        area, error = _apply_rule(f, Intervals(window, low, width))
        is_unresolved = error > np.maximum(tolerance[window], _RELATIVE_TOLERANCE * area)
        np.add.at(totals, owner[~is_unresolved], area[~is_unresolved])
        if is_unresolved.any():
            np.subtract.at(budget, window[is_unresolved], 2)
            if budget.min() < 0:
                raise ValueError(
                    "`rate` is too rough to integrate: it has tens of thousands of jumps "
                    "or swings between the arrivals, or gives one time different values."
                )
            low, half = low[is_unresolved], width[is_unresolved] / 2
            lows = np.column_stack([low, low + half]).ravel()
            waiting.append((owner[is_unresolved].repeat(2), lows, half.repeat(2)))


def _apply_rule(f: Integrand, panels: Intervals) -> tuple[Floats, Floats]:
    """Return the panels' integrals and errors. One too narrow to halve has no error."""
    window, low, width = panels
    margin = _MIN_STEPS * f.resolution(window, low + width)
    inset = np.minimum(np.maximum(_INSET * width, margin), width / 2)
    times = low + np.clip(np.outer((_NODES + 1) / 2, width), inset, width - inset)
    values = f.value(np.tile(window, _NODES.size), times.ravel()).reshape(times.shape)
    # A matrix product would use BLAS, whose threads ignore `workers`.
    mean, *last = np.einsum("kn,np->kp", np.vstack([_MEAN, _SERIES[-2:]]), values)
    error = width * (np.abs(last[0]) + np.abs(last[1]))
    return width * mean, np.where(width > _MIN_STEPS * margin, error, 0)
