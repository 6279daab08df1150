"""Lists the events that `plot.arrivals` draws, from timestamps or from counts."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from exponentiality._counts.procedure import CountProcedure
from exponentiality._engine.executor import evaluate, open_groups
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.procedure import Task
from exponentiality._engine.source import Slices
from exponentiality._input.clock import Clock
from exponentiality._input.counts import Counts
from exponentiality._streams.cutting import WindowSummary
from exponentiality._streams.windows import WindowProcedure
from exponentiality._types import Floats, Integers

_NO_ARRIVAL = "The plot needs an arrival between the start and the end."
# An interval continues the last one if it begins within this fraction of its length of it.
_ADJOINING = 1e-6


class Events(NamedTuple):
    """Events, and the spells in which their units were observed.

    The times are floats, which are seconds for dates and durations.
    """

    unit: Integers
    time: Floats
    # The number of events at each time.
    count: Floats  # type: ignore[assignment]
    # For counts, the exposure of the interval that ends at each time; else None.
    exposure: Floats | None
    spell_unit: Integers
    spell_start: Floats
    spell_end: Floats
    # Whether the last event only marks the end of observation.
    ends_with_an_event: bool
    clock: Clock


class _ListArrivals(WindowProcedure[Any]):
    """Lists the arrivals, as pieces, with the start and end of each window."""

    def compute(self, task: Task) -> Outcome:
        loaded, ticks = self.load(task), self.stream.fine_per_coarse
        cut, part = self.as_given(task, loaded), loaded.part.as_runs()
        summary = cut.summary
        assert part.lengths is not None
        time, unit = part.rows.times, np.arange(part.samples).repeat(part.lengths)
        end = loaded.end if self.has_end else summary.start + summary.span
        counted = ~np.isnan(time) & ~(self.has_end & (time >= end[unit]))
        time, unit, origin = time[counted], unit[counted], np.zeros(part.samples)
        is_inside = time > summary.start[unit]
        if loaded.origin is not None:
            origin = np.nan_to_num(loaded.origin.coarse + loaded.origin.fine / ticks)
        columns = {"start": origin + summary.start / ticks, "end": origin + end / ticks}
        time = np.clip(
            origin[unit] + time / ticks, *(edge[unit] for edge in columns.values())
        )
        pieces = [Piece(unit, np.array([time, is_inside]))]
        return Outcome(part.samples, columns | {"summary": cut.table}, set(), pieces=pieces)


class _ListCounts(CountProcedure[Any]):
    """Lists the intervals, as pieces: when each begins, its count and its exposure."""

    def compute(self, task: Task) -> Outcome:
        loaded = self.load(task)
        series = loaded.series
        rows = np.array([loaded.starts, series.count, series.exposures])
        pieces = [Piece(series.numbers, rows)]
        return Outcome(series.events.size, {}, set(), pieces=pieces)


_Lister = TypeVar("_Lister", _ListArrivals, _ListCounts)


def _listed(lister: _Lister, x: Any, by: Any) -> tuple[Outcome, Integers, Floats]:
    """Return the outcome, and the unit and the values of each row that it lists."""
    if by is None:
        observations = lister.read(x, None)
        if len(observations.shape) > 1:
            raise ValueError(
                f"`arrivals` must be one column, not of shape {observations.shape}. For "
                "several units, pass a column of keys as `by`."
            )
        lister.prepare(Slices(observations, 0, "omit"))
    else:
        lister.prepare(open_groups(lister, x, None, by, "omit").by_size())
    if not lister.source.width:
        raise ValueError(_NO_ARRIVAL)
    found = evaluate(lister, lister.source)
    units, values = zip(*found.pieces, strict=True)
    return found, np.concatenate(units), np.concatenate(values, axis=1)


def events_of(arrivals: Any, by: Any, start: Any, end: Any) -> Events:
    """Return the events of one stream, or of each unit of a table."""
    read = _of_counts if isinstance(arrivals, Counts) else _of_timestamps
    events = read(arrivals, by, start, end)
    if not (events.count.any() and (events.spell_end > events.spell_start).any()):
        raise ValueError(_NO_ARRIVAL)
    return events


def _of_timestamps(arrivals: Any, by: Any, start: Any, end: Any) -> Events:
    windows = _ListArrivals(start, end)
    found, unit, (time, is_inside) = _listed(windows, arrivals, by)
    counted = (is_inside > 0) | windows.piles_of_all(WindowSummary.of(found))[0].any()
    spells = np.arange(found.count), found.columns["start"], found.columns["end"]
    ones = np.ones(counted.sum())
    return Events(
        unit[counted], time[counted], ones, None, *spells, end is None, windows.stream.clock
    )


def _of_counts(counts: Counts, by: Any, start: Any, end: Any) -> Events:
    intervals = _ListCounts(start, end)
    _, unit, (begin, count, exposure) = _listed(intervals, counts, by)
    table, length = intervals.table, exposure
    if table.stream and table.exposure is not None and begin.size:
        # An exposure need not be a length. An interval then lasts until the next of any
        # unit.
        times, place = np.unique(begin, return_inverse=True)
        steps = np.diff(times) if times.size > 1 else np.ones(1)
        length = np.append(steps, steps[-1])[place]
    if table.stream:
        origin = table.stream.earliest
        begin = begin + (origin.coarse + origin.fine / table.stream.fine_per_coarse)
    finish = begin + length
    is_first = np.diff(unit, prepend=-1) != 0
    is_first[1:] |= begin[1:] - finish[:-1] > _ADJOINING * length[1:]
    spells = unit[is_first], begin[is_first], finish[np.roll(is_first, -1)]
    return Events(unit, finish, count, exposure, *spells, False, table.clock)
