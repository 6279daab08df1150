from typing import final

from exponentiality._types import Floats

@final
class MixtureLikelihood:
    def __init__(self, table: Floats, longest: float) -> None: ...
    def climb(
        self, parameters: Floats, least: Floats, most: Floats, cancelled: bytearray
    ) -> float: ...
    def scores(self, parameters: Floats, rates: Floats) -> tuple[Floats, Floats]: ...
