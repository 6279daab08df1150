# The likelihood-ratio statistic for one change in a constant failure rate, maximised over
# the failure after which it changes (Matthews and Farewell 1982; Worsley 1988).
#
# The time of that failure is reported beside the statistic.

cdef inline lanes half_deviance(double count, lanes expected) noexcept nogil:
    """Return half the Poisson deviance of a count."""
    return count * logarithm(count / expected) + (expected - count)


cdef inline lanes exposure_to(const Sample* s, Py_ssize_t i, bint is_ttt) noexcept nogil:
    """Return the time on test between failure i and the one before."""
    if is_ttt:
        return s.x[i] - s.x[i - 1] if i else s.x[0]
    return spacing(s, i)


cdef inline lanes max_change_deviance(const Sample* s, bint is_ttt) noexcept nogil:
    """Return the largest deviance. If `is_ttt`, x is already the total time on test."""
    cdef lanes* after = s.scratch
    cdef const lanes* times = s.original_failure_times if s.original_failure_times else s.x
    cdef lanes before = 0.0, total = 0.0, best = 0.0, location = times[0]
    cdef lanes early, late, deviance, min_variance, headroom
    cdef double n = s.n, k
    cdef Py_ssize_t i
    # Sum from the top, since a difference from the total would lose a short last spacing.
    for i in range(s.n - 1, -1, -1):
        after[i] = total
        total += exposure_to(s, i, is_ttt)
    cdef lanes rate = n / total
    for i in range(s.n - 1):
        before += exposure_to(s, i, is_ttt)
        k, early, late = i + 1, before * rate, after[i] * rate
        min_variance = smaller(early * late, k * (n - k))
        headroom = n * (k - early) * (k - early) - best * min_variance
        # A chi-squared bound on the deviance spares most failures their two logarithms.
        if any_less(0.0, headroom):
            deviance = 2.0 * (half_deviance(k, early) + half_deviance(n - k, late))
            deviance = if_less(0.0, headroom, deviance, 0.0)
            location = if_less(best, deviance, times[i], location)
            best = larger(deviance, best)
    cdef lanes shortest_end = smaller(s.x[0], after[s.n - 2]) * rate
    cdef lanes defined = if_less(n * NEAR_UNDERFLOW, shortest_end, 1.0, NAN)
    (<Sample*>s).details[0] = defined * (
        location if s.original_failure_times else location / s.scaling
    )
    return defined * best


cdef lanes changepoint(const Sample* s) noexcept nogil:
    return max_change_deviance(s, False)


register("changepoint", changepoint, SORTED, 1, NO_PIECES, NULL, NULL, 1)
