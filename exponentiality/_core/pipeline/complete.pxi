# Evaluates the kernels on blocks of complete samples of one size: as given, and again after
# imputation if they are rounded.
#
# The smallest gap, which is found along with the sort, screens the samples for ties.

@cython.final
@cython.internal
cdef class BatchPass:
    """The state of one pass of the kernels over a batch."""

    cdef Reader reader
    cdef Plan plan
    cdef Sample* sample  # what the kernels see
    cdef OutputPointers out
    cdef Queues given, imputed
    cdef lanes* corrected  # a spare block, for samples with a Type I correction
    cdef bint any_missing  # whether some block has had a missing or unusual value


cdef inline int apply(
    BatchPass job, const Py_ssize_t* rows, Column* statistic
) except -1 nogil:
    """Run the kernels on the current sample, and store their values."""
    cdef Sample* s = job.sample
    cdef lanes value
    for k in range(job.plan.count):
        if LANES == 1 and s.n > LONG and suits_pieces(job.plan, k, s.n):
            value = in_pieces(s, k, job.reader.space)
        else:
            value = job.plan.value(k, s)
        store(statistic.data + k * statistic.stride, rows, value, s.used)
    if job.plan.details:
        job.plan.store_details(s, rows, statistic)
    if job.plan.lists_ttt_fractions and s.n > 1:
        list_shares(s, rows, statistic)
    return 0


cdef void list_shares(const Sample* s, const Py_ssize_t* rows, Column* out) noexcept nogil:
    """Store the scaled total time on test at each failure but the last."""
    fill_time_on_test(s)
    for i in range(1, s.n):
        store(out.data + (i - 1) * out.stride, rows, s.scratch[i] / s.scratch[s.n], s.used)


cdef double in_pieces(const Sample* s, int k, Workspace space) except? -1 with gil:
    """Return the value of kernel k for one long sample, by way of `Pieces`."""
    return space.long_samples.evaluate(
        k, space.view(s.x, s.n), lane_of(&s.rate, 0)[0], lane_of(&s.scaling, 0)[0]
    )


cdef inline void note_imputation(BatchPass job) noexcept nogil:
    """Zero the outputs for rounded samples on first use, as most batches have none."""
    if not job.out.any_imputed:
        memset(job.out.step, 0, job.reader.batch.count * sizeof(double))
        memset(job.out.rounding, 0, job.reader.batch.count * sizeof(double))
        memset(job.out.least_pvalue, 0, job.reader.batch.count * sizeof(double))
        if not job.plan.impute_quantiles:
            memset(job.out.imputed.size, 0, job.reader.batch.count * sizeof(int64_t))
        job.out.any_imputed = True


# No kernel overflows or underflows on a sample whose magnitude is between these.
cdef const double MIN_MODERATE = 1e-15, MAX_MODERATE = 1e15


cdef inline bint is_moderate(lanes size) noexcept nogil:
    """Return whether the rescaling, which is exact, can be skipped."""
    return all_less(MIN_MODERATE, size) and all_less(size, MAX_MODERATE)


cdef inline int evaluate_complete(
    BatchPass job, lanes* x, Py_ssize_t n, lanes top, const Py_ssize_t* rows, int used
) except -1 nogil:
    """Scale, sort and evaluate a block. `top` has the exponent of its largest time."""
    cdef Sample* s = job.sample
    cdef Survey found
    s.scaling = 1.0
    if not is_moderate(top):
        s.scaling = rescaling(top)
        for i in range(n):
            x[i] *= s.scaling
    if job.plan.needs == ANY_ORDER:
        found.total = total_of(x, n)
    else:
        sort_and_survey(x, n, &found, job.reader.space)
    return evaluate_surveyed(job, x, n, &found, rows, used)


cdef inline int evaluate_surveyed(
    BatchPass job, lanes* x, Py_ssize_t n, Survey* found, const Py_ssize_t* rows, int used
) except -1 nogil:
    """Evaluate a block that is scaled, and is sorted if the kernels need that."""
    cdef Sample* s = job.sample
    fit_mean(s, x, n, found.total)
    s.used, s.first_cell_count, s.original_failure_times = used, 0.0, <lanes*>NULL
    store(job.out.scale, rows, found.total / <double>n / s.scaling, used)
    if not job.plan.impute_quantiles:
        apply(job, rows, &job.out.given.statistic)
    if impute_if_rounded(job, x, n, found, rows) or job.plan.impute_quantiles:
        apply(job, rows, &job.out.imputed.statistic)
    return 0


cdef inline int impute_if_rounded(
    BatchPass job, lanes* x, Py_ssize_t n, Survey* found, const Py_ssize_t* rows
) except -1 nogil:
    """Screen a block for ties, impute any rounded samples, and return whether it did."""
    cdef const Options* options = &job.reader.options
    if not (options.finds_step or options.states_step):
        return False
    cdef lanes suspect = 1.0, total = found.total
    cdef bint in_order = job.plan.needs != ANY_ORDER
    if not in_order and n <= MAX_NETWORK_SIZE:
        short_sort(x, n, found)
        in_order = True
    if options.finds_step and in_order:
        suspect = has_near_ties(found.closest, total, <double>n, <double>n)
    elif options.finds_step:
        suspect = has_extreme_ties(x, n, <double>n, total)
    if not any_less(0.0, suspect):
        return False
    if not in_order:
        sort(x, n, job.reader.space)
    return impute_screened(job, x, n, total, suspect, rows)


cdef int impute_screened(
    BatchPass job, lanes* x, Py_ssize_t n, lanes total, lanes suspect,
    const Py_ssize_t* rows,
) except -1 nogil:
    """Impute those screened samples that have a grid, and return whether any does.

    `x` is sorted, and is overwritten.
    """
    cdef Sample* s = job.sample
    cdef Interpretation r
    r.maybe_rounded, r.scaling = suspect, s.scaling
    job.reader.rows, job.reader.used = rows, s.used
    if not job.reader.find_grids_of_times(x, n, <double>n, total, &r):
        return False
    note_imputation(job)
    assign_cells(&r, job.reader.buffers(), &job.reader.options)
    impute_rounded(&r.split, &r.imputation)
    job.reader.record_diagnostic(PVALUE_FACTOR, r.imputation.pvalue_factor)
    store(job.out.least_pvalue, rows, r.imputation.least_pvalue, s.used)
    cdef lanes* imputed = r.imputation.low
    if job.plan.impute_quantiles and not all_less(0.0, r.grid.step):
        for i in range(n):  # one evaluation serves the unrounded lanes too
            imputed[i] = if_less(0.0, r.grid.step, imputed[i], x[i])
    # Failures that are imputed at quantiles are in order, unless some are off the grid.
    if not job.plan.impute_quantiles or any_less(closest_of(imputed, n), 0.0):
        sort(imputed, n, job.reader.space)
    fit_mean(s, imputed, n, total_of(imputed, n))
    s.first_cell_count = r.imputation.first_cell_count
    cdef lanes step = r.grid.step / s.scaling
    store(job.out.step, rows, step, s.used)
    store(job.out.rounding, rows, r.imputation.convention, s.used)
    if job.plan.reports_location:
        cells_to_times(&r.split, r.grid.origin / s.scaling, step, r.imputation.uniform)
        s.original_failure_times = r.split.failure
    s.scaling *= if_less(0.0, step, r.grid.inverse, 1.0)
    return True
