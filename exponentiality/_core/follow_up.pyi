import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats, Integers

def any_may_meet(
    time: Floats, failed: NDArray[np.uint8], entry: Floats, lengths: Integers
) -> bool: ...
def join_rows(
    time: Floats,
    failed: NDArray[np.uint8],
    entry: Floats,
    units: Floats,
    high: Floats,
    starts: Integers,
    lengths: Integers,
) -> Floats: ...
