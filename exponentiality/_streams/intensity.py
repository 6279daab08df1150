"""Reduces a stated rate or intensity to a homogeneous process and an expected count.

If arrivals have the intensity f, the integrals of f up to them are a Poisson process of
unit rate. That is the time-rescaling theorem, as Ogata (1988) uses it for residuals. So the
tests of a constant rate apply to the rescaled times, and the integral over the whole window
is the expected count.
"""

from typing import Any

import numpy as np

from exponentiality._counts.series import Series, ranks_in
from exponentiality._engine.procedure import Task
from exponentiality._types import Flags, Floats, Integers

from .cutting import Gaps, Pieces, WindowSummary
from .dead_time import wait_within
from .offsets import Windows
from .quadrature import Integrand, Intervals, integrate
from .stated_rate import RateFunction, constant_rates
from .windows import WindowProcedure

# Each test starts its quadrature from at least so many panels, however few its arrivals, so
# that a narrow peak is not stepped over.
MIN_PANELS = 256
# An event is impossible only if the rate is also 0 this fraction of a mean gap on each side
# of it, and at least so many floats. An intensity may well jump at an event.
_NEARBY, _NEARBY_ULPS = 1e-9, 8
# On a clock, it must be 0 at so many points of the event's tick.
_POINTS_IN_A_TICK = 256
# So many points give a mean rate well enough to judge a pile by.
_POINTS_FOR_A_MEAN = 31


def panels_for(share: Floats, n_pooled: int) -> Integers:
    """Return how many panels to start from, in pieces with this share of their window."""
    return np.maximum(np.ceil(MIN_PANELS / n_pooled * share), 1).astype(np.int64)


class StatedRate:
    """The `rate` of `poisson_test`: a constant for each window, or a function of time."""

    def __init__(self, rate: Any, procedure: WindowProcedure[Any]) -> None:
        self._procedure, clock = procedure, procedure.stream.clock
        self._function = RateFunction(rate, clock) if callable(rate) else None
        if self._function is None:
            procedure.check_labels(rate=rate)
            self._constant = procedure.source.one_for_each(
                constant_rates(rate, clock), "rate"
            )

    def apply(
        self, task: Task, loaded: Windows, cut: Gaps
    ) -> tuple[Gaps, dict[str, Floats]]:
        """Return the gaps in rescaled time, and columns for each window.

        They are its "expected" count, and 1 if it has an event that is "impossible".
        """
        if np.isinf(cut.summary.span).any():
            raise ValueError("With a `rate`, the length of a window must fit in a float.")
        with np.errstate(over="ignore"):
            if self._function is None and cut.live is None:
                span = cut.summary.span / self._procedure.stream.fine_per_coarse
                return cut, {"expected": self._constant[task.span] * span}
            rescaled, unobserved = self._rescaled(task, loaded, cut)
        expected = np.fmax.reduce(rescaled, initial=0) - unobserved
        if not np.isfinite(expected).all():
            raise ValueError("The integral of `rate` is too large for a float.")
        columns = {
            "expected": expected,
            "impossible": self._has_impossible(loaded, cut) * 1.0,
        }
        return cut.with_gap_ends(rescaled, task.cancelled), columns

    def _rescaled(
        self, task: Task, loaded: Windows, cut: Gaps
    ) -> tuple[Floats, Floats | float]:
        """Return the integral of the rate over the gaps, up to the end of each.

        A time that was imputed in its tick is imputed alike in that tick's integral. After
        a dead time, so is the end of the open gap, to make it like the others. What that
        adds to each window is returned too.
        """
        pieces: Pieces = cut.live.pieces if cut.live else cut.in_ticks()[1]
        tick_start = (
            pieces.edge - pieces.tick * cut.live.is_open if cut.live else pieces.edge
        )
        low, width = (
            np.array([pieces.low, tick_start]),
            np.array([pieces.edge - pieces.low, pieces.tick]),
        )
        areas, used = np.zeros(width.shape), width > 0
        intervals = Intervals(np.nonzero(used)[2], low[used], width[used])
        areas[used] = self._integrals(task, loaded, cut, intervals)
        if cut.live is None:
            return np.cumsum(areas[0], axis=0) + pieces.fraction * areas[1], 0.0
        waits = wait_within(areas[1], pieces.fraction)
        ends = np.cumsum(areas[0] + waits, axis=0) + 0 * pieces.edge
        return ends, waits.sum(axis=0, where=cut.live.is_open)

    def expected_in(self, task: Task, loaded: Windows, cut: Gaps, ticks: Series) -> Series:
        """Return counts in ticks, with the integrals of the rate as their exposures."""
        if self._function is None:
            return ticks
        assert ticks.exposure is not None
        window = ticks.numbers
        low = ranks_in(ticks.lengths) * ticks.exposure
        if cut.tick_edges:
            low = ticks.running_total(ticks.exposure) - ticks.exposure
        exposure = self._integrals(
            task, loaded, cut, Intervals(window, low, ticks.exposure)
        )
        return ticks._replace(exposure=exposure).where(exposure > 0)

    def _integrals(
        self, task: Task, loaded: Windows, cut: Gaps, intervals: Intervals
    ) -> Floats:
        """Return the integral of the rate over each interval."""
        procedure, function, start = self._procedure, self._function, cut.summary.start
        per_unit = procedure.stream.fine_per_coarse
        if function is None:
            return self._constant[task.span][intervals.window] * (
                intervals.width / per_unit
            )

        def value(window: Integers, time: Floats) -> Floats:
            return function(procedure.times_at(loaded, window, start[window] + time))

        def resolution(window: Integers, time: Floats) -> Floats:
            return np.maximum(np.spacing(np.abs(start[window]) + time), procedure.precision)

        share = intervals.width / cut.summary.span[intervals.window]
        panels = panels_for(share, procedure.source.count if procedure.pooled else 1)
        return (
            integrate(Integrand(value, resolution), intervals, panels, task.cancelled)
            / per_unit
        )

    def discount_ends(self, loaded: Windows, summary: WindowSummary) -> None:
        """Divide the arrivals in the end ticks by their rate over the mean, if higher.

        A part of a tick would otherwise pass for a pile, wherever the rate is high.
        """
        has_some = (summary.in_first + summary.in_last > 0) & (summary.n_ticks > 0)
        if self._function is None or not (windows := np.flatnonzero(has_some)).size:
            return
        start, tick, span = (
            v[windows] for v in (summary.start, summary.tick, summary.span)
        )
        # The last whole tick stands for the next, which may lie beyond the rate's domain.
        first = np.fmax(start - tick, loaded.start[windows])
        low, width = np.array(
            [[first, start + span - tick, start], [start - first, tick, span]]
        )
        points = (np.arange(_POINTS_FOR_A_MEAN) + 0.5)[:, None, None] / _POINTS_FOR_A_MEAN
        time, window = np.broadcast_arrays(low + points * width, windows)
        rates = self._function(
            self._procedure.times_at(loaded, window.ravel(), time.ravel())
        )
        *at_the_ends, mean = rates.reshape(time.shape).mean(axis=0)
        for count, rate in zip(
            (summary.in_first, summary.in_last), at_the_ends, strict=True
        ):
            count[windows] *= np.divide(mean, rate, np.ones(mean.size), where=rate > mean)

    def _has_impossible(self, loaded: Windows, cut: Gaps) -> Flags:
        """Return whether each window has an event at a time when the rate is 0."""
        part, summary, procedure = loaded.part.as_runs(), cut.summary, self._procedure
        assert part.lengths is not None
        window, time = np.arange(part.samples).repeat(part.lengths), part.rows.times
        is_event = ~np.isnan(time) & ~(time >= loaded.end[window])
        window, time = window[is_event], time[is_event]
        nearby = _NEARBY_ULPS * np.spacing(np.abs(summary.start) + summary.span)
        nearby = np.maximum(nearby, _NEARBY_ULPS * procedure.precision)
        nearby = np.maximum(nearby, _NEARBY * summary.span / np.maximum(summary.gaps, 1))
        # Multiples of the golden ratio fill a tick evenly, so most events are cleared
        # early.
        fractions = np.arange(1, _POINTS_IN_A_TICK + 1) * (np.sqrt(5) - 1) / 2 % 1
        for i, fraction in enumerate(fractions):
            if not (self._function and time.size) or (
                i > 2 and not summary.tick[window].any()
            ):
                break
            side = (0, -1, 1)[i % 3]
            offset = np.where(summary.tick > 0, fraction * summary.tick, side * nearby)
            # No time before a stated start, or after a stated end, is asked for.
            asked = np.fmax(time + offset[window], loaded.start[window] + nearby[window])
            asked = np.fmin(asked, loaded.end[window] - nearby[window])
            is_zero = self._function.is_zero(procedure.times_at(loaded, window, asked))
            window, time = window[is_zero], time[is_zero]
        return np.bincount(window, minlength=part.samples) * bool(self._function) > 0
