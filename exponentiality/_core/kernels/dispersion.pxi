# Statistics that compare the dispersion of a sample with its mean.
#
# The sources are Greenwood (1946), Shapiro and Wilk (1972), Ascher (1990) for Pietra's
# ratio, Patwardhan (1988), Wong and Wong (1979), Hegazy and Green (1975), and Mimoto and
# Zitikis (2008) for Atkinson's index.

cdef lanes greenwood(const Sample* s) noexcept nogil:
    """Return sum(x^2) / sum(x)^2."""
    cdef lanes per_total = s.rate / <double>s.n, squares = 0.0
    for i in range(s.n):
        squares += s.x[i] * s.x[i]
    return squares * per_total * per_total


cdef lanes shapiro_wilk(const Sample* s) noexcept nogil:
    """Return n (1 - y_1)^2 / ((n - 1) sum (y - 1)^2)."""
    # Measure from the minimum, so that a constant sample gives exactly 0/0.
    cdef double n = s.n
    cdef lanes d, excess = 0.0, squares = 0.0
    for i in range(s.n):
        excess += s.x[i] - s.x[0]
    excess = excess / n
    for i in range(s.n):
        d = (s.x[i] - s.x[0]) - excess
        squares += d * d
    return n * excess * excess / ((n - 1) * squares)


cdef lanes pietra(const Sample* s) noexcept nogil:
    """Return <|y - 1|> / 2."""
    cdef lanes total = 0.0
    for i in range(s.n):
        total += magnitude(s.x[i] * s.rate - 1.0)
    return total / (2.0 * s.n)


cdef lanes patwardhan(const Sample* s) noexcept nogil:
    """Return n (n + 1) sum(D^2) / sum(D)^2."""
    cdef lanes d, squares = 0.0
    for i in range(s.n):
        d = spacing(s, i)
        squares += d * d
    return squares * s.rate * s.rate * (1 + 1.0 / s.n)


cdef lanes wong_wong(const Sample* s) noexcept nogil:
    """Return the extremal quotient, max(x) / min(x)."""
    cdef lanes lowest = s.x[0], highest = s.x[0]
    for i in range(1, s.n):
        lowest, highest = smaller(lowest, s.x[i]), larger(highest, s.x[i])
    return highest / lowest


cdef inline lanes quantile_score(lanes rank, double n) noexcept nogil:
    """Return the unit exponential quantile at the plotting position i / (n + 1)."""
    return logarithm((n + 1) / (n - rank))


cdef lanes hegazy_green(const Sample* s) noexcept nogil:
    """Return the mean absolute or squared distance of y from the null quantiles."""
    cdef lanes gap, total = 0.0
    cdef bint squared = s.tuning == 2
    fill_scores(s, quantile_score)
    for i in range(s.rows):
        gap = magnitude(s.x[i] * s.rate - s.scratch[i])
        total += gap * gap if squared else gap
    return total / <double>s.n


# A power with a larger logarithm is about to overflow, and makes the statistic NaN.
cdef const double MAX_LOG_POWER = 700


cdef lanes atkinson(const Sample* s) noexcept nogil:
    """Return sum(y^p), which `power_mean_excess` turns into the statistic."""
    cdef lanes total = 0.0
    for i in range(s.rows):
        s.scratch[i] = logarithm(s.x[i] * s.rate) * -s.tuning
    for i in range(s.rows):
        total += if_less(-MAX_LOG_POWER, s.scratch[i], decay(s.scratch[i]), NAN)
    return total


cdef lanes power_mean_excess(lanes powers, double n, double p) noexcept nogil:
    """Return sqrt(n) times the excess of the power mean over its limit under the null."""
    cdef lanes mean = decay(logarithm(powers / n), -1 / p)
    return (mean - exp(log(tgamma(1 + p)) / p)) * sqrt(n) + (powers - powers)


register("greenwood", greenwood, ANY_ORDER)
register("shapiro_wilk", shapiro_wilk, SORTED)
register("pietra", pietra, ANY_ORDER)
register("patwardhan", patwardhan, SORTED)
register("wong_wong", wong_wong, ANY_ORDER)
register("hegazy_green", hegazy_green, SORTED, 1, SUM)
register("atkinson", atkinson, ANY_ORDER, 1, SUM, power_mean_excess)
