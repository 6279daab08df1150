"""Loads, sorts and evaluates a sample that is too long to share a block with others.

Such a sample gets all the vector lanes and threads. It is sorted by splitting it at a
sampled quantile, and giving each side to NumPy's sort. The kernels run on pieces that
depend on its size alone, so that the number of threads never changes a result.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exponentiality._types import Floats

from .batch_portable import split_at
from .builds import Statistic
from .threads import TASK_COST, run_tasks

# With fewer values each, threads cost more than they save.
_MIN_PER_THREAD = 2**16
# So many values nearly always show, at no cost, that a sample is not in order.
_PREFIX = 32
# The pivot is a quantile of about so many values, which balances the sides to about 1%.
_PIVOT_SAMPLE = 2**14
# Values are swapped in blocks of this length, whose copy stays in the cache.
_SWAP_BLOCK = 2**14


@dataclass(frozen=True)
class LongSamples:
    """The steps that the one-lane build hands back to Python, from `evaluate_batch`."""

    statistic: Statistic
    workers: int

    def _threads(self, n: int) -> int:
        return max(min(self.workers, n // _MIN_PER_THREAD), 1)

    def _run_in_ranges(
        self, work: Callable[[int, int], object], count: int, n: int
    ) -> None:
        """Call ``work(start, stop)`` on ranges that cover `count` parts of a sample."""
        threads = self._threads(n)
        if threads == 1 and n <= TASK_COST:
            work(0, count)
            return
        # Each thread gets about equally many tasks, of up to about TASK_COST values.
        step = -(-count // (threads * (n // (threads * TASK_COST) + 1)))

        def task(index: int, cancelled: bytearray) -> None:
            work(index * step, min((index + 1) * step, count))

        run_tasks(task, -(-count // step), threads, 0)

    def load(self, read: Callable[[int, int, int], float], row: int, n: int) -> float:
        """Load a sample by ``read(row, start, stop)``, and return its largest time."""
        found: list[float] = []
        self._run_in_ranges(lambda start, stop: found.append(read(row, start, stop)), n, n)
        return max(found)

    def sort(self, x: Floats) -> None:
        """Sort a sample in place."""
        # A pooled sample is in order already, which NumPy's sort does not notice.
        if not (_ascends(x[:_PREFIX]) and _ascends(x)):
            _sort(x, self._threads(x.size))

    def evaluate(self, kernel: int, x: Floats, rate: float, scaling: float) -> float:
        """Return one kernel's statistic for a sample."""
        build, plan = self.statistic.compiled(True)
        pieces = build.Pieces(plan, kernel, x, rate, scaling)
        self._run_in_ranges(pieces.evaluate, pieces.sections, x.size)
        return float(pieces.statistic())


def _ascends(x: Floats) -> bool:
    return bool((x[:-1] <= x[1:]).all())


def _sort(x: Floats, threads: int) -> None:
    """Sort in place, dividing the values between the threads as in quicksort."""
    if threads == 1 or x.size < _MIN_PER_THREAD:
        x.sort()
        return
    lower = threads // 2
    subsample = np.sort(x[:: x.size // _PIVOT_SAMPLE])
    cut = _split(x, subsample[subsample.size * lower // threads])
    sides = (x[:cut], lower), (x[cut:], threads - lower)
    run_tasks(lambda index, cancelled: _sort(*sides[index]), 2, 2, 0)


def _split(x: Floats, pivot: float) -> int:
    """Move the values below the pivot to the front, on two threads, and count them."""
    middle, below = x.size // 2, [0, 0]

    def split(index: int, cancelled: bytearray) -> None:
        below[index] = split_at((x[:middle], x[middle:])[index], pivot)

    run_tasks(split, 2, 2, 0)
    # The first half's high values change places with the second half's low ones.
    count = min(middle - below[0], below[1])
    high, low = x[below[0] :][:count], x[middle + below[1] - count :][:count]
    for start in range(0, count, _SWAP_BLOCK):
        part = slice(start, start + _SWAP_BLOCK)
        high[part], low[part] = low[part], high[part].copy()
    return sum(below)
