# Turns the arrivals in each observation window into the input of kernels/stream.pxi.
#
# It sorts them, measures them from the window's start, and imputes them if they are rounded
# to a clock's ticks. An arrival at the start or the end bounds a gap, but is not inside the
# window, unless the caller says that those count.

# The summary of one window. _streams/cutting.py describes its fields.
cdef struct Window:
    lanes nobs, after_start, inside, half_window, propagated, excess_ties
    lanes too_short, in_first, in_last, tied, uneven
    lanes tick, start, span, gaps  # after any imputation

cdef enum:
    WINDOW_ROWS = 15  # the fields of a `Window`

# How to cut one window. _streams/cutting.py describes its fields.
cdef struct Cutting:
    lanes tick, counts_first, counts_last

# An arrival may lie outside its window by this fraction of the length, which is the error
# of a sum of some thousands of gaps.
cdef const double SUMMING_ERROR = 1e-12
# An arrival that counts is moved from the start by this fraction of the window.
cdef const double FROM_THE_START = 1e-14
# Ticks are uneven if a gap misses a whole number of them by this much. Smaller errors would
# show only in counts of a million a tick.
cdef const double UNEVEN_TICKS = 1.003e-3

NEAR_TICK = NEAR_GRID  # for Python


cdef inline lanes whole_ticks(lanes ticks) noexcept nogil:
    """Round down to whole ticks, allowing for ticks of uneven length."""
    return nearest(ticks + (NEAR_GRID - 0.5))


cdef void impute_timestamps(
    lanes* x, Py_ssize_t n, lanes salt, Cutting how, lanes* cell, Window* w, lanes* delay,
    lanes* span,
) noexcept nogil:
    """Move each timestamp to a uniform point of its tick, in the lanes that have one.

    Given the count in a tick, the arrivals of a homogeneous Poisson process are uniform in
    it, whatever the rate. The ticks at the two ends are left out unless they are said to
    count, as they may have been observed only in part.

    `x` holds the times from the start, ascending and padded with infinity, and is left
    unsorted within a tick. The window starts later by `delay`, and `span` is its length.
    """
    cdef lanes tick = w.tick, inverse = 1.0 / if_less(0.0, tick, tick, 1.0)
    cdef lanes first = if_less(x[0], span[0], x[0], 0.0), previous = first, seed = salt
    cdef lanes before = whole_ticks(first * inverse) + how.counts_first, position = before
    cdef lanes moved, ticks, steps, error = 0.0, tied = 0.0, in_first = 0.0, in_last = 0.0
    cdef Streams streams
    for i in range(n):
        moved = if_less(x[i], INFINITY, x[i], previous)
        ticks = (moved - previous) * inverse
        # A row that marks the end need not lie on a tick.
        steps = if_less(moved, span[0], nearest(ticks), whole_ticks(ticks))
        error = if_less(moved, span[0], larger(magnitude(ticks - steps), error), error)
        tied += if_equal(x[i], previous, <double>(i > 0), 0.0)
        cell[i] = position = position + steps
        seed = if_less(x[i], INFINITY, absorb(seed, position), seed)
        previous = moved
    cdef lanes last = position + whole_ticks((span[0] - previous) * inverse)
    last += how.counts_last
    streams.start_from(absorb(seed, last))
    for i in range(n):
        cell[i] = if_less(x[i], INFINITY, cell[i], INFINITY)
        in_first += if_equal(cell[i], 0.0, 1.0, 0.0)
        in_last += if_equal(cell[i], last, 1.0, 0.0)
        moved = larger(cell[i] - streams.uniform(), 0.0) * tick
        x[i] = if_less(0.0, tick, if_less(cell[i], last, moved, INFINITY), x[i])
    w.in_first = if_less(0.0, tick, in_first, w.in_first)
    w.in_last = if_less(0.0, tick, in_last, w.in_last)
    w.tied = if_less(0.0, tick, tied, 0.0)
    w.uneven = if_less(0.0, tick, if_less(UNEVEN_TICKS, error, 1.0, 0.0), 0.0)
    delay[0] = if_less(0.0, tick, first - (before - 1.0) * tick, 0.0)
    span[0] = if_less(0.0, tick, larger(last - 1.0, 0.0) * tick, span[0])


@cython.final
@cython.internal
cdef class WindowReader:
    """The state and the buffers of one pass over a batch of windows."""

    cdef Batch batch
    cdef Workspace space
    cdef Diagnostics diagnostics
    cdef bint omit, sort_gaps, finds_tick
    cdef bint any_tick_matters  # as it does if a dead time is to be taken from the gaps
    cdef double precision  # the relative error of the type that held the times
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
        suspect = if_less(w.inside + 2.0, w.nobs, 1.0, suspect)
        suspect = larger(suspect, <double>self.any_tick_matters) * smaller(w.gaps, 1.0)
        if n < 2 or not any_less(0.0, suspect):
            return 0
        # The two open gaps need not be whole ticks.
        for i in range(n - 1):
            gaps[i] = smaller(self.x[i + 1] - self.x[i], INFINITY)
        sort(gaps, n - 1, self.space)
        for i in range(n - 1):
            gaps[i] = if_less(gaps[i], INFINITY, gaps[i], NAN)
        w.tick = find_tick(
            gaps, n - 1, larger(w.nobs - 1.0, 0.0), suspect, self.any_tick_matters,
            &w.excess_ties,
        )
        return 0

    cdef int cut(
        self, Py_ssize_t n, lanes start, lanes end, lanes salt, Cutting how, Window* w
    ) except -1 nogil:
        """Summarise a block of windows. A NaN start or end is the first or last arrival."""
        cdef lanes* x = self.x
        cdef lanes last, after_start = 0.0, before_end = 0.0, lead = 0.0, least
        self.order(n, w, &last)
        self.diagnostics.exit_before_entry |= any_less(end, start)
        start = if_equal(start, start, start, smaller(end, x[0]))
        start = if_less(start, INFINITY, start, 0.0)
        end = if_equal(end, end, end, larger(last, start))
        cdef lanes size = larger(magnitude(start), magnitude(end))
        cdef lanes scaling = rescaling(size), span = end * scaling - start * scaling
        cdef lanes slack = self.precision * size + SUMMING_ERROR * span / scaling
        self.diagnostics.exit_before_entry |= (
            any_less(x[0], start - slack) or any_less(end + slack, last)
        )
        for i in range(n):
            x[i] = larger(x[i] * scaling - start * scaling, 0.0)
            after_start += if_less(0.0, x[i], if_less(x[i], INFINITY, 1.0, 0.0), 0.0)
            before_end += if_less(x[i], span, 1.0, 0.0)
        w.after_start, w.half_window = after_start, 0.5 * span / scaling
        w.in_first, w.in_last = w.nobs - after_start, w.nobs - before_end
        self.cut_gaps(n, span, w)
        w.inside = larger(w.gaps - 1.0, 0.0)
        w.tick = if_less(0.0, span, larger(how.tick * scaling, 0.0), 0.0)
        w.excess_ties = w.too_short = w.tied = w.uneven = 0.0
        if self.finds_tick:
            self.find_own_tick(n, span, w)
        w.after_start += how.counts_first * w.in_first
        w.inside += how.counts_first * w.in_first + how.counts_last * w.in_last
        if any_less(0.0, w.tick + how.counts_first):
            least = if_less(0.0, w.tick, 0.0, how.counts_first * FROM_THE_START * span)
            for i in range(n if any_less(0.0, least) else 0):
                x[i] = larger(x[i], least)
            impute_timestamps(x, n, salt, how, self.ordered, w, &lead, &span)
            sort(x, n, self.space)
            x[n] = INFINITY
            self.cut_gaps(n, span, w)
        w.tick, w.start, w.span = w.tick / scaling, start + lead / scaling, span / scaling
        return 0


def cut_windows(
    part, const double[:] start not None, const double[:] end not None, cutting,
    bint omit, const unsigned char[::1] cancelled not None,
):
    """Return three matrices with a column for each window, and the diagnostics.

    The first has the fields of `Window`. The second has the end of each gap. The third has
    the gaps in ascending order, or no rows unless they are asked for. The last two are
    scaled, and are NaN where there is no gap.
    """
    cdef WindowReader job = WindowReader.__new__(WindowReader)
    cdef Batch batch = describe_batch(part)
    cdef Py_ssize_t count = batch.count, rows = batch.width + 1, first = 0, n, i
    cdef Py_ssize_t columns = (count + LANES - 1) // LANES * LANES
    cdef const double[:, :] own = cutting.each
    cdef bint sort_gaps = cutting.sort_gaps, has_own = own is not None
    cdef double tick = cutting.tick
    cdef Cutting how
    how.tick, how.counts_first, how.counts_last = tick, 0.0, 0.0
    job.batch, job.space, job.omit = batch, Workspace(), omit
    job.finds_tick, job.precision = isnan(tick) and not has_own, cutting.precision
    job.sort_gaps = sort_gaps or job.finds_tick
    job.any_tick_matters = cutting.any_tick_matters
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
            for i in range(3 if has_own else 0):
                (<lanes*>&how)[i] = load_each(&own[i, 0], own.strides[1], first, used)
            job.cut(
                n, load_each(&start[0], start.strides[0], first, used),
                load_each(&end[0], end.strides[0], first, used),
                load_each(batch.salts, sizeof(double), first, used), how, &w,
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
