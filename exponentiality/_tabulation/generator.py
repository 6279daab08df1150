"""Simulation and fitting of the bodies of the tables.

Every table at a size reads the same seeded samples, each drawn once. A finished cell (one
table at one size) is saved at once, so an interrupted run resumes where it stopped.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from exponentiality._core.builds import Statistic
from exponentiality._null import simulation
from exponentiality._null.simulation import SURFACE_LEVELS, Resampling
from exponentiality._null.table import Table
from exponentiality._null.tails import Curve
from exponentiality._types import Floats

from .subsets import Tail

SEED = 1_956_0101
LAST_ROW = 20
FIRST_FITTED = 19

# Most sizes end or begin a run with one default KLC window, where its quantiles jump.
SIZES = [*range(2, LAST_ROW + 1), 21, 25, 30, 31, 36, 42, 43, 56, 57, 72, 73, 90, 91]
SIZES += [110, 133, 182, 211, 306, 381, 552, 757, 1056, 2071]
SLOW_SIZES = [4160, 8191, 16512, 32943, 65792]
LATE_SIZES = [3200, 6400, 12_800, 25_600, 51_200, 102_400]
# For a statistic with a shortcut, these take the place of the slow sizes.
SHORTCUT_SIZES = [2**power + 1 for power in (12, 13, 14, 15, 16, 18, 20, 22, 24, 27, 30)]


def _all_sizes() -> list[int]:
    return SIZES + SLOW_SIZES + LATE_SIZES + SHORTCUT_SIZES


def save(path: Path, **arrays: Any) -> None:
    """Write a cell whole or not at all."""
    partial = path.with_suffix(".partial.npz")
    np.savez(partial, **arrays)
    partial.replace(path)


def packed(rows: list[Curve], levels_key: str) -> dict[str, Any]:
    """Return the curves of successive sizes laid end to end, as a table's file has them."""
    knots, levels = zip(*rows, strict=True)
    return {
        "ends": np.cumsum([row.size for row in knots]),
        "knots": np.concatenate(knots),
        levels_key: np.concatenate(levels).astype(np.float32),
    }


def misfit(what: str, errors: Floats) -> str:
    """Return a line that reports the standardised residuals of a fit."""
    rms, most = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
    return f"{what} misses its cells by {rms:.2f} standard errors (rms), {most:.1f} at most"


@dataclass(frozen=True)
class Recipe:
    """All that the generator needs to know about one table."""

    table: Table
    statistic: Statistic
    lattice: Callable[[int], float]
    # The tails that the test uses, and how subset simulation scores one at a size.
    sides: tuple[int, ...]
    tail: Callable[[int, int], Tail]
    # This draws replicates from a size, a count and a seed, at a cost independent of n.
    shortcut: Callable[[int, int, int], Floats] | None = None

    def replicates(self, n: int, effort: float) -> int:
        """Return how many samples of size n to simulate; 0 if the table skips that size."""
        if n in SHORTCUT_SIZES:
            return int(2 * 10**6 * effort) if self.shortcut else 0
        if n < self.statistic.minimum:
            return 0
        if n in SLOW_SIZES and (self.shortcut or not self.table.converges_slowly):
            return 0
        if n in LATE_SIZES:
            count = min(1_500_000, 25 * 10**9 // n) if self.table.surface.late_terms else 0
            return int(count * effort)
        # A two-sided p-value needs each tail twice as far out.
        sides = len(self.sides)
        count = sides * (10**7 if n <= LAST_ROW else 4 * 10**6)
        values = sides * 5 * 10**8
        if self.table.converges_slowly:
            values = 6 * 10**9 // len(self.statistic.kernels)
        count = min(count, values // n)
        if self.statistic.quadratic:
            count = min(count, 12 * 10**9 // n**2) if n < 500 else 0
        return int(count * effort)


@dataclass(frozen=True)
class Generator:
    """A run of the simulation, which keeps its finished cells in the folder `cells`."""

    cells: Path
    workers: int = 1
    # The share of the full number of replicates to use.
    effort: float = 1.0
    report: Callable[[str], None] = print

    def _path(self, recipe: Recipe, n: int) -> Path:
        count = recipe.replicates(n, self.effort)
        return self.cells / f"{recipe.table.name}-{n}-{count}.npz"

    def simulate(self, recipes: Sequence[Recipe]) -> None:
        """Simulate and save each cell of these tables that has not been saved yet."""
        self.cells.mkdir(parents=True, exist_ok=True)
        for n in _all_sizes():
            due = [
                recipe
                for recipe in recipes
                if recipe.replicates(n, self.effort) and not self._path(recipe, n).exists()
            ]
            if due:
                step = self._take_shortcuts if n in SHORTCUT_SIZES else self._simulate_size
                step(due, n)
                self.report(f"n = {n}: simulated {len(due)} tables")

    def _take_shortcuts(self, recipes: list[Recipe], n: int) -> None:
        for recipe in recipes:
            assert recipe.shortcut
            count = recipe.replicates(n, self.effort)
            self._save_cell(recipe, n, recipe.shortcut(n, count, SEED))

    def _simulate_size(self, recipes: list[Recipe], n: int) -> None:
        """Simulate the cells of size n, computing each shared kernel only once."""
        needs: dict[tuple[str, float], int] = {}
        for recipe in recipes:
            for kernel in recipe.statistic.kernels:
                count = recipe.replicates(n, self.effort)
                needs[kernel] = max(needs.get(kernel, 0), count)
        parts: dict[tuple[str, float], list[Floats]] = {kernel: [] for kernel in needs}
        done = 0
        for count in sorted(set(needs.values())):
            kernels = tuple(kernel for kernel in needs if needs[kernel] >= count)
            resampling = Resampling(count - done, SEED, workers=self.workers)
            values = simulation.simulate_kernels(Statistic(kernels, 1), n, resampling, done)
            for kernel, row in zip(kernels, values, strict=True):
                parts[kernel].append(row)
            done = count
        for recipe in recipes:
            count, statistic = recipe.replicates(n, self.effort), recipe.statistic
            rows = np.array([np.concatenate(parts[k])[:count] for k in statistic.kernels])
            combined = statistic.combine(rows, n) if statistic.combine else rows[0]
            self._save_cell(recipe, n, combined)

    def _save_cell(self, recipe: Recipe, n: int, values: Floats) -> None:
        """Save the summary of a cell's replicates. It sorts `values` in place."""
        values.sort()
        if not np.isfinite(values[[0, -1]]).all():
            # Rounding makes about one tie in 1e9 samples, which some kernels cannot take.
            values = values[np.isfinite(values)]
        lattice = recipe.lattice(n)
        knots, log_odds = simulation.summarise(values, lattice)
        if lattice:
            jitter = np.random.default_rng([SEED, n]).uniform(-0.5, 0.5, values.size)
            values = np.sort(values + lattice * jitter)
        levels = simulation.quantiles(values, SURFACE_LEVELS)
        save(self._path(recipe, n), knots=knots, log_odds=log_odds, quantiles=levels)

    def _cell(self, recipe: Recipe, n: int) -> dict[str, Floats]:
        with np.load(self._path(recipe, n)) as arrays:
            return dict(arrays)

    def write(self, recipe: Recipe, directory: Path) -> None:
        """Write a table's body: its rows for the smallest sizes, and its fitted surface."""
        first = recipe.statistic.minimum
        cells = [self._cell(recipe, n) for n in range(first, LAST_ROW + 1)]
        arrays = packed([(cell["knots"], cell["log_odds"]) for cell in cells], "log_odds")
        arrays |= {"first": first, "coefficients": self._fit_surface(recipe)}
        np.savez_compressed(directory / f"{recipe.table.name}.npz", **arrays)

    def _fit_surface(self, recipe: Recipe) -> Floats:
        """Fit the surface by weighted least squares at each level, and report the fit."""
        surface = recipe.table.surface
        planned = {n: recipe.replicates(n, self.effort) for n in _all_sizes()}
        sizes = [n for n, count in planned.items() if count and n >= FIRST_FITTED]
        counts = np.array([planned[n] for n in sizes])
        cells = {n: self._cell(recipe, n)["quantiles"] for n in sizes}
        observed = np.array([surface.standardise(cells[n], n) for n in sizes])
        basis = np.array([surface.basis(n) for n in sizes])
        weights = np.sqrt(counts)[:, None]
        rows, wanted = basis * weights, observed * weights
        early, split = ~np.isin(sizes, LATE_SIZES), basis.shape[1] - surface.late_terms
        coefficients = np.linalg.lstsq(rows[early, :split], wanted[early])[0]
        if surface.late_terms:
            left = wanted - rows[:, :split] @ coefficients
            late = np.linalg.lstsq(rows[:, split:], left)[0]
            coefficients = np.vstack([coefficients, late])

        p = special.expit(SURFACE_LEVELS)
        resolved = np.minimum(p, 1 - p) * counts[:, None] > 100
        fitted = [np.interp(cells[n], *surface.curve(coefficients, n)) for n in sizes]
        errors = (special.expit(fitted) - p) * weights / np.sqrt(p * (1 - p))
        self.report(misfit(f"{recipe.table.name}: the surface", errors[resolved]))
        return np.asarray(coefficients, np.float64)
