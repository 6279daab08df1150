"""The rules of recording in their order: start here."""

from functools import partial
from types import SimpleNamespace

import numpy as np

from exponentiality._core.batch_portable import FIRST_TIME, SMALLEST_GAPS

from . import alarms, cells, entry, grid, inclusive, matters
from .censored_times import CensoredTimes, mix_limits, pick_limits
from .limits import L
from .sample import Sample


def read(s, sensitivity, sorts, *, step=None, rounding="auto", threshold=False, fits=False):
    """Interpret a sample's records. Each stage adds its outcome to the result.

    `threshold` is True if there is one, or "first". `fits` is True for `fit` and curves.
    """
    out = SimpleNamespace(grid=grid.Grid(), tied=False, uneven=False)
    out.exit_before_entry = False
    out.given, out.rounding, out.threshold, out.cells = s, rounding, threshold, np.empty(0)
    out.maybe_rounded = bool(step) or matters.may_be_rounded(s, sorts)
    if not out.maybe_rounded:
        return out
    out.min_step = matters.min_relevant_step(s, sensitivity, rounding)
    if step:
        # For an estimate, such records are intervals, whatever their width.
        any_step = fits and rounding in cells.FIRST_CELL_WIDTH
        out.grid = grid.place(s, L.MIN_STEP * s.mean if any_step else out.min_step, step)
        out.grid = cells.with_convention(s, out.grid, rounding, threshold)
        out.uneven = alarms.is_uneven(s, out.grid)
    else:
        out.tied = tied = alarms.is_tied_without_a_grid(s, sensitivity)
        # The tiny times of a falling hazard must not start the slow, thorough search.
        tiny = s.mean * (L.TINY_GAP if sensitivity == SMALLEST_GAPS else L.TINY_TIME)
        out.grid = grid.find(
            s, out.min_step, tied or matters.any_grid_matters(s, sensitivity, tiny)
        )
    out.exit_before_entry = entry.exits_before_entry(
        s, step or out.grid.step, threshold, rounding
    )
    if not out.grid.step:
        return out

    out.grid, out.entry, out.kept = entry.truncate_to_cells(
        s, out.grid, threshold, rounding
    )
    out.seen = s = Sample(s.time[out.kept], s.failed[out.kept], out.entry[out.kept])
    if not s.r:
        return out
    out.cells = cells.number(s.failures, out.grid)

    # Censored times that are rounded too are about as near to the grid as the failures.
    noise = grid.max_residual_from(s.failures - out.grid.origin, out.grid.step)
    out.near = np.clip(
        L.CENSORED_NOISE_RATIO * noise, L.MIN_CENSORED_TOLERANCE, L.NEAR_GRID
    )
    # Without the start of cell 0, nothing shows where the cells lie among exact times.
    unplaced = rounding not in cells.FIRST_CELL_WIDTH and (
        out.grid.truncated or s.entries.size > 0
    )
    positions = map(out.grid.position, (s.censored, s.entries))
    censored, entries = positions
    out.inclusive = rounding == "auto" and inclusive.is_found(out, censored, entries)
    if out.inclusive:
        censored = inclusive.censored_ages(out.cells, censored, out.near)
        out.cells, entries = np.maximum(out.cells - 1, 0), np.maximum(entries - 1, 0)
    fixed = rounding in cells.FIRST_CELL_WIDTH
    out.others = CensoredTimes(out.cells, censored, entries, out.near, unplaced, fixed)
    if_empty = cells.empty_cell_width(s, out.grid) * (sensitivity == FIRST_TIME)
    first_width_at = partial(cells.first_width_of, out.grid, rounding, threshold, if_empty)
    if out.inclusive:
        # Such times are now differences of dates, whose cell 0 was observed.
        opened = out.grid._replace(skipped=0, anchor=0, truncated=False)

        def first_width_at(*counts):
            return cells.first_width_of(opened, "difference", False, 0, *counts)[0], 0.0

    out.cell_rate, out.first_cell_width, out.offset = out.others.fit(first_width_at, fixed)
    return out


def impute(read, uniform=None):
    """Return the imputed sample in steps, from the given draws or at quantiles."""
    low, width = cells.intervals(read.cells, read.offset, read.first_cell_width)
    width_is_known = read.rounding in cells.FIRST_CELL_WIDTH and not read.threshold
    censored, entries, low, width = read.others.place(
        read.offset, read.cell_rate, read.first_cell_width, width_is_known, low, width
    )
    others = censored, entries, read.cell_rate, low, width
    at_risk = 0
    if uniform is None:
        at_risk = read.seen.n - np.sum(entries > low[0] + L.ON_EDGE)
        span, (width, uniform) = (
            width,
            mix_limits(*others, cells.quantiles_in_cells(low, width)),
        )
    else:
        width, uniform = pick_limits(*others, uniform)
        span = width
    exposure = max(low.sum() + censored.sum() - entries.sum(), L.HALF_COUNT)
    is_estimated = read.rounding == "auto" and read.first_cell_width > 0
    return SimpleNamespace(
        low=low,
        width=width,
        span=span,
        censored=censored,
        entries=entries,
        # Times the rate, it is the failures that the first cell expects, for quantiles.
        first_cell_count=at_risk * (L.ESTIMATED_WIDTH_FACTOR if is_estimated else 1),
        rate=cells.rate_of_intervals(width, exposure),
        failures_at=partial(cells.impute, low, span, uniform),
    )
