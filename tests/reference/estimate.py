"""What `fit` makes of a sample on a grid. Times are in steps from the start of cell 1."""

import numpy as np

from . import cells
from .censored_times import CensoredTimes
from .entry import count_rows
from .limits import L


def sure_reach(read, counts, exact):
    """The width of cell 0. Where that would be a guess it is 0, which leaves it out."""
    if read.rounding not in cells.REACH or read.grid.closed:
        return 0
    before = read.grid.origin / read.grid.step + cells.REACH[read.rounding]
    if not read.threshold:
        return before
    if before >= 1 - L.ON_GRID:
        return 1
    reach = cells.likelier(counts.suggested_reach, before, 1)
    misfit = np.log(max(counts.suggested_reach, L.TINY) / max(1 + before - reach, L.TINY))
    information = counts.zeros * counts.failed / max(counts.zeros + counts.failed, 1)
    sure = misfit**2 * information > L.SURE_READING and not (exact and reach == 1)
    return reach * sure


def is_exact_stop(others, counts, reach, width):
    """A stop on the grid is rounded if the other censored times are, or if the failures in
    its cell show it. If it is exact, they had this `width` to fail in."""
    if others.stop % 1 or others.are_exact:
        return True
    failed = np.sum(others.cell >= others.stop)
    if others.time.size or others.stop <= 0 or not width:
        return not (others.time.size or others.stop <= 0 or failed)
    counts = counts._replace(zeros=counts.zeros * (reach > 0))
    rate = counts.later_rate
    for _ in range(L.ROUNDS):
        rate = counts.pooled_rate(reach, rate)
    suggested = min(np.log1p(failed / others.stopped) / rate, 1)
    variance = -np.expm1(-rate * width) / (others.stopped * width * rate**2)
    variance += width / max(counts.zeros + counts.failed, L.TINY)
    return 4 * (suggested**0.5 - width**0.5) ** 2 <= L.SURE_READING * variance


def fitted_mean(read):
    """None if no failure counts, or nothing was survived."""
    s, grid, known = read.given, read.grid, read.rounding in cells.REACH
    above, kept = cells.REACH.get(read.rounding, 0), read.kept
    others = CensoredTimes(read.cells, grid.position(read.seen.censored), [], read.near)
    counts = count_rows(
        s.time[kept], s.failed[kept], read.entry[kept], grid, others.stop_cell
    )
    reach = sure_reach(read, counts, others.are_exact)
    start = np.where(read.entry > 0, np.rint(grid.position(read.entry)), -reach)

    cell, failed = grid.cell(s.time), s.failed & kept
    survived = np.maximum(cell - 1 - start, 0)[failed & (cell > 0)].sum()
    # A censored time that is rounded, or whose cell is not fixed, is half way through one.
    position = grid.position(s.time)
    exact_stop = (
        others.stopped and known and is_exact_stop(others, counts, reach, 1 - above)
    )
    exact = np.where(
        position > others.stop - L.ON_GRID, exact_stop, others.are_exact and known
    )
    ends = [np.maximum(position - np.where(exact, above, end) - start, 0) for end in (0, 1)]
    survived += np.mean(ends, axis=0)[~s.failed].sum()

    width = np.where(cell > 0, 1, reach)
    if exact_stop:
        # No failure came after it.
        end = others.stop - above
        cut = np.maximum(end - np.where(cell > 0, cell - 1, -reach), L.EDGE)
        width = np.where((cell == np.ceil(end - L.ON_GRID)) & (width > 0), cut, width)
    width = width[failed]
    if width.any() and survived:
        return grid.step / cells.rate_of_intervals(width[width > 0], survived)
