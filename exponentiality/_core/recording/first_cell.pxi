# How wide cell 0 is. Cells 1, 2 and so on are geometric under every convention, and give
# the rate. Where the record leaves a choice of widths, the failures in cell 0 make it.

cdef struct CellCounts:
    lanes zeros  # failures in cell 0
    lanes past_zero  # units that outlast it
    lanes failed  # in the whole cells after it
    lanes cells_survived  # how often one of those is


cdef inline lanes rate_of_cells(lanes failed, lanes cells_survived) noexcept nogil:
    return log_one_plus(larger(failed, HALF_COUNT) / larger(cells_survived, HALF_COUNT))


cdef inline lanes estimate_first_width(const CellCounts* c, lanes rate) noexcept nogil:
    """The width in which cell 0's failures are expected at this rate."""
    return log_one_plus(c.zeros / larger(c.past_zero, HALF_COUNT)) / rate


cdef inline lanes nearer_in_ratio(
    lanes suggested, lanes shorter, lanes longer
) noexcept nogil:
    """Of two widths, the one that is nearer in ratio."""
    return if_less(shorter * longer, suggested * suggested, longer, shorter)


cdef inline lanes likeliest_rounding(
    const CellCounts* c, lanes suggested, lanes of_a_difference
) noexcept nogil:
    """The `Rounding` whose cell 0 is nearest to the suggested width."""
    cdef lanes half = nearer_in_ratio(suggested, of_a_difference, 0.5)
    cdef lanes named = if_equal(half, 0.5, <double>NEAREST, <double>DIFFERENCE)
    named = if_equal(nearer_in_ratio(suggested, half, 1.0), 1.0, <double>DOWN, named)
    return if_less(0.0, c.zeros, named, <double>UP)


cdef inline lanes pooled_rate(
    const CellCounts* c, lanes first_width, lanes rate
) noexcept nogil:
    """One step from `rate` towards that of all the cells. On a coarse grid, or before an
    early stop, cell 0 has most of the failures."""
    cdef lanes hazard = smaller(rate * first_width, MAX_EXPONENT)
    cdef lanes weight = exponential_cdf(hazard, 1.0) / decay(hazard)
    weight *= decay(rate) / exponential_cdf(1.0, rate)
    return rate_of_cells(c.failed + c.zeros, c.cells_survived + weight * c.past_zero)


cdef inline lanes with_leeway(
    lanes first_width, lanes suggested, const CellCounts* c, lanes adrift
) noexcept nogil:
    """Units that left at unknown places in cell 0 may each count for half a unit more or
    less than they do. A whole cell needs none of that, as it errs like the others."""
    if not any_less(0.0, adrift):
        return first_width
    cdef lanes leeway = 0.5 * smaller(adrift / larger(c.past_zero, HALF_COUNT), 1.0)
    leeway = if_equal(first_width, 1.0, 0.0, first_width * leeway)
    return smaller(larger(suggested, first_width - leeway), first_width + leeway)


cdef inline lanes width_from_threshold(lanes origin, lanes above) noexcept nogil:
    """If it was applied before the rounding. If after, cell 0 is whole."""
    return smaller(origin + above, 1.0)
