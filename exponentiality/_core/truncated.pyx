# cython: infer_types=True
"""Passes over rows that may be truncated on both sides, one sample at a time.

The rows are those of recording/interval_rows.pxi, with the samples end to end. They are
moved to true ages, imputed, or summed into the terms of truncated_rate.pxd. At a given
Weibull shape k, the ages to the power k have that likelihood too.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, isfinite, log, log1p, rint
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from exponentiality._core.lanes cimport Streams, absorb, lanes, plain
from exponentiality._core.truncated_law cimport IntervalRow as Row
from exponentiality._core.truncated_law cimport rows_of
from exponentiality._core.truncated_rate cimport (
    MAX_TRUNCATED_ITERATIONS, RateLikelihood, RateTerm, truncated_estimate, truncated_value,
)

import numpy as np

cnp.import_array()


cdef RateLikelihood rate_likelihood(
    const Row* rows, Py_ssize_t n, RateTerm* terms
) noexcept nogil:
    """Return the likelihood of one sample, whose `terms` have room for two a row.

    Successive windows of one width share a term, and so do successive intervals.
    """
    cdef RateTerm* end = terms
    cdef double exposure = 0, window = NAN, interval = NAN, in_window = 0, in_interval = 0
    for row in rows[:n]:
        exposure += row.count * (row.low - row.entry)
        if row.high == INFINITY or row.low == row.entry and row.high == row.limit:
            continue
        if row.limit - row.entry != window:
            end = add_term(end, window, -in_window)
            window, in_window = row.limit - row.entry, 0
        in_window += row.count
        if row.low == row.high:
            continue
        if row.high - row.low != interval:
            end = add_term(end, interval, in_interval)
            interval, in_interval = row.high - row.low, 0
        in_interval += row.count
    end = add_term(add_term(end, window, -in_window), interval, in_interval)
    return RateLikelihood(exposure, terms, end - terms)


cdef inline RateTerm* add_term(RateTerm* end, double width, double weight) noexcept nogil:
    """Append a term unless it has no weight, and return the new end."""
    if not weight:
        return end
    end.width, end.weight = width, weight
    return end + 1


def exponential_terms(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None
):
    """Return the exposures, each term's width and weight, and the numbers of terms."""
    cdef const Row* rows = rows_of(table)
    cdef double[::1] exposure = np.empty(lengths.shape[0])
    cdef int64_t[::1] counts = np.empty(lengths.shape[0], np.int64)
    cdef cnp.ndarray listed = np.empty((2 * table.shape[0], 2))
    cdef RateTerm* terms = <RateTerm*>listed.data
    cdef Py_ssize_t size = 0
    cdef RateLikelihood f
    with nogil:
        for j in range(lengths.shape[0]):
            f = rate_likelihood(rows, lengths[j], terms + size)
            exposure[j], counts[j] = plain(f.exposure), f.n
            rows, size = rows + lengths[j], size + f.n
    # A fit keeps the terms, and so not the room that they left.
    return exposure.base, listed[:size].copy(), counts.base


include "estimates/truncated_shape.pxi"


# How a sample's rows are moved. `Moves`, in _engine/interval_rows.py, describes the fields.
cdef struct Moves:
    double shift, is_placed, earlier, end, start


cdef inline double withdrawn_at(Row row, const Moves* m) noexcept nogil:
    """Return the true age of a withdrawal, and not later than the end of the study."""
    if m.is_placed:
        return row.low
    cdef double position = min(row.low - m.earlier, m.end)
    # In a first step that age 0 cuts short, it keeps its fraction of the step. It then has
    # the same share of that step's hazard under each convention, so that those compare.
    cdef double first = row.entry + (1 if row.entry + 1 + m.shift > 0 else 2)
    if row.entry + m.shift < 0 and position < first:
        return (position - first + 1) * (first + m.shift)
    return position + m.shift


def shifted(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None,
    const double[:, ::1] moves not None,
):
    """Return the rows in true ages, and their lengths. `moves` has a row a sample."""
    cdef const Row* rows = rows_of(table)
    cdef double[:, ::1] moved = np.empty((table.shape[0], table.shape[1]))
    cdef int64_t[::1] new_lengths = np.zeros(lengths.shape[0], np.int64)
    cdef Row* out = <Row*>rows_of(moved)
    cdef Row row
    cdef const Moves* m
    cdef Py_ssize_t size = 0, kept = 0
    cdef double low
    with nogil:
        for j in range(lengths.shape[0]):
            m = <const Moves*>&moves[j, 0]
            for i in range(lengths[j] if m.shift == m.shift else 0):
                row, low = rows[i], rows[i].low + m.shift
                if row.high == INFINITY:
                    low = withdrawn_at(row, m)
                elif row.limit == INFINITY and row.high > m.end:
                    low, row.high = m.end + m.shift, INFINITY
                row.entry = max(row.entry + m.shift, 0.0)
                row.low, row.high = max(low, row.entry), row.high + m.shift
                row.entry, row.limit = max(row.entry, m.start), row.limit + m.shift
                if row.low >= m.start and row.high > m.start:
                    out[size] = row
                    size, new_lengths[kept] = size + 1, new_lengths[kept] + 1
            rows, kept = rows + lengths[j], kept + (m.shift == m.shift)
    return moved.base[:size], new_lengths.base[:kept]


# The seed resolves an age to this many parts of the largest. It is not round, so that
# decimal data never sits on a boundary.
cdef const double SEED_PARTS = 1048573.1415926


cdef lanes seed_of(const Row* rows, Py_ssize_t n) noexcept nogil:
    """Return a hash of a sample's intervals, which does not depend on the unit of time."""
    cdef double top = 0
    cdef lanes seed = 0.0
    for row in rows[:n]:
        top = max(row.high if row.high < INFINITY else row.low, top)
    for row in rows[:n if top else 0]:
        seed = absorb(absorb(seed, rint(row.low / top * SEED_PARTS)), row.count)
    return seed


def impute(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None,
    const double[::1] rates not None,
):
    """Give each failure a row, and a random time in its interval at its sample's rate.

    Return a row for each field of the new rows, and the samples' new lengths.
    """
    cdef const Row* rows = rows_of(table)
    cdef Py_ssize_t size = 0, at = 0, copies
    for row in rows[:table.shape[0]]:
        size += 1 if row.high == INFINITY else <Py_ssize_t>row.count
    cdef double[:, ::1] out = np.empty((5, size))
    cdef int64_t[::1] new_lengths = np.zeros(lengths.shape[0], np.int64)
    cdef double rate, width, chance, time
    cdef Streams streams
    with nogil:
        for j in range(lengths.shape[0]):
            streams.start_from(seed_of(rows, lengths[j]))
            rate = rates[j] if rates[j] < INFINITY else 0
            for row in rows[:lengths[j]]:
                copies = 1 if row.high == INFINITY else <Py_ssize_t>row.count
                width = 0 if row.high == INFINITY else row.high - row.low
                chance = expm1(-rate * width) if width else 0
                for i in range(at, at + copies):
                    time = plain(streams.uniform()) if width else 0
                    time = -log1p(time * chance) / rate if chance else time * width
                    out[0, i], out[1, i] = row.entry, row.low + min(time, width)
                    out[2, i] = INFINITY if row.high == INFINITY else out[1, i]
                    out[3, i], out[4, i] = row.limit, row.count / copies
                at, new_lengths[j] = at + copies, new_lengths[j] + copies
            rows += lengths[j]
    return out.base, new_lengths.base
