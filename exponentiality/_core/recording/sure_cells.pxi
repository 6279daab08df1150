# What an estimate takes as known of a sample's first and last cells.
# A test can fit their widths to the failures in them. Bounds that rested on such a guess
# would be too narrow, so `fit` uses a width only where the record leaves little doubt.
# Uses limits, call (Findings, Rounding), series (log_one_plus), grid (Grid), convention
# (fixes_cells, share_above), censored_times (Leavers, judge_leavers), first_cell
# (CellCounts, likelier, pooled_rate, rate_of_cells, reach_from_threshold, suggested_reach),
# records (Records), entry (count_rows), unround (Reading).

cdef struct SureCells:
    Leavers left
    lanes reach  # as `sure_reach` gives it
    lanes exact_stop  # 1 or 0
    lanes doubt  # in the steps survived, that the stop leaves


cdef inline lanes stated_reach(const Grid* grid, Rounding rounding) noexcept nogil:
    """The width of cell 0, by a convention that fixes it, and without a threshold."""
    return (1.0 - grid.closed) * (grid.origin * grid.inverse + share_above(rounding))


cdef inline lanes sure_reach(
    const Records* r, const Grid* grid, const CellCounts* c, lanes exact
) noexcept nogil:
    """The width of cell 0. Where that would be a guess it is 0, which leaves it out."""
    if not r.options.has_threshold:
        return stated_reach(grid, r.options.rounding)
    cdef lanes origin = grid.origin * grid.inverse, above = share_above(r.options.rounding)
    cdef lanes before = reach_from_threshold(origin, above)
    cdef lanes suggested = suggested_reach(c, rate_of_cells(c.failed, c.outlasted))
    cdef lanes reach = likelier(suggested, before, 1.0), other = 1.0 + before - reach
    cdef lanes misfit = logarithm(larger(suggested, TINY) / larger(other, TINY))
    cdef lanes information = c.zeros * c.failed / larger(c.zeros + c.failed, 1.0)
    cdef lanes sure = if_less(SURE_READING, misfit * misfit * information, 1.0, 0.0)
    sure = if_less(before, reach, sure * (1.0 - exact), sure)
    return (1.0 - grid.closed) * if_less(before, 1.0 - ON_GRID, sure * reach, 1.0)


cdef inline lanes is_exact_stop(
    const Leavers* left, const CellCounts* c, lanes reach, lanes failed, double width,
    lanes* doubt, Findings* found,
) noexcept nogil:
    """1 or 0. A stop on the grid is rounded if the other censored times are, or if the
    failures in its cell show it. If it is exact, they had this `width` to fail in. Where
    they only hint at another, the difference is added to the `doubt`."""
    cdef lanes on_grid = if_equal(left.stop, nearest(left.stop), left.stopped, 0.0)
    on_grid = if_less(0.0, on_grid, 1.0 - left.exact, 0.0)
    cdef lanes in_doubt = if_less(0.0, left.stop, on_grid * (1.0 - left.rounded), 0.0)
    if width == 0 or not any_less(0.0, in_doubt):
        return if_less(0.0, failed, 1.0 - on_grid, 1.0 - on_grid + in_doubt)
    cdef CellCounts earlier = c[0]
    earlier.zeros = if_less(0.0, reach, c.zeros, 0.0)
    cdef lanes rate = rate_of_cells(c.failed, c.outlasted), known = earlier.zeros + c.failed
    for _ in range(ROUNDS):
        rate = pooled_rate(&earlier, reach, rate)
    cdef lanes stopped = larger(left.stopped, 1.0)
    cdef lanes suggested = smaller(log_one_plus(failed / stopped) / rate, 1.0)
    # The roots of counts have the same variance at any size.
    cdef lanes misfit = 2.0 * (root(suggested) - sqrt(width))
    cdef lanes variance = exponential_cdf(width, rate) / (stopped * width * rate * rate)
    variance += width / larger(known, TINY)
    misfit *= misfit / variance
    cdef lanes exact = if_less(SURE_READING, misfit, 0.0, in_doubt)
    doubt[0] += if_less(1.0, misfit, exact * stopped * magnitude(suggested - width), 0.0)
    found.unchecked_stop |= any_less(
        0.0, if_less(left.stop + reach, 2 - ON_GRID, exact, 0.0)
    )
    return 1.0 - on_grid + exact


cdef void judge_cells(
    const Records* r, const Reading* reading, SureCells* sure, Findings* found
) noexcept nogil:
    """Once the cells have been read."""
    cdef const Grid* grid = &reading.grid
    cdef Rounding rounding = r.options.rounding
    cdef CellCounts c
    judge_leavers(&reading.split, grid.step, &sure.left)
    sure.reach = sure.exact_stop = sure.doubt = 0.0
    if not fixes_cells(rounding):
        return
    cdef lanes last = count_rows(r, grid, nearest(sure.left.stop - UNDER_HALF), &c)
    sure.reach = sure_reach(r, grid, &c, sure.left.exact)
    sure.exact_stop = is_exact_stop(
        &sure.left, &c, sure.reach, last, 1 - share_above(rounding), &sure.doubt, found
    )
