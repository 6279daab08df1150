"""Joining of the simulated far tails to their bodies, and their fit over n."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from exponentiality._null.simulation import SURFACE_LEVELS, thin
from exponentiality._null.table import PREFIXES
from exponentiality._null.tails import (
    DEEPEST,
    DEPTHS,
    FIRST_FITTED,
    JOIN,
    SPLINE_SPANS,
    Curve,
    spline_basis,
)
from exponentiality._types import Floats

from .generator import Recipe, misfit, packed
from .subsets import variance
from .tail_cells import LAST_ROW, Cell, TailCells

# At this depth, about 0.003, the body is much more accurate than the simulated tail.
_ANCHOR = 5.8
# The difference between the two at the join fades out over this much depth.
_FADE = 2.3


def continuation(cell: Cell, body: Curve, side: int, lattice: float) -> Curve:
    """Return a simulated tail from the join outward, shifted to start on the body."""
    inner, inner_depths = side * body[0][::side], side * body[1][::side]
    start = float(np.interp(JOIN, inner_depths, inner))
    scores = cell.scores - lattice / 2
    depths = cell.depths + np.log(-np.expm1(-np.maximum(cell.depths, 1e-9)))
    if lattice:
        start = (np.floor(start / lattice - 0.5) + 0.5) * lattice
    anchor = min(float(np.interp(_ANCHOR, inner_depths, inner)), start)

    def excess(score: float) -> float:
        simulated = np.interp(score, scores, depths)
        return float(np.interp(score, inner, inner_depths) - simulated)

    first = float(np.interp(start, inner, inner_depths))
    beyond = scores > start + lattice / 2
    fading = np.clip(1 - (depths[beyond] + excess(start) - first) / _FADE, 0, 1)
    shift = excess(anchor) + (excess(start) - excess(anchor)) * fading
    scores = np.append(start, scores[beyond])
    depths = np.maximum.accumulate(np.append(first, depths[beyond] + shift))
    if lattice and depths[-1] < DEEPEST:
        # No sample passed the last value, which is the end of the statistic's range.
        scores, depths = np.append(scores, scores[-1] + lattice), np.append(depths, DEEPEST)
    end = int(np.searchsorted(depths, DEEPEST))
    if end < depths.size and not lattice:
        scores[end] = np.interp(DEEPEST, depths, scores)
    return side * scores[: end + 1], np.minimum(depths[: end + 1], DEEPEST)


def _penalised_fit(rows: Floats, wanted: Floats, penalty: Floats) -> Floats:
    """Return penalised least-squares coefficients, with the penalty's weight by REML."""
    padded = np.pad(wanted, ((0, len(penalty)), (0, 0)))
    freedom = len(rows) + len(penalty) - rows.shape[1]

    def fit(stiffness: float) -> tuple[float, Floats]:
        system = np.vstack([rows, stiffness * penalty])
        solution, _, _, singular = np.linalg.lstsq(system, padded)
        squares = np.square(system @ solution - padded).sum(axis=0)
        volume = np.log(singular).sum() - len(penalty) * np.log(stiffness)
        return freedom / 2 * np.log(squares.mean()) + volume, solution

    return min(map(fit, np.geomspace(0.01, 100, 25)), key=lambda each: each[0])[1]


@dataclass(frozen=True)
class TailFit:
    """The fit of one far tail of a table to its simulated cells."""

    recipe: Recipe
    side: int
    cells: dict[int, Cell]

    def _row(self, n: int) -> Curve:
        """Return the thinned tail that is stored for one of the smallest sizes."""
        body, lattice = self.recipe.table.body(n), self.recipe.lattice(n)
        knots, depths = continuation(self.cells[n], body, self.side, lattice)
        kept = thin(knots, depths, np.full(knots.size, 0.008))
        return knots[kept], depths[kept]

    def _shape(self, n: int) -> Floats:
        """Return the shape of the simulated tail at size n, at `DEPTHS`."""
        table, cell = self.recipe.table, self.cells[n]
        # The surface is that of a discrete statistic jittered over its lattice.
        cell = cell._replace(scores=cell.scores - self.recipe.lattice(n) / 2)
        knots, depths = continuation(cell, table.body(n), self.side, 0)
        knots = np.interp(DEPTHS, depths, knots)
        return table.surface.tails.shape(knots, table.body(n)[0], self.side)

    def _spline(self) -> tuple[Floats, Floats]:
        """Return the spline's coefficients, and its residuals in standard errors."""
        model = self.recipe.table.surface.tails
        sizes = [n for n in self.cells if n >= FIRST_FITTED]
        basis = np.array([model.basis(n) for n in sizes])
        shapes = np.array([self._shape(n) for n in sizes])
        counts = np.array([self.cells[n].population for n in sizes])
        noise = np.sqrt((variance(DEPTHS) - variance(_ANCHOR)) / counts[:, None])
        slopes = np.gradient(shapes, DEPTHS, axis=1)
        noise *= np.maximum(slopes, 1e-9)
        weights = 1 / noise[:, 20:60].mean(axis=1, keepdims=True)
        rows, wanted = basis * weights, shapes * weights
        scales = (noise * weights).mean(axis=0)
        constraint_weight = 100 * weights.max()
        terms = np.eye(SPLINE_SPANS + 3, basis.shape[1])
        if model.limit:
            far, body = model.limit(self.side * DEPTHS), model.limit(SURFACE_LEVELS)
            at_limit = np.append(spline_basis(0), 0 * model.jumps(FIRST_FITTED))
            rows = np.vstack([rows, constraint_weight * at_limit])
            wanted = np.vstack(
                [wanted, constraint_weight * model.shape(far, body, self.side)]
            )
        else:
            # With no limit to hold its end, the spline runs straight past the large sizes.
            rows = np.vstack([rows, constraint_weight * np.diff(terms[:6], 2, axis=0)])
            wanted = np.pad(wanted, ((0, 4), (0, 0)))
        penalty = np.diff(terms, 3, axis=0)

        coefficients = (
            _penalised_fit(rows, wanted / scales, penalty * weights.mean()) * scales
        )
        return coefficients, ((basis @ coefficients - shapes) / noise)[:, 10:]

    def arrays(self, report: Callable[[str], None]) -> dict[str, Any]:
        """Return the arrays to store for this tail, and report how well they fit."""
        rows = [self._row(n) for n in self.cells if n <= LAST_ROW]
        coefficients, residuals = self._spline()
        prefix = PREFIXES[self.side]
        report(misfit(f"{self.recipe.table.name}: the {prefix[:-1]} tail", residuals))
        arrays = packed(rows, "depths") | {"coefficients": coefficients}
        return {prefix + key: array for key, array in arrays.items()}


def write_tails(recipe: Recipe, cells: TailCells, directory: Path) -> None:
    """Fit a table's far tails, and write them under `directory`."""
    arrays: dict[str, Any] = {"first": recipe.statistic.minimum}
    for side in recipe.sides:
        fit = TailFit(recipe, side, cells.read(recipe, side))
        arrays |= fit.arrays(cells.generator.report)
    (directory / "tails").mkdir(exist_ok=True)
    np.savez_compressed(directory / "tails" / f"{recipe.table.name}.npz", **arrays)
