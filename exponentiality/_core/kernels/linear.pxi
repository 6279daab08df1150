# Statistics that are linear in the order statistics, or are ratios of sums of spacings.
#
# The sources are Kandpal and Gupta for NDSE, Gail and Gastwirth (1978) for Gini and Lorenz,
# Kochar (1985), Jackson (1967), Hollander and Proschan (1975) for DMRL, Klefsjo (1983),
# Gnedenko, Belyayev and Solovyev (1969), and Harris (1976). The weights are computed during
# the sum, so no table depends on n.

cdef lanes ndse(const Sample* s) noexcept nogil:
    """Return the U-statistic of mean - 3 min over all triples of y."""
    cdef double n = s.n
    cdef lanes once = 0.0, twice = 0.0, minima = 0.0, a, b
    cdef Py_ssize_t i = s.n % 2
    # x[i] is the minimum of as many triples as there are pairs above it, and a threefold
    # running sum counts it just that often. Two rows an iteration halve the latency.
    if i:
        once = twice = minima = s.x[0]
    while i < s.n - 2:
        a, b = once + s.x[i], once + (s.x[i] + s.x[i + 1])
        minima += (twice + twice) + (a + (a + b))
        twice += a + b
        once = b
        i += 2
    return 1.0 - minima * s.rate * (18 / (n * (n - 1) * (n - 2)))


cdef lanes gini(const Sample* s) noexcept nogil:
    """Return Gini's index, sum (2 i - n - 1) y_i / (n (n - 1))."""
    cdef double n = s.n, weight = 1 - n
    cdef lanes total = 0.0
    for i in range(s.n):
        total += weight * s.x[i]
        weight += 2
    return total * s.rate / (n * (n - 1))


cdef inline lanes kochar_score(lanes rank, double n) noexcept nogil:
    cdef lanes v = (n - rank) * (1 / (n + 1))
    return 2.0 * v * (1.0 - logarithm(v)) - 1.0


cdef lanes kochar(const Sample* s) noexcept nogil:
    """Return the standardised sum of y weighted by Kochar's scores."""
    cdef lanes total = 0.0
    fill_scores(s, kochar_score)
    for i in range(s.rows):
        total += s.scratch[i] * s.x[i]
    return total * s.rate * sqrt(108 / (17.0 * s.n))


cdef lanes lorenz(const Sample* s) noexcept nogil:
    """Return the Lorenz curve at the tuning value p."""
    cdef lanes total = 0.0
    for i in range(min(<Py_ssize_t>(s.n * s.tuning * (1 + TIE_RTOL)), s.n - 1)):
        total += s.x[i]
    return total * s.rate / <double>s.n


cdef lanes jackson(const Sample* s) noexcept nogil:
    """Return the mean product of y and the expected exponential order statistics."""
    cdef double expected = 0
    cdef lanes total = 0.0
    for i in range(s.n):
        expected += 1.0 / (s.n - i)
        total += expected * s.x[i]
    return total * s.rate / <double>s.n


# This gives the weight of spacing i, counted from 1, in a sample of n.
ctypedef double (*Weight)(double i, double n) noexcept nogil


cdef inline lanes weighted_spacings(const Sample* s, Weight weight) noexcept nogil:
    """Return the weighted sum of the normalised spacings, over their plain sum."""
    cdef lanes total = 0.0
    for i in range(s.n):
        total += weight(i + 1, s.n) * spacing(s, i)
    return total * s.rate / <double>s.n


cdef inline double dmrl_weight(double i, double n) noexcept nogil:
    cdef double r = n + 1 - i
    return (r - 1) * (3 * n * (n + 1) - r * (2 * r - 1)) - n * (n * n - 1)


cdef lanes dmrl(const Sample* s) noexcept nogil:
    """Return the standardised statistic against a decreasing mean residual life."""
    cdef double n = s.n
    return weighted_spacings(s, dmrl_weight) * (sqrt(210 * n) / (6 * n * n * n))


cdef inline double klefsjo_ifr_weight(double i, double n) noexcept nogil:
    return (n + 1) * i * (n + 1 - i) * (n + 1 - 2 * i)


cdef lanes klefsjo_ifr(const Sample* s) noexcept nogil:
    """Return the standardised statistic against an increasing failure rate."""
    cdef double n = s.n
    return weighted_spacings(s, klefsjo_ifr_weight) * (sqrt(7560 / n) / (6 * n * n * n))


cdef inline double klefsjo_ifra_weight(double i, double n) noexcept nogil:
    return ((2 * i - 3) * i + (1 - 3 * n * (n + 1))) * i + n * (n + 1) * (n + 2)


cdef lanes klefsjo_ifra(const Sample* s) noexcept nogil:
    """Return the standardised statistic against an increasing failure rate average."""
    cdef double n = s.n
    return weighted_spacings(s, klefsjo_ifra_weight) * (sqrt(210 / n) / (6 * n * n))


cdef inline lanes spacing_sum(
    const Sample* s, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef lanes total = 0.0
    for i in range(start, stop):
        total += spacing(s, i)
    return total


cdef lanes gnedenko(const Sample* s) noexcept nogil:
    """Return the F ratio of the first half of the normalised spacings to the rest."""
    cdef Py_ssize_t r = s.n // 2
    return spacing_sum(s, 0, r) / spacing_sum(s, r, s.n) * (<double>(s.n - r) / r)


cdef lanes harris(const Sample* s) noexcept nogil:
    """Return the F ratio of the first and last quarters of the spacings to the rest."""
    cdef Py_ssize_t r = <Py_ssize_t>rint(s.n / 4.0)
    cdef lanes ends = spacing_sum(s, 0, r) + spacing_sum(s, s.n - r, s.n)
    return ends / spacing_sum(s, r, s.n - r) * ((s.n - 2.0 * r) / (2.0 * r))


register("ndse", ndse, SORTED)
register("gini", gini, SORTED)
register("kochar", kochar, SORTED, 1, SUM)
register("lorenz", lorenz, SORTED)
register("jackson", jackson, SORTED)
register("dmrl", dmrl, SORTED)
register("klefsjo_ifr", klefsjo_ifr, SORTED)
register("klefsjo_ifra", klefsjo_ifra, SORTED)
register("gnedenko", gnedenko, SORTED)
register("harris", harris, SORTED)
