import numpy as np

from exponentiality._types import Floats

class Pair(tuple[np.float64 | Floats, np.float64 | Floats]):
    __slots__ = ()

def fill(pair: Pair, first: object, second: object, outcome: object) -> None: ...
