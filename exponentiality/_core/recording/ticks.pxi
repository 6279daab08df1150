# Finds the tick of the clock that stamped a stream of events.
#
# The gaps between timestamps are whole ticks, so the grid of the gaps is the clock's.
#
# The rules for calendar ticks and excess ties are our own, set by simulation.

cdef inline lanes may_be_ticks(
    const lanes* ordered, Py_ssize_t n, lanes size, lanes span
) noexcept nogil:
    """Return 1 where the smallest of the sorted gaps have a zero or a near tie; else 0.

    The others are ignored, as floating point ties some of them in a long stream.
    """
    cdef lanes low = smaller(size, LOW_END), fraction = low / size
    cdef lanes closest = closest_of(ordered, min(n, <Py_ssize_t>LOW_END))
    return has_near_ties(smaller(ordered[0], closest), span * fraction * fraction, low, low)


cdef lanes find_tick(
    lanes* gaps, Py_ssize_t n, lanes count, lanes wanted, bint any_matters,
    lanes* excess_ties,
) noexcept nogil:
    """Return the tick, or 0 where none matters. The gaps ascend, and are padded with NaN.

    `excess_ties` is set to 1 where the tick does not explain the tied timestamps.
    """
    cdef SplitSample s
    cdef Ties t
    cdef Grid grid
    cdef lanes total = 0.0, zeros = 0.0, narrowest = INFINITY, offset, thorough
    for i in range(n):
        total += larger(gaps[i], 0.0)
        zeros += if_equal(gaps[i], 0.0, 1.0, 0.0)
        narrowest = if_less(0.0, gaps[i], smaller(gaps[i], narrowest), narrowest)
    start_split(&s, count, count)
    s.mean = if_less(0.0, total, total * s.per_failure, 1.0)
    s.failure, s.failure_rows = gaps, n
    survey_ties(&s, &t)
    # A coarse clock has few distinct gaps, but each distinct stamp is evidence of it.
    t.distinct = 1.0 + count - zeros
    cdef lanes min_step = min_relevant_step(&s, &t, SMALLEST_TIMES, UNKNOWN)
    if any_matters:
        min_step = MIN_STEP * s.mean
    min_step = if_less(0.0, wanted, min_step, INFINITY)
    cdef lanes tick = calendar_tick(&s, &t, narrowest, zeros, min_step)
    min_step = if_less(0.0, tick, INFINITY, min_step)
    if any_less(min_step, INFINITY):
        thorough = smaller(zeros + <double>any_matters, 1.0)
        find_grid(&s, &t, min_step, if_less(min_step, INFINITY, thorough, 0.0), &grid)
        # Whole ticks lie on a grid through zero.
        offset = smaller(grid.origin, grid.step - grid.origin)
        grid.step = if_less(offset, ON_GRID * grid.step, grid.step, 0.0)
        tick = if_less(0.0, tick, tick, grid.step)
    excess_ties[0] = wanted * has_excess_ties(&s, zeros, tick)
    return tick


# Ticks of uneven length need this many distinct timestamps, as fewer would fit by chance
# (studies/streams).
cdef const double MIN_CALENDAR_STAMPS = 12


cdef inline lanes calendar_tick(
    const SplitSample* s, const Ties* t, lanes narrowest, lanes zeros, lanes min_step
) noexcept nogil:
    """Return the mean length of ticks that vary, as months and local days do; or 0.

    Every gap must be near a multiple of it. There must also be ties or long gaps, which a
    merely regular stream lacks.
    """
    cdef lanes wanted = if_less(2.0 * narrowest, s.mean, 1.0, zeros)
    wanted = if_less(min_step, narrowest, wanted, 0.0)
    wanted = if_less(t.distinct, MIN_CALENDAR_STAMPS, 0.0, wanted)
    if not any_less(0.0, wanted):
        return 0.0
    # The narrowest gap may be a February, so average all the gaps of one tick.
    cdef lanes count = 0.0, length = 0.0, single
    for i in range(s.failure_rows):
        single = if_less(magnitude(s.failure[i] - narrowest), 0.5 * narrowest, 1.0, 0.0)
        count += single
        length += if_less(0.0, single, s.failure[i], 0.0)
    cdef lanes ticks, error = 0.0
    for i in range(s.failure_rows):
        ticks = s.failure[i] * count / length
        error = larger(magnitude(ticks - nearest(ticks)), error)
        # Each longer gap refines the tick for the next.
        count += if_less(1.5, ticks, nearest(ticks), 0.0)
        length += if_less(1.5, ticks, s.failure[i], 0.0)
    return if_less(error, NEAR_GRID, if_less(0.0, wanted, length / count, 0.0), 0.0)


# A tick explains at most this many ties for each gap of one tick. A lower limit warns of
# sound clocks (studies/streams).
cdef const double MAX_TIES_PER_TICK_GAP = 6
# This many ties need no tick to explain them (studies/streams).
cdef const double HARMLESS_TIES = 2
# In a short stream, they must also be at most this fraction of the gaps (studies/streams).
cdef const double HARMLESS_TIES_FRACTION = 0.25


cdef inline lanes has_excess_ties(
    const SplitSample* s, lanes zeros, lanes tick
) noexcept nogil:
    """Return 1 where more timestamps are tied than the tick, or its absence, explains."""
    cdef lanes adjacent = -zeros
    for i in range(s.failure_rows):
        adjacent += if_less(s.failure[i], 1.5 * tick, 1.0, 0.0)
    # Unless most ticks are occupied, twice as many gaps are one tick as are none.
    cdef lanes occupied = tick * (s.failures - zeros)
    cdef lanes sparse = if_less(2.0 * occupied, s.mean * s.failures, 1.0, 0.0)
    cdef lanes excess = if_less(
        MAX_TIES_PER_TICK_GAP * (1.0 + adjacent), zeros, sparse, 0.0
    )
    cdef lanes allowed = smaller(HARMLESS_TIES, HARMLESS_TIES_FRACTION * s.failures)
    return if_less(0.0, tick, excess, if_less(allowed, zeros, 1.0, 0.0))


def tick_of(double[::1] gaps not None, bint any_matters):
    """Return the tick of these sorted gaps, or 0, and whether it leaves excess ties."""
    cdef Py_ssize_t n = gaps.shape[0]
    cdef lanes* x = <lanes*>&gaps[0]
    cdef lanes tick = 0.0, excess_ties = 0.0, size = <double>n
    if LANES > 1:
        raise TypeError("This needs the build with one lane.")
    with nogil:
        if any_matters or any_less(0.0, may_be_ticks(x, n, size, total_of(x, n))):
            tick = find_tick(x, n, size, 1.0, any_matters, &excess_ties)
    return lane_of(&tick, 0)[0], any_less(0.0, excess_ties)
