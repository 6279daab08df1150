# Lists what the records say of each unit's life, in true ages, for a law that has a memory.
# A grid's records become one row for each cell and kind. Where the rounding does not fix
# the cells, the caller must move them.
# Uses limits, split (Counted, Split), grid (Grid), censored_times (whole), records
# (Records, has_intervals), unround (Reading), plan (Plan), reader (Reader, reader_of),
# seen_cells (Cells, Leaving, leaving_at, see_cells, within_cells).

cdef struct Spans:
    double* column[5]  # the fields of `Rows`: time, failed, entry, units and high
    Py_ssize_t first  # row of this sample
    Py_ssize_t used

cdef inline void add_span(
    Spans* out, double entry, double low, double high, double failed, double units
) noexcept nogil:
    cdef Py_ssize_t i = out.used
    out.column[0][i], out.column[1][i], out.column[2][i] = low, failed, entry
    out.column[3][i], out.column[4][i] = units, high
    out.used += 1


cdef inline void tally_span(
    Spans* out, double entry, double low, double high, double failed, double units
) noexcept nogil:
    """Join it to the last row, if they are alike."""
    cdef Py_ssize_t i = out.used - 1
    if i >= out.first and out.column[0][i] == low and out.column[4][i] == high:
        out.column[3][i] += units
    else:
        add_span(out, entry, low, high, failed, units)


cdef void list_as_given(
    const Records* r, lanes first_cell, int lane, Spans* out
) noexcept nogil:
    """A negative threshold is where the ages begin; another is an age at entry. A failure
    at age 0 lies within `first_cell` of it."""
    cdef double scaling = lane_of(&r.scaling, lane)[0], low, high, failed
    cdef double origin = max(lane_of(&r.origin, lane)[0], 0.0)
    for i in range(r.given):
        low = lane_of(r.time + i, lane)[0] / scaling + origin
        high = lane_of(r.high + i, lane)[0] / scaling + origin if r.high else low
        failed = lane_of(r.failed + i, lane)[0]
        if low == low:
            add_span(
                out, lane_of(r.entry + i, lane)[0] / scaling if r.entry else origin, low,
                high or failed * lane_of(&first_cell, lane)[0], failed,
                lane_of(r.count + i, lane)[0],
            )


cdef void list_leavers(
    const Counted* censored, const Cells* c, int lane, Spans* out
) noexcept nogil:
    """Those of a cell are shared between its two ends."""
    cdef Py_ssize_t n = <Py_ssize_t>lane_of(&censored.count, lane)[0], i = 0
    cdef double units, early, late
    cdef Leaving cell, following
    if n:
        following = leaving_at(c, lane_of(censored.time, lane)[0])
    while i < n:
        cell, early, late = following, 0, 0
        while i < n and following.start == cell.start and following.end == cell.end:
            units = lane_of(censored.units + i, lane)[0]
            early += units * (1 - following.weight)
            late += units * following.weight
            i += 1
            if i < n:
                following = leaving_at(c, lane_of(censored.time + i, lane)[0])
        tally_span(out, c.outset, cell.start, cell.start, 0, early)
        tally_span(out, c.outset, cell.end, cell.end, 0, late)


cdef void list_cells(const Split* s, const Cells* c, int lane, Spans* out) noexcept nogil:
    """An entry is a row with negative units, which takes back the time before it."""
    cdef double low, high, units
    cdef bint seen
    for i in range(<Py_ssize_t>lane_of(&s.listed, lane)[0]):
        high = lane_of(s.failure + i, lane)[0] + c.above
        low = c.outset if high < c.above + EDGE else within_cells(c, high - 1)
        high, units = within_cells(c, high), lane_of(s.units + i, lane)[0] if s.units else 1
        seen = high > low + EDGE
        tally_span(out, c.outset, low, high if seen else low, seen, units)
    list_leavers(&s.censored, c, lane, out)
    for i in range(<Py_ssize_t>lane_of(&s.entries.count, lane)[0]):
        low = within_cells(c, whole(lane_of(s.entries.time + i, lane)[0]) + c.above)
        tally_span(out, c.outset, low, low, 0, -lane_of(s.entries.units + i, lane)[0])


cdef void steps_to_ages(
    const Records* r, const Grid* grid, const Cells* c, int lane, Spans* out
) noexcept nogil:
    cdef double step = lane_of(&grid.step, lane)[0], scaling = lane_of(&r.scaling, lane)[0]
    cdef double origin = max(lane_of(&r.origin, lane)[0], 0.0) * scaling
    # No cell starts before age 0.
    origin = (origin + lane_of(&grid.origin, lane)[0]) / step
    if origin + c.outset < EDGE:
        origin = -c.outset
    for k in range(0, 5, 2):
        for i in range(out.first, out.used):
            out.column[k][i] = (out.column[k][i] + origin) * (step / scaling)


cdef Spans spans_in(double[:, ::1] rows) noexcept:
    cdef Spans out
    for k in range(5):
        out.column[k] = &rows[k, 0]
    out.first = out.used = 0
    return out


def lifespans(
    Plan plan not None, part, recording, bint omit, const unsigned char[::1] stop not None
):
    """For a part with flags: each sample's failures, NaN where a NaN propagates, with its
    step, its rows and its units; the `Spans` of those with no step, and of the others; and
    the findings."""
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Records* r = reader.records
    cdef Py_ssize_t count = reader.batch.count, first = 0, n
    table, listed = np.zeros((4, count)), np.empty((2, 5, 2 * count * reader.width + 1))
    cdef double[:, ::1] samples = table
    cdef Spans given = spans_in(listed[0]), tallied = spans_in(listed[1])
    cdef lanes propagated, top, nobs, step, failures, first_cell
    cdef Reading reading
    cdef Cells cells[MOST_LANES]
    cdef int used, lane
    with nogil:
        while first < count and not stop[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            n = reader.load(first, used)
            if not reader.check(n, &top, &nobs):
                break
            propagated = reader.propagated(n, nobs)
            reader.read_keys(n, first, used, top, &reading)
            reader.find_grids(1.0 - propagated, propagated, &reading)
            # Beside intervals, exact failures stay as given, unless they are zeros.
            first_cell = 0.5 * reading.grid.step / r.scaling
            reading.grid.step *= 1.0 - has_intervals(r)
            step = reading.grid.step / r.scaling
            failures = if_less(0.0, propagated, NAN, r.failures)
            for lane in range(used):
                given.first = given.used
                if lane_of(&failures, lane)[0] > 0 and not lane_of(&step, lane)[0]:
                    list_as_given(r, first_cell, lane, &given)
                samples[0, first + lane] = lane_of(&failures, lane)[0]
                samples[1, first + lane] = lane_of(&step, lane)[0]
                samples[2, first + lane] = given.used - given.first
                samples[3, first + lane] = lane_of(&r.nobs, lane)[0]
            if any_less(0.0, step):
                reader.read_cells(&reading)
                see_cells(r, &reading, cells, &reader.found)
            for lane in range(used):
                if lane_of(&step, lane)[0]:
                    tallied.first = tallied.used
                    list_cells(&reading.split, cells + lane, lane, &tallied)
                    steps_to_ages(r, &reading.grid, cells + lane, lane, &tallied)
                    samples[2, first + lane] = tallied.used - tallied.first
            first += used
    return table, listed[0, :, :given.used], listed[1, :, :tallied.used], reader.found
