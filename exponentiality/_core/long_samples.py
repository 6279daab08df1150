"""Samples too long to share a block, each of which gets all the lanes and threads."""

from dataclasses import dataclass

from exponentiality._types import Floats

from .builds import Statistic
from .threads import TASK_COST, run_tasks

# With fewer values each, threads cost more than they save.
_LEAST_SHARE = 2**16


@dataclass(frozen=True)
class LongSamples:
    """The one-lane build calls this from inside its sweep."""

    statistic: Statistic
    workers: int

    def _threads(self, x: Floats) -> int:
        return max(min(self.workers, x.size // _LEAST_SHARE), 1)

    def sort(self, x: Floats) -> None:
        _sort(x, self._threads(x))

    def evaluate(self, kernel: int, x: Floats, rate: float, unit: float) -> float:
        build, plan = self.statistic.compiled(True)
        pieces = build.Pieces(plan, kernel, x, rate, unit)
        threads = self._threads(x)
        step = -(-pieces.sections // (threads * (x.size // (threads * TASK_COST) + 1)))
        run_tasks(
            lambda index, stop: pieces.evaluate(index * step, (index + 1) * step),
            -(-pieces.sections // step),
            threads,
            0,
        )
        return float(pieces.statistic())


def _sort(x: Floats, threads: int) -> None:
    if threads == 1:
        x.sort()
        return
    lower = threads // 2
    cut = x.size * lower // threads
    x.partition(cut)
    halves = (x[:cut], lower), (x[cut:], threads - lower)
    run_tasks(lambda index, stop: _sort(*halves[index]), 2, 2, 0)
