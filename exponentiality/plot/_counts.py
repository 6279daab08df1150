"""The mean cumulative function of recurrent events: the mean count of arrivals a unit."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._input.instants import NANOSECONDS, Instants
from exponentiality._types import Floats, Integers

from ._events import Events

# A band is smooth, and each of its points costs a pass over the units.
_MOST_BAND_POINTS = 300
# Beyond this many events, Kolmogorov's limit law serves, and SciPy's exact one overflows.
_MOST_EVENTS_EXACTLY = 10**6


class Band(NamedTuple):
    """A lower and an upper curve at common times."""

    time: Floats
    low: Floats
    high: Floats


class MeanCumulativeFunction:
    """Nelson's estimate from the events of one or several units."""

    def __init__(self, events: Events) -> None:
        self._events, self.clock, order = (
            events,
            events.clock,
            np.argsort(events.time, kind="stable"),
        )
        self.time, self._unit = events.time[order], events.unit[order]
        observed = events.spell_end > events.spell_start
        self._starts = np.sort(events.spell_start[observed])
        self._ends = np.sort(events.spell_end[observed])
        self.units = np.unique(events.spell_unit[observed]).size
        # Counts show the curve only at the ends of their intervals, and not where it steps.
        self.has_steps = events.exposure is None
        self._exposure = None if events.exposure is None else events.exposure[order]
        # The units at risk are counted just after a start that has events.
        at_risk = self._at_risk(
            np.maximum(self.time, np.nextafter(self._starts[0], np.inf))
        )
        self._weight = 1 / np.maximum(at_risk, 1)
        self._step = events.count[order] * self._weight
        self.mean = np.cumsum(self._step)

    def _at_risk(self, time: Floats) -> Integers:
        """Return the number of units under observation just before each time."""
        return np.searchsorted(self._starts, time) - np.searchsorted(self._ends, time)

    def _curve(self, heights: Floats) -> tuple[Floats, Floats]:
        """Return a running total at the events, from the first start to the last end."""
        time = np.concatenate([self._starts[:1], self.time, self._ends[-1:]])
        heights = np.concatenate([[0], heights, heights[-1:]])
        if self.has_steps:
            return time, heights
        # It is flat up to the start of each spell.
        times = np.union1d(time, self._starts)
        return times, heights[np.searchsorted(time, times, side="right") - 1]

    @property
    def sample(self) -> tuple[Floats, Floats]:
        """The times and heights of the estimate."""
        return self._curve(self.mean)

    @property
    def at_constant_rate(self) -> tuple[Floats, Floats]:
        """The line of a constant rate, which is flat while no unit is observed."""
        total = self._events.count.sum()
        if self._exposure is not None:
            expected = total * self._exposure / self._exposure.sum()
            return self._curve(np.cumsum(expected * self._weight))
        time = np.union1d(self._starts, self._ends)
        units, widths = self._at_risk(time[1:]), np.diff(time)
        covered = np.append(0, np.cumsum(widths * (units > 0)))
        return time, covered * (total / (widths * units).sum())

    def null_band(self, level: float) -> Band:
        """Return Kolmogorov's simultaneous band for one unit's Poisson process."""
        from scipy import stats

        knots, line = self.at_constant_rate
        # An arrival that ends the window is not free to lie elsewhere.
        free = max(int(self._events.count.sum()) - self._events.ends_with_an_event, 1)
        if free > _MOST_EVENTS_EXACTLY:
            half_width = np.sqrt(free) * stats.kstwobign.ppf(level)
        else:
            half_width = free * stats.kstwo.ppf(level, free)
        time = np.linspace(knots[0], knots[-1], _MOST_BAND_POINTS)
        middle = np.interp(time, knots, line) * (free / line[-1])
        low, high = (np.clip(middle + d, 0, line[-1]) for d in (-half_width, half_width))
        return Band(time, low, high)

    def bounds(self, level: float) -> Band:
        """Return pointwise bounds from Lawless and Nadeau's robust variance.

        That variance allows the units' rates to differ.
        """
        events, time = self._events, np.unique(self.time[self.mean > 0])
        time = time[np.unique(np.linspace(0, time.size - 1, _MOST_BAND_POINTS).astype(int))]
        reached = np.searchsorted(self.time, time, side="right")
        expected = np.append(0, np.cumsum(self._step * self._weight))
        first, last = expected[
            self.time.searchsorted([events.spell_start, events.spell_end], side="right")
        ]
        first[events.spell_start == self._starts[0]] = 0
        own, variance = np.zeros(events.spell_unit.max() + 1), np.empty(time.size)
        for i, rows in enumerate(map(slice, np.append(0, reached), reached)):
            np.add.at(own, self._unit[rows], self._step[rows])
            due = np.clip(expected[rows.stop], first, last) - first
            variance[i] = np.square(own - np.bincount(events.spell_unit, due)).sum()
        mean = self.mean[reached - 1]
        # The bounds are symmetric on a log scale, so that none is negative.
        factor = np.exp(special.ndtri((1 + level) / 2) * np.sqrt(variance) / mean)
        low, high = (np.append(edge, edge[-1]) for edge in (mean / factor, mean * factor))
        return Band(np.append(time, self._ends[-1]), low, high)

    def on_clock(self, time: Floats) -> Any:
        """Return the times as dates if the arrivals are dates, and otherwise unchanged."""
        if self.clock.kind != "M":
            return time
        whole = np.floor(time)
        stamps = self.clock.times_after(
            Instants(whole, 0 * whole), (time - whole) * NANOSECONDS
        )
        return self.clock.in_zone(stamps)
