# Tabulated laws.

cdef enum:
    BODY_STEPS = 2048
    TAIL_STEPS = 512
    GUIDE_SIZE = BODY_STEPS + 2 * TAIL_STEPS

# The log odds at which a law's body ends, for its look-ups.
cdef double BODY_ODDS = 9


@cython.final
cdef class Knots(Curve):
    """The log odds of the distribution function, linear between increasing knots.

    For a statistic on a lattice, the curve is that of the statistic spread evenly over
    its lattice cell, and `lattice` is the cell's width.
    """

    # For each segment: its two knots, and the log odds at them.
    cdef const double[:, ::1] segments
    # For each step of a grid, the first segment that reaches it. A far tail can be many
    # times as wide as the body, so the grid is even within each of the three.
    cdef uint16_t guide[GUIDE_SIZE + 1]
    cdef double low, body_low, body_high, high, lattice
    cdef double per_unit[3]

    def __init__(self, const double[:] knots, const double[:] log_odds, double lattice):
        cdef Py_ssize_t last = knots.shape[0] - 1, segment, start = 0, end = last, step = 0
        cdef double[:, ::1] segments = np.empty((last, 4))
        for segment in range(last):
            segments[segment, 0], segments[segment, 1] = knots[segment], knots[segment + 1]
            segments[segment, 2] = log_odds[segment]
            segments[segment, 3] = log_odds[segment + 1]
        while start + 1 < end and log_odds[start + 1] < -BODY_ODDS:
            start += 1
        while start + 1 < end and log_odds[end - 1] > BODY_ODDS:
            end -= 1
        self.segments, self.lattice = segments, lattice
        self.low, self.high = knots[0], knots[last]
        self.body_low, self.body_high = knots[start], knots[end]
        self.per_unit[0] = TAIL_STEPS / (knots[start] - self.low) if start else 0
        self.per_unit[1] = BODY_STEPS / (knots[end] - knots[start])
        self.per_unit[2] = TAIL_STEPS / (self.high - knots[end]) if end < last else 0
        cdef lanes reached
        for segment in range(last):
            reached = self.step_at(knots[segment + 1])
            while step <= lane_of(&reached, 0)[0]:
                self.guide[step] = segment
                step += 1

    cdef inline lanes step_at(self, lanes t) noexcept nogil:
        """The place on the grid. It never falls as t grows, whatever the rounding."""
        cdef lanes body = smaller(larger(t, self.body_low), self.body_high)
        return (
            (body - self.body_low) * self.per_unit[1]
            + (smaller(t, body) - body) * self.per_unit[0]
            + ((larger(t, body) - body) * self.per_unit[2] + <double>TAIL_STEPS)
        )

    cdef inline lanes tail_at(self, lanes t, int tail) noexcept nogil:
        cdef lanes inside = smaller(larger(t, self.low), self.high)
        cdef lanes step = (inside - self.body_low) * self.per_unit[1]
        cdef const uint16_t* guide = self.guide + TAIL_STEPS
        if any_less(step, 0.0) or any_less(self.body_high, inside):
            step = self.step_at(inside)
            guide = self.guide
        cdef const char* source[8]
        cdef const double* row
        cdef lanes s[4]
        cdef int lane
        for lane in range(LANES):
            row = &self.segments[guide[<Py_ssize_t>lane_of(&step, lane)[0]], 0]
            row += 4 * (row[1] < lane_of(&inside, lane)[0])
            while row[1] < lane_of(&inside, lane)[0]:
                row += 4
            source[lane] = <const char*>row
        transpose(s, source, 4)
        cdef lanes odds = s[2] + (s[3] - s[2]) * ((inside - s[0]) / (s[1] - s[0]))
        odds = smaller(odds, s[3])
        cdef lanes ratio = decay(magnitude(odds)), outer = ratio / (1.0 + ratio)
        # Past either end, the outer tail is only a bound, and the inner one is certain.
        cdef lanes bound = if_less(self.low, t, if_less(t, self.high, 0.0, 1.0), 1.0)
        cdef lanes p = 2.0 * outer
        if tail != BOTH:
            p = if_less(0.0, <double>tail * odds, outer, larger(1.0 - outer, bound))
        p = if_less(p, bound, -p, p)
        return if_equal(t, t, p, NAN)

    cdef lanes look_up(self, lanes t, int tail) noexcept nogil:
        if self.lattice == 0:
            return self.tail_at(t, tail)
        # Each tail includes the atom at t. Ties can put t halfway between two atoms.
        cdef lanes steps = t / self.lattice
        cdef lanes less = self.tail_at((nearest(steps - 0.49) + 0.5) * self.lattice, LESS)
        cdef lanes more = self.tail_at(
            (nearest(steps + 0.49) - 0.5) * self.lattice, GREATER
        )
        if tail == BOTH:
            return smaller(1.0, 2.0 * if_less(magnitude(less), magnitude(more), less, more))
        return less if tail == LESS else more
