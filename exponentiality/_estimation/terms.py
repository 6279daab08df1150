"""The sufficient statistics of each sample for the exponential law.

The columns are "failures" and "total_time", which are NaN where a NaN propagates;
"trailing", which is 1 if time on test follows the last failure; "time_censored", which is 1
if a unit was censored where none failed, as under Type I censoring; the grid's "step"; and
the "threshold" from which the law holds. The other times are multiplied by the column
"scaling", so that no total overflows. A sample with intervals or a grid also has life
tables, which are the pieces of the outcome. A right-truncated one has `MeanWindows`
instead.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._core.builds import NO_KERNELS, Statistic
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.executor import evaluate
from exponentiality._engine.life_tables import LifeTables
from exponentiality._engine.lifetimes import Estimation, SecondPass, flag_unplaced
from exponentiality._engine.outcome import Diagnostics, Outcome, Piece, SampleDiagnostics
from exponentiality._engine.procedure import R, Task
from exponentiality._engine.record import Record
from exponentiality._engine.source import Source
from exponentiality._types import Flags, Floats

from .mean_windows import terms_of_record

# The rows of the core's table.
_TERMS = (
    "failures",
    "total_time",
    "trailing",
    "time_censored",
    "scaling",
    "step",
    "threshold",
)
# The flag tells the core that the samples will be pooled, so that any grid matters.
_POOLED = Statistic((), 0, lists_ttt_fractions=True)


class ReadTerms(Estimation[R]):
    """Reads the terms of the exponential likelihood, and fits nothing."""

    # Reading a row for its terms costs a few steps.
    task_rows = TASK_COST // 4

    def __init__(self, allow_early: bool = False, pools: bool = False) -> None:
        """`allow_early` accepts exits before entries, which rounding may have caused.

        With `pools`, a stated grid counts however fine, as the samples' errors add up.
        """
        self._allow_early, self._pools = allow_early, pools

    def compute_part(self, task: Task) -> Outcome:
        part, source = task.part, task.source
        build, plan = (_POOLED if self._pools else NO_KERNELS).compiled(part.suits_lanes)
        table = np.empty((len(_TERMS), part.samples))
        listed, (diagnostics, by_sample) = build.likelihood_terms(
            plan, part, source.recording, source.omit, table, task.cancelled
        )
        if self._allow_early:
            diagnostics.discard("exit_before_entry")
        columns = dict(zip(_TERMS, table, strict=True))
        if set_aside := SampleDiagnostics.of(by_sample):
            columns["total_time"][set_aside.ambiguous_ties > 0] = np.nan
        outcome = Outcome(part.samples, columns, diagnostics, by_sample)
        if listed[1].size:
            tables = LifeTables.of(listed)
            outcome.pieces = [Piece(tables.owner, tables)]
            flag_unplaced(outcome, tables)
        return outcome

    def compute_truncated(self, task: Task) -> Outcome:
        return terms_of_record(Record(task, mean_only=True))

    def put_digits(self, task: Task, outcome: Outcome, digits: SecondPass) -> None:
        samples, again, widest = digits
        # Their intervals give the life tables, but the totals stay those of the records.
        scaling = outcome.columns["scaling"][samples]
        for owner, tables in again.pieces:
            unit = tables.tables["unit"] if isinstance(tables, LifeTables) else tables.unit
            unit *= (scaling / again.columns["scaling"])[owner]
        again.columns = {"step": widest * scaling}
        outcome.put(samples, again)


class Terms(NamedTuple):
    """The terms of all the samples of a source, with their life tables in one array."""

    failures: Floats
    total_time: Floats
    trailing: Floats
    time_censored: Floats
    scaling: Floats
    step: Floats
    threshold: Floats
    tables: LifeTables
    diagnostics: Diagnostics

    @classmethod
    def read(cls, source: Source, workers: int = 1, **options: bool) -> "Terms":
        """Return the terms of a source, with the `options` of `ReadTerms`."""
        outcome = evaluate(ReadTerms(**options), source, workers)
        tables = LifeTables.joined(outcome.pieces)
        return cls._make((*map(outcome.column, _TERMS), tables, outcome.diagnostics))

    @property
    def propagated(self) -> Flags:
        """Whether each sample has a NaN that propagates."""
        return np.isnan(self.failures)

    def as_outcome(self) -> Outcome:
        """Return the terms in the form that `mean.fit_means` takes."""
        columns = dict(zip(_TERMS, self, strict=False))
        pieces = [Piece(self.tables.owner, self.tables)] if self.tables.tables.size else []
        return Outcome(self.step.size, columns, set(), pieces=pieces)  # type: ignore[arg-type]
