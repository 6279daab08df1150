# The likelihood of a mixture of exponentials, with its derivatives and its scores.
#
# The rows are those of recording/interval_rows.pxi, in ages since the lowest entry. A row's
# likelihood is the mixture's mass in its interval over that in its window.
#
# The parameters are a row for each component: a log weight and a log rate. A component's
# density is its weight times (rate + 1 / B) exp(-rate t), where B is the longest window.
# Its mass up to B is then about its weight, at any rate. A log rate of minus infinity is a
# background, which is flat if B is finite, and otherwise never fails.
#
# Here the lanes hold rows of one sample. tests/reference/mixture.py is the twin.

cdef enum:
    # Four components are tested against five, beside a background.
    MAX_COMPONENTS = 6
    MAX_MIXTURE_PARAMETERS = 2 * MAX_COMPONENTS

# A ratio of densities is capped at the exponential of this, so that its square is finite.
cdef const double MAX_LOG_DENSITY_RATIO = 250

# An interval, with its count as its weight; or a window, with minus that.
cdef struct MixtureTerm:
    lanes start, width, weight

cdef struct Component:
    double rate, factor
    double share  # the derivative of the log factor in the log rate
    lanes mass, mean, variance  # in an interval from age 0

cdef struct Mixture:
    Component each[MAX_COMPONENTS]
    int k
    double floor  # 1 / B
    lanes width  # of the interval to which the components' moments apply
    lanes slowest  # the least rate among those that have mass in it

# The log likelihood, with its gradient and the lower triangle of its Hessian.
cdef struct MixtureTaylor:
    double value
    double gradient[MAX_MIXTURE_PARAMETERS]
    double hessian[MAX_MIXTURE_PARAMETERS][MAX_MIXTURE_PARAMETERS]

# The same, in partial sums. Every build has MAX_LANES of each, and so gives the same bits.
cdef struct MixtureSums:
    lanes value
    lanes gradient[MAX_MIXTURE_PARAMETERS]
    lanes hessian[MAX_MIXTURE_PARAMETERS][MAX_MIXTURE_PARAMETERS]


cdef void set_mixture(Mixture* m, const double* x, int k, double floor) noexcept nogil:
    """Fill the mixture from its parameters."""
    cdef Component* c
    m.k, m.floor = k, floor
    m.width = -1.0  # no interval has this width, so the first one sets the moments
    for j in range(k):
        c = m.each + j
        c.rate = exp(x[2 * j + 1])
        c.factor = exp(x[2 * j]) * (c.rate + floor or 1)
        c.share = c.rate / (c.rate + floor or 1)


cdef inline void set_width(Mixture* m, lanes width) noexcept nogil:
    """Find the components' moments in an interval of this width, unless they have them."""
    cdef Component* c
    cdef TruncatedLaw law
    if not (any_less(width, m.width) or any_less(m.width, width)):
        return
    m.width, m.slowest = width, INFINITY
    for j in range(m.k):
        c = m.each + j
        if c.rate + m.floor:
            law = truncated_law(c.rate, width)
            c.mass = c.factor * if_less(0.0, width, law.mass, 1.0)
            c.mean, c.variance = law.mean, law.variance
        else:
            c.mass = if_less(width, INFINITY, 0.0, c.factor)
            c.mean = c.variance = 0.0
        m.slowest = if_less(0.0, c.mass, smaller(c.rate, m.slowest), m.slowest)


cdef inline lanes mixture_log_mass(
    Mixture* m, lanes start, lanes width, lanes* score
) noexcept nogil:
    """Return the log of the mass in an interval, or of the density, and write its gradient.

    The derivative in a log weight is the chance that the unit belongs to that component.
    """
    cdef lanes total = 0.0, hazard
    cdef const Component* c
    set_width(m, width)
    for j in range(m.k):
        c = m.each + j
        score[2 * j] = c.mass
        if any_less(m.slowest, c.rate):
            # `decay` never reaches 0, and a vast rate would magnify what it leaves.
            hazard = larger(c.rate - m.slowest, 0.0) * start
            score[2 * j] *= if_less(hazard, MAX_HAZARD, decay(hazard), 0.0)
        total += score[2 * j]
    cdef lanes inverse = 1.0 / total
    for j in range(m.k):
        c = m.each + j
        score[2 * j] *= inverse
        score[2 * j + 1] = score[2 * j] * (c.share - c.rate * (start + c.mean))
    return logarithm(total) - m.slowest * start


cdef inline void add_mixture_term(
    Mixture* m, const MixtureTerm* term, MixtureSums* sums
) noexcept nogil:
    """Add a term's log likelihood and its derivatives to the sums."""
    cdef lanes score[MAX_MIXTURE_PARAMETERS]
    cdef lanes weighted, slope, bend
    cdef const Component* c
    cdef int i, j
    sums.value += term.weight * mixture_log_mass(m, term.start, term.width, score)
    for i in range(2 * m.k):
        weighted = term.weight * score[i]
        sums.gradient[i] += weighted
        for j in range(i + 1):
            sums.hessian[i][j] -= weighted * score[j]
    for j in range(m.k):
        c = m.each + j
        # The products are in this order so that a vast rate does not overflow.
        slope = c.share - c.rate * (term.start + c.mean)
        bend = c.rate * (c.rate * c.variance) - c.share * c.share
        bend = score[2 * j + 1] * (slope + 1.0) + score[2 * j] * bend
        sums.hessian[2 * j + 1][2 * j + 1] += term.weight * bend


cdef inline void add_lanes(double* total, const lanes* values) noexcept nogil:
    for lane in range(LANES):
        total[0] += lane_of(values, lane)[0]


cdef void mixture_taylor(
    Mixture* m, const MixtureTerm* terms, Py_ssize_t length, MixtureTaylor* t
) noexcept nogil:
    """Evaluate the log likelihood, from MAX_LANES partial sums of `length` terms each."""
    cdef MixtureSums sums
    cdef int i, j
    memset(t, 0, sizeof(MixtureTaylor))
    for block in range(MAX_LANES // LANES):
        sums.value = 0.0
        memset(sums.gradient, 0, sizeof(sums.gradient))
        memset(sums.hessian, 0, 2 * m.k * sizeof(sums.hessian[0]))
        for place in range(block * length, (block + 1) * length):
            add_mixture_term(m, terms + place, &sums)
        add_lanes(&t.value, &sums.value)
        for i in range(2 * m.k):
            add_lanes(&t.gradient[i], &sums.gradient[i])
            for j in range(i + 1):
                add_lanes(&t.hessian[i][j], &sums.hessian[i][j])
    for j in range(m.k):
        t.hessian[2 * j][2 * j] += t.gradient[2 * j]
        t.hessian[2 * j + 1][2 * j] += t.gradient[2 * j + 1]


cdef inline bint has_new_window(const IntervalRow* rows, Py_ssize_t i) noexcept nogil:
    """Return whether a row's window differs from that of the row before it."""
    return not i or rows[i].entry != rows[i - 1].entry or rows[i].limit != rows[i - 1].limit


cdef inline void put_mixture_term(
    MixtureTerm* terms, Py_ssize_t length, size_t number, double start, double end,
    double weight,
) noexcept nogil:
    """Store a term. Successive ones go to the partial sums in turn."""
    cdef size_t block = number % MAX_LANES // LANES, lane = number % LANES
    cdef MixtureTerm* term = terms + block * length + number // MAX_LANES
    lane_of(&term.start, lane)[0], lane_of(&term.width, lane)[0] = start, end - start
    lane_of(&term.weight, lane)[0] = weight


cdef MixtureTerm* list_mixture_terms(
    const IntervalRow* rows, Py_ssize_t n, Workspace space, Py_ssize_t* length
) except NULL nogil:
    """Return a term for each row, and one for each run of rows that share a window."""
    cdef Py_ssize_t size = n, number = n
    cdef double units = 0
    for i in range(n):
        size += has_new_window(rows, i)
    length[0] = (size - 1) // MAX_LANES + 1
    cdef MixtureTerm* terms = <MixtureTerm*>space.take_bytes(
        length[0] * (MAX_LANES // LANES) * sizeof(MixtureTerm)
    )
    for i in range(n):
        put_mixture_term(terms, length[0], i, rows[i].low, rows[i].high, rows[i].count)
        units += rows[i].count
        if i + 1 == n or has_new_window(rows, i + 1):
            put_mixture_term(terms, length[0], number, rows[i].entry, rows[i].limit, -units)
            number, units = number + 1, 0
    # Terms of no weight bring the partial sums to one length.
    for i in range(size, length[0] * MAX_LANES):
        put_mixture_term(terms, length[0], i, rows[0].entry, rows[0].limit, 0)
    return terms


cdef const IntervalRow* mixture_rows(const double[:, ::1] table) except NULL:
    if not table.shape[0]:
        raise ValueError("A mixture needs some rows.")
    return rows_of(table)


cdef int components_of(const double[:, ::1] parameters) except -1:
    if parameters.shape[1] != 2 or not 0 < parameters.shape[0] <= MAX_COMPONENTS:
        raise ValueError(f"There must be 1 to {MAX_COMPONENTS} rows of two parameters.")
    return parameters.shape[0]


cdef inline lanes mass_ratio(
    double rate, double log_factor, lanes start, lanes width, lanes log_mass
) noexcept nogil:
    """Return a further component's mass in an interval, over the mixture's."""
    cdef lanes own = log_factor - rate * start
    if any_less(0.0, width):
        own += logarithm(if_less(0.0, width, truncated_law(rate, width).mass, 1.0))
    return decay(-smaller(own - log_mass, MAX_LOG_DENSITY_RATIO))


def mixture_scores(
    const double[:, ::1] table not None, double longest,
    const double[:, ::1] parameters not None, const double[::1] rates not None,
):
    """Return two matrices of scores, with a column for each row. `longest` is B.

    The first has those of the parameters. The second has those of the weight of a further
    component, at each of these rates.
    """
    cdef const IntervalRow* rows = mixture_rows(table)
    cdef int k = components_of(parameters), used
    cdef Py_ssize_t n = table.shape[0], first = 0, step = sizeof(IntervalRow)
    cdef double[:, ::1] fitted = np.empty((2 * k, n)), added = np.empty((rates.shape[0], n))
    cdef vector[double] log_factors = [log(rate + 1 / longest) for rate in rates]
    cdef lanes inside[MAX_MIXTURE_PARAMETERS]
    cdef lanes around[MAX_MIXTURE_PARAMETERS]
    cdef lanes low, width, entry, window, log_inside, log_around, score
    cdef Mixture intervals, windows
    with nogil:
        set_mixture(&intervals, &parameters[0, 0], k, 1 / longest)
        windows = intervals
        while first < n:
            used = min(<Py_ssize_t>LANES, n - first)
            low = load_each(&rows.low, step, first, used)
            width = load_each(&rows.high, step, first, used) - low
            entry = load_each(&rows.entry, step, first, used)
            window = load_each(&rows.limit, step, first, used) - entry
            log_inside = mixture_log_mass(&intervals, low, width, inside)
            log_around = mixture_log_mass(&windows, entry, window, around)
            for j in range(2 * k):
                store_run(&fitted[j, first], inside[j] - around[j], used)
            for g in range(rates.shape[0]):
                score = mass_ratio(rates[g], log_factors[g], low, width, log_inside)
                score -= mass_ratio(rates[g], log_factors[g], entry, window, log_around)
                store_run(&added[g, first], score, used)
            first += used
    return fitted.base, added.base
