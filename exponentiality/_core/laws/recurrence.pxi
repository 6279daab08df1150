# The exact distribution of a weighted mean of exponential spacings, by a recurrence.
#
# The closed form is an alternating sum, which loses every digit by n = 200. This recurrence
# has only positive terms, allows equal weights, and takes O(n^2) time. Let l run over the
# magnitudes of the weights at or below 0, and let h_1 .. h_K be the others. From a_0 = 1
# and a_j = 0, each l updates a_j = (h_j a_j + l a_(j-1)) / (h_j + l) for j = 1 .. K. The
# probability is then a_K.

# A probability of 1 is held as this, so that tails far below 1e-300 keep their digits.
cdef const double CERTAIN = 1e280
# Entries below this become 0, to avoid slow subnormal numbers.
cdef const double MIN_ENTRY = 1e-280


cdef double recurrence_log_cdf(double* u, Py_ssize_t n) noexcept nogil:
    """Return ln P(sum u_i D_i <= 0). `u` must have room for 5 n + 4 values."""
    # The table is filled by anti-diagonals, whose entries are independent of one another.
    cdef double value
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
    a[0] = b[0] = CERTAIN
    for diagonal in range(1, low + high):
        gap = below + low - 1 - diagonal
        for j in range(max(1, diagonal - low + 1), min(high, diagonal) + 1):
            value = (above[j] * a[j] + gap[j] * a[j - 1]) / (above[j] + gap[j])
            b[j] = value if value > MIN_ENTRY else 0
        a, b = b, a
    if low == 0 or a[high] == 0:
        return -INFINITY
    return log(a[high] / CERTAIN) if a[high] > 1 else log(a[high]) - log(CERTAIN)


def log_cdf_by_recurrence(const double[::1] weights not None, double t):
    """Return ln P(sum w_i D_i / sum D_i <= t), as a check on the quicker methods."""
    cdef Py_ssize_t n = weights.shape[0], i
    cdef double[::1] u = np.empty(5 * n + 4)
    for i in range(n):
        u[i] = weights[i] - t
    return recurrence_log_cdf(&u[0], n)
