# Null distributions that are tabulated as quantiles.
#
# The log odds of the distribution function are interpolated linearly between knots. The
# segment is found by bisection, or in a large batch by a guide table.

# The guide has this many cells for the body, so that few cells hold more than one knot.
cdef enum: BODY_STEPS = 2048
# It has this many for each tail, where fewer look-ups land.
cdef enum: TAIL_STEPS = 512
# A guide pays for itself from this many look-ups in one call.
cdef enum: MIN_GUIDED = 32

# The body ends at these log odds, a tail probability of about 1e-4.
cdef const double BODY_ODDS = 9
# A statistic within this relative error of the lowest knot is on it.
cdef const double MIN_KNOT_RTOL = 1e-14
# Ties can put a statistic halfway between two atoms. Rounding by this much to either side
# then gives each tail the atoms that lie in it.
cdef const double ATOM_OFFSET = 0.49


@cython.final
cdef class Knots(NullLaw):
    """A distribution whose log odds are linear between increasing knots.

    For a statistic on a lattice, the curve is that of the statistic plus uniform noise over
    one lattice cell, and `lattice` is the cell's width.
    """

    # These are the knots, each followed by its log odds, so a segment is four values.
    cdef double* points
    cdef Py_ssize_t last
    # The guide holds, for each cell of a grid, the first segment that reaches it. A far
    # tail can be many times as wide as the body, so the body and each tail have their own
    # cell width.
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
        if count >= MIN_GUIDED:
            with cython.critical_section(self):
                if not self.guide:
                    self.guide = self.new_guide()
        return 0

    cdef uint16_t* new_guide(self) except NULL:
        cdef Py_ssize_t size = BODY_STEPS + 2 * TAIL_STEPS + 1
        cdef uint16_t* guide = <uint16_t*>allocate(sizeof(uint16_t) * size)
        cdef Py_ssize_t segment, step = 0
        cdef lanes reached
        for segment in range(self.last):
            reached = self.step_at(self.points[2 * segment + 2])
            while step <= lane_of(&reached, 0)[0]:
                guide[step] = segment
                step += 1
        return guide

    cdef inline lanes step_at(self, lanes t) noexcept nogil:
        """Return the place on the guide's grid, which is monotone in t despite rounding."""
        cdef lanes body = smaller(larger(t, self.body_low), self.body_high)
        return (
            (body - self.body_low) * self.per_unit[1]
            + (smaller(t, body) - body) * self.per_unit[0]
            + ((larger(t, body) - body) * self.per_unit[2] + <double>TAIL_STEPS)
        )

    cdef inline const double* bisect(self, double t) noexcept nogil:
        """Return the first segment that reaches t."""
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
        """Point `source` at each lane's segment, by way of the guide."""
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
        """Replace each t by its p-value under the continuous curve."""
        cdef const char* source[TOGETHER]
        cdef lanes odds[TOGETHER]
        cdef lanes s[4]
        cdef lanes inside
        for i in range(count):
            inside = self.clipped(t[i])
            if count * LANES >= MIN_GUIDED + LANES:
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
        """Return the p-value of t, given the log odds there."""
        cdef lanes ratio = decay(magnitude(odds)), outer = ratio / (1.0 + ratio)
        # Past either end, the outer tail is only a bound, and the inner one is 1. The
        # smallest value may be an atom, and rounding error must not lift t off it.
        cdef double low = self.low + MIN_KNOT_RTOL * fabs(self.low)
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
        # Each tail includes the atom at t.
        cdef lanes[TOGETHER] more, more_is_bound
        cdef lanes steps
        for i in range(count):
            steps = t[i] / self.lattice
            t[i] = (nearest(steps - ATOM_OFFSET) + 0.5) * self.lattice
            more[i] = (nearest(steps + ATOM_OFFSET) - 0.5) * self.lattice
        self.tails_at(t, is_bound, count, LESS)
        self.tails_at(more, more_is_bound, count, GREATER)
        for i in range(count):
            if tail == BOTH:
                is_bound[i] = if_less(t[i], more[i], is_bound[i], more_is_bound[i])
                t[i] = smaller(1.0, 2.0 * smaller(t[i], more[i]))
            elif tail == GREATER:
                t[i], is_bound[i] = more[i], more_is_bound[i]


def weighted_rows(const double[::1] weights not None, const double[:, :] rows not None):
    """Return the weighted sum of the rows, in an order that BLAS cannot change."""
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
