# Detects data recorded on a grid so coarse that the tests lose their level.

cdef enum:
    FEWEST_TIES = 5
    PROBE_ROWS = 1024


cdef inline bint too_coarse(lanes ties, lanes step, lanes rate, lanes n) noexcept nogil:
    # Rounding down to a step of h means shifts a standardised statistic by about
    # h sqrt(n). A shift of 1/2 takes a two-sided 5% test to 8%.
    cdef lanes shift = if_less(step, INFINITY, step * rate * root(n), 0.0)
    return any_less(0.5, if_less(ties, <double>FEWEST_TIES, 0.0, shift))


cdef bint sorted_too_coarse(
    const lanes* x, Py_ssize_t rows, const Sample* s
) noexcept nogil:
    """`x` holds some or all of the sample, in order."""
    cdef lanes ties = 0.0, step = INFINITY
    cdef Py_ssize_t i
    for i in range(1, rows):
        ties += if_equal(x[i], x[i - 1], 1.0, 0.0)
        step = smaller(step, if_equal(x[i], x[i - 1], INFINITY, x[i] - x[i - 1]))
    return too_coarse(ties, step, s.rate, <double>s.n)


cdef bint unsorted_too_coarse(const Sample* s, lanes* probe) noexcept nogil:
    cdef Py_ssize_t rows = min(s.n, <Py_ssize_t>PROBE_ROWS), i
    for i in range(rows):
        probe[i] = s.x[i * s.n // rows]
    network_sort(probe, rows)
    return sorted_too_coarse(probe, rows, s)
