# Admits the samples that can be tested, and leads them through the queues to the kernels.
# A queue is evaluated as soon as it is full, and the rest when the batch ends.
# Uses sample (Sample, fit_mean), call (Outlet), keys (unpack_keys), queue (Queue, Queues,
# join, leave, open_queues), complete (Sweep, apply, evaluate_complete).

cdef void reject(Sweep job, Outlet* outlet, Py_ssize_t row) noexcept nogil:
    for k in range(job.plan.count + job.plan.details):
        outlet.statistic.data[k * outlet.statistic.stride + row] = NAN
    outlet.size[row] = 0


cdef inline bint admit(
    Sweep job, Py_ssize_t row, bint propagated, double failures, double top
) noexcept nogil:
    """Whether a sample can be tested. If not, its results become NaN."""
    if not propagated and failures >= job.plan.minimum and top > 0:
        return True
    reject(job, &job.out.given, row)
    job.out.scale[row] = NAN
    job.reader.found.too_small |= not propagated
    return False


cdef int flush(Sweep job, Queues* queues, Queue* queue) except -1 nogil:
    cdef Sample* s = job.sample
    cdef int used = leave(queue)
    cdef Py_ssize_t n = queue.size
    if not job.reader.has_flags:
        return evaluate_complete(job, queue.x, n, 0.25 / queue.scaling, queue.rows, used)
    if job.plan.needs == CENSORED:
        s.n = n
        unpack_keys(queue.x, job.reader.status, s)
    else:
        fit_mean(s, queue.x, n, total_of(queue.x, n))
    s.scaling, s.first_cell, s.used = queue.scaling, queue.first_cell, used
    s.marks = queue.marks
    return apply(job, queue.rows, &queues.outlet.statistic)


cdef inline int enqueue(
    Sweep job, Queues* queues, double* source, Py_ssize_t n, Py_ssize_t size,
    Py_ssize_t row, double scaling, double first_cell, const double* marks,
) except -1 nogil:
    cdef Queue alone
    cdef Queue* queue = &alone
    if LANES == 1:  # the sample is compacted where it lies
        alone.x, alone.marks, alone.used = <lanes*>source, <lanes*>marks, 0
    else:
        if not queues.each:
            open_queues(queues, job.reader.width, marks != NULL, job.reader.space)
        queue = queues.each + (size if size < queues.count else size % queues.count)
    if queue.used and queue.size != size:
        flush(job, queues, queue)
    # The last spacing parts no failures, and may have none.
    for i in range(size - 1 if marks else 0):
        lane_of(queue.marks + i, queue.used)[0] = marks[i * LANES]
    join(queue, source, n, size, row, scaling, first_cell)
    queues.outlet.size[row] = size
    return flush(job, queues, queue) if queue.used == LANES else 0


cdef int drain(Sweep job, Queues* queues) except -1 nogil:
    for i in range(queues.count):
        if queues.each[i].used:
            flush(job, queues, queues.each + i)
    return 0
