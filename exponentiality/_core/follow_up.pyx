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

# Joining two rows that only share a step loses the entrant's failures in it. Up to this
# many standard errors in all, a test at 5% still rejects under 6.5%. studies/combined.
cdef double HARMLESS_LOSS = 0.35
# Of the entries, the error in how many are real. Fewer continued rows cannot be told.
cdef double ROUGH_SHARE = 0.25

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


cdef inline size_t size_for(Py_ssize_t ages) noexcept nogil:
    cdef size_t size = 4
    while size < 4 * <size_t>ages:
        size *= 2
    return size


def any_may_meet(
    const double[::1] time not None, const unsigned char[::1] failed not None,
    const double[::1] entry not None, const int64_t[::1] lengths not None,
):
    """Return whether some entry is a censored time of its sample. These lie end to end."""
    cdef vector[double] ages, censored
    cdef Py_ssize_t sample, start = 0, count, i
    cdef bint found = False
    with nogil:
        for sample in range(lengths.shape[0]):
            censored.resize(lengths[sample] + 1)
            count = 0
            for i in range(start, start + lengths[sample]):
                censored[count] = time[i]
                count += (failed[i] == 0) & (entry[i] < time[i])
            ages.assign(size_for(2 * count), INFINITY)
            for i in range(count):
                ages[slot_of(ages, censored[i])] = censored[i]
            for i in range(start, start + lengths[sample]):
                found |= ages[slot_of(ages, entry[i])] < INFINITY
            if found:
                break
            start += lengths[sample]
    return found


cdef double units_that_meet(
    const Sample* s, vector[double]& ages, vector[double]& waiting
) except -1 nogil:
    """Return those that enter where others are censored, without sorting the rows."""
    cdef size_t size = size_for(s.n), slot
    cdef double met = 0, units
    cdef Py_ssize_t i
    ages.assign(size, INFINITY)
    waiting.assign(size, 0)
    for i in range(s.n):
        if not s.failed[i] and s.entry[i] < s.time[i]:
            slot = slot_of(ages, s.time[i])
            ages[slot], waiting[slot] = s.time[i], waiting[slot] + s.units[i]
    for i in range(s.n):
        if s.entry[i] < exit_of(s, i):
            slot = slot_of(ages, s.entry[i])
            units = min(waiting[slot], s.units[i])
            met, waiting[slot] = met + units, waiting[slot] - units
    return met


cdef bint meet_by_chance(const Sample* s, double met) noexcept nogil:
    """Return whether joining would move the rate, and most of the units that meet are
    different ones, whose times were only rounded to one step.

    A real entrant may fail or be withdrawn within its first step, which a continued row
    never does. So the exits at the very age of entry show how many of the entries are real.
    What is lost is judged from counts that no cutting of the rows changes.
    """
    cdef double failures = 0, censored = -met, at_the_end = 0, end = -INFINITY, exposure = 0
    cdef double entrants = 0, failed_at_once = 0, left_at_once = 0, step = INFINITY, length
    cdef double last_entry = -INFINITY, early = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        length = exit_of(s, i) - s.entry[i]
        if length != length:
            continue
        if s.time[i] > end:
            end, at_the_end = s.time[i], 0
        if s.failed[i]:
            failures += s.units[i]
        else:
            censored += s.units[i]
            at_the_end += s.units[i] * (s.time[i] == end)
        if length > 0:
            step, exposure = min(step, length), exposure + s.units[i] * length
        if s.entry[i] != 0:
            entrants += s.units[i]
            left_at_once += s.units[i] * (length <= 0)
            if s.failed[i] and length <= 0:
                failed_at_once += s.units[i]
                last_entry = max(last_entry, s.entry[i])
    for i in range(s.n):
        if s.failed[i] and exit_of(s, i) <= last_entry:
            early += s.units[i]
    # Each exit's chance of coming in the rest of its unit's first step.
    cdef double exits = failures + censored, chance = step / (2 * exposure + step * exits)
    # While units entered, as many were withdrawn for each failure as after that. Each that
    # is joined loses at most a whole step's chance of failing.
    cdef double withdrawn = (censored - at_the_end) * early / max(failures - early, 1.0)
    cdef double lost = min(withdrawn * 2 * chance * failures, failed_at_once)
    if not lost > HARMLESS_LOSS * sqrt(failures):
        return False
    cdef double real = max(failed_at_once / failures, left_at_once / exits) / chance
    return entrants - real < max(met / 2, ROUGH_SHARE * entrants)


cdef int join(Sample* s, vector[Place]& order) except -1 nogil:
    """Give each continuing row the entry of the one before, which then has no units."""
    # Negated, so that the earliest exit comes first.
    cdef priority_queue[Place] censored
    cdef Py_ssize_t i, row, earlier
    cdef double start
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
    return 0


def join_rows(
    double[::1] time not None, unsigned char[::1] failed not None,
    double[::1] entry not None, double[::1] units not None, double[::1] high not None,
    const int64_t[::1] starts not None, const int64_t[::1] lengths not None,
):
    """Join each sample's rows in place, and return the units that were joined in each."""
    cdef double[::1] joined = np.zeros(starts.shape[0])
    cdef vector[double] ages, waiting
    cdef double met
    cdef vector[Place] order
    cdef Sample s
    cdef Py_ssize_t sample, i, n
    with nogil:
        for sample in range(starts.shape[0]):
            if lengths[sample] < 2:
                continue
            i, n = starts[sample], lengths[sample]
            s = Sample(&time[i], &failed[i], &entry[i], &units[i], &high[i], n)
            met = units_that_meet(&s, ages, waiting)
            if met and not meet_by_chance(&s, met):
                joined[sample] = met
                join(&s, order)
    return joined.base
