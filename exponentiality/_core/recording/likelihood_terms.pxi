# All that the exponential likelihood of a sample depends on, for `fit`:
#     exact ln(rate) - rate survived + sum count ln(1 - exp(-rate width)).
# Uses limits, call (Findings, Options), screen (screen_times), split (pad), grid (Grid),
# convention (cell_of, fixes_cells, position_of, share_above), censored_times (Leavers),
# records (Records), unround (Reading), plan (Plan, store_run), reader (Reader, reader_of),
# sure_cells (SureCells, judge_cells, stated_reach).

cdef struct Terms:
    lanes failures
    lanes trailing  # 1 if time on test follows the last failure
    lanes exact
    lanes survived
    lanes doubt  # how far that may be off either way, for times rounded in an unknown way
    lanes scaling
    lanes total_time  # that survived, if there is any and no NaN propagates; else NaN

cdef enum:
    WIDTH_BYTES = 3 * sizeof(double)

cdef struct Widths:
    double* rows  # of three: a sample's number, a width, and its count
    Py_ssize_t used
    Py_ssize_t first  # the number of the block's first sample
    int samples  # in the block


cdef inline void add_widths(Widths* out, lanes width, lanes count) noexcept nogil:
    cdef int wanted = where_less(0.0, count) & where_less(0.0, width)
    cdef double* row
    for lane in range(out.samples if wanted else 0):
        if wanted >> lane & 1:
            row = out.rows + 3 * out.used
            row[0], row[1] = out.first + lane, lane_of(&width, lane)[0]
            row[2] = lane_of(&count, lane)[0]
            out.used += 1


cdef void terms_as_given(const Records* r, Terms* terms, Widths* widths) noexcept nogil:
    cdef lanes exact = 0.0, survived = 0.0, time, width = 0.0
    for i in range(r.given):
        time = r.time[i] - r.entry[i] if r.entry else r.time[i]
        survived += larger(r.count[i] * time, 0.0)
        if r.high:
            width = r.high[i] - r.time[i]
            add_widths(widths, width, r.count[i])
        exact += if_less(0.0, width, 0.0, r.count[i] * r.failed[i])
    terms.exact, terms.survived = exact, survived


cdef inline void take_cells(
    lanes step, lanes reach, lanes zeros, lanes others, lanes survived, Terms* terms,
    Widths* widths,
) noexcept nogil:
    """Where there is a step, the failures lie in cell 0 and in whole cells."""
    add_widths(widths, reach * step, zeros)
    add_widths(widths, step, others)
    terms.survived = if_less(0.0, step, survived * step, terms.survived)
    terms.exact = if_less(0.0, step, 0.0, terms.exact)


cdef void terms_on_a_grid(
    Records* r, const Reading* reading, Terms* terms, Widths* widths, Findings* found
) noexcept nogil:
    """Replace the terms where a sample has a grid. Times are in steps from the start of
    cell 1. A censored time that is rounded, or whose cell is not fixed, may lie anywhere
    in a step."""
    cdef const Grid* grid = &reading.grid
    cdef bint known = fixes_cells(r.options.rounding)
    cdef double above = share_above(r.options.rounding)
    cdef SureCells sure
    judge_cells(r, reading, &sure, found)
    cdef Leavers left = sure.left
    cdef lanes reach = sure.reach, exact_stop = sure.exact_stop, doubt = sure.doubt

    # No failure came after an exact stop, which so cuts its cell short.
    cdef lanes end = if_less(0.0, exact_stop * left.stopped, left.stop - above, -INFINITY)
    cdef lanes cut_cell = nearest(end + (0.5 - ON_GRID)), in_cut = 0.0
    cdef lanes cut_width = end - if_less(0.0, cut_cell, cut_cell - 1.0, -reach)

    cdef lanes zeros = 0.0, others = 0.0, surely = 0.0, maybe = 0.0, cut_short = 0.0
    cdef lanes position, cell, start, failing, leaving, stopped, exact, least, most, share
    for i in range(r.given):
        start = -reach
        if r.entry:
            start = if_less(0.0, r.entry[i], nearest(position_of(r.entry[i], grid)), start)
        cell = cell_of(r.watched[i], grid)
        failing = if_equal(r.watched[i], r.watched[i], r.count[i] * r.failed[i], 0.0)
        failing = if_less(0.0, cell + reach, failing, 0.0)
        surely += if_less(0.0, cell, failing * larger(cell - 1.0 - start, 0.0), 0.0)
        in_cut += if_equal(cell, cut_cell, failing, 0.0)
        failing = if_equal(cell, cut_cell, 0.0, failing)
        zeros += if_equal(cell, 0.0, failing, 0.0)
        others += if_less(0.0, cell, failing, 0.0)

        position, leaving = position_of(r.time[i], grid), r.count[i] * (1.0 - r.failed[i])
        stopped = if_less(left.stop - ON_GRID, position, 1.0, 0.0)
        exact = if_less(0.0, stopped, exact_stop, left.exact * known)
        least = larger(position - if_less(0.0, exact, above, 1.0) - start, 0.0)
        most = larger(position - if_less(0.0, exact, above, 0.0) - start, 0.0)
        surely += leaving * least
        maybe += leaving * (most - least)
        # How far through its cell an exact time lies, or at worst may.
        share = exact * (1.0 - stopped) * (least + start - nearest(least + start - 0.5))
        if not known:
            share = if_less(ON_GRID, magnitude(position - nearest(position)), 0.5, 0.0)
        cut_short += leaving * if_less(0.0, most, share * (1.0 - share), 0.0)
    cdef lanes failures = zeros + others + in_cut
    # A failure came before its own unit was due to leave, so perhaps early in its cell.
    doubt += 0.5 * (maybe + cut_short * failures / larger(surely, LEAST_COUNT))

    cdef lanes survived = if_less(0.0, failures, surely + 0.5 * maybe, 0.0)
    take_cells(grid.step, reach, zeros, others, survived, terms, widths)
    add_widths(widths, larger(cut_width, EDGE) * grid.step, in_cut)
    terms.doubt = if_less(0.0, grid.step, doubt * grid.step, terms.doubt)


cdef int terms_of_records(
    Reader reader, Py_ssize_t n, Py_ssize_t first, lanes top, lanes propagated,
    Terms* terms, Widths* widths,
) except -1 nogil:
    cdef Records* r = reader.records
    cdef Reading reading
    reader.read_keys(n, first, widths.samples, top, &reading)
    terms.failures, terms.trailing = r.failures, reading.keys.tally.trailing
    terms.doubt, terms.scaling = 0.0, reading.scaling
    terms_as_given(r, terms, widths)
    if not reader.find_grids(
        1.0 - propagated, propagated, &reading, LONGEST_SORTED_FOR_FIT
    ):
        return 0
    # Beside intervals, exact failures stay as given, give or take half a step.
    cdef lanes step = if_less(terms.exact, r.failures, reading.grid.step, 0.0)
    terms.doubt = 0.5 * step * terms.exact
    reading.grid.step -= step
    reader.read_cells(&reading)
    terms_on_a_grid(r, &reading, terms, widths, &reader.found)
    return 0


cdef int terms_of_times(
    Reader reader, Py_ssize_t n, lanes top, lanes nobs, lanes propagated, Terms* terms,
    Widths* widths,
) except -1 nogil:
    """As `terms_of_records`, where every unit failed. Without a grid, that is a sum."""
    cdef const Options* options = &reader.options
    cdef lanes* x = reader.block
    cdef lanes scaling = rescaling(if_less(0.0, top, top, larger(options.step, 0.0)))
    cdef lanes total = 0.0, time
    for i in range(n):
        time = x[i] * scaling
        total += larger(time, 0.0)
        x[i] = smaller(time, INFINITY)
    terms[0] = Terms(nobs, 0.0, nobs, total, 0.0, scaling, 0.0)
    cdef Reading r
    r.scaling = scaling
    screen_times(x, n, nobs, total, options, reader.space, &r.suspect)
    r.suspect *= 1.0 - propagated
    if not any_less(0.0, r.suspect):
        return 0
    if not reader.find_grids_of_times(x, pad(x, nobs, NAN), nobs, total, &r):
        return 0
    cdef lanes reach = 0.0, zeros = 0.0, whole_steps = 0.0, cell
    if fixes_cells(options.rounding):
        reach = stated_reach(&r.grid, options.rounding)
    for i in range(r.split.failure_rows):
        cell = cell_of(x[i], &r.grid)
        zeros += if_equal(cell, 0.0, 1.0, 0.0)
        whole_steps += larger(cell - 1.0, 0.0)
    cdef lanes survived = whole_steps + reach * (nobs - zeros)
    take_cells(r.grid.step, reach, zeros, nobs - zeros, survived, terms, widths)
    return reader.read_cells(&r)  # for any heaps


def likelihood_terms(
    Plan plan not None, part, recording, bint omit, cnp.ndarray table not None,
    Py_ssize_t start, const unsigned char[::1] stop not None,
):
    """Write the `Terms` to the table's columns from `start` on; the failures are NaN where
    a NaN propagates. Return the rows of `Widths`, and the findings."""
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Py_ssize_t count = reader.batch.count, first = 0, n
    cdef double[:, ::1] out = table
    cdef Py_ssize_t rows = sizeof(Terms) // sizeof(lanes), i
    if out.shape[0] != rows or not 0 <= start <= out.shape[1] - count:
        raise ValueError("The table needs a row for each term, and room for the samples.")
    cdef Py_ssize_t most = 3 + (reader.batch.width if reader.batch.high.data else 0)
    cdef Widths widths
    widths.rows = <double*>reader.space.take_bytes(WIDTH_BYTES * (count * most + 1))
    widths.used = 0
    cdef lanes propagated, top, nobs
    cdef Terms terms
    with nogil:
        while first < count and not stop[0]:
            widths.first = start + first
            widths.samples = min(<Py_ssize_t>LANES, count - first)
            n = reader.load(first, widths.samples)
            if not reader.check(n, &top, &nobs):
                break
            propagated = reader.propagated(n, nobs)
            if reader.records:
                terms_of_records(reader, n, first, top, propagated, &terms, &widths)
            else:
                terms_of_times(reader, n, top, nobs, propagated, &terms, &widths)
            terms.failures = if_less(0.0, propagated, NAN, terms.failures)
            terms.total_time = if_less(0.0, terms.survived, terms.survived, NAN)
            terms.total_time = if_less(0.0, propagated, NAN, terms.total_time)
            for i in range(rows):
                store_run(&out[i, start + first], (<lanes*>&terms)[i], widths.samples)
            first += widths.samples
    cdef cnp.npy_intp[2] shape = [widths.used, 3]
    cdef cnp.ndarray listed = cnp.PyArray_EMPTY(2, shape, cnp.NPY_FLOAT64, 0)
    memcpy(cnp.PyArray_DATA(listed), widths.rows, WIDTH_BYTES * widths.used)
    return listed, reader.found
