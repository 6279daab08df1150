# Imputes each rounded failure within its cell, so that continuous null laws apply.
#
# A failure is drawn from the exponential distribution truncated to its cell, at the maximum
# likelihood rate. If the true times were exponential, so is the imputed sample, up to the
# error of that rate. This is single stochastic imputation under the null hypothesis. The
# hazard test takes evenly spaced quantiles in place of draws, and allows for their smaller
# variance itself. studies/rounding measures the level of every test.

cdef inline void sum_intervals(
    const SplitSample* s, bint censored, const Imputation* job, IntervalSums* sums
) noexcept nogil:
    """Sum the exposure before the failures' intervals, their widths, and the squares."""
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
    """Return the failures expected in a first cell, among the units at risk by then."""
    cdef lanes units = s.nobs
    for i in range(imputed_rows(s) if s.entries.rows else 0):
        units += if_less(
            job.low[0] + ON_EDGE, job.low[i], smaller(job.net_exits[i], 0.0), 0.0
        )
    cdef lanes expected = job.wanted * units * job.rate
    if job.rounding == UNKNOWN:
        expected *= if_less(0.0, job.first_cell_width, ESTIMATED_WIDTH_FACTOR, 1.0)
    return expected


# With r failures, the series replaces the exact quantile while rate**4 sqrt(r) is under
# this. No test can then detect its error.
cdef const double SERIES_ERROR = 15
# The series is used only up to this rate per step.
cdef const double MAX_SERIES_RATE = 1.4


cdef void impute_rounded(const SplitSample* s, Imputation* job) noexcept nogil:
    """Impute the failures from their cell numbers. The result is in `job.low`, in steps."""
    cdef lanes* low = job.low
    cdef const lanes* width = job.width
    cdef const lanes* uniform = job.uniform
    cdef IntervalSums sums
    cdef bint censored = s.censored.rows or s.entries.rows
    cdef lanes recurs = may_recur(s, job.wanted * <double>(not job.for_dither)), cohorts
    job.pvalue_factor = 0.0
    if any_less(0.0, recurs) and not job.impute_quantiles:
        cohorts = distinct_above(s.censored.time, s.censored.rows, 0)
        job.pvalue_factor = factor_for_coincidence(
            recurs * coincidence_of(s.failure, s.failure_rows, HUGE, cohorts)
        )
    if censored:
        prepare_censored(s, job)
    else:
        prepare_complete(s, job)
    sum_intervals(s, censored, job, &sums)
    cdef lanes rate = rate_on_grid(s, width, &sums, job.wanted, job.for_dither)
    cdef lanes square = rate * rate, series_rate = smaller(rate, MAX_SERIES_RATE)
    job.rate, job.least_pvalue = rate, 0.0
    job.first_cell_count = first_cell_mean(s, job) if job.impute_quantiles else <lanes>0.0
    # The series errs by rate**4 / 1000 of a step, which few samples can detect.
    cdef lanes exact = job.wanted
    if not job.for_dither:
        job.least_pvalue = sample_probability(s, recurs, rate, &sums, job)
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
