# The statistic of Proschan and Pyke (1967): the number of pairs of normalised spacings in
# which the earlier is the longer. A tie counts as a half.
#
# Short runs are compared pair by pair, across the lanes. A merge sort of each lane's runs
# then counts the inversions between them, in O(n log n) time.

# The bounds within which two spacings are tied. A spacing is a difference of times, so its
# rounding error follows their size as well as its own.
cdef struct TieBound:
    double factor
    double shift


cdef inline lanes halves_within(const lanes* d, Py_ssize_t n, lanes noise) noexcept nogil:
    """Return twice the number of inversions in a run, plus the number of ties."""
    cdef lanes low, high, above = 0.0, level = 0.0
    for j in range(1, n):
        low, high = d[j] * (1 - TIE_RTOL) - noise, d[j] * (1 + TIE_RTOL) + noise
        for i in range(j):
            above = if_less(high, d[i], above + 1.0, above)
            level = if_less(low, d[i], level + 1.0, level)
    return above + level


cdef inline double pairs_above(
    const double* d, Py_ssize_t middle, Py_ssize_t end, TieBound tolerance
) noexcept nogil:
    """Count the pairs with one of d[:middle] above one of d[middle:end]. Both ascend."""
    cdef Py_ssize_t i = 0, j = middle
    cdef int64_t pairs = 0
    cdef bint above
    while i < middle and j < end:
        above = d[j] * tolerance.factor + tolerance.shift < d[i]
        pairs += above * (middle - i)
        i, j = i + 1 - above, j + above
    return pairs


cdef inline void merge(
    const double* d, Py_ssize_t middle, Py_ssize_t end, double* out
) noexcept nogil:
    """Merge the ascending runs d[:middle] and d[middle:end] into `out`."""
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
    """Return the count of `halves_within` for the pairs that lie in different runs.

    `d` has n spacings in ascending runs, and room for as many again.
    """
    cdef TieBound low = TieBound(1 - TIE_RTOL, -noise), high = TieBound(1 + TIE_RTOL, noise)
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


# This times n times the median bounds the rounding error of a spacing, by a few units in
# the last place of the times.
cdef const double SPACING_RTOL = 4e-15
# That bound is kept above this, so that spacings of 0 are tied with one another.
cdef const double MIN_SPACING_ERROR = 1e-307


cdef lanes proschan_pyke(const Sample* s) noexcept nogil:
    cdef Py_ssize_t n = s.n, run = MAX_NETWORK_SIZE * LANES, start = 0, i
    cdef lanes noise = larger(s.x[n // 2] * (SPACING_RTOL * n), MIN_SPACING_ERROR)
    cdef lanes halves = 0.0
    # The spacings come last in the scratch, since a sort writes past their end.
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
