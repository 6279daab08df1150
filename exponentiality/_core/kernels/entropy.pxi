# Statistics built on entropy estimates.

cdef lanes cre(const Sample* s) noexcept nogil:
    cdef lanes y, total = 0.0
    cdef Py_ssize_t i
    for i in range(s.n):
        y = s.x[i] * s.rate
        total += y * decay(y)
    return total / <double>s.n


cdef inline lanes ckl_score(lanes rank, double n) noexcept nogil:
    cdef lanes p = (n - rank) * (1 / n)
    return p * logarithm(p)


cdef lanes ckl(const Sample* s) noexcept nogil:
    cdef lanes entropy = 0.0, squares = s.x[0] * s.x[0]
    cdef Py_ssize_t i
    fill_scores(s, ckl_score)
    for i in range(1, s.n):
        entropy -= s.scratch[i] * (s.x[i] - s.x[i - 1])
        squares += s.x[i] * s.x[i]
    return 1.0 - 2.0 * s.n * entropy / (squares * s.rate)


cdef lanes klc(const Sample* s) noexcept nogil:
    # Each window's sums are taken about an anchor inside that window. Sliding sums would
    # cancel badly in a tight cluster, and would miss a window of ties.
    cdef Py_ssize_t n = s.n, m = <Py_ssize_t>s.tuning
    if m == 0:
        m = min(<Py_ssize_t>(sqrt(<double>n) + 0.5), (n - 1) // 2)
    cdef Py_ssize_t width = 2 * m + 1, first = 0, anchor, i, j
    cdef double share = 1.0 / width
    cdef lanes* left = s.scratch
    cdef lanes d, plain, squared, ranked, total, spread, slope
    cdef LogSum logs
    while first < n:
        anchor = first + m
        plain = squared = ranked = 0.0
        for j in range(width):
            d = s.x[max(min(anchor - j, n - 1), 0)] - s.x[min(anchor, n - 1)]
            plain += d
            squared += d * d
            ranked -= <double>j * d
            left[3 * j] = plain
            left[3 * j + 1] = squared
            left[3 * j + 2] = ranked
        plain = squared = ranked = 0.0
        for j in range(min(width, n - first)):
            d = s.x[min(anchor + j, n - 1)] - s.x[min(anchor, n - 1)]
            plain += d
            squared += d * d
            ranked += <double>j * d
            i = 3 * (width - 1 - j)
            total = left[i] + plain
            spread = left[i + 1] + squared - total * total * share
            slope = left[i + 2] + ranked - <double>(j - m) * total
            logs.add(spread * s.rate / slope)
        first += width
    return decay(1.0 - logs.total() / <double>n) * <double>n


cdef lanes epstein(const Sample* s) noexcept nogil:
    cdef double n = s.n
    cdef LogSum logs
    cdef Py_ssize_t i
    for i in range(s.n):
        logs.add(spacing(s, i) * s.rate)
    return logs.total() * (-2 / (1 + (n + 1) / (6 * n)))


register("cre", cre, ANY_ORDER)
register("ckl", ckl, SORTED, 1)
register("klc", klc, SORTED, 3)
register("epstein", epstein, SORTED)
