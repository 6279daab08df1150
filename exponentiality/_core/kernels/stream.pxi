# Statistics of a point process, which depend on the order of the gaps between arrivals.
#
# Here x is the time from the start of the window to each arrival, and lastly to its end.
# That is a total time on test whose normalised spacings are the gaps, so the kernels for
# lifetimes apply. The Laplace and Military Handbook trend tests are those of the
# NIST/SEMATECH e-Handbook, section 8.2.3.4.

cdef lanes stream_rate(const Sample* s) noexcept nogil:
    """Return the hazard test's statistic, with the gaps in time order as its spacings."""
    cdef lanes longest = 0.0
    memcpy(s.scratch + 1, s.x, s.n * sizeof(lanes))
    for i in range(1, s.n - 1):
        longest = larger(s.x[i] - s.x[i - 1], longest)
    return weigh_evidence(s, longest)


cdef lanes stream_laplace(const Sample* s) noexcept nogil:
    """Return the mean arrival time, as a fraction of the window."""
    return total_of(s.x, s.n - 1) / s.x[s.n - 1] / <double>(s.n - 1)


cdef lanes stream_military(const Sample* s) noexcept nogil:
    """Return -2 sum ln(x / end), and report how many arrivals are tied with the next."""
    cdef LogSum logs
    cdef lanes tied = 0.0
    for i in range(s.n - 1):
        logs.add(s.x[i] / s.x[s.n - 1])
        tied += if_equal(s.x[i], s.x[i + 1], 1.0, 0.0)
    (<Sample*>s).details[0] = tied
    return -2.0 * logs.total()


cdef lanes stream_change(const Sample* s) noexcept nogil:
    """Return the likelihood-ratio statistic for one change in the arrival rate."""
    return max_change_deviance(s, True)


cdef lanes stream_dependence(const Sample* s) noexcept nogil:
    """Return the standardised lag-1 autocorrelation of exp(-gap / mean gap).

    Its mean and standard deviation are those over all permutations of the gaps. The
    standard deviation is reported too.
    """
    cdef double n = s.n
    cdef lanes* u = s.scratch
    cdef lanes rate = n / s.x[s.n - 1], previous = 0.0, total = 0.0, centred
    cdef lanes products = 0.0, squares = 0.0, fourths = 0.0
    for i in range(s.n):
        u[i] = decay((s.x[i] - previous) * rate)
        previous = s.x[i]
    total, previous = total_of(u, s.n) * (1 / n), 0.0
    for i in range(s.n):
        centred = u[i] - total
        products += centred * previous
        previous = centred
        centred *= centred
        squares += centred
        fourths += centred * centred
    cdef lanes inverse = 1.0 / squares
    cdef lanes variance = n * n - n + 1 - n * (n + 1) * fourths * inverse * inverse
    cdef lanes deviation = root(variance * (1 / (n * n * (n - 1))))
    (<Sample*>s).details[0] = deviation
    return (products * inverse + 1 / n) / deviation


register("stream_rate", stream_rate, ANY_ORDER, 1, NO_PIECES, NULL, NULL, KINDS + 1)
register("stream_laplace", stream_laplace, ANY_ORDER)
register("stream_military", stream_military, ANY_ORDER, 0, NO_PIECES, NULL, NULL, 1)
register("stream_change", stream_change, ANY_ORDER, 1, NO_PIECES, NULL, NULL, 1)
register("stream_dependence", stream_dependence, ANY_ORDER, 1, NO_PIECES, NULL, NULL, 1)
# This kernel takes the gaps themselves, which the search for a clock's tick has sorted.
register("stream_gaps", weight_of_evidence, ANY_ORDER, 1, NO_PIECES, NULL, NULL, KINDS + 1)
