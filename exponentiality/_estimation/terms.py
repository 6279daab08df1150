"""All that the exponential likelihood of each sample depends on, read from its rows."""

from typing import NamedTuple

import numpy as np

from exponentiality._core.builds import NO_KERNELS, Statistic
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.findings import Findings
from exponentiality._engine.life_tables import NO_TABLES, LifeTables
from exponentiality._engine.source import Part, Source
from exponentiality._input.columns import Recording
from exponentiality._types import Flags, Floats

from .reading import read_parts, warn_of_ties, warn_of_withheld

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
        span: slice, part: Part, stop: bytearray
    ) -> tuple[LifeTables, dict[str, bool]]:
        build, plan = statistic.compiled(part.suits_lanes)
        listed, found = build.likelihood_terms(
            plan, part, recording, omit, table, span.start, stop
        )
        found["too_early"] &= not allow_early
        if not listed[1].size:
            return NO_TABLES, found
        return LifeTables.of(listed, np.arange(span.start, span.stop)), found

    parts, findings = read_parts(source, gather, workers, _TASK_ROWS)
    tables = LifeTables.joined([part for part in parts if part.tables.size])
    if tables.tables.size:
        tables.tables["sample"] = source.places()[tables.owner]
    return Terms._make((*source.in_flat_order(table), tables)), findings


def warn_of_grids(findings: Findings, recording: Recording) -> None:
    warn_of_withheld(findings)
    if findings.coarse_ties:
        warn_of_ties("its mean may be off by half of their spacing", recording)
