# What a sample's intervals tell of the Weibull shape, beside what exact times would.
# Both are taken at the fitted exponential.

cdef lanes information_in_intervals(
    const Records* r, lanes own, lanes* ratio
) noexcept nogil:
    """Where `own` is 1, `ratio` becomes the likelihood ratio of a free shape."""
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
    """Return that of the ratio's p-value, whose limit law is too light in a small sample.
    It is 0 where none is needed."""
    cdef lanes factor = MIN_INFORMATION / larger(information, HALF_COUNT)
    return if_less(1.0, factor, factor, 0.0)


cdef lanes information_in_times(const Keys* k, lanes rate) noexcept nogil:
    """The same, had the spread times been observed."""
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
