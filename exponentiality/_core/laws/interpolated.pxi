# Exact null distributions, approximated by Chebyshev interpolation of the log tail.
#
# The statistic's range is cut into cells, and a cell's polynomial is fitted when a
# statistic first lands in it. A fit depends only on its cell, so a p-value is the same
# alone and in any batch. Threads need no lock: a row reads as NaN until all of it is
# written, and two threads that fit one cell write the same bits.

# Each polynomial has this many coefficients. `neg_log_tail` is unrolled for it.
cdef enum: TERMS = 12
# A cell that lies wholly below FLOOR gets this constant log tail, which is below it too.
cdef const double LOG_NEGLIGIBLE = -700

# Chebyshev's points of the second kind, on [-1/2, 1/2].
cdef double NODES[TERMS]
# These take values at those points to a Chebyshev series, and that series to powers.
cdef double TO_SERIES[TERMS][TERMS]
cdef double TO_POWERS[TERMS][TERMS]


cdef void prepare_fits() noexcept:
    cdef int j, k, last = TERMS - 1
    for j in range(TERMS):
        NODES[j] = cos(M_PI * j / last) / 2
        for k in range(TERMS):
            TO_SERIES[k][j] = 2 * cos(M_PI * j * k / last) / last
            TO_SERIES[k][j] /= (1 + (j % last == 0)) * (1 + (k % last == 0))
    TO_POWERS[0][0], TO_POWERS[1][1] = 1, 2
    for k in range(2, TERMS):
        for j in range(TERMS):
            TO_POWERS[j][k] = 4 * TO_POWERS[j - 1][k - 1] if j else 0
            TO_POWERS[j][k] -= TO_POWERS[j][k - 2]


prepare_fits()


cdef inline void transform(double[TERMS]* matrix, double* x, double* y) noexcept nogil:
    """Set y to the product of the matrix and x."""
    for k in range(TERMS):
        y[k] = 0
        for j in range(TERMS):
            y[k] += matrix[k][j] * x[j]


cdef inline lanes from_outer_tail(
    lanes p, lanes upper, int tail, lanes* is_bound
) noexcept nogil:
    """Return the p-value from the outer tail p, which is the upper one if `upper` > 0."""
    if tail == BOTH:
        p = 2.0 * smaller(1.0 - p, p)
    else:
        p = if_less(0.0, <double>tail * upper, p, 1.0 - p)
    is_bound[0] = if_less(p, FLOOR, 1.0, 0.0)
    return larger(FLOOR, p)


cdef class InterpolatedLaw(NullLaw):
    """A distribution held as the log of its outer tail, on equal cells about a centre.

    A row holds TERMS coefficients, in a variable that spans its cell from -1/2 to 1/2. The
    end cells also serve all that lies beyond them. Where no polynomial fits, as next to a
    knot of a spline, each value is computed exactly.
    """

    cdef double* rows
    cdef unsigned char* rough  # for each cell, whether no polynomial fits it
    cdef double centre, width, per_unit, half, tolerance

    cdef int lay_out(
        self, double centre, double width, Py_ssize_t half, double tolerance
    ) except -1:
        """Allocate `half` cells on each side of the centre, with none fitted yet."""
        cdef Py_ssize_t i, size = 2 * half * TERMS
        self.centre, self.width, self.per_unit = centre, width, 1 / width
        self.half, self.tolerance = half, tolerance
        self.rows = <double*>allocate(8 * size + 2 * half)
        self.rough = <unsigned char*>(self.rows + size)
        for i in range(size):
            self.rows[i] = NAN
        memset(self.rough, 0, 2 * half)
        return 0

    def __dealloc__(self):
        PyMem_RawFree(self.rows)

    cdef int log_tails(
        self, int side, double middle, const double* offsets, int count, double* out
    ) except -1 nogil:
        """Write the exact log tail on one side, at each offset from `middle`."""
        with gil:
            raise NotImplementedError

    cdef lanes to_cell_scale(self, lanes t) noexcept nogil:
        """Map t to the scale on which the cells are equal and `log_tails` works."""
        return t

    @cython.final
    cdef inline lanes position(self, lanes t) noexcept nogil:
        t = (self.to_cell_scale(t) - self.centre) * self.per_unit + (self.half - 0.5)
        return smaller(larger(t, 0.0), 2 * self.half - 1)

    @cython.final
    cdef inline lanes locate(self, lanes t, lanes* cell) noexcept nogil:
        """Find the cell of t, and return its place within that cell."""
        cdef lanes position = self.position(t)
        cell[0] = nearest(position)
        return position - cell[0] + if_equal(t, t, 0.0, NAN)

    @cython.final
    cdef inline lanes neg_log_tail(self, const lanes* cell, lanes x) noexcept nogil:
        """Return minus the log of the outer tail, by Estrin's scheme."""
        cdef lanes x2 = x * x, x4 = x2 * x2
        cdef const char* source[MAX_LANES]
        cdef lanes c[TERMS]
        for lane in range(LANES):
            source[lane] = <char*>(self.rows + TERMS * <Py_ssize_t>lane_of(cell, lane)[0])
        transpose(c, source, TERMS)
        return -(c[0] + c[1] * x) - x2 * (c[2] + c[3] * x) - x4 * (
            (c[4] + c[5] * x) + x2 * (c[6] + c[7] * x)
            + x4 * ((c[8] + c[9] * x) + x2 * (c[10] + c[11] * x))
        )

    cdef void look_up(self, lanes* t, lanes* is_bound, int count, int tail) noexcept nogil:
        # The loops are short, so that the processor can overlap their iterations.
        cdef lanes cell[TOGETHER]
        cdef lanes middle = self.half - 0.5
        for i in range(count):
            t[i] = self.locate(t[i], cell + i)
        for i in range(count):
            t[i] = self.neg_log_tail(cell + i, t[i])
        for i in range(count):
            t[i] = decay(t[i])
        for i in range(count):
            t[i] = from_outer_tail(t[i], cell[i] - middle, tail, is_bound + i)

    cdef int work_out(self, lanes* t, lanes* is_bound, int tail) except -1 nogil:
        cdef lanes given = t[0]
        self.look_up(t, is_bound, 1, tail)
        if not isnan(lane_of(t, 0)[0]) or isnan(lane_of(&given, 0)[0]):
            return 0
        cdef lanes place = nearest(self.position(given))
        cdef Py_ssize_t cell = <Py_ssize_t>lane_of(&place, 0)[0]
        cdef int side = GREATER if cell >= self.half else LESS
        cdef double offset = 0, log_tail
        if not self.rough[cell] and self.fit(cell, side):
            t[0] = given
            self.look_up(t, is_bound, 1, tail)
        else:
            self.rough[cell] = True
            place = self.to_cell_scale(given)
            self.log_tails(side, lane_of(&place, 0)[0], &offset, 1, &log_tail)
            t[0] = from_outer_tail(exp(log_tail), <double>side, tail, is_bound)
        return 0

    @cython.final
    cdef int fit(self, Py_ssize_t cell, int side) except -1 nogil:
        """Fit one cell, and return whether its polynomial meets the tolerance."""
        cdef double offsets[TERMS]
        cdef double values[TERMS]
        cdef double series[TERMS]
        cdef double highest = -INFINITY
        for j in range(TERMS):
            offsets[j] = NODES[j] * self.width
        cdef double middle = self.centre + (cell - self.half + 0.5) * self.width
        self.log_tails(side, middle, offsets, TERMS, values)
        for j in range(TERMS):
            highest = max(highest, values[j])
        transform(TO_SERIES, values, series)
        if highest < log(FLOOR / 2):
            memset(values, 0, sizeof(values))
            values[0] = LOG_NEGLIGIBLE
        elif (
            0 < cell < 2 * self.half - 1
            and fabs(series[TERMS - 2]) + fabs(series[TERMS - 1]) < self.tolerance
        ):
            transform(TO_POWERS, series, values)
        else:
            return False
        for j in range(TERMS):
            (<volatile double*>self.rows)[TERMS * cell + j] = values[j]
        return True


# A formula has this many cells on each side. Beyond them it is evaluated directly.
cdef enum: FORMULA_CELLS = 48
# Its fits have about this error in the log tail, well within the 1e-9 of an exact p-value.
cdef const double FORMULA_TOLERANCE = 2e-11
# An infinite statistic is lowered to this, so that its logarithm is finite.
cdef const double MAX_EXCESS = 1e305


@cython.final
cdef class Formula(InterpolatedLaw):
    """A distribution given by a Python function, `tails(side, t)`.

    If the statistic has a `least` value, the function takes the excess over it, and the
    cells are equal in the logarithm of that excess.
    """

    cdef object tails
    cdef double least

    def __init__(self, tails, double centre, double width, double least=NAN):
        self.tails, self.least = tails, least
        self.lay_out(centre, width, FORMULA_CELLS, FORMULA_TOLERANCE)

    cdef lanes to_cell_scale(self, lanes t) noexcept nogil:
        return t if isnan(self.least) else logarithm(smaller(t - self.least, MAX_EXCESS))

    cdef int log_tails(
        self, int side, double middle, const double* offsets, int count, double* out
    ) except -1 with gil:
        t = [middle + offsets[j] for j in range(count)]
        found = self.tails(side, t if isnan(self.least) else [exp(at) for at in t])
        for j in range(count):
            out[j] = log(found[j])
        return 0
