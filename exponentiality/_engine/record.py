"""Reads any record as intervals within windows, under each rounding that it allows.

The core lists the rows (_core/recording/interval_rows.pxi). On a grid it leaves open where
the steps' edges lie, and where in them units were withdrawn. This module places both.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import (
    ON_GRID_TOLERANCE,
    ROUNDINGS,
    SMALLEST_TIMES,
)
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import halt_if
from exponentiality._input.columns import Recording
from exponentiality._types import Flags, Floats

from .digit_cells import FRACTION_ABOVE
from .interval_rows import IntervalRows, Moves, RateLikelihoods
from .lifetimes import refuse_impossible
from .procedure import Task

# The fraction of a step by which a rounded withdrawal precedes its step's end, on average.
MIDDLE = 0.5
# These are that fraction and its two extremes, for withdrawals that are not placed.
PLACINGS = MIDDLE, 0.0, 1.0
# The edges of differences of dates depend on the rate per step, which is capped at this.
_MAX_RATE = 4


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
    # The failures at exact times; and the rounded ones that became intervals, in a sample
    # that already had some.
    exact: Floats
    widened: Floats


class Convention(NamedTuple):
    """A rounding convention, with the shift of each sample's edges if it applies."""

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
        if from_lowest:
            # No convention puts the lowest value at age zero here.
            self.diagnostics.discard("zero_rounded_up")
        refuse_impossible(self.diagnostics, source.observations)
        self.recorded = Recorded(*table.T)
        self.rows = IntervalRows(rows, self.recorded.rows.astype(np.int64))
        self.recording: Recording = source.recording
        self.on_a_grid: Flags = self.recorded.on_a_grid > 0
        has_survivors = (self.recorded.failures < self.recorded.nobs)[self.on_a_grid].any()
        self._has_withdrawals = bool(has_survivors)
        is_stated = self.recording.rounding != "auto"
        least, most = self.recording.last_step_share or (MIDDLE, MIDDLE)
        is_known = self.recording.censoring_times == "rounded" and least == most
        # The share of their last step for which withdrawn units were at risk, if known.
        self._known_share = least if is_known else None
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
        return np.asarray(self.on_a_grid & ~self._is_stated & (self._first_entry == -1))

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
        shifts["auto"][unknown & ~is_open] = MIDDLE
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
    def has_exact_withdrawals(self) -> Flags:
        """Whether a sample's censored times are true ages."""
        is_stated = self.recording.censoring_times == "exact"
        return np.asarray((self.recorded.exact_withdrawals > 0) | is_stated)

    @cached_property
    def _are_placed(self) -> Flags:
        """Whether a sample's censored times are true ages, among steps of known edges."""
        return np.asarray(self._is_stated & self.has_exact_withdrawals)

    @cached_property
    def are_unplaced(self) -> Flags:
        """Whether a sample has withdrawals that may lie anywhere in their steps."""
        if not self._has_withdrawals or self._known_share is not None:
            return np.zeros(self.on_a_grid.size, bool)
        is_within = self.rows.table[:, 1] < self.rows.each(self._last_whole_step) + 1
        return ~self._are_placed & (
            self.rows.reduce(np.add, self._withdrawn * is_within) > 0
        )

    @cached_property
    def _last_whole_step(self) -> Floats:
        """The last step before a Type I stop that is not placed; or else infinity."""
        if not self._has_withdrawals:
            return np.full(self.on_a_grid.size, np.inf)
        rows, withdrawn = self.rows, self._withdrawn
        _, low, high, limit, _ = rows.table.T
        stop = rows.reduce(np.maximum, np.where(withdrawn > 0, low, -np.inf), -np.inf)
        is_stop = rows.reduce(np.add, withdrawn * (low == rows.each(stop))) > 1
        is_stop &= rows.reduce(np.maximum, np.where(high < limit, low, 0)) <= stop
        steps = np.floor(stop - self._first_entry + ON_GRID_TOLERANCE)
        return np.where(is_stop & ~self._are_placed, self._first_entry + steps - 1, np.inf)

    def under(
        self, shift: Floats, earlier: float = MIDDLE, after: Floats | float = -np.inf
    ) -> IntervalRows:
        """Return the rows in true ages. A sample whose `shift` is NaN is left out.

        A withdrawal that is not placed is put this fraction of a step `earlier` than the
        end of its step, unless its share of the step is known. A stop that is not placed is
        moved back to the start of its own. Each sample is left-truncated at the age
        `after`, which no interval may straddle.
        """
        if not self.on_a_grid.any():
            return self.rows
        if self._known_share is not None:
            earlier = 1 - self._known_share
        is_placed = self._are_placed | ~self.on_a_grid
        return self.rows.moved(
            Moves(shift, is_placed, earlier, self._last_whole_step, after)
        )

    def likeliest(self) -> Likeliest:
        """Fit the exponential law under each convention, and return each sample's best."""
        best = Likeliest(*np.full((4, self.on_a_grid.size), np.nan))
        for convention in self.conventions():
            likelihoods = RateLikelihoods.of(self.under(convention.shift))
            rate = likelihoods.likeliest()
            value, at = likelihoods.values(rate), np.flatnonzero(convention.applies)
            better = (value > best.value[at]) | np.isnan(best.value[at])
            at = at[better]
            best.shift[at] = convention.shift[at]
            best.rounding[at] = ROUNDINGS.index(convention.name)
            best.rate[at], best.value[at] = rate[better], value[better]
        return best

    @cached_property
    def log_jacobian(self) -> Floats:
        """What to add to each log likelihood, for densities in the caller's unit of time.

        A rounded failure counts as its step's mean density.
        """
        recorded, densities = self.recorded, self.recorded.exact
        if self.on_a_grid.any():
            _, _, high, limit, _ = self.rows.table.T
            counts = (high <= self.rows.each(self._last_whole_step)) | (limit < np.inf)
            in_steps = self.rows.reduce(np.add, self.rows.failures * counts)
            densities = np.where(self.on_a_grid, in_steps, densities)
        with np.errstate(divide="ignore", invalid="ignore"):
            widened = np.where(
                recorded.widened > 0, recorded.widened * np.log(recorded.step), 0
            )
            return -densities * np.log(recorded.unit) - widened
