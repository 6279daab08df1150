# Where the samples of a batch lie in memory, and how a block of them is loaded.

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
    const int64_t* starts  # NULL unless the samples are runs in one long row
    const int64_t* lengths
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


cdef Batch describe_batch(
    cnp.ndarray times,
    cnp.ndarray failed,
    const int64_t[::1] starts,
    const int64_t[::1] lengths,
) except *:
    if not is_native_double(times) or times.ndim != (2 if starts is None else 1):
        raise TypeError("The times must be a float64 matrix, or a row of runs.")
    if failed is not None and not (
        cnp.PyArray_TYPE(failed) == cnp.NPY_BOOL and cnp.PyArray_SAMESHAPE(times, failed)
    ):
        raise TypeError("The status must be boolean, in the shape of the times.")
    cdef Batch batch
    cdef Py_ssize_t i
    batch.times = strides_of(times)
    batch.failed = strides_of(failed)
    batch.starts = batch.lengths = NULL
    batch.width = 0
    if starts is None:
        batch.count = times.shape[0]
        batch.width = times.shape[1]
    else:
        batch.starts = &starts[0]
        batch.lengths = &lengths[0]
        batch.count = starts.shape[0]
        for i in range(batch.count):
            batch.width = max(batch.width, <Py_ssize_t>lengths[i])
    return batch


cdef inline void load_rows(
    const Batch* batch, Py_ssize_t first, lanes* block
) noexcept nogil:
    cdef const char* source[8]
    cdef int lane
    for lane in range(LANES):
        source[lane] = batch.times.data + (first + lane) * batch.times.sample_step
    gather(block, source, batch.times.step, batch.width)


cdef inline Py_ssize_t load_block(
    const Batch* batch, Py_ssize_t first, int used, lanes* block, lanes* status
) noexcept nogil:
    """Load samples from `first` on, and return the length of the longest."""
    if used < LANES or batch.starts or batch.failed.data:
        return load_any_block(batch, first, used, block, status)
    load_rows(batch, first, block)
    return batch.width


cdef Py_ssize_t load_any_block(
    const Batch* batch, Py_ssize_t first, int used, lanes* block, lanes* status
) noexcept nogil:
    cdef const char* source[8]
    cdef Py_ssize_t position[8]
    cdef Py_ssize_t length[8]
    cdef Py_ssize_t shortest = batch.width, n = 0, step = batch.failed.step, i
    cdef int lane
    for lane in range(LANES):
        i = first + min(lane, used - 1)
        position[lane] = batch.starts[i] if batch.starts else i
        length[lane] = batch.lengths[i] if batch.starts else batch.width
        source[lane] = batch.times.data + position[lane] * batch.times.sample_step
        shortest = min(shortest, length[lane])
        n = max(n, length[lane])
    gather(block, source, batch.times.step, shortest)
    if shortest < n:
        for lane in range(LANES):
            for i in range(shortest, n):
                if i < length[lane]:
                    memcpy(lane_of(block + i, lane), source[lane] + i * batch.times.step, 8)
                else:
                    memcpy(lane_of(block + i, lane), &LEFT_OUT, 8)
    if batch.failed.data:
        for lane in range(LANES):
            source[lane] = batch.failed.data + position[lane] * batch.failed.sample_step
        gather_flags(status, source, step, shortest)
        for lane in range(LANES):
            for i in range(shortest, length[lane]):
                lane_of(status + i, lane)[0] = source[lane][i * step] != 0
    return n


cdef bint holds_nan(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if isnan(x[i * LANES]) and (<const uint64_t*>x)[i * LANES] != LEFT_OUT:
            return True
    return False
