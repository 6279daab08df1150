# One pass over a batch: gather LANES samples, check them, sort them, reduce them.
#
# Missing values and censoring leave the lanes with different sizes. Those samples wait in
# a queue for their size, and the kernels run whenever a queue has a sample in every lane.

cdef enum:
    QUEUE_BYTES = 4 << 20
    PROBE_INTERVAL = 32  # kernels that skip the sort look for rounding once in so many

cdef double STAND_IN = 1e13  # small enough that a short sample of them is moderate

cdef struct Queue:
    lanes unit
    lanes* x
    Py_ssize_t size
    Py_ssize_t rows[8]
    int used


@cython.final
cdef class Sweep:
    """The statistics of a batch, and what the pass found on its way."""

    cdef Plan plan
    cdef Arena arena
    cdef Sample* sample
    cdef lanes* block
    cdef lanes* status
    cdef lanes* probe
    cdef Queue* queues
    cdef Py_ssize_t queue_count, evaluations
    cdef bint censored, omit

    cdef Column statistic
    cdef double* scale
    cdef int64_t* nobs
    cdef int64_t* n_events
    cdef int64_t* size

    cdef readonly bint invalid  # some time is negative or infinite
    cdef readonly bint too_small
    cdef readonly bint coarse
    cdef readonly bint ragged  # some row may not have been tested at the full width
    cdef readonly double fewest_survivors  # of a sample that was stopped at a set time

    cdef int prepare(self, Plan plan, Py_ssize_t n, bint censored, bint queued) except -1:
        cdef Py_ssize_t rows = n + RUN, i
        cdef Py_ssize_t probe_rows = min(n, <Py_ssize_t>PROBE_ROWS) + RUN
        cdef Py_ssize_t scratch_rows = plan.scratch * n + RUN
        # With one lane, a sample is compacted where it lies.
        cdef Py_ssize_t queue_rows = rows if LANES > 1 else 0
        cdef Py_ssize_t header = sizeof(Sample) // sizeof(lanes) + 1
        self.queue_count = queued
        if queued and LANES > 1:
            self.queue_count = min(n + 1, QUEUE_BYTES // (rows * LANES * 8))
        cdef Py_ssize_t index = self.queue_count * sizeof(Queue) // sizeof(lanes) + 1
        self.arena = new_arena(
            header + index + rows * (1 + censored) + probe_rows + scratch_rows
            + self.queue_count * queue_rows
        )
        self.sample = <Sample*>self.arena.take(header)
        self.queues = <Queue*>self.arena.take(index)
        self.block = self.arena.take(rows)
        self.status = self.arena.take(rows * censored)
        self.probe = self.arena.take(probe_rows)
        self.sample.scratch = self.arena.take(scratch_rows)
        self.sample.stop = &NEVER
        for i in range(self.queue_count):
            self.queues[i].used = 0
            self.queues[i].x = self.arena.take(queue_rows) if LANES > 1 else self.block
        self.plan = plan
        self.censored = censored
        self.fewest_survivors = INFINITY
        return 0

    cdef inline void finish(
        self,
        const lanes* x,
        Py_ssize_t n,
        const Survey* found,
        const Py_ssize_t* rows,
        int used,
    ) noexcept nogil:
        """Run the kernels on complete samples that are rescaled, sorted and surveyed."""
        cdef Sample* s = self.sample
        fit_mean(s, x, n, found.total)
        if self.coarse or n <= FEWEST_TIES:
            pass
        elif self.plan.needs != ANY_ORDER:
            self.coarse = found.tied and sorted_too_coarse(x, n, s)
        else:
            if self.evaluations % PROBE_INTERVAL == 0:
                self.coarse = unsorted_too_coarse(s, self.probe)
            self.evaluations += 1
        s.used = used
        self.plan.evaluate(s, rows, &self.statistic)
        store(self.scale, rows, found.total / <double>n / s.unit, used)

    cdef int reduce_complete(
        self, lanes* x, Py_ssize_t n, lanes top, const Py_ssize_t* rows, int used
    ) except -1 nogil:
        """`top` has the exponent of the largest time."""
        cdef lanes unit = 1.0
        cdef Survey found
        cdef Py_ssize_t i
        if not is_moderate(top):
            unit = rescaling(top)
            for i in range(n):
                x[i] *= unit
        if self.plan.needs == ANY_ORDER:
            found.total = total_of(x, n)
        elif n <= LONGEST_NETWORK:
            short_sort(x, n, &found)
        else:
            self.arena.sort(x, n)
            survey(x, n, &found)
        self.sample.unit = unit
        self.finish(x, n, &found, rows, used)
        return 0

    cdef int flush(self, Queue* queue) except -1 nogil:
        cdef Sample* s = self.sample
        cdef int used = queue.used, lane
        cdef Py_ssize_t n = queue.size, i
        cdef lanes top = 0.0
        if used == 0:
            return 0
        queue.used = 0
        for lane in range(used, LANES):
            copy_lane(queue.x, n, 0, lane)
            copy_lane(&queue.unit, 1, 0, lane)
        if not self.censored:
            for i in range(n):
                top = larger(top, queue.x[i])
            return self.reduce_complete(queue.x, n, top, queue.rows, used)
        if self.plan.needs == CENSORED:
            s.n = n
            unpack_keys(queue.x, self.status, s)
        else:
            fit_mean(s, queue.x, n, total_of(queue.x, n))
        s.unit = queue.unit
        s.used = used
        self.plan.evaluate(s, queue.rows, &self.statistic)
        return 0

    cdef int enqueue(
        self, int lane, Py_ssize_t n, Py_ssize_t size, Py_ssize_t row, double unit
    ) except -1 nogil:
        """Queue the `size` values in one lane of the block that are not NaN."""
        cdef Queue* queue = self.queues + (
            size if size < self.queue_count else size % self.queue_count
        )
        if queue.used and queue.size != size:
            self.flush(queue)
        cdef const double* source = lane_of(self.block, lane)
        cdef double* target = lane_of(queue.x, queue.used)
        cdef double value
        cdef Py_ssize_t i
        if size == n:
            for i in range(n):
                target[i * LANES] = source[i * LANES]
        else:
            for i in range(n):
                value = source[i * LANES]
                target[0] = value
                target += LANES * (value == value)
        lane_of(&queue.unit, queue.used)[0] = unit
        queue.rows[queue.used] = row
        queue.size = size
        queue.used += 1
        self.size[row] = size
        if queue.used == LANES:
            self.flush(queue)
        return 0

    cdef inline bint admit(
        self, Py_ssize_t row, bint propagated, double failures, double top
    ) noexcept nogil:
        """Whether a sample can be tested. If not, its results become NaN."""
        if not propagated and failures >= self.plan.minimum and top > 0:
            return True
        cdef int k
        for k in range(self.plan.count):
            self.statistic.data[k * self.statistic.stride + row] = NAN
        self.scale[row] = NAN
        self.size[row] = 0
        self.too_small |= not propagated
        return False

    cdef inline bint propagates(self, int lane, Py_ssize_t n, double nobs) noexcept nogil:
        return not self.omit and nobs < n and holds_nan(lane_of(self.block, lane), n)

    cdef int reduce_block(self, Py_ssize_t n, Py_ssize_t first, int used) except -1 nogil:
        cdef lanes* x = self.block
        cdef lanes bound = 0.0, bottom = 0.0, top = 0.0, nobs = 0.0
        cdef Py_ssize_t rows[8]
        cdef Py_ssize_t i
        cdef int lane
        if not self.censored and n >= self.plan.minimum:
            for i in range(n):
                bound = ceiling(bound, x[i])
            if all_less(0.0, if_less(bound, INFINITY, bound, 0.0)):
                for lane in range(LANES):
                    rows[lane] = first + min(lane, used - 1)
                    self.nobs[rows[lane]] = self.size[rows[lane]] = n
                return self.reduce_complete(x, n, bound, rows, used)
        for i in range(n):
            bottom = smaller(x[i], bottom)
            top = larger(x[i], top)
            nobs += if_equal(x[i], x[i], 1.0, 0.0)
        if any_less(if_less(top, INFINITY, bottom, -1.0), 0.0):
            self.invalid = True
            return 0
        self.ragged = True
        if self.censored:
            return self.reduce_censored(n, first, used, top, nobs)
        return self.reduce_gapped(n, first, used, top, nobs)

    cdef int reduce_gapped(
        self, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
    ) except -1 nogil:
        """Complete data. If most lanes are whole, those are reduced where they lie."""
        cdef lanes* x = self.block
        cdef lanes whole = if_less(0.0, top, nobs, 0.0)
        cdef Py_ssize_t rows[8]
        cdef int others[8]
        cdef int lane, count = 0, kept = 0, i
        cdef bint is_whole
        cdef double size
        for lane in range(used):
            rows[lane] = first + lane
            self.nobs[first + lane] = <int64_t>lane_of(&nobs, lane)[0]
            self.size[first + lane] = n
            is_whole = lane_of(&whole, lane)[0] == n
            kept = max(kept, is_whole * lane)
            others[count] = lane
            count += not is_whole
        if used < LANES or 2 * count >= LANES or n < self.plan.minimum:
            count = used
            for lane in range(used):
                others[lane] = lane
        for i in range(count):
            lane = others[i]
            size = lane_of(&nobs, lane)[0]
            if self.admit(
                first + lane, self.propagates(lane, n, size), size, lane_of(&top, lane)[0]
            ):
                self.enqueue(lane, n, <Py_ssize_t>size, first + lane, 1)
            rows[lane] = first + kept
        if count == used:
            return 0
        # The other lanes become copies of a whole one.
        for i in range(n):
            x[i] = if_equal(whole, <double>n, x[i], lane_of(x + i, kept)[0])
        top = if_equal(whole, <double>n, top, lane_of(&top, kept)[0])
        return self.reduce_complete(x, n, top, rows, used)

    cdef int reduce_censored(
        self, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
    ) except -1 nogil:
        cdef lanes* x = self.block
        cdef lanes unit = rescaling(top), size = nobs, scale, survivors
        cdef bint propagated[8]
        cdef Py_ssize_t row, i
        cdef int lane
        cdef Tally tally
        for lane in range(used):
            propagated[lane] = self.propagates(lane, n, lane_of(&nobs, lane)[0])
        for i in range(n):
            x[i] = if_equal(x[i], x[i], pack(x[i] * unit, self.status[i]), INFINITY)
        self.arena.sort(x, n)
        tally_keys(x, n, &tally)
        scale = tally.exposure / tally.failures
        self.coarse |= too_coarse(tally.ties, tally.step, 1.0 / scale, tally.failures)
        scale = scale / unit
        survivors = survivors_of_a_stop(&tally)
        if self.plan.needs == CENSORED:
            for i in range(n):
                x[i] = if_less(x[i], INFINITY, x[i], NAN)
        else:
            size = total_time_on_test(x, n, &tally)
        for lane in range(used):
            row = first + lane
            self.nobs[row] = <int64_t>lane_of(&nobs, lane)[0]
            self.n_events[row] = <int64_t>lane_of(&tally.failures, lane)[0]
            if self.admit(
                row, propagated[lane], self.n_events[row], lane_of(&top, lane)[0]
            ):
                self.scale[row] = lane_of(&scale, lane)[0]
                self.fewest_survivors = min(
                    self.fewest_survivors, lane_of(&survivors, lane)[0]
                )
                self.enqueue(
                    lane, n, <Py_ssize_t>lane_of(&size, lane)[0], row,
                    lane_of(&unit, lane)[0],
                )
        return 0

    cdef Py_ssize_t run_short(self, const Batch* batch) except -1 nogil:
        """The commonest batch, of short uncensored samples; return how many are done.

        Sorting first leaves little to check: the first row, and the total. The loop looks
        for NaN to omit only once a block has failed that check.
        """
        cdef Py_ssize_t first = 0, n = batch.width
        cdef lanes* x = self.block
        cdef lanes nobs = 0.0
        cdef Py_ssize_t rows[8]
        cdef Survey found
        cdef bint gaps = False
        cdef int lane
        while first + LANES <= batch.count:
            load_rows(batch, first, x)
            if gaps and not fill_gaps(x, n, self.plan.minimum, &nobs):
                break
            short_sort(x, n, &found)
            if any_less(x[0], 0.0) or not (gaps or is_moderate(found.total)):
                if gaps or not self.omit:
                    break
                gaps = True
                continue
            for lane in range(LANES):
                rows[lane] = first + lane
                self.nobs[first + lane] = self.size[first + lane] = n
            self.sample.unit = 1.0
            self.finish(x, n, &found, rows, LANES)
            if gaps:
                self.enqueue_filled(first, n, nobs)
            first += LANES
        return first

    cdef inline int enqueue_filled(
        self, Py_ssize_t first, Py_ssize_t n, lanes nobs
    ) except -1 nogil:
        """Queue the lanes that hold stand-ins, whose results are then overwritten."""
        cdef int filled[8]
        cdef int lane, count = 0, i
        cdef Py_ssize_t size
        for lane in range(LANES):
            filled[count] = lane
            count += lane_of(&nobs, lane)[0] < n
        for i in range(count):
            lane = filled[i]
            self.nobs[first + lane] = size = <Py_ssize_t>lane_of(&nobs, lane)[0]
            self.enqueue(lane, size, size, first + lane, 1)
            self.ragged = True
        return 0

    cdef int run(self, const Batch* batch) except -1 nogil:
        cdef Py_ssize_t first = 0, n, i
        cdef int used
        if (
            self.plan.needs == SORTED
            and self.plan.minimum <= batch.width <= LONGEST_NETWORK
            and not (self.censored or batch.starts)
        ):
            first = self.run_short(batch)
        while first < batch.count and not self.invalid and not self.sample.stop[0]:
            used = min(<Py_ssize_t>LANES, batch.count - first)
            n = load_block(batch, first, used, self.block, self.status)
            self.reduce_block(n, first, used)
            first += used
        for i in range(self.queue_count):
            self.flush(self.queues + i)
        return 0


cdef inline bint is_moderate(lanes size) noexcept nogil:
    """Whether nothing could overflow, so that rescaling, which is exact, can be skipped."""
    return all_less(1e-15, size) and all_less(size, 1e15)


cdef inline bint fill_gaps(
    lanes* x, Py_ssize_t n, Py_ssize_t minimum, lanes* nobs
) noexcept nogil:
    """Replace NaN by distinct large values, so that sorting leaves each sample compact.

    Return False if some sample is too small or too extreme for that.
    """
    cdef lanes top = 0.0, count = 0.0, stand_in = STAND_IN
    cdef Py_ssize_t i
    for i in range(n):
        top = larger(x[i], top)
        count = if_equal(x[i], x[i], count + 1.0, count)
        x[i] = smaller(x[i], stand_in)
        stand_in += 1.0
    nobs[0] = count
    return is_moderate(top) and all_less(top, STAND_IN) and all_less(minimum - 0.5, count)


cdef inline void copy_lane(lanes* x, Py_ssize_t n, int source, int target) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        lane_of(x + i, target)[0] = lane_of(x + i, source)[0]


cdef bint holds_nan(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if isnan(x[i * LANES]) and (<const uint64_t*>x)[i * LANES] != LEFT_OUT:
            return True
    return False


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
    cdef Sweep job = Sweep.__new__(Sweep)
    job.prepare(plan, batch.width, failed is not None, True)
    job.omit = omit
    job.sample.stop = &stop[0]
    job.statistic = column_of(statistic, plan)
    job.scale = &scale[0]
    job.nobs = &nobs[0]
    job.n_events = &n_events[0]
    job.size = &size[0]
    job.ragged = starts is not None
    with nogil:
        job.run(&batch)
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
    cdef Sweep job = Sweep.__new__(Sweep)
    job.prepare(plan, n, False, False)
    job.statistic = Column(&statistic, 0)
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
    job.reduce_complete(job.block, n, top, &row, 1)
    if job.coarse or isnan(statistic):
        return None
    return statistic, scale
