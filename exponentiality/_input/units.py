"""Times that carry a unit: durations, and the quantities of pint and astropy.

Durations are read in seconds, and quantities in their own unit. Any other time in the
same call is converted to that, so it needs a unit too, unless it is 0 or infinite.

Ages that were made from dates are in a unit that the caller named. A plain number beside
them is in that unit too.
"""

import datetime
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from exponentiality._types import Floats

from .distributions import is_distribution
from .lists import LISTS, flattened, is_container
from .tables import columns_of, is_numpy_series, library_of, to_numpy

SECONDS = "s"
# The seconds in each unit that a caller may name. A year has 365.25 days, as in pint.
NAMED_UNITS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86_400.0,
    "week": 604_800.0,
    "month": 2_629_800.0,
    "year": 31_557_600.0,
}
# The units in which durations are shown. Few people count a life in weeks or months.
_SHOWN_UNITS = {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3} | {
    name: NAMED_UNITS[name] for name in ("second", "minute", "hour", "day", "year")
}
NUMBERS = (int, float)
DURATIONS = (datetime.timedelta, np.timedelta64)


class HoldsUnit:
    """A base for times that have been read, and keep the unit that they came with."""

    __slots__ = ("_time_unit",)
    _time_unit: Any


def is_quantity(value: Any) -> bool:
    """Return whether `value` is a quantity, or a container that wraps one."""
    return _own_unit(_wrapped(value)) is not None


def _wrapped(value: Any) -> Any:
    """Return what a container holds, as its conversion to NumPy would drop any unit."""
    library = library_of(value)
    if library == "xarray":
        return _wrapped(getattr(value, "data", None))
    if library == "dask":
        return _wrapped(getattr(value, "_meta", None))
    if library == "pint_pandas":
        return value.quantity
    if library == "pandas" and hasattr(type(value), "array"):
        if library_of(value.dtype) == "pint_pandas":
            return value.array.quantity
        # Only floats can be astropy's, and `values` would convert some other types.
        if isinstance(value.dtype, np.dtype) and value.dtype.kind == "f":
            return value.values
    if library == "numpy" and isinstance(value, np.ma.MaskedArray):
        return value.data
    return value


def _own_unit(value: Any) -> Any:
    """Return the unit of a pint or astropy quantity, and None for any other value."""
    library = library_of(value)
    if library not in ("pint", "astropy"):
        return None
    return getattr(value, "units" if library == "pint" else "unit", None)


def magnitudes(value: Any) -> Any:
    """Return a quantity as numbers in its own unit, and any other value as it is."""
    quantity = _wrapped(value)
    if _own_unit(quantity) is None:
        return value
    library = library_of(value)
    if library == "xarray":
        return magnitudes(value.data)
    if library == "dask":
        return value.map_blocks(magnitudes, meta=magnitudes(value._meta))
    numbers = quantity.magnitude if library_of(quantity) == "pint" else quantity.value
    return np.ma.array(numbers, mask=value.mask) if library == "numpy" else numbers


def columns_with_units(value: Any) -> list[Any] | None:
    """Return the columns of a pandas frame, if any of them is a quantity."""
    if library_of(value) != "pandas" or not hasattr(type(value), "columns"):
        return None
    # Taking each column of a wide frame is slow, so first see whether any could be.
    if "astropy.units" not in sys.modules and "pint_pandas" not in sys.modules:
        return None
    columns = columns_of(value) or []
    return columns if any(map(is_quantity, columns)) else None


def unit_of(value: Any) -> Any:
    """Return the unit in which times are read: a string, a quantity's own, or None.

    The string is `SECONDS` for durations, or else one of the `NAMED_UNITS`.
    """
    if type(value) in NUMBERS:
        return None
    if isinstance(value, DURATIONS):
        return SECONDS
    if isinstance(value, HoldsUnit):
        return value._time_unit
    if type(value) is np.ndarray or is_numpy_series(value):
        kind = value.dtype.kind
        if kind in "ium":
            return SECONDS if kind == "m" else None
        if kind == "f":
            return None if type(value) is np.ndarray else _own_unit(value.values)
    if (unit := _own_unit(_wrapped(value))) is not None:
        return unit
    value = columns_with_units(value) or value
    if isinstance(value, LISTS):
        return _first_unit(*flattened(value))
    dtype = getattr(value, "dtype", None)
    if not isinstance(dtype, np.dtype) or (
        dtype.kind == "O" and library_of(value) != "dask"
    ):
        if is_distribution(value) or library_of(value) == "scipy":
            return None
        try:
            array = to_numpy(value)
        except ValueError:
            # The error is raised later, with a better message, when the value is read.
            return None
        if array.dtype.kind == "O":
            return _first_unit(array.flat, set(map(type, array.flat)))
        dtype = array.dtype
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    return SECONDS if any(field.kind == "m" for field in fields) else None


def _first_unit(items: Iterable[Any], kinds: set[type]) -> Any:
    """Return the unit of the first item that has one. `kinds` holds the items' types."""
    known = {kind for kind in kinds if issubclass(kind, DURATIONS) or is_container(kind)}
    units = (unit_of(item) for item in items if type(item) in known) if known else ()
    return next((unit for unit in units if unit is not None), None)


def needs_unit(times: Floats) -> bool:
    """Return whether any time depends on its unit, as all but 0 and infinity do."""
    return bool(np.count_nonzero(np.isfinite(times) & (times != 0)))


def conversion(unit: Any, target: Any, names: tuple[str, str]) -> float:
    """Return the factor that converts `unit` to `target`.

    `names` are those of the two arguments that have these units, for the error message.
    """
    if unit is None or target is None:
        if all(each is None or is_named(each) for each in (unit, target)):
            return 1.0
        bare, other = names if unit is None else names[::-1]
        raise TypeError(
            f"`{names[1]}` and `{names[0]}` must both be durations or quantities, or both "
            f"be numbers; only `{other}` has a unit. Divide it by the unit of `{bare}`, "
            "such as `numpy.timedelta64(1, 'h')`."
        )
    try:
        if library_of(unit) == library_of(target) != "builtins":
            return float(magnitudes((1.0 * unit).to(target)))
        return _seconds_in(unit) / _seconds_in(target)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"`{names[0]}` in '{unit}' cannot be converted to the '{target}' of "
            f"`{names[1]}`."
        ) from error


def is_named(unit: Any) -> bool:
    """Return whether a unit is one of the `NAMED_UNITS`."""
    return isinstance(unit, str) and unit in NAMED_UNITS


def _seconds_in(unit: Any) -> float:
    if isinstance(unit, str):
        return 1.0 if unit == SECONDS else NAMED_UNITS[unit]
    return float(magnitudes((1.0 * unit).to(SECONDS)))


def readable_unit(unit: Any, typical: float, least: float = 5) -> tuple[str, float]:
    """Return the plural name of a unit in which to show times, and its size in `unit`.

    Durations get the longest one of which a `typical` time has at `least` so many. Other
    times keep their own unit, whose name is empty for plain numbers.
    """
    if not isinstance(unit, str):
        return "" if unit is None else str(unit), 1.0
    if unit != SECONDS:
        return f"{unit}s", 1.0
    fitting = [each for each in _SHOWN_UNITS.items() if least * each[1] <= typical]
    name, size = max(fitting, key=lambda each: each[1], default=("second", 1.0))
    return f"{name}s", size


def singular(name: str) -> str:
    """Undo the plural of `readable_unit`. The name of a quantity's unit has none."""
    return name[:-1] if name[:-1] in NAMED_UNITS | _SHOWN_UNITS else name


def in_words(time: float, name: str) -> str:
    """Return a time, followed by the name of its unit if it has one."""
    number = f"{time:,.0f}" if 1e3 <= time < 1e9 else f"{time:.4g}"
    return f"{number} {singular(name) if number == '1' else name}".rstrip()
