"""The rows of all groups as plain columns, from each unit's entry to its exit."""

from typing import NamedTuple

import numpy as np

from exponentiality._engine.groups import Groups
from exponentiality._types import Flags, Floats, Integers


class Lives(NamedTuple):
    """The rows that are present, in order of group."""

    # The place of each row's group among the spans.
    group: Integers
    entry: Floats
    # The exit lies between these.
    low: Floats
    high: Floats
    failed: Flags
    units: Floats

    def where(self, kept: Flags) -> "Lives":
        return self if kept.all() else Lives._make(column[kept] for column in self)

    def expanded(self, chosen: Flags) -> "Lives":
        """Return these with a row for each unit of the chosen rows."""
        copies = np.where(chosen, self.units, 1)
        single = self._replace(units=self.units / copies)
        return Lives._make(column.repeat(copies.astype(np.int64)) for column in single)

    def runs(self) -> tuple[Integers, Integers]:
        """Return the start and the length of each group that has rows."""
        lengths = np.bincount(self.group)
        lengths = lengths[lengths > 0]
        return lengths.cumsum() - lengths, lengths

    def over_group(self, reduction: np.ufunc, values: Floats) -> Floats:
        """Return, for each row, the reduction of its group's values."""
        starts, lengths = self.runs()
        return np.asarray(reduction.reduceat(values, starts).repeat(lengths))

    def at_risk(self) -> "Lives":
        """Return all but the survivors that left as soon as they entered."""
        return self.where(self.failed | (self.high > self.entry))


def read_lives(groups: Groups) -> Lives:
    """Return the rows, with any threshold as their entry."""
    recording, every = groups.recording, groups.load(slice(None)).as_runs()
    time, failed, entry, units, high = every.rows.with_flags()
    assert every.lengths is not None and failed is not None
    lives = Lives(
        np.arange(groups.count).repeat(every.lengths),
        np.broadcast_to(recording.threshold, time.shape) if entry is None else entry,
        time,
        time if high is None else np.where(failed, high, time),
        failed,
        np.broadcast_to(1.0, time.shape) if units is None else units,
    ).where(~np.isnan(time))
    if not recording.from_first_failure:
        return lives
    first = lives.over_group(np.minimum, np.where(lives.failed, lives.high, np.inf))
    rows = np.flatnonzero(lives.failed & (lives.high == first))
    units = lives.units.copy()
    units[rows[np.diff(lives.group[rows], prepend=-1) > 0]] -= 1
    return lives._replace(entry=first, units=units).where((units > 0) & (first < np.inf))
