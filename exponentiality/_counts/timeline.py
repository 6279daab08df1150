"""Which intervals of the grid each sample was observed for, and where its rows lie."""

from typing import NamedTuple

import numpy as np

from exponentiality._engine.groups import Groups
from exponentiality._engine.source import Source
from exponentiality._input.counts import CountTable
from exponentiality._types import Floats, Integers

from .grid import Grid, find_grid
from .turns import owners_of, turns_of

# A sample may span so many intervals: a year of seconds, which takes about 2 GB to test.
_MAX_INTERVALS = 2**25


def refuse_too_many(intervals: float) -> None:
    """Raise if a sample has more intervals than can be listed."""
    if intervals > _MAX_INTERVALS:
        raise ValueError(
            f"`time` spans {intervals:,.0f} steps of its grid, and the limit is "
            f"{_MAX_INTERVALS:,}. Count in longer intervals, or test the times as arrivals."
        )


class Timeline(NamedTuple):
    """A grid, on which each sample is observed from one position to another."""

    grid: Grid
    # The position of each row's interval, divided into samples as the counts are.
    rows: Source
    low: Floats
    high: Floats
    # Groups that take turns have their intervals put together, so that each sample's are
    # consecutive. These are then the times at which the intervals really begin.
    begins: Floats | None = None

    def begin_at(self, position: Floats) -> Floats:
        """Return the time since the earliest row, at each position."""
        if self.begins is None:
            return self.grid.time_at(position)
        return self.begins[position.astype(np.int64)]

    def exposure(self, low: Floats, high: Floats) -> Floats:
        """Return the time from one position to another."""
        if self.grid.times is None:
            return (high - low) * self.grid.step
        return self.grid.time_at(high) - self.grid.time_at(low)


def timeline_of(table: CountTable, source: Source) -> Timeline:
    """Return the timeline of counts that have a time and no exposure."""
    stream, elapsed = table.stream, table.elapsed
    assert stream is not None and elapsed is not None
    times, inverse = np.unique(elapsed, return_inverse=True)
    times = times[~np.isnan(times)]
    start, end = map(stream.since_earliest, (stream.start, stream.end))
    count = table.columns.time
    mean_count = np.nansum(count, dtype=float) / max(count.size, 1)
    epoch = float(stream.earliest.coarse)
    grid = find_grid(times, mean_count, table.clock, epoch, np.append(start, end))
    cell = np.append(grid.cells, np.nan)[inverse].reshape(elapsed.shape)
    rows = source.alike(np.broadcast_to(cell, table.shape))

    # The slices of an array each have their own window. The groups of a table share one.
    first, last = own_first, own_last = _range_of_rows(rows)
    if isinstance(source, Groups) and times.size:
        is_own = _lists_its_windows(source, rows, own_first, own_last) & ~np.isnan(
            own_first
        )
        first, last = np.where(is_own, [own_first, own_last], grid.cells[[0, -1], None])
    low = grid.position_of(source.one_for_each(start, "start"))
    high = grid.position_of(source.one_for_each(end, "end"))
    low, high = (
        np.where(np.isnan(low), first, low),
        np.where(np.isnan(high), last + 1, high),
    )
    if ((own_first + 1 <= low) | (own_last >= high)).any():
        raise ValueError(
            "Every interval must lie between `start` and `end`. A `time` is when its "
            "interval begins, so `end` must come after the last."
        )
    # With no row, a window needs both of its ends to be stated.
    timeline = Timeline(grid, rows, *np.where(high > low, [low, high], 0))
    if isinstance(source, Groups) and not (start.ndim or end.ndim) and _overlap(timeline):
        runs = rows.load(slice(None)).as_runs()
        assert runs.lengths is not None
        is_timed = ~np.isnan(runs.rows.times)
        group = np.arange(source.count).repeat(runs.lengths)[is_timed]
        turn = turns_of(source.keys_by_size, group, runs.rows.times[is_timed])
        if turn is not None:
            occupied = runs.rows.times[is_timed]
            return _in_turns(timeline, source, cell, turn, occupied, turn[group])
    return timeline


def _overlap(timeline: Timeline) -> bool:
    """Return whether any two samples are observed at once, and so might take turns."""
    order = np.argsort(timeline.low)
    return bool((timeline.high[order][:-1] > timeline.low[order][1:]).any())


def _range_of_rows(rows: Source) -> tuple[Floats, Floats]:
    """Return the first and the last position of each sample's rows, or NaN."""
    first, last = np.full((2, rows.count), np.nan)
    for span in rows.spans(lambda n: max(2**16 // max(n, 1), 1)) if rows.width else ():
        runs = rows.load(span).as_runs()
        assert runs.starts is not None
        first[span] = np.fmin.reduceat(runs.rows.times, runs.starts)
        last[span] = np.fmax.reduceat(runs.rows.times, runs.starts)
    return first, last


def _lists_its_windows(counts: Groups, rows: Source, first: Floats, last: Floats) -> bool:
    """Return whether a group begins or ends with a count of 0, as none from GROUP BY does.

    The table then lists every interval in which each group was observed.
    """
    count, cell = (each.load(slice(None)).as_runs() for each in (counts, rows))
    assert cell.lengths is not None
    at_an_end = cell.rows.times == np.repeat([first, last], cell.lengths, axis=1)
    return bool((at_an_end & (count.rows.times == 0)).any())


def _in_turns(
    timeline: Timeline,
    source: Groups,
    cell: Floats,
    turn: Integers,
    occupied: Floats,
    whose: Integers,
) -> Timeline:
    """Return the timeline with the intervals of each turn put together.

    Each group has a `turn`. The rows have their `cell` in the order of the table, and are
    listed again as the cells that are `occupied`, and `whose` turn those are.
    """
    low, high = timeline.low.min(), timeline.high.max()
    refuse_too_many(high - low)
    intervals = np.arange(np.floor(low), np.ceil(high))
    owner = owners_of(intervals, occupied, whose)
    order = np.argsort(owner, kind="stable")
    edges = np.maximum(intervals, low)[order], np.minimum(intervals + 1, high)[order]
    times = np.append(0, np.cumsum(timeline.exposure(*edges)))
    grid = timeline.grid._replace(positions=np.arange(times.size, dtype=float), times=times)
    place = np.nan_to_num(cell - intervals[0]).astype(np.int64)
    rows = source.alike(np.where(np.isnan(cell), np.nan, np.argsort(order)[place]))
    ends = np.searchsorted(owner[order], [turn, turn + 1]).astype(float)
    return Timeline(grid, rows, ends[0], ends[1], timeline.begin_at(edges[0]))
