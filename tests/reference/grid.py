"""The largest step of which nearly all the failures are multiples.

It divides every gap between two of them. So a few gaps are divided by 1, 2, 3 and so on,
and each quotient that is longer than the best so far is tried on the whole sample.
"""

from typing import NamedTuple

import numpy as np

from .limits import L


class Grid(NamedTuple):
    step: float = 0.0  # if there is none
    anchor: float = 0.0  # a point of it
    n_off_grid: int = 0  # failures that are off it
    zero_substitute: float = np.nan  # the failures at this value stand for zeros
    max_residual: float = (
        0.0  # in steps, that a failure is from a stated grid which they miss
    )
    cell_offset: float = (
        -L.MIDPOINT_SHIFT
    )  # a failure's cell is nearest to its position plus this
    lowest_cell: int = 0  # cell that a failure can be in
    skipped: int = 0  # cells before cell 0, which no unit was observed through
    truncated: bool = False  # and whether that is so of cell 0

    @property
    def origin(self):
        """Its lowest point that is not negative, or skipped."""
        offset = self.anchor / self.step % 1
        return (offset * (L.ON_GRID < offset < 1 - L.ON_GRID) + self.skipped) * self.step

    def position(self, time):
        return (time - self.origin) / self.step

    def cell(self, time):
        cell = np.maximum(np.rint(self.position(time) + self.cell_offset), self.lowest_cell)
        return np.where(time == self.zero_substitute, self.lowest_cell, cell)


def max_residual_from(distance, step):
    """From a multiple of the step, in steps."""
    return abs(distance / step - np.rint(distance / step)).max()


def find_zero_substitute(s, step):
    """The lowest value, if it is inside the first step and has many failures."""
    inside = 0 < s.failures[0] < (1 - L.ON_GRID) * step
    many = s.at_lowest > max(1, L.SUBSTITUTE_FRACTION * step / s.expected_min)
    return s.failures[0] if inside and many else np.nan


def allowances(s, distinct):
    """Return the off-grid values and the noise that are allowed for so many values."""
    spare = max(distinct - L.MIN_DISTINCT, 0)
    n_off_grid = min(round((s.r - L.OFF_GRID_DEDUCTION) * L.OFF_GRID_FRACTION), spare)
    evidence = 1 + spare - min(n_off_grid, spare / 2)
    return n_off_grid, min(L.MIN_TOLERANCE * evidence**4, L.ON_GRID)


def fit(s, guess, anchor, distinct, finer=0.0):
    """Return a grid of about this step, or None. `finer` is a step known to fit."""
    x, (allowed, tolerance) = s.failures, allowances(s, distinct)
    if anchor - x[0] >= L.MAX_ANCHOR_STEPS * guess:
        anchor = 0.0
    # Most values on the finer grid may fit by chance, so exceptions need strong evidence.
    ratio = finer / guess
    odds = L.ODDS_PER_FAILURE * (s.r - s.at_lowest) * (1 - ratio) / (1 + ratio)
    if finer and odds <= L.ODDS_FOR_OFF_GRID:
        allowed = 0
    zero_substitute = (
        find_zero_substitute(s, guess)
        if not finer or odds > L.ODDS_FOR_SUBSTITUTE
        else np.nan
    )
    step, cells, length, n_off_grid, first = guess, 0, 0, 0, 0
    while first < s.r and n_off_grid <= allowed:
        # Each run of failures refines the step for the next.
        end = 2 * first + L.FIRST_RUN if first < L.LAST_DOUBLING else first + first // 4
        distance = abs(x[first:end][x[first:end] != zero_substitute] - anchor)
        cell = np.rint(distance / step)
        on = abs(distance / step - cell) < tolerance
        n_off_grid, first = n_off_grid + np.sum(~on), end
        cells, length = cells + cell[on].sum(), length + distance[on].sum()
        step = (length + guess) / (cells + 1)
    if n_off_grid > allowed:
        return None
    step = max(length, L.NEAR_UNDERFLOW) / max(cells, 1)
    return Grid(step, anchor, n_off_grid, find_zero_substitute(s, step))


def place(s, least, step):
    """Where the step is stated, only its offset is to be found."""
    if step <= least:
        return Grid()
    found = fit(s, step, s.narrowest[1], s.distinct)
    # That anchor may be off the grid, or too far out to show an offset.
    found = found or fit(s, step, s.failures[0], s.distinct)
    if not found:
        return Grid(step, max_residual=max_residual_from(s.failures, step))
    return Grid(step, found.anchor, 0, find_zero_substitute(s, step))


def find(s, least, thorough):
    """Return a grid above `least`; if `thorough`, even one far below the narrowest gap."""
    if s.distinct < L.MIN_DISTINCT:
        return Grid()
    (narrow, anchor), best = s.narrowest, Grid()

    def divide(gap, anchor, most_parts, fewest_parts=1):
        nonlocal best, least
        for parts in range(fewest_parts, int(most_parts) + 1):
            if not least * parts < gap < np.inf:
                break
            if found := fit(s, gap / parts, anchor, s.distinct, best.step):
                best, least = found, L.NEXT_STEP * found.step

    divide(narrow[0], anchor, L.FEW_PARTS)
    first_found = best
    # An off-grid value may have made that gap. It makes two at most, which sum to a step
    # at least.
    one_off_grid = allowances(s, s.distinct)[0] <= 1
    longest = (1 + L.ON_GRID) * (narrow[0] + narrow[1]) if one_off_grid else np.inf
    for gap in narrow[1:]:
        parts = min(gap * L.NEXT_GAP_PARTS / least, L.FEW_PARTS)
        if parts >= 1 and gap < longest * int(parts + L.ON_EDGE):
            divide(gap, 0.0, parts)
    for gap, start in wider_gaps(s, least):
        divide(gap, start, L.WIDE_PARTS)
    if not holds_on_its_points(s, best):
        best = first_found
    if thorough:
        parts = max(L.FINE_PARTS / s.r, L.MIN_FINE_PARTS)
        if s.distinct == L.MIN_DISTINCT:
            parts = min(parts, L.SPARSE_FINE_PARTS)
        if not best.step:
            divide(narrow[0], anchor, parts, L.FEW_PARTS + 1)
        if not best.step:
            # In single precision a gap can be too noisy to start from. A small time is not.
            divide(s.failures[int(s.failures[0] <= s.noise)], 0.0, L.TIME_PARTS * parts)
    return best


def wider_gaps(s, least):
    """Return two gaps with anchors, if off-grid values or noise made the narrow ones."""
    x, third, allowed = s.failures, s.narrowest[0][2], allowances(s, s.distinct)[0]
    widest = s.gaps[x[:-1] < L.OFF_ROUND * s.mean].max(initial=0)
    noise_gap = max(widest / L.NOISE_GAP_RATIO, s.noise)
    may_be_spurious = allowed > 1 or third < min(noise_gap, s.mean / L.NOISE_GAP_RATIO)
    # Each off-grid value splits one gap in two, and a zero substitute makes one more.
    too_narrow = np.sum((noise_gap < s.gaps) & (s.gaps < least)) > 2 * allowed + 1
    if not (s.all_pairs and may_be_spurious) or too_narrow or widest <= least:
        return []
    tied = x[1:][(s.gaps < s.noise) & (x[1:] > x[0] + noise_gap)]
    between_ties = np.inf
    for gap in np.diff(tied):
        if noise_gap < gap < L.ALIKE_GAPS * between_ties:
            between_ties = gap
    anchor = tied[0] if tied.size else 0.0
    return [(between_ties, anchor), (widest, anchor)]


def holds_on_its_points(s, grid):
    """Values that passed for distinct may share a point, and so be less evidence."""
    one_point = L.SAME_POINT * L.ON_GRID * grid.step
    if s.narrowest[0][0] >= one_point:
        return True
    points = 1 + np.sum(s.gaps > one_point)
    return points >= L.MIN_DISTINCT and fit(s, grid.step, grid.anchor, points) is not None
