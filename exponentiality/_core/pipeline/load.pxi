# Describes where the samples of a batch lie in memory, and loads them a block at a time.
#
# A block has a row for each place in a sample, and a lane for each sample.

# A NaN with these bits marks a masked entry, or padding. It is left out under any NaN
# policy.
cdef uint64_t LEFT_OUT = 0x7FF85EED0DDBA115ULL
LEFT_OUT_BITS = LEFT_OUT

cdef struct Strided:
    const char* data  # NULL if absent
    Py_ssize_t sample_step  # in bytes, from one sample to the next
    Py_ssize_t step  # in bytes, from one value to the next

cdef struct Batch:
    Strided times
    Strided failed
    Strided entry
    Strided units  # the number of units that each row stands for
    Strided high  # the upper ends of interval-censored failures
    Strided limit  # of right truncation
    const int64_t* starts  # NULL unless the samples are runs in one long row
    const int64_t* lengths
    const double* salts  # NULL, or a whole number for each sample, to add to its hash
    const double* thresholds  # NULL, or each sample's own in place of the call's
    Py_ssize_t count
    Py_ssize_t width  # the length of the longest sample


cdef Strided column_beside(cnp.ndarray times, cnp.ndarray column, int kind) except *:
    """Return the layout of a column, which must match the times in shape."""
    if column is None:
        return Strided(NULL, 0, 0)
    if not (
        cnp.PyArray_TYPE(column) == kind
        and cnp.PyArray_ISNOTSWAPPED(column)
        and cnp.PyArray_SAMESHAPE(times, column)
    ):
        raise TypeError("Each column must have its own type, and the shape of the times.")
    return Strided(
        cnp.PyArray_BYTES(column), cnp.PyArray_STRIDE(column, 0),
        cnp.PyArray_STRIDE(column, cnp.PyArray_NDIM(column) - 1),
    )


cdef Batch batch_of(rows, int dimensions) except *:
    """Return the layout of a `Rows`, with `count` and `width` still 0."""
    cdef cnp.ndarray times = rows[0]
    cdef Batch batch
    if times is None or times.ndim != dimensions:
        raise TypeError(f"The times must be float64, in {dimensions} dimensions.")
    memset(&batch, 0, sizeof(Batch))
    batch.times = column_beside(times, times, cnp.NPY_FLOAT64)
    batch.failed = column_beside(times, rows[1], cnp.NPY_BOOL)
    batch.entry = column_beside(times, rows[2], cnp.NPY_FLOAT64)
    batch.units = column_beside(times, rows[3], cnp.NPY_FLOAT64)
    batch.high = column_beside(times, rows[4], cnp.NPY_FLOAT64)
    batch.limit = column_beside(times, rows[5], cnp.NPY_FLOAT64)
    return batch


cdef Batch describe_batch(part) except *:
    """Return the batch of a part. It refers to the part's memory, which must outlive it."""
    cdef cnp.ndarray times = part.rows.times
    cdef const int64_t[::1] starts = part.starts, lengths = part.lengths
    cdef const double[::1] salts = part.salts, thresholds = part.thresholds
    cdef Batch batch = batch_of(part.rows, 2 if starts is None else 1)
    if starts is None:
        batch.count, batch.width = times.shape[0], times.shape[1]
    else:
        batch.starts, batch.lengths, batch.count = &starts[0], &lengths[0], starts.shape[0]
        for i in range(batch.count):
            batch.width = max(batch.width, <Py_ssize_t>lengths[i])
    if salts is not None:
        batch.salts = &salts[0]
    if thresholds is not None:
        batch.thresholds = &thresholds[0]
    return batch


cdef inline Py_ssize_t length_of(const Batch* batch, Py_ssize_t row) noexcept nogil:
    return batch.lengths[row] if batch.starts else batch.width


cdef inline const char* start_of(
    const Batch* batch, const Strided* column, Py_ssize_t row
) noexcept nogil:
    return column.data + (batch.starts[row] if batch.starts else row) * column.sample_step


cdef inline Upcoming after_next(const Batch* batch, Py_ssize_t first) noexcept nogil:
    """Return the memory of the block after next, to prefetch, if it is contiguous."""
    cdef size_t size = LANES * batch.times.sample_step
    cdef size_t start = <size_t>batch.times.data + first * batch.times.sample_step
    if batch.times.sample_step != <Py_ssize_t>sizeof(double) * batch.width:
        return Upcoming(0, 0)
    return Upcoming(start + 2 * size, start + 3 * size)


cdef inline Py_ssize_t load_block(
    const Batch* batch, Py_ssize_t first, int used, lanes* block, lanes* status
) noexcept nogil:
    """Load the samples from `first` on, and return the length of the longest."""
    cdef const char* source[MAX_LANES]
    if used == LANES and not (batch.starts or batch.failed.data):
        for lane in range(LANES):
            source[lane] = batch.times.data + (first + lane) * batch.times.sample_step
        gather(block, source, batch.times.step, batch.width)
        return batch.width
    if batch.failed.data:
        load_column(batch, &batch.failed, True, first, used, status)
    return load_column(batch, &batch.times, False, first, used, block)


cdef Py_ssize_t load_column(
    const Batch* batch, const Strided* column, bint flags, Py_ssize_t first, int used,
    lanes* block,
) noexcept nogil:
    """Load one column of a block, and return the length of its longest sample.

    Shorter samples are padded with LEFT_OUT, and spare lanes repeat the last sample.
    """
    cdef const char* source[MAX_LANES]
    cdef Py_ssize_t length[MAX_LANES]
    cdef Py_ssize_t shortest = batch.width, n = 0, step = column.step, i
    for lane in range(LANES):
        i = first + min(lane, used - 1)
        length[lane], source[lane] = length_of(batch, i), start_of(batch, column, i)
        shortest = min(shortest, length[lane])
        n = max(n, length[lane])
    if flags:
        gather_flags(block, source, step, shortest)
    else:
        gather(block, source, step, shortest)
    for lane in range(LANES if shortest < n else 0):
        for i in range(shortest, n):
            if i >= length[lane]:
                memcpy(lane_of(block + i, lane), &LEFT_OUT, 8)
            elif flags:
                lane_of(block + i, lane)[0] = source[lane][i * step] != 0
            else:
                memcpy(lane_of(block + i, lane), source[lane] + i * step, 8)
    return n


cdef inline lanes load_each(
    const double* values, Py_ssize_t step, Py_ssize_t first, int used
) noexcept nogil:
    """Return one value for each sample, read `step` bytes apart; or 0 if there are none."""
    cdef lanes each = 0.0
    cdef const char* source
    if values and step == 0:
        return values[0]
    for lane in range(LANES if values else 0):
        source = <const char*>values + (first + min(lane, used - 1)) * step
        memcpy(lane_of(&each, lane), source, sizeof(double))
    return each


cdef bint holds_nan(const double* x, Py_ssize_t n) noexcept nogil:
    """Return whether a lane has a NaN other than LEFT_OUT."""
    for i in range(n):
        if isnan(x[i * LANES]) and (<const uint64_t*>x)[i * LANES] != LEFT_OUT:
            return True
    return False
