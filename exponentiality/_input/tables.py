"""Polars and Arrow containers, whose own conversion to NumPy can change their meaning."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def library_of(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def columns_of(value: Any) -> list[Any] | None:
    """The columns of a data frame or an Arrow table; None for anything else."""
    library = library_of(value)
    if library == "polars" and hasattr(value, "get_columns"):
        return list(value.get_columns())
    if library == "pyarrow" and hasattr(value, "column_names"):
        return list(value.columns)
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        return [value.iloc[:, i] for i in range(value.shape[1])]
    return None


def decoded(column: Any) -> Any:
    """An Arrow column without its dictionary, through which NumPy misreads nulls."""
    kind = getattr(column, "type", None) if library_of(column) == "pyarrow" else None
    return (
        column.cast(kind.value_type)
        if kind is not None and hasattr(kind, "index_type")
        else column
    )


def to_numpy(value: Any) -> NDArray[Any]:
    """As `numpy.asarray`, but each column of a table keeps its kind of value."""
    library = library_of(value)
    if library == "pandas" and type(value).__name__ == "Series":
        # NumPy would first look for other ways, which takes several times as long.
        array: NDArray[Any] = value.__array__()
        return array
    if library not in ("polars", "pyarrow"):
        return np.asarray(value)
    columns = columns_of(value)
    if not columns:
        return np.asarray(decoded(value))
    arrays = [np.asarray(decoded(column)) for column in columns]
    kinds = {array.dtype.kind for array in arrays}
    if kinds <= set("iuf") or len(kinds) == 1:
        return np.stack(arrays, axis=1)
    # Not `astype`, which turns nanoseconds into integers.
    return np.stack([np.fromiter(array, object, len(array)) for array in arrays], axis=1)
