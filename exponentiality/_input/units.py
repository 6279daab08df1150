"""Times that carry a unit: durations, and the quantities of pint and astropy.

Durations are read in seconds, and quantities in their own unit. Any other time in the
same call is converted to that, so it needs a unit too, unless it is 0 or infinite.
"""

import datetime
from typing import Any

import numpy as np

from exponentiality._types import Floats

from .distributions import is_distribution
from .lists import LISTS, flattened, is_container
from .tables import is_numpy_series, library_of, to_numpy

SECONDS = "s"
NUMBERS = (int, float)
DURATIONS = (datetime.timedelta, np.timedelta64)


class HoldsUnit:
    """Times that have been read already, and keep the unit that they came with."""

    __slots__ = ("_time_unit",)
    _time_unit: Any


def is_quantity(value: Any) -> bool:
    return library_of(value) in ("pint", "astropy") and _own_unit(value) is not None


def _own_unit(value: Any) -> Any:
    return getattr(value, "units" if library_of(value) == "pint" else "unit", None)


def magnitudes(value: Any) -> Any:
    """A quantity as numbers in its own unit; else the value."""
    if is_quantity(value):
        return value.magnitude if library_of(value) == "pint" else value.value
    return value


def unit_of(value: Any) -> Any:
    """The unit in which its times are read: SECONDS, a quantity's own, or None."""
    if type(value) in NUMBERS:
        return None
    if isinstance(value, HoldsUnit):
        return value._time_unit
    if type(value) is np.ndarray or is_numpy_series(value):
        kind = value.dtype.kind
        if kind in "iufm":
            return SECONDS if kind == "m" else None
    if is_quantity(value):
        return _own_unit(value)
    if isinstance(value, LISTS):
        items, kinds = flattened(value)
        known = {k for k in kinds if issubclass(k, DURATIONS) or is_container(k)}
        units = (unit_of(item) for item in items if type(item) in known) if known else ()
        return next((unit for unit in units if unit is not None), None)
    dtype = getattr(value, "dtype", None)
    if not isinstance(dtype, np.dtype) or (
        dtype.kind == "O" and library_of(value) != "dask"
    ):
        if is_distribution(value) or library_of(value) == "scipy":
            return None
        try:
            array = to_numpy(value)
        except ValueError:
            # Reading it will say what is wrong.
            return None
        if array.dtype.kind == "O":
            return SECONDS if any(isinstance(v, DURATIONS) for v in array.flat) else None
        dtype = array.dtype
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    return SECONDS if any(field.kind == "m" for field in fields) else None


def needs_unit(times: Floats) -> bool:
    """Return whether any of them is not the same in every unit, as 0 and infinity are."""
    return bool(np.count_nonzero(np.isfinite(times) & (times != 0)))


def conversion(unit: Any, target: Any, names: tuple[str, str]) -> float:
    """Return the factor from the unit of the first name to that of the second."""
    if unit is None and target is None:
        return 1.0
    if unit is None or target is None:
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


def _seconds_in(unit: Any) -> float:
    return 1.0 if isinstance(unit, str) else float(magnitudes((1.0 * unit).to(SECONDS)))
