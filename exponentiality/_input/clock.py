"""Conversion of computed times back to the type of the caller's arrivals."""

import datetime
import zoneinfo
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats, Integers

from .coercion import is_missing
from .instants import NANOSECONDS, Instants
from .lists import LISTS, is_container
from .tables import columns_of, items_at, library_of, to_numpy, unwrapped, zone_of
from .units import SECONDS, conversion, is_quantity, magnitudes, unit_of

# A 64-bit count of nanoseconds covers this many seconds on either side of zero.
_NANOSECOND_RANGE = 9.2e9
# The years 2 to 9998, in which Python can hold a date in any zone.
_DATETIME_RANGE = -6.21e10, 2.5337e11
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def zones_in(dates: Any) -> dict[str, Any]:
    """Return the time zones in any container of dates, by name. A naive date has None."""
    parts: Any = dates
    if not isinstance(dates, LISTS):
        if not is_container(type(dates)):
            zone = getattr(dates, "tzinfo", None)
            return {} if is_missing(dates) else {str(zone): zone}
        dates = unwrapped(dates)
        if zone := zone_of(dates):
            return {str(zone): _as_tzinfo(zone)}
        parts = columns_of(dates)
    if parts is None:
        array = to_numpy(dates)
        if array.dtype != object:
            return {"None": None} if array.dtype.kind == "M" else {}
        parts = array.flat
    return {name: zone for part in parts for name, zone in zones_in(part).items()}


def _as_tzinfo(zone: Any) -> Any:
    """Return a zone that polars or Arrow holds as a name or as an offset, like "+02:00"."""
    if not isinstance(zone, str):
        return zone
    if zone[0] in "+-":
        return datetime.datetime.strptime(zone, "%z").tzinfo
    return datetime.UTC if zone == "UTC" else zoneinfo.ZoneInfo(zone)


def utc_offsets(zone: Any, seconds: Floats) -> Floats:
    """Return how far a zone's time is ahead of UTC, at so many seconds after 1970."""
    times = np.clip(seconds, *_DATETIME_RANGE).tolist()
    dates: Any = (_EPOCH + datetime.timedelta(seconds=t) for t in times)
    return np.array([t.astimezone(zone).utcoffset().total_seconds() for t in dates])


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

    @property
    def unit_of_gaps(self) -> Any:
        """The unit in which differences of the arrivals are read, or None."""
        return SECONDS if self.kind else unit_of(self.given)

    @cached_property
    def zones(self) -> list[Any]:
        """The time zones of the arrivals. There is seldom more than one."""
        found = zones_in(self.given).values() if self.kind == "M" else ()
        return [zone for zone in found if zone is not None]

    @property
    def zone(self) -> Any:
        """The first arrival's time zone, or None."""
        return self.zones[0] if self.zones else None

    @property
    def precision(self) -> float:
        """The relative rounding error that the arrivals' type may have left in them."""
        dtype = self.array.dtype
        return 2 * float(np.finfo(dtype if dtype.kind == "f" else float).eps)

    def utc_offsets(self, seconds: Floats) -> Floats:
        """Return how far local time is ahead of UTC, at so many seconds after 1970."""
        if self.zone is None:
            return np.zeros(seconds.size)
        return utc_offsets(self.zone, seconds)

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
            values = self.in_zone(self.array.flat[found])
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

    def in_zone(self, stamps: NDArray[Any]) -> NDArray[Any]:
        """Return NumPy's dates as objects in the arrivals' time zone, if they have one."""
        if stamps.dtype.kind != "M" or self.zone is None:
            return stamps
        if library_of(self.given) == "pandas":
            return np.asarray(self.as_argument(stamps).astype(object))
        elapsed = (stamps.astype("M8[us]") - np.datetime64(0, "us")).tolist()
        dates = (None if t is None else (_EPOCH + t).astimezone(self.zone) for t in elapsed)
        return np.fromiter(dates, object, stamps.size)

    def as_given(self, times: Any) -> Any:
        """Return times from `times_after` in the arrivals' own dtype and time zone."""
        if self.kind and self.array.dtype.kind == self.kind:
            times = times.astype(self.array.dtype.newbyteorder("="))
        return self.in_zone(times) if self.kind else times

    def as_argument(self, times: Any) -> Any:
        """Return times from `times_after` as a function of time is to be given them.

        NumPy has no time zones, so dates with one become a pandas index in local time.
        """
        if not self.kind or (self.zone is None and library_of(self.given) != "pandas"):
            return times
        index = import_module("pandas").Index(times)
        return index.tz_localize("UTC").tz_convert(self.zone) if self.zone else index

    def times_after(self, origin: Instants, offset: Floats) -> Any:
        """Return ``origin + offset`` as numbers, a quantity, or NumPy's times in UTC.

        For dates and durations, `offset` is in nanoseconds.
        """
        if not self.kind:
            times = origin.coarse + (origin.fine + offset)
            return times if self.unit is None else times * self.unit
        carried, rest = np.divmod(origin.fine + offset, NANOSECONDS)
        seconds = origin.coarse + carried
        in_range = np.abs(seconds).max(initial=0) < _NANOSECOND_RANGE
        unit, per_second = ("ns", 10**9) if in_range else ("us", 10**6)
        ticks = seconds.astype(np.int64) * per_second
        ticks += (rest * (per_second / NANOSECONDS)).astype(np.int64)
        return ticks.view(f"{self.kind}8[{unit}]")

    def rates(self, value: Any) -> Any:
        """Return a rate as numbers per unit of the arrivals.

        For dates and durations, that unit is the second.
        """
        target = self.unit_of_gaps
        if not is_quantity(value):
            if self.unit is None:
                return value
            raise TypeError(f"`rate` must be a quantity, as `arrivals` are in '{target}'.")
        if target is None:
            raise TypeError("`rate` has a unit, but `arrivals` are plain numbers.")
        period, names = unit_of(value) ** -1, ("1 / rate", "arrivals")
        return magnitudes(value) / conversion(period, target, names)
