"""The order of failures and censored times, which must not depend on float noise."""

import numpy as np

from exponentiality._core.batch_portable import SAME_TIME_RTOL
from exponentiality._core.threads import ROW_COST, interruptible
from exponentiality._types import Flags, Floats, Integers


def order_with_failures_first(times: Floats, failed: Flags) -> Integers:
    """Return the indices that sort the last axis, with failures first among ties."""
    return interruptible(lambda: np.lexsort((~failed, times)), ROW_COST * times.size)


def tie_near_times(times: Floats, failed: Flags) -> Floats:
    """Return a copy in which times within a few ulps along the last axis are equal.

    As in the core, a sample with no censored time is left as it is.
    """
    # Sorting the values alone is several times as quick, and nearly always enough.
    ordered = np.sort(times)
    gaps = np.diff(ordered)
    if not ((gaps > 0) & (gaps < SAME_TIME_RTOL * ordered[..., 1:])).any():
        return times.copy()
    order = np.argsort(times)
    near = np.diff(ordered, prepend=-np.inf) < SAME_TIME_RTOL * ordered
    near &= (~failed & ~np.isnan(times)).any(axis=-1, keepdims=True)
    first = np.maximum.accumulate(np.where(near, 0, np.arange(times.shape[-1])), axis=-1)
    tied = np.empty(times.shape)
    np.put_along_axis(tied, order, np.take_along_axis(ordered, first, -1), -1)
    return tied
