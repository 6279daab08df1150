# Takes the logarithms that the Weibull likelihood reads, from rows of any form.
# Each row has survived from its entry to its time, and may then fail, there or by `high`.
# Uses limits, series (log_one_plus), weibull (Lives, shape_of_moments), records (Records).

cdef void take_logs(const Records* r, lanes* memory, Lives* v) noexcept nogil:
    """`memory` has `columns_of_lives` rows for each of those given."""
    cdef Py_ssize_t n = r.given, i
    cdef const lanes* time = r.time
    cdef lanes* depths = memory
    cdef lanes top = 0.0, units, failing, depth
    v.n, v.depth, v.units = n, depths, memory + n
    v.watched = memory + 2 * n if r.entry else <lanes*>NULL
    v.within = memory + (3 if r.entry else 2) * n if r.high else <lanes*>NULL
    for i in range(n):
        units = if_less(r.entry[i] if r.entry else <lanes>0.0, time[i], r.count[i], 0.0)
        top, v.units[i] = larger(if_less(0.0, units, time[i], 0.0), top), units
    # In a loop of their own, the logarithms overlap.
    for i in range(n):
        depths[i] = -logarithm(time[i] / top)
    for i in range(n if r.entry else 0):
        v.watched[i] = log_ratio(r.entry[i], time[i])
    if r.high:
        take_intervals(r, top, v)

    cdef lanes failures = 0.0, exact = 0.0, total = 0.0, squares = 0.0
    for i in range(n):
        failing = if_equal(time[i], time[i], r.count[i] * r.failed[i], 0.0)
        failures += failing
        if r.high:
            failing -= v.within[i]
        depth = if_less(0.0, failing, depths[i], 0.0)
        exact, total = exact + failing, total + failing * depth
        squares += failing * depth * depth
        depths[i] = if_equal(v.units[i], 0.0, 0.0, larger(depths[i], 0.0))
    v.failures, v.exact, v.exact_depth, v.log_top = failures, exact, total, logarithm(top)
    depth = total / exact
    v.first_shape = shape_of_moments(depth, larger(squares / exact - depth * depth, 0.0))
    v.first_shape = if_less(exact, failures, 1.0, v.first_shape)
    # A failure at age 0 has no likelihood, and with no age survived there is no top.
    v.first_shape = if_less(total, top * INFINITY, v.first_shape, NAN)


cdef void take_intervals(const Records* r, lanes top, Lives* v) noexcept nogil:
    cdef Py_ssize_t n = v.n, i
    v.end_depth, v.span = v.within + n, v.within + 2 * n
    v.gap, v.lean = v.within + 3 * n, v.within + 4 * n
    for i in range(n):
        v.within[i] = if_less(r.time[i], r.high[i], r.count[i] * r.failed[i], 0.0)
        v.end_depth[i] = if_less(0.0, v.within[i], -logarithm(r.high[i] / top), 0.0)
        v.span[i] = log_ratio(r.time[i], r.high[i])


cdef inline lanes log_ratio(lanes start, lanes end) noexcept nogil:
    """Vast from 0, and where there is no stretch between them."""
    cdef lanes ratio = smaller(log_one_plus((end - start) / start), VAST)
    return if_less(0.0, start, if_less(start, end, ratio, VAST), VAST)
