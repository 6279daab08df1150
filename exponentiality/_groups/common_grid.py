"""Decides to which grid, and by which convention, all the groups were rounded.

A small group has too few ties to show its own grid. So the step is found from the rows of
all groups as one sample, by the rules of _core/recording, and is then stated for each
group.

The convention cannot be read from that sample, because it mixes different rates. It shows
in the failures of the first step, which is a whole step wide if times were rounded down or
up, and half as wide if they were rounded to the nearest or count inclusive days. Those
failures are compared with the number that each group's geometric law expects.
"""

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
# A probability is kept this far from 0 and 1, so that the mean it implies is finite.
_MIN_PROBABILITY = 1e-12


class CommonGrid(NamedTuple):
    """The groups on their common grid, and what was found about that grid."""

    # Their recording has the step, which is 0 for exact times, and any convention found.
    groups: Groups
    # What the caller stated, as far as it holds for that step. It has no guesses.
    stated: Recording
    # The step; or the widest interval, if times were rounded to significant digits.
    resolution: float = 0.0
    # Whether only some failures are heaped on the grid, so that no convention fits all.
    heaped: bool = False
    # Whether ties remain that nothing explains.
    ambiguous: bool = False


def on_common_grid(groups: Groups, only_means: bool = False) -> CommonGrid:
    """Return the groups with their common grid stated.

    With `only_means`, unexplained ties count only if they are coarse enough to bias a mean.
    """
    stated, part = groups.recording, groups.load(slice(None))
    exact = stated._replace(step=0.0)
    if stated.step == 0 or not groups.count:
        return CommonGrid(groups, stated)
    if stated.finds_step and not _may_be_rounded(part.rows):
        return CommonGrid(groups.recorded_as(exact), stated)
    groups.observations.check(None)
    lumped = part.lumped()
    plan, cost = _SEARCH.compiled(False)[1], ROW_COST * lumped.width
    step, origin, noise, heaped, (_, table) = interruptible(
        lambda: grid_of(plan, lumped, stated, only_means), cost
    )
    if by_sample := SampleDiagnostics.of(table):
        if by_sample.with_digits.size:
            rounding = likeliest_rounding(lumped, by_sample, stated)
            return _as_intervals(groups, by_sample, exact._replace(rounding=rounding))
        return CommonGrid(groups.recorded_as(exact), stated, ambiguous=True)
    if heaped or noise:
        # A small group could not show that its times lie only near the grid.
        groups = groups.with_rows(_moved_to_grid(part.rows, step, noise))
        part = groups.load(slice(None))
    if heaped:
        stated = stated._replace(rounding="auto")
    recording = stated._replace(step=step) if step or stated.finds_step else stated
    if recording.step and recording.rounding == "auto":
        rounding = _find_convention(part.as_runs(), recording, origin)
        recording = recording._replace(rounding=rounding)
    return CommonGrid(groups.recorded_as(recording), stated, recording.step, heaped)


def _moved_to_grid(rows: Rows, step: float, noise: float) -> Rows:
    """Round all exact failures to the grid, and other times within `noise` steps of it."""

    def moved(times: Floats, always: Flags | bool) -> Floats:
        point = step * nearest_point(times / step)
        is_near = np.abs(times - point) < np.where(always, np.inf, noise * step)
        return np.where(is_near, point, times)

    times, failed, entry, _, high, _ = rows
    exact = (True if failed is None else failed) & (True if high is None else high == times)
    return rows._replace(
        times=moved(times, exact),
        entry=None if entry is None else moved(entry, False),
        high=None if high is None else np.where(exact, moved(times, True), high),
    )


def _as_intervals(
    groups: Groups, by_sample: SampleDiagnostics, recording: Recording
) -> CommonGrid:
    """Return the groups with each time that has few significant digits as an interval.

    Every group is given the number of digits that all of them show together.
    """
    for_each = by_sample.take(np.zeros(groups.count, np.int64))
    part, widest = as_intervals(groups.load(slice(None)), for_each, recording)
    if part.thresholds is not None:
        recording = recording._replace(threshold=part.thresholds.max())
    assert part.lengths is not None
    times, _, entry, units, high, _ = part.rows
    recording = recording._replace(rounding="auto")
    observations = Observations(Columns(times, None, entry, units, high), None, recording)
    places = np.arange(groups.count)[groups.places(slice(None))]
    other = Groups(observations, places.repeat(part.lengths), "omit")
    other.groups, other.omit = groups.groups, groups.omit
    return CommonGrid(other, recording, widest.max())


def _may_be_rounded(rows: Rows) -> bool:
    """Screen the exact failures for ties, so that continuous times need no sort."""
    exact = ~np.isnan(rows.times)
    if rows.failed is not None:
        exact &= rows.failed if rows.high is None else rows.times == rows.high
    failures = rows.times if exact.all() else rows.times[exact]
    if rows.units is not None and failures.size:
        # Rows with counts are screened as repeated rows. A tie at the minimum is enough.
        units = rows.units[exact]
        if units[failures.argmin()] > 1 or units.sum() > MAX_EXPANDED_ROWS:
            return True
        failures = failures.repeat(units.astype(np.int64))
    # The screen may miss the ties of a short sample.
    is_short = failures.size <= MAX_SIZE_UNSCREENED
    return failures.size > 0 and bool(is_short or may_be_rounded(failures))


def _find_convention(part: Part, recording: Recording, origin: float) -> str:
    """Return the rounding convention that the first step shows, or "auto" if it cannot.

    `origin` is the grid's lowest point. It is positive if times are the centres of bins.
    """
    times, failed, entry, _, high, _ = part.rows.with_flags()
    assert part.starts is not None and failed is not None
    if recording.threshold != 0 or entry is not None or high is not None:
        return "auto"
    if origin > 0:
        return "nearest"
    steps = np.nan_to_num(times / recording.step)
    units = part.rows.units_present()
    if (units * failed * (steps < 0.5)).any():
        return "nearest" if _has_half_step(steps, units, failed, part.starts) else "down"
    # With no zeros, the first step is the one recorded as 1.
    is_half = _has_half_step(np.maximum(steps - 1, 0), units, failed, part.starts)
    return "inclusive" if is_half else "up"


def _has_half_step(steps: Floats, units: Floats, failed: Flags, starts: Integers) -> bool:
    """Return whether the failures at 0 suggest a first step of half the usual width."""
    failures = units * failed
    size, count, total, zeros = (
        np.add.reduceat(column, starts)
        for column in (units, failures, units * steps, failures * (steps < 0.5))
    )
    size, count, total, zeros = (each[count > 1] for each in (size, count, total, zeros))
    # With r failures in T whole steps, (r - 1) / (T + r - 1) is an unbiased estimate of the
    # geometric probability of failing in the first step.
    expected_zeros = size * (count - 1) / (total + count - 1)
    n_units = max(size.sum(), 1)
    p_down = np.clip(expected_zeros.sum() / n_units, _MIN_PROBABILITY, 1 - _MIN_PROBABILITY)
    # Find that probability for times of the same mean that are rounded to the nearest.
    mean = 1 / p_down - 1
    p_nearest = 1 - 2 * mean / (1 + np.hypot(1, 2 * mean))
    # The boundary is the geometric mean of the two expected counts.
    return bool(count.size and zeros.sum() < np.sqrt(p_nearest * p_down) * n_units)
