"""Tests for one abrupt change in the rate of a stream, and finds where it came.

The statistic is the likelihood ratio for two rates against one, maximised over the time of
the change. The gaps in their order in time are distributed as the normalised spacings of an
exponential sample. So the statistic and its tabulated null law are those of
`changepoint_test`.

A stream with bursts has very short gaps, each of which looks like a change. So its p-value
is from its counts in blocks (bursts.py).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from exponentiality._counts.series import superposed
from exponentiality._engine.kernels import values_of
from exponentiality._engine.outcome import Diagnostics, Outcome, unnumbered
from exponentiality._engine.procedure import Task
from exponentiality._engine.result import Description, ExponentialityResult
from exponentiality._engine.source import Source
from exponentiality._types import Floats, Integers

from .bursts import Dispersion, blocks_of, dispersion_terms, method_suffix
from .cutting import Gaps, WindowSummary
from .passes import Pass
from .procedure import StreamTest, method_of, values_of_pooled
from .trend_counts import CHANGE, change_pvalues, table_pvalues
from .verdicts import Verdict, summed


class ChangeTest(StreamTest):
    """The likelihood ratio of `changepoint_test`, with the gaps in their order in time."""

    name = "trend_test"
    # A pooled test has a location only if all the windows coincide.
    _has_location = True

    def __init__(self, dispersion: float | None, **options: Any) -> None:
        super().__init__(**options)
        self._dispersion, self.allows_bursts = dispersion, dispersion != 1

    def prepare(self, source: Source) -> None:
        super().prepare(source)
        shape = self.stream.shape
        numbers = np.arange(np.prod(shape), dtype=float).reshape(shape)
        self._row_numbers = source.alike(numbers)
        self._has_location = not self.pooled or self.coincide

    def test_streams(self, run_pass: Pass) -> Outcome:
        tick, load = self.choose_tick(run_pass), self.loader()

        def recorded(task: Task) -> Gaps:
            return self.gaps(task, load(task), tick)

        def as_given(task: Task) -> Gaps:
            return self.as_given(task, load(task))

        measured = self.measure(run_pass, partial(self._measure, recorded))
        summary = WindowSummary.of(measured)
        n_gaps, (deviance, fraction) = self._maximum(measured)
        dispersion = Dispersion.of(
            self._dispersion, measured.column("dispersion", float, 3), self.pooled
        )
        if self.allows_bursts:
            parts = [blocks for _, (_, blocks) in measured.pieces]
            blocks = superposed(parts) if self.pooled else parts[0]
            pvalue, is_bound = change_pvalues(blocks, dispersion)
        else:
            pvalue, is_bound = table_pvalues(deviance, n_gaps)
        if self.dead_time is not None:
            target = self._in_real_time(run_pass, recorded, fraction)
        else:
            if summary.tick.any():
                # Only the p-value is from imputed times. The statistic is of those as
                # given, unless they leave out a pile at an end.
                given = run_pass(partial(self._measure, as_given))
                has_pile = summary.inside > WindowSummary.of(given).inside
                has_pile = summed(has_pile, self.pooled) > 0
                deviance, fraction = np.where(
                    has_pile, (deviance, fraction), self._maximum(given)[1]
                )
            target = fraction * summary.half_window
        outcome = self.report(
            summary, Verdict(deviance / dispersion.factor, pvalue, is_bound)
        )
        if self._has_location:
            target = np.where(np.isnan(pvalue), np.nan, target)
            outcome.columns["row"] = self._nearest_rows(run_pass, target)
        return outcome

    def _maximum(self, measured: Outcome) -> tuple[Integers, Floats]:
        """Return the numbers of gaps, and the kernel's values.

        Those are the statistic, and the fraction of the window before the change.
        """
        summary = WindowSummary.of(measured)
        if not self.pooled:
            return summary.gaps.astype(np.int64), measured.columns["values"]
        values, n_gaps = values_of_pooled(
            CHANGE, [shares for _, (shares, _) in measured.pieces]
        )
        if summary.propagated.any():
            values[:] = np.nan
        return np.array([n_gaps]), values

    def _measure(self, gaps_of: Callable[[Task], Gaps], task: Task) -> Outcome:
        """Return each window's values; or if pooled, its arrivals as fractions of it."""
        cut = gaps_of(task)
        outcome = Outcome(task.part.samples, {"summary": cut.table}, set())
        blocks = blocks_of(cut) if self.allows_bursts else None
        if blocks and self._dispersion is None:
            outcome.columns["dispersion"] = dispersion_terms(blocks)
        outcome.pieces = [unnumbered((cut.arrival_shares if self.pooled else None, blocks))]
        if not self.pooled:
            outcome.columns["values"], _ = values_of(CHANGE, cut.shares, task.cancelled)
        return outcome

    def _in_real_time(
        self, run_pass: Pass, gaps_of: Callable[[Task], Gaps], fraction: Floats
    ) -> Floats:
        """Return the target of `_nearest_rows`, from a `fraction` of the live time."""

        def find(task: Task) -> Outcome:
            cut = gaps_of(task)
            assert cut.live is not None
            # The live gaps were moved up to fill the rows of those that were dropped.
            edges, windows = (
                np.sort(cut.live.pieces.edge, axis=0),
                np.arange(task.part.samples),
            )
            distances = np.fmin(np.abs(cut.shares - fraction), np.inf)
            row = distances.argmin(axis=0)
            columns = {"distance": distances[row, windows], "time": edges[row, windows] / 2}
            return Outcome(windows.size, columns, set())

        found = run_pass(find)
        time, distance = found.column("time"), found.column("distance")
        return (
            np.full(time.size, time[distance.argmin()])
            if self.pooled and time.size
            else time
        )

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
        return Description(
            method_of("table", diagnostics) + method_suffix(self._dispersion),
            has_location=self._has_location,
            calibration=self.calibration("change", self._dispersion),
        )

    def assemble(self, outcome: Outcome) -> ExponentialityResult:
        if self._has_location:
            rows: Any = outcome.column("row", np.int64)
            location = self.stream.clock.arrivals_at(rows, not outcome.shape)
            outcome.columns["location"] = location
        return super().assemble(outcome)
