# The base of the null distributions, which turn a statistic in each lane into a p-value.
#
# A distribution answers most look-ups across the lanes. It returns NaN for any that needs
# slower work, and those are then computed one at a time.

cpdef enum:  # the tails
    LESS = -1
    BOTH = 0
    GREATER = 1

# This many look-ups are done together, so that the processor can overlap their steps.
cdef enum: TOGETHER = 64

# A smaller p-value is reported as this bound, never as zero.
cdef const double FLOOR = 1e-302
SMALLEST_P = FLOOR


cdef class NullLaw:
    cdef void look_up(self, lanes* t, lanes* is_bound, int count, int tail) noexcept nogil:
        """Replace each t by its p-value, or by NaN if that needs `work_out`."""

    cdef int prepare_for(self, Py_ssize_t count) except -1:
        """Build whatever would speed up this many look-ups."""
        return 0

    cdef int work_out(self, lanes* t, lanes* is_bound, int tail) except -1 nogil:
        """Replace one t, which fills all the lanes, by its p-value, however slowly."""
        self.look_up(t, is_bound, 1, tail)
        return 0

    def pvalue(self, double t, int tail):
        """Return the p-value of one statistic, and whether it is only an upper bound."""
        cdef lanes p = t, is_bound
        self.work_out(&p, &is_bound, tail)
        return lane_of(&p, 0)[0], any_less(0.0, is_bound)

    def pvalues(self, statistics, int tail):
        """Return the p-values of an array of statistics, and where they are only bounds."""
        cdef cnp.ndarray given = cnp.PyArray_FROM_OTF(
            statistics, cnp.NPY_FLOAT64, cnp.NPY_ARRAY_IN_ARRAY
        )
        cdef cnp.ndarray p = cnp.PyArray_EMPTY(given.ndim, given.shape, cnp.NPY_FLOAT64, 0)
        cdef cnp.ndarray bound = cnp.PyArray_EMPTY(given.ndim, given.shape, cnp.NPY_BOOL, 0)
        cdef Py_ssize_t count = cnp.PyArray_SIZE(given)
        self.fill(<double*>given.data, count, tail, <double*>p.data, <char*>bound.data)
        return p, bound

    cdef int fill(
        self, const double* t, Py_ssize_t count, int tail, double* pvalue, char* is_bound
    ) except -1:
        cdef Py_ssize_t done = 0
        cdef lanes[TOGETHER] block, bound
        cdef lanes p, one_bound
        cdef int used, rows, i
        cdef bint plain
        self.prepare_for(count)
        with nogil:
            while done < count:
                used = min(<Py_ssize_t>TOGETHER, count - done)
                rows = (used + LANES - 1) // LANES
                block[rows - 1] = t[done]
                memcpy(block, &t[done], sizeof(double) * used)
                self.look_up(block, bound, rows, tail)
                plain = True
                for i in range(rows):
                    plain &= all_less(bound[i], block[i])
                memcpy(&pvalue[done], block, sizeof(double) * used)
                memset(&is_bound[done], 0, used)
                for i in range(0 if plain else used):
                    p, one_bound = pvalue[done + i], lane_of(bound, i)[0]
                    if isnan(pvalue[done + i]) and not isnan(t[done + i]):
                        p = t[done + i]
                        self.work_out(&p, &one_bound, tail)
                    pvalue[done + i] = lane_of(&p, 0)[0]
                    is_bound[done + i] = any_less(0.0, one_bound)
                done += used
        return 0
