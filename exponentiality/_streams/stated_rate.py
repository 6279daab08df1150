"""Reads the `rate` of `poisson_test`: numbers, or a function of time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exponentiality._input.clock import Clock
from exponentiality._input.coercion import as_array
from exponentiality._types import Flags, Floats


def constant_rates(rate: Any, clock: Clock) -> Floats:
    """Return rates as floats, per unit of the clock's time."""
    rates = _numbers(rate, clock, "be", "iuf")
    if not ((rates > 0) & (rates < np.inf)).all():
        raise ValueError(f"`rate` must be positive and finite; got {rate!r}.")
    return rates


class RateFunction:
    """The user's intensity, which is called with times of the clock's own type."""

    def __init__(self, function: Callable[[Any], Any], clock: Clock) -> None:
        if len(clock.zones) > 1:
            raise ValueError(
                "A function as `rate` is given local times, but the times are in "
                f"{clock.zones[0]} and {clock.zones[1]}. Convert them to one time zone."
            )
        self._function, self._clock = function, clock

    def __call__(self, times: Any) -> Floats:
        """Return the rate at times from `Clock.times_after`. Raise unless it is valid."""
        rates = self._unchecked(times)
        if not (rates.min() >= 0 and rates.max() < np.inf):
            bad = np.flatnonzero(~((rates >= 0) & (rates < np.inf)))
            first = bad[times[bad].argmin()]
            raise ValueError(
                f"`rate` must be finite and not negative, but it is {rates[first]} at the "
                f"time {self._clock.as_argument(times[[first]])[0]}."
            )
        return rates

    def is_zero(self, times: Any) -> Flags:
        """Return where the rate is 0. At single times it may be infinite, or undefined."""
        with np.errstate(all="ignore"):
            return np.asarray(self._unchecked(times) == 0)

    def _unchecked(self, times: Any) -> Floats:
        times = self._clock.as_argument(times)
        try:
            given = self._function(times)
        except (TypeError, ValueError, AttributeError) as error:
            error.add_note(
                f"`rate` is called with many times at once, here as {type(times).__name__} "
                f"of {times.dtype}. `numpy.vectorize` adapts a function of one time."
            )
            raise
        # A function may give booleans, for a rate that is either 0 or 1.
        rates = _numbers(given, self._clock, "give", "biuf")
        if rates.shape not in ((), times.shape):
            raise ValueError(
                f"`rate` must give one value for each time, but for the shape "
                f"{times.shape} it gave {rates.shape}."
            )
        return np.broadcast_to(rates, times.shape)


def _numbers(value: Any, clock: Clock, verb: str, kinds: str) -> Floats:
    """Return rates as floats. Raise unless their dtype is of one of these `kinds`."""
    array, masked = as_array(clock.rates(value), "rate")
    if array.dtype.kind not in kinds:
        raise TypeError(
            f"`rate` must {verb} real numbers, not values of type {array.dtype}. It is "
            "the arrivals in a unit of time, or in a second for dates and durations."
        )
    array = array.astype(float, copy=False)
    return array if masked is None else np.where(masked, np.nan, array)
