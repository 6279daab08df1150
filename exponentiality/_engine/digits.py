"""Times that were cut to a few significant digits, as the intervals that they stand for.

The cells are wide, so the rules are those of a life table. Units enter at the end of their
cell, and are withdrawn at one of its two ends, so that all at risk in it stay throughout.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from exponentiality._input.columns import Recording, Rows
from exponentiality._input.observations import LEFT_OUT
from exponentiality._types import Flags, Floats, Integers

from .digit_cells import SHARE_ABOVE, Cells, Digits
from .outcome import SampleDiagnostics
from .source import Part

# Of a cell's hazard, the error in a withdrawn unit's share of it: if the time is rounded,
# and for each unit of that hazard if it is exact. The study is taken to end before these
# errors add up to so many standard errors of the failures. studies/heaping.
_ROUNDED_ERROR, _EXACT_ERROR, _MOST_ERROR = 0.25, 0.15, 0.4
# A share of one half then rounds alike, whatever its noise.
_HALF = 0.5003


def as_intervals(
    part: Part, by_sample: SampleDiagnostics, recording: Recording
) -> tuple[Part, Floats]:
    """Return the samples that have digits, as intervals; and their widest steps."""
    part = part.take(by_sample.with_digits).with_flags().as_runs()
    by_sample = by_sample.take(by_sample.with_digits)
    times, failed, entry, units, high = part.rows
    assert part.lengths is not None and failed is not None
    high = np.where(failed, times, np.inf) if high is None else high
    since = np.broadcast_to(recording.threshold if entry is None else entry, times.shape)
    rows = Rows(times, failed, since, part.rows.units_present(), high)
    owner = np.arange(part.samples).repeat(part.lengths)
    is_point = (high == times) | ~failed
    # Beside inspections, only the failures can be moved.
    inspected = (np.bincount(owner, ~is_point & (times < high), part.samples) > 0)[owner]
    is_chosen = is_point & (times >= 0) & (failed | ~inspected)
    chosen = np.flatnonzero(is_chosen)
    chosen = chosen[np.lexsort((since[chosen], times[chosen], owner[chosen]))]

    digits, given = Digits(by_sample, owner[chosen]), rows.apply(lambda a: a[chosen])
    moves = (since[chosen] > 0) & ~inspected[chosen]
    read, source, widest = _read_as_life_table(given, digits, moves, recording)
    thresholds = None
    if entry is None and recording.threshold > 0:
        thresholds = np.full(part.samples, recording.threshold)
        thresholds[digits.owner[source]] = read.entry
    owner = np.append(owner[~is_chosen], digits.owner[source])
    order, lengths = (
        np.argsort(owner, kind="stable"),
        np.bincount(owner, None, part.samples),
    )
    columns: Iterable[Any] = zip(rows.apply(lambda a: a[~is_chosen]), read, strict=True)
    rows = Rows._make(np.concatenate(pair)[order] for pair in columns)
    rows = rows._replace(
        entry=None if entry is None else rows.entry,
        units=None if units is None else rows.units,
    )
    starts = np.cumsum(lengths) - lengths
    part = part._replace(rows=rows, starts=starts, lengths=lengths, thresholds=thresholds)
    return part, widest


def likeliest_rounding(
    part: Part, by_sample: SampleDiagnostics, recording: Recording
) -> str:
    """Return that of the digits of a part with one sample, unless it is stated."""
    if recording.rounding in SHARE_ABOVE:
        return recording.rounding
    time, failed, entry, units, _ = part.as_runs().rows
    assert failed is not None
    kept = time >= 0
    since = np.broadcast_to(recording.threshold if entry is None else entry, time.shape)
    failures = np.where(failed, 1.0 if units is None else units, 0.0)[kept]
    digits = Digits(by_sample, np.zeros(failures.size, np.int64))
    above = digits.likeliest_share_above(time[kept], failures, np.fmax(since[kept], 0))[0]
    return next(name for name, share in SHARE_ABOVE.items() if share == above)


def _read_as_life_table(
    rows: Rows, digits: Digits, moves: Flags, recording: Recording
) -> tuple[Rows, Integers, Floats]:
    """Return new rows, the row that each came from, and each sample's widest step. Those
    given ascend within their samples, and have their entry moved where it says so."""
    time, failed, since, units, _ = rows
    assert failed is not None and since is not None and units is not None
    seen_from, failures = np.fmax(since, 0), units * failed
    above: float | Floats | None = SHARE_ABOVE.get(recording.rounding)
    if above is None:
        above = digits.likeliest_share_above(time, failures, seen_from)
    cells = digits.cells(time, above)
    # A row that ends well before its entry stays, for the core to refuse.
    is_faulty = (cells.high + cells.step / 2 < since) & (
        failed | (recording.threshold == 0)
    )
    since = np.where(moves, digits.cells(seen_from, above).high, since)
    watched = ~moves | (since < cells.low) | is_faulty
    # Any unit of a sample's own keeps its total time from overflowing.
    unit = _largest(digits, cells.step)
    exposure = digits.total(units * np.maximum(time - seen_from, 0) / unit)
    rate = digits.total(failures) / np.maximum(exposure, 1)
    hazard = np.minimum(rate * (cells.high - cells.low) / unit, 1)

    withdrawn = units * ~failed * watched
    rounded = np.isclose(time, cells.point, 1e-6, 0) & (
        recording.censoring_times != "exact"
    )
    rounded &= 2 * digits.total(withdrawn * rounded) > digits.total(withdrawn)
    share = np.where(rounded, 0.5, (time - cells.low) / (cells.high - cells.low))
    weight = np.expm1(hazard * np.clip(share, 0, 1)) / np.expm1(hazard)
    staying = _rounded_in_turn(digits, withdrawn * weight)
    error = withdrawn * hazard * np.where(rounded, _ROUNDED_ERROR, _EXACT_ERROR * hazard)
    end = _end_of_study(digits, cells, error, failures * watched, withdrawn * rounded)

    # A row of withdrawn units may become two, one for each end of its cell.
    leaving, watched = units - staying, watched & (~(since >= end) | is_faulty)
    first, second = np.flatnonzero(leaving), np.flatnonzero(staying)
    source = np.append(first, second)
    times = np.minimum(np.append(cells.low[first], cells.high[second]), end[source])
    seen = (failed & (cells.low < end))[source]
    read = Rows(
        np.where(watched[source], times, LEFT_OUT),
        seen,
        since[source],
        np.append(leaving[first], staying[second]),
        np.where(seen, cells.high[source], np.inf),
    )
    widest = np.zeros(digits.samples)
    np.maximum.at(widest, digits.owner, cells.step * failed)
    return read, source, widest


def _largest(digits: Digits, values: Floats) -> Floats:
    largest = np.full(digits.samples, -np.inf)
    np.maximum.at(largest, digits.owner, values)
    return largest[digits.owner]


def _running_total(digits: Digits, values: Floats) -> Floats:
    """Return the sum over each row's sample, up to that row."""
    total = np.cumsum(values)
    before: Floats = (total - values)[np.searchsorted(digits.owner, digits.owner)]
    return total - before


def _rounded_in_turn(digits: Digits, values: Floats) -> Floats:
    """Return whole numbers whose running totals follow those of the values."""
    total = _running_total(digits, values) + _HALF
    whole: Floats = np.floor(total) - np.floor(total - values)
    return np.clip(whole, 0, np.ceil(values))


def _end_of_study(
    digits: Digits, cells: Cells, error: Floats, failures: Floats, rounded: Floats
) -> Floats:
    """Return, for each row's sample, the start of the first cell that it cannot use."""
    is_last = np.diff(cells.low, append=np.nan) != 0
    is_last |= np.diff(digits.owner, append=-1) != 0
    allowed = _MOST_ERROR * np.sqrt(_running_total(digits, failures) + 1)
    unusable = is_last & (_running_total(digits, error) > allowed)
    # A rounded stop may lie anywhere in its cell.
    at_the_top = cells.low == _largest(digits, cells.low)
    unusable |= at_the_top & (digits.total(rounded * at_the_top) > 1)
    return -_largest(digits, np.where(unusable, -cells.low, -np.inf))
