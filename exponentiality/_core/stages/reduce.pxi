# Reduces any sample to its equivalent complete one, which is all that the kernels see.

cdef enum:
    PROBE_INTERVAL = 32  # kernels that skip the sort look for rounding once in so many

cdef struct Outlet:
    Column statistic
    int64_t* size  # at which each sample was tested, or 0
    Queues queues


@cython.final
cdef class Reducer:
    """Takes blocks of samples to their statistics, and notes what it finds on the way."""

    cdef Plan plan
    cdef Arena arena
    cdef Sample* sample
    cdef lanes* block
    cdef lanes* status
    cdef lanes* probe
    cdef Py_ssize_t evaluations
    cdef bint censored, omit

    cdef Outlet given
    cdef double* scale
    cdef int64_t* nobs
    cdef int64_t* n_events

    cdef readonly bint invalid  # some time is negative or infinite
    cdef readonly bint too_small
    cdef readonly bint coarse
    cdef readonly bint ragged  # some row may not have been tested at the full width
    cdef readonly double fewest_survivors  # of a sample that was stopped at a set time

    cdef int prepare(self, Plan plan, Py_ssize_t n, bint censored, bint queued) except -1:
        cdef Py_ssize_t rows = n + RUN, scratch_rows = plan.scratch * n + RUN
        cdef Py_ssize_t probe_rows = min(n, <Py_ssize_t>PROBE_ROWS) + RUN
        self.arena = new_arena(
            rows_for(sizeof(Sample)) + rows * (1 + censored) + probe_rows + scratch_rows
            + (plan_queues(&self.given.queues, n) if queued else 0)
        )
        self.sample = <Sample*>self.arena.take(rows_for(sizeof(Sample)))
        self.block = self.arena.take(rows)
        self.status = self.arena.take(rows * censored)
        self.probe = self.arena.take(probe_rows)
        self.sample.scratch = self.arena.take(scratch_rows)
        self.sample.stop = &NEVER
        if queued:
            open_queues(&self.given.queues, n, self.arena, self.block)
        self.plan = plan
        self.censored = censored
        self.fewest_survivors = INFINITY
        return 0

    cdef inline int reduce(self, Py_ssize_t n, Py_ssize_t first, int used) except -1 nogil:
        """Reduce the block, which holds the samples from `first` on."""
        cdef lanes* x = self.block
        cdef lanes bound = 0.0
        cdef Py_ssize_t rows[8]
        cdef Py_ssize_t i
        cdef int lane
        if used == LANES and n >= self.plan.minimum and not self.censored:
            for i in range(n):
                bound = ceiling(bound, x[i])
            if all_less(0.0, if_less(bound, INFINITY, bound, 0.0)):
                for lane in range(LANES):
                    rows[lane] = first + lane
                    self.nobs[first + lane] = self.given.size[first + lane] = n
                return self.complete(x, n, bound, rows, LANES)
        return self.reduce_ragged(n, first, used)

    cdef int reduce_ragged(self, Py_ssize_t n, Py_ssize_t first, int used) except -1 nogil:
        cdef lanes* x = self.block
        cdef lanes bottom = 0.0, top = 0.0, nobs = 0.0
        cdef Py_ssize_t i
        for i in range(n):
            bottom = smaller(x[i], bottom)
            top = larger(x[i], top)
            nobs += if_equal(x[i], x[i], 1.0, 0.0)
        if any_less(if_less(top, INFINITY, bottom, -1.0), 0.0):
            self.invalid = True
            return 0
        if self.censored:
            return self.reduce_censored(n, first, used, top, nobs)
        return self.reduce_gapped(n, first, used, top, nobs)

    cdef inline int reduce_gapped(
        self, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
    ) except -1 nogil:
        """Samples with gaps join queues. If most are whole, those stay where they lie."""
        cdef lanes* x = self.block
        cdef lanes whole = if_less(0.0, top, nobs, 0.0)
        cdef Py_ssize_t rows[8]
        cdef int others[8]
        cdef int lane, count = 0, kept = 0, i
        cdef bint is_whole
        cdef Py_ssize_t size
        for lane in range(used):
            rows[lane] = first + lane
            self.nobs[first + lane] = <int64_t>lane_of(&nobs, lane)[0]
            self.given.size[first + lane] = n
            is_whole = lane_of(&whole, lane)[0] == n
            kept = max(kept, is_whole * lane)
            others[count] = lane
            count += not is_whole
        self.ragged |= count > 0 or n < self.plan.minimum
        if 2 * count >= used or n < self.plan.minimum:
            count = used
            for lane in range(used):
                others[lane] = lane
        for i in range(count):
            lane = others[i]
            size = self.nobs[first + lane]
            if self.admit(
                first + lane, self.propagates(lane, n, size), size, lane_of(&top, lane)[0]
            ):
                self.enqueue(&self.given, lane_of(x, lane), n, size, first + lane, 1)
            rows[lane] = first + kept
        if count == used:
            return 0
        # The other lanes become copies of a whole one.
        for i in range(n):
            x[i] = if_equal(whole, <double>n, x[i], lane_of(x + i, kept)[0])
        top = if_equal(whole, <double>n, top, lane_of(&top, kept)[0])
        return self.complete(x, n, top, rows, used)

    cdef int reduce_censored(
        self, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
    ) except -1 nogil:
        cdef lanes* x = self.block
        cdef lanes unit = rescaling(top), size, scale, survivors
        cdef bint propagated[8]
        cdef Py_ssize_t row, i
        cdef int lane
        cdef Tally tally
        self.ragged = True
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
        size = self.for_the_kernels(x, n, &tally)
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
                    &self.given, lane_of(x, lane), n, <Py_ssize_t>lane_of(&size, lane)[0],
                    row, lane_of(&unit, lane)[0],
                )
        return 0

    cdef lanes for_the_kernels(self, lanes* key, Py_ssize_t n, Tally* t) noexcept nogil:
        """Turn sorted keys into what the kernels take, and NaN; return the size."""
        cdef Py_ssize_t i
        if self.plan.needs != CENSORED:
            return total_time_on_test(key, n, t)
        for i in range(n):
            key[i] = if_less(key[i], INFINITY, key[i], NAN)
        return t.nobs

    cdef inline int complete(
        self, lanes* x, Py_ssize_t n, lanes top, const Py_ssize_t* rows, int used
    ) except -1 nogil:
        """Evaluate uncensored samples; `top` has the exponent of the largest time."""
        cdef Sample* s = self.sample
        cdef Survey found
        cdef Py_ssize_t i
        s.unit = 1.0
        # Rescaling is exact, so it can be skipped where nothing could overflow.
        if not (all_less(1e-15, top) and all_less(top, 1e15)):
            s.unit = rescaling(top)
            for i in range(n):
                x[i] *= s.unit
        if self.plan.needs == ANY_ORDER:
            found.total = total_of(x, n)
        else:
            self.arena.sort_and_survey(x, n, &found)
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
        self.plan.evaluate(s, rows, &self.given.statistic)
        store(self.scale, rows, found.total / <double>n / s.unit, used)
        return 0

    cdef inline bint propagates(self, int lane, Py_ssize_t n, double nobs) noexcept nogil:
        return not self.omit and nobs < n and holds_nan(lane_of(self.block, lane), n)

    cdef inline bint admit(
        self, Py_ssize_t row, bint propagated, double failures, double top
    ) noexcept nogil:
        """Whether a sample can be tested. If not, its results become NaN."""
        if not propagated and failures >= self.plan.minimum and top > 0:
            return True
        cdef int k
        for k in range(self.plan.count):
            self.given.statistic.data[k * self.given.statistic.stride + row] = NAN
        self.scale[row] = NAN
        self.given.size[row] = 0
        self.too_small |= not propagated
        return False

    cdef inline int enqueue(
        self,
        Outlet* outlet,
        const double* source,
        Py_ssize_t n,
        Py_ssize_t size,
        Py_ssize_t row,
        double unit,
    ) except -1 nogil:
        cdef Queue* queue = queue_for(&outlet.queues, size)
        if queue.used and queue.size != size:
            self.flush(outlet, queue)
        join(queue, source, n, size, row, unit)
        outlet.size[row] = size
        if queue.used == LANES:
            self.flush(outlet, queue)
        return 0

    cdef int flush(self, Outlet* outlet, Queue* queue) except -1 nogil:
        cdef Sample* s = self.sample
        cdef int used = leave(queue)
        cdef Py_ssize_t n = queue.size, i
        cdef lanes top = 0.0
        if not self.censored:
            for i in range(n):
                top = larger(top, queue.x[i])
            return self.complete(queue.x, n, top, queue.rows, used)
        if self.plan.needs == CENSORED:
            s.n = n
            unpack_keys(queue.x, self.status, s)
        else:
            fit_mean(s, queue.x, n, total_of(queue.x, n))
        s.unit = queue.unit
        s.used = used
        self.plan.evaluate(s, queue.rows, &outlet.statistic)
        return 0

    cdef int drain(self, Outlet* outlet) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(outlet.queues.count):
            if outlet.queues.each[i].used:
                self.flush(outlet, outlet.queues.each + i)
        return 0
