"""A quick reader for the commonest input: one short column of times, and any flags.

Whatever it declines goes to the general reader in `observations`, whose rules it follows.
"""

import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .coercion import to_float
from .tables import has_128_bits, library_of

# A longer column costs the general reader no more than a short one, and is not copied.
_LONGEST = 4096
_FLOAT, _NATIVE_FLOAT = {float}, np.dtype(np.float64)
_SCALARS = {float, int, bool, np.float64, np.int64, np.bool_}


def _column(value: Any) -> NDArray[Any] | None:
    """Return a short, plain vector as an array; otherwise None."""
    kind: type = type(value)
    if kind is list or kind is tuple:
        kinds = set(map(type, value)) if len(value) <= _LONGEST else {object}
        if kinds == _FLOAT:
            return np.fromiter(value, np.float64, len(value))
        return np.array(value) if kinds <= _SCALARS else None
    if kind is not np.ndarray:
        library = _library_of_series(kind)
        if library is None or len(value) > _LONGEST:
            return None
        # Converting these two would fail or warn. A pandas dtype is slow to fetch, so it is
        # looked at only if pint_pandas is in use.
        if library == "polars" and has_128_bits(value):
            return None
        if "pint_pandas" in sys.modules and library_of(value.dtype) == "pint_pandas":
            return None
        value = value.__array__()
    return value if value.ndim == 1 and value.size <= _LONGEST else None


@lru_cache(maxsize=64)
def _library_of_series(kind: type) -> str | None:
    """Return "pandas" or "polars" if `kind` is that library's Series; otherwise None."""
    library = kind.__module__.partition(".")[0]
    is_series = kind.__name__ == "Series" and library in ("pandas", "polars")
    return library if is_series else None


def read_plain(x: Any, event: Any) -> tuple[Any, ...] | None:
    """Return the fields of `Rows`, or None if the input needs the general reader."""
    times = _column(x)
    if times is None:
        return None
    if times.dtype is not _NATIVE_FLOAT:
        if times.dtype.kind not in "fium":
            return None
        times = to_float(times)
    if event is None:
        return times, None, None, None, None, None
    codes = _column(event)
    if codes is None or codes.size != times.size or codes.dtype.kind not in "bfiu":
        return None
    if hasattr(type(x), "iloc") and hasattr(type(event), "iloc"):
        ours, theirs = x.index, event.index
        if ours is not theirs and not ours.equals(theirs):
            return None
    failed = codes.astype(bool, copy=False)
    if failed is not codes and np.count_nonzero(failed != codes):
        return None
    return times, failed, None, None, None, None
