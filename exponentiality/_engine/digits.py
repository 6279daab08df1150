"""Turns times with a few significant digits into interval-censored data.

Each failure becomes its rounding interval, or cell. The cells are wide, so the rules are
those of a life table. A unit enters at the end of its cell, and is withdrawn at one of the
two ends of its cell, so that all who are at risk in a cell are so throughout. The method
is the library's own; benchmarks/studies/heaping.py measures it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from exponentiality._input.columns import Recording, Rows
from exponentiality._input.observations import LEFT_OUT
from exponentiality._types import Flags, Floats, Integers

from .digit_cells import FRACTION_ABOVE, Cells, Digits
from .outcome import SampleDiagnostics
from .source import Part

# Moving a withdrawal to an end of its cell biases the expected failures: by about this
# multiple of the cell's cumulative hazard if its time is rounded, and by this multiple of
# the square of that hazard if it is exact (studies/heaping).
_ROUNDED_BIAS, _EXACT_BIAS = 0.25, 0.15
# All units are censored before those biases add up to so many standard errors of the number
# of failures (studies/heaping).
_MAX_BIAS = 0.4
# This is just over 1/2, so that floating-point error cannot decide how a half is rounded.
_HALF = 0.5003
# A time this close to a rounded value is on it. It allows for storage in float32.
_ON_POINT_RTOL = 1e-6


def as_intervals(
    part: Part, by_sample: SampleDiagnostics, recording: Recording
) -> tuple[Part, Floats]:
    """Return the samples with few digits as intervals, and the widest step of each."""
    part = part.take(by_sample.with_digits).with_flags().as_runs()
    by_sample = by_sample.take(by_sample.with_digits)
    times, failed, entry, units, high, limit = part.rows
    assert part.lengths is not None and failed is not None
    high = np.where(failed, times, np.inf) if high is None else high
    entered = np.broadcast_to(recording.threshold if entry is None else entry, times.shape)
    limits = np.broadcast_to(np.inf if limit is None else limit, times.shape)
    rows = Rows(times, failed, entered, part.rows.units_present(), high, limits)
    owner = np.arange(part.samples).repeat(part.lengths)
    is_point = (high == times) | ~failed
    # In a sample that already has intervals, censored times and entries stay as they are.
    has_intervals = np.bincount(owner, ~is_point & (times < high), part.samples)[owner] > 0
    is_chosen = is_point & (times >= 0) & (failed | ~has_intervals)
    chosen = np.flatnonzero(is_chosen)
    chosen = chosen[np.lexsort((entered[chosen], times[chosen], owner[chosen]))]

    digits, given = Digits(by_sample, owner[chosen]), rows.apply(lambda a: a[chosen])
    moves_entry = (entered[chosen] > 0) & ~has_intervals[chosen]
    moved, source, widest = _move_to_cell_edges(given, digits, moves_entry, recording)
    thresholds = None
    if entry is None and recording.threshold > 0:
        thresholds = np.full(part.samples, recording.threshold)
        thresholds[digits.owner[source]] = moved.entry
    owner = np.append(owner[~is_chosen], digits.owner[source])
    order = np.argsort(owner, kind="stable")
    lengths = np.bincount(owner, minlength=part.samples)
    columns: Iterable[Any] = zip(rows.apply(lambda a: a[~is_chosen]), moved, strict=True)
    rows = Rows._make(np.concatenate(pair)[order] for pair in columns)
    rows = rows._replace(
        entry=None if entry is None else rows.entry,
        units=None if units is None else rows.units,
        limit=None if limit is None else rows.limit,
    )
    starts = np.cumsum(lengths) - lengths
    part = part._replace(rows=rows, starts=starts, lengths=lengths, thresholds=thresholds)
    return part, widest


def likeliest_rounding(
    part: Part, by_sample: SampleDiagnostics, recording: Recording
) -> str:
    """Return the stated convention of a part's one sample, or else the likeliest."""
    if recording.rounding in FRACTION_ABOVE:
        return recording.rounding
    time, failed, entry, units, *_ = part.as_runs().rows
    assert failed is not None
    kept = time >= 0
    entered = np.broadcast_to(recording.threshold if entry is None else entry, time.shape)
    failures = np.where(failed, 1.0 if units is None else units, 0.0)[kept]
    digits = Digits(by_sample, np.zeros(failures.size, np.int64))
    above = digits.estimate_fraction_above(time[kept], failures, np.fmax(entered[kept], 0))
    return next(name for name, each in FRACTION_ABOVE.items() if each == above[0])


def _move_to_cell_edges(
    rows: Rows, digits: Digits, moves_entry: Flags, recording: Recording
) -> tuple[Rows, Integers, Floats]:
    """Return the new rows, the row that each came from, and each sample's widest step.

    The given rows ascend within their samples. Where `moves_entry`, a row enters at the end
    of the cell in which it did.
    """
    time, failed, entered, units, _, limit = rows
    assert failed is not None and entered is not None and units is not None
    assert limit is not None
    start, failures = np.fmax(entered, 0), units * failed
    above: float | Floats | None = FRACTION_ABOVE.get(recording.rounding)
    if above is None:
        above = digits.estimate_fraction_above(time, failures, start)
    cells = digits.cells(time, above)
    # A row that ends well before its entry stays, for the core to refuse.
    is_impossible = cells.high + cells.step / 2 < entered
    is_impossible &= failed | (recording.threshold == 0)
    entered = np.where(moves_entry, digits.cells(start, above).high, entered)
    at_risk = ~moves_entry | (entered < cells.low) | is_impossible
    if (is_limited := limit < np.inf).any():
        # The cell that a limit cuts into is left out. A row past that stays, to be refused.
        last = digits.cells(np.where(is_limited, np.maximum(limit, 0), time), above).low
        at_risk &= ~is_limited | (cells.low < last) | (cells.low > limit)
        limit = np.where(is_limited, last, limit)
    # Times are divided by the sample's widest step, so that their total cannot overflow.
    unit = digits.maximum(cells.step)
    exposure = digits.total(units * np.maximum(time - start, 0) / unit)
    rate = digits.total(failures) / np.maximum(exposure, 1)
    hazard = np.minimum(rate * (cells.high - cells.low) / unit, 1)

    withdrawn = units * ~failed * at_risk
    rounded = np.isclose(time, cells.point, _ON_POINT_RTOL, 0)
    rounded &= recording.censoring_times != "exact"
    # Censored times count as rounded only if most of those in their sample look so.
    rounded &= 2 * digits.total(withdrawn * rounded) > digits.total(withdrawn)
    fraction = np.where(rounded, 0.5, (time - cells.low) / (cells.high - cells.low))
    # This fraction of the withdrawals moves to the cell's end, and the rest to its start.
    weight = np.expm1(hazard * np.clip(fraction, 0, 1)) / np.expm1(hazard)
    to_end = _round_cumulatively(digits, withdrawn * weight)
    bias = withdrawn * hazard * np.where(rounded, _ROUNDED_BIAS, _EXACT_BIAS * hazard)
    end = _end_of_study(digits, cells, bias, failures * at_risk, withdrawn * rounded)

    # A row of withdrawn units may become two, one for each end of its cell.
    to_start = units - to_end
    at_risk &= ~(entered >= end) | is_impossible
    first, second = np.flatnonzero(to_start), np.flatnonzero(to_end)
    source = np.append(first, second)
    times = np.minimum(np.append(cells.low[first], cells.high[second]), end[source])
    is_failure = (failed & (cells.low < end))[source]
    moved = Rows(
        np.where(at_risk[source], times, LEFT_OUT),
        is_failure,
        entered[source],
        np.append(to_start[first], to_end[second]),
        np.where(is_failure, cells.high[source], np.inf),
        limit[source],
    )
    widest = np.zeros(digits.samples)
    np.maximum.at(widest, digits.owner, cells.step * failed)
    return moved, source, widest


def _round_cumulatively(digits: Digits, values: Floats) -> Floats:
    """Return whole numbers whose running totals follow those of the values."""
    total = digits.running_total(values) + _HALF
    whole: Floats = np.floor(total) - np.floor(total - values)
    return np.clip(whole, 0, np.ceil(values))


def _end_of_study(
    digits: Digits, cells: Cells, bias: Floats, failures: Floats, rounded: Floats
) -> Floats:
    """Return, for each row, the start of the first cell that its sample cannot use."""
    ends_cell = np.diff(cells.low, append=np.nan) != 0
    ends_cell |= np.diff(digits.owner, append=-1) != 0
    allowed = _MAX_BIAS * np.sqrt(digits.running_total(failures) + 1)
    unusable = ends_cell & (digits.running_total(bias) > allowed)
    # Under Type I censoring at a rounded time, the study may end anywhere in its last cell.
    in_last_cell = cells.low == digits.maximum(cells.low)
    unusable |= in_last_cell & (digits.total(rounded * in_last_cell) > 1)
    return -digits.maximum(np.where(unusable, -cells.low, -np.inf))
