"""Tells whether an argument holds dates, durations or numbers, in any container."""

import datetime
import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags

from .coercion import as_array, as_times, is_missing, kind_of, masked_as_none
from .lists import is_container
from .tables import unwrapped
from .units import DURATIONS, is_quantity

_DATES = (datetime.date, np.datetime64)


class Argument(NamedTuple):
    """An argument such as `arrivals` or `end`, both as given and as an array."""

    name: str
    value: Any
    array: NDArray[Any]
    masked: Flags | None
    # The kind is "M" for dates, "m" for durations, and "" for numbers and quantities.
    kind: str


def read_argument(value: Any, name: str) -> Argument:
    """Convert an argument to an array, and find whether it holds dates or durations."""
    array, masked = as_array(_zoned_column_in_utc(unwrapped(value)), name)
    if array.dtype.kind in "iuf":
        return Argument(name, value, array, masked, "")
    kinds: set[type] = {array.dtype.type}
    if array.dtype == object:
        array = masked_as_none(array, masked)
        kinds = _kinds_present(array)
        if any(issubclass(kind, DURATIONS) for kind in kinds) and len(kinds) > 1:
            array = np.frompyfunc(_zero_as_duration, 1, 1)(array)
            kinds = _kinds_present(array)
    if any(map(is_container, kinds)) and any(map(is_quantity, array.flat)):
        return Argument(name, value, *as_times(value, name), "")
    if any(issubclass(kind, str | bytes) for kind in kinds):
        raise TypeError(
            f"`{name}` must hold dates, durations or real numbers, not strings: parse "
            "them as dates, as with `pandas.to_datetime` or `numpy.datetime64`."
        )
    dates = {issubclass(kind, _DATES) for kind in kinds}
    if len(dates) > 1:
        raise TypeError(f"`{name}` mixes dates with other values; use one kind.")
    durations = {issubclass(kind, DURATIONS) for kind in kinds}
    kind = "M" if dates == {True} else "m" if durations == {True} else ""
    return Argument(name, value, array, masked, kind)


def _kinds_present(objects: NDArray[Any]) -> set[type]:
    return {kind_of(each) for each in objects.flat if not is_missing(each)}


def _zero_as_duration(value: Any) -> Any:
    """Return a plain zero as a duration, and any other value unchanged."""
    is_zero = kind_of(value) is not bool and isinstance(value, numbers.Real) and not value
    return datetime.timedelta(0) if is_zero else value


def _zoned_column_in_utc(value: Any) -> Any:
    """Return a pandas column that has a time zone as an array in UTC.

    NumPy would convert it one object at a time. Any other value is returned unchanged.
    """
    zone = getattr(getattr(value, "dtype", None), "tz", None)
    return value.to_numpy(f"datetime64[{value.dtype.unit}]") if zone else value
