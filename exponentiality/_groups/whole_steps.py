"""Rounded times as counts of whole steps, whatever their rounding and their rate.

The law has no memory, so a unit may enter where the first step that it was surely watched
through begins. A survivor's last step may have been watched only in part, so its exit is
kept as a range: from the last step that it surely completed to the last that it began.
"""

import numpy as np

from exponentiality._core.batch_portable import NEAR_GRID_TOLERANCE as NEAR_GRID
from exponentiality._core.batch_portable import ON_GRID_TOLERANCE as ON_GRID
from exponentiality._input.columns import Recording
from exponentiality._types import Floats

from .lives import Lives

# How far past its recorded value a step ends, at least and at most.
_STEP_ENDS = {
    "up": (0.0, 0.0),
    "nearest": (0.5, 0.5),
    "down": (1.0, 1.0),
    "difference": (0.0, 1.0),
    "inclusive": (-1.0, 0.0),
    "auto": (0.0, 1.0),
}


def in_whole_steps(lives: Lives, step: float, stated: Recording) -> Lives:
    """Return rows without intervals in steps, relying only on what was `stated`."""
    failed = lives.failed
    if not failed.any():
        return lives.where(failed)
    phase = _phase(lives.low[failed] / step, lives.units[failed])
    place, entry = lives.low / step - phase, lives.entry / step - phase
    nearest = nearest_point(place)
    distance = np.abs(place - nearest)
    farthest = distance.max(where=failed, initial=0)
    noise = ON_GRID if farthest < ON_GRID else NEAR_GRID
    # Failures that had to be moved to the grid were not rounded in the stated way.
    rounding = stated.rounding if farthest < NEAR_GRID and not phase else "auto"
    least_end, most_end = _STEP_ENDS[rounding]

    if stated.from_first_failure:
        # An unknown dead time cuts into two steps of a difference.
        unseen = nearest_point(entry) + (least_end < most_end)
    elif entry.min() < entry.max():
        # Entries that differ may have been rounded themselves.
        unseen = np.ceil(entry - noise)
    else:
        unseen = np.ceil(entry - least_end - noise)
    earliest = np.ceil(entry.min() - noise)
    if rounding in ("auto", "inclusive") and not (failed & (nearest <= earliest)).any():
        # Inclusive days have no zero, and only half of a first step.
        unseen = np.maximum(unseen, earliest + 1)
    if failed.all():
        return steps_at_risk(lives, unseen, nearest, nearest)

    is_rounded = (distance < noise) & (stated.censoring_times != "exact")
    is_rounded |= failed | (stated.censoring_times == "rounded")
    completed = np.where(is_rounded, nearest - ~failed, np.floor(place - most_end + noise))
    begun = np.where(is_rounded, nearest, np.ceil(place - least_end - noise))
    return steps_at_risk(lives, unseen, completed, begun)


def nearest_point(place: Floats) -> Floats:
    """Return the nearest whole numbers. Midpoints go down, whatever their noise."""
    return np.floor(place + (0.5 - ON_GRID))


def _phase(place: Floats, units: Floats) -> float:
    """Return the grid's offset from the multiples of its step, as for bins' centres."""
    offset = place - np.rint(place)
    # Times that lie anywhere are near a multiple twice as often as this.
    if np.average(np.abs(offset) < NEAR_GRID, weights=units) > NEAR_GRID:
        return 0.0
    mean = np.average(np.exp(2j * np.pi * offset), weights=units)
    return float(np.angle(mean) / (2 * np.pi) % 1)


def steps_at_risk(lives: Lives, unseen: Floats, completed: Floats, begun: Floats) -> Lives:
    """Return the units that began a step after the step `unseen`, with these exits."""
    failed, is_unsure = lives.failed, completed < begun
    if is_unsure.any() and begun[is_unsure].max() == begun.max():
        # The step in which the whole study ends is cut short for all, so it is left out.
        last = completed[is_unsure].max()
        failed = failed & (completed <= last)
        completed, begun = np.minimum(completed, last), np.minimum(begun, last)
    steps = Lives(
        lives.group, unseen, np.maximum(completed, unseen), begun, failed, lives.units
    )
    return steps.where(begun > unseen)
