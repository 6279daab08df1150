# Maximum likelihood estimates of a rate, a Weibull shape or a ratio of rates from a life
# table, with likelihood-ratio tests and profile-likelihood confidence bounds (Meeker and
# Escobar 1998, Statistical Methods for Reliability Data).
#
# A block holds one table in each lane, and has a row for each step.

cpdef enum:  # what is estimated
    ESTIMATE_RATE
    ESTIMATE_SHAPE
    ESTIMATE_RATIO

# Beyond these logarithms, a rate, a ratio or a shape is taken to be 0 or infinite.
cdef const double MAX_LOG_RATE = 280, MIN_LOG_SHAPE = -14, MAX_LOG_SHAPE = 28
# With less curvature than the first of these, a profile may have no maximum and only level
# off. It does so if it has not fallen at the second distance, in logarithms.
cdef const double LEVEL_CURVATURE = 1e-2, LEVEL_DISTANCE = 2
# The search for a bound takes its last Newton step once the signed root is this close to
# its target.
cdef const double ROOT_TOLERANCE = 1e-3

# _engine/life_tables.py has this as a NumPy type, and describes its fields.
cdef struct Maximum:
    lanes x[PARAMETERS]
    lanes value, curvature, beyond, age


cdef void load_tables(
    const Step* steps, const Table* tables, int used, int estimate, TableBlock* t
) noexcept nogil:
    """Load one table into each lane.

    Spare lanes repeat the last table, and shorter tables are padded with empty steps.
    """
    cdef const Table* table
    cdef const double* step
    cdef StepBlock* s
    cdef Py_ssize_t i, k
    cdef double end
    t.n, t.weibull, t.top = 0, estimate == ESTIMATE_SHAPE, 1.0
    for lane in range(used):
        t.n = max(t.n, <Py_ssize_t>tables[lane].rows)
    memset(t.steps, 0, t.n * sizeof(StepBlock))
    for lane in range(LANES):
        table = tables + min(lane, used - 1)
        lane_of(&t.least[SHIFT], lane)[0] = table.least_shift
        lane_of(&t.most[SHIFT], lane)[0] = table.most_shift
        lane_of(&t.least[SHARE], lane)[0] = table.least_share
        lane_of(&t.most[SHARE], lane)[0] = table.most_share
        for i in range(<Py_ssize_t>table.rows):
            step = <const double*>(steps + <Py_ssize_t>table.first + i)
            for k in range(<Py_ssize_t>(sizeof(Step) // sizeof(double))):
                lane_of(<lanes*>(t.steps + i) + k, lane)[0] = step[k]
        for i in range(max(<Py_ssize_t>table.rows, 1), t.n):
            end = lane_of(&t.steps[i - 1].high, lane)[0]
            lane_of(&t.steps[i].low, lane)[0] = lane_of(&t.steps[i].high, lane)[0] = end
    t.least[LOG_RATE], t.most[LOG_RATE] = -MAX_LOG_RATE, MAX_LOG_RATE
    t.least[EFFECT] = t.most[EFFECT] = 0.0
    if estimate == ESTIMATE_SHAPE:
        t.least[EFFECT], t.most[EFFECT] = MIN_LOG_SHAPE, MAX_LOG_SHAPE
    elif estimate == ESTIMATE_RATIO:
        t.least[EFFECT], t.most[EFFECT] = -MAX_LOG_RATE, MAX_LOG_RATE
    for i in range(t.n):
        s = t.steps + i
        if any_less(0.0, magnitude(s.side)):
            s.saturated = times_log(s.failed) + times_log(s.staying)
            s.saturated -= times_log(s.failed + s.staying)
            s.saturated *= magnitude(s.side)
        if t.weibull:
            t.top = if_less(0.0, s.staying, larger(s.high + t.least[SHIFT], t.top), t.top)


cdef inline lanes times_log(lanes x) noexcept nogil:
    """Return x ln x, which is 0 at 0."""
    return x * logarithm(larger(x, TINY))


cdef inline lanes failures_in(const TableBlock* t) noexcept nogil:
    """Return the number of failures, with each open step counted once."""
    cdef lanes failures = 0.0
    for i in range(t.n):
        failures += if_less(t.steps[i].side, 0.0, 0.0, t.steps[i].failed) + t.steps[i].exact
    return failures


cdef lanes has_no_survivors(const TableBlock* t) noexcept nogil:
    """Return 1 if no unit is known to have survived a step, so that the rate diverges.

    The survivors of an open step count only if it is the last with a failure, since it may
    be narrow enough for any rate.
    """
    cdef lanes exposure = 0.0, in_open = 0.0, units
    cdef const StepBlock* s
    for i in range(t.n):
        s = t.steps + i
        units = s.staying + s.withdrawn * (s.share + s.fitted)
        units *= age_at(s.high, t.least[SHIFT]).value - age_at(s.low, t.least[SHIFT]).value
        exposure += if_equal(s.side, 0.0, units, 0.0)
        in_open = if_less(0.0, s.failed, units * magnitude(s.side), in_open)
    return if_less(0.0, exposure + in_open, 0.0, 1.0)


cdef lanes rough_rate(const TableBlock* t, lanes shift, lanes share) noexcept nogil:
    """Estimate the rate as if the failures' steps were equally wide.

    Open steps are taken at their widest.
    """
    cdef lanes failures = larger(failures_in(t), HALF_COUNT), widths = 0.0, width
    cdef lanes exposure = 0.0
    cdef const StepBlock* s
    for i in range(t.n):
        s = t.steps + i
        width = age_at(s.high, shift).value - age_at(s.low, shift).value
        width = if_less(s.side, 0.0, 0.0, width)
        widths += s.failed * width
        exposure += (s.staying + s.withdrawn * (s.share + s.fitted * share)) * width
    cdef lanes odds = smaller(larger(widths / exposure, TINY), HUGE)
    cdef lanes rate = failures / exposure * (log_one_plus(odds) / odds)
    return smaller(if_less(odds, HUGE, rate, failures / widths), HUGE)


cdef void start_at(const TableBlock* t, lanes* x) noexcept nogil:
    """Set starting values, with the shift that the first step's failures suggest."""
    cdef lanes shift = t.most[SHIFT], failed = 0.0, exposure = 0.0, end = -shift, first
    cdef const StepBlock* s
    x[<int>EFFECT], x[<int>SHARE] = 0.0, 0.5 * (t.least[SHARE] + t.most[SHARE])
    cdef lanes rate = rough_rate(t, shift, x[<int>SHARE])
    if any_less(t.least[SHIFT], t.most[SHIFT]):
        for i in range(t.n):
            s = t.steps + i
            first = if_less(0.0, s.low + shift, 0.0, if_less(0.0, s.high + shift, 1.0, 0.0))
            first *= smaller(s.failed + s.withdrawn + s.staying, 1.0)
            failed += first * s.failed
            exposure += first * (s.staying + 0.5 * s.withdrawn)
            end = if_less(0.0, first, s.high, end)
        first = log_one_plus(failed / larger(exposure, HALF_COUNT))
        for _ in range(2):
            shift = smaller(larger(first / rate - end, t.least[SHIFT]), t.most[SHIFT])
            rate = rough_rate(t, shift, x[<int>SHARE])
    x[<int>LOG_RATE], x[<int>SHIFT] = logarithm(rate * t.top), shift


cdef lanes is_level_at(
    const TableBlock* t, const Maximum* best, lanes effect, lanes wanted
) noexcept nogil:
    """Return 1 where the profile at this effect is as high as its maximum, and else 0."""
    cdef Maximum there = best[0]
    cdef Taylor f
    table_likelihood(t, best.x, &f)
    profile_table(t, EFFECT, effect, wanted, FIT_GAIN, there.x, &f)
    return if_less(best.value - EQUAL_LOGLIK, f.value, wanted, 0.0)


cdef void find_maximum(const TableBlock* t, int which, Maximum* best) noexcept nogil:
    """Fit the parameters, and note whether the estimate of `which` is 0 or infinite."""
    cdef Taylor f
    cdef lanes level, above, below
    cdef Maximum given = best[0]
    start_at(t, best.x)
    # The fit of a similar table may have been given as a starting point.
    cdef lanes moved_top = power_at(given.x[EFFECT], -1.0) * logarithm(t.top / given.age)
    given.x[LOG_RATE] += moved_top
    given.x[SHIFT] = best.x[SHIFT]
    for i in range(<int>PARAMETERS):
        best.x[i] = if_less(0.0, given.age, given.x[i], best.x[i])
    maximise(t, t.least, t.most, 1.0, FIT_GAIN, best.x, &f)
    best.value, best.age, best.beyond = f.value, t.top, 0.0
    best.curvature = profile_curvature(t, which, best.x, f)
    if which == LOG_RATE:
        best.beyond = if_less(0.0, failures_in(t), has_no_survivors(t), NAN)
        return
    level = if_less(best.curvature, LEVEL_CURVATURE, 1.0, 0.0)
    level = if_equal(best.x[EFFECT], t.least[EFFECT], 1.0, level)
    if any_less(0.0, level):
        # Go back at least to no effect, since the fit may have ended far out on the
        # plateau.
        above = is_level_at(t, best, larger(best.x[EFFECT], 0.0) + LEVEL_DISTANCE, level)
        below = is_level_at(t, best, smaller(best.x[EFFECT], 0.0) - LEVEL_DISTANCE, level)
        best.beyond = if_less(0.0, above * below, NAN, above - below)


cdef lanes signed_root(
    const TableBlock* t, int which, const Maximum* best, lanes value
) noexcept nogil:
    """Return the signed root of the likelihood-ratio statistic at this value.

    It is positive above the estimate.
    """
    cdef Maximum there = best[0]
    cdef Taylor f
    # A likelihood that has levelled off stays level, but would underflow further out.
    value = if_less(0.0, best.beyond * (value - best.x[which]), best.x[which], value)
    table_likelihood(t, best.x, &f)
    profile_table(t, which, value, if_equal(value, value, 1.0, 0.0), FIT_GAIN, there.x, &f)
    cdef lanes side = if_less(value, best.x[which], -1.0, if_equal(value, value, 1.0, NAN))
    side = if_equal(best.beyond, 0.0, side, -best.beyond * magnitude(side))
    return side * root(2.0 * larger(best.value - f.value, 0.0))


cdef lanes bound_of(
    const TableBlock* t, int which, const Maximum* best, lanes target
) noexcept nogil:
    """Return the value that has this signed root, by Newton's method within a bracket."""
    cdef Maximum there = best[0]
    cdef Taylor f
    cdef lanes side = if_less(target, 0.0, -1.0, 1.0), wanted = magnitude(target)
    cdef lanes room = if_less(target, 0.0, t.least[which], t.most[which]) - best.x[which]
    cdef lanes distance = smaller(wanted / root(best.curvature), 1.0), found, miss, step
    cdef lanes near = 0.0, far = INFINITY, value, middle
    if which == LOG_RATE:  # the rate's cube root is nearly linear in the signed root
        distance *= 1.0 - side * distance / 6.0
    distance = if_less(0.0, side * best.beyond, INFINITY, distance * (1.0 + 0.0 * target))
    cdef lanes active = if_less(ROOT_TOLERANCE, wanted, 1.0, 0.0)
    active = if_less(distance, INFINITY, active, 0.0)
    table_likelihood(t, best.x, &f)
    for _ in range(MAX_NEWTON_STEPS):
        if not any_less(0.0, active):
            break
        value = best.x[which] + side * distance
        profile_table(t, which, value, active, BOUND_GAIN, there.x, &f)
        found = root(2.0 * larger(best.value - f.value, 0.0))
        miss = wanted - found
        near, far = if_less(0.0, miss, distance, near), if_less(0.0, miss, far, distance)
        step = -side * f.gradient[which]
        step = if_less(0.0, step * found, miss * found / step, miss * HUGE)
        step = distance + smaller(step, larger(distance, ROOT_TOLERANCE))
        middle = 0.5 * (near + far)
        step = if_less(step, near, middle, if_less(far, step, middle, step))
        step = if_less(near, side * room, step, INFINITY)
        distance = if_less(0.0, active, step, distance)
        active = if_less(ROOT_TOLERANCE, magnitude(miss), active, 0.0)
        active = if_less(near + RATE_TOLERANCE * near, far, active, 0.0)
        active = if_less(distance, INFINITY, active, 0.0)
    return best.x[which] + side * distance + 0.0 * best.beyond


cpdef enum:  # what `solve_tables` does
    FIND_MAXIMA
    FIND_ROOTS
    FIND_BOUNDS
    FIND_INFORMATION


def solve_tables(
    const unsigned char[::1] steps not None, const unsigned char[::1] tables not None,
    int estimate, int task, double[:, ::1] maxima not None, double[:, ::1] values not None,
    const unsigned char[::1] cancelled not None,
):
    """Carry out one task on each life table.

    `steps` and `tables` are the bytes of arrays of `Step` and `Table`. `maxima` and
    `values` have a row for each table. FIND_MAXIMA fills `maxima`, and the other tasks read
    them. FIND_ROOTS replaces each value by its signed root, and FIND_BOUNDS does the
    reverse. FIND_INFORMATION writes the score and the observed information of the log rate
    to `values`.
    """
    cdef Py_ssize_t count = tables.shape[0] // sizeof(Table), first = 0, k
    cdef Py_ssize_t fields = sizeof(Maximum) // sizeof(lanes), stride = maxima.strides[0]
    if maxima.shape[0] != count or values.shape[0] != count or maxima.shape[1] != fields:
        raise ValueError("Each table needs a maximum, and a row of values.")
    if not count:
        return
    cdef const Table* table = <const Table*>&tables[0]
    cdef const Step* step = <const Step*>&steps[0] if steps.shape[0] else <const Step*>NULL
    cdef Workspace space = Workspace()
    cdef TableBlock t
    cdef Maximum best
    cdef Taylor f
    cdef lanes found[2]
    cdef int used, which = LOG_RATE if estimate == ESTIMATE_RATE else EFFECT
    cdef double rows = 1
    for k in range(count):
        rows = max(rows, table[k].rows)
    t.steps = <StepBlock*>space.take_bytes(<size_t>rows * sizeof(StepBlock))
    with nogil:
        while first < count and not cancelled[0]:
            used = min(<Py_ssize_t>LANES, count - first)
            load_tables(step, table + first, used, estimate, &t)
            for k in range(fields):
                (<lanes*>&best)[k] = load_each(&maxima[0, k], stride, first, used)
            if task == FIND_MAXIMA:
                find_maximum(&t, which, &best)
                put_rows(maxima, first, used, <lanes*>&best)
            elif task == FIND_INFORMATION:
                table_likelihood(&t, best.x, &f)
                found[0] = f.gradient[LOG_RATE]
                found[1] = curvature_in(&f, LOG_RATE, LOG_RATE)
            else:
                found[0] = load_each(&values[0, 0], values.strides[0], first, used)
                if task == FIND_ROOTS:
                    found[0] = signed_root(&t, which, &best, found[0])
                else:
                    found[0] = bound_of(&t, which, &best, found[0])
            put_rows(values, first, used, found)
            first += used


cdef inline void put_rows(
    double[:, ::1] rows, Py_ssize_t first, int used, const lanes* columns
) noexcept nogil:
    """Write each lane that is in use to its own row, from `first` on."""
    for lane in range(used):
        for k in range(rows.shape[1]):
            rows[first + lane, k] = lane_of(columns + k, lane)[0]
