"""Each rounded failure's interval, and the point of it that the failure is moved to.

In steps, a failure recorded as k lies in [k - 1 + w, k + w), cut off at 0, where w is the
width of cell 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .limits import L

FIRST_CELL_WIDTH = {"up": 0.0, "nearest": 0.5, "down": 1.0}


def with_convention(s, grid, rounding, threshold):
    """A value that is plainly off a stated grid is rounded as the others were."""
    if not grid.step:
        return grid
    cell_offset = {"down": L.NEAR_GRID - 0.5, "up": 0.5 - L.NEAR_GRID}.get(
        rounding, grid.cell_offset
    )
    # Tied values that are all so near its points are those points, rounded again.
    if 0 < grid.max_residual < L.ROUNDED_TWICE and s.all_pairs:
        cell_offset = grid.cell_offset
    # Only a threshold that was applied after rounding up has failures at it.
    none_at_0 = (
        rounding == "up" and grid.origin == 0 and (grid.max_residual or not threshold)
    )
    return grid._replace(cell_offset=cell_offset, lowest_cell=int(bool(none_at_0)))


def number(failures, grid):
    """Return the cell numbers. A value off the grid keeps its position."""
    position, cell = grid.position(failures), grid.cell(failures)
    is_off_grid = (abs(position - cell) > L.ON_GRID) & (failures != grid.zero_substitute)
    return np.where(is_off_grid & bool(grid.n_off_grid), position, cell)


def rate_of_cells(failed, cells_survived):
    return np.log1p(max(failed, L.HALF_COUNT) / max(cells_survived, L.HALF_COUNT))


class Counts(NamedTuple):
    zeros: float  # failures in cell 0
    past_zero: float  # units that survive it
    failed: float  # in the whole cells after it
    cells_survived: float  # the number of times that a unit survives one of those

    @property
    def later_rate(self):
        """Cells 1, 2 and so on are geometric under every convention."""
        return rate_of_cells(self.failed, self.cells_survived)

    @property
    def estimate_first_width(self):
        return np.log1p(self.zeros / max(self.past_zero, L.HALF_COUNT)) / self.later_rate

    def pooled_rate(self, width0, rate):
        """One step from `rate` towards that of all the cells."""
        weight = np.expm1(min(rate * width0, L.MAX_EXPONENT)) / np.expm1(rate)
        return rate_of_cells(
            self.failed + self.zeros, self.cells_survived + weight * self.past_zero
        )


def nearer_in_ratio(estimate, shorter, longer):
    """Return the width that is nearer on a log scale."""
    return longer if estimate**2 > shorter * longer else shorter


def difference_cell_width(rate):
    """Return the first terms of -log(-expm1(-rate) / rate) / rate."""
    rate = min(rate, L.MAX_DIFFERENCE_RATE)
    return 1 / 2 - rate / 24 + rate**3 / 2880 - rate**5 / 181440


def empty_cell_width(s, grid):
    """For a test of the first failure, whose level the zeros of other samples use up."""
    gap = s.expected_min / grid.step
    return min(L.EMPTY_CELL_WIDTH * gap, 1) if gap > 1 and not grid.truncated else 0.0


def first_width_of(
    grid, rounding, threshold, if_empty, counts, exit_rate, any_exact, unplaced
):
    """Return the width of cell 0, and the offset that puts exact times among the cells."""
    origin, estimate = grid.origin / grid.step, counts.estimate_first_width
    difference = difference_cell_width(exit_rate)

    def adjust_width(width0):
        """Units at unknown places in cell 0 may each count for half a unit more or less."""
        leeway = min(unplaced / max(counts.past_zero, L.HALF_COUNT), 1) / 2 * (width0 != 1)
        return np.clip(estimate, width0 * (1 - leeway), width0 * (1 + leeway))

    if rounding == "auto":
        offset = -0.5 if grid.truncated else origin
        if not counts.zeros:
            return if_empty, offset
        width0 = nearer_in_ratio(estimate, nearer_in_ratio(estimate, difference, 0.5), 1)
        if origin or grid.max_residual > L.ROUNDED_TWICE:
            # No named convention leaves such times, so any width between them may do.
            width0 = np.clip(estimate, min(difference, origin or 1), 1 + origin)
        return adjust_width(width0), offset
    above = FIRST_CELL_WIDTH.get(rounding, difference)
    width0 = origin + above
    if threshold:
        # Applied after the rounding, it leaves a whole cell, but fewer exact times in it.
        before = min(width0, 1)
        width0 = nearer_in_ratio(estimate, before, 1)
        width0 = estimate if any_exact and width0 > before else width0
    width0 = adjust_width(width0) * (not grid.truncated)
    return width0, width0 - above


def intervals(cell, offset, width0):
    """Return their starts and widths. A value off the grid stays where it is."""
    low = np.where(cell > 0, np.maximum(cell - 1 + width0, 0), 0)
    width = np.where(low > 0, 1, np.maximum(cell + width0, L.EXACT_WIDTH))
    off_grid = cell != np.rint(cell)
    low = np.where(off_grid, np.maximum(cell + offset, 0), low)
    return low, np.where(off_grid, L.EXACT_WIDTH, width)


def rate_of_intervals(width, exposure):
    """Return the maximum likelihood rate, given the exposure before the intervals."""

    def score(log_rate):
        z = np.minimum(np.exp(log_rate) * width, 700)
        return np.sum(width / np.expm1(z)) - exposure

    return np.exp(optimize.brentq(score, -60, 60, xtol=1e-13))


def quantiles_in_cells(low, width):
    """The m failures of an interval get the quantiles j / (m + 1)."""
    # A value off the grid parts the failures of the joined last cells into two runs.
    run = np.cumsum((np.diff(low, prepend=0) != 0) | (np.diff(width, prepend=0) != 0))
    same = run[:, None] == run
    return np.tril(same).sum(axis=1) / (same.sum(axis=1) + 1)


def impute(low, width, uniform, rate):
    """Return draws from the exponential law, truncated to each interval."""
    return low - np.log1p(uniform * np.expm1(-rate * width)) / rate
