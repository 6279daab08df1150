# Explains the ties that a sample's grid, or its lack of one, does not account for.
#
# Only a sample with an excess of ties or zeros is searched. Its ties may show heaping on a
# coarser step (periods.pxi, quantogram.pxi), which then becomes the grid, or significant
# digits (digits.pxi). Ties that stay unexplained, and are enough to move the level, are
# ambiguous: the sample then gets no result.
#
# The rules are our own. studies/heaping counts both the wrong levels that they let pass and
# the results of sound data that they withhold.

cdef struct Heaping:
    double step  # on which the failures heap; 0 if none
    Digits digits
    bint ambiguous

# The evidence that a block's ties need explaining. All fields but the last are 1 or 0.
cdef struct ExcessTies:
    lanes some  # there are more zeros or ties than chance explains
    lanes gross  # there are grossly too many ties
    lanes possible  # there are too many, or censoring hides how many to expect
    lanes heavy  # the ties would move the level, unless a grid explains them
    lanes enough  # the number of tied pairs from which heaps move the level


# A bootstrap resample has a gap under this fraction of its expected minimum
# (studies/heaping).
cdef const double RESAMPLE_GAP = 0.7
# A resample of r failures has at most r tied pairs, plus this many times sqrt(r). A lower
# limit withholds the results of sound data, and a higher one lets wrong levels pass
# (studies/heaping).
cdef const double RESAMPLE_EXCESS = 6
# This takes its place among the LOW_END lowest failures (studies/heaping).
cdef const double LOW_END_EXCESS = 12
# More tied pairs than this at the lowest value suggest a detection limit (studies/heaping).
cdef const double DETECTION_LIMIT_PAIRS = 11


cdef inline lanes tied_without_a_grid(
    const SplitSample* s, const Ties* t, int sensitivity
) noexcept nogil:
    """Return 1 where the ties would move the level if no grid explained them; else 0.

    A bootstrap resample of continuous data gets 0. It has about one tied pair for each
    value, and narrow gaps.
    """
    cdef lanes r = s.failures, low = smaller(r, LOW_END)
    cdef lanes lowest_pairs = t.at_lowest * (t.at_lowest - 1.0)
    cdef lanes root_low = smaller(s.root_failures, sqrt(LOW_END))
    cdef lanes no_resample = if_less(RESAMPLE_GAP * t.expected_min, t.min_gaps[0], 1.0, 0.0)
    no_resample = if_less(r + RESAMPLE_EXCESS * s.root_failures, t.pairs, 1.0, no_resample)
    cdef lanes tied = if_less(heavy_pairs(s), t.pairs, no_resample, 0.0)
    if sensitivity != BULK:
        tied = if_less(low + LOW_END_EXCESS * root_low, t.low_pairs, 1.0, tied)
        # Ties that are mostly at the lowest value mean a detection limit or zero
        # substitute.
        tied = if_less(
            larger(0.5 * t.low_pairs, DETECTION_LIMIT_PAIRS), lowest_pairs, 1.0, tied
        )
        # With other ties beside it, a zero is a rounded time.
        tied = if_equal(s.failure[0], 0.0, if_less(lowest_pairs, t.pairs, 1.0, tied), tied)
    cdef lanes repeated = if_less(MIN_PAIRS, t.all_pairs, 1.0, 0.0)
    return if_less(t.distinct, MIN_DISTINCT, repeated, tied)


cdef inline lanes fits_unevenly(
    const SplitSample* s, const Ties* t, const Grid* grid
) noexcept nogil:
    """Return 1 where the cells of a stated step hold unequal numbers of recorded values."""
    cdef lanes parts = larger(nearest(grid.step / t.min_gaps[0]), 1.0)
    cdef lanes wanted = if_less(ROUNDED_TWICE, grid.max_residual, t.pairs, 0.0)
    wanted = if_less(FEW_PARTS, parts, 0.0, if_less(MIN_PAIRS, wanted, 1.0, 0.0))
    if not any_less(0.0, wanted):
        return 0.0
    cdef lanes off = max_residual_from(s, s.failure[0], parts * grid.inverse)
    return if_less(ON_GRID, off, wanted, 0.0)


# Tied values bias the mean only if they are further apart than about this many of its
# standard errors (studies/heaping).
cdef const double HARMLESS_SPACING = 0.4


cdef lanes may_bias_the_mean(
    const SplitSample* s, const Ties* t, lanes step
) noexcept nogil:
    """Return 1 where unexplained ties may bias the fitted mean; else 0.

    They cannot if the tied values lie close together, or if the range of the failure times
    is small beside the mean's standard error, as it is when nearly all units survive.
    """
    cdef lanes spacing = if_less(0.0, step, INFINITY, t.min_gaps[0]), span = t.min_gaps[0]
    for i in range(s.failure_rows):
        span = larger(s.failure[i] - s.failure[0], span)
    cdef lanes harmless_spacing = HARMLESS_SPACING * s.root_failures * t.expected_min
    cdef lanes harmless_span = HARMLESS_SPACING * s.mean / s.root_failures
    return if_less(harmless_spacing, spacing, if_less(harmless_span, span, 1.0, 0.0), 0.0)


# An excess of zeros starts a search from this squared score. A lower one costs time on
# sound data (speed/ratios, studies/heaping).
cdef const double EXCESS_ZEROS_SCORE = 4
# An excess of tied pairs starts a search from this squared score (speed/ratios,
# studies/heaping).
cdef const double EXCESS_PAIRS_SCORE = 16
# Either does so only if the mean is this many steps, so that the sample spans a few coarser
# ones (studies/heaping).
cdef const double MIN_MEAN_STEPS = 6
# With fewer failures than this, only a gross excess of ties counts as heaping
# (speed/ratios, studies/heaping).
cdef const double MIN_FAILURES_FOR_HEAPS = 47.5
# An excess is gross from this many times the expected pairs, plus MIN_PAIRS
# (studies/heaping).
cdef const double GROSS_EXCESS = 2.5
# Chance explains an excess of pairs up to this many times the root of their expected number
# (speed/ratios, studies/heaping).
cdef const double CHANCE_EXCESS = 9
# On a coarse grid, the expected pairs fall by this fraction of the rate per step
# (studies/heaping).
cdef const double COARSE_DISCOUNT = 0.6
# Heaps move the level once they hold this fraction of `heavy_pairs` (studies/heaping).
cdef const double HEAPED_FRACTION = 0.25


cdef inline void find_excess_ties(
    const SplitSample* s, const Ties* t, lanes step, ExcessTies* excess
) noexcept nogil:
    """Compare the ties and zeros with those of an exponential sample on this step."""
    cdef lanes r = s.failures, rate = step / s.mean, first_cell = s.nobs * rate
    cdef lanes expected = r * rate * (s.nobs - 0.5 * r), pairs = t.all_pairs - expected
    cdef lanes zeros = if_equal(s.failure[0], 0.0, t.at_lowest, 0.0) - first_cell
    cdef lanes some
    some = if_less(EXCESS_ZEROS_SCORE * first_cell, zeros * magnitude(zeros), 1.0, 0.0)
    some = if_less(EXCESS_PAIRS_SCORE * expected, pairs * magnitude(pairs), 1.0, some)
    excess.some = if_less(MIN_MEAN_STEPS * step, s.mean, some, 0.0)
    excess.gross = if_less(GROSS_EXCESS * expected + MIN_PAIRS, t.pairs, 1.0, 0.0)
    excess.possible = excess.gross
    if any_less(MIN_FAILURES_FOR_HEAPS, r):
        pairs = expected * (1.0 - COARSE_DISCOUNT * rate) + CHANCE_EXCESS * root(expected)
        some = if_less(r, s.nobs, 1.0, if_less(pairs, t.pairs, 1.0, excess.gross))
        excess.possible = if_less(MIN_FAILURES_FOR_HEAPS, r, some, excess.gross)
    excess.enough = HEAPED_FRACTION * heavy_pairs(s)
    excess.possible = if_less(excess.enough, t.pairs, excess.possible, 0.0)


# An excess of this many standard errors at the lowest age shows true early failures
# (studies/heaping).
cdef const double EARLY_EXCESS_SCORE = 1.8


cdef inline bint is_early_excess(const Frequencies* f, double expected_min) noexcept nogil:
    """Return whether the ties are a true excess of early failures.

    The lowest age must have nearly all the ties, and more failures than a detection limit
    anywhere below the next age would leave there.
    """
    if f.size < MIN_DISTINCT:
        return False
    cdef double expected = (f.age[1] - f.start) / expected_min, repeats = 0
    for j in range(1, f.size):
        repeats += f.count[j] - 1
    return (
        f.count[0] > expected + EARLY_EXCESS_SCORE * sqrt(expected) + 1
        and repeats <= OFF_GRID_FRACTION * f.size
    )


# From these log odds, ties without near misses are not those of the grid (studies/heaping).
cdef const double ISOLATED_ODDS = 12.5


cdef inline bint is_ambiguous(
    const Frequencies* f, const ExcessTies* excess, int lane, bint as_found
) noexcept nogil:
    """Return whether the ties on a grid are uneven enough to move the level.

    The counts in `excess` apply only to the grid `as_found`, and not to a coarser one.
    """
    cdef bint heavy = lane_of(&excess.heavy, lane)[0] > 0
    if heavy and odds_on_isolated_ties(f, as_found) > ISOLATED_ODDS:
        return True
    cdef bint gross = as_found and lane_of(&excess.gross, lane)[0] > 0
    return is_rough(f, lane_of(&excess.enough, lane)[0], gross)


# A step from the quantogram needs these log odds, as it is the best of many
# (studies/heaping).
cdef const double SCANNED_ODDS = 14
# It needs only these if the sample would otherwise get no result (studies/heaping).
cdef const double LAST_RESORT_ODDS = 8


cdef double coarsest_step(
    Frequencies* f, double step, const ExcessTies* excess, int lane
) noexcept nogil:
    """Return the step, or a coarser one if it is heaped in turn, as weeks may be on months.

    Return 0 if the ties are still ambiguous on that step.
    """
    cdef PeriodCriteria criteria = PeriodCriteria(0, False, 2, False)
    cdef Period coarser = Period(step, 0, False)
    cdef bint ambiguous = False
    while coarser.step:
        step, coarser = coarser.step, Period(0, 0, False)
        count_on_grid(f, step, -f.start, -MIDPOINT_SHIFT)  # counted from age 0
        ambiguous = is_ambiguous(f, excess, lane, False)
        if is_somewhat_rough(f):
            criteria.odds = LAST_RESORT_ODDS if ambiguous else SCANNED_ODDS
            scan_quantogram(f, 0, &criteria, &coarser)
    return 0 if ambiguous else step


# Grid points that are joined to even out their counts may miss a whole number of periods by
# this much (studies/heaping).
cdef const double PERIOD_TOLERANCE = 0.0603


cdef double points_to_join(double frequency) noexcept nogil:
    """Return the fewest grid points that span about a whole number of periods.

    The counts rise and fall with this frequency, in cycles per grid point.
    """
    cdef double periods, miss, least = INFINITY, best = 0
    # By Dirichlet's approximation theorem, so many points suffice for the tolerance.
    for points in range(2, <int>(1 / PERIOD_TOLERANCE) + 1):
        periods = points * frequency
        miss = max(fabs(periods - nearest_double(periods)), PERIOD_TOLERANCE)
        if miss < least:
            least, best = miss, points
    return best


# What is irregular about a frequency table, before any search.
cdef struct Irregularity:
    bint uneven  # its counts are uneven, or it has no grid
    bint isolated  # its ties have no neighbours
    bint ambiguous  # it gets no result unless the search explains it


# A customary step needs these log odds, plus ODDS_GROWTH times the log of the failures.
# Lower odds cost sound samples some power, and higher ones let wrong levels pass
# (studies/heaping).
cdef const double BASE_ODDS = 2
# The odds grow with the sample, as a large one shows any heaping that matters
# (studies/heaping).
cdef const double ODDS_GROWTH = 1.2
# A period of fewer grid points than this is aliasing between two units, and not heaping
# (studies/heaping).
cdef const double MAX_ALIAS_PERIOD = 4.5


cdef Period find_period(
    const Frequencies* f, Irregularity signs, double failures, double finest
) noexcept nogil:
    """Return the step with the strongest evidence of heaping, no finer than `finest`."""
    cdef Period best = Period(0, 0, False)
    cdef double trough = 0, odds = BASE_ODDS + ODDS_GROWTH * log(failures)
    # Two smooth modes leave the counts even, and a scan can fit a step to any two.
    cdef int peaks = 1 if signs.uneven and not signs.isolated else 2
    cdef PeriodCriteria criteria = PeriodCriteria(odds, True, peaks, signs.isolated)
    if f.on_a_grid:
        try_customary_steps(f, &criteria, &best)
    if signs.uneven and not best.exhaustive:
        odds = LAST_RESORT_ODDS if signs.ambiguous else SCANNED_ODDS
        criteria = PeriodCriteria(odds, False, 2, signs.isolated or not f.on_a_grid)
        if not f.on_a_grid:
            try_parts_of_a_tie(f, &criteria, &best)
        if f.on_a_grid or signs.ambiguous:
            trough = scan_quantogram(f, finest, &criteria, &best)
    # Aliasing: a fine unit fills the points of a slightly coarser one unevenly. Joining a
    # few points evens that out.
    if f.on_a_grid and 0 < best.step < MAX_ALIAS_PERIOD * f.step and not best.exhaustive:
        best.step = f.step * points_to_join(f.step / best.step)
    elif f.on_a_grid and signs.ambiguous and trough and not (best.step or signs.isolated):
        best.step = f.step * points_to_join(f.step / trough)
    return best


# A step may be this many times finer than the number of ties suggests (studies/heaping).
cdef const double TIES_TO_STEP = 1.5


cdef Heaping explain_ties(
    Frequencies* f, const SplitSample* s, const Ties* t, const Grid* grid,
    const ExcessTies* excess, int lane,
) noexcept nogil:
    """Explain one lane's ties by heaping or significant digits, or call them ambiguous."""
    cdef Irregularity signs = Irregularity(True, False, lane_of(&excess.heavy, lane)[0] > 0)
    if f.on_a_grid:
        signs.isolated = signs.ambiguous and odds_on_isolated_ties(f, True) > ISOLATED_ODDS
        signs.uneven = signs.isolated or is_somewhat_rough(f)
        signs.ambiguous = signs.uneven and is_ambiguous(f, excess, lane, True)
    elif signs.ambiguous:
        f.step /= WIDE_PARTS  # a thorough search has shown that the gaps hide no grid
    cdef Heaping found
    memset(&found, 0, sizeof(Heaping))
    found.ambiguous = signs.ambiguous
    if f.size < 2 or not (signs.uneven or lane_of(&excess.some, lane)[0]):
        return found

    cdef double r = lane_of(&s.failures, lane)[0]
    cdef double expected_min = lane_of(&t.expected_min, lane)[0]
    # No step leaves more ties than rounding every failure to it does.
    cdef double finest = expected_min * lane_of(&t.pairs, lane)[0] / (TIES_TO_STEP * r)
    cdef Period best = find_period(f, signs, r, finest)
    # The smallest times may have more digits than the grid, and so lie off it.
    if f.on_a_grid and lane_of(&grid.n_off_grid, lane)[0]:
        count_exact_ages(f, lane_of(&t.noise, lane)[0])
    cdef Digits digits = find_digits(f)
    if digits.lead > best.lead:
        found.digits, found.ambiguous = digits, False
        return found
    if best.step:
        found.step = coarsest_step(f, best.step, excess, lane)
        found.ambiguous &= not found.step
    elif not f.on_a_grid:
        found.ambiguous &= not is_early_excess(f, expected_min)
    return found


cdef void coarsen(
    const SplitSample* s, lanes step, lanes start, bint stated, Grid* grid
) noexcept nogil:
    """Replace the grid by the multiples of `step` from age 0, where that is not 0."""
    cdef Grid coarse = grid[0]
    coarse.step, coarse.inverse = step, 1.0 / if_less(0.0, step, step, 1.0)
    cdef lanes position = start * coarse.inverse, offset = nearest(position) - position
    coarse.origin = if_less(ON_GRID, magnitude(offset), offset * step, 0.0)
    coarse.n_off_grid, coarse.zero_substitute = 0.0, -1.0
    coarse.cell_offset, coarse.lowest_cell = -MIDPOINT_SHIFT, 0.0
    cdef lanes residual = max_residual_from(s, coarse.origin, coarse.inverse)
    coarse.max_residual = residual
    coarse.heaped = if_less(ROUNDED_TWICE, residual, 1.0, <double>stated)
    coarse.noise = if_less(ROUNDED_TWICE, residual, 0.0, residual + ON_GRID)
    replace_grid(grid, &coarse, step)
