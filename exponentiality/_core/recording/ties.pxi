# Counts the ties among the failures, and decides how coarse a grid must be to matter.
#
# Let q be the number of failures expected in the first cell, and r the number in all. A
# test of the bulk of the distribution keeps its level up to about q = 0.1 sqrt(r). A test
# of the smallest times or gaps keeps it up to about q = 0.5, and a single zero or tie can
# ruin it. A finer grid is ignored. The limits are our own, set by simulation.

cdef struct Ties:
    lanes expected_min  # the expected smallest time: the mean over the number of units
    lanes noise  # failures that are no further apart may be one grid point
    lanes distinct  # the number of values that differ by more than that
    lanes all_pairs  # ordered pairs of equal failures
    lanes pairs  # those less the pairs at the largest value, which may be a timeout
    lanes low_pairs  # the pairs among the LOW_END lowest failures
    lanes at_lowest  # the failures at the lowest value
    lanes min_gaps[3]  # the three narrowest gaps between distinct values
    lanes anchor  # the upper end of the narrowest


# Ties among this many lowest failures affect a test of the smallest times
# (studies/rounding).
cdef const double LOW_END = 64
# This factor takes the mean off a round number, so that whole-number data never ties with
# it.
cdef const double OFF_ROUND = 1.0003141
# Failures that are closer than this, in units of the mean over their number, are one value
# (studies/rounding).
cdef const double TIE_NOISE = 1.0003141e-3
# A gap counts as narrower only if it is under this fraction of another, so that noise
# cannot decide between equal gaps.
cdef const double ALIKE_GAPS = 0.9713


cdef void survey_ties(const SplitSample* s, Ties* t) noexcept nogil:
    """Fill `t` in one pass over the sorted failures."""
    cdef const lanes* x = s.failure
    cdef lanes noise = TIE_NOISE * s.mean * s.per_failure, gap, true_gap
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
        true_gap = if_less(noise, gap, gap, INFINITY)
        # Of nearly equal gaps, the earliest has the least rounding error.
        anchor = if_less(true_gap, ALIKE_GAPS * a, x[i], anchor)
        earliest = if_less(true_gap, ALIKE_GAPS * a, true_gap, earliest)
        c = smaller(c, larger(b, true_gap))
        b = smaller(b, larger(a, true_gap))
        a = smaller(a, true_gap)
    for i in range(1, s.failure_rows):
        gap = if_equal(x[i], x[0], 1.0, 0.0)
        if not any_less(0.0, gap):
            break
        at_lowest += gap
    t.expected_min, t.noise = OFF_ROUND * s.mean * s.per_unit, noise
    t.distinct = s.rows_per_lane - repeats
    t.all_pairs = 2.0 * pairs
    t.pairs = t.all_pairs - run * (run + 1.0)
    t.low_pairs = smaller(low_pairs, t.pairs)
    t.at_lowest, t.anchor = at_lowest, anchor
    t.min_gaps[0], t.min_gaps[1], t.min_gaps[2] = earliest, b, c
    if s.units:
        recount_ties_by_unit(s, t)


cdef void recount_ties_by_unit(const SplitSample* s, Ties* t) noexcept nogil:
    """Count the ties again, for rows that each stand for several failures."""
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


# With r failures, this many times r**1.5 tied pairs move the level of any test
# (studies/rounding).
cdef const double HEAVY_PAIRS = 0.0803
# No more tied pairs than this are ever too many, however small the sample
# (studies/rounding).
cdef const double MIN_PAIRS = 5


cdef inline lanes heavy_pairs(const SplitSample* s) noexcept nogil:
    """Return the number of tied pairs that moves the level of any test."""
    return larger(HEAVY_PAIRS * s.failures * s.root_failures, MIN_PAIRS)


# More failures than this at the lowest value affect a test of the smallest times
# (studies/rounding).
cdef const double MAX_AT_LOWEST = 3.5


cdef inline lanes heavily_tied(
    const SplitSample* s, const Ties* t, int sensitivity
) noexcept nogil:
    """Return 1 where the ties would move the level of this kind of test; else 0."""
    cdef lanes heavy = if_less(heavy_pairs(s), t.pairs, 1.0, 0.0)
    if sensitivity == BULK:
        return heavy
    heavy = if_less(MAX_AT_LOWEST, t.at_lowest, 1.0, heavy)
    cdef lanes low_end = smaller(s.failures, LOW_END)
    return if_less(larger(low_end, MIN_PAIRS), t.low_pairs, 1.0, heavy)


cdef inline lanes any_grid_matters(
    const SplitSample* s, int sensitivity, lanes noise
) noexcept nogil:
    """Return 1 where even the finest grid matters; else 0.

    That is so if the statistic cannot take one zero or one tie, and the sample has one to
    within the `noise`. It is also so if an exit makes no sense without a grid.
    """
    if sensitivity == BULK:
        return s.left_before_entry
    cdef lanes at_entry = larger(s.failed_at_entry, s.left_before_entry)
    if sensitivity != SMALLEST_GAPS:
        return if_less(s.failure[0], noise, 1.0, at_entry)
    cdef lanes closest = smaller(s.failure[0], closest_of(s.failure, s.failure_rows))
    return if_less(closest, noise, 1.0, at_entry)


# The level of any test drifts once the first cell expects this many failures, times the
# root of their total. To impute on a finer grid would cost power and time
# (studies/rounding).
cdef const double BULK_LIMIT = 0.1
# The level of a test of the smallest times or gaps drifts once it expects this many
# (studies/rounding).
cdef const double SMALL_TIMES_LIMIT = 0.56
# The level of a test of the first time drifts once it expects this many (studies/rounding).
cdef const double FIRST_TIME_LIMIT = 0.021
# A stated convention lowers those limits by this factor, as imputation then costs little
# power (studies/rounding).
cdef const double KNOWN_ROUNDING_FACTOR = 0.25
# A step under this fraction of the mean is floating-point noise.
cdef const double MIN_STEP = 1.0003141e-10


cdef inline lanes min_relevant_step(
    const SplitSample* s, const Ties* t, int sensitivity, Rounding rounding
) noexcept nogil:
    """Return the smallest step that would move the level of this kind of test."""
    cdef lanes expected = BULK_LIMIT * s.root_failures
    if sensitivity == FIRST_TIME:
        expected = smaller(expected, FIRST_TIME_LIMIT)
    elif sensitivity != BULK:
        expected = smaller(expected, SMALL_TIMES_LIMIT)
    if rounding != UNKNOWN:
        expected *= KNOWN_ROUNDING_FACTOR
    cdef lanes any_step = any_grid_matters(s, sensitivity, t.noise)
    any_step += heavily_tied(s, t, sensitivity)
    return if_less(0.0, any_step, MIN_STEP * s.mean, expected * t.expected_min)
