"""The shipped tables.

A table is two ``.npz`` files. Its body has, for each n from ``first`` on, the ``knots``
and ``log_odds`` of a simulated law, ending at the offset in ``ends``. ``coefficients``
describes the surface that serves every larger n. The file of that name in ``tails`` has
the same for each far tail, with ``depths`` for log odds, under a prefix in `PREFIXES`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np

from .law import GREATER, LESS, KnotLaw
from .surfaces import Surface
from .tails import DEPTHS, Curve, joined

PREFIXES = {LESS: "lower_", GREATER: "upper_"}

_loaded: dict[str, dict[str, Any]] = {}


def adopt(directory: Traversable, name: str) -> None:
    """Read a file of a directory of tables, and use it from now on."""
    path = directory.joinpath(*f"{name}.npz".split("/"))
    with path.open("rb") as file, np.load(file) as arrays:
        _loaded[name] = dict(arrays)


def _arrays(name: str) -> dict[str, Any]:
    if name not in _loaded:
        adopt(resources.files(__package__) / "tables", name)
    return _loaded[name]


def _row(arrays: dict[str, Any], prefix: str, levels: str, n: int) -> Curve | None:
    row, ends = n - int(arrays["first"]), arrays[prefix + "ends"]
    if row >= ends.size:
        return None
    part = slice(ends[row - 1] if row else 0, ends[row])
    return arrays[prefix + "knots"][part], arrays[prefix + levels][part].astype(float)


@dataclass(frozen=True)
class Table:
    name: str
    surface: Surface
    # Whether the law nears its limit slowly, and so is simulated to larger n.
    slow: bool = False

    def body(self, n: int) -> Curve:
        """The law as plain simulation found it, down to 1e-5."""
        arrays = _arrays(self.name)
        row = _row(arrays, "", "log_odds", n)
        return row or self.surface.curve(arrays["coefficients"], n)

    def law(self, n: int, lattice: float = 0.0) -> KnotLaw:
        curve = body = self.body(n)
        for side in LESS, GREATER:
            if tail := self._tail(body, side, n):
                curve = joined(curve, side, tail)
        return KnotLaw(*curve, lattice)

    def _tail(self, body: Curve, side: int, n: int) -> Curve | None:
        arrays, prefix = _arrays(f"tails/{self.name}"), PREFIXES[side]
        if prefix + "ends" not in arrays:
            return None
        if row := _row(arrays, prefix, "depths", n):
            return row
        model, coefficients = self.surface.tails, arrays[prefix + "coefficients"]
        if n <= model.largest:
            return model.knots(coefficients, body[0], side, n), DEPTHS
        last = int(model.largest)
        knots = model.knots(coefficients, self.body(last)[0], side, last)
        return model.carry(knots, body[0], side, n)


@dataclass(frozen=True)
class DerivedTable:
    """The law of ``shift(n) + slope(n) * T``, where T has another test's table."""

    source: Table
    shift: Callable[[int], float]
    slope: Callable[[int], float]

    def law(self, n: int, lattice: float = 0.0) -> KnotLaw:
        return self.source.law(n, lattice).mapped(self.shift(n), self.slope(n))
