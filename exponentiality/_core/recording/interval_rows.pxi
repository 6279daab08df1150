# Lists any record in one form: each unit failed within an interval, and could be seen only
# within a window that holds it. These are the censoring and truncation sets of Turnbull
# (1976, JRSS B 38). Right truncation and mixtures have their likelihoods in this form.
#
# On a grid, ages are in steps, and a failure recorded as k has the interval (k - 1, k],
# which _engine/record.py then shifts by the rounding convention. A window has only
# the cells that were certainly seen whole.

# `Recorded`, in _engine/record.py, describes these fields.
cdef struct Recorded:
    double failures, nobs, total_time, rows, unit, origin, step
    double on_a_grid, heaped, exact_withdrawals, exact, widened

# Rows in the order in which they are added. There is room for all that were given.
cdef struct IntervalRows:
    IntervalRow* data
    size_t size


# The bits of a row are multiplied by this for their hash: 2**64 over the golden ratio.
cdef const uint64_t ROW_MULTIPLIER = 0x9E3779B97F4A7C15ULL
# The upper half of that product is the well mixed one.
cdef const int HALF_WORD = 32


cdef inline void add_row(IntervalRows* rows, IntervalRow row) noexcept nogil:
    rows.data[rows.size] = row
    rows.size += 1


cdef inline size_t hash_of(const IntervalRow* row) noexcept nogil:
    cdef uint64_t words[4]
    cdef uint64_t mixed = 0
    memcpy(words, row, sizeof(words))
    for word in words:
        mixed = (mixed ^ word ^ word >> HALF_WORD) * ROW_MULTIPLIER
    return mixed >> HALF_WORD


cdef inline bint precedes(const IntervalRow& a, const IntervalRow& b) noexcept nogil:
    """Order rows by their windows, and then by their intervals."""
    if a.limit != b.limit:
        return a.limit < b.limit
    if a.entry != b.entry:
        return a.entry < b.entry
    return a.low < b.low if a.low != b.low else a.high < b.high


cdef int tally_rows(
    IntervalRows* rows, size_t first, vector[IntervalRow*]& slots
) except -1 nogil:
    """Merge the equal rows from `first` on, and sort them, so that no order is left.

    `slots` is scratch memory, for a hash table.
    """
    cdef size_t size = 2, end = rows.size, slot
    cdef IntervalRow* row
    while size < 2 * (end - first):
        size *= 2
    slots.assign(size, <IntervalRow*>NULL)
    rows.size = first
    for i in range(first, end):
        row = rows.data + i
        slot = hash_of(row) & size - 1
        while slots[slot] and memcmp(slots[slot], row, 4 * sizeof(double)):
            slot = slot + 1 & size - 1
        if slots[slot]:
            slots[slot].count += row.count
        else:
            slots[slot] = rows.data + rows.size
            add_row(rows, row[0])
    sort_range(rows.data + first, rows.data + rows.size, precedes)
    return 0


cdef void measure_limits(Records* r, lanes* limit) noexcept nogil:
    """Put the limits on the scale of the times.

    A time past its limit is judged as an exit before entry is: only rounding explains it.
    """
    cdef lanes late, offset = magnitude(r.origin * r.scaling)
    for i in range(r.given):
        limit[i] = limit[i] * r.scaling - r.origin * r.scaling
        late = r.time[i] - limit[i]
        late = if_less(noise_in(r.time[i] + offset), late, late, 0.0)
        r.max_early_exit = larger(late, r.max_early_exit)


cdef lanes unseen_by_all(const Records* r, const Grid* grid) noexcept nogil:
    """Return the last cell that no unit was observed through, or -1."""
    cdef const Options* options = r.options
    if options.from_lowest:
        return 0.0
    if options.from_first_failure:
        return unseen_at_first_failure(r, grid)
    if r.entry:
        return if_less(r.origin, 0.0, 0.0, unseen_at_entries(r, grid))
    if not options.has_threshold:
        return -1.0
    cdef lanes position = position_of(r.threshold, grid)
    cdef lanes unseen = last_unseen(position, options.rounding, grid.heaped)
    if options.rounding == DOWN:  # a threshold on the grid is then the edge of its cell
        unseen -= if_less(magnitude(position - unseen) + grid.heaped, ON_GRID, 1.0, 0.0)
    return unseen


cdef lanes read_whole_cells(
    Records* r, const Grid* grid, lanes* limit, lanes* entry
) noexcept nogil:
    """Turn the rounded samples' times, limits and entries into numbers of cells.

    Return 1 where some unit is censored off the grid, and so at an exact time.
    """
    cdef Rounding rounding = r.options.rounding
    cdef lanes for_all = unseen_by_all(r, grid), least = INFINITY, most = -INFINITY
    cdef lanes near = nearness_to(grid)
    cdef lanes above = share_above(rounding) if has_known_edges(rounding) else 1.0
    cdef lanes position, point, off, unseen = for_all, last, exact = 0.0
    above = larger(grid.heaped, above)
    for i in range(r.given):
        position = if_equal(r.time[i], r.time[i], limit[i], NAN)
        least, most = smaller(position, least), larger(position, most)
    # Limits that differ and lie on the grid may be rounded, and then cut their own cells.
    cdef lanes above_a_point = if_less(least, most, 1.0, above)
    for i in range(r.given):
        position = position_of(limit[i], grid)
        point, last = nearest(position), nearest(position - above - 0.5 + ON_EDGE)
        point = nearest(point - above_a_point - 0.5 + ON_GRID)
        last = if_less(magnitude(position - nearest(position)), near, point, last)
        limit[i] = if_less(0.0, grid.step, last, limit[i])
        if r.entry:
            position = position_of(r.entry[i], grid) - r.options.entry_offset
            unseen = last_unseen(position, rounding, grid.heaped)
            unseen = if_less(0.0, r.entry[i], larger(unseen, for_all), for_all)
        entry[i] = if_less(0.0, grid.step, unseen, entry[i])
        position = position_of(r.time[i], grid)
        off = if_less(near, magnitude(position - nearest(position)), 1.0 - r.failed[i], 0.0)
        exact = larger(off, exact)
        position = if_less(0.0, off, position, nearest(position))
        position = if_less(0.0, r.failed[i], cell_of(r.time[i], grid), position)
        r.time[i] = if_less(0.0, grid.step, position, r.time[i])
    return exact


cdef void list_cells(
    const Records* r, const lanes* limit, const lanes* entry, double start, int lane,
    IntervalRows* rows,
) noexcept nogil:
    """Append the rows of a rounded sample, whose cell 0 is at the age `start`."""
    cdef IntervalRow row
    cdef double cell, unseen, last
    if fabs(start - nearest_double(start)) < ON_GRID:
        start = nearest_double(start)
    for i in range(r.given):
        cell, unseen = lane_of(r.time + i, lane)[0], lane_of(entry + i, lane)[0]
        last = lane_of(limit + i, lane)[0]
        # A window of one cell says nothing of the law.
        if not (unseen + 0.5 < cell <= last and unseen + 1 < last):
            continue
        row = IntervalRow(
            start + unseen, start + cell - 1, start + cell, start + last,
            lane_of(r.count + i, lane)[0],
        )
        if not lane_of(r.failed + i, lane)[0]:
            row.low, row.high = row.high, INFINITY
        add_row(rows, row)


cdef void list_ages(
    const Records* r, const lanes* limit, const lanes* entry, double start, int lane,
    Recorded* s, IntervalRows* rows,
) noexcept nogil:
    """Append the rows of a sample that has no life table, with `start` added to its ages.

    A failure that is rounded to a step, beside others in intervals, becomes an interval.
    """
    cdef IntervalRow row
    cdef Rounding rounding = r.options.rounding
    cdef double above = share_above(rounding) if has_known_edges(rounding) else 0.5
    cdef double step = s.step, exact = 0, low, high, first, last
    for i in range(r.given):
        low, row.count = lane_of(r.time + i, lane)[0], lane_of(r.count + i, lane)[0]
        high = lane_of(r.high + i, lane)[0] if r.high else low
        first, last = lane_of(entry + i, lane)[0], lane_of(limit + i, lane)[0]
        if not (low == low and first < last):
            continue
        if not lane_of(r.failed + i, lane)[0]:
            high = INFINITY
        elif step and low == high:
            low, high = low - (1 - above) * step, high + above * step
            s.widened += row.count
        row.entry, row.limit = start + first, start + last
        row.low = start + min(max(low, first), last)
        row.high = start + min(max(high, first), last)
        exact += row.count * (row.low == row.high)
        add_row(rows, row)
    s.exact = exact


cdef int list_block(
    Records* r, Interpretation* found, lanes* limit, lanes* entry, lanes skipped, int used,
    Recorded* samples, IntervalRows* rows,
) except -1 nogil:
    """Append the rows of a block whose grids have been found, and fill in its `samples`."""
    cdef Grid* grid = &found.grid
    cdef lanes total = 0.0, exact = 0.0, step = grid.step, intervals = has_intervals(r)
    cdef lanes start = larger(r.origin, 0.0) * r.scaling
    cdef Recorded* s
    cdef vector[IntervalRow*] slots
    cdef size_t first
    cdef double scaling
    for i in range(r.given):
        entry[i] = r.entry[i] if r.entry else r.threshold
        total += larger(r.count[i] * (r.time[i] - entry[i]), 0.0)
    grid.step *= 1.0 - intervals
    if any_less(0.0, grid.step):
        exact = read_whole_cells(r, grid, limit, entry)
        start = if_less(0.0, grid.step, (start + grid.origin) * grid.inverse, start)
    for lane in range(used):
        s, first, scaling = samples + lane, rows.size, lane_of(&r.scaling, lane)[0]
        s.nobs, s.failures = lane_of(&r.nobs, lane)[0], lane_of(&r.failures, lane)[0]
        s.total_time = lane_of(&total, lane)[0]
        s.unit, s.origin = 1 / scaling, min(lane_of(&r.origin, lane)[0], 0.0)
        if lane_of(&skipped, lane)[0]:
            continue
        s.step, s.on_a_grid = lane_of(&step, lane)[0], lane_of(&grid.step, lane)[0] > 0
        if s.on_a_grid:
            list_cells(r, limit, entry, lane_of(&start, lane)[0], lane, rows)
            s.unit, s.total_time = s.step / scaling, s.total_time / s.step
            s.heaped = lane_of(&grid.heaped, lane)[0]
            s.exact_withdrawals = lane_of(&exact, lane)[0]
        else:
            list_ages(r, limit, entry, lane_of(&start, lane)[0], lane, s, rows)
        if s.step or lane_of(&intervals, lane)[0]:
            tally_rows(rows, first, slots)
        s.rows, s.step = rows.size - first, s.step / scaling
    return 0


def interval_rows(
    Plan plan not None, part, recording, bint omit, bint mean_only, bint from_lowest,
    const unsigned char[::1] cancelled not None,
):
    """Read a part that has event flags.

    Return a row of `Recorded` for each sample, whose failures are NaN where a NaN
    propagates; the rows of all the samples; and the diagnostics. With `from_lowest`, a
    sample that has no entries begins at its lowest value.
    """
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Records* r = reader.records
    cdef const Batch* batch = &reader.batch
    cdef Py_ssize_t first = 0, n
    cdef cnp.ndarray table = np.zeros((batch.count, sizeof(Recorded) // sizeof(double)))
    cdef Recorded* samples = <Recorded*>table.data
    cdef lanes* limit = reader.space.take(batch.width)
    cdef lanes* entry = reader.space.take(batch.width)
    cdef cnp.ndarray listed = np.empty(
        (batch.count * batch.width, sizeof(IntervalRow) // sizeof(double))
    )
    cdef IntervalRows rows = IntervalRows(<IntervalRow*>listed.data, 0)
    cdef lanes propagated, top, nobs
    cdef Interpretation found
    cdef int used
    reader.options.mean_only = mean_only
    reader.options.from_lowest = from_lowest and r.entry == NULL
    reader.options.has_threshold |= reader.options.from_lowest
    with nogil:
        while first < batch.count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, batch.count - first)
            n = reader.load(first, used)
            if not reader.check(n, &top, &nobs):
                break
            propagated = reader.propagated(n, nobs)
            reader.read_keys(n, first, used, top, &found)
            if batch.limit.data:
                load_column(batch, &batch.limit, False, first, used, limit)
                measure_limits(r, limit)
            for i in range(0 if batch.limit.data else n):
                limit[i] = INFINITY
            reader.find_grids(1.0 - propagated, propagated, &found)
            r.failures = if_less(0.0, propagated, NAN, r.failures)
            list_block(
                r, &found, limit, entry, propagated + found.excluded, used, samples + first,
                &rows,
            )
            first += used
    return table, listed[:rows.size], reader.report()
