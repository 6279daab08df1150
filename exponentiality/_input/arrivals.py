"""Points in time, which unlike lifetimes may be dates, or negative."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats

from .coercion import as_array, as_times, is_missing, to_float
from .columns import Columns
from .labels import check_labels
from .observations import Observations
from .units import conversion, unit_of


@dataclass(frozen=True)
class Clock:
    """How the arrivals became numbers: from which date, or in which unit."""

    origin: np.datetime64 | None
    unit: Any = None
    zoned: bool = False

    def read(self, value: Any, name: str) -> Floats:
        """Another time of the same call, on this clock; NaN for None."""
        if value is None:
            return np.array(np.nan)
        dates = _as_dates(as_array(value, name)[0])
        if (dates is None) != (self.origin is None):
            raise TypeError(f"`arrivals` and `{name}` must both be dates, or neither.")
        if dates is None or self.origin is None:
            times = to_float(as_times(value, name)[0])
            if times.any():
                times = times * conversion(
                    unit_of(value), self.unit, (name, "arrivals"), True
                )
        elif _has_zone(value) != self.zoned:
            raise TypeError(
                f"`arrivals` and `{name}` must both have a time zone, or neither."
            )
        else:
            times = to_float(np.asarray(dates - self.origin))
        if not np.isfinite(times).all() or np.ma.is_masked(value):
            raise ValueError(f"`{name}` must be finite, and not missing.")
        return np.asarray(times)


def read_arrivals(arrivals: Any, **beside: Any) -> tuple[Observations, Clock]:
    check_labels(arrivals=arrivals, **beside)
    array, masked = as_array(_in_utc(arrivals), "arrivals")
    dates = _as_dates(array)
    if dates is None:
        array, masked = as_times(arrivals, "arrivals")
        clock = Clock(None, unit_of(arrivals))
    else:
        # From a date among them, so that floats keep the small differences.
        known = dates[~np.isnat(dates)]
        origin = known.min() if known.size else np.datetime64(0, "D")
        array, clock = np.asarray(dates - origin), Clock(origin, None, _has_zone(arrivals))
    infinite = np.isinf(array) if array.dtype.kind == "f" else np.False_
    if (infinite if masked is None else infinite & ~masked).any():
        raise ValueError("`arrivals` must be finite.")
    masked = None if masked is None else np.atleast_1d(masked)
    return Observations(Columns(np.atleast_1d(array)), masked), clock


def _zone_of_column(value: Any) -> Any:
    kind = getattr(value, "dtype", getattr(value, "type", None))
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def _has_zone(value: Any) -> bool:
    if _zone_of_column(value):
        return True
    array = np.asarray(value)
    return array.dtype == object and any(getattr(v, "tzinfo", None) for v in array.flat)


def _in_utc(value: Any) -> Any:
    """A zoned pandas column, which NumPy would take one object at a time."""
    zone = getattr(getattr(value, "dtype", None), "tz", None)
    return value.to_numpy(f"datetime64[{value.dtype.unit}]") if zone else value


def _as_dates(array: NDArray[Any]) -> NDArray[np.datetime64] | None:
    if array.dtype.kind == "M":
        # Months and years have no fixed length, but their first days do.
        return array.astype("M8[D]") if np.datetime_data(array.dtype)[0] in "YM" else array
    if array.dtype != object:
        return None
    values = [None if is_missing(value) else value for value in array.flat]
    kinds = {isinstance(v, datetime.date | np.datetime64) for v in values if v is not None}
    if kinds != {True}:
        return None
    return np.array([_naive(value) for value in values], "M8").reshape(array.shape)


def _naive(value: Any) -> np.datetime64:
    if getattr(value, "tzinfo", None):
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    exact: np.datetime64 = (
        value.to_datetime64() if hasattr(value, "to_datetime64") else np.datetime64(value)
    )
    return exact
