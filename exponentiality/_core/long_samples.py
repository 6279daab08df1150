"""Samples too long to share a block, each of which gets all the lanes and threads."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exponentiality._types import Floats

from .batch_portable import split_at
from .builds import Statistic
from .threads import TASK_COST, run_tasks

# With fewer values each, threads cost more than they save.
_LEAST_SHARE = 2**16
# Values that show at no cost that a sample is not in order.
_FIRST_LOOK = 32


@dataclass(frozen=True)
class LongSamples:
    """The one-lane build calls this from inside `evaluate_batch`."""

    statistic: Statistic
    workers: int

    def _threads(self, n: int) -> int:
        return max(min(self.workers, n // _LEAST_SHARE), 1)

    def _share(self, work: Callable[[int, int], object], count: int, n: int) -> None:
        """Call ``work(start, stop)`` on ranges that cover `count` parts of a sample."""
        threads = self._threads(n)
        if threads == 1 and n <= TASK_COST:
            work(0, count)
            return
        step = -(-count // (threads * (n // (threads * TASK_COST) + 1)))

        def task(index: int, cancelled: bytearray) -> None:
            work(index * step, min((index + 1) * step, count))

        run_tasks(task, -(-count // step), threads, 0)

    def load(self, stretch: Callable[[int, int, int], float], row: int, n: int) -> float:
        """The largest of what `stretch` returns."""
        found: list[float] = []
        self._share(lambda start, stop: found.append(stretch(row, start, stop)), n, n)
        return max(found)

    def sort(self, x: Floats) -> None:
        # A pooled sample is in order already, which NumPy's sort does not notice.
        if not (_ascends(x[:_FIRST_LOOK]) and _ascends(x)):
            _sort(x, self._threads(x.size))

    def evaluate(self, kernel: int, x: Floats, rate: float, scaling: float) -> float:
        build, plan = self.statistic.compiled(True)
        pieces = build.Pieces(plan, kernel, x, rate, scaling)
        self._share(pieces.evaluate, pieces.sections, x.size)
        return float(pieces.statistic())


def _ascends(x: Floats) -> bool:
    return bool((x[:-1] <= x[1:]).all())


def _sort(x: Floats, threads: int) -> None:
    if threads == 1 or x.size < _LEAST_SHARE:
        x.sort()
        return
    lower = threads // 2
    some = np.sort(x[:: x.size // 2**14])
    cut = _split(x, some[some.size * lower // threads])
    sides = (x[:cut], lower), (x[cut:], threads - lower)
    run_tasks(lambda index, cancelled: _sort(*sides[index]), 2, 2, 0)


def _split(x: Floats, pivot: float) -> int:
    """As `split_at`, on two threads."""
    middle, below = x.size // 2, [0, 0]

    def split(index: int, cancelled: bytearray) -> None:
        below[index] = split_at((x[:middle], x[middle:])[index], pivot)

    run_tasks(split, 2, 2, 0)
    # The first half's high values change places with the second half's low ones.
    count = min(middle - below[0], below[1])
    high, low = x[below[0] :][:count], x[middle + below[1] - count :][:count]
    for start in range(0, count, 2**14):
        part = slice(start, start + 2**14)
        high[part], low[part] = low[part], high[part].copy()
    return sum(below)
