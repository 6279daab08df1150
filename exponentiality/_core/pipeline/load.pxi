# Where the samples of a batch lie in memory, and how a block of them is loaded.
# A block has a row for each place in a sample, and a lane for each sample.

# A NaN with these bits is left out whatever the NaN policy: a masked entry, or padding.
cdef uint64_t LEFT_OUT = 0x7FF85EED0DDBA115ULL
LEFT_OUT_BITS = LEFT_OUT

cdef struct Strided:
    const char* data  # NULL if absent
    Py_ssize_t sample_step  # in bytes
    Py_ssize_t step

cdef struct Batch:
    Strided times
    Strided failed
    Strided entry
    Strided units  # for which each row stands
    Strided high
    const int64_t* starts  # NULL unless the samples are runs in one long row
    const int64_t* lengths
    const double* salts  # NULL, or a whole number for each sample, to add to its hash
    const double* thresholds  # NULL, or each sample's own in place of the call's
    Py_ssize_t count
    Py_ssize_t width  # of the longest sample


cdef inline bint is_native_double(cnp.ndarray x) noexcept:
    return cnp.PyArray_TYPE(x) == cnp.NPY_FLOAT64 and cnp.PyArray_ISNOTSWAPPED(x)


cdef Strided strides_of(cnp.ndarray array) noexcept:
    cdef Strided layout = Strided(NULL, 0, 0)
    if array is not None:
        layout.data = cnp.PyArray_BYTES(array)
        layout.sample_step = cnp.PyArray_STRIDE(array, 0)
        layout.step = cnp.PyArray_STRIDE(array, cnp.PyArray_NDIM(array) - 1)
    return layout


cdef Strided column_beside(cnp.ndarray times, cnp.ndarray column, int kind) except *:
    if column is not None and not (
        cnp.PyArray_TYPE(column) == kind
        and cnp.PyArray_ISNOTSWAPPED(column)
        and cnp.PyArray_SAMESHAPE(times, column)
    ):
        raise TypeError("Each column must have its own type, and the shape of the times.")
    return strides_of(column)


cdef Batch batch_of(rows, int dimensions) except *:
    """Of a `Rows`, with no samples as yet."""
    cdef cnp.ndarray times = rows[0]
    cdef Batch batch
    if times is None or not is_native_double(times) or times.ndim != dimensions:
        raise TypeError(f"The times must be float64, in {dimensions} dimensions.")
    memset(&batch, 0, sizeof(Batch))
    batch.times = strides_of(times)
    batch.failed = column_beside(times, rows[1], cnp.NPY_BOOL)
    batch.entry = column_beside(times, rows[2], cnp.NPY_FLOAT64)
    batch.units = column_beside(times, rows[3], cnp.NPY_FLOAT64)
    batch.high = column_beside(times, rows[4], cnp.NPY_FLOAT64)
    return batch


cdef Batch describe_batch(part) except *:
    """The batch refers to the part's memory."""
    rows = part.rows
    cdef cnp.ndarray times = rows.times
    cdef const int64_t[::1] starts = part.starts, lengths = part.lengths
    cdef const double[::1] salts = part.salts, thresholds = part.thresholds
    cdef Batch batch = batch_of(rows, 2 if starts is None else 1)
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
    """The memory of the block after next, if it is one stretch."""
    cdef size_t size = LANES * batch.times.sample_step
    cdef size_t start = <size_t>batch.times.data + first * batch.times.sample_step
    if batch.times.sample_step != <Py_ssize_t>sizeof(double) * batch.width:
        return Upcoming(0, 0)
    return Upcoming(start + 2 * size, start + 3 * size)


cdef inline Py_ssize_t load_block(
    const Batch* batch, Py_ssize_t first, int used, lanes* block, lanes* status
) noexcept nogil:
    """Load samples from `first` on, and return the length of the longest."""
    cdef const char* source[MOST_LANES]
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
    """The shorter samples are padded with LEFT_OUT."""
    cdef const char* source[MOST_LANES]
    cdef Py_ssize_t length[MOST_LANES]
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
    """One value a sample, `step` bytes apart; or 0 if there are none."""
    cdef lanes each = 0.0
    cdef const char* source
    if values and step == 0:
        return values[0]
    for lane in range(LANES if values else 0):
        source = <const char*>values + (first + min(lane, used - 1)) * step
        memcpy(lane_of(&each, lane), source, sizeof(double))
    return each


cdef bint holds_nan(const double* x, Py_ssize_t n) noexcept nogil:
    for i in range(n):
        if isnan(x[i * LANES]) and (<const uint64_t*>x)[i * LANES] != LEFT_OUT:
            return True
    return False
