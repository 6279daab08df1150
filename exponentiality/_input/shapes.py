"""How the arrays of one call are paired."""

import math
from typing import Any, TypeVar

import numpy as np

_Array = TypeVar("_Array", bound=Any)
Shape = tuple[int, ...]


def paired_shapes(shapes: dict[str, Shape]) -> tuple[dict[str, Shape], Shape]:
    """The shapes in which to take the arrays, and the one to which they broadcast."""
    if len(alike := set(shapes.values())) == 1:
        return shapes, alike.pop()
    lined = {name: shape for name, shape in shapes.items() if _length(shape) > 1}
    lengths, forms = set(map(_length, lined.values())), set(lined.values())
    taken = dict(shapes)
    if len(lengths) == 1 and len(forms) > 1 and any(map(_is_column, forms)):
        # Broadcasting would stretch one sample of n into n by n.
        taken |= dict.fromkeys(lined, (max(lengths),))
    try:
        common = np.broadcast_shapes(*taken.values())
        # Nor do a column and a vector of other lengths make a batch.
        largest = max(map(math.prod, shapes.values()))
        if len(lined) > 1 and largest == max(lengths) < math.prod(common):
            raise ValueError
    except ValueError:
        listed = " and ".join(f"`{name}` of shape {s}" for name, s in shapes.items())
        each = "one flag" if list(shapes)[1:] == ["event"] else "one of each"
        raise ValueError(
            f"{listed} do not broadcast together as {each} for each time."
        ) from None
    return taken, common


def refuse_unknown_chunks(array: Any, name: str) -> None:
    if np.isnan(array.shape).any():
        raise ValueError(
            f"The chunk sizes of `{name}` are unknown; call `.compute_chunk_sizes()` first."
        )


def as_vector(array: _Array) -> _Array:
    """Without its second axis, if it is a single column."""
    vector: _Array = array[:, 0] if _is_column(array.shape) else array
    return vector


def _is_column(shape: Shape) -> bool:
    return len(shape) == 2 and shape[1] == 1


def _length(shape: Shape) -> int:
    """Of a vector, a row or a column; else 0."""
    return max(shape) if len(shape) in (1, 2) and math.prod(shape) == max(shape) else 0


def refuse_many_samples(times: Any) -> None:
    if as_vector(times).ndim != 1:
        raise ValueError(
            f"`x` must be one sample, in one dimension, not {times.shape}. "
            "Pass any failure flags as `event=`."
        )
