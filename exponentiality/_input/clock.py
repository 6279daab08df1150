"""Conversion of computed times back to the type of the caller's arrivals."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats, Integers

from .instants import NANOSECONDS, Instants
from .tables import items_at, library_of, unwrapped, zone_of
from .units import SECONDS, conversion, is_quantity, magnitudes, unit_of

# A 64-bit count of nanoseconds covers this many seconds on either side of zero.
_NANOSECOND_RANGE = 9.2e9


@dataclass(frozen=True)
class Clock:
    """The type, unit and time zone in which the caller gave the arrivals."""

    given: Any
    # The arrivals as NumPy holds them. A column with a time zone is in UTC.
    array: NDArray[Any]
    # The kind is "M" for dates, "m" for durations, and "" for numbers and quantities.
    kind: str

    @property
    def unit(self) -> Any:
        """The unit of the arrivals if they are a quantity; otherwise None."""
        unit = None if self.kind else unit_of(self.given)
        return None if isinstance(unit, str) else unit

    def arrivals_at(self, rows: Integers, as_scalar: bool) -> Any:
        """Return the arrivals at these flat indices. A negative index gives NaN or NaT.

        `as_scalar` says that the caller will be shown the one value, and not an array.
        """
        known, found = rows >= 0, rows[rows >= 0]
        column = unwrapped(self.given)
        # Only a column's own items keep its time zone, and pandas has its own scalars.
        own_items = zone_of(column) or (as_scalar and library_of(column) == "pandas")
        if self.kind and own_items and self.array.ndim == 1:
            values = items_at(column, found)
        else:
            values = self.array.flat[found]
            if values.dtype == object and not self.kind:
                values = np.array(values.tolist())
        # With no rows, integers take the type that could hold a missing value.
        if not known.all() or (not rows.size and values.dtype.kind in "iu"):
            missing: Any = np.nan
            if self.kind:
                missing = None if values.dtype == object else np.array("NaT", values.dtype)
            picked = np.full(rows.shape, missing)
            picked[known] = values
            values = picked
        return values if self.unit is None else values * self.unit

    def times_after(self, origin: Instants, offset: Floats) -> Any:
        """Return ``origin + offset`` in the type of the arrivals.

        For dates and durations, `offset` is in nanoseconds.
        """
        if not self.kind:
            times = origin.coarse + (origin.fine + offset)
            return times if self.unit is None else times * self.unit
        carried, rest = np.divmod(origin.fine + offset, NANOSECONDS)
        seconds = origin.coarse + carried
        in_range = np.abs(seconds).max() < _NANOSECOND_RANGE
        unit, per_second = ("ns", 10**9) if in_range else ("us", 10**6)
        ticks = seconds.astype(np.int64) * per_second
        ticks += (rest * (per_second / NANOSECONDS)).astype(np.int64)
        stamps = ticks.view(f"{self.kind}8[{unit}]")
        column = unwrapped(self.given)
        if library_of(column) != "pandas":
            return stamps
        index, zone = sys.modules["pandas"].Index(stamps), zone_of(column)
        return index.tz_localize("UTC").tz_convert(zone) if zone else index

    def rates(self, value: Any) -> Any:
        """Return a rate as numbers per unit of the arrivals.

        For dates and durations, that unit is the second.
        """
        target = unit_of(self.given) if self.kind != "M" else SECONDS
        if not is_quantity(value):
            if self.unit is None:
                return value
            raise TypeError(f"`rate` must be a quantity, as `arrivals` are in '{target}'.")
        if target is None:
            raise TypeError("`rate` has a unit, but `arrivals` are plain numbers.")
        period, names = unit_of(value) ** -1, ("1 / rate", "arrivals")
        return magnitudes(value) / conversion(period, target, names)
