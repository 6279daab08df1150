# Recognises and undoes inclusive days: end - start + 1, as clinical data often counts them.
#
# Such a record has no zeros, like one that was rounded up, but its cell 1 is only about
# half full. The nearer of the two is taken, and the added step is removed. The rule is our
# own, checked by studies/combined. Times here are in steps.

cdef inline lanes first_cut_cell(const SplitSample* s) noexcept nogil:
    """Return the first cell that the study's end may have cut short, or infinity."""
    cdef lanes end = -INFINITY, last = 0.0
    for i in range(s.censored.rows):
        end = larger(s.censored.time[i], end)
    for i in range(s.failure_rows if s.censored.rows else 0):
        last = larger(s.failure[i], last)
    # An inclusive time may be two steps more than the age at which the study ended.
    # The margin keeps the noise of a change of unit from deciding a tie.
    return if_less(end + (2.0 + SAME_END), last, INFINITY, nearest(end + (ON_GRID - 0.5)))


# The first cell is compared with the next cells that hold this many failures. With fewer,
# chance decides; with more, a later change of rate does (studies/combined).
cdef const double NEARBY_FAILURES = 200


cdef inline lanes end_of_the_next_cells(const SplitSample* s, double first) noexcept nogil:
    """Return the end of the cells that hold the next NEARBY_FAILURES after cell `first`."""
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
    """Fill `c` as if cell `first` were cell 0.

    Each withdrawal is put half way through its cell. Only the next cells are counted, as
    the hazard may change further on.
    """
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
    """Add the exposure of censored times to `c`, or with a `sign` of -1 remove entries'.

    `start` is the position of a unit that was at risk just to the end of cell 0.
    """
    cdef lanes beyond
    for i in range(rows.rows):
        beyond = rows.time[i] - start
        c.past_zero += sign * rows.units[i] * smaller(larger(beyond + 1.0, 0.0), 1.0)
        c.cells_survived += sign * rows.units[i] * larger(smaller(end - 1.0, beyond), 0.0)


cdef lanes looks_inclusive(const SplitSample* s) noexcept nogil:
    """Return 1 where cell 1 is nearer to half full than to full; else 0."""
    cdef CellCounts c
    count_from_cell(s, 1, &c)
    cdef lanes rate = rate_of_cells(c.failed, c.cells_survived)
    cdef lanes width = estimate_first_width(&c, rate)
    width = nearer_in_ratio(width, difference_cell_width(rate), 1.0)
    if s.entries.rows:  # an age at entry within cell 0 has had no step added
        width = if_less(s.entries.time[0], 0.5, 1.0, width)
    return if_less(width, 1.0, if_less(0.5, smaller(c.failed, c.past_zero), 1.0, 0.0), 0.0)


cdef lanes are_true_ages(const SplitSample* s, lanes wanted) noexcept nogil:
    """Return 1 where the censored times have had no step added; else 0.

    That is so if they lie off the grid, or if they are one Type I censoring time and a
    later failure was recorded.
    """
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


cdef void remove_added_step(
    SplitSample* s, lanes inclusive, lanes renumbered
) noexcept nogil:
    """Remove the added step. Where `renumbered` is 1, cell 1 becomes cell 0."""
    cdef lanes* entry = s.entries.time
    cdef lanes true_ages = <lanes>1.0 if s.exact_censoring else are_true_ages(s, inclusive)
    for i in range(s.failure_rows):
        s.failure[i] = larger(s.failure[i] - renumbered, smaller(0.0, s.failure[i]))
    for i in range(s.entries.rows):
        entry[i] = larger(entry[i] - renumbered, smaller(0.0, entry[i]))
    for i in range(s.censored.rows):
        s.censored.time[i] += inclusive * true_ages - renumbered
