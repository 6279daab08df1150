# The cells of a grid that an estimate takes as seen, and how far each leaver counts in its
# own. None of this may rest on the rate being constant, except to a higher order.
# Ages are in steps from the grid's origin. Where the rounding does not fix the cells, they
# lie as if the times were rounded down.
# Uses limits, call (Findings), series (weight_of), split (Counted, Split), grid (Grid),
# convention (fixes_cells, share_above), censored_times (whole), first_cell (CellCounts,
# rate_of_cells), records (Records), entry (count_rows), unround (Reading), sure_cells
# (SureCells, judge_cells).

# Of one sample.
cdef struct Cells:
    double above  # the share of a cell that lies above its point
    double outset  # of observation
    double end  # of the last cell that was seen whole, or an exact stop; else infinite
    double stop  # the position from which censored times are the stop's
    double rate  # per step
    bint exact, rounded  # the other censored times; if neither, they move with the cells

# A unit that leaves inside a cell counts for this share of one that outlasts it.
cdef struct Leaving:
    double start, end, weight


cdef void see_cells(
    const Records* r, const Reading* reading, Cells* each, Findings* found
) noexcept nogil:
    """For each lane, once its times are in steps."""
    cdef const Grid* grid = &reading.grid
    cdef const Split* s = &reading.split
    cdef bint known = fixes_cells(r.options.rounding)
    cdef lanes rate = 0.0, origin = grid.origin * grid.inverse
    cdef SureCells sure
    cdef CellCounts counts
    cdef Cells* c
    cdef double last, crowding
    judge_cells(r, reading, &sure, found)
    if s.censored.rows:
        count_rows(r, grid, nearest(sure.left.stop - UNDER_HALF), &counts)
        rate = rate_of_cells(counts.failed, counts.outlasted)
    for lane in range(LANES):
        c = each + lane
        c.above = share_above(r.options.rounding) if known else 1
        c.outset, c.rate = -lane_of(&origin, lane)[0], lane_of(&rate, lane)[0]
        if lane_of(&grid.closed, lane)[0]:
            c.outset = c.above
        elif r.options.has_threshold:
            # Only a constant rate would let its failures show how wide cell 0 is.
            c.outset = c.above - (known and c.above - c.outset > 1 - ON_GRID)
        c.exact = known and lane_of(&sure.left.exact, lane)[0] > 0
        c.rounded = lane_of(&sure.left.rounded, lane)[0] > 0
        c.end = c.stop = lane_of(&sure.left.stop, lane)[0]
        if not lane_of(&sure.exact_stop, lane)[0]:
            c.end = floor(c.stop + ON_GRID) - 1 + c.above
        if c.rounded and not known and c.stop < INFINITY:
            c.end -= stop_is_split(&s.censored, c.stop, lane)
        if lane_of(&grid.step, lane)[0]:
            last = min(c.end - c.above + 0.5, c.stop - ON_GRID)
            crowding = leavers_before(&s.censored, last, lane) * c.rate * c.rate
            crowding /= lane_of(&s.root_failures, lane)[0]
            found.crowded_cells |= crowding > SHAPE_CROWDING


cdef double leavers_before(const Counted* censored, double end, int lane) noexcept nogil:
    cdef double units = 0
    for i in range(<Py_ssize_t>lane_of(&censored.count, lane)[0]):
        if lane_of(censored.time + i, lane)[0] < end:
            units += lane_of(censored.units + i, lane)[0]
    return units


cdef bint stop_is_split(const Counted* censored, double stop, int lane) noexcept nogil:
    """A stop between two points leaves differences of dates on both of them. It has, if
    more leave at the first than at all before it."""
    cdef double earlier = leavers_before(censored, stop - 1.5, lane)
    return leavers_before(censored, stop - 0.5, lane) > 2 * earlier


cdef inline double within_cells(const Cells* c, double age) noexcept nogil:
    return max(min(age, c.end), c.outset)


cdef inline Leaving leaving_at(const Cells* c, double position) noexcept nogil:
    """The weight makes up for the failures that came before their units were due to leave,
    which the likelihood of a whole cell takes for later ones."""
    if position > c.stop - (ON_GRID if c.rounded else SAME_STOP):
        return Leaving(within_cells(c, c.end), within_cells(c, c.end), 1)
    cdef double age = position if c.exact else position + c.above - 0.5
    cdef double cell = whole(position) if c.rounded else ceil(age - c.above - EDGE)
    cdef double start = within_cells(c, cell + c.above - 1) if cell > 0 else c.outset
    cdef double end = within_cells(c, max(cell, 0.0) + c.above)
    cdef double rate = c.rate * (end - start)
    cdef double share = reach_of_leavers(rate)
    if not (c.exact or c.rounded) and cell <= 0:
        # No time is below the outset, so these fill the cell as if it were half as wide.
        age = end - 2 * (end - age)
    if not c.rounded:
        share = min(max(age - start, 0.0) / max(end - start, EDGE), 1.0)
    return Leaving(start, end, weight_of(share, rate))


cdef inline double reach_of_leavers(double rate) noexcept nogil:
    """The mean share of its cell that a rounded time has outlasted, as some units fail."""
    return 0.5 - min(rate, WEIGHT_RATE) / 12
