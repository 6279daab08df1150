# cython: infer_types=True
"""The likelihood of a mixture of exponentials, its local maxima, and its scores.

The rows are those of recording/interval_rows.pxi, in ages since the lowest entry. A row's
likelihood is the mixture's mass in its interval over that in its window.

The parameters are a row for each component: a log weight and a log rate. A component's
density is its weight times (rate + 1 / B) exp(-rate t), where B is the longest window. Its
mass up to B is then about its weight, at any rate. A log rate of minus infinity is a
background, which is flat if B is finite, and otherwise never fails.

tests/reference/mixture.py has the definitions in NumPy.
"""

cimport cython
from libc.math cimport INFINITY, NAN, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from exponentiality._core.lanes cimport decay, plain
from exponentiality._core.truncated_law cimport IntervalRow as Row
from exponentiality._core.truncated_law cimport TruncatedLaw, truncated_law

import numpy as np

cdef enum:
    # Four components are tested against five, beside a background.
    MAX_COMPONENTS = 6
    MAX_PARAMETERS = 2 * MAX_COMPONENTS

# This bounds a climb, which is slow only along the ridge of a superfluous component.
cdef const int MAX_ITERATIONS = 500
# A climb ends when its next step would gain less than this in log likelihood, plus the
# rounding error of so many units.
cdef const double LEAST_GAIN = 1e-8, ERROR_PER_UNIT = 1e-15
# No step changes a logarithm by more than this, lest it leap past the nearest maximum.
cdef const double MAX_STEP = 1.5
# The Levenberg-Marquardt damping starts at this value, and changes by this factor.
cdef const double FIRST_DAMPING = 1e-3, DAMPING_FACTOR = 5

# An interval, with its count as its weight; or a window, with minus that.
cdef struct Term:
    double start, width, weight

# A component in intervals of one width.
cdef struct Component:
    double rate, factor
    double share  # the derivative of the log factor in the log rate
    double mass, mean, variance

cdef struct Mixture:
    Component each[MAX_COMPONENTS]
    int k
    double width  # to which the components' moments apply
    double slowest  # the least rate among those that have mass in such an interval

cdef struct Taylor:
    double value
    double gradient[MAX_PARAMETERS]
    double hessian[MAX_PARAMETERS][MAX_PARAMETERS]  # its lower triangle


cdef void set_mixture(Mixture* m, const double* x, int k, double floor) noexcept nogil:
    """Fill the mixture from its parameters. `floor` is 1 over the longest window."""
    cdef Component* c
    m.k, m.width = k, NAN
    for j in range(k):
        c = m.each + j
        c.rate = exp(x[2 * j + 1])
        c.factor = exp(x[2 * j]) * (c.rate + floor or 1)
        c.share = c.rate / (c.rate + floor or 1)


cdef inline void set_width(Mixture* m, double width, double floor) noexcept nogil:
    cdef Component* c
    cdef TruncatedLaw law
    m.width, m.slowest = width, INFINITY
    for j in range(m.k):
        c = m.each + j
        c.mass, c.mean, c.variance = c.factor, 0, 0
        if not c.rate + floor:
            c.mass *= width == INFINITY
        elif width:
            law = truncated_law(c.rate, width)
            c.mass *= plain(law.mass)
            c.mean, c.variance = plain(law.mean), plain(law.variance)
        if c.mass:
            m.slowest = min(c.rate, m.slowest)


cdef inline double log_mass(
    Mixture* m, double start, double width, double floor, double* score
) noexcept nogil:
    """Return the log of the mass in an interval, or of the density, and write its gradient.

    The derivative in a log weight is the chance that the unit belongs to that component.
    """
    cdef double total = 0
    cdef const Component* c
    if width != m.width:
        set_width(m, width, floor)
    for j in range(m.k):
        c = m.each + j
        score[2 * j] = c.mass
        if c.rate > m.slowest:
            score[2 * j] *= plain(decay((c.rate - m.slowest) * start))
        total += score[2 * j]
    cdef double inverse = 1 / total
    for j in range(m.k):
        c = m.each + j
        score[2 * j] *= inverse
        score[2 * j + 1] = score[2 * j] * (c.share - c.rate * (start + c.mean))
    return log(total) - m.slowest * start


cdef bint solve(
    const Taylor* t, const int* free, int n, double damping, double* step
) noexcept nogil:
    """Find the damped Newton step by Cholesky's method, and return whether there is one."""
    cdef double lower[MAX_PARAMETERS][MAX_PARAMETERS]
    cdef double total
    cdef int i, j, m
    for i in range(n):
        for j in range(i + 1):
            total = damping * (i == j) - t.hessian[free[i]][free[j]]
            for m in range(j):
                total -= lower[i][m] * lower[j][m]
            if i == j and not total > 0:
                return False
            lower[i][j] = sqrt(total) if i == j else total / lower[j][j]
        total = t.gradient[free[i]]
        for m in range(i):
            total -= lower[i][m] * step[m]
        step[i] = total / lower[i][i]
    for i in range(n - 1, -1, -1):
        for m in range(i + 1, n):
            step[i] -= lower[m][i] * step[m]
        step[i] /= lower[i][i]
    return True


cdef int list_free(
    const double* x, int k, const Taylor* t, const double* least, const double* most,
    int* free,
) noexcept nogil:
    """List the parameters that may move, and return their number.

    Only the ratios of the weights matter, so the largest is held.
    """
    cdef int n = 0, heaviest = 0, j
    for j in range(k):
        if x[2 * j] > x[2 * heaviest]:
            heaviest = j
    for j in range(k):
        if j != heaviest:
            free[n], n = 2 * j, n + 1
        if x[2 * j + 1] < most[j] if t.gradient[2 * j + 1] > 0 else x[2 * j + 1] > least[j]:
            free[n], n = 2 * j + 1, n + 1
    return n


@cython.final
cdef class MixtureLikelihood:
    """The likelihood of one sample's rows. `longest` is B."""

    cdef vector[Row] rows
    cdef vector[Term] terms
    cdef double floor, units

    def __init__(self, const double[:, ::1] table not None, double longest):
        if table.shape[1] * sizeof(double) != sizeof(Row) or not table.shape[0]:
            raise ValueError("The table needs rows, and a column for each of their fields.")
        cdef const Row* rows = <const Row*>&table[0, 0]
        cdef Term window = Term(NAN, NAN, 0)
        self.floor = 1 / longest
        self.rows.assign(<Row*>rows, <Row*>rows + table.shape[0])
        for row in self.rows:
            self.terms.push_back(Term(row.low, row.high - row.low, row.count))
            self.units += row.count
        for row in self.rows:
            if row.entry != window.start or row.limit - row.entry != window.width:
                window = Term(row.entry, row.limit - row.entry, 0)
                self.terms.push_back(window)
            self.terms[self.terms.size() - 1].weight -= row.count

    cdef void expand(self, const double* x, int k, Taylor* t) noexcept nogil:
        """Evaluate the log likelihood with its first two derivatives."""
        cdef Mixture m
        cdef double score[MAX_PARAMETERS]
        cdef const Component* c
        cdef double weighted, slope, bend
        cdef int i, j
        memset(t, 0, sizeof(Taylor))
        set_mixture(&m, x, k, self.floor)
        for term in self.terms:
            t.value += term.weight * log_mass(&m, term.start, term.width, self.floor, score)
            for i in range(2 * k):
                weighted = term.weight * score[i]
                t.gradient[i] += weighted
                for j in range(i + 1):
                    t.hessian[i][j] -= weighted * score[j]
            for j in range(k):
                c = m.each + j
                slope = c.share - c.rate * (term.start + c.mean)
                bend = slope * (slope + 1) - c.share * c.share
                bend += c.rate * c.rate * c.variance
                t.hessian[2 * j + 1][2 * j + 1] += term.weight * score[2 * j] * bend
        for j in range(k):
            t.hessian[2 * j][2 * j] += t.gradient[2 * j]
            t.hessian[2 * j + 1][2 * j] += t.gradient[2 * j + 1]

    def climb(
        self, double[:, ::1] parameters not None, const double[::1] least not None,
        const double[::1] most not None, const unsigned char[::1] cancelled not None,
    ):
        """Move the parameters to a local maximum, in place, and return its log likelihood.

        Each log rate stays between its `least` and its `most`.
        """
        cdef int k = components_of(parameters), n, i
        if least.shape[0] != k or most.shape[0] != k:
            raise ValueError("Each component needs its limits.")
        cdef double* x = &parameters[0, 0]
        cdef double trial[MAX_PARAMETERS]
        cdef double step[MAX_PARAMETERS]
        cdef int free[MAX_PARAMETERS]
        cdef double damping = 0, gain, longest
        cdef Taylor here, there
        with nogil:
            for i in range(k):
                x[2 * i + 1] = min(max(x[2 * i + 1], least[i]), most[i])
            self.expand(x, k, &here)
            for _ in range(MAX_ITERATIONS):
                n = list_free(x, k, &here, &least[0], &most[0], free)
                if solve(&here, free, n, damping, step):
                    gain, longest = 0, MAX_STEP
                    for i in range(n):
                        gain += 0.5 * step[i] * here.gradient[free[i]]
                        longest = max(fabs(step[i]), longest)
                    memcpy(trial, x, 2 * k * sizeof(double))
                    for i in range(n):
                        trial[free[i]] += step[i] * MAX_STEP / longest
                    for i in range(k):
                        trial[2 * i + 1] = min(max(trial[2 * i + 1], least[i]), most[i])
                    if cancelled[0] or not gain > LEAST_GAIN + ERROR_PER_UNIT * self.units:
                        if gain < INFINITY:
                            memcpy(x, trial, 2 * k * sizeof(double))
                            here.value += gain
                        break
                    self.expand(trial, k, &there)
                    if there.value > here.value:
                        memcpy(x, trial, 2 * k * sizeof(double))
                        here, damping = there, damping / DAMPING_FACTOR
                        continue
                damping = max(damping * DAMPING_FACTOR, FIRST_DAMPING)
        return here.value

    def scores(
        self, const double[:, ::1] parameters not None, const double[::1] rates not None
    ):
        """Return two matrices of scores, with a column for each row of the sample.

        The first has those of the parameters. The second has those of the weight of a
        further component, at each of these rates.
        """
        cdef int k = components_of(parameters)
        cdef Py_ssize_t n = self.rows.size(), i
        cdef double[:, ::1] fitted = np.empty((2 * k, n)), logs = np.empty((2, n))
        cdef double[:, ::1] added = np.empty((rates.shape[0], n))
        cdef double inside[MAX_PARAMETERS]
        cdef double window[MAX_PARAMETERS]
        cdef Mixture intervals, windows
        cdef Row row, before
        cdef double rate, factor, in_window = 0, mass = 0
        with nogil:
            set_mixture(&intervals, &parameters[0, 0], k, self.floor)
            windows = intervals
            for i in range(n):
                row = self.rows[i]
                logs[0, i] = log_mass(
                    &intervals, row.low, row.high - row.low, self.floor, inside
                )
                logs[1, i] = log_mass(
                    &windows, row.entry, row.limit - row.entry, self.floor, window
                )
                for j in range(2 * k):
                    fitted[j, i] = inside[j] - window[j]
            for g in range(rates.shape[0]):
                rate, before = rates[g], Row(NAN, NAN, NAN, NAN, 0)
                factor = rate + self.floor
                for i in range(n):
                    row = self.rows[i]
                    if row.entry != before.entry or row.limit != before.limit:
                        in_window = factor * mass_of(rate, row.limit - row.entry)
                        in_window *= ratio_of(-rate * row.entry - logs[1, i])
                    if row.high - row.low != before.high - before.low:
                        mass = factor * mass_of(rate, row.high - row.low)
                    added[g, i] = mass * ratio_of(-rate * row.low - logs[0, i]) - in_window
                    before = row
        return fitted.base, added.base


cdef int components_of(const double[:, ::1] parameters) except -1:
    if parameters.shape[1] != 2 or not 0 < parameters.shape[0] <= MAX_COMPONENTS:
        raise ValueError(f"There must be 1 to {MAX_COMPONENTS} rows of two parameters.")
    return parameters.shape[0]


cdef inline double mass_of(double rate, double width) noexcept nogil:
    return plain(truncated_law(rate, width).mass) if width else 1


# A ratio of densities is capped at the exponential of this, so that its square is finite.
cdef const double MAX_LOG_RATIO = 250


cdef inline double ratio_of(double log_ratio) noexcept nogil:
    return plain(decay(-min(log_ratio, MAX_LOG_RATIO)))
