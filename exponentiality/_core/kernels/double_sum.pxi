# The NBU(2) statistic of a right-censored sample, as the Riemann sum of its paper (see
# `nbu2_test`). It takes O(n^2) time and O(n) memory.
#
# The quadratic part sums w[i] w[j] v(z[i] + z[j]), where v is the integral of the
# Kaplan-Meier curve and rises by rise[k] at z[k]. With j <= i, the rises up to z[i] count
# for every j, and those past 2 z[i] for none. For each z[k] between the two, a guide table
# finds the weight of the j for which z[i] + z[j] falls short of it. An exponential sample
# has n^2 / 6 such (i, k), against n^2 / 2 pairs (i, j).

# The guide has at most this many cells for each observation, which bounds its memory.
cdef enum: GUIDE_CELLS = 64
# This many cells in all keeps their numbers in 32 bits, and TIE_RTOL far below one cell.
cdef enum: GUIDE_LIMIT = 1 << 29
# The guide's entry this many cells further on is an upper bound on a count.
cdef enum: SPAN = 3
# The index k runs over strips of this width, which keep the guide in cache.
cdef enum: TILE = 256
# If the last time is below this, the width of the guide's cells would underflow.
cdef const double MIN_GUIDED_TIME = 1e-290


# One lane's distinct times, with the terms of the sum.
cdef struct Times:
    Py_ssize_t n
    double* z  # distinct and ascending
    double* w
    double* rise
    double* before  # before[j] sums w up to j - 1; the n entries ahead of it are zero
    int32_t* end  # the first k that is past 2 z[i]
    int32_t* cell  # the cell of each z, on an even grid
    int32_t* guide


cdef inline bint falls_short(double a, double b, double target) noexcept nogil:
    return (a + b) * (1 + TIE_RTOL) < target


cdef void fill_guide(const Times* t) noexcept nogil:
    """Make guide[cell[k] - cell[i]] the number of j that fall short, for k < end[i].

    An entry is stored as its bitwise complement where the grid is too coarse to rule out
    more of them.
    """
    cdef Py_ssize_t density = min(t.n // 8 + 4, <Py_ssize_t>GUIDE_CELLS)
    cdef Py_ssize_t cells = min(density * t.n, <Py_ssize_t>GUIDE_LIMIT)
    # No such z[k] - z[i] is over half the last time.
    cdef double per_unit = 2 * cells / t.z[t.n - 1]
    cdef Py_ssize_t size = cells + SPAN + 2, start = 0, near, past, j, c
    for j in range(t.n):
        t.cell[j] = <int32_t>(t.z[j] * per_unit)
        # Allow two cells, and a margin for TIE_RTOL.
        past = min(<Py_ssize_t>(t.z[j] * per_unit + 2.01), size)
        near = min(max(start, <Py_ssize_t>t.cell[j]), size)
        for c in range(start, near):
            t.guide[c] = j
        for c in range(near, past):
            t.guide[c] = ~j
        start = past


cdef inline Py_ssize_t count_short(
    const Times* t, Py_ssize_t i, Py_ssize_t k
) noexcept nogil:
    """Return the exact count where the guide's entry is complemented. It is at most i."""
    cdef const double* z = t.z
    cdef const int32_t* guide = t.guide + (t.cell[k] - t.cell[i])
    cdef Py_ssize_t low = ~guide[0], high, middle
    # Two steps without a branch nearly always suffice.
    low += falls_short(z[i], z[low], z[k])
    low += falls_short(z[i], z[low], z[k])
    if cython.unlikely(falls_short(z[i], z[low], z[k])):
        high = max(guide[SPAN], ~guide[SPAN])
        while low < high:
            middle = (low + high) // 2
            if falls_short(z[i], z[middle], z[k]):
                low = middle + 1
            else:
                high = middle
    return low


cdef inline double sure_shortfall(
    const Times* t, Py_ssize_t origin, Py_ssize_t k, int32_t** unsure
) noexcept nogil:
    """Return the term for k; or 0 where the guide is unsure, and then list k.

    The list takes the place of a branch, which would often be mispredicted.
    """
    cdef Py_ssize_t count = t.guide[t.cell[k] - origin]
    unsure[0][0] = <int32_t>k
    unsure[0] += count < 0
    return t.rise[k] * t.before[count]


cdef inline double shortfall(
    Times t, Py_ssize_t i, Py_ssize_t k, Py_ssize_t end
) noexcept nogil:
    """Return the sum of each rise times the weight short of it, for up to TILE rises."""
    cdef int32_t listed[TILE + 1]
    cdef int32_t* unsure = listed
    cdef Py_ssize_t origin = t.cell[i]
    cdef double a, b, c, d, total = 0
    # Take four at a time, so that the additions need not wait for one another.
    while k + 4 <= end:
        a = sure_shortfall(&t, origin, k, &unsure)
        b = sure_shortfall(&t, origin, k + 1, &unsure)
        c = sure_shortfall(&t, origin, k + 2, &unsure)
        d = sure_shortfall(&t, origin, k + 3, &unsure)
        total += (a + b) + (c + d)
        k += 4
    while k < end:
        total += sure_shortfall(&t, origin, k, &unsure)
        k += 1
    while unsure != &listed[0]:
        unsure -= 1
        total += t.rise[unsure[0]] * t.before[count_short(&t, i, unsure[0])]
    return total


cdef double pair_sum(
    const Times* t, const volatile unsigned char* cancelled
) noexcept nogil:
    """Return the sum of w[i] w[j] v(z[i] + z[j]) over all i and j."""
    cdef Py_ssize_t end = 0, first = 0, lowest = 0, last, i
    cdef double v = 0, upper_bound = 0, correction = 0
    t.before[0] = 0
    for i in range(t.n):
        t.before[-i - 1] = 0
        t.before[i + 1] = t.before[i] + t.w[i]
        while end < t.n and not falls_short(t.z[i], t.z[i], t.z[end]):
            v += t.rise[end]
            end += 1
        t.end[i] = end
        upper_bound += t.w[i] * (t.before[i] + t.before[i + 1]) * v
    fill_guide(t)
    while first < t.n and not cancelled[0]:
        last = min(first + TILE, t.n)
        while t.end[lowest] <= first:
            lowest += 1
        for i in range(lowest, last - 1):
            end = min(last, <Py_ssize_t>t.end[i])
            correction += t.w[i] * shortfall(t[0], i, max(first, i + 1), end)
        first = last
    return upper_bound - 2 * correction


cdef lanes nbu2_double_sum(const Sample* s) noexcept nogil:
    """Return the Riemann sum: its linear parts across the lanes, its pairs lane by lane."""
    cdef Py_ssize_t n = s.n, i
    cdef lanes* weight = s.scratch
    cdef lanes* rise = weight + n
    cdef lanes y, step, previous = 0.0, survival = 1.0, area = 0.0
    cdef lanes first = 1.0, second = 0.0, pairs = 0.0
    for i in range(n):
        y = s.x[i] * s.rate
        step = y - previous
        weight[i] = decay(y) * step
        rise[i] = survival * step
        first += weight[i] * survival
        second += weight[i] * area
        area += rise[i]
        survival *= 1.0 - s.failed[i] * (1.0 / (n - i))
        previous = y

    cdef Times t
    t.z = <double*>(rise + n)
    t.w = t.z + n
    t.rise = t.w + n
    t.before = t.rise + 2 * n
    t.end = <int32_t*>(t.before + n + 1)
    t.cell = t.end + n
    t.guide = t.cell + n
    for lane in range(s.used):
        t.n = 0
        for i in range(n):
            t.z[t.n] = lane_of(s.x + i, lane)[0]
            t.w[t.n] = lane_of(weight + i, lane)[0]
            t.rise[t.n] = lane_of(rise + i, lane)[0]
            t.n += t.w[t.n] + t.rise[t.n] > 0  # a tie has neither weight nor rise
        if t.n and t.z[t.n - 1] > MIN_GUIDED_TIME:
            lane_of(&pairs, lane)[0] = pair_sum(&t, s.cancelled)
    return first * second - pairs


register("nbu2_double_sum", nbu2_double_sum, CENSORED, 8 + GUIDE_CELLS // 2)
