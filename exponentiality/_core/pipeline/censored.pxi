# Reduces a block of samples with flags to their equivalent complete ones, and queues those.
# Intervals are spread first. A sample that is rounded, or corrected for its stop, is queued
# as given too, unless it is centred.
# Uses limits, sample, call (Findings), keys (Keys, Tally), time_on_test
# (few_survivors_of_a_stop, total_time_on_test), screen (longest_sorted_for), coincidence
# (factor_for_coincidence), records (Records), marks (mark_cells, mark_failures), unround
# (Reading), intervals (Imputed, impute), interval_weibull (factor_for_information,
# information_in_intervals, information_in_times), queue (Queues), complete (Sweep,
# note_spread), admit (admit, enqueue, reject).

cdef int reduce_censored(
    Sweep job, Py_ssize_t n, Py_ssize_t first, int used, lanes top, lanes nobs
) except -1 nogil:
    cdef lanes propagated = job.reader.propagated(n, nobs), tested = 0.0, own = 0.0
    cdef Records* records = job.reader.records
    cdef Reading r
    cdef Imputed imputed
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
        impute(records, &r.keys, tested, NULL, r.salt, job.reader.space, &imputed)
        scale = if_less(0.0, imputed.failures, 1.0 / imputed.rate, scale)
        own = judge_intervals(job, first, &r, &imputed, &factor)
        job.reader.remark(PVALUE_FACTOR, factor)
        inspected = if_less(0.0, imputed.failures, 1.0, 0.0)
    scale = scale / r.scaling
    for lane in range(LANES):
        if lane_of(&tested, lane)[0] > 0:
            job.out.scale[first + lane] = lane_of(&scale, lane)[0]
    cdef lanes origin = records.origin if records else <lanes>0.0, scaling = r.scaling
    cdef lanes* marks = NULL
    if job.plan.locates:
        marks = job.reader.status  # the keys hold the flags by now
        mark_failures(&r.keys, origin, scaling, marks)
    cdef lanes spread = if_less(0.0, r.grid.step, 1.0, 0.0)
    cdef lanes survivors = survivors_to_allow_for(job, &r.keys, inspected)
    survivors *= tested - larger(spread, own)
    cdef lanes corrected = smaller(survivors, 1.0)
    if any_less(0.0, corrected):
        note_spread(job)
        enqueue_keys(job, &job.spread, first, &r, corrected, survivors, 0.0, marks)
    cdef lanes as_given = tested - (spread + corrected if job.plan.centres else own)
    if any_less(0.0, as_given):
        enqueue_keys(job, &job.given, first, &r, as_given, 0.0, 0.0, marks)
    if not any_rounded:
        return 0
    cdef lanes step = r.grid.step / r.scaling
    note_spread(job)
    job.reader.spread_keys(&r)
    if job.plan.locates:
        mark_cells(&r.split, origin + r.grid.origin / scaling, step, r.spreading.uniform)
        marks = r.split.failure
    for lane in range(used):
        job.out.step[first + lane] = lane_of(&step, lane)[0]
        job.out.rounding[first + lane] = lane_of(&r.spreading.convention, lane)[0]
        job.out.least_pvalue[first + lane] = lane_of(&r.spreading.chance, lane)[0]
        # Failures in a cell that was not observed whole have been left out.
        if lane_of(&step, lane)[0] > 0 and lane_of(&t.failures, lane)[0] < job.plan.minimum:
            reject(job, &job.out.spread, first + lane)
            job.reader.found.too_small, lane_of(&spread, lane)[0] = True, 0
    survivors = spread * survivors_to_allow_for(job, &r.keys, inspected)
    return enqueue_keys(
        job, &job.spread, first, &r, spread, survivors, r.spreading.first_cell, marks
    )


cdef inline lanes survivors_to_allow_for(
    Sweep job, const Keys* k, lanes inspected
) noexcept nogil:
    """A bootstrap simulates the stop, and pooled groups have their own rules."""
    if job.plan.needs == CENSORED or job.plan.lists_shares:
        return 0.0
    return few_survivors_of_a_stop(k, inspected)


cdef lanes judge_intervals(
    Sweep job, Py_ssize_t first, const Reading* r, const Imputed* imputed, lanes* factor
) noexcept nogil:
    """Return 1 where their own likelihood has given the statistic; else 0. `factor` becomes
    that of the p-value."""
    cdef Findings* found = &job.reader.found
    cdef lanes wanted = if_less(0.0, imputed.failures, 1.0, 0.0), ratio
    cdef lanes own = wanted if job.plan.own_likelihood else <lanes>0.0
    own = if_less(0.0, r.grid.step, 0.0, own)
    cdef lanes known = information_in_intervals(job.reader.records, own, &ratio)
    cdef lanes whole = information_in_times(&r.keys, imputed.rate)
    found.intervals = True
    if job.plan.own_likelihood:
        for lane in range(LANES):
            if lane_of(&own, lane)[0] > 0:
                job.out.given.statistic.data[first + lane] = lane_of(&ratio, lane)[0]
                job.out.given.size[first + lane] = 0
                job.out.by_likelihood[first + lane] = True
    wanted -= own
    found.wide_intervals |= any_less(wanted * known, wanted * LEAST_KEPT * whole)
    factor[0] = if_less(
        0.0, own, factor_for_information(known),
        wanted * factor_for_coincidence(imputed.coincidence),
    )
    return own


cdef int enqueue_keys(
    Sweep job, Queues* queues, Py_ssize_t first, Reading* r, lanes wanted, lanes survivors,
    lanes first_cell, const lanes* marks,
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
                first + lane, lane_of(&r.scaling, lane)[0], lane_of(&first_cell, lane)[0],
                lane_of(marks, lane) if marks else <double*>NULL,
            )
    return 0
