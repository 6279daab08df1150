"""Reading of nested lists, whose items NumPy would cast to one dtype even at a loss."""

from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

LISTS = (list, tuple)
# This is NumPy's own limit. It ends the descent into a list that holds itself.
_MAX_DEPTH = 64


def flattened(value: Any) -> tuple[Any, set[type]]:
    """Return the items that are not lists, at any depth, and the set of their types."""
    items = value
    for _ in range(_MAX_DEPTH):
        kinds = set(map(type, items))
        nested = [issubclass(kind, LISTS) for kind in kinds]
        if not any(nested):
            return items, kinds
        if not all(nested):
            items = (item if isinstance(item, LISTS) else [item] for item in items)
        items = list(chain.from_iterable(items))
    raise ValueError(f"A list is nested more than {_MAX_DEPTH} deep.")


def is_container(kind: type) -> bool:
    """Return whether a type converts to an array, and is not a NumPy scalar."""
    return hasattr(kind, "__array__") and not issubclass(kind, np.generic)


def map_items(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to each item of a nested list, keeping the nesting."""
    if isinstance(value, LISTS):
        return [map_items(function, item) for item in value]
    return function(value)


def stacked(value: Any) -> NDArray[Any]:
    """Return scalars and arrays as one array: of objects, if a cast would alter a time."""
    with suppress(OverflowError):
        array = np.asarray(value)
        if array.dtype.kind not in "mMO":
            return array
        if all(_casts_without_loss(item, array.dtype) for item in flattened(value)[0]):
            return array
    # `astype(object)` would turn nanoseconds into integers.
    scalars = map_items(lambda v: list(v.flat) if isinstance(v, np.ndarray) else v, value)
    objects = np.fromiter(flattened(scalars)[0], object)
    return objects.reshape(np.array(value, object).shape)


def _casts_without_loss(item: Any, dtype: np.dtype[Any]) -> bool:
    """Return whether an item keeps its meaning in an array of this dtype."""
    if dtype.kind == "O":
        return not (isinstance(item, np.ndarray) and item.dtype.kind in "mM")
    own = np.asarray(item)
    if own.dtype == dtype:
        return True
    if own.dtype.kind != dtype.kind:
        return False
    same = np.isnat(own)
    if np.datetime_data(own.dtype)[0] != "generic":
        # A cast to a finer unit may overflow.
        same |= own.astype(dtype).astype(own.dtype) == own
    return bool(same.all())
