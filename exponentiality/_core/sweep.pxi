# The loop over a batch, LANES samples at a time, and its counterpart for one sample.

cdef int run(Reducer job) except -1 nogil:
    cdef const Batch* batch = &job.batch
    cdef Py_ssize_t first = 0
    cdef int used
    while first < batch.count and not job.invalid and not job.sample.stop[0]:
        used = min(<Py_ssize_t>LANES, batch.count - first)
        if batch.width > LONGEST_NETWORK:
            job.arena.upcoming = after_next(batch, first)
        job.reduce(load_block(batch, first, used, job.block, job.status), first, used)
        first += used
    job.drain(&job.given)
    return job.drain(&job.spread)


def sweep(
    Plan plan not None,
    part,
    recording,
    bint omit,
    double[:, :] statistic not None,
    double[:, :] spread_statistic not None,
    double[::1] resolution not None,
    double[::1] least_pvalue not None,
    double[::1] scale not None,
    int64_t[::1] nobs not None,
    int64_t[::1] n_events not None,
    int64_t[:, ::1] size not None,
    long_samples not None,
    const unsigned char[::1] stop not None,
):
    """Fill the outputs for each sample of the part.

    If `any_spread`, `resolution` is positive where a sample was spread over a grid; only
    there do the two outputs beside it count. `size` has the size at which a sample was
    tested, 0 or BY_LIKELIHOOD; and then the size of a censored sample once spread.
    For complete data, `n_events` must be `nobs`.
    """
    cdef Reducer job = reducer_for(plan, part, recording, True, INFINITY)
    job.omit, job.count = omit, job.batch.count
    job.sample.stop, job.arena.long_samples = &stop[0], long_samples
    job.given.statistic = column_of(statistic, plan)
    job.scale = &scale[0]
    job.nobs = &nobs[0]
    job.n_events = &n_events[0]
    job.spread.statistic = column_of(spread_statistic, plan)
    job.resolution, job.least_pvalue = &resolution[0], &least_pvalue[0]
    job.given.size, job.spread.size = &size[0, 0], &size[1, 0]
    job.ragged = job.batch.starts != NULL
    with nogil:
        run(job)
    job.arena = job.unrounder.arena = None  # a bootstrap may follow, and need as much
    return job


def single(Plan plan not None, cnp.ndarray x not None):
    """One short float64 sample's statistic, that of its spread, its scale, its step and
    its least p-value; or None if anything in it calls for `sweep`."""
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
    cdef double statistic, tested, scale, resolution = 0, least_pvalue = 0
    cdef lanes top = 0.0
    cdef Reducer job = new_reducer(plan, n, False, False, NAN, "auto")
    job.given.statistic = Column(&statistic, 0)
    job.spread.statistic = Column(&tested, 0)
    job.scale, job.resolution, job.least_pvalue = &scale, &resolution, &least_pvalue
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
    if resolution == 0:
        tested = statistic
    if job.unrounder.unexplained or isnan(statistic + tested):
        return None
    return statistic, tested, scale, resolution, least_pvalue
