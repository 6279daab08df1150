# Turns the arrivals in each observation window into the input of kernels/stream.pxi.
#
# It sorts them, measures them from the window's start, and imputes them if they are rounded
# to a clock's ticks. An arrival at the start or the end bounds a gap, but is not inside the
# window.

# The summary of one window. _streams/windows.py describes its fields.
cdef struct Window:
    lanes nobs, after_start, inside, half_window, propagated, excess_ties
    lanes tick, start, span, gaps  # after any imputation

cdef enum:
    WINDOW_ROWS = 10  # the fields of a `Window`


@cython.final
@cython.internal
cdef class WindowReader:
    """The state and the buffers of one pass over a batch of windows."""

    cdef Batch batch
    cdef Workspace space
    cdef Diagnostics diagnostics
    cdef bint omit, sort_gaps
    cdef double tick  # NaN to find each window's own
    cdef lanes* x
    cdef lanes* gap_ends
    cdef lanes* ordered  # the gaps, ascending
    cdef lanes* inner  # the gaps between arrivals

    cdef inline int order(self, Py_ssize_t n, Window* w, lanes* last) except -1 nogil:
        """Count and sort the arrivals. Missing ones become infinite."""
        cdef lanes* x = self.x
        cdef lanes nobs = 0.0, top = -INFINITY
        for i in range(n):
            nobs += if_equal(x[i], x[i], 1.0, 0.0)
            top = larger(x[i], top)
        w.nobs, w.propagated, last[0] = nobs, 0.0, top
        if any_less(nobs, <double>n):
            for lane in range(0 if self.omit else LANES):
                lane_of(&w.propagated, lane)[0] = holds_nan(lane_of(x, lane), n)
            for i in range(n):
                x[i] = smaller(x[i], INFINITY)
        if n > 1 and any_less(closest_of(x, n), 0.0):
            sort(x, n, self.space)
        x[n] = INFINITY
        return 0

    cdef inline int cut_gaps(self, Py_ssize_t n, lanes span, Window* w) except -1 nogil:
        """List the gaps, including the open one at each end of the window."""
        cdef const lanes* x = self.x
        cdef lanes* gap_ends = self.gap_ends
        cdef lanes* ordered = self.ordered
        cdef lanes previous = 0.0, gaps = 0.0, time, is_gap
        for i in range(n + 1):
            time = smaller(x[i], span)
            is_gap = if_less(0.0, time, if_less(previous, span, 1.0, 0.0), 0.0)
            gap_ends[i] = if_less(0.0, is_gap, time, NAN)
            ordered[i] = if_less(0.0, is_gap, time - previous, INFINITY)
            gaps += is_gap
            previous = time
        w.gaps = gaps
        return sort(ordered, n + 1, self.space) if self.sort_gaps else 0

    cdef int find_own_tick(self, Py_ssize_t n, lanes span, Window* w) except -1 nogil:
        """Estimate each window's tick from its gaps, if their ties suggest one."""
        cdef lanes* gaps = self.inner
        cdef lanes suspect = may_be_ticks(self.ordered, n + 1, w.gaps, span)
        suspect = if_less(w.inside + 2.0, w.nobs, 1.0, suspect) * smaller(w.gaps, 1.0)
        if n < 2 or not any_less(0.0, suspect):
            return 0
        # The two open gaps need not be whole ticks.
        for i in range(n - 1):
            gaps[i] = smaller(self.x[i + 1] - self.x[i], INFINITY)
        sort(gaps, n - 1, self.space)
        for i in range(n - 1):
            gaps[i] = if_less(gaps[i], INFINITY, gaps[i], NAN)
        w.tick = find_tick(gaps, n - 1, larger(w.nobs - 1.0, 0.0), suspect, &w.excess_ties)
        return 0

    cdef int cut(
        self, Py_ssize_t n, lanes start, lanes end, lanes salt, Window* w
    ) except -1 nogil:
        """Summarise a block of windows. A NaN start or end is the first or last arrival."""
        cdef lanes* x = self.x
        cdef lanes last, after_start = 0.0, lead = 0.0
        self.order(n, w, &last)
        self.diagnostics.exit_before_entry |= (
            any_less(x[0], start) or any_less(end, last) or any_less(end, start)
        )
        start = if_equal(start, start, start, smaller(end, x[0]))
        start = if_less(start, INFINITY, start, 0.0)
        end = if_equal(end, end, end, larger(last, start))
        cdef lanes scaling = rescaling(larger(magnitude(start), magnitude(end)))
        cdef lanes span = end * scaling - start * scaling
        for i in range(n):
            x[i] = x[i] * scaling - start * scaling
            after_start += if_less(0.0, x[i], if_less(x[i], INFINITY, 1.0, 0.0), 0.0)
        w.after_start, w.half_window = after_start, 0.5 * span / scaling
        self.cut_gaps(n, span, w)
        w.inside = larger(w.gaps - 1.0, 0.0)
        w.tick, w.excess_ties = larger(self.tick * scaling, 0.0), 0.0
        if isnan(self.tick):
            self.find_own_tick(n, span, w)
        if any_less(0.0, w.tick):
            impute_timestamps(x, n, w.tick, salt, self.ordered, &lead, &span)
            sort(x, n, self.space)
            x[n] = INFINITY
            self.cut_gaps(n, span, w)
        w.tick, w.start, w.span = w.tick / scaling, start + lead / scaling, span / scaling
        return 0


def cut_windows(
    part, const double[:] start not None, const double[:] end not None, double tick,
    bint omit, bint sort_gaps, const unsigned char[::1] cancelled not None,
):
    """Return three matrices with a column for each window, and the diagnostics.

    The first has the fields of `Window`. The second has the end of each gap. The third has
    the gaps in ascending order, or no rows unless `sort_gaps`. The last two are scaled,
    and are NaN where there is no gap.
    """
    cdef WindowReader job = WindowReader.__new__(WindowReader)
    cdef Batch batch = describe_batch(part)
    cdef Py_ssize_t count = batch.count, rows = batch.width + 1, first = 0, n, i
    cdef Py_ssize_t columns = (count + LANES - 1) // LANES * LANES
    job.batch, job.space, job.omit, job.tick = batch, Workspace(), omit, tick
    job.sort_gaps = sort_gaps or isnan(tick)
    job.x, job.ordered = job.space.take(rows + RUN), job.space.take(rows + RUN)
    job.gap_ends, job.inner = job.space.take(rows), job.space.take(rows + RUN)
    cdef Py_ssize_t edge = WINDOW_ROWS + rows
    memory = np.empty((edge + rows * sort_gaps, columns))
    matrices = memory[:WINDOW_ROWS], memory[WINDOW_ROWS:edge], memory[edge:]
    cdef double[:, ::1] table = matrices[0], gap_ends = matrices[1], ordered = matrices[2]
    cdef Window w
    cdef lanes value
    cdef int used
    with nogil:
        while first < count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            n = load_block(&batch, first, used, job.x, NULL)
            job.cut(
                n, load_each(&start[0], start.strides[0], first, used),
                load_each(&end[0], end.strides[0], first, used),
                load_each(batch.salts, sizeof(double), first, used), &w,
            )
            for i in range(<int>WINDOW_ROWS):
                memcpy(&table[i, first], <lanes*>&w + i, sizeof(lanes))
            for i in range(rows):
                value = job.gap_ends[i] if i <= n else <lanes>NAN
                memcpy(&gap_ends[i, first], &value, sizeof(lanes))
            for i in range(ordered.shape[0]):
                value = job.ordered[i] if i <= n else <lanes>NAN
                value = if_less(value, INFINITY, value, NAN)
                memcpy(&ordered[i, first], &value, sizeof(lanes))
            first += used
    return *[each[:, :count] for each in matrices], names_of(job.diagnostics)
