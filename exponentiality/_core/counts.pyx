# cython: infer_types=True
"""Passes over series of counts: Pearson's statistic, and the gaps that stand for them.

The series lie end to end, and series j has the intervals from offsets[j] to offsets[j + 1].
Every exposure is positive; None stands for equal ones. Given their total, the counts of a
Poisson process are multinomial, with probabilities in proportion to exposure.

It is compiled with one lane, for the random streams and the `exp` and `log` of simd/.
tests/reference/counts.py has the definitions in NumPy.
"""

from libc.math cimport M_SQRT1_2, erfc, log, sqrt
from libc.stdint cimport int64_t
from libcpp.algorithm cimport sort

from exponentiality._core.lanes cimport Streams, absorb, decay, lanes, logarithm, plain

import numpy as np


cdef inline const double* first_of(const double[::1] values) noexcept:
    return &values[0] if values is not None and values.shape[0] else NULL


cdef inline double total_in(const double* x, Py_ssize_t k) noexcept nogil:
    """Return the sum of k values, or k itself if they are absent."""
    cdef double even = 0, odd = 0
    if not x:
        return k
    for i in range(0, k - 1, 2):
        even += x[i]
        odd += x[i + 1]
    return even + odd + (x[k - 1] if k % 2 else 0)


def totals(const double[::1] values not None, const int64_t[::1] offsets not None):
    """Return the sum of each series' values."""
    sums = np.zeros(offsets.shape[0] - 1)
    cdef double[::1] out = sums
    cdef const double* x = first_of(values)
    with nogil:
        for j in range(out.shape[0] if x else 0):
            out[j] = total_in(x + offsets[j], offsets[j + 1] - offsets[j])
    return sums


def running_totals(const double[::1] values not None, const int64_t[::1] offsets not None):
    """Return the cumulative sums within each series."""
    sums = np.empty(values.shape[0])
    cdef double[::1] out = sums
    cdef double total
    with nogil:
        for j in range(offsets.shape[0] - 1):
            total = 0
            for i in range(offsets[j], offsets[j + 1]):
                total += values[i]
                out[i] = total
    return sums


# Pearson's statistic of one series, and the sums on which its moments depend: those of 1,
# 1 / p and 1 / p**2 over its cells, whose probabilities are p.
cdef struct Pearson:
    double statistic, cells, inverses, squared_inverses

# An interval is joined to its neighbour if it expects fewer events than this, and also has
# less than the second fraction of the mean exposure. One such sliver would dominate the
# moments of the statistic (studies/streams).
cdef double MIN_EXPECTED = 0.5003, MIN_EXPOSURE_FRACTION = 0.2503


cdef inline void add_cell(Pearson* sums, double count, double p, double n) noexcept nogil:
    cdef double inverse = 1 / p, excess = count - n * p
    sums.statistic += excess * excess * inverse
    sums.cells += 1
    sums.inverses += inverse
    sums.squared_inverses += inverse * inverse


cdef Pearson pearson_of(
    const double* count, const double* exposure, Py_ssize_t k, double n
) noexcept nogil:
    cdef Pearson sums = Pearson(0, 0, 0, 0)
    cdef double mean = n / k, cells = k, squares = 0
    if not exposure:
        for i in range(k):
            squares += (count[i] - mean) * (count[i] - mean)
        return Pearson(squares / mean, cells, cells * cells, cells * cells * cells)
    cdef double per_exposure = 1 / total_in(exposure, k)
    cdef double least = min(MIN_EXPECTED / n, MIN_EXPOSURE_FRACTION / k)
    # A cell is held back until the next is complete, so that it can take any last sliver.
    cdef double held_count = 0, held_p = 0, next_count = 0, next_p = 0
    for i in range(k):
        next_count += count[i]
        next_p += exposure[i] * per_exposure
        if next_p >= least:
            if held_p:
                add_cell(&sums, held_count, held_p, n)
            held_count, held_p, next_count, next_p = next_count, next_p, 0, 0
    add_cell(&sums, held_count + next_count, held_p + next_p, n)
    sums.statistic /= n
    return sums


def pearson(
    const double[::1] count not None, const double[::1] exposure,
    const int64_t[::1] offsets not None, const double[::1] events not None,
):
    """Return a row for each field of `Pearson`. They are 0 for a series with no event."""
    table = np.zeros((4, events.shape[0]))
    cdef double[:, ::1] out = table
    cdef const double* weight = first_of(exposure)
    cdef Pearson sums
    cdef Py_ssize_t first
    with nogil:
        for j in range(events.shape[0]):
            if events[j] > 0:
                first = offsets[j]
                sums = pearson_of(
                    &count[first], weight + first if weight else NULL,
                    offsets[j + 1] - first, events[j],
                )
                out[0, j], out[1, j] = sums.statistic, sums.cells
                out[2, j], out[3, j] = sums.inverses, sums.squared_inverses
    return table


# So many are sorted by insertion, which has no branch on their values to mispredict.
cdef enum: FEW_EVENTS = 12


cdef void impute_arrivals(
    const double* count, const double* exposure, Py_ssize_t k, Streams* streams,
    double* out, Py_ssize_t n,
) noexcept nogil:
    """Write n arrivals, each uniform in its interval, and then the end of the series."""
    cdef double start = 0, width = 1, time, unit = k / total_in(exposure, k)
    cdef Py_ssize_t done = 0, events
    for i in range(k):
        if exposure:
            width = exposure[i] * unit
        # The bound guards the output, should another thread change the counts.
        events = <Py_ssize_t>min(count[i], <double>(n - done)) if count[i] > 0 else 0
        for e in range(done, done + events):
            time = start + width * plain(streams.uniform())
            for earlier in range(done, e if events <= FEW_EVENTS else done):
                out[earlier], time = min(out[earlier], time), max(out[earlier], time)
            out[e] = time
        if events > FEW_EVENTS:
            sort(out + done, out + done + events)
        done += events
        start += width
    for e in range(done, n + 1):
        out[e] = start


# From this mean on, the Poisson law is taken from the normal. Its distribution function is
# then within 0.002 (tests/streams/test_counts.py).
cdef double LARGE_MEAN = 16.003
# A smaller mean gives a count this large with a chance below 1e-28.
cdef enum: TABULATED_COUNTS = 80
# The table of -ln Phi(z) runs from -Z_RANGE to Z_RANGE, with so many knots in each unit.
cdef enum:
    Z_RANGE = 8
    KNOTS_PER_UNIT = 64
    LAST_KNOT = 2 * Z_RANGE * KNOTS_PER_UNIT

cdef double[LAST_KNOT + 1] NEGATIVE_LOG_PHI
cdef double[TABULATED_COUNTS + 1] RECIPROCALS


cdef void fill_tables() noexcept:
    for i in range(<int>LAST_KNOT + 1):
        z = <double>i / <double>KNOTS_PER_UNIT - <double>Z_RANGE
        NEGATIVE_LOG_PHI[i] = -log(0.5 * erfc(-z * M_SQRT1_2))
    for i in range(1, <int>TABULATED_COUNTS + 1):
        RECIPROCALS[i] = 1.0 / i


fill_tables()


cdef inline double negative_log_phi(double z) noexcept nogil:
    cdef double place = (z + <double>Z_RANGE) * <double>KNOTS_PER_UNIT
    if place < 0:
        return NEGATIVE_LOG_PHI[0] + 0.5 * (z * z - <double>Z_RANGE * <double>Z_RANGE)
    if not place < <double>LAST_KNOT:
        return 0
    cdef int i = <int>place
    cdef double low = NEGATIVE_LOG_PHI[i]
    return low + (place - i) * (NEGATIVE_LOG_PHI[i + 1] - low)


# A Poisson law. It is kept from one interval to the next, as their means are often equal.
cdef struct Poisson:
    double mean, root_mean, skew
    int known  # the counts below this are in the tables
    double mass[TABULATED_COUNTS + 1]
    double below[TABULATED_COUNTS + 1]


cdef inline void set_mean(Poisson* law, double mean) noexcept nogil:
    law.mean = mean
    if mean < LARGE_MEAN:
        law.known, law.mass[0], law.below[0] = 1, plain(decay(mean)), 0
    else:
        law.root_mean = sqrt(mean)
        law.skew = 1 / (12 * law.root_mean)


cdef inline double exponential_score(Poisson* law, double count, double u) noexcept nogil:
    """Return -ln of the count's randomised probability transform, for a uniform draw u."""
    cdef double z
    if law.mean >= LARGE_MEAN:
        # This is the square-root transform, with its Cornish-Fisher term for skewness.
        z = 2 * (sqrt(max(count + u - 0.5, 0.0)) - law.root_mean)
        return negative_log_phi(z + (z * z + 2) * law.skew)
    cdef int c = <int>min(count, <double>TABULATED_COUNTS) if count > 0 else 0
    cdef double mass = law.mass[law.known - 1], below = law.below[law.known - 1]
    for i in range(law.known, c + 1):
        law.below[i] = below = below + mass
        law.mass[i] = mass = mass * (law.mean * RECIPROCALS[i])
    law.known = max(law.known, c + 1)
    return max(-plain(logarithm(law.below[c] + u * law.mass[c])), 0.0)


cdef void score_counts(
    const double* count, const double* exposure, Py_ssize_t k, double n, Streams* streams,
    double* out,
) noexcept nogil:
    """Write the running total of the counts' exponential scores."""
    cdef double total = total_in(exposure, k), reached = 0
    cdef Poisson law
    set_mean(&law, n / k)
    for i in range(k):
        if exposure and (i == 0 or exposure[i] != exposure[i - 1]):
            set_mean(&law, n * (exposure[i] / total))
        reached += exponential_score(&law, count[i], plain(streams.uniform()))
        out[i] = reached


def gap_ends(
    const double[::1] count not None, const double[::1] exposure,
    const int64_t[::1] offsets not None, const double[::1] events not None,
    const unsigned char[::1] is_sparse not None, const double[::1] salts,
    const int64_t[::1] out_offsets not None,
):
    """Return the running totals of gaps that are exponential if the counts are Poisson.

    A sparse series gets a gap before each imputed arrival, and one after the last. Any
    other gets one for each interval. `out_offsets` must leave room for just those, or for
    none. The draws are seeded by the counts.
    """
    ends = np.empty(out_offsets[events.shape[0]])
    cdef double[::1] out = ends
    cdef const double* weight = first_of(exposure)
    cdef const double* own
    cdef Py_ssize_t first, k, room
    cdef bint salted = salts is not None
    cdef lanes seed
    cdef Streams streams
    with nogil:
        for j in range(events.shape[0]):
            first, k = offsets[j], offsets[j + 1] - offsets[j]
            room = out_offsets[j + 1] - out_offsets[j]
            if room == 0:
                continue
            seed = salts[j] if salted else 0.0
            for i in range(first, first + k):
                seed = absorb(seed, count[i])
            streams.start_from(seed)
            own = weight + first if weight else NULL
            if is_sparse[j]:
                impute_arrivals(
                    &count[first], own, k, &streams, &out[out_offsets[j]], room - 1
                )
            else:
                score_counts(
                    &count[first], own, k, events[j], &streams, &out[out_offsets[j]]
                )
    return ends
