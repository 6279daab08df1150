# The loop over a batch, LANES samples at a time, and its two entries from Python.
# It runs without the GIL, and ends early at an invalid time or when it is cancelled.

cdef int run_pass(
    Reader reader, Plan plan, OutputPointers* out, const unsigned char* cancelled
) except -1:
    cdef BatchPass job = BatchPass.__new__(BatchPass)
    cdef const Batch* batch = &reader.batch
    cdef const volatile unsigned char* flag = cancelled
    cdef Py_ssize_t first = 0
    cdef int used
    job.reader, job.plan, job.out = reader, plan, out[0]
    job.sample = plan.new_sample(reader.width, reader.space, cancelled)
    job.out.ragged = batch.starts != NULL
    if plan.impute_quantiles:  # its statistic allows for the grid, and so has one value
        job.out.imputed = job.out.given
    job.given.output, job.imputed.output = job.out.given, job.out.imputed
    with nogil:
        while first < batch.count and not (reader.diagnostics.invalid or flag[0]):
            used = min(<Py_ssize_t>LANES, batch.count - first)
            if LANES == 1 and not reader.has_flags and length_of(batch, first) > LONG:
                reduce_long(job, first)
            else:
                reduce(job, reader.load(first, used), first, used)
            first += used
        drain(job, &job.given)
        drain(job, &job.imputed)
    out[0] = job.out
    return 0


def evaluate_batch(
    Plan plan not None, part, recording, bint omit, long_samples,
    bytearray cancelled not None,
):
    """Return the KernelOutputs of the plan's kernels for each sample of a part."""
    cdef Reader reader = reader_of(plan, part, recording, omit, False)
    cdef KernelOutputs outputs = KernelOutputs.__new__(KernelOutputs)
    cdef Py_ssize_t rows = plan.count + plan.details
    if plan.lists_ttt_fractions:
        rows = int(expanded_width(part, False))
    cdef OutputPointers out = outputs.allocate(plan, reader, rows)
    reader.space.long_samples = long_samples
    run_pass(reader, plan, &out, <unsigned char*>cancelled)
    outputs.finish(plan, reader, &out)
    return outputs


cdef object FLOAT = np.float64


def evaluate_one(Plan plan not None, rows, recording, bint omit):
    """Evaluate one short sample without arrays. Return None if it needs any diagnostic.

    Otherwise return the values of its columns; each kernel's and detail's tested value; the
    size tested; the least p-value; and 1 if it is censored, plus 2 if it is rounded.
    """
    cdef Batch batch = batch_of(rows, 1)
    batch.count, batch.width = 1, cnp.PyArray_SIZE(rows[0])
    if plan.needs == CENSORED or batch.high.data or batch.limit.data:
        return None
    if not plan.minimum <= batch.width <= LONG:
        return None
    if batch.width + count_copies(&batch, INFINITY, False) > LONG:
        return None
    cdef double[MAX_KERNELS + MAX_DETAILS] given, imputed
    cdef double scale, step = 0, rounding = 0, least = 0
    cdef int64_t nobs, n_events, size = 0, imputed_size = 0
    cdef OutputPointers out = OutputPointers(
        StatisticOutput(Column(&given[0], 1), &size),
        StatisticOutput(Column(&imputed[0], 1), &imputed_size),
        &step, &rounding, &least, &scale, &nobs, &n_events, NULL, False, False,
    )
    cdef Options options = read_options(
        recording, plan.sensitivity, plan.impute_quantiles, omit, False
    )
    cdef Reader reader = new_reader(batch, options, False)
    run_pass(reader, plan, &out, &NEVER_CANCELLED)
    if reader.sample_diagnostics.size() or any_is_set(reader.diagnostics):
        return None
    cdef const double* tested = given
    if out.any_imputed and not plan.impute_quantiles:
        merge_imputed(&out, plan.count + plan.details, 1, reader.has_flags, True)
        tested = imputed
    for k in range(plan.count):
        if size == 0 or isnan(tested[k]):
            return None
    cdef dict values = {"statistic": FLOAT(given[0]), "scale": scale, "nobs": nobs}
    if reader.has_flags:
        values["n_events"] = n_events
    if step > 0:
        values["resolution"], values["rounding"] = step, rounding
    if plan.reports_location:
        if step > 0 or reader.options.has_threshold:  # it must become a recorded time
            return None
        values["location"] = tested[plan.count]
    cdef bint censored = reader.has_flags and (n_events < nobs or batch.entry.data != NULL)
    listed = [tested[k] for k in range(plan.count + plan.details)]
    return values, listed, size, least, censored + 2 * (step > 0)
