# Allows for the units that leave inside a cell, when its failures are spread over it.
# A failure came before its own unit was due to leave, and the units that survive in its
# cell show when that may have been. Every array here is one lane of a block.
# Uses limits, series (weight_of), censored_times (Withdrawals, sum_of).

# A cell's failures, and the times at which units leave inside it, as ranges of rows.
cdef struct Cell:
    double start, length
    Py_ssize_t first_failure, end_failure
    Py_ssize_t first_time, end_time
    const double* time
    const double* so_far  # the failures that the units gone by each time stand for
    double leaving  # all of those
    double staying  # the units that outlast the cell


cdef inline double share_before(const Cell* c, Py_ssize_t j) noexcept nogil:
    return c.so_far[(j - 1) * LANES] if j > c.first_time else 0


cdef void draw_limits(const Cell* c, double* width, double* uniform) noexcept nogil:
    """Each failure's interval ends at a drawn limit; what is left of its uniform is uniform
    again."""
    cdef double target, before
    cdef Py_ssize_t j, above
    for i in range(c.first_failure, c.end_failure):
        target = uniform[i * LANES] * (c.leaving + c.staying)
        if target >= c.leaving:
            uniform[i * LANES] = (target - c.leaving) / c.staying
            continue
        j, above = c.first_time, c.end_time - 1
        while j < above:
            if c.so_far[(j + above) // 2 * LANES] > target:
                above = (j + above) // 2
            else:
                j = (j + above) // 2 + 1
        before = share_before(c, j)
        uniform[i * LANES] = (target - before) / (c.so_far[j * LANES] - before)
        width[i * LANES] = c.time[j * LANES] - c.start


cdef inline double quantile_of_limit(
    const Cell* c, Py_ssize_t j, double rate, double of_cell
) noexcept nogil:
    """Not by a series, whose error would crowd the failures beside the limit."""
    if j == c.end_time:
        return INFINITY
    return max(expm1(-rate * (c.time[j * LANES] - c.start)) / of_cell, EDGE)


cdef void mix_limits(
    const Cell* c, double rate, double* width, double* uniform
) noexcept nogil:
    """The quantiles, which ascend, become those of the mixture that draws would give.

    They are of the whole cell. The earliest failures also take the earliest limits, but
    only for the sake of the rate that is fitted to their intervals.
    """
    cdef double of_cell = expm1(-rate * c.length), density = c.staying, gone = 0
    cdef double mass, target
    cdef Py_ssize_t j, own = c.first_time
    for j in range(c.first_time, c.end_time):
        mass = c.so_far[j * LANES] - share_before(c, j)
        density += mass / quantile_of_limit(c, j, rate, of_cell) if mass else 0
    j = c.first_time
    cdef double limit = quantile_of_limit(c, j, rate, of_cell)
    for i in range(c.first_failure, c.end_failure):
        target = uniform[i * LANES] * (c.leaving + c.staying)
        while target >= gone + density * limit:
            density = max(density - (c.so_far[j * LANES] - gone) / limit, c.staying)
            gone = c.so_far[j * LANES]
            j += 1
            while j < c.end_time and c.so_far[j * LANES] == gone:
                j += 1
            limit = quantile_of_limit(c, j, rate, of_cell)
        uniform[i * LANES] = (target - gone) / density
        while own < c.end_time and c.so_far[own * LANES] <= target * (1 + EDGE):
            own += 1
        if own < c.end_time:
            width[i * LANES] = c.time[own * LANES] - c.start


cdef void allow_for_leavers(
    const Withdrawals* w, double rate, bint centres, const double* low, double* width,
    double* uniform,
) noexcept nogil:
    """The censored times are in `low` by now, so their own rows are overwritten."""
    cdef const double* time = low + w.failures * LANES
    cdef double* so_far = w.time
    cdef Py_ssize_t n = w.rows, first = 0, i = 0, k = 0, end, last, j
    cdef double start, length, total, staying, leaving
    cdef double at_risk = w.leavers + w.stopped - w.late  # but for the failures to come
    cdef Cell cell
    while i < w.failures:
        start, length, end = low[i * LANES], width[i * LANES], i + 1
        if length <= STRAY_WIDTH:
            i = end
            continue
        while (
            end < w.failures and fabs(w.cell[end * LANES] - w.cell[i * LANES]) < ON_GRID
        ):
            end += 1
        while first < n and time[first * LANES] <= start:
            at_risk -= w.units[first * LANES]
            first += 1
        while k < w.entries and time[(n + k) * LANES] < start + EDGE:
            at_risk += w.entering[k * LANES]
            k += 1
        total, last, staying = 0, first, at_risk + (w.failures - end)
        while last < n and time[last * LANES] < start + length - EDGE:
            # Equal times are one, so that the draws are those of a row with a count.
            j = last
            while last < n and time[last * LANES] == time[j * LANES]:
                last += 1
            leaving = sum_of(w.units, j, last)
            staying -= leaving
            total += leaving * weight_of((time[j * LANES] - start) / length, rate * length)
            for j in range(j, last):
                so_far[j * LANES] = total
        # The failure's own unit might have stayed, even if no other did.
        staying = max(staying, 0.0) + 1
        cell = Cell(start, length, i, end, first, last, time, so_far, total, staying)
        if total > EDGE and centres:
            mix_limits(&cell, rate, width, uniform)
        elif total > EDGE:
            draw_limits(&cell, width, uniform)
        i = end
