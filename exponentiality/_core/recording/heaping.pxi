# Explains the ties that a sample's grid, or its lack of one, does not.
# They may show a coarser step, or significant digits. Any others are ambiguous, if they are
# enough to move the level. Only samples with a surplus of ties or zeros are searched.
# Uses limits, call, split (Split), ties (Ties, heavy_pairs), grid (Grid, farthest_from,
# replace_grid), frequencies (Frequencies, count_exact_ages, count_on_multiples, is_rough,
# is_somewhat_rough, odds_on_isolated_ties), periods (Demands, Period, try_customary_steps,
# try_parts_of_a_tie), quantogram (scan_quantogram), digits (Digits, find_digits).

cdef struct Heaping:
    double step  # that the failures favour; 0 if none
    Digits digits
    bint ambiguous

# What the ties of a block ask for. All but the last are 1 or 0.
cdef struct Surplus:
    lanes some  # zeros or ties, beyond what chance explains
    lanes plain  # ties, beyond doubt
    lanes possible  # ties, or too little is known of how many to expect
    lanes heavy  # ties, unless a grid explains them
    lanes enough  # tied pairs, for heaps to move the level


cdef inline lanes tied_without_a_grid(
    const Split* s, const Ties* t, int sensitivity
) noexcept nogil:
    """1 or 0. A resample of continuous data has about one tied pair a value, and narrow
    gaps; it passes."""
    cdef lanes r = s.failures, low = smaller(r, LOW_END)
    cdef lanes piled = t.at_lowest * (t.at_lowest - 1.0)
    cdef lanes root_low = smaller(s.root_failures, sqrt(LOW_END))
    cdef lanes unlike = if_less(RESAMPLE_GAP * t.first_gap, t.narrow[0], 1.0, 0.0)
    unlike = if_less(r + RESAMPLE_EXCESS * s.root_failures, t.pairs, 1.0, unlike)
    cdef lanes tied = if_less(heavy_pairs(s), t.pairs, unlike, 0.0)
    if sensitivity != BULK:
        tied = if_less(low + LOW_END_EXCESS * root_low, t.low_pairs, 1.0, tied)
        # A detection limit, or a stand-in for zero.
        tied = if_less(larger(0.5 * t.low_pairs, PILED_PAIRS), piled, 1.0, tied)
        # With other ties beside it, a zero is no true time.
        tied = if_equal(s.failure[0], 0.0, if_less(piled, t.pairs, 1.0, tied), tied)
    cdef lanes repeated = if_less(FEWEST_PAIRS, t.all_pairs, 1.0, 0.0)
    return if_less(t.distinct, FEWEST_DISTINCT, repeated, tied)


cdef inline lanes fits_unevenly(
    const Split* s, const Ties* t, const Grid* grid
) noexcept nogil:
    """1 where a stated step holds a few tied values, and not always as many of them."""
    cdef lanes parts = larger(nearest(grid.step / t.narrow[0]), 1.0)
    cdef lanes wanted = if_less(ROUNDED_AGAIN, grid.farthest, t.pairs, 0.0)
    wanted = if_less(FEW_PARTS, parts, 0.0, if_less(FEWEST_PAIRS, wanted, 1.0, 0.0))
    if not any_less(0.0, wanted):
        return 0.0
    cdef lanes off = farthest_from(s, s.failure[0], parts * grid.inverse)
    return if_less(ON_GRID, off, wanted, 0.0)


cdef lanes may_bias_the_mean(const Split* s, const Ties* t, lanes step) noexcept nogil:
    """Return 1 where unexplained ties may bias the fitted mean; else 0.

    They cannot if the tied values lie close together, or if the range of the failure times
    is small beside the mean's standard error, as it is when nearly all units survive.
    """
    cdef lanes spacing = if_less(0.0, step, INFINITY, t.narrow[0]), span = t.narrow[0]
    for i in range(s.failure_rows):
        span = if_less(span, s.failure[i] - s.failure[0], s.failure[i] - s.failure[0], span)
    cdef lanes harmless_spacing = COARSE_TIES * s.root_failures * t.first_gap
    cdef lanes harmless_span = COARSE_TIES * s.mean / s.root_failures
    return if_less(harmless_spacing, spacing, if_less(harmless_span, span, 1.0, 0.0), 0.0)


cdef inline void find_surplus(
    const Split* s, const Ties* t, lanes step, Surplus* surplus
) noexcept nogil:
    """Against an exponential sample that is rounded to this step."""
    cdef lanes r = s.failures, rate = step / s.mean, first_cell = s.nobs * rate
    cdef lanes expected = r * rate * (s.nobs - 0.5 * r), pairs = t.all_pairs - expected
    cdef lanes zeros = if_equal(s.failure[0], 0.0, t.at_lowest, 0.0) - first_cell
    cdef lanes some
    some = if_less(SURPLUS_ZEROS * first_cell, zeros * magnitude(zeros), 1.0, 0.0)
    some = if_less(SURPLUS_PAIRS * expected, pairs * magnitude(pairs), 1.0, some)
    surplus.some = if_less(SHORTEST_MEAN * step, s.mean, some, 0.0)
    surplus.plain = if_less(PLAIN_EXCESS * expected + FEWEST_PAIRS, t.pairs, 1.0, 0.0)
    surplus.possible = surplus.plain
    if any_less(FEWEST_FOR_HEAPS, r):
        pairs = expected * (1.0 - COARSE_DISCOUNT * rate) + ORDINARY_EXCESS * root(expected)
        some = if_less(r, s.nobs, 1.0, if_less(pairs, t.pairs, 1.0, surplus.plain))
        surplus.possible = if_less(FEWEST_FOR_HEAPS, r, some, surplus.plain)
    surplus.enough = HEAPED_SHARE * heavy_pairs(s)
    surplus.possible = if_less(surplus.enough, t.pairs, surplus.possible, 0.0)


cdef inline bint is_early_excess(const Frequencies* f, double first_gap) noexcept nogil:
    """Return whether the lowest age has all the ties, and more than a detection limit
    anywhere below the next age would leave there."""
    if f.size < FEWEST_DISTINCT:
        return False
    cdef double expected = (f.age[1] - f.start) / first_gap, repeats = 0
    for j in range(1, f.size):
        repeats += f.count[j] - 1
    return (
        f.count[0] > expected + OVERFULL_PILE * sqrt(expected) + 1
        and repeats <= STRAY_SHARE * f.size
    )


cdef inline bint is_ambiguous(
    const Frequencies* f, const Surplus* surplus, int lane, bint as_found
) noexcept nogil:
    """Return whether ties on a grid would move the level. What is known of their number
    holds only for the grid `as_found`."""
    cdef bint heavy = lane_of(&surplus.heavy, lane)[0] > 0
    if heavy and odds_on_isolated_ties(f, as_found) > ISOLATED_ODDS:
        return True
    cdef bint plain = as_found and lane_of(&surplus.plain, lane)[0] > 0
    return is_rough(f, lane_of(&surplus.enough, lane)[0], plain)


cdef double settle_on_step(
    Frequencies* f, double step, const Surplus* surplus, int lane
) noexcept nogil:
    """Return the step, or a coarser one if it is heaped in its turn, as weeks may be on
    months. Return 0 if that leaves ambiguous ties."""
    cdef Demands demands = Demands(0, False, 2, False)
    cdef Period coarser = Period(step, 0, False)
    cdef bint ambiguous = False
    while coarser.step:
        step, coarser = coarser.step, Period(0, 0, False)
        count_on_multiples(f, step)
        ambiguous = is_ambiguous(f, surplus, lane, False)
        if is_somewhat_rough(f):
            demands.odds = LAST_RESORT_ODDS if ambiguous else SCANNED_ODDS
            scan_quantogram(f, 0, &demands, &coarser)
    return 0 if ambiguous else step


cdef double even_run(double frequency) noexcept nogil:
    """Return the fewest points of a grid that hold about a whole number of periods, for
    counts that rise and fall so many times a point."""
    cdef double miss, least = INFINITY, best = 0
    for run in range(2, <int>LONGEST_RUN + 1):
        miss = max(fabs(run * frequency - nearest_double(run * frequency)), EVEN_RUN)
        if miss < least:
            least, best = miss, run
    return best


# What is amiss with a sample's table, before any search.
cdef struct Symptoms:
    bint uneven  # its counts are, or it has no grid
    bint isolated  # its ties are
    bint ambiguous  # unless the search explains them


cdef Period find_period(
    const Frequencies* f, Symptoms amiss, double failures, double finest
) noexcept nogil:
    """Return the best step, if any convinces. None is sought below the `finest`."""
    cdef Period best = Period(0, 0, False)
    cdef double trough = 0, odds = min(LEAST_ODDS + ODDS_GROWTH * log(failures), MOST_ODDS)
    # Two smooth peaks leave the counts even. A scan can fit a step to any two.
    cdef int peaks = 1 if amiss.uneven and not amiss.isolated else 2
    cdef Demands demands = Demands(odds, True, peaks, amiss.isolated)
    if f.on_a_grid:
        try_customary_steps(f, &demands, &best)
    if amiss.uneven and not best.exhaustive:
        odds = LAST_RESORT_ODDS if amiss.ambiguous else SCANNED_ODDS
        demands = Demands(odds, False, 2, amiss.isolated or not f.on_a_grid)
        if not f.on_a_grid:
            try_parts_of_a_tie(f, &demands, &best)
        if f.on_a_grid or amiss.ambiguous:
            trough = scan_quantogram(f, finest, &demands, &best)
    # A fine unit fills the points of a slightly coarser one unevenly, but not runs of them.
    if f.on_a_grid and 0 < best.step < WIDEST_ALIAS * f.step and not best.exhaustive:
        best.step = f.step * even_run(f.step / best.step)
    elif f.on_a_grid and amiss.ambiguous and trough and not (best.step or amiss.isolated):
        best.step = f.step * even_run(f.step / trough)
    return best


cdef Heaping explain_ties(
    Frequencies* f, const Split* s, const Ties* t, const Grid* grid,
    const Surplus* surplus, int lane,
) noexcept nogil:
    cdef Symptoms amiss = Symptoms(True, False, lane_of(&surplus.heavy, lane)[0] > 0)
    if f.on_a_grid:
        amiss.isolated = amiss.ambiguous and odds_on_isolated_ties(f, True) > ISOLATED_ODDS
        amiss.uneven = amiss.isolated or is_somewhat_rough(f)
        amiss.ambiguous = amiss.uneven and is_ambiguous(f, surplus, lane, True)
    elif amiss.ambiguous:
        f.step /= WIDE_PARTS  # a thorough search has shown that the gaps hide no grid
    cdef Heaping found
    memset(&found, 0, sizeof(Heaping))
    found.ambiguous = amiss.ambiguous
    if f.size < 2 or not (amiss.uneven or lane_of(&surplus.some, lane)[0]):
        return found

    cdef double r = lane_of(&s.failures, lane)[0]
    cdef double first_gap = lane_of(&t.first_gap, lane)[0]
    # No step leaves more ties than rounding every failure to it does.
    cdef double finest = first_gap * lane_of(&t.pairs, lane)[0] / (TIES_TO_STEP * r)
    cdef Period best = find_period(f, amiss, r, finest)
    # The smallest times may have more digits than the grid has, and be its strays.
    if f.on_a_grid and lane_of(&grid.strays, lane)[0]:
        count_exact_ages(f, lane_of(&t.noise, lane)[0])
    cdef Digits digits = find_digits(f)
    if digits.lead > best.lead:
        found.digits, found.ambiguous = digits, False
        return found
    if best.step:
        found.step = settle_on_step(f, best.step, surplus, lane)
        found.ambiguous &= not found.step
    elif not f.on_a_grid:
        found.ambiguous &= not is_early_excess(f, first_gap)
    return found


cdef void coarsen(
    const Split* s, lanes step, lanes start, bint stated, Grid* grid
) noexcept nogil:
    """Where `step` is not 0, the grid becomes its multiples, counted from age 0."""
    cdef Grid coarse = grid[0]
    coarse.step, coarse.inverse = step, 1.0 / if_less(0.0, step, step, 1.0)
    cdef lanes position = start * coarse.inverse, offset = nearest(position) - position
    coarse.origin = if_less(ON_GRID, magnitude(offset), offset * step, 0.0)
    coarse.strays, coarse.stand_in = 0.0, -1.0
    coarse.lean, coarse.lowest = -MIDPOINT_LEAN, 0.0
    coarse.farthest = farthest_from(s, coarse.origin, coarse.inverse)
    coarse.heaped = if_less(ROUNDED_AGAIN, coarse.farthest, 1.0, <double>stated)
    coarse.noise = if_less(ROUNDED_AGAIN, coarse.farthest, 0.0, coarse.farthest + ON_GRID)
    replace_grid(grid, &coarse, step)
