# Separates the failures, censored times and entries of a block of samples.
#
# Each lane's sorted keys are read once. The later stages see only the three sorted lists,
# and the helpers at the top walk the runs of such a list.

# This many rows are compared without a branch. Runs of equal cells are short and of any
# length, so a branch for each row would often be mispredicted.
cdef enum: LOOK_AHEAD = 4


cdef inline Py_ssize_t first_above(
    const double* x, Py_ssize_t start, Py_ssize_t n, double level
) noexcept nogil:
    """Return the first row of one lane, from `start` on, that is above the level; or n."""
    cdef Py_ssize_t passed
    cdef int within = start < n, k
    while within:
        passed = 0
        for k in range(<int>LOOK_AHEAD):
            within &= x[min(start + k, n - 1) * LANES] <= level
            passed += within
        if not within:
            return start + passed
        start += LOOK_AHEAD
        within = start < n
    return n


cdef inline double sum_of(const double* x, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """Return the sum of one lane's rows from `first` up to `end`."""
    cdef double total = 0
    for i in range(first, end):
        total += x[i * LANES]
    return total


cdef inline double units_in(
    const double* units, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Return the number of units in those rows. NULL means one unit in each."""
    return sum_of(units, first, end) if units else end - first


# Ascending times, with the number of units at each.
cdef struct WeightedTimes:
    lanes count  # of the times
    lanes* time
    lanes* units
    Py_ssize_t rows
    bint single  # whether every time is known to have one unit

# A block of samples. Its failures, censored times and entries are each ascending, and
# padded with NaN.
cdef struct SplitSample:
    lanes failures
    lanes nobs
    lanes mean  # the total time on test over the failures
    lanes failed_at_entry  # 1 if some unit failed at the age at which it entered
    lanes left_before_entry  # 1 if some unit left before its entry, as rounding allows
    # Roots and divisions are slow, so they are done once.
    lanes root_failures
    lanes per_failure  # 1 / failures
    lanes per_unit  # 1 / nobs
    lanes* failure  # the failure times
    lanes* units  # the failures at each of those; NULL if that is always one
    lanes rows_per_lane  # the rows of `failure` that each lane fills
    Py_ssize_t failure_rows  # the largest of those
    WeightedTimes censored
    lanes tolerance  # in steps, how far from the grid a rounded censored time may be
    bint exact_censoring  # whether the caller states that those are exact
    double last_share  # of its last cell, for which each was at risk; NaN if not known
    WeightedTimes entries


# A rounded time lies within this many steps of a grid point. It is wide enough for calendar
# months (studies/rounding).
cdef const double NEAR_GRID = 0.1503
NEAR_GRID_TOLERANCE = NEAR_GRID  # for Python


cdef inline void start_split(SplitSample* s, lanes failures, lanes nobs) noexcept nogil:
    """Set the counts of a block that has, as yet, no censored times or entries."""
    s.failures, s.rows_per_lane, s.nobs, s.units = failures, failures, nobs, <lanes*>NULL
    s.failed_at_entry, s.left_before_entry, s.tolerance = 0.0, 0.0, NEAR_GRID
    s.censored.rows = s.entries.rows = 0
    s.exact_censoring, s.last_share = False, NAN
    s.censored.count = s.entries.count = 0.0
    s.censored.single = s.entries.single = False
    failures = larger(failures, 1.0)
    s.root_failures, s.per_failure = root(failures), 1.0 / failures
    s.per_unit = 1.0 / larger(nobs, 1.0)


cdef inline lanes units_at(const SplitSample* s, Py_ssize_t i) noexcept nogil:
    """Return the number of failures in row i."""
    return s.units[i] if s.units else <lanes>1.0


cdef inline void split_lane(const Keys* k, SplitSample* s, int lane) noexcept nogil:
    """Distribute one lane's keys over the three lists."""
    cdef const uint64_t* key = <const uint64_t*>lane_of(k.key, lane)
    cdef const double* exits = lane_of(k.net_exits, lane) if k.net_exits else <double*>NULL
    cdef double* failing = lane_of(s.units, lane) if s.units else <double*>NULL
    cdef double* failure = lane_of(s.failure, lane)
    cdef double* time = lane_of(s.censored.time, lane)
    cdef double* leaving = lane_of(s.censored.units, lane)
    cdef Py_ssize_t failures = 0, censored = 0, entries = 0, is_censored
    cdef uint64_t word
    cdef double net_exits
    for i in range(<Py_ssize_t>lane_of(&k.tally.keys, lane)[0]):
        word, is_censored = key[i * LANES] >> 1, key[i * LANES] & 1
        net_exits = exits[i * LANES] if exits else 1
        if exits and net_exits < 0:
            memcpy(lane_of(s.entries.time + entries, lane), &word, sizeof(double))
            lane_of(s.entries.units + entries, lane)[0] = -net_exits
            entries += 1
            continue
        # The time is written to both lists and kept in one, to avoid a branch.
        memcpy(failure + failures * LANES, &word, sizeof(double))
        if failing:
            failing[failures * LANES] = net_exits
        memcpy(time + censored * LANES, &word, sizeof(double))
        leaving[censored * LANES] = net_exits
        failures += 1 - is_censored
        censored += is_censored
    lane_of(&s.censored.count, lane)[0] = censored
    lane_of(&s.entries.count, lane)[0] = entries


cdef void split_keys(const Keys* k, SplitSample* s, lanes* units) noexcept nogil:
    """Split a block of sorted keys, and estimate each sample's mean.

    `units` is memory for the failures' counts, or NULL if each key is one failure.
    """
    cdef lanes total = 0.0
    for i in range(k.n if units else 0):
        total += key_failed(k.key[i]) * k.net_exits[i]
    start_split(s, total if units else k.tally.failures, k.tally.nobs)
    s.rows_per_lane, s.units = k.tally.failures, units
    s.mean = k.tally.exposure * s.per_failure
    s.mean = if_less(0.0, s.mean, s.mean, 1.0)
    s.censored.single = s.entries.single = not k.counted
    for lane in range(LANES):
        split_lane(k, s, lane)
    s.failure_rows = pad(s.failure, s.rows_per_lane, NAN)
    if units:
        pad(units, s.rows_per_lane, 0.0)
    pad_weighted(&s.censored)
    pad_weighted(&s.entries)


cdef inline bint is_long(const SplitSample* s) noexcept nogil:
    """Return whether the block is one long sample, whose ties are worth merging."""
    return LANES == 1 and s.failure_rows > LONG


cdef void merge_tied_failures(SplitSample* s, lanes* failure, lanes* units) noexcept nogil:
    """Rewrite a long sample's equal failures as counts, in `failure` and `units`.

    A tied value keeps two rows, so that the tie still shows. The later stages then take
    time in proportion to the cells, and not to the failures.
    """
    cdef const double* time = lane_of(s.failure, 0)
    cdef const double* given = lane_of(s.units, 0) if s.units else <double*>NULL
    cdef Py_ssize_t rows = 0, i = 0, first
    while i < s.failure_rows:
        first, i = i, first_above(time, i + 1, s.failure_rows, time[i])
        failure[rows], units[rows] = time[first], units_in(given, first, first + 1)
        rows += 1
        if i > first + 1:
            failure[rows], units[rows] = time[first], units_in(given, first + 1, i)
            rows += 1
    if rows < s.failure_rows:
        s.failure, s.units = failure, units
        s.failure_rows, s.rows_per_lane = rows, <double>rows


cdef inline Py_ssize_t pad(lanes* x, lanes count, double padding) noexcept nogil:
    """Pad each lane to the length of the longest, and return that length."""
    cdef Py_ssize_t rows = <Py_ssize_t>largest_lane(count), i
    for i in range(rows):
        x[i] = if_less(<double>i, count, x[i], padding)
    return rows


cdef inline void pad_weighted(WeightedTimes* c) noexcept nogil:
    """Pad the times with NaN, and their units with 0."""
    c.rows = pad(c.time, c.count, NAN)
    pad(c.units, c.count, 0.0)


cdef inline double largest_lane(lanes value) noexcept nogil:
    """Return the largest value over the lanes, or 0 if none is positive."""
    cdef double largest = 0
    for lane in range(LANES):
        largest = max(largest, lane_of(&value, lane)[0])
    return largest
