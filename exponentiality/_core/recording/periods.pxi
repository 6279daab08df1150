# Tests whether the failures heap on, or lie near, the multiples of a proposed step.
#
# Examples are weeks among days, months counted in days, and a unit that was converted and
# rounded again. A window is put around each multiple, and the failures inside the windows
# ("hits") are compared with their binomial expectation. The evidence, called log odds here,
# is the binomial log likelihood ratio. It assumes only a smooth density, and so does not
# take a falling hazard for a heap at 0.
#
# The windows and the safeguards against true modes are our own, set by simulation.

# The best step so far.
cdef struct Period:
    double step  # 0 if there is none
    double lead  # its log odds, less those required
    bint exhaustive  # whether nearly every failure lies near a multiple

# What a proposed step must show to be accepted.
cdef struct PeriodCriteria:
    double odds  # the log odds required
    bint is_customary  # if so, fewer multiples need to be occupied
    int peaks  # the modes that the true density may have: 1 or 2
    # Ties that no grid explains may come from resampling or inspections. If this is set,
    # each age counts once, and nearly all the ties must lie near the multiples.
    bint counts_ages_once

# The failures that are nearest to some multiples (`total`), and those within the windows.
cdef struct HitCount:
    double hits, total

cdef struct Hits:
    HitCount all  # without the lowest multiple, and a last that may have been cut short
    HitCount fullest[2]  # the two multiples with the most hits
    double repeats, all_repeats  # failures beyond the first at an age: in windows; in all
    double beside, close  # misses within two grid points of a window; near hits
    int multiples  # the number with a hit, after the lowest
    bint are_the_first  # whether those are the first multiples, with none skipped
    bint at_zero  # whether the lowest multiple has a hit
    bint exhaustive  # whether every failure is a hit


cdef inline void add_multiple(Hits* h, HitCount one) noexcept nogil:
    """Add the counts of one multiple."""
    h.all.hits, h.all.total = h.all.hits + one.hits, h.all.total + one.total
    h.multiples += one.hits > 0
    if one.hits > h.fullest[0].hits:
        one, h.fullest[0] = h.fullest[0], one
    if one.hits > h.fullest[1].hits:
        h.fullest[1] = one


# A mode of the distribution has more failures than this (studies/heaping).
cdef const double MIN_CLUSTER = 8.5
# A cluster of true lifetimes lies within a window of this many steps (studies/heaping).
cdef const double CLUSTER_WIDTH = 0.25


cdef Hits count_hits(
    const Frequencies* f, double step, double width, bint once
) noexcept nogil:
    """Count the failures in windows of this width. With `once`, each age counts once."""
    cdef double inverse = 1 / step, lowest = nearest_double(f.start * inverse)
    cdef double last = lowest, multiple, count, error
    cdef bint is_hit
    cdef HitCount one = HitCount(0, 0)
    cdef Hits h
    memset(&h, 0, sizeof(Hits))
    h.exhaustive = True
    for j in range(f.size):
        multiple = nearest_double(f.age[j] * inverse)
        error = 2 * fabs(f.age[j] - multiple * step)
        is_hit = error < width
        if multiple > last:
            add_multiple(&h, one)
            one, last = HitCount(0, 0), multiple
        count = (1 if once else f.count[j]) * (multiple > lowest)
        one.hits, one.total = one.hits + is_hit * count, one.total + count
        h.beside += count * (width <= error < width + 4 * f.step)
        h.close += count * (error < max(CLUSTER_WIDTH * step, width))
        h.all_repeats += f.count[j] - 1
        h.repeats += is_hit * (f.count[j] - 1)
        h.exhaustive &= is_hit
        h.at_zero |= is_hit & (count == 0)
    if h.exhaustive or one.total < MIN_CLUSTER:
        add_multiple(&h, one)
    h.are_the_first = h.multiples == last - lowest
    return h


# If such windows hold this fraction of the failures, those may be clusters and not heaps
# (studies/heaping).
cdef const double MOSTLY = 0.7503


cdef inline bint has_enough_multiples(
    const Frequencies* f, const Hits* h, double step, double width, bint is_customary
) noexcept nogil:
    """Return whether too many multiples are occupied to be clusters of true lifetimes.

    Fewer will do for a customary step, if they start at 0 or end with the follow-up, or if
    they are sharp heaps among other failures.
    """
    if h.multiples >= MIN_DISTINCT or not is_customary:
        return h.multiples >= MIN_DISTINCT
    if h.exhaustive:
        return h.at_zero or h.are_the_first and h.multiples > 1 and f.last_censored > 0
    cdef double misses = h.all.total - h.all.hits
    return (
        h.multiples > 1 and width < 2 * f.step
        and (h.at_zero or h.close < MOSTLY * h.all.total)
        and h.beside < 0.5 * h.all.hits + 4 * misses * f.step / step
    )


cdef inline double log_odds(double hits, double total, double share) noexcept nogil:
    """Return the binomial log likelihood ratio for an excess of hits over this share."""
    if hits <= share * total:
        return 0
    cdef double misses = total - hits, odds = hits * log(hits / (share * total))
    return odds + misses * log(max(misses, 1.0) / ((1 - share) * total))


# Zeros add at most this to the log odds, as units that were dead on arrival explain them
# too (studies/heaping).
cdef const double MAX_ODDS_FROM_ZEROS = 3.5


cdef inline bint may_be_significant(
    const Frequencies* f, double step, double width, const PeriodCriteria* criteria
) noexcept nogil:
    """Return whether a quick count of the hits could reach the required log odds."""
    cdef double inverse = 1 / step, lowest = nearest_double(f.start * inverse)
    cdef double hits = 0, total = 0, multiple, count
    for j in range(f.size):
        multiple = nearest_double(f.age[j] * inverse)
        count = (1 if criteria.counts_ages_once else f.count[j]) * (multiple > lowest)
        total += count
        hits += count * (2 * fabs(f.age[j] - multiple * step) < width)
    cdef double expected = total * width * inverse, needed = criteria.odds
    needed -= MAX_ODDS_FROM_ZEROS * (f.age[0] < f.step * ON_EDGE)
    # Pearson's statistic bounds those odds from above, and needs no logarithm.
    if hits <= max(expected, 1.0) or (hits - expected) * (hits - expected) < (
        needed * expected * (1 - width * inverse)
    ):
        return False
    return log_odds(hits, total, width * inverse) > needed


# This fraction of a step is taken to be rounded to 0, which is between rounding to nearest
# and down (studies/heaping).
cdef const double ZERO_FRACTION = 0.75


cdef inline double odds_on_zeros(
    const Frequencies* f, double step, double heaped
) noexcept nogil:
    """Return the log odds that the zeros add, given this many later failures in heaps."""
    if f.start or f.age[0] > ON_EDGE * f.step or not f.on_a_grid or heaped <= 0:
        return 0
    cdef double more = ZERO_FRACTION * heaped * expm1(min(step / f.mean, 1.0))
    cdef double odds = f.count[0] * log1p(more * f.mean / (f.units_in_all * f.step)) - more
    return min(max(odds, 0.0), MAX_ODDS_FROM_ZEROS)


# This many grid points hold whole periods of every simple ratio of two steps.
cdef const double COUNTED_POINTS = 120


cdef double share_of_points(const Frequencies* f, double step, double width) noexcept nogil:
    """Return the fraction of the grid's points that lie in the windows.

    If the two steps are in a simple ratio, this may exceed the windows' share of the axis.
    """
    cdef double age, inside = 0
    for k in range(<int>COUNTED_POINTS):
        age = f.age[0] + k * f.step
        inside += fabs(age - step * nearest_double(age / step)) < 0.5 * width
    return inside / COUNTED_POINTS


cdef void try_windows(
    const Frequencies* f, double step, double width, const PeriodCriteria* criteria,
    Period* best,
) noexcept nogil:
    """Test one step and window width, and record the step if it beats the `best` so far.

    A smooth density puts more than their share in the windows only around its modes. So the
    fullest multiple is left out, unless the mode is at age 0. So is the next fullest, if it
    may be a second mode.
    """
    if not may_be_significant(f, step, width, criteria):
        return
    cdef Hits h = count_hits(f, step, width, criteria.counts_ages_once)
    cdef double share = width / step, hits = h.all.hits, total = h.all.total
    if not has_enough_multiples(f, &h, step, width, criteria.is_customary):
        return
    if criteria.counts_ages_once and h.repeats < NEARLY_ALL * h.all_repeats:
        return
    cdef double lead = odds_on_zeros(f, step, hits - share * total)
    cdef int peaks = 1 + (criteria.peaks > 1 and h.fullest[1].hits > MIN_CLUSTER)
    peaks -= lead == MAX_ODDS_FROM_ZEROS
    # With nothing between the multiples, they are not modes of a smooth density.
    if h.exhaustive:
        peaks = 0
    for k in range(peaks):
        hits, total = hits - h.fullest[k].hits, total - h.fullest[k].total
    if f.on_a_grid and step < FEW_PARTS * f.step:
        share = max(share_of_points(f, step, width), share)
    lead += log_odds(hits, total, share) - criteria.odds
    if lead > best.lead:
        best[0] = Period(step, lead, h.all.hits > NEARLY_ALL * h.all.total)


# Any run of calendar months lies within a window of this many days about its mean.
cdef const double MONTH_WINDOW = 5
# People round to these multiples of a unit. The fractions are the mean month, quarter and
# year in days.
cdef double[14] CUSTOMARY_STEPS = [
    5, 7, 10, 12, 15, 24, 30, 30.436875, 50, 60, 91.310625, 100, 365.2425, 1000
]


cdef void try_customary_steps(
    const Frequencies* f, const PeriodCriteria* criteria, Period* best
) noexcept nogil:
    """Test each customary step. Known in advance, they need fewer failures than a scan."""
    cdef double step, width
    for periods in CUSTOMARY_STEPS:
        step = periods * f.step
        width = f.step * (MONTH_WINDOW if periods > floor(periods) else 1)
        if step > f.age[f.size - 1] - f.start + width:
            break
        try_windows(f, step, width, criteria, best)


# A window reaches at least this fraction of the mean to either side (studies/heaping).
cdef const double MIN_WINDOW = 5.03e-5


cdef void try_parts_of_a_tie(
    const Frequencies* f, const PeriodCriteria* criteria, Period* best
) noexcept nogil:
    """Test the divisors of the first tied age above 0, in a sample without a grid.

    If some of its times were rounded, that age is one of the first multiples of their step.
    """
    cdef double width = max(2 * MIN_WINDOW * f.mean, f.step)
    for j in range(f.size):
        if f.count[j] > 1 and f.age[j] > max(f.start, 0.0):
            for parts in range(1, <int>min(WIDE_PARTS, 0.5 * f.age[j] / width) + 1):
                try_windows(f, f.age[j] / parts, width, criteria, best)
            return
