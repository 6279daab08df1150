"""Samples as intervals within windows, and the exponential likelihood of that form."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._core import batch_portable as core
from exponentiality._core import builds, truncated
from exponentiality._core.threads import ROW_COST, TASK_COST, run_task
from exponentiality._types import Flags, Floats, Integers


class Moves(NamedTuple):
    """How the rows of each sample become true ages. A field may vary by sample."""

    # This is added to all its ages. The sample is left out if it is NaN.
    shift: Floats | float = 0.0
    # Whether its withdrawals are at true ages already. If not, they are this much earlier.
    is_placed: Flags | bool = True
    earlier: float = 0.0
    # Its units that have no limit are censored at this age, before the shift.
    end: Floats | float = np.inf
    # All are left-truncated at this true age, which no interval may straddle.
    start: Floats | float = -np.inf


class IntervalRows(NamedTuple):
    """Samples that lie end to end. A row of the table is the core's `IntervalRow`."""

    table: Floats
    lengths: Integers

    @classmethod
    def joined(cls, parts: Sequence["IntervalRows"]) -> "IntervalRows":
        """Return the samples of all these parts, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def width(self) -> int:
        """The length of the longest sample."""
        return int(self.lengths.max(initial=0))

    @property
    def failures(self) -> Floats:
        """The number of failures in each row."""
        _, _, high, _, count = self.table.T
        return np.where(high < np.inf, count, 0)

    def each(self, values: NDArray[Any]) -> NDArray[Any]:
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

    def tables(self) -> list[Floats]:
        """Return each sample's own rows."""
        return np.split(self.table, np.cumsum(self.lengths))[:-1]

    def moved(self, moves: Moves) -> "IntervalRows":
        """Return the rows in true ages."""
        each = np.empty((self.lengths.size, len(moves)))
        for column, values in zip(each.T, moves, strict=True):
            column[:] = values
        table = np.ascontiguousarray(self.table)
        return IntervalRows(*truncated.shifted(table, self.lengths, each))

    def imputed(self, rates: Floats) -> "IntervalRows":
        """Return a row for each failure, at a random time drawn at its sample's rate."""
        columns, lengths = truncated.impute(self.table, self.lengths, rates)
        return IntervalRows(columns.T, lengths)

    def in_batches(self) -> Iterator[tuple[slice, "IntervalRows"]]:
        """Yield ranges of the samples, few enough that each failure can have a row."""
        so_far = np.cumsum(self.reduce(np.add, np.maximum(self.failures, 1)))
        cuts = np.flatnonzero(np.diff(so_far // TASK_COST, prepend=-1, append=np.inf))
        starts = np.append(0, np.cumsum(self.lengths))
        for first, end in pairwise(cuts):
            table = self.table[starts[first] : starts[end]]
            yield slice(first, end), IntervalRows(table, self.lengths[first:end])


class RateLikelihoods(NamedTuple):
    """Each sample's exponential likelihood, as in _core/truncated_rate.pxd."""

    exposure: Floats
    terms: Floats
    lengths: Integers

    @classmethod
    def of(cls, rows: IntervalRows) -> "RateLikelihoods":
        table = np.ascontiguousarray(rows.table)
        return cls(*truncated.exponential_terms(table, rows.lengths))

    def likeliest(self) -> Floats:
        """Return the estimates, which may be 0 or infinite; NaN with no exposure."""
        return self._solve(core.LIKELIEST_RATES)

    def values(self, rates: Floats) -> Floats:
        """Return the log likelihoods at these rates."""
        return self._solve(core.LOG_LIKELIHOODS, rates)

    def bounds(self, roots: Floats, estimates: Floats) -> Floats:
        """Return the rates whose likelihood ratios have these signed roots."""
        return self._solve(core.RATE_BOUNDS, estimates, roots)

    def _solve(self, task: int, *given: Floats) -> Floats:
        table = np.array(given, float).reshape(len(given), self.exposure.size)
        build = builds.widest if self.exposure.size > 1 else core
        found: Floats = run_task(
            build.solve_rates, ROW_COST * len(self.terms), *self, task, table
        )
        return found
