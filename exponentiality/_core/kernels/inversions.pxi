# Proschan and Pyke's count of the pairs of spacings in which the earlier is the longer.
# Short runs are compared pair by pair, across the lanes. Each lane's runs are then merged,
# which counts the pairs between them.

cdef struct Slack:
    # A spacing is a difference of times, so its rounding follows their size, not its own.
    double factor
    double shift


cdef inline lanes halves_within(const lanes* d, Py_ssize_t n, lanes noise) noexcept nogil:
    """2 for each inversion, and 1 for each tie."""
    cdef lanes low, high, above = 0.0, level = 0.0
    for j in range(1, n):
        low, high = d[j] * (1 - SAME) - noise, d[j] * (1 + SAME) + noise
        for i in range(j):
            above = if_less(high, d[i], above + 1.0, above)
            level = if_less(low, d[i], level + 1.0, level)
    return above + level


cdef inline double pairs_above(
    const double* d, Py_ssize_t middle, Py_ssize_t end, Slack slack
) noexcept nogil:
    """Those with one of d[:middle] above one of d[middle:end]. Both are ascending."""
    cdef Py_ssize_t i = 0, j = middle
    cdef int64_t pairs = 0
    cdef bint above
    while i < middle and j < end:
        above = d[j] * slack.factor + slack.shift < d[i]
        pairs += above * (middle - i)
        i, j = i + 1 - above, j + above
    return pairs


cdef inline void merge(
    const double* d, Py_ssize_t middle, Py_ssize_t end, double* out
) noexcept nogil:
    cdef Py_ssize_t i = 0, j = middle
    cdef bint later
    while i < middle and j < end:
        later = d[j] < d[i]
        out[i + j - middle] = min(d[i], d[j])
        i, j = i + 1 - later, j + later
    memcpy(out + i + j - middle, d + i, sizeof(double) * (middle - i))
    memcpy(out + j, d + j, sizeof(double) * (end - j))


cdef double halves_between(
    const Sample* s, double* d, Py_ssize_t run, double noise
) noexcept nogil:
    """`d` has n spacings in ascending runs, and room for as many again."""
    cdef Slack low = Slack(1 - SAME, -noise), high = Slack(1 + SAME, noise)
    cdef double* merged = d + s.n
    cdef double halves = 0
    cdef Py_ssize_t start, middle, end
    while run < s.n:
        start = 0
        while start < s.n and not s.cancelled[0]:
            middle, end = min(run, s.n - start), min(2 * run, s.n - start)
            halves += pairs_above(d + start, middle, end, low)
            halves += pairs_above(d + start, middle, end, high)
            merge(d + start, middle, end, merged + start)
            start += end
        d, merged, run = merged, d, 2 * run
    return halves


cdef lanes proschan_pyke(const Sample* s) noexcept nogil:
    cdef Py_ssize_t n = s.n, run = LONGEST_NETWORK * LANES, start = 0, i
    cdef lanes noise = larger(s.x[n // 2] * (4e-15 * n), 1e-307), halves = 0.0
    # It comes last, as a sort writes past the end.
    cdef lanes* d = s.scratch + 2 * n
    cdef double* one_lane = <double*>s.scratch
    for i in range(n):
        d[i] = spacing(s, i)
    if n <= 2 * run:
        return 0.5 * halves_within(d, n, noise)
    while start < n:
        halves += halves_within(d + start, min(run, n - start), noise)
        network_sort(d + start, min(run, n - start))
        start += run
    for lane in range(s.used):
        for i in range(n):
            one_lane[i] = lane_of(d + i, lane)[0]
        lane_of(&halves, lane)[0] += halves_between(
            s, one_lane, run, lane_of(&noise, lane)[0]
        )
    return 0.5 * halves


register("proschan_pyke", proschan_pyke, SORTED, 3)
