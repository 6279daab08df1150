# cython: infer_types=True
"""Joins the (entry, exit] rows that continue one another, as in counting-process data.

The risk set depends only on how many units enter and exit at each age. So a unit that is
censored at the very age at which another enters is read as one unit, still under
observation. The pairs that coincide only by chance (recording/chance_pairs.pxi) are then
split again.
"""

from libc.math cimport INFINITY, expm1, fabs, floor, log1p, rint, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset
from libcpp.algorithm cimport sort
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

import numpy as np

include "recording/chance_pairs.pxi"

# The fractional part of a multiple of this shuffles rows. Any large irrational would do.
cdef const double SHUFFLE = 7919.618033988749
# The ratio of exit to entry is capped at this, so that its multiple stays finite.
cdef const double MAX_AGE_RATIO = 1e9

# A row is absent if its time is NaN. `high` is the upper end of a failure's interval.
cdef struct Row:
    double time, failed, entry, units, high

# A row's index, with two sort keys or with one. The keys come from its ages, so that the
# order of the input decides nothing.
ctypedef pair[double, double] Ages
ctypedef pair[Ages, size_t] Place
ctypedef pair[double, size_t] Exit


cdef inline double exit_of(Row row) noexcept nogil:
    """Return the age by which a row's units had left the risk set."""
    return row.high if row.failed and row.time == row.time else row.time


cdef inline size_t slot_of(const vector[double]& table, double age) noexcept nogil:
    """Return the slot of this age in a hash table, or else the free slot for it."""
    cdef uint64_t bits
    cdef size_t mask = table.size() - 1
    age += 0.0  # this turns -0.0 into 0.0
    memcpy(&bits, &age, sizeof(double))
    cdef size_t slot = ((bits ^ bits >> 32) * 0x9E3779B97F4A7C15ULL >> 32) & mask
    while table[slot] != age and table[slot] != INFINITY:
        slot = (slot + 1) & mask
    return slot


def samples_with_continued_rows(
    const double[::1] time not None, const unsigned char[::1] failed not None,
    const double[::1] entry not None, const int64_t[::1] lengths not None,
):
    """Return for each sample whether some entry age equals a censoring time.

    The samples lie end to end.
    """
    cdef unsigned char[::1] meet = np.zeros(lengths.shape[0], np.uint8)
    cdef vector[double] table, censored
    cdef Py_ssize_t sample, start = 0, count, size, i
    cdef bint found
    with nogil:
        for sample in range(lengths.shape[0]):
            censored.resize(lengths[sample] + 1)
            count, size, found = 0, 4, False
            for i in range(start, start + lengths[sample]):
                censored[count] = time[i]
                count += (failed[i] == 0) & (entry[i] < time[i])
            while size < 8 * count:
                size *= 2
            table.assign(size, INFINITY)
            for i in range(count):
                table[slot_of(table, censored[i])] = censored[i]
            for i in range(start, start + lengths[sample]):
                found |= table[slot_of(table, entry[i])] < INFINITY
            meet[sample] = found
            start += lengths[sample]
    return meet.base


cdef int sort_by_entry(const vector[Row]& rows, vector[Place]& entries) except -1 nogil:
    """List in order of entry the rows that outlast their entry.

    Those with the same entry are shuffled by their exits. A coarser grid may yet be found,
    and there it would matter if the first to exit were always the first to be joined.
    """
    cdef double place
    entries.clear()
    for i in range(rows.size()):
        if rows[i].entry < exit_of(rows[i]) and rows[i].units:
            place = min(fabs(exit_of(rows[i]) / (rows[i].entry or 1)), MAX_AGE_RATIO)
            place = SHUFFLE * (place + rows[i].failed * SHUFFLE)
            entries.push_back(Place(Ages(rows[i].entry, place - floor(place)), i))
    sort(entries.begin(), entries.end())
    return 0


cdef int list_ages(
    const vector[Row]& rows, const vector[Place]& entries, vector[Age]& ages
) except -1 nogil:
    """List the distinct ages in order, with their entries, exits and risk sets."""
    cdef vector[Exit] exits
    for i in range(rows.size()):
        if rows[i].entry <= exit_of(rows[i]):
            exits.push_back(Exit(exit_of(rows[i]), i))
    sort(exits.begin(), exits.end())
    cdef size_t exited = 0, entered = 0
    cdef double at_risk = 0
    cdef Row row
    cdef Age here
    while exited < exits.size():
        memset(&here, 0, sizeof(Age))
        here.age = exits[exited].first
        if entered < entries.size():
            here.age = min(entries[entered].first.first, here.age)
        while entered < entries.size() and entries[entered].first.first == here.age:
            here.entering += rows[entries[entered].second].units
            entered += 1
        while exited < exits.size() and exits[exited].first == here.age:
            row, exited = rows[exits[exited].second], exited + 1
            if row.entry < here.age:
                here.failed += row.units * row.failed
                here.withdrawn += row.units * (1 - row.failed)
            else:
                here.failed_at_entry += row.units * row.failed
                here.withdrawn_at_entry += row.units * (1 - row.failed)
        here.pairs = min(here.withdrawn, here.entering)
        here.withdrawn -= here.pairs
        here.entering -= here.pairs
        here.at_risk, here.staying = at_risk, at_risk - here.failed - here.withdrawn
        at_risk = here.staying + here.entering
        ages.push_back(here)
    return 0


cdef int join(vector[Row]& rows, const vector[Place]& entries) except -1 nogil:
    """Give each continuing row the entry of the row before, which loses those units."""
    # The earliest time comes first, and then the latest entry. A unit that entered within
    # that very step is the least likely to have been withdrawn in it.
    cdef priority_queue[Place] censored
    cdef Row* row
    cdef Row* earlier
    cdef size_t other
    cdef double start
    for i in range(entries.size()):
        row, start = &rows[entries[i].second], entries[i].first.first
        while not censored.empty() and -censored.top().first.first < start:
            censored.pop()
        while not censored.empty() and -censored.top().first.first == start:
            other = censored.top().second
            earlier, row.time = &rows[other], max(row.time, start)
            if earlier.units <= row.units:
                censored.pop()
            if earlier.units >= row.units:
                earlier.units, row.entry = earlier.units - row.units, earlier.entry
                break
            # Only some of this row's units continue the earlier ones, which take its exit.
            row.units -= earlier.units
            earlier[0] = Row(row.time, row.failed, earlier.entry, earlier.units, row.high)
            if not earlier.failed:
                censored.push(Place(Ages(-earlier.time, earlier.entry), other))
        if not row.failed:
            censored.push(Place(Ages(-row.time, row.entry), entries[i].second))
    return 0


cdef int cut_apart(
    vector[Row]& rows, const vector[Age]& ages, vector[Place]& entries
) except -1 nogil:
    """Split the follow-up of as many units at each age as coincided there by chance."""
    cdef vector[size_t] entered, continuing
    cdef size_t next_row = 0
    cdef double age, wanted, units
    cdef Row row
    sort_by_entry(rows, entries)
    for k in range(ages.size()):
        age, wanted = ages[k].age, ages[k].by_chance
        while next_row < entries.size() and entries[next_row].first.first < age:
            entered.push_back(entries[next_row].second)
            next_row += 1
        while wanted > 0 and not entered.empty():
            row = rows[entered.back()]
            units = min(row.units, wanted) * (age < row.time)
            wanted, rows[entered.back()].units = wanted - units, row.units - units
            if units == row.units or not units:
                entered.pop_back()
            if units:
                continuing.push_back(rows.size())
                rows.push_back(Row(row.time, row.failed, age, units, row.high))
                rows.push_back(Row(age, 0, row.entry, units, age))
        entered.insert(entered.end(), continuing.begin(), continuing.end())
        continuing.clear()
    return 0


cdef int join_sample(
    vector[Row]& rows, bint split_chance_pairs, int64_t* fewer
) except -1 nogil:
    """Join the rows of one sample in place, and write how many units it loses.

    Return whether it is ambiguous, in that too many pairs may have coincided by chance.
    """
    cdef vector[Age] ages
    cdef vector[Place] entries
    cdef bint as_given = True
    sort_by_entry(rows, entries)
    list_ages(rows, entries, ages)
    cdef bint ambiguous = split_chance_pairs and count_chance_pairs(ages)
    for here in ages:
        as_given &= here.pairs == here.by_chance
    cdef Age total = total_of(ages, 0, ages.size())
    if not as_given:
        join(rows, entries)
        if total.by_chance:
            cut_apart(rows, ages, entries)
    fewer[0] = <int64_t>(total.pairs - total.by_chance)
    return ambiguous


def join_rows(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None,
    const unsigned char[::1] meet not None, bint split_chance_pairs,
):
    """Join the rows of the samples that are flagged in `meet`.

    The samples lie end to end in `table`, which has a column for each field of `Row`.
    Return the new table and lengths, how many units each sample has lost, and whether it is
    ambiguous.
    """
    cdef const Row* given = <const Row*>&table[0, 0]
    cdef int64_t[::1] new_lengths = np.zeros(lengths.shape[0], np.int64)
    cdef int64_t[::1] fewer = np.zeros(lengths.shape[0], np.int64)
    cdef unsigned char[::1] ambiguous = np.zeros(lengths.shape[0], np.uint8)
    cdef vector[Row] rows, kept
    cdef Py_ssize_t sample
    with nogil:
        kept.reserve(table.shape[0])
        for sample in range(lengths.shape[0]):
            rows.assign(<Row*>given, <Row*>given + lengths[sample])
            given += lengths[sample]
            if meet[sample]:
                ambiguous[sample] = join_sample(rows, split_chance_pairs, &fewer[sample])
            for row in rows:
                if row.units or row.time != row.time:
                    kept.push_back(row)
                    new_lengths[sample] += 1
    cdef double[:, ::1] joined = np.empty((kept.size(), table.shape[1]))
    memcpy(&joined[0, 0], kept.data(), kept.size() * sizeof(Row))
    return joined.base, new_lengths.base, fewer.base, ambiguous.base.view(bool)
