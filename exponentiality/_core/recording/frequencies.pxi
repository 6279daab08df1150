# Tabulates one sample's failures, and measures how unevenly they fill their grid.
#
# Under any smooth density, neighbouring grid points have about equal counts. Heaping shows
# as counts that stand above both neighbours. Inspections show as ties with no other values
# nearby. Both measures are our own, and their limits were set by simulation.

# A frequency table of failure ages.
cdef struct Frequencies:
    double* age  # distinct and ascending; measured from age 0, whatever the threshold
    double* count
    Py_ssize_t size
    double step  # of the grid; without one, the narrowest gap
    bint on_a_grid
    double start  # the age from which failures could be observed
    double mean  # of the fitted exponential distribution
    double units_in_all  # the sample size, censored units included
    double last_censored  # the greatest censored age; minus infinity if there is none
    # The rows that are tabulated: one lane's ascending times since `start`, with their
    # units.
    const double* time
    const double* units
    Py_ssize_t rows


cdef void count_exact_ages(Frequencies* f, double noise) noexcept nogil:
    """Tabulate the ages as they are, joining those that differ by at most `noise`."""
    cdef Py_ssize_t i = 0, first
    f.size = 0
    while i < f.rows:
        first, i = i, first_above(f.time, i + 1, f.rows, f.time[i * LANES] + noise)
        f.age[f.size] = f.start + f.time[first * LANES]
        f.count[f.size] = units_in(f.units, first, i)
        f.size += 1


cdef void count_on_grid(
    Frequencies* f, double step, double origin, double offset
) noexcept nogil:
    """Tabulate each failure at its grid point, as `cell_of` would assign it."""
    cdef double inverse = 1 / step, point
    cdef Py_ssize_t i = 0, first
    f.size, f.step, f.on_a_grid = 0, step, True
    while i < f.rows:
        point = nearest_double((f.time[i * LANES] - origin) * inverse + offset)
        point = origin + step * point
        first, i = i, first_above(f.time, i + 1, f.rows, point + (0.5 - offset) * step)
        f.age[f.size], f.count[f.size] = f.start + point, units_in(f.units, first, i)
        f.size += 1


cdef struct Roughness:
    double excess  # tied pairs beyond those of a smooth density
    double pairs
    double failures


# Up to this many peaks on a grid are taken for clusters of true lifetimes
# (studies/heaping).
cdef enum: MAX_CLUSTERS = 3


cdef Roughness roughness_of(const Frequencies* f, int peaks) noexcept nogil:
    """Sum how far the counts stand above both neighbours, leaving out the highest `peaks`.

    Each term has mean 0 for Poisson counts whose means lie on a straight line. The first
    two points and the last are left out too, as their cells may be partial.
    """
    cdef Roughness total = Roughness(0, 0, 0), one
    cdef Roughness largest[MAX_CLUSTERS]
    cdef double below, above, count, gap, adjacent = 1.5 * f.step
    memset(largest, 0, sizeof(largest))
    for j in range(1, f.size - 1):
        if f.age[j] < f.age[0] + adjacent:
            continue
        count, gap = f.count[j], f.age[j + 1] - f.age[j]
        below = f.count[j - 1] * (f.age[j] - f.age[j - 1] < adjacent)
        above = f.count[j + 1] * (gap < adjacent)
        # An empty point between two others has a term too.
        total.excess += count * f.count[j + 1] * (adjacent < gap < adjacent + f.step)
        one.excess = (count - below) * (count - above) - count
        one.pairs, one.failures = count * (count - 1), count
        for k in range(peaks if one.excess > largest[peaks - 1].excess else 0):
            if one.excess > largest[k].excess:
                one, largest[k] = largest[k], one
        total.excess += one.excess
        total.pairs += one.pairs
        total.failures += one.failures
    return total


# A scan starts if the excess of ties is this many times the root of all tied pairs, plus
# SLIGHT_FLOOR (speed/ratios, studies/heaping).
cdef const double SLIGHT_ROOT = 4
# This keeps a few chance ties from starting one (studies/heaping).
cdef const double SLIGHT_FLOOR = 5.5


cdef inline bint is_somewhat_rough(const Frequencies* f) noexcept nogil:
    """Return whether the counts are uneven enough to be worth a scan for a period."""
    cdef Roughness r = roughness_of(f, 1)
    return r.excess > SLIGHT_ROOT * sqrt(r.pairs) + SLIGHT_FLOOR


# Chance explains an excess of ties of this many times the root of all tied pairs, plus the
# next two terms. Lower limits withhold the results of sound data (studies/heaping).
cdef const double ROUGH_ROOT = 12
# This multiplies the tied pairs per failure, which grow where the density is curved
# (studies/heaping).
cdef const double ROUGH_RATIO = 50
# This is the constant term, for small samples (studies/heaping).
cdef const double ROUGH_FLOOR = 40
# This replaces ROUGH_ROOT if the ties are grossly too many (studies/heaping).
cdef const double GROSS_ROOT = 7
# This then replaces ROUGH_FLOOR (studies/heaping).
cdef const double GROSS_FLOOR = 20
# The excess must then also be this fraction of all tied pairs (studies/heaping).
cdef const double GROSS_FRACTION = 0.6


cdef inline bint is_rough(const Frequencies* f, double enough, bint gross) noexcept nogil:
    """Return whether the counts are more uneven than chance and a few clusters explain.

    The excess must also be `enough` to matter. Less evidence is needed if the number of
    ties is a `gross` excess in itself.
    """
    cdef Roughness r = roughness_of(f, MAX_CLUSTERS)
    cdef double chance = ROUGH_ROOT * sqrt(r.pairs) + ROUGH_FLOOR
    chance += ROUGH_RATIO * r.pairs / (r.failures + 1)
    if gross:
        chance = min(
            chance, max(GROSS_ROOT * sqrt(r.pairs) + GROSS_FLOOR, GROSS_FRACTION * r.pairs)
        )
    return r.excess > max(enough, chance)


# This fraction of the failures or ties counts as all, which allows for a few off the grid
# (studies/heaping).
cdef const double NEARLY_ALL = 0.9003


cdef double odds_on_isolated_ties(const Frequencies* f, bint if_all) noexcept nogil:
    """Return the log odds against chance ties having no neighbours, as at inspections.

    The strongest tie is left out, as it may be a timeout or age 0. With `if_all`, the
    result is 0 unless nearly all the ties are isolated.
    """
    cdef double odds = 0, most = 0, before = INFINITY, after, gap, each
    cdef double alone = 0, repeats = 0
    for j in range(f.size if f.size > 1 else 0):
        after = f.age[j + 1] - f.age[j] if j + 1 < f.size else INFINITY
        gap, before = min(before, after) / f.step, after
        repeats += f.count[j] - 1
        if f.count[j] > 1 and gap > 1.5:
            each = max((f.count[j] - 1) * log(2 * gap - 1) - log(<double>f.size), 0.0)
            odds, most, alone = odds + each, max(each, most), alone + f.count[j] - 1
    return odds - most if alone > NEARLY_ALL * repeats or not if_all else 0
