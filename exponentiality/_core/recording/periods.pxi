# Judges a step that a sample's failures may favour, or lie near without being on it: weeks
# among days, months counted in days, or a unit that was converted and rounded again.
# The test is binomial, of the failures in a window around each multiple. It assumes no law,
# and so does not take a falling rate for a heap at 0.

cdef struct Period:
    double step  # 0 if there is none
    double lead  # its log odds, beyond those that it needs
    bint exhaustive  # whether nearly every failure lies near a multiple

# What a step must do.
cdef struct PeriodCriteria:
    double odds
    bint is_customary  # and so needs fewer multiples to be occupied
    int peaks  # that the law may have; 1 or 2
    # If no grid could have made the ties, they may be a resample's or an inspection's. Each
    # age then counts once, and nearly all the ties must lie near the multiples.
    bint takes_the_ties

# The failures that are nearest to some multiples of a step, and those within a window.
cdef struct Share:
    double hits, total

cdef struct Hits:
    Share all  # but for the lowest multiple, and a last that may have been cut short
    Share fullest[2]
    double repeats, all_repeats  # failures beyond the first of an age
    double beside, close  # misses within two points of a window; failures near a multiple
    int multiples  # with a hit, after the lowest
    bint are_the_first  # multiples, with none between them
    bint at_zero  # whether the lowest has one
    bint exhaustive  # whether no failure is outside


cdef inline void add_multiple(Hits* h, Share one) noexcept nogil:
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
    cdef double inverse = 1 / step, lowest = nearest_double(f.start * inverse)
    cdef double last = lowest, multiple, count, error
    cdef bint is_hit
    cdef Share one = Share(0, 0)
    cdef Hits h
    memset(&h, 0, sizeof(Hits))
    h.exhaustive = True
    for j in range(f.size):
        multiple = nearest_double(f.age[j] * inverse)
        error = 2 * fabs(f.age[j] - multiple * step)
        is_hit = error < width
        if multiple > last:
            add_multiple(&h, one)
            one, last = Share(0, 0), multiple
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
    """Return whether they are too many to be clusters of true lifetimes. Fewer will do for
    a customary step, if they start at 0 or end with the follow-up; or if they are sharp
    heaps among other failures."""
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
    """Return those against so many hits, or more, where that share is expected."""
    if hits <= share * total:
        return 0
    cdef double misses = total - hits, odds = hits * log(hits / (share * total))
    return odds + misses * log(max(misses, 1.0) / ((1 - share) * total))


# Zeros add at most this to the log odds, as units that were dead on arrival explain them
# too (studies/heaping).
cdef const double MAX_ODDS_FROM_ZEROS = 3.5


cdef inline bint may_convince(
    const Frequencies* f, double step, double width, const PeriodCriteria* criteria
) noexcept nogil:
    """Return whether the plain count of hits leaves that open. It is quick."""
    cdef double inverse = 1 / step, lowest = nearest_double(f.start * inverse)
    cdef double hits = 0, total = 0, multiple, count
    for j in range(f.size):
        multiple = nearest_double(f.age[j] * inverse)
        count = (1 if criteria.takes_the_ties else f.count[j]) * (multiple > lowest)
        total += count
        hits += count * (2 * fabs(f.age[j] - multiple * step) < width)
    cdef double expected = total * width * inverse, needed = criteria.odds
    needed -= MAX_ODDS_FROM_ZEROS * (f.age[0] < f.step * ON_EDGE)
    # Pearson's statistic is at least those odds.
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
    """Return what the zeros add, given so many later failures in heaps. It is little, as
    units that were dead on arrival explain them too."""
    if f.start or f.age[0] > ON_EDGE * f.step or not f.on_a_grid or heaped <= 0:
        return 0
    cdef double more = ZERO_FRACTION * heaped * expm1(min(step / f.mean, 1.0))
    cdef double odds = f.count[0] * log1p(more * f.mean / (f.units_in_all * f.step)) - more
    return min(max(odds, 0.0), MAX_ODDS_FROM_ZEROS)


# This many grid points hold whole periods of every simple ratio of two steps.
cdef const double COUNTED_POINTS = 120


cdef double share_of_points(const Frequencies* f, double step, double width) noexcept nogil:
    """Return that of the grid's first points in the windows. If the two steps are in a
    simple ratio, it may be more than the windows' share of the ages."""
    cdef double age, inside = 0
    for k in range(<int>COUNTED_POINTS):
        age = f.age[0] + k * f.step
        inside += fabs(age - step * nearest_double(age / step)) < 0.5 * width
    return inside / COUNTED_POINTS


cdef void try_windows(
    const Frequencies* f, double step, double width, const PeriodCriteria* criteria,
    Period* best,
) noexcept nogil:
    """Keep the step if it has the best odds against so many failures in its windows.

    No smooth law puts more than its share there, except around its peaks. So the fullest
    multiple is left out, unless the peak is at age 0; and the next if it may be a second.
    """
    if not may_convince(f, step, width, criteria):
        return
    cdef Hits h = count_hits(f, step, width, criteria.takes_the_ties)
    cdef double share = width / step, hits = h.all.hits, total = h.all.total
    if not has_enough_multiples(f, &h, step, width, criteria.is_customary):
        return
    if criteria.takes_the_ties and h.repeats < NEARLY_ALL * h.all_repeats:
        return
    cdef double lead = odds_on_zeros(f, step, hits - share * total)
    cdef int peaks = 1 + (criteria.peaks > 1 and h.fullest[1].hits > MIN_CLUSTER)
    peaks -= lead == MAX_ODDS_FROM_ZEROS
    # With nothing between the multiples, they are no peaks of the law.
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
    """Knowing where their points lie, this needs far fewer failures than a scan does."""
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
    """Among exact ages, the first tie after 0 is at one of the first multiples."""
    cdef double width = max(2 * MIN_WINDOW * f.mean, f.step)
    for j in range(f.size):
        if f.count[j] > 1 and f.age[j] > max(f.start, 0.0):
            for parts in range(1, <int>min(WIDE_PARTS, 0.5 * f.age[j] / width) + 1):
                try_windows(f, f.age[j] / parts, width, criteria, best)
            return
