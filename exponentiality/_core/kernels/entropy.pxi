# Statistics built on estimates of entropy.
#
# The sources are Zardasht, Parsi and Mousazadeh (2015) for `cre`, Baratpour and Habibi Rad
# (2012) for `ckl`, Choi, Kim and Song (2004) for `klc`, Ebrahimi, Habibullah and Soofi
# (1992) for `vasicek`, and Epstein (1960). A sum of logarithms is accumulated as a product,
# in a `LogSum`, so that only one logarithm is taken.

cdef lanes cre(const Sample* s) noexcept nogil:
    """Return <y exp(-y)>, the statistic of the cumulative residual entropy test."""
    cdef lanes y, total = 0.0
    for i in range(s.rows):
        y = s.x[i] * s.rate
        total += y * decay(y)
    return total / <double>s.n


cdef inline lanes ckl_score(lanes rank, double n) noexcept nogil:
    cdef lanes p = (n - rank) * (1 / n)
    return p * logarithm(p)


cdef lanes ckl(const Sample* s) noexcept nogil:
    """Return the normalised cumulative Kullback-Leibler divergence from the fit."""
    cdef lanes entropy = 0.0, squares = s.x[0] * s.x[0]
    fill_scores(s, ckl_score)
    for i in range(1, s.n):
        entropy -= s.scratch[i] * (s.x[i] - s.x[i - 1])
        squares += s.x[i] * s.x[i]
    return 1.0 - 2.0 * s.n * entropy / (squares * s.rate)


cdef Py_ssize_t window_of(Py_ssize_t n, double tuning) noexcept nogil:
    """Return the half-width of the windows: as tuned, or else about sqrt(n)."""
    if tuning:
        return <Py_ssize_t>tuning
    return min(<Py_ssize_t>(sqrt(<double>n) + 0.5), (n - 1) // 2)


def default_window(Py_ssize_t n):
    """Return the default half-width of the windows in a sample of n."""
    return window_of(n, 0)


cdef lanes entropy_power(lanes logs, double n, double tuning) noexcept nogil:
    """Return exp(C - 1), where the entropy estimate C is ln n plus the mean logarithm."""
    return decay(1.0 - logs / n) * n


cdef lanes klc(const Sample* s) noexcept nogil:
    """Return the sum of logarithms in Correa's entropy estimate, by local regressions."""
    # Each window's sums are taken about an anchor inside that window. Sliding sums would
    # cancel badly in a tight cluster, and would miss a window of ties.
    cdef Py_ssize_t m = window_of(s.n, s.tuning), width = 2 * m + 1, first = 0, anchor, j
    cdef Py_ssize_t low = -s.margin, high = s.rows - 1 + s.margin
    cdef const lanes* x = s.x
    cdef lanes* left
    cdef lanes per_width = 1.0 / width, rate = s.rate, centre, rank, d, total, ss, slope
    cdef lanes plain, squared, ranked
    cdef LogSum logs
    while first < s.rows:
        anchor = first + m
        centre, left = x[min(anchor, high)], s.scratch
        plain = squared = ranked = 0.0
        rank = <double>m
        for j in range(width):
            d = x[max(min(anchor - j, high), low)] - centre
            plain += d
            squared += d * d
            ranked += rank * d
            left[0], left[1], left[2] = plain, squared, ranked
            left += 3
            rank -= 1.0
        plain = squared = ranked = rank = 0.0
        # `ranked` weights the right part by its ranks about the window's middle, and `left`
        # weights the left part by its ranks about the first window's middle.
        for j in range(min(width, s.rows - first)):
            left -= 3
            d = x[min(anchor + j, high)] - centre
            ranked += <double>m * d - plain
            plain += d
            squared += d * d
            total = left[0] + plain
            ss = left[1] + squared - total * total * per_width
            slope = left[2] - rank * left[0] + ranked
            logs.add(ss * rate / slope)
            rank += 1.0
        first += width
    return logs.total()


cdef lanes vasicek(const Sample* s) noexcept nogil:
    """Return the sum of logarithms in Vasicek's entropy estimate, from m-spacings."""
    cdef Py_ssize_t m = window_of(s.n, s.tuning), i
    cdef Py_ssize_t low = -s.margin, high = s.rows - 1 + s.margin
    cdef lanes factor = s.rate / (2.0 * m)
    cdef LogSum logs
    for i in range(s.rows):
        logs.add((s.x[min(i + m, high)] - s.x[max(i - m, low)]) * factor)
    return logs.total()


cdef lanes epstein(const Sample* s) noexcept nogil:
    """Return Bartlett's statistic for the normalised spacings."""
    cdef double n = s.n
    cdef LogSum logs
    for i in range(s.n):
        logs.add(spacing(s, i) * s.rate)
    return logs.total() * (-2 / (1 + (n + 1) / (6 * n)))


register("cre", cre, ANY_ORDER, 0, SUM)
register("ckl", ckl, SORTED, 1)
register("klc", klc, SORTED, 3, SUM, entropy_power, window_of)
register("vasicek", vasicek, SORTED, 0, SUM, entropy_power, window_of)
register("epstein", epstein, SORTED)
