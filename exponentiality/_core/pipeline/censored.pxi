# Reduces a block of samples with flags to their equivalent complete ones, and queues those.
# Intervals are spread first. A sample that is rounded, or corrected for its stop, is queued
# as given too, unless it is centred.

cdef int reduce_censored(
    Sweep job, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
) except -1 nogil:
    cdef lanes propagated = job.reader.propagated(n, nobs), tested = 0.0, own = 0.0
    cdef Records* records = job.reader.records
    cdef Interpretation r
    cdef IntervalImputation imputed
    cdef const Tally* t = &r.keys.tally
    job.out.ragged = True
    job.reader.read_keys(n, first, used, top, &r)
    cdef lanes failures = t.failures, scale = t.exposure / t.failures
    if records:
        nobs, failures = records.nobs, records.failures
    for lane in range(used):
        job.out.nobs[first + lane] = <int64_t>lane_of(&nobs, lane)[0]
        job.out.n_events[first + lane] = <int64_t>lane_of(&failures, lane)[0]
        lane_of(&tested, lane)[0] = admit(
            job, first + lane, lane_of(&propagated, lane)[0] > 0,
            lane_of(&failures, lane)[0], lane_of(&t.exposure, lane)[0],
        )
    # An idle lane repeats the last sample, but has no grid to excuse an early exit.
    cdef lanes unchecked = propagated
    for lane in range(used, LANES):
        lane_of(&unchecked, lane)[0] = 1
    cdef bint any_rounded = job.reader.find_grids(
        tested, unchecked, &r, longest_sorted_for(job.plan.needs)
    )
    cdef lanes inspected = 0.0, factor
    if records and any_less(t.failures, failures * tested):
        impute_intervals(records, &r.keys, tested, NULL, r.salt, job.reader.space, &imputed)
        scale = if_less(0.0, imputed.failures, 1.0 / imputed.rate, scale)
        own = judge_intervals(job, first, &r, &imputed, &factor)
        job.reader.remark(PVALUE_FACTOR, factor)
        inspected = if_less(0.0, imputed.failures, 1.0, 0.0)
    scale = scale / r.scaling
    for lane in range(LANES):
        if lane_of(&tested, lane)[0] > 0:
            job.out.scale[first + lane] = lane_of(&scale, lane)[0]
    cdef lanes origin = records.origin if records else <lanes>0.0, scaling = r.scaling
    cdef lanes* failure_times = NULL
    if job.plan.locates:
        failure_times = job.reader.status  # the keys hold the flags by now
        list_failure_times(&r.keys, origin, scaling, failure_times)
    cdef lanes rounded = if_less(0.0, r.grid.step, 1.0, 0.0)
    cdef lanes survivors = survivors_to_allow_for(job, &r.keys, inspected)
    survivors *= tested - larger(rounded, own)
    cdef lanes corrected = smaller(survivors, 1.0)
    if any_less(0.0, corrected):
        note_imputation(job)
        enqueue_keys(job, &job.imputed, first, &r, corrected, survivors, 0.0, failure_times)
    cdef lanes as_given = tested - (
        rounded + corrected if job.plan.impute_quantiles else own
    )
    if any_less(0.0, as_given):
        enqueue_keys(job, &job.given, first, &r, as_given, 0.0, 0.0, failure_times)
    if not any_rounded:
        return 0
    cdef lanes step = r.grid.step / r.scaling
    note_imputation(job)
    job.reader.impute_keys(&r)
    if job.plan.locates:
        cells_to_times(
            &r.split, origin + r.grid.origin / scaling, step, r.imputation.uniform
        )
        failure_times = r.split.failure
    for lane in range(used):
        job.out.step[first + lane] = lane_of(&step, lane)[0]
        job.out.rounding[first + lane] = lane_of(&r.imputation.convention, lane)[0]
        job.out.least_pvalue[first + lane] = lane_of(&r.imputation.least_pvalue, lane)[0]
        # Failures in a cell that was not observed whole have been left out.
        if lane_of(&step, lane)[0] > 0 and lane_of(&t.failures, lane)[0] < job.plan.minimum:
            reject(job, &job.out.imputed, first + lane)
            job.reader.diagnostics.too_small, lane_of(&rounded, lane)[0] = True, 0
    survivors = rounded * survivors_to_allow_for(job, &r.keys, inspected)
    return enqueue_keys(
        job, &job.imputed, first, &r, rounded, survivors, r.imputation.first_cell_count,
        failure_times,
    )


cdef inline lanes survivors_to_allow_for(
    Sweep job, const Keys* k, lanes inspected
) noexcept nogil:
    """A bootstrap simulates the stop, and pooled groups have their own rules."""
    if job.plan.needs == CENSORED or job.plan.lists_shares:
        return 0.0
    return few_type1_survivors(k, inspected)


# Intervals that keep less than this fraction of the information on the shape draw a warning
# of low power (studies/field).
cdef const double MIN_INFORMATION_KEPT = 0.38


cdef lanes judge_intervals(
    Sweep job, Py_ssize_t first, const Interpretation* r, const IntervalImputation* imputed,
    lanes* factor,
) noexcept nogil:
    """Return 1 where their own likelihood has given the statistic; else 0. `factor` becomes
    that of the p-value."""
    cdef Diagnostics* diagnostics = &job.reader.diagnostics
    cdef lanes wanted = if_less(0.0, imputed.failures, 1.0, 0.0), ratio
    cdef lanes own = wanted if job.plan.own_likelihood else <lanes>0.0
    own = if_less(0.0, r.grid.step, 0.0, own)
    cdef lanes known = information_in_intervals(job.reader.records, own, &ratio)
    cdef lanes whole = information_in_times(&r.keys, imputed.rate)
    diagnostics.intervals = True
    if job.plan.own_likelihood:
        for lane in range(LANES):
            if lane_of(&own, lane)[0] > 0:
                job.out.given.statistic.data[first + lane] = lane_of(&ratio, lane)[0]
                job.out.given.size[first + lane] = 0
                job.out.by_likelihood[first + lane] = True
    wanted -= own
    diagnostics.wide_intervals |= any_less(
        wanted * known, wanted * MIN_INFORMATION_KEPT * whole
    )
    factor[0] = if_less(
        0.0, own, factor_for_information(known),
        wanted * factor_for_coincidence(imputed.coincidence),
    )
    return own


cdef int enqueue_keys(
    Sweep job, Queues* queues, Py_ssize_t first, Interpretation* r, lanes wanted,
    lanes survivors, lanes first_cell_count, const lanes* failure_times,
) except -1 nogil:
    """The sorted keys become what the kernels take, unless some stop has `survivors`."""
    cdef Keys* k = &r.keys
    cdef lanes size = k.tally.keys
    cdef lanes* x = k.key
    if any_less(0.0, survivors):
        if not job.corrected:
            job.corrected = job.reader.space.take(job.reader.width + RUN)
        x = job.corrected
    if job.plan.needs == CENSORED:
        for i in range(k.n):
            x[i] = if_less(x[i], INFINITY, x[i], NAN)
    else:
        size = total_time_on_test(k, survivors, x)
    size *= wanted
    for lane in range(LANES):
        if lane_of(&size, lane)[0] > 0:
            enqueue(
                job, queues, lane_of(x, lane), k.n, <Py_ssize_t>lane_of(&size, lane)[0],
                first + lane, lane_of(&r.scaling, lane)[0],
                lane_of(&first_cell_count, lane)[0],
                lane_of(failure_times, lane) if failure_times else <double*>NULL,
            )
    return 0
