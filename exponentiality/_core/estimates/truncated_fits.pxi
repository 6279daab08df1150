# Solves the likelihoods of truncated_rate.pxd for a batch, a block of samples at a time.

# What `solve_rates` finds for each sample.
cpdef enum:
    LIKELIEST_RATES  # from nothing
    LOG_LIKELIHOODS  # at the given rates
    RATE_BOUNDS  # from the estimates and the given signed roots


cdef Py_ssize_t load_rate_terms(
    const double** terms, const int64_t* counts, int used, RateTerm* block
) noexcept nogil:
    """Load the terms of samples that lie end to end, and return the most that any has.

    It moves `terms` past those samples. Spare lanes repeat the last one.
    """
    cdef const double* own = NULL
    cdef Py_ssize_t most = 0, n = 0
    for lane in range(used):
        most = max(<Py_ssize_t>counts[lane], most)
    memset(block, 0, most * sizeof(RateTerm))
    for lane in range(LANES):
        if lane < used:
            own, n = terms[0], counts[lane]
            terms[0] += 2 * n
        for i in range(n):
            lane_of(&block[i].width, lane)[0] = own[2 * i]
            lane_of(&block[i].weight, lane)[0] = own[2 * i + 1]
    return most


def solve_rates(
    const double[::1] exposure not None, const double[:, ::1] terms not None,
    const int64_t[::1] counts not None, int task, const double[:, ::1] given not None,
    const unsigned char[::1] cancelled not None,
):
    """Return a value for each sample. `given` has a column for each."""
    cdef Py_ssize_t count = exposure.shape[0], first = 0, most = 0
    cdef double[::1] out = np.empty(count)
    cdef Workspace space = Workspace()
    for j in range(count):
        most = max(<Py_ssize_t>counts[j], most)
    cdef RateTerm* block = <RateTerm*>space.take(2 * most)
    cdef const double* next_terms = &terms[0, 0] if most else NULL
    cdef RateLikelihood f = RateLikelihood(0.0, block, 0)
    cdef lanes rate = 0.0, z, found
    cdef int used
    with nogil:
        while first < count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            f.exposure = load_each(&exposure[0], sizeof(double), first, used)
            f.n = load_rate_terms(&next_terms, &counts[first], used, block)
            if task != LIKELIEST_RATES:
                rate = load_each(&given[0, 0], sizeof(double), first, used)
            if task == LIKELIEST_RATES:
                found = truncated_estimate(&f)
            elif task == LOG_LIKELIHOODS:
                found = truncated_value(&f, rate)
            else:
                z = load_each(&given[1, 0], sizeof(double), first, used)
                found = truncated_bound(&f, rate, z)
            store_run(&out[first], found, used)
            first += used
    return out.base
