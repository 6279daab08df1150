"""Reduces a stated rate or intensity to a homogeneous process and an expected count.

If arrivals have the intensity f, the integrals of f up to them are a Poisson process of
unit rate. That is the time-rescaling theorem, as Ogata (1988) uses it for residuals. So the
tests of a constant rate apply to the rescaled times, and the integral over the whole window
is the expected count.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from exponentiality._engine.procedure import Task
from exponentiality._engine.source import Part
from exponentiality._input.coercion import as_array
from exponentiality._input.columns import Rows
from exponentiality._types import Floats, Integers

from .offsets import Windows
from .quadrature import Integrand, Pieces, integrate
from .windows import NO_TICK, Gaps, WindowProcedure, cut_into_gaps

# Each test starts its quadrature from at least so many panels, however few its arrivals, so
# that a narrow peak is not stepped over.
_MIN_PANELS = 256
# Rescaled arrivals are kept so many floats apart, which rounding cannot close.
_MIN_GAP_ULPS = 4


class StatedRate:
    """The `rate` of `poisson_test`: a constant for each window, or a function of time."""

    def __init__(self, rate: Any, procedure: WindowProcedure[Any]) -> None:
        self._procedure = procedure
        self._function: Callable[[Any], Any] | None = rate if callable(rate) else None
        if self._function is None:
            procedure.check_labels(rate=rate)
            rates = self._numbers(rate, "be", "iuf")
            if not ((rates > 0) & (rates < np.inf)).all():
                raise ValueError(f"`rate` must be positive and finite; got {rate!r}.")
            self._constant = procedure.source.one_for_each(rates, "rate")

    def apply(self, task: Task, loaded: Windows, cut: Gaps) -> tuple[Gaps, Floats]:
        """Return the gaps in rescaled time, and each window's expected count."""
        per_unit, cancelled = self._procedure.stream.fine_per_coarse, task.cancelled
        if np.isinf(cut.summary.span).any():
            raise ValueError("With a `rate`, the length of a window must fit in a float.")
        with np.errstate(over="ignore"):
            if self._function is None:
                return cut, self._constant[task.span] * (cut.summary.span / per_unit)
            rescaled = self._integrals(loaded, cut, cancelled) / per_unit
        expected = np.fmax.reduce(rescaled, initial=0)
        if not np.isfinite(expected).all():
            raise ValueError("The integral of `rate` is too large for a float.")
        # Arrivals where the rate is 0 must not merge with the start or the end.
        min_gap = np.where(expected > 0, _MIN_GAP_ULPS * np.spacing(expected), 1)
        rescaled += min_gap * np.arange(1, len(rescaled) + 1)[:, None]
        start = np.zeros(expected.size)
        changed = Windows(Part(Rows(rescaled.T)), start, start + np.nan, None)
        new = cut_into_gaps(changed, NO_TICK, True, True, cancelled)
        cut = cut._replace(gap_ends=new.gap_ends[:-1], sorted_gaps=new.sorted_gaps[:-1])
        return cut, expected

    def _integrals(self, loaded: Windows, cut: Gaps, cancelled: bytearray) -> Floats:
        """Return the integral of the rate from the window's start to the end of each gap.

        A time that was imputed uniformly in its tick becomes uniform in that tick's
        integral. So each gap has two pieces: up to the start of its last tick, and that
        whole tick.
        """
        tick, span = cut.summary.tick, cut.summary.span
        time = cut.shares * span
        edge = np.where(tick > 0, np.floor(time / np.where(tick, tick, 1)) * tick, time)
        previous = np.fmax.accumulate(np.vstack([0 * span, edge[:-1]]))
        in_tick = np.where(time > edge, np.minimum(tick, span - edge), 0)
        low, width = np.array([previous, edge]), np.array([edge - previous, in_tick])
        areas, used = np.zeros(width.shape), width > 0
        if used.any():
            pieces = Pieces(np.nonzero(used)[2], low[used], width[used])
            n_windows = self._procedure.source.count if self._procedure.pooled else 1
            panels = _MIN_PANELS / n_windows * (pieces.width / span[pieces.window])
            panels = np.ceil(panels).astype(np.int64)
            integrand = self._integrand(loaded, cut.summary.start)
            areas[used] = integrate(integrand, pieces, np.maximum(panels, 1), cancelled)
        fraction = (time - edge) / np.where(in_tick, in_tick, 1)
        integrals: Floats = np.cumsum(areas[0], axis=0) + fraction * areas[1]
        return integrals

    def _integrand(self, loaded: Windows, start: Floats) -> Integrand:
        """Return the rate as a function of a window and the time since its start."""
        procedure = self._procedure

        def value(window: Integers, time: Floats) -> Floats:
            return self._rates_at(procedure.times_at(loaded, window, start[window] + time))

        def resolution(window: Integers, time: Floats) -> Floats:
            return np.maximum(np.spacing(np.abs(start[window]) + time), procedure.precision)

        return Integrand(value, resolution)

    def _rates_at(self, times: Any) -> Floats:
        """Call the user's function, and check that it gives a valid rate for each time."""
        assert self._function
        try:
            given = self._function(times)
        except (TypeError, ValueError, AttributeError) as error:
            error.add_note(
                f"`rate` is called with many times at once, here as {type(times).__name__} "
                f"of {times.dtype}. `numpy.vectorize` adapts a function of one time."
            )
            raise
        # A function may give booleans, for a rate that is either 0 or 1.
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
        """Return rates as floats. Raise unless their dtype is of one of these `kinds`."""
        array, masked = as_array(self._procedure.stream.clock.rates(value), "rate")
        if array.dtype.kind not in kinds:
            raise TypeError(
                f"`rate` must {verb} real numbers, not values of type {array.dtype}. It is "
                "the arrivals in a unit of time, or in a second for dates and durations."
            )
        array = array.astype(float, copy=False)
        return array if masked is None else np.where(masked, np.nan, array)
