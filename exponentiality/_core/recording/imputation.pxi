# Moves each rounded failure to a random point of its cell, so that the sample is again
# exponential if its source was. Centred failures take even quantiles in place of draws.
# Both invert the exponential law, at the rate that the cells make most likely.

cdef inline void sum_intervals(
    const SplitSample* s, bint censored, const Imputation* job, IntervalSums* sums
) noexcept nogil:
    cdef lanes exposure = 0.0, widths = 0.0, squares = 0.0
    for i in range(s.failure_rows):
        exposure += job.low[i] * job.net_exits[i] if censored else job.low[i]
        widths += job.width[i]
        squares += job.width[i] * job.width[i]
    for i in range(s.failure_rows, imputed_rows(s) if censored else 0):
        exposure += job.low[i] * job.net_exits[i]
    sums[0] = IntervalSums(smaller(larger(exposure, HALF_COUNT), HUGE), widths, squares)


# For the hazard test, a first cell of estimated width hides this many times as much as a
# known one (studies/hazard).
cdef const double ESTIMATED_WIDTH_FACTOR = 1.45


cdef inline lanes first_cell_mean(
    const SplitSample* s, const Imputation* job
) noexcept nogil:
    """From the units that have entered by the cell of the first failure."""
    cdef lanes units = s.nobs
    for i in range(imputed_rows(s) if s.entries.rows else 0):
        units += if_less(
            job.low[0] + ON_EDGE, job.low[i], smaller(job.net_exits[i], 0.0), 0.0
        )
    cdef lanes expected = job.wanted * units * job.rate
    if job.rounding == UNKNOWN:
        expected *= if_less(0.0, job.first_cell_width, ESTIMATED_WIDTH_FACTOR, 1.0)
    return expected


cdef inline lanes may_be_common(const SplitSample* s, lanes wanted) noexcept nogil:
    """1 or 0. Only a sample with few cells, and no ages at entry, can be."""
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


cdef lanes chance_of_the_cells(
    const SplitSample* s, lanes wanted, lanes rate, const IntervalSums* sums,
    const Imputation* job,
) noexcept nogil:
    """The chance of this very sample, up to a limit; or 0 where it is plainly negligible.

    A common sample always gets the same draws. If they were unlucky ones, a p-value
    below its own chance would put all of that chance into the far tail.
    """
    wanted = if_less(s.failures, SMALL_SAMPLE + 0.5, wanted, 0.0)
    if not any_less(0.0, wanted):
        return 0.0
    cdef lanes full = exponential_cdf(1.0, rate), product = 1.0, orders = 1.0, run = 0.0
    cdef lanes mass, previous = NAN, left = s.nobs
    for i in range(min(s.failure_rows, <Py_ssize_t>SMALL_SAMPLE)):
        run = if_equal(s.failure[i], previous, run + 1.0, 1.0)
        # Roughly, for a cell that is not whole.
        mass = 1.0 + PARTIAL_CELL_CURVATURE * full * (1.0 - smaller(job.width[i], 2.0))
        mass = full * job.width[i] * mass
        product = larger(product * if_less(0.0, mass, mass * left, 1.0), NEGLIGIBLE)
        orders *= run
        previous, left = s.failure[i], left - 1.0
    product = larger(smaller(product, NEAR_OVERFLOW) / orders, NEGLIGIBLE)
    product *= decay(smaller(sums.exposure * rate, MAX_HAZARD))
    return if_less(0.0, wanted, smaller(product, MAX_PVALUE_FLOOR), 0.0)


# With r failures, the series replaces the exact quantile while rate**4 sqrt(r) is under
# this. No test can then detect its error.
cdef const double SERIES_ERROR = 15
# The series is used only up to this rate per step.
cdef const double MAX_SERIES_RATE = 1.4


cdef void impute_rounded(const SplitSample* s, Imputation* job) noexcept nogil:
    """From cell numbers and uniforms to the sample, in `job.low`."""
    cdef lanes* low = job.low
    cdef const lanes* width = job.width
    cdef const lanes* uniform = job.uniform
    cdef IntervalSums sums
    cdef bint censored = s.censored.rows or s.entries.rows
    cdef lanes common = may_be_common(s, job.wanted * <double>(not job.for_dither)), cohorts
    job.pvalue_factor = 0.0
    if any_less(0.0, common) and not job.impute_quantiles:
        cohorts = distinct_above(s.censored.time, s.censored.rows, 0)
        job.pvalue_factor = factor_for_coincidence(
            common * coincidence_of(s.failure, s.failure_rows, HUGE, cohorts)
        )
    if censored:
        bound_censored(s, job)
    else:
        bound_complete(s, job)
    sum_intervals(s, censored, job, &sums)
    cdef lanes rate = rate_of_widths(s, width, &sums, job.wanted, job.for_dither)
    cdef lanes square = rate * rate, series_rate = smaller(rate, MAX_SERIES_RATE)
    job.rate, job.least_pvalue = rate, 0.0
    job.first_cell_count = first_cell_mean(s, job) if job.impute_quantiles else <lanes>0.0
    # The series is off by rate**4 / 1000 of a step, which few samples can tell.
    cdef lanes exact = job.wanted
    if not job.for_dither:
        job.least_pvalue = chance_of_the_cells(s, common, rate, &sums, job)
        exact = if_less(square * square * s.root_failures, SERIES_ERROR, 0.0, exact)
        exact = if_less(MAX_SERIES_RATE, rate, job.wanted, exact)
    if censored and job.impute_quantiles:
        width = job.whole_width
    if not any_less(0.0, exact):
        for i in range(s.failure_rows):
            low[i] += width[i] * truncated_quantile(uniform[i], series_rate * width[i])
        return
    cdef lanes mean = 1.0 / rate
    for i in range(s.failure_rows):
        low[i] += if_less(
            0.0, exact, truncated_hazard(uniform[i], width[i], rate) * mean,
            width[i] * truncated_quantile(uniform[i], series_rate * width[i]),
        )
