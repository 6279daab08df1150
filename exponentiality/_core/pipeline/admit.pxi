# Decides which samples can be tested, and passes them through the queues to the kernels.
#
# A queue is evaluated as soon as it is full, or else when the batch ends.

cdef void reject(BatchPass job, StatisticOutput* output, Py_ssize_t row) noexcept nogil:
    """Set the statistics of a sample to NaN."""
    for k in range(job.plan.count + job.plan.details):
        output.statistic.data[k * output.statistic.stride + row] = NAN
    output.size[row] = 0


cdef inline bint admit(
    BatchPass job, Py_ssize_t row, bint propagated, double failures, double top
) noexcept nogil:
    """Return whether a sample can be tested. If it cannot, its results become NaN."""
    if not propagated and failures >= job.plan.minimum and top > 0:
        return True
    reject(job, &job.out.given, row)
    job.out.scale[row] = NAN
    job.reader.diagnostics.too_small |= not propagated
    return False


cdef int flush(BatchPass job, Queues* queues, Queue* queue) except -1 nogil:
    """Evaluate the samples in a queue, and empty it."""
    cdef Sample* s = job.sample
    cdef int used = close_queue(queue)
    cdef Py_ssize_t n = queue.size
    if not job.reader.has_flags:
        return evaluate_complete(job, queue.x, n, 0.25 / queue.scaling, queue.rows, used)
    if job.plan.needs == CENSORED:
        s.n = n
        unpack_keys(queue.x, job.reader.status, s)
    else:
        fit_mean(s, queue.x, n, total_of(queue.x, n))
    s.scaling, s.first_cell_count, s.used = queue.scaling, queue.first_cell_count, used
    s.original_failure_times = queue.original_failure_times
    return apply(job, queue.rows, &queues.output.statistic)


cdef inline int enqueue(
    BatchPass job, Queues* queues, double* source, Py_ssize_t n, Py_ssize_t size,
    Py_ssize_t row, double scaling, double first_cell_count, const double* failure_times,
) except -1 nogil:
    """Add a sample to the queue for its size, and evaluate that queue if it is full."""
    cdef Queue alone
    cdef Queue* queue = &alone
    if LANES == 1:  # the sample is compacted where it lies
        alone.x, alone.used = <lanes*>source, 0
        alone.original_failure_times = <lanes*>failure_times
    else:
        if not queues.each:
            open_queues(queues, job.reader.width, failure_times != NULL, job.reader.space)
        queue = queues.each + (size if size < queues.count else size % queues.count)
    if queue.used and queue.size != size:
        flush(job, queues, queue)
    # A change point cannot follow the last spacing, which may have no failure.
    for i in range(size - 1 if failure_times else 0):
        lane_of(queue.original_failure_times + i, queue.used)[0] = failure_times[i * LANES]
    add_to_queue(queue, source, n, size, row, scaling, first_cell_count)
    queues.output.size[row] = size
    return flush(job, queues, queue) if queue.used == LANES else 0


cdef int drain(BatchPass job, Queues* queues) except -1 nogil:
    """Evaluate every queue that is not empty."""
    for i in range(queues.count):
        if queues.each[i].used:
            flush(job, queues, queues.each + i)
    return 0
