# Distances between the empirical distribution function (EDF) and the fitted exponential
# one.
#
# They compare u_i = 1 - exp(-y_i) with the midpoints m_i = (i - 1/2) / n, in passes over
# the sorted sample. D'Agostino and Stephens (1986) describe the classical ones. The others
# are from Finkelstein and Schafer (1971), Frosini (1987), Zhang (2002), and Michael (1983)
# and Kimber (1985).

cdef inline lanes departure(const Sample* s, Py_ssize_t i, lanes above) noexcept nogil:
    """Return n (u - m) at x[i], given `above`, which is n - i - 1/2."""
    return above - <double>s.n * decay(s.x[i], s.rate)


cdef lanes cramervonmises(const Sample* s) noexcept nogil:
    """Return 1 / (12 n) + sum (u - m)^2."""
    cdef double n = s.n
    cdef lanes gap, above = n - 0.5 - s.first, total = s.rows / 12.0
    for i in range(s.rows):
        gap = departure(s, i, above)
        total += gap * gap
        above -= 1.0
    return total / (n * n)


cdef inline lanes absolute_departure(const Sample* s) noexcept nogil:
    """Return sum |u - m|."""
    cdef lanes above = s.n - 0.5 - s.first, total = 0.0
    for i in range(s.rows):
        total += magnitude(departure(s, i, above))
        above -= 1.0
    return total / <double>s.n


cdef lanes finkelstein_schafer(const Sample* s) noexcept nogil:
    return 0.5 * piece_fraction(s) + absolute_departure(s)


cdef lanes frosini(const Sample* s) noexcept nogil:
    return absolute_departure(s) / sqrt(<double>s.n)


cdef lanes lilliefors(const Sample* s) noexcept nogil:
    """Return the Kolmogorov-Smirnov distance, 1 / (2 n) + max |u - m|."""
    cdef lanes above = s.n - 0.5 - s.first, widest = 0.0
    for i in range(s.rows):
        widest = larger(widest, magnitude(departure(s, i, above)))
        above -= 1.0
    return (widest + 0.5) / <double>s.n


cdef lanes kuiper(const Sample* s) noexcept nogil:
    """Return 1 / n + max(u - m) - min(u - m)."""
    cdef lanes gap, above = s.n - 0.5, highest = -INFINITY, lowest = INFINITY
    for i in range(s.n):
        gap = departure(s, i, above)
        highest, lowest = larger(highest, gap), smaller(lowest, gap)
        above -= 1.0
    return (highest - lowest + 1.0) / <double>s.n


cdef lanes watson(const Sample* s) noexcept nogil:
    """Return the Cramer-von Mises statistic less n (<u> - 1/2)^2."""
    cdef double n = s.n
    cdef lanes gap, above = n - 0.5, total = 0.0, squares = 0.0
    for i in range(s.n):
        gap = departure(s, i, above)
        total += gap
        squares += gap * gap
        above -= 1.0
    return (squares - total * total / n + n / 12) / (n * n)


cdef lanes anderson(const Sample* s) noexcept nogil:
    """Return the Anderson-Darling statistic, with no small-sample modification."""
    cdef double step = 1.0 / s.n
    cdef lanes odd = 2.0 * s.first + 1.0, y, weight, total = 0.0
    # There are two loops, since the processor cannot overlap iterations that do both.
    for i in range(s.rows):
        s.scratch[i] = exponential_cdf(s.x[i], s.rate)
    for i in range(s.rows):
        y = s.x[i] * s.rate
        weight = odd * step
        odd += 2.0
        total += (2.0 - weight) * y - weight * logarithm(s.scratch[i]) - 1.0
    return total


cdef inline lanes zhang_score(lanes rank, double n) noexcept nogil:
    return 1.0 / ((rank + 0.5) * (n - 0.5 - rank))


cdef lanes zhang(const Sample* s) noexcept nogil:
    """Return Zhang's Z_A, the sum of y / (i - 1/2) - ln(u) / (n - i + 1/2)."""
    cdef lanes below = s.first + 0.5, above = <double>s.n - below, total = 0.0
    cdef lanes* cdf = s.scratch + s.rows
    fill_scores(s, zhang_score)
    for i in range(s.rows):
        cdf[i] = exponential_cdf(s.x[i], s.rate)
    for i in range(s.rows):
        total += (above * s.rate * s.x[i] - below * logarithm(cdf[i])) * s.scratch[i]
        below += 1.0
        above -= 1.0
    return total


cdef lanes kimber_michael(const Sample* s) noexcept nogil:
    """Return (2 / pi) max |asin(sqrt(u)) - asin(sqrt(m))|."""
    # The sine of that difference is (sqrt(a) - sqrt(b)) / sqrt(n). Keeping its square as a
    # fraction takes one root for each row, and one arcsine for each sample.
    cdef lanes below = s.first + 0.5, above = <double>s.n - below
    cdef lanes numerator = 0.0, denominator = 1.0, cdf, survival, a, b, gap, size
    cdef lanes best, trial
    # The exponential runs a row ahead, so that it overlaps with the slow root.
    both_tails(s.x[0], s.rate, &cdf, &survival)
    for i in range(1, s.rows + 1):
        a, b = cdf * above, survival * below
        gap, size = (a - b) * (a - b), (a + b) + 2.0 * root(a * b)
        both_tails(s.x[min(i, s.rows - 1)], s.rate, &cdf, &survival)
        best, trial = numerator * size, gap * denominator
        numerator = if_less(best, trial, gap, numerator)
        denominator = if_less(best, trial, size, denominator)
        below += 1.0
        above -= 1.0
    return arcsine(root(numerator / (denominator * <double>s.n))) * (2 / M_PI)


register("cramervonmises", cramervonmises, SORTED, 0, SUM)
register("finkelstein_schafer", finkelstein_schafer, SORTED, 0, SUM)
register("frosini", frosini, SORTED, 0, SUM)
register("lilliefors", lilliefors, SORTED, 0, LARGEST)
register("kuiper", kuiper, SORTED)
register("watson", watson, SORTED)
register("anderson", anderson, SORTED, 1, SUM)
register("zhang", zhang, SORTED, 2, SUM)
register("kimber_michael", kimber_michael, SORTED, 0, LARGEST)
