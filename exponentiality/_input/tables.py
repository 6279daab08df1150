"""Reading of pandas, polars and Arrow containers, where NumPy alone would misread them."""

from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lists import stacked

# Arrow can neither filter nor take from its views of strings.
_VIEWS = {"string_view": "large_string", "binary_view": "large_binary"}


def library_of(value: Any) -> str:
    """Return the top-level package that defines the type of `value`."""
    return type(value).__module__.partition(".")[0]


def is_numpy_series(value: Any) -> bool:
    """Return whether `value` is a pandas Series that only wraps a NumPy array."""
    kind = type(value)
    is_series = kind.__name__ == "Series" and kind.__module__.startswith("pandas")
    return is_series and isinstance(value.dtype, np.dtype)


def columns_of(value: Any) -> list[Any] | None:
    """Return the columns of a table, or the fields of a struct column; otherwise None."""
    library = library_of(value)
    if library == "polars" and hasattr(getattr(value, "dtype", None), "fields"):
        value = value.struct.unnest()
    if library == "pyarrow" and hasattr(value, "flatten") and _is_struct(value):
        return list(value.flatten())
    if library == "polars" and hasattr(value, "get_columns"):
        return list(value.get_columns())
    if library == "pyarrow" and hasattr(value, "column_names"):
        return list(value.columns)
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        return [value.iloc[:, i] for i in range(value.shape[1])]
    return None


def _is_struct(value: Any) -> bool:
    return str(getattr(value, "type", "")).startswith("struct<")


def _is_ordered(column: Any) -> bool:
    return bool(getattr(getattr(column, "type", None), "ordered", False))


def ordered_categories(column: Any) -> list[Any] | None:
    """Return the values of a polars Enum or an ordered Arrow dictionary, in their order."""
    if type(getattr(column, "dtype", None)).__name__ == "Enum":
        return list(column.dtype.categories)
    if not _is_ordered(column):
        return None
    # Each chunk has its own dictionary, which may lack some of the values.
    order: TopologicalSorter[Any] = TopologicalSorter()
    for chunk in getattr(column, "chunks", [column]):
        values = np.asarray(decoded(chunk.dictionary).drop_null()).tolist()
        for earlier, later in pairwise(dict.fromkeys(values)):
            order.add(later, earlier)
    try:
        return list(order.static_order())
    except CycleError:
        raise ValueError(
            "The chunks of `by` declare different orders for its categories. Cast it to "
            "the type of its values, or give it one dictionary."
        ) from None


def declared_categories(column: Any) -> tuple[Any, bool]:
    """Return a categorical column's categories, or None; and whether they are ordered."""
    dtype = getattr(column, "dtype", None)
    if type(dtype).__name__ in ("CategoricalDtype", "Enum"):
        return dtype.categories, getattr(dtype, "ordered", True)  # type: ignore[union-attr]
    if not hasattr(getattr(column, "type", None), "index_type"):
        return None, False
    arrow = import_module("pyarrow")
    if _is_ordered(column):
        return arrow.array(ordered_categories(column), column.type.value_type), True
    own = [chunk.dictionary for chunk in getattr(column, "chunks", [column])]
    return decoded(arrow.chunked_array(own, column.type.value_type)).unique(), False


def unwrapped(value: Any) -> Any:
    """Return what is inside an xarray, pandas or Arrow wrapper that would misread it.

    Any other value is returned unchanged.
    """
    library, dtype = library_of(value), getattr(value, "dtype", None)
    if library == "pyarrow" and hasattr(value, "as_py"):
        return value.as_py()
    if library == "xarray" and not isinstance(dtype, np.dtype | None):
        # It holds a pandas array, whose time zone and nulls xarray would drop.
        return value.data
    if library == "pandas" and hasattr(dtype, "pyarrow_dtype"):
        column = getattr(value, "array", value).__arrow_array__()
        has_views = any(view in str(column.type) for view in _VIEWS)
        if has_views or _is_struct(column) or _is_ordered(column):
            return column
    return value


def decoded(column: Any) -> Any:
    """Return an Arrow column in its plain layout, as the others' nulls are misread."""
    kind = getattr(column, "type", None) if library_of(column) == "pyarrow" else None
    if kind is None:
        return column
    if hasattr(kind, "run_end_type"):
        return decoded(import_module("pyarrow.compute").run_end_decode(column))
    if hasattr(kind, "index_type"):
        plain = _VIEWS.get(str(kind.value_type), kind.value_type)
        coded = import_module("pyarrow").dictionary(kind.index_type, plain)
        return column.cast(coded).cast(plain)
    return column.cast(_VIEWS[str(kind)]) if str(kind) in _VIEWS else column


def zone_of(column: Any) -> Any:
    """Return the time zone of a pandas, polars or Arrow column, or None."""
    kind = getattr(column, "dtype", getattr(column, "type", None))
    # A pandas dtype may wrap an Arrow type, or the dtype of its categories.
    kind = getattr(getattr(kind, "categories", None), "dtype", kind)
    kind = getattr(kind, "pyarrow_dtype", kind)
    while (inner := getattr(kind, "inner", getattr(kind, "value_type", None))) is not None:
        kind = inner
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def items_at(column: Any, rows: NDArray[Any]) -> NDArray[Any]:
    """Return these rows of a pandas, polars or Arrow column, as its own scalars."""
    library = library_of(column)
    taken = column.gather(rows) if library == "polars" else column.take(rows)
    items = taken.to_pylist() if library == "pyarrow" else taken
    return np.fromiter(items, object, rows.size)


def whole_numbers_of(column: Any) -> list[Any] | None:
    """Return the items of an integer column, or None for any other column.

    NumPy would turn them into floats if any were null.
    """
    column = decoded(column)
    if "int" not in str(getattr(column, "dtype", getattr(column, "type", ""))).lower():
        return None
    return list(column.to_pylist() if library_of(column) == "pyarrow" else column)


def has_128_bits(column: Any) -> bool:
    """Return whether a polars column has integers for which NumPy has no type."""
    kind: Any = getattr(column, "dtype", None)
    while hasattr(kind, "inner"):
        kind = kind.inner
    return type(kind).__name__ in ("Int128", "UInt128")


def _column_to_numpy(column: Any) -> NDArray[Any]:
    if not has_128_bits(column):
        return np.asarray(decoded(column))
    if column.dtype.is_integer():
        narrow = column.cast(import_module("polars").Int64, strict=False)
        if narrow.null_count() == column.null_count():
            return np.asarray(narrow)
    # Floats would merge long keys.
    return np.array(column.to_list(), object)


def to_numpy(value: Any) -> NDArray[Any]:
    """Return ``numpy.asarray(value)``, but let each column of a table keep its kind."""
    library = library_of(value)
    if library == "pandas" and type(value).__name__ == "Series":
        # `np.asarray` would first try other protocols, which takes several times as long.
        array: NDArray[Any] = value.__array__()
        return array
    if library not in ("polars", "pyarrow"):
        return np.asarray(value)
    columns = columns_of(value)
    if not columns:
        return _column_to_numpy(value)
    arrays = list(map(_column_to_numpy, columns))
    kinds = {array.dtype.kind for array in arrays}
    if kinds <= set("iuf"):
        return np.stack(arrays, axis=1)
    if len(kinds) == 1:
        return np.moveaxis(stacked(arrays), 0, 1)
    # `astype(object)` would turn nanoseconds into integers.
    return np.stack([np.fromiter(array, object, len(array)) for array in arrays], axis=1)
