# Laws that are tabulated at some knots.
# The log odds are interpolated in a segment that bisection, or a guide table, finds.

cdef enum:
    BODY_STEPS = 2048
    TAIL_STEPS = 512
    GUIDE_SIZE = BODY_STEPS + 2 * TAIL_STEPS
    FEWEST_GUIDED = 32  # look-ups in one call for which a guide pays

# The log odds at which a law's body ends, for its look-ups.
cdef double BODY_ODDS = 9


@cython.final
cdef class Knots(LookUp):
    """The log odds of the distribution function, linear between increasing knots.

    For a statistic on a lattice, the curve is that of the statistic spread evenly over
    its lattice cell, and `lattice` is the cell's width.
    """

    # Each knot, and the log odds at it. A segment is thus four adjacent values.
    cdef double* points
    cdef Py_ssize_t last
    # For each step of a grid, the first segment that reaches it. A far tail can be many
    # times as wide as the body, so the grid is even within each of the three.
    cdef uint16_t* guide
    cdef double low, body_low, body_high, high, lattice
    cdef double per_unit[3]

    def __init__(self, const double[:] knots, const double[:] log_odds, double lattice):
        cdef Py_ssize_t last = knots.shape[0] - 1, start = 0, end = last, i
        self.points = <double*>allocate(2 * sizeof(double) * (last + 1))
        for i in range(last + 1):
            self.points[2 * i], self.points[2 * i + 1] = knots[i], log_odds[i]
        while start + 1 < end and log_odds[start + 1] < -BODY_ODDS:
            start += 1
        while start + 1 < end and log_odds[end - 1] > BODY_ODDS:
            end -= 1
        self.last, self.lattice = last, lattice
        self.low, self.high = knots[0], knots[last]
        self.body_low, self.body_high = knots[start], knots[end]
        self.per_unit[0] = TAIL_STEPS / (knots[start] - self.low) if start else 0
        self.per_unit[1] = BODY_STEPS / (knots[end] - knots[start])
        self.per_unit[2] = TAIL_STEPS / (self.high - knots[end]) if end < last else 0

    def __dealloc__(self):
        PyMem_RawFree(self.points)
        PyMem_RawFree(self.guide)

    cdef int prepare_for(self, Py_ssize_t count) except -1:
        if count >= FEWEST_GUIDED:
            with cython.critical_section(self):
                if not self.guide:
                    self.guide = self.new_guide()
        return 0

    cdef uint16_t* new_guide(self) except NULL:
        cdef uint16_t* guide = <uint16_t*>allocate(sizeof(uint16_t) * (GUIDE_SIZE + 1))
        cdef Py_ssize_t segment, step = 0
        cdef lanes reached
        for segment in range(self.last):
            reached = self.step_at(self.points[2 * segment + 2])
            while step <= lane_of(&reached, 0)[0]:
                guide[step] = segment
                step += 1
        return guide

    cdef inline lanes step_at(self, lanes t) noexcept nogil:
        """The place on the grid. It never falls as t grows, whatever the rounding."""
        cdef lanes body = smaller(larger(t, self.body_low), self.body_high)
        return (
            (body - self.body_low) * self.per_unit[1]
            + (smaller(t, body) - body) * self.per_unit[0]
            + ((larger(t, body) - body) * self.per_unit[2] + <double>TAIL_STEPS)
        )

    cdef inline const double* bisect(self, double t) noexcept nogil:
        """The first segment that reaches t."""
        cdef Py_ssize_t low = 0, high = self.last - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.points[2 * middle + 2] < t:
                low = middle + 1
            else:
                high = middle
        return self.points + 2 * low

    cdef inline lanes clipped(self, lanes t) noexcept nogil:
        return smaller(larger(t, self.low), self.high)

    cdef inline void guided(self, lanes inside, const char** source) noexcept nogil:
        cdef lanes step = (inside - self.body_low) * self.per_unit[1]
        cdef const uint16_t* guide = self.guide + TAIL_STEPS
        if any_less(step, 0.0) or any_less(self.body_high, inside):
            step = self.step_at(inside)
            guide = self.guide
        cdef const double* row
        for lane in range(LANES):
            row = self.points + 2 * guide[<Py_ssize_t>lane_of(&step, lane)[0]]
            row += 2 * (row[2] < lane_of(&inside, lane)[0])
            while row[2] < lane_of(&inside, lane)[0]:
                row += 2
            source[lane] = <const char*>row

    cdef void tails_at(self, lanes* t, lanes* is_bound, int count, int tail) noexcept nogil:
        """In place."""
        cdef const char* source[TOGETHER]
        cdef lanes odds[TOGETHER]
        cdef lanes s[4]
        cdef lanes inside
        for i in range(count):
            inside = self.clipped(t[i])
            if count * LANES >= FEWEST_GUIDED + LANES:
                self.guided(inside, source + i * LANES)
            else:
                for lane in range(LANES):
                    source[i * LANES + lane] = <char*>self.bisect(lane_of(&inside, lane)[0])
        for i in range(count):
            transpose(s, source + i * LANES, 4)
            inside = (self.clipped(t[i]) - s[0]) / (s[2] - s[0])
            odds[i] = smaller(s[1] + (s[3] - s[1]) * inside, s[3])
        for i in range(count):
            t[i] = self.from_odds(t[i], odds[i], tail, is_bound + i)

    cdef inline lanes from_odds(
        self, lanes t, lanes odds, int tail, lanes* is_bound
    ) noexcept nogil:
        cdef lanes ratio = decay(magnitude(odds)), outer = ratio / (1.0 + ratio)
        # Past either end, the outer tail is only a bound, and the inner one is certain.
        # The least value may have a mass of its own, and rounding must not lift t off it.
        cdef double low = self.low + 1e-14 * fabs(self.low)
        cdef lanes past = if_less(low, t, if_less(t, self.high, 0.0, 1.0), 1.0)
        cdef lanes p = 2.0 * outer
        if tail != BOTH:
            p = if_less(0.0, <double>tail * odds, outer, larger(1.0 - outer, past))
        p = if_equal(t, t, p, NAN)
        is_bound[0] = if_less(p, past, 1.0, 0.0)
        return p

    cdef void look_up(self, lanes* t, lanes* is_bound, int count, int tail) noexcept nogil:
        if self.lattice == 0:
            self.tails_at(t, is_bound, count, tail)
            return
        # Each tail includes the atom at t. Ties can put t halfway between two atoms.
        cdef lanes[TOGETHER] more, more_is_bound
        cdef lanes steps
        for i in range(count):
            steps = t[i] / self.lattice
            t[i] = (nearest(steps - 0.49) + 0.5) * self.lattice
            more[i] = (nearest(steps + 0.49) - 0.5) * self.lattice
        self.tails_at(t, is_bound, count, LESS)
        self.tails_at(more, more_is_bound, count, GREATER)
        for i in range(count):
            if tail == BOTH:
                is_bound[i] = if_less(t[i], more[i], is_bound[i], more_is_bound[i])
                t[i] = smaller(1.0, 2.0 * smaller(t[i], more[i]))
            elif tail == GREATER:
                t[i], is_bound[i] = more[i], more_is_bound[i]


def weighted_rows(const double[::1] weights not None, const double[:, :] rows not None):
    """Their sum, in an order that no BLAS or number of threads can change."""
    if weights.shape[0] != rows.shape[0]:
        raise ValueError("Each row needs one weight.")
    cdef cnp.npy_intp size = rows.shape[1]
    cdef cnp.ndarray result = cnp.PyArray_ZEROS(1, &size, cnp.NPY_FLOAT64, 0)
    cdef double* total = <double*>cnp.PyArray_DATA(result)
    cdef double weight
    for k in range(rows.shape[0]):
        weight = weights[k]
        for i in range(size if weight else 0):
            total[i] += weight * rows[k, i]
    return result
