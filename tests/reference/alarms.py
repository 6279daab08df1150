"""The ties that need an explanation. test_heaping.py checks the search for one."""

import numpy as np

from exponentiality._core.batch_portable import BULK

from .grid import max_residual_from
from .limits import L


def is_tied_without_a_grid(s, sensitivity):
    if s.distinct < L.MIN_DISTINCT:
        return s.all_pairs > L.MIN_PAIRS
    # A resample of continuous data has about one tied pair a value, and narrow gaps.
    narrow = s.narrowest[0][0] <= L.RESAMPLE_GAP * s.expected_min
    like_a_resample = narrow and s.pairs <= s.r + L.RESAMPLE_EXCESS * s.r**0.5
    low = min(s.r, L.LOW_END)
    crowded = s.low_pairs > low + L.LOW_END_EXCESS * low**0.5
    # A detection limit, or a substitute for zero.
    piled = s.at_lowest * (s.at_lowest - 1) > max(s.low_pairs / 2, L.DETECTION_LIMIT_PAIRS)
    # With other ties beside it, a zero is no true time.
    rounded_to_0 = s.failures[0] == 0 and s.pairs > s.at_lowest * (s.at_lowest - 1)
    heavy = s.pairs > s.heavy_pairs and not like_a_resample
    return heavy or (sensitivity != BULK and (crowded or piled or rounded_to_0))


def is_uneven(s, grid):
    """A stated step holds a few tied values, and not always as many of them."""
    parts = max(np.rint(grid.step / s.narrowest[0][0]), 1)
    if (
        grid.max_residual <= L.ROUNDED_TWICE
        or s.pairs <= L.MIN_PAIRS
        or parts > L.FEW_PARTS
    ):
        return False
    return max_residual_from(s.failures - s.failures[0], grid.step / parts) > L.ON_GRID
