# Parts the failures of a block from its censored times and its entries.
# It walks each lane's sorted keys once. The later stages read only the outcome.

# Times that each stand for some units.
cdef struct WeightedTimes:
    lanes count  # of the times
    lanes* time
    lanes* units
    Py_ssize_t rows
    bint single  # whether each of those is known to be 1

# A block with its failures, censored times and entries apart, each ascending and padded
# with NaN.
cdef struct SplitSample:
    lanes failures
    lanes nobs
    lanes mean
    lanes failed_at_entry  # 1 if some unit failed at the age at which it entered
    lanes left_before_entry  # 1 if some unit left before it, as only rounding can explain
    # Roots and divisions are slow enough to be worth doing once.
    lanes root_failures
    lanes per_failure
    lanes per_unit
    lanes* failure
    lanes* units  # that fail at each of those; NULL if that is always one
    lanes rows_per_lane  # the rows that each lane has
    Py_ssize_t failure_rows
    WeightedTimes censored
    lanes tolerance  # in steps: how far from a grid's point a rounded one of those may be
    bint exact_censoring  # as in the options
    WeightedTimes entries


# A rounded time lies within this many steps of a grid point. It is wide enough for calendar
# months (studies/rounding).
cdef const double NEAR_GRID = 0.1503


cdef inline void start_split(SplitSample* s, lanes failures, lanes nobs) noexcept nogil:
    s.failures, s.rows_per_lane, s.nobs, s.units = failures, failures, nobs, <lanes*>NULL
    s.failed_at_entry, s.left_before_entry, s.tolerance = 0.0, 0.0, NEAR_GRID
    s.censored.rows = s.entries.rows = 0
    s.exact_censoring = False
    s.censored.count = s.entries.count = 0.0
    s.censored.single = s.entries.single = False
    failures = larger(failures, 1.0)
    s.root_failures, s.per_failure = root(failures), 1.0 / failures
    s.per_unit = 1.0 / larger(nobs, 1.0)


cdef inline lanes units_at(const SplitSample* s, Py_ssize_t i) noexcept nogil:
    return s.units[i] if s.units else <lanes>1.0


cdef inline void split_lane(const Keys* k, SplitSample* s, int lane) noexcept nogil:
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
        # Both are written, and one is kept, so that nothing need branch.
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
    """`units` is the memory for them, if a key may stand for several failures."""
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
    pad_counted(&s.censored)
    pad_counted(&s.entries)


cdef inline bint is_long(const SplitSample* s) noexcept nogil:
    return LANES == 1 and s.failure_rows > LONG


cdef void merge_tied_failures(SplitSample* s, lanes* failure, lanes* units) noexcept nogil:
    """Of a long sample, list equal failures there as a count would: in two rows, to show
    the tie. What follows then costs its cells, and not its failures."""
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
    """Fill each lane up to the length of the longest, which is returned."""
    cdef Py_ssize_t rows = <Py_ssize_t>largest_lane(count), i
    for i in range(rows):
        x[i] = if_less(<double>i, count, x[i], padding)
    return rows


cdef inline void pad_counted(WeightedTimes* c) noexcept nogil:
    c.rows = pad(c.time, c.count, NAN)
    pad(c.units, c.count, 0.0)


cdef inline double largest_lane(lanes value) noexcept nogil:
    cdef double largest = 0
    for lane in range(LANES):
        largest = max(largest, lane_of(&value, lane)[0])
    return largest
