# Imputes each interval-censored failure at a random point of its interval.
#
# The draw is from the exponential distribution truncated to the interval, at the maximum
# likelihood rate, as in imputation.pxi. studies/intervals measures the level and power.

cdef struct IntervalImputation:
    lanes failures  # those in intervals; 0 in a lane that is not tested
    lanes rate
    lanes coincidence  # as from `coincidence_of`; 0 if any failure is exact


# The hash resolves a time to this many parts of the largest. It is not round, so that
# decimal data never sits on a boundary.
cdef const double HASH_PARTS = 1048573.1415926
# An interval's upper end has this irrational weight in its sort key.
cdef const double HASH_HIGH = 0.7548776662466927
# Its entry has this one, so that different rows get different keys.
cdef const double HASH_ENTRY = 0.5698402909980532
# This is added to a survivor's key, to put it after that of any interval.
cdef const double SURVIVOR_KEY = 4


cdef int impute_intervals(
    Records* r, Keys* k, lanes tested, const lanes* rate, lanes salt, Workspace space,
    IntervalImputation* found,
) except -1 nogil:
    """Impute the failures in intervals, and replace the keys by those of the result.

    `k` must hold the sorted keys of the records as given. With no `rate`, the maximum
    likelihood rate is used.

    The intervals take their draws in a fixed order, and their hash is the seed. So the
    draws are the same for any order, unit or batch, and yet independent between samples.
    """
    cdef lanes* key = r.scratch[0]
    cdef lanes* row = r.scratch[1]
    cdef lanes* width = r.scratch[2]
    cdef lanes top = latest(r.high, r.n), entry = 0.0, seed = r.nobs + salt, mixed
    cdef Streams streams
    cdef Py_ssize_t i, n
    for i in range(r.n):
        if r.entry:
            entry = r.entry[i]
        mixed = r.time[i] + HASH_HIGH * r.high[i] + HASH_ENTRY * entry
        key[i] = if_less(
            0.0, r.count[i] * (1.0 - r.failed[i]), SURVIVOR_KEY + mixed, INFINITY
        )
        key[i] = if_less(r.time[i], r.high[i], mixed, key[i])
        row[i] = <double>i
    sort_with(key, row, r.n, space)
    found.failures = (r.failures - k.tally.failures) * tested
    mixed = coincidence_of(key, r.n, SURVIVOR_KEY, distinct_above(key, r.n, SURVIVOR_KEY))
    found.coincidence = if_less(0.0, k.tally.failures, 0.0, mixed)
    n = <Py_ssize_t>largest_lane(found.failures)
    for i in range(n):
        for lane in range(LANES):
            lane_of(width + i, lane)[0] = (
                at_row(r.high, row + i, lane)[0] - at_row(r.time, row + i, lane)[0]
            )
        width[i] = if_less(<double>i, found.failures, width[i], 0.0)
        mixed = nearest(key[i] / top * HASH_PARTS)
        seed = if_less(0.0, width[i], absorb(seed, mixed), seed)
    found.rate = rate[0] if rate else rate_of_intervals(
        width, NULL, n, k.tally.failures, k.tally.exposure, found.failures
    )
    mixed = nearest(logarithm(k.tally.exposure / top) * HASH_PARTS)
    streams.start_from(absorb(seed, mixed))
    for i in range(n):
        mixed = truncated_hazard(streams.uniform(), width[i], found.rate)
        width[i] = smaller(mixed / found.rate, width[i])
    for lane in range(LANES):
        for i in range(<Py_ssize_t>lane_of(&found.failures, lane)[0]):
            at_row(r.imputed, row + i, lane)[0] += lane_of(width + i, lane)[0]
    make_keys(r, r.imputed, k)
    return sort_keys(k, space)


cdef inline double* at_row(const lanes* column, const lanes* row, int lane) noexcept nogil:
    """Return the address, in one lane of a column, of the row that this lane names."""
    return lane_of(column + <Py_ssize_t>lane_of(row, lane)[0], lane)
