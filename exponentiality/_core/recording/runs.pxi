# Walks the runs of one lane's ascending rows, such as those that share a cell.
# Runs are short and of any length, so a branch for each row would often be mispredicted.

# This many rows are compared without a branch.
cdef enum: LOOK_AHEAD = 4


cdef inline Py_ssize_t first_above(
    const double* x, Py_ssize_t start, Py_ssize_t n, double level
) noexcept nogil:
    """The first row from `start` on that is above the level; or n."""
    cdef Py_ssize_t passed
    cdef int within = start < n, k
    while within:
        passed = 0
        for k in range(<int>LOOK_AHEAD):
            within &= x[min(start + k, n - 1) * LANES] <= level
            passed += within
        if not within:
            return start + passed
        start += LOOK_AHEAD
        within = start < n
    return n


cdef inline double sum_of(const double* x, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    cdef double total = 0
    for i in range(first, end):
        total += x[i * LANES]
    return total


cdef inline double units_in(
    const double* units, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Of those rows. NULL stands for one in each."""
    return sum_of(units, first, end) if units else end - first
