"""Where the censored times of a rounded sample lie. All is in steps from the origin.

They are exact, or rounded too; then all lie one fitted share of the way through their
cells. Units that leave together at the end are Type I censored, at a time that is
estimated separately.
"""

import numpy as np

from .cells import Counts
from .limits import L


def nearest_cell(x):
    return np.floor(x + 0.5 - L.MIDPOINT_SHIFT)


def is_on_grid(time, near):
    return abs(time - nearest_cell(time)) < min(near, L.ON_GRID)


def withdrawal_weight(share, rate):
    """The failures that a unit stands for if it leaves part of the way through a cell: the
    first terms of expm1(rate * share) / expm1(rate)."""
    rate = min(rate, L.MAX_WEIGHT_RATE)
    return share * (1 - rate * (1 - share) / 2 * (1 - rate * (1 - 2 * share) / 6))


def are_rounded(time, near):
    """If most of those before the last are near the grid; or else the last is on it."""
    earlier = time[time <= time[-1] - L.SAME_END]
    if not earlier.size:
        return is_on_grid(time[-1], near)
    return np.mean(abs(earlier - nearest_cell(earlier)) < near) > L.ROUNDED_FRACTION


def fitted_weight(failed, left, units, with_failures, with_withdrawals):
    odds = failed / units
    information = max(odds * (with_withdrawals - left**2 / units), 0)
    slope = (with_failures - left * odds) / (information + L.WEIGHT_PRIOR)
    return np.clip(0.5 + slope, 0, 1)


class CensoredTimes:
    """`cell` has the failures' cell numbers. The first three arguments are ascending. If
    `unplaced`, exact times are placed as rounded ones are. If the cells are not `fixed`,
    the last exact times may be taken for Type I censoring."""

    def __init__(self, cell, time, entry, near, unplaced=False, fixed=True):
        self.cell, self.entry, self.near = cell, nearest_cell(np.asarray(entry)), near
        self.rounded = time.size > 0 and are_rounded(time, near)
        self.time, self.n_at_end, self.study_end, self.study_end_cell = (
            time,
            0,
            np.inf,
            np.inf,
        )
        if time.size:
            self._find_type1_censoring(time)
        self.rounded |= unplaced
        if time.size and not (fixed or self.rounded or self.n_at_end):
            self._assume_study_end()
        self.are_exact = self.time.size > 0 and not self.rounded
        # The last cell that the study's end cannot have cut short.
        self.last = max(self.study_end_cell - 1, 0)
        self.failed = np.sum((cell != 0) & (cell < self.last + 0.5))
        self.cells_survived = np.sum(np.clip(cell - 1, 0, self.last))
        self.cells_survived -= np.sum(np.minimum(self.entry, self.last))
        self.cells_survived += self.n_at_end and self.n_at_end * self.last
        self.past_zero = np.sum(cell != 0) + self.n_at_end - self.entry.size
        self._weigh()

    def _find_type1_censoring(self, time):
        study_end, within = time[-1], L.SAME_END
        if is_on_grid(study_end, self.near):
            study_end, within = (
                nearest_cell(study_end),
                L.ON_GRID if self.rounded else within,
            )
        together = time > (study_end if within == L.ON_GRID else time[-1]) - within
        in_last_step = np.sum(time > study_end - 1 + L.ON_GRID)
        many = together.all() or together.sum() > max(
            1, L.STUDY_END_FRACTION * in_last_step
        )
        if many and self.cell[-1] < np.ceil(study_end) + L.ON_GRID:
            self.time, self.n_at_end = time[~together], together.sum()
            self.study_end, self.study_end_cell = study_end, max(np.floor(study_end), 0)

    def _assume_study_end(self):
        study_end = self.time[-1]
        if is_on_grid(study_end, self.near):
            study_end = nearest_cell(study_end)
        last = np.floor(study_end)
        is_coarse = self.cell.size >= L.SMALL_SAMPLE and 1 < last < L.COARSE_GRID_CELLS
        if is_coarse and self.cell[-1] < study_end + 1:
            late = self.time > last - 0.5
            self.time, self.n_at_end = self.time[~late], late.sum()
            self.study_end = self.study_end_cell = last

    def _weigh(self):
        """A cell expects failures in proportion to the units that outlast it, plus `weight`
        times those that leave in it. Regress on the share that leaves, cell by cell."""
        own, failure = nearest_cell(self.time), nearest_cell(self.cell)
        k, leaving = np.unique(own[(own > 0) & (own <= self.last)], return_counts=True)
        k = k[:, None]
        later = (failure > k).sum(1) + (own > k).sum(1) - (self.entry >= k).sum(1)
        share = leaving / (np.maximum(later + self.n_at_end, 0) + leaving / 2)
        passed, left = np.sum(np.clip(own - 1, 0, self.last)), leaving.sum()
        units = max(self.cells_survived + passed + left / 2, L.HALF_COUNT)
        products = share @ (failure == k).sum(1), share @ leaving
        self.sums = np.array([self.failed, left, units, *products])
        self.weight = fitted_weight(*self.sums)
        if self.rounded:
            self.cells_survived += passed + self.weight * left
            self.past_zero += np.sum(np.where(own > 0, 1, self.weight))

    def _weigh_with_first_cell(self, zeros, width0, rate):
        """It joins the regression, as so much of a whole cell."""
        leaving, before = np.sum(nearest_cell(self.time) <= 0), self.weight
        width = np.expm1(min(rate * width0, L.MAX_EXPONENT)) / np.expm1(rate)
        units = max(self.past_zero + (0.5 - before) * leaving, L.HALF_COUNT)
        first = zeros, width * leaving, width * units
        products = leaving / units * zeros, leaving / units * width * leaving
        self.weight = fitted_weight(*self.sums + np.array([*first, *products]))
        self.cells_survived += (self.weight - before) * self.sums[1]
        self.past_zero += (self.weight - before) * leaving

    def fit(self, first_width_at, cells_are_fixed):
        """Return the rate, the width of cell 0 and the offset, by iteration."""
        zeros = np.sum(self.cell == 0)
        counts = bare = Counts(zeros, self.past_zero, self.failed, self.cells_survived)
        rate, exits = counts.later_rate, 1 + self.time.size / self.cell.size
        unplaced = np.sum(nearest_cell(self.time) <= 0) * (
            self.rounded or not cells_are_fixed
        )
        width0, offset = first_width_at(counts, rate * exits, self.are_exact, unplaced)
        if self.rounded and self.sums[1] and width0 > 0:
            self._weigh_with_first_cell(zeros, width0, rate)
            counts = Counts(zeros, self.past_zero, self.failed, self.cells_survived)
        for _ in range(L.ROUNDS if self.time.size + self.n_at_end + self.entry.size else 0):
            if self.are_exact:
                beyond = np.minimum(self.time + offset - width0, self.last)
                past, inside = (
                    beyond[beyond >= 0],
                    beyond[(beyond < 0) & (width0 > 0)],
                )
                cells = np.sum(past // 1 + withdrawal_weight(past % 1, rate))
                units = past.size + np.sum(
                    withdrawal_weight(1 + inside / width0, rate * width0)
                )
                counts = Counts(zeros, bare[1] + units, bare[2], bare[3] + cells)
            rate = counts.pooled_rate(width0, rate)
            width0, offset = first_width_at(counts, rate * exits, self.are_exact, unplaced)
        return rate, width0, offset

    def place(self, offset, rate, width0, width_is_known, low, width):
        """The censored times, the entries, and the failures' starts and widths."""
        time = np.maximum(self.time + offset, 0)
        if self.rounded:
            own, share = (
                nearest_cell(self.time),
                np.log1p(self.weight * np.expm1(rate)) / rate,
            )
            time = np.where(own > 0, own - 1 + width0 + share, share * width0)
        entry = np.minimum(self.entry, self.last) + width0
        if not self.n_at_end:
            return time, entry, low, width
        # The cells at the study's end become one, whose failures estimate its width.
        start = self.last + width0 if self.study_end_cell else 0
        excess = max(self.study_end - self.study_end_cell, 0)
        inside = self.cell > self.study_end_cell - L.ON_GRID
        staying = self.n_at_end + np.sum(time > start + L.ON_EDGE) / 2
        length = np.log1p(inside.sum() / staying) / rate
        if self.last or width_is_known or inside.all():
            length = np.clip(length, excess, excess + 1)
        if excess > 0 and width_is_known:
            length = max(self.study_end + offset - start, L.ON_EDGE)
        inside &= width > L.EXACT_WIDTH
        time = np.append(np.minimum(time, start + length), [start + length] * self.n_at_end)
        return time, entry, np.where(inside, start, low), np.where(inside, length, width)


def limits_in_cells(time, entry, rate, low, width):
    """A failure came before its own unit was due to leave. Yield, for each whose cell has
    withdrawals: its row, their times in the cell, their weights, and the survivors'."""
    for i in np.flatnonzero(width > L.EXACT_WIDTH):
        start, length = low[i], width[i]
        limits = time[(time > start) & (time < start + length - L.ON_EDGE)]
        weights = withdrawal_weight((limits - start) / length, rate * length)
        if weights.sum() <= L.ON_EDGE:
            continue
        limits, which = np.unique(limits, return_inverse=True)
        later = np.flatnonzero(low[i:] != start)
        staying = np.sum(time >= start + length - L.ON_EDGE) - np.sum(
            entry >= start + L.ON_EDGE
        )
        staying += low.size - i - later[0] if later.size else 0
        # The failure's own unit might have stayed, even if no other did.
        yield i, limits - start, np.append(np.bincount(which, weights), max(staying, 0) + 1)


def pick_limits(time, entry, rate, low, width, uniform):
    """Draw each failure's limit. Return the widths, and what is left of the uniforms."""
    picked, uniform = width.copy(), uniform.copy()
    for i, limits, weights in limits_in_cells(time, entry, rate, low, width):
        edges = np.cumsum([0, *weights])
        j = np.searchsorted(edges, uniform[i] * edges[-1], "right") - 1
        uniform[i] = (uniform[i] * edges[-1] - edges[j]) / (edges[j + 1] - edges[j])
        picked[i] = limits[j] if j < limits.size else width[i]
    return picked, uniform


def mix_limits(time, entry, rate, low, width, quantile):
    """Quantiles of the mixture over the limits, as those of the whole cell. The earliest
    failures take the earliest limits, whose widths only the rate is fitted to."""
    picked, mixed = width.copy(), quantile.copy()
    for i, limits, weights in limits_in_cells(time, entry, rate, low, width):
        ends = np.expm1(-rate * limits) / np.expm1(-rate * width[i])
        ends = np.append(np.maximum(ends, L.ON_EDGE), 1)
        cdf = np.minimum(ends[:, None] / ends, 1) @ weights / weights.sum()
        mixed[i] = np.interp(quantile[i], [0, *cdf], [0, *ends])
        own = np.searchsorted(
            np.cumsum(weights[:-1]), quantile[i] * weights.sum() * (1 + L.ON_EDGE), "right"
        )
        picked[i] = [*limits, width[i]][own]
    return picked, mixed
