# The maximum likelihood estimate of an exponential rate from interval-censored failures.
#
# With z = rate * width for each interval, the score equation is
#
#     exact failures + sum z / (exp(z) - 1) = rate * exposure,
#
# where the exposure is the time that units are known to have survived. The difference of
# the two sides is convex in the rate, so Newton's method converges to its root from the
# left. There are two solvers: a precise one for any intervals, and a quick one for cells.

cdef struct IntervalSums:
    lanes exposure
    lanes widths  # their sum
    lanes squares  # the sum of their squares


# A precise rate is iterated to this relative error.
cdef const double RATE_TOLERANCE = 1e-9
# This bounds Newton's iterations, so that no input can hang.
cdef const int MAX_RATE_ITERATIONS = 1000


cdef lanes rate_of_intervals(
    const lanes* width, const lanes* count, Py_ssize_t n, lanes exact, lanes exposure,
    lanes active,
) noexcept nogil:
    """Return the rate to nine digits, in the lanes where `active` is positive.

    `exact` counts the failures at known times. With no `count`, each width has one failure.
    """
    cdef lanes units = 1.0
    cdef lanes failures = exact, widths = 0.0, z, chance, term, score, slope, change
    for i in range(n):
        if count:
            units = count[i]
        failures += if_less(0.0, width[i], units, 0.0)
        widths += units * width[i]
    # Start from the root for equal widths, which by convexity is on the left.
    cdef lanes odds = smaller(larger(widths / exposure, TINY), HUGE)
    cdef lanes rate = failures / exposure * (log_one_plus(odds) / odds)
    rate = if_less(odds, HUGE, rate, failures / (exposure + 0.5 * widths))
    rate = if_less(0.0, active, rate, 1.0)
    for _ in range(MAX_RATE_ITERATIONS):
        if not any_less(0.0, active):
            break
        score, slope = exact - rate * exposure, rate * exposure
        for i in range(n):
            z = smaller(larger(rate * width[i], TINY), HUGE)
            chance = exponential_cdf(z, 1.0)
            term = if_less(0.0, width[i], z * decay(z) / chance, 0.0)
            if count:
                term *= count[i]
            score += term
            slope += term * larger(z / chance - 1.0, 0.5 * z)  # the first may cancel
        change = if_less(0.0, active, score / slope, 0.0)
        rate += rate * change
        active = if_less(RATE_TOLERANCE, change, active, 0.0)
    return rate


# The rate may keep a squared relative error of this over the root of the failures, which no
# test can detect.
cdef const double RATE_SLACK = 0.03


cdef lanes rate_on_grid(
    const SplitSample* s, const lanes* width, const IntervalSums* sums, lanes wanted,
    bint precise,
) noexcept nogil:
    """Return the rate where no failure is exact and most widths are 1.

    Unless `precise`, the corrected midpoint estimate is usually close enough.
    """
    cdef lanes rate = larger(s.failures, 1.0) / (sums.exposure + 0.5 * sums.widths)
    cdef lanes squared_error
    rate = correct_midpoint_rate(
        rate, rate * rate * sums.squares * s.per_failure, &squared_error
    )
    cdef lanes slack = RATE_SLACK * s.root_failures * s.per_failure
    cdef lanes chance, term, total, slope, change, partial, full = 0.0
    if precise:
        slack = RATE_TOLERANCE * RATE_TOLERANCE
    cdef lanes active = if_less(slack, squared_error, wanted, 0.0)
    if not any_less(0.0, active):
        return rate
    for i in range(s.failure_rows):
        full = if_equal(width[i], 1.0, full + 1.0, full)
    for _ in range(MAX_RATE_ITERATIONS):
        if not any_less(0.0, active):
            break
        chance = exponential_cdf(1.0, rate)
        term = (1.0 - chance) / chance
        total, slope = full * term, full * term * (term + 1.0)
        for i in range(s.failure_rows):
            partial = width[i] * magnitude(width[i] - 1.0)
            if any_less(0.0, partial):
                chance = exponential_cdf(width[i], rate)
                term = if_less(0.0, partial, width[i] * (1.0 - chance) / chance, 0.0)
                total += term
                slope += term * (term + width[i])
        change = if_less(0.0, active, (total - sums.exposure) / slope, 0.0)
        rate = larger(rate + change, 0.5 * rate)
        active = if_less(slack * rate * rate, change * change, active, 0.0)
    return rate
