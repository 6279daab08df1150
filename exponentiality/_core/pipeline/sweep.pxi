# The loop over a batch, LANES samples at a time, and its counterpart for one sample.
# It runs without the GIL, and ends early at a bad time or when told to stop.

cdef int run(
    Reader reader, Plan plan, KernelOutputs* out, const unsigned char* cancelled
) except -1:
    cdef Sweep job = Sweep.__new__(Sweep)
    cdef const Batch* batch = &reader.batch
    cdef Py_ssize_t first = 0
    cdef int used
    job.reader, job.plan, job.out = reader, plan, out[0]
    job.sample = plan.new_sample(reader.width, reader.space, cancelled)
    job.out.ragged = batch.starts != NULL
    if plan.impute_quantiles:  # its statistic allows for the grid, and so has one value
        job.out.imputed = out.given
    job.given.output, job.imputed.output = out.given, job.out.imputed
    cdef const volatile unsigned char* flag = cancelled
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


def sweep(
    Plan plan not None, part, recording, bint omit, outputs, long_samples not None,
    const unsigned char[::1] stop not None,
):
    """Fill the outputs. Return the findings, and the outputs' `any_spread` and `ragged`."""
    cdef Reader reader = reader_of(plan, part, recording, omit, False)
    cdef Py_ssize_t rows = plan.count + plan.details
    if plan.lists_shares:
        rows = int(unfolded_width(part, False))
    cdef KernelOutputs out = describe_outputs(outputs, rows, reader.batch.count)
    reader.space.long_samples = long_samples
    run(reader, plan, &out, &stop[0])
    return reader.report(), out.any_imputed, out.ragged


cdef extern from "numpy/arrayobject.h":
    object new_scalar "PyArray_Scalar"(void* value, cnp.dtype kind, PyObject* base)

cdef cnp.dtype FLOAT = np.dtype(np.float64), COUNT = np.dtype(np.int64)


cdef inline scalar(const void* value, cnp.dtype kind):
    """A NumPy scalar, several times as quickly as its constructor makes one."""
    return new_scalar(<void*>value, kind, NULL)


def single(Plan plan not None, rows, recording, bint omit):
    """The sweep of one short sample, or None if some kernel has no value for it, or it
    draws a remark. With no `recording`, that is the default one.

    Return the statistic to report; every value and detail as tested, with their size; the
    units and the failures; the scale, the step, its convention and the least p-value;
    whether it is censored, and rounded; and any findings.
    """
    cdef Batch batch = batch_of(rows, 1)
    batch.count, batch.width = 1, cnp.PyArray_SIZE(rows[0])
    if plan.needs == CENSORED or batch.high.data or not plan.minimum <= batch.width <= LONG:
        return None
    if batch.width + count_copies(&batch, INFINITY, False) > LONG:
        return None
    cdef Options options = plain_options(plan.sensitivity, plan.impute_quantiles, omit)
    if recording is not None:
        options = read_options(
            recording, plan.sensitivity, plan.impute_quantiles, omit, False
        )
    cdef double[MOST_KERNELS + MOST_DETAILS] given, imputed
    cdef double scale, step = 0, rounding = 0, least = 0
    cdef int64_t nobs, n_events, size = 0, imputed_size = 0
    cdef Reader reader = new_reader(batch, options, False)
    cdef KernelOutputs out = KernelOutputs(
        StatisticOutput(Column(&given[0], 1), &size),
        StatisticOutput(Column(&imputed[0], 1), &imputed_size), &step, &rounding, &least,
        &scale, &nobs, &n_events, NULL, 0, 0,
    )
    cdef Diagnostics nothing = reader.diagnostics
    run(reader, plan, &out, &NEVER_CANCELLED)
    if reader.remarks.size():
        return None
    cdef bint is_imputed = step > 0 or imputed_size
    cdef const StatisticOutput* output = &out.imputed if is_imputed else &out.given
    cdef const double* tested = output.statistic.data
    for k in range(plan.count):
        if size == 0 or isnan(tested[k]):
            return None
    if not reader.has_flags:
        n_events, output = nobs, &out.given
    cdef bint any_diagnostic = memcmp(&reader.diagnostics, &nothing, sizeof(Diagnostics))
    return (
        scalar(tested if isnan(given[0]) else &given[0], FLOAT),
        [scalar(tested + k, FLOAT) for k in range(plan.count + plan.details)],
        output.size[0], scalar(&nobs, COUNT), scalar(&n_events, COUNT),
        scalar(&scale, FLOAT), scalar(&step, FLOAT), scalar(&rounding, FLOAT), least,
        (n_events < nobs or batch.entry.data != NULL, step > 0),
        <object>reader.diagnostics if any_diagnostic else None,
    )
