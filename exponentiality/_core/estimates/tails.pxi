# Tests each sample for exponentiality above each of its candidate thresholds, by the
# statistics of `ndse_test` and `ttt_test`.
#
# The normalised spacings above a threshold are the last of those above any lower one. So
# one sort serves every candidate, and the statistics are computed here from those spacings,
# not by their kernels. Samples are taken one at a time.

# Interval-censored failures are imputed at the rate of this top fraction of the failures,
# since the lower ones may not be exponential.
cdef const double PILOT_FRACTION = 0.25
# That rate depends on the last imputation, so it is estimated this many times.
cdef const int PILOT_ITERATIONS = 3
# A dead time can cut this many of the lowest cells short, when times are differences of
# rounded stamps.
cdef const int SKIPPED_STEPS = 2
# The second cell is skipped if the first is under this fraction of a step. After a wider
# first cell, it lacks under 5% of its failures.
cdef const double NARROW = 0.3

TAIL_PILOT_FRACTION = PILOT_FRACTION  # for Python


cdef double rate_at_the_top(const SplitSample* s) noexcept nogil:
    """Return the failure rate among the longest lifetimes."""
    cdef TailRiskSet d = empty_tail(s)
    cdef Py_ssize_t i = rows_in(&s.rows_per_lane) - 1
    cdef double wanted = max(PILOT_FRACTION * i, MIN_TAIL)
    lower_threshold(&d, first_of(s.failure, i))
    while i and (d.failures < wanted or d.exposure <= 0):
        i -= 1
        d.at_risk, d.failures = d.at_risk + 1, d.failures + 1
        lower_threshold(&d, first_of(s.failure, i))
    return d.failures / max(d.exposure, TINY)


cdef int impute_for_tails(Reader reader, Interpretation* r) except -1 nogil:
    """Impute the interval-censored failures of a sample. Exact failures stay as given."""
    cdef Records* rows = reader.records
    cdef IntervalImputation imputed
    cdef lanes rate
    r.grid.step = 0.0
    impute_intervals(rows, &r.keys, 1.0, NULL, r.salt, reader.space, &imputed)
    for _ in range(PILOT_ITERATIONS):
        reader.split(r)
        rate = rate_at_the_top(&r.split)
        memcpy(rows.imputed, rows.time, rows.n * sizeof(lanes))
        make_keys(rows, rows.time, &r.keys)
        sort_keys(&r.keys, reader.space)
        impute_intervals(rows, &r.keys, 1.0, &rate, r.salt, reader.space, &imputed)
    return reader.split(r)


cdef int read_for_tails(Reader reader, Py_ssize_t row, Interpretation* r) except -1 nogil:
    """Read one sample into `r.split`, and return whether it has enough failures."""
    cdef Records* rows = reader.records
    cdef lanes top, nobs
    cdef Py_ssize_t n = reader.load(row, 1)
    rows.failures = NAN
    if not reader.check(n, &top, &nobs) or any_less(0.0, reader.propagated(n, nobs)):
        return False
    reader.read_keys(n, row, 1, top, r)
    cdef bint rounded = reader.find_grids(1.0, 0.0, r)
    rows.failures = if_less(0.0, r.excluded, NAN, rows.failures)
    if not any_less(MIN_TAIL - 1, rows.failures):
        return False
    if any_less(0.0, has_intervals(rows)):
        impute_for_tails(reader, r)
    elif rounded and rows.entry:
        reader.read_cells(r)
    elif rounded:
        # A threshold's cell is kept, since each candidate is judged on its own.
        assign_cells(r, &reader.grid_buffers, &reader.options)
    elif not any_less(0.0, r.maybe_rounded):
        reader.split(r)
    return True


cdef double ttt_statistic(
    const double* remaining, Py_ssize_t n, double total
) noexcept nogil:
    """Return the statistic of `ttt_test`, from the time on test after each failure."""
    cdef double rate = n / total, rank = 0.5, even = 0.5, odd = 0.5
    cdef Py_ssize_t i
    # Two rows an iteration halve the chain of dependent results.
    for i in range(1, n - 1, 2):
        odd = max(fabs(remaining[i] * rate - rank - 1), odd)
        even = max(fabs(remaining[i + 1] * rate - rank - 2), even)
        rank += 2
    if n % 2 == 0:
        odd = max(fabs(remaining[n - 1] * rate - rank - 1), odd)
    return (max(odd, even) + 0.5) / sqrt(<double>n)


cdef void test_tails(
    const double* remaining, Candidate* out, Py_ssize_t count
) noexcept nogil:
    """Compute both statistics for every candidate.

    Spacing i, from the top, lies between remaining[i] and remaining[i + 1]. NDSE weights it
    by the pairs of units that outlive it, which is the same in every tail.
    """
    cdef double by_pairs = 0, n, last
    cdef Py_ssize_t i = 0, k
    for k in range(count - 1, -1, -1):
        n = out[k].size
        while i < n - 1:
            by_pairs += i * (i - 1.0) * (remaining[i + 1] - remaining[i])
            i += 1
        last = out[k].on_test - remaining[i]
        out[k].ndse = 1 - 3 * (by_pairs / ((n - 1) * (n - 2)) + last) / out[k].on_test
        out[k].ttt = ttt_statistic(remaining, i + 1, out[k].on_test)


cdef Py_ssize_t supported_candidates(
    const Records* rows, Candidate* out, Py_ssize_t count
) noexcept nogil:
    """Return how many candidates of an interval-censored sample the data can support.

    A tail needs a few ages that units are known to have survived to, or only imputed values
    would be tested. The lowest threshold becomes the start of the first interval.
    """
    cdef lanes lowest = first_failure(rows, rows.time), highest = INFINITY, below
    out[0].threshold = first_of(&lowest, 0)
    for _ in range(<int>MIN_TAIL_VALUES):
        below = -INFINITY
        for i in range(rows.given):
            below = if_less(rows.time[i], highest, larger(rows.time[i], below), below)
        highest = below
    while count and any_less(highest, out[count - 1].threshold):
        count -= 1
    return count


cdef double likeliest_share(const vector[Step]& steps, Table table) except -1 nogil:
    """Return the maximum likelihood estimate of the withdrawals' share of their step.

    The lowest steps are left out, since the share might otherwise absorb their departure.
    """
    cdef vector[StepBlock] storage
    cdef int skipped = 0
    while table.rows > 1 and skipped < SKIPPED_STEPS:
        skipped += steps[<size_t>table.first].failed > 0
        table.first, table.rows = table.first + 1, table.rows - 1
    cdef TableBlock t
    cdef Maximum best
    storage.resize(<size_t>table.rows + 1)
    t.steps = storage.data()
    load_tables(steps.const_data(), &table, 1, ESTIMATE_RATE, &t)
    memset(&best, 0, sizeof(Maximum))
    find_maximum(&t, LOG_RATE, &best)
    return first_of(&best.x[SHARE], 0)


cdef int list_tails(
    const Cells* c, Table table, double origin, const vector[Step]& steps, Candidate* out,
    Py_ssize_t count, vector[Table]& tables,
) except -1 nogil:
    """Give each candidate a life table, of the sample's steps that lie above it.

    A lowest cell of unknown width is in none of them: if it were overfull, that would be
    the departure.
    """
    cdef Step lowest = steps[<size_t>table.first]
    cdef double skipped = lowest.side > 0
    # A dead time cuts the next cell of differences short too.
    if skipped and not c.fixed and log1p(lowest.failed / lowest.staying) < NARROW * c.rate:
        skipped = SKIPPED_STEPS
    skipped = min(skipped, table.rows - 1)
    table.first, table.rows = table.first + skipped, table.rows - skipped
    for k in range(count):
        while k and steps[<size_t>table.first].low < out[k].threshold + origin - ON_GRID:
            table.first, table.rows = table.first + 1, table.rows - 1
        out[k].table = tables.size()
        tables.push_back(table)
    return 0


cdef Py_ssize_t scan_sample(
    Reader reader, Interpretation* r, double* ttt, Candidate* out, vector[Step]& steps,
    vector[Table]& tables,
) except -1 nogil:
    """List and test the candidates of one sample, and return their number.

    `ttt` is scratch, with room for each failure and one more.
    """
    cdef const Records* rows = reader.records
    cdef double step = first_of(&r.grid.step, 0), unit = step or 1, n_at_end = 0, origin = 0
    cdef double share = 0, table_origin = 0
    cdef lanes withdrawn = latest_withdrawal(&r.keys)
    cdef TailRiskSet d = empty_tail(&r.split)
    cdef Cells cells[MAX_LANES]
    cdef Table table = table_of(0, steps.size(), step)
    cdef vector[Table] versions
    cdef bint imputed = any_less(0.0, has_intervals(rows))
    if step:
        read_table_cells(r, rows.options, cells)
        table_origin = origin_for_a_mean(r, rows.options, cells, 0)
        list_steps(r, rows.options, cells, 0, False, steps)
        list_tables(
            rows.options, cells, table, table_origin, steps, versions, &reader.diagnostics
        )
        if not versions.front().rows:
            return 0
        table = versions.back() if cells[0].renumbered else versions.front()
        table.lead_needed = 0
        if cells[0].censored.count:
            share = likeliest_share(steps, table)
        n_at_end = place_in_cells(&r.split, cells, share, &d)
        origin = first_of(&r.grid.origin, 0) + step
    elif not imputed:
        drop_detection_limit(&r.split)
    cdef Py_ssize_t count = choose_candidates(&r.split, step > 0, out), k
    if not count:
        return 0
    ttt[0] = 0
    accumulate_tails(&d, step > 0, out, count, ttt + 1)
    # Time on test after the last failure makes one more spacing.
    cdef bint trailing = ttt[1] > 0
    if imputed:
        count = supported_candidates(rows, out, count)
    if step:
        list_tails(cells, table, table_origin, steps, out, count, tables)
    for k in range(count):
        out[k].size, out[k].n_events = out[k].size + trailing, out[k].n_events + n_at_end
        out[k].exposure, out[k].step = out[k].exposure * unit, step
        out[k].drawn = imputed and k > 0
        out[k].time_censored = first_of(&withdrawn, 0) > out[k].threshold
        out[k].scaling = first_of(&r.scaling, 0)
        out[k].threshold = (out[k].threshold * unit + origin) / out[k].scaling
        out[k].threshold += first_of(&rows.origin, 0)
    test_tails(ttt + 1 - trailing, out, count)
    return count


def scan_tails(
    Plan plan not None, part, recording, bint omit,
    const unsigned char[::1] cancelled not None,
):
    """Scan the candidate thresholds of each sample in a part with event indicators.

    Return each sample's failures (NaN if it cannot be read), a row of `Candidate` for each
    threshold, the steps with the life tables of the rounded samples, and the diagnostics.
    """
    # Interval-censored failures are imputed, and so need a row each.
    cdef Reader reader = reader_of(plan, part, recording, omit, part.rows.high is None)
    cdef Py_ssize_t max_size = int(expanded_width(part, False)) + 1, used = 0, row, count
    cdef Py_ssize_t per_sample = <Py_ssize_t>(log(max_size) / -log(TAIL_KEPT)) + 1
    cdef double[::1] failures = np.full(reader.batch.count, np.nan)
    table = np.empty((per_sample * reader.batch.count, sizeof(Candidate) // sizeof(double)))
    cdef Candidate* out = <Candidate*>cnp.PyArray_DATA(table)
    cdef double* ttt = <double*>reader.space.take_bytes(max_size * sizeof(double))
    cdef vector[Step] steps
    cdef vector[Table] tables
    cdef Interpretation r
    reader.options.mean_only = True
    reader.options.from_lowest = reader.records.entry == NULL
    reader.options.has_threshold |= reader.options.from_lowest
    with nogil:
        for row in range(reader.batch.count):
            if cancelled[0] or reader.diagnostics.invalid:
                break
            count = 0
            if read_for_tails(reader, row, &r):
                count = scan_sample(reader, &r, ttt, out + used, steps, tables)
            failures[row] = first_of(&reader.records.failures, 0)
            for rank in range(count):
                out[used].sample, out[used].rank = row, rank
                used += 1
    return failures.base, table[:used], listed_tables(steps, tables), reader.report()
