# The likeliest rate of each sample that has intervals, and its likelihood ratio bounds.
# The samples share blocks, with a row for each of their intervals.
# Uses limits, workspace (Workspace), rate (rate_of_intervals).

# Of its log likelihood, as a share of the fall from the top. The last step squares it.
cdef const double BOUND_MISFIT = 1e-6
# The first guess and each step, in the rate's logarithm, are kept from where the likelihood
# is all but flat. Other values would only change the pace.
cdef const double LEAST_CUBE_ROOT = 0.2, LONGEST_STEP = 2

cdef struct IntervalLikelihood:
    lanes exact
    lanes survived
    lanes* width
    lanes* count  # 0 in the rows that a lane lacks
    Py_ssize_t n


cdef lanes log_likelihood(
    const IntervalLikelihood* v, lanes rate, lanes* score
) noexcept nogil:
    """The score is its derivative in the rate's logarithm."""
    cdef lanes value = v.exact * logarithm(rate) - rate * v.survived, z, mass, beyond
    cdef lanes slope = v.exact - rate * v.survived
    for i in range(v.n):
        z = smaller(larger(rate * v.width[i], TINIEST), MOST_DECAY)
        both_tails(z, 1.0, &mass, &beyond)
        value += v.count[i] * logarithm(mass)
        slope += v.count[i] * (z * beyond / mass)
    score[0] = slope
    return value


cdef lanes bound_rate(
    const IntervalLikelihood* v, lanes best, double root_of_ratio
) noexcept nogil:
    """Where the signed root of twice the log ratio has this value."""
    cdef lanes failures = v.exact, widths = 0.0, score, misfit, step, factor
    for i in range(v.n):
        failures += v.count[i]
        widths += v.count[i] * v.width[i]
    cdef double fall = 0.5 * root_of_ratio * root_of_ratio
    cdef lanes floor = log_likelihood(v, best, &score) - fall
    cdef lanes wanted = if_less(0.0, v.survived, 1.0, <double>(root_of_ratio < 0))
    # For exact failures, the rate's cube root is all but linear in that root.
    cdef lanes cube_root = 1.0 + root_of_ratio / (3.0 * root(failures))
    cube_root = larger(cube_root, LEAST_CUBE_ROOT)
    cdef lanes rate = if_less(0.0, v.survived, best, failures / widths), active = wanted
    rate *= cube_root * cube_root * cube_root
    # The likelihood is concave in the rate's logarithm, so no step crosses its top.
    for _ in range(INTERVAL_STEPS):
        misfit = floor - log_likelihood(v, rate, &score)
        step = smaller(larger(misfit / score, -LONGEST_STEP), LONGEST_STEP)
        factor = exp(LONGEST_STEP) * decay(LONGEST_STEP - step)
        rate = if_less(0.0, active, rate * factor, rate)
        active = if_less(RATE_PRECISION, magnitude(step), active, 0.0)
        active = if_less(BOUND_MISFIT * fall, magnitude(misfit), active, 0.0)
        if not any_less(0.0, active):
            break
    return if_less(0.0, wanted, rate, best)


def bound_rates(likelihood, double root_of_ratio):
    """As `bound_rate`, for each sample of a `Likelihood`. At 0, that is the likeliest."""
    cdef const double[:] exact = likelihood.exact, survived = likelihood.survived
    cdef const double[:] width = likelihood.width, count = likelihood.count
    cdef Py_ssize_t samples = exact.shape[0], first = 0, sample, row, longest = 0
    cdef Workspace space = Workspace()
    cdef Py_ssize_t* ends = <Py_ssize_t*>space.take_bytes(8 * (samples + 1))
    cdef Py_ssize_t* listed = list_by_owner(likelihood.owner, samples, ends, space)
    for sample in range(samples):
        longest = max(longest, ends[sample + 1] - ends[sample])
    rates = np.empty(samples + LANES)
    cdef double* out = <double*>cnp.PyArray_DATA(rates)
    cdef IntervalLikelihood v
    cdef lanes rate
    v.width, v.count = space.take(longest), space.take(longest)
    with nogil:
        while first < samples:
            v.n = 0
            for sample in range(first, min(first + LANES, samples)):
                v.n = max(v.n, ends[sample + 1] - ends[sample])
            for i in range(v.n):
                v.width[i], v.count[i] = 1.0, 0.0
            for lane in range(LANES):
                sample = min(first + lane, samples - 1)
                lane_of(&v.exact, lane)[0] = exact[sample]
                lane_of(&v.survived, lane)[0] = survived[sample]
                for i in range(ends[sample + 1] - ends[sample]):
                    row = listed[ends[sample] + i]
                    lane_of(v.width + i, lane)[0] = width[row]
                    lane_of(v.count + i, lane)[0] = count[row]
            rate = rate_of_intervals(v.width, v.count, v.n, v.exact, v.survived, v.survived)
            rate = if_less(0.0, v.survived, rate, VASTEST)
            if root_of_ratio:
                rate = bound_rate(&v, rate, root_of_ratio)
            memcpy(out + first, &rate, sizeof(lanes))
            first += LANES
    return rates[:samples]


cdef Py_ssize_t* list_by_owner(
    const int64_t[:] owner, Py_ssize_t samples, Py_ssize_t* ends, Workspace space
) except NULL:
    """The rows, each sample's together and in their order. They end at `ends[1:]`."""
    cdef Py_ssize_t rows = owner.shape[0], row, start = 0
    cdef Py_ssize_t* listed = <Py_ssize_t*>space.take_bytes(8 * (rows + 1))
    memset(ends, 0, (samples + 1) * sizeof(Py_ssize_t))
    for row in range(rows):
        if not 0 <= owner[row] < samples:
            raise ValueError("An interval belongs to no sample.")
        ends[owner[row] + 1] += 1
    for sample in range(1, samples + 1):
        ends[sample], start = start, start + ends[sample]
    for row in range(rows):
        listed[ends[owner[row] + 1]] = row
        ends[owner[row] + 1] += 1
    return listed
