"""Each group's shares of its own time on test."""

from typing import NamedTuple

import numpy as np

from exponentiality._core.threads import ROW_COST, TASK_COST, run_tasks
from exponentiality._engine import refusals
from exponentiality._engine.findings import Findings
from exponentiality._engine.groups import Groups
from exponentiality._engine.pooling import digests_of, list_shares, salts_of
from exponentiality._engine.remarks import Remarks
from exponentiality._engine.source import Part
from exponentiality._types import Flags, Floats, Integers

from .endings import Endings
from .lives import read_lives

# The shares of one task then stay in the second-level cache.
_TASK_ROWS = TASK_COST // 16


class Shares(NamedTuple):
    # In pieces: those to be tested, and those of the times as given, if these differ.
    tested: list[Floats]
    given: list[Floats]
    # For each group, in the order of the spans.
    nobs: Integers
    n_events: Integers
    scale: Floats
    # Where a rounded failure stopped the group, which then ends at its last share.
    stopped: Flags
    findings: Findings


def read_shares(groups: Groups, omit: bool, workers: int) -> Shares:
    recording, every = groups.observations.recording, groups.load(slice(None))
    if every.rows.units is not None:
        refusals.admit_counts(every.lumped(), "`pooled`")
    is_spread = groups.count and (recording.step or every.rows.has_intervals())
    salts, stopped = _salts(every) if is_spread else None, np.zeros(groups.count, bool)
    if is_spread and every.rows.failed is not None and not every.rows.failed.all():
        # Spreading would put the survivors of a stop at a failure just after that failure.
        stopped[Endings.of(read_lives(groups), recording.step).stopped_at_failures()] = True
    nobs, n_events = np.empty((2, groups.count), np.int64)
    shares = Shares([], [], nobs, n_events, np.empty(groups.count), stopped, Findings())

    def read(span: slice, stop: bytearray) -> None:
        part = groups.load(span)
        if salts is not None:
            part = part._replace(rows=part.rows.with_flags(), salts=salts[span])
        width = refusals.admit_counts(part, "`pooled`")
        if part.samples > 1 and width * part.samples > 2 * _TASK_ROWS:
            # Counts have made some group longer than was planned for.
            middle = (span.start + span.stop) // 2
            read(slice(span.start, middle), stop)
            read(slice(middle, span.stop), stop)
            return
        tested, swept, found = list_shares(
            part, width, recording, omit, stop, stopped[span]
        )
        if remarks := Remarks.taken_from(found, part.samples):
            found["crowded_cells"] |= bool(remarks.crowded_cells.any())
        refusals.take_findings(found, shares.findings, groups.observations)
        shares.tested.append(tested)
        if recording.step:
            given = swept.given[:-1]
            shares.given.append(given[~np.isnan(given)])
        nobs[span], shares.scale[span] = swept.nobs, swept.scale
        n_events[span] = swept.nobs if part.rows.failed is None else swept.n_events

    spans = groups.spans(lambda n: max(_TASK_ROWS // n, 1))
    cost = ROW_COST * (groups.width if every.rows.units is None else refusals.MOST_UNFOLDED)
    run_tasks(lambda index, stop: read(spans[index], stop), len(spans), workers, cost)
    return shares


def _salts(every: Part) -> Floats:
    runs = every.as_runs()
    assert runs.starts is not None
    times, failed, entry, units, high = runs.rows
    present = ~np.isnan(times)
    # A column that says nothing is left out, so that it changes no result.
    columns = [
        np.asarray(column, float)
        for column, default in ((failed, True), (entry, 0), (high, times))
        if column is not None and (present & (column != default)).any()
    ]
    return salts_of(digests_of([times, *columns], runs.starts, units=units))
