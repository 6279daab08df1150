# Allows for the units that leave inside a cell, when its failures are spread over it.
# A failure came before its own unit was due to leave, and the units that survive in its
# cell show when that may have been. Every array here is one lane of a block.

# A cell's failures, as a range of rows, and the distinct times at which units leave in it.
cdef struct Cell:
    double length
    Py_ssize_t first_failure, end_failure
    Py_ssize_t limits
    double* limit  # from the cell's start
    double* so_far  # the failures that the units gone by each limit stand for
    double leaving  # all of those
    double staying  # the units that outlast the cell


cdef inline double share_before(const Cell* c, Py_ssize_t j) noexcept nogil:
    return c.so_far[(j - 1) * LANES] if j else 0


cdef inline void draw_limits(const Cell* c, double* width, double* uniform) noexcept nogil:
    """Each failure's interval ends at a drawn limit; what is left of its uniform is uniform
    again."""
    cdef double target, before
    cdef Py_ssize_t j, above
    for i in range(c.first_failure, c.end_failure):
        target = uniform[i * LANES] * (c.leaving + c.staying)
        if target >= c.leaving:
            uniform[i * LANES] = (target - c.leaving) / c.staying
            continue
        j, above = 0, c.limits - 1
        while j < above:
            if c.so_far[(j + above) // 2 * LANES] > target:
                above = (j + above) // 2
            else:
                j = (j + above) // 2 + 1
        before = share_before(c, j)
        uniform[i * LANES] = (target - before) / (c.so_far[j * LANES] - before)
        width[i * LANES] = c.limit[j * LANES]


# The last that was worked out, as rounded times lie alike in every cell.
cdef struct Quantile:
    double limit, length, of_cell, value


cdef inline double quantile_of_limit(
    const Cell* c, Py_ssize_t j, double rate, Quantile* last
) noexcept nogil:
    """Not by a series, whose error would crowd the failures beside the limit."""
    if j == c.limits:
        return INFINITY
    if c.length != last.length:
        last.length, last.of_cell, last.limit = c.length, expm1(-rate * c.length), NAN
    if c.limit[j * LANES] != last.limit:
        last.limit = c.limit[j * LANES]
        last.value = max(expm1(-rate * last.limit) / last.of_cell, ON_EDGE)
    return last.value


cdef inline void mix_limits(
    const Cell* c, double rate, Quantile* last, double* width, double* uniform
) noexcept nogil:
    """The quantiles, which ascend, become those of the mixture that draws would give.

    They are of the whole cell. The earliest failures also take the earliest limits, but
    only for the sake of the rate that is fitted to their intervals.
    """
    cdef double density = c.staying, gone = 0, mass, target
    cdef Py_ssize_t j, own = 0
    for j in range(c.limits):
        mass = c.so_far[j * LANES] - share_before(c, j)
        density += mass / quantile_of_limit(c, j, rate, last)
    j = 0
    cdef double limit = quantile_of_limit(c, j, rate, last)
    for i in range(c.first_failure, c.end_failure):
        target = uniform[i * LANES] * (c.leaving + c.staying)
        while target >= gone + density * limit:
            density = max(density - (c.so_far[j * LANES] - gone) / limit, c.staying)
            gone = c.so_far[j * LANES]
            j += 1
            limit = quantile_of_limit(c, j, rate, last)
        uniform[i * LANES] = (target - gone) / density
        while own < c.limits and c.so_far[own * LANES] <= target * (1 + ON_EDGE):
            own += 1
        if own < c.limits:
            width[i * LANES] = c.limit[own * LANES]


cdef void allow_for_withdrawals(
    const Withdrawals* w, double rate, bint impute_quantiles, const double* low,
    double* width, double* uniform, double* limits,
) noexcept nogil:
    """The censored times are in `low` by now, so their own rows are overwritten."""
    cdef const double* time = low + w.failures * LANES
    cdef Py_ssize_t n = w.rows, i = 0, j = 0, k = 0, first
    cdef double start, leaving
    cdef double at_risk = w.n_withdrawn + w.n_at_end - w.n_late  # but for later failures
    cdef Quantile last = Quantile(NAN, NAN, NAN, NAN)
    cdef Cell c
    c.limit, c.so_far = limits, w.time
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
            # Equal times are one, so that the draws are those of a row with a count.
            first, j = j, first_above(time, j + 1, n, time[j * LANES])
            leaving = units_in(w.units, first, j)
            at_risk -= leaving
            c.limit[c.limits * LANES] = limit = time[first * LANES] - start
            c.leaving += leaving * withdrawal_weight(limit / c.length, rate * c.length)
            c.so_far[c.limits * LANES] = c.leaving
            c.limits += 1
        # The failure's own unit might have stayed, even if no other did.
        c.staying = max(at_risk + (w.failures - i), 0.0) + 1
        if c.leaving > ON_EDGE and impute_quantiles:
            mix_limits(&c, rate, &last, width, uniform)
        elif c.leaving > ON_EDGE:
            draw_limits(&c, width, uniform)
