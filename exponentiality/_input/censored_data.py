"""The only code that reads SciPy's `CensoredData`, which has no public accessor."""

from typing import Any

import numpy as np

from exponentiality._types import Flags, Floats


def unpack(data: Any, event: Any = None) -> tuple[Floats, Flags]:
    """Times and event flags, the failures first."""
    if event is not None:
        raise ValueError("`event` must be None when `x` is a CensoredData.")
    for kind, values in ("left", data._left), ("interval", data._interval):
        if len(values):
            raise ValueError(
                f"`x` has {len(values)} {kind}-censored value(s); only right censoring "
                "is supported."
            )
    time = np.concatenate([data._uncensored, data._right])
    return time, np.arange(time.size) < len(data._uncensored)
