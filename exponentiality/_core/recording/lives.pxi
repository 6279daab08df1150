# Takes the logarithms that the Weibull likelihood reads, from rows of any form.
# Each row has survived from its entry to its time, and may then fail, there or by `high`.
# Uses limits, series (log_one_plus), weibull (Lives, shape_of_moments), records (Records).

cdef void take_logs(const Records* r, lanes* memory, Lives* v) noexcept nogil:
    """`memory` has `columns_of_lives` rows for each of those given."""
    cdef Py_ssize_t n = r.given, i
    cdef lanes top = 0.0, squares = 0.0, start, end, failing, exact, depth
    v.n, v.depth, v.units = n, memory, memory + n
    v.watched = memory + 2 * n if r.entry else <lanes*>NULL
    v.within = memory + (3 if r.entry else 2) * n if r.high else <lanes*>NULL
    if r.high:
        v.end_depth, v.span = v.within + n, v.within + 2 * n
        v.gap, v.lean = v.within + 3 * n, v.within + 4 * n
    for i in range(n):
        start = r.entry[i] if r.entry else <lanes>0.0
        v.units[i] = if_less(start, r.time[i], r.count[i], 0.0)
        top = if_less(0.0, v.units[i], larger(r.time[i], top), top)
    v.failures = v.exact = v.exact_depth = 0.0
    for i in range(n):
        start, depth = r.time[i], -logarithm(r.time[i] / top)
        v.depth[i] = if_equal(v.units[i], 0.0, 0.0, larger(depth, 0.0))
        failing = exact = if_equal(start, start, r.count[i] * r.failed[i], 0.0)
        if r.entry:
            v.watched[i] = log_ratio(r.entry[i], start)
        if r.high:
            end = r.high[i]
            v.within[i] = if_less(start, end, failing, 0.0)
            v.end_depth[i] = if_less(0.0, v.within[i], -logarithm(end / top), 0.0)
            v.span[i], exact = log_ratio(start, end), failing - v.within[i]
        depth = if_less(0.0, exact, depth, 0.0)
        v.failures, v.exact = v.failures + failing, v.exact + exact
        v.exact_depth += exact * depth
        squares += exact * depth * depth
    depth = v.exact_depth / v.exact
    v.first_shape = shape_of_moments(depth, larger(squares / v.exact - depth * depth, 0.0))
    v.first_shape = if_less(v.exact, v.failures, 1.0, v.first_shape)
    # A failure at age 0 has no likelihood.
    v.first_shape = if_less(v.exact_depth, top * INFINITY, v.first_shape, NAN)
    v.log_top = logarithm(top)


cdef inline lanes log_ratio(lanes start, lanes end) noexcept nogil:
    """Vast from 0, and where there is no stretch between them."""
    cdef lanes ratio = smaller(log_one_plus((end - start) / start), VAST)
    return if_less(0.0, start, if_less(start, end, ratio, VAST), VAST)
