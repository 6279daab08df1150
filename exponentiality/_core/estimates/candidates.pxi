# Lists the candidate thresholds of one sample for `find_threshold`, with the total time on
# test above each.
#
# The failures in a cell are spaced evenly on the scale of total time on test, since a rate
# that was fitted to the whole sample would not suit its tail. Only lane 0 is read.

# Each candidate keeps at most this fraction of the failures of the one before, so their
# number grows only as log n (studies/threshold).
cdef const double TAIL_KEPT = 0.93
# A tail needs this many failures, for its tests to have some power.
cdef const double MIN_TAIL = 20
# It also needs this many distinct values, since some rate fits any two cells.
cdef const double MIN_TAIL_VALUES = 3
# The lowest cell is overfull if its excess of failures is this many standard errors. A
# lower value would reject more exponential samples.
cdef const double OVERFULL_Z = 2.5
# Below this rate per step, the formula for the mean within a cell loses its digits.
cdef const double MIN_CELL_RATE = 1e-5

# These are for Python.
MIN_TAIL_FAILURES, MIN_TAIL_DISTINCT = int(MIN_TAIL), int(MIN_TAIL_VALUES)
TAIL_FRACTION_KEPT = TAIL_KEPT

# One candidate threshold. Until the scan ends, its times are scaled, are measured from the
# sample's origin, and are in steps if there is a grid.
cdef struct Candidate:
    double sample, rank
    double threshold  # finally in the caller's unit
    double drawn  # 1 if that is the imputed time of an interval-censored failure
    double n_events
    double size  # the size of the equivalent complete sample that is tested
    double ndse, ttt  # the statistics of those tests
    double failures, time_censored, exposure, step, scaling  # as for `fit`
    double table  # the index of its life table, if it has a step
    # Only the scan uses these: the last row below it, and the total time on test above it.
    double row, on_test

# The risk set at an age and the exposure above it, during a pass down the sorted rows.
cdef struct TailRiskSet:
    const SplitSample* split
    Py_ssize_t censored, entries  # the rows of each kind that are still to be passed
    double age, at_risk, exposure, failures


cdef inline double first_of(const lanes* x, Py_ssize_t i) noexcept nogil:
    """Return lane 0 of row i."""
    return lane_of(x + i, 0)[0]


cdef inline Py_ssize_t rows_in(const lanes* count) noexcept nogil:
    """Return lane 0 of a count, as an integer."""
    return <Py_ssize_t>first_of(count, 0)


cdef inline double failing_at(const SplitSample* s, Py_ssize_t i) noexcept nogil:
    """Return the number of units that fail in row i."""
    return first_of(s.units, i) if s.units else 1


cdef inline void lower_threshold(TailRiskSet* d, double age) noexcept nogil:
    """Move down to this age, and add the exposure of the units at risk on the way."""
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
    """Return the risk set above every time in the sample."""
    return TailRiskSet(s, rows_in(&s.censored.count), rows_in(&s.entries.count), 0, 0, 0, 0)


cdef double place_in_cells(
    SplitSample* s, const Cells* c, double fitted_share, TailRiskSet* d
) noexcept nogil:
    """Turn positions into ages at which cell k ends at k, with failures at its start.

    The failures in a cell that the study's end may have cut short become survivors of that
    end. Return their number.
    """
    cdef Py_ssize_t rows = rows_in(&s.rows_per_lane)
    cdef double end = min(c.end_cell - 1, floor(c.exact_study_end - c.above + ON_EDGE))
    cdef double age, cell, share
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
    """Drop exact failures that are heaped at the lowest value, as at a detection limit."""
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
    """Set each candidate's `row` and `n_events`, and return the number of candidates.

    The lowest failures count in `n_events`, though they only mark the start of the tail.
    With exact times, so do the failures at any threshold.
    """
    cdef Py_ssize_t rows = rows_in(&s.rows_per_lane), count = 1, i
    cdef double above = 0, values = 0, run = 0, counted
    for i in range(rows):
        above += failing_at(s, i)
        values += i + 1 == rows or first_of(s.failure, i) < first_of(s.failure, i + 1)
    if above < MIN_TAIL or values <= MIN_TAIL_VALUES:
        return 0
    out[0].n_events = above
    for i in range(rows - 1):
        above, run = above - failing_at(s, i), run + failing_at(s, i)
        if first_of(s.failure, i) == first_of(s.failure, i + 1):
            continue
        counted, run, values = above if in_cells else above + run, 0, values - 1
        if above + (not in_cells) < MIN_TAIL or values < MIN_TAIL_VALUES:
            break
        if counted <= TAIL_KEPT * out[count - 1].n_events:
            out[count].row, out[count].n_events = i, counted
            count += 1
    return count


cdef inline void start_tail(Candidate* c, const TailRiskSet* d, double ttt) noexcept nogil:
    """Record in a candidate the failures and the exposure above it."""
    c.size = c.failures = d.failures
    c.exposure, c.on_test = d.exposure, ttt


cdef void accumulate_tails(
    TailRiskSet* d, double width, Candidate* out, Py_ssize_t count, double* remaining
) noexcept nogil:
    """Find each candidate's threshold and totals, in one pass down the sample.

    Fill `remaining` with the time on test that follows each failure, from the last down.
    `width` is 1 on a grid, and otherwise 0.
    """
    cdef const SplitSample* s = d.split
    cdef Py_ssize_t i = rows_in(&s.rows_per_lane), top, j
    cdef double inside = 0, start, run, before, after, rate, gap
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
        # The distribution may start anywhere in the lowest cell, so that cell is tested
        # only if no width explains its failures.
        if width and not i and is_overfull(out, run, before - after):
            out.size, out.on_test = d.failures, before
        gap = (before - after) / (run + (after > 0)) if width else 0
        for j in range(<Py_ssize_t>run):
            remaining[j] = after + gap * (j + (after > 0))
        remaining += <Py_ssize_t>run


cdef inline double mean_in_a_cell(double rate) noexcept nogil:
    """Return the mean of an exponential distribution that is truncated to [0, 1]."""
    return 1 / rate - 1 / expm1(rate) if rate > MIN_CELL_RATE else 0.5


cdef inline bint is_overfull(
    const Candidate* lowest, double failures, double ttt
) noexcept nogil:
    """Return whether the lowest cell has clearly more failures than a whole cell would."""
    cdef double expected = ttt * lowest.failures / lowest.on_test
    cdef double variance = expected * (1 + ttt / lowest.on_test)
    return failures - expected > OVERFULL_Z * sqrt(variance)
