"""One sample as times within windows, for plots that allow for right truncation."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.threads import ROW_COST, run_task
from exponentiality._engine.digits import as_intervals
from exponentiality._engine.interval_rows import IntervalRows
from exponentiality._engine.lifetimes import (
    admit_counts,
)
from exponentiality._engine.outcome import SampleDiagnostics
from exponentiality._engine.procedure import Task
from exponentiality._engine.record import Record
from exponentiality._engine.source import Slices
from exponentiality._engine.truncation import as_part, unit_exponentials
from exponentiality._input.life_data import LifeData
from exponentiality._input.observations import read
from exponentiality._types import Flags, Floats

from ._refusals import TOO_FEW_FAILURES, check_one_sample, refuse_ambiguous_ties


class Seen(NamedTuple):
    """A sample in the caller's unit, with each failure at an exact or imputed time."""

    entry: Floats
    time: Floats
    failed: Flags
    limit: Floats
    count: Floats  # type: ignore[assignment]
    # The step, if the times were in whole steps; else 0. And an age at a step's edge.
    step: float = 0.0
    edge: float = 0.0

    @classmethod
    def read(cls, x: Any, event: Any, rounding: str = "") -> "Seen":
        """Read one sample, and raise if it cannot be plotted.

        `rounding` is the convention that a model has found. By default it is the one that
        suits the exponential law.
        """
        observations = read(x, event)
        check_one_sample(observations)
        source, span = Slices(observations, None, "propagate"), slice(0, 1)
        part = source.load(span).with_flags()
        cost = ROW_COST * admit_counts(part, "A plot")
        return run_task(
            lambda flag: cls._of(Task(source, span, part, 1, 1, flag), rounding), cost
        )

    @classmethod
    def _of(cls, task: Task, rounding: str) -> "Seen":
        record, recording = Record(task), task.source.recording
        if by_sample := SampleDiagnostics.of(record.by_sample):
            refuse_ambiguous_ties(by_sample, recording)
            record = Record(
                task._replace(part=as_intervals(task.part, by_sample, recording)[0])
            )
        fit, recorded = record.likeliest(), record.recorded
        shifts = dict(record.conventions(every=True))
        rows = record.under(shifts.get(rounding, fit.shift))
        if rows.failures.sum() < 2 or not fit.rate[0] < np.inf:
            raise ValueError(TOO_FEW_FAILURES)
        *ages, count = rows.imputed(fit.rate).table.T
        entry, time, high, limit = recorded.origin + recorded.unit * np.array(ages)
        step = (recorded.step * record.on_a_grid).item()
        edge = recorded.origin + recorded.unit * rows.table[rows.failures > 0, 2].max()
        return cls(entry, time, high < np.inf, limit, count, step, edge.item())

    def without_limits(self) -> LifeData:
        """Return the lifetimes that were seen, as if there had been no others."""
        is_shared = self.entry.min() == self.entry.max()
        entry = self.entry[0] if is_shared else self.entry
        return LifeData(self.time, self.failed, entry=entry, count=self.count, resolution=0)

    def as_tested(self) -> LifeData:
        """Return the unit exponentials that a test would see."""
        high = np.where(self.failed, self.time, np.inf)
        ages = np.array([self.entry, self.time, high, self.limit]) - self.entry.min()
        table = np.column_stack([*ages, self.count])
        part = as_part(IntervalRows(table, np.array([len(table)])))
        time, failed, entry, count, *_ = unit_exponentials(part, True, bytearray(1)).rows
        return LifeData(time, failed, entry=entry, count=count, resolution=0)


def is_right_truncated(x: Any) -> bool:
    """Return whether any unit of these lifetimes has a finite limit."""
    if not isinstance(x, LifeData) or x.right_truncation is None:
        return False
    return bool(np.isfinite(x.right_truncation).any())
