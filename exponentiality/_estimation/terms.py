"""All that the exponential likelihood of each sample depends on, read from its rows."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core.builds import NO_KERNELS, Statistic
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.findings import Findings
from exponentiality._engine.life_tables import NO_TABLES, LifeTables
from exponentiality._engine.source import Part, Source
from exponentiality._types import Flags, Floats

from .reading import Samples, read_parts

# Reading a row for its terms costs a few steps.
_TASK_ROWS = TASK_COST // 4
_POOLED = Statistic((), 0, lists_shares=True)


class Terms(NamedTuple):
    """Flat, with each sample at its place in the result. Times include `scaling`."""

    # These two are NaN where a NaN propagates.
    failures: Floats
    total_time: Floats
    # 1 if time on test follows the last failure; if a unit was censored where none failed.
    trailing: Floats
    time_censored: Floats
    scaling: Floats
    step: Floats
    # Of the samples with intervals or a grid.
    tables: LifeTables

    @property
    def propagated(self) -> Flags:
        return np.isnan(self.failures)


_TOTAL_TIME, _SCALING, _STEP = map(Terms._fields.index, ("total_time", "scaling", "step"))


def read_terms(
    source: Source,
    omit: bool,
    workers: int = 1,
    allow_early: bool = False,
    pools: bool = False,
) -> tuple[Terms, Findings]:
    """`allow_early` is for times as given: rounding may put an exit before its entry.
    With `pools`, a stated grid counts however fine, as the samples' errors add up."""
    statistic = _POOLED if pools else NO_KERNELS
    recording, table = source.observations.recording, np.empty((6, source.count))

    def gather(
        samples: Samples, part: Part, stop: bytearray
    ) -> tuple[LifeTables, dict[str, Any]]:
        build, plan = statistic.compiled(part.suits_lanes)
        if isinstance(samples, slice):
            out, start = table, samples.start
        else:
            # Digits are fitted as intervals, but their totals stay those of the records.
            out, start = np.empty((len(table), part.samples)), 0
        listed, found = build.likelihood_terms(
            plan, part, recording, omit, out, start, stop
        )
        found["too_early"] &= not allow_early
        if not listed[1].size:
            return NO_TABLES, found
        if isinstance(samples, slice):
            return LifeTables.of(listed, np.arange(samples.start, samples.stop)), found
        tables = LifeTables.of(listed)
        tables.tables["unit"] *= (table[_SCALING, samples] / out[_SCALING])[tables.owner]
        tables.tables["sample"] = samples[tables.owner]
        return tables, found

    parts, findings, ambiguous, digit_steps = read_parts(
        source, gather, workers, _TASK_ROWS
    )
    for samples in ambiguous:
        table[_TOTAL_TIME, samples] = np.nan
    for samples, widest in digit_steps:
        table[_STEP, samples] = widest * table[_SCALING, samples]
    tables = LifeTables.joined([part for part in parts if part.tables.size])
    if tables.tables.size:
        tables.tables["sample"] = source.places()[tables.owner]
    return Terms._make((*source.in_flat_order(table), tables)), findings
