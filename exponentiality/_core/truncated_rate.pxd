# The exponential likelihood of rows that may be truncated on both sides, with its maximum
# and its bounds.
#
# Let M(w) be the integral of exp(-rate t) from 0 to w. A sample's log likelihood is
#
#     -rate * exposure + sum of weight * ln M(width),
#
# with a term of positive weight for each interval, and one of negative weight for each
# window. It is concave in the rate, and holds at a rate of 0 if every window is finite.
#
# tests/reference/truncation.py has the definitions in NumPy.
from libc.math cimport INFINITY, NAN

from exponentiality._core.lanes cimport (
    any_less, if_equal, if_less, lanes, larger, logarithm, magnitude, root, smaller,
)
from exponentiality._core.truncated_law cimport TruncatedLaw, truncated_law

# A .pxd file cannot give a constant its value, so C++ does.
cdef extern from *:
    """
    // This bounds every search, so that no input can hang.
    constexpr int MAX_TRUNCATED_ITERATIONS = 200;
    // Newton's method ends at a step of so many standard errors, leaving about its square.
    constexpr double TRUNCATED_TOLERANCE = 1e-4;
    // On the way to a bound, one step takes the rate no lower than this fraction of itself.
    constexpr double LEAST_RATE_RATIO = 0.25;
    """
    const int MAX_TRUNCATED_ITERATIONS
    const double TRUNCATED_TOLERANCE, LEAST_RATE_RATIO

# A term whose width and weight are both 0 only pads a shorter sample.
cdef struct RateTerm:
    lanes width, weight

cdef struct RateLikelihood:
    lanes exposure
    const RateTerm* terms
    Py_ssize_t n

cdef struct RateDerivatives:
    lanes expected  # the exposure that the windows lead one to expect
    lanes score
    lanes information


cdef inline lanes truncated_value(const RateLikelihood* f, lanes rate) noexcept nogil:
    """Return the log likelihood, which tends to 0 if the estimate is infinite."""
    cdef lanes value = -rate * f.exposure, widest = 0.0, mass
    for term in f.terms[:f.n]:
        mass = if_equal(term.weight, 0.0, 1.0, truncated_law(rate, term.width).mass)
        value += term.weight * logarithm(mass)
        widest = larger(term.width, widest)
    value = if_equal(rate, 0.0, if_less(widest, INFINITY, value, -INFINITY), value)
    return if_equal(rate, INFINITY, 0.0, value)


cdef inline RateDerivatives truncated_derivatives(
    const RateLikelihood* f, lanes rate
) noexcept nogil:
    """Return the score and the information at this rate."""
    cdef RateDerivatives d = RateDerivatives(0.0, -f.exposure, 0.0)
    cdef TruncatedLaw law
    for term in f.terms[:f.n]:
        law = truncated_law(rate, term.width)
        d.expected -= smaller(term.weight, 0.0) * law.mean
        d.score -= term.weight * law.mean
        d.information -= term.weight * law.variance
    return d


cdef inline lanes truncated_estimate(const RateLikelihood* f) noexcept nogil:
    """Return the rate. It is infinite if all units failed in their first intervals."""
    cdef lanes failures = 0.0, exact = 0.0, widest = 0.0
    for term in f.terms[:f.n]:
        failures -= smaller(term.weight, 0.0)
        exact, widest = exact - term.weight, larger(term.width, widest)
    cdef lanes low = 0.0, high = failures / f.exposure, rate = high
    cdef lanes step, trial, inverse_se, middle, inside, is_done, is_zero, tries_zero
    cdef lanes active = if_less(0.0, f.exposure, failures, 0.0)
    cdef lanes may_be_zero = if_less(widest, INFINITY, 1.0, 0.0)
    cdef RateDerivatives d
    for _ in range(MAX_TRUNCATED_ITERATIONS):
        if not any_less(0.0, active):
            break
        d = truncated_derivatives(f, rate)
        low, high = if_less(0.0, d.score, rate, low), if_less(0.0, d.score, high, rate)
        # This is Newton's step for the reciprocal of the exposure, which is nearly linear.
        step = d.score / d.information * d.expected / (d.expected - d.score)
        trial, inverse_se = rate + step, root(d.information)
        is_done = if_less(magnitude(step) * inverse_se, TRUNCATED_TOLERANCE, 1.0, 0.0)
        # Whole steps can balance exactly, at a rate that is 0 but for rounding error.
        is_zero = if_less(
            trial * inverse_se, TRUNCATED_TOLERANCE * TRUNCATED_TOLERANCE,
            is_done * may_be_zero, 0.0,
        )
        tries_zero = if_less(0.0, trial, 0.0, active * may_be_zero * (1.0 - is_done))
        if any_less(0.0, tries_zero):
            is_zero += if_less(0.0, truncated_derivatives(f, 0.0).score, 0.0, tries_zero)
            may_be_zero = if_less(0.0, tries_zero, 0.0, may_be_zero)
        middle = 0.5 * (low + high)
        inside = if_less(low, trial, if_less(trial, high, trial, middle), middle)
        trial = if_less(0.0, is_done, larger(trial, 0.0), inside)
        rate = if_less(0.0, active, if_less(0.0, is_zero, 0.0, trial), rate)
        active = if_less(0.0, is_done + is_zero, 0.0, active)
    cdef lanes unexposed = if_less(0.0, failures, if_equal(exact, 0.0, INFINITY, NAN), NAN)
    return if_less(0.0, f.exposure, rate, unexposed)


cdef inline lanes truncated_bound(
    const RateLikelihood* f, lanes best, lanes z
) noexcept nogil:
    """Return the rate whose likelihood ratio has the signed root z, or 0 or infinity.

    The log likelihood has its maximum at the rate `best`.
    """
    cdef lanes target = truncated_value(f, best) - 0.5 * z * z
    cdef lanes end = if_less(0.0, z, INFINITY, 0.0)  # of the rates, on the bound's side
    cdef lanes active = if_equal(best, end, 0.0, if_less(0.0, magnitude(z), 1.0, 0.0))
    cdef lanes found = if_equal(z, z, best, NAN), is_zero = if_less(z, 0.0, active, 0.0)
    if any_less(0.0, is_zero):
        is_zero = if_less(truncated_value(f, 0.0), target, 0.0, is_zero)
        # With no maximum there is no target, and no bound at 0.
        is_zero = if_equal(target, target, is_zero, 0.0)
        found, active = if_less(0.0, is_zero, 0.0, found), active - is_zero
    cdef lanes step = z / root(truncated_derivatives(f, best).information)
    cdef lanes rate = larger(best + step, LEAST_RATE_RATIO * best), tolerance
    rate = if_less(magnitude(step), INFINITY, rate, best + 1.0)
    rate = if_less(best, INFINITY, rate, 1.0)
    # As the function is concave, Newton's method stays on its side of the maximum.
    for _ in range(MAX_TRUNCATED_ITERATIONS):
        if not any_less(0.0, active):
            break
        step = (target - truncated_value(f, rate)) / truncated_derivatives(f, rate).score
        rate = larger(LEAST_RATE_RATIO * rate, rate + step)
        found = if_less(0.0, active, rate, found)
        tolerance = TRUNCATED_TOLERANCE * smaller(rate, magnitude(rate - best))
        active = if_less(tolerance, magnitude(step), active, 0.0)
    return found
