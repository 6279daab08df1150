"""Default p-values against fresh simulation, at sizes on and off the tables' grid.

Up to n = 1,000 the samples come from NumPy's generator and go through the public
functions, so they share nothing with the tables' simulation. Longer ones come from the
core's generator under a new seed, which affords 12 times as many. A cell fails if its
error exceeds the bound by more than this study's own noise explains (4.5 standard errors).
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
import report

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._null.simulation import Resampling, simulate_kernels

SIZES = [2, 3, 4, 5, 8, 13, 20, 21, 23, 31, 47, 100, 240, 650, 3000, 20_000]
LEVELS = np.array([1e-4, 1e-3, 0.01, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.99])
BOUNDS = np.array([0.15e-4, 0.05e-3, *[0.002] * 13])


def replicates(name: str, n: int, values: float) -> int:
    count = min(values / n, values / 100)
    if declaration_of(name, {}).quadratic:
        count = min(count, 20 * values / n**2)
    return int(count) if n >= declaration_of(name, {}).minimum else 0


def rejection_rates(names: list[str], n: int, values: float, workers: int) -> dict:
    """For each test: the replicates, and the share of them with p at most each level."""
    counts = {name: count for name in names if (count := replicates(name, n, values))}
    hits = {name: np.zeros(LEVELS.size) for name in counts}
    rng, rows = np.random.default_rng([1, n]), max(2**22 // n, 1)
    for done in range(0, max(counts.values(), default=0), rows):
        x = rng.exponential(size=(rows, n))
        for name, count in counts.items():
            if done < count:
                p = ex.TESTS[name](x[: count - done], axis=1, workers=workers).pvalue
                hits[name] += np.searchsorted(np.sort(p), LEVELS, side="right")
    return {name: (counts[name], hits[name] / counts[name]) for name in counts}


def long_rejection_rates(names: list[str], n: int, values: float, workers: int) -> dict:
    """The same, with each sample drawn in order and shared by all the kernels."""
    declared = {name: declaration_of(name, {}) for name in names}
    declared = {name: each for name, each in declared.items() if not each.quadratic}
    kernels = tuple({k: 0 for each in declared.values() for k in each.statistic.kernels})
    count, rates = int(12 * values / n), {}
    found = simulate_kernels(Statistic(kernels, 1), n, Resampling(count, 1, None, workers))
    for name, each in declared.items():
        rows = found[[kernels.index(kernel) for kernel in each.statistic.kernels]]
        t = each.statistic.combine(rows, n) if each.statistic.combine else rows[0]
        p = each.default_law(n).pvalues(t, each.tails["two-sided"])[0]
        rates[name] = count, np.searchsorted(np.sort(p), LEVELS, side="right") / count
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--tests", nargs="+", default=list(ex.TESTS))
    parser.add_argument("--values", type=float, default=4e8, help="simulated per size")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    # Among so many values, a few tie by chance.
    warnings.simplefilter("ignore", ex.TiesWarning)

    report.header(
        "Worst error over the tests, with the study's standard error in brackets",
        *["n", "Samples", "Absolute", "At p = 0.001", "At p = 0.0001", "rms z", ""],
    )
    for n in args.sizes:
        worst, scores, failed = defaultdict(list), [], []
        study = rejection_rates if n <= 1000 else long_rejection_rates
        rates = study(args.tests, n, args.values, args.workers)
        for name, (count, rate) in rates.items():
            error, noise = rate - LEVELS, np.sqrt(LEVELS * (1 - LEVELS) / count)
            if declaration_of(name, {}).lattice(n):
                error = np.maximum(error, 0)
            else:
                scores.append(error / noise)
            # The last term allows for the skew of a small count.
            if (np.abs(error) > BOUNDS + 4.5 * noise + 3 / count).any():
                failed.append(name)
            if count == max(each for each, _ in rates.values()):
                worst["error"].append(np.abs(error))
                worst["noise"] = noise
        error, noise = np.max(worst["error"], axis=0), worst["noise"]
        report.row(
            f"{n:,}",
            f"{max(count for count, _ in rates.values()):,}",
            f"{error.max():.4f} ({noise.max():.4f})",
            f"{error[1] / 1e-3:.0%} ({noise[1] / 1e-3:.0%})",
            f"{error[0] / 1e-4:.0%} ({noise[0] / 1e-4:.0%})",
            f"{np.sqrt(np.mean(np.square(scores))):.2f}" if scores else "",
            report.verdict(not failed, f"n = {n}: {', '.join(failed)}"),
        )
    report.finish()


if __name__ == "__main__":
    main()
