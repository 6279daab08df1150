# Allows for a design that can give only a few different samples.
# Each always gets the same draws, so no averaging evens its level out. Its p-values are
# multiplied by a factor that grows with the chance that two studies coincide.

cdef lanes distinct_above(const lanes* x, Py_ssize_t n, double level) noexcept nogil:
    """Count the distinct finite values from that level on, in ascending rows."""
    cdef lanes count = 0.0, last = level - 1, is_new
    for i in range(n):
        is_new = if_less(larger(last, level - ON_EDGE), x[i], 1.0, 0.0)
        count += if_less(x[i], INFINITY, is_new, 0.0)
        last = x[i]
    return count


# Each further distinct censored time multiplies the variance by this (studies/field).
cdef const double COHORT_VARIANCE_FACTOR = 20


cdef lanes coincidence_of(
    const lanes* cell, Py_ssize_t n, double end, lanes cohorts
) noexcept nogil:
    """Return roughly the chance that two studies give the very same sample.

    The failures are the ascending rows below `end`, and survivors left at so many times.
    Two Poisson counts near c agree with a chance of 1 / sqrt(4 pi c). The total fixes the
    largest count, or else that of the first cohort.
    """
    cdef lanes variance = 1.0, largest = 1.0, run = 0.0, following, factor
    for i in range(n):
        following = smaller(cell[i + 1], end) if i + 1 < n else <lanes>end
        run += 1.0
        factor = if_less(cell[i], following, 4 * M_PI * run, 1.0)
        variance, largest = smaller(variance * factor, HUGE), larger(factor, largest)
        run = if_less(cell[i], following, 0.0, run)
    factor = decay(
        log(COHORT_VARIANCE_FACTOR) * smaller(larger(cohorts - 1.0, 0.0), SMALL_SAMPLE)
    )
    return root(if_less(0.0, cohorts, factor, largest) / variance)


# Up to this chance of coincidence no factor is needed. The level's standard deviation is
# about sqrt(0.05 times the chance) (studies/field).
cdef const double MAX_COINCIDENCE = 5e-4
# Beyond it the factor grows at this slope, which keeps three such deviations under 7%. A
# steeper one costs power (studies/field).
cdef const double COINCIDENCE_SLOPE = 110
# The factor is at most this, so that a gross departure is still rejected (studies/field).
cdef const double MAX_FACTOR = 100


cdef inline lanes factor_for_coincidence(lanes chance) noexcept nogil:
    """It is 0 where none is needed."""
    cdef lanes excess = COINCIDENCE_SLOPE * (chance - MAX_COINCIDENCE)
    return if_less(0.0, excess, smaller(1.0 + excess * (1.0 + excess), MAX_FACTOR), 0.0)
