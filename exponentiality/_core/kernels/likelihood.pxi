# Score statistics within the gamma and Weibull families.
# They are plain sums.

cdef lanes moran(const Sample* s) noexcept nogil:
    cdef LogSum logs
    for i in range(s.rows):
        logs.add(s.x[i] * s.rate)
    return 0.5772156649015329 * share_of(s) + logs.total() / <double>s.n


cdef lanes cox_oakes(const Sample* s) noexcept nogil:
    cdef lanes y, total = 0.0
    for i in range(s.rows):
        y = s.x[i] * s.rate
        total += 1.0 + (1.0 - y) * logarithm(y)
    return total


register("moran", moran, ANY_ORDER, 0, SUM)
register("cox_oakes", cox_oakes, ANY_ORDER, 0, SUM)
