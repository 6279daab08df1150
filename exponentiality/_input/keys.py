"""Factorisation of the group keys `by`: each distinct key gets a number."""

import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._core import grouping
from exponentiality._core.threads import interruptible
from exponentiality._types import Flags, Integers

from .coercion import as_array, is_lazy, is_missing
from .lists import flattened
from .shapes import as_vector
from .tables import (
    columns_of,
    declared_categories,
    decoded,
    items_at,
    library_of,
    ordered_categories,
    to_numpy,
    unwrapped,
    zone_of,
)
from .units import magnitudes

# Work on Python objects is cut into parts of this many, so that Ctrl-C gets a turn.
_PART = 2**17
# A message names at most so many groups.
_MOST_NAMED = 5


class Keys(NamedTuple):
    """The group of each row, and the distinct keys."""

    # Each row's index into `distinct`. It is one past the end if the key is missing.
    number: Integers
    # This may include keys that no row has.
    distinct: NDArray[Any]
    # The values by which to sort `distinct`, if its own comparisons would mislead.
    ranks: NDArray[Any] | None = None

    @property
    def sort_keys(self) -> NDArray[Any]:
        """The values that put the distinct keys in their order."""
        return self.distinct if self.ranks is None else self.ranks


def number_keys(by: Any) -> Keys:
    """Factorise `by`, which may be one column of keys or a table of them."""
    by = unwrapped(magnitudes(by))
    if library_of(by) == "pandas" and hasattr(type(by), "levels"):
        return _number_rows(list(map(_number_level, by.levels, by.codes)))
    columns = None if is_lazy(by) else columns_of(by)
    if columns:
        parts = [number_keys(column) for column in columns]
        return parts[0] if len(parts) == 1 else _number_rows(parts)
    # A column's own methods keep nullable integers exact, where NumPy makes them floats.
    if hasattr(by, "factorize") and not is_lazy(by):
        if not isinstance(by.dtype, np.dtype):
            codes, distinct = interruptible(by.factorize, 50 * len(by))
            number = np.where(codes < 0, len(distinct), codes).astype(np.int64)
            values = getattr(distinct, "array", distinct)
            ranks = values.codes if getattr(values, "ordered", False) else None
            return Keys(number, np.asarray(distinct), ranks)
    elif hasattr(by, "drop_nulls") and hasattr(by, "is_null"):
        return _number_column(by.drop_nulls(), by.is_null(), ordered_categories(by))
    elif library_of(by) == "pyarrow":
        plain = decoded(by)
        return _number_column(plain.drop_null(), plain.is_null(), ordered_categories(by))

    keys, masked = as_array(by, "by")
    keys, masked = as_vector(keys), None if masked is None else as_vector(masked)
    if keys.ndim != 1:
        raise ValueError(
            f"`by` must hold one key for each row, not an array of shape {keys.shape}."
        )
    if isinstance(by, list | tuple) and keys.dtype.kind not in "biu" and masked is None:
        # NumPy would turn 1, "1" and NaN into strings, and long integers into floats.
        keys = np.array(by, object)
    return _number(keys) if masked is None else _with_missing(keys[~masked], masked)


def with_unused_categories(keys: Keys, by: Any) -> tuple[Keys, Integers]:
    """Return the keys with every category that `by` declares, and the numbers added."""
    by = unwrapped(by)
    if (columns := columns_of(by)) and len(columns) == 1:
        by = unwrapped(columns[0])
    declared, is_ordered = declared_categories(by)
    if declared is None:
        return keys, np.empty(0, np.int64)
    # Factorised alone, the categories take the same type as the keys.
    every = number_keys(declared)
    categories = every.distinct[every.number[every.number < every.distinct.size]]
    used = set(keys.distinct.tolist())
    unused = [key not in used for key in categories.tolist()]
    if not any(unused):
        return keys, np.empty(0, np.int64)
    distinct = np.concatenate([keys.distinct, categories[unused]])
    place = {key: i for i, key in enumerate(categories.tolist())}
    ranks = np.array([place.get(k, -1) for k in distinct.tolist()]) if is_ordered else None
    number = np.where(keys.number < keys.distinct.size, keys.number, distinct.size)
    return Keys(number, distinct, ranks), np.arange(keys.distinct.size, distinct.size)


def _number_column(present: Any, missing: Any, categories: list[Any] | None) -> Keys:
    """Factorise a polars or Arrow column, given its non-null values and null flags.

    Ordered categories keep their order, and dates the time zone that NumPy would drop.
    """
    absent = np.asarray(missing)
    starts = range(0, max(len(present), 1), _PART)
    values = np.concatenate([to_numpy(present[i : i + _PART]) for i in starts])
    keys = _with_missing(values, absent)
    if categories is not None:
        place = {category: i for i, category in enumerate(categories)}
        ranks = [place.get(key, -1) for key in keys.distinct.tolist()]
        keys = keys._replace(ranks=np.array(ranks))
    if zone_of(present) is None:
        return keys
    rows = np.empty(keys.distinct.size, np.int64)
    rows[keys.number[~absent]] = np.arange(len(present))
    return Keys(keys.number, items_at(present, rows), keys.sort_keys)


def _number_level(level: Any, codes: NDArray[Any]) -> Keys:
    """Factorise one level of a pandas MultiIndex.

    The index's own tuples would turn integers into floats if any were missing.
    """
    keys = _number(np.asarray(level.astype(object)))
    declared = keys if isinstance(level.dtype, np.dtype) else number_keys(level)
    if declared.ranks is not None:
        keys = declared
    # The code of a missing key is -1.
    return keys._replace(number=np.append(keys.number, keys.distinct.size)[codes])


def _number_rows(columns: list[Keys]) -> Keys:
    """Combine factorised columns into tuples. A key is missing if any part of it is."""
    numbers = np.stack([column.number for column in columns], axis=1)
    missing = (numbers == [column.distinct.size for column in columns]).any(axis=1)
    numbers = numbers[~missing]
    known, firsts = grouping.number_words(numbers.view(np.uint64))
    number = np.full(missing.size, len(firsts))
    number[~missing] = known

    def tuples(values: list[NDArray[Any]]) -> NDArray[Any]:
        parts = (each[n] for each, n in zip(values, numbers[firsts].T, strict=True))
        # `tolist` would turn dates in nanoseconds into integers.
        lists = [list(part) if part.dtype.kind in "mM" else part.tolist() for part in parts]
        return np.fromiter(zip(*lists, strict=True), object, len(firsts))

    keys = Keys(number, tuples([column.distinct for column in columns]))
    if all(column.ranks is None for column in columns):
        return keys
    return keys._replace(ranks=tuples([column.sort_keys for column in columns]))


def _with_missing(present: NDArray[Any], missing: Flags) -> Keys:
    """Factorise the keys that are `present`, and place them among the `missing` rows."""
    known = _number(present)
    if not missing.any():
        return known
    number = np.full(missing.size, known.distinct.size)
    number[~missing] = known.number
    return known._replace(number=number)


def _number(keys: NDArray[Any]) -> Keys:
    """Factorise a one-dimensional array of keys."""
    kind, ranks = keys.dtype.kind, None
    if kind in "iu" and keys.size and keys.dtype.itemsize >= 4:
        # Taken a part at a time, the keys are still in cache for the maximum.
        parts = (keys[i : i + 2**16] for i in range(0, keys.size, 2**16))
        ends = np.array([(part.min(), part.max()) for part in parts])
        low, high = ends.min(), ends.max()
        if int(high) - int(low) < min(keys.size, 2**31):
            # Dense integers are their own numbers, which is quicker than hashing.
            number = np.require(keys - low if low else keys, np.int64, ["C", "A"])
            return Keys(number, low + np.arange(high - low + 1, dtype=low.dtype))
    if kind in "OT":
        try:
            number, firsts = grouping.number_objects(keys)
        except TypeError as error:
            raise TypeError(f"The keys in `by` must be hashable: {error}.") from None
        if _has_time_zones(keys[firsts]):
            instants = np.fromiter(map(_at_fixed_offset, keys), object, keys.size)
            number, firsts = grouping.number_objects(instants)
            ranks = instants[firsts]
        distinct = keys[firsts].astype(object)
        missing = np.array([_lacks_a_part(key) for key in distinct], bool)
    elif kind in "biufmMSU":
        number, firsts = grouping.number_words(_words(keys))
        distinct = keys[firsts]
        missing = distinct != distinct
    else:
        raise TypeError(
            f"`by` must hold integers, strings or categories, not {keys.dtype}."
        )
    if missing.any():
        renumbered = np.where(missing, np.count_nonzero(~missing), np.cumsum(~missing) - 1)
        number, distinct = renumbered[number], distinct[~missing]
        ranks = None if ranks is None else ranks[~missing]
    return Keys(number, distinct, ranks)


def _has_time_zones(keys: NDArray[Any]) -> bool:
    parts, kinds = flattened(keys)
    has_dates = any(issubclass(kind, datetime.datetime) for kind in kinds)
    return has_dates and any(getattr(part, "tzinfo", None) for part in parts)


def _at_fixed_offset(key: Any) -> Any:
    """Return a key whose dates compare by instant.

    Within one time zone, Python compares by the wall clock. That merges or swaps the times
    of the hour that is repeated when daylight saving ends.
    """
    if isinstance(key, tuple):
        return tuple(map(_at_fixed_offset, key))
    offset = key.utcoffset() if isinstance(key, datetime.datetime) and key.tzinfo else None
    return key if offset is None else key.replace(tzinfo=datetime.timezone(offset), fold=0)


def _lacks_a_part(key: Any) -> bool:
    """Return whether a key is missing, or is a tuple with a missing part."""
    return any(map(_lacks_a_part, key)) if isinstance(key, tuple) else is_missing(key)


def _words(keys: NDArray[Any]) -> NDArray[np.uint64]:
    """Return each key as a row of 64-bit words, which are equal where the keys are."""
    kind, words = keys.dtype.kind, 1
    if kind in "SU":
        words = max(-(-keys.dtype.itemsize // 8), 1)
        keys = keys.astype(f"{kind}{words * (8 if kind == 'S' else 2)}", copy=False)
    elif kind == "f":
        keys = keys.astype(np.float64) + 0.0
    elif keys.dtype.itemsize < 8:
        keys = keys.astype(np.int64)
    return np.require(keys, requirements=["C", "A"]).view(np.uint64).reshape(-1, words)


def sort_order(distinct: NDArray[Any]) -> Integers:
    """Return the indices that sort distinct keys, in steps that Ctrl-C can interrupt."""
    try:
        if distinct.dtype == object and distinct.size > _PART:
            # Given two sorted halves, a stable sort has only to merge them.
            half = distinct.size // 2
            runs = np.append(
                sort_order(distinct[:half]), half + sort_order(distinct[half:])
            )
            return runs[np.argsort(distinct[runs], kind="stable")]
        order = interruptible(
            lambda: np.argsort(distinct, kind="stable"), 50 * distinct.size
        )
        return order.astype(np.int64, copy=False)
    except TypeError as error:
        raise TypeError(f"The keys in `by` cannot be sorted: {error}.") from None


def label_of(key: Any) -> str:
    """Return a key as a table or a legend shows it."""
    if isinstance(key, tuple):
        return ", ".join(map(label_of, key))
    if isinstance(key, np.datetime64) and np.datetime_data(key.dtype)[0] not in ("Y", "M"):
        return str(np.datetime_as_string(key, unit="auto"))
    return str(key)


def some_groups(keys: NDArray[Any]) -> str:
    """Return words for these groups that name the first few."""
    names = ", ".join(
        f"({label_of(key)})" if isinstance(key, tuple) else f"'{label_of(key)}'"
        for key in keys[:_MOST_NAMED]
    )
    if keys.size > _MOST_NAMED:
        names += f" and {keys.size - _MOST_NAMED:,} more"
    return f"the group{'s' * (keys.size > 1)} {names}"
