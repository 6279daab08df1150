# Score statistics for exponentiality within the gamma family (Moran 1951) and the Weibull
# family (Cox and Oakes 1984).

cdef const double EULER_GAMMA = 0.5772156649015329


cdef lanes moran(const Sample* s) noexcept nogil:
    """Return Euler's constant plus <ln y>."""
    cdef LogSum logs
    for i in range(s.rows):
        logs.add(s.x[i] * s.rate)
    return EULER_GAMMA * piece_fraction(s) + logs.total() / <double>s.n


cdef lanes cox_oakes(const Sample* s) noexcept nogil:
    """Return n + sum (1 - y) ln y."""
    cdef lanes y, total = 0.0
    for i in range(s.rows):
        y = s.x[i] * s.rate
        total += 1.0 + (1.0 - y) * logarithm(y)
    return total


register("moran", moran, ANY_ORDER, 0, SUM)
register("cox_oakes", cox_oakes, ANY_ORDER, 0, SUM)
