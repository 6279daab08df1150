"""Times that carry a unit: durations, and the quantities of pint and astropy.

Durations are read in seconds, and quantities in their own unit. Any other time in the
same call is converted to that.
"""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._notices import warn

from .distributions import is_distribution
from .lists import LISTS, flattened, is_container, map_items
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


def in_first_unit(value: Any, name: str) -> Any:
    """A list with any quantities in it as numbers, in the unit of the first."""
    items = [item for item in flattened(value)[0] if item is not None]
    quantities = list(filter(is_quantity, items))
    if not quantities:
        return value
    unit = _own_unit(quantities[0])
    if len(quantities) < len(items):
        # Only a plain array ahead of the quantities has ever been accepted.
        if is_quantity(items[0]) or not np.ndim(items[0]):
            raise TypeError(f"`{name}` mixes quantities with plain numbers; use one kind.")
        _warn_of_plain_numbers(name, f"the unit '{unit}'")
    return map_items(lambda v: magnitudes(v.to(unit)) if is_quantity(v) else v, value)


def with_unit_assumed(objects: NDArray[Any], name: str) -> NDArray[Any]:
    """Integers in a list of timedelta64 take its finest unit, as they do in NumPy."""
    values, kinds = list(objects.flat), set(map(type, objects.flat))
    if np.timedelta64 not in kinds or not all(
        kind is int or issubclass(kind, np.integer) for kind in kinds
    ):
        return objects
    durations = {v.dtype for v in values if isinstance(v, np.timedelta64)}
    timed = {dtype for dtype in durations if np.datetime_data(dtype)[0] != "generic"}
    bare = [i for i, v in enumerate(values) if np.asarray(v).dtype not in timed and v == v]
    if not (bare and timed):
        return objects
    try:
        unit: Any = np.datetime_data(np.result_type(*timed))
        for i in bare:
            values[i] = np.timedelta64(int(values[i]), unit)
    except (TypeError, OverflowError):
        # Reading it will say what is wrong.
        return objects
    if any(values[i] for i in bare):
        _warn_of_plain_numbers(name, f"the unit of {values[bare[0]].dtype}")
    return np.array(values, object).reshape(objects.shape)


def _warn_of_plain_numbers(name: str, label: str) -> None:
    warn(
        f"`{name}` mixes times that have a unit with plain numbers, which are taken in "
        f"{label}.",
        UserWarning,
    )


def conversion(unit: Any, target: Any, names: tuple[str, str], strict: bool) -> float:
    """The factor from the unit of the first name to that of the second.

    If only one has a unit, the other is taken to share it with a warning, unless `strict`.
    """
    if (unit is None) != (target is None):
        bare, other = names if unit is None else names[::-1]
        if strict:
            raise TypeError(
                f"`{names[1]}` and `{names[0]}` must both be durations or quantities, or "
                f"both be numbers; only `{other}` has a unit."
            )
        known = target if unit is None else unit
        label = "seconds" if isinstance(known, str) else f"the unit '{known}'"
        warn(
            f"`{other}` has a unit and `{bare}` has none, so it is taken in {label}.",
            UserWarning,
        )
    if unit is None or target is None:
        return 1.0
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
