"""Converts rounded lifetimes to counts of whole steps, for the pair score.

The whole steps that an exponential unit survives are geometric, whatever its rate and the
rounding convention. So nothing is imputed. It remains to decide in which steps each unit
was at risk, and only what the caller stated is relied on for that.

The law has no memory, so a unit may be left-truncated at the start of the first step that
it was surely observed throughout. A survivor's last step may have been observed only in
part. Its exit is therefore kept as a range, from the last step that it surely completed to
the last that it began.
"""

import numpy as np

from exponentiality._core.batch_portable import NEAR_GRID_TOLERANCE as NEAR_GRID
from exponentiality._core.batch_portable import ON_GRID_TOLERANCE as ON_GRID
from exponentiality._input.columns import Recording
from exponentiality._types import Floats

from .lives import Lives

# Under each convention, a step ends at least and at most so far past its recorded value.
_STEP_ENDS = {
    "up": (0.0, 0.0),
    "nearest": (0.5, 0.5),
    "down": (1.0, 1.0),
    "difference": (0.0, 1.0),
    "inclusive": (-1.0, 0.0),
    "auto": (0.0, 1.0),
}


def in_whole_steps(lives: Lives, step: float, stated: Recording) -> Lives:
    """Return rounded rows, which must have no intervals, as counts of whole steps."""
    failed = lives.failed
    if not failed.any():
        return lives.where(failed)
    phase = _phase(lives.low[failed] / step, lives.units[failed])
    position, entry = lives.low / step - phase, lives.entry / step - phase
    nearest = nearest_point(position)
    distance = np.abs(position - nearest)
    farthest = distance.max(where=failed, initial=0)
    tolerance = ON_GRID if farthest < ON_GRID else NEAR_GRID
    # Failures that had to be moved to the grid were not rounded in the stated way.
    rounding = stated.rounding if farthest < NEAR_GRID and not phase else "auto"
    min_end, max_end = _STEP_ENDS[rounding]

    if stated.from_first_failure:
        # Unless the convention fixes the steps' edges, an unknown threshold may cut into
        # two steps.
        entry_step = nearest_point(entry) + (min_end < max_end)
    elif entry.min() < entry.max():
        # Entries that differ may have been rounded themselves.
        entry_step = np.ceil(entry - tolerance)
    else:
        entry_step = np.ceil(entry - min_end - tolerance)
    earliest = np.ceil(entry.min() - tolerance)
    if rounding in ("auto", "inclusive") and not (failed & (nearest <= earliest)).any():
        # These may be inclusive days, which have no zero and only half of a first step.
        entry_step = np.maximum(entry_step, earliest + 1)
    if failed.all():
        return steps_at_risk(lives, entry_step, nearest, nearest)

    is_rounded = (distance < tolerance) & (stated.censoring_times != "exact")
    is_rounded |= failed | (stated.censoring_times == "rounded")
    if_exact = np.floor(position - max_end + tolerance)
    completed = np.where(is_rounded, nearest - ~failed, if_exact)
    begun = np.where(is_rounded, nearest, np.ceil(position - min_end - tolerance))
    return steps_at_risk(lives, entry_step, completed, begun)


def nearest_point(position: Floats) -> Floats:
    """Return the nearest whole numbers. Midpoints go down, even with a little noise."""
    return np.floor(position + (0.5 - ON_GRID))


def _phase(position: Floats, units: Floats) -> float:
    """Return the grid's offset from the multiples of its step: 0.5 for midpoints."""
    offset = position - np.rint(position)
    # Even uniform times are near a multiple twice as often as this limit.
    if np.average(np.abs(offset) < NEAR_GRID, weights=units) > NEAR_GRID:
        return 0.0
    # Offsets wrap around, so theirs is the circular mean.
    mean = np.average(np.exp(2j * np.pi * offset), weights=units)
    return float(np.angle(mean) / (2 * np.pi) % 1)


def steps_at_risk(
    lives: Lives, entry_step: Floats, completed: Floats, begun: Floats
) -> Lives:
    """Return the units that were at risk in some step, with their ages as step numbers.

    A unit is at risk from the step after `entry_step`. `completed` is the last step that it
    surely completed, and `begun` the last that it began. For a failure, both are the step
    in which it failed.
    """
    failed, is_unsure = lives.failed, completed < begun
    if is_unsure.any() and begun[is_unsure].max() == begun.max():
        # The step in which the whole study ends is cut short for all, so it is left out.
        last = completed[is_unsure].max()
        failed = failed & (completed <= last)
        completed, begun = np.minimum(completed, last), np.minimum(begun, last)
    completed = np.maximum(completed, entry_step)
    steps = lives._replace(entry=entry_step, low=completed, high=begun, failed=failed)
    return steps.where(begun > entry_step)
