# Keeps the level where a design can give only a few different samples.
#
# The seed is a hash of the sample, so equal samples get equal draws. With few failures in
# wide cells or intervals, the same samples recur, and the imputation's randomness does not
# average out. Two corrections allow for that. The p-value is multiplied by a factor that
# grows with the chance that two studies coincide, and it is never below the probability of
# the sample itself. Both are our own, set by simulation.

cdef lanes distinct_above(const lanes* x, Py_ssize_t n, double level) noexcept nogil:
    """Return the number of distinct finite values from that level on, in ascending rows."""
    cdef lanes count = 0.0, last = level - 1, is_new
    for i in range(n):
        is_new = if_less(larger(last, level - ON_EDGE), x[i], 1.0, 0.0)
        count += if_less(x[i], INFINITY, is_new, 0.0)
        last = x[i]
    return count


# Each further distinct censored time multiplies the variance by this (studies/field).
cdef const double COHORT_FACTOR = 20


cdef lanes coincidence_of(
    const lanes* cell, Py_ssize_t n, double end, lanes cohorts
) noexcept nogil:
    """Return roughly the probability that two studies give the very same sample.

    The failures are the ascending rows below `end`, and there are `cohorts` distinct
    censored times. Two Poisson counts near c agree with probability 1 / sqrt(4 pi c). The
    total fixes the largest count, or else that of the first cohort.
    """
    cdef lanes variance = 1.0, largest = 1.0, run = 0.0, following, factor
    for i in range(n):
        following = smaller(cell[i + 1], end) if i + 1 < n else <lanes>end
        run += 1.0
        factor = if_less(cell[i], following, 4 * M_PI * run, 1.0)
        variance, largest = smaller(variance * factor, HUGE), larger(factor, largest)
        run = if_less(cell[i], following, 0.0, run)
    factor = decay(log(COHORT_FACTOR) * smaller(larger(cohorts - 1.0, 0.0), SMALL_SAMPLE))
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
    """Return the factor on the p-value, or 0 where none is needed."""
    cdef lanes excess = COINCIDENCE_SLOPE * (chance - MAX_COINCIDENCE)
    return if_less(0.0, excess, smaller(1.0 + excess * (1.0 + excess), MAX_FACTOR), 0.0)


cdef inline lanes may_recur(const SplitSample* s, lanes wanted) noexcept nogil:
    """Return 1 where a sample has few cells and no left truncation, and so may recur."""
    cdef Py_ssize_t i = s.failure_rows
    wanted = if_less(0.0, s.entries.count, 0.0, wanted)
    while i and any_less(0.0, wanted):
        i -= 1
        wanted = if_less(COARSE_GRID_CELLS, s.failure[i], 0.0, wanted)
        if not any_less(s.failures, <double>(i + 1)):
            break
    return wanted


# The floor under a p-value is at most this. A higher one costs power (studies/rounding).
cdef const double MAX_PVALUE_FLOOR = 0.01
# A product of probabilities is held above this, so that it cannot underflow.
cdef const double NEGLIGIBLE = 1e-40
# This is the second-order coefficient in the approximate probability of a partial cell
# (studies/rounding).
cdef const double PARTIAL_CELL_CURVATURE = 0.6


cdef lanes sample_probability(
    const SplitSample* s, lanes wanted, lanes rate, const IntervalSums* sums,
    const Imputation* job,
) noexcept nogil:
    """Return the multinomial probability of this very sample, as a floor under its p-value.

    If its draws happen to be extreme, a smaller p-value would put all of that probability
    into the far tail. The floor is capped, and is 0 for a large sample.
    """
    wanted = if_less(s.failures, SMALL_SAMPLE + 0.5, wanted, 0.0)
    if not any_less(0.0, wanted):
        return 0.0
    cdef lanes full = exponential_cdf(1.0, rate), product = 1.0, orders = 1.0, run = 0.0
    cdef lanes chance, previous = NAN, left = s.nobs
    for i in range(min(s.failure_rows, <Py_ssize_t>SMALL_SAMPLE)):
        run = if_equal(s.failure[i], previous, run + 1.0, 1.0)
        # This approximates the probability of a cell that is not whole.
        chance = 1.0 + PARTIAL_CELL_CURVATURE * full * (1.0 - smaller(job.width[i], 2.0))
        chance = full * job.width[i] * chance
        product = larger(product * if_less(0.0, chance, chance * left, 1.0), NEGLIGIBLE)
        orders *= run
        previous, left = s.failure[i], left - 1.0
    product = larger(smaller(product, NEAR_OVERFLOW) / orders, NEGLIGIBLE)
    product *= decay(smaller(sums.exposure * rate, MAX_HAZARD))
    return if_less(0.0, wanted, smaller(product, MAX_PVALUE_FLOOR), 0.0)
