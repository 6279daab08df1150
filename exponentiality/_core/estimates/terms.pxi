# Reduces each sample to the sufficient statistics of the exponential likelihood, for `fit`
# and `equal_rates_test`.
#
# Exact times need only the number of failures and the total time on test. Interval-censored
# and rounded samples become life tables.

# Intervals of equal width are merged by a search of this many of the latest widths.
# Inspections leave few widths, so a short search finds most of them.
cdef const int WIDTHS_SEARCHED = 8
# A failure in an interval under this fraction of the total exposure counts as exact.
cdef const double MIN_INTERVAL = 1e-30

cdef struct Terms:
    lanes failures
    lanes total_time
    lanes trailing  # 1 if time on test follows the last failure
    lanes time_censored  # 1 if some unit was censored where none failed, unlike Type II
    lanes scaling
    lanes step
    lanes threshold  # the age at which the law begins, not scaled


cdef inline lanes latest_withdrawal(const Keys* k) noexcept nogil:
    """Return the last censoring time at which no unit failed, or 0 if there is none."""
    cdef lanes last = 0.0, failure = 0.0, time, exits
    for i in range(k.n):
        time = if_less(k.key[i], INFINITY, key_time(k.key[i]), 0.0)
        failure = if_less(0.0, key_failed(k.key[i]), time, failure)
        exits = k.net_exits[i] if k.net_exits else <lanes>1.0
        last = if_less(failure, time, if_less(0.0, exits, time, last), last)
    return last


cdef int list_intervals(
    const Records* r, double exposure, double step, int lane, Table table,
    vector[Step]& steps, vector[Table]& tables,
) except -1 nogil:
    """Append the life table of a sample with interval-censored failures.

    Each interval is a step in which all its units fail. Exact failures that are rounded to
    a `step` may lie half of it either way. They then get three tables, which the confidence
    bounds span.
    """
    cdef Step known = step_between(0, exposure, 1), row
    cdef double width, units
    cdef size_t j, first = steps.size(), searched
    for i in range(r.given):
        width = lane_of(r.high + i, lane)[0] - lane_of(r.time + i, lane)[0]
        units = lane_of(r.count + i, lane)[0] * lane_of(r.failed + i, lane)[0]
        if not width > MIN_INTERVAL * exposure:
            known.exact += units
            continue
        j = steps.size()
        searched = j - min(j - first, <size_t>WIDTHS_SEARCHED)
        while j > searched and steps[j - 1].high != width:
            j -= 1
        if j == searched:
            steps.push_back(step_between(0, width, 0))
            j = steps.size()
        steps[j - 1].failed += units
    width = min(0.5 * step * known.exact, exposure)
    if width:
        row = step_between(0, 2 * width, 0)
        row.withdrawn = row.fitted = 1
        known.high -= width
        steps.push_back(row)
    steps.push_back(known)
    table.rows, table.least_share, table.most_share = steps.size() - first, 0.5, 0.5
    tables.push_back(table)
    table.lead_needed, table.always_counts = INFINITY, True
    for share in range(2 if width else 0):
        table.least_share = table.most_share = share
        tables.push_back(table)
    return 0


cdef inline Table table_of(Py_ssize_t sample, size_t first, double unit) noexcept nogil:
    """Return a table that has no steps yet."""
    return Table(sample, first, 0, unit, 0, 0, 0, 0, 0, 0, 0, 0)


cdef int list_grids(
    Reader reader, Interpretation* r, Py_ssize_t first, int used, vector[Step]& steps,
    vector[Table]& tables,
) except -1 nogil:
    """Append the life tables of the rounded samples in a block."""
    cdef const Options* options = &reader.options
    cdef Cells cells[MAX_LANES]
    cdef Table table
    cdef double origin
    reader.read_cells(r)
    read_table_cells(r, options, cells)
    for lane in range(used):
        table = table_of(first + lane, steps.size(), lane_of(&r.grid.step, lane)[0])
        if table.unit:
            list_steps(r, options, cells + lane, lane, True, steps)
            origin = origin_for_a_mean(r, options, cells + lane, lane)
            list_tables(
                options, cells + lane, table, origin, steps, tables, &reader.diagnostics
            )
    return 0


cdef int terms_of_records(
    Reader reader, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes propagated,
    Terms* terms, vector[Step]& steps, vector[Table]& tables,
) except -1 nogil:
    """Compute the terms of a block that has censoring, entry ages or counts."""
    cdef Records* r = reader.records
    cdef Interpretation found
    reader.read_keys(n, first, used, top, &found)
    cdef lanes total = 0.0, exposure, intervals = has_intervals(r) * (1.0 - propagated)
    for i in range(r.given):
        exposure = r.time[i] - (r.entry[i] if r.entry else r.threshold)
        total += larger(r.count[i] * exposure, 0.0)
    terms[0] = Terms(
        r.failures, total, found.keys.tally.trailing,
        if_less(0.0, latest_withdrawal(&found.keys), 1.0, 0.0), found.scaling, 0.0,
        r.origin + r.threshold / r.scaling,
    )
    reader.find_grids(1.0 - propagated, propagated, &found, MAX_SIZE_SORTED_FOR_FIT)
    terms.step = found.grid.step
    intervals *= 1.0 - found.excluded
    for lane in range(used):
        if lane_of(&intervals, lane)[0]:
            list_intervals(
                r, lane_of(&total, lane)[0], lane_of(&terms.step, lane)[0], lane,
                table_of(first + lane, steps.size(), 1), steps, tables,
            )
    found.grid.step *= 1.0 - intervals
    if any_less(0.0, found.grid.step):
        list_grids(reader, &found, first, used, steps, tables)
    return 0


cdef int terms_of_times(
    Reader reader, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs,
    lanes propagated, Terms* terms, vector[Step]& steps, vector[Table]& tables,
) except -1 nogil:
    """Compute the terms of a block of complete samples. Without a grid, they are sums."""
    cdef const Options* options = &reader.options
    cdef lanes* x = reader.block
    cdef lanes scaling = rescaling(if_less(0.0, top, top, larger(options.step, 0.0)))
    cdef lanes total = 0.0, time
    for i in range(n):
        time = x[i] * scaling
        total += larger(time, 0.0)
        x[i] = smaller(time, INFINITY)
    terms[0] = Terms(nobs, total, 0.0, 0.0, scaling, 0.0, 0.0)
    cdef Interpretation r
    r.scaling = scaling
    screen_times(x, n, nobs, total, options, reader.space, &r.maybe_rounded)
    r.maybe_rounded *= 1.0 - propagated
    if not any_less(0.0, r.maybe_rounded):
        return 0
    if reader.find_grids_of_times(x, pad(x, nobs, NAN), nobs, total, &r):
        terms.step = r.grid.step
        list_grids(reader, &r, first, used, steps, tables)
    return 0


def likelihood_terms(
    Plan plan not None, part, recording, bint omit, cnp.ndarray table not None,
    const unsigned char[::1] cancelled not None,
):
    """Write each sample's `Terms` to a column of `table`.

    The failures are NaN where a NaN propagates. Return the steps with the life tables, and
    the diagnostics.
    """
    cdef Reader reader = reader_of(plan, part, recording, omit, True)
    cdef Py_ssize_t count = reader.batch.count, first = 0, n
    cdef double[:, ::1] out = table
    reader.options.mean_only = True
    cdef Py_ssize_t rows = sizeof(Terms) // sizeof(lanes), i
    if out.shape[0] != rows or out.shape[1] != count:
        raise ValueError("The table needs a row a term, and a column a sample.")
    cdef vector[Step] steps
    cdef vector[Table] tables
    cdef lanes propagated, top, nobs
    cdef Terms terms
    cdef int used
    with nogil:
        while first < count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            n = reader.load(first, used)
            if not reader.check(n, &top, &nobs):
                break
            propagated = reader.propagated(n, nobs)
            if reader.records:
                terms_of_records(
                    reader, n, first, used, top, propagated, &terms, steps, tables
                )
            else:
                terms_of_times(
                    reader, n, first, used, top, nobs, propagated, &terms, steps, tables
                )
            terms.failures = if_less(0.0, propagated, NAN, terms.failures)
            terms.total_time = if_less(0.0, propagated, NAN, terms.total_time)
            for i in range(rows):
                store_run(&out[i, first], (<lanes*>&terms)[i], used)
            first += used
    return listed_tables(steps, tables), reader.report()
