"""Divides a table's grid among groups that take turns, such as months or shifts.

An interval with no row for a group usually means that the group had no event in it. But if
a key is a function of time, no two of its values share an interval, and each is observed
only in its own. A sparse table may look so by chance, and that is allowed for.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exponentiality._types import Floats, Integers

# Keys take turns if groups that ran side by side would look so less often than this.
_LOG_BY_CHANCE = np.log(1e-3)


def turns_of(keys: NDArray[Any], group: Integers, cell: Floats) -> Integers | None:
    """Return the number of each group's turn, or None if all the groups ran side by side.

    The rows have a `group` and a `cell`. Each part of a compound key is judged apart, so
    that the services of one month share its turn.
    """
    if keys.size < 2 or not cell.size:
        return None
    parts = [np.arange(keys.size)]
    if isinstance(keys[0], tuple):
        # The group of missing keys has None for all its parts.
        tuples = [key or (None,) * len(keys[0]) for key in keys]
        parts = [_numbered(values) for values in zip(*tuples, strict=True)]
    cells, first, inverse = np.unique(cell, return_index=True, return_inverse=True)
    n_cells = cells[-1] - cells[0] + 1
    dividing = [
        part
        for part in parts
        if (part[group[first]][inverse] == part[group]).all()
        and _is_no_chance(part[group[first]], n_cells)
    ]
    return _numbered(tuple(zip(*dividing, strict=True))) if dividing else None


def _numbered(values: tuple[Any, ...]) -> Integers:
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values])


def _is_no_chance(owner: Integers, n_cells: float) -> bool:
    """Return whether occupied intervals, in time order, have these owners by design."""
    sizes = np.bincount(owner)
    sizes = sizes[sizes > 0]
    if sizes.size < 2 or owner.size == n_cells:
        return sizes.size > 1
    # Side by side, the owners would share about a Poisson number of intervals.
    log_chance = -(owner.size**2 - (sizes**2).sum()) / (2 * n_cells)
    if np.count_nonzero(np.diff(owner)) + 1 == sizes.size:
        # Nor would the rows of each be likely to come in one run.
        orders = special.gammaln([*sizes + 1, sizes.size + 1]).sum()
        log_chance += orders - special.gammaln(owner.size + 1)
    return bool(log_chance < _LOG_BY_CHANCE)


def owners_of(intervals: Floats, cell: Floats, turn: Integers) -> Integers:
    """Return whose turn each interval is: that of the nearest row, given those of all."""
    cells, first = np.unique(cell, return_index=True)
    return turn[first][np.searchsorted((cells[1:] + cells[:-1]) / 2, intervals)]
