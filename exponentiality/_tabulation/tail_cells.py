"""Simulation of the tables' far tails, one cell (a tail at one size) at a time."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from exponentiality._core.threads import run_tasks
from exponentiality._null.law import LESS
from exponentiality._types import Floats

from .generator import SEED, Generator, Recipe, save
from .subsets import subset_simulation

# This depth is a little past 1e-10, so that the last quantile is interpolated.
DEPTH = 23.3
# Up to this size each tail is stored as it is, since it can have corners in n, as at the
# end of a discrete statistic's range.
LAST_ROW = 30

SIZES = [*range(2, LAST_ROW + 2), 36, 43, 56, 73, 91, 133, 211, 306, 552, 1056, 2071]
SLOW_SIZES = [42, 57, 72, 90, 110, 182, 381, 757, 1482]
# These larger sizes have smaller populations, as a larger error is allowed there.
LARGE = {8191: 800}
SLOW_LARGE = {4160: 3000, 16512: 1000, 65792: 400}


class Cell(NamedTuple):
    """One simulated tail at one sample size."""

    # Increasing values of the signed statistic, and minus the log of their tail
    # probabilities.
    scores: Floats
    depths: Floats
    population: int


def populations(recipe: Recipe, effort: float) -> dict[int, int]:
    """Return, for each size to simulate, the number of samples in its population."""
    slow = recipe.table.converges_slowly
    sizes = sorted(SIZES + SLOW_SIZES) if slow else SIZES
    counts = {n: min(max(2e5 / n**0.5, 12_000 if slow else 8000), 6e4) for n in sizes}
    # A distance has two ways to be large, and a discrete statistic has rare last values.
    # Both add noise, and no fit over n smooths it out of the smallest sizes.
    if len(recipe.sides) == 1:
        counts |= {n: 2 * count for n, count in counts.items() if n <= 20}
    elif recipe.lattice(LAST_ROW):
        counts |= {n: 8 * count for n, count in counts.items() if n <= 13}
    if recipe.statistic.quadratic:
        counts = {n: min(count, 2.5e8 / n**2) for n, count in counts.items() if n < 500}
    else:
        counts |= SLOW_LARGE if slow else LARGE
    return {
        n: max(int(count * effort), 100)
        for n, count in counts.items()
        if recipe.statistic.minimum <= n <= recipe.table.surface.tails.largest
    }


@dataclass(frozen=True)
class TailCells:
    """The far-tail cells of a generator's run."""

    generator: Generator

    def _path(self, recipe: Recipe, side: int, n: int, count: int) -> Path:
        tail = "lower" if side == LESS else "upper"
        return self.generator.cells / f"{recipe.table.name}-{tail}-{n}-{count}.npz"

    def simulate(self, recipe: Recipe) -> None:
        """Simulate and save each of a table's cells that has not been saved yet."""
        self.generator.cells.mkdir(parents=True, exist_ok=True)
        due = [
            (recipe, side, n, count)
            for n, count in reversed(populations(recipe, self.generator.effort).items())
            for side in recipe.sides
            if not self._path(recipe, side, n, count).exists()
        ]

        def task(index: int, cancelled: bytearray) -> None:
            recipe, side, n, count = due[index]
            seed = [SEED, zlib.crc32(recipe.table.name.encode()), side + 1]
            tail = recipe.tail(side, n)
            scores, depths = subset_simulation(
                recipe.statistic, n, tail, count, DEPTH, seed
            )
            save(self._path(*due[index]), scores=scores, depths=depths)

        run_tasks(task, len(due), self.generator.workers, 0)
        self.generator.report(f"{recipe.table.name}: explored {len(due)} tails")

    def read(self, recipe: Recipe, side: int) -> dict[int, Cell]:
        """Return the saved cells of one tail, by sample size."""
        cells = {}
        for n, count in populations(recipe, self.generator.effort).items():
            with np.load(self._path(recipe, side, n, count)) as arrays:
                cells[n] = Cell(arrays["scores"], arrays["depths"], count)
        return cells
