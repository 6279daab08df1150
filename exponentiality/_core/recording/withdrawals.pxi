# Allows for withdrawals inside a cell when its failures are imputed.
#
# An observed failure came before its own unit's censoring time, which is not recorded. If
# censoring is independent, the units that were censored in the cell, or survived it, show
# how that time is distributed. So a failure's time is a mixture of exponentials, truncated
# at each withdrawal in the cell or at its end. Those truncation points are called limits.
#
# The mixture follows from Bayes' rule; studies/rounding checks the level that it gives.
# Every array here is one lane of a block.

# A cell's failures, as a range of rows, and the distinct times of its withdrawals.
cdef struct CellWithdrawals:
    double length
    Py_ssize_t first_failure, end_failure
    Py_ssize_t limits
    double* limit  # those times, from the cell's start
    double* cumulative  # the cumulative `withdrawal_weight` up to each limit
    double leaving  # the total of those weights
    double staying  # the units that survive the cell, each of weight 1


cdef inline double weight_before(const CellWithdrawals* c, Py_ssize_t j) noexcept nogil:
    """Return the cumulative weight of the limits before limit j."""
    return c.cumulative[(j - 1) * LANES] if j else 0


cdef inline void draw_limits(
    const CellWithdrawals* c, double* width, double* uniform
) noexcept nogil:
    """Draw each failure's limit, and end its interval there.

    Its uniform draw is rescaled to be uniform again, so that it also serves for the time.
    """
    cdef double target, before
    cdef Py_ssize_t j, above
    for i in range(c.first_failure, c.end_failure):
        target = uniform[i * LANES] * (c.leaving + c.staying)
        if target >= c.leaving:
            uniform[i * LANES] = (target - c.leaving) / c.staying
            continue
        j, above = 0, c.limits - 1
        while j < above:
            if c.cumulative[(j + above) // 2 * LANES] > target:
                above = (j + above) // 2
            else:
                j = (j + above) // 2 + 1
        before = weight_before(c, j)
        uniform[i * LANES] = (target - before) / (c.cumulative[j * LANES] - before)
        width[i * LANES] = c.limit[j * LANES]


# The last result of `cdf_at_limit`. Rounded withdrawals lie alike in every cell.
cdef struct LastCdf:
    double limit, length, of_cell, value


cdef inline double cdf_at_limit(
    const CellWithdrawals* c, Py_ssize_t j, double rate, LastCdf* last
) noexcept nogil:
    """Return the probability that a failure in the whole cell comes before limit j.

    No series is used, as its error would crowd the failures beside the limit.
    """
    if j == c.limits:
        return INFINITY
    if c.length != last.length:
        last.length, last.of_cell, last.limit = c.length, expm1(-rate * c.length), NAN
    if c.limit[j * LANES] != last.limit:
        last.limit = c.limit[j * LANES]
        last.value = max(expm1(-rate * last.limit) / last.of_cell, ON_EDGE)
    return last.value


cdef inline void mix_limits(
    const CellWithdrawals* c, double rate, LastCdf* last, double* width, double* uniform
) noexcept nogil:
    """Turn ascending quantiles of the mixture into quantiles of the whole cell.

    The earliest failures also get the earliest limits as their `width`, but only for
    fitting the rate.
    """
    cdef double density = c.staying, gone = 0, mass, target
    cdef Py_ssize_t j, own = 0
    for j in range(c.limits):
        mass = c.cumulative[j * LANES] - weight_before(c, j)
        density += mass / cdf_at_limit(c, j, rate, last)
    j = 0
    cdef double limit = cdf_at_limit(c, j, rate, last)
    for i in range(c.first_failure, c.end_failure):
        target = uniform[i * LANES] * (c.leaving + c.staying)
        while target >= gone + density * limit:
            density = max(density - (c.cumulative[j * LANES] - gone) / limit, c.staying)
            gone = c.cumulative[j * LANES]
            j += 1
            limit = cdf_at_limit(c, j, rate, last)
        uniform[i * LANES] = (target - gone) / density
        while own < c.limits and c.cumulative[own * LANES] <= target * (1 + ON_EDGE):
            own += 1
        if own < c.limits:
            width[i * LANES] = c.limit[own * LANES]


cdef void allow_for_withdrawals(
    const Withdrawals* w, double rate, bint impute_quantiles, const double* low,
    double* width, double* uniform, double* limits,
) noexcept nogil:
    """Adjust the widths and uniforms of the failures in every cell that has withdrawals.

    The censored times must be in `low` by now, as `w.time` is overwritten.
    """
    cdef const double* time = low + w.failures * LANES
    cdef Py_ssize_t n = w.rows, i = 0, j = 0, k = 0, first
    cdef double start, leaving
    cdef double at_risk = w.n_withdrawn + w.n_at_end - w.n_late  # but for later failures
    cdef LastCdf last = LastCdf(NAN, NAN, NAN, NAN)
    cdef CellWithdrawals c
    c.limit, c.cumulative = limits, w.time
    while i < w.failures and j < n:
        start, c.length, c.first_failure = low[i * LANES], width[i * LANES], i
        if c.length <= EXACT_WIDTH:
            i += 1
            continue
        c.end_failure = i = first_above(
            w.cell, i + 1, w.failures, w.cell[i * LANES] + ON_GRID
        )
        first, j = j, first_above(time, j, n, start)
        at_risk -= units_in(w.units, first, j)
        while k < w.entries and time[(n + k) * LANES] < start + ON_EDGE:
            at_risk += w.entering[k * LANES]
            k += 1
        c.limits, c.leaving = 0, 0
        while j < n and time[j * LANES] < start + c.length - ON_EDGE:
            # Equal times make one limit, so that repeated rows draw as a count does.
            first, j = j, first_above(time, j + 1, n, time[j * LANES])
            leaving = units_in(w.units, first, j)
            at_risk -= leaving
            c.limit[c.limits * LANES] = limit = time[first * LANES] - start
            c.leaving += leaving * withdrawal_weight(limit / c.length, rate * c.length)
            c.cumulative[c.limits * LANES] = c.leaving
            c.limits += 1
        # The failure's own unit might have stayed, even if no other did.
        c.staying = max(at_risk + (w.failures - i), 0.0) + 1
        if c.leaving > ON_EDGE and impute_quantiles:
            mix_limits(&c, rate, &last, width, uniform)
        elif c.leaving > ON_EDGE:
            draw_limits(&c, width, uniform)
