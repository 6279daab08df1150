"""Far tails by subset simulation (Au and Beck 2001).

A population of samples is halved at its median, the survivors are copied, and each copy
takes a few random steps that keep it beyond that median. Every halving leaves a quantile.
The step for each spacing follows its spread, as in Papaioannou and others (2015).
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

# The lengths of a sample's steps. No one length suits every corner of a tail.
_STRETCHES = np.array([[1.6], [1.0], [0.6]])
_ACCEPTANCE = 0.35
# Below 5e-7 the error may be larger, so a third of the samples go on.
_THINNED_FROM = 14.5
# Closer quantiles than this share of their size are blurred by rounding.
_RESOLUTION = 1e-12


@dataclass(frozen=True)
class Tail:
    """One tail of a kernel. Its score is the statistic, signed to grow into that tail."""

    side: int

    def score(self, values: Floats) -> Floats:
        """`values` has the kernels along its first axis."""
        score: Floats = self.side * values[0]
        return score

    def statistic(self, scores: Floats) -> Floats:
        return self.side * scores

    def limits(self, score: float) -> Floats:
        """For each kernel, the values below and above which a sample has this score."""
        return np.array([[-score, np.inf] if self.side == LESS else [-np.inf, score]])


@dataclass(frozen=True)
class AnyTail(Tail):
    """Where some kernel is extreme. The score is minus the log of the smallest p-value."""

    # For each tail: its kernel, its side, and its own scores with the ones they give.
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
    """About that of a simulated depth, times the population, over repeated runs."""
    return np.asarray(2.5 * depth + 5 * np.maximum(depth - _THINNED_FROM, 0))


@cache
def _spacing_cubics() -> Floats:
    """From a standard normal to a unit exponential, to a relative 1e-6."""
    cells, nodes = 1280, np.polynomial.chebyshev.chebpts2(4) / 2
    z = (np.arange(cells) + nodes[:, None] - (cells - 1) / 2) * (20 / cells)
    cubics = np.linalg.solve(np.vander(nodes, increasing=True), -special.log_ndtr(-z))
    return np.ascontiguousarray(cubics.T, np.float64)


class _Population:
    def __init__(self, statistic: Statistic, n: int, size: int, seed: int, workers: int):
        self._statistic, self._seed, self._workers = statistic, seed, workers
        self._normals, self._spare = np.zeros((2, size, n))
        self._drawn, self._stride = 0, 1.0
        # Each kernel's value before the moves, and after each.
        self.history = np.zeros((2, len(statistic.kernels), size))
        everything = np.full((len(statistic.kernels), 2), np.inf)
        self._wander(np.arange(size), np.ones((1, n)), everything)

    def regrow(self, survivors: Integers, size: int, limits: Floats) -> None:
        steps = np.minimum(self._stride * _STRETCHES * self._spreads(survivors), 1)
        parents = survivors[np.arange(size) * survivors.size // size]
        accepted = self._wander(parents, steps, limits)
        self._stride = min(self._stride * math.exp(1.5 * (accepted - _ACCEPTANCE)), 4)

    def _spreads(self, survivors: Integers) -> Floats:
        # Steps that followed the noise in these estimates would bias the result.
        some = survivors[:: max(survivors.size // 500, 1)]
        spreads: Floats = self._normals[some].std(axis=0)
        return np.where(spreads > 0.7, 1.0, np.maximum(spreads, 1e-12))

    def _wander(self, parents: Integers, steps: Floats, limits: Floats) -> float:
        """Replace the population by moved copies; return the share of moves that stood."""
        moves, n = steps.shape
        mixes = np.stack([np.sqrt(1 - steps**2), steps], axis=2)
        size = parents.size
        source, target = self._normals, self._spare[:size]
        history = np.empty((moves + 1, self.history.shape[1], size))
        history[0] = self.history[-1][:, parents]
        build, plan = self._statistic.compiled(True)
        cost = moves * self._statistic.cost(n)
        per_task = 8 * max(TASK_COST // (16 * cost), 1)

        def task(index: int, stop: bytearray) -> None:
            part = slice(index * per_task, (index + 1) * per_task)
            build.wander(
                *(plan, _spacing_cubics(), source, parents[part], mixes, limits),
                *(self._seed, self._drawn + part.start),
                *(target[part], history[:, :, part], stop),
            )

        run_tasks(task, -(-size // per_task), self._workers, per_task * cost)
        self._normals, self._spare, self.history = target, source, history
        self._drawn += size
        # A discrete statistic can stay the same through a move that stands.
        moved = float(np.mean(target[:, 0] != source[parents, 0]))
        return float(1 - (1 - moved) ** (1 / moves))


def explore(
    statistic: Statistic,
    n: int,
    tail: Tail,
    size: int,
    depth: float,
    seed: Sequence[int],
    workers: int = 1,
) -> tuple[Floats, Floats]:
    """Increasing values t of the signed statistic T, with -ln P(T >= t), past `depth`.

    It ends sooner at the last value of a discrete statistic, or where doubles give out.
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
        marks = np.append(pooled[np.arange(1, 16) * pooled.size // 32], median)
        marks = np.unique(marks[marks > floor])
        scores.append(marks)
        depths.append(reached - np.log1p(-np.searchsorted(pooled, marks) / pooled.size))
        reached, floor = depths[-1][-1], median
        if reached > depth:
            break
        wanted = size if reached < _THINNED_FROM else size // 3
        population.regrow(survivors, wanted, tail.limits(median))
    return tail.side * tail.statistic(np.concatenate(scores)), np.concatenate(depths)
