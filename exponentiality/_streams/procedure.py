"""What the tests of timestamps share: the result's columns, and the warnings."""

from collections.abc import Iterator

import numpy as np

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import run_task
from exponentiality._engine.kernels import values_of
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.pooling import time_on_test
from exponentiality._engine.procedure import Message
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.source import Source
from exponentiality._input.coercion import any_of
from exponentiality._notices import SmallSampleWarning, TiesWarning
from exponentiality._types import Floats

from .cutting import WindowSummary
from .passes import PoolableTest
from .verdicts import Verdict, columns_of
from .windows import WindowProcedure

# A gap is the difference of two rounded timestamps.
_ROUNDING = float(ROUNDINGS.index("difference"))


class StreamTest(WindowProcedure[ExponentialityResult], PoolableTest):
    """A test of the arrivals in each window, or in all of them together."""

    name: str
    # The test needs so many arrivals between the start and the end.
    minimum = 1
    # Whether arrivals may come in bursts, and so share a time for no reason of the clock's.
    allows_bursts = False

    def report(
        self, summary: WindowSummary, verdict: Verdict, **details: Floats
    ) -> Outcome:
        """Return a verdict as an outcome, with NaN for the windows that can have none."""
        tick = summary.tick
        if self.pooled:
            tick = tick.max(initial=0, keepdims=True)
            with np.errstate(all="ignore"):
                summary = WindowSummary(*np.sum(summary, axis=1, keepdims=True))
        missing, is_refuted = np.isnan(verdict.pvalue), summary.too_short > 0.0
        outcome = Outcome(missing.size, {}, set())
        withheld = (summary.propagated > 0.0) | is_refuted
        outcome.flag("shorter_than_dead_time", is_refuted)
        outcome.flag("too_small", missing & ~withheld)
        missing |= withheld
        if not self.allows_bursts:
            is_tied = ((summary.excess_ties > 0.0) | self.has_excess_ties) & ~missing
            outcome.flag("ambiguous_ties", is_tied)
            missing |= is_tied
        per_unit = self.stream.fine_per_coarse
        with np.errstate(all="ignore"):
            scale = 2 * (summary.half_window / summary.after_start) / per_unit
        columns = outcome.columns
        columns |= columns_of(verdict, missing, details | {"scale": scale})
        columns["nobs"] = summary.nobs.astype(np.int64)
        columns["n_events"] = summary.inside.astype(np.int64)
        if any_of(tick):
            columns |= {"resolution": tick / per_unit, "rounding": 0 * tick + _ROUNDING}
            outcome.diagnostics.add("rounded")
        return outcome

    def warnings(self, diagnostics: Diagnostics, source: Source) -> Iterator[Message]:
        if "too_small" in diagnostics:
            arrivals = f"{self.minimum} arrival{'s' * (self.minimum > 1)}"
            yield Message(
                f"{self.name} needs at least {arrivals} between the start and the end"
                f"{' of a window, in all' * self.pooled}. The result is NaN for each "
                "sample that falls short.",
                SmallSampleWarning,
                ("too_small",),
            )
        if "shorter_than_dead_time" in diagnostics:
            advice = "Pass the least time by which one event can follow another."
            if self.pooled or (source.count == 1 and not source.shape):
                raise ValueError(f"A gap is shorter than `dead_time`. {advice}")
            text = (
                "A sample has a gap that is shorter than `dead_time`, so its result is NaN."
            )
            yield Message(f"{text} {advice}", RuntimeWarning, ("shorter_than_dead_time",))
        if "ambiguous_ties" in diagnostics:
            yield Message(
                "More arrivals share a time than the ticks of any clock explain, so the "
                f"result of {self.name} is NaN. If each such burst is one event, pass it "
                "once. If the clock changed, test each of its periods alone. If you know "
                "its tick, pass that as `resolution`.",
                TiesWarning,
                ("ambiguous_ties",),
            )


def values_of_pooled(statistic: Statistic, shares: list[Floats]) -> tuple[Floats, int]:
    """Return a kernel's values for the pooled stream, and that stream's number of gaps.

    The pooled stream has a window of length 1, with an arrival at each of the `shares`.
    """
    gap_ends = time_on_test(shares)[:, None]
    values, _ = run_task(values_of, statistic.cost(gap_ends.size), statistic, gap_ends)
    return values, gap_ends.size


def method_of(law: str, diagnostics: Diagnostics) -> str:
    """Return the result's `method`, for p-values from this law."""
    return law + ", with stamps spread over their ticks" * ("rounded" in diagnostics)
