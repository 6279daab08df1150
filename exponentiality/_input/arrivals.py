"""Reading of arrival times, which unlike lifetimes may be dates or negative numbers."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags, Floats

from .clock import Clock, zones_in
from .coercion import (
    any_of,
    as_times,
    to_float,
)
from .columns import Columns
from .instants import NANOSECONDS, Instants, rounded_off, split_seconds
from .observations import Observations
from .stamps import Argument, read_argument
from .tables import unwrapped
from .units import conversion, is_quantity, magnitudes, needs_unit, unit_of

# A float holds every integer below this exactly.
_EXACT_INTEGERS = 2.0**53
_NOT_GIVEN = Instants(np.array(np.nan), np.array(np.nan))


@dataclass(slots=True, kw_only=True)
class Stream(Observations):
    """The arrival times and the ends of their observation window, all in one unit."""

    # The fine parts of the arrivals (see `Instants`), or None if floats hold them exactly.
    # So many fine units make one coarse unit.
    fine: Floats | None
    fine_per_coarse: float
    # An end that was not given has a NaN coarse part. One given as a float has a NaN fine
    # part, as it may have been rounded.
    start: Instants
    end: Instants
    clock: Clock
    counts_events: ClassVar[bool] = True

    @property
    def earliest(self) -> Instants:
        """The earliest arrival, or 0 if there is none."""
        times = to_float(self.columns.time)
        present = True if self.masked is None else ~self.masked
        first = np.fmin.reduce(times, axis=None, initial=np.inf, where=present)
        fine = 0.0 if self.fine is None else self.fine[times == first].min(initial=np.inf)
        return Instants(*np.nan_to_num([first, fine], posinf=0))

    def since_earliest(self, times: Instants) -> Floats:
        """Return times since the earliest arrival, in coarse units."""
        origin = self.earliest
        fine = (np.nan_to_num(times.fine) - origin.fine) / self.fine_per_coarse
        return np.asarray((times.coarse - origin.coarse) + fine)

    def elapsed(self) -> Floats:
        """Return each arrival's time since the earliest, with NaN under any mask."""
        fine = np.zeros(()) if self.fine is None else self.fine
        times = self.since_earliest(Instants(to_float(self.columns.time), fine))
        if self.masked is None:
            return times
        return np.ma.array(np.where(self.masked, np.nan, times), mask=self.masked)

    def _is_invalid(self, times: Floats, entry: Floats | None) -> Flags:
        """Return where an arrival is infinite. Unlike a lifetime, it may be negative."""
        return np.isinf(times)

    def refuse_flags(self) -> None:
        """Accept any two columns, as arrivals have no event flags."""


def read_arrivals(arrivals: Any, start: Any, end: Any, name: str = "arrivals") -> Stream:
    """Check the arrivals and their window, and return them in a common unit."""
    own = read_argument(arrivals, name)
    given = {"start": start, "end": end}
    bounds = [read_argument(unwrapped(v), k) for k, v in given.items() if v is not None]
    _check_dates(own, bounds)
    fine: Floats | None
    if own.kind and all(each.kind or _is_plain_zero(each) for each in bounds):
        (times, fine), ticks = split_seconds(own.array), NANOSECONDS
        read = [
            split_seconds(b.array if b.kind else b.array.astype("m8[s]")) for b in bounds
        ]
    else:
        times, ticks, unit = as_times(arrivals, own.name)[0], 1.0, unit_of(arrivals)
        infinite = np.isinf(times) if times.dtype.kind == "f" else np.False_
        if any_of(infinite if own.masked is None else infinite & ~own.masked):
            raise ValueError(f"`{name}` must be finite.")
        fine = _fine_parts(arrivals, times)
        fine = None if fine is None or np.isnan(fine).all() else np.nan_to_num(fine)
        read = [_as_numbers(each, unit, name) for each in bounds]
    ends = dict.fromkeys(given, _NOT_GIVEN)
    for each, instants in zip(bounds, read, strict=True):
        if each.masked is not None or not np.isfinite(instants.coarse).all():
            raise ValueError(f"`{each.name}` must be finite, and not missing.")
        ends[each.name] = instants
    masked = None if own.masked is None else np.atleast_1d(own.masked)
    fine = None if fine is None else np.atleast_1d(fine)
    columns, clock = Columns(np.atleast_1d(times)), Clock(arrivals, own.array, own.kind)
    first, last = ends.values()
    return Stream(
        columns,
        masked,
        fine=fine,
        fine_per_coarse=ticks,
        start=first,
        end=last,
        clock=clock,
    )


def _is_plain_zero(bound: Argument) -> bool:
    """Return whether a bound is a zero without a unit, which suits every unit."""
    plain = bound.array.dtype.kind in "iuf" and unit_of(bound.value) is None
    return plain and not bound.array.any()


def _check_dates(own: Argument, bounds: list[Argument]) -> None:
    """Raise if only some arguments are dates, or only some dates have a time zone."""
    zoned = _zone_awareness(own.value) if own.kind == "M" else set()
    if len(zoned) > 1:
        raise TypeError(f"`{own.name}` must all have a time zone, or none.")
    for each in bounds:
        both = f"`{own.name}` and `{each.name}` must both"
        if (each.kind == "M") != (own.kind == "M"):
            raise TypeError(f"{both} be dates, or neither.")
        if each.kind == "M" and len(zoned | _zone_awareness(each.value)) > 1:
            raise TypeError(f"{both} have a time zone, or neither.")


def _zone_awareness(dates: Any) -> set[bool]:
    """Return a set with True if any date has a time zone, and False if any lacks one."""
    return {zone is not None for zone in zones_in(dates).values()}


def _as_numbers(bound: Argument, unit: Any, owner: str) -> Instants:
    """Return an end of the window as numbers in the arrivals' `unit`."""
    array = as_times(bound.value, bound.name)[0]
    times, factor = to_float(array), 1.0
    if needs_unit(times):
        factor = conversion(unit_of(bound.value), unit, (bound.name, owner))
    fine = _fine_parts(bound.value, array) if factor == 1 else None
    return Instants(
        np.asarray(times * factor), np.full(array.shape, np.nan) if fine is None else fine
    )


def _fine_parts(value: Any, times: NDArray[Any]) -> Floats | None:
    """Return what conversion to float rounds off; None unless long integers may be held."""
    dtype = getattr(value, "dtype", None)
    floats = isinstance(value, float) or (isinstance(dtype, np.dtype) and dtype.kind == "f")
    if floats or times.dtype.kind == "m" or not times.size:
        return None
    low, high = (float(end.reduce(times, axis=None)) for end in (np.fmin, np.fmax))
    # Durations and lists of quantities have been converted to floats already.
    if max(-low, high) >= _EXACT_INTEGERS and (
        unit_of(value) is None or is_quantity(value)
    ):
        return np.asarray(rounded_off(magnitudes(value)))
    return None
