"""The one grid to which all groups were rounded, though each is too small to show it."""

import numpy as np

from exponentiality._core.batch_portable import (
    LONGEST_UNSCREENED,
    SMALLEST_TIMES,
    grid_of,
    may_be_rounded,
)
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import ROW_COST, watched
from exponentiality._engine.findings import Findings
from exponentiality._engine.groups import Groups
from exponentiality._engine.refusals import MOST_UNFOLDED
from exponentiality._engine.source import Part
from exponentiality._input.columns import Recording, Rows
from exponentiality._types import Flags, Floats, Integers

# Small errors add up over groups, so the finest grid that any test minds is looked for.
_SEARCH = Statistic((), 1, sensitivity=SMALLEST_TIMES)


def on_common_grid(groups: Groups) -> tuple[Groups, Findings]:
    """With the step stated, as 0 if there is none, and its rounding if that shows."""
    recording, every = groups.observations.recording, groups.load(slice(None))
    if recording.step == 0 or not groups.count:
        return groups, Findings()
    if recording.finds_step and not _may_be_rounded(every.rows):
        return groups.recorded_as(recording._replace(step=0.0)), Findings()
    groups.observations.check(None)
    every = every.as_runs()
    lumped = every.lumped()
    plan, cost = _SEARCH.compiled(False)[1], ROW_COST * lumped.width
    step, origin, found = watched(lambda: grid_of(plan, lumped, recording), cost)
    if recording.finds_step:
        recording = recording._replace(step=step)
    if recording.step and recording.rounding == "auto":
        recording = recording._replace(rounding=_rounding(every, recording, origin))
    ties = {name: found[name] for name in ("unexplained_ties", "coarse_ties")}
    return groups.recorded_as(recording), Findings(**ties)


def _may_be_rounded(rows: Rows) -> bool:
    exact = ~np.isnan(rows.times)
    if rows.failed is not None:
        exact &= rows.failed if rows.high is None else rows.times == rows.high
    failures = rows.times if exact.all() else rows.times[exact]
    if rows.units is not None and failures.size:
        # A tally is screened as its rows would be. A tie at the lowest time settles that.
        units = rows.units[exact]
        if units[failures.argmin()] > 1 or units.sum() > MOST_UNFOLDED:
            return True
        failures = failures.repeat(units.astype(np.int64))
    # A glance may miss the ties of so few.
    return 0 < failures.size <= LONGEST_UNSCREENED or bool(
        failures.size and may_be_rounded(failures)
    )


def _rounding(every: Part, recording: Recording, origin: float) -> str:
    """From the zeros. Those of the lumped rows would say nothing, as the rates differ."""
    times, failed, entry, _, high = every.rows.with_flags()
    assert every.starts is not None and failed is not None
    if recording.threshold != 0 or entry is not None or high is not None:
        return "auto"
    if origin > 0:
        return "nearest"
    steps = np.nan_to_num(times / recording.step)
    units = every.rows.units_present()
    if (units * failed * (steps < 0.5)).any():
        return "nearest" if _is_half_full(steps, units, failed, every.starts) else "down"
    half_full = _is_half_full(np.maximum(steps - 1, 0), units, failed, every.starts)
    return "inclusive" if half_full else "up"


def _is_half_full(steps: Floats, units: Floats, failed: Flags, starts: Integers) -> bool:
    """Whether the zeros are nearer to those of half a step than to those of a whole one."""
    failures = units * failed
    size, count, total, zeros = (
        np.add.reduceat(column, starts)
        for column in (units, failures, units * steps, failures * (steps < 0.5))
    )
    # Whole steps are geometric, and so fall to the units of a group as in any order.
    size, count, total, zeros = (each[count > 1] for each in (size, count, total, zeros))
    if_down = size * (count - 1) / (total + count - 1)
    units_in_all = max(size.sum(), 1)
    down = np.clip(if_down.sum() / units_in_all, 1e-12, 1 - 1e-12)
    # The share of zeros that rounding to the nearest would give, at the same mean.
    mean = 1 / down - 1
    nearest = 1 - 2 * mean / (1 + np.hypot(1, 2 * mean))
    return bool(count.size and zeros.sum() < np.sqrt(nearest * down) * units_in_all)
