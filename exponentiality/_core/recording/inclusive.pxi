# Inclusive days, end - start + 1, which are differences of dates with one step added.
# That step is taken off again, once the times are in steps.

cdef inline lanes first_cut_cell(const SplitSample* s) noexcept nogil:
    """The first cell that the end of the study may have cut short; infinite if none."""
    cdef lanes end = -INFINITY, last = 0.0
    for i in range(s.censored.rows):
        end = larger(s.censored.time[i], end)
    for i in range(s.failure_rows if s.censored.rows else 0):
        last = larger(s.failure[i], last)
    # An inclusive time may be two steps more than the age at which the study ended.
    return if_less(end + 2.0, last, INFINITY, nearest(end + (ON_GRID - 0.5)))


# The first cell is compared with the next cells that hold this many failures. With fewer,
# chance decides; with more, a later change of rate does (studies/combined).
cdef const double NEARBY_FAILURES = 200


cdef inline lanes end_of_the_next_cells(const SplitSample* s, double first) noexcept nogil:
    """The cell after those with enough failures to give the rate just past this one."""
    cdef lanes failures = 0.0, last = first
    if all_less(s.failures, NEARBY_FAILURES):
        return INFINITY
    for i in range(s.failure_rows):
        last = if_less(failures, NEARBY_FAILURES, larger(s.failure[i], last), last)
        failures += if_less(first + 0.5, s.failure[i], units_at(s, i), 0.0)
        if not any_less(failures, NEARBY_FAILURES):
            break
    return if_less(failures, NEARBY_FAILURES, INFINITY, nearest(last) + 1.0)


cdef void count_from_cell(const SplitSample* s, double first, CellCounts* c) noexcept nogil:
    """Count as if this cell were cell 0, with each withdrawal half way through its own.
    Only the next cells are counted, as the rate may change further on."""
    cdef lanes end = smaller(first_cut_cell(s), end_of_the_next_cells(s, first)) - first
    cdef lanes cell, units
    c.zeros = c.past_zero = c.failed = c.cells_survived = 0.0
    for i in range(s.failure_rows):
        cell, units = s.failure[i] - first, units_at(s, i)
        c.zeros += if_less(cell, 0.5, units, 0.0)
        units = if_less(0.5, cell, units, 0.0)
        c.past_zero += units
        c.failed += if_less(cell, end, units, 0.0)
        c.cells_survived += units * larger(smaller(end, cell) - 1.0, 0.0)
    add_exposure(&s.censored, first + 0.5, end, 1.0, c)
    add_exposure(&s.entries, first, end, -1.0, c)


cdef inline void add_exposure(
    const WeightedTimes* rows, double start, lanes end, double sign, CellCounts* c
) noexcept nogil:
    """`start` is the position of those that were at risk just to the end of cell 0."""
    cdef lanes beyond
    for i in range(rows.rows):
        beyond = rows.time[i] - start
        c.past_zero += sign * rows.units[i] * smaller(larger(beyond + 1.0, 0.0), 1.0)
        c.cells_survived += sign * rows.units[i] * larger(smaller(end - 1.0, beyond), 0.0)


cdef lanes looks_inclusive(const SplitSample* s) noexcept nogil:
    """For samples with no failure in cell 0: 1 where cell 1 is likelier half than whole."""
    cdef CellCounts c
    count_from_cell(s, 1, &c)
    cdef lanes rate = rate_of_cells(c.failed, c.cells_survived)
    cdef lanes width = nearer_in_ratio(
        estimate_first_width(&c, rate), difference_cell_width(rate), 1.0
    )
    if s.entries.rows:  # an age at entry within cell 0 has had no step added
        width = if_less(s.entries.time[0], 0.5, 1.0, width)
    return if_less(width, 1.0, if_less(0.5, smaller(c.failed, c.past_zero), 1.0, 0.0), 0.0)


cdef lanes are_true_ages(const SplitSample* s, lanes wanted) noexcept nogil:
    """1 where the censored times have had no step added: they lie off the grid, or they
    are those of a stop after which a failure was recorded."""
    cdef Withdrawals w
    cdef lanes found = 0.0
    cdef bint outlived
    wanted *= s.rows_per_lane * s.censored.count
    for lane in range(LANES):
        if lane_of(&wanted, lane)[0] > 0:
            load_withdrawals(&w, s, lane)
            outlived = w.cell[(w.failures - 1) * LANES] > w.time[0] + ON_GRID
            outlived &= w.time[(w.rows - 1) * LANES] < w.time[0] + SAME_END
            outlived &= w.n_withdrawn > 1
            lane_of(&found, lane)[0] = outlived or not are_rounded(&w, w.rows)
    return found


cdef void take_off_a_step(SplitSample* s, lanes inclusive, lanes renumbered) noexcept nogil:
    """Where the cells are `renumbered`, cell 1 becomes cell 0."""
    cdef lanes true_ages = <lanes>1.0 if s.exact_censoring else are_true_ages(s, inclusive)
    for i in range(s.failure_rows):
        s.failure[i] = larger(s.failure[i] - renumbered, smaller(0.0, s.failure[i]))
    for i in range(s.entries.rows):
        s.entries.time[i] = larger(
            s.entries.time[i] - renumbered, smaller(0.0, s.entries.time[i])
        )
    for i in range(s.censored.rows):
        s.censored.time[i] += inclusive * true_ages - renumbered
