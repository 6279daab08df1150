"""What every procedure on `Counts` does: load a task's samples as series of intervals."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.threads import TASK_COST
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.procedure import Procedure, R, Task
from exponentiality._engine.source import Source
from exponentiality._input.coercion import any_of
from exponentiality._input.counts import CountTable, read_counts
from exponentiality._input.instants import NANOSECONDS, Instants
from exponentiality._input.observations import is_nan
from exponentiality._types import Flags, Floats, Integers

from .series import Series, offsets_of, ranks_in
from .timeline import Timeline, refuse_too_many, timeline_of


class Loaded(NamedTuple):
    """The samples of a task. One in which a NaN propagates has no intervals."""

    series: Series
    propagated: Flags
    # When each interval begins, since the earliest row; None if the rows have no time.
    begins: Floats | None

    @property
    def starts(self) -> Floats:
        """When each interval begins; or with no times, the exposure before it."""
        if self.begins is not None:
            return self.begins
        series = self.series
        if series.exposure is None:
            return ranks_in(series.lengths).astype(float)
        return series.running_total(series.exposure) - series.exposure


class CountProcedure(Procedure[R]):
    """A procedure whose samples are counts of events in consecutive intervals."""

    per_sample_options: tuple[str, ...] = "start", "end"
    # At this size, the arrays of a task stay in the second-level cache.
    task_rows = TASK_COST // 8

    def __init__(self, start: Any = None, end: Any = None) -> None:
        self.start, self.end = start, end

    def read(self, x: Any, event: Any, **beside: Any) -> CountTable:
        if event is not None:
            raise ValueError("`event` must be None when `x` is Counts.")
        self.table = read_counts(x, self.start, self.end, **beside)
        return self.table

    def prepare(self, source: Source) -> None:
        self.source, table = source, self.table
        self._exposure, self._elapsed = self._alike(table.exposure), None
        # Times are measured from the earliest row, or else from the start of the exposure.
        zero = np.zeros(())
        self.origin = table.stream.earliest if table.stream else Instants(zero, zero)
        self._timeline: Timeline | None = None
        self._most_intervals = 0.0
        if table.elapsed is not None and table.exposure is None:
            self._timeline = line = timeline_of(table, source)
            self._most_intervals = (line.high - line.low).max(initial=0)
        else:
            self._elapsed = self._alike(table.elapsed)

    def _alike(self, column: Floats | None) -> Source | None:
        if column is None:
            return None
        return self.source.alike(np.broadcast_to(column, self.table.shape))

    def cost(self, n: int) -> int:
        return super().cost(max(n, int(self._most_intervals)))

    def samples_per_task(self, n: int) -> int:
        return super().samples_per_task(max(n, int(self._most_intervals)))

    def load(self, task: Task) -> Loaded:
        """Return the task's series, with any empty intervals that its rows leave out."""
        count, lengths, propagated = self._rows(task)
        begins = None
        if self._timeline:
            count, exposure, lengths, begins = self._fill(task, count, lengths)
        elif self._exposure is None:
            exposure = None
        else:
            exposure = _column(self._exposure, task)
            if self._elapsed:
                begins = _column(self._elapsed, task)
                count, exposure, lengths, begins = _ordered(
                    count, exposure, lengths, begins
                )
        series = Series.of(count, exposure, lengths)
        kept = None if exposure is None else exposure > 0
        if any_of(np.isnan(series.events)) or any_of(propagated):
            is_known = ~np.isnan(count) & ~propagated.repeat(lengths)
            kept = is_known if kept is None else kept & is_known
        if kept is None or kept.all():
            return Loaded(series, propagated, begins)
        return Loaded(
            series.where(kept), propagated, None if begins is None else begins[kept]
        )

    def _rows(self, task: Task) -> tuple[Floats, Integers, Flags]:
        """Return the counts, each sample's number of them, and where a NaN propagates."""
        runs = task.part.as_runs()
        assert runs.lengths is not None
        count, propagated = runs.rows.times, np.zeros(runs.samples, bool)
        if not self.source.omit and self.table.columns.time.dtype.kind == "f":
            rows = np.flatnonzero(is_nan(count))
            propagated[np.searchsorted(runs.lengths.cumsum(), rows, side="right")] = True
        return count, runs.lengths, propagated

    def _fill(
        self, task: Task, count: Floats, n_rows: Integers
    ) -> tuple[Floats, Floats, Integers, Floats]:
        """Return the counts, exposures, lengths and beginnings of the complete series."""
        line = self._timeline
        assert line is not None
        refuse_too_many(self._most_intervals)
        low, high = line.low[task.span], line.high[task.span]
        first = np.floor(low)
        lengths = (np.ceil(high) - first).astype(np.int64)
        place = _column(line.rows, task) + (offsets_of(lengths)[:-1] - first).repeat(n_rows)
        is_timed = ~np.isnan(place)
        cells = place[is_timed].astype(np.int64)
        count = np.asarray(np.bincount(cells, count[is_timed], lengths.sum()), float)
        position = ranks_in(lengths) + first.repeat(lengths)
        begin = np.maximum(position, low.repeat(lengths))
        exposure = line.exposure(begin, np.minimum(position + 1, high.repeat(lengths)))
        return count, exposure, lengths, line.begin_at(begin)

    def totals(self, task: Task, with_constant: bool = False) -> Outcome:
        """Return the columns "events", "exposure" and "intervals"; NaN if that propagates.

        They need no empty interval to be listed. The "constant" is the part of the Poisson
        log likelihood that does not depend on the rate.
        """
        if line := self._timeline:
            count, lengths, propagated = self._rows(task)
        # An interval whose count is missing was not observed.
        if line is None or (np.isnan(count) & ~np.isnan(_column(line.rows, task))).any():
            series, propagated, _ = self.load(task)
            events, exposure = series.events, series.total_exposure
            intervals = series.lengths * 1.0
        else:
            low, high = line.low[task.span], line.high[task.span]
            events = Series.of(np.nan_to_num(count), None, lengths).events
            exposure, intervals = line.exposure(low, high), np.ceil(high) - np.floor(low)
            if with_constant:
                series = self._occupied(task, count, lengths)
        exposure = np.where(propagated, np.nan, exposure)
        columns = {
            "events": events * ~propagated,
            "exposure": exposure,
            "intervals": intervals,
        }
        if with_constant:
            columns["constant"] = series.poisson_constant
        return Outcome(events.size, columns, set())

    def _occupied(self, task: Task, count: Floats, lengths: Integers) -> Series:
        """Return the series with only those intervals of the timeline that have events."""
        line, has_events = self._timeline, count > 0
        assert line is not None
        sample = np.arange(lengths.size).repeat(lengths)[has_events]
        # Complex numbers sort by their real parts first.
        cells, place = np.unique(
            sample + 1j * _column(line.rows, task)[has_events], return_inverse=True
        )
        sample, position = cells.real.astype(np.int64), cells.imag
        low, high = line.low[task.span][sample], line.high[task.span][sample]
        exposure = line.exposure(np.maximum(position, low), np.minimum(position + 1, high))
        count = np.asarray(np.bincount(place, count[has_events]), float)
        return Series.of(count, exposure, np.bincount(sample, minlength=lengths.size))

    def times_at(self, elapsed: Floats) -> Any:
        """Return times since the earliest row as `Clock.times_after` does."""
        table, origin = self.table, self.origin
        if not table.clock.kind:
            return table.clock.times_after(origin, elapsed)
        whole = np.floor(elapsed)
        origin = origin._replace(coarse=origin.coarse + whole)
        return table.clock.times_after(origin, np.rint((elapsed - whole) * NANOSECONDS))

    def located(self, elapsed: Floats) -> Any:
        """Return times since the earliest row, or NaN, in the type of `time`."""
        clock, is_known = self.table.clock, ~np.isnan(elapsed)
        if not clock.kind:
            return self.times_at(elapsed)
        times = self.times_at(np.where(is_known, elapsed, 0))
        times[~is_known] = "NaT"
        return clock.as_given(times)


def _column(source: Source, task: Task) -> Floats:
    return source.load(task.span).as_runs().rows.times


def _ordered(
    count: Floats, exposure: Floats, lengths: Integers, time: Floats
) -> tuple[Floats, Floats, Integers, Floats]:
    """Return the rows that count, in time order, with those of one time added up."""
    sample = np.arange(lengths.size).repeat(lengths)
    if ((time[1:] > time[:-1]) | (sample[1:] > sample[:-1])).all():
        return count, exposure, lengths, time
    order = np.lexsort((time, sample))
    order = order[~np.isnan(count[order]) & (exposure[order] > 0)]
    time, sample = time[order], sample[order]
    is_new = (np.diff(time, prepend=np.nan) != 0) | (np.diff(sample, prepend=-1) > 0)
    count, exposure = (
        np.asarray(np.bincount(is_new.cumsum() - 1, v[order]), float)
        for v in (count, exposure)
    )
    return (
        count,
        exposure,
        np.bincount(sample[is_new], None, lengths.size),
        time[is_new],
    )
