"""The one grid to which all groups were rounded, though each is too small to show it."""

from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import (
    MAX_SIZE_UNSCREENED,
    SMALLEST_TIMES,
    grid_of,
    may_be_rounded,
)
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import ROW_COST, interruptible
from exponentiality._engine.digits import as_intervals, likeliest_rounding
from exponentiality._engine.groups import Groups
from exponentiality._engine.lifetimes import MAX_EXPANDED_ROWS
from exponentiality._engine.outcome import SampleDiagnostics
from exponentiality._engine.source import Part
from exponentiality._input.columns import Columns, Recording, Rows
from exponentiality._input.observations import Observations
from exponentiality._types import Flags, Floats, Integers

from .whole_steps import nearest_point

# Small errors add up over groups, so the finest grid that any test minds is looked for.
_SEARCH = Statistic((), 1, sensitivity=SMALLEST_TIMES)


class CommonGrid(NamedTuple):
    # With the step stated, as 0 if there is none, and its rounding if that shows.
    groups: Groups
    # What the caller said, as far as it holds for that step.
    stated: Recording
    # The step; or the widest, where significant digits have become intervals.
    resolution: float = 0.0
    # Whether the failures only favour the step, so that no one convention describes it.
    heaped: bool = False
    # Whether ties remain that nothing explains.
    ambiguous: bool = False


def on_common_grid(groups: Groups, only_means: bool = False) -> CommonGrid:
    """With `only_means`, only ties that lie far enough apart to move one are ambiguous."""
    stated, every = groups.recording, groups.load(slice(None))
    exact = stated._replace(step=0.0)
    if stated.step == 0 or not groups.count:
        return CommonGrid(groups, stated)
    if stated.finds_step and not _may_be_rounded(every.rows):
        return CommonGrid(groups.recorded_as(exact), stated)
    groups.observations.check(None)
    lumped = every.lumped()
    plan, cost = _SEARCH.compiled(False)[1], ROW_COST * lumped.width
    step, origin, noise, heaped, (_, table) = interruptible(
        lambda: grid_of(plan, lumped, stated, only_means), cost
    )
    if by_sample := SampleDiagnostics.of(table):
        if by_sample.with_digits.size:
            rounding = likeliest_rounding(lumped, by_sample, stated)
            return _in_intervals(groups, by_sample, exact._replace(rounding=rounding))
        return CommonGrid(groups.recorded_as(exact), stated, ambiguous=True)
    if heaped or noise:
        # A small group could not show that its times lie only near the grid.
        groups = groups.with_rows(_moved_to_grid(every.rows, step, noise))
        every = groups.load(slice(None))
    if heaped:
        stated = stated._replace(rounding="auto")
    recording = stated._replace(step=step) if step or stated.finds_step else stated
    if recording.step and recording.rounding == "auto":
        recording = recording._replace(
            rounding=_rounding(every.as_runs(), recording, origin)
        )
    return CommonGrid(groups.recorded_as(recording), stated, recording.step, heaped)


def _moved_to_grid(rows: Rows, step: float, noise: float) -> Rows:
    """Round the failures to it, and the other times that are within so many steps of it."""

    def moved(times: Floats, all_the_way: Flags | bool) -> Floats:
        point = step * nearest_point(times / step)
        is_near = np.abs(times - point) < np.where(all_the_way, np.inf, noise * step)
        return np.where(is_near, point, times)

    times, failed, entry, _, high = rows
    exact = (True if failed is None else failed) & (True if high is None else high == times)
    return rows._replace(
        times=moved(times, exact),
        entry=None if entry is None else moved(entry, False),
        high=None if high is None else np.where(exact, moved(times, True), high),
    )


def _in_intervals(
    groups: Groups, by_sample: SampleDiagnostics, recording: Recording
) -> CommonGrid:
    """Every group has the digits that all of them show together."""
    for_each = by_sample.take(np.zeros(groups.count, np.int64))
    part, widest = as_intervals(groups.load(slice(None)), for_each, recording)
    if part.thresholds is not None:
        recording = recording._replace(threshold=part.thresholds.max())
    assert part.lengths is not None
    times, _, entry, units, high = part.rows
    recording = recording._replace(rounding="auto")
    observations = Observations(Columns(times, None, entry, units, high), None, recording)
    places = np.arange(groups.count)[groups.places(slice(None))]
    other = Groups(observations, places.repeat(part.lengths), "omit")
    other.groups, other.omit = groups.groups, groups.omit
    return CommonGrid(other, recording, widest.max())


def _may_be_rounded(rows: Rows) -> bool:
    exact = ~np.isnan(rows.times)
    if rows.failed is not None:
        exact &= rows.failed if rows.high is None else rows.times == rows.high
    failures = rows.times if exact.all() else rows.times[exact]
    if rows.units is not None and failures.size:
        # A tally is screened as its rows would be. A tie at the lowest time settles that.
        units = rows.units[exact]
        if units[failures.argmin()] > 1 or units.sum() > MAX_EXPANDED_ROWS:
            return True
        failures = failures.repeat(units.astype(np.int64))
    # A glance may miss the ties of so few.
    return 0 < failures.size <= MAX_SIZE_UNSCREENED or bool(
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
