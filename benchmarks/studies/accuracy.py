"""Default p-values against fresh simulation, at sizes on and off the tables' grid.

Plain samples check the body. Up to n = 50 they come from NumPy's generator and go through
the public functions; longer ones come from the core's generator under a new seed. Subset
simulation, also under a new seed, carries each tail on from where they leave it. The two
quadratic tests are too slow for that above n = 100, and get importance sampling.

The study's standard error is about a third of each bound. So a right table would pass a
bound now and then by chance: such a tail is simulated again, with half that error.
"""

import argparse
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import report

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._engine.declaration import Declaration
from exponentiality._null.simulation import Resampling, simulate_kernels
from exponentiality._tabulation import subsets
from exponentiality._tabulation.recipes import sides_of, tail_of

from . import tilting

SIZES = [2, 3, 5, 8, 13, 20, 23, 31, 47, 100, 240, 650, 2000, 6000, 20_000]
LEVELS = np.array([1e-3, 0.01, 0.05, *np.linspace(0.1, 0.9, 9), 0.95, 0.99])
FAR = np.array([1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9])
ANCHOR = 0.003
# Independent runs of each tail, whose spread gives the standard error.
RUNS = 4
LARGEST_QUADRATIC = 100


def declarations(names: list[str], n: int) -> dict[str, Declaration]:
    """Those with a table. The exact laws are checked to many digits elsewhere."""
    found = {name: declaration_of(name, {}) for name in names}
    if "nbu2_test" in names:
        found["nbu2_test, known scale"] = declaration_of("nbu2_test", {"scale": 1.0})
    return {name: each for name, each in found.items() if each.table and n >= each.minimum}


def plain_statistics(declared: dict[str, Declaration], n: int, workers: int) -> dict:
    count = 3_600_000 if n <= 2000 else 570_000
    if n <= 50:
        x = np.random.default_rng([1, n]).exponential(size=(count, n))
        return {
            name: ex.TESTS[f"{each.name}_test"](
                x, axis=1, workers=workers, **each.options
            ).statistic
            for name, each in declared.items()
        }
    kernels = tuple(
        {k: 0 for each in declared.values() for k in each.null_statistic.kernels}
    )
    found = simulate_kernels(Statistic(kernels, 1), n, Resampling(count, 1, None, workers))
    statistics = {}
    for name, each in declared.items():
        statistic = each.null_statistic
        rows = found[[kernels.index(kernel) for kernel in statistic.kernels]]
        statistics[name] = statistic.combine(rows, n) if statistic.combine else rows[0]
    return statistics


def body_errors(declaration: Declaration, n: int, t: np.ndarray) -> np.ndarray:
    """The share of default p-values at or below each level, less its due."""
    law = declaration.default_law(n)
    p = law.pvalues(t, declaration.tails["two-sided"])[0]
    assert not np.isnan(p).any(), declaration.name
    # A least value with a mass of its own has p = 1, which leaves a gap below 1.
    due = np.minimum(LEVELS, 1 - law.atom)
    error = np.searchsorted(np.sort(p), LEVELS, side="right") / t.size - due
    return np.maximum(error, 0) if declaration.lattice(n) else error


class Far(NamedTuple):
    """At each of `FAR`: the log of the table's tail over the true one, and its error."""

    excess: np.ndarray
    noise: np.ndarray


def compare(
    declaration: Declaration, n: int, side: int, t: np.ndarray, truth: np.ndarray, noise
) -> Far:
    """From values of the statistic with their true tails, which fall."""
    nearest = np.abs(np.log(truth[:, None] / FAR)).argmin(axis=0)
    p, is_bound = declaration.default_law(n).pvalues(t[nearest], side)
    excess = np.log(p / truth[nearest])
    # A bound, or a discrete p-value, is wrong only if it is too small.
    safe = (is_bound | bool(declaration.lattice(n))) & (excess > 0)
    # A discrete statistic's values can lie far from the levels.
    absent = np.abs(np.log(truth[nearest] / FAR)) > np.log(10) / 2
    return Far(np.where(safe | absent, 0, excess), np.where(absent, np.nan, noise[nearest]))


def by_subsets(
    declaration: Declaration, n: int, side: int, plain: np.ndarray, effort: int
) -> Far:
    size = effort * (10_000 if n <= 50 else 5000 if n <= 2000 else 350)
    statistic, tail = declaration.null_statistic, tail_of(declaration, side, n)
    seed = [2, effort, side + 1, *declaration.name.encode()]
    runs = [
        subsets.subset_simulation(statistic, n, tail, size, 21, [*seed, k])
        for k in range(RUNS)
    ]
    scores = runs[0][0][runs[0][0] <= min(run[0][-1] for run in runs)]
    depths = np.array([np.interp(scores, *run) for run in runs])
    anchor = max(np.searchsorted(depths[0], -np.log(ANCHOR)) - 1, 0)
    beyond = np.count_nonzero(side * plain >= scores[anchor] - declaration.lattice(n) / 2)
    tails = np.exp(depths[:, [anchor]] - depths) * beyond / plain.size
    truth = tails.mean(axis=0)
    noise = np.sqrt((tails / truth).var(axis=0, ddof=1) / RUNS + 1 / beyond)
    return compare(declaration, n, side, side * scores, truth, noise)


def by_tilting(declaration: Declaration, n: int, side: int, effort: int) -> Far:
    count = effort * (24_000 if n <= 1000 else 16_000 if n <= 2000 else 500)
    return compare(declaration, n, side, *tilting.tail(declaration, n, side, count))


def beyond_bounds(far: Far, n: int) -> bool:
    """A NaN is beyond them."""
    if n > 2000:
        return not (np.abs(far.excess) <= np.log(2)).all()
    return not (np.abs(np.expm1(far.excess)) <= np.where(FAR >= 1e-6, 0.1, 0.25)).all()


def typical_noise(fars: list[Far]) -> np.ndarray:
    """At each level, the root mean square over the tails."""
    return np.sqrt(np.nanmean([far.noise**2 for far in fars], axis=0))


def study_size(names: list[str], n: int, workers: int) -> None:
    declared = declarations(names, n)
    quick = {
        name: each
        for name, each in declared.items()
        if not each.quadratic or n <= LARGEST_QUADRATIC
    }
    plain = plain_statistics(quick, n, workers) if quick else {}
    errors = {name: body_errors(quick[name], n, t) for name, t in plain.items()}
    count = max((t.size for t in plain.values()), default=1)
    noise = np.sqrt(LEVELS * (1 - LEVELS) / count)
    bounds = np.where((LEVELS == 1e-3) & (n <= 2000), 0.05e-3, 0.002)
    failed = [name for name in errors if (np.abs(errors[name]) > bounds + 2 * noise).any()]

    def measure(job: tuple[str, int], effort: int = 1) -> Far:
        name, side = job
        if name in plain:
            return by_subsets(declared[name], n, side, plain[name], effort)
        return by_tilting(declared[name], n, side, effort)

    jobs = [(name, side) for name, each in declared.items() for side in sides_of(each)]
    with ThreadPoolExecutor(workers) as pool:
        fars = dict(zip(jobs, pool.map(measure, jobs), strict=True))
        far_noise = typical_noise(list(fars.values()))
        smooth = [fars[job].excess for job in jobs if not declared[job[0]].lattice(n)]
        spread = np.sqrt(np.mean(np.square(smooth or [0 * FAR]), axis=0))
        again = [job for job in jobs if beyond_bounds(fars[job], n)]
        fars |= zip(again, pool.map(measure, again, [4] * len(again)), strict=True)
    failed += [
        f"{name} {side:+} {np.expm1(fars[name, side].excess).round(2)}"
        for name, side in again
        if beyond_bounds(fars[name, side], n)
    ]
    body = np.abs([0 * LEVELS, *errors.values()]).max(axis=0)
    far = np.abs(np.expm1([each.excess for each in fars.values()])).max(axis=0)
    report.row(
        f"{n:,}",
        f"{body.max():.4f} ({noise.max():.4f})",
        f"{body[0] / 1e-3:.1%} ({noise[0] / 1e-3:.1%})",
        *(
            f"{far[part].max():.0%}, {spread[part][-1]:.1%} ({far_noise[part][-1]:.1%})"
            for part in (slice(3), slice(3, 6))
        ),
        ", ".join(f"{name} {side:+}" for name, side in again),
        report.verdict(not failed, f"n = {n}: {', '.join(failed)}"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--tests", nargs="+", default=list(ex.TESTS))
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    # Among so many values, a few tie by chance.
    warnings.simplefilter("ignore", ex.TiesWarning)

    report.header(
        "Worst error, then the rms at the last level, and the study's own in brackets",
        *["n", "Absolute", "At p = 0.001", "Down to 1e-6", "Down to 1e-9"],
        *["Simulated again", ""],
    )
    for n in args.sizes:
        study_size(args.tests, n, args.workers)
    report.finish()


if __name__ == "__main__":
    main()
