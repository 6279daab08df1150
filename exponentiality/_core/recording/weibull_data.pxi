# Prepares records of any form for the Weibull likelihood of kernels/weibull.pxi.
#
# Each row survived from its entry to its time. It was then censored, or failed there or in
# the interval up to `high`. Ages are stored as ln(top / age), where `top` is the longest
# survival, so that no power overflows.
#
# The last functions measure what intervals lose: they compare the observed information on
# the shape, at the fitted exponential, with that of exact times.

cdef inline lanes units_surviving(const Records* r, Py_ssize_t i) noexcept nogil:
    """Return the units of row i that were at risk for a positive time."""
    return if_less(r.entry[i] if r.entry else <lanes>0.0, r.time[i], r.count[i], 0.0)


cdef lanes longest_survival(const Records* r) noexcept nogil:
    """Return the greatest age that any unit is known to have survived to."""
    cdef lanes top = 0.0
    for i in range(r.given):
        top = larger(if_less(0.0, units_surviving(r, i), r.time[i], 0.0), top)
    return top


cdef void prepare_weibull_data(
    const Records* r, lanes top, lanes* memory, WeibullData* v
) noexcept nogil:
    """Fill `v` from the records. `memory` needs `weibull_columns` rows for each."""
    cdef Py_ssize_t n = r.given, i
    cdef const lanes* time = r.time
    cdef lanes* neg_logs = memory
    cdef lanes failing, neg_log
    v.n, v.neg_log_age, v.units, v.pieces = n, neg_logs, memory + n, <WeibullData*>NULL
    v.entry_span = memory + 2 * n if r.entry else <lanes*>NULL
    v.in_interval = memory + (3 if r.entry else 2) * n if r.high else <lanes*>NULL
    # In a loop of their own, the processor can overlap the logarithms.
    for i in range(n):
        neg_logs[i] = -logarithm(time[i] / top)
    for i in range(n if r.entry else 0):
        v.entry_span[i] = log_ratio(r.entry[i], time[i])
    if r.high:
        prepare_intervals(r, top, v)

    cdef lanes failures = 0.0, exact = 0.0, total = 0.0, squares = 0.0
    for i in range(n):
        failing = if_equal(time[i], time[i], r.count[i] * r.failed[i], 0.0)
        failures += failing
        if r.high:
            failing -= v.in_interval[i]
        neg_log = if_less(0.0, failing, neg_logs[i], 0.0)
        exact, total = exact + failing, total + failing * neg_log
        squares += failing * neg_log * neg_log
        v.units[i] = units_surviving(r, i)
        neg_logs[i] = if_equal(v.units[i], 0.0, 0.0, larger(neg_logs[i], 0.0))
    v.failures, v.exact, v.exact_sum, v.exact_squares = failures, exact, total, squares
    v.log_top = logarithm(top)
    choose_first_shape(v)


cdef void choose_first_shape(WeibullData* v) noexcept nogil:
    """Set the starting shape: the moment estimate, or 1 if there are intervals."""
    cdef lanes mean = v.exact_sum / v.exact
    cdef lanes variance = larger(v.exact_squares / v.exact - mean * mean, 0.0)
    cdef lanes shape = if_less(v.exact, v.failures, 1.0, shape_of_moments(mean, variance))
    # A failure at age 0 has no likelihood, and with no age survived there is no top.
    v.first_shape = if_less(magnitude(v.exact_sum + v.log_top), INFINITY, shape, NAN)


cdef void join_pieces(const WeibullData* pieces, WeibullData* v) noexcept nogil:
    """Make `v` the total of the pieces of one long sample, which must share their `top`."""
    memset(v, 0, sizeof(WeibullData))
    v.pieces, v.log_top = pieces, pieces.log_top
    for block in range(MAX_LANES // LANES):
        v.failures = plus_lanes(v.failures, pieces[block].failures)
        v.exact_sum = plus_lanes(v.exact_sum, pieces[block].exact_sum)
        v.exact_squares = plus_lanes(v.exact_squares, pieces[block].exact_squares)
    v.exact = v.failures
    choose_first_shape(v)


cdef void prepare_intervals(const Records* r, lanes top, WeibullData* v) noexcept nogil:
    """Fill the fields of `v` for the interval-censored failures."""
    cdef Py_ssize_t n = v.n, i
    v.neg_log_end, v.span = v.in_interval + n, v.in_interval + 2 * n
    v.gap, v.width_growth = v.in_interval + 3 * n, v.in_interval + 4 * n
    for i in range(n):
        v.in_interval[i] = if_less(r.time[i], r.high[i], r.count[i] * r.failed[i], 0.0)
        v.neg_log_end[i] = if_less(0.0, v.in_interval[i], -logarithm(r.high[i] / top), 0.0)
        v.span[i] = log_ratio(r.time[i], r.high[i])


cdef inline lanes log_ratio(lanes start, lanes end) noexcept nogil:
    """Return ln(end / start), or HUGE unless 0 < start < end."""
    cdef lanes ratio = smaller(log_one_plus((end - start) / start), HUGE)
    return if_less(0.0, start, if_less(start, end, ratio, HUGE), HUGE)


cdef lanes information_in_intervals(
    const Records* r, lanes own, lanes* ratio
) noexcept nogil:
    """Return the observed information on the Weibull shape, at shape 1.

    Where `own` is 1, `ratio` is set to the likelihood-ratio statistic for that shape.
    """
    cdef WeibullData v
    cdef Profile exponential
    cdef ProfileMaximum peak
    prepare_weibull_data(r, longest_survival(r), r.logs, &v)
    profile_at(&v, 1.0, &exponential)
    maximise_profile(&v, own, &peak)
    ratio[0] = larger(0.0, 2.0 * (peak.value - exponential.value))
    return exponential.curvature


# The likelihood ratio is near chi-squared from this much information on the shape
# (studies/field).
cdef const double MIN_INFORMATION = 5


cdef inline lanes factor_for_information(lanes information) noexcept nogil:
    """Return the factor on the likelihood ratio's p-value, or 0 where none is needed.

    With little information, the chi-squared limit has too light a tail.
    """
    cdef lanes factor = MIN_INFORMATION / larger(information, HALF_COUNT)
    return if_less(1.0, factor, factor, 0.0)


cdef lanes information_in_times(const Keys* k, lanes rate) noexcept nogil:
    """Return the information on the shape if the imputed times had been observed."""
    cdef lanes exposure = 0.0, first = 0.0, second = 0.0, time, log_time
    for i in range(k.n):
        time = if_less(k.key[i], INFINITY, key_time(k.key[i]), 0.0)
        log_time = logarithm(if_less(0.0, time, time, 1.0))
        if k.net_exits:
            time *= k.net_exits[i]
        exposure += time
        first += time * log_time
        second += time * log_time * log_time
    return rate * (exposure + second - first * first / exposure)
