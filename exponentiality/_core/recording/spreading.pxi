# Moves each rounded failure to a random point of its cell, so that the sample is again
# exponential if its source was. Centred failures take even quantiles in place of draws.
# Both invert the exponential law, at the rate that the cells make most likely.
# Uses limits, call, series (hazard_at, quantile_in_a_cell), split (Split), cells
# (Spreading, bound_censored, bound_complete, spread_rows), rate (Sums, rate_of_widths),
# coincidence (coincidence_of, distinct_above, factor_for_coincidence).

cdef inline void sum_intervals(
    const Split* s, bint censored, const Spreading* job, Sums* sums
) noexcept nogil:
    cdef lanes survived = 0.0, widths = 0.0, squares = 0.0
    for i in range(s.failure_rows):
        survived += job.low[i] * job.outflow[i] if censored else job.low[i]
        widths += job.width[i]
        squares += job.width[i] * job.width[i]
    for i in range(s.failure_rows, spread_rows(s) if censored else 0):
        survived += job.low[i] * job.outflow[i]
    sums[0] = Sums(smaller(larger(survived, LEAST_COUNT), VAST), widths, squares)


cdef inline lanes first_cell_of(const Split* s, const Spreading* job) noexcept nogil:
    """From the units that have entered by the cell of the first failure."""
    cdef lanes units = s.nobs
    for i in range(spread_rows(s) if s.entries.rows else 0):
        units += if_less(job.low[0] + EDGE, job.low[i], smaller(job.outflow[i], 0.0), 0.0)
    cdef lanes expected = job.wanted * units * job.rate
    if job.rounding == UNKNOWN:
        expected *= if_less(0.0, job.reach, GUESSED_CELL, 1.0)
    return expected


cdef inline lanes may_be_common(const Split* s, lanes wanted) noexcept nogil:
    """1 or 0. Only a sample with few cells, and no ages at entry, can be."""
    cdef Py_ssize_t i = s.failure_rows
    wanted = if_less(0.0, s.entries.count, 0.0, wanted)
    while i and any_less(0.0, wanted):
        i -= 1
        wanted = if_less(LAST_COMMON_CELL, s.failure[i], 0.0, wanted)
        if not any_less(s.failures, <double>(i + 1)):
            break
    return wanted


cdef lanes chance_of_the_cells(
    const Split* s, lanes wanted, lanes rate, const Sums* sums, const Spreading* job
) noexcept nogil:
    """The chance of this very sample, up to a limit; or 0 where it is plainly negligible.

    A common sample always gets the same draws. If they were unlucky ones, a p-value
    below its own chance would put all of that chance into the far tail.
    """
    wanted = if_less(s.failures, MOST_COMMON + 0.5, wanted, 0.0)
    if not any_less(0.0, wanted):
        return 0.0
    cdef lanes full = exponential_cdf(1.0, rate), product = 1.0, orders = 1.0, run = 0.0
    cdef lanes mass, previous = NAN, left = s.nobs
    for i in range(min(s.failure_rows, <Py_ssize_t>MOST_COMMON)):
        run = if_equal(s.failure[i], previous, run + 1.0, 1.0)
        # Roughly, for a cell that is not whole.
        mass = 1.0 + PART_CELL_BEND * full * (1.0 - smaller(job.width[i], 2.0))
        mass = full * job.width[i] * mass
        product = larger(product * if_less(0.0, mass, mass * left, 1.0), NEGLIGIBLE)
        orders *= run
        previous, left = s.failure[i], left - 1.0
    product = larger(smaller(product, VASTEST) / orders, NEGLIGIBLE)
    product *= decay(smaller(sums.survived * rate, MOST_DECAY))
    return if_less(0.0, wanted, smaller(product, HIGHEST_FLOOR), 0.0)


cdef void spread(const Split* s, Spreading* job) noexcept nogil:
    """From cell numbers and uniforms to the sample, in `job.low`."""
    cdef lanes* low = job.low
    cdef const lanes* width = job.width
    cdef const lanes* uniform = job.uniform
    cdef Sums sums
    cdef bint censored = s.censored.rows or s.entries.rows
    cdef lanes common = may_be_common(s, job.wanted * <double>(not job.for_dither)), cohorts
    job.pvalue_factor = 0.0
    if any_less(0.0, common) and not job.centres:
        cohorts = distinct_above(s.censored.time, s.censored.rows, 0)
        job.pvalue_factor = factor_for_coincidence(
            common * coincidence_of(s.failure, s.failure_rows, VAST, cohorts)
        )
    if censored:
        bound_censored(s, job)
    else:
        bound_complete(s, job)
    sum_intervals(s, censored, job, &sums)
    cdef lanes rate = rate_of_widths(s, width, &sums, job.wanted, job.for_dither)
    cdef lanes square = rate * rate, series_rate = smaller(rate, SERIES_RATE)
    job.rate, job.chance = rate, 0.0
    job.first_cell = first_cell_of(s, job) if job.centres else <lanes>0.0
    # The series is off by rate**4 / 1000 of a step, which few samples can tell.
    cdef lanes exact = job.wanted
    if not job.for_dither:
        job.chance = chance_of_the_cells(s, common, rate, &sums, job)
        exact = if_less(square * square * s.root_failures, SERIES_ERROR, 0.0, exact)
        exact = if_less(SERIES_RATE, rate, job.wanted, exact)
    if censored and job.centres:
        width = job.whole_width
    if not any_less(0.0, exact):
        for i in range(s.failure_rows):
            low[i] += width[i] * quantile_in_a_cell(uniform[i], series_rate * width[i])
        return
    cdef lanes mean = 1.0 / rate
    for i in range(s.failure_rows):
        low[i] += if_less(
            0.0, exact, hazard_at(uniform[i], width[i], rate) * mean,
            width[i] * quantile_in_a_cell(uniform[i], series_rate * width[i]),
        )
