"""Tests whether counts in intervals are those of a Poisson process.

Given their total, they are then multinomial. Pearson's statistic takes the place of the
test of the gaps. The rate and the dependence are tested on the gaps of count_gaps.py.
"""

from typing import Any

import numpy as np

from exponentiality._core import counts
from exponentiality._core.threads import run_task
from exponentiality._counts.procedure import Loaded
from exponentiality._counts.series import Series, ranks_in, superposed
from exponentiality._engine.outcome import Diagnostics, Outcome, unnumbered
from exponentiality._engine.pooling import digests_of, salts_of
from exponentiality._engine.procedure import Task
from exponentiality._engine.result import Description
from exponentiality._engine.source import Source
from exponentiality._input.counts import clock_of_exposure
from exponentiality._input.instants import NANOSECONDS
from exponentiality._null.pearson import Moments
from exponentiality._types import Flags, Floats, Integers

from . import components
from .components import Component
from .count_gaps import at_least_their_chance, gaps_of, is_sparse, scaled_down
from .count_test import CountTest, Totals
from .intensity import MIN_PANELS, panels_for
from .passes import Pass
from .quadrature import Integrand, Intervals, integrate
from .stated_rate import RateFunction, constant_rates
from .verdicts import summed

# A sparse series needs the first number of gaps, and a busy one the second. The scores of
# fewer busy intervals are too far from exponential.
_LEAST_GAPS = components.MIN_GAPS, components.MIN_GAPS_FOR_DEPENDENCE
# A gap for each of so few busy intervals could not show strong evidence. In one series,
# Pearson's statistic shows it instead. Pooled, that is diluted, so the events are imputed.
_MAX_SHORT_SERIES = 1000
# Intervals overlap if one outlasts the start of the next by this fraction of its length.
_OVERLAP = 1e-6


def pearson_moments(series: Series) -> Floats:
    """Return the rows of `Moments`, with a column for each series."""
    sums = counts.pearson(series.count, series.exposure, series.offsets, series.events)
    return np.array(Moments.of(sums, series.events))


def _in_order(series: Series, imputes: Flags, cancelled: bytearray) -> dict[str, Component]:
    """Return the components rate and dependence of each series."""
    if (gaps := gaps_of(series, imputes, *_LEAST_GAPS)) is None:
        return dict.fromkeys(
            ("rate", "dependence"), components.untested(series.events.size)
        )
    found = components.for_each_run(gaps.ends, gaps.n_gaps, cancelled)
    parts = {
        name: Component._make(v[gaps.places] for v in part) for name, part in found.items()
    }
    rate = parts["rate"]
    return parts | {
        "rate": rate._replace(pvalue=at_least_their_chance(rate.pvalue, series))
    }


class PoissonCountTest(CountTest):
    """The procedure of `poisson_test` for counts."""

    needs = "poisson_test needs at least 2 intervals and 2 events"
    per_sample_options = "start", "end", "rate"
    _salts: Floats | None = None

    def __init__(self, rate: Any, **options: Any) -> None:
        super().__init__(**options)
        self.rate = rate

    def prepare(self, source: Source) -> None:
        super().prepare(source)
        table, self._function, self._constant = self.table, None, None
        if callable(self.rate):
            self._function = RateFunction(self.rate, table.clock)
        elif self.rate is not None:
            rates = constant_rates(self.rate, clock_of_exposure(table.unit))
            self._constant = source.one_for_each(rates, "rate")

    def samples_per_task(self, n: int) -> int:
        return super().samples_per_task(n + MIN_PANELS * bool(self._function))

    def test_streams(self, run_pass: Pass) -> Outcome:
        if self.pooled:
            # Equal series must get unequal draws.
            self._salts = salts_of(run_pass(self._digests).column("digest", np.uint64))
        outcome = run_pass(self._measure)
        measured = [value for _, value in outcome.pieces]
        moments = outcome.column("moments", float, len(Moments._fields))
        parts = {"dispersion": components.for_dispersion(moments, self.pooled)}
        if self.pooled:
            total = superposed([series for series, _ in measured])
            imputes = is_sparse(total)
            if total.count.size <= _MAX_SHORT_SERIES:
                total, imputes = scaled_down(total), np.ones(1, bool)
            cost = self.cost(total.count.size)
            parts["rate"] = run_task(_in_order, cost, total, imputes)["rate"]
            parts["dependence"] = components.for_correlations(
                [sums for _, sums in measured]
            )
        else:
            parts |= measured[0]
        if self.rate is not None:
            events, expected = (Totals.of(outcome).events, outcome.column("expected"))
            parts["count"] = components.for_count(events, expected, True, self.pooled)
            is_impossible = summed(outcome.column("impossible"), self.pooled) > 0
            parts["rate"] = parts["rate"].refuted_where(is_impossible)
        verdict, details = components.combined(parts)
        return self.report(outcome, verdict, **details)

    def _digests(self, task: Task) -> Outcome:
        series = self.load(task).series
        # A last row of NaN counts for nothing, but gives an empty series a place to start.
        rows = [np.append(v, 0.0) for v in (series.count, ranks_in(series.lengths))]
        rows[0][-1] = np.nan
        digests = digests_of(rows, series.offsets[:-1], 1.0) * (series.lengths > 0)
        return Outcome(digests.size, {"digest": digests}, set())

    def _measure(self, task: Task) -> Outcome:
        """Return the components of the task's series, or their part in the pooled ones."""
        loaded, columns = self.load(task), {}
        series, is_observed = loaded.series, loaded.series.lengths > 0
        if self._function:
            expected = self._integrals(loaded, task.cancelled)
            columns["impossible"] = series.total(series.count * (expected == 0))
            columns["expected"] = np.where(is_observed, series.total(expected), np.nan)
            series = series._replace(exposure=expected).where(expected > 0)
        elif self._constant is not None:
            with np.errstate(over="ignore"):
                expected = self._constant[task.span] * series.total_exposure
            columns["expected"] = np.where(is_observed, expected, np.nan)
        outcome = self.measured(loaded, moments=pearson_moments(series), **columns)
        if not self.pooled:
            series = self.without_bounding_events(series)
            outcome.pieces = [
                unnumbered(_in_order(series, is_sparse(series), task.cancelled))
            ]
            return outcome
        assert self._salts is not None
        sums = np.zeros(3)
        if gaps := gaps_of(series, is_sparse(series), *_LEAST_GAPS, self._salts[task.span]):
            sums = components.correlations_of(gaps.ends, gaps.n_gaps, task.cancelled)
        outcome.pieces = [unnumbered((series, sums))]
        return outcome

    def _integrals(self, loaded: Loaded, cancelled: bytearray) -> Floats:
        """Return the integral of the rate over each interval, which lasts its exposure."""
        series, function, table = loaded.series, self._function, self.table
        assert function is not None
        window, low = series.numbers, loaded.starts
        width = series.exposures
        overlaps = (np.diff(low) < (1 - _OVERLAP) * width[:-1]) & (np.diff(window) == 0)
        if overlaps.any() or table.unit != table.clock.unit_of_gaps:
            raise ValueError(
                "With a function as `rate`, each `exposure` must be its interval's length, "
                "in the unit of `time`. Otherwise pass the expected counts as `exposure`, "
                "and rate=1."
            )
        origin = abs(float(self.origin.coarse))

        def value(window: Integers, time: Floats) -> Floats:
            return function(self.times_at(time))

        def resolution(window: Integers, time: Floats) -> Floats:
            if table.clock.kind:
                return np.maximum(np.spacing(np.abs(time)), 1 / NANOSECONDS)
            return np.spacing(origin + np.abs(time))

        panels = panels_for(series.shares, self.source.count if self.pooled else 1)
        integrand = Integrand(value, resolution)
        return integrate(integrand, Intervals(window, low, width), panels, cancelled)

    def describe(self, diagnostics: Diagnostics) -> Description:
        names = "dispersion", "rate", "dependence", *["count"] * (self.rate is not None)
        method = "table, for the least of the components"
        return Description(
            method,
            names,
            components.ALL_DEPARTURES,
            calibration=self.calibration("poisson"),
        )
