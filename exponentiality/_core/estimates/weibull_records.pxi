# Lists each sample's data in true ages, for the Weibull likelihood, which unlike the
# exponential one depends on where the ages begin.
#
# A rounded sample becomes a life table, and any other keeps its rows.

# Rows of life data, in the order in which they are added.
cdef struct LifeRows:
    double* column[5]  # the fields of `Rows`: time, failed, entry, units and high
    Py_ssize_t used


cdef inline void add_life_row(
    LifeRows* out, double entry, double low, double high, double failed, double units
) noexcept nogil:
    cdef Py_ssize_t i = out.used
    out.column[0][i], out.column[1][i], out.column[2][i] = low, failed, entry
    out.column[3][i], out.column[4][i] = units, high
    out.used += 1


cdef void list_as_given(
    const Records* r, lanes zero_width, int lane, LifeRows* out
) noexcept nogil:
    """Append the rows of one lane, in the caller's unit.

    A negative threshold is the origin of the ages, and any other is an entry age. A failure
    at age 0 is left-censored at `zero_width`.
    """
    cdef double scaling = lane_of(&r.scaling, lane)[0], low, high, failed
    cdef double origin = max(lane_of(&r.origin, lane)[0], 0.0)
    for i in range(r.given):
        low = lane_of(r.time + i, lane)[0] / scaling + origin
        high = lane_of(r.high + i, lane)[0] / scaling + origin if r.high else low
        failed = lane_of(r.failed + i, lane)[0]
        if low == low:
            add_life_row(
                out, lane_of(r.entry + i, lane)[0] / scaling if r.entry else origin, low,
                high or failed * lane_of(&zero_width, lane)[0], failed,
                lane_of(r.count + i, lane)[0],
            )


cdef int list_true_ages(
    const Records* r, const Interpretation* found, const Cells* c, int lane, Table table,
    vector[Step]& steps, vector[Table]& tables, Diagnostics* diagnostics,
) except -1 nogil:
    """Append the life table of one lane.

    Ages begin at a negative threshold, so its cell is left out unless it is whole.
    """
    cdef double origin = lane_of(&r.origin, lane)[0]
    list_steps(found, r.options, c, lane, False, steps)
    if origin < 0 and steps.size() > table.first and steps[<size_t>table.first].side > 0:
        table.first += 1
    origin = c.origin + max(origin, 0.0) / table.unit
    return list_tables(r.options, c, table, origin, steps, tables, diagnostics)


def weibull_records(
    Plan plan not None, part, recording, bint omit,
    const unsigned char[::1] cancelled not None,
):
    """Return the data of the Weibull likelihood, for a part with event indicators.

    The first result has five rows: each sample's failures (NaN if it cannot be read), its
    step, its number of rows, its units and the origin of its ages. Then come the rows of
    the samples that have no life table, the steps with the life tables of the others, and
    the diagnostics.
    """
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Records* r = reader.records
    cdef Py_ssize_t count = reader.batch.count, first = 0, n, start
    table, listed = np.zeros((5, count)), np.empty((5, count * reader.batch.width + 1))
    cdef double[:, ::1] samples = table
    cdef double[:, ::1] columns = listed
    cdef LifeRows given
    given.used = 0
    for k in range(5):
        given.column[k] = &columns[k, 0]
    cdef vector[Step] steps
    cdef vector[Table] tables
    cdef lanes propagated, top, nobs, step, failures, zero_width
    cdef Interpretation found
    cdef Cells cells[MAX_LANES]
    cdef int used, lane
    with nogil:
        while first < count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            n = reader.load(first, used)
            if not reader.check(n, &top, &nobs):
                break
            propagated = reader.propagated(n, nobs)
            reader.read_keys(n, first, used, top, &found)
            reader.find_grids(1.0 - propagated, propagated, &found)
            # Beside intervals, exact failures stay as given, unless they are zeros.
            zero_width = 0.5 * found.grid.step / r.scaling
            found.grid.step *= 1.0 - has_intervals(r)
            step = found.grid.step / r.scaling
            failures = if_less(0.0, propagated + found.excluded, NAN, r.failures)
            for lane in range(used):
                start = given.used
                if lane_of(&failures, lane)[0] > 0 and not lane_of(&step, lane)[0]:
                    list_as_given(r, zero_width, lane, &given)
                samples[0, first + lane] = lane_of(&failures, lane)[0]
                samples[1, first + lane] = lane_of(&step, lane)[0]
                samples[2, first + lane] = given.used - start
                samples[3, first + lane] = lane_of(&r.nobs, lane)[0]
                samples[4, first + lane] = min(lane_of(&r.origin, lane)[0], 0.0)
            if any_less(0.0, step):
                reader.read_cells(&found)
                read_table_cells(&found, r.options, cells)
            for lane in range(used):
                if lane_of(&step, lane)[0]:
                    list_true_ages(
                        r, &found, cells + lane, lane,
                        table_of(first + lane, steps.size(), lane_of(&step, lane)[0]),
                        steps, tables, &reader.diagnostics,
                    )
            first += used
    return table, listed[:, :given.used], listed_tables(steps, tables), reader.report()
