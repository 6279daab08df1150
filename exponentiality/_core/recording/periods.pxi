# Looks for the coarser units that people round to, among a sample's cell numbers. Knowing
# where their points lie, it needs far fewer failures than a search for any heap does.
# Uses limits, split (Split), ties (Ties), grid (Grid).

cdef inline lanes may_be_periodic(
    const Split* s, const Ties* t, const Grid* grid, lanes expected_pairs
) noexcept nogil:
    """1 or 0. Only surplus zeros or ties move the level."""
    cdef lanes first_cell = s.nobs * grid.step / s.mean
    cdef lanes zeros = if_equal(s.failure[0], 0.0, t.at_lowest, 0.0) - first_cell
    cdef lanes pairs = t.pairs - expected_pairs
    cdef lanes wanted
    wanted = if_less(SURPLUS_ZEROS * first_cell, zeros * magnitude(zeros), 1.0, 0.0)
    wanted = if_less(SURPLUS_PAIRS * expected_pairs, pairs * magnitude(pairs), 1.0, wanted)
    return if_less(SHORTEST_MEAN * grid.step, s.mean, wanted, 0.0)


cdef inline bint is_periodic(
    const double* value, const double* count, Py_ssize_t cells
) noexcept nogil:
    for period in PERIODS:
        if is_heaped_on(value, count, cells, period, 0.5):
            return True
    return is_heaped_on(value, count, cells, DAYS_A_MONTH, MONTH_SLACK)


cdef inline bint is_heaped_on(
    const double* value, const double* count, Py_ssize_t cells, double period, double slack
) noexcept nogil:
    """Whether too many failures lie within `slack` of a positive multiple of `period`.

    Without zero and the fullest multiple, no law with one peak puts more than its share
    there: neither a falling rate, nor a narrow law, nor a timeout.
    """
    cdef double inverse = 1 / period, share = 2 * slack / period
    cdef double heap = 0, fullest = 0, last = 0, multiple
    cdef int64_t hits = 0, total = 0, units
    for j in range(cells):
        multiple = nearest_double(value[j] * inverse)
        units = <int64_t>count[j] * (multiple > 0)
        total += units
        hits += units * (fabs(value[j] - multiple * period) < slack)
    # Leaving out the fullest can only lower the odds.
    if odds_on_hits(hits, total, share) <= PERIOD_ODDS:
        return False
    for j in range(cells):
        multiple = nearest_double(value[j] * inverse)
        if multiple > 0 and fabs(value[j] - multiple * period) < slack:
            heap = count[j] + (heap if multiple == last else 0)
            fullest, last = max(heap, fullest), multiple
    # With nothing between the multiples, the fullest is no peak of the law.
    if hits == total and hits > fullest + 2:
        fullest = 0
    return odds_on_hits(hits - fullest, total - fullest, share) > PERIOD_ODDS


cdef inline double odds_on_hits(double hits, double total, double share) noexcept nogil:
    """The log odds against so many, where that share is expected."""
    if hits <= share * total:
        return 0
    cdef double misses = total - hits, odds = hits * log(hits / (share * total))
    return odds + misses * log(max(misses, 1.0) / ((1 - share) * total))
