"""Type aliases shared across the package."""

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.stats import CensoredData as CensoredData
    from scipy.stats import MonteCarloMethod
else:
    # Importing scipy.stats would take longer than importing all the rest.
    CensoredData = MonteCarloMethod = Any

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Events: TypeAlias = ArrayLike | None
Alternative: TypeAlias = Literal["two-sided", "less", "greater", "ifr", "dfr"]
Method: TypeAlias = Literal["auto", "exact", "asymptotic"] | MonteCarloMethod
Axis: TypeAlias = int | tuple[int, ...] | None
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
Rounding: TypeAlias = Literal["nearest", "down", "up", "difference", "inclusive"]
CensoringTimes: TypeAlias = Literal["auto", "exact", "rounded"]
Seed: TypeAlias = (
    int | np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None
)
TimeUnit: TypeAlias = Literal["second", "minute", "hour", "day", "week", "month", "year"]
