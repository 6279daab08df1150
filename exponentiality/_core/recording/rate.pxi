# The rate that makes failures in intervals of known widths most likely.
# It solves exact + sum z / (exp(z) - 1) = rate * survived, where z = rate * width. The
# difference is convex in the rate, so Newton's method climbs to its root from the left.
# The two solvers here stop at different precisions.

cdef struct IntervalSums:
    lanes exposure
    lanes widths
    lanes squares  # of the widths


cdef inline bint any_partial(lanes width) noexcept nogil:
    return any_less(0.0, width * magnitude(width - 1.0))


# A precise rate is iterated to this relative error.
cdef const double RATE_TOLERANCE = 1e-9
# This bounds Newton's iterations for intervals, so that no input can hang.
cdef const int MAX_RATE_ITERATIONS = 1000


cdef lanes rate_of_intervals(
    const lanes* width, const lanes* count, Py_ssize_t n, lanes exact, lanes exposure,
    lanes active,
) noexcept nogil:
    """To nine digits. With no `count`, each width has one failure."""
    cdef lanes units = 1.0
    cdef lanes failures = exact, widths = 0.0, z, mass, term, excess, slope, change
    for i in range(n):
        if count:
            units = count[i]
        failures += if_less(0.0, width[i], units, 0.0)
        widths += units * width[i]
    # The root if all had the mean width, which by that convexity is on the left.
    cdef lanes odds = smaller(larger(widths / exposure, TINY), HUGE)
    cdef lanes rate = failures / exposure * (log_one_plus(odds) / odds)
    rate = if_less(odds, HUGE, rate, failures / (exposure + 0.5 * widths))
    rate = if_less(0.0, active, rate, 1.0)
    for _ in range(MAX_RATE_ITERATIONS):
        if not any_less(0.0, active):
            break
        excess, slope = exact - rate * exposure, rate * exposure
        for i in range(n):
            z = smaller(larger(rate * width[i], TINY), HUGE)
            mass = exponential_cdf(z, 1.0)
            term = if_less(0.0, width[i], z * decay(z) / mass, 0.0)
            if count:
                term *= count[i]
            excess += term
            slope += term * larger(z / mass - 1.0, 0.5 * z)  # which may cancel
        change = if_less(0.0, active, excess / slope, 0.0)
        rate += rate * change
        active = if_less(RATE_TOLERANCE, change, active, 0.0)
    return rate


# The rate may keep a squared relative error of this over the root of the failures, which no
# test can detect.
cdef const double RATE_SLACK = 0.03
# This bounds Newton's iterations for cells, so that no input can hang.
cdef const int MAX_CELL_ITERATIONS = 100


cdef lanes rate_of_widths(
    const SplitSample* s, const lanes* width, const IntervalSums* sums, lanes wanted,
    bint precise,
) noexcept nogil:
    """Quickly, where none is exact and most widths are 1."""
    cdef lanes rate = larger(s.failures, 1.0) / (sums.exposure + 0.5 * sums.widths)
    cdef lanes squared_error
    rate = correct_midpoint_rate(
        rate, rate * rate * sums.squares * s.per_failure, &squared_error
    )
    cdef lanes slack = RATE_SLACK * s.root_failures * s.per_failure
    cdef lanes mass, term, total, slope, change, full = 0.0
    if precise:
        slack = RATE_TOLERANCE * RATE_TOLERANCE
    cdef lanes active = if_less(slack, squared_error, wanted, 0.0)
    if not any_less(0.0, active):
        return rate
    for i in range(s.failure_rows):
        full = if_equal(width[i], 1.0, full + 1.0, full)
    for _ in range(MAX_CELL_ITERATIONS):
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
        change = if_less(0.0, active, (total - sums.exposure) / slope, 0.0)
        rate = larger(rate + change, 0.5 * rate)
        active = if_less(slack * rate * rate, change * change, active, 0.0)
    return rate
