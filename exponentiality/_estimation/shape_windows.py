"""Fits the Weibull law to right-truncated samples, under each rounding that they allow.

_core/estimates/truncated_shape.pxi has the likelihood. The scale is infinite where the
likeliest density is a power of the age throughout the window.
"""

from functools import partial

import numpy as np

from exponentiality._core import truncated
from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._core.threads import halt_if
from exponentiality._engine.interval_rows import IntervalRows
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.record import Convention, Record
from exponentiality._types import Floats

from .shape_conventions import (
    MIN_FAILURES,
    ShapeFit,
    bias_of_root,
    edges_of_differences,
    with_agreeing_edges,
)
from .shape_profile import Profiles

# The step that each kind of difference of dates has had added.
_ADDED_STEPS = {"difference": 0, "inclusive": 1}


def fit_record(record: Record, cancelled: bytearray) -> Outcome:
    """Return the outcome of `weibull_shape` for right-truncated samples."""
    recorded, pieces = record.recorded, []
    for convention in record.conventions(every=True):
        rows = record.under(convention.shift)
        fit = _fit(record, convention, rows, cancelled)
        if convention.name in _ADDED_STEPS:
            refit = partial(_as_differences, record, convention, rows, cancelled)
            fit = with_agreeing_edges(refit, fit)
        pieces.append(Piece(np.flatnonzero(convention.applies), fit))
    columns = {
        "failures": np.where(record.is_read, recorded.failures, np.nan),
        "resolution": recorded.step,
        "exact": (recorded.exact > 0) & (recorded.failures >= MIN_FAILURES),
        "origin": recorded.origin,
    }
    return Outcome(
        recorded.step.size, columns, record.diagnostics, record.by_sample, pieces
    )


def _fit(
    record: Record, convention: Convention, rows: IntervalRows, cancelled: bytearray
) -> ShapeFit:
    shape, value, curvature, log_scale, beyond = truncated.shape_maxima(*rows, cancelled)
    halt_if(cancelled)
    failures, at = rows.reduce(np.add, rows.failures), convention.applies
    missing = np.isnan(beyond) | ~np.isfinite(value) | (failures < MIN_FAILURES)
    shape[missing] = value[missing] = np.nan
    with np.errstate(all="ignore"):
        bias = bias_of_root(failures, failures / rows.reduce(np.add, rows.table[:, 4]))
    ones = np.ones(shape.size)
    profiles = Profiles(rows, shape, beyond, value, curvature, ones == 0, bias, ones)
    is_guessed = record.recording.rounding == "auto"
    return ShapeFit(
        profiles,
        log_scale + np.log(record.recorded.unit[at]),
        is_guessed and convention.name in ("up", "down", "inclusive"),
        ones * ROUNDINGS.index(convention.name),
        record.log_jacobian[at],
    )


def _as_differences(
    record: Record,
    convention: Convention,
    rows: IntervalRows,
    cancelled: bytearray,
    shape: Floats,
    pilot: ShapeFit,
) -> ShapeFit:
    """Return the fit as differences of dates, with the edges of this shape."""
    at, table = convention.applies, rows.table.copy()
    log_scale: Floats = pilot.log_scale - np.log(record.recorded.unit[at])
    law = rows.each(shape), rows.each(log_scale)
    offset = rows.each(1 - _ADDED_STEPS[convention.name] - convention.shift[at])
    for ages in table.T[:4]:
        with np.errstate(all="ignore"):
            edges = edges_of_differences(ages + offset, *law)
        np.copyto(ages, edges, where=(ages > 0) & (ages < np.inf))
    return _fit(record, convention, IntervalRows(table, rows.lengths), cancelled)
