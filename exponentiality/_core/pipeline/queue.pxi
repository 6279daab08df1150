# Queues that regroup samples by size.
#
# A kernel needs one size in all its lanes, but missing values and censoring leave the
# samples of a block with different sizes. Each such sample waits in the queue for its size
# until every lane is filled.

# The queues together take at most about this memory. Beyond it, several sizes share one.
cdef enum: QUEUE_BYTES = 4 << 20

cdef struct Queue:
    lanes scaling  # already applied to a censored sample; not yet to a complete one
    lanes first_cell_count  # as in `Sample`
    lanes* x
    lanes* original_failure_times  # as in `Sample`
    Py_ssize_t size
    Py_ssize_t rows[MAX_LANES]
    int used

cdef struct Queues:
    StatisticOutput output  # where the results of the queued samples go
    Queue* each  # NULL until a sample is queued
    Py_ssize_t count


cdef int open_queues(
    Queues* queues, Py_ssize_t n, bint has_failure_times, Workspace space
) except -1 nogil:
    """Allocate the queues for samples of up to n values."""
    cdef Py_ssize_t length = n + RUN + n * has_failure_times, i
    cdef Py_ssize_t count = min(n + 1, max(QUEUE_BYTES // (length * LANES * 8), 1))
    cdef lanes* rows = space.take(count * length)
    queues.each, queues.count = <Queue*>space.take_bytes(count * sizeof(Queue)), count
    for i in range(count):
        queues.each[i].x, queues.each[i].used = rows + i * length, 0
        queues.each[i].original_failure_times = (
            queues.each[i].x + n + RUN if has_failure_times else <lanes*>NULL
        )
    return 0


cdef inline void add_to_queue(
    Queue* queue, const double* source, Py_ssize_t n, Py_ssize_t size, Py_ssize_t row,
    double scaling, double first_cell_count,
) noexcept nogil:
    """Add a sample: the `size` values that are not NaN among the n of a source lane."""
    cdef double* target = lane_of(queue.x, queue.used)
    cdef double value
    if n - size <= 2:
        # A branch that is nearly always taken is quicker than arithmetic on its outcome.
        for i in range(n):
            if not isnan(source[i * LANES]):
                target[0] = source[i * LANES]
                target += LANES
    else:
        for i in range(n):
            value = source[i * LANES]
            target[0] = value
            target += LANES * (value == value)
    lane_of(&queue.scaling, queue.used)[0] = scaling
    lane_of(&queue.first_cell_count, queue.used)[0] = first_cell_count
    queue.rows[queue.used] = row
    queue.size = size
    queue.used += 1


cdef inline int close_queue(Queue* queue) noexcept nogil:
    """Fill the spare lanes with copies, reset the queue, and return the lanes in use."""
    cdef int used = queue.used, lane
    for lane in range(used, LANES):
        lane_of(&queue.scaling, lane)[0] = lane_of(&queue.scaling, 0)[0]
        lane_of(&queue.first_cell_count, lane)[0] = 0
        for i in range(queue.size):
            lane_of(queue.x + i, lane)[0] = lane_of(queue.x + i, 0)[0]
    queue.used = 0
    return used
