"""Left truncation on a grid. By the memoryless property, a unit can enter at a cell."""

import numpy as np

from .cells import FIRST_CELL_WIDTH, Counts
from .limits import L


def last_unseen(position, rounding):
    """Return the last cell that a unit entering here was not surely observed through."""
    cell = np.maximum(np.ceil(position - L.ON_GRID), 0)
    # An age off the grid is exact, and may come before that cell begins.
    before_it = cell - position > max(
        1 - FIRST_CELL_WIDTH.get(rounding, -1) - L.ON_EDGE, L.ON_GRID
    )
    return cell - before_it


def count_rows(time, failed, grid):
    """A censored unit is half way through its cell."""
    cell = grid.cell(time)
    return Counts(
        zeros=np.sum(failed & (cell == 0)),
        past_zero=np.sum(np.where(cell > 0, 1, 0.5 * ~failed)),
        failed=np.sum(failed & (cell > 0)),
        cells_survived=np.maximum(cell - np.where(failed, 1, 0.5), 0).sum(),
    )


def unseen_by_all(s, grid, threshold, rounding):
    """The last cell that no unit was observed through, or -1."""
    if threshold == "first":
        # A dead time cuts into two cells of differences; the first is then under half full.
        counts = count_rows(s.time, s.failed, grid)
        counts = counts._replace(zeros=counts.zeros + 1)
        return int(rounding not in FIRST_CELL_WIDTH and counts.estimate_first_width < 0.5)
    if threshold:
        position = grid.position(s.threshold)
        cell = last_unseen(position, "auto")
        on_a_point = cell - position <= L.ON_GRID
        return cell - (
            rounding in FIRST_CELL_WIDTH or (rounding == "difference" and on_a_point)
        )
    # If the entries are rounded, one of 0 may be too.
    late = grid.position(s.entry[s.entry > 0])
    rounded = np.all(abs(late - np.rint(late)) < L.NEAR_GRID) and np.any(late > 0.5)
    return 0 if rounded else -1


def truncate_to_cells(s, grid, threshold, rounding):
    """The grid from the last of those cells on; the entries, at the points of their own
    last unseen cells; and which units outlast them."""
    for_all = unseen_by_all(s, grid, threshold, rounding)
    grid = grid._replace(skipped=max(for_all, 0), truncated=for_all >= 0)
    for_all = min(for_all, 0)
    own = last_unseen(grid.position(s.entry), rounding)
    unseen = np.where(s.entry > 0, np.maximum(own, for_all), for_all)
    entry = np.where(unseen > for_all, grid.origin + (unseen + L.ON_EDGE) * grid.step, 0)
    position = grid.position(s.time)
    near = L.NEAR_GRID if grid.max_residual else L.ON_GRID
    is_exact = abs(position - np.rint(position)) >= near
    end = unseen + np.where(is_exact, FIRST_CELL_WIDTH.get(rounding, 0.5), 0.5)
    margin = np.where(unseen < 0, np.inf, position - end)
    kept = np.where(s.failed, grid.cell(s.time) > unseen, margin > L.ON_EDGE)
    return grid, entry, kept


def exits_before_entry(s, step, threshold, rounding):
    """Whether a unit left before its entry by more than rounding can explain."""
    most = 1 - L.MIN_TOLERANCE
    if threshold and rounding in FIRST_CELL_WIDTH:
        most = max(most * FIRST_CELL_WIDTH[rounding], L.ON_GRID)
    return s.max_early_exit > most * step
