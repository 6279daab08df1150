# What a sample's intervals tell of the Weibull shape, beside what exact times would.
# Both are taken at the fitted exponential.
# Uses limits, keys (Keys), weibull (Lives, Peak, Profile, find_peak, profile_at), records
# (Records), lives (latest_survived, take_logs).

cdef lanes information_in_intervals(
    const Records* r, lanes own, lanes* ratio
) noexcept nogil:
    """Where `own` is 1, `ratio` becomes the likelihood ratio of a free shape."""
    cdef Lives v
    cdef Profile exponential
    cdef Peak peak
    take_logs(r, latest_survived(r), r.logs, &v)
    profile_at(&v, 1.0, &exponential)
    find_peak(&v, own, &peak)
    ratio[0] = larger(0.0, 2.0 * (peak.value - exponential.value))
    return exponential.curvature


cdef inline lanes factor_for_information(lanes information) noexcept nogil:
    """Return that of the ratio's p-value, whose limit law is too light in a small sample.
    It is 0 where none is needed."""
    cdef lanes factor = LEAST_INFORMATION / larger(information, LEAST_COUNT)
    return if_less(1.0, factor, factor, 0.0)


cdef lanes information_in_times(const Keys* k, lanes rate) noexcept nogil:
    """The same, had the spread times been observed."""
    cdef lanes exposure = 0.0, first = 0.0, second = 0.0, time, log_time
    for i in range(k.n):
        time = if_less(k.key[i], INFINITY, key_time(k.key[i]), 0.0)
        log_time = logarithm(if_less(0.0, time, time, 1.0))
        if k.outflow:
            time *= k.outflow[i]
        exposure += time
        first += time * log_time
        second += time * log_time * log_time
    return rate * (exposure + second - first * first / exposure)
