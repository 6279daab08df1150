from typing import Any, TypeVar

import numpy as np

from exponentiality._types import Floats

class Pair(tuple[np.float64 | Floats, np.float64 | Floats]):
    __slots__ = ()

_Pair = TypeVar("_Pair", bound=Pair)

def fill(pair: _Pair, values: tuple[Any, ...]) -> _Pair: ...
def build(kind: type[_Pair], values: tuple[Any, ...]) -> _Pair: ...
