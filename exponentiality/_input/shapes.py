"""The rules by which the arrays of one call are broadcast together."""

import math
from typing import Any, TypeVar

import numpy as np

_Array = TypeVar("_Array", bound=Any)
Shape = tuple[int, ...]


def paired_shapes(shapes: dict[str, Shape]) -> tuple[dict[str, Shape], Shape]:
    """Return the shape in which to take each array, and their common broadcast shape.

    A column of shape (n, 1) beside a vector of shape (n,) is one sample of n.
    """
    if len(alike := set(shapes.values())) == 1:
        return shapes, alike.pop()
    vectors = {name: shape for name, shape in shapes.items() if _vector_length(shape) > 1}
    lengths, forms = set(map(_vector_length, vectors.values())), set(vectors.values())
    taken = dict(shapes)
    if len(lengths) == 1 and len(forms) > 1 and any(map(_is_column, forms)):
        # Broadcasting would stretch one sample of n into n by n.
        taken |= dict.fromkeys(vectors, (max(lengths),))
    try:
        common = np.broadcast_shapes(*taken.values())
        # A column and a vector of different lengths do not make a batch either.
        largest = max(map(math.prod, shapes.values()))
        if len(vectors) > 1 and largest == max(lengths) < math.prod(common):
            raise ValueError
    except ValueError:
        listed = " and ".join(f"`{name}` of shape {s}" for name, s in shapes.items())
        each = "one flag" if list(shapes)[1:] == ["event"] else "one of each"
        raise ValueError(
            f"{listed} do not broadcast together as {each} for each time."
        ) from None
    return taken, common


def refuse_unknown_chunks(array: Any, name: str) -> None:
    """Raise if a Dask array's shape is not known."""
    if np.isnan(array.shape).any():
        raise ValueError(
            f"The chunk sizes of `{name}` are unknown; call `.compute_chunk_sizes()` first."
        )


def as_vector(array: _Array) -> _Array:
    """Return a single column as a vector, and any other array unchanged."""
    vector: _Array = array[:, 0] if _is_column(array.shape) else array
    return vector


def _is_column(shape: Shape) -> bool:
    return len(shape) == 2 and shape[1] == 1


def _vector_length(shape: Shape) -> int:
    """Return the length of a vector, a row or a column, and 0 for any other shape."""
    return max(shape) if len(shape) in (1, 2) and math.prod(shape) == max(shape) else 0


def refuse_many_samples(times: Any) -> None:
    """Raise unless the times are a vector or a single column."""
    if as_vector(times).ndim != 1:
        raise ValueError(
            f"`x` must be one sample, in one dimension, not {times.shape}. "
            "Pass any failure flags as `event=`."
        )


def refuse_unpaired_keys(times: Any, keys: Any) -> None:
    """Raise unless the times are a column with one of the keys for each row."""
    if as_vector(times).shape != keys.shape:
        raise ValueError(
            f"`x` and `by` must be columns of one length, not of shapes {times.shape} and "
            f"{keys.shape}."
        )
