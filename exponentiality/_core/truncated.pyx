# cython: infer_types=True
"""The exponential and Weibull likelihoods of rows that may be truncated on both sides.

The rows are those of recording/interval_rows.pxi, with the samples end to end. Let M(w) be
the integral of exp(-rate t) from 0 to w. A sample's exponential log likelihood is

    -rate * exposure + sum of weight * ln M(width),

with a term of positive weight for each interval, and one of negative weight for each
window. It is concave in the rate, and holds at a rate of 0 if every window is finite. At a
given Weibull shape k, the ages to the power k have that likelihood.

tests/reference/truncation.py has the definitions in NumPy.
"""

cimport cython
from libc.math cimport INFINITY, NAN, exp, expm1, fabs, isfinite, log, log1p, rint, sqrt
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from exponentiality._core.lanes cimport Streams, absorb, lanes, plain
from exponentiality._core.truncated_law cimport IntervalRow as Row
from exponentiality._core.truncated_law cimport TruncatedLaw, truncated_law

import numpy as np

# This bounds every search, so that no input can hang.
cdef const int MAX_ITERATIONS = 200
# Newton's method ends at a step of this many standard errors, and leaves about its square.
cdef const double TOLERANCE = 1e-4

cdef struct Term:
    double width, weight

cdef struct Likelihood:
    double exposure
    const Term* terms
    Py_ssize_t n

cdef struct Derivatives:
    double expected  # the exposure that the windows lead one to expect
    double score
    double information


cdef inline const Row* rows_of(const double[:, ::1] table) except? NULL:
    if table.shape[1] * sizeof(double) != sizeof(Row):
        raise ValueError("The table needs a column for each field of a row.")
    return <const Row*>&table[0, 0] if table.shape[0] else NULL


cdef inline int add_term(
    vector[Term]& terms, Py_ssize_t* latest, double width, double weight
) except -1 nogil:
    """Add a term, or merge it with the `latest` of its kind if that has the same width."""
    if latest[0] < 0 or terms[latest[0]].width != width:
        latest[0] = terms.size()
        terms.push_back(Term(width, 0))
    terms[latest[0]].weight += weight
    return 0


cdef double list_terms(const Row* rows, Py_ssize_t n, vector[Term]& terms) except? -1 nogil:
    """Append the terms of one sample, and return its exposure."""
    cdef Py_ssize_t interval = -1, window = -1
    cdef double exposure = 0
    for row in rows[:n]:
        exposure += row.count * (row.low - row.entry)
        if row.high == INFINITY or row.low == row.entry and row.high == row.limit:
            continue
        add_term(terms, &window, row.limit - row.entry, -row.count)
        if row.low < row.high:
            add_term(terms, &interval, row.high - row.low, row.count)
    return exposure


cdef double value_at(const Likelihood* f, double rate) noexcept nogil:
    """Return the log likelihood."""
    cdef double value = -rate * f.exposure
    for term in f.terms[:f.n]:
        if rate == 0 and term.width == INFINITY:
            return -INFINITY
        value += term.weight * log(plain(truncated_law(rate, term.width).mass))
    return value


cdef inline double value_or_limit(const Likelihood* f, double rate) noexcept nogil:
    """Return the log likelihood, which tends to 0 if the estimate is infinite."""
    return 0 if rate == INFINITY else value_at(f, rate)


cdef Derivatives derivatives_at(const Likelihood* f, double rate) noexcept nogil:
    cdef Derivatives d = Derivatives(0, -f.exposure, 0)
    cdef TruncatedLaw law
    for term in f.terms[:f.n]:
        law = truncated_law(rate, term.width)
        d.expected -= min(term.weight, 0.0) * plain(law.mean)
        d.score -= term.weight * plain(law.mean)
        d.information -= term.weight * plain(law.variance)
    return d


cdef double likeliest_rate(const Likelihood* f) noexcept nogil:
    """Return the estimate. It is infinite if all units failed in their first intervals."""
    cdef double failures = 0, exact = 0, widest = 0
    for term in f.terms[:f.n]:
        failures -= min(term.weight, 0.0)
        exact, widest = exact - term.weight, max(term.width, widest)
    if not f.exposure > 0:
        return INFINITY if failures and not exact else NAN
    cdef double low = 0, high = failures / f.exposure, rate = high, step
    cdef bint may_be_zero = widest < INFINITY
    cdef Derivatives d
    for _ in range(MAX_ITERATIONS if failures else 0):
        d = derivatives_at(f, rate)
        low, high = (rate, high) if d.score > 0 else (low, rate)
        # This is Newton's step for the reciprocal of the exposure, which is nearly linear.
        step = d.score / d.information * d.expected / (d.expected - d.score)
        if fabs(step) * sqrt(d.information) < TOLERANCE:
            # Whole steps can balance exactly, at a rate that is 0 but for rounding error.
            may_be_zero &= (rate + step) * sqrt(d.information) < TOLERANCE * TOLERANCE
            return 0 if may_be_zero else max(rate + step, 0.0)
        if may_be_zero and not rate + step > 0:
            if not derivatives_at(f, 0).score > 0:
                return 0
            may_be_zero = False
        rate = rate + step if low < rate + step < high else 0.5 * (low + high)
    return rate


cdef double rate_with_root(
    const Likelihood* f, double best, double most, double root
) noexcept nogil:
    """Return the rate whose likelihood ratio has this signed root, or 0 or infinity.

    The log likelihood has its maximum, `most`, at the rate `best`.
    """
    cdef double target = most - 0.5 * root * root, rate = 1, step
    if not root == root:
        return NAN
    if root == 0 or best == (INFINITY if root > 0 else 0):
        return best
    if root < 0 and value_at(f, 0) >= target:
        return 0
    if best < INFINITY:
        step = root / sqrt(derivatives_at(f, best).information)
        rate = max(best + step, 0.25 * best) if isfinite(step) else best + 1
    # As the function is concave, Newton's method stays on its side of the maximum.
    for _ in range(MAX_ITERATIONS):
        step = (target - value_at(f, rate)) / derivatives_at(f, rate).score
        rate = max(rate + step, 0.25 * rate)
        if not fabs(step) > TOLERANCE * min(rate, fabs(rate - best)):
            break
    return rate


def exponential_terms(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None
):
    """Return the exposures, each term's width and weight, and the numbers of terms."""
    cdef const Row* rows = rows_of(table)
    cdef double[::1] exposure = np.empty(lengths.shape[0])
    cdef int64_t[::1] counts = np.empty(lengths.shape[0], np.int64)
    cdef vector[Term] terms
    cdef size_t before
    with nogil:
        terms.reserve(table.shape[0])
        for j in range(lengths.shape[0]):
            before = terms.size()
            exposure[j] = list_terms(rows, lengths[j], terms)
            counts[j], rows = terms.size() - before, rows + lengths[j]
    cdef double[:, ::1] listed = np.empty((terms.size(), 2))
    for i in range(terms.size()):
        listed[i, 0], listed[i, 1] = terms[i].width, terms[i].weight
    return exposure.base, listed.base, counts.base


# What `solve_rates` finds for each sample.
cpdef enum:
    LIKELIEST_RATES  # from nothing
    LOG_LIKELIHOODS  # at the given rates
    RATE_BOUNDS  # from the given signed roots, the estimates and their log likelihoods


def solve_rates(
    const double[::1] exposure not None, const double[:, ::1] terms not None,
    const int64_t[::1] counts not None, int task, const double[:, ::1] given not None,
    const unsigned char[::1] cancelled not None,
):
    """Return a value for each sample. `given` has a column for each."""
    cdef double[::1] out = np.empty(exposure.shape[0])
    cdef Likelihood f
    f.terms, f.n = <const Term*>&terms[0, 0] if terms.shape[0] else NULL, 0
    with nogil:
        for j in range(exposure.shape[0]):
            if cancelled[0]:
                break
            f = Likelihood(exposure[j], f.terms + f.n, counts[j])
            if task == LIKELIEST_RATES:
                out[j] = likeliest_rate(&f)
            elif task == LOG_LIKELIHOODS:
                out[j] = value_or_limit(&f, given[0, j])
            else:
                out[j] = rate_with_root(&f, given[1, j], given[2, j], given[0, j])
    return out.base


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
