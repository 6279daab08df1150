# Statistics that are linear in the order statistics, or ratios of sums of spacings.

cdef lanes ndse(const Sample* s) noexcept nogil:
    cdef double n = s.n
    cdef lanes once = 0.0, twice = 0.0, minima = 0.0, a, b
    cdef Py_ssize_t i = s.n % 2
    # x[i] is the smallest in as many triples as there are pairs above it, and a
    # threefold running sum counts it just that often. Two rows a turn halve the waiting.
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
    cdef double n = s.n, weight = 1 - n
    cdef lanes total = 0.0
    cdef Py_ssize_t i
    for i in range(s.n):
        total += weight * s.x[i]
        weight += 2
    return total * s.rate / (n * (n - 1))


cdef inline lanes kochar_score(lanes rank, double n) noexcept nogil:
    cdef lanes v = (n - rank) * (1 / (n + 1))
    return 2.0 * v * (1.0 - logarithm(v)) - 1.0


cdef lanes kochar(const Sample* s) noexcept nogil:
    return scored_sum(s, kochar_score) * sqrt(108 / (17.0 * s.n))


cdef lanes lorenz(const Sample* s) noexcept nogil:
    cdef lanes total = 0.0
    cdef Py_ssize_t i
    for i in range(min(<Py_ssize_t>(s.n * s.tuning * (1 + SAME)), s.n - 1)):
        total += s.x[i]
    return total * s.rate / <double>s.n


cdef inline lanes spacing_sum(
    const Sample* s, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef lanes total = 0.0
    cdef Py_ssize_t i
    for i in range(start, stop):
        total += spacing(s, i)
    return total


cdef lanes gnedenko(const Sample* s) noexcept nogil:
    cdef Py_ssize_t r = s.n // 2
    return spacing_sum(s, 0, r) / spacing_sum(s, r, s.n) * (<double>(s.n - r) / r)


cdef lanes harris(const Sample* s) noexcept nogil:
    cdef Py_ssize_t r = <Py_ssize_t>rint(s.n / 4.0)
    cdef lanes ends = spacing_sum(s, 0, r) + spacing_sum(s, s.n - r, s.n)
    return ends / spacing_sum(s, r, s.n - r) * ((s.n - 2.0 * r) / (2.0 * r))


register("ndse", ndse, SORTED)
register("gini", gini, SORTED)
register("kochar", kochar, SORTED, 1, SUM)
register("lorenz", lorenz, SORTED)
register("gnedenko", gnedenko, SORTED)
register("harris", harris, SORTED)
