import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags, Floats, Integers

def samples_with_continued_rows(
    time: Floats, failed: NDArray[np.uint8], entry: Floats, lengths: Integers
) -> NDArray[np.uint8]: ...
def join_rows(
    table: Floats, lengths: Integers, meet: NDArray[np.uint8], split_chance_pairs: bool
) -> tuple[Floats, Integers, Integers, Flags]: ...
