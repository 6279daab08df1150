"""Follow-up that was cut into (entry, exit] rows, as one row a unit."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.follow_up import join_rows, samples_that_meet
from exponentiality._types import Flags, Integers

from .columns import Rows
from .observations import LEFT_OUT


class Joined(NamedTuple):
    rows: Rows
    # Those of samples that lie end to end.
    lengths: Integers | None
    # These have a value for each sample, unless no rows met. The first has the units that
    # were joined, but that `nobs` still counts.
    units: Integers | None = None
    # Whether too many may have met by chance, on too coarse a grid, for a sound estimate.
    ambiguous: Flags | None = None


def joined(rows: Rows, lengths: Integers | None = None, cuts_apart: bool = True) -> Joined:
    """Return the rows with those that continue one another joined.

    The samples lie along the last axis, or end to end with these lengths. Where every late
    entry continues a row, those rows are one unit. Where real entries remain, two units may
    only have met by chance, so they count as they were given. A curve needs only the risk
    sets, and so not `cuts_apart`, which restores such units' withdrawals.
    """
    if rows.entry is None or rows.failed is None or rows.failed.all():
        return Joined(rows, lengths)
    *batch, width = rows.times.shape
    sizes = np.full(rows.times.size // width, width) if lengths is None else lengths
    columns: list[Any] = [rows.times, rows.failed, rows.entry]
    times, failed, entry = (
        np.require(column, requirements=["C", "A"]).ravel() for column in columns
    )
    meet = samples_that_meet(times, failed.view(np.uint8), entry, sizes)
    if not meet.any():
        return Joined(rows, lengths)
    units = np.ones(times.size) if rows.units is None else rows.units.ravel()
    high = times if rows.high is None else rows.high.ravel()
    table = np.column_stack([times, failed, entry, units, high])
    table, sizes, fewer, ambiguous = join_rows(table, sizes, meet, cuts_apart)

    is_late = (table[:, 2] != 0) & ~np.isnan(table[:, 0])
    late = np.diff(np.append(0, np.cumsum(is_late))[np.cumsum(sizes)], prepend=0)
    if lengths is None:
        padded = np.tile([LEFT_OUT, 0, 0, 0, LEFT_OUT], (sizes.size, sizes.max(), 1))
        padded[np.arange(sizes.max()) < sizes[:, None]] = table
        table = padded.reshape(*batch, -1, 5)
    times, failed, entry, units, high = np.moveaxis(table, -1, 0).copy()
    whole = Rows(
        times,
        failed > 0,
        entry if late.any() else None,
        None if rows.units is None else units,
        None if rows.high is None else high,
    )
    return Joined(whole, None if lengths is None else sizes, fewer * (late > 0), ambiguous)
