"""The rows of all groups in counting-process form: entry, exit and event flag.

Every form of data is read into the same columns, so that the code for pooling has no
special cases. A threshold becomes left truncation.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._engine.groups import Groups
from exponentiality._types import Flags, Floats, Integers


class Lives(NamedTuple):
    """The rows that are not missing, with those of each group together."""

    # The number of the row's group, in the order in which `Groups` loads them: by size.
    group: Integers
    entry: Floats
    # The exit lies between these ages, which are equal if it is known exactly.
    low: Floats
    high: Floats
    failed: Flags
    # The number of units that the row stands for.
    units: Floats

    def where(self, kept: Flags) -> "Lives":
        """Return the rows at which `kept` is true."""
        return self if kept.all() else Lives._make(column[kept] for column in self)

    def expanded(self, chosen: Flags) -> "Lives":
        """Return the rows with each chosen one repeated, once for each of its units."""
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
        """Return the rows without those that were censored as soon as they entered."""
        return self.where(self.failed | (self.high > self.entry))


def read_lives(groups: Groups) -> Lives:
    """Return the rows of all the groups, left-truncated at any threshold.

    If the threshold is unknown, each group's first failure is removed, and its other units
    enter at that time. They are exponential from then on, as the law has no memory.
    """
    recording, part = groups.recording, groups.load(slice(None)).as_runs()
    time, failed, entry, units, high, _ = part.rows.with_flags()
    assert part.lengths is not None and failed is not None
    lives = Lives(
        np.arange(groups.count).repeat(part.lengths),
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
