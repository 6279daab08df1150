# Decides cheaply which samples may be rounded, so that the others skip the grid search.
#
# A rounded sample has ties or zeros. Among r failures of n units, the smallest gap is of
# the order of the exposure over r**2 n, so a much smaller one is evidence of a tie. A
# sample that is not sorted is screened by its extreme values alone. Neither screen depends
# on the order of the rows. The rules are our own, with limits set by simulation.

# Two failures count as nearly tied if the odds against continuous times being so close
# exceed this. Lower odds cost time, and higher ones miss grids (speed/ratios,
# studies/rounding).
cdef const double NEAR_TIE_ODDS = 1000


cdef inline lanes has_near_ties(
    lanes closest, lanes exposure, lanes failures, lanes nobs
) noexcept nogil:
    """Return 1 where the `closest` gap is too small for continuous times; else 0."""
    cdef lanes odds = NEAR_TIE_ODDS * failures * failures * nobs
    return if_less(closest * odds, exposure, 1.0, 0.0)


# Two extreme values are tied if their gap is under this fraction of the expected smallest
# time (speed/ratios, studies/rounding).
cdef const double EXTREME_TIE_GAP = 1.0003e-4
# Beyond this size the values just above the median are compared too. The screen then seldom
# misses a grid, so `fit` relies on it and does not sort (speed/ratios, studies/rounding).
cdef const double MAX_SIZE_SORTED_FOR_FIT = 512
MAX_SIZE_UNSCREENED = int(MAX_SIZE_SORTED_FOR_FIT)  # for Python


cdef inline lanes has_extreme_ties(
    const lanes* x, Py_ssize_t n, lanes nobs, lanes total
) noexcept nogil:
    """Return 1 where an unsorted sample has a zero, or a tie at either end; else 0.

    The density is highest at the lowest values, so a grid ties those first.
    """
    cdef lanes gap = total / (nobs * nobs), closest, further
    cdef lanes lowest[4]
    four_lowest(x, n, lowest)
    closest = smaller(lowest[0], closest_of(lowest, 4))
    if n > MAX_SIZE_SORTED_FOR_FIT:
        # The lowest may be off-grid values below a coarse grid's first point.
        four_lowest_above(x, n, total * M_LN2 / nobs, lowest)
        further = smaller(closest_of(lowest, 4), closest)
        closest = if_less(MAX_SIZE_SORTED_FOR_FIT, nobs, further, closest)
    return if_less(closest, EXTREME_TIE_GAP * gap, 1.0, has_upper_ties(x, n, nobs, total))


# About this many times sqrt(n) of the largest values are searched for a tie. More would
# cost time (studies/heaping).
cdef const double TOP_VALUES = 1.25
# This is the room for them: twice the most that are expected, in whole runs of the sort.
cdef enum: MAX_TOP_VALUES = 64


cdef inline lanes has_upper_ties(
    const lanes* x, Py_ssize_t n, lanes nobs, lanes total
) noexcept nogil:
    """Return 1 where two of the largest values are equal; else 0.

    This finds samples that are only partly rounded. By the memoryless property, the largest
    values are as good as a random subsample.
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
    """Return the largest size at which a complete sample is sorted for the screen."""
    return MAX_NETWORK_SIZE if needs == ANY_ORDER else INFINITY


cdef inline lanes screen_keys(
    const Keys* k, double longest_sorted, lanes* times
) noexcept nogil:
    """Return 1 where a sample of sorted keys may be rounded; else 0.

    A sample with nothing censored is screened as it would be without event flags, so that
    both forms give one result. `times` is scratch memory.
    """
    cdef const Tally* t = &k.tally
    cdef lanes tied = has_near_ties(t.closest, t.exposure, t.failures, t.nobs)
    cdef lanes complete = if_equal(t.failures, t.keys, t.nobs, 0.0)
    cdef lanes unsorted = if_less(longest_sorted, complete, 1.0, 0.0)
    if not any_less(0.0, unsorted):
        return tied
    for i in range(k.n):
        times[i] = if_less(k.key[i], INFINITY, key_time(k.key[i]), INFINITY)
    return if_less(0.0, unsorted, has_extreme_ties(times, k.n, t.nobs, t.exposure), tied)


cdef inline int screen_times(
    lanes* x, Py_ssize_t n, lanes nobs, lanes total, const Options* options,
    Workspace space, lanes* out,
) except -1 nogil:
    """Screen complete samples for `fit`, and write 1 or 0 to `out`.

    Missing times must be infinite. The block is left sorted if any sample may be rounded.
    """
    cdef lanes flagged = <double>options.states_step, tied
    cdef lanes unsorted = if_less(MAX_SIZE_SORTED_FOR_FIT, nobs, 1.0, 0.0)
    cdef Survey found
    if options.finds_step and any_less(0.0, unsorted):
        flagged = has_extreme_ties(x, n, nobs, total)
    if n and (any_less(0.0, flagged) or options.finds_step and any_less(unsorted, 1.0)):
        sort_and_survey(x, n, &found, space)
        if options.finds_step:
            tied = has_near_ties(found.closest, total, nobs, nobs)
            flagged = if_less(0.0, unsorted, flagged, tied)
    out[0] = if_less(0.0, nobs, flagged, 0.0)
    return 0
