"""The mean cumulative function of recurrent events: the mean count of arrivals a unit."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._engine.executor import evaluate, open_groups
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.procedure import Task
from exponentiality._engine.source import Slices
from exponentiality._input.instants import Instants
from exponentiality._streams.windows import NO_TICK, WindowProcedure
from exponentiality._types import Floats, Integers

# A band is smooth, and each of its points costs a pass over the units.
_MOST_BAND_POINTS = 300


class Band(NamedTuple):
    """A lower and an upper curve at common times."""

    time: Floats
    low: Floats
    high: Floats


class _ListArrivals(WindowProcedure[Any]):
    """Lists the arrivals that count, as pieces, with the start and end of each window."""

    def compute(self, task: Task) -> Outcome:
        loaded, ticks = self.load(task), self.stream.fine_per_coarse
        summary = self.cut(loaded, NO_TICK, task.cancelled).summary
        part = loaded.part.as_runs()
        assert part.lengths is not None
        time, unit = part.rows.times, np.arange(part.samples).repeat(part.lengths)
        end = loaded.end if self.has_end else summary.start + summary.span
        counted = (time > summary.start[unit]) & ~(self.has_end & (time >= end[unit]))
        time, unit, origin = time[counted], unit[counted], np.zeros(part.samples)
        if loaded.origin is not None:
            origin = np.nan_to_num(loaded.origin.coarse + loaded.origin.fine / ticks)
        columns = {"start": origin + summary.start / ticks, "end": origin + end / ticks}
        time = np.minimum(origin[unit] + time / ticks, columns["end"][unit])
        return Outcome(part.samples, columns, set(), pieces=[Piece(unit, time)])


class MeanCumulativeFunction:
    """Nelson's estimate from the arrivals of one or several units.

    Its times are floats, which are seconds for dates and durations.
    """

    def __init__(self, arrivals: Any, by: Any, start: Any, end: Any) -> None:
        self._windows = windows = _ListArrivals(start, end)
        if by is None:
            windows.prepare(Slices(windows.read(arrivals, None), 0, "omit"))
        else:
            windows.prepare(open_groups(windows, arrivals, None, by, "omit").by_size())
        if by is None and len(shape := windows.stream.shape) > 1:
            raise ValueError(
                f"`arrivals` must be one column, not of shape {shape}. For several units, "
                "pass a column of keys as `by`."
            )
        found = evaluate(windows, windows.source) if windows.source.width else None
        if found is None or not any(times.size for _, times in found.pieces):
            raise ValueError("The plot needs an arrival between the start and the end.")
        unit, time = map(np.concatenate, zip(*found.pieces, strict=True))
        self._start, self._end = found.columns["start"], found.columns["end"]
        order = np.argsort(time, kind="stable")
        self.time, self._unit = time[order], unit[order]
        observed = self._end > self._start
        self._starts = np.sort(self._start[observed])
        self._ends = np.sort(self._end[observed])
        self.has_dates = windows.stream.clock.kind == "M"
        self.units = self._starts.size
        # Floats may merge an arrival with its start.
        self._step = 1 / np.maximum(self._at_risk(self.time), 1)
        self.mean = np.cumsum(self._step)

    def _at_risk(self, time: Floats) -> Integers:
        """Return the number of units under observation just before each time."""
        return np.searchsorted(self._starts, time) - np.searchsorted(self._ends, time)

    @property
    def steps(self) -> tuple[Floats, Floats]:
        """The times and heights of the curve, from the first start to the last end."""
        time = np.concatenate([self._starts[:1], self.time, self._ends[-1:]])
        return time, np.concatenate([[0], self.mean, self.mean[-1:]])

    @property
    def at_constant_rate(self) -> tuple[Floats, Floats]:
        """The line of a constant rate, which is flat while no unit is observed."""
        time = np.union1d(self._starts, self._ends)
        units, widths = self._at_risk(time[1:]), np.diff(time)
        covered = np.append(0, np.cumsum(widths * (units > 0)))
        return time, covered * (self.time.size / (widths * units).sum())

    def null_band(self, level: float) -> Band:
        """Return Kolmogorov's simultaneous band for one unit's Poisson process."""
        from scipy import stats

        time, line = self.at_constant_rate
        # An arrival that ends the window is not free to lie elsewhere.
        free = max(self.time.size - (not self._windows.has_end), 1)
        half_width = free * stats.kstwo.ppf(level, free)
        share = np.linspace(0, 1, _MOST_BAND_POINTS)
        low, high = (
            np.clip(free * share + d, 0, line[-1]) for d in (-half_width, half_width)
        )
        return Band(time[0] + share * (time[-1] - time[0]), low, high)

    def bounds(self, level: float) -> Band:
        """Return pointwise bounds from Lawless and Nadeau's robust variance.

        That variance allows the units' rates to differ.
        """
        time = np.unique(self.time)
        time = time[np.unique(np.linspace(0, time.size - 1, _MOST_BAND_POINTS).astype(int))]
        reached = np.searchsorted(self.time, time, side="right")
        expected = np.append(0, np.cumsum(self._step**2))
        first, last = expected[
            self.time.searchsorted([self._start, self._end], side="right")
        ]
        own, variance = np.zeros(first.size), np.empty(time.size)
        for i, rows in enumerate(map(slice, np.append(0, reached), reached)):
            np.add.at(own, self._unit[rows], self._step[rows])
            residuals = own + first - np.clip(expected[rows.stop], first, last)
            variance[i] = np.square(residuals).sum()
        mean = self.mean[reached - 1]
        # The bounds are symmetric on a log scale, so that none is negative.
        factor = np.exp(special.ndtri((1 + level) / 2) * np.sqrt(variance) / mean)
        low, high = (np.append(edge, edge[-1]) for edge in (mean / factor, mean * factor))
        return Band(np.append(time, self._ends[-1]), low, high)

    def on_clock(self, time: Floats) -> Any:
        """Return the times as dates if the arrivals are dates, and otherwise unchanged."""
        if not self.has_dates:
            return time
        windows, whole = self._windows, np.floor(time)
        nanoseconds = (time - whole) * windows.stream.fine_per_coarse
        return windows.stream.clock.times_after(Instants(whole, 0 * whole), nanoseconds)
