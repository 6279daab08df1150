# Lists what the records say of each unit's life, in true ages, for a law that has a memory.
# Times on a grid become a life table, and the others keep their rows.

cdef struct Spans:
    double* column[5]  # the fields of `Rows`: time, failed, entry, units and high
    Py_ssize_t used

cdef inline void add_span(
    Spans* out, double entry, double low, double high, double failed, double units
) noexcept nogil:
    cdef Py_ssize_t i = out.used
    out.column[0][i], out.column[1][i], out.column[2][i] = low, failed, entry
    out.column[3][i], out.column[4][i] = units, high
    out.used += 1


cdef void list_as_given(
    const Records* r, lanes zero_width, int lane, Spans* out
) noexcept nogil:
    """A negative threshold is where the ages begin; another is an age at entry. A failure
    at age 0 lies within `zero_width` of it."""
    cdef double scaling = lane_of(&r.scaling, lane)[0], low, high, failed
    cdef double origin = max(lane_of(&r.origin, lane)[0], 0.0)
    for i in range(r.given):
        low = lane_of(r.time + i, lane)[0] / scaling + origin
        high = lane_of(r.high + i, lane)[0] / scaling + origin if r.high else low
        failed = lane_of(r.failed + i, lane)[0]
        if low == low:
            add_span(
                out, lane_of(r.entry + i, lane)[0] / scaling if r.entry else origin, low,
                high or failed * lane_of(&zero_width, lane)[0], failed,
                lane_of(r.count + i, lane)[0],
            )


cdef int list_true_ages(
    const Records* r, const Interpretation* reading, const Cells* c, int lane, Table table,
    vector[Step]& steps, vector[Table]& tables, Diagnostics* diagnostics,
) except -1 nogil:
    """Ages from a negative threshold begin there, so its cell is left out unless whole."""
    cdef double origin = lane_of(&r.origin, lane)[0]
    list_steps(reading, r.options, c, lane, False, steps)
    if origin < 0 and steps.size() > table.first and steps[<size_t>table.first].side > 0:
        table.first += 1
    origin = c.origin + max(origin, 0.0) / table.unit
    return list_tables(r.options, c, table, origin, steps, tables, diagnostics)


cdef Spans spans_in(double[:, ::1] rows) noexcept:
    cdef Spans out
    for k in range(5):
        out.column[k] = &rows[k, 0]
    out.used = 0
    return out


def lifespans(
    Plan plan not None, part, recording, bint omit, const unsigned char[::1] stop not None
):
    """For a part with flags: each sample's failures, NaN where it is not read, with its
    step, its rows and its units; the `Spans` of those with no life table; the steps and
    the tables of the others; and the findings."""
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Records* r = reader.records
    cdef Py_ssize_t count = reader.batch.count, first = 0, n, start
    table, listed = np.zeros((4, count)), np.empty((5, count * reader.batch.width + 1))
    cdef double[:, ::1] samples = table
    cdef Spans given = spans_in(listed)
    cdef vector[Step] steps
    cdef vector[Table] tables
    cdef lanes propagated, top, nobs, step, failures, zero_width
    cdef Interpretation reading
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
            zero_width = 0.5 * reading.grid.step / r.scaling
            reading.grid.step *= 1.0 - has_intervals(r)
            step = reading.grid.step / r.scaling
            failures = if_less(0.0, propagated + reading.excluded, NAN, r.failures)
            for lane in range(used):
                start = given.used
                if lane_of(&failures, lane)[0] > 0 and not lane_of(&step, lane)[0]:
                    list_as_given(r, zero_width, lane, &given)
                samples[0, first + lane] = lane_of(&failures, lane)[0]
                samples[1, first + lane] = lane_of(&step, lane)[0]
                samples[2, first + lane] = given.used - start
                samples[3, first + lane] = lane_of(&r.nobs, lane)[0]
            if any_less(0.0, step):
                reader.read_cells(&reading)
                read_table_cells(&reading, r.options, cells)
            for lane in range(used):
                if lane_of(&step, lane)[0]:
                    list_true_ages(
                        r, &reading, cells + lane, lane,
                        table_of(first + lane, steps.size(), lane_of(&step, lane)[0]),
                        steps, tables, &reader.diagnostics,
                    )
            first += used
    return table, listed[:, :given.used], listed_tables(steps, tables), reader.report()
