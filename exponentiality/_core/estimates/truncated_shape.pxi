# The profile likelihood of the Weibull shape k under right truncation, for truncated.pyx.
#
# The rate may be 0. The density in each window is then a power of the age.

# The search for the maximum stays within these shapes. Further out, powers lose all digits.
cdef const double LEAST_SHAPE = 1e-3, MOST_SHAPE = 1e4
# It takes steps of this size in ln k until it has passed the maximum.
cdef const double BRACKET_STEP = 0.7
# It ends at a step of this size in ln k.
cdef const double SHAPE_TOLERANCE = 1e-9
# The curvature is that between the estimate and a shape this much larger, in ratio.
cdef const double CURVATURE_STEP = 1e-4
# A likelihood whose curvature in ln k is less than this says nothing of the shape.
cdef const double LEAST_CURVATURE = 1e-6

cdef struct Profile:
    double value
    double slope  # in k
    double log_scale


@cython.final
@cython.internal
cdef class Powers:
    """One sample's ages as logarithms, relative to the last, and as their powers."""

    cdef vector[Row] logs, powers
    cdef vector[RateTerm] terms
    cdef double log_top, exact, exact_sum

    cdef int load(self, const Row* rows, Py_ssize_t n) except -1 nogil:
        cdef double top = 0
        cdef Row row, logs, before = Row(NAN, NAN, NAN, NAN, 0)
        for i in range(n):
            top = max(rows[i].high if rows[i].high < INFINITY else rows[i].low, top)
        self.logs.resize(n)
        self.powers.resize(n)
        self.terms.resize(2 * n)
        self.log_top, self.exact, self.exact_sum = log(top), 0, 0
        for i in range(n):
            row = rows[i]
            if row.entry != before.entry or row.limit != before.limit:
                logs.entry, logs.limit = log(row.entry / top), log(row.limit / top)
            logs.low, logs.count = log(row.low / top), row.count
            logs.high = logs.low if row.high == row.low else log(row.high / top)
            if row.high == row.low:
                self.exact += row.count
                self.exact_sum += row.count * logs.low
            self.logs[i], before = logs, row
        return 0

    cdef int profile(self, double k, Profile* p) except -1 nogil:
        """Evaluate the profile log likelihood, on the scale of the ages as given."""
        cdef Py_ssize_t n = self.logs.size()
        cdef Row z, u, before = Row(NAN, NAN, NAN, NAN, 0)
        for i in range(n):
            z = self.logs[i]
            if z.entry != before.entry or z.limit != before.limit:
                u.entry, u.limit = exp(k * z.entry), exp(k * z.limit)
            u.low, u.count = exp(k * z.low), z.count
            u.high = u.low if z.high == z.low else exp(k * z.high)
            self.powers[i], before = u, z
        cdef RateLikelihood f = rate_likelihood(self.powers.data(), n, self.terms.data())
        cdef double rate = plain(truncated_estimate(&f)), in_window = 0
        p.value = plain(truncated_value(&f, rate)) + self.exact * (log(k) - self.log_top)
        p.value += (k - 1) * self.exact_sum
        p.slope, p.log_scale = self.exact / k + self.exact_sum, self.log_top - log(rate) / k
        before.entry = NAN
        for i in range(n):
            z, u = self.logs[i], self.powers[i]
            p.slope -= z.count * rate * (growth(u.low, z.low) - growth(u.entry, z.entry))
            if z.high == INFINITY:
                continue
            if z.entry != before.entry or z.limit != before.limit:
                in_window = slope_of_mass(rate, u.entry, u.limit, z.entry, z.limit)
                before = z
            p.slope -= z.count * in_window
            if z.low < z.high:
                p.slope += z.count * slope_of_mass(rate, u.low, u.high, z.low, z.high)
        return 0

    cdef double maximise(self, const unsigned char* cancelled, Profile* p) except? -1 nogil:
        """Return the likeliest shape, which is a limit of the search if there is none.

        Once the slope has changed sign, it uses the Illinois form of the secant method.
        """
        cdef double k = 1, other = NAN, other_slope = NAN, before, slope, step
        self.profile(k, p)
        for _ in range(MAX_TRUNCATED_ITERATIONS):
            before, slope = k, k * p.slope
            if cancelled[0] or slope == 0 or not isfinite(slope):
                break
            step = BRACKET_STEP if slope > 0 else -BRACKET_STEP
            if other == other:
                step = log(other / k) * slope / (slope - other_slope)
            k = min(max(k * exp(step), LEAST_SHAPE), MOST_SHAPE)
            self.profile(k, p)
            if not isfinite(p.value + p.slope):  # the powers have underflowed
                self.profile(before, p)
                return before if other == other else MOST_SHAPE if step > 0 else LEAST_SHAPE
            if fabs(k / before - 1) < SHAPE_TOLERANCE:
                break
            if (p.slope > 0) != (slope > 0):
                other, other_slope = before, slope
            else:
                other_slope *= max(1 - k * p.slope / slope, 0.5)
        return k


cdef inline double growth(double power, double log_age) noexcept nogil:
    """Return the derivative of a power of an age, in its exponent."""
    return power * log_age if power else 0


cdef inline double slope_of_mass(
    double rate, double low, double high, double log_low, double log_high
) noexcept nogil:
    """Return the derivative in k of ln M(high - low), where both are k-th powers."""
    cdef double width = high - low
    cdef double density = rate / expm1(rate * width) if rate * width else 1 / width
    return density * (growth(high, log_high) - growth(low, log_low)) if density else 0


def shape_maxima(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None,
    const unsigned char[::1] cancelled not None,
):
    """Return a column for each sample's maximum.

    It has the shape, the log likelihood, its curvature, the logarithm of the scale, and the
    side to which it only levels off: 1 or -1, else 0, or NaN if it is flat.
    """
    cdef const Row* rows = rows_of(table)
    cdef double[:, ::1] out = np.full((5, lengths.shape[0]), np.nan)
    cdef Powers powers = Powers()
    cdef Profile best, beside
    cdef double k, curvature
    with nogil:
        for j in range(lengths.shape[0]):
            powers.load(rows, lengths[j])
            rows += lengths[j]
            k = powers.maximise(&cancelled[0], &best)
            powers.profile(k * (1 + CURVATURE_STEP), &beside)
            curvature = (best.slope - beside.slope) / (k * CURVATURE_STEP)
            out[0, j], out[1, j], out[2, j] = k, best.value, curvature
            out[3, j] = best.log_scale
            if k == LEAST_SHAPE or k == MOST_SHAPE:
                out[4, j] = 1 if k > 1 else -1
            elif curvature * k * k > LEAST_CURVATURE:
                out[4, j] = 0
    return out.base


def shape_profiles(
    const double[:, ::1] table not None, const int64_t[::1] lengths not None,
    const double[::1] shapes not None, const unsigned char[::1] cancelled not None,
):
    """Return rows of the log likelihoods at these shapes, and of their slopes."""
    cdef const Row* rows = rows_of(table)
    cdef double[:, ::1] out = np.full((2, lengths.shape[0]), np.nan)
    cdef Powers powers = Powers()
    cdef Profile p
    with nogil:
        for j in range(lengths.shape[0]):
            if shapes[j] > 0 and not cancelled[0]:
                powers.load(rows, lengths[j])
                powers.profile(min(max(shapes[j], LEAST_SHAPE), MOST_SHAPE), &p)
                out[0, j], out[1, j] = p.value if isfinite(p.value) else -INFINITY, p.slope
            rows += lengths[j]
    return out.base
