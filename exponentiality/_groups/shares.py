"""Lists each group's shares of its total time on test, which `pooled` merges.

With T(t) a group's total time on test up to age t, a failure's share is T at that failure
over T at the end of observation: the scaled total time on test. In a complete or Type II
censored exponential sample with r failures, the first r - 1 shares are ordered uniforms,
whatever the rate (Barlow, Bartholomew, Bremner and Brunk 1972, chapter 6).

The core computes them, after imputing rounded and interval-censored failures.
"""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.threads import TASK_COST
from exponentiality._engine.executor import evaluate
from exponentiality._engine.groups import Groups
from exponentiality._engine.lifetimes import (
    MAX_EXPANDED_ROWS,
    admit_counts,
    refuse_impossible,
)
from exponentiality._engine.outcome import (
    Diagnostics,
    Outcome,
    SampleDiagnostics,
    unnumbered,
)
from exponentiality._engine.pooling import digests_of, list_shares, salts_of
from exponentiality._engine.procedure import Procedure, Task
from exponentiality._engine.source import Part
from exponentiality._types import Flags, Floats, Integers

from .endings import Endings
from .lives import read_lives


class Shares(NamedTuple):
    """The shares of all groups, and each group's totals in the order of `Lives.group`."""

    # Each has an array for each task: after any imputation, and of rounded times as given.
    tested: list[Floats]
    given: list[Floats]
    nobs: Integers
    n_events: Integers
    scale: Floats
    # Whether the group is Type II censored at an imputed failure, and so ends there.
    is_type_ii: Flags
    diagnostics: Diagnostics


class _ListShares(Procedure[Any]):
    """The procedure that lists the shares. It is evaluated, but has no result."""

    # With so many rows, the shares of one task stay in the second-level cache.
    task_rows = TASK_COST // 16

    def __init__(self, groups: Groups) -> None:
        all_rows, step = groups.load(slice(None)), groups.recording.step
        self._has_counts = all_rows.rows.units is not None
        if self._has_counts:
            admit_counts(all_rows.lumped(), "`pooled`")
        is_imputed = groups.count and (step or all_rows.rows.has_intervals())
        self._salts = _salts(all_rows) if is_imputed else None
        self.is_type_ii = np.zeros(groups.count, bool)
        if (
            is_imputed
            and all_rows.rows.failed is not None
            and not all_rows.rows.failed.all()
        ):
            # Imputation would put the survivors of Type II censoring after the last
            # failure.
            self.is_type_ii[Endings.of(read_lives(groups), step).type_ii_groups()] = True

    def cost(self, n: int) -> int:
        return super().cost(MAX_EXPANDED_ROWS if self._has_counts else n)

    def compute(self, task: Task) -> Outcome:
        part, span, source = task.part, task.span, task.source
        if self._salts is not None:
            part = part._replace(rows=part.rows.with_flags(), salts=self._salts[span])
        width = admit_counts(part, "`pooled`")
        if part.samples > 1 and width * part.samples > 2 * self.task_rows:
            return self._in_halves(task)
        tested, out = list_shares(
            part,
            width,
            source.recording,
            source.omit,
            task.cancelled,
            self.is_type_ii[span],
        )
        refuse_impossible(out.diagnostics, source.observations)
        by_sample = SampleDiagnostics.of(out.by_sample)
        if by_sample and by_sample.crowded_steps.any():
            out.diagnostics.add("crowded_steps")
        given = out.given[:-1][~np.isnan(out.given[:-1])] if source.recording.step else None
        columns = {"n_events": out.columns["nobs"]} | out.columns
        return Outcome(
            part.samples, columns, out.diagnostics, None, [unnumbered((tested, given))]
        )

    def _in_halves(self, task: Task) -> Outcome:
        """Compute a task in two halves, because its counts expand to too many rows."""
        start, count = task.span.start, task.part.samples
        outcome = Outcome(count, {}, set())
        for half in slice(0, count // 2), slice(count // 2, count):
            span = slice(start + half.start, start + half.stop)
            outcome.put(
                half, self.compute(task._replace(span=span, part=task.source.load(span)))
            )
        return outcome


def read_shares(groups: Groups, workers: int) -> Shares:
    """Return the shares and the totals of all the groups."""
    procedure = _ListShares(groups)
    outcome = evaluate(procedure, groups.by_size(), workers)
    return Shares(
        [tested for _, (tested, _) in outcome.pieces],
        [given for _, (_, given) in outcome.pieces if given is not None],
        outcome.column("nobs", np.int64),
        outcome.column("n_events", np.int64),
        outcome.column("scale"),
        procedure.is_type_ii,
        outcome.diagnostics,
    )


def _salts(all_rows: Part) -> Floats:
    """Return a seed for each group's imputation, so that equal groups get unequal draws."""
    runs = all_rows.as_runs()
    assert runs.starts is not None
    times, failed, entry, units, high, _ = runs.rows
    present = ~np.isnan(times)
    # A column that has only its default is left out, so that giving it changes no result.
    columns = [
        np.asarray(column, float)
        for column, default in ((failed, True), (entry, 0), (high, times))
        if column is not None and (present & (column != default)).any()
    ]
    return salts_of(digests_of([times, *columns], runs.starts, units=units))
