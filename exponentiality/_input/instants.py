"""Time stamps held as two floats each, so that their differences are exact.

One float cannot hold a date to the nanosecond, nor every 64-bit integer.
"""

import datetime
import numbers
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats

from .coercion import is_missing, one_second
from .lists import LISTS, is_container, map_items
from .tables import columns_of, to_numpy, unwrapped, whole_numbers_of

NANOSECONDS = 1e9
# A float holds any 64-bit integer exactly once these bits are cleared.
_LOW_BITS = 2**11 - 1


class Instants(NamedTuple):
    """Time stamps, each as a coarse and a fine part.

    For dates and durations, the parts are whole seconds and nanoseconds. For numbers, they
    are the nearest float and what that rounded off.
    """

    coarse: Floats
    fine: Floats


def split_seconds(times: NDArray[Any]) -> Instants:
    """Split dates or durations into seconds and nanoseconds. NaT has NaN seconds."""
    if times.dtype == object:
        return _split_objects(times)
    kind, missing = times.dtype.kind, np.isnat(times)
    if np.datetime_data(times.dtype)[0] in ("Y", "M") and (kind == "M" or missing.all()):
        # Months and years have no fixed length, but each begins on a definite day.
        times = times.astype(f"{kind}8[D]")
    elapsed = times.view(times.dtype.str.replace("M8", "m8"))
    with np.errstate(invalid="ignore"):
        seconds, rest = np.divmod(elapsed, one_second(elapsed))
    nanoseconds = np.asarray(rest / np.timedelta64(1, "ns"))
    return Instants(np.where(missing, np.nan, seconds), nanoseconds)


def _split_objects(times: NDArray[Any]) -> Instants:
    """Split an array of date or duration objects, as `split_seconds` does."""
    # Each dtype is converted apart, as the finest may not cover the range of the others.
    terms = defaultdict(list)
    for place, value in enumerate(times.flat):
        for term in () if is_missing(value) else _terms(value):
            terms[term.dtype].append((place, term))
    total, present = np.zeros((2, times.size)), np.zeros(times.size, bool)
    for pairs in terms.values():
        places, values = map(np.array, zip(*pairs, strict=True))
        total[:, places] += split_seconds(values)
        present[places] = True
    total[0, ~present] = np.nan
    return Instants(total[0].reshape(times.shape), total[1].reshape(times.shape))


def _terms(value: Any) -> tuple[Any, ...]:
    """Return NumPy scalars of distinct dtypes whose sum is the duration, or UTC date."""
    if hasattr(value, "asm8"):
        return (value.asm8,)
    if isinstance(value, datetime.timedelta):
        seconds = np.timedelta64(value.days * 86400 + value.seconds, "s")
        return seconds, np.timedelta64(value.microseconds, "us")
    if getattr(value, "tzinfo", None):
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return (np.datetime64(value) if isinstance(value, datetime.date) else value,)


def rounded_off(value: Any) -> Any:
    """Return what each integer loses in conversion to float, and NaN for other numbers."""
    if isinstance(value, LISTS):
        return np.array(map_items(rounded_off, value), float)
    if not is_container(type(value)):
        whole = isinstance(value, numbers.Integral)
        return float(int(value) - int(float(value))) if whole else np.nan
    value = unwrapped(value)
    if columns := columns_of(value):
        return np.stack([rounded_off(column) for column in columns], axis=1)
    array = to_numpy(value)
    if array.dtype.kind in "iu":
        array = array.astype(f"{array.dtype.kind}8", copy=False)
        low = array & _LOW_BITS
        return (array - low).astype(float) - array.astype(float) + low
    items = array.tolist() if array.dtype == object else whole_numbers_of(value)
    return np.full(array.shape, np.nan) if items is None else rounded_off(items)
