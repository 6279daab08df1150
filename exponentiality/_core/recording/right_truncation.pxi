# Transforms right-truncated lifetimes into unit exponentials, which any test can take.
#
# A unit is seen only if it fails within its window, from its entry to its limit. At the
# true rate, the cumulative hazard y of that truncated law is a unit exponential. With the
# maximum likelihood rate in its place the tests would be conservative, so the rate solves
#     sum(m - x) / sqrt(mean(v)) + sum(1 - y) = 0,
# where x is the time since entry, and m and v are its mean and variance in the window. The
# effect of estimating the rate is then a reflection, which keeps the limit law of every
# statistic that ignores the scale. The idea is that of Khmaladze (2016), "Unitary
# transformations, empirical processes and distribution free testing", Bernoulli 22.
#
# Entries are transformed like the exits, so that the tests still see the units' ages.
# tests/reference/truncation.py is the twin, and studies/windows measures the level.

# A block of samples, in ages since each one's lowest entry.
cdef struct WindowBlock:
    lanes* time  # NaN where a row is absent
    lanes* failed  # 0 there too
    lanes* entry  # NULL without left truncation
    lanes* width  # of the window
    lanes* remaining  # from the time to the limit
    Py_ssize_t n
    lanes failures
    lanes exposure
    lanes least_width, most_width

# Totals over the failures, of their windows' laws.
cdef struct WindowTotals:
    lanes mean, variance, third, log_mass


# A rate is at least this, on times that are scaled to about 1. It stands for a rate of 0.
cdef const double LEAST_RATE = 1e-12
# The search for the likeliest rate ends at a step of this many standard errors. The error
# that remains is about its square.
cdef const double LIKELIEST_RATE_TOLERANCE = 1e-3
# This is the same for the rate of the transformation, which no result reports.
cdef const double REFLECTING_RATE_TOLERANCE = 3e-2


cdef inline WindowTotals window_totals(
    const WindowBlock* b, lanes rate, bint needs_mass
) noexcept nogil:
    """Sum the moments over the failures. One window that all share needs no pass."""
    cdef TruncatedLaw law = truncated_law(rate, b.most_width)
    cdef lanes r = b.failures, mean = 0.0, variance = 0.0, third = 0.0
    cdef WindowTotals total = WindowTotals(
        r * law.mean, r * law.variance, r * law.third, r * logarithm(law.mass)
    )
    cdef lanes least = b.least_width, most = b.most_width
    cdef LogSum log_mass
    if not any_less(least, most):
        return total
    for i in range(b.n):
        law = truncated_law(rate, b.width[i])
        mean += b.failed[i] * law.mean
        variance += b.failed[i] * law.variance
        if needs_mass:
            third += b.failed[i] * law.third
            log_mass.add(if_less(0.0, b.failed[i], law.mass, 1.0))
    return WindowTotals(
        if_less(least, most, mean, total.mean),
        if_less(least, most, variance, total.variance),
        if_less(least, most, third, total.third),
        if_less(least, most, log_mass.total(), total.log_mass),
    )


cdef lanes likeliest_rate(const WindowBlock* b, lanes active) noexcept nogil:
    """Return the maximum likelihood rate, at which the exposure is as expected.

    Newton's method is applied to the reciprocal of the exposure, which is nearly linear.
    """
    cdef lanes rate = if_less(0.0, active, b.failures / b.exposure, 1.0), step
    cdef WindowTotals total
    for _ in range(MAX_RATE_ITERATIONS):
        if not any_less(0.0, active):
            break
        total = window_totals(b, rate, False)
        step = (total.mean / b.exposure - 1.0) * total.mean / total.variance
        step = larger(step, LEAST_RATE - rate)
        rate = if_less(0.0, active, larger(rate + step, LEAST_RATE), rate)
        step = magnitude(step) * root(total.variance)
        active = if_less(LIKELIEST_RATE_TOLERANCE, step, active, 0.0)
    return rate


cdef lanes reflecting_rate(const WindowBlock* b, lanes rate, lanes active) noexcept nogil:
    """Solve the equation above from this rate, by Newton's method within a bracket."""
    cdef lanes low = 0.0, high = INFINITY, mean_left, sd, excess, value, slope, trial
    cdef WindowTotals total
    cdef TruncatedLaw law
    cdef LogSum log_mass, empty
    for _ in range(MAX_RATE_ITERATIONS):
        if not any_less(0.0, active):
            break
        total, log_mass, mean_left = window_totals(b, rate, True), empty, 0.0
        for i in range(b.n):
            law = truncated_law(rate, b.remaining[i])
            mean_left += b.failed[i] * law.mean
            log_mass.add(if_less(0.0, b.failed[i], law.mass, 1.0))
        sd, excess = root(total.variance / b.failures), total.mean - b.exposure
        value = excess / sd + b.failures - rate * b.exposure
        value += log_mass.total() - total.log_mass
        slope = (total.variance - 0.5 * excess * total.third / total.variance) / sd
        slope = larger(slope + mean_left - excess, 0.5 * total.variance / sd)
        low, high = if_less(0.0, value, rate, low), if_less(0.0, value, high, rate)
        trial = larger(rate + value / slope, LEAST_RATE)
        trial = if_less(trial, low, 0.5 * (low + high), trial)
        trial = if_less(high, trial, 0.5 * (low + high), trial)
        value = magnitude(trial - rate) * root(total.variance)
        rate = if_less(0.0, active, trial, rate)
        active = if_less(REFLECTING_RATE_TOLERANCE, value, active, 0.0)
    return rate


cdef lanes measure_windows(
    WindowBlock* b, double threshold, const lanes* units, lanes* doubtful
) noexcept nogil:
    """Complete a block whose `width` still holds the limits, and return its scaling.

    `doubtful` becomes 1 where a unit is censored, or fails at its entry or outside its
    window.
    """
    cdef lanes origin = INFINITY if b.entry else threshold, top = 0.0, time, entry = 0.0
    for i in range(b.n):
        top = larger(magnitude(b.time[i]), top)
        if b.entry:
            origin = smaller(if_equal(b.time[i], b.time[i], b.entry[i], NAN), origin)
    cdef lanes scaling = rescaling(larger(magnitude(origin), top)), left, width, failed
    cdef lanes failures = 0.0, exposure = 0.0, least = INFINITY, most = 0.0
    cdef lanes closest = 1.0, outside = 0.0, at_limit = 0.0
    origin *= scaling
    for i in range(b.n):
        time, width = b.time[i] * scaling - origin, b.width[i] * scaling - origin
        failed = if_equal(time, time, b.failed[i], 0.0)
        if b.entry:
            b.entry[i] = entry = b.entry[i] * scaling - origin
        left, width = width - time, width - entry
        outside += if_equal(time, time, 1.0, 0.0) - if_less(
            entry, time, if_less(time, entry + width, failed, 0.0), 0.0
        )
        exposure += larger((time - entry) * units[i] if units else time - entry, 0.0)
        failures += failed
        least = if_less(0.0, failed, smaller(width, least), least)
        most = if_less(0.0, failed, larger(width, most), most)
        left = if_less(0.0, failed, if_less(noise_in(time), left, left, 0.0), INFINITY)
        closest = if_less(0.0, left, smaller(left, closest), closest)
        at_limit = if_less(0.0, left, at_limit, 1.0)
        b.time[i], b.failed[i], b.remaining[i] = time, failed, left
        b.width[i] = if_less(0.0, failed, width, INFINITY)
    # A failure at its very limit would have an infinite y. It is put half way from there to
    # the nearest other one.
    for i in range(b.n if any_less(0.0, at_limit) else 0):
        b.remaining[i] = larger(b.remaining[i], 0.5 * smaller(closest, b.width[i]))
    b.failures, b.exposure, b.least_width, b.most_width = failures, exposure, least, most
    doubtful[0] = if_less(0.0, failures, smaller(outside, 1.0), 1.0)
    return scaling


cdef void to_hazards(WindowBlock* b, lanes rate) noexcept nogil:
    """Replace the times and the entries by their cumulative hazards."""
    cdef bint differ = b.entry != NULL or any_less(b.least_width, b.most_width)
    cdef lanes whole = exponential_cdf(b.most_width, rate), left
    for i in range(b.n):
        if differ:
            left = b.width[i] + b.entry[i] if b.entry else b.width[i]
            whole = exponential_cdf(left, rate)
        left = smaller(exponential_cdf(b.remaining[i], rate) / whole, 1.0)
        b.time[i] = rate * b.time[i] - logarithm(left)
        if b.entry:
            left = smaller(exponential_cdf(b.width[i], rate) / whole, 1.0)
            left = rate * b.entry[i] - logarithm(left)
            b.entry[i] = if_less(0.0, b.entry[i], smaller(left, b.time[i]), 0.0)


cdef int screen_windows(
    const WindowBlock* b, lanes* scratch, Workspace space, lanes* doubtful
) except -1 nogil:
    """Set `doubtful` to 1 where a sample may be rounded."""
    cdef Survey found
    for i in range(b.n):
        scratch[i] = smaller(b.time[i], INFINITY)
    sort_and_survey(scratch, b.n, &found, space)
    cdef lanes tied = has_near_ties(found.closest, b.exposure, b.failures, b.failures)
    doubtful[0] = larger(tied, doubtful[0])
    return 0


cdef inline double* store_samples(
    const Batch* batch, Py_ssize_t first, int used, lanes doubtful, const lanes* block,
    double* out,
) noexcept nogil:
    """Write the samples that are not doubtful end to end. Return where the next ones go."""
    cdef Py_ssize_t n
    for lane in range(used):
        n = 0 if lane_of(&doubtful, lane)[0] else length_of(batch, first + lane)
        for i in range(n):
            out[i] = lane_of(block + i, lane)[0]
        out += n
    return out


def unit_exponentials(part, screened_as, const unsigned char[::1] cancelled not None):
    """Transform a part of exact times that have limits. A row is at most one failure.

    Return the times and any entries, with the samples end to end; each sample's likeliest
    mean; and which samples were left out. If the times are still as they were recorded,
    `screened_as` is their `Recording`. A sample is then left out if it is doubtful, and
    needs `interval_rows` to read it first.
    """
    cdef bint screens = screened_as is not None
    cdef bint finds_step = screens and screened_as.finds_step
    cdef double threshold = screened_as.threshold if screens else 0
    cdef Batch batch = describe_batch(part)
    cdef Workspace space = Workspace()
    cdef Py_ssize_t n = batch.width, first = 0, count = batch.count
    cdef WindowBlock b
    b.time, b.failed, b.width = space.take(n), space.take(n), space.take(n)
    b.remaining, b.entry = space.take(n), space.take(n) if batch.entry.data else NULL
    cdef lanes* units = space.take(n) if batch.units.data else <lanes*>NULL
    cdef lanes* scratch = space.take(n + RUN)
    cdef Py_ssize_t size = n * count if part.lengths is None else part.lengths.sum()
    cdef cnp.ndarray times = np.empty(size), entries = np.empty(size if b.entry else 0)
    cdef double[:, ::1] by_sample = np.empty((2, count))
    cdef double* next_time = <double*>times.data
    cdef double* next_entry = <double*>entries.data
    cdef lanes scaling, doubtful, active, rate
    cdef int used
    with nogil:
        while first < count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            b.n = load_block(&batch, first, used, b.time, b.failed)
            load_column(&batch, &batch.limit, False, first, used, b.width)
            for i in range(0 if batch.failed.data else b.n):
                b.failed[i] = 1.0
            if b.entry:
                load_column(&batch, &batch.entry, False, first, used, b.entry)
            if units:
                load_column(&batch, &batch.units, False, first, used, units)
            scaling = measure_windows(&b, threshold, units, &doubtful)
            doubtful *= <double>screens
            if finds_step and b.n and any_less(doubtful, 1.0):
                screen_windows(&b, scratch, space, &doubtful)
            active = if_less(0.0, b.failures * b.exposure, 1.0 - doubtful, 0.0)
            rate = likeliest_rate(&b, active)
            store_run(&by_sample[1, first], doubtful, used)
            store_run(
                &by_sample[0, first],
                if_less(2.0 * LEAST_RATE, rate, 1.0 / rate / scaling, INFINITY), used,
            )
            if any_less(doubtful, 1.0):
                to_hazards(&b, reflecting_rate(&b, rate, active))
            next_time = store_samples(&batch, first, used, doubtful, b.time, next_time)
            if b.entry:
                next_entry = store_samples(
                    &batch, first, used, doubtful, b.entry, next_entry
                )
            first += used
    size, (mean, left_out) = next_time - <double*>times.data, by_sample.base
    return times[:size], entries[:size] if b.entry else None, mean, left_out > 0
