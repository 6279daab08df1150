# Null laws as look-ups, from a statistic in each lane to its p-value.

cdef enum:
    LESS = -1
    BOTH = 0
    GREATER = 1

# A smaller p-value is reported as this bound, never as zero.
cdef double FLOOR = 1e-302
SMALLEST_P = FLOOR


cdef class Curve:
    """A negative p-value stands for an upper bound, and NaN for none."""

    cdef lanes look_up(self, lanes t, int tail) noexcept nogil:
        return NAN

    cdef double work_out(self, double t, int tail) except? 2 nogil:
        """The p-value of a statistic for which `look_up` has none."""
        return NAN

    def pvalue(self, double t, int tail):
        cdef lanes found = self.look_up(t, tail)
        cdef double p = lane_of(&found, 0)[0]
        return self.work_out(t, tail) if isnan(p) and not isnan(t) else p

    def fill(
        self,
        const double[::1] t not None,
        int tail,
        double[::1] pvalue not None,
        unsigned char[::1] is_bound not None,
    ):
        cdef Py_ssize_t count = t.shape[0], i = 0
        cdef lanes values, found
        cdef double p
        cdef int lane, used
        with nogil:
            while i < count:
                used = min(<Py_ssize_t>LANES, count - i)
                if used == LANES:
                    memcpy(&values, &t[i], sizeof(lanes))
                else:
                    values = t[i]
                    memcpy(&values, &t[i], 8 * used)
                found = self.look_up(values, tail)
                if used == LANES and all_less(0.0, found):
                    memcpy(&pvalue[i], &found, sizeof(lanes))
                    memset(&is_bound[i], 0, LANES)
                else:
                    for lane in range(used):
                        p = lane_of(&found, lane)[0]
                        if isnan(p) and not isnan(t[i + lane]):
                            p = self.work_out(t[i + lane], tail)
                        pvalue[i + lane], is_bound[i + lane] = fabs(p), p < 0
                i += used
