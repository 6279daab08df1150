# Sorts the rows of a block, each lane on its own: by a network, by a count, or with NumPy.

cdef enum:
    NETWORK_LIMIT = 128  # with one lane, NumPy's sort is quicker beyond this size
    # Longer samples go one at a time through NumPy's sort, which is then about as quick.
    LONG = 4096

LONGEST_IN_LANES = LONG


cdef inline bint suits_a_network(Py_ssize_t n) noexcept nogil:
    return LANES > 1 or n <= NETWORK_LIMIT


cdef inline int sort(lanes* x, Py_ssize_t n, Workspace space) except -1 nogil:
    """It may overwrite RUN rows more."""
    if suits_a_network(n):
        network_sort(x, n, space.upcoming)
    elif n <= LONG or not sort_by_counting(<double*>x, n, space):
        sort_by_numpy(x, NULL, n, space)
    return 0


cdef int sort_by_counting(double* x, Py_ssize_t n, Workspace space) except -1 nogil:
    """Return whether it did."""
    if not space.value_counts:
        space.value_counts = space.take_bytes(sizeof(ValueCounts))
    cdef ValueCounts* counts = <ValueCounts*>space.value_counts
    cdef Py_ssize_t distinct = count_values(x, n, counts)
    if distinct:
        sort(<lanes*>counts.ordered, distinct, space)
        repeat_values(counts, distinct, x)
    return distinct > 0


cdef int sort_runs(lanes* x, Py_ssize_t n, Workspace space) except -1 nogil:
    """For a few ascending runs, end to end."""
    if suits_a_network(n):
        return sort(x, n, space)
    with gil:
        space.view(x, n).sort(kind="stable")  # which merges the runs that it finds
    return 0


cdef inline int sort_and_survey(
    lanes* x, Py_ssize_t n, Survey* found, Workspace space
) except -1 nogil:
    if n <= LONGEST_NETWORK:
        short_sort(x, n, found)
    else:
        sort(x, n, space)
        survey(x, n, found)
    return 0


cdef int sort_with(lanes* x, lanes* cargo, Py_ssize_t n, Workspace space) except -1 nogil:
    """The rows of `cargo`, unless it is NULL, move with those of x."""
    if not cargo:
        return sort(x, n, space)
    if not suits_a_network(n):
        return sort_by_numpy(x, cargo, n, space)
    sort_pairs(x, cargo, n)
    return 0


cdef int sort_by_numpy(
    lanes* x, lanes* cargo, Py_ssize_t n, Workspace space
) except -1 with gil:
    keys = space.view(x, n)
    if cargo:
        values, order = space.view(cargo, n), keys.argsort()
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
