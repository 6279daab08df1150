"""Joins the (entry, exit] rows that continue one another.

A life table knows only how many units enter and leave at each time. So a unit that is
censored at the very time at which another enters is read as that one, watched on.
"""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy
from libcpp.algorithm cimport sort
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

import numpy as np

# Units that enter and are withdrawn within one step, over the root of the failures. Joining
# rows that only share a step moves the rate by about that many standard errors.
# studies/combined.
cdef double HARMLESS_WITHDRAWALS = 0.25

# The columns of one sample. A row is absent if its time is NaN.
cdef struct Sample:
    double* time
    unsigned char* failed
    double* entry
    double* units
    double* high  # the time by which a failure had come
    Py_ssize_t n

# Two ages to sort by, and a row.
ctypedef pair[double, double] Ages
ctypedef pair[Ages, Py_ssize_t] Place


cdef inline double exit_of(const Sample* s, Py_ssize_t i) noexcept nogil:
    return s.high[i] if s.failed[i] and s.time[i] == s.time[i] else s.time[i]


cdef inline size_t slot_of(const vector[double]& table, double age) noexcept nogil:
    """Return where this age is in a hash table, or else the free slot for it."""
    cdef uint64_t bits
    cdef size_t mask = table.size() - 1
    age += 0.0  # the two zeros have different bits
    memcpy(&bits, &age, sizeof(double))
    cdef size_t slot = ((bits ^ bits >> 32) * 0x9E3779B97F4A7C15ULL >> 32) & mask
    while table[slot] != age and table[slot] != INFINITY:
        slot = (slot + 1) & mask
    return slot


cdef int any_continue(const Sample* s, vector[double]& table) except -1 nogil:
    """Return whether any row starts where a censored one ends, without sorting them."""
    cdef size_t size = 4
    cdef Py_ssize_t i
    while size < 4 * <size_t>s.n:
        size *= 2
    table.assign(size, INFINITY)
    for i in range(s.n):
        if not s.failed[i] and s.entry[i] < s.time[i]:
            table[slot_of(table, s.time[i])] = s.time[i]
    for i in range(s.n):
        if s.entry[i] < exit_of(s, i) and table[slot_of(table, s.entry[i])] < INFINITY:
            return True
    return False


cdef bint only_share_steps(const Sample* s) noexcept nogil:
    """Return whether the entries are real ones on a coarse grid, which joining would bias.

    A real entrant may fail or be withdrawn within its first step, which a continued row
    never does. The entries are real if at least half as many fail there as would then.
    """
    cdef double failures = 0, exposure = 0, entrants = 0, step = INFINITY, length
    cdef double failed_at_once = 0, withdrawn_at_once = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        length = exit_of(s, i) - s.entry[i]
        if length != length:
            continue
        failures += s.units[i] * s.failed[i]
        exposure += s.units[i] * max(length, 0.0)
        if s.failed[i] and length > 0:
            step = min(step, length)
        if s.entry[i] != 0:
            entrants += s.units[i]
            if s.failed[i] and length <= 0:
                failed_at_once += s.units[i]
            elif length == 0:
                withdrawn_at_once += s.units[i]
    cdef double hazard = step * failures / exposure
    cdef double expected = entrants * hazard / (2 * (1 + hazard))
    return (
        withdrawn_at_once > HARMLESS_WITHDRAWALS * sqrt(failures)
        and failed_at_once + withdrawn_at_once > expected / 2
    )


cdef double join(Sample* s, vector[Place]& order) except -1 nogil:
    """Return the units that were joined to others. A row that is used up gets no units."""
    # Negated, so that the earliest exit comes first.
    cdef priority_queue[Place] censored
    cdef Py_ssize_t i, row, earlier
    cdef double joined = 0, start
    order.clear()
    for i in range(s.n):
        if s.entry[i] < exit_of(s, i):
            order.push_back(Place(Ages(s.entry[i], exit_of(s, i)), i))
    sort(order.begin(), order.end())
    for i in range(<Py_ssize_t>order.size()):
        row, start = order[i].second, order[i].first.first
        while not censored.empty() and -censored.top().first.first < start:
            censored.pop()
        while not censored.empty() and -censored.top().first.first == start:
            earlier = censored.top().second
            joined += min(s.units[earlier], s.units[row])
            s.time[row] = max(s.time[row], start)
            if s.units[earlier] <= s.units[row]:
                censored.pop()
            if s.units[earlier] >= s.units[row]:
                s.units[earlier] -= s.units[row]
                s.entry[row] = s.entry[earlier]
                break
            # Only some of this row's units continue those, which so take its exit.
            s.units[row] -= s.units[earlier]
            s.time[earlier], s.high[earlier] = s.time[row], s.high[row]
            s.failed[earlier] = s.failed[row]
            if not s.failed[earlier]:
                censored.push(Place(Ages(-s.time[earlier], -s.entry[earlier]), earlier))
        if not s.failed[row]:
            censored.push(Place(Ages(-s.time[row], -s.entry[row]), row))
    return joined


def join_rows(
    double[::1] time not None, unsigned char[::1] failed not None,
    double[::1] entry not None, double[::1] units not None, double[::1] high not None,
    const int64_t[::1] starts not None, const int64_t[::1] lengths not None,
):
    """Join each sample's rows in place, and return the units that were joined in each."""
    cdef double[::1] joined = np.zeros(starts.shape[0])
    cdef vector[double] table
    cdef vector[Place] order
    cdef Sample s
    cdef Py_ssize_t sample, i
    with nogil:
        for sample in range(starts.shape[0]):
            if lengths[sample] < 2:
                continue
            i = starts[sample]
            s = Sample(&time[i], &failed[i], &entry[i], &units[i], &high[i], lengths[sample])
            if any_continue(&s, table) and not only_share_steps(&s):
                joined[sample] = join(&s, order)
    return joined.base
