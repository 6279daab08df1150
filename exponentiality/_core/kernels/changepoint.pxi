# The likelihood ratio of two constant failure rates, at the likeliest failure to part them.
# Its one detail is the location. A bound spares most failures their two logarithms.

cdef inline lanes poisson_misfit(double count, lanes expected) noexcept nogil:
    return count * logarithm(count / expected) + (expected - count)


cdef inline lanes stretch(const Sample* s, Py_ssize_t i, bint on_test) noexcept nogil:
    if on_test:
        return s.x[i] - s.x[i - 1] if i else s.x[0]
    return spacing(s, i)


cdef inline lanes likeliest_change(const Sample* s, bint on_test) noexcept nogil:
    """If `on_test`, x is already the time on test at each failure."""
    cdef lanes* after = s.scratch
    cdef const lanes* times = s.original_failure_times if s.original_failure_times else s.x
    cdef lanes before = 0.0, total = 0.0, best = 0.0, location = times[0]
    cdef lanes early, late, misfit, least_variance, may_win
    cdef double n = s.n, k
    cdef Py_ssize_t i
    # Summed from the top, as a difference from the total would lose a short last spacing.
    for i in range(s.n - 1, -1, -1):
        after[i] = total
        total += stretch(s, i, on_test)
    cdef lanes rate = n / total
    for i in range(s.n - 1):
        before += stretch(s, i, on_test)
        k, early, late = i + 1, before * rate, after[i] * rate
        least_variance = smaller(early * late, k * (n - k))
        may_win = n * (k - early) * (k - early) - best * least_variance
        if any_less(0.0, may_win):
            misfit = 2.0 * (poisson_misfit(k, early) + poisson_misfit(n - k, late))
            misfit = if_less(0.0, may_win, misfit, 0.0)
            location, best = if_less(best, misfit, times[i], location), larger(misfit, best)
    cdef lanes shortest_end = smaller(s.x[0], after[s.n - 2]) * rate
    cdef lanes defined = if_less(n * NEAR_UNDERFLOW, shortest_end, 1.0, NAN)
    (<Sample*>s).details[0] = defined * (
        location if s.original_failure_times else location / s.scaling
    )
    return defined * best


cdef lanes changepoint(const Sample* s) noexcept nogil:
    return likeliest_change(s, False)


register("changepoint", changepoint, SORTED, 1, NO_PIECES, NULL, NULL, 1)
