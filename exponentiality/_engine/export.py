"""Turns fields into columns that both pandas and polars take as they are."""

import datetime
import decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The units of time that both libraries hold, from the coarsest.
_TIME_UNITS = "ms", "us", "ns"
# Polars has a type for each of these, and so can make it a field of a struct.
_PLAIN = int, float, str, bytes, decimal.Decimal, datetime.date, datetime.timedelta


class Key(tuple[Any, ...]):
    """A compound key. To pandas it is a tuple, and to polars a struct."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


def as_column(value: Any) -> Any:
    """Return a flat copy of a field."""
    column = (value if hasattr(value, "flatten") else np.array([value])).flatten()
    if type(column) is not np.ndarray:
        return column
    if column.dtype.kind in "mM":
        return _in_a_common_unit(column)
    # Polars infers a type from a list, but not from an array of objects.
    return column.tolist() if column.dtype == object else column


def keys_as_column(keys: NDArray[Any]) -> Any:
    """Return a copy of the keys of some groups."""
    listed = as_column(keys)
    if keys.dtype != object or not listed:
        return listed
    present = [key for key in listed if key is not None]
    # With a missing key pandas infers floats, which would merge long integers.
    is_long = any(isinstance(key, int) and abs(key) > 2**53 for key in present)
    if len(set(map(type, present))) > 1 or (is_long and listed[-1] is None):
        return keys.copy()
    if not present or not isinstance(present[0], tuple):
        return listed
    # Polars takes a plain tuple for a list, whose items must have one type.
    if len({type(part) for key in present for part in key}) == 1:
        return listed
    width = len(present[0])
    kind = type("Key", (Key,), {"_fields": tuple(f"field_{i}" for i in range(width))})
    structs = [kind(map(_as_python, key)) for key in present if len(key) == width]
    is_plain = all(isinstance(part, _PLAIN) for key in structs for part in key)
    return structs if is_plain and len(structs) == len(listed) else keys.copy()


def _in_a_common_unit(times: NDArray[Any]) -> NDArray[Any]:
    """Return dates as days, or any times in the nearest of the `_TIME_UNITS`."""
    kind, (unit, multiple) = times.dtype.kind, np.datetime_data(times.dtype)
    if kind == "M" and unit in ("Y", "M", "W", "D"):
        return times.astype("M8[D]")
    if unit in _TIME_UNITS:
        return times.astype(f"{kind}8[{unit}]") if multiple > 1 else times
    return times.astype(f"{kind}8[{'ns' if unit in ('ps', 'fs', 'as') else 'ms'}]")


def _as_python(part: Any) -> Any:
    """Return a NumPy date or duration as Python's, if that holds it exactly."""
    if not isinstance(part, np.datetime64 | np.timedelta64):
        return part
    if part.dtype == "M8[D]":
        return part.item()
    microseconds = part.astype(f"{part.dtype.kind}8[us]")
    return microseconds.item() if microseconds == part else part
