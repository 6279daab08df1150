# Takes the logarithms that the Weibull likelihood reads, from rows of any form.
# Each row has survived from its entry to its time, and may then fail, there or by `high`.

cdef inline lanes units_surviving(const Records* r, Py_ssize_t i) noexcept nogil:
    return if_less(r.entry[i] if r.entry else <lanes>0.0, r.time[i], r.count[i], 0.0)


cdef lanes longest_survival(const Records* r) noexcept nogil:
    cdef lanes top = 0.0
    for i in range(r.given):
        top = larger(if_less(0.0, units_surviving(r, i), r.time[i], 0.0), top)
    return top


cdef void prepare_weibull_data(
    const Records* r, lanes top, lanes* memory, WeibullData* v
) noexcept nogil:
    """`memory` has `weibull_columns` rows for each of those given."""
    cdef Py_ssize_t n = r.given, i
    cdef const lanes* time = r.time
    cdef lanes* depths = memory
    cdef lanes failing, depth
    v.n, v.neg_log_age, v.units, v.pieces = n, depths, memory + n, <WeibullData*>NULL
    v.entry_span = memory + 2 * n if r.entry else <lanes*>NULL
    v.in_interval = memory + (3 if r.entry else 2) * n if r.high else <lanes*>NULL
    # In a loop of their own, the logarithms overlap.
    for i in range(n):
        depths[i] = -logarithm(time[i] / top)
    for i in range(n if r.entry else 0):
        v.entry_span[i] = log_ratio(r.entry[i], time[i])
    if r.high:
        take_intervals(r, top, v)

    cdef lanes failures = 0.0, exact = 0.0, total = 0.0, squares = 0.0
    for i in range(n):
        failing = if_equal(time[i], time[i], r.count[i] * r.failed[i], 0.0)
        failures += failing
        if r.high:
            failing -= v.in_interval[i]
        depth = if_less(0.0, failing, depths[i], 0.0)
        exact, total = exact + failing, total + failing * depth
        squares += failing * depth * depth
        v.units[i] = units_surviving(r, i)
        depths[i] = if_equal(v.units[i], 0.0, 0.0, larger(depths[i], 0.0))
    v.failures, v.exact, v.exact_sum, v.exact_squares = failures, exact, total, squares
    v.log_top = logarithm(top)
    choose_first_shape(v)


cdef void choose_first_shape(WeibullData* v) noexcept nogil:
    cdef lanes mean = v.exact_sum / v.exact
    cdef lanes variance = larger(v.exact_squares / v.exact - mean * mean, 0.0)
    cdef lanes shape = if_less(v.exact, v.failures, 1.0, shape_of_moments(mean, variance))
    # A failure at age 0 has no likelihood, and with no age survived there is no top.
    v.first_shape = if_less(magnitude(v.exact_sum + v.log_top), INFINITY, shape, NAN)


cdef void join_pieces(const WeibullData* pieces, WeibullData* v) noexcept nogil:
    """They share their top."""
    memset(v, 0, sizeof(WeibullData))
    v.pieces, v.log_top = pieces, pieces.log_top
    for block in range(MOST_LANES // LANES):
        v.failures = plus_lanes(v.failures, pieces[block].failures)
        v.exact_sum = plus_lanes(v.exact_sum, pieces[block].exact_sum)
        v.exact_squares = plus_lanes(v.exact_squares, pieces[block].exact_squares)
    v.exact = v.failures
    choose_first_shape(v)


cdef void take_intervals(const Records* r, lanes top, WeibullData* v) noexcept nogil:
    cdef Py_ssize_t n = v.n, i
    v.neg_log_end, v.span = v.in_interval + n, v.in_interval + 2 * n
    v.gap, v.width_growth = v.in_interval + 3 * n, v.in_interval + 4 * n
    for i in range(n):
        v.in_interval[i] = if_less(r.time[i], r.high[i], r.count[i] * r.failed[i], 0.0)
        v.neg_log_end[i] = if_less(0.0, v.in_interval[i], -logarithm(r.high[i] / top), 0.0)
        v.span[i] = log_ratio(r.time[i], r.high[i])


cdef inline lanes log_ratio(lanes start, lanes end) noexcept nogil:
    """Vast from 0, and where there is no stretch between them."""
    cdef lanes ratio = smaller(log_one_plus((end - start) / start), HUGE)
    return if_less(0.0, start, if_less(start, end, ratio, HUGE), HUGE)
