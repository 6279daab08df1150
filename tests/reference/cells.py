"""Each rounded failure's interval, and the point of it that the failure is moved to.

In steps, a failure recorded as k lies in [k - 1 + reach, k + reach), cut off at 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .limits import L

REACH = {"up": 0.0, "nearest": 0.5, "down": 1.0}


def with_convention(s, grid, rounding, threshold):
    """A value that is plainly off a stated grid is rounded as the others were."""
    if not grid.step:
        return grid
    lean = {"down": L.NEAR_GRID - 0.5, "up": 0.5 - L.NEAR_GRID}.get(rounding, grid.lean)
    # Tied values that are all so near its points are those points, rounded again.
    if 0 < grid.farthest < L.ROUNDED_AGAIN and s.all_pairs:
        lean = grid.lean
    # Only a threshold that was applied after rounding up has failures at it.
    none_at_0 = rounding == "up" and grid.origin == 0 and (grid.farthest or not threshold)
    return grid._replace(lean=lean, lowest=int(bool(none_at_0)))


def number(failures, grid):
    """Whole numbers, but for the strays, which keep their positions."""
    position, cell = grid.position(failures), grid.cell(failures)
    is_stray = (abs(position - cell) > L.ON_GRID) & (failures != grid.stand_in)
    return np.where(is_stray & bool(grid.strays), position, cell)


def rate_of_cells(failed, outlasted):
    return np.log1p(max(failed, L.LEAST_COUNT) / max(outlasted, L.LEAST_COUNT))


class Counts(NamedTuple):
    zeros: float  # failures in cell 0
    past_zero: float  # units that outlast it
    failed: float  # in the whole cells after it
    outlasted: float  # how often one of those is

    @property
    def later_rate(self):
        """Cells 1, 2 and so on are geometric under every convention."""
        return rate_of_cells(self.failed, self.outlasted)

    @property
    def suggested_reach(self):
        return np.log1p(self.zeros / max(self.past_zero, L.LEAST_COUNT)) / self.later_rate

    def pooled_rate(self, reach, rate):
        """One step from `rate` towards that of all the cells."""
        weight = np.expm1(min(rate * reach, L.MOST_GROWTH)) / np.expm1(rate)
        return rate_of_cells(
            self.failed + self.zeros, self.outlasted + weight * self.past_zero
        )


def likelier(suggested, shorter, longer):
    """The width that is nearer in ratio."""
    return longer if suggested**2 > shorter * longer else shorter


def reach_of_a_difference(rate):
    rate = min(rate, L.DIFFERENCE_RATE)
    return -np.log(-np.expm1(-rate) / rate) / rate


def empty_reach(s, grid):
    """For a test of the first failure, whose level the zeros of other samples use up."""
    gap = s.first_gap / grid.step
    return min(L.EMPTY_REACH * gap, 1) if gap > 1 and not grid.closed else 0.0


def reach_of(grid, rounding, threshold, if_empty, counts, exit_rate, any_exact, adrift):
    """Where cell 0 ends, and how far exact times are shifted to lie among the cells."""
    origin, suggested = grid.origin / grid.step, counts.suggested_reach
    difference = reach_of_a_difference(exit_rate)

    def with_leeway(reach):
        """Units at unknown places in cell 0 may each count for half a unit more or less."""
        leeway = min(adrift / max(counts.past_zero, L.LEAST_COUNT), 1) / 2 * (reach != 1)
        return np.clip(suggested, reach * (1 - leeway), reach * (1 + leeway))

    if rounding == "auto":
        offset = -0.5 if grid.closed else origin
        if not counts.zeros:
            return if_empty, offset
        reach = likelier(suggested, likelier(suggested, difference, 0.5), 1)
        if origin or grid.farthest > L.ROUNDED_AGAIN:
            # No named convention leaves such times, so any width between them may do.
            reach = np.clip(suggested, min(difference, origin or 1), 1 + origin)
        return with_leeway(reach), offset
    above = REACH.get(rounding, difference)
    reach = origin + above
    if threshold:
        # Applied after the rounding, it leaves a whole cell, but fewer exact times in it.
        before = min(reach, 1)
        reach = likelier(suggested, before, 1)
        reach = suggested if any_exact and reach > before else reach
    reach = with_leeway(reach) * (not grid.closed)
    return reach, reach - above


def intervals(cell, offset, reach):
    """Their starts and widths. A stray stays where it is."""
    low = np.where(cell > 0, np.maximum(cell - 1 + reach, 0), 0)
    width = np.where(low > 0, 1, np.maximum(cell + reach, L.STRAY_WIDTH))
    stray = cell != np.rint(cell)
    low = np.where(stray, np.maximum(cell + offset, 0), low)
    return low, np.where(stray, L.STRAY_WIDTH, width)


def rate_of_intervals(width, survived):
    """The likeliest, given all the time that is known to have been survived."""

    def score(log_rate):
        z = np.minimum(np.exp(log_rate) * width, 700)
        return np.sum(width / np.expm1(z)) - survived

    return np.exp(optimize.brentq(score, -60, 60, xtol=1e-13))


def centred(low, width):
    """The m failures of an interval get the quantiles j / (m + 1)."""
    same = (low[:, None] == low) & (width[:, None] == width)
    return np.tril(same).sum(axis=1) / (same.sum(axis=1) + 1)


def spread(low, width, uniform, rate):
    """Draws from the exponential law, cut to each interval."""
    return low - np.log1p(uniform * np.expm1(-rate * width)) / rate
