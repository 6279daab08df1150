"""Several series of counts, end to end in flat arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._core import counts
from exponentiality._types import Flags, Floats, Integers

# Below this mean count, an event in each end interval suggests that the record was cut
# there. In busier ones, one event more hardly matters (studies/streams).
_MAX_MEAN_IF_CUT = 0.5003


def offsets_of(lengths: Integers) -> Integers:
    """Return where each of these runs begins, and then where the last one ends."""
    return np.append(0, np.cumsum(lengths, dtype=np.int64))


def ranks_in(lengths: Integers) -> Integers:
    """Return each element's place within its own run."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) - offsets[:-1].repeat(lengths)


class Series(NamedTuple):
    """The intervals of each series, in time order."""

    count: Floats  # type: ignore[assignment]
    # Each is positive. None stands for exposures of 1.
    exposure: Floats | None
    # Series j has the intervals from offsets[j] to offsets[j + 1].
    offsets: Integers
    # The total count of each series.
    events: Floats

    @classmethod
    def of(
        cls, count: ArrayLike, exposure: ArrayLike | None, lengths: Integers
    ) -> "Series":
        values, offsets = np.ascontiguousarray(count, float), offsets_of(lengths)
        weights = None if exposure is None else np.ascontiguousarray(exposure, float)
        return cls(values, weights, offsets, counts.totals(values, offsets))

    @property
    def lengths(self) -> Integers:
        """The number of intervals in each series."""
        return np.diff(self.offsets)

    @property
    def total_exposure(self) -> Floats:
        return (
            self.lengths.astype(float)
            if self.exposure is None
            else self.total(self.exposure)
        )

    @property
    def poisson_constant(self) -> Floats:
        """The part of each series' log likelihood that does not depend on its rate."""
        top = int(self.count.max(initial=0))
        # Looking the factorials up is several times as quick as computing each.
        if top < self.count.size:
            terms = special.gammaln(np.arange(top + 1) + 1.0).take(
                self.count.astype(np.intp)
            )
        else:
            terms = special.gammaln(self.count + 1)
        if self.exposure is not None:
            terms -= self.count * np.log(self.exposure)
        # Unlike `total`, a running sum keeps its bits whether or not zeros are listed.
        so_far = np.append(0, counts.running_totals(terms, self.offsets))
        return np.where(self.lengths > 0, -so_far[self.offsets[1:]], 0)

    @property
    def shares(self) -> Floats:
        """Each interval's share of its series' exposure."""
        exposure = 1.0 if self.exposure is None else self.exposure
        return exposure / self.each(self.total_exposure)

    @property
    def numbers(self) -> Integers:
        """The number of the series to which each interval belongs."""
        return np.arange(self.events.size).repeat(self.lengths)

    @property
    def exposures(self) -> Floats:
        """Each interval's exposure, which is 1 if none was given."""
        return np.ones(self.count.size) if self.exposure is None else self.exposure

    def each(self, values: Floats | Integers) -> Floats:
        """Return one value for each series, repeated for each of its intervals."""
        return np.asarray(values.repeat(self.lengths))

    def total(self, values: Floats) -> Floats:
        """Return the sum over each series."""
        return counts.totals(values, self.offsets)

    def running_total(self, values: Floats) -> Floats:
        """Return the cumulative sums within each series."""
        return counts.running_totals(values, self.offsets)

    def take(self, chosen: Integers) -> "Series":
        """Return only these series."""
        lengths = self.lengths[chosen]
        rows = self.offsets[chosen].repeat(lengths) + ranks_in(lengths)
        exposure = None if self.exposure is None else self.exposure[rows]
        return Series.of(self.count[rows], exposure, lengths)

    def where(self, kept: Flags) -> "Series":
        """Return the series with only these intervals."""
        if kept.all():
            return self
        exposure = None if self.exposure is None else self.exposure[kept]
        return Series.of(
            self.count[kept], exposure, self.total(kept.astype(float)).astype(np.int64)
        )

    def in_blocks(self, blocks: Integers) -> "Series":
        """Return each series with its intervals joined into about so many equal blocks."""
        shares, most = self.shares, self.each(blocks)
        middle = self.running_total(shares) - shares / 2
        # The slight shift keeps a midpoint off the edge of a block.
        block = np.minimum(np.floor(middle * most + 1e-9), most - 1).astype(np.int64)
        block = np.where(most < self.each(self.lengths), block, ranks_in(self.lengths))
        blocks = np.minimum(blocks, self.lengths)
        block += offsets_of(blocks)[:-1].repeat(self.lengths)
        count, exposure = (
            np.bincount(block, v, blocks.sum()) for v in (self.count, shares)
        )
        return Series.of(count, exposure, blocks).where(exposure > 0)

    def without_bounding_events(self, at_start: bool, at_end: bool) -> "Series":
        """Return the series without the events that only mark where a sparse record ends.

        A table that lacks its empty intervals begins and ends with an event, as a stream
        does whose window is not stated. The flags say which ends are not stated.
        """
        is_cut = (self.events < _MAX_MEAN_IF_CUT * self.lengths) & (self.events > 1)
        ends = [self.offsets[:-1]] * at_start + [self.offsets[1:] - 1] * at_end
        for end in ends:
            is_cut[is_cut] = self.count[end[is_cut]] > 0
        if not (ends and is_cut.any()):
            return self
        count = self.count.copy()
        for end in ends:
            count[end[is_cut]] -= 1
        return self._replace(count=count, events=self.events - len(ends) * is_cut)


def superposed(parts: list[Series]) -> Series:
    """Return the sum of all the series, each on the scale of its own shares of exposure.

    It has the intervals of the longest series, and their expected counts as exposures. If
    each series has a constant rate, so has the sum, and it varies no more than a
    multinomial does.
    """
    parts = [part for part in parts if part.count.size]
    if not parts:
        return Series.of(np.empty(0), None, np.zeros(1, np.int64))
    longest = max(parts, key=lambda part: part.lengths.max())
    j = longest.lengths.argmax()
    edges = np.cumsum(longest.shares[longest.offsets[j] : longest.offsets[j + 1]])
    count, expected = np.zeros((2, edges.size))
    for part in parts:
        shares = part.shares
        interval = np.searchsorted(edges[:-1], part.running_total(shares) - shares / 2)
        count += np.bincount(interval, part.count, edges.size)
        expected += np.bincount(interval, shares * part.each(part.events), edges.size)
    return Series.of(count, expected, np.array([edges.size])).where(expected > 0)
