"""Tests counts in intervals for a trend, or for one change, in their rate.

The trend statistics are in scores.py. The change statistic is the likelihood ratio at the
best edge between intervals. It is referred to the law of `changepoint_test` with as many
candidates. Sparse counts get the p-value of their imputed events instead.
"""

from typing import Any

import numpy as np
from scipy import special

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import run_task
from exponentiality._counts.series import Series, ranks_in, superposed
from exponentiality._engine.kernels import run_kernels
from exponentiality._engine.outcome import Diagnostics, Outcome, unnumbered
from exponentiality._engine.procedure import Task
from exponentiality._engine.result import Description, ExponentialityResult
from exponentiality._engine.sizes import Sizes
from exponentiality._input.columns import EXACT_TIMES
from exponentiality._null.law import GREATER
from exponentiality._types import Flags, Floats, Integers

from .bursts import Dispersion, dispersion_terms, method_suffix, n_blocks
from .count_gaps import at_least_their_chance, gaps_of, is_sparse
from .count_test import CountTest, Totals
from .passes import Pass
from .scores import score_from, score_of
from .verdicts import Verdict, summed

CHANGE = Statistic((("stream_change", 0.0),), 2, details=1)


def best_change(series: Series) -> tuple[Floats, Integers]:
    """Return each series' largest deviance, and the number of intervals before it.

    The deviance is NaN without an event and two intervals.
    """
    events, shares = series.each(series.events), series.shares
    early, expected = (
        series.running_total(series.count),
        series.running_total(shares) * events,
    )
    late_expected = np.maximum(events - expected, events * np.append(shares[1:], 0))
    deviance = special.kl_div(early, expected) + special.kl_div(
        events - early, late_expected
    )
    rank, lengths = ranks_in(series.lengths), series.lengths
    deviance = np.where(rank + 1 < series.each(lengths), 2 * np.maximum(deviance, 0), -1)
    best, before = np.full(lengths.size, np.nan), np.zeros(lengths.size, np.int64)
    if (firsts := series.offsets[:-1][lengths > 0]).size:
        best[lengths > 0] = np.maximum.reduceat(deviance, firsts)
        at_best = np.where(deviance == series.each(best), rank + 1, 0)
        before[lengths > 0] = np.maximum.reduceat(at_best, firsts)
    return np.where((best >= 0) & (series.events > 0), best, np.nan), before


def _imputed_pvalues(series: Series, cancelled: bytearray) -> tuple[Floats, Flags]:
    """Return the p-values of one change in the sparse series, and NaN for the others."""
    if (gaps := gaps_of(series, is_sparse(series), CHANGE.minimum, np.inf)) is None:
        return np.full(series.events.size, np.nan), np.zeros(series.events.size, bool)
    outputs = run_kernels(CHANGE, gaps.ends, gaps.ends.width, EXACT_TIMES, True, cancelled)
    pvalue, is_bound = table_pvalues(outputs.given[0], outputs.size)
    return at_least_their_chance(pvalue[gaps.places], series), is_bound[gaps.places]


def table_pvalues(deviance: Floats, n_gaps: Integers) -> tuple[Floats, Flags]:
    """Return p-values from the law of `changepoint_test`, and where they are bounds."""
    law = declaration_of("changepoint_test", {}).default_law
    return Sizes(n_gaps * (n_gaps > 1)).pvalues(law, deviance, GREATER)


def change_pvalues(series: Series, dispersion: Dispersion) -> tuple[Floats, Flags]:
    """Return the p-values of one change in each series, and where they are only bounds."""
    deviance, lengths = best_change(series)[0], series.lengths
    # Short intervals at the ends offer the candidates of a finer grid.
    shares = np.append(series.shares, 1)
    at_ends = shares[series.offsets[:-1]] * shares[series.offsets[1:] - 1]
    candidates = np.maximum(lengths, np.where(lengths > 2, np.rint(at_ends**-0.5), 0))
    size = candidates.astype(np.int64) * ~np.isnan(deviance)
    return table_pvalues(dispersion.as_if_known(deviance), size)


class CountTrendTest(CountTest):
    """The procedure of `trend_test` for counts."""

    def __init__(
        self, statistic: str, tail: int, dispersion: float | None, **options: Any
    ) -> None:
        super().__init__(**options)
        self._statistic, self._tail, self._dispersion = statistic, tail, dispersion
        self._has_location = statistic == "change"
        least = 2 if dispersion else 3
        self.needs = f"trend_test needs at least {least} intervals and an event"

    def test_streams(self, run_pass: Pass) -> Outcome:
        outcome = run_pass(self._measure)
        terms = outcome.column("dispersion", float, 3)
        dispersion = Dispersion.of(self._dispersion, terms, self.pooled)
        if self._statistic == "change":
            return self._change(outcome, dispersion)
        length, events = Totals.of(outcome).exposure, outcome.column("events")
        score = score_from(
            outcome.column("score", float, 4), self._statistic, length, self.pooled
        )
        events = summed(events, self.pooled)
        statistic = score.excess / np.sqrt(score.variance * dispersion.factor)
        if self._statistic == "military":
            statistic = (score.excess + 2 * events) / dispersion.factor
        return self.report(
            outcome, Verdict(statistic, *dispersion.pvalues(score, self._tail))
        )

    def _measure(self, task: Task) -> Outcome:
        loaded, columns = self.load(task), {}
        series = loaded.series
        # An event at each end leaves Laplace's statistic as it is.
        if self._statistic != "laplace" and not self.pooled:
            series = self.without_bounding_events(series)
        blocks = (
            series if self._dispersion == 1 else series.in_blocks(n_blocks(series.events))
        )
        if self._dispersion is None:
            columns["dispersion"] = dispersion_terms(blocks)
        if self._statistic != "change":
            score = np.array(score_of(series, self._statistic))
            return self.measured(loaded, score=score, events=series.events, **columns)
        outcome = self.measured(loaded, **columns)
        outcome.pieces = [unnumbered((series, blocks, loaded.starts))]
        return outcome

    def _change(self, measured: Outcome, dispersion: Dispersion) -> Outcome:
        pieces = [value for _, value in measured.pieces]
        if self.pooled:
            series, blocks = (superposed([piece[i] for piece in pieces]) for i in (0, 1))
            starts = _common_starts(pieces)
            self._has_location = starts.size == series.count.size > 0
        else:
            series, blocks, starts = pieces[0]
        deviance, before = best_change(series)
        pvalue, is_bound = change_pvalues(blocks, dispersion)
        if self._dispersion == 1:
            imputed = run_task(_imputed_pvalues, self.cost(series.count.size), series)
            is_imputed = is_sparse(series)
            pvalue = np.where(is_imputed, imputed[0], pvalue)
            is_bound = np.where(is_imputed, imputed[1], is_bound)
        details = {}
        if self._has_location:
            details["elapsed"] = np.append(starts, np.nan)[series.offsets[:-1] + before]
        verdict = Verdict(deviance / dispersion.factor, pvalue, is_bound)
        return self.report(measured, verdict, **details)

    def describe(self, diagnostics: Diagnostics) -> Description:
        method = "table" if self._statistic == "change" else "approximate gamma law"
        return Description(
            method + method_suffix(self._dispersion),
            has_location=self._has_location,
            calibration=self.calibration(self._statistic, self._dispersion),
        )

    def assemble(self, outcome: Outcome) -> ExponentialityResult:
        if self._has_location:
            elapsed = outcome.column("elapsed")
            outcome.columns["location"] = self.located(elapsed)
        return super().assemble(outcome)


def _common_starts(pieces: list[tuple[Series, Series, Floats]]) -> Floats:
    """Return when the intervals begin, if that is the same in all series; else nothing."""
    lengths = np.concatenate([[], *(series.lengths for series, _, _ in pieces)])
    if not lengths.size or np.ptp(lengths):
        return np.empty(0)
    starts = np.concatenate([starts for _, _, starts in pieces]).reshape(lengths.size, -1)
    return starts[0] if (starts == starts[0]).all() else np.empty(0)
