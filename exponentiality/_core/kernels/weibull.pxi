# The profile log likelihood of the Weibull shape k, for right-censored, left-truncated and
# interval-censored data, and the likelihood-ratio statistic for k = 1 (Cox and Oakes 1984).
#
# At a given k, t^k is exponential, so the scale is profiled out by fitting a rate. An age t
# is held as ln(top / t), where `top` is the latest age that any unit is known to have
# survived to, so that no power overflows.

cdef struct WeibullData:
    lanes log_top
    lanes failures
    lanes exact  # the failures at known times
    lanes exact_sum  # the sum of their ln(top / t)
    lanes exact_squares
    lanes first_shape  # the starting value
    lanes* neg_log_age  # ln(top / t), for the age t that each row survived to
    lanes* units  # the units that survived to it; NULL if that is always one
    lanes* entry_span  # ln(that age / the entry); NULL if every entry is 0
    lanes* in_interval  # the failures in an interval from that age; NULL without intervals
    lanes* neg_log_end  # ln(top / t) at the end of that interval
    lanes* span  # ln(its end / its start)
    lanes* gap  # scratch: its width on the scale of (t / top)^k
    lanes* width_growth  # scratch: how much faster that grows with k than its end does
    Py_ssize_t n
    # This is NULL, unless these are the totals of a long sample without intervals. Its rows
    # are then in MAX_LANES pieces, which every build adds in the same order.
    const WeibullData* pieces

# The total exposure on the scale of (t / top)^k, and its first two derivatives in -k.
cdef struct WeibullExposure:
    lanes mass, first, second

# The profile log likelihood at one shape. The cumulative hazard is rate * (t / top)^k.
cdef struct Profile:
    lanes value
    lanes slope
    lanes curvature  # minus the second derivative
    lanes rate
    lanes drift  # the derivative of the log rate in the shape

cdef struct ProfileMaximum:
    lanes shape
    lanes value
    lanes curvature
    lanes log_rate
    lanes beyond  # 1 or -1 if it only levels off to that side; NaN if it is flat; else 0


cdef inline int weibull_columns(bint delayed, bint intervals) noexcept nogil:
    """Return the number of arrays that a `WeibullData` needs."""
    return 2 + delayed + 5 * intervals


cdef inline lanes power_at(lanes x, lanes factor) noexcept nogil:
    """Return exp(-factor * x), for either sign, without overflow."""
    return decay(larger(-MAX_EXPONENT, factor * x))


# The first k, times the failures' mean of ln(top / t), is at most this, so that the powers
# do not all vanish.
cdef const double MAX_FIRST_EXPONENT = 20


cdef inline lanes shape_of_moments(lanes mean, lanes variance) noexcept nogil:
    """Return a starting shape, from the moments of the failures' ln(top / t).

    It is NaN if all the failures are at `top`, since the likelihood then has no maximum.
    """
    cdef lanes shape = smaller(M_PI / root(6.0 * variance), MAX_FIRST_EXPONENT / mean)
    return if_less(0.0, mean, shape, NAN)


cdef inline void sum_exposure(
    const WeibullData* v, lanes k, WeibullExposure* total
) noexcept nogil:
    """Sum (exit / top)^k - (entry / top)^k over the units, with its derivatives."""
    cdef lanes mass = 0.0, first = 0.0, second = 0.0, power, z, seen, unseen
    for i in range(v.n):
        z = v.neg_log_age[i]
        power = decay(k * z)
        if v.units:
            power *= v.units[i]
        if v.entry_span:
            both_tails(v.entry_span[i], k, &seen, &unseen)
            unseen *= power * v.entry_span[i]
            first -= unseen
            second -= unseen * (2.0 * z + v.entry_span[i])
            power *= seen
        mass += power
        first += power * z
        second += power * z * z
    total.mass, total.first, total.second = mass, first, second


cdef inline lanes plus_lanes(lanes total, lanes parts) noexcept nogil:
    """Return the total plus every lane of `parts`, added in order."""
    for lane in range(LANES):
        total += lane_of(&parts, lane)[0]
    return total


# The exposure is held above this, so that the rate and its square stay finite.
cdef const double MIN_EXPOSURE = 1e-150


cdef inline void profile_at(const WeibullData* v, lanes k, Profile* p) noexcept nogil:
    """Evaluate the profile log likelihood and its derivatives at shape k."""
    cdef WeibullExposure s
    sum_exposure(v, k, &s)
    cdef lanes mass = s.mass, first = s.first, second = s.second
    for block in range(MAX_LANES // LANES if v.pieces else 0):
        sum_exposure(v.pieces + block, k, &s)
        mass, first = plus_lanes(mass, s.mass), plus_lanes(first, s.first)
        second = plus_lanes(second, s.second)
    mass = larger(mass, MIN_EXPOSURE)
    p.rate = v.exact / mass
    if v.in_interval:
        fit_to_intervals(v, k, mass, p)
    cdef lanes by_rate = p.rate * mass, by_both = p.rate * first
    p.value = v.exact * logarithm(p.rate * k) - k * v.exact_sum - by_rate
    p.slope = v.exact / k - v.exact_sum + by_both
    p.curvature = v.exact / (k * k) + p.rate * second
    if v.in_interval:
        add_intervals(v, p, &by_rate, &by_both)
    p.drift = by_both / by_rate
    p.curvature -= by_both * p.drift


cdef void fit_to_intervals(
    const WeibullData* v, lanes k, lanes mass, Profile* p
) noexcept nogil:
    """Fit the rate at shape k by iteration, in the lanes that have intervals."""
    cdef lanes inside, before, in_intervals = v.failures - v.exact
    for i in range(v.n):
        both_tails(v.span[i], k, &inside, &before)
        v.gap[i] = if_less(
            0.0, v.in_interval[i], power_at(v.neg_log_end[i], k) * inside, 0.0
        )
        v.width_growth[i] = v.span[i] * before / inside
    cdef lanes rate = rate_of_intervals(
        v.gap, v.in_interval, v.n, v.exact, mass, in_intervals
    )
    p.rate = if_less(0.0, in_intervals, rate, p.rate)


cdef void add_intervals(
    const WeibullData* v, Profile* p, lanes* by_rate, lanes* by_both
) noexcept nogil:
    """Add the terms of the interval-censored failures to the profile.

    `by_rate` and `by_both` are second derivatives of minus the log likelihood: in the log
    rate, and in that and -k.
    """
    cdef lanes hazard, failing, surviving, weight, bend, growth, z
    for i in range(v.n):
        hazard = smaller(larger(p.rate * v.gap[i], NEAR_UNDERFLOW), MAX_HAZARD)
        both_tails(hazard, 1.0, &failing, &surviving)
        bend, z = hazard / failing, v.neg_log_end[i]
        weight, growth = v.in_interval[i] * bend * surviving, v.width_growth[i] - z
        p.value += v.in_interval[i] * logarithm(failing)
        p.slope += weight * growth
        p.curvature += weight * (
            bend * growth * growth - z * z
            + v.width_growth[i] * (2.0 * z + v.span[i])
        )
        by_rate[0] += weight * (bend - 1.0)
        by_both[0] -= weight * (bend - 1.0) * growth


# A gain in log likelihood of less than this for each failure is rounding error.
cdef const double LOGLIK_TOLERANCE = 1e-13
# This bounds Newton's iterations, so that no input can hang.
cdef const int MAX_SHAPE_ITERATIONS = 300
# The search ends after a step of under this fraction of k, which leaves its square as the
# error.
cdef const double SHAPE_TOLERANCE = 1e-5
# One step raises k by at most this multiple of it. Like the next, it only sets the pace.
cdef const double MAX_SHAPE_RISE = 3
# One step lowers k by at most this fraction of it.
cdef const double MAX_SHAPE_FALL = 0.75
# A step divides by at least this curvature, in units of the failures over k**2.
cdef const double MIN_CURVATURE = 1e-12
# Under this curvature, in those units, the likelihood is flat and has no maximum.
cdef const double FLAT_CURVATURE = 1e-7
# A shape under this is reported as 0.
cdef const double MIN_SHAPE = 1e-6
# A shape over this is reported as infinite.
cdef const double MAX_SHAPE = 1e18
SHAPE_RANGE = MIN_SHAPE, MAX_SHAPE  # for Python


cdef inline void maximise_profile(
    const WeibullData* v, lanes wanted, ProfileMaximum* peak
) noexcept nogil:
    """Maximise the profile by Newton's method, within a bracket, in the wanted lanes.

    Each lane keeps the maximum of the quadratic from the step at which it converged.
    """
    cdef lanes k = v.first_shape, low = 0.0, high = INFINITY, rate = NAN, drift = 0.0
    cdef lanes searching = if_less(k, INFINITY, wanted, 0.0), step, gain, trial, flat
    cdef Profile p
    peak.shape = peak.value = peak.curvature = peak.beyond = NAN
    for _ in range(MAX_SHAPE_ITERATIONS):
        if not any_less(0.0, searching):
            break
        profile_at(v, k, &p)
        step = p.slope / larger(p.curvature, MIN_CURVATURE * v.failures / (k * k))
        step = larger(smaller(step, MAX_SHAPE_RISE * k), -MAX_SHAPE_FALL * k)
        gain = p.slope * step
        flat = if_less(p.curvature * k * k, FLAT_CURVATURE * v.failures, 1.0, 0.0)
        flat = if_less(gain, LOGLIK_TOLERANCE * v.failures, flat, 0.0)
        flat = if_less(k, MIN_SHAPE, 1.0, if_less(MAX_SHAPE, k, 1.0, flat))
        trial = if_equal(k, v.first_shape, NAN, if_less(k, v.first_shape, -1.0, 1.0))
        peak.beyond = if_less(0.0, searching, if_less(0.0, flat, trial, 0.0), peak.beyond)
        peak.shape = if_less(0.0, searching, k + step, peak.shape)
        peak.value = if_less(0.0, searching, p.value + 0.5 * gain, peak.value)
        peak.curvature = if_less(0.0, searching, p.curvature, peak.curvature)
        rate = if_less(0.0, searching, p.rate, rate)
        drift = if_less(0.0, searching, p.drift * step, drift)
        searching *= if_less(SHAPE_TOLERANCE * k, magnitude(step), 1.0 - flat, 0.0)
        low, high = if_less(0.0, step, k, low), if_less(0.0, step, high, k)
        trial = if_less(low, k + step, k + step, 0.5 * (low + k))
        k = if_less(trial, high, trial, 0.5 * (high + k))
    peak.log_rate = logarithm(rate) + drift


cdef lanes weibull_lr(const Sample* s) noexcept nogil:
    """Return the likelihood-ratio statistic for k = 1, in a complete sample."""
    cdef double n = s.n
    cdef lanes top = 0.0, total = 0.0, variance = 0.0, mean
    cdef WeibullData v
    cdef ProfileMaximum peak
    v.units = v.entry_span = v.in_interval = NULL
    v.pieces = NULL
    v.neg_log_age, v.n, v.failures, v.exact = s.scratch, s.n, n, n
    for i in range(s.n):
        top = larger(top, s.x[i])
    for i in range(s.n):
        v.neg_log_age[i] = -logarithm(s.x[i] / top)
        total += v.neg_log_age[i]
    mean = total / n
    for i in range(s.n):
        variance += (v.neg_log_age[i] - mean) * (v.neg_log_age[i] - mean)
    v.exact_sum, v.first_shape = total, shape_of_moments(mean, variance / n)
    maximise_profile(&v, 1.0, &peak)
    return larger(0.0, 2.0 * (peak.value + total - n * (logarithm(top * s.rate) - 1.0)))


register("weibull_lr", weibull_lr, ANY_ORDER, 1)
