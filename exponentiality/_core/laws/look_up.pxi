# Null laws as look-ups, from a statistic in each lane to its p-value.
# A law answers most at once, and marks with NaN those that it must work out singly.

cpdef enum:  # the tails
    LESS = -1
    BOTH = 0
    GREATER = 1

cdef enum:
    TOGETHER = 64  # look-ups, so that the steps of one can overlap with another's

# A smaller p-value is reported as this bound, never as zero.
cdef const double FLOOR = 1e-302
SMALLEST_P = FLOOR


cdef class LookUp:
    cdef void look_up(self, lanes* t, lanes* is_bound, int count, int tail) noexcept nogil:
        """Replace each t by its p-value, or by NaN if that must be worked out."""

    cdef int prepare_for(self, Py_ssize_t count) except -1:
        return 0

    cdef int work_out(self, lanes* t, lanes* is_bound, int tail) except -1 nogil:
        """As `look_up`, however long it takes, for one t that fills the lanes."""
        self.look_up(t, is_bound, 1, tail)
        return 0

    def pvalue(self, double t, int tail):
        cdef lanes p = t, is_bound
        self.work_out(&p, &is_bound, tail)
        return lane_of(&p, 0)[0], any_less(0.0, is_bound)

    def fill(
        self, const double[::1] t not None, int tail, double[::1] pvalue not None,
        unsigned char[::1] is_bound not None,
    ):
        cdef Py_ssize_t count = t.shape[0], done = 0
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
