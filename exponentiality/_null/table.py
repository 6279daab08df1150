"""The precomputed tables of null distributions.

A table is two ``.npz`` files. The first holds the body of the distribution. For each n from
``first`` on, it has the ``knots`` and ``log_odds`` of a simulation, ending at the offset in
``ends``. Its ``coefficients`` describe the surface that serves every larger n. The file of
the same name in ``tails`` has the like for each far tail, under a prefix in `PREFIXES`,
with ``depths`` in place of log odds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np
from scipy import special

from exponentiality._types import Flags, Floats

from .law import GREATER, LESS, KnotLaw, Law
from .simulation import SURFACE_LEVELS
from .surfaces import Surface
from .tails import DEPTHS, Curve, spliced

PREFIXES = {LESS: "lower_", GREATER: "upper_"}

_loaded: dict[str, dict[str, Any]] = {}


def adopt(directory: Traversable, name: str) -> None:
    """Load the file `name` from a directory of tables, and use it from now on."""
    path = directory.joinpath(*f"{name}.npz".split("/"))
    with path.open("rb") as file, np.load(file) as arrays:
        _loaded[name] = dict(arrays)


def _arrays(name: str) -> dict[str, Any]:
    if name not in _loaded:
        adopt(resources.files(__package__) / "tables", name)
    return _loaded[name]


def _row(arrays: dict[str, Any], prefix: str, levels: str, n: int) -> Curve | None:
    """Return the curve that is stored for size n, or None if a surface serves n."""
    row, ends = n - int(arrays["first"]), arrays[prefix + "ends"]
    if row >= ends.size:
        return None
    part = slice(ends[row - 1] if row else 0, ends[row])
    return arrays[prefix + "knots"][part], arrays[prefix + levels][part].astype(float)


class _LawWithLazyTails(Law):
    """A table's distribution, whose far tails are added only when they are needed."""

    # Between these p-values, the far tails change no bit of the result.
    _LOW, _HIGH = 0.002, 0.998
    # More statistics than this would soon need the tails, so the body is not tried first.
    _FEW = 16

    def __init__(self, body: Law, join: Callable[[], Law]) -> None:
        self._law, self._body, self._join = body, body, join

    def _whole(self) -> Law:
        if self._law is self._body:
            self._law = self._join()
        return self._law

    def smallest_resolved(self, side: int) -> float:
        return self._whole().smallest_resolved(side)

    def pvalues(self, t: Floats, tail: int) -> tuple[Floats, Flags]:
        if self._law is self._body and t.size <= self._FEW:
            found = self._body.pvalues(t, tail)
            if all(self._LOW <= p <= self._HIGH for p in found[0].ravel().tolist()):
                return found
        return self._whole().pvalues(t, tail)

    def pvalue(self, t: float, tail: int) -> tuple[float, bool]:
        found = self._law.pvalue(t, tail)
        return (
            found if self._LOW <= found[0] <= self._HIGH else self._whole().pvalue(t, tail)
        )


@dataclass(frozen=True)
class Table:
    """The tabulated null distribution of one statistic, at every sample size."""

    name: str
    surface: Surface
    # Whether the distribution nears its limit slowly, and so is simulated to larger n.
    converges_slowly: bool = False

    def body(self, n: int) -> Curve:
        """Return the curve that plain simulation found, which reaches 1e-5 in each tail."""
        arrays = _arrays(self.name)
        row = _row(arrays, "", "log_odds", n)
        return row or self.surface.curve(arrays["coefficients"], n)

    def law(self, n: int, lattice: float = 0.0) -> KnotLaw:
        """Return the distribution at size n, with its far tails."""
        return self.with_tails(self.body(n), n, lattice)

    def deferred_law(self, n: int, lattice: float) -> Law:
        """Return the same distribution as `law`, more cheaply if it serves few p-values."""
        body = self.body(n)
        if lattice or body[1] is not SURFACE_LEVELS:
            return self.with_tails(body, n, lattice)
        return _LawWithLazyTails(KnotLaw(*body), lambda: self.with_tails(body, n, lattice))

    def with_tails(self, body: Curve, n: int, lattice: float) -> KnotLaw:
        """Return the distribution that has this body and the table's far tails."""
        curve = body
        for side in LESS, GREATER:
            if tail := self._tail(body, side, n):
                curve = spliced(curve, side, tail)
        # A body starts at 1e-5, unless its first quantiles coincide in an atom.
        starts_late = not lattice and body[1][0] > SURFACE_LEVELS[0] + 0.05
        atom = float(special.expit(body[1][0])) if starts_late else 0.0
        return KnotLaw(*curve, lattice, atom)

    def _tail(self, body: Curve, side: int, n: int) -> Curve | None:
        """Return one far tail at size n, or None if the table has none."""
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
        return model.extrapolate(knots, body[0], side, n)


@dataclass(frozen=True)
class DerivedTable:
    """The table of ``shift(n) + slope(n) * T``, where T has another test's table."""

    source: Table
    shift: Callable[[int], float]
    slope: Callable[[int], float]

    def law(self, n: int, lattice: float = 0.0) -> KnotLaw:
        return self.source.law(n, lattice).mapped(self.shift(n), self.slope(n))

    deferred_law = law
