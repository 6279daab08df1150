# The law of a weighted mean of exponential spacings, by a recurrence with positive terms.

cdef double recurrence_log_cdf(double* u, Py_ssize_t n) noexcept nogil:
    """ln P(sum u_i D_i <= 0). `u` has room for 5 n + 4 values."""
    # a[j] is the chance that the first j weights above 0 lose to those below it that
    # have been taken in so far. The table is filled by anti-diagonals, whose cells are
    # independent, and is scaled up so that tails far below 1e-300 keep their digits.
    cdef double certain = 1e280, value
    cdef Py_ssize_t low = 0, high = 0, i, j, diagonal
    cdef double* below = u + n
    cdef double* above = u + 2 * n
    cdef double* a = u + 3 * n + 1
    cdef double* b = a + n + 1
    cdef const double* gap
    for i in range(n):
        if u[i] <= 0:
            below[low] = -u[i]
            low += 1
        else:
            high += 1
            above[high] = u[i]
    if high == 0:
        return 0
    for j in range(high + 1):
        a[j] = b[j] = 0
    a[0] = b[0] = certain
    for diagonal in range(1, low + high):
        gap = below + low - 1 - diagonal
        for j in range(max(1, diagonal - low + 1), min(high, diagonal) + 1):
            value = (above[j] * a[j] + gap[j] * a[j - 1]) / (above[j] + gap[j])
            b[j] = value if value > 1e-280 else 0
        a, b = b, a
    if low == 0 or a[high] == 0:
        return -INFINITY
    return log(a[high] / certain) if a[high] > 1 else log(a[high]) - log(certain)


def log_cdf_by_recurrence(const double[::1] weights not None, double t):
    """ln P(sum w_i D_i / sum D_i <= t), in O(n^2): the check on the quicker ways."""
    cdef Py_ssize_t n = weights.shape[0], i
    cdef double[::1] u = np.empty(5 * n + 4)
    for i in range(n):
        u[i] = weights[i] - t
    return recurrence_log_cdf(&u[0], n)
