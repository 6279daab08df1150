"""Null distributions by simulation in the compiled core."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from exponentiality._core.builds import MAX_SIMULATED_SIZE_IN_LANES, Statistic
from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._types import Flags, Floats

from .law import BOTH, KnotLaw, Law, from_tails

FIXED_SEED = 20_120_312

# These limits allow about a quarter of an hour on one core, and 800 MB.
MAX_WORK = 2 * 10**11
MAX_RESAMPLES = 10**8

# A simulation is summarised by its quantiles at these log odds, from 1e-5 to 1 - 1e-5.
LEVELS = np.linspace(-1, 1, 2561) * special.logit(1 - 1e-5)
SURFACE_LEVELS = LEVELS[::8].copy()


@dataclass(frozen=True)
class Resampling:
    """The number of replicates, their seed, and how to divide the work."""

    count: int
    seed: int = FIXED_SEED
    batch: int | None = None
    workers: int = 1


def check_work(statistic: Statistic, n: int, count: int, advice: str = "") -> None:
    """Raise if `count` replicates of size n would take too long. `advice` is appended."""
    most = min(MAX_RESAMPLES, MAX_WORK // statistic.cost(n))
    if count > most:
        raise ValueError(
            f"{count:,} resamples of size {n:,} cannot finish in reasonable time: the "
            f"limit for this test at that size is {most:,}.{advice}"
        )


def replicates(
    draw: Callable[[int, int, Floats, bytearray], None],
    statistic: Statistic,
    n: int,
    resampling: Resampling,
    first: int = 0,
) -> Floats:
    """Return a row of replicates for each kernel.

    ``draw(seed, first replicate, output, cancelled)`` fills some columns. A replicate
    depends only on the seed and its number, and not on how the work is divided.
    """
    values = np.empty((len(statistic.kernels), resampling.count))
    seeds = np.random.SeedSequence([resampling.seed, n])
    seed = int(seeds.generate_state(1, np.uint64)[0])
    per_task = 8 * max(TASK_COST // (32 * statistic.cost(n)), 1)
    per_task = min(per_task, resampling.batch or per_task)

    def task(index: int, cancelled: bytearray) -> None:
        start = index * per_task
        draw(seed, first + start, values[:, start : start + per_task], cancelled)

    tasks = -(-resampling.count // per_task)
    run_tasks(task, tasks, resampling.workers, per_task * statistic.cost(n))
    return values


def simulate_kernels(
    statistic: Statistic, n: int, resampling: Resampling, first: int = 0
) -> Floats:
    """Return each kernel's values on exponential samples, from replicate `first` on."""
    build, plan = statistic.compiled(n <= MAX_SIMULATED_SIZE_IN_LANES)
    return replicates(partial(build.simulate, plan, n), statistic, n, resampling, first)


def simulate(statistic: Statistic, n: int, resampling: Resampling) -> Floats:
    """Return the sorted values of the statistic on exponential samples of size n."""
    kernels = simulate_kernels(statistic, n, resampling)
    values: Floats = statistic.combine(kernels, n) if statistic.combine else kernels[0]
    values.sort()
    return values


class MonteCarloLaw(Law):
    """The distribution of B sorted replicates, whose p-values are (b + 1) / (B + 1)."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    def pvalues(self, t: Floats, tail: int) -> tuple[Floats, Flags]:
        count = self._values.size
        # As in SciPy, a replicate within rounding of the statistic counts as extreme.
        slack = 1e-14 * np.abs(t)
        less = np.searchsorted(self._values, t + slack, side="right")
        greater = count - np.searchsorted(self._values, t - slack, side="left")
        p = from_tails((less + 1) / (count + 1), (greater + 1) / (count + 1), tail)
        pvalue = np.where(np.isnan(t), np.nan, p)
        return pvalue, pvalue <= (1 + (tail == BOTH)) / (count + 1)


def fixed_seed_law(statistic: Statistic, n: int, lattice: float, workers: int) -> Law:
    """Simulate the distribution of a statistic that has no exact one and no table."""
    count = min(max(2 * 10**8 // statistic.cost(n), 10**4), 10**6)
    check_work(statistic, n, count, " Use the default tuning, whose null law is tabulated.")
    values = simulate(statistic, n, Resampling(count, workers=workers))
    return KnotLaw(*summarise(values, lattice), lattice)


def quantiles(values: Floats, log_odds: Floats) -> Floats:
    """Return the quantiles of sorted values at these log odds."""
    rank = np.clip(special.expit(log_odds) * (values.size + 1) - 1, 0, values.size - 1)
    below = np.minimum(rank.astype(np.int64), values.size - 2)
    result: Floats = values[below] + (rank - below) * (values[below + 1] - values[below])
    return result


def summarise(values: Floats, lattice: float) -> tuple[Floats, Floats]:
    """Return a few knots and log odds that reproduce the cdf of sorted replicates."""
    limit = min(LEVELS[-1], float(special.logit(1 - 10 / values.size)))
    log_odds = LEVELS * (limit / LEVELS[-1])
    knots = quantiles(values, log_odds)
    if lattice:
        atoms = np.round(knots / lattice)
        knots = np.union1d(atoms - 0.5, atoms + 0.5) * lattice
        cdf = np.searchsorted(values, knots) / values.size
        log_odds = np.clip(special.logit(cdf), -limit, limit)
    else:
        # Of equal quantiles the last is kept, so that a lower tail includes its atom.
        distinct = np.append(np.diff(knots) > 1e-15 * np.abs(knots[1:]), True)
        knots, log_odds = knots[distinct], log_odds[distinct]
    variance = special.expit(log_odds) * special.expit(-log_odds)
    tolerance = np.minimum(1e-4 / variance, 0.005) + 0.25 / np.sqrt(values.size * variance)
    kept = thin(knots, log_odds, tolerance)
    return knots[kept], log_odds[kept]


def thin(x: Floats, y: Floats, tolerance: Floats) -> list[int]:
    """Return the indices of points whose polyline is within tolerance of all others.

    This is the Douglas-Peucker algorithm, with vertical distances.
    """
    kept, spans = [0, x.size - 1], [(0, x.size - 1)]
    while spans:
        low, high = spans.pop()
        line = y[low] + (y[high] - y[low]) * (x[low:high] - x[low]) / (x[high] - x[low])
        excess = np.abs(y[low:high] - line) / tolerance[low:high]
        if excess.max() > 1:
            worst = low + int(excess.argmax())
            kept.append(worst)
            spans += [(low, worst), (worst, high)]
    return sorted(kept)
