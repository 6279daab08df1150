"""Tests for one abrupt change in the rate of a stream, and finds where it came.

The statistic is the likelihood ratio for two rates against one, maximised over the time of
the change. The gaps in their order in time are distributed as the normalised spacings of an
exponential sample. So the statistic and its tabulated null law are those of
`changepoint_test`.
"""

from functools import partial
from typing import Any

import numpy as np

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._engine.kernels import values_of
from exponentiality._engine.outcome import Diagnostics, Outcome, unnumbered
from exponentiality._engine.procedure import Task
from exponentiality._engine.result import Description, ExponentialityResult
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.source import Source
from exponentiality._null.law import GREATER
from exponentiality._types import Floats, Integers

from .procedure import StreamTest, Verdict, method_of, values_of_pooled
from .windows import NO_TICK, Pass, WindowSummary

_CHANGE = Statistic((("stream_change", 0.0),), 2, details=1)


class ChangeTest(StreamTest):
    """The likelihood ratio of `changepoint_test`, with the gaps in their order in time."""

    name = "trend_test"
    # A pooled test has a location only if all the windows coincide.
    _has_location = True

    def prepare(self, source: Source) -> None:
        super().prepare(source)
        shape = self.stream.shape
        numbers = np.arange(np.prod(shape), dtype=float).reshape(shape)
        self._row_numbers = source.alike(numbers)
        self._has_location = not self.pooled or self.coincide

    def test_windows(self, run_pass: Pass) -> Outcome:
        tick = self.choose_tick(run_pass)
        summary, n_gaps, (deviance, fraction) = self._maximise(run_pass, tick)
        law = declaration_of("changepoint_test", {}).default_law
        pvalue, is_bound = Sizes(n_gaps * (n_gaps > 1)).pvalues(law, deviance, GREATER)
        if summary.tick.any():
            # Only the p-value is from imputed times. The statistic is of those as given.
            _, _, (deviance, fraction) = self._maximise(run_pass, NO_TICK)
        outcome = self.report(summary, Verdict(deviance, pvalue, is_bound))
        if self._has_location:
            target = np.where(np.isnan(pvalue), np.nan, fraction) * summary.half_window
            outcome.columns["row"] = self._nearest_rows(run_pass, target)
        return outcome

    def _maximise(
        self, run_pass: Pass, tick: float
    ) -> tuple[WindowSummary, Integers, Floats]:
        """Return the windows' summary, their numbers of gaps, and the kernel's values.

        Those are the statistic, and the fraction of the window before the change.
        """
        outcome = run_pass(partial(self._measure, tick))
        summary = WindowSummary.of(outcome)
        if not self.pooled:
            return summary, summary.gaps.astype(np.int64), outcome.columns["values"]
        values, n_gaps = values_of_pooled(_CHANGE, [shares for _, shares in outcome.pieces])
        if summary.propagated.any():
            values[:] = np.nan
        return summary, np.array([n_gaps]), values

    def _measure(self, tick: float, task: Task) -> Outcome:
        """Return each window's values; or if pooled, its arrivals as fractions of it."""
        cut = self.cut(self.load(task), tick, task.cancelled)
        outcome = Outcome(task.part.samples, {"summary": cut.table}, set())
        if self.pooled:
            outcome.pieces = [unnumbered(cut.arrival_shares)]
        else:
            outcome.columns["values"], _ = values_of(_CHANGE, cut.shares, task.cancelled)
        return outcome

    def _nearest_rows(self, run_pass: Pass, target: Floats) -> Integers:
        """Return the input row of the arrival that is nearest each target, or -1.

        A target is half of the time since the start, as from `Windows.since_start`.
        """

        def find(task: Task) -> Outcome:
            part = self.load(task).since_start()
            assert part.starts is not None and part.lengths is not None
            targets = target[task.span] if self.pooled else target
            distances = np.abs(part.rows.times - targets.repeat(part.lengths))
            distance = np.fmin(np.fmin.reduceat(distances, part.starts), np.inf)
            numbers = self._row_numbers.load(task.span).as_runs().rows.times
            rows = np.where(distances == distance.repeat(part.lengths), numbers, -1)
            row = np.maximum.reduceat(rows, part.starts).astype(np.int64)
            return Outcome(row.size, {"distance": distance, "row": row}, set())

        if not self.source.width:
            return np.full(1 if self.pooled else target.size, -1)
        found = run_pass(find).columns
        return found["row"][[found["distance"].argmin()]] if self.pooled else found["row"]

    def describe(self, diagnostics: Diagnostics) -> Description:
        return Description(method_of("table", diagnostics), has_location=self._has_location)

    def assemble(self, outcome: Outcome) -> ExponentialityResult:
        if self._has_location:
            rows: Any = outcome.column("row", np.int64)
            location = self.stream.clock.arrivals_at(rows, not outcome.shape)
            outcome.columns["location"] = location
        return super().assemble(outcome)
