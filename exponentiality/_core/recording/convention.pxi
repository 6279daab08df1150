# What a convention of rounding says of a failure's cell.
# Up, to nearest and down fix its edges. Those of the others are fitted.

cdef inline bint has_known_edges(Rounding rounding) noexcept nogil:
    """Whether the cells' edges are known, whatever the rate."""
    return rounding == UP or rounding == NEAREST or rounding == DOWN


cdef inline double share_above(Rounding rounding) noexcept nogil:
    """Of a cell that it fixes, the part that lies above the recorded value."""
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
    """A value that is plainly off a stated grid is rounded as the others were."""
    grid.cell_offset, grid.lowest_cell = -MIDPOINT_SHIFT, 0.0
    grid.dropped_failures = grid.dropped_survivors = grid.dropped_cells = 0.0
    grid.exact_withdrawals = 0.0
    if not options.states_step or options.rounding not in (DOWN, UP):
        return
    cdef lanes lean = NEAR_GRID - 0.5 if options.rounding == DOWN else 0.5 - NEAR_GRID
    # Tied values that are all so near its points are those points, rounded again.
    cdef lanes near = if_less(
        0.0, grid.max_residual, ROUNDED_TWICE - grid.max_residual, 0.0
    )
    grid.cell_offset = if_less(0.0, near * t.all_pairs, grid.cell_offset, lean)
    if options.rounding == UP:
        # Only a threshold that was applied after the rounding has failures at it.
        grid.lowest_cell = if_less(
            0.0, grid.max_residual, 1.0, <double>(not options.has_threshold)
        )
        grid.lowest_cell = if_less(0.0, grid.origin, 0.0, grid.lowest_cell)


cdef inline lanes position_of(lanes time, const Grid* grid) noexcept nogil:
    """In steps from the origin."""
    return (time - grid.origin) * grid.inverse


cdef inline lanes cell_of(lanes time, const Grid* grid) noexcept nogil:
    """Of a failure; NaN stays so."""
    cdef lanes cell = larger(
        grid.lowest_cell, nearest(position_of(time, grid) + grid.cell_offset)
    )
    return if_equal(time, grid.zero_substitute, grid.lowest_cell, cell)
