# The distribution of a weighted mean of exponential spacings, by numerical inversion of its
# moment generating function.
#
# Let u be the n weights less t. The probability of a mean below t + d is the integral of
#     (1 + z d)^(n - 1) / (2 pi i z prod(1 + z u))
# up a vertical line in the right half plane, near the saddlepoint. The trapezoid rule
# evaluates it. The product does not depend on d, so one pass over the weights serves a
# whole cell of interpolated.pxi.

# This many nodes of the trapezoid rule are evaluated together, in loops that vectorise.
cdef enum: AT_ONCE = 32
# This marks a squaring among the steps of the product.
cdef enum: SQUARE = -1

# The line lies where the saddlepoint would if the pole at zero had this order. That is
# further from the pole than the true saddlepoint, and so allows longer steps.
cdef const double POLE_ORDER = 6
# Any line gives the same integral, so the search for one stops early: when the curvature is
# this many times the squared slope, which is a quarter of a standard deviation away.
cdef const double LINE_PRECISION = 16
# This bounds the iterations, so that no input can hang.
cdef const int MAX_LINE_ITERATIONS = 100
# The sum stops at a node whose squared modulus is under this. Condensed weights are an
# approximation already, and need fewer digits.
cdef const double MIN_NODE = 1e-28, MIN_NODE_CONDENSED = 1e-22
# The rule's error is the tilted density one period away, which is kept below exp(-this).
cdef const double MAX_LOG_ALIASING = 32

cdef struct Weights:
    const double* value
    const double* count  # the spacings that have each value
    Py_ssize_t size
    double n  # the sum of the counts
    # The product of the factors' powers, by Horner's rule: each step is an index, or
    # SQUARE.
    int32_t* steps
    Py_ssize_t step_count

cdef struct Line:
    double z  # where it crosses the real axis, in units of the first pole there
    double mean  # the mean of the sum of the exponentially tilted spacings
    double variance

# A complex number for each node, less 1, so that a factor near 1 keeps its digits.
cdef struct Excess:
    double real[AT_ONCE]
    double imag[AT_ONCE]


cdef inline void multiply(Excess* q, const double* y, double rate) noexcept nogil:
    """Multiply each node's value by 1 + i y rate."""
    cdef double real, imag
    for k in range(AT_ONCE):
        real, imag = q.real[k], q.imag[k]
        q.real[k] = real - imag * (y[k] * rate)
        q.imag[k] = imag + (1 + real) * (y[k] * rate)


cdef inline void square(Excess* q) noexcept nogil:
    cdef double real, imag
    for k in range(AT_ONCE):
        real, imag = q.real[k], q.imag[k]
        q.real[k] = real * (2 + real) - imag * imag
        q.imag[k] = 2 * imag * (1 + real)


cdef inline void raise_to(
    Excess* q, const double* y, double rate, int64_t power
) noexcept nogil:
    """Set each node's value to (1 + i y rate)^power."""
    memset(q, 0, sizeof(Excess))
    for bit in range(ilogb(power), -1, -1):
        square(q)
        if power >> bit & 1:
            multiply(q, y, rate)


cdef void tilt(const Weights* w, const double* u, double* rate, Line* line) noexcept nogil:
    """Find the weights, the mean and the variance after exponential tilting by `line.z`."""
    cdef double z = line.z, mean = 0, variance = 0
    for i in range(w.size):
        rate[i] = u[i] / (1 + z * u[i])
    for i in range(w.size):
        mean += w.count[i] * rate[i]
        variance += w.count[i] * rate[i] * rate[i]
    line.mean, line.variance = mean, variance


cdef Line place_line(const Weights* w, const double* u, double* rate) noexcept nogil:
    """Return the line of integration, by Newton's method. The smallest u must be -1."""
    cdef Line line = Line(0, 0, 0)
    cdef double low = POLE_ORDER / (POLE_ORDER + w.n), high = 1, slope, curvature
    tilt(w, u, rate, &line)
    cdef double z = sqrt(line.mean * line.mean + 4 * POLE_ORDER * line.variance)
    z = (line.mean + z) / (2 * line.variance)
    for _ in range(MAX_LINE_ITERATIONS):
        line.z = z = z if low < z < high else sqrt(low * high)
        tilt(w, u, rate, &line)
        slope, curvature = line.mean + POLE_ORDER / z, line.variance + POLE_ORDER / (z * z)
        if LINE_PRECISION * slope * slope < curvature:
            break
        low, high = (z, high) if slope > 0 else (low, z)
        z += slope / curvature
    return line


cdef double log_product(const Weights* w, const double* u, double z) noexcept nogil:
    """Return ln prod(1 + z u), with few logarithms."""
    cdef double total = 0, product = 1
    for i in range(w.size):
        if w.count[i] > 1:
            total += w.count[i] * log1p(z * u[i])
        else:
            product *= 1 + z * u[i]
        if not TINY < product < HUGE:
            total, product = total + log(product), 1
    return total + log(product)


cdef bint add_nodes(
    const Weights* w, const double* rate, const double* shifts, int count, double z,
    double step, double* sums,
) noexcept nogil:
    """Add the trapezoid rule's nodes to the sum for each shift.

    Return False if, with these shifts, the integrand stops falling too soon.
    """
    cdef double y[AT_ONCE]
    cdef double modulus[AT_ONCE]
    cdef double widest[AT_ONCE]
    cdef double terms[TERMS][AT_ONCE]
    cdef double smallest = MIN_NODE if w.size == w.n else MIN_NODE_CONDENSED
    cdef double previous = INFINITY, done = 0, real, imag
    cdef Excess below, above
    while True:
        for k in range(AT_ONCE):
            y[k], widest[k] = step * (done + k + 1), 0
        memset(&below, 0, sizeof(Excess))
        for i in range(w.step_count):
            if w.steps[i] == SQUARE:
                square(&below)
            else:
                multiply(&below, y, rate[w.steps[i]])
        multiply(&below, y, 1 / z)
        for k in range(AT_ONCE):
            below.real[k] += 1
            modulus[k] = 1 / (below.real[k] * below.real[k] + below.imag[k] * below.imag[k])
        for j in range(count):
            raise_to(&above, y, shifts[j], <int64_t>w.n - 1 if shifts[j] else 1)
            for k in range(AT_ONCE):
                real, imag = 1 + above.real[k], above.imag[k]
                terms[j][k] = (real * below.real[k] + imag * below.imag[k]) * modulus[k]
                widest[k] = max(widest[k], (real * real + imag * imag) * modulus[k])
        for k in range(AT_ONCE):
            if not widest[k] > smallest:
                return True
            if count > 1 and widest[k] > previous:
                return False
            previous = widest[k]
            for j in range(count):
                sums[j] += terms[j][k]
        done += AT_ONCE


cdef bint contour_log_cdf(
    const Weights* w, double* u, const double* offsets, int count, double* out
) noexcept nogil:
    """Write the log probability that the weighted mean is below each offset.

    Return False if one line cannot serve all the offsets. `u` has room for twice the
    weights, and is overwritten.
    """
    cdef double shifts[TERMS]
    cdef double* rate = u + w.size
    cdef double lowest = 0, highest = 0, max_shift = 0, longest
    for i in range(w.size):
        lowest, highest = min(lowest, u[i]), max(highest, u[i])
    if not highest < -HUGE * lowest:
        out[0] = -INFINITY
        return count == 1
    for i in range(w.size):
        u[i] /= -lowest
    cdef Line line = place_line(w, u, rate)
    cdef double z = line.z, deviation = sqrt(line.variance + 1 / (z * z))
    for i in range(count):
        shifts[i] = offsets[i] / (z * offsets[i] - lowest)
        max_shift, out[i] = max(max_shift, w.n * fabs(shifts[i])), 0.5
        if not (max_shift < 2 * deviation and z * offsets[i] > lowest):
            return False
    # A normal density falls by that much in 8 standard deviations.
    longest = max(1 / z, 1 / (1 - z))
    cdef double step = 2 * M_PI / (
        fabs(line.mean + 1 / z) + max_shift + 8 * deviation + MAX_LOG_ALIASING * longest
    )
    if not add_nodes(w, rate, shifts, count, z, step, out):
        return False
    cdef double height = log(step / (M_PI * z)) - log_product(w, u, z)
    for i in range(count):
        out[i] = height + log(out[i]) + (w.n - 1) * log1p(z * offsets[i] / -lowest)
    return True
