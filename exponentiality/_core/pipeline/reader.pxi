# Reads the blocks of a batch, and applies the rules of recording/ to them. Tests, estimates
# and plots all read their data here.
#
# The stages are: load, check, make sorted keys, find the grids, and impute.

@cython.final
@cython.internal
cdef class Reader:
    """The state of one pass over a batch, with the block that is being read."""

    cdef Options options
    cdef Diagnostics diagnostics
    cdef Workspace space
    cdef Batch batch
    cdef object part  # keeps the data alive, as an interrupted thread may still read it
    cdef bint has_flags
    cdef Py_ssize_t width  # the largest number of rows that a block may need
    cdef lanes* block
    cdef lanes* status  # the block's event indicators
    cdef Records* records  # NULL if the samples have only times and event indicators
    cdef GridBuffers grid_buffers
    cdef vector[SampleDiagnostic] sample_diagnostics
    # The current block holds `used` samples from `first` on, unless `rows` lists them.
    cdef Py_ssize_t first
    cdef int used
    cdef const Py_ssize_t* rows

    cdef inline Py_ssize_t load(self, Py_ssize_t first, int used) noexcept nogil:
        """Load a block, and return the length of its longest sample."""
        self.first, self.used, self.rows = first, used, <Py_ssize_t*>NULL
        if self.batch.width > MAX_NETWORK_SIZE:
            self.space.upcoming = after_next(&self.batch, first)
        return load_block(&self.batch, first, used, self.block, self.status)

    cdef int record_in_lane(
        self, int lane, SampleDiagnosticKind kind, double value
    ) except -1 nogil:
        cdef Py_ssize_t sample = self.rows[lane] if self.rows else self.first + lane
        self.sample_diagnostics.push_back(SampleDiagnostic(sample, kind, value))
        return 0

    cdef inline int record_diagnostic(
        self, SampleDiagnosticKind kind, lanes value
    ) except -1 nogil:
        """Record a diagnostic for each sample of the block whose value is positive."""
        for lane in range(self.used if any_less(0.0, value) else 0):
            if lane_of(&value, lane)[0] > 0:
                self.record_in_lane(lane, kind, lane_of(&value, lane)[0])
        return 0

    cdef tuple report(self):
        """Return the names of the diagnostics, and a table of those by sample or None."""
        if self.sample_diagnostics.empty():
            return names_of(self.diagnostics), None
        cdef double[:, ::1] table = np.zeros((SAMPLE_DIAGNOSTICS, self.batch.count))
        for each in self.sample_diagnostics:
            table[<int>each.kind, each.sample] = each.value
        return names_of(self.diagnostics), table.base

    def load_range(self, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop):
        """Load part of a long sample. Return its largest time, or inf if any is invalid."""
        cdef const char* source = start_of(&self.batch, &self.batch.times, row)
        cdef lanes* x = self.block
        cdef lanes top = 0.0
        cdef double time
        cdef Py_ssize_t step = self.batch.times.step, i
        with nogil:
            for i in range(start, stop):
                memcpy(&time, source + i * step, sizeof(double))
                x[i] = time
                top = fold_top(top, time)
        time = lane_of(&top, 0)[0]
        return time if 0 <= time < INFINITY else INFINITY

    cdef inline bint check(self, Py_ssize_t n, lanes* last, lanes* present) noexcept nogil:
        """Return whether the block's times are valid, and find their maximum and number."""
        cdef lanes* x = self.block
        cdef lanes bottom = 0.0, top = 0.0, nobs = 0.0, a, b
        # Two rows an iteration halve the chains of dependent results.
        x[n] = NAN
        for i in range(0, n, 2):
            a, b = x[i], x[i + 1]
            bottom = smaller(smaller(a, smaller(b, 0.0)), bottom)
            top = larger(larger(a, larger(b, 0.0)), top)
            nobs += if_equal(a, a, 1.0, 0.0) + if_equal(b, b, 1.0, 0.0)
        if self.options.threshold < 0 or self.batch.entry.data:
            top, bottom = larger(-bottom, top), 0.0
        last[0], present[0] = top, nobs
        self.diagnostics.invalid |= any_less(if_less(top, INFINITY, bottom, -1.0), 0.0)
        return not self.diagnostics.invalid

    cdef inline bint propagates(self, int lane, Py_ssize_t n, double nobs) noexcept nogil:
        """Return whether a NaN makes the result of this lane NaN."""
        cdef bint may = not self.options.omit and nobs < n
        return may and holds_nan(lane_of(self.block, lane), n)

    cdef lanes propagated(self, Py_ssize_t n, lanes nobs) noexcept nogil:
        """Return 1 for each lane whose result a NaN makes NaN, and else 0."""
        if self.options.omit or not any_less(nobs, <double>n):
            return 0.0
        for lane in range(LANES):
            lane_of(&nobs, lane)[0] = self.propagates(lane, n, lane_of(&nobs, lane)[0])
        return nobs

    cdef inline const GridBuffers* buffers(self) except NULL nogil:
        """Return the memory for rounded samples, which is allocated on first use."""
        cdef bint delayed = self.batch.entry.data != NULL
        if not self.grid_buffers.low:
            allocate_buffers(
                &self.grid_buffers, self.width, self.has_flags, delayed, self.space
            )
            if self.options.estimates:
                self.grid_buffers.units = self.space.take(self.width)
        return &self.grid_buffers

    cdef int read_keys(
        self, Py_ssize_t n, Py_ssize_t first, int used, lanes top, Interpretation* r
    ) except -1 nogil:
        """Turn the block into sorted keys.

        An interval-censored failure is keyed as censored at the start of its interval.
        """
        cdef lanes* x = self.block
        cdef lanes* failed = self.status
        cdef lanes scaling = rescaling(top)
        start_keys(&r.keys, x, n)
        if self.records:
            read_records(self.records, &self.batch, first, used, x, failed, n)
            scaling = self.records.scaling
            self.diagnostics.first_failure_in_interval |= self.records.first_is_hidden
            self.diagnostics.invalid |= self.records.negative
            make_keys(self.records, self.records.time, &r.keys)
        else:
            for i in range(n):
                x[i] = if_equal(x[i], x[i], pack(x[i] * scaling, failed[i]), INFINITY)
        r.scaling = scaling
        r.start = self.records.origin * scaling if self.records else <lanes>0.0
        r.salt = load_each(self.batch.salts, sizeof(double), first, used)
        return sort_keys(&r.keys, self.space)

    cdef inline int split_rows(self, Interpretation* r) except -1 nogil:
        """Separate the sorted keys into failures, censoring times and entries."""
        attach_buffers(self.buffers(), &r.split)
        cdef lanes* units = self.grid_buffers.units
        split_keys(&r.keys, &r.split, units if self.batch.units.data else <lanes*>NULL)
        return 0

    cdef inline void tally(self, Interpretation* r) noexcept nogil:
        """Merge the tied failures of a long sample into counts, for an estimate.

        This must follow the search for a grid, whose step each failure makes more precise.
        """
        if self.options.estimates and is_long(&r.split):
            merge_tied_failures(&r.split, r.split.failure, self.grid_buffers.units)

    cdef inline int split(self, Interpretation* r) except -1 nogil:
        self.split_rows(r)
        self.tally(r)
        return 0

    cdef int choose_grids(self, Interpretation* r) except -1 nogil:
        """Choose the grids of the screened samples, and return whether any has one.

        A sample is excluded if no grid explains its ties, or if it is rounded to
        significant digits.
        """
        choose_grid(r, self.buffers(), &self.options, &self.diagnostics)
        if self.options.mean_only and any_less(0.0, r.ambiguous):
            r.ambiguous *= may_bias_the_mean(&r.split, &r.ties, r.grid.step)
        self.record_diagnostic(AMBIGUOUS_TIES, r.ambiguous)
        r.excluded = r.ambiguous
        cdef const Digits* d
        cdef double scaling
        for lane in range(LANES):
            d, scaling = r.digits + lane, lane_of(&r.scaling, lane)[0]
            lane_of(&r.excluded, lane)[0] += d.lead > 0
            if d.lead and lane < self.used:
                self.record_in_lane(lane, DIGITS_BASE, d.base)
                self.record_in_lane(lane, DIGITS_STEP, d.step / scaling)
                self.record_in_lane(lane, DIGITS_START, d.start / scaling)
                self.record_in_lane(lane, DIGITS_FINEST, d.finest / scaling)
        r.grid.step = if_less(0.0, r.excluded, 0.0, r.grid.step)
        return any_less(0.0, r.grid.step)

    cdef int find_grids(
        self, lanes tested, lanes unchecked, Interpretation* r,
        double longest_sorted=INFINITY,
    ) except -1 nogil:
        """Screen the keys for ties, choose grids, and return whether any sample has one.

        Also report an exit before entry that no rounding explains, except in the
        `unchecked` lanes.
        """
        cdef const Options* options = &self.options
        cdef lanes at_entry = 0.0, early = 0.0, step
        if self.records:
            at_entry = self.records.failed_at_entry
            early = if_less(0.0, self.records.max_early_exit, 1.0, 0.0)
        r.grid.step, r.excluded, r.maybe_rounded = 0.0, 0.0, <double>options.states_step
        if options.finds_step:
            r.maybe_rounded = screen_keys(&r.keys, longest_sorted, self.status)
            r.maybe_rounded = larger(r.maybe_rounded, larger(at_entry, early))
        r.maybe_rounded *= if_less(0.0, r.keys.tally.failures, tested, 0.0)
        if any_less(0.0, r.maybe_rounded):
            self.split_rows(r)
            r.split.failed_at_entry, r.split.left_before_entry = at_entry, early
            self.choose_grids(r)
            self.tally(r)
        if any_less(0.0, early):
            step = larger(options.step * r.scaling, r.grid.step)
            unchecked = larger(r.excluded, unchecked)
            self.diagnostics.exit_before_entry |= any_exit_before_entry(
                self.records, step, 1.0 - unchecked
            )
        return any_less(0.0, r.grid.step)

    cdef int find_grids_of_times(
        self, lanes* x, Py_ssize_t n, lanes failures, lanes total, Interpretation* r
    ) except -1 nogil:
        """Choose the grids of complete samples, and return whether any has one.

        The times are sorted and padded with NaN, and `r` has their screen and scaling. No
        keys are needed.
        """
        start_split(&r.split, failures, failures)
        r.split.mean = if_less(0.0, total, total * r.split.per_failure, 1.0)
        r.split.failure, r.split.failure_rows = x, n
        r.start = 0.0
        return self.choose_grids(r)

    cdef int read_cells(self, Interpretation* r) except -1 nogil:
        """Assign the times to cells, and drop the cells that left truncation cuts into."""
        if self.records and truncate_to_cells(self.records, &r.grid):
            make_keys(self.records, self.records.observed, &r.keys)
            sort_keys(&r.keys, self.space)
            self.split(r)
            survey_ties(&r.split, &r.ties)
        assign_cells(r, &self.grid_buffers, &self.options)
        return 0

    cdef int impute_keys(self, Interpretation* r) except -1 nogil:
        """Replace the keys, and their scaling, by those of the imputed samples."""
        self.read_cells(r)
        if self.batch.salts:
            r.imputation.seed = absorb(r.imputation.seed, r.salt)
        impute_rounded(&r.split, &r.imputation)
        self.record_diagnostic(CROWDED_CELLS, r.imputation.overcrowded)
        self.record_diagnostic(PVALUE_FACTOR, r.imputation.pvalue_factor)
        return keys_of_imputed(r, self.space)


cdef Reader new_reader(Batch batch, Options options, bint survivors):
    """Return a reader of the batch.

    A row with a count is expanded to a row for each unit if it failed, or if `survivors` is
    set.
    """
    cdef Reader reader = Reader.__new__(Reader)
    cdef Workspace space = Workspace.__new__(Workspace)
    reader.batch, reader.options, reader.space = batch, options, space
    reader.has_flags = batch.failed.data != NULL
    reader.records = open_records(&batch, &reader.options, survivors, space)
    reader.width = reader.records.most_keys if reader.records else batch.width
    reader.block = space.take(reader.width + RUN)
    if reader.has_flags:
        reader.status = space.take(reader.width)
    return reader


cdef Reader reader_of(Plan plan, part, recording, bint omit, bint estimates):
    """Return a reader of a part, with the options of this plan and recording."""
    cdef Options options = read_options(
        recording, plan.sensitivity, plan.impute_quantiles, omit, estimates
    )
    options.pools = plan.lists_ttt_fractions
    cdef Reader reader = new_reader(describe_batch(part), options, plan.needs == CENSORED)
    reader.part = part
    return reader
