"""Nested lists, whose items NumPy would bring to one dtype at any cost in meaning."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

LISTS = (list, tuple)
# NumPy's own limit. It ends the descent into a list that holds itself.
_DEEPEST = 64


def flattened(value: Any) -> tuple[Any, set[type]]:
    """The items that are not lists, at any depth, and their types."""
    items = value
    for _ in range(_DEEPEST):
        kinds = set(map(type, items))
        nested = [issubclass(kind, LISTS) for kind in kinds]
        if not any(nested):
            return items, kinds
        if not all(nested):
            items = (item if isinstance(item, LISTS) else [item] for item in items)
        items = list(chain.from_iterable(items))
    raise ValueError(f"A list is nested more than {_DEEPEST} deep.")


def is_container(kind: type) -> bool:
    return hasattr(kind, "__array__") and not issubclass(kind, np.generic)


def map_items(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, LISTS):
        return [map_items(function, item) for item in value]
    return function(value)


def joined(value: Any) -> NDArray[Any]:
    """Scalars and arrays as one array; of objects, if one dtype would change a time."""
    with suppress(OverflowError):
        array = np.asarray(value)
        if array.dtype.kind not in "mMO":
            return array
        if all(_survives(item, array.dtype) for item in flattened(value)[0]):
            return array
    # Not by `astype`, which turns nanoseconds into integers.
    scalars = map_items(lambda v: list(v.flat) if isinstance(v, np.ndarray) else v, value)
    objects = np.fromiter(flattened(scalars)[0], object)
    return objects.reshape(np.array(value, object).shape)


def _survives(item: Any, dtype: np.dtype[Any]) -> bool:
    if dtype.kind == "O":
        return not (isinstance(item, np.ndarray) and item.dtype.kind in "mM")
    own = np.asarray(item)
    if own.dtype == dtype:
        return True
    if own.dtype.kind != dtype.kind:
        return False
    same = np.isnat(own)
    if np.datetime_data(own.dtype)[0] != "generic":
        # A finer unit may wrap around.
        same |= own.astype(dtype).astype(own.dtype) == own
    return bool(same.all())
