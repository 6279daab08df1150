# Estimates how many (withdrawal, entry) pairs at one age are different units.
#
# follow_up.pyx joins a row that is censored at some age to one that enters at that age, as
# the two halves of one unit's follow-up. On a grid, different units also meet by chance.
# Joined, they would be at risk for the whole step, although the entrant's failures in it
# are left out, and that biases the rate.
#
# A true entrant may fail at the very age of its entry, which a continued row never does. So
# those failures give a moment estimate of the true entrants, which is the same however the
# follow-up was cut into rows. The method is our own, and studies/combined has designs on
# both sides of each limit below.

# The life table at one recorded age, or in a band of ages, once all rows are joined.
cdef struct Age:
    double age
    # These count the units that entered earlier. The exposure is in steps since the last
    # age.
    double at_risk, exposure, failed, withdrawn, staying
    # These count the entrants that survive the step, fail in it, and are withdrawn in it.
    double entering, failed_at_entry, withdrawn_at_entry
    # These count the pairs that were joined, and those of them that are different units.
    double pairs, by_chance
    bint all_cut  # whether no row spans it, and more rows meet than chance explains


cdef Age total_of(const vector[Age]& ages, size_t first, size_t end) noexcept nogil:
    """Add up the counts, except at ages with no unit at risk, where none can meet."""
    cdef Age total = Age(0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, False)
    for k in range(first, end):
        if ages[k].at_risk:
            total.exposure += ages[k].exposure
            total.failed += ages[k].failed
            total.withdrawn += ages[k].withdrawn
            total.staying += ages[k].staying
            total.entering += ages[k].entering
            total.failed_at_entry += ages[k].failed_at_entry
            total.withdrawn_at_entry += ages[k].withdrawn_at_entry
            total.pairs += ages[k].pairs
            total.by_chance += ages[k].by_chance
    return total


cdef inline bint is_only_a_cut(Age here) noexcept nogil:
    """Return whether joining the rows leaves no trace of this age."""
    return not (here.failed + here.withdrawn + here.entering + here.failed_at_entry)


# A gap under this fraction of the age is floating-point noise, and not a step.
cdef const double SAME_AGE = 1e-9
# This quantile of the gaps between ages is taken for one step. The median is too long, as
# an age shows no entry if all its entrants were joined to withdrawals.
cdef const double STEP_QUANTILE = 0.1
# Two gaps of one step differ by at most this ratio.
cdef const double LIKE_GAPS = 1.6


cdef double step_of(const vector[Age]& ages, size_t end) except -1 nogil:
    """Return the step of the first `end` ages, as the mean of their usual short gaps; or 0.

    Only ages with failures or entries count, as withdrawals and cuts may be exact. The gaps
    differ if the unit was converted.
    """
    cdef vector[double] gaps
    cdef double before = INFINITY
    for k in range(end):
        if ages[k].failed + ages[k].entering + ages[k].failed_at_entry:
            if ages[k].age - before > SAME_AGE * fabs(ages[k].age):
                gaps.push_back(ages[k].age - before)
            before = ages[k].age
    sort(gaps.begin(), gaps.end())
    cdef double narrow = gaps[<size_t>(STEP_QUANTILE * gaps.size())] if gaps.size() else 0
    cdef double total = 0, count = 0
    for gap in gaps:
        if gap < LIKE_GAPS * narrow and narrow < LIKE_GAPS * gap:
            total, count = total + gap, count + 1
    return total / count if count else 0


# This replaces a count of 0, as a continuity correction.
cdef const double HALF_COUNT = 0.5
# The failure rate and the entrants are fitted to each other this many times.
cdef const int ROUNDS = 12


cdef double pairs_in(Age band) noexcept nogil:
    """Return the entrants that a band's failures at entry imply, less those that are seen.

    Units are taken to enter uniformly over a step.
    """
    cdef double failed = max(band.failed, HALF_COUNT), pairs = 0
    cdef double most = max(band.exposure - failed - band.withdrawn - HALF_COUNT, 0.0)
    cdef double withdrawn, rate, exit_rate, share, entrants
    for _ in range(ROUNDS if most else 0):
        withdrawn = max(band.withdrawn + pairs, 0.0)
        if band.withdrawn_at_entry:
            rate = -log1p(-(failed + withdrawn) / band.exposure) / (1 + withdrawn / failed)
        else:  # they leave at an edge of the step, and only the first edge does harm
            rate = -log1p(-failed / (band.exposure - withdrawn))
        exit_rate = rate * (1 + band.withdrawn_at_entry / band.failed_at_entry)
        # The entrants' time at risk in their step, for each that outlasts it.
        share = -1 / expm1(-exit_rate) - 1 / exit_rate
        entrants = band.failed_at_entry / (rate * share)
        pairs = (pairs + min(entrants - band.entering, most)) / 2
    return pairs


# The ages are pooled in this many bands, times the root of the failures at entry. Fewer
# miss how the withdrawals change with age, and more are noisy.
cdef const double BANDS = 0.25


cdef void estimate_by_band(vector[Age]& ages, size_t end) noexcept nogil:
    """Fill in `by_chance`, in proportion to the exposure within each band of ages.

    What one age cannot take is carried to the next, so that the total is unbiased.
    """
    cdef double total = total_of(ages, 0, end).failed_at_entry, so_far = 0, pairs, due = 0
    cdef double bands = max(floor(BANDS * sqrt(total)), 1.0), done = 0
    cdef size_t first = 0
    cdef Age band
    for k in range(end):
        so_far += ages[k].failed_at_entry * (ages[k].at_risk > 0)
        if floor(bands * so_far / total) == done:
            continue
        band = total_of(ages, first, k + 1)
        pairs = pairs_in(band)
        for i in range(first, k + 1):
            due += pairs * ages[i].exposure / band.exposure
            if not is_only_a_cut(ages[i]):
                ages[i].by_chance = min(max(due, 0.0), ages[i].staying)
                due -= ages[i].by_chance
        first, done = k + 1, floor(bands * so_far / total)


cdef double likely_withdrawals(const vector[Age]& ages, size_t end) noexcept nogil:
    """Return the withdrawals expected at the first `end` ages, judged by the later ones.

    The units that leave at the last age are Type I censored, and do not count.
    """
    cdef Age early = total_of(ages, 0, end), every = total_of(ages, 0, ages.size())
    cdef double withdrawn = every.withdrawn - ages.back().withdrawn
    return withdrawn * early.failed / max(every.failed - early.failed, 1.0)


# While units enter, withdrawals per failure are at most this many times those later on.
cdef const double MORE_WITHDRAWALS = 2


cdef void limit_the_estimate(vector[Age]& ages, size_t end, double least) noexcept nogil:
    """Round `by_chance` to whole numbers, within what the later withdrawals allow.

    A total under `least` would only add noise, and is dropped.
    """
    cdef double estimate = total_of(ages, 0, end).by_chance, so_far = 0, before
    cdef double kept = min(MORE_WITHDRAWALS * likely_withdrawals(ages, end), estimate)
    for k in range(end):
        before = rint(so_far)
        so_far += ages[k].by_chance * kept / estimate if kept > least else 0
        ages[k].by_chance = min(rint(so_far) - before, ages[k].staying)


# A count of 0 rules out an expectation above this, under which it occurs once in 150 times.
cdef const double MAX_UNSEEN = 5


cdef bint withdrawals_explain(const vector[Age]& ages) noexcept nogil:
    """Return whether all pairs may be different units, although none failed at entry.

    Units that enter at the very end of a step never do. The pairs must then cease at some
    age, as cuts would not, and the withdrawals must go on at about their rate.
    """
    cdef double pairs = 0
    cdef size_t end = 0
    for k in range(ages.size()):
        if ages[k].pairs and not ages[k].all_cut:
            pairs, end = pairs + ages[k].pairs, k + 1
    cdef Age early = total_of(ages, 0, end), later = total_of(ages, end, ages.size())
    cdef double ratio = later.exposure / early.exposure
    return (
        early.entering > 0 and pairs * ratio > MAX_UNSEEN
        and (pairs + early.withdrawn) * ratio
        < MORE_WITHDRAWALS * (later.withdrawn - ages.back().withdrawn)
    )


# The estimated entrants may be off by this many standard errors.
cdef const double RANDOM_ERROR = 2
# That allowance is at most this fraction of them. More would take cuts for units.
cdef const double MAX_RANDOM_ERROR = 0.3
# They may be off by this further fraction, times the failure rate per step.
cdef const double COARSE_ERROR = 0.2


cdef bint chance_explains(const vector[Age]& ages, size_t end, double slack) noexcept nogil:
    """Return whether all pairs but `slack` may be different units, ignoring `all_cut` ages.

    `end` is the index after the last age with a failure at entry.
    """
    if not end:
        return withdrawals_explain(ages)
    cdef double excess = 0, entrants = 0, later_pairs = 0
    for k in range(ages.size()):
        if not ages[k].all_cut:
            excess += ages[k].pairs - ages[k].by_chance
            entrants += ages[k].by_chance + ages[k].entering
            later_pairs += ages[k].pairs * (k >= end)
    cdef Age early = total_of(ages, 0, end)
    cdef double error = sqrt(1 / early.failed_at_entry + 1 / max(early.failed, 1.0))
    error = min(RANDOM_ERROR * error, MAX_RANDOM_ERROR)
    error += COARSE_ERROR * early.failed / early.exposure
    return (
        excess <= error * entrants + slack
        and later_pairs * early.failed_at_entry <= MAX_UNSEEN * entrants
    )


# Follow-up lasts about one step if this fraction of the apparent survivors are pairs.
cdef const double BRIEF_FOLLOW_UP = 0.8
# Chance may then give this many pairs, whatever their estimate.
cdef const double FEW_PAIRS = 3
# This replaces MORE_WITHDRAWALS where both the rows and the failures at entry bear it out.
cdef const double MAX_WITHDRAWALS = 8


cdef bint may_be_uncut(vector[Age]& ages, size_t end) noexcept nogil:
    """Fill in `all_cut`, and return whether all other pairs may be different units."""
    cdef Age every = total_of(ages, 0, ages.size())
    # If follow-up lasts about a step, no row spans an age, and few are withdrawn later.
    cdef bint is_brief = every.pairs > BRIEF_FOLLOW_UP * every.staying
    if is_brief and chance_explains(ages, end, FEW_PAIRS):
        return True
    cdef double pairs = 0
    for k in range(ages.size()):
        ages[k].all_cut = ages[k].pairs == ages[k].staying
        pairs += ages[k].pairs * (k < end and not ages[k].all_cut)
    return (
        pairs <= MAX_WITHDRAWALS * likely_withdrawals(ages, end)
        and chance_explains(ages, end, 0)
    )


cdef double largest_misfit(const vector[Age]& ages) noexcept nogil:
    """Return the largest cumulative difference between the pairs and `by_chance`."""
    cdef double excess = 0, largest = 0
    for k in range(ages.size()):
        excess += (ages[k].pairs - ages[k].by_chance) * (not ages[k].all_cut)
        largest = max(largest, fabs(excess))
    return largest


cdef void take_as_uncut(vector[Age]& ages) noexcept nogil:
    """Take all pairs for different units. At an `all_cut` age, use the last fraction."""
    cdef double fraction = 0
    for k in range(ages.size()):
        if not ages[k].all_cut:
            ages[k].by_chance = ages[k].pairs
            fraction = ages[k].pairs / max(ages[k].staying, 1.0)
        elif fraction:
            ages[k].by_chance = min(rint(fraction * ages[k].staying), ages[k].pairs)


cdef double unresolved_pairs(const vector[Age]& ages, bint uncut) noexcept nogil:
    """Return the most pairs that may be different units without being known to be."""
    cdef double pairs = 0, unresolved = 0
    cdef size_t end = 0
    for k in range(ages.size()):
        pairs += ages[k].pairs * (ages[k].all_cut or not uncut)
        if ages[k].at_risk and ages[k].entering + ages[k].failed_at_entry:
            unresolved, end = pairs, k + 1
    return min(unresolved, MAX_WITHDRAWALS * likely_withdrawals(ages, end))


# A bias of this many standard errors of the failures is harmless. By normal theory, 0.46
# takes a test at 5% to 7.5%.
cdef const double HARMLESS_BIAS = 0.35
# The times are heaped if this many times as many fail at entry as uniform entry would give.
# Entry at the start of each step gives 2.
cdef const double HEAPED_LOSS = 3
# From this probability of failing in a step, the estimate is rough.
cdef const double COARSE_RATE = 0.3
# There is then no result if the bias may exceed this many standard errors.
cdef const double MAX_COARSE_BIAS = 1


cdef int count_chance_pairs(vector[Age]& ages) except -1 nogil:
    """Fill in `by_chance`, and return whether it is too rough for any estimate to be made.

    It stays 0 where joining all the pairs does no harm, and is otherwise estimated. But
    units may enter unevenly, as at one edge of their step. So a record that may be uncut is
    taken to be, if its pairs are far enough from the estimate to do harm.
    """
    cdef size_t end = 0
    for k in range(ages.size()):
        if ages[k].failed_at_entry and ages[k].at_risk:
            end = k + 1
    cdef double step = step_of(ages, end or ages.size())
    for k in range(1, ages.size() if step else 0):
        ages[k].exposure = ages[k].at_risk * ((ages[k].age - ages[k - 1].age) / step)
    cdef Age every = total_of(ages, 0, ages.size())
    cdef double failed = max(every.failed, HALF_COUNT)
    cdef double error = sqrt(failed)
    if not step or 0 < every.failed_at_entry <= HARMLESS_BIAS * error:
        return False
    # A pair that is joined loses the entrant's chance of failing in its step.
    cdef double loss = failed / every.exposure / 2
    cdef double loss_if_uncut = every.failed_at_entry / (every.entering + every.pairs)
    estimate_by_band(ages, end)
    cdef bint uncut = may_be_uncut(ages, end)
    limit_the_estimate(ages, end, 0.5 * HARMLESS_BIAS * error / loss)
    cdef double bias = largest_misfit(ages) * max(loss, loss_if_uncut)
    # Far too many fail at entry if the times are heaped, and the estimate then fails.
    if uncut and (bias > HARMLESS_BIAS * error or loss_if_uncut > HEAPED_LOSS * loss):
        take_as_uncut(ages)
    bias = unresolved_pairs(ages, uncut) * loss
    cdef bint is_coarse = failed > COARSE_RATE * (every.exposure - every.withdrawn)
    return is_coarse and bias > MAX_COARSE_BIAS * error
