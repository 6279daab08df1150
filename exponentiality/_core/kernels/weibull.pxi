# The Weibull likelihood of any records, with its scale fitted at each shape k.
# On the clock t**k the law is exponential, so that fit is one of a rate. Ages are taken as
# depths, ln(top / t), below the latest that is survived, so that no power overflows.
# Uses limits, sample (Sample, register), rate (rate_of_intervals).

cdef struct Lives:
    lanes log_top
    lanes failures
    lanes exact  # of those, the ones at known times
    lanes exact_depth  # their sum
    lanes exact_squares
    lanes first_shape  # to try
    lanes* depth  # of the age that each row survived to
    lanes* units  # that did; NULL if that is always one
    lanes* watched  # ln(that age / the entry); NULL if every entry is 0
    lanes* within  # the failures in an interval from that age; NULL without intervals
    lanes* end_depth  # of that interval
    lanes* span  # ln(its end / its start)
    lanes* gap  # scratch: its width on the clock
    lanes* lean  # scratch: how much more quickly that grows with k than its end does
    Py_ssize_t n
    # NULL, unless these are the totals of a long sample without intervals. Its rows are
    # in MOST_LANES pieces, which are added in one order by every build.
    const Lives* pieces

# The time survived on that clock, and its derivatives in -k.
cdef struct Survived:
    lanes mass, first, second

# The log-likelihood at one shape. The cumulative hazard is rate * (t / top)**k.
cdef struct Profile:
    lanes value
    lanes slope
    lanes curvature  # positive where it is concave
    lanes rate
    lanes drift  # of the rate's logarithm with the shape

cdef struct Peak:
    lanes shape
    lanes value
    lanes curvature
    lanes log_rate
    lanes beyond  # 1 or -1 if the value only levels off to that side; NaN if it is flat


cdef inline int columns_of_lives(bint delayed, bint intervals) noexcept nogil:
    return 2 + delayed + 5 * intervals


cdef inline lanes power_at(lanes depth, lanes shape) noexcept nogil:
    return decay(larger(-MOST_GROWTH, shape * depth))


cdef inline lanes shape_of_moments(lanes mean, lanes variance) noexcept nogil:
    """Of the failures' depths. NaN if all lie at the top, when no shape is likeliest."""
    cdef lanes shape = smaller(M_PI / root(6.0 * variance), MOST_DEPTH / mean)
    return if_less(0.0, mean, shape, NAN)


cdef inline void sum_survived(const Lives* v, lanes k, Survived* total) noexcept nogil:
    cdef lanes mass = 0.0, first = 0.0, second = 0.0, power, depth, seen, unseen
    for i in range(v.n):
        depth = v.depth[i]
        power = decay(k * depth)
        if v.units:
            power *= v.units[i]
        if v.watched:
            both_tails(v.watched[i], k, &seen, &unseen)
            unseen *= power * v.watched[i]
            first -= unseen
            second -= unseen * (2.0 * depth + v.watched[i])
            power *= seen
        mass += power
        first += power * depth
        second += power * depth * depth
    total.mass, total.first, total.second = mass, first, second


cdef inline lanes plus_lanes(lanes total, lanes parts) noexcept nogil:
    for lane in range(LANES):
        total += lane_of(&parts, lane)[0]
    return total


cdef inline void profile_at(const Lives* v, lanes k, Profile* p) noexcept nogil:
    cdef Survived s
    sum_survived(v, k, &s)
    cdef lanes mass = s.mass, first = s.first, second = s.second
    for block in range(MOST_LANES // LANES if v.pieces else 0):
        sum_survived(v.pieces + block, k, &s)
        mass, first = plus_lanes(mass, s.mass), plus_lanes(first, s.first)
        second = plus_lanes(second, s.second)
    mass = larger(mass, TINIER)
    p.rate = v.exact / mass
    if v.within:
        fit_to_intervals(v, k, mass, p)
    cdef lanes by_rate = p.rate * mass, by_both = p.rate * first
    p.value = v.exact * logarithm(p.rate * k) - k * v.exact_depth - by_rate
    p.slope = v.exact / k - v.exact_depth + by_both
    p.curvature = v.exact / (k * k) + p.rate * second
    if v.within:
        add_intervals(v, p, &by_rate, &by_both)
    p.drift = by_both / by_rate
    p.curvature -= by_both * p.drift


cdef void fit_to_intervals(const Lives* v, lanes k, lanes mass, Profile* p) noexcept nogil:
    cdef lanes inside, before, wanted = v.failures - v.exact
    for i in range(v.n):
        both_tails(v.span[i], k, &inside, &before)
        v.gap[i] = if_less(0.0, v.within[i], power_at(v.end_depth[i], k) * inside, 0.0)
        v.lean[i] = v.span[i] * before / inside
    cdef lanes rate = rate_of_intervals(v.gap, v.within, v.n, v.exact, mass, wanted)
    p.rate = if_less(0.0, wanted, rate, p.rate)


cdef void add_intervals(
    const Lives* v, Profile* p, lanes* by_rate, lanes* by_both
) noexcept nogil:
    """The last two are second derivatives of minus the log-likelihood: in the rate's
    logarithm, and in that and -k."""
    cdef lanes hazard, failing, surviving, weight, bend, growth, depth
    for i in range(v.n):
        hazard = smaller(larger(p.rate * v.gap[i], TINIEST), MOST_DECAY)
        both_tails(hazard, 1.0, &failing, &surviving)
        bend, depth = hazard / failing, v.end_depth[i]
        weight, growth = v.within[i] * bend * surviving, v.lean[i] - depth
        p.value += v.within[i] * logarithm(failing)
        p.slope += weight * growth
        p.curvature += weight * (
            bend * growth * growth - depth * depth + v.lean[i] * (2.0 * depth + v.span[i])
        )
        by_rate[0] += weight * (bend - 1.0)
        by_both[0] -= weight * (bend - 1.0) * growth


cdef inline void find_peak(const Lives* v, lanes wanted, Peak* peak) noexcept nogil:
    """By Newton's method, within a bracket. A lane keeps the top of the parabola from the
    step at which it converged."""
    cdef lanes k = v.first_shape, low = 0.0, high = INFINITY, rate = NAN, drift = 0.0
    cdef lanes searching = if_less(k, INFINITY, wanted, 0.0), step, gain, trial, level
    cdef Profile p
    peak.shape = peak.value = peak.curvature = peak.beyond = NAN
    for _ in range(SHAPE_STEPS):
        if not any_less(0.0, searching):
            break
        profile_at(v, k, &p)
        step = p.slope / larger(p.curvature, LEAST_CURVATURE * v.failures / (k * k))
        step = larger(smaller(step, MOST_RISE * k), -MOST_FALL * k)
        gain = p.slope * step
        level = if_less(p.curvature * k * k, FLAT_CURVATURE * v.failures, 1.0, 0.0)
        level = if_less(gain, RATIO_PRECISION * v.failures, level, 0.0)
        level = if_less(k, LEAST_SHAPE, 1.0, if_less(MOST_SHAPE, k, 1.0, level))
        trial = if_equal(k, v.first_shape, NAN, if_less(k, v.first_shape, -1.0, 1.0))
        peak.beyond = if_less(0.0, searching, if_less(0.0, level, trial, 0.0), peak.beyond)
        peak.shape = if_less(0.0, searching, k + step, peak.shape)
        peak.value = if_less(0.0, searching, p.value + 0.5 * gain, peak.value)
        peak.curvature = if_less(0.0, searching, p.curvature, peak.curvature)
        rate = if_less(0.0, searching, p.rate, rate)
        drift = if_less(0.0, searching, p.drift * step, drift)
        searching *= if_less(SHAPE_PRECISION * k, magnitude(step), 1.0 - level, 0.0)
        low, high = if_less(0.0, step, k, low), if_less(0.0, step, high, k)
        trial = if_less(low, k + step, k + step, 0.5 * (low + k))
        k = if_less(trial, high, trial, 0.5 * (high + k))
    peak.log_rate = logarithm(rate) + drift


cdef lanes weibull_lr(const Sample* s) noexcept nogil:
    cdef double n = s.n
    cdef lanes top = 0.0, total = 0.0, variance = 0.0, mean
    cdef Lives v
    cdef Peak peak
    v.units = v.watched = v.within = NULL
    v.pieces = NULL
    v.depth, v.n, v.failures, v.exact = s.scratch, s.n, n, n
    for i in range(s.n):
        top = larger(top, s.x[i])
    for i in range(s.n):
        v.depth[i] = -logarithm(s.x[i] / top)
        total += v.depth[i]
    mean = total / n
    for i in range(s.n):
        variance += (v.depth[i] - mean) * (v.depth[i] - mean)
    v.exact_depth, v.first_shape = total, shape_of_moments(mean, variance / n)
    find_peak(&v, 1.0, &peak)
    return larger(0.0, 2.0 * (peak.value + total - n * (logarithm(top * s.rate) - 1.0)))


register("weibull_lr", weibull_lr, ANY_ORDER, 1)
