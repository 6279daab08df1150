"""One abrupt change in the rate of a stream, and the arrival after which it came."""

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
from .windows import NO_TICK, Over, Tally

_CHANGE = Statistic((("stream_change", 0.0),), 2, details=1)


class ChangeTest(StreamTest):
    """The likelihood ratio of `changepoint_test`, with the gaps in their order in time."""

    name = "trend_test"
    # Pooled windows have no common time unless they coincide.
    _has_location = True

    def prepare(self, source: Source) -> None:
        super().prepare(source)
        shape = self.stream.shape
        self._row_numbers = source.alike(
            np.arange(np.prod(shape), dtype=float).reshape(shape)
        )
        self._has_location = not self.pooled or self.coincide

    def judge(self, over: Over) -> Outcome:
        tally, gaps, (ratio, share) = self._likeliest(over, self.choose_tick(over))
        law = declaration_of("changepoint_test", {}).default_law
        pvalue, is_bound = Sizes(gaps * (gaps > 1)).pvalues(law, ratio, GREATER)
        if tally.tick.any():
            # The statistic and its location are those of the stamps as given.
            _, _, (ratio, share) = self._likeliest(over, NO_TICK)
        outcome = self.report(tally, Verdict(ratio, pvalue, is_bound))
        if self._has_location:
            share = np.where(np.isnan(pvalue), np.nan, share)
            outcome.columns["row"] = self._nearest_rows(over, share * tally.half_window)
        return outcome

    def _likeliest(self, over: Over, tick: float) -> tuple[Tally, Integers, Floats]:
        """Return the tally; the gaps; and the ratio, over the share of time before it."""
        outcome = over(partial(self._measure, tick))
        tally = Tally.of(outcome)
        if not self.pooled:
            return tally, tally.gaps.astype(np.int64), outcome.columns["values"]
        values, gaps = values_of_pooled(_CHANGE, [shares for _, shares in outcome.pieces])
        if tally.propagated.any():
            values[:] = np.nan
        return tally, np.array([gaps]), values

    def _measure(self, tick: float, task: Task) -> Outcome:
        cut = self.cut(self.load(task), tick, task.cancelled)
        outcome = Outcome(task.part.samples, {"tally": cut.table}, set())
        if self.pooled:
            outcome.pieces = [unnumbered(cut.shares_inside)]
        else:
            outcome.columns["values"], _ = values_of(_CHANGE, cut.shares, task.cancelled)
        return outcome

    def _nearest_rows(self, over: Over, target: Floats) -> Integers:
        """Return the rows whose halved times since the start are nearest these; or -1."""

        def find(task: Task) -> Outcome:
            part = self.load(task).since_start()
            assert part.starts is not None and part.lengths is not None
            own = target[task.span] if self.pooled else target
            away = np.abs(part.rows.times - own.repeat(part.lengths))
            distance = np.fmin(np.fmin.reduceat(away, part.starts), np.inf)
            numbers = self._row_numbers.load(task.span).as_runs().rows.times
            rows = np.where(away == distance.repeat(part.lengths), numbers, -1)
            row = np.maximum.reduceat(rows, part.starts).astype(np.int64)
            return Outcome(row.size, {"distance": distance, "row": row}, set())

        if not self.source.width:
            return np.full(1 if self.pooled else target.size, -1)
        found = over(find).columns
        return found["row"][[found["distance"].argmin()]] if self.pooled else found["row"]

    def describe(self, diagnostics: Diagnostics) -> Description:
        return Description(method_of("table", diagnostics), has_location=self._has_location)

    def assemble(self, outcome: Outcome) -> ExponentialityResult:
        if self._has_location:
            rows: Any = outcome.column("row", np.int64)
            outcome.columns["location"] = self.stream.clock.arrivals_at(
                rows, not outcome.shape
            )
        return super().assemble(outcome)
