# The exact law of a weighted mean of the spacings, sum d_i D_i / sum D_i.
# Its cells are fitted to the recurrence if few weights lie on one side; else the contour.

cdef enum:
    # With so few weights on one side of the statistic, the recurrence is the quicker way.
    FEW_WEIGHTS = 48


@cython.final
cdef class Simplex(Fitted):
    """Each weight stands for `counts` spacings. Unless those are all 1, the law is taken to
    be a summary, and is fitted less closely."""

    cdef const double[::1] values, counts
    cdef Weights weights

    def __init__(self, const double[::1] values, const double[::1] counts):
        cdef Py_ssize_t size = values.shape[0], i
        cdef double n = 0, centre = 0, squares = 0, cubes = 0, farthest = 0, offset
        self.values, self.counts = values, counts
        for i in range(size):
            n += counts[i]
            centre += counts[i] * values[i]
        centre /= n
        for i in range(size):
            offset = values[i] - centre
            squares += counts[i] * offset * offset
            cubes += counts[i] * offset * offset * offset
            farthest = max(farthest, fabs(offset))
        self.weights = Weights(&values[0], &counts[0], size, n, NULL, 0)
        plan_product(&self.weights)
        cdef double deviation = sqrt(squares / (n * (n + 1)))
        # Few weights, or lopsided ones, make a law that needs narrower cells.
        cdef double skewness = max(2 * fabs(cubes) / (squares * sqrt(squares)), 0.01)
        cdef double width = deviation * min(max(min(n / 80, 0.25 / skewness), 0.125), 1.5)
        cdef Py_ssize_t half = <Py_ssize_t>(min(farthest, 80 * deviation) / width) + 2
        self.lay_out(centre, width, half, 1e-10 if size == n else 1e-8)

    def __dealloc__(self):
        PyMem_RawFree(self.weights.steps)

    cdef int log_tails(
        self, int side, double middle, const double* offsets, int count, double* out
    ) except -1 nogil:
        cdef const Weights* w = &self.weights
        cdef double* u = <double*>allocate(8 * (5 * w.size + 4))
        cdef double shifts[TERMS]
        cdef double zero = 0
        for j in range(count):
            shifts[j] = -side * offsets[j]
        if (
            count == 1
            or suits_the_recurrence(w, side, middle, u)
            or not contour_log_cdf(w, u, shifts, count, out)
        ):
            for j in range(count):
                if suits_the_recurrence(w, side, middle + offsets[j], u):
                    out[j] = recurrence_log_cdf(u, w.size)
                else:
                    contour_log_cdf(w, u, &zero, 1, out + j)
        PyMem_RawFree(u)
        return 0


cdef bint suits_the_recurrence(
    const Weights* w, int side, double t, double* u
) noexcept nogil:
    """Also set u to the weights less t, turned so that the tail is their lower one."""
    cdef Py_ssize_t below = 0, i
    for i in range(w.size):
        u[i] = side * (t - w.value[i])
        below += u[i] <= 0
    return w.size == w.n and min(below, w.size - below) <= FEW_WEIGHTS


cdef int plan_product(Weights* w) except -1:
    # For each bit, the number of counts that have it; then where the next of them goes.
    cdef Py_ssize_t place[64]
    cdef int64_t bits, seen = 1
    cdef int bit
    memset(place, 0, sizeof(place))
    for i in range(w.size):
        bits = <int64_t>w.count[i]
        seen |= bits
        while bits:
            place[lowest_set(bits)] += 1
            bits &= bits - 1
    for bit in range(ilogb(seen), -1, -1):
        place[bit], w.step_count = w.step_count + 1, w.step_count + 1 + place[bit]
    w.steps = <int32_t*>allocate(sizeof(int32_t) * w.step_count)
    for bit in range(ilogb(seen), -1, -1):
        w.steps[place[bit] - 1] = SQUARE
    for i in range(w.size):
        bits = <int64_t>w.count[i]
        while bits:
            bit = lowest_set(bits)
            w.steps[place[bit]] = i
            place[bit] += 1
            bits &= bits - 1
    return 0


cdef inline int lowest_set(int64_t bits) noexcept nogil:
    cdef double power = bits & -bits
    return ((<uint64_t*>&power)[0] >> 52) - 1023


def condense(int64_t first, int64_t last):
    """A few hundred places, with counts, whose sum of any smooth function is that over
    first..last. A block of indices becomes the three points of Gauss's rule. Blocks shrink
    to single indices toward both ends, where the function may vary quickly."""
    # Enough for any range: a doubling of the distance takes at most eight blocks.
    table = np.empty((2, 4000))
    cdef double[:, ::1] out = table
    cdef int64_t start = first, most, share
    cdef Py_ssize_t size = 0
    cdef double length
    while start <= last:
        most = min((start - first) // 3, (last - start) // 4, (last - first) // 60)
        if most < 18:
            out[0, size], out[1, size] = start, 1
            size, start = size + 1, start + 1
            continue
        # The rule's shares are 5, 8 and 5 in 18, so these counts have few bits set.
        share = <int64_t>1 << ilogb(most // 18)
        length = 18 * share
        for k in range(-1, 2):
            out[0, size] = start + (length - 1) / 2 + k * sqrt(0.15 * (length * length - 1))
            out[1, size] = (5 if k else 8) * share
            size += 1
        start += 18 * share
    return table[0, :size].copy(), table[1, :size].copy()
