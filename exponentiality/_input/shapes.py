"""How the arrays of one call are paired."""

from typing import Any, TypeVar

import numpy as np

_Array = TypeVar("_Array", bound=Any)
Shape = tuple[int, ...]


def paired_shapes(x: Shape, event: Shape) -> tuple[Shape, Shape, Shape]:
    """The shapes in which to take the two arrays, and the one to which they broadcast."""
    if (
        x != event
        and _length(x) == _length(event) > 1
        and (_is_column(x) or _is_column(event))
    ):
        # Broadcasting would stretch one sample of n into n by n.
        x = event = (_length(x),)
    try:
        common = np.broadcast_shapes(x, event)
        if _length(x) > 1 and _length(event) > 1 and np.prod(common) > max(x + event):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"`x` of shape {x} and `event` of shape {event} do not broadcast together "
            "as one flag for each time."
        ) from None
    return x, event, common


def as_vector(array: _Array) -> _Array:
    """Without its second axis, if it is a single column."""
    vector: _Array = array[:, 0] if _is_column(array.shape) else array
    return vector


def _is_column(shape: Shape) -> bool:
    return len(shape) == 2 and shape[1] == 1


def _length(shape: Shape) -> int:
    """Of a vector, a row or a column; else 0."""
    return max(shape) if len(shape) in (1, 2) and np.prod(shape) == max(shape) else 0
