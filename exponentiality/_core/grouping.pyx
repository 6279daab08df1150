"""Numbers the keys of groups by hashing, and gathers their rows by a counting sort.

Both take linear time.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint16_t, uint64_t
from libc.string cimport memcmp

import numpy as np


cdef extern from "prefetch.hpp" namespace "ex" nogil:
    void prefetch(const void* base, Py_ssize_t offset)

# Random access waits on memory, so each slot is prefetched this many rows early.
cdef enum: AHEAD = 24
# Up to this many groups are filled directly, as their next rows all stay in cache.
cdef enum: MAX_DIRECT_GROUPS = 8192
# So are groups with this many rows on average, to save the buckets' two bytes a row.
cdef enum: LONG_GROUP = 1024
# Other groups go first to about 2^this buckets, whose next rows stay in cache.
cdef enum: BUCKET_BITS = 8
# Ctrl-C is checked for once in this many rows, which take a few milliseconds.
cdef enum: ROWS_BETWEEN_CHECKS = 1 << 18


cdef inline int allow_interrupt(Py_ssize_t row) except -1 nogil:
    if row & (ROWS_BETWEEN_CHECKS - 1) == ROWS_BETWEEN_CHECKS - 1:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef inline uint64_t digest(const uint64_t[:, ::1] keys, Py_ssize_t row) noexcept nogil:
    """Return a hash of a key. Keys of one word never collide, as it is invertible."""
    cdef uint64_t h = 0
    cdef Py_ssize_t j
    for j in range(keys.shape[1]):
        h = (h ^ keys[row, j]) * 0x9E3779B97F4A7C15ULL
        h ^= h >> 32
    return h * 0xBF58476D1CE4E5B9ULL


def number_words(const uint64_t[:, ::1] keys not None):
    """Number the distinct rows as they appear. Return the numbers and their first rows."""
    cdef Py_ssize_t n = keys.shape[0], words = keys.shape[1], row = 0, count = 0
    cdef Py_ssize_t i, slot, last
    numbers, firsts = np.empty(n, np.int64), np.empty(n, np.int64)
    cdef int64_t[::1] number = numbers, first = firsts
    # The table uses linear probing. A slot holds a digest, and its key's number plus one.
    cdef uint64_t[:, ::1] table
    cdef uint64_t h
    cdef int shift = 56
    while row < n:
        shift -= 2
        table = np.zeros((<Py_ssize_t>1 << (64 - shift), 2), np.uint64)
        last = table.shape[0] - 1
        with nogil:
            for i in range(count):
                allow_interrupt(i)
                h = digest(keys, first[i])
                slot = h >> shift
                while table[slot, 1]:
                    slot = (slot + 1) & last
                table[slot, 0], table[slot, 1] = h, i + 1
            while row < n and 3 * count < last:
                allow_interrupt(row)
                prefetch(&table[digest(keys, min(row + AHEAD, n - 1)) >> shift, 0], 0)
                h = digest(keys, row)
                slot = h >> shift
                while table[slot, 1] and (
                    table[slot, 0] != h
                    or words > 1
                    and memcmp(
                        &keys[first[table[slot, 1] - 1], 0], &keys[row, 0], 8 * words
                    )
                ):
                    slot = (slot + 1) & last
                if not table[slot, 1]:
                    first[count] = row
                    count += 1
                    table[slot, 0], table[slot, 1] = h, count
                number[row] = table[slot, 1] - 1
                row += 1
    return numbers, firsts[:count].copy()


def number_objects(keys not None):
    """Do the work of `number_words` for an array of hashable objects or of strings."""
    cdef Py_ssize_t row = 0
    cdef dict seen = {}
    cdef list firsts = []
    numbers = np.empty(len(keys), np.int64)
    cdef int64_t[::1] number = numbers
    while row < number.shape[0]:
        PyErr_CheckSignals()
        for key in <list>keys[row:row + ROWS_BETWEEN_CHECKS].tolist():
            found = seen.get(key)
            if found is None:
                found = seen[key] = len(firsts)
                firsts.append(row)
            number[row] = found
            row += 1
    return numbers, np.array(firsts, np.int64)


cdef int64_t[::1] run_starts(const int64_t[::1] lengths):
    return np.cumsum(lengths) - lengths


def lengths_in_order(const int64_t[::1] number not None, Py_ssize_t count):
    """Return the groups' lengths if their rows are already in order, and else None."""
    lengths = np.zeros(count, np.int64)
    cdef int64_t[::1] length = lengths
    cdef Py_ssize_t n = number.shape[0], start = 0, row
    cdef bint ascends = True
    with nogil:
        for row in range(1, n + 1):
            allow_interrupt(row)
            if row == n or number[row] != number[start]:
                ascends = row == n or number[start] < number[row]
                if not ascends:
                    break
                length[number[start]], start = row - start, row
    return lengths if ascends else None


def gather(
    const double[:] times not None, const unsigned char[:] failed,
    const int64_t[::1] number not None, count,
):
    """Return the times and flags by group, each in its rows' order, and the lengths.

    Without `failed`, the flags are empty.

    One scatter to a million groups would miss the cache at every row. So rows go first to a
    few buckets of groups, and are then put in order within each bucket.
    """
    cdef int shift = 0
    if count > max(MAX_DIRECT_GROUPS, times.shape[0] // LONG_GROUP):
        shift = min(count.bit_length() - BUCKET_BITS, 16)
    cdef Py_ssize_t n = times.shape[0], buckets = (count >> shift) + 1, bucket, row, place
    cdef bint flagged = failed is not None
    gathered = np.empty(n), np.empty(n * flagged, np.uint8)
    cdef double[::1] time = gathered[0]
    cdef unsigned char[::1] flag = gathered[1]
    cdef uint16_t[::1] member = np.empty(n if shift else 0, np.uint16)
    cdef int64_t[::1] filled = np.zeros(buckets, np.int64)
    with nogil:
        for row in range(n):
            allow_interrupt(row)
            filled[number[row] >> shift] += 1
    cdef int64_t[::1] cursor = run_starts(filled)
    with nogil:
        for row in range(n):
            allow_interrupt(row)
            bucket = number[row] >> shift
            place = cursor[bucket]
            cursor[bucket] += 1
            prefetch(&time[place], 64)
            time[place] = times[row]
            if shift:
                prefetch(&member[place], 64)
                member[place] = number[row] & ((1 << shift) - 1)
            if flagged:
                prefetch(&flag[place], 64)
                flag[place] = failed[row]
    if shift == 0:
        return *gathered, np.asarray(filled)[:count]

    lengths = np.zeros((buckets, 1 << shift), np.int64)
    cdef Py_ssize_t start, end
    for bucket in range(buckets):
        PyErr_CheckSignals()
        start, end = cursor[bucket] - filled[bucket], cursor[bucket]
        order_bucket(time[start:end], flag[start:end], member[start:end], lengths[bucket])
    return *gathered, lengths.ravel()[:count]


cdef int order_bucket(
    double[::1] time, unsigned char[::1] flag, const uint16_t[::1] member,
    int64_t[::1] lengths,
) except -1:
    """Sort one bucket's rows by group in place, and count each group's rows."""
    cdef bint flagged = flag.shape[0] > 0
    cdef const double[::1] old_time = np.array(time)
    cdef const unsigned char[::1] old_flag = np.array(flag)
    cdef Py_ssize_t row, place
    with nogil:
        for row in range(time.shape[0]):
            lengths[member[row]] += 1
    cdef int64_t[::1] cursor = run_starts(lengths)
    with nogil:
        for row in range(time.shape[0]):
            allow_interrupt(row)
            place = cursor[member[row]]
            cursor[member[row]] += 1
            time[place] = old_time[row]
            if flagged:
                flag[place] = old_flag[row]
    return 0
