"""The far tails against checks that use no subset simulation, and on recorded data."""

import argparse
import math
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import report
from scipy import stats

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._engine.declaration import Combination, Declaration
from exponentiality._null import table
from exponentiality._null.law import GREATER, LESS
from exponentiality._null.simulation import Resampling, simulate_kernels
from exponentiality._null.surfaces import Surface, series
from exponentiality._null.tails import TailModel, normal_quantiles
from exponentiality._tabulation.generator import Generator
from exponentiality._tabulation.recipes import recipe_for, sides_of
from exponentiality._tabulation.tail_cells import TailCells
from exponentiality._tabulation.tail_fit import write_tails

from . import accuracy, censoring, recording

# Each statistic's limit, and the share of n that its cut is rounded from.
EXACT = {
    "ndse": (0, 0),
    "gini": (0.5, 0),
    "kochar": (0, 0),
    "lorenz": ((1 - math.log(2)) / 2, 0.5),
    "gnedenko": (1, 0.5),
    "harris": (1, 0.25),
}
# On recorded data, rejections are within this factor of the level. They measure 0.7 to 1.5.
RECORDED_FACTOR = 2


@dataclass(frozen=True)
class Unknown(Surface):
    """A surface that knows a statistic's limit and where it jumps, but not its law."""

    name: str

    def _rounding(self, n: int) -> np.ndarray:
        """How far the cut lies from its share of n, if there is one."""
        share = EXACT[self.name][1]
        cut = round(n / 4) if share == 0.25 else int(n * share)
        return np.array([cut - n * share] if share else [])

    def _shape_jumps(self, n: int) -> np.ndarray:
        # The share moves by 1 / n, and with it a skewness of order n^(-1/2).
        return self._rounding(n) * series(n, (3,))

    @property
    def tails(self) -> TailModel:
        if self.name in ("gnedenko", "harris"):
            limit = lambda log_odds: np.exp(normal_quantiles(log_odds))  # noqa: E731
            return TailModel(limit, 0.5, np.log, np.exp, self._shape_jumps)
        return TailModel(normal_quantiles, jumps=self._shape_jumps)

    def basis(self, n: int) -> np.ndarray:
        jumps = np.outer(self._rounding(n), series(n, (1, 2, 3)))
        squared = np.outer(self._rounding(n) ** 2, series(n, (2, 3)))
        return np.concatenate([series(n, (0, 1, 2, 3)), *jumps, *squared])

    def _scale(self, n: int) -> float:
        return 1 if self.name == "kochar" else math.sqrt(n)

    def standardise(self, quantiles: np.ndarray, n: int) -> np.ndarray:
        transform = self.tails.transform
        return (transform(quantiles) - transform(EXACT[self.name][0])) * self._scale(n)

    def restore(self, values: np.ndarray, n: int) -> np.ndarray:
        limit = self.tails.transform(EXACT[self.name][0])
        return self.tails.inverse_transform(values / self._scale(n) + limit)


def against_exact(exact: Declaration, made: table.Table, n: int, side: int) -> np.ndarray:
    """The table's tail over the exact one, at 0.001 and each far level that it reaches."""
    law, levels = made.law(n), np.append(1e-3, accuracy.FAR)
    t = np.interp(-side * np.log(levels / (1 - levels)), law.log_odds, law.knots)
    ratio = levels / exact.default_law(n).pvalues(t, side)[0]
    return np.where(levels >= law.smallest_resolved(side), ratio, 1)


def exact_laws(args: argparse.Namespace) -> None:
    report.header(
        "Six exact laws, tabulated as if unknown: worst error at every n",
        *["n", "At p = 0.001", "Down to 1e-6", "Down to 1e-9", ""],
    )
    exact = [declaration_of(f"{name}_test", {}) for name in EXACT]
    made = [table.Table(each.name, Unknown(each.name)) for each in exact]
    recipes = [recipe_for(replace(a, table=b)) for a, b in zip(exact, made, strict=True)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generator = Generator(args.cells or folder / "cells", args.workers, report=len)
        generator.simulate(recipes)
        for recipe in recipes:
            generator.write(recipe, folder)
            table.adopt(folder, recipe.table.name)
            TailCells(generator).simulate(recipe)
            write_tails(recipe, TailCells(generator), folder)
            table.adopt(folder, f"tails/{recipe.table.name}")
    for low, high in (2, 30), (31, 200), (201, 2000), (2001, 10**6):
        sizes = np.unique(np.geomspace(low, high, 400 if high <= 200 else 30).round())
        ratios = np.array(
            [
                against_exact(each, its, n, side)
                for each, its in zip(exact, made, strict=True)
                for n in sizes.astype(int).tolist()
                for side in (LESS, GREATER)
                if n >= each.minimum
            ]
        )
        error = np.abs(ratios - 1).max(axis=0)
        errors = error[0], error[1:4].max(), error[4:].max()
        met = np.less_equal(errors, [0.05, 0.1, 0.25]).all()
        if low > 2000:
            met = ratios.min() >= 0.5 and ratios.max() <= 2
        report.row(
            f"{low:,} to {high:,}",
            *(f"{each:.1%}" for each in errors),
            report.verdict(bool(met), f"exact laws from n = {low}"),
        )


def a_billion(args: argparse.Namespace) -> None:
    n, total, chunk, levels = 12, 10**9, 10**6, accuracy.FAR[:4]
    declared = accuracy.declarations(list(ex.TESTS), n)
    declared |= {name: declaration_of(f"{name}_test", {}) for name in EXACT}
    kernels = tuple({k: 0 for d in declared.values() for k in d.null_statistic.kernels})
    # Only samples beyond these can have a p-value as small as the levels.
    fences = {
        each.null_statistic.kernels[0]: [
            ex.NullDistribution(each, n).ppf(3e-4) if LESS in sides_of(each) else -np.inf,
            ex.NullDistribution(each, n).isf(3e-4) if GREATER in sides_of(each) else np.inf,
        ]
        for each in declared.values()
        if not isinstance(each, Combination)
    }
    low, high = np.transpose([fences[kernel] for kernel in kernels])[:, :, None]
    hits = defaultdict(lambda: np.zeros(levels.size))
    resampling = Resampling(chunk, 4, None, args.workers)
    for done in range(0, total, chunk):
        values = simulate_kernels(Statistic(kernels, 1), n, resampling, done)
        values = values[:, ((values <= low) | (values >= high)).any(axis=0)]
        for name, each in declared.items():
            statistic = each.null_statistic
            rows = values[[kernels.index(kernel) for kernel in statistic.kernels]]
            t = statistic.combine(rows, n) if statistic.combine else rows[0]
            for side in sides_of(each):
                p = each.default_law(n).pvalues(t, side)[0]
                hits[name, side] += (p[:, None] <= levels).sum(axis=0)

    report.header(
        "1e9 plain samples of 12: rejections over the level, in every test and tail",
        *["Level", "Continuous", "Discrete, at most", "Standard error", "rms z", ""],
    )
    ratios = np.array(list(hits.values())) / (total * levels)
    discrete = np.array([bool(declared[name].lattice(n)) for name, _ in hits])
    for level, ratio in zip(levels, ratios.T, strict=True):
        noise, smooth = (total * level) ** -0.5, ratio[~discrete]
        error = max(np.abs(smooth - 1).max(), ratio[discrete].max() - 1)
        report.row(
            f"{level:.0e}",
            f"{smooth.min():.2f} to {smooth.max():.2f}",
            f"{ratio[discrete].max():.2f}",
            f"{noise:.3f}",
            f"{np.sqrt(np.mean((smooth - 1) ** 2)) / noise:.2f}",
            report.verdict(error <= (0.1 if level >= 1e-6 else 0.25) + 2 * noise, "1e9"),
        )


def recorded_batch(
    design: str, n: int, count: int, rng: np.random.Generator
) -> ex.LifeData:
    if design in censoring.SCHEMES:
        data = censoring.draw(design, n, 0.5, count, rng=rng)
        return ex.LifeData(data["x"], data["event"])
    mean = float(design.split()[1].rstrip(","))
    scheme = "staggered, rounded" if "censored" in design else "none"
    sample = recording.record(rng, rng.exponential(mean, (count, n)), mean, "up", scheme)
    return ex.LifeData(sample.time, sample.event)


def recorded(args: argparse.Namespace) -> None:
    total, chunk, levels = 10**7, 10**5, np.array([1e-3, 1e-4, 1e-5])
    calls = {
        "hazard": (ex.hazard_test, {}),
        "omnibus": (ex.omnibus_test, {}),
        "ndse, ifr": (ex.ndse_test, {"alternative": "ifr"}),
        "ndse, dfr": (ex.ndse_test, {"alternative": "dfr"}),
        "anderson": (ex.anderson_test, {}),
    }
    report.header(
        "1e7 samples: rejections over the level, at 1e-3, 1e-4 and 1e-5 (± 1%, 3%, 10%)",
        *["Half censored, or in whole days", "n", *calls, ""],
    )
    for design in *censoring.SCHEMES, "mean 10", "mean 100", "mean 30, censored":
        for n in (40, 100) if design in ("uniform", "fixed time") else (40,):
            rng, hits = np.random.default_rng([5, n]), np.zeros((len(calls), levels.size))
            for _ in range(total // chunk):
                data = recorded_batch(design, n, chunk, rng)
                for row, (test, options) in zip(hits, calls.values(), strict=True):
                    p = test(data, axis=1, workers=args.workers, **options).pvalue
                    row += (p[:, None] <= levels).sum(axis=0)
            ratios = hits / (total * levels)
            met = ratios.min() >= 1 / RECORDED_FACTOR and ratios.max() <= RECORDED_FACTOR
            cells = (", ".join(f"{r:.2f}" for r in row) for row in ratios)
            report.row(design, n, *cells, report.verdict(met, f"{design}, n = {n}"))


def discoveries(args: argparse.Namespace) -> None:
    report.header(
        "20 Weibull(3) samples among a million of 50, over 20 seeds",
        *["Test", "Found", "False discovery rate", ""],
    )
    for name in "hazard_test", "omnibus_test":
        found, false = [], []
        for seed in range(20):
            rng = np.random.default_rng([6, seed])
            x = rng.exponential(size=(10**6, 50))
            x[:20] = rng.weibull(3, (20, 50))
            p = ex.TESTS[name](x, axis=1, workers=args.workers).pvalue
            chosen = stats.false_discovery_control(p) <= 0.05
            found.append(chosen[:20].sum())
            false.append(chosen[20:].sum() / max(chosen.sum(), 1))
        rate, noise = np.mean(false), stats.sem(false)
        met = min(found) >= 19 and abs(rate - 0.05) <= 3 * noise
        report.row(
            name,
            f"{min(found)} to {max(found)}",
            f"{rate:.1%} ± {noise:.1%}",
            report.verdict(met, f"discoveries, {name}"),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=Path, help="where to keep simulated cells")
    parser.add_argument("--workers", type=int, default=2)
    report.run_parts(parser, exact_laws, a_billion, recorded, discoveries)


if __name__ == "__main__":
    main()
