"""One sample in order of time, and its risk sets, for curves and plots."""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._core import product_limit
from exponentiality._core.builds import NO_KERNELS
from exponentiality._core.threads import ROW_COST, interruptible
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._input.follow_up import joined
from exponentiality._input.observations import Observations, read, read_whole
from exponentiality._input.ordering import order_with_failures_first, tie_near_times
from exponentiality._input.shapes import as_vector, refuse_many_samples
from exponentiality._types import Flags, Floats, Integers


class Sample(NamedTuple):
    """One sample sorted by time, with failures first among ties. Its arrays are copies."""

    time: Floats
    failed: Flags
    # `entry` is None without left truncation, and `units` is None without counts.
    entry: Floats | None
    units: Integers | None
    # The earliest age under observation.
    origin: float
    # The data as it was given, and as the core's tests take it.
    observations: Observations
    part: Part

    @property
    def counts(self) -> Integers:
        """The number of units in each row."""
        return np.ones(self.time.size, np.int64) if self.units is None else self.units


def read_sample(x: Any, event: Any, what: str) -> Sample:
    """Read and sort one sample. `what` names the estimate, for a form that it refuses."""
    observations = read(x, event)
    rows = read_whole(observations).apply(as_vector)
    rows.refuse_intervals(what)
    rows.refuse_right_truncation(what)
    rows = rows._replace(limit=None)
    refuse_many_samples(rows.times)
    tested = joined(rows)
    part = Part(_simplified(tested.rows).apply(np.atleast_2d), ambiguous=tested.ambiguous)
    rows = _simplified(joined(rows, split_chance_pairs=False).rows)
    origin = 0.0
    if rows.times.size and (rows.entry is not None or observations.recording.threshold):
        rows, origin = _rows_at_risk(rows, observations)
    times, failed, entry, units, *_ = rows
    assert failed is not None
    if entry is None:
        times = tie_near_times(times, failed)
    else:
        # An entry must not precede a failure by float noise either.
        both = np.append(times, np.minimum(entry, times))
        times, entry = np.split(tie_near_times(both, np.zeros(both.size, bool)), 2)
    order = order_with_failures_first(times, failed)[: np.count_nonzero(~np.isnan(times))]
    counts = None if units is None else units[order].astype(np.int64)
    if entry is not None:
        entry = entry[order]
        origin = float(entry.min(initial=np.inf))
    times, failed = times[order] + 0.0, failed[order]
    return Sample(times, failed, entry, counts, origin, observations, part)


def _simplified(rows: Rows) -> Rows:
    """Return the rows without high ends, and without entries unless some are delayed."""
    return rows._replace(entry=rows.entry if rows.is_left_truncated() else None, high=None)


def _rows_at_risk(rows: Rows, observations: Observations) -> tuple[Rows, float]:
    """Return the rows that the tests take to have been at risk, and the threshold."""
    part = Part(rows.apply(np.atleast_2d))
    build, plan = NO_KERNELS.compiled(False)
    units, moved, threshold, diagnostics = interruptible(
        lambda: build.rows_at_risk(plan, part, observations.recording),
        ROW_COST * part.width,
    )
    if "exit_before_entry" in diagnostics:
        raise observations.outside_window_error()
    times, failed, entry, given, *_ = rows
    assert failed is not None
    if entry is not None:
        entry = entry if moved is None else np.maximum(entry, moved)
        # A survivor that was never at risk still keeps its time on the curve.
        never_at_risk = (units == 0) & ~failed
        entry = np.where(never_at_risk, times, entry)
        units = np.where(never_at_risk, 1.0 if given is None else given, units)
    times = np.where(units > 0, times, np.nan)
    kept = Rows(times, failed & (units > 0), entry, None if given is None else units)
    return kept, threshold


def risk_table(sample: Sample) -> tuple[Floats, Integers, Integers]:
    """Return each distinct time, the size of its risk set, and its number of failures."""
    exits, failed, entry, units, *_ = sample
    time, at_risk, failures = product_limit.risk_table(exits, failed, units)
    if entry is None:
        return time, at_risk, failures
    # A unit joins the risk set just after its entry. If it enters at the origin, or fails
    # at its entry, it joins at once.
    at_once = (entry == min(sample.origin, 0)) | (failed & (entry == exits))
    joins = np.searchsorted(time, entry, side="right")
    joins[at_once] = np.searchsorted(time, entry[at_once])
    joining = np.zeros(time.size + 1, np.int64)
    np.add.at(joining, joins, sample.counts)
    return time, at_risk - np.cumsum(joining[:0:-1])[::-1], failures
