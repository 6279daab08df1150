# Assigns the times of a rounded sample to the cells of its life table, and finds the end of
# the study under Type I censoring.
#
# Times are in steps from the grid's origin.

# The last step's withdrawals are treated like the others', unless their number suggests
# that this would move its failures by over half a standard error. This bounds the squared
# excess of that number, times the rate, over the number.
cdef const double MAX_COHORT_EXCESS = 0.5
# A lack of zeros is informative from this expected number on, at which it has a probability
# of 5%.
cdef const double MIN_EXPECTED_ZEROS = 3

# The cells of one sample. Cell k ends at position k + `above`.
cdef struct Cells:
    Withdrawals censored
    double above  # the likeliest value, where the convention does not fix it
    bint fixed  # whether the stated convention fixes the edges
    bint any_edges  # whether neither a convention nor the zeros locate the edges
    Rounding rounding  # the convention, as stated or inferred
    bint truncated  # as in the grid
    bint renumbered  # whether the cells were shifted, as for inclusive days
    double origin  # the grid's origin, in steps from age 0
    double rate  # a rough failure rate per step
    double end_cell  # the first cell left to the study's end; infinite without one
    double exact_study_end  # the position of that end; infinite unless it is exact


cdef inline lanes lacks_early_units(
    const SplitSample* s, const CellCounts* counts, lanes rate
) noexcept nogil:
    """Return 1 where so many units enter late that a lack of zeros is uninformative."""
    cdef lanes late = 0.0
    for i in range(s.entries.rows):
        late += s.entries.units[i]
    cdef lanes expected = if_less(0.0, counts.zeros, INFINITY, (s.nobs - late) * rate)
    return if_less(expected, MIN_EXPECTED_ZEROS, smaller(late, 1.0), 0.0)


cdef void read_table_cells(
    const Interpretation* r, const Options* options, Cells* each
) noexcept nogil:
    """Fill in the `Cells` of each lane that has a grid, once its times are in steps."""
    cdef const Imputation* imp = &r.imputation
    cdef CellCounts counts
    count_from_cell(&r.split, 0, &counts)
    cdef lanes rate = rate_of_cells(counts.failed, counts.cells_survived)
    cdef lanes named = <double>options.rounding, origin = r.grid.origin * r.grid.inverse
    if options.rounding == UNKNOWN:
        named = infer_convention(
            imp, &counts, estimate_first_width(&counts, rate), difference_cell_width(rate)
        )
    cdef lanes any_edges = imp.heaped
    if options.rounding == UNKNOWN and r.split.entries.rows:
        any_edges += lacks_early_units(&r.split, &counts, rate) * (1.0 - imp.truncated)
    cdef Cells* c
    for lane in range(LANES):
        if not lane_of(&r.grid.step, lane)[0]:
            continue
        c = each + lane
        memset(c, 0, sizeof(Cells))
        c.truncated = lane_of(&imp.truncated, lane)[0] > 0
        c.any_edges = lane_of(&any_edges, lane)[0] > 0
        c.fixed = has_known_edges(options.rounding) and not c.any_edges
        c.rounding = <Rounding><int>lane_of(&named, lane)[0]
        if options.has_threshold:
            c.rounding = options.rounding
        if c.any_edges:
            c.rounding = UNKNOWN
        c.above = share_above(c.rounding) if has_known_edges(c.rounding) else 0.5
        c.renumbered = lane_of(&imp.inclusive, lane)[0] > 0
        c.origin, c.rate = lane_of(&origin, lane)[0], lane_of(&rate, lane)[0]
        load_withdrawals(&c.censored, &r.split, lane)
        find_study_end(c, options.rounded_censoring)


cdef inline double cell_at(const Cells* c, double position) noexcept nogil:
    """Return the cell that holds an exact time."""
    return ceil(position - c.above - ON_EDGE)


cdef inline double cell_of_failure(const Cells* c, Py_ssize_t i) noexcept nogil:
    cdef double position = c.censored.cell[i * LANES]
    return position if position == nearest_double(position) else cell_at(c, position)


cdef inline double cell_of_withdrawal(const Cells* c, Py_ssize_t j) noexcept nogil:
    cdef double position = c.censored.time[j * LANES]
    if c.censored.rounded:
        return nearest_cell(position)
    # Keep a late entrant that was withdrawn at the very start of its first cell.
    return cell_at(c, position + ON_GRID * (c.censored.entries > 0 and c.rounding == DOWN))


cdef bint is_one_more_cohort(const Cells* c) noexcept nogil:
    """Return whether the last step has about as many withdrawals as each earlier one.

    More would indicate Type I censoring, and fewer would have been observed for only the
    start of the step. A study that ends between two grid points leaves differences of dates
    on both of them, but on no third.
    """
    cdef const Withdrawals* w = &c.censored
    cdef double earlier = units_above(w, w.time, w.count, w.study_end - 1.5)
    cdef double excess = w.n_at_end - earlier * exp(-c.rate)
    return (
        0 < earlier < units_above(w, w.time, w.count, w.study_end - 2.5)
        and excess * excess * c.rate < MAX_COHORT_EXCESS * w.n_at_end
    )


cdef void find_study_end(Cells* c, bint rounded_censoring) noexcept nogil:
    """Set the study's end, if the sample has Type I censoring.

    An end on the grid is exact if that is stated, or if the other censoring times are
    exact.
    """
    cdef Withdrawals* w = &c.censored
    c.end_cell = c.exact_study_end = INFINITY
    w.stated_exact &= c.fixed
    if w.failures:
        find_type1_censoring(w)
    else:
        w.rounded = not w.stated_exact and are_rounded(w, w.rows)
    if not w.n_at_end:
        # If the edges are unknown, exact withdrawals make the last cell uncertain too.
        if w.rows and w.failures and not (c.fixed or w.rounded):
            if cell_of_failure(c, w.failures - 1) < w.study_end + 1:
                c.end_cell = floor(w.study_end)
        return
    cdef bint exact = w.study_end != nearest_cell(w.study_end) or not (
        w.rounded or rounded_censoring
    )
    if exact and c.fixed and cell_of_failure(c, w.failures - 1) <= cell_at(c, w.study_end):
        c.exact_study_end, c.end_cell = w.study_end, cell_at(c, w.study_end) + 1
    elif w.stated_exact or not exact and is_one_more_cohort(c):
        w.count = w.rows
    else:
        c.end_cell = w.study_end_cell
