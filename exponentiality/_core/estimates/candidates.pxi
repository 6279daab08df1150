# Lists the candidate thresholds of one split sample, and the time on test above each.
# A cell's failures lie evenly on the clock of time on test, as a rate that was fitted to
# the whole sample would not suit its tail. This reads lane 0 alone.

cdef:
    const double TAIL_KEPT = 0.93  # of the last candidate's failures, at most
    const double LEAST_TAIL = 20  # failures
    const double FEWEST_TAIL_VALUES = 3  # as any rate explains two cells
    const double OVERFULL = 2.5  # standard errors; fewer would reject more sound samples
    const double FINEST_RATE = 1e-5  # per step; below it, the mean in a cell would cancel

LEAST_TAIL_FAILURES = int(LEAST_TAIL)

# Its times are scaled, and from the sample's origin; at first in steps, if it has a grid.
cdef struct Candidate:
    double sample, rank
    double threshold  # at last, in the caller's unit
    double drawn  # 1 if that is the time of a failure that was spread over its interval
    double n_events
    double size  # of the equivalent complete sample that is tested
    double ndse, ttt  # the statistics of those tests
    double failures, time_censored, exposure, step, scaling  # as for `fit`
    double table  # its place among the life tables, if it has a step
    # For the scan alone: the last row below it, and the time on test above it.
    double row, on_test

# What lies above an age, on the way down a split sample.
cdef struct TailRiskSet:
    const SplitSample* split
    Py_ssize_t censored, entries  # the rows yet to pass
    double age, at_risk, exposure
    double failures


cdef inline double first_of(const lanes* x, Py_ssize_t i) noexcept nogil:
    return lane_of(x + i, 0)[0]


cdef inline Py_ssize_t rows_in(const lanes* count) noexcept nogil:
    return <Py_ssize_t>first_of(count, 0)


cdef inline double failing_at(const SplitSample* s, Py_ssize_t i) noexcept nogil:
    return first_of(s.units, i) if s.units else 1


cdef inline void lower_threshold(TailRiskSet* d, double age) noexcept nogil:
    cdef const SplitSample* s = d.split
    cdef double time, units
    if d.at_risk:
        d.exposure += d.at_risk * (d.age - age)
    d.age = age
    while d.censored and first_of(s.censored.time, d.censored - 1) > age:
        d.censored -= 1
        time = first_of(s.censored.time, d.censored)
        units = first_of(s.censored.units, d.censored)
        d.exposure, d.at_risk = d.exposure + units * (time - age), d.at_risk + units
    while d.entries and first_of(s.entries.time, d.entries - 1) > age:
        d.entries -= 1
        time = first_of(s.entries.time, d.entries)
        units = first_of(s.entries.units, d.entries)
        d.exposure, d.at_risk = d.exposure - units * (time - age), d.at_risk - units


cdef inline TailRiskSet empty_tail(const SplitSample* s) noexcept nogil:
    return TailRiskSet(s, rows_in(&s.censored.count), rows_in(&s.entries.count), 0, 0, 0, 0)


cdef double place_in_cells(
    SplitSample* s, const Cells* c, double fitted_share, TailRiskSet* d
) noexcept nogil:
    """Turn the positions into ages, so that cell k ends at k, with each failure at the
    start of its cell. Those in a cell that the study's end may have cut short become its
    survivors; return how many they are."""
    cdef Py_ssize_t rows = rows_in(&s.rows_per_lane)
    cdef double end = min(c.end_cell - 1, floor(c.exact_study_end - c.above + ON_EDGE)), age
    cdef double cell
    cdef double share
    for i in range(rows):
        s.failure[i] = cell_of_failure(c, i) - 1
    for i in range(d.censored):
        age, cell = INFINITY, cell_of_withdrawal(c, i)
        if i < c.censored.count:
            share = first_of(s.censored.time, i) - c.above - (cell - 1)
            share = fitted_share if c.censored.rounded or not c.fixed else share
            age = cell - 1 + withdrawal_weight(share, c.rate)
        s.censored.time[i] = max(min(age, end), -1.0)
    for i in range(d.entries):
        s.entries.time[i] = min(nearest_cell(first_of(s.entries.time, i)), end)
    while rows and first_of(s.failure, rows - 1) > end - ON_EDGE:
        rows -= 1
        d.age, d.at_risk = end, d.at_risk + failing_at(s, rows)
    s.rows_per_lane = <double>rows
    return d.at_risk


cdef void drop_detection_limit(SplitSample* s) noexcept nogil:
    """Exact times that pile up at the lowest value mark a detection limit, and no tail."""
    cdef Py_ssize_t rows = 0
    cdef double units = 0
    cdef double lowest = first_of(s.failure, 0)
    while rows < rows_in(&s.rows_per_lane) and first_of(s.failure, rows) == lowest:
        units, rows = units + failing_at(s, rows), rows + 1
    if units > MAX_AT_LOWEST:
        s.failure, s.rows_per_lane = s.failure + rows, s.rows_per_lane - <double>rows
        if s.units:
            s.units += rows


cdef Py_ssize_t choose_candidates(
    const SplitSample* s, bint in_cells, Candidate* out
) noexcept nogil:
    """Fill in their rows and `n_events`, and return how many there are.

    The lowest failures count, though they only mark the tail's start. At exact times, so
    do those at any threshold.
    """
    cdef Py_ssize_t rows = rows_in(&s.rows_per_lane), count = 1, i
    cdef double above = 0, values = 0, run = 0, counted
    for i in range(rows):
        above += failing_at(s, i)
        values += i + 1 == rows or first_of(s.failure, i) < first_of(s.failure, i + 1)
    if above < LEAST_TAIL or values <= FEWEST_TAIL_VALUES:
        return 0
    out[0].n_events = above
    for i in range(rows - 1):
        above, run = above - failing_at(s, i), run + failing_at(s, i)
        if first_of(s.failure, i) == first_of(s.failure, i + 1):
            continue
        counted, run, values = above if in_cells else above + run, 0, values - 1
        if above + (not in_cells) < LEAST_TAIL or values < FEWEST_TAIL_VALUES:
            break
        if counted <= TAIL_KEPT * out[count - 1].n_events:
            out[count].row, out[count].n_events = i, counted
            count += 1
    return count


cdef inline void start_tail(
    Candidate* c, const TailRiskSet* d, double on_test
) noexcept nogil:
    c.size = c.failures = d.failures
    c.exposure, c.on_test = d.exposure, on_test


cdef void accumulate_tails(
    TailRiskSet* d, double width, Candidate* out, Py_ssize_t count, double* left
) noexcept nogil:
    """Fill `left` with the time on test that follows each failure, from the last."""
    cdef const SplitSample* s = d.split
    cdef Py_ssize_t i = rows_in(&s.rows_per_lane), top, j
    cdef double inside = 0, start, run, before, after, rate, share
    while i:
        start, run, top = first_of(s.failure, i - 1), 0, i - 1
        while i and first_of(s.failure, i - 1) == start:
            i -= 1
            run += failing_at(s, i)
        lower_threshold(d, start + width)
        before = after = d.exposure + inside
        if count > 1 and out[count - 1].row == top:
            count -= 1
            start_tail(out + count, d, after)
            out[count].threshold = start + width
        if not i:
            start_tail(out, d, after)
            out.threshold = start
        if width:
            lower_threshold(d, start)
        d.at_risk, d.failures = d.at_risk + run, d.failures + run
        if width:
            rate = log1p(d.failures / max(d.exposure, HALF_COUNT))
            inside += run * mean_in_a_cell(rate)
            before = d.exposure + inside
        # The values may have begun anywhere in the lowest cell, so it is tested only where
        # no width explains it.
        if width and not i and is_overfull(out, run, before - after):
            out.size, out.on_test = d.failures, before
        share = (before - after) / (run + (after > 0)) if width else 0
        for j in range(<Py_ssize_t>run):
            left[j] = after + share * (j + (after > 0))
        left += <Py_ssize_t>run


cdef inline double mean_in_a_cell(double rate) noexcept nogil:
    return 1 / rate - 1 / expm1(rate) if rate > FINEST_RATE else 0.5


cdef inline bint is_overfull(
    const Candidate* lowest, double failures, double on_test
) noexcept nogil:
    """Whether the lowest cell has clearly more failures than a whole one would."""
    cdef double expected = on_test * lowest.failures / lowest.on_test
    cdef double variance = expected * (1 + on_test / lowest.on_test)
    return failures - expected > OVERFULL * sqrt(variance)
