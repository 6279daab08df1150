# Decides whether the failures were rounded to a few significant digits, decimal or binary.
#
# The step then grows with the time, so there is no single grid. The unit is estimated too,
# so that a change of unit hides nothing. The evidence is the log likelihood ratio against
# the finest single grid that fits. The rule is our own, set by simulation. The Python side
# turns such times into intervals.

cdef struct Digits:
    double base
    double step, start  # the step of the ages from `start` up to `base` times `start`
    double finest  # the smallest step, as a fixed number of decimals may limit it
    double lead  # the log odds, less those required; 0 if no digits were found


# Decimal digits may carry this relative error, as they may be stored in single precision.
cdef const double DECIMAL_NOISE = 2e-7
# Binary digits carry only this, from a change of unit in double precision.
cdef const double BINARY_NOISE = 1e-12
# Digits explain up to this many tied pairs for each pair of failures in adjacent cells
# (studies/heaping).
cdef const double TIES_TO_NEIGHBOURS = 3
# They explain this many more by chance (studies/heaping).
cdef const double LONE_PAIRS = 12.5


cdef double odds_on_digits(const Frequencies* f, Digits* d) noexcept nogil:
    """Return the log odds against all the ages having so few digits by chance.

    Return 0 if some age has more digits, or if the digits leave the ties unexplained. This
    also sets `d.finest`.
    """
    cdef double step = d.step, start = d.start, odds = 0, age, count, digits
    cdef double tolerance = DECIMAL_NOISE if d.base > 2 else BINARY_NOISE
    cdef double pairs = 0, most = 0, adjacent = 0, narrowest = INFINITY
    cdef Py_ssize_t j
    d.finest = INFINITY
    for j in range(f.size - 1, -1, -1):
        age = f.age[j]
        if age < f.step * ON_EDGE:
            break
        while age > start * d.base * (1 - tolerance):
            step, start = step * d.base, start * d.base
        while age < start * (1 - tolerance):
            step, start = step / d.base, start / d.base
        if j == f.size - 1 and f.on_a_grid and step < 1.5 * f.step:
            return 0
        digits = age / step
        if fabs(digits - nearest_double(digits)) > tolerance * digits:
            return 0
        d.finest = min(step * whole_power(nearest_double(digits), d.base), d.finest)
        count = f.count[j]
        pairs, most = pairs + count * (count - 1), max(count * (count - 1), most)
        if j + 1 < f.size:
            adjacent += count * f.count[j + 1] * (f.age[j + 1] - age < 1.5 * step)
            narrowest = min(f.age[j + 1] - age, narrowest)
    if pairs - most > TIES_TO_NEIGHBOURS * adjacent + LONE_PAIRS:
        return 0
    # The alternative is a single grid. An unknown one is no finer than the gaps show.
    cdef double rival = max(d.finest, f.step if f.on_a_grid else narrowest / FEW_PARTS)
    for j in range(f.size):
        while f.age[j] > start * d.base * (1 - tolerance):
            step, start = step * d.base, start * d.base
        # The age at which follow-up ends may be round, whatever the digits.
        if step > rival and max(f.age[f.size - 1], f.last_censored) > start + 0.5 * step:
            odds += f.count[j] * log(step / rival)
    return odds


cdef inline double whole_power(double number, double base) noexcept nogil:
    """Return the highest power of the base that divides a positive whole number."""
    cdef double power = 1
    while number == power * base * nearest_double(number / (power * base)):
        power *= base
    return power


# Rounding to significant digits needs these log odds (studies/heaping).
cdef const double DIGITS_ODDS = 6.5
# Significant digits are decimal, or else binary.
cdef const double DECIMAL_BASE = 10
# Decimal significands are sought up to this, that is, up to five digits (studies/heaping).
cdef const double MAX_DECIMAL = 1e5
# Binary significands are sought up to this, which covers single precision
# (studies/heaping).
cdef const double MAX_BINARY = 2e7


cdef Digits find_digits(const Frequencies* f) noexcept nogil:
    """Return the digits to which the ages were rounded, with a `lead` of 0 if none.

    The two ages that are closest in ratio lie a few steps apart, which proposes the step.
    """
    cdef Digits d = Digits(0, 0, 0, 0, 0)
    cdef double closest = INFINITY, age = 0, digits, gap, most
    if f.size < MIN_DISTINCT or f.age[0] < -f.step * ON_EDGE:
        return d
    for j in range(1, f.size):
        gap = f.age[j] - f.age[j - 1]
        if gap < ALIKE_GAPS * closest * f.age[j - 1]:
            age, closest = f.age[j - 1], gap / f.age[j - 1]
    for binary in range(2 if age else 0):
        d.base = 2.0 if binary else DECIMAL_BASE
        most = MAX_BINARY if binary else MAX_DECIMAL
        for parts in range(1, <int>FEW_PARTS + 1):
            digits = nearest_double(parts / closest)
            if not 0 < digits < most or fabs(digits * closest - parts) > ON_GRID * closest:
                continue
            d.start = d.step = age / digits
            while d.start * d.base < age + 0.5 * d.step:
                d.start *= d.base
            d.lead = odds_on_digits(f, &d) - DIGITS_ODDS
            if d.lead > 0:
                return d
    return Digits(0, 0, 0, 0, 0)
