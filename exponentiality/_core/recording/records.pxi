# Loads rows that have more than a time and an event flag: an entry, a count or an interval.
#
# The rows stay unsorted, so that each exit is beside its entry, and sort keys are made from
# them. A unit is at risk on (entry, exit], as in R's survival. A threshold is left
# truncation at one age for all units, and by the memoryless property the times are measured
# from it. If it is unknown, all units enter at the first failure, which is then dropped;
# that is exact.

cdef struct Records:
    lanes scaling  # the power of two by which the times were multiplied
    lanes nobs
    lanes failures
    lanes failed_at_entry  # 1 if some unit failed at the age at which it entered
    lanes max_early_exit  # the most by which a unit left before its entry or the threshold
    lanes origin  # of the times, unscaled: the threshold, or a failure rounded below it
    bint negative  # whether some time is negative although its own entry is not
    lanes threshold  # measured from the origin, and scaled
    lanes* time  # or an interval's lower end; NaN where a row is absent
    lanes* failed
    lanes* count
    lanes* entry  # NULL without left truncation. Rounding may put it after the exit
    lanes* high  # the upper ends; NULL without intervals, and else at least `time`
    lanes* imputed  # with intervals: each row's time, after imputation
    lanes* observed  # those times; NaN if the unit was observed through no whole cell
    lanes* observed_memory  # memory for `observed`, if truncation can drop a unit
    lanes* scratch[3]  # for the imputation of intervals
    lanes* logs  # for the Weibull likelihood of intervals
    lanes* net_exits  # as in `Keys`, or NULL
    Py_ssize_t given  # the rows given. The others, up to n, repeat those with a count
    Py_ssize_t n
    Py_ssize_t most_rows
    Py_ssize_t most_keys
    const Options* options
    double most_copies  # of one row
    bint counted  # whether the rows have counts
    bint copy_survivors  # whether censored rows are repeated too
    bint first_is_hidden  # whether an interval hides which failure was the first


def expanded_width(part, bint copy_survivors):
    """Return the most rows that a sample has once its counts are expanded."""
    cdef Batch batch = describe_batch(part)
    return batch.width + count_copies(&batch, INFINITY, copy_survivors)


cdef double count_copies(
    const Batch* batch, double most_copies, bint copy_survivors
) noexcept nogil:
    """Return the most rows that expanding the counts adds to any sample."""
    cdef double most = 0, copies, units, time
    cdef Py_ssize_t sample, place, i
    for sample in range(batch.count if batch.units.data else 0):
        place, copies = batch.starts[sample] if batch.starts else sample, 0
        for i in range(batch.lengths[sample] if batch.starts else batch.width):
            memcpy(&units, element(&batch.units, place, i), sizeof(double))
            memcpy(&time, element(&batch.times, place, i), sizeof(double))
            units = min(units - 1, most_copies) if units > 1 and time == time else 0
            copies += units * (copy_survivors | (element(&batch.failed, place, i)[0] != 0))
        most = max(most, copies)
    return most


cdef inline const char* element(
    const Strided* column, Py_ssize_t sample, Py_ssize_t i
) noexcept nogil:
    """Return the address of row i of a sample."""
    return column.data + sample * column.sample_step + i * column.step


# Counts are capped at this, so that too many rows fail to allocate and do not overflow.
cdef const double MAX_ROWS = 1e15


cdef Records* open_records(
    const Batch* batch, const Options* options, bint survivors, Workspace space
) except? NULL:
    """Allocate the records of a batch, or return NULL if it needs none.

    A test needs none for plain times and event flags, and an estimate none for plain times.
    """
    cdef bint delayed = batch.entry.data != NULL, counted = batch.units.data != NULL
    cdef bint moves = delayed or batch.high.data or options.has_threshold
    if not (moves or counted or options.estimates and batch.failed.data):
        return NULL
    if not batch.failed.data:
        raise TypeError("These samples need flags.")
    cdef Records* r = <Records*>space.take_bytes(sizeof(Records))
    # For an estimate, one copy shows that a row is tied, and the row keeps the other units.
    cdef double most_copies = 1 if options.estimates else INFINITY
    cdef double copies = count_copies(batch, most_copies, survivors)
    cdef Py_ssize_t n = batch.width + <Py_ssize_t>min(copies, MAX_ROWS), i
    memset(r, 0, sizeof(Records))
    r.options, r.most_copies, r.copy_survivors = options, most_copies, survivors
    r.most_rows, r.most_keys, r.counted = n, n * (1 + delayed), counted
    r.time, r.failed, r.count = space.take(n), space.take(n), space.take(n)
    if delayed:
        r.entry = space.take(n)
    if moves:
        r.observed_memory = space.take(n)
    if delayed or counted and not survivors:
        r.net_exits = space.take(r.most_keys)
    if batch.high.data:
        r.high, r.imputed = space.take(n), space.take(n)
        for i in range(3):
            r.scratch[i] = space.take(n)
        r.logs = space.take(weibull_columns(delayed, True) * batch.width)
    return r


cdef inline lanes latest(const lanes* x, Py_ssize_t n) noexcept nogil:
    """Return the largest of n times, or 0. NaN is skipped."""
    cdef lanes top = 0.0
    for i in range(n):
        top = larger(x[i], top)
    return top


cdef inline lanes earliest(const lanes* x, Py_ssize_t n) noexcept nogil:
    """Return the smallest of n times, or infinity. NaN is skipped."""
    cdef lanes lowest = INFINITY
    for i in range(n):
        lowest = smaller(x[i], lowest)
    return lowest


# An interval is cut at this many times the longest survival, as no rate can tell it from a
# longer one.
cdef const double MAX_INTERVAL_RATIO = 2e19


cdef void read_records(
    Records* r, const Batch* batch, Py_ssize_t first, int used, const lanes* time,
    const lanes* failed, Py_ssize_t n,
) noexcept nogil:
    """Fill the records of a block, whose times and event flags are already loaded."""
    cdef const Options* options = r.options
    cdef lanes top = latest(time, n), longest = top * MAX_INTERVAL_RATIO, count
    if r.entry:
        load_column(batch, &batch.entry, False, first, used, r.entry)
    if batch.units.data:
        load_column(batch, &batch.units, False, first, used, r.count)
    if r.high:
        load_column(batch, &batch.high, False, first, used, r.high)
    for i in range(n):
        r.time[i], r.failed[i] = time[i], if_equal(time[i], time[i], failed[i], 0.0)
        count = r.count[i] if batch.units.data else 1.0
        r.count[i] = if_equal(time[i], time[i], count, 0.0)
        if r.high:
            r.high[i] = if_less(0.0, longest, smaller(r.high[i], longest), r.high[i])
            r.high[i] = if_less(0.0, r.failed[i], larger(r.high[i], time[i]), time[i])
            top = larger(r.high[i], top)
    r.given, r.n, r.observed, r.origin = n, n, r.time, 0.0
    cdef lanes threshold = options.threshold, early = 0.0
    if batch.thresholds:
        threshold = load_each(batch.thresholds, sizeof(double), first, used)
    if options.from_lowest:
        r.origin = threshold = earliest(r.time, n)
        early = options.threshold - first_failure(r, failed_by(r))
    elif options.from_first_failure:
        r.origin = threshold = drop_first_failure(r)
    elif r.entry:
        r.origin = threshold = origin_of_entries(r)
    elif options.has_threshold:
        r.origin = first_failure(r, failed_by(r))
        r.origin = if_less(r.origin, threshold - noise_in(threshold), r.origin, threshold)
    # With all times at 0, only a stated step has a size.
    top = if_less(0.0, top, top, options.step if options.states_step else 0.0)
    r.scaling = rescaling(larger(-r.origin, top))
    measure_from_origin(r, threshold)
    if options.from_lowest:
        r.max_early_exit = larger(early * r.scaling, 0.0)
    if batch.units.data:
        expand_counts(r)
    if r.high:
        memcpy(r.imputed, r.time, r.n * sizeof(lanes))


cdef lanes origin_of_entries(Records* r) noexcept nogil:
    """Return the origin of time: 0, unless entries are negative, as magnitudes may be."""
    cdef lanes origin = 0.0, unexplained = 0.0
    for i in range(r.n):
        origin = smaller(smaller(r.entry[i], r.time[i]), origin)
        unexplained = if_less(r.entry[i], 0.0, unexplained, smaller(r.time[i], unexplained))
    r.negative |= any_less(unexplained, 0.0)
    return origin


cdef lanes has_intervals(const Records* r) noexcept nogil:
    """Return 1 where some failure is interval-censored; else 0."""
    cdef lanes found = 0.0
    for i in range(r.given if r.high else 0):
        found = if_less(r.time[i], r.high[i], 1.0, found)
    return found


cdef inline lanes noise_in(lanes age) noexcept nogil:
    """Return the rounding error that a change of unit may leave in this age."""
    return 2 * SAME_TIME * smaller(magnitude(age), NEAR_OVERFLOW)


cdef inline const lanes* failed_by(const Records* r) noexcept nogil:
    """Return the times by which the failures are known to have occurred."""
    return r.high if r.high else r.time


cdef inline lanes first_failure(const Records* r, const lanes* end) noexcept nogil:
    """Return the earliest failure, judged by this end of the intervals."""
    cdef lanes first = INFINITY
    for i in range(r.n):
        first = if_less(0.0, r.failed[i], smaller(end[i], first), first)
    return first


cdef lanes drop_first_failure(Records* r) noexcept nogil:
    """Drop the first failure, and return its time.

    If that time ends an interval, all the failures in that interval are dropped.
    """
    cdef const lanes* end = failed_by(r)
    cdef lanes first = first_failure(r, end), wanted = 1.0, here
    for i in range(r.n if r.high else 0):
        here = if_equal(end[i], first, if_less(r.time[i], first, 1.0, 0.0), 0.0)
        r.first_is_hidden |= any_less(first, if_less(r.time[i], first, end[i], 0.0))
        r.count[i] *= 1.0 - here
        wanted *= 1.0 - here
    for i in range(r.n):
        here = if_equal(end[i], first, r.failed[i] * wanted, 0.0)
        r.count[i] -= here
        wanted -= here
        r.time[i] = if_less(0.0, r.count[i], r.time[i], NAN)
        r.failed[i] = if_less(0.0, r.count[i], r.failed[i], 0.0)
    return first


cdef void measure_from_origin(Records* r, lanes threshold) noexcept nogil:
    """Measure the times from their origin, scale them, and count the units."""
    cdef lanes nobs = 0.0, failures = 0.0, at_entry = 0.0, scaling = r.scaling
    cdef lanes origin = r.origin, time, end, entry, early, kept
    cdef lanes max_early_exit = larger((threshold - origin) * scaling, 0.0)
    r.threshold = max_early_exit
    for i in range(r.n):
        nobs += r.count[i]
        failures += r.count[i] * r.failed[i]
        # A censored unit that was never at risk carries no information.
        kept = if_less(r.time[i], threshold, r.failed[i], 1.0)
        end = time = larger(0.0, r.time[i] - origin) * scaling
        if r.high:
            end = larger(0.0, r.high[i] - origin) * scaling
        if r.entry:
            r.entry[i] = entry = smaller(larger((r.entry[i] - origin) * scaling, 0.0), HUGE)
            early = if_less(noise_in(end), entry - end, entry - end, 0.0)
            max_early_exit = larger(early, max_early_exit)
            time = larger(smaller(end, entry), time)
            entry = if_less(entry, end, 0.0, if_equal(end, end, entry, 0.0))
            at_entry = if_less(0.0, entry, larger(at_entry, r.failed[i]), at_entry)
            kept = if_less(0.0, entry, r.failed[i], 1.0)
        r.count[i] *= kept
        r.time[i] = time = if_less(0.0, kept, time, NAN)
        if r.high:
            r.high[i] = if_less(0.0, r.failed[i], end, time)
    r.nobs, r.failures, r.failed_at_entry = nobs, failures, at_entry
    r.max_early_exit = max_early_exit


cdef void expand_counts(Records* r) noexcept nogil:
    """Give each failure a row of its own, and each survivor too if `copy_survivors`."""
    cdef lanes* columns[5]
    cdef Py_ssize_t filled[MAX_LANES]
    cdef Py_ssize_t i, j, end
    cdef lanes copies
    cdef double value
    columns[:] = [r.time, r.failed, r.count, r.entry, r.high]
    for lane in range(LANES):
        filled[lane] = r.given
    for i in range(r.given):
        copies = smaller(r.count[i] - 1.0, r.most_copies)
        copies = copies if r.copy_survivors else copies * r.failed[i]
        for lane in range(LANES if any_less(0.0, copies) else 0):
            value = min(max(lane_of(&copies, lane)[0], 0.0), <double>r.most_rows)
            end = min(filled[lane] + <Py_ssize_t>value, r.most_rows)
            for k in range(5):
                if columns[k]:
                    value = lane_of(columns[k] + i, lane)[0]
                    for j in range(filled[lane], end):
                        lane_of(columns[k] + j, lane)[0] = value
            filled[lane], r.n = end, max(end, r.n)
    for lane in range(LANES):
        for k in range(5):
            for j in range(filled[lane], r.n if columns[k] else 0):
                lane_of(columns[k] + j, lane)[0] = 0 if k in (1, 2) else NAN


cdef void make_keys(const Records* r, const lanes* times, Keys* k) noexcept nogil:
    """Make unsorted keys from these times of the records, followed by their entries.

    Until it is imputed, a failure in an interval counts as censored at its lower end.
    """
    cdef const lanes* high = r.high if times == r.time else <lanes*>NULL
    cdef const lanes* entry = r.entry
    cdef lanes* key = k.key
    cdef lanes* net_exits = r.net_exits
    cdef lanes time, failed, units, late = 0.0, most = 1.0 if r.copy_survivors else INFINITY
    cdef Py_ssize_t n = r.n, i
    for i in range(n):
        time, failed = times[i], r.failed[i]
        units = larger(r.count[i] - r.most_copies, 1.0) if i < r.given else <lanes>1.0
        units = if_less(0.0, failed, units, smaller(r.count[i], most))
        units = if_equal(time, time, units, 0.0)
        if high:
            failed = if_less(time, high[i], 0.0, failed)
        key[i] = if_equal(time, time, pack(time, failed), INFINITY)
        if net_exits:
            net_exits[i] = units
        if entry:
            units = if_less(0.0, entry[i], units, 0.0)
            key[n + i] = if_less(0.0, units, pack(smaller(entry[i], time), 0.0), INFINITY)
            net_exits[n + i] = 0.0 - units
            late += units
    k.net_exits, k.n = net_exits, 2 * n if entry else n
    k.counted, k.delayed = r.counted, smaller(late, 1.0)
