"""Far tails by subset simulation (Au and Beck 2001).

A population of samples is halved at its median, the survivors are copied, and each copy
takes a few Markov chain steps that keep it beyond that median. Every halving yields a
quantile. The step for each spacing follows its standard deviation, as in Papaioannou and
others (2015).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from exponentiality._core.builds import Statistic
from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._null.law import GREATER, LESS
from exponentiality._null.tails import extrapolated
from exponentiality._types import Floats, Integers

# These are the relative lengths of a sample's steps. No one length suits a whole tail.
_STEP_FACTORS = np.array([[1.6], [1.0], [0.6]])
_ACCEPTANCE = 0.35
# Below 5e-7 a larger error is allowed, so only a third of the samples go on.
_THINNED_FROM = 14.5
# Closer quantiles than this share of their size are blurred by rounding.
_RESOLUTION = 1e-12


@dataclass(frozen=True)
class Tail:
    """One tail of a kernel. Its score is the statistic, signed to grow into that tail."""

    side: int

    def score(self, values: Floats) -> Floats:
        """Return each sample's score. `values` has the kernels along its first axis."""
        score: Floats = self.side * values[0]
        return score

    def statistic(self, scores: Floats) -> Floats:
        """Return the values of the statistic that have these scores."""
        return self.side * scores

    def limits(self, score: float) -> Floats:
        """Return for each kernel the values below and above which `score` is reached."""
        return np.array([[-score, np.inf] if self.side == LESS else [-np.inf, score]])


@dataclass(frozen=True)
class AnyTail(Tail):
    """The tail in which any kernel is extreme. Its score is -ln of the least p-value."""

    # Each part is one tail of a kernel: the kernel's number, the side, a grid of the
    # kernel's own scores, and the combined scores that they give.
    parts: Sequence[tuple[int, int, Floats, Floats]]

    def score(self, values: Floats) -> Floats:
        each = [extrapolated(side * values[k], own, to) for k, side, own, to in self.parts]
        score: Floats = np.max(each, axis=0)
        return score

    def statistic(self, scores: Floats) -> Floats:
        return np.exp(-scores)

    def limits(self, score: float) -> Floats:
        limits = np.tile([-np.inf, np.inf], (self.parts[-1][0] + 1, 1))
        for k, side, own, to in self.parts:
            limits[k, int(side == GREATER)] = side * extrapolated(np.array(score), to, own)
        return limits


def variance(depth: Floats | float) -> Floats:
    """Return the population times a simulated depth's variance, as repeated runs show."""
    return np.asarray(2.5 * depth + 5 * np.maximum(depth - _THINNED_FROM, 0))


@cache
def _spacing_cubics() -> Floats:
    """Return piecewise cubics that map a standard normal to a unit exponential.

    They are accurate to a relative 1e-6.
    """
    cells, nodes = 1280, np.polynomial.chebyshev.chebpts2(4) / 2
    z = (np.arange(cells) + nodes[:, None] - (cells - 1) / 2) * (20 / cells)
    cubics = np.linalg.solve(np.vander(nodes, increasing=True), -special.log_ndtr(-z))
    return np.ascontiguousarray(cubics.T, np.float64)


class _Population:
    """The samples of a subset simulation, each held as n standard normals."""

    def __init__(self, statistic: Statistic, n: int, size: int, seed: int, workers: int):
        self._statistic, self._seed, self._workers = statistic, seed, workers
        self._normals, self._spare = np.zeros((2, size, n))
        self._drawn, self._step_size = 0, 1.0
        # Each kernel's value before the moves, and after each.
        self.history = np.zeros((2, len(statistic.kernels), size))
        everything = np.full((len(statistic.kernels), 2), np.inf)
        self._move(np.arange(size), np.ones((1, n)), everything)

    def resample(self, survivors: Integers, size: int, limits: Floats) -> None:
        """Copy the survivors up to `size`, move the copies, and adapt the step size."""
        steps = np.minimum(self._step_size * _STEP_FACTORS * self._deviations(survivors), 1)
        parents = survivors[np.arange(size) * survivors.size // size]
        accepted = self._move(parents, steps, limits)
        self._step_size = min(self._step_size * math.exp(1.5 * (accepted - _ACCEPTANCE)), 4)

    def _deviations(self, survivors: Integers) -> Floats:
        """Return the standard deviation of each normal among the survivors."""
        # Steps that followed the noise in these estimates would bias the result, so any
        # near 1 is taken as 1.
        some = survivors[:: max(survivors.size // 500, 1)]
        deviations: Floats = self._normals[some].std(axis=0)
        return np.where(deviations > 0.7, 1.0, np.maximum(deviations, 1e-12))

    def _move(self, parents: Integers, steps: Floats, limits: Floats) -> float:
        """Replace the population by moved copies, and return the acceptance rate."""
        moves, n = steps.shape
        mixes = np.stack([np.sqrt(1 - steps**2), steps], axis=2)
        size = parents.size
        source, target = self._normals, self._spare[:size]
        history = np.empty((moves + 1, self.history.shape[1], size))
        history[0] = self.history[-1][:, parents]
        build, plan = self._statistic.compiled(True)
        cost = moves * self._statistic.cost(n)
        per_task = 8 * max(TASK_COST // (16 * cost), 1)

        def task(index: int, cancelled: bytearray) -> None:
            part = slice(index * per_task, (index + 1) * per_task)
            build.subset_moves(
                *(plan, _spacing_cubics(), source, parents[part], mixes, limits),
                *(self._seed, self._drawn + part.start),
                *(target[part], history[:, :, part], cancelled),
            )

        run_tasks(task, -(-size // per_task), self._workers, per_task * cost)
        self._normals, self._spare, self.history = target, source, history
        self._drawn += size
        # The normals are compared, as an accepted move may leave a discrete statistic
        # unchanged.
        moved = float(np.mean(target[:, 0] != source[parents, 0]))
        return float(1 - (1 - moved) ** (1 / moves))


def subset_simulation(
    statistic: Statistic,
    n: int,
    tail: Tail,
    size: int,
    depth: float,
    seed: Sequence[int],
    workers: int = 1,
) -> tuple[Floats, Floats]:
    """Return increasing values t of the signed statistic T, and -ln P(T >= t) at each.

    They go past `depth`, unless they first reach the last value of a discrete statistic, or
    the resolution of doubles.
    """
    state = int(np.random.SeedSequence([*seed, n]).generate_state(1, np.uint64)[0])
    population = _Population(statistic, n, size, state, workers)
    scores, depths = [], []
    reached, floor = 0.0, -np.inf
    while True:
        moved = tail.score(population.history[1:].swapaxes(0, 1))
        pooled = np.sort(moved, axis=None)
        median = pooled[pooled.size // 2]
        if np.searchsorted(pooled, median) < pooled.size // 4:
            median = pooled[min(np.searchsorted(pooled, median, "right"), pooled.size - 1)]
        survivors = np.flatnonzero(moved[-1] >= median)
        if median - floor <= _RESOLUTION * abs(median) or not survivors.size:
            break
        levels = np.append(pooled[np.arange(1, 16) * pooled.size // 32], median)
        levels = np.unique(levels[levels > floor])
        scores.append(levels)
        depths.append(reached - np.log1p(-np.searchsorted(pooled, levels) / pooled.size))
        reached, floor = depths[-1][-1], median
        if reached > depth:
            break
        wanted = size if reached < _THINNED_FROM else size // 3
        population.resample(survivors, wanted, tail.limits(median))
    return tail.side * tail.statistic(np.concatenate(scores)), np.concatenate(depths)
