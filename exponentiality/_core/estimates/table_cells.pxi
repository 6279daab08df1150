# The cell in which each time of a sample lies, and where its study ends, for a life table.
# Times are in steps from the grid's origin.
# Uses limits, call (Options, Rounding), series (reach_of_a_difference), split (Split),
# convention (fixes_cells, share_above), censored_times (Withdrawals, are_rounded,
# find_stop, take_lane, units_above, whole), first_cell (CellCounts, rate_of_cells,
# suggested_reach), inclusive (count_from_cell), cells (Spreading, found_convention),
# unround (Reading).

cdef:
    # The last step's withdrawals share the others' place in it, unless their number says
    # that this would move its failures by over half a standard error.
    const double UNLIKE_COHORTS = 0.5  # the squared excess times the rate, over the number
    const double TELLING_ZEROS = 3  # expected; none is then seen once in twenty times

# What is decided of one sample's cells. Cell k ends at position k + `above`.
cdef struct Cells:
    Withdrawals censored
    double above  # as is likeliest, where the rounding does not fix it
    bint fixed
    bint any_edges  # neither a convention nor the zeros show where they lie
    Rounding rounding  # as stated or found
    bint closed, renumbered  # as in the grid; from inclusive days
    double origin  # of the grid, in steps from where the ages begin
    double rate  # per step, roughly
    double end_cell  # the first that is left to the study's end; infinite without one
    double exact_stop  # its position; infinite unless it is known to be exact


cdef inline lanes lacks_early_units(
    const Split* s, const CellCounts* counts, lanes rate
) noexcept nogil:
    """1 where so many units enter late that a lack of zeros shows no rounding."""
    cdef lanes late = 0.0
    for i in range(s.entries.rows):
        late += s.entries.units[i]
    cdef lanes expected = if_less(0.0, counts.zeros, INFINITY, (s.nobs - late) * rate)
    return if_less(expected, TELLING_ZEROS, smaller(late, 1.0), 0.0)


cdef void read_table_cells(
    const Reading* r, const Options* options, Cells* each
) noexcept nogil:
    """For each lane with a grid, once its times are in steps."""
    cdef const Spreading* job = &r.spreading
    cdef CellCounts counts
    count_from_cell(&r.split, 0, &counts)
    cdef lanes rate = rate_of_cells(counts.failed, counts.outlasted)
    cdef lanes named = <double>options.rounding, origin = r.grid.origin * r.grid.inverse
    if options.rounding == UNKNOWN:
        named = found_convention(
            job, &counts, suggested_reach(&counts, rate), reach_of_a_difference(rate)
        )
    cdef lanes any_edges = job.heaped
    if options.rounding == UNKNOWN and r.split.entries.rows:
        any_edges += lacks_early_units(&r.split, &counts, rate) * (1.0 - job.closed)
    cdef Cells* c
    for lane in range(LANES):
        if not lane_of(&r.grid.step, lane)[0]:
            continue
        c = each + lane
        memset(c, 0, sizeof(Cells))
        c.closed = lane_of(&job.closed, lane)[0] > 0
        c.any_edges = lane_of(&any_edges, lane)[0] > 0
        c.fixed = fixes_cells(options.rounding) and not c.any_edges
        c.rounding = <Rounding><int>lane_of(&named, lane)[0]
        if options.has_threshold:
            c.rounding = options.rounding
        if c.any_edges:
            c.rounding = UNKNOWN
        c.above = share_above(c.rounding) if fixes_cells(c.rounding) else 0.5
        c.renumbered = lane_of(&job.inclusive, lane)[0] > 0
        c.origin, c.rate = lane_of(&origin, lane)[0], lane_of(&rate, lane)[0]
        take_lane(&c.censored, &r.split, lane)
        find_study_end(c, options.rounded_censoring)


cdef inline double cell_at(const Cells* c, double position) noexcept nogil:
    """Of an exact time."""
    return ceil(position - c.above - EDGE)


cdef inline double cell_of_failure(const Cells* c, Py_ssize_t i) noexcept nogil:
    cdef double position = c.censored.cell[i * LANES]
    return position if position == nearest_double(position) else cell_at(c, position)


cdef inline double cell_of_withdrawal(const Cells* c, Py_ssize_t j) noexcept nogil:
    cdef double position = c.censored.time[j * LANES]
    if c.censored.rounded:
        return whole(position)
    # A late entrant is kept if it left all but at the point where its first cell begins.
    return cell_at(c, position + ON_GRID * (c.censored.entries > 0 and c.rounding == DOWN))


cdef bint is_one_more_cohort(const Cells* c) noexcept nogil:
    """Whether about as many were withdrawn in the last step as in each before. More would
    be a stop, and fewer would have been watched only for the start of the step. A stop
    between two points leaves differences of dates on both, and on no third."""
    cdef const Withdrawals* w = &c.censored
    cdef double earlier = units_above(w, w.time, w.count, w.stop - 1.5)
    cdef double excess = w.stopped - earlier * exp(-c.rate)
    return (
        0 < earlier < units_above(w, w.time, w.count, w.stop - 2.5)
        and excess * excess * c.rate < UNLIKE_COHORTS * w.stopped
    )


cdef void find_study_end(Cells* c, bint rounded_censoring) noexcept nogil:
    """A stop on the grid is exact if it is said to be, or the other censored times are."""
    cdef Withdrawals* w = &c.censored
    c.end_cell = c.exact_stop = INFINITY
    w.stated_exact &= c.fixed
    if w.failures:
        find_stop(w)
    else:
        w.rounded = not w.stated_exact and are_rounded(w, w.rows)
    if not w.stopped:
        # Exact withdrawals that may lie in another cell leave the last one in doubt too.
        if w.rows and w.failures and not (c.fixed or w.rounded):
            if cell_of_failure(c, w.failures - 1) < w.stop + 1:
                c.end_cell = floor(w.stop)
        return
    cdef bint exact = w.stop != whole(w.stop) or not (w.rounded or rounded_censoring)
    if exact and c.fixed and cell_of_failure(c, w.failures - 1) <= cell_at(c, w.stop):
        c.exact_stop, c.end_cell = w.stop, cell_at(c, w.stop) + 1
    elif w.stated_exact or not exact and is_one_more_cohort(c):
        w.count = w.rows
    else:
        c.end_cell = w.stop_cell
