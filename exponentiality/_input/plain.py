"""A quick reader for the commonest input: one short column of times, and any flags.

Whatever it declines goes to `observations.read`, whose rules it follows.
"""

import sys
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .coercion import to_float
from .columns import Rows
from .tables import has_128_bits, library_of

# This builds `Rows` in half the time of its own constructor.
_rows = partial(tuple.__new__, Rows)
_FLOAT, _NATIVE = {float}, np.dtype(np.float64)
_SCALARS = {float, int, bool, np.float64, np.int64, np.bool_}


def _column(value: Any, longest: int) -> NDArray[Any] | None:
    """Return a plain vector of at most `longest` values as an array; otherwise None."""
    kind: type = type(value)
    if kind is list or kind is tuple:
        kinds = set(map(type, value)) if len(value) <= longest else {object}
        if kinds == _FLOAT:
            return np.fromiter(value, np.float64, len(value))
        return np.array(value) if kinds <= _SCALARS else None
    if kind is not np.ndarray:
        library = _library_of_series(kind)
        if library is None or len(value) > longest:
            return None
        # Converting these two would fail or warn. A pandas dtype is slow to fetch, so it is
        # looked at only if pint_pandas is in use.
        if library == "polars" and has_128_bits(value):
            return None
        if "pint_pandas" in sys.modules and library_of(value.dtype) == "pint_pandas":
            return None
        value = value.__array__()
    return value if value.ndim == 1 and value.size <= longest else None


@lru_cache(maxsize=64)
def _library_of_series(kind: type) -> str | None:
    """Return "pandas" or "polars" if `kind` is that library's Series; otherwise None."""
    library = kind.__module__.partition(".")[0]
    is_series = kind.__name__ == "Series" and library in ("pandas", "polars")
    return library if is_series else None


def read_plain(x: Any, event: Any, longest: int) -> Rows | None:
    """Return the rows, or None if the input needs the general reader.

    The values of the times have yet to be checked.
    """
    times = _column(x, longest)
    if times is None:
        return None
    if times.dtype is not _NATIVE:
        if times.dtype.kind not in "fium":
            return None
        times = to_float(times)
    if event is None:
        return _rows((times, None, None, None, None))
    codes = _column(event, longest)
    if codes is None or codes.size != times.size or codes.dtype.kind not in "bfiu":
        return None
    if hasattr(type(x), "iloc") and hasattr(type(event), "iloc"):
        ours, theirs = x.index, event.index
        if ours is not theirs and not ours.equals(theirs):
            return None
    failed = codes.astype(bool, copy=False)
    if failed is not codes and np.count_nonzero(failed != codes):
        return None
    return _rows((times, failed, None, None, None))
