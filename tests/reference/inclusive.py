"""Inclusive days: differences of dates with one step added. Times are in steps."""

import numpy as np

from .cells import Counts, difference_cell_width, nearer_in_ratio
from .limits import L


def is_found(read, censored, entries):
    """Whether nothing failed in cell 0, and cell 1 is likelier half than whole."""
    grid, cells = read.grid, read.cells
    plain = not (grid.origin or grid.max_residual > L.ROUNDED_TWICE) or grid.truncated
    dropped = grid.truncated and grid.cell(read.given.failures).min() < 0.5
    if read.threshold or not plain or dropped or min([cells[0], *entries]) < 0.5:
        return False
    later, end = cells[cells > 1.5], np.inf
    if later.size >= L.NEARBY_FAILURES:
        end = np.rint(later[int(L.NEARBY_FAILURES) - 1]) + 1
    if censored.size and cells[-1] <= censored.max() + 2 + L.SAME_END:
        end = min(end, np.floor(censored.max() + L.ON_GRID))

    def time_at_risk(start, stop):
        ages = later - 1, censored - 0.5, entries
        spans = [np.clip(age - start, 0, max(stop - start, 0)).sum() for age in ages]
        return spans[0] + spans[1] - spans[2]

    ones, failed = cells.size - later.size, np.sum(later < end)
    counts = Counts(ones, time_at_risk(0, 1), failed, time_at_risk(1, end - 1))
    half = difference_cell_width(counts.later_rate)
    return (
        min(failed, counts.past_zero) > 0.5
        and nearer_in_ratio(counts.estimate_first_width, half, 1) < 1
    )


def censored_ages(cells, censored, near):
    """Remove the added step, unless the times are off the grid, or are one Type I
    censoring time that a failure outlives."""
    if not censored.size:
        return censored
    on_grid = np.mean(abs(censored - np.rint(censored - L.MIDPOINT_SHIFT)) < near)
    is_stop = censored.size > 1 and np.ptp(censored) < L.SAME_END
    outlived = is_stop and cells[-1] > censored.min() + L.ON_GRID
    return censored - (on_grid > L.ROUNDED_FRACTION and not outlived)
