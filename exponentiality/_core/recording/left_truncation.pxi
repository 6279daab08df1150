# Decides which cells of a grid each unit was observed through, under left truncation.
#
# By the memoryless property, a unit may validly enter at the start of the first cell that
# it was certainly observed through, whatever the rounding. A unit that left before then is
# dropped. A partial cell is used only where its width is known. The cell before a unit's
# first is called its last unseen cell, and is -1 if there is none.
#
# The rules for thresholds and dead times are our own, checked by studies/combined.

cdef inline lanes last_unseen(
    lanes position, Rounding rounding, lanes heaped
) noexcept nogil:
    """Return the last unseen cell of a unit that entered at this position."""
    cdef lanes cell = larger(nearest(position + (0.5 - ON_GRID)), 0.0)
    if rounding == INCLUSIVE:  # an age off the grid is exact, and has had no step added
        position = if_less(ON_GRID, cell - position, cell + 1.0, larger(cell, 1.0))
        return if_less(0.0, heaped, cell, position)
    if not has_known_edges(rounding):
        return cell
    # An age off the grid is exact, and may come before that cell begins.
    cdef lanes earlier = larger(1.0 - share_above(rounding) - ON_EDGE, ON_GRID)
    return if_less(earlier + heaped, cell - position, cell - 1.0, cell)


cdef inline lanes unseen_at_threshold(const Records* r, const Grid* grid) noexcept nogil:
    """Return the last unseen cell for a known threshold.

    Its own cell is kept if the stated rounding leaves it only two possible widths, between
    which `fit_first_width` chooses.
    """
    cdef Rounding rounding = r.options.rounding
    cdef lanes position = position_of(r.threshold, grid)
    cdef lanes cell = last_unseen(position, UNKNOWN, 0.0)
    cdef lanes stated = cell - <double>has_known_edges(rounding)
    if rounding == DIFFERENCE:
        stated = if_less(ON_GRID, cell - position, cell, cell - 1.0)
    elif rounding == INCLUSIVE:
        stated = cell + 1.0
    return if_less(0.0, grid.heaped, cell, stated)


cdef inline lanes unseen_at_first_failure(
    const Records* r, const Grid* grid
) noexcept nogil:
    """Return the last unseen cell when all units enter at the first failure.

    That is the failure's own cell, or the next too. A dead time cuts into two cells of
    differences of dates, and the first of them is then under half full.
    """
    # On a grid that was counted from age 0, the failure may lie past the point of cell 0.
    cdef lanes past = if_less(grid.origin, 0.0, 1.0, 0.0)
    if has_known_edges(r.options.rounding):
        return past
    cdef CellCounts c
    count_rows(r, grid, &c)
    c.zeros += 1.0  # the first failure itself
    cdef lanes width = estimate_first_width(&c, rate_of_cells(c.failed, c.cells_survived))
    return if_less(width, 0.5, 1.0, past)


cdef inline lanes unseen_at_entries(const Records* r, const Grid* grid) noexcept nogil:
    """Return 0 if the entries are rounded, as an entry of 0 then may be too; else -1."""
    cdef lanes residual = 0.0, last = 0.0, position
    for i in range(r.given):
        position = if_equal(r.time[i], r.time[i], position_of(r.entry[i], grid), NAN)
        position = if_less(0.0, r.entry[i], position, NAN)
        residual = larger(magnitude(position - nearest(position)), residual)
        last = larger(position, last)
    cdef lanes near = larger(grid.noise, NEAR_GRID) + grid.heaped
    return if_less(residual, near, if_less(0.5, last, 0.0, -1.0), -1.0)


cdef void count_rows(const Records* r, const Grid* grid, CellCounts* c) noexcept nogil:
    """Fill `c` from the records, with each censored unit half way through its cell."""
    cdef lanes cell, units, failing
    c.zeros = c.past_zero = c.failed = c.cells_survived = 0.0
    for i in range(r.given):
        units = if_equal(r.observed[i], r.observed[i], r.count[i], 0.0)
        failing, cell = units * r.failed[i], cell_of(r.observed[i], grid)
        cell = if_less(0.0, units, cell, 0.0)
        c.zeros += if_equal(cell, 0.0, failing, 0.0)
        c.past_zero += if_equal(cell, 0.0, 0.5 * (units - failing), units)
        c.failed += if_less(0.0, cell, failing, 0.0)
        c.cells_survived += units * larger(cell - 0.5 - 0.5 * r.failed[i], 0.0)


cdef void count_dropped(
    const Records* r, const lanes* times, lanes near, Grid* grid
) noexcept nogil:
    """Count the units that left before cell 1, survivors below a threshold included."""
    cdef lanes position, cell, units, kept = 0.0
    for i in range(r.given):
        position = position_of(times[i], grid)
        units = if_equal(r.observed[i], r.observed[i], 0.0, r.count[i] * grid.truncated)
        cell = if_less(0.0, r.failed[i], cell_of(times[i], grid), position + grid.noise)
        units = if_less(cell, 1.0 - ON_GRID, units, 0.0)
        if r.entry:  # heaping may move the exits of later entrants there too
            units = if_less(0.0, r.entry[i] * grid.heaped, 0.0, units)
        grid.dropped_failures += units * r.failed[i]
        kept += r.count[i] - units * (1.0 - r.failed[i])
        position = magnitude(position - nearest(position)) * (1.0 - r.failed[i])
        grid.exact_withdrawals = if_less(near, position, 1.0, grid.exact_withdrawals)
    grid.dropped_survivors = r.nobs - kept


cdef inline lanes nearness_to(const Grid* grid) noexcept nogil:
    """Return the distance, in steps, within which a censored time or a limit is rounded."""
    return if_less(0.0, grid.max_residual, larger(grid.noise, NEAR_GRID), ON_GRID)


cdef bint truncate_to_cells(Records* r, Grid* grid) noexcept nogil:
    """Move each entry to a cell boundary, and drop the units that left before theirs.

    Return whether the records can have changed.
    """
    cdef const Options* options = r.options
    if not (r.entry or r.high or options.has_threshold):
        return False
    cdef lanes* times = r.imputed if r.high else r.time
    cdef lanes step = 1.0 / grid.inverse, for_all = -1.0, unseen, position, end
    # Failures that were imputed in an interval are rounded like the others.
    for i in range(r.n if r.high else 0):
        position = grid.origin + cell_of(times[i], grid) * step
        times[i] = if_less(r.time[i], r.high[i], position, times[i])
    r.observed = times
    if options.from_first_failure:
        for_all = unseen_at_first_failure(r, grid)
    elif options.has_threshold:
        for_all = unseen_at_threshold(r, grid)
    elif r.entry:
        for_all = if_less(r.origin, 0.0, 0.0, unseen_at_entries(r, grid))
    grid.dropped_cells = larger(for_all, 0.0)
    grid.origin += grid.dropped_cells * step
    grid.truncated, for_all = if_less(for_all, 0.0, 0.0, 1.0), smaller(for_all, 0.0)

    cdef lanes exact_end = 0.5
    if has_known_edges(options.rounding):
        exact_end = if_less(0.0, grid.heaped, 0.5, share_above(options.rounding))
    elif options.estimates and not r.entry:
        exact_end = ON_GRID  # a study's end just past the point may be in the next cell
    cdef lanes near = nearness_to(grid)
    r.observed = r.observed_memory
    for i in range(r.n):
        unseen = for_all
        if r.entry:
            position = position_of(r.entry[i], grid) - options.entry_offset
            unseen = last_unseen(position, options.rounding, grid.heaped)
            unseen = if_less(0.0, r.entry[i], larger(unseen, for_all), for_all)
            r.entry[i] = if_less(
                for_all, unseen, grid.origin + (unseen + ON_EDGE) * step, 0.0
            )
        position = position_of(times[i], grid)
        # A unit must have stayed this far past the point of its last unseen cell.
        end = if_less(magnitude(position - nearest(position)), near, 0.5, exact_end)
        position = if_less(0.0, r.failed[i], cell_of(times[i], grid), position)
        end = if_less(unseen, 0.0, -INFINITY, unseen + if_less(0.0, r.failed[i], 0.5, end))
        # The margin keeps the noise of a change of unit from deciding a tie.
        r.observed[i] = if_less(end + ON_EDGE, position, times[i], NAN)
    count_dropped(r, times, near, grid)
    return True


cdef inline bint any_exit_before_entry(
    const Records* r, lanes step, lanes checked
) noexcept nogil:
    """Return whether a unit left before its entry by more than rounding can explain."""
    cdef double most = 1 - MIN_TOLERANCE
    if r.options.has_threshold and has_known_edges(r.options.rounding):
        most = max(most * share_above(r.options.rounding), ON_GRID)
    return any_less(most * step, if_less(0.0, checked, r.max_early_exit, 0.0))
