# The loop over a batch, LANES samples at a time.
# It runs without the GIL, and ends early at an invalid time or when it is cancelled.

def evaluate_batch(
    Plan plan not None, part, recording, bint omit, long_samples,
    bytearray cancelled not None,
):
    """Return the KernelOutputs of the plan's kernels for each sample of a part."""
    cdef Reader reader = reader_of(plan, part, recording, omit, False)
    cdef KernelOutputs outputs = KernelOutputs.__new__(KernelOutputs)
    cdef BatchPass job = BatchPass.__new__(BatchPass)
    cdef const Batch* batch = &reader.batch
    cdef const volatile unsigned char* flag = <unsigned char*>cancelled
    cdef Py_ssize_t first = 0, rows = plan.count + plan.details
    cdef int used
    if plan.lists_ttt_fractions:
        rows = int(expanded_width(part, False))
    reader.space.long_samples = long_samples
    job.reader, job.plan, job.out = reader, plan, outputs.allocate(plan, reader, rows)
    job.sample = plan.new_sample(reader.width, reader.space, <unsigned char*>cancelled)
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
    outputs.finish(plan, reader, &job.out)
    return outputs
