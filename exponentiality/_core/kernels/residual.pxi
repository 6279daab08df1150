# Distances built on the mean residual life (Baringhaus and Henze 2000), the integrated
# distribution function (Klar 2001), and the scaled total time on test.
#
# Their double sums and integrals reduce to running sums over the sorted sample.

cdef lanes mean_residual_life(const Sample* s) noexcept nogil:
    """Return the Cramer-von Mises form of Baringhaus and Henze's statistic."""
    # Each y is the smaller of `as_low` ordered pairs, and the larger of `as_high`.
    cdef double n = s.n, as_low, as_high
    cdef lanes y, below = 0.0, total = 0.0
    for i in range(s.n):
        y = s.x[i] * s.rate
        as_high = 2 * i + 1
        as_low = 2 * n - as_high
        total += 2 * n + decay(y) * (
            2 * as_high - as_low * (3.0 + 2.0 * y) - 4.0 * below - 2.0 * y
        )
        below += y
    return total / n


cdef lanes klar(const Sample* s) noexcept nogil:
    """Return n a^3 times the integral of (<max(y - t, 0)> - exp(-t))^2 exp(-a t)."""
    # With M(t) = <max(y - t, 0)>, the integral of M^2 exp(-at) reduces by parts to a
    # term at t = 0 and one at each kink of M.
    cdef double n = s.n, a = s.tuning, b = a + 1, step = 1 / n, above = 0
    cdef lanes y, upper = 0.0, excess = 0.0, kinks = 0.0, cross = 0.0
    for i in range(s.n - 1, -1, -1):
        y = s.x[i] * s.rate
        excess += above * step * (upper - y)
        kinks += decay(a * y) * (a * excess - (2 * above + 1) * step)
        cross += decay(b * y)
        upper = y
        above += 1
    return 2.0 * kinks - 2 * a * a * a / (b * b) * cross + n * (
        a * a - 2 * a + 2 + a * a * a * (1 / (a + 2) - 2 * a / (b * b))
    )


cdef lanes ttt(const Sample* s) noexcept nogil:
    """Return sqrt(n) times the largest distance of the TTT plot from the diagonal."""
    cdef lanes ended = 0.0, widest = 0.5, exposure
    for i in range(s.n - 1):
        exposure = ended + <double>(s.n - i) * s.x[i]
        widest = larger(widest, magnitude(exposure * s.rate - (i + 0.5)))
        ended += s.x[i]
    return (widest + 0.5) / sqrt(<double>s.n)


register("mean_residual_life", mean_residual_life, SORTED)
register("klar", klar, SORTED)
register("ttt", ttt, SORTED)
