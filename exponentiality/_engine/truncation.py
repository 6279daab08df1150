"""Reduces right-truncated samples to unit exponentials, which every test can take.

_core/recording/right_truncation.pxi has the transformation. Exact times go straight to it.
Any other record is first read as intervals, and its failures are imputed within them.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from exponentiality._core import batch_portable, builds
from exponentiality._core.threads import halt_if
from exponentiality._input.columns import Recording, Rows
from exponentiality._input.observations import LEFT_OUT
from exponentiality._types import Flags, Floats, Integers

from .interval_rows import IntervalRows
from .procedure import Task
from .record import Record
from .source import Part

# Ages that agree to this relative error are equal, but for a change of unit.
_SAME_AGE_RTOL = 1e-14


class Transformed(NamedTuple):
    """Some of a task's samples as unit exponentials."""

    samples: Integers
    part: Part
    # The same rows before the transformation, whose times are `origin` + `unit` * age; or
    # None if they are the task's own.
    ages: Part | None
    origin: Floats | float
    unit: Floats | float
    # Whether a NaN in them is left out.
    omit: bool
    # The columns of a result that describe the records.
    columns: dict[str, Any]


def transformed_as_given(task: Task) -> tuple[Transformed | None, Integers]:
    """Return the samples that have only exact failures; and the numbers of the others."""
    part, recording = task.part, task.source.recording
    rows, everyone = part.rows, np.arange(part.samples)
    is_stated = recording.step > 0 or recording.from_first_failure
    if is_stated or rows.units is not None or rows.high is not None:
        return None, everyone
    y, mean, doubtful = _transform(part, recording, task.cancelled)
    if not (exact := everyone[~doubtful]).size:
        return None, everyone
    found = Transformed(exact, y, None, 0.0, 1.0, task.source.omit, {"scale": mean[exact]})
    return found, everyone[doubtful]


def transformed_record(record: Record, task: Task) -> Iterator[Transformed]:
    """Yield the samples of a record, a few at a time, after imputing their failures."""
    recorded, fit = record.recorded, record.likeliest()
    with np.errstate(divide="ignore"):
        columns = {
            "scale": recorded.unit / fit.rate,
            "nobs": recorded.nobs.astype(np.int64),
        }
    if task.part.rows.failed is not None:
        columns["n_events"] = np.fmax(recorded.failures, 0).astype(np.int64)
    if recorded.step.any():
        columns |= {"resolution": recorded.step, "rounding": fit.rounding}
    has_entries = task.part.rows.entry is not None
    for span, rows in record.under(fit.shift).in_batches():
        # A sample with no exposure is too small to test.
        has_exposure = fit.rate[span] < np.inf
        kept = rows if has_exposure.all() else rows.where(rows.each(has_exposure))
        ages = as_part(kept.imputed(fit.rate[span]), record.is_read[span])
        yield Transformed(
            np.arange(span.start, span.stop),
            unit_exponentials(ages, has_entries, task.cancelled),
            ages,
            recorded.origin[span],
            recorded.unit[span],
            False,
            {name: values[span] for name, values in columns.items()},
        )


def as_part(rows: IntervalRows, is_read: Flags | bool = True) -> Part:
    """Return imputed rows as the core takes them.

    An empty sample gets one row, which is masked if it `is_read`, and otherwise NaN.
    """
    rows = _without_a_failure_at_its_limit(rows)
    columns, lengths = rows.table.T, rows.lengths
    if (is_empty := lengths == 0).any():
        missing = np.ones((len(columns), np.count_nonzero(is_empty)))
        missing[1] = np.where(is_read, LEFT_OUT, np.full(lengths.size, np.nan))[is_empty]
        columns = np.insert(columns, np.cumsum(lengths)[is_empty], missing, axis=1)
        lengths = np.maximum(lengths, 1)
    entry, time, high, limit, count = columns
    units = count if (count != 1).any() else None
    as_rows = Rows(time, high < np.inf, entry, units, None, limit)
    return Part(as_rows, np.cumsum(lengths) - lengths, lengths)


def _without_a_failure_at_its_limit(rows: IntervalRows) -> IntervalRows:
    """Drop each sample's latest failure that lies exactly at its limit.

    The limit was then taken from that time. Given the largest time, the others are exactly
    a sample that is truncated there.
    """
    _, time, _, limit, _ = rows.table.T
    at_limit = np.flatnonzero(time >= limit * (1 - _SAME_AGE_RTOL))
    if not at_limit.size:
        return rows
    sample = np.searchsorted(np.cumsum(rows.lengths), at_limit, side="right")
    order = np.lexsort((time[at_limit], sample))
    kept = np.ones(time.size, bool)
    kept[at_limit[order][np.diff(sample[order], append=-1) != 0]] = False
    return rows.where(kept)


def unit_exponentials(ages: Part, has_entries: bool, cancelled: bytearray) -> Part:
    """Return the transformed part. Without `has_entries`, its units enter together."""
    y = _transform(ages, None, cancelled)[0]
    if has_entries:
        return y
    assert y.rows.failed is not None
    is_complete = y.rows.failed.all()
    return y._replace(
        rows=Rows(y.rows.times) if is_complete else y.rows._replace(entry=None)
    )


def _transform(
    part: Part, screened_as: Recording | None, cancelled: bytearray
) -> tuple[Part, Floats, Flags]:
    """Return the transformed part, each sample's mean, and which the screen left out."""
    build = builds.widest if part.suits_lanes else batch_portable
    times, entry, mean, doubtful = build.unit_exponentials(part, screened_as, cancelled)
    halt_if(cancelled)
    y = Rows(times, part.rows.failed, entry, part.rows.units)
    if screened_as:
        # The screen passes only samples in which every unit failed.
        y = Rows(times) if entry is None else Rows(times, None, entry).with_flags()
    if part.lengths is None:
        return (
            Part(y.apply(lambda column: column.reshape(-1, part.width or 1))),
            mean,
            doubtful,
        )
    lengths = part.lengths[~doubtful]
    return Part(y, np.cumsum(lengths) - lengths, lengths), mean, doubtful


def ages_at(found: Transformed, given: Part, location: Floats) -> Floats:
    """Return the caller's time of the failure that is nearest to each transformed one."""
    y, ages = found.part.as_runs(), (found.ages or given.take(found.samples)).as_runs()
    assert y.starts is not None and y.lengths is not None
    distance = np.abs(y.rows.times - location.repeat(y.lengths))
    is_nearest = distance == np.fmin.reduceat(distance, y.starts).repeat(y.lengths)
    age = np.fmin.reduceat(np.where(is_nearest, ages.rows.times, np.nan), y.starts)
    return np.asarray(found.origin + found.unit * age)
