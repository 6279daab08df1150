# What the ties and gaps among a sample's failures say, and which grids would matter.
# A grid matters if its first cell expects enough failures, or if ties upset the test.
# Uses limits, call (Rounding), split (Split).

cdef struct Ties:
    lanes first_gap  # its expected value
    lanes noise  # failures that are no further apart may be one point of a grid
    lanes distinct  # beyond that noise
    lanes all_pairs  # ordered pairs of equal failures
    lanes pairs  # less those of a timeout, at the top
    lanes low_pairs  # those among the LOW_END lowest
    lanes at_lowest
    lanes narrow[3]  # the narrowest gaps between distinct values
    lanes anchor  # the upper end of the first of those


cdef void survey_ties(const Split* s, Ties* t) noexcept nogil:
    cdef const lanes* x = s.failure
    cdef lanes noise = NOISE * s.mean * s.per_failure, gap, wide
    cdef lanes run = 0.0, pairs = 0.0, repeats = 0.0, at_lowest = 1.0, low_pairs = INFINITY
    cdef lanes a = INFINITY, b = INFINITY, c = INFINITY, earliest = INFINITY, anchor = x[0]
    # Comparisons with the padding are false, and so leave everything as it is.
    for i in range(1, s.failure_rows):
        if i == <Py_ssize_t>LOW_END:
            low_pairs = 2.0 * pairs
        gap = x[i] - x[i - 1]
        run = if_equal(gap, 0.0, run + 1.0, if_less(0.0, gap, 0.0, run))
        pairs = if_equal(gap, 0.0, pairs + run, pairs)
        repeats = if_less(gap, noise, repeats + 1.0, repeats)
        wide = if_less(noise, gap, gap, INFINITY)
        # Of gaps that are alike, the earliest has the least noise.
        anchor = if_less(wide, ALIKE_GAPS * a, x[i], anchor)
        earliest = if_less(wide, ALIKE_GAPS * a, wide, earliest)
        c = smaller(c, larger(b, wide))
        b = smaller(b, larger(a, wide))
        a = smaller(a, wide)
    for i in range(1, s.failure_rows):
        gap = if_equal(x[i], x[0], 1.0, 0.0)
        if not any_less(0.0, gap):
            break
        at_lowest += gap
    t.first_gap, t.noise = NUDGE * s.mean * s.per_unit, noise
    t.distinct = s.listed - repeats
    t.all_pairs = 2.0 * pairs
    t.pairs = t.all_pairs - run * (run + 1.0)
    t.low_pairs = smaller(low_pairs, t.pairs)
    t.at_lowest, t.anchor = at_lowest, anchor
    t.narrow[0], t.narrow[1], t.narrow[2] = earliest, b, c
    if s.units:
        weigh_ties(s, t)


cdef void weigh_ties(const Split* s, Ties* t) noexcept nogil:
    """Count units in place of rows."""
    cdef lanes run = 0.0, pairs = 0.0, at_lowest = 0.0, previous = NAN, units
    cdef lanes low_pairs = 0.0, room = LOW_END, low
    for i in range(s.failure_rows):
        units, run = s.units[i], if_less(previous, s.failure[i], 0.0, run)
        pairs += units * (2.0 * run + units - 1.0)
        low = smaller(units, room)
        low_pairs, room = low_pairs + low * (2.0 * run + low - 1.0), room - low
        run, previous = run + units, s.failure[i]
        at_lowest += if_equal(previous, s.failure[0], units, 0.0)
    t.all_pairs, t.pairs, t.at_lowest = pairs, pairs - run * (run - 1.0), at_lowest
    t.low_pairs = smaller(low_pairs, t.pairs)


cdef inline lanes heavy_pairs(const Split* s) noexcept nogil:
    """So many tied pairs move the level of any test, whatever their cause."""
    return larger(HEAVY_PAIRS * s.failures * s.root_failures, FEWEST_PAIRS)


cdef inline lanes heavily_tied(
    const Split* s, const Ties* t, int sensitivity
) noexcept nogil:
    cdef lanes heavy = if_less(heavy_pairs(s), t.pairs, 1.0, 0.0)
    if sensitivity == BULK:
        return heavy
    heavy = if_less(CROWDED_LOWEST, t.at_lowest, 1.0, heavy)
    cdef lanes low_end = smaller(s.failures, LOW_END)
    return if_less(larger(low_end, FEWEST_PAIRS), t.low_pairs, 1.0, heavy)


cdef inline lanes is_upset(const Split* s, int sensitivity, lanes noise) noexcept nogil:
    """1 where one zero or one tie, give or take the noise, upsets the statistic; or where
    the records make no sense without a grid."""
    if sensitivity == BULK:
        return s.before_entry
    cdef lanes at_entry = larger(s.at_entry, s.before_entry)
    if sensitivity != SMALLEST_GAPS:
        return if_less(s.failure[0], noise, 1.0, at_entry)
    cdef lanes closest = smaller(s.failure[0], closest_of(s.failure, s.failure_rows))
    return if_less(closest, noise, 1.0, at_entry)


cdef inline lanes finest_that_matters(
    const Split* s, const Ties* t, int sensitivity, Rounding rounding
) noexcept nogil:
    """The step from which the level drifts, by the failures that its first cell expects."""
    cdef lanes expected = BULK_LIMIT * s.root_failures
    if sensitivity == FIRST_TIME:
        expected = smaller(expected, FIRST_TIME_LIMIT)
    elif sensitivity != BULK:
        expected = smaller(expected, SMALL_TIMES_LIMIT)
    if rounding != UNKNOWN:
        expected *= KNOWN_ROUNDING
    cdef lanes any_step = is_upset(s, sensitivity, t.noise)
    any_step += heavily_tied(s, t, sensitivity)
    return if_less(0.0, any_step, FINEST_STEP * s.mean, expected * t.first_gap)
