from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Floats, Integers

def number_words(keys: NDArray[np.uint64]) -> tuple[Integers, Integers]: ...
def number_objects(keys: NDArray[Any]) -> tuple[Integers, Integers]: ...
def gather(
    times: Floats, failed: NDArray[np.uint8] | None, number: Integers, count: int
) -> tuple[Floats, NDArray[np.uint8], Integers]: ...
