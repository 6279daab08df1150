"""What the tests of streams share: reading the arrivals, and reporting a verdict.

A test of streams has one method, `judge`, which serves both for a verdict on each window
and for one verdict on them all. It is told how to pass `over` the windows in question.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import run_task
from exponentiality._engine.executor import conclude
from exponentiality._engine.groups import Groups
from exponentiality._engine.kernels import values_of
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.pooling import time_on_test
from exponentiality._engine.procedure import Message, Task
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.source import Source
from exponentiality._input.coercion import any_of
from exponentiality._notices import SmallSampleWarning, TiesWarning
from exponentiality._types import Flags, Floats

from .windows import OnWindows, Over, Tally

# A gap is one rounded stamp less another.
_ROUNDING = float(ROUNDINGS.index("difference"))


class Verdict(NamedTuple):
    """A value for each window, or one for them all if they are pooled."""

    statistic: Floats
    pvalue: Floats
    is_bound: Flags


class StreamTest(OnWindows[ExponentialityResult]):
    """A test of the arrivals in each window, or in all of them together."""

    result_type = ExponentialityResult
    name: str
    # The arrivals between the start and the end that the test needs.
    minimum = 1

    @abstractmethod
    def judge(self, over: Over) -> Outcome:
        """Return the outcome for the windows that `over` covers, from `report`."""

    def compute(self, task: Task) -> Outcome:
        return self.judge(lambda work: work(task))

    def pool(self, groups: Groups, workers: int) -> ExponentialityResult:
        """Return one verdict on the windows of all the groups."""
        self.pooled, source = True, groups.by_size()
        self.prepare(source)
        return conclude(self, source, self.judge(self.over_all(workers)))

    def report(self, tally: Tally, verdict: Verdict, **details: Floats) -> Outcome:
        """Return a verdict as an outcome, with NaN for the windows that can have none."""
        tick, diagnostics = tally.tick, set()
        if self.pooled:
            tick = tick.max(initial=0, keepdims=True)
            with np.errstate(all="ignore"):
                tally = Tally(*np.sum(tally, axis=1, keepdims=True))
        missing, propagated = np.isnan(verdict.pvalue), tally.propagated > 0.0
        if any_of(missing & ~propagated):
            diagnostics.add("too_small")
        missing |= propagated
        is_tied = ((tally.excess_ties > 0.0) | self.has_excess_ties) & ~missing
        if any_of(is_tied):
            diagnostics.add("ambiguous_ties")
            missing |= is_tied
        ticks = self.stream.fine_per_coarse
        with np.errstate(all="ignore"):
            scale = 2 * (tally.half_window / tally.after_start) / ticks
        columns: dict[str, Any] = details
        columns |= {
            "statistic": verdict.statistic,
            "pvalue": verdict.pvalue,
            "scale": scale,
        }
        if any_of(missing):
            columns = {name: np.where(missing, np.nan, v) for name, v in columns.items()}
        columns["pvalue_is_bound"] = verdict.is_bound & ~missing
        columns["nobs"] = tally.nobs.astype(np.int64)
        columns["n_events"] = tally.inside.astype(np.int64)
        if any_of(tick):
            columns["resolution"], columns["rounding"] = tick / ticks, 0 * tick + _ROUNDING
            diagnostics.add("rounded")
        return Outcome(missing.size, columns, diagnostics)

    def warnings(self, diagnostics: Diagnostics, source: Source) -> Iterator[Message]:
        if "too_small" in diagnostics:
            arrivals = f"{self.minimum} arrival{'s' * (self.minimum > 1)}"
            yield (
                f"{self.name} needs at least {arrivals} between the start and the end"
                f"{' of a window, in all' * self.pooled}. The result is NaN for each "
                "sample that falls short.",
                SmallSampleWarning,
            )
        if "ambiguous_ties" in diagnostics:
            yield (
                "More arrivals share a time than the ticks of any clock explain, so the "
                f"result of {self.name} is NaN. If each such burst is one event, pass it "
                "once. If the clock changed, test each of its periods alone.",
                TiesWarning,
            )


def values_of_pooled(statistic: Statistic, shares: list[Floats]) -> tuple[Floats, int]:
    """Return a kernel's values for the one stream that has all these shares of a window.

    Also return its number of gaps.
    """
    reached = time_on_test(shares)[:, None]
    values, _ = run_task(values_of, statistic.cost(reached.size), statistic, reached)
    return values, reached.size


def method_of(law: str, diagnostics: Diagnostics) -> str:
    """Return the result's `method`, for p-values from this law."""
    return law + ", with stamps spread over their ticks" * ("rounded" in diagnostics)
