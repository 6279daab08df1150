# The exact null distribution of a weighted mean of the normalised spacings, sum d_i D_i /
# sum D_i, which serves every statistic that is linear in the order statistics.
#
# Its cells are fitted to recurrence.pxi where few weights lie on one side of the statistic,
# and otherwise to contour.pxi.

# With at most this many weights on one side of the statistic, the recurrence is quicker.
cdef enum: FEW_WEIGHTS = 48
# The cells cover this many standard deviations on each side. Beyond them, each tail is
# computed directly.
cdef const double MAX_DEVIATIONS = 80
# The fits have about this error in the log tail. Exact p-values are promised to 1e-9, and
# those from condensed weights to 1e-4.
cdef const double EXACT_TOLERANCE = 1e-10, CONDENSED_TOLERANCE = 1e-8


@cython.final
cdef class Simplex(InterpolatedLaw):
    """The distribution for weights `values`, each of which stands for `counts` spacings.

    Unless the counts are all 1, the weights are taken to come from `condense`, and are
    fitted less closely.
    """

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
        # Few weights, or skewed ones, need narrower cells. The numbers set only the speed,
        # since a cell that no polynomial fits is computed exactly.
        cdef double skewness = max(2 * fabs(cubes) / (squares * sqrt(squares)), 0.01)
        cdef double width = deviation * min(max(min(n / 80, 0.25 / skewness), 0.125), 1.5)
        farthest = min(farthest, MAX_DEVIATIONS * deviation)
        cdef double tolerance = EXACT_TOLERANCE if size == n else CONDENSED_TOLERANCE
        self.lay_out(centre, width, <Py_ssize_t>(farthest / width) + 2, tolerance)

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
    """Return whether the recurrence is the quicker method at t.

    Also set u to the weights less t, with the sign that makes the wanted tail the lower
    one.
    """
    cdef Py_ssize_t below = 0, i
    for i in range(w.size):
        u[i] = side * (t - w.value[i])
        below += u[i] <= 0
    return w.size == w.n and min(below, w.size - below) <= FEW_WEIGHTS


cdef int plan_product(Weights* w) except -1:
    """List the multiplications and squarings that raise each factor to its count."""
    # For each bit, this holds the number of counts that have it, and then where the next of
    # those goes.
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
    """Return the index of the lowest set bit."""
    cdef double power = bits & -bits
    return ((<uint64_t*>&power)[0] >> 52) - 1023


def condense(int64_t first, int64_t last):
    """Return a few hundred places and counts that stand for the indices first .. last.

    They give the same sum of any smooth function. A block of indices becomes the three
    points of a Gauss rule. Blocks shrink to single indices toward both ends, where the
    function may vary quickly.
    """
    # This is enough for any range, as each doubling of the distance takes at most 8 blocks.
    table = np.empty((2, 4000))
    cdef double[:, ::1] out = table
    cdef int64_t start = first, room, unit
    cdef Py_ssize_t size = 0
    cdef double length
    while start <= last:
        room = min((start - first) // 3, (last - start) // 4, (last - first) // 60)
        if room < 18:
            out[0, size], out[1, size] = start, 1
            size, start = size + 1, start + 1
            continue
        # The rule's weights are 5, 8 and 5 in 18, so these counts have few bits set.
        unit = <int64_t>1 << ilogb(room // 18)
        length = 18 * unit
        for k in range(-1, 2):
            out[0, size] = start + (length - 1) / 2 + k * sqrt(0.15 * (length * length - 1))
            out[1, size] = (5 if k else 8) * unit
            size += 1
        start += 18 * unit
    return table[0, :size].copy(), table[1, :size].copy()
