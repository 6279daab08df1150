# All that the exponential likelihood of a sample depends on, for `fit`:
#     exact ln(rate) - rate survived + sum count ln(1 - exp(-rate width)).
# Uses limits, sample, call (Findings), grid (Grid), convention (cell_of, fixes_cells,
# position_of, share_above), censored_times (Leavers), records (Records), unround (Reading),
# plan (Plan), reader (Reader, reader_of), sure_cells (SureCells, judge_cells).

cdef struct Terms:
    lanes failures
    lanes trailing  # 1 if time on test follows the last failure
    lanes exact
    lanes survived
    lanes doubt  # how far that may be off either way, for times rounded in an unknown way
    lanes scaling

cdef struct Widths:
    double* rows  # of three: a sample's number, a width, and its count
    Py_ssize_t used


cdef inline void add_widths(
    Widths* out, Py_ssize_t first, int used, lanes width, lanes count
) noexcept nogil:
    cdef double* row
    for lane in range(used):
        if lane_of(&count, lane)[0] > 0 and lane_of(&width, lane)[0] > 0:
            row = out.rows + 3 * out.used
            row[0], row[1] = first + lane, lane_of(&width, lane)[0]
            row[2] = lane_of(&count, lane)[0]
            out.used += 1


cdef void terms_as_given(
    const Records* r, Py_ssize_t first, int used, Terms* terms, Widths* widths
) noexcept nogil:
    cdef lanes exact = 0.0, survived = 0.0, time, width = 0.0
    for i in range(r.given):
        time = r.time[i] - r.entry[i] if r.entry else r.time[i]
        survived += larger(r.count[i] * time, 0.0)
        if r.high:
            width = r.high[i] - r.time[i]
            add_widths(widths, first, used, width, r.count[i])
        exact += if_less(0.0, width, 0.0, r.count[i] * r.failed[i])
    terms.exact, terms.survived = exact, survived


cdef void terms_on_a_grid(
    Records* r, const Reading* reading, Py_ssize_t first, int used, Terms* terms,
    Widths* widths, Findings* found,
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
        surely += failing * larger(cell - 1.0 - start, 0.0)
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

    cdef lanes step = grid.step, wanted = if_less(0.0, step, 1.0, 0.0)
    add_widths(widths, first, used, reach * step, zeros * wanted)
    add_widths(widths, first, used, step, others * wanted)
    add_widths(widths, first, used, larger(cut_width, EDGE) * step, in_cut * wanted)
    cdef lanes survived = if_less(0.0, failures, (surely + 0.5 * maybe) * step, 0.0)
    terms.survived = if_less(0.0, wanted, survived, terms.survived)
    terms.doubt = if_less(0.0, wanted, doubt * step, terms.doubt)
    terms.exact *= 1.0 - wanted


def likelihood_terms(
    Plan plan not None, part, recording, bint omit, const unsigned char[::1] stop not None
):
    """For a part with flags: the `Terms` as rows, NaN where a NaN propagates;
    the rows of `Widths`; and the findings."""
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Records* r = reader.records
    cdef Py_ssize_t count = reader.batch.count, first = 0, n, i
    table = np.empty((6, count))
    listed = np.empty((count * (3 + (reader.batch.width if r.high else 0)), 3))
    cdef double[:, ::1] out = table
    cdef Widths widths = Widths(<double*>cnp.PyArray_DATA(listed), 0)
    cdef lanes propagated, top, nobs, step
    cdef Reading reading
    cdef Terms terms
    cdef int used, lane
    with nogil:
        while first < count and not stop[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            n = reader.load(first, used)
            if not reader.check(n, &top, &nobs):
                break
            propagated = reader.propagated(n, nobs)
            reader.read_keys(n, first, used, top, &reading)
            terms.failures = if_less(0.0, propagated, NAN, r.failures)
            terms.trailing = reading.keys.tally.trailing
            terms.doubt, terms.scaling = 0.0, reading.scaling
            terms_as_given(r, first, used, &terms, &widths)
            if reader.find_grids(1.0 - propagated, propagated, &reading, SORTED):
                # Beside intervals, exact failures stay as given, give or take half a step.
                step = if_less(terms.exact, r.failures, reading.grid.step, 0.0)
                terms.doubt = 0.5 * step * terms.exact
                reading.grid.step -= step
                reader.read_cells(&reading)
                terms_on_a_grid(r, &reading, first, used, &terms, &widths, &reader.found)
            for i in range(6):
                for lane in range(used):
                    out[i, first + lane] = lane_of(<lanes*>&terms + i, lane)[0]
            first += used
    return table, listed[:widths.used].copy(), reader.found
