# Spread samples for callers outside the sweep: `dither`, the bootstrap and the plots.

def dither(
    double[:, ::1] position not None,
    const int64_t[::1] failures not None,
    const int64_t[::1] nobs not None,
    const double[:, ::1] uniform not None,
    str rounding not None,
):
    """Spread each row in place. In steps, it has its failures, then its censored times,
    both ascending, then anything."""
    cdef Unrounder memory = new_unrounder(1, rounding, BULK)
    cdef Py_ssize_t row, i
    cdef Split s
    cdef Spreading job
    memory.allocate(position.shape[1], True, 0)
    s.failure, s.censored = memory.failure, memory.censored
    job.low, job.width, job.uniform = memory.sample, memory.width, memory.uniform
    job.wanted, job.offset, job.rounding, job.gentle = 1.0, 0.0, memory.rounding, True
    job.any_stray, job.seed = False, 0.0
    with nogil:
        for row in range(position.shape[0]):
            if failures[row] == 0:
                continue
            s.failure_rows, s.censored_rows = failures[row], nobs[row] - failures[row]
            count_split(&s, <double>failures[row], <double>nobs[row])
            for i in range(s.failure_rows):
                s.failure[i] = position[row, i]
                job.uniform[i] = uniform[row, i]
            for i in range(s.censored_rows):
                s.censored[i] = position[row, s.failure_rows + i]
            spread(&s, nobs[row], &job)
            for i in range(nobs[row]):
                position[row, i] = lane_of(job.low + i, 0)[0]


def unround(
    Plan plan not None,
    const double[:] times not None,
    cnp.ndarray failed not None,
    double resolution,
    str rounding not None,
):
    """One sample, free of NaN, as the sweep would spread it for this plan.

    Return None if it would not; else the sorted times in some unit, and their flags.
    """
    cdef Py_ssize_t n = times.shape[0], i
    cdef const unsigned char[:] status = failed.view(np.uint8)
    cdef Reducer job = new_reducer(plan, n, True, False, resolution, rounding)
    cdef lanes top = 0.0, unit
    cdef Unrounded found
    cdef Tally tally
    for i in range(n):
        job.block[i] = times[i]
        job.status[i] = <double>(status[i] != 0)
        top = larger(job.block[i], top)
    unit = rescaling(top)
    job.sort_keys(n, unit, &tally)
    job.unround_keys(n, &tally, 1.0, unit, &found)
    if not any_less(0.0, found.step):
        return None
    keys = np.empty(n)
    cdef double[::1] key = keys
    for i in range(n):
        key[i] = lane_of(job.unrounder.sample + i, 0)[0]
    words = keys.view(np.uint64)
    return (words >> 1).view(np.float64), (words & 1) == 0
