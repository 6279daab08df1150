"""Converts interval-censored failures to a form that the pair score can use.

If inspections are regular, the number of intervals until a failure is geometric, just as
for rounded times (whole_steps.py). That is exact however wide the intervals are.

Otherwise each failure is imputed from the exponential law, truncated to its interval. That
uses the group's estimated rate, and so is valid only for narrow intervals.
"""

import numpy as np

from exponentiality._core.batch_portable import ON_GRID_TOLERANCE as ON_GRID
from exponentiality._engine.pooling import digests_of, uniforms_of
from exponentiality._types import Floats

from .lives import Lives
from .whole_steps import steps_at_risk

# Intervals count as equal within this relative tolerance, which allows for float32 times.
_SAME_WIDTH = 1e-3


def in_whole_intervals(lives: Lives) -> Lives | None:
    """Return the rows as counts of regular intervals, or None if those are irregular."""
    lives = lives.where(lives.high > lives.entry)
    width, failures = lives.high - lives.low, lives.units * lives.failed
    # A unit's first interval may have any width, so the step is the median of the others.
    is_later = lives.failed & (lives.low > lives.entry)
    if not is_later.any() or not width[lives.failed].all():
        return None
    widths, weights = width[is_later], failures[is_later]
    step = float(np.quantile(widths, 0.5, weights=weights, method="inverted_cdf"))
    is_irregular = lives.failed & (np.abs(width - step) > _SAME_WIDTH * step)
    # The first inspection may come late, and the last ones at odd times. Truncate and
    # censor the data to the regular ages between, if those have most of the failures.
    start = lives.high.max(where=is_irregular & ~is_later & (width > step), initial=-np.inf)
    end = lives.low.min(where=is_irregular & is_later, initial=np.inf)
    is_beyond = lives.high - _SAME_WIDTH * step > end
    is_between = is_later & (start < lives.high) & ~is_beyond
    if failures.sum(where=is_between) > failures.sum(where=is_later) / 2:
        between = lives._replace(
            entry=np.maximum(lives.entry, start),
            high=np.minimum(lives.high, end),
            failed=lives.failed & ~is_beyond,
        )
        return _count_intervals(between, step)

    # Each group may have an interval of its own. A single failure cannot confirm that.
    steps = lives.over_group(np.maximum, width)
    is_irregular = lives.failed & (width < (1 - _SAME_WIDTH) * steps)
    is_confirmed = lives.over_group(np.add, failures) > 1
    if is_irregular.any() or failures.sum(where=is_confirmed) < failures.sum() / 2:
        return None
    return _count_intervals(lives.where(steps > 0), steps[steps > 0])


def _count_intervals(lives: Lives, step: Floats | float) -> Lives:
    """Return the rows as counts of intervals of width `step`, from the earliest entry."""
    origin = lives.over_group(np.minimum, lives.entry)
    position, entry = (lives.high - origin) / step, (lives.entry - origin) / step
    completed = np.floor(position + ON_GRID)
    is_off_grid = position - completed > ON_GRID
    if (is_off_grid & lives.failed).any():
        # The units share dates of inspection, not ages. Each counts back from its exit.
        entry_step = np.floor(entry + ON_GRID)
        completed = entry_step + np.floor(position - entry + ON_GRID)
        return steps_at_risk(lives, entry_step, completed, completed)
    entry_step = np.ceil(entry - ON_GRID)
    return steps_at_risk(lives, entry_step, completed, completed + is_off_grid)


def impute_random(lives: Lives) -> Lives:
    """Return the rows with each interval-censored failure imputed at a random time.

    The draws are a hash of the data, so they depend on neither the order of the rows nor
    the unit of time.
    """
    in_interval = lives.low < lives.high
    if not in_interval.any():
        return lives
    lives = lives.expanded(in_interval)
    lives = lives.where((lives.low == lives.high) | (lives.high > lives.entry))
    low = np.clip(lives.entry, lives.low, lives.high)
    width, max_time = lives.high - low, np.abs(lives.high).max(initial=0)
    # Estimate each group's rate from midpoints. Times are scaled, so that no sum overflows.
    exposure = lives.units * (np.maximum(low + width / 2 - lives.entry, 0) / max_time)
    exposure = lives.over_group(np.add, exposure)
    failures = lives.over_group(np.add, lives.units * lives.failed)

    drawn, (starts, lengths) = width > 0, lives.runs()
    hazard = (width / max_time * failures)[drawn] / exposure[drawn]
    columns = [lives.low, lives.high, lives.entry]
    group_digests = digests_of(columns, starts, units=lives.units)
    row_digests = digests_of(columns, np.arange(low.size))
    group = np.arange(starts.size).repeat(lengths)
    uniform = uniforms_of(row_digests[drawn], group_digests, group[drawn])
    # Invert the distribution function of the truncated exponential law.
    low[drawn] -= width[drawn] * (np.log1p(uniform * np.expm1(-hazard)) / hazard)
    return lives._replace(low=low, high=low)
