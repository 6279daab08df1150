# The Weibull likelihood of any records, with its scale fitted at each shape k.
# On the clock t**k the law is exponential, so that fit is one of a rate. Ages are taken as
# depths, ln(top / t), below the latest that is survived, so that no power overflows.

cdef struct WeibullData:
    lanes log_top
    lanes failures
    lanes exact  # of those, the ones at known times
    lanes exact_sum  # their sum
    lanes exact_squares
    lanes first_shape  # to try
    lanes* neg_log_age  # of the age that each row survived to
    lanes* units  # that did; NULL if that is always one
    lanes* entry_span  # ln(that age / the entry); NULL if every entry is 0
    lanes* in_interval  # the failures in an interval from that age; NULL without intervals
    lanes* neg_log_end  # of that interval
    lanes* span  # ln(its end / its start)
    lanes* gap  # scratch: its width on the clock
    lanes* width_growth  # scratch: how much faster that grows with k than its end does
    Py_ssize_t n
    # NULL, unless these are the totals of a long sample without intervals. Its rows are
    # in MOST_LANES pieces, which are added in one order by every build.
    const WeibullData* pieces

# The time survived on that clock, and its derivatives in -k.
cdef struct WeibullExposure:
    lanes mass, first, second

# The log-likelihood at one shape. The cumulative hazard is rate * (t / top)**k.
cdef struct Profile:
    lanes value
    lanes slope
    lanes curvature  # positive where it is concave
    lanes rate
    lanes drift  # of the rate's logarithm with the shape

cdef struct ProfileMaximum:
    lanes shape
    lanes value
    lanes curvature
    lanes log_rate
    lanes beyond  # 1 or -1 if the value only levels off to that side; NaN if it is flat


cdef inline int weibull_columns(bint delayed, bint intervals) noexcept nogil:
    return 2 + delayed + 5 * intervals


cdef inline lanes power_at(lanes depth, lanes shape) noexcept nogil:
    return decay(larger(-MAX_EXPONENT, shape * depth))


# The first k, times the failures' mean of ln(top / t), is at most this, so that the powers
# do not all vanish.
cdef const double MAX_FIRST_EXPONENT = 20


cdef inline lanes shape_of_moments(lanes mean, lanes variance) noexcept nogil:
    """Of the failures' depths. NaN if all lie at the top, when no shape is likeliest."""
    cdef lanes shape = smaller(M_PI / root(6.0 * variance), MAX_FIRST_EXPONENT / mean)
    return if_less(0.0, mean, shape, NAN)


cdef inline void sum_exposure(
    const WeibullData* v, lanes k, WeibullExposure* total
) noexcept nogil:
    cdef lanes mass = 0.0, first = 0.0, second = 0.0, power, depth, seen, unseen
    for i in range(v.n):
        depth = v.neg_log_age[i]
        power = decay(k * depth)
        if v.units:
            power *= v.units[i]
        if v.entry_span:
            both_tails(v.entry_span[i], k, &seen, &unseen)
            unseen *= power * v.entry_span[i]
            first -= unseen
            second -= unseen * (2.0 * depth + v.entry_span[i])
            power *= seen
        mass += power
        first += power * depth
        second += power * depth * depth
    total.mass, total.first, total.second = mass, first, second


cdef inline lanes plus_lanes(lanes total, lanes parts) noexcept nogil:
    for lane in range(LANES):
        total += lane_of(&parts, lane)[0]
    return total


# The exposure is held above this, so that the rate and its square stay finite.
cdef const double MIN_EXPOSURE = 1e-150


cdef inline void profile_at(const WeibullData* v, lanes k, Profile* p) noexcept nogil:
    cdef WeibullExposure s
    sum_exposure(v, k, &s)
    cdef lanes mass = s.mass, first = s.first, second = s.second
    for block in range(MOST_LANES // LANES if v.pieces else 0):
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
    cdef lanes inside, before, wanted = v.failures - v.exact
    for i in range(v.n):
        both_tails(v.span[i], k, &inside, &before)
        v.gap[i] = if_less(
            0.0, v.in_interval[i], power_at(v.neg_log_end[i], k) * inside, 0.0
        )
        v.width_growth[i] = v.span[i] * before / inside
    cdef lanes rate = rate_of_intervals(v.gap, v.in_interval, v.n, v.exact, mass, wanted)
    p.rate = if_less(0.0, wanted, rate, p.rate)


cdef void add_intervals(
    const WeibullData* v, Profile* p, lanes* by_rate, lanes* by_both
) noexcept nogil:
    """The last two are second derivatives of minus the log-likelihood: in the rate's
    logarithm, and in that and -k."""
    cdef lanes hazard, failing, surviving, weight, bend, growth, depth
    for i in range(v.n):
        hazard = smaller(larger(p.rate * v.gap[i], NEAR_UNDERFLOW), MAX_HAZARD)
        both_tails(hazard, 1.0, &failing, &surviving)
        bend, depth = hazard / failing, v.neg_log_end[i]
        weight, growth = v.in_interval[i] * bend * surviving, v.width_growth[i] - depth
        p.value += v.in_interval[i] * logarithm(failing)
        p.slope += weight * growth
        p.curvature += weight * (
            bend * growth * growth - depth * depth
            + v.width_growth[i] * (2.0 * depth + v.span[i])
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
    """By Newton's method, within a bracket. A lane keeps the top of the parabola from the
    step at which it converged."""
    cdef lanes k = v.first_shape, low = 0.0, high = INFINITY, rate = NAN, drift = 0.0
    cdef lanes searching = if_less(k, INFINITY, wanted, 0.0), step, gain, trial, level
    cdef Profile p
    peak.shape = peak.value = peak.curvature = peak.beyond = NAN
    for _ in range(MAX_SHAPE_ITERATIONS):
        if not any_less(0.0, searching):
            break
        profile_at(v, k, &p)
        step = p.slope / larger(p.curvature, MIN_CURVATURE * v.failures / (k * k))
        step = larger(smaller(step, MAX_SHAPE_RISE * k), -MAX_SHAPE_FALL * k)
        gain = p.slope * step
        level = if_less(p.curvature * k * k, FLAT_CURVATURE * v.failures, 1.0, 0.0)
        level = if_less(gain, LOGLIK_TOLERANCE * v.failures, level, 0.0)
        level = if_less(k, MIN_SHAPE, 1.0, if_less(MAX_SHAPE, k, 1.0, level))
        trial = if_equal(k, v.first_shape, NAN, if_less(k, v.first_shape, -1.0, 1.0))
        peak.beyond = if_less(0.0, searching, if_less(0.0, level, trial, 0.0), peak.beyond)
        peak.shape = if_less(0.0, searching, k + step, peak.shape)
        peak.value = if_less(0.0, searching, p.value + 0.5 * gain, peak.value)
        peak.curvature = if_less(0.0, searching, p.curvature, peak.curvature)
        rate = if_less(0.0, searching, p.rate, rate)
        drift = if_less(0.0, searching, p.drift * step, drift)
        searching *= if_less(SHAPE_TOLERANCE * k, magnitude(step), 1.0 - level, 0.0)
        low, high = if_less(0.0, step, k, low), if_less(0.0, step, high, k)
        trial = if_less(low, k + step, k + step, 0.5 * (low + k))
        k = if_less(trial, high, trial, 0.5 * (high + k))
    peak.log_rate = logarithm(rate) + drift


cdef lanes weibull_lr(const Sample* s) noexcept nogil:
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
