# Counts the pairs of a withdrawal and an entry at one age that are different units.
# Such units meet by chance on a grid. Joined, they would be at risk for the whole step,
# although the entrant's failures in it are left out. But a real entrant may fail at the
# very age of its entry, which a continued row never does. So those failures tell the number
# of real entrants, and the estimate is the same however the follow-up was cut.
# It is part of follow_up.pyx. studies/combined has designs on both sides of its numbers.

cdef:
    # In standard errors of the number of failures. By normal theory, a bias of 0.46 of them
    # takes a test at 5% to 7.5%.
    const double HARMLESS_BIAS = 0.35
    # The ages are pooled in as many bands as this times the root of the failures at entry.
    # Fewer miss how the withdrawals change with age, and more are noisy.
    const double BANDS = 0.25
    # While units enter, so many times as many may be withdrawn for a failure as later: as a
    # rule; and at most, where both the rows and the failures at entry bear that out.
    const double MORE_WITHDRAWALS = 2, MOST_WITHDRAWALS = 8
    # The error of the estimated entrants: in standard errors, up to a share of them; and a
    # further share, times the failure rate per step. More would take cuts for units.
    const double RANDOM_ERROR = 2, MOST_RANDOM_ERROR = 0.3, COARSE_ERROR = 0.2
    const double MOST_UNSEEN = 5  # of a count that is expected, and is 0 once in 150 times
    # From this chance of failing in a step, the estimate is too rough for so large a bias.
    const double COARSE_RATE = 0.3, MOST_COARSE_BIAS = 1
    const double BRIEF_FOLLOW_UP = 0.8  # of the units that seem to stay on, are then pairs
    const double HEAPED_LOSS = 3  # times that of even entry; entry at an edge gives 2
    const double FEW_PAIRS = 3  # that chance may then give, whatever their estimate
    const double SAME_AGE = 1e-9  # relative; a smaller gap is float noise, and no step
    # This quantile of the gaps between ages is taken for one step. The median is too long,
    # as an age shows no entry if all its entrants were joined to withdrawals.
    const double STEP_QUANTILE = 0.1
    const double LIKE_GAPS = 1.6  # the most that two gaps of one step differ, in ratio
    const double LEAST_COUNT = 0.5  # stands for none
    const int ROUNDS = 12  # of fitting the failure rate and the entrants to one another

# What happens at one recorded age, or in a band of them, once all rows are joined.
cdef struct Age:
    double age
    # Of the units that entered earlier. Their exposure is in steps, since the last age.
    double at_risk, exposure, failed, withdrawn, staying
    # The units that enter: those that outlast the step, fail in it or are withdrawn in it.
    double entering, failed_at_entry, withdrawn_at_entry
    # The pairs of a withdrawal and an entry that were joined; those of different units.
    double pairs, by_chance
    bint all_cut  # no row spans it, and more units meet than chance explains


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


cdef double step_of(const vector[Age]& ages, size_t end) except -1 nogil:
    """Return the usual short gap between the first ages at which units fail or enter, or
    0. Withdrawals and cuts may be at exact times. Gaps differ if the unit was converted."""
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


cdef double pairs_in(Age band) noexcept nogil:
    """Return the entrants that its failures at entry stand for, less those that are seen.
    Units are taken to enter evenly over a step."""
    cdef double failed = max(band.failed, LEAST_COUNT), pairs = 0
    cdef double most = max(band.exposure - failed - band.withdrawn - LEAST_COUNT, 0.0)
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


cdef void estimate_by_band(vector[Age]& ages, size_t end) noexcept nogil:
    """Fill in `by_chance`, in proportion to the exposure within each band. What an age
    cannot take is carried on, so that the total is unbiased."""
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
    """Return those of the first ages, to judge by the later ones. The units that leave at
    the last age show only where the study ends."""
    cdef Age early = total_of(ages, 0, end), every = total_of(ages, 0, ages.size())
    cdef double withdrawn = every.withdrawn - ages.back().withdrawn
    return withdrawn * early.failed / max(every.failed - early.failed, 1.0)


cdef void limit_the_estimate(vector[Age]& ages, size_t end, double least) noexcept nogil:
    """Round `by_chance` to whole numbers, within what the later withdrawals allow. A total
    under `least` would only add noise, and is dropped."""
    cdef double estimate = total_of(ages, 0, end).by_chance, so_far = 0, before
    cdef double kept = min(MORE_WITHDRAWALS * likely_withdrawals(ages, end), estimate)
    for k in range(end):
        before = rint(so_far)
        so_far += ages[k].by_chance * kept / estimate if kept > least else 0
        ages[k].by_chance = min(rint(so_far) - before, ages[k].staying)


cdef bint withdrawals_explain(const vector[Age]& ages) noexcept nogil:
    """Return whether the pairs may all be different units, although none failed at entry.
    Units that enter at the very end of a step never do. The pairs must then cease, as cuts
    would not, and the withdrawals go on at about their rate."""
    cdef double pairs = 0
    cdef size_t end = 0
    for k in range(ages.size()):
        if ages[k].pairs and not ages[k].all_cut:
            pairs, end = pairs + ages[k].pairs, k + 1
    cdef Age early = total_of(ages, 0, end), later = total_of(ages, end, ages.size())
    cdef double ratio = later.exposure / early.exposure
    return (
        early.entering > 0 and pairs * ratio > MOST_UNSEEN
        and (pairs + early.withdrawn) * ratio
        < MORE_WITHDRAWALS * (later.withdrawn - ages.back().withdrawn)
    )


cdef bint chance_explains(const vector[Age]& ages, size_t end, double slack) noexcept nogil:
    """Return whether the pairs may all be different units, but for this many and those
    where all were cut. `end` follows the last age with a failure at entry."""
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
    error = min(RANDOM_ERROR * error, MOST_RANDOM_ERROR)
    error += COARSE_ERROR * early.failed / early.exposure
    return (
        excess <= error * entrants + slack
        and later_pairs * early.failed_at_entry <= MOST_UNSEEN * entrants
    )


cdef bint may_be_uncut(vector[Age]& ages, size_t end) noexcept nogil:
    """Fill in `all_cut`, and return whether the pairs at the other ages may all be
    different units."""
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
        pairs <= MOST_WITHDRAWALS * likely_withdrawals(ages, end)
        and chance_explains(ages, end, 0)
    )


cdef double largest_misfit(const vector[Age]& ages) noexcept nogil:
    """Return how far the pairs up to some age are from their estimate, but for cuts."""
    cdef double excess = 0, largest = 0
    for k in range(ages.size()):
        excess += (ages[k].pairs - ages[k].by_chance) * (not ages[k].all_cut)
        largest = max(largest, fabs(excess))
    return largest


cdef void take_as_uncut(vector[Age]& ages) noexcept nogil:
    """Take all pairs for different units. Where all rows were cut, take the share of the
    age before."""
    cdef double share = 0
    for k in range(ages.size()):
        if not ages[k].all_cut:
            ages[k].by_chance = ages[k].pairs
            share = ages[k].pairs / max(ages[k].staying, 1.0)
        elif share:
            ages[k].by_chance = min(rint(share * ages[k].staying), ages[k].pairs)


cdef double pairs_in_doubt(const vector[Age]& ages, bint uncut) noexcept nogil:
    """Return the most that may be different units, of those that are not known to be."""
    cdef double pairs = 0, in_doubt = 0
    cdef size_t end = 0
    for k in range(ages.size()):
        pairs += ages[k].pairs * (ages[k].all_cut or not uncut)
        if ages[k].at_risk and ages[k].entering + ages[k].failed_at_entry:
            in_doubt, end = pairs, k + 1
    return min(in_doubt, MOST_WITHDRAWALS * likely_withdrawals(ages, end))


cdef int count_chance_pairs(vector[Age]& ages) except -1 nogil:
    """Fill in `by_chance`, and return whether it is too rough for an estimate of the law.

    It stays 0 where joining all the pairs does no harm. Else it is estimated. But units may
    enter unevenly, as at one edge of their step. So a record that may be uncut is taken as
    such where its pairs are far enough from the estimate to do harm.
    """
    cdef size_t end = 0
    for k in range(ages.size()):
        if ages[k].failed_at_entry and ages[k].at_risk:
            end = k + 1
    cdef double step = step_of(ages, end or ages.size())
    for k in range(1, ages.size() if step else 0):
        ages[k].exposure = ages[k].at_risk * ((ages[k].age - ages[k - 1].age) / step)
    cdef Age every = total_of(ages, 0, ages.size())
    cdef double failed = max(every.failed, LEAST_COUNT)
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
    bias = pairs_in_doubt(ages, uncut) * loss
    cdef bint is_coarse = failed > COARSE_RATE * (every.exposure - every.withdrawn)
    return is_coarse and bias > MOST_COARSE_BIAS * error
