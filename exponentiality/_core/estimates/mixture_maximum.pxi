# Climbs to a local maximum of a mixture's likelihood, by Newton's method with the damping
# of Levenberg and Marquardt. mixture_likelihood.pxi describes the parameters.

# This bounds a climb, which is slow only along the ridge of a superfluous component.
cdef const int MAX_MIXTURE_ITERATIONS = 500
# A climb ends when its next step would gain less than this in log likelihood, plus the
# rounding error of so many units.
cdef const double LEAST_GAIN = 1e-8, ERROR_PER_UNIT = 1e-15
# No step changes a logarithm by more than this, lest it leap past the nearest maximum.
cdef const double MAX_MIXTURE_STEP = 1.5
# The Levenberg-Marquardt damping starts at this value, and changes by this factor.
cdef const double FIRST_DAMPING = 1e-3, DAMPING_FACTOR = 5

# The state of a climb. It is kept off the stack, where GCC 12 reads `lower` with aligned
# vector loads but does not align it.
cdef struct Climb:
    MixtureTaylor here, there
    int n
    int free[MAX_MIXTURE_PARAMETERS]  # the `n` parameters that may move
    double step[MAX_MIXTURE_PARAMETERS]  # of each of those
    double trial[MAX_MIXTURE_PARAMETERS]
    double lower[MAX_MIXTURE_PARAMETERS][MAX_MIXTURE_PARAMETERS]  # Cholesky's factor


cdef bint find_damped_step(Climb* c, double damping) noexcept nogil:
    """Find the damped Newton step by Cholesky's method, and return whether there is one."""
    cdef double total
    cdef int i, j, m
    for i in range(c.n):
        for j in range(i + 1):
            total = damping * (i == j) - c.here.hessian[c.free[i]][c.free[j]]
            for m in range(j):
                total -= c.lower[i][m] * c.lower[j][m]
            if i == j and not total > 0:
                return False
            c.lower[i][j] = sqrt(total) if i == j else total / c.lower[j][j]
        total = c.here.gradient[c.free[i]]
        for m in range(i):
            total -= c.lower[i][m] * c.step[m]
        c.step[i] = total / c.lower[i][i]
    for i in range(c.n - 1, -1, -1):
        for m in range(i + 1, c.n):
            c.step[i] -= c.lower[m][i] * c.step[m]
        c.step[i] /= c.lower[i][i]
    return True


cdef void list_free_parameters(
    Climb* c, const double* x, int k, const double* least, const double* most
) noexcept nogil:
    """List the parameters that may move.

    Only the ratios of the weights matter, so the largest is held.
    """
    cdef int heaviest = 0, j
    cdef bint is_rising
    for j in range(k):
        if x[2 * j] > x[2 * heaviest]:
            heaviest = j
    c.n = 0
    for j in range(k):
        if j != heaviest:
            c.free[c.n], c.n = 2 * j, c.n + 1
        is_rising = c.here.gradient[2 * j + 1] > 0
        if x[2 * j + 1] < most[j] if is_rising else x[2 * j + 1] > least[j]:
            c.free[c.n], c.n = 2 * j + 1, c.n + 1


cdef double take_trial_step(
    Climb* c, const double* x, int k, const double* least, const double* most
) noexcept nogil:
    """Set the trial to where the step leads. Return the gain that a whole step promises."""
    cdef double gain = 0, longest = MAX_MIXTURE_STEP
    for i in range(c.n):
        gain += 0.5 * c.step[i] * c.here.gradient[c.free[i]]
        longest = max(fabs(c.step[i]), longest)
    memcpy(c.trial, x, 2 * k * sizeof(double))
    for i in range(c.n):
        c.trial[c.free[i]] += c.step[i] * MAX_MIXTURE_STEP / longest
    limit_rates(c.trial, k, least, most)
    return gain


cdef inline void limit_rates(
    double* x, int k, const double* least, const double* most
) noexcept nogil:
    for j in range(k):
        x[2 * j + 1] = min(max(x[2 * j + 1], least[j]), most[j])


@cython.final
cdef class MixtureLikelihood:
    """The likelihood of one sample's rows, whose `longest` window is B."""

    cdef Workspace space
    cdef MixtureTerm* terms
    cdef Py_ssize_t length
    cdef double floor, units

    def __init__(self, const double[:, ::1] table not None, double longest):
        cdef const IntervalRow* rows = mixture_rows(table)
        self.space, self.floor = Workspace(), 1 / longest
        with nogil:
            self.terms = list_mixture_terms(rows, table.shape[0], self.space, &self.length)
            for row in rows[:table.shape[0]]:
                self.units += row.count

    cdef void expand(self, const double* x, int k, MixtureTaylor* t) noexcept nogil:
        """Evaluate the log likelihood with its first two derivatives."""
        cdef Mixture m
        set_mixture(&m, x, k, self.floor)
        mixture_taylor(&m, self.terms, self.length, t)

    def climb(
        self, double[:, ::1] parameters not None, const double[::1] least not None,
        const double[::1] most not None, const unsigned char[::1] cancelled not None,
    ):
        """Move the parameters to a local maximum, in place, and return its log likelihood.

        Each log rate stays between its `least` and its `most`.
        """
        cdef int k = components_of(parameters)
        if least.shape[0] != k or most.shape[0] != k:
            raise ValueError("Each component needs its limits.")
        cdef Workspace space = Workspace()
        cdef Climb* c = <Climb*>space.take_bytes(sizeof(Climb))
        cdef double* x = &parameters[0, 0]
        cdef double damping = 0, gain
        with nogil:
            limit_rates(x, k, &least[0], &most[0])
            self.expand(x, k, &c.here)
            for _ in range(MAX_MIXTURE_ITERATIONS):
                list_free_parameters(c, x, k, &least[0], &most[0])
                if find_damped_step(c, damping):
                    gain = take_trial_step(c, x, k, &least[0], &most[0])
                    if cancelled[0] or not gain > LEAST_GAIN + ERROR_PER_UNIT * self.units:
                        if gain < INFINITY:
                            memcpy(x, c.trial, 2 * k * sizeof(double))
                            c.here.value += gain
                        break
                    self.expand(c.trial, k, &c.there)
                    if c.there.value > c.here.value:
                        memcpy(x, c.trial, 2 * k * sizeof(double))
                        c.here, damping = c.there, damping / DAMPING_FACTOR
                        continue
                damping = max(damping * DAMPING_FACTOR, FIRST_DAMPING)
        return c.here.value
