# Places the censored times and entries of one rounded sample among its cells.
#
# Withdrawals are exact, or rounded like the failures. The actuarial life table puts a
# rounded withdrawal half way through its cell, which biases a large sample if that is
# wrong. Here all lie one common fraction of the way through, estimated from how the
# failures of a cell vary with its withdrawals. Units that leave together at the end are
# Type I censoring, whose time is estimated separately. Entries lie at the ends of their
# cells. These rules are our own, checked by studies/rounding and studies/combined.
#
# Every array here is one lane of a block, and times are in steps from the grid's origin.

# The sums of a regression, over cells, of the failures on the proportion withdrawn.
cdef struct Regression:
    double failed, left  # failures and withdrawals
    double units  # the units that survive those cells, with a half for each withdrawal
    double with_failures, with_withdrawals  # the sums of products with that proportion

# One sample's censored times and entries, and what is inferred from them.
cdef struct Withdrawals:
    double* cell  # of each failure
    double* time  # the censored times
    const double* units  # the units censored at each; NULL if that is always one
    const double* entry
    const double* entering  # the units that enter at each entry
    Py_ssize_t failures  # the rows of `cell`
    Py_ssize_t entries  # the rows of `entry`
    Py_ssize_t rows  # the rows of `time`
    Py_ssize_t count  # the first of those, which are withdrawals before the study's end
    double n_withdrawn  # the units in those rows
    double n_at_end  # the units in the other rows, under Type I censoring
    double n_late  # the units that enter late
    double tolerance  # as in `SplitSample`
    bint stated_exact  # whether the caller states that the censored times are exact
    double last_share  # as in `SplitSample`
    double study_end  # the last censored time
    double study_end_cell  # the first cell that Type I censoring may cut short; or infinity
    double last_whole  # the cell before that, or 0
    bint rounded  # whether the withdrawals are rounded
    bint kept  # whether `dither` leaves the censored times as they were given
    # The next four are as in `CellCounts`, for cells up to `last_whole`. Exact withdrawals
    # are not yet included.
    double failed
    double cells_survived
    double past_zero  # the units that survive cell 0
    double at_zero  # the units withdrawn in cell 0
    Regression later  # over the cells from 1 to `last_whole`
    double weight  # of a rounded withdrawal in its cell, as in `withdrawal_weight`
    double information  # the Fisher information on that weight
    double crowding  # how much the withdrawals' positions in their cells matter
    bint overcrowded  # whether they matter so much that no one weight will do


cdef inline double nearest_cell(double x) noexcept nogil:
    """Return the nearest integer. Midpoints go down, whatever their noise."""
    return nearest_double(x - MIDPOINT_SHIFT)


cdef inline Py_ssize_t count_above(
    const double* x, Py_ssize_t n, double level
) noexcept nogil:
    """Return how many of n ascending rows are above the level."""
    cdef Py_ssize_t i = n
    while i and x[(i - 1) * LANES] > level:
        i -= 1
    return n - i


cdef inline double withdrawn_at(const Withdrawals* w, Py_ssize_t row) noexcept nogil:
    """Return the number of units censored in this row."""
    return w.units[row * LANES] if w.units else 1


cdef inline double units_above(
    const Withdrawals* w, const double* time, Py_ssize_t n, double level
) noexcept nogil:
    """Return the number of units whose times, among the first n, are above the level."""
    return units_in(w.units, n - count_above(time, n, level), n)


cdef inline void load_withdrawals(
    Withdrawals* w, const SplitSample* s, int lane
) noexcept nogil:
    """Point `w` at one lane of a block, as yet with no Type I censoring."""
    w.cell = lane_of(s.failure, lane)
    w.time = lane_of(s.censored.time, lane)
    w.units = <double*>NULL if s.censored.single else lane_of(s.censored.units, lane)
    w.entry, w.entering = lane_of(s.entries.time, lane), lane_of(s.entries.units, lane)
    w.rows = w.count = <Py_ssize_t>lane_of(&s.censored.count, lane)[0]
    w.entries = <Py_ssize_t>lane_of(&s.entries.count, lane)[0]
    w.failures = <Py_ssize_t>lane_of(&s.rows_per_lane, lane)[0]
    w.n_withdrawn = lane_of(&s.nobs, lane)[0] - lane_of(&s.failures, lane)[0]
    w.n_late = sum_of(w.entering, 0, w.entries)
    w.tolerance, w.stated_exact = lane_of(&s.tolerance, lane)[0], s.exact_censoring
    w.last_share = s.last_share
    w.study_end_cell = w.last_whole = INFINITY


# Censored times are rounded if this fraction of them is near the grid. To take exact ones
# for rounded loses information, and the reverse moves the level (studies/rounding).
cdef const double ROUNDED_FRACTION = 0.6


cdef inline bint are_rounded(const Withdrawals* w, Py_ssize_t n) noexcept nogil:
    """Return whether most units in the first n censored rows are near a grid point."""
    cdef int64_t near = 0
    cdef double residual
    for i in range(n):
        residual = w.time[i * LANES] - nearest_cell(w.time[i * LANES])
        near += <int64_t>withdrawn_at(w, i) * (fabs(residual) < w.tolerance)
    return near > ROUNDED_FRACTION * (w.n_withdrawn - units_in(w.units, n, w.rows))


# Type I censoring must account for over this fraction of the units censored in the last
# step (studies/rounding).
cdef const double STUDY_END_FRACTION = 0.25
# Units that are censored within this many steps of each other leave together.
cdef const double SAME_END = 1e-5


cdef void find_type1_censoring(Withdrawals* w) noexcept nogil:
    """Decide whether the withdrawals are rounded, and whether the last are Type I censored.

    That needs several units that leave together, and no failure in a later cell. An end
    whose place in its cell is known needs no estimate, and so is an ordinary withdrawal.
    """
    cdef Py_ssize_t n = w.rows
    if n == 0:
        return
    cdef double last = w.time[(n - 1) * LANES]
    cdef Py_ssize_t earlier = n - count_above(w.time, n, last - SAME_END)
    cdef bint on_grid = fabs(last - nearest_cell(last)) < min(w.tolerance, ON_GRID)
    w.rounded = are_rounded(w, earlier) if earlier else on_grid
    w.rounded &= not w.stated_exact
    if on_grid:
        last = nearest_cell(last)
        if w.rounded:
            earlier = n - count_above(w.time, n, last - ON_GRID)
    cdef double together = units_in(w.units, earlier, n)
    w.study_end = last
    if (
        isnan(w.last_share)
        and (together > 1 or not earlier)
        and together > STUDY_END_FRACTION * units_above(w, w.time, n, last - 1 + ON_GRID)
        and w.cell[(w.failures - 1) * LANES] < ceil(last) + ON_GRID
    ):
        w.n_at_end, w.study_end_cell, w.count = together, max(floor(last), 0.0), earlier
        w.last_whole = max(w.study_end_cell - 1, 0.0)
        w.n_withdrawn -= together


# Up to this many failures, a coarse sample may recur (coincidence.pxi). From here on, it is
# large enough to show where follow-up ends (studies/rounding).
cdef const double SMALL_SAMPLE = 128
# A grid is coarse if all failures lie within this many steps (studies/rounding).
cdef const double COARSE_GRID_CELLS = 6.3


cdef void assume_study_end(Withdrawals* w) noexcept nogil:
    """Treat the last exact withdrawals of a large, coarse sample as Type I censored.

    Among cells of unknown edges, an exact time may lie in either of two. A large sample
    would show that error in the cell where follow-up ends.
    """
    cdef double last = floor(w.study_end)
    if w.n_at_end or w.rounded or not w.rows or w.failures < SMALL_SAMPLE:
        return
    if 1 < last < COARSE_GRID_CELLS and w.cell[(w.failures - 1) * LANES] < w.study_end + 1:
        w.count = w.rows - count_above(w.time, w.rows, last - 0.5)
        w.n_at_end = units_in(w.units, w.count, w.rows)
        w.study_end, w.study_end_cell, w.last_whole = last, last, last - 1
        w.n_withdrawn -= w.n_at_end


# A prior with this much information shrinks the withdrawals' weight towards a half
# (studies/rounding).
cdef const double WEIGHT_PRIOR = 1


cdef inline void fit_weight(Withdrawals* w, Regression r) noexcept nogil:
    """Estimate the withdrawals' weight by one scoring step from a half, within [0, 1].

    Where their share of the cell is known, the weight follows from that.
    """
    cdef double odds = r.failed / r.units, proportion = r.left / r.units
    w.information = max(odds * (r.with_withdrawals - r.left * proportion), 0.0)
    cdef double slope = (r.with_failures - r.left * odds) / (w.information + WEIGHT_PRIOR)
    w.weight = min(max(0.5 + slope, 0.0), 1.0)
    if not isnan(w.last_share):
        w.weight = withdrawal_weight(w.last_share, log1p(max(odds, ON_EDGE)))


cdef void weigh_with_first_cell(
    Withdrawals* w, double zeros, double first_width, double rate
) noexcept nogil:
    """Refit the weight with cell 0 included, now that it has a width.

    Otherwise the weight's error would set that cell apart from the others.
    """
    cdef Regression r = w.later
    cdef double before = w.weight
    cdef double width = expm1(min(rate * first_width, MAX_EXPONENT)) / expm1(rate)
    cdef double units = max(w.past_zero + (0.5 - before) * w.at_zero, HALF_COUNT)
    cdef double proportion = w.at_zero / units
    r.failed += zeros
    r.left += width * w.at_zero
    r.units += width * units
    r.with_failures += proportion * zeros
    r.with_withdrawals += proportion * width * w.at_zero
    fit_weight(w, r)
    w.cells_survived += (w.weight - before) * w.later.left
    w.past_zero += (w.weight - before) * w.at_zero


# A sample's cells can be overcrowded only if it has more withdrawals than this
# (studies/combined).
cdef const double MANY_WITHDRAWALS = 40
# It must also have fewer whole cells survived than this for each exit (studies/combined).
cdef const double FEW_STAYING = 0.2


cdef void weigh_withdrawals(
    Withdrawals* w, double zeros, double cells_survived
) noexcept nogil:
    """Build the life table's totals, and estimate the weight of a rounded withdrawal.

    A cell expects failures in proportion to the units that survive it, plus `weight` times
    those withdrawn in it. So its failures are regressed on the proportion withdrawn. The
    arguments are the counts of `CellCounts` for the failures alone.
    """
    cdef double last = w.last_whole, cell, staying, leaving, failures_here, proportion
    cdef double failed = w.failures - zeros, passed = 0, at_zero = 0, left = 0
    cdef double past_zero = failed + w.n_at_end - w.n_late
    cdef double with_failures = 0, with_withdrawals = 0
    cdef double yet_to_leave = w.n_withdrawn + w.n_at_end, yet_to_enter = w.n_late
    cdef Py_ssize_t i, j = 0, k = 0, first
    if w.n_at_end:
        cells_survived += w.n_at_end * last
        for i in range(w.failures - count_above(w.cell, w.failures, last), w.failures):
            failed -= w.cell[i * LANES] >= last + 0.5
            cells_survived -= max(w.cell[i * LANES] - 1 - last, 0.0)
    for i in range(w.entries):
        cell = min(nearest_cell(w.entry[i * LANES]), last)
        cells_survived -= w.entering[i * LANES] * cell
    i = 0
    while j < w.count:
        cell, first = nearest_cell(w.time[j * LANES]), j
        j = first_above(w.time, first + 1, w.count, cell + (0.5 + MIDPOINT_SHIFT))
        leaving = units_in(w.units, first, j)
        yet_to_leave -= leaving
        if cell <= 0:
            at_zero += leaving
            continue
        passed += leaving * min(cell - 1, last)
        if cell > last:
            continue
        first = first_above(w.cell, i, w.failures, cell - (0.5 - MIDPOINT_SHIFT))
        i = first_above(w.cell, first, w.failures, cell + (0.5 + MIDPOINT_SHIFT))
        failures_here = i - first
        while k < w.entries and w.entry[k * LANES] < cell - 0.5:
            yet_to_enter -= w.entering[k * LANES]
            k += 1
        staying = max((w.failures - i) + yet_to_leave - yet_to_enter, 0.0)
        proportion = leaving / (staying + leaving / 2)
        left += leaving
        with_failures += proportion * failures_here
        with_withdrawals += proportion * leaving
    cdef double units = max(cells_survived + passed + left / 2, HALF_COUNT)
    w.crowding = failed / units * with_withdrawals
    w.later = Regression(failed, left, units, with_failures, with_withdrawals)
    fit_weight(w, w.later)
    cdef double stayed = cells_survived + passed
    w.overcrowded = isnan(w.last_share) and (
        w.rounded and left > MANY_WITHDRAWALS and stayed < FEW_STAYING * (failed + left)
        and failed > expm1(0.5) * (stayed + w.weight * left)
    )
    w.failed, w.cells_survived = failed, cells_survived
    w.past_zero, w.at_zero = past_zero, at_zero
    if w.rounded:
        w.cells_survived += passed + w.weight * left
        w.past_zero += w.n_withdrawn - (1 - w.weight) * at_zero


cdef void count_exact_times(
    const Withdrawals* w, double offset, double first_width, double rate,
    double* cells_survived, double* past_zero,
) noexcept nogil:
    """Add the exact withdrawals to the two totals, given the width of cell 0."""
    cdef double beyond, whole, each, cells = w.cells_survived, units = w.past_zero
    for j in range(w.count):
        beyond = min(w.time[j * LANES] + offset - first_width, w.last_whole)
        each = withdrawn_at(w, j)
        if beyond >= 0:
            units += each
            whole = floor(beyond)
            cells += each * (whole + withdrawal_weight(beyond - whole, rate))
        elif first_width > 0:
            units += each * withdrawal_weight(1 + beyond / first_width, rate * first_width)
    cells_survived[0], past_zero[0] = cells, units


# A value off the grid gets an interval of this width, so that it stays where it is.
cdef const double EXACT_WIDTH = 1e-13


cdef void place_withdrawals(
    Withdrawals* w, double offset, double first_width, double rate, bint width_is_known,
    double* low, double* width,
) noexcept nogil:
    """Write the censored times to `low`, after the failures' intervals.

    Under Type I censoring, this also changes the intervals of the last failures.
    """
    cdef double* time = low + w.failures * LANES
    cdef double fraction = min(log1p(w.weight * expm1(rate)) / rate, 1.0), cell
    for j in range(w.count):
        if w.rounded:
            cell = nearest_cell(w.time[j * LANES])
            time[j * LANES] = (
                cell - 1 + first_width + fraction if cell > 0 else fraction * first_width
            )
        else:
            time[j * LANES] = max(w.time[j * LANES] + offset, 0.0)
    if not w.n_at_end:
        return
    # The cells that the study's end may cut become one, whose failures estimate its width.
    cdef double start = w.last_whole + first_width if w.study_end_cell else 0
    cdef double excess = max(w.study_end - w.study_end_cell, 0.0)
    cdef Py_ssize_t last = count_above(w.cell, w.failures, w.study_end_cell - ON_GRID)
    cdef double staying = w.n_at_end + 0.5 * units_above(w, time, w.count, start + ON_EDGE)
    cdef double length = log1p(last / staying) / rate
    # Without a whole cell, the rate rests on the width of cell 0, which may be inferred.
    if w.last_whole or width_is_known or last == w.failures:
        length = min(max(length, excess), excess + 1)
    if (excess > 0 or w.stated_exact) and width_is_known:
        length = max(w.study_end + offset - start, ON_EDGE)
    for i in range(w.failures - last, w.failures):
        if width[i * LANES] > EXACT_WIDTH:
            w.cell[i * LANES] = w.study_end_cell
            low[i * LANES], width[i * LANES] = start, length
    for j in range(w.count):
        time[j * LANES] = min(time[j * LANES], start + length)
    for j in range(w.count, w.rows):
        time[j * LANES] = start + length


cdef void place_entries(
    const Withdrawals* w, double first_width, double* low
) noexcept nogil:
    """Write the entries to `low`, after the censored times and before the study's end."""
    cdef double* time = low + (w.failures + w.rows) * LANES
    for k in range(w.entries):
        time[k * LANES] = min(nearest_cell(w.entry[k * LANES]), w.last_whole) + first_width


cdef void list_net_exits(const Withdrawals* w, double* net_exits) noexcept nogil:
    """Write the units that leave at each censored time, and minus those at each entry."""
    for i in range(w.rows):
        net_exits[(w.failures + i) * LANES] = withdrawn_at(w, i)
    for i in range(w.entries):
        net_exits[(w.failures + w.rows + i) * LANES] = -w.entering[i * LANES]


# Callers of `dither` expect censored times to stay, so a study's end with no more units
# than this always does (tests/test_dither.py).
cdef const double FEW_AT_STUDY_END = 5
# Otherwise it moves if the failures in its last cell misfit by this squared score
# (tests/test_dither.py).
cdef const double END_MISFIT = 24
# This is added to that score's variance, for when few failures are expected
# (tests/test_dither.py).
cdef const double VARIANCE_FLOOR = 0.15
# The withdrawals move if their `crowding` exceeds this (tests/test_dither.py).
cdef const double MAX_CROWDING = 30
# They also move if their fitted weight misfits by this squared score, with as much
# information (tests/test_dither.py).
cdef const double WEIGHT_MISFIT = 2


cdef bint needs_moving(
    const Withdrawals* w, double first_width, double rate
) noexcept nogil:
    """Return whether `dither` would move the level by keeping the censored times."""
    cdef double expected, last, length
    cdef double shift = w.weight - withdrawal_weight(1 - first_width, rate)
    if w.n_at_end > FEW_AT_STUDY_END:
        last = count_above(w.cell, w.failures, w.study_end_cell - ON_GRID)
        length = w.study_end - w.study_end_cell + 1 - first_width
        expected = w.n_at_end * expm1(rate * length)
        if (last - expected) * (last - expected) > END_MISFIT * (expected + VARIANCE_FLOOR):
            return True
    cdef double misfit = min(w.information, shift * shift * w.information)
    return w.crowding > MAX_CROWDING or w.rounded and misfit > WEIGHT_MISFIT


cdef void keep_withdrawals(const Withdrawals* w, double* low, double* width) noexcept nogil:
    """Keep the censored times as given, and end the failures' intervals by the last one."""
    cdef Py_ssize_t n = w.rows, i
    cdef double last = w.time[(n - 1) * LANES]
    for i in range(n):
        low[(w.failures + i) * LANES] = w.time[i * LANES]
    if w.cell[(w.failures - 1) * LANES] <= last:
        for i in range(w.failures):
            if low[i * LANES] < last:
                width[i * LANES] = min(width[i * LANES], last - low[i * LANES])
