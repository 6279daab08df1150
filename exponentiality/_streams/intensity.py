"""A stated rate: the arrivals that it expects, and the clock on which it is constant."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exponentiality._engine.procedure import Task
from exponentiality._engine.source import Part
from exponentiality._input.coercion import as_array
from exponentiality._input.columns import Rows
from exponentiality._types import Floats, Integers

from .offsets import Loaded
from .quadrature import Integrand, Pieces, integrate
from .windows import NO_TICK, Cut, OnWindows, cut_up

# For each verdict, however few its arrivals, so that a narrow peak is not stepped over.
_FEWEST_PANELS = 256


class StatedRate:
    def __init__(self, rate: Any, windows: OnWindows[Any]) -> None:
        self._windows = windows
        self._function: Callable[[Any], Any] | None = rate if callable(rate) else None
        if self._function is None:
            windows.check_labels(rate=rate)
            rates = self._numbers(rate, "be", "iuf")
            if not ((rates > 0) & (rates < np.inf)).all():
                raise ValueError(f"`rate` must be positive and finite; got {rate!r}.")
            self._constant = windows.source.one_for_each(rates, "rate")

    def apply(self, task: Task, loaded: Loaded, cut: Cut) -> tuple[Cut, Floats]:
        """The windows with time changed to the integral of the rate; and its totals."""
        span, cancelled = task.span, task.cancelled
        if np.isinf(cut.tally.span).any():
            raise ValueError("With a `rate`, the length of a window must fit in a float.")
        with np.errstate(over="ignore"):
            if self._function is None:
                return cut, self._constant[span] * (
                    cut.tally.span / self._windows.stream.fine_per_coarse
                )
            mapped = (
                self._integrals(loaded, cut, cancelled)
                / self._windows.stream.fine_per_coarse
            )
        expected = np.fmax.reduce(mapped, initial=0)
        if not np.isfinite(expected).all():
            raise ValueError("The integral of `rate` is too large for a float.")
        # Arrivals where the rate is 0 must not merge with the start or the end.
        least = np.where(expected > 0, 4 * np.spacing(expected), 1)
        mapped += least * np.arange(1, len(mapped) + 1)[:, None]
        start = np.zeros(expected.size)
        changed = Loaded(Part(Rows(mapped.T)), start, start + np.nan, None)
        anew = cut_up(changed, NO_TICK, True, True, cancelled)
        return cut._replace(reached=anew.reached[:-1], ordered=anew.ordered[:-1]), expected

    def _integrals(self, loaded: Loaded, cut: Cut, cancelled: bytearray) -> Floats:
        """From the start to the end of each gap. A stamp that was spread evenly over its
        tick is spread evenly over that tick's integral."""
        tick, span = cut.tally.tick, cut.tally.span
        time = cut.shares * span
        edge = np.where(tick > 0, np.floor(time / np.where(tick, tick, 1)) * tick, time)
        previous = np.fmax.accumulate(np.vstack([0 * span, edge[:-1]]))
        in_tick = np.where(time > edge, np.minimum(tick, span - edge), 0)
        low, width = np.array([previous, edge]), np.array([edge - previous, in_tick])
        areas, used = np.zeros(width.shape), width > 0
        if used.any():
            pieces = Pieces(np.nonzero(used)[2], low[used], width[used])
            windows = self._windows
            fewest = _FEWEST_PANELS / (windows.source.count if windows.pooled else 1)
            panels = np.ceil(fewest * (pieces.width / span[pieces.window])).astype(np.int64)
            integrand = self._integrand(loaded, cut.tally.start)
            areas[used] = integrate(integrand, pieces, np.maximum(panels, 1), cancelled)
        share = (time - edge) / np.where(in_tick, in_tick, 1)
        integrals: Floats = np.cumsum(areas[0], axis=0) + share * areas[1]
        return integrals

    def _integrand(self, loaded: Loaded, start: Floats) -> Integrand:
        windows = self._windows

        def value(window: Integers, time: Floats) -> Floats:
            return self._rates_at(windows.times_at(loaded, window, start[window] + time))

        def grain(window: Integers, time: Floats) -> Floats:
            return np.maximum(np.spacing(np.abs(start[window]) + time), windows.precision)

        return Integrand(value, grain)

    def _rates_at(self, times: Any) -> Floats:
        assert self._function
        try:
            given = self._function(times)
        except (TypeError, ValueError, AttributeError) as error:
            error.add_note(
                f"`rate` is called with many times at once, here as {type(times).__name__} "
                f"of {times.dtype}. `numpy.vectorize` adapts a function of one time."
            )
            raise
        # A flag times a rate is a number, and so is a bare one from a function.
        rates = self._numbers(given, "give", "biuf")
        if rates.shape not in ((), times.shape):
            raise ValueError(
                f"`rate` must give one value for each time, but for the shape "
                f"{times.shape} it gave {rates.shape}."
            )
        rates = np.broadcast_to(rates, times.shape)
        if not (rates.min() >= 0 and rates.max() < np.inf):
            bad = np.flatnonzero(~((rates >= 0) & (rates < np.inf)))
            first = bad[times[bad].argmin()]
            raise ValueError(
                f"`rate` must be finite and not negative, but it is {rates[first]} at the "
                f"time {times[first]}."
            )
        return rates

    def _numbers(self, value: Any, verb: str, kinds: str) -> Floats:
        array, masked = as_array(self._windows.stream.clock.rates(value), "rate")
        if array.dtype.kind not in kinds:
            raise TypeError(
                f"`rate` must {verb} real numbers, not values of type {array.dtype}. It is "
                "the arrivals in a unit of time, or in a second for dates and durations."
            )
        array = array.astype(float, copy=False)
        return array if masked is None else np.where(masked, np.nan, array)
