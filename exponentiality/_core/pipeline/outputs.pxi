# The arrays that a pass over a batch fills, as Python sees them.
# A rounded sample is evaluated twice: as given, for the statistic that is reported, and
# imputed, for its p-value. `finish` puts the two together.

cdef inline cnp.ndarray new_array(int kind, Py_ssize_t rows, Py_ssize_t count):
    """Return an empty matrix, or a vector if `rows` is -1, faster than `numpy.empty`."""
    cdef cnp.npy_intp[2] shape = [rows, count]
    return cnp.PyArray_EMPTY(1 + (rows >= 0), shape + (rows < 0), kind, False)


@cython.final
cdef class KernelOutputs:
    """A value for each sample of a part. batch_portable.pyi says what each one is."""

    cdef readonly cnp.ndarray given, tested, size, by_likelihood, step, least_pvalue
    cdef readonly object by_sample
    cdef readonly dict columns
    cdef readonly set diagnostics
    cdef readonly bint ragged
    # Rows for the imputed values; then for step, rounding, least p-value and imputed size.
    cdef cnp.ndarray spare
    cdef Py_ssize_t rows, count

    cdef OutputPointers allocate(self, Plan plan, Reader reader, Py_ssize_t rows) except *:
        cdef Py_ssize_t count = reader.batch.count
        cdef OutputPointers out
        memset(&out, 0, sizeof(OutputPointers))
        self.rows, self.count = rows, count
        # As one allocation, these stay with the process from task to task. As two, glibc
        # returns them to the system each time, which can double the cost of a batch.
        memory = new_array(cnp.NPY_FLOAT64, 2 * rows + 4, count)
        self.tested = self.given = memory[:rows]
        self.spare = memory[rows:]
        self.size = new_array(cnp.NPY_INT64, -1, count)
        self.columns = {}
        cdef double* spare = <double*>self.spare.data
        out.given.statistic = Column(<double*>self.given.data, count)
        out.imputed.statistic, out.step = Column(spare, count), spare + rows * count
        out.rounding, out.least_pvalue = out.step + count, out.step + 2 * count
        out.given.size = <int64_t*>self.size.data
        out.imputed.size = <int64_t*>(out.step + 3 * count)
        out.scale = <double*>self.new_column("scale", cnp.NPY_FLOAT64)
        out.nobs = <int64_t*>self.new_column("nobs", cnp.NPY_INT64)
        if reader.has_flags:
            out.n_events = <int64_t*>self.new_column("n_events", cnp.NPY_INT64)
        if plan.intervals_by_likelihood and reader.batch.high.data:
            self.by_likelihood = np.zeros(count, bool)
            out.by_likelihood = <unsigned char*>self.by_likelihood.data
        if plan.lists_ttt_fractions:  # a sample writes only as many rows as it has failures
            self.given.fill(NAN)
            if reader.options.states_step or reader.options.finds_step:
                self.spare.fill(NAN)
        return out

    cdef void* new_column(self, str name, int kind) except NULL:
        cdef cnp.ndarray column = new_array(kind, -1, self.count)
        self.columns[name] = column
        return column.data

    cdef int finish(self, Plan plan, Reader reader, OutputPointers* out) except -1:
        self.diagnostics, self.by_sample = reader.report()
        self.ragged = out.ragged
        if reader.diagnostics.invalid:  # the pass ended early
            return 0
        if out.any_imputed:
            self.step = self.spare[self.rows]
            if any_positive(out.least_pvalue, self.count):
                self.least_pvalue = self.spare[self.rows + 2]
        if out.any_imputed and not plan.impute_quantiles:
            merge_imputed(out, self.rows, self.count, reader.has_flags, plan.count > 0)
            self.tested = self.spare[: self.rows]
        if plan.count:
            self.columns["statistic"] = self.given[0]
            self.withhold(reader, out)
            self.diagnose(plan, reader, out)
        return 0

    cdef int withhold(self, Reader reader, OutputPointers* out) except -1:
        """Mark the samples that were set aside as not tested."""
        samples = []
        if reader.part.ambiguous is not None:
            samples = np.flatnonzero(reader.part.ambiguous).tolist()
        for each in reader.sample_diagnostics:
            if each.kind == DIGITS_BASE:  # it keeps the statistic of its times as given
                out.given.size[each.sample], self.ragged = 0, True
            elif each.kind in (AMBIGUOUS_TIES, CROWDED_CELLS):
                samples.append(each.sample)
        if samples:
            self.given[:, samples] = self.tested[:, samples] = NAN
            self.ragged = True
            for values in self.size, self.step, self.by_likelihood:
                if values is not None:
                    values[samples] = 0
        return 0

    cdef int diagnose(self, Plan plan, Reader reader, OutputPointers* out) except -1:
        """Add the diagnostics that follow from the outputs."""
        cdef const double* tested = <double*>self.tested.data
        cdef Py_ssize_t count = self.count, i, row
        cdef bint undefined = False
        for i in range(plan.count * count if any_nan(tested, plan.count * count) else 0):
            if isnan(tested[i]):
                row = i % count
                undefined |= out.given.size[row] > 0
                undefined |= out.by_likelihood != NULL and out.by_likelihood[row]
        if undefined:
            self.diagnostics.add("undefined")
        if reader.batch.entry.data or (
            out.n_events and memcmp(out.n_events, out.nobs, count * sizeof(int64_t))
        ):
            self.diagnostics.add("censored")
        if out.any_imputed and any_positive(out.step, count):
            self.diagnostics.add("rounded")
            self.columns["resolution"] = self.step
            self.columns["rounding"] = self.spare[self.rows + 1]
        return 0


cdef bint any_nan(const double* values, Py_ssize_t count) noexcept nogil:
    """Return whether any value is NaN. With no early exit, the loop is vectorised."""
    cdef int64_t found = 0
    for i in range(count):
        found += values[i] != values[i]
    return found > 0


cdef bint any_positive(const double* values, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        if values[i] > 0:
            return True
    return False


cdef void merge_imputed(
    OutputPointers* out, Py_ssize_t rows, Py_ssize_t count, bint has_flags, bint has_kernel
) noexcept nogil:
    """Give every sample a value to test, and a statistic to report."""
    cdef double* given = out.given.statistic.data
    cdef double* tested = out.imputed.statistic.data
    for i in range(count):
        if not (out.step[i] > 0 or out.imputed.size[i] > 0):
            for k in range(rows):
                tested[k * count + i] = given[k * count + i]
            continue
        if has_flags:  # imputation may have left out the failures of a partial cell
            out.given.size[i] = out.imputed.size[i]
        if has_kernel and isnan(given[i]):  # such as the logarithm of a time of zero
            given[i] = tested[i]
