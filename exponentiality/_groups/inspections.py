"""Failures that were found at inspections, as whole intervals or as imputed times."""

import numpy as np

from exponentiality._core.batch_portable import ON_GRID_TOLERANCE as ON_GRID
from exponentiality._engine.pooling import digests_of, uniforms_of
from exponentiality._types import Floats

from .lives import Lives
from .whole_steps import steps_at_risk

# Inspections are regular if their intervals agree to this share, as float32 times do.
_SAME_WIDTH = 1e-3


def in_whole_intervals(lives: Lives) -> Lives | None:
    """Return the rows as counts of regular intervals, or None if those are irregular."""
    lives = lives.where(lives.high > lives.entry)
    width, failures = lives.high - lives.low, lives.units * lives.failed
    is_later = lives.failed & (lives.low > lives.entry)
    if not is_later.any() or not width[lives.failed].all():
        return None
    step = _median(width[is_later], failures[is_later])
    is_odd = lives.failed & (np.abs(width - step) > _SAME_WIDTH * step)
    # The first inspection may come late, and the last ones at odd times. What lies between
    # serves, if it has most of the failures.
    start = lives.high.max(where=is_odd & ~is_later & (width > step), initial=-np.inf)
    end = lives.low.min(where=is_odd & is_later, initial=np.inf)
    is_beyond = lives.high - _SAME_WIDTH * step > end
    is_between = is_later & (start < lives.high) & ~is_beyond
    if failures.sum(where=is_between) > failures.sum(where=is_later) / 2:
        between = lives._replace(
            entry=np.maximum(lives.entry, start),
            high=np.minimum(lives.high, end),
            failed=lives.failed & ~is_beyond,
        )
        return _counted(between, step)

    # Each group may have an interval of its own. A single failure cannot confirm that.
    steps = lives.over_group(np.maximum, width)
    is_odd = lives.failed & (width < (1 - _SAME_WIDTH) * steps)
    is_confirmed = lives.over_group(np.add, failures) > 1
    if is_odd.any() or failures.sum(where=is_confirmed) < failures.sum() / 2:
        return None
    return _counted(lives.where(steps > 0), steps[steps > 0])


def _median(values: Floats, weights: Floats) -> float:
    order = values.argsort()
    reached = weights[order].cumsum()
    return float(values[order[reached.searchsorted(reached[-1] / 2)]])


def _counted(lives: Lives, step: Floats | float) -> Lives:
    origin = lives.over_group(np.minimum, lives.entry)
    place, entry = (lives.high - origin) / step, (lives.entry - origin) / step
    completed = np.floor(place + ON_GRID)
    is_off_grid = place - completed > ON_GRID
    if (is_off_grid & lives.failed).any():
        # The units share dates of inspection, not ages. Each counts back from its last.
        unseen = np.floor(entry + ON_GRID)
        completed = unseen + np.floor(place - entry + ON_GRID)
        return steps_at_risk(lives, unseen, completed, completed)
    unseen = np.ceil(entry - ON_GRID)
    return steps_at_risk(lives, unseen, completed, completed + is_off_grid)


def impute_random(lives: Lives) -> Lives:
    """Return the rows with each failure at a random point of its interval.

    It is drawn at its group's own rate, which is right only where intervals are narrow.
    """
    in_interval = lives.low < lives.high
    if not in_interval.any():
        return lives
    lives = lives.expanded(in_interval)
    lives = lives.where((lives.low == lives.high) | (lives.high > lives.entry))
    low = np.clip(lives.entry, lives.low, lives.high)
    width, greatest = lives.high - low, np.abs(lives.high).max(initial=0)
    exposure = lives.units * (np.maximum(low + width / 2 - lives.entry, 0) / greatest)
    failures = lives.over_group(np.add, lives.units * lives.failed)

    drawn, (starts, lengths) = width > 0, lives.runs()
    hazard = (width / greatest * failures)[drawn] / lives.over_group(np.add, exposure)[
        drawn
    ]
    columns = [lives.low, lives.high, lives.entry]
    of_group = digests_of(columns, starts, units=lives.units)
    of_row = digests_of(columns, np.arange(low.size))
    uniform = uniforms_of(
        of_row[drawn], of_group, np.arange(starts.size).repeat(lengths)[drawn]
    )
    low[drawn] -= width[drawn] * (np.log1p(uniform * np.expm1(-hazard)) / hazard)
    return lives._replace(low=low, high=low)
