# Moves each rounded failure to a random point of its cell, so that the sample is again
# exponential if its source was.
#
# In steps, a failure recorded as k lies in [k - 1 + reach, k + reach), cut off at 0.

cdef struct Spreading:
    lanes wanted  # 1 or 0; the other lanes end with values that are only finite
    lanes offset  # of the grid's origin, in steps
    lanes chance  # the outcome's least p-value
    lanes* low  # the failures' intervals, then the censored times; at the end, the sample
    lanes* width
    lanes* uniform
    Rounding rounding
    bint any_stray
    # For `dither`: every value has its own interval, and censored times stay if they can.
    bint gentle

cdef struct Sums:
    lanes survived
    lanes widths
    lanes squares  # of the widths


cdef lanes number_cells(
    Split* s, const Grid* grid, bint snap, Spreading* job
) noexcept nogil:
    """Turn the times into steps: whole ones for failures, except strays.

    Return their hash. As a seed, it gives the same draws for any order, unit or batch,
    and yet independent ones between samples, as the level needs.
    """
    job.wanted = if_less(0.0, grid.step, 1.0, 0.0)
    cdef lanes inverse = grid.inverse, origin = grid.origin, stand_in = grid.stand_in
    cdef lanes tolerance = if_less(0.0, job.wanted * grid.strays, ON_GRID, INFINITY)
    cdef lanes lowest = 0.0, seed = s.failures, position, cell
    cdef lanes* failure = s.failure
    # A value that is plainly off a stated grid is rounded as the others were.
    cdef double lean = -0.0129
    if snap and job.rounding == DOWN:
        lean = NEAR_GRID - 0.5
    if snap and job.rounding == UP:
        lean = 0.5 - NEAR_GRID
        lowest = if_less(0.0, origin, 0.0, 1.0)
    cdef Py_ssize_t i
    cdef bint untidy = any_less(tolerance, 1.0) or any_less(0.0, stand_in)
    job.offset, job.any_stray = origin * inverse, untidy
    for i in range(s.failure_rows):
        position = (failure[i] - origin) * inverse
        cell = larger(lowest, nearest(position + lean))
        seed = if_equal(cell, cell, absorb(seed, cell), seed)
        if untidy:
            cell = if_less(tolerance, magnitude(position - cell), position, cell)
            cell = if_equal(failure[i], stand_in, lowest, cell)
        failure[i] = cell
    for i in range(s.censored_rows):
        s.censored[i] = position = (s.censored[i] - origin) * inverse
        seed = if_equal(position, position, absorb(seed, nearest(position - 0.0129)), seed)
    return seed


cdef inline void draw_uniforms(lanes seed, lanes* uniform, Py_ssize_t n) noexcept nogil:
    cdef Streams streams
    cdef Py_ssize_t i
    streams.start_from(seed)
    for i in range(n):
        uniform[i] = streams.uniform()


cdef inline lanes log_one_plus(lanes x) noexcept nogil:
    cdef lanes total = 1.0 + x
    return logarithm(total) + (x - (total - 1.0)) * smaller(total, 1.0)


cdef inline lanes reach_of_a_difference(lanes rate) noexcept nogil:
    """About -ln((1 - exp(-rate)) / rate) / rate."""
    rate = smaller(rate, 3.5)
    cdef lanes square = rate * rate
    return 0.5 - rate * (1.0 / 24 - square * (1.0 / 2880 - square * (1.0 / 181440)))


cdef inline lanes reach_of(
    const Split* s, const Spreading* job, lanes rate, lanes zeros, lanes past_zero
) noexcept nogil:
    """Where cell 0 ends."""
    if job.rounding == DIFFERENCE:
        return job.offset + reach_of_a_difference(rate)
    if job.rounding != UNKNOWN:
        return job.offset + <double>(job.rounding == DOWN) + 0.5 * (job.rounding == NEAREST)
    # With no failure in it, the law's lack of memory lets the cell be dropped. Otherwise
    # it is as wide as its failures suggest, within what the conventions allow.
    if not any_less(0.0, zeros):
        return 0.0
    cdef lanes least = reach_of_a_difference(rate * s.nobs * s.per_failure)
    cdef lanes fitted = log_one_plus(zeros / larger(past_zero, 0.5)) / rate
    least = if_less(0.0, job.offset, smaller(job.offset, least), least)
    return if_less(0.0, zeros, smaller(larger(fitted, least), 1.0 + job.offset), 0.0)


cdef inline lanes rate_of_cells(lanes failed, lanes outlasted) noexcept nogil:
    """Cells 1, 2 and so on are geometric under every convention."""
    return log_one_plus(larger(failed, 0.5) / larger(outlasted, 0.5))


cdef void bound_failures(
    const Split* s, Py_ssize_t n, lanes reach, Spreading* job
) noexcept nogil:
    cdef const lanes* failure = s.failure
    cdef lanes* lows = job.low
    cdef lanes* widths = job.width
    cdef lanes cell, low, width, back = reach - 1.0, offset = job.offset
    cdef bint strays_stay = job.any_stray
    cdef Py_ssize_t i
    for i in range(s.failure_rows):
        cell = failure[i]
        low = if_less(0.0, cell, cell + back, 0.0)
        width = if_less(0.0, low, 1.0, larger(STRAY_WIDTH, cell + reach))
        if strays_stay:
            low = if_equal(cell, nearest(cell), low, cell + offset)
            width = if_less(0.0, magnitude(cell - nearest(cell)), STRAY_WIDTH, width)
        # The padding becomes 0.
        lows[i], widths[i] = larger(low, 0.0), larger(width, 0.0)
    for i in range(s.failure_rows, n):
        job.low[i] = 0.0


cdef void bound_complete(const Split* s, Spreading* job) noexcept nogil:
    cdef lanes zeros = 0.0, outlasted = 0.0, rate = 0.0
    cdef Py_ssize_t i
    if job.rounding == UNKNOWN or job.rounding == DIFFERENCE:
        for i in range(s.failure_rows):
            zeros = if_equal(s.failure[i], 0.0, zeros + 1.0, zeros)
            outlasted += larger(s.failure[i] - 1.0, 0.0)
        rate = rate_of_cells(s.failures - zeros, outlasted)
    cdef lanes reach = reach_of(s, job, rate, zeros, s.failures - zeros)
    bound_failures(s, s.failure_rows, reach, job)


cdef void bound_censored(const Split* s, Py_ssize_t n, Spreading* job) noexcept nogil:
    """As `bound_complete`, which it matches in a lane with nothing censored."""
    cdef Withdrawals each[8]
    cdef Withdrawals* w
    cdef lanes zeros = 0.0, outlasted = 0.0, off_grid = 0.0, cell
    cdef Py_ssize_t i
    cdef int lane, _
    cdef bint any_exact = False
    memset(each, 0, LANES * sizeof(Withdrawals))
    for i in range(s.failure_rows):
        cell = s.failure[i]
        zeros = if_equal(cell, 0.0, zeros + 1.0, zeros)
        outlasted += larger(cell - 1.0, 0.0)
        off_grid = larger(magnitude(cell - nearest(cell)), off_grid)
    cdef lanes past_zero = s.failures - zeros, failed = past_zero
    cdef lanes censored = if_less(0.0, job.wanted, s.nobs - s.failures, 0.0)
    for lane in range(LANES):
        w = each + lane
        w.count = <Py_ssize_t>lane_of(&censored, lane)[0]
        w.failures = <Py_ssize_t>lane_of(&s.failures, lane)[0] if w.count else 0
        if w.failures:
            w.cell, w.time = lane_of(s.failure, lane), lane_of(s.censored, lane)
            find_stop(w)
            weigh_withdrawals(w)
            lane_of(&failed, lane)[0] = w.failed
            lane_of(&outlasted, lane)[0] = w.outlasted
            lane_of(&past_zero, lane)[0] = w.past_zero
            any_exact |= w.count > 0 and not w.rounded

    # Exact times must be counted into cells whose edges are still being fitted.
    cdef lanes rate = rate_of_cells(failed, outlasted)
    cdef lanes reach = reach_of(s, job, rate, zeros, past_zero)
    for _ in range(5 * any_exact):
        for lane in range(LANES):
            if each[lane].failures and not each[lane].rounded:
                count_exact_times(
                    each + lane, lane_of(&job.offset, lane)[0], lane_of(&reach, lane)[0],
                    lane_of(&rate, lane)[0], lane_of(&outlasted, lane),
                    lane_of(&past_zero, lane),
                )
        rate = rate_of_cells(failed, outlasted)
        reach = reach_of(s, job, rate, zeros, past_zero)

    bound_failures(s, n, reach, job)
    for lane in range(LANES):
        if each[lane].failures:
            place_lane(
                each + lane, job, lane, lane_of(&reach, lane)[0], lane_of(&rate, lane)[0],
                lane_of(&off_grid, lane)[0] > ON_GRID / 2,
            )


cdef inline void place_lane(
    Withdrawals* w, Spreading* job, int lane, double reach, double rate, bint off_grid
) noexcept nogil:
    cdef double* low = lane_of(job.low, lane)
    cdef double* width = lane_of(job.width, lane)
    cdef bint exact = job.rounding != UNKNOWN and job.rounding != DIFFERENCE
    if job.gentle and (off_grid or exact and not needs_moving(w, reach, rate)):
        keep_withdrawals(w, low, width)
    else:
        place_withdrawals(w, lane_of(&job.offset, lane)[0], reach, rate, exact, low, width)
        pick_limits(w, rate, low, width, lane_of(job.uniform, lane))


cdef inline bint any_partial(lanes width) noexcept nogil:
    return any_less(0.0, width * magnitude(width - 1.0))


cdef inline void sum_intervals(
    const Split* s, Py_ssize_t n, const Spreading* job, Sums* sums
) noexcept nogil:
    cdef lanes survived = 0.0, widths = 0.0, squares = 0.0
    cdef Py_ssize_t i
    for i in range(s.failure_rows):
        survived += job.low[i]
        widths += job.width[i]
        squares += job.width[i] * job.width[i]
    for i in range(s.failure_rows, n):
        survived += job.low[i]
    sums[0] = Sums(smaller(larger(survived, 0.5), 1e100), widths, squares)


cdef lanes fit_rate(const Split* s, const Sums* sums, const Spreading* job) noexcept nogil:
    """The rate per step that maximises the likelihood of the intervals.

    It solves sum w / (exp(rate w) - 1) = the time known to have been survived. The sum is
    convex, so Newton's method converges from a start that is near or left of the root.
    """
    cdef const lanes* width = job.width
    cdef lanes rate = larger(s.failures, 1.0) / (sums.survived + 0.5 * sums.widths)
    # The next two terms of the root's series often make it as good as a test can tell.
    cdef lanes z = smaller(rate * rate * sums.squares * s.per_failure * (1.0 / 12), 0.3)
    cdef lanes slack = 0.03 * s.root_failures * s.per_failure
    cdef lanes mass, term, total, slope, change, full = 0.0
    cdef Py_ssize_t i
    cdef int _
    rate *= 1.0 + z * (1.0 + 1.8 * z)
    if job.gentle:
        slack = 1e-18
    cdef lanes active = if_less(slack, z * z * (0.1 + 5.0 * z), job.wanted, 0.0)
    if not any_less(0.0, active):
        return rate
    for i in range(s.failure_rows):
        full = if_equal(width[i], 1.0, full + 1.0, full)
    for _ in range(100):
        if not any_less(0.0, active):
            break
        mass = exponential_cdf(1.0, rate)
        term = (1.0 - mass) / mass
        total, slope = full * term, full * term * (term + 1.0)
        for i in range(s.failure_rows):
            if any_partial(width[i]):
                mass = exponential_cdf(width[i], rate)
                term = width[i] * (1.0 - mass) / mass
                term = if_less(0.0, width[i] * magnitude(width[i] - 1.0), term, 0.0)
                total += term
                slope += term * (term + width[i])
        change = if_less(0.0, active, (total - sums.survived) / slope, 0.0)
        rate = larger(rate + change, 0.5 * rate)
        active = if_less(slack * rate * rate, change * change, active, 0.0)
    return rate


cdef lanes chance_of_the_cells(
    const Split* s, lanes rate, const Sums* sums, const Spreading* job
) noexcept nogil:
    """The chance of this very sample, up to 1%; or 0 where it is plainly negligible.

    A common sample always gets the same draws. If they were unlucky ones, a p-value
    below its own chance would put all of that chance into the far tail.
    """
    cdef lanes wanted = if_less(s.failures, 128.5, job.wanted, 0.0)
    cdef Py_ssize_t i = s.failure_rows
    # Only a sample with few cells can be common.
    while i and any_less(0.0, wanted):
        i -= 1
        wanted = if_less(6.3, s.failure[i], 0.0, wanted)
        if not any_less(s.failures, <double>(i + 1)):
            break
    if not any_less(0.0, wanted):
        return 0.0
    cdef lanes full = exponential_cdf(1.0, rate), product = 1.0, orders = 1.0, run = 0.0
    cdef lanes mass, previous = NAN, left = s.nobs
    for i in range(min(s.failure_rows, 128)):
        run = if_equal(s.failure[i], previous, run + 1.0, 1.0)
        # Roughly, for a cell that is not whole.
        mass = full * job.width[i] * (1.0 + 0.6 * full * (1.0 - smaller(job.width[i], 2.0)))
        product = larger(product * if_less(0.0, mass, mass * left, 1.0), 1e-40)
        orders *= run
        previous, left = s.failure[i], left - 1.0
    product = larger(smaller(product, 1e300) / orders, 1e-40)
    product *= decay(smaller(sums.survived * rate, 600.0))
    return if_less(0.0, wanted, smaller(product, 0.01), 0.0)


cdef inline lanes quantile_in_a_cell(lanes u, lanes rate) noexcept nogil:
    """The first terms in the rate of -ln(1 - u + u exp(-rate)) / rate."""
    cdef lanes v = u * (1.0 - u)
    cdef lanes rest = (1.0 / 6 - u * (1.0 / 3)) - rate * (1.0 / 24 - 0.25 * v)
    return u - rate * v * (0.5 - rate * rest)


cdef void spread(const Split* s, Py_ssize_t n, Spreading* job) noexcept nogil:
    """From cell numbers and uniforms to the sample, in the first n rows of `job.low`."""
    cdef lanes* low = job.low
    cdef const lanes* width = job.width
    cdef const lanes* uniform = job.uniform
    cdef lanes offset
    cdef Sums sums
    cdef Py_ssize_t i
    if s.censored_rows:
        bound_censored(s, n, job)
    else:
        bound_complete(s, job)
        n = s.failure_rows
    sum_intervals(s, n, job, &sums)
    cdef lanes rate = fit_rate(s, &sums, job), mean, square = rate * rate
    job.chance = 0.0
    # The series is off by rate**4 / 1000 of a step, which few samples can tell.
    cdef lanes exact = job.wanted
    if not job.gentle:
        job.chance = chance_of_the_cells(s, rate, &sums, job)
        exact = if_less(square * square * s.root_failures, 15.0, 0.0, exact)
        exact = if_less(1.4, rate, job.wanted, exact)
    if not any_less(0.0, exact):
        rate = smaller(rate, 1.4)
        for i in range(s.failure_rows):
            low[i] += width[i] * quantile_in_a_cell(uniform[i], rate * width[i])
        return
    mean = 1.0 / rate
    for i in range(s.failure_rows):
        offset = -log_one_plus(-uniform[i] * exponential_cdf(width[i], rate)) * mean
        low[i] += if_less(
            0.0, exact, offset,
            width[i] * quantile_in_a_cell(uniform[i], smaller(rate, 1.4) * width[i]),
        )
