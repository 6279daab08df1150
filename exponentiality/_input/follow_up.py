"""Joining of follow-up that was split into (entry, exit] rows, to give one row a unit."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.follow_up import join_rows, samples_with_continued_rows
from exponentiality._types import Flags, Integers

from .columns import Rows
from .observations import LEFT_OUT


class Joined(NamedTuple):
    """The rows after joining, and what joining did to each sample."""

    rows: Rows
    # The new lengths of the samples, if they lie end to end.
    lengths: Integers | None
    # The last two have one value a sample, and are None if no rows were joined. `units`
    # counts those that were joined to others but that `nobs` still includes.
    units: Integers | None = None
    # True where the grid is so coarse that too many rows may have met by chance.
    ambiguous: Flags | None = None


def joined(
    rows: Rows, lengths: Integers | None = None, split_chance_pairs: bool = True
) -> Joined:
    """Return the rows with those that continue one another joined.

    A row continues another if it enters at the age at which the other is censored. The
    samples lie along the last axis, or end to end with these `lengths`.

    If every delayed entry continues a row, the joined rows are one unit. If left truncation
    remains, two units may have met only by chance, so `nobs` counts them as they were
    given. `split_chance_pairs` then splits as many units again as chance explains, which
    restores their withdrawals. A survival curve needs only the risk sets, and so can do
    without it.
    """
    if rows.entry is None or rows.failed is None or rows.failed.all():
        return Joined(rows, lengths)
    *batch, width = rows.times.shape
    sizes = np.full(rows.times.size // width, width) if lengths is None else lengths
    columns: list[Any] = [rows.times, rows.failed, rows.entry]
    times, failed, entry = (
        np.require(column, requirements=["C", "A"]).ravel() for column in columns
    )
    has_splits = samples_with_continued_rows(times, failed.view(np.uint8), entry, sizes)
    if rows.limit is not None:
        # Only a censored row continues, so the rows of a right-truncated sample stay apart.
        has_splits = has_splits * (_count_in_each(rows.have_limits(), sizes) == 0)
    if not has_splits.any():
        return Joined(rows, lengths)
    units = np.ones(times.size) if rows.units is None else rows.units.ravel()
    high = times if rows.high is None else rows.high.ravel()
    table = np.column_stack([times, failed, entry, units, high])
    given_sizes = sizes
    table, sizes, n_joined, ambiguous = join_rows(
        table, sizes, has_splits, split_chance_pairs
    )
    if rows.limit is not None:
        is_apart, limit = has_splits == 0, np.full(len(table), np.inf)
        limit[is_apart.repeat(sizes)] = rows.limit.ravel()[is_apart.repeat(given_sizes)]
        table = np.column_stack([table, limit])

    n_late = _count_in_each((table[:, 2] != 0) & ~np.isnan(table[:, 0]), sizes)
    if lengths is None:
        padding = np.array([LEFT_OUT, 0, 0, 0, LEFT_OUT, np.inf])[: table.shape[1]]
        padded = np.tile(padding, (sizes.size, sizes.max(), 1))
        padded[np.arange(sizes.max()) < sizes[:, None]] = table
        table = padded.reshape(*batch, -1, len(padding))
    times, failed, entry, units, high, *limits = np.moveaxis(table, -1, 0).copy()
    joined_rows = Rows(
        times,
        failed > 0,
        entry if n_late.any() else None,
        None if rows.units is None else units,
        None if rows.high is None else high,
        *limits,
    )
    lengths = None if lengths is None else sizes
    return Joined(joined_rows, lengths, n_joined * (n_late > 0), ambiguous)


def _count_in_each(flags: Flags, sizes: Integers) -> Integers:
    """Return how many are true in each sample, of samples that lie end to end."""
    return np.diff(np.append(0, np.cumsum(flags))[np.cumsum(sizes)], prepend=0)
