# Puts the censored times of one rounded sample among its cells.
# They are exact, or rounded too; then all lie one fitted share of the way through their
# cells. Units that leave together at the end make a stop, whose place is fitted apart.
# Entries lie at the ends of their cells.
# Every array here is one lane of a block, and times are in steps from the grid's origin.
# Uses limits, series (weight_of), runs (first_above, sum_of, units_in), split (Split).

# The sums of a regression, over cells, of their failures on the share of units that leave.
cdef struct Regression:
    double failed, left
    double units  # that outlast those cells, with a half for each that leaves
    double with_failures, with_leavers  # the products with that share

cdef struct Withdrawals:
    double* cell  # of each failure
    double* time
    const double* units  # that leave at each time; NULL if that is always one
    const double* entry
    const double* entering
    Py_ssize_t failures
    Py_ssize_t entries
    Py_ssize_t rows  # of times
    Py_ssize_t count  # the first times, which are not the stop's
    double leavers  # the units at those
    double stopped  # and at the others
    double late  # the units that enter
    double near  # as in the split
    bint stated_exact
    double stop
    double stop_cell  # the first that the stop may have cut short; infinite without one
    double last_whole  # the cell before that, or 0
    bint rounded
    bint kept  # by `dither`, as they were given
    # Of the cells from 1 up to the stop's: their failures, and the units that outlast them.
    # Exact times are not counted in.
    double failed
    double outlasted
    double past_zero  # the units that outlast cell 0
    double at_zero  # the units that leave in it
    Regression later  # over those cells
    double weight  # of a rounded time in its own cell, beside that of outlasting the cell
    double information  # on that weight
    double crowding  # how much the withdrawals matter inside their cells
    bint overcrowded  # so much that no one share can place them


cdef inline double whole(double x) noexcept nogil:
    """The nearest integer. Midpoints go down, whatever their noise."""
    return nearest_double(x - MIDPOINT_LEAN)


cdef inline Py_ssize_t count_above(
    const double* x, Py_ssize_t n, double level
) noexcept nogil:
    cdef Py_ssize_t i = n
    while i and x[(i - 1) * LANES] > level:
        i -= 1
    return n - i


cdef inline double leaving_in(const Withdrawals* w, Py_ssize_t row) noexcept nogil:
    return w.units[row * LANES] if w.units else 1


cdef inline double units_above(
    const Withdrawals* w, const double* time, Py_ssize_t n, double level
) noexcept nogil:
    return units_in(w.units, n - count_above(time, n, level), n)


cdef inline void take_lane(Withdrawals* w, const Split* s, int lane) noexcept nogil:
    w.cell = lane_of(s.failure, lane)
    w.time = lane_of(s.censored.time, lane)
    w.units = <double*>NULL if s.censored.single else lane_of(s.censored.units, lane)
    w.entry, w.entering = lane_of(s.entries.time, lane), lane_of(s.entries.units, lane)
    w.rows = w.count = <Py_ssize_t>lane_of(&s.censored.count, lane)[0]
    w.entries = <Py_ssize_t>lane_of(&s.entries.count, lane)[0]
    w.failures = <Py_ssize_t>lane_of(&s.listed, lane)[0]
    w.leavers = lane_of(&s.nobs, lane)[0] - lane_of(&s.failures, lane)[0]
    w.late = sum_of(w.entering, 0, w.entries)
    w.near, w.stated_exact = lane_of(&s.near, lane)[0], s.exact_censoring
    w.stop_cell = w.last_whole = INFINITY


cdef inline bint are_rounded(const Withdrawals* w, Py_ssize_t n) noexcept nogil:
    """If most of the units that leave at the first n times do so near a grid's point."""
    cdef int64_t near = 0
    cdef double time
    for i in range(n):
        time = w.time[i * LANES]
        near += <int64_t>leaving_in(w, i) * (fabs(time - whole(time)) < w.near)
    return near > ROUNDED_SHARE * (w.leavers - units_in(w.units, n, w.rows))


cdef void find_stop(Withdrawals* w) noexcept nogil:
    cdef Py_ssize_t n = w.rows
    if n == 0:
        return
    cdef double last = w.time[(n - 1) * LANES]
    cdef Py_ssize_t earlier = n - count_above(w.time, n, last - SAME_STOP)
    cdef bint on_grid = fabs(last - whole(last)) < min(w.near, ON_GRID)
    w.rounded = are_rounded(w, earlier) if earlier else on_grid
    w.rounded &= not w.stated_exact
    if on_grid:
        last = whole(last)
        if w.rounded:
            earlier = n - count_above(w.time, n, last - ON_GRID)
    cdef double together = units_in(w.units, earlier, n)
    w.stop = last
    if (
        (together > 1 or not earlier)
        and together > STOP_SHARE * units_above(w, w.time, n, last - 1 + ON_GRID)
        and w.cell[(w.failures - 1) * LANES] < ceil(last) + ON_GRID
    ):
        w.stopped, w.stop_cell, w.count = together, max(floor(last), 0.0), earlier
        w.last_whole = max(w.stop_cell - 1, 0.0)
        w.leavers -= together


cdef void end_in_doubt(Withdrawals* w) noexcept nogil:
    """Take the last withdrawals for a stop. Among coarse cells of unknown edges, an exact
    time may lie in either of two, and a large sample shows that where follow-up ends."""
    cdef double last = floor(w.stop)
    if w.stopped or w.rounded or not w.rows or w.failures < MOST_COMMON:
        return
    if 1 < last < LAST_COMMON_CELL and w.cell[(w.failures - 1) * LANES] < w.stop + 1:
        w.count = w.rows - count_above(w.time, w.rows, last - 0.5)
        w.stopped = units_in(w.units, w.count, w.rows)
        w.stop, w.stop_cell, w.last_whole = last, last, last - 1
        w.leavers -= w.stopped


cdef inline void fit_weight(Withdrawals* w, Regression r) noexcept nogil:
    cdef double odds = r.failed / r.units, share = r.left / r.units
    w.information = max(odds * (r.with_leavers - r.left * share), 0.0)
    cdef double slope = (r.with_failures - r.left * odds) / (w.information + WEIGHT_PRIOR)
    w.weight = min(max(0.5 + slope, 0.0), 1.0)


cdef void weigh_with_first_cell(
    Withdrawals* w, double zeros, double reach, double rate
) noexcept nogil:
    """Fit the weight again, now that cell 0 has a width. Fitted without it, the weight's
    error would set that cell apart from the others."""
    cdef Regression r = w.later
    cdef double before = w.weight
    cdef double width = expm1(min(rate * reach, MOST_GROWTH)) / expm1(rate)
    cdef double units = max(w.past_zero + (0.5 - before) * w.at_zero, LEAST_COUNT)
    cdef double share = w.at_zero / units
    r.failed += zeros
    r.left += width * w.at_zero
    r.units += width * units
    r.with_failures += share * zeros
    r.with_leavers += share * width * w.at_zero
    fit_weight(w, r)
    w.outlasted += (w.weight - before) * w.later.left
    w.past_zero += (w.weight - before) * w.at_zero


cdef void weigh_withdrawals(Withdrawals* w, double zeros, double outlasted) noexcept nogil:
    """A cell expects failures in proportion to the units that outlast it, plus `weight`
    times those that leave in it. Regress on the share that leaves, cell by cell.

    The arguments are the failures' counts, as if there were no stop.
    """
    cdef double last = w.last_whole, cell, staying, leaving, here, share
    cdef double failed = w.failures - zeros, passed = 0, at_zero = 0, left = 0
    cdef double past_zero = failed + w.stopped - w.late, with_failures = 0, with_leavers = 0
    cdef double yet_to_leave = w.leavers + w.stopped, yet_to_enter = w.late
    cdef Py_ssize_t i, j = 0, k = 0, first
    if w.stopped:
        outlasted += w.stopped * last
        for i in range(w.failures - count_above(w.cell, w.failures, last), w.failures):
            failed -= w.cell[i * LANES] >= last + 0.5
            outlasted -= max(w.cell[i * LANES] - 1 - last, 0.0)
    for i in range(w.entries):
        outlasted -= w.entering[i * LANES] * min(whole(w.entry[i * LANES]), last)
    i = 0
    while j < w.count:
        cell, first = whole(w.time[j * LANES]), j
        j = first_above(w.time, first + 1, w.count, cell + (0.5 + MIDPOINT_LEAN))
        leaving = units_in(w.units, first, j)
        yet_to_leave -= leaving
        if cell <= 0:
            at_zero += leaving
            continue
        passed += leaving * min(cell - 1, last)
        if cell > last:
            continue
        first = first_above(w.cell, i, w.failures, cell - (0.5 - MIDPOINT_LEAN))
        i = first_above(w.cell, first, w.failures, cell + (0.5 + MIDPOINT_LEAN))
        here = i - first
        while k < w.entries and w.entry[k * LANES] < cell - 0.5:
            yet_to_enter -= w.entering[k * LANES]
            k += 1
        staying = max((w.failures - i) + yet_to_leave - yet_to_enter, 0.0)
        share = leaving / (staying + leaving / 2)
        left += leaving
        with_failures += share * here
        with_leavers += share * leaving
    cdef double units = max(outlasted + passed + left / 2, LEAST_COUNT)
    w.crowding = failed / units * with_leavers
    w.later = Regression(failed, left, units, with_failures, with_leavers)
    fit_weight(w, w.later)
    cdef double stayed = outlasted + passed
    w.overcrowded = (
        w.rounded and left > MANY_LEAVERS and stayed < FEW_STAYING * (failed + left)
        and failed > expm1(0.5) * (stayed + w.weight * left)
    )
    w.failed, w.outlasted, w.past_zero, w.at_zero = failed, outlasted, past_zero, at_zero
    if w.rounded:
        w.outlasted += passed + w.weight * left
        w.past_zero += w.leavers - (1 - w.weight) * at_zero


cdef void count_exact_times(
    const Withdrawals* w, double offset, double reach, double rate, double* outlasted,
    double* past_zero,
) noexcept nogil:
    """Complete the two counts, given that cell 0 ends at `reach`."""
    cdef double beyond, each, cells = w.outlasted, units = w.past_zero
    for j in range(w.count):
        beyond = min(w.time[j * LANES] + offset - reach, w.last_whole)
        each = leaving_in(w, j)
        if beyond >= 0:
            units += each
            cells += each * (floor(beyond) + weight_of(beyond - floor(beyond), rate))
        elif reach > 0:
            units += each * weight_of(1 + beyond / reach, rate * reach)
    outlasted[0], past_zero[0] = cells, units


cdef void place_withdrawals(
    Withdrawals* w, double offset, double reach, double rate, bint reach_is_exact,
    double* low, double* width,
) noexcept nogil:
    """Write the censored times to `low`, after the failures' intervals."""
    cdef double* time = low + w.failures * LANES
    cdef double share = min(log1p(w.weight * expm1(rate)) / rate, 1.0), cell
    for j in range(w.count):
        if w.rounded:
            cell = whole(w.time[j * LANES])
            time[j * LANES] = cell - 1 + reach + share if cell > 0 else share * reach
        else:
            time[j * LANES] = max(w.time[j * LANES] + offset, 0.0)
    if not w.stopped:
        return
    # The stop's cells become one, of the length that its failures suggest.
    cdef double start = w.last_whole + reach if w.stop_cell else 0
    cdef double excess = max(w.stop - w.stop_cell, 0.0)
    cdef Py_ssize_t last = count_above(w.cell, w.failures, w.stop_cell - ON_GRID)
    cdef double staying = w.stopped + 0.5 * units_above(w, time, w.count, start + EDGE)
    cdef double length = log1p(last / staying) / rate
    # Without a whole cell, the rate rests on the width of cell 0, which may be a guess.
    if w.last_whole or reach_is_exact or last == w.failures:
        length = min(max(length, excess), excess + 1)
    if (excess > 0 or w.stated_exact) and reach_is_exact:
        length = max(w.stop + offset - start, EDGE)
    for i in range(w.failures - last, w.failures):
        if width[i * LANES] > STRAY_WIDTH:
            w.cell[i * LANES] = w.stop_cell
            low[i * LANES], width[i * LANES] = start, length
    for j in range(w.count):
        time[j * LANES] = min(time[j * LANES], start + length)
    for j in range(w.count, w.rows):
        time[j * LANES] = start + length


cdef void place_entries(const Withdrawals* w, double reach, double* low) noexcept nogil:
    """Write them after the censored times. None is later than a stop's cells begin."""
    cdef double* time = low + (w.failures + w.rows) * LANES
    for k in range(w.entries):
        time[k * LANES] = min(whole(w.entry[k * LANES]), w.last_whole) + reach


cdef void list_outflow(const Withdrawals* w, double* outflow) noexcept nogil:
    for i in range(w.rows):
        outflow[(w.failures + i) * LANES] = leaving_in(w, i)
    for i in range(w.entries):
        outflow[(w.failures + w.rows + i) * LANES] = -w.entering[i * LANES]


cdef bint needs_moving(const Withdrawals* w, double reach, double rate) noexcept nogil:
    """Whether taking the censored times as they stand would move the level."""
    cdef double expected, last, shift = w.weight - weight_of(1 - reach, rate)
    if w.stopped > FEW_STOPPED:
        last = count_above(w.cell, w.failures, w.stop_cell - ON_GRID)
        expected = w.stopped * expm1(rate * (w.stop - w.stop_cell + 1 - reach))
        if (last - expected) * (last - expected) > STOP_MISFIT * (expected + STOP_FLOOR):
            return True
    cdef double misfit = min(w.information, shift * shift * w.information)
    return w.crowding > MOST_CROWDING or w.rounded and misfit > WEIGHT_MISFIT


cdef void keep_withdrawals(const Withdrawals* w, double* low, double* width) noexcept nogil:
    """Leave the censored times as they stand. No failure is seen after the last."""
    cdef Py_ssize_t n = w.rows, i
    cdef double last = w.time[(n - 1) * LANES]
    for i in range(n):
        low[(w.failures + i) * LANES] = w.time[i * LANES]
    if w.cell[(w.failures - 1) * LANES] <= last:
        for i in range(w.failures):
            if low[i * LANES] < last:
                width[i * LANES] = min(width[i * LANES], last - low[i * LANES])
