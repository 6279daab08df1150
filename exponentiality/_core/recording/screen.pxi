# Tells, at little cost, which samples might be rounded: those with a tie or a zero.
# It reads the closest pair of a sorted sample, or else glances at its ends. Neither hangs
# on the order of the rows.

# Two failures count as nearly tied if the odds against continuous times being so close
# exceed this. Lower odds cost time, and higher ones miss grids (speed/ratios,
# studies/rounding).
cdef const double NEAR_TIE_ODDS = 1000


cdef inline lanes has_near_ties(
    lanes closest, lanes exposure, lanes failures, lanes nobs
) noexcept nogil:
    """1 where the closest failures are closer than continuous ones are likely to be."""
    return if_less(
        closest * (NEAR_TIE_ODDS * failures * failures * nobs), exposure, 1.0, 0.0
    )


# Two of the lowest values count as tied if their gap is under this fraction of the expected
# smallest gap (speed/ratios, studies/rounding).
cdef const double EXTREME_TIE_GAP = 1.0003e-4
# In a larger sample the lowest values may all be off the grid, so those just above the
# median are compared too (studies/rounding).
cdef const double MAX_SIZE_LOWEST_ONLY = 512


cdef inline lanes has_extreme_ties(
    const lanes* x, Py_ssize_t n, lanes nobs, lanes total
) noexcept nogil:
    """As `has_near_ties`, without a sort, from the values that a grid would tie first."""
    cdef lanes gap = total / (nobs * nobs), closest, further
    cdef lanes lowest[4]
    four_lowest(x, n, lowest)
    closest = smaller(lowest[0], closest_of(lowest, 4))
    if n > MAX_SIZE_LOWEST_ONLY:
        # The lowest may be strays below a coarse grid's first point.
        four_lowest_above(x, n, total * M_LN2 / nobs, lowest)
        further = smaller(closest_of(lowest, 4), closest)
        closest = if_less(MAX_SIZE_LOWEST_ONLY, nobs, further, closest)
    return if_less(closest, EXTREME_TIE_GAP * gap, 1.0, tied_at_the_top(x, n, nobs, total))


# About this many times sqrt(n) of the largest values are searched for a tie. More would
# cost time (studies/heaping).
cdef const double TOP_VALUES = 1.25
# There is room for twice the most that are expected. It is a whole number of runs of the
# sorting network.
cdef enum: MAX_TOP_VALUES = 64


cdef inline lanes tied_at_the_top(
    const lanes* x, Py_ssize_t n, lanes nobs, lanes total
) noexcept nogil:
    """1 where two of the largest values are equal, as in a sample that is partly rounded.

    The law has no memory, so those are as good as a few drawn at random.
    """
    cdef lanes top[MAX_TOP_VALUES]
    cdef lanes few = smaller(TOP_VALUES * root(nobs), 0.5 * MAX_TOP_VALUES), count
    cdef lanes floor = total / nobs * logarithm(nobs / few)
    cdef Py_ssize_t rows = values_above(x, n, floor, top, MAX_TOP_VALUES, &count)
    network_sort(top, rows)
    cdef lanes closest = closest_of(top, rows) if rows else <lanes>INFINITY
    # With too many to keep, only a sort can tell.
    return if_equal(closest, 0.0, 1.0, if_equal(count, <double>MAX_TOP_VALUES, 1.0, 0.0))


cdef inline double longest_sorted_for(Needs needs) noexcept nogil:
    """A complete sample that is longer than this is screened by a glance."""
    return LONGEST_NETWORK if needs == ANY_ORDER else INFINITY


cdef inline lanes screen_keys(
    const Keys* k, double longest_sorted, lanes* times
) noexcept nogil:
    """A sample with nothing censored is screened as it would be without its flags."""
    cdef const Tally* t = &k.tally
    cdef lanes tied = has_near_ties(t.closest, t.exposure, t.failures, t.nobs)
    cdef lanes complete = if_equal(t.failures, t.keys, t.nobs, 0.0)
    cdef lanes unsorted = if_less(longest_sorted, complete, 1.0, 0.0)
    if not any_less(0.0, unsorted):
        return tied
    for i in range(k.n):
        times[i] = if_less(k.key[i], INFINITY, key_time(k.key[i]), INFINITY)
    return if_less(0.0, unsorted, has_extreme_ties(times, k.n, t.nobs, t.exposure), tied)


# `fit` does not sort a larger sample, as its extreme values seldom miss a grid
# (speed/ratios, studies/rounding).
cdef const double MAX_SIZE_SORTED_FOR_FIT = 512
LONGEST_UNSCREENED = int(MAX_SIZE_SORTED_FOR_FIT)  # for Python


cdef inline int screen_times(
    lanes* x, Py_ssize_t n, lanes nobs, lanes total, const Options* options,
    Workspace space, lanes* suspects,
) except -1 nogil:
    """As `screen_keys`, for `fit`. Missing times are infinite. It leaves the block sorted
    if any sample is suspect."""
    cdef lanes suspect = <double>options.states_step, tied
    cdef lanes unsorted = if_less(MAX_SIZE_SORTED_FOR_FIT, nobs, 1.0, 0.0)
    cdef Survey found
    if options.finds_step and any_less(0.0, unsorted):
        suspect = has_extreme_ties(x, n, nobs, total)
    if n and (any_less(0.0, suspect) or options.finds_step and any_less(unsorted, 1.0)):
        sort_and_survey(x, n, &found, space)
        if options.finds_step:
            tied = has_near_ties(found.closest, total, nobs, nobs)
            suspect = if_less(0.0, unsorted, suspect, tied)
    suspects[0] = if_less(0.0, nobs, suspect, 0.0)
    return 0
