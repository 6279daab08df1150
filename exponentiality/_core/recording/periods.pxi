# Looks for the coarser units that people round to, among a sample's cell numbers. Knowing
# where their points lie, it needs far fewer failures than a search for any heap does.
# Uses limits, split (Split, units_at), ties (Ties), grid (Grid).

cdef inline bint any_periodic(
    const Split* s, const Ties* t, const Grid* grid, lanes expected_pairs
) noexcept nogil:
    """Only surplus zeros or ties move the level, so the other samples are passed over."""
    cdef lanes first_cell = s.nobs * grid.step / s.mean
    cdef lanes zeros = if_equal(s.failure[0], 0.0, t.at_lowest, 0.0) - first_cell
    cdef lanes pairs = t.pairs - expected_pairs
    cdef lanes wanted
    wanted = if_less(SURPLUS_ZEROS * first_cell, zeros * magnitude(zeros), 1.0, 0.0)
    wanted = if_less(SURPLUS_PAIRS * expected_pairs, pairs * magnitude(pairs), 1.0, wanted)
    wanted = if_less(SHORTEST_MEAN * grid.step, s.mean, wanted * grid.step, 0.0)
    if not any_less(0.0, wanted):
        return False
    for period in PERIODS:
        if any_heaped_on(s, wanted, period, 0.5):
            return True
    return any_heaped_on(s, wanted, DAYS_A_MONTH, MONTH_SLACK)


cdef inline lanes count_near(const Split* s, double period, double slack) noexcept nogil:
    """The failures within `slack` of a positive multiple of `period`."""
    cdef lanes hits = 0.0, point
    cdef double inverse = 1 / period
    for i in range(s.failure_rows):
        point = larger(nearest(s.failure[i] * inverse), 1.0) * period
        hits += if_less(magnitude(s.failure[i] - point), slack, units_at(s, i), 0.0)
    return hits


cdef inline bint any_heaped_on(
    const Split* s, lanes wanted, double period, double slack
) noexcept nogil:
    """Whether too many failures lie within `slack` of a multiple of `period`.

    Without zero and the fullest multiple, no law with one peak puts more than its share
    there: neither a falling rate, nor a narrow law, nor a timeout.
    """
    cdef double inverse = 1 / period, share = 2 * slack / period
    cdef lanes hits = count_near(s, period, slack)
    # Fewer would not convince even with nothing between them.
    if not any_less(PERIOD_ODDS / -log(share), if_less(0.0, wanted, hits, 0.0)):
        return False
    cdef lanes total = 0.0, heap = 0.0, fullest = 0.0, last = NAN, multiple, distance
    for i in range(s.failure_rows):
        multiple = nearest(s.failure[i] * inverse)
        total = if_less(0.0, multiple, total + units_at(s, i), total)
        distance = magnitude(s.failure[i] - multiple * period)
        multiple = if_less(distance, slack, multiple, 0.0)
        heap = if_equal(multiple, last, heap, 0.0) + units_at(s, i)
        fullest = if_less(0.0, multiple, larger(heap, fullest), fullest)
        last = multiple
    # With nothing between the multiples, the fullest is no peak of the law.
    fullest = if_equal(hits, total, if_less(fullest + 2.0, hits, 0.0, fullest), fullest)
    hits, total = hits - fullest, total - fullest
    wanted = if_less(share * total, hits, wanted, 0.0)
    if not any_less(0.0, wanted):
        return False
    cdef lanes misses = total - hits
    cdef lanes odds = hits * logarithm(hits / (share * total))
    odds += misses * logarithm(larger(misses, 1.0) / ((1 - share) * total))
    return any_less(PERIOD_ODDS, if_less(0.0, wanted, odds, 0.0))
