# Relates a rounding convention to the cells of a grid, and infers it from the first cell.
#
# In steps, a failure recorded as k lies in [k - 1 + w, k + w), cut off at 0. So w is the
# width of cell 0. It is 0 for rounding up, 1/2 for rounding to nearest and 1 for rounding
# down. For a difference of two rounded dates it is just under 1/2, and depends on the rate.
#
# By the memoryless property, the counts in cells 1, 2, ... are geometric whatever w is, and
# so give the rate. The failures in cell 0 then estimate w. An unstated convention is taken
# to be the one nearest to that estimate, because a freely fitted w would absorb real
# departures. That choice is our own; studies/rounding measures its level and power.

cdef inline bint has_known_edges(Rounding rounding) noexcept nogil:
    """Return whether this convention fixes the cells' edges, whatever the rate."""
    return rounding == UP or rounding == NEAREST or rounding == DOWN


cdef inline double share_above(Rounding rounding) noexcept nogil:
    """Return the fraction of a cell above its recorded value, if its edges are known."""
    return (rounding == DOWN) + 0.5 * (rounding == NEAREST)


# Rounding again, to a unit of at most half a step, moves a value by under this many steps
# (studies/heaping).
cdef const double ROUNDED_TWICE = 0.2503
# A position is lowered by this many steps before it is rounded, so that a midpoint goes
# down whatever its noise.
cdef const double MIDPOINT_SHIFT = 0.0129


cdef inline void apply_convention(
    const Ties* t, const Options* options, Grid* grid
) noexcept nogil:
    """Set how a value that is clearly off a stated grid is rounded: as the others were."""
    grid.cell_offset, grid.lowest_cell = -MIDPOINT_SHIFT, 0.0
    grid.dropped_failures = grid.dropped_survivors = grid.dropped_cells = 0.0
    grid.exact_withdrawals = 0.0
    if not options.states_step or options.rounding not in (DOWN, UP):
        return
    cdef lanes offset = NEAR_GRID - 0.5 if options.rounding == DOWN else 0.5 - NEAR_GRID
    # Tied values that are all this near the grid are its points, rounded a second time.
    cdef lanes residual = grid.max_residual
    cdef lanes near = if_less(0.0, residual, ROUNDED_TWICE - residual, 0.0)
    grid.cell_offset = if_less(0.0, near * t.all_pairs, grid.cell_offset, offset)
    if options.rounding == UP:
        # Only a threshold that was applied after the rounding has failures at it.
        grid.lowest_cell = if_less(0.0, residual, 1.0, <double>(not options.has_threshold))
        grid.lowest_cell = if_less(0.0, grid.origin, 0.0, grid.lowest_cell)


cdef inline lanes position_of(lanes time, const Grid* grid) noexcept nogil:
    """Return a time in steps from the grid's origin."""
    return (time - grid.origin) * grid.inverse


cdef inline lanes cell_of(lanes time, const Grid* grid) noexcept nogil:
    """Return the cell of a failure. NaN stays NaN."""
    cdef lanes cell = nearest(position_of(time, grid) + grid.cell_offset)
    cell = larger(grid.lowest_cell, cell)
    return if_equal(time, grid.zero_substitute, grid.lowest_cell, cell)


# The life table, reduced to what the rate and the width of cell 0 depend on.
cdef struct CellCounts:
    lanes zeros  # failures in cell 0
    lanes past_zero  # units that survive cell 0
    lanes failed  # failures in the whole cells after it
    lanes cells_survived  # the number of times that a unit survives one of those cells


cdef inline lanes rate_of_cells(lanes failed, lanes cells_survived) noexcept nogil:
    """Return the maximum likelihood rate per step of geometric counts."""
    return log_one_plus(larger(failed, HALF_COUNT) / larger(cells_survived, HALF_COUNT))


cdef inline lanes estimate_first_width(const CellCounts* c, lanes rate) noexcept nogil:
    """Return the width at which cell 0 would expect its observed failures."""
    return log_one_plus(c.zeros / larger(c.past_zero, HALF_COUNT)) / rate


cdef inline lanes nearer_in_ratio(
    lanes estimate, lanes shorter, lanes longer
) noexcept nogil:
    """Return whichever of two widths is nearer to the estimate on a log scale."""
    return if_less(shorter * longer, estimate * estimate, longer, shorter)


cdef inline lanes pooled_rate(
    const CellCounts* c, lanes first_width, lanes rate
) noexcept nogil:
    """Move `rate` one iteration towards the rate of all the cells, cell 0 included.

    On a coarse grid, or if the study ends early, cell 0 has most of the failures.
    """
    cdef lanes hazard = smaller(rate * first_width, MAX_EXPONENT)
    cdef lanes weight = exponential_cdf(hazard, 1.0) / decay(hazard)
    weight *= decay(rate) / exponential_cdf(1.0, rate)
    return rate_of_cells(c.failed + c.zeros, c.cells_survived + weight * c.past_zero)


cdef inline lanes adjust_width(
    lanes width, lanes estimate, const CellCounts* c, lanes unplaced
) noexcept nogil:
    """Move a convention's width of cell 0 towards its estimate, as withdrawals allow.

    Each of the `unplaced` units left at an unknown point of cell 0, and so may count for
    half a unit more or less. A whole cell is not moved, as it errs like the later cells.
    """
    if not any_less(0.0, unplaced):
        return width
    cdef lanes leeway = 0.5 * smaller(unplaced / larger(c.past_zero, HALF_COUNT), 1.0)
    leeway = if_equal(width, 1.0, 0.0, width * leeway)
    return smaller(larger(estimate, width - leeway), width + leeway)
