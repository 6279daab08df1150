"""Gives times back in the type that the caller's arrivals have."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats, Integers

from .instants import NANOSECONDS, Instants
from .tables import items_at, library_of, unwrapped, zone_of
from .units import SECONDS, conversion, is_quantity, magnitudes, unit_of

# The seconds either side of zero that 64 bits of nanoseconds reach.
_REACH_OF_NANOSECONDS = 9.2e9


@dataclass(frozen=True)
class Clock:
    given: Any
    # The arrivals as NumPy holds them. A column with a time zone is in UTC.
    array: NDArray[Any]
    # "M" for dates, "m" for durations, and "" for the rest.
    kind: str

    @property
    def unit(self) -> Any:
        """That of a quantity; else None."""
        unit = None if self.kind else unit_of(self.given)
        return None if isinstance(unit, str) else unit

    def arrivals_at(self, rows: Integers) -> Any:
        """In the shape of `rows`, which index the flat arrivals. A negative row is none."""
        known, found = rows >= 0, rows[rows >= 0]
        column = unwrapped(self.given)
        # Only a column's own items keep its time zone, and pandas has its own scalars.
        own_items = zone_of(column) or (not rows.ndim and library_of(column) == "pandas")
        if self.kind and own_items and self.array.ndim == 1:
            values = items_at(column, found)
        else:
            values = self.array.flat[found]
            if values.dtype == object and not self.kind:
                values = np.array(values.tolist())
        if known.all():
            picked = values.reshape(rows.shape)
        else:
            missing: Any = np.nan
            if self.kind:
                missing = None if values.dtype == object else np.array("NaT", values.dtype)
            picked = np.full(rows.shape, missing)
            picked[known] = values
        return picked[()] if self.unit is None else picked[()] * self.unit

    def times_after(self, origin: Instants, offset: Floats) -> Any:
        """For dates and durations, the offset is in nanoseconds."""
        if not self.kind:
            times = origin.coarse + (origin.fine + offset)
            return times if self.unit is None else times * self.unit
        carried, rest = np.divmod(origin.fine + offset, NANOSECONDS)
        seconds = origin.coarse + carried
        near = np.abs(seconds).max() < _REACH_OF_NANOSECONDS
        unit, per_second = ("ns", 10**9) if near else ("us", 10**6)
        ticks = seconds.astype(np.int64) * per_second
        ticks += (rest * (per_second / NANOSECONDS)).astype(np.int64)
        stamps = ticks.view(f"{self.kind}8[{unit}]")
        column = unwrapped(self.given)
        if library_of(column) != "pandas":
            return stamps
        index, zone = sys.modules["pandas"].Index(stamps), zone_of(column)
        return index.tz_localize("UTC").tz_convert(zone) if zone else index

    def rates(self, value: Any) -> Any:
        """As numbers: for each second of dates and durations, or for the arrivals' unit."""
        target = unit_of(self.given) if self.kind != "M" else SECONDS
        if not is_quantity(value):
            if self.unit is None:
                return value
            raise TypeError(f"`rate` must be a quantity, as `arrivals` are in '{target}'.")
        if target is None:
            raise TypeError("`rate` has a unit, but `arrivals` are plain numbers.")
        period, names = unit_of(value) ** -1, ("1 / rate", "arrivals")
        return magnitudes(value) / conversion(period, target, names)
