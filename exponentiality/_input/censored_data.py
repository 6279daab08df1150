"""The only code that reads SciPy's `CensoredData`, which has no public accessor."""

from typing import Any

import numpy as np

from .columns import Columns


def unpack(data: Any, event: Any = None, earliest: float = 0.0) -> Columns[Any]:
    """Return its rows: exact failures, then right-, left- and interval-censored times.

    The interval of a left-censored time starts at `earliest`.
    """
    if event is not None:
        raise ValueError("`event` must be None when `x` is a CensoredData.")
    exact, right, left, within = data._uncensored, data._right, data._left, data._interval
    time = np.concatenate([exact, right, np.full(len(left), earliest), within[:, 0]])
    if not len(left) + len(within):
        return Columns(time, np.arange(time.size) < len(exact))
    survivors = np.full(len(right), np.inf)
    return Columns(time, high=np.concatenate([exact, survivors, left, within[:, 1]]))
