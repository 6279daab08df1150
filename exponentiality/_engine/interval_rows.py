"""Any record as intervals within windows, the form that truncated likelihoods take.

The core lists the rows (_core/recording/interval_rows.pxi). On a grid it leaves open where
the steps' edges lie, and this module places them under each rounding convention.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from exponentiality._core import truncated
from exponentiality._core.batch_portable import (
    ON_GRID_TOLERANCE,
    ROUNDINGS,
    SMALLEST_TIMES,
)
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import ROW_COST, TASK_COST, halt_if, run_task
from exponentiality._input.columns import Recording
from exponentiality._types import Flags, Floats, Integers

from .digit_cells import FRACTION_ABOVE
from .procedure import Task

# The fraction of a step by which a rounded withdrawal precedes its step's end, on average.
_MIDDLE = 0.5
# The edges of differences of dates depend on the rate per step, which is capped at this.
_MAX_RATE = 4


class IntervalRows(NamedTuple):
    """Samples that lie end to end. A row of the table is the core's `IntervalRow`."""

    table: Floats
    lengths: Integers

    @classmethod
    def joined(cls, parts: Sequence["IntervalRows"]) -> "IntervalRows":
        return (
            parts[0]
            if len(parts) == 1
            else cls(*map(np.concatenate, zip(*parts, strict=True)))
        )

    @property
    def width(self) -> int:
        """The length of the longest sample."""
        return int(self.lengths.max(initial=0))

    @property
    def failures(self) -> Floats:
        """The number of failures in each row."""
        _, _, high, _, count = self.table.T
        return np.where(high < np.inf, count, 0)

    def each(self, values: Floats) -> Floats:
        """Return each sample's value in all of its rows."""
        return values.repeat(self.lengths)

    def reduce(
        self, operation: np.ufunc, values: Floats | Flags, empty: float = 0
    ) -> Floats:
        """Return the sum, the least or the largest of each sample's values."""
        found, has_rows = np.full(self.lengths.size, float(empty)), self.lengths > 0
        starts = np.cumsum(self.lengths) - self.lengths
        found[has_rows] = operation.reduceat(values, starts[has_rows], dtype=float)
        return found

    def where(self, kept: Flags) -> "IntervalRows":
        """Return the same samples, with only these rows."""
        return IntervalRows(self.table[kept], self.reduce(np.add, kept).astype(np.int64))

    def take(self, kept: Flags) -> "IntervalRows":
        """Return only these samples."""
        if kept.all():
            return self
        return IntervalRows(self.table[kept.repeat(self.lengths)], self.lengths[kept])

    def tables(self) -> list[Floats]:
        """Return each sample's own rows."""
        return np.split(self.table, np.cumsum(self.lengths))[:-1]

    def after(self, age: Floats) -> "IntervalRows":
        """Return each sample left-truncated at its age. No interval may straddle that."""
        _, low, high, *_ = self.table.T
        ages = self.each(age)
        rows = self.where((low >= ages) & (high > ages))
        np.maximum(rows.table[:, 0], rows.each(age), out=rows.table[:, 0])
        return rows

    def imputed(self, rates: Floats) -> "IntervalRows":
        """Return a row for each failure, at a random time drawn at its sample's rate."""
        columns, lengths = truncated.impute(self.table, self.lengths, rates)
        return IntervalRows(columns.T, lengths)

    def in_batches(self) -> Iterator[tuple[slice, "IntervalRows"]]:
        """Yield ranges of the samples, few enough that each failure can have a row."""
        so_far = np.cumsum(self.reduce(np.add, np.maximum(self.failures, 1)))
        cuts = np.flatnonzero(np.diff(so_far // TASK_COST, prepend=-1, append=np.inf))
        starts = np.append(0, np.cumsum(self.lengths))
        for first, end in zip(cuts[:-1], cuts[1:], strict=True):
            table = self.table[starts[first] : starts[end]]
            yield slice(first, end), IntervalRows(table, self.lengths[first:end])


class RateLikelihoods(NamedTuple):
    """The exponential likelihood of each sample, in the terms of _core/truncated.pyx."""

    exposure: Floats
    terms: Floats
    lengths: Integers

    @classmethod
    def of(cls, rows: IntervalRows) -> "RateLikelihoods":
        table = np.ascontiguousarray(rows.table)
        return cls(*truncated.exponential_terms(table, rows.lengths))

    def likeliest(self) -> Floats:
        """Return the estimates, which may be 0 or infinite; NaN with no exposure."""
        return self._solve(truncated.LIKELIEST_RATES)

    def values(self, rates: Floats) -> Floats:
        """Return the log likelihoods at these rates."""
        return self._solve(truncated.LOG_LIKELIHOODS, rates)

    def bounds(self, roots: Floats, estimates: Floats) -> Floats:
        """Return the rates whose likelihood ratios have these signed roots."""
        return self._solve(truncated.RATE_BOUNDS, roots, estimates, self.values(estimates))

    def _solve(self, task: int, *given: Floats) -> Floats:
        table = np.array(given, float).reshape(len(given), self.exposure.size)
        return run_task(
            truncated.solve_rates, ROW_COST * len(self.terms), *self, task, table
        )


class Recorded(NamedTuple):
    """What the core found in each sample."""

    # These are as the records hold them. The failures are NaN where a NaN propagates.
    failures: Floats
    nobs: Floats
    total_time: Floats
    # The sample's number of rows, which is 0 if it was set aside.
    rows: Floats
    # The caller's time is `origin` plus `unit` times an age of the rows.
    unit: Floats
    origin: Floats
    # The step in the caller's unit, or 0; and 1 where the rows are in whole steps.
    step: Floats
    on_a_grid: Floats
    # 1 where the times only heap on the grid; and where some unit is censored off it.
    heaped: Floats
    exact_withdrawals: Floats
    # The rounded failures that became intervals, in a sample that already had some.
    widened: Floats


class Convention(NamedTuple):
    """A rounding convention, with how far it moves each sample's edges; NaN if not at all."""

    name: str
    shift: Floats

    @property
    def applies(self) -> Flags:
        return ~np.isnan(self.shift)


class Likeliest(NamedTuple):
    """Each sample's exponential fit, under the convention that suits it best."""

    shift: Floats
    # The convention's place among the `ROUNDINGS`.
    rounding: Floats
    rate: Floats
    value: Floats


@lru_cache
def _reading_for(sensitivity: int) -> Statistic:
    # Just below a limit, a grid matters as it does just above age 0.
    return Statistic((), 0, sensitivity=max(sensitivity, SMALLEST_TIMES))


class Record:
    """The samples of a task as rows, with what is known and unknown of their rounding."""

    def __init__(
        self,
        task: Task,
        sensitivity: int = SMALLEST_TIMES,
        *,
        mean_only: bool = False,
        from_lowest: bool = False,
    ) -> None:
        part, source = task.part.with_flags(), task.source
        build, plan = _reading_for(sensitivity).compiled(part.suits_lanes)
        table, rows, (self.diagnostics, self.by_sample) = build.interval_rows(
            plan,
            part,
            source.recording,
            source.omit,
            mean_only,
            from_lowest,
            task.cancelled,
        )
        halt_if(task.cancelled)
        self.recorded = Recorded(*table.T)
        self.rows = IntervalRows(rows, self.recorded.rows.astype(np.int64))
        self.recording: Recording = source.recording
        self.on_a_grid: Flags = self.recorded.on_a_grid > 0
        is_stated = self.recording.rounding != "auto"
        self._is_stated = self.on_a_grid & (self.recorded.heaped == 0) & is_stated

    @property
    def is_read(self) -> Flags:
        """Whether each sample was read, and has neither a NaN nor ambiguous times."""
        is_set_aside = False if self.by_sample is None else self.by_sample.any(axis=0)
        return ~(np.isnan(self.recorded.failures) | is_set_aside)

    @cached_property
    def _first_entry(self) -> Floats:
        return self.rows.reduce(np.minimum, self.rows.table[:, 0], np.nan)

    @property
    def threshold(self) -> Floats:
        """The time from which each sample's law holds: its threshold, or else 0."""
        if self.recording.from_first_failure:
            return self.recorded.origin + self.recorded.unit * self._first_entry
        return np.where(
            self.recording.threshold, self.recording.threshold, self.recorded.origin
        )

    @cached_property
    def has_open_start(self) -> Flags:
        """Whether a sample was seen from age 0, on steps whose edges are not known."""
        return self.on_a_grid & ~self._is_stated & (self._first_entry == -1)

    @cached_property
    def has_zeros(self) -> Flags:
        """Whether some failure of a rounded sample is recorded as 0."""
        return self.rows.reduce(np.add, self.rows.table[:, 2] < 0.5) > 0

    def conventions(self, every: bool = False) -> list[Convention]:
        """Return the conventions that the samples allow.

        An exponential law, or a mixture of them, can show its convention only in its first
        step, so others get one as a guess. A law with a memory needs `every` one.
        """
        shifts = {"auto": np.where(self.on_a_grid, np.nan, 0.0)}
        if not self.on_a_grid.any():
            return [Convention("auto", shifts["auto"])]
        unknown, zeros = self.on_a_grid & ~self._is_stated, self.has_zeros
        # Times that are off the multiples of their step are the centres of bins.
        is_offset = unknown & (self._first_entry < 0) & ~self.has_open_start
        is_open = unknown & ~is_offset if every else self.has_open_start
        shifts["auto"][unknown & ~is_open] = _MIDDLE
        shifts["auto"][is_offset] = -self._first_entry[is_offset]
        edges = FRACTION_ABOVE | {
            "difference": self._first_width(0),
            "inclusive": self._first_width(1) - 1,
        }
        for name, shift in edges.items():
            is_allowed = ~zeros if name in ("up", "inclusive") else zeros | every
            is_named = self._is_stated & (name == self.recording.rounding)
            shifts[name] = np.where(is_named | (is_open & is_allowed), shift, np.nan)
        found = (Convention(*each) for each in shifts.items())
        return [each for each in found if each.applies.any()]

    def _first_width(self, first: int) -> Floats:
        """Return the effective width of the first step of differences of dates.

        It is just under 1/2, by an amount that depends on the rate in the next two steps.
        """
        entry, _, high, limit, count = self.rows.table.T
        seen = count * ((entry <= first) & (limit >= first + 2))
        # Half a failure is added to each count, so that its logarithm is finite.
        one, two = (
            self.rows.reduce(np.add, seen * (high == first + k)) + 0.5 for k in (1, 2)
        )
        rate = np.clip(np.log(one / two), 0, _MAX_RATE)
        width: Floats = 0.5 - rate / 24 + rate**3 / 2880
        return width

    @cached_property
    def _withdrawn(self) -> Floats:
        """The number of units that each row has censored on a grid."""
        _, _, high, _, count = self.rows.table.T
        return np.where(high < np.inf, 0, count * self.rows.each(self.recorded.on_a_grid))

    @cached_property
    def _are_placed(self) -> Flags:
        """Whether a sample's censored times are true ages, among steps of known edges."""
        are_exact = self.recorded.exact_withdrawals > 0
        return self._is_stated & (are_exact | (self.recording.censoring_times == "exact"))

    @cached_property
    def are_unplaced(self) -> Flags:
        """Whether a sample has withdrawals that may lie anywhere in their steps."""
        if not self.on_a_grid.any() or self.recording.censoring_times == "rounded":
            return np.zeros(self.on_a_grid.size, bool)
        is_within = self.rows.table[:, 1] < self.rows.each(self._last_whole_step) + 1
        return ~self._are_placed & (
            self.rows.reduce(np.add, self._withdrawn * is_within) > 0
        )

    @cached_property
    def _last_whole_step(self) -> Floats:
        """The last step before a Type I stop that may lie anywhere in its own; or infinity."""
        rows, withdrawn = self.rows, self._withdrawn
        _, low, high, limit, _ = rows.table.T
        stop = rows.reduce(np.maximum, np.where(withdrawn > 0, low, -np.inf), -np.inf)
        is_stop = rows.reduce(np.add, withdrawn * (low == rows.each(stop))) > 1
        is_stop &= rows.reduce(np.maximum, np.where(high < limit, low, 0)) <= stop
        steps = np.floor(stop - self._first_entry + ON_GRID_TOLERANCE)
        return np.where(is_stop & ~self._are_placed, self._first_entry + steps - 1, np.inf)

    def under(self, shift: Floats, earlier: float = _MIDDLE) -> IntervalRows:
        """Return the rows in true ages. A sample whose `shift` is NaN is left out.

        A withdrawal that is not placed is put this fraction of a step `earlier` than the end
        of its step. A stop that is not placed is moved back to the start of its own.
        """
        kept = ~np.isnan(shift)
        rows = self.rows.take(kept)
        if not self.on_a_grid[kept].any():
            return rows
        table = rows.table.copy()
        entry, low, high, limit, _ = table.T
        if self._withdrawn.any():
            back = np.where(self._are_placed, shift, earlier) * self.on_a_grid
            low -= np.where(high < np.inf, 0, rows.each(back[kept]))
            end = np.where(limit < np.inf, np.inf, rows.each(self._last_whole_step[kept]))
            high[high > end] = np.inf
            low[:] = np.maximum(np.minimum(low, end), entry)
        table[:, :4] += rows.each(shift[kept])[:, None]
        return IntervalRows(np.maximum(table, 0, out=table), rows.lengths)

    def likeliest(self) -> Likeliest:
        """Fit the exponential law under each convention, and return each sample's best."""
        best = Likeliest(*np.full((4, self.on_a_grid.size), np.nan))
        for convention in self.conventions():
            likelihoods = RateLikelihoods.of(self.under(convention.shift))
            rate = likelihoods.likeliest()
            value, at = likelihoods.values(rate), np.flatnonzero(convention.applies)
            better = ~(value <= best.value[at]) & ~(
                np.isnan(value) > np.isnan(best.value[at])
            )
            at = at[better]
            best.shift[at], best.rounding[at] = (
                convention.shift[at],
                ROUNDINGS.index(convention.name),
            )
            best.rate[at], best.value[at] = rate[better], value[better]
        return best

    @cached_property
    def to_callers_unit(self) -> Floats:
        """What to add to each log likelihood, for densities in the caller's unit of time.

        A rounded failure counts as its step's mean density.
        """
        recorded, (_, low, high, limit, count) = self.recorded, self.rows.table.T
        as_density = low == high
        if self.on_a_grid.any():
            is_counted = (high <= self.rows.each(self._last_whole_step)) | (limit < np.inf)
            as_density |= (
                (high < np.inf) & is_counted & self.on_a_grid.repeat(self.rows.lengths)
            )
        densities = self.rows.reduce(np.add, count * as_density)
        with np.errstate(divide="ignore", invalid="ignore"):
            widened = np.where(
                recorded.widened > 0, recorded.widened * np.log(recorded.step), 0
            )
            return -densities * np.log(recorded.unit) - widened
