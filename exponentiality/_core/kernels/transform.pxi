# Statistics built on the empirical Laplace transform (Epps and Pulley 1986; Baringhaus and
# Henze 1991) and the empirical characteristic function (Henze and Meintanis 2002).

cdef lanes epps_pulley(const Sample* s) noexcept nogil:
    """Return sqrt(48 n) (<exp(-y)> - 1/2)."""
    cdef lanes total = 0.0
    for i in range(s.rows):
        total += decay(s.x[i], s.rate) - 0.5
    return total * sqrt(48.0 / s.n)


# The quadrature starts at about this power of two over max(n, a), where the integrand still
# follows its leading term.
cdef enum: FIRST_OCTAVE = -11
# It ends where a t reaches this, as the weight exp(-a t) is then below rounding error.
cdef const double LAST_EXPONENT = 40


cdef lanes baringhaus_henze(const Sample* s) noexcept nogil:
    """Return n times the integral of ((1 + t) L' + L)^2 exp(-a t), for L = <exp(-t y)>.

    Quadrature takes O(n) time, where the closed form would take O(n^2).
    """
    # The trapezoid rule in ln t, three nodes to an octave, is good to about 1e-12.
    # Doubling t takes u = 1 - exp(-ty) to u(2 - u), so one octave of exponentials serves.
    cdef double n = s.n, a = s.tuning, node
    cdef double t = ldexp(1, FIRST_OCTAVE - ilogb(max(n, a)))
    cdef double[3] octave = [1, 1.2599210498948732, 1.5874010519681996]
    cdef lanes* cdf = s.scratch
    cdef lanes plain[3]
    cdef lanes weighted[3]
    cdef lanes u, residual, total = 0.0
    # The integrand starts as t^3, so the nodes left of the first add up to the first.
    cdef double multiplicity = 2
    for i in range(s.n):
        for j in range(3):
            cdf[3 * i + j] = exponential_cdf(s.x[i], t * octave[j] * s.rate)
    while a * t < LAST_EXPONENT:
        for j in range(3):
            plain[j] = weighted[j] = 0.0
        for i in range(s.n):
            for j in range(3):
                u = cdf[3 * i + j]
                plain[j] += u
                weighted[j] += u * s.x[i]
                cdf[3 * i + j] = u * (2.0 - u)
        for j in range(3):
            node = t * octave[j]
            residual = (1 + node) * s.rate * weighted[j] - plain[j] - node * n
            total += residual * residual * (multiplicity * node * exp(-a * node))
            multiplicity = 1
        t *= 2
    return total * (M_LN2 / (3 * n))


cdef inline lanes fourier_pair(lanes d, lanes p, double a2) noexcept nogil:
    """Return the term of a pair with difference d and sum p, given a^2."""
    cdef lanes near = a2 + d * d, far = a2 + p * p, both = 1.0 / (near * far)
    cdef lanes u = far * both, v = near * both
    return (
        u * (1.0 + u * (8 * a2 * u - 6.0))
        + v * (v * (8 * a2 * v - 6.0 - 4.0 * p) - 1.0)
    )


cdef lanes henze_meintanis(const Sample* s) noexcept nogil:
    """Return the statistic as its closed form, a sum over all pairs."""
    cdef double a2 = s.tuning * s.tuning
    cdef lanes* y = s.scratch
    cdef lanes row, total = 0.0
    for j in range(s.n):
        if s.cancelled[0]:
            break
        y[j] = s.x[j] * s.rate
        row = 0.5 * fourier_pair(0.0, 2.0 * y[j], a2)
        for k in range(j):
            row += fourier_pair(y[j] - y[k], y[j] + y[k], a2)
        total += row
    return total * (s.tuning / s.n)


register("epps_pulley", epps_pulley, ANY_ORDER, 0, SUM)
register("baringhaus_henze", baringhaus_henze, ANY_ORDER, 3)
register("henze_meintanis", henze_meintanis, ANY_ORDER, 1)
