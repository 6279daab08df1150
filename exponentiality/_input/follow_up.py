"""Follow-up that was cut into (entry, exit] rows, as one row a unit."""

from typing import Any

import numpy as np

from exponentiality._core.follow_up import any_may_meet, join_rows
from exponentiality._types import Integers

from .columns import Rows
from .observations import LEFT_OUT


def joined(rows: Rows, lengths: Integers | None = None) -> tuple[Rows, Integers | None]:
    """Return the rows with those that continue one another joined, and the units of each
    sample that `nobs` must still count; None if nothing was joined.

    The samples lie along the last axis, or end to end with these lengths. Where every late
    entry continues a row, those rows are one unit. Where real entries remain, two units may
    only have met by chance, so they count as they were given.
    """
    if rows.entry is None or rows.failed is None or rows.failed.all():
        return rows, None
    shape = rows.times.shape
    if lengths is None:
        lengths = np.full(rows.times.size // shape[-1], shape[-1])
    columns: list[Any] = [rows.times, rows.failed, rows.entry]
    times, failed, entry = (
        np.require(column, requirements=["C", "A"]).ravel() for column in columns
    )
    if not any_may_meet(times, failed.view(np.uint8), entry, lengths):
        return rows, None
    times, failed, entry = times.copy(), failed.copy(), entry.copy()
    starts = np.cumsum(lengths) - lengths
    units = np.ones(times.size) if rows.units is None else rows.units.flatten()
    high = times.copy() if rows.high is None else rows.high.flatten()
    met = join_rows(times, failed.view(np.uint8), entry, units, high, starts, lengths)
    if not met.any():
        return rows, None
    times[units == 0] = LEFT_OUT
    late = np.append(0, np.cumsum((entry != 0) & ~np.isnan(times)))
    met *= late[starts + lengths] > late[starts]
    whole = Rows(
        times,
        failed,
        entry if late[-1] else None,
        None if rows.units is None else units,
        None if rows.high is None else high,
    )
    return whole.apply(lambda column: column.reshape(shape)), met.astype(np.int64)
