# Reduces a block of censored or left-truncated samples to equivalent complete samples, by
# the total time on test (recording/time_on_test.pxi), and queues those for the kernels.
#
# Interval-censored failures are imputed first. A sample that is rounded, or corrected for
# Type I censoring, is queued twice: as given for its statistic, and adjusted for its
# p-value. A test that imputes quantiles uses only the adjusted sample.

cdef int reduce_censored(
    BatchPass job, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
) except -1 nogil:
    """Record each sample's counts and fitted mean, and queue its complete sample."""
    cdef lanes propagated = job.reader.propagated(n, nobs), tested = 0.0, by_lr = 0.0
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
    # A spare lane repeats the last sample, but has no grid to explain an early exit.
    cdef lanes unchecked = propagated
    for lane in range(used, LANES):
        lane_of(&unchecked, lane)[0] = 1
    cdef bint any_rounded = job.reader.find_grids(
        tested, unchecked, &r, longest_sorted_for(job.plan.needs)
    )
    cdef lanes in_intervals = 0.0, factor, too_wide
    if records and any_less(t.failures, failures * tested):
        impute_intervals(records, &r.keys, tested, NULL, r.salt, job.reader.space, &imputed)
        scale = if_less(0.0, imputed.failures, 1.0 / imputed.rate, scale)
        by_lr = judge_intervals(job, first, &r, &imputed, &factor, &too_wide)
        job.reader.record_diagnostic(WIDE_INTERVALS, too_wide)
        job.reader.record_diagnostic(PVALUE_FACTOR, factor)
        in_intervals = if_less(0.0, imputed.failures, 1.0, 0.0)
    scale = scale / r.scaling
    for lane in range(LANES):
        if lane_of(&tested, lane)[0] > 0:
            job.out.scale[first + lane] = lane_of(&scale, lane)[0]
    cdef lanes origin = records.origin if records else <lanes>0.0, scaling = r.scaling
    cdef lanes* failure_times = NULL
    if job.plan.reports_location:
        failure_times = job.reader.status  # free, since the keys now hold the flags
        list_failure_times(&r.keys, origin, scaling, failure_times)
    cdef lanes rounded = if_less(0.0, r.grid.step, 1.0, 0.0)
    cdef lanes survivors = survivors_to_allow_for(job, &r.keys, in_intervals)
    survivors *= tested - larger(rounded, by_lr)
    cdef lanes corrected = smaller(survivors, 1.0)
    if any_less(0.0, corrected):
        note_imputation(job)
        enqueue_keys(job, &job.imputed, first, &r, corrected, survivors, 0.0, failure_times)
    cdef lanes as_given = tested - (
        rounded + corrected if job.plan.impute_quantiles else by_lr
    )
    if any_less(0.0, as_given):
        enqueue_keys(job, &job.given, first, &r, as_given, 0.0, 0.0, failure_times)
    if not any_rounded:
        return 0
    cdef lanes step = r.grid.step / r.scaling
    note_imputation(job)
    job.reader.impute_keys(&r)
    if job.plan.reports_location:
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
    survivors = rounded * survivors_to_allow_for(job, &r.keys, in_intervals)
    return enqueue_keys(
        job, &job.imputed, first, &r, rounded, survivors, r.imputation.first_cell_count,
        failure_times,
    )


cdef inline lanes survivors_to_allow_for(
    BatchPass job, const Keys* k, lanes in_intervals
) noexcept nogil:
    """Return the survivors of Type I censoring that need a correction, or 0.

    A bootstrap simulates the censoring, and pooled groups have their own rules.
    """
    if job.plan.needs == CENSORED or job.plan.lists_ttt_fractions:
        return 0.0
    return few_type1_survivors(k, in_intervals)


# Intervals that keep less than this fraction of the information on the shape draw a warning
# of low power (studies/field).
cdef const double MIN_INFORMATION_KEPT = 0.38


cdef lanes judge_intervals(
    BatchPass job, Py_ssize_t first, const Interpretation* r,
    const IntervalImputation* imputed, lanes* factor, lanes* too_wide,
) noexcept nogil:
    """Report the information that intervals lose, and test by their likelihood if asked.

    Return 1 where the likelihood ratio has given the statistic, and else 0. `factor` gets
    the correction to the p-value, and `too_wide` 1 where most of the information is lost.
    """
    cdef lanes wanted = if_less(0.0, imputed.failures, 1.0, 0.0), ratio
    cdef lanes by_lr = wanted if job.plan.intervals_by_likelihood else <lanes>0.0
    by_lr = if_less(0.0, r.grid.step, 0.0, by_lr)
    cdef lanes known = information_in_intervals(job.reader.records, by_lr, &ratio)
    cdef lanes whole = information_in_times(&r.keys, imputed.rate)
    job.reader.diagnostics.intervals = True
    if job.plan.intervals_by_likelihood:
        for lane in range(LANES):
            if lane_of(&by_lr, lane)[0] > 0:
                job.out.given.statistic.data[first + lane] = lane_of(&ratio, lane)[0]
                job.out.given.size[first + lane] = 0
                job.out.by_likelihood[first + lane] = True
    wanted -= by_lr
    too_wide[0] = if_less(known, MIN_INFORMATION_KEPT * whole, wanted, 0.0)
    factor[0] = if_less(
        0.0, by_lr, factor_for_information(known),
        wanted * factor_for_coincidence(imputed.coincidence),
    )
    return by_lr


cdef int enqueue_keys(
    BatchPass job, Queues* queues, Py_ssize_t first, Interpretation* r, lanes wanted,
    lanes survivors, lanes first_cell_count, const lanes* failure_times,
) except -1 nogil:
    """Turn the sorted keys into the kernels' samples, and queue the wanted lanes.

    The keys are overwritten, unless some lane has `survivors` to correct for.
    """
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
