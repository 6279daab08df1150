# The loop over a batch, LANES samples at a time, and its counterpart for one sample.

cdef int run(Reducer job, const Batch* batch) except -1 nogil:
    cdef Py_ssize_t first = 0
    cdef int used
    while first < batch.count and not job.invalid and not job.sample.stop[0]:
        used = min(<Py_ssize_t>LANES, batch.count - first)
        job.reduce(load_block(batch, first, used, job.block, job.status), first, used)
        first += used
    return job.drain(&job.given)


def sweep(
    Plan plan not None,
    cnp.ndarray times not None,
    cnp.ndarray failed,
    const int64_t[::1] starts,
    const int64_t[::1] lengths,
    bint omit,
    double[:, :] statistic not None,
    double[::1] scale not None,
    int64_t[::1] nobs not None,
    int64_t[::1] n_events not None,
    int64_t[::1] size not None,
    const unsigned char[::1] stop not None,
):
    """Fill the outputs for each row of `times`, or each run that `starts` marks in it.

    `size` is the size at which a sample was tested, or 0 if it was not. For complete
    data, `n_events` must be the same array as `nobs`.
    """
    cdef Batch batch = describe_batch(times, failed, starts, lengths)
    cdef Reducer job = Reducer.__new__(Reducer)
    job.prepare(plan, batch.width, failed is not None, True)
    job.omit = omit
    job.sample.stop = &stop[0]
    job.given.statistic = column_of(statistic, plan)
    job.scale = &scale[0]
    job.nobs = &nobs[0]
    job.n_events = &n_events[0]
    job.given.size = &size[0]
    job.ragged = starts is not None
    with nogil:
        run(job, &batch)
    job.arena = None  # a bootstrap may follow, and need as much again
    return job


def single(Plan plan not None, cnp.ndarray x not None):
    """The statistic and scale of one short float64 sample, or None if anything in it
    calls for `sweep`."""
    if (
        cnp.PyArray_NDIM(x) != 1
        or not is_native_double(x)
        or plan.count != 1
        or plan.needs == CENSORED
    ):
        return None
    cdef Py_ssize_t n = cnp.PyArray_DIM(x, 0), row = 0, i
    if not plan.minimum <= n <= 1024:
        return None
    cdef const char* source[8]
    cdef double statistic, scale
    cdef lanes top = 0.0
    cdef Reducer job = Reducer.__new__(Reducer)
    job.prepare(plan, n, False, False)
    job.given.statistic = Column(&statistic, 0)
    job.scale = &scale
    for i in range(LANES):
        source[i] = cnp.PyArray_BYTES(x)
    gather(job.block, source, cnp.PyArray_STRIDE(x, 0), n)
    for i in range(n):
        if not 0 <= lane_of(job.block, 0)[i * LANES] < INFINITY:
            return None
        top = larger(top, job.block[i])
    if not any_less(0.0, top):
        return None
    job.complete(job.block, n, top, &row, 1)
    if job.coarse or isnan(statistic):
        return None
    return statistic, scale
