# Reduces any sample to its equivalent complete one, which is all that the kernels see.

cdef struct Unrounded:
    lanes step  # 0 where a sample was left alone
    lanes unit
    lanes least_pvalue


@cython.final
cdef class Reducer(Evaluator):
    """Takes blocks of samples to their statistics, and notes what it finds on the way."""

    cdef bint omit, gapped
    cdef int64_t* nobs
    cdef int64_t* n_events

    cdef readonly bint invalid  # some time is negative or infinite
    cdef readonly bint too_small
    cdef readonly bint ragged  # some row may not have been tested at the full width
    cdef readonly double fewest_survivors  # of a sample that was stopped at a set time

    cdef lanes* block
    cdef lanes* status

    cdef inline int reduce(self, Py_ssize_t n, Py_ssize_t first, int used) except -1 nogil:
        """Reduce the block, which holds the samples from `first` on."""
        cdef lanes* x = self.block
        cdef lanes bound = 0.0
        cdef Survey found
        cdef Py_ssize_t rows[8]
        cdef Py_ssize_t i
        # Until a batch has shown a gap, it pays to assume that there is none.
        if self.gapped or self.censored or used < LANES or n < self.plan.minimum:
            return self.reduce_ragged(n, first, used)
        # A network loses no NaN, and leaves only the lowest row and the total to check.
        cdef bint in_order = self.plan.needs == SORTED and n <= LONGEST_NETWORK
        if in_order:
            short_sort(x, n, &found)
            self.gapped = any_less(x[0], 0.0) or not is_moderate(found.total)
        else:
            for i in range(n):
                bound = ceiling(bound, x[i])
            self.gapped = not all_less(0.0, if_less(bound, INFINITY, bound, 0.0))
        if self.gapped:
            return self.reduce_ragged(n, first, used)
        self.list_rows(rows, first, LANES, n)
        if not in_order:
            return self.complete(x, n, bound, rows, LANES)
        self.sample.unit = 1.0
        return self.evaluate(x, n, &found, rows, LANES)

    cdef inline void list_rows(
        self, Py_ssize_t* rows, Py_ssize_t first, int used, Py_ssize_t n
    ) noexcept nogil:
        """Take the block's samples to be whole."""
        cdef int64_t* nobs = self.nobs + first
        cdef int64_t* size = self.given.size + first
        cdef int lane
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

    cdef int reduce_ragged(self, Py_ssize_t n, Py_ssize_t first, int used) except -1 nogil:
        cdef lanes* x = self.block
        cdef lanes bottom = 0.0, top = 0.0, nobs = 0.0, a, b
        cdef Py_ssize_t i
        # Two rows a turn halve the chains of results that wait for one another.
        x[n] = NAN
        for i in range(0, n, 2):
            a, b = x[i], x[i + 1]
            bottom = smaller(smaller(a, smaller(b, 0.0)), bottom)
            top = larger(larger(a, larger(b, 0.0)), top)
            nobs += if_equal(a, a, 1.0, 0.0) + if_equal(b, b, 1.0, 0.0)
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
        cdef Py_ssize_t size, i
        cdef int everyone = (1 << used) - 1, lane, kept
        cdef int others = where_less(whole, <double>n) & everyone
        if n < self.plan.minimum or 2 * count_bits(others) >= used:
            others = everyone
        self.list_rows(rows, first, used, n)
        if not others:
            return self.complete(x, n, top, rows, used)
        self.ragged = True
        kept = lowest_bit(~others)
        cdef bint any_kept = others != everyone
        while others:
            lane = lowest_bit(others)
            others &= others - 1
            self.nobs[first + lane] = size = <Py_ssize_t>lane_of(&nobs, lane)[0]
            if self.admit(
                first + lane, self.propagates(lane, n, size), size, lane_of(&top, lane)[0]
            ):
                self.enqueue(
                    &self.given, lane_of(x, lane), n, size, first + lane,
                    lane_of(&top, lane)[0],
                )
            rows[lane] = first + kept
        if not any_kept:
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
        cdef lanes unit = rescaling(top), tested = 0.0, size, scale, survivors
        cdef bint propagated[8]
        cdef Py_ssize_t row
        cdef int lane
        cdef Tally tally
        cdef Unrounded found
        self.ragged = True
        for lane in range(used):
            propagated[lane] = self.propagates(lane, n, lane_of(&nobs, lane)[0])
        self.sort_keys(n, unit, &tally)
        scale = tally.exposure / tally.failures / unit
        survivors = survivors_of_a_stop(&tally)
        for lane in range(used):
            row = first + lane
            self.nobs[row] = <int64_t>lane_of(&nobs, lane)[0]
            self.n_events[row] = <int64_t>lane_of(&tally.failures, lane)[0]
            if self.admit(
                row, propagated[lane], self.n_events[row], lane_of(&top, lane)[0]
            ):
                lane_of(&tested, lane)[0] = 1
                self.scale[row] = lane_of(&scale, lane)[0]
                self.fewest_survivors = min(
                    self.fewest_survivors, lane_of(&survivors, lane)[0]
                )
        self.unround_keys(n, &tally, tested, unit, &found)
        size = self.for_the_kernels(x, n, &tally)
        self.enqueue_lanes(&self.given, x, n, first, size * tested, unit)
        if any_less(0.0, found.step):
            x = self.unrounder.sample
            tally_keys(x, n, &tally)
            size = if_less(0.0, found.step, self.for_the_kernels(x, n, &tally), 0.0)
            self.enqueue_lanes(&self.spread, x, n, first, size, found.unit)
            for lane in range(used):
                self.resolution[first + lane] = lane_of(&found.step, lane)[0]
                self.least_pvalue[first + lane] = lane_of(&found.least_pvalue, lane)[0]
        return 0

    cdef int sort_keys(self, Py_ssize_t n, lanes unit, Tally* tally) except -1 nogil:
        cdef lanes* x = self.block
        cdef Py_ssize_t i
        for i in range(n):
            x[i] = if_equal(x[i], x[i], pack(x[i] * unit, self.status[i]), INFINITY)
        self.arena.sort(x, n)
        tally_keys(x, n, tally)
        if tie_near_times(x, n, tally):
            self.arena.sort(x, n)
            tally_keys(x, n, tally)
        return 0

    cdef int unround_keys(
        self, Py_ssize_t n, const Tally* t, lanes tested, lanes unit, Unrounded* found
    ) except -1 nogil:
        """Spread the block's rounded samples into sorted keys."""
        cdef lanes suspect = tested, scaling
        cdef Split split
        cdef Ties ties
        cdef Grid grid
        found.step = 0.0
        if isnan(self.unrounder.resolution):
            suspect *= screen_keys(self.block, n, t, self.plan.needs, self.status)
        if self.unrounder.resolution == 0 or not any_less(0.0, suspect):
            return 0
        if not self.unrounder.sample:
            self.make_room_to_spread()
        count_split(&split, t.failures, t.nobs)
        split.mean = if_less(0.0, tested, t.exposure * split.per_failure, 1.0)
        split.failure, split.censored = self.unrounder.failure, self.unrounder.censored
        split_keys(self.block, &split)
        found.step = self.unrounder.find(&split, suspect, unit, &ties, &grid)
        if any_less(0.0, found.step):
            self.any_spread = True
            found.least_pvalue = self.unrounder.spread(&split, n, &ties, &grid)
            self.unrounder.sort_keys(&split, n, found.step, &scaling)
            found.unit = unit * scaling * grid.inverse
            found.step = found.step / unit
        return 0

    cdef lanes for_the_kernels(self, lanes* key, Py_ssize_t n, Tally* t) noexcept nogil:
        """Turn sorted keys into what the kernels take, and NaN; return the size."""
        cdef Py_ssize_t i
        if self.plan.needs != CENSORED:
            return total_time_on_test(key, n, t)
        for i in range(n):
            key[i] = if_less(key[i], INFINITY, key[i], NAN)
        return t.nobs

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
        double scale,
    ) except -1 nogil:
        cdef Queue* queue = queue_for(&outlet.queues, size)
        if queue.used and queue.size != size:
            self.flush(outlet, queue)
        join(queue, source, n, size, row, scale)
        outlet.size[row] = size
        if queue.used == LANES:
            self.flush(outlet, queue)
        return 0

    cdef int enqueue_lanes(
        self,
        Outlet* outlet,
        const lanes* x,
        Py_ssize_t n,
        Py_ssize_t first,
        lanes size,
        lanes unit,
    ) except -1 nogil:
        cdef int lane
        for lane in range(LANES):
            if lane_of(&size, lane)[0] > 0:
                self.enqueue(
                    outlet, lane_of(x, lane), n, <Py_ssize_t>lane_of(&size, lane)[0],
                    first + lane, lane_of(&unit, lane)[0],
                )
        return 0

    cdef int flush(self, Outlet* outlet, Queue* queue) except -1 nogil:
        cdef Sample* s = self.sample
        cdef int used = leave(queue)
        cdef Py_ssize_t n = queue.size
        if not self.censored:
            return self.complete(queue.x, n, queue.scale, queue.rows, used)
        if self.plan.needs == CENSORED:
            s.n = n
            unpack_keys(queue.x, self.status, s)
        else:
            fit_mean(s, queue.x, n, total_of(queue.x, n))
        s.unit = queue.scale
        s.used = used
        self.plan.evaluate(s, queue.rows, &outlet.statistic)
        return 0

    cdef int drain(self, Outlet* outlet) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(outlet.queues.count):
            if outlet.queues.each[i].used:
                self.flush(outlet, outlet.queues.each + i)
        return 0


cdef inline int count_bits(unsigned int bits) noexcept nogil:
    """Of the lowest eight."""
    bits = (bits & 0x55) + (bits >> 1 & 0x55)
    bits = (bits & 0x33) + (bits >> 2 & 0x33)
    return (bits & 0x0F) + (bits >> 4)


cdef inline int lowest_bit(unsigned int bits) noexcept nogil:
    return count_bits(~bits & (bits - 1))


cdef Reducer new_reducer(
    Plan plan, Py_ssize_t n, bint censored, bint queued, double resolution, str rounding
):
    cdef Reducer job = Reducer.__new__(Reducer)
    cdef Py_ssize_t rows = n + RUN, scratch_rows = plan.scratch * n + RUN
    job.arena = new_arena(
        rows_for(sizeof(Sample)) + rows * (1 + censored) + scratch_rows
        + (plan_queues(&job.given.queues, n) if queued else 0)
    )
    job.sample = <Sample*>job.arena.take(rows_for(sizeof(Sample)))
    job.block = job.arena.take(rows)
    job.status = job.arena.take(rows * censored)
    job.sample.scratch = job.arena.take(scratch_rows)
    job.sample.stop = &NEVER
    if queued:
        open_queues(&job.given.queues, n, job.arena, job.block)
    job.unrounder = new_unrounder(resolution, rounding, plan.sensitivity)
    job.plan, job.width, job.censored, job.queued = plan, n, censored, queued
    job.fewest_survivors = INFINITY
    return job
