# Sends each block by the quickest path that its samples allow: complete, with missing
# values, or censored.
#
# Blocks are assumed to be complete, and are checked only in passing, until one proves not
# to be.

cdef inline int reduce(
    BatchPass job, Py_ssize_t n, Py_ssize_t first, int used
) except -1 nogil:
    """Evaluate or queue the loaded block, which holds the samples from `first` on."""
    cdef lanes* x = job.reader.block
    cdef lanes top = 0.0
    cdef Survey found
    cdef Py_ssize_t rows[MAX_LANES]
    # Until a batch has shown a missing value, it pays to assume that it has none.
    if job.any_missing or job.reader.has_flags or used < LANES or n < job.plan.minimum:
        return reduce_ragged(job, n, first, used)
    # A sorting network loses no NaN, so only the lowest row and the total need a check.
    cdef bint in_order = job.plan.needs == SORTED and suits_a_network(n)
    if in_order:
        sort_and_survey(x, n, &found, job.reader.space)
        job.any_missing = any_less(x[0], 0.0) or not is_moderate(found.total)
        if job.any_missing and n > MAX_NETWORK_SIZE:
            job.reader.load(first, used)  # a NaN may have changed places with the padding
    else:
        for i in range(n):
            top = fold_top(top, x[i])
        job.any_missing = not all_less(0.0, if_less(top, INFINITY, top, 0.0))
    if job.any_missing:
        return reduce_ragged(job, n, first, used)
    list_rows(&job.out, rows, first, LANES, n)
    if not in_order:
        return evaluate_complete(job, x, n, top, rows, LANES)
    job.sample.scaling = 1.0
    return evaluate_surveyed(job, x, n, &found, rows, LANES)


cdef int reduce_long(BatchPass job, Py_ssize_t row) except -1 nogil:
    """Load and evaluate one long sample that has no event indicators."""
    cdef Py_ssize_t n = length_of(&job.reader.batch, row)
    cdef double top
    with gil:
        top = job.reader.space.long_samples.load(job.reader.load_range, row, n)
    if not 0 < top < INFINITY or n < job.plan.minimum:
        return reduce_ragged(job, n, row, 1)
    job.out.nobs[row] = job.out.given.size[row] = n
    return evaluate_complete(job, job.reader.block, n, top, &row, 1)


cdef inline void list_rows(
    OutputPointers* out, Py_ssize_t* rows, Py_ssize_t first, int used, Py_ssize_t n
) noexcept nogil:
    """Record each sample of the block as complete, with n values."""
    cdef int64_t* nobs = out.nobs + first
    cdef int64_t* size = out.given.size + first
    # Fixed counts make each loop one vector store.
    for lane in range(LANES):
        rows[lane] = first + lane
    if used == LANES:
        for lane in range(LANES):
            nobs[lane] = n
        for lane in range(LANES):
            size[lane] = n
    else:
        for lane in range(used):
            nobs[lane] = size[lane] = n


cdef int reduce_ragged(
    BatchPass job, Py_ssize_t n, Py_ssize_t first, int used
) except -1 nogil:
    """Check a block in full, and pass it to the path for its kind of data."""
    cdef lanes top, nobs
    if not job.reader.check(n, &top, &nobs):
        return 0
    if job.reader.has_flags:
        return reduce_censored(job, n, first, used, top, nobs)
    return reduce_missing(job, n, first, used, top, nobs)


cdef inline int reduce_missing(
    BatchPass job, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
) except -1 nogil:
    """Queue the samples with missing values. If most are complete, evaluate those here."""
    cdef lanes* x = job.reader.block
    cdef lanes complete = if_less(0.0, top, nobs, 0.0), scaling = rescaling(top)
    cdef Py_ssize_t rows[MAX_LANES]
    cdef Py_ssize_t size, row, i
    cdef int everyone = (1 << used) - 1, lane
    cdef int others = where_less(complete, <double>n) & everyone
    if n < job.plan.minimum or 2 * count_bits(others) >= used:
        others = everyone
    list_rows(&job.out, rows, first, used, n)
    if not others:
        return evaluate_complete(job, x, n, top, rows, used)
    job.out.ragged = True
    cdef int kept = lowest_bit(~others)
    cdef bint any_kept = others != everyone, propagated
    while others:
        lane = lowest_bit(others)
        others &= others - 1
        row, rows[lane] = first + lane, first + kept
        job.out.nobs[row] = size = <Py_ssize_t>lane_of(&nobs, lane)[0]
        propagated = job.reader.propagates(lane, n, size)
        if admit(job, row, propagated, size, lane_of(&top, lane)[0]):
            enqueue(
                job, &job.given, lane_of(x, lane), n, size, row,
                lane_of(&scaling, lane)[0], 0, NULL,
            )
    if not any_kept:
        return 0
    # The lanes of the queued samples become copies of a complete one.
    for i in range(n):
        x[i] = if_equal(complete, <double>n, x[i], lane_of(x + i, kept)[0])
    top = if_equal(complete, <double>n, top, lane_of(&top, kept)[0])
    return evaluate_complete(job, x, n, top, rows, used)


cdef inline int count_bits(unsigned int bits) noexcept nogil:
    """Return the number of set bits among the lowest eight."""
    bits = (bits & 0x55) + (bits >> 1 & 0x55)
    bits = (bits & 0x33) + (bits >> 2 & 0x33)
    return (bits & 0x0F) + (bits >> 4)


cdef inline int lowest_bit(unsigned int bits) noexcept nogil:
    """Return the index of the lowest set bit, among the lowest eight."""
    return count_bits(~bits & (bits - 1))
