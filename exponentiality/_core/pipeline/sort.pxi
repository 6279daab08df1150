# Sorts each lane of a block: by a sorting network (simd/network.hpp), or in the build with
# one lane by counting or with NumPy.

# With one lane, NumPy's sort is quicker than a network beyond this size.
cdef enum: NETWORK_LIMIT = 128
# Longer samples go one at a time through NumPy's sort, which is then about as quick as a
# network across the lanes.
cdef enum: LONG = 4096

MAX_SIZE_IN_LANES = LONG


cdef inline bint suits_a_network(Py_ssize_t n) noexcept nogil:
    return LANES > 1 or n <= NETWORK_LIMIT


cdef inline int sort(lanes* x, Py_ssize_t n, Workspace space) except -1 nogil:
    """Sort the first n rows. Up to RUN further rows may be overwritten."""
    if suits_a_network(n):
        network_sort(x, n, space.upcoming)
    elif n <= LONG or not sort_by_counting(<double*>x, n, space):
        sort_by_numpy(x, NULL, n, space)
    return 0


cdef int sort_by_counting(double* x, Py_ssize_t n, Workspace space) except -1 nogil:
    """Sort x if it has few distinct values, and return whether it did."""
    if not space.value_counts:
        space.value_counts = space.take_bytes(sizeof(ValueCounts))
    cdef ValueCounts* counts = <ValueCounts*>space.value_counts
    cdef Py_ssize_t distinct = count_values(x, n, counts)
    if distinct:
        sort(<lanes*>counts.ordered, distinct, space)
        repeat_values(counts, distinct, x)
    return distinct > 0


cdef int sort_runs(lanes* x, Py_ssize_t n, Workspace space) except -1 nogil:
    """Sort rows that consist of a few ascending runs."""
    if suits_a_network(n):
        return sort(x, n, space)
    with gil:
        space.view(x, n).sort(kind="stable")  # it merges the runs that it finds
    return 0


cdef inline int sort_and_survey(
    lanes* x, Py_ssize_t n, Survey* found, Workspace space
) except -1 nogil:
    """Sort the rows, and find their total and their smallest gap."""
    if n <= MAX_NETWORK_SIZE:
        short_sort(x, n, found)
    else:
        sort(x, n, space)
        survey(x, n, found)
    return 0


cdef int sort_with(lanes* x, lanes* values, Py_ssize_t n, Workspace space) except -1 nogil:
    """Sort x, and move the rows of `values` with it unless that is NULL."""
    if not values:
        return sort(x, n, space)
    if not suits_a_network(n):
        return sort_by_numpy(x, values, n, space)
    sort_pairs(x, values, n)
    return 0


cdef int sort_by_numpy(
    lanes* x, lanes* payload, Py_ssize_t n, Workspace space
) except -1 with gil:
    """Do the work of `sort_with` in the build with one lane."""
    keys = space.view(x, n)
    if payload:
        values, order = space.view(payload, n), keys.argsort()
        keys[:] = keys.take(order)
        values[:] = values.take(order)
    elif n > LONG and space.long_samples is not None:
        space.long_samples.sort(keys)
    else:
        keys.sort()
    return 0


def split_at(double[::1] x not None, double pivot):
    """Move the values below the pivot to the front, and return how many there are."""
    cdef Py_ssize_t below = 0, i
    cdef double value
    with nogil:
        for i in range(x.shape[0]):
            value = x[i]
            x[i] = x[below]
            x[below] = value
            below += value < pivot
    return below
