"""Conversion of the containers and element types that users hold to NumPy arrays."""

import datetime
import decimal
import numbers
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags, Floats

from .lists import LISTS, flattened, is_container, map_items, stacked
from .tables import is_numpy_series, library_of, to_numpy, unwrapped
from .units import (
    DURATIONS,
    NUMBERS,
    columns_with_units,
    conversion,
    is_quantity,
    magnitudes,
    needs_unit,
    unit_of,
)

_SECOND = np.timedelta64(1, "s")
_REALS = (numbers.Real, decimal.Decimal)
_NATIVE_FLOAT = np.dtype(np.float64)


def is_lazy(value: Any) -> bool:
    """Return whether `value` is a Dask collection that has yet to be computed."""
    # Asking a pint quantity for its graph imports Dask, which may be absent.
    return (
        sys.modules.get("dask") is not None
        and hasattr(type(value), "__dask_graph__")
        and value.__dask_graph__() is not None
    )


def any_lazy(values: Iterable[Any]) -> bool:
    """Return whether any of the values is a Dask collection."""
    return sys.modules.get("dask") is not None and any(map(is_lazy, values))


def is_scipy_stats(value: Any, class_name: str) -> bool:
    """Return `isinstance` for a class of scipy.stats, without that slow import."""
    kind = getattr(sys.modules.get("scipy.stats"), class_name, None)
    return kind is not None and isinstance(value, kind)


def is_missing(value: Any) -> bool:
    """Return whether a scalar is None, NaN, NaT or pandas' NA."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(value, float | np.generic) and bool(value != value)


def kind_of(value: Any) -> type:
    """Return the type of `value`. A timedelta64 with no unit counts as an int."""
    return int if isinstance(value, np.timedelta64) and value.dtype == "m8" else type(value)


def as_array(value: Any, name: str) -> tuple[NDArray[Any], Flags | None]:
    """Return the data as an array, and its mask if any entry is masked.

    An array is not copied.
    """
    if type(value) is np.ndarray:
        return value, None
    if type(value) in NUMBERS:
        return np.array(value), None
    if isinstance(value, LISTS):
        return _from_list(value, name)
    if is_numpy_series(value):
        return value.__array__(), None
    if columns := columns_with_units(value):
        array, masked = _from_list(columns, name)
        return array.T, masked
    value = magnitudes(value)
    if is_lazy(value):
        raise TypeError(
            f"`{name}` is a lazy Dask collection, which this call would have to load "
            "whole. Tests and estimates take a `dask.array.Array`, such as a DataArray's "
            "`.data`; for anything else, call `.compute()` first or work on each partition."
        )
    if library_of(value) == "astropy" and hasattr(value, "unmasked"):
        value = np.ma.array(value.unmasked, mask=value.mask)
    array = _rectangular(to_numpy, unwrapped(value), name)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return array, np.ma.getmaskarray(value)
    return array, None


def _from_list(value: Any, name: str) -> tuple[NDArray[Any], Flags | None]:
    """Return the array and mask of a nested list, whose items may be containers."""
    items, kinds = flattened(value)
    if not any(map(is_container, kinds - {np.ndarray})):
        return _rectangular(stacked, value, name), None
    unit = unit_of(value) if any(map(is_quantity, items)) else None
    masks = []

    def read(item: Any) -> Any:
        masked: Flags | None
        if item is np.ma.masked:
            # The masked constant has the value zero, which could not stand among dates.
            array, masked = np.array(np.nan), np.ones((), bool)
        else:
            array, masked = (
                as_array(item, name) if unit is None else _in_unit(item, unit, name)
            )
        masks.append(np.zeros(array.size, bool) if masked is None else masked.ravel())
        return array[()]

    array = _rectangular(stacked, map_items(read, value), name)
    masked = np.concatenate(masks)
    return array, masked.reshape(array.shape) if masked.any() else None


def _in_unit(item: Any, unit: Any, name: str) -> tuple[Floats, Flags | None]:
    """Return the times in `unit`, and the mask, of one item of a list of quantities."""
    array, masked = as_times(item, name)
    times, own = to_float(array), unit_of(item)
    if own is not None:
        return np.asarray(times * conversion(own, unit, (name, name))), masked
    if needs_unit(times if masked is None else times[~masked]):
        raise _mixed_units_error("quantities", name)
    return np.asarray(times), masked


def _mixed_units_error(what: str, name: str) -> TypeError:
    return TypeError(
        f"`{name}` mixes {what} with plain numbers. Give each a unit, or none of them."
    )


def _rectangular(
    convert: Callable[[Any], NDArray[Any]], value: Any, name: str
) -> NDArray[Any]:
    """Return ``convert(value)``, with advice in the error if the value is ragged."""
    try:
        return convert(value)
    except ValueError as error:
        raise ValueError(
            f"`{name}` is not rectangular. For samples of different sizes, use "
            "`exponentiality.grouped`, or pad with NaN and set nan_policy='omit'."
        ) from error


def masked_as_none(objects: NDArray[Any], masked: Flags | None) -> NDArray[Any]:
    """Return an array of objects with None for each masked entry."""
    return objects if masked is None else np.where(masked, np.array(None), objects)


def as_times(value: Any, name: str) -> tuple[NDArray[Any], Flags | None]:
    """Return the array and mask as `as_array` does, in a dtype that `to_float` takes."""
    array, masked = as_array(value, name)
    if array.dtype.kind == "O":
        return _times_from_objects(masked_as_none(array, masked), name, value), masked
    if array.dtype.kind not in "iufm":
        raise _wrong_type_error(array.dtype.type, name)
    return array, masked


def to_float(times: NDArray[Any]) -> Floats:
    """Return times as native float64, durations in seconds. It copies only if it must."""
    if times.dtype is _NATIVE_FLOAT:
        return times
    kind = times.dtype.kind
    if kind == "f" and times.itemsize != 8:
        with np.errstate(over="ignore", invalid="ignore"):
            return times.astype(np.float64)
    if kind != "m":
        return times.astype(np.float64, copy=False)
    # The operator would mask each NaN of a masked array.
    seconds: Floats = np.divide(times, one_second(times))
    return seconds


def one_second(durations: NDArray[Any]) -> Any:
    """Return the divisor that turns these durations into seconds."""
    unit, _ = np.datetime_data(durations.dtype)
    if unit not in ("Y", "M", "generic"):
        # NumPy overflows if it has to convert a second to attoseconds.
        return np.timedelta64(10**18, "as") if unit == "as" else _SECOND
    if np.isnat(durations).all():
        return np.ones((), durations.dtype)
    raise TypeError(
        f"Durations of dtype {durations.dtype} have no fixed length in seconds; pass "
        "them as numbers, with `.astype(float)`."
    )


def any_of(flags: Any) -> bool:
    """Return ``flags.any()``, at a third of the cost for a short array."""
    return bool(np.count_nonzero(flags))


def _wrong_type_error(kind: type, name: str) -> TypeError:
    if issubclass(kind, datetime.date | datetime.time | np.datetime64):
        found, advice = "dates", "pass the differences, such as `end - start`"
    elif issubclass(kind, str | bytes):
        found = "strings"
        advice = "convert numbers with `.astype(float)`; parse dates and pass differences"
    elif issubclass(kind, complex | np.complexfloating):
        found, advice = "complex numbers", "pass their real part if that is the lifetime"
    elif issubclass(kind, bool | np.bool_):
        found, advice = "booleans", "pass the times first, and failure flags as `event`"
    else:
        found, advice = f"values of type {kind.__name__}", "pass an array of numbers"
    return TypeError(
        f"`{name}` must hold real numbers or durations, not {found}: {advice}."
    )


def _times_from_objects(array: NDArray[Any], name: str, given: Any) -> Floats:
    """Convert an array of objects to floats. The unit is that of `given`, its source."""
    values = [None if is_missing(value) else value for value in array.flat]
    kinds = set(map(type, values)) - {type(None)}
    if any(map(is_container, kinds)) and any(map(is_quantity, values)):
        unit = unit_of(given)
        times = [_in_unit(value, unit, name)[0] for value in values]
        return _rectangular(np.array, times, name).reshape(array.shape)
    for kind in kinds:
        if kind is bool or not issubclass(kind, DURATIONS + _REALS):
            raise _wrong_type_error(kind, name)
    if any(issubclass(kind, DURATIONS) for kind in kinds):
        plain = [_item_to_float(v) for v in values if not issubclass(kind_of(v), DURATIONS)]
        if needs_unit(np.array(plain, float)):
            raise _mixed_units_error("durations", name)
    return np.array([_item_to_float(value) for value in values], float).reshape(array.shape)


def _item_to_float(value: Any) -> float:
    """Return one number or duration as a float: durations in seconds, None as NaN."""
    if value is None:
        return np.nan
    if isinstance(value, np.timedelta64):
        ticks = np.asarray(value)
        return float(ticks.astype(float) if kind_of(value) is int else to_float(ticks))
    if isinstance(value, datetime.timedelta):
        return value / datetime.timedelta(seconds=1)
    try:
        return float(value)
    except OverflowError:
        return np.inf


def as_events(value: Any) -> tuple[NDArray[Any], Flags | None]:
    """Return the array and mask of event flags, in a boolean or real dtype.

    Numeric codes are checked later, when the rows are used.
    """
    array, masked = as_array(value, "event")
    if array.dtype.kind in "biuf":
        return array, masked
    visible = masked_as_none(array.astype(object), masked)
    codes = [np.nan if is_missing(code) else code for code in visible.flat]
    if array.dtype.kind != "O" or not all(
        isinstance(code, (*_REALS, np.bool_)) for code in codes
    ):
        raise wrong_codes_error(sorted({repr(code) for code in codes}))
    return np.array(codes, float).reshape(array.shape), masked


def wrong_codes_error(codes: list[str]) -> ValueError:
    """Return the error for event codes other than 0 and 1, which lists the first few."""
    shown = ", ".join(codes[:8]) + (", ..." if len(codes) > 8 else "")
    return ValueError(
        "`event` must be True or 1 for a failure and False or 0 for a censored time, "
        f"but it has the codes {shown}. Pass a comparison, such as `status == 2`."
    )
