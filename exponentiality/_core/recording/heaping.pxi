# Notices ties that no grid explains, where they are enough to move the level.
# On a grid, the cells' counts are searched for periods, spikes, roughness and holes.
# Uses limits, call, runs (first_above, units_in), split (Split), ties (Ties, heavy_pairs),
# grid (Grid, farthest_from), periods (is_periodic, may_be_periodic).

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


cdef inline bint any_uneven(const Split* s, const Ties* t, const Grid* grid) noexcept nogil:
    """Whether a stated step holds a few tied values, and not always as many of them."""
    cdef lanes parts = larger(nearest(grid.step / t.narrow[0]), 1.0)
    cdef lanes wanted = if_less(ROUNDED_AGAIN, grid.farthest, t.pairs, 0.0)
    wanted = if_less(FEW_PARTS, parts, 0.0, if_less(FEWEST_PAIRS, wanted, 1.0, 0.0))
    if not any_less(0.0, wanted):
        return False
    return any_less(ON_GRID, wanted * farthest_from(s, s.failure[0], parts * grid.inverse))


cdef inline lanes may_be_heaped(
    const Split* s, const Ties* t, lanes rate, lanes expected, lanes excess
) noexcept nogil:
    """1 or 0. Heaps add tied pairs; but censoring leaves too little known of how many to
    expect."""
    cdef lanes r = s.failures, ordinary = expected * (1.0 - COARSE_DISCOUNT * rate)
    if all_less(r, FEWEST_FOR_HEAPS) and all_less(excess, 1.0):
        return 0.0
    ordinary += ORDINARY_EXCESS * root(expected)
    cdef lanes wanted = if_less(r, s.nobs, 1.0, if_less(ordinary, t.pairs, 1.0, 0.0))
    wanted = if_less(r, FEWEST_FOR_HEAPS, excess, larger(wanted, excess))
    return if_less(HEAPED_SHARE * heavy_pairs(s), t.pairs, wanted, 0.0)


cdef bint any_heaped(
    const Split* s, const Ties* t, const Grid* grid, double* value, double* count
) noexcept nogil:
    """Whether some sample, now in cell numbers, favours a few of its grid's points.

    The last two arguments are working memory.
    """
    cdef lanes r = s.failures
    cdef lanes rate = grid.step / s.mean, expected = r * rate * (s.nobs - 0.5 * r)
    cdef lanes excess = if_less(PLAIN_EXCESS * expected + FEWEST_PAIRS, t.pairs, 1.0, 0.0)
    cdef lanes periodic = may_be_periodic(s, t, grid, expected)
    cdef lanes uneven = may_be_heaped(s, t, rate, expected, excess)
    cdef lanes enough = HEAPED_SHARE * heavy_pairs(s)
    cdef int wanted = where_less(0.0, grid.step) & where_less(0.0, periodic + uneven)
    cdef double repeats, chance, surprise
    cdef Py_ssize_t cells
    for lane in range(LANES if wanted else 0):
        if not wanted >> lane & 1:
            continue
        cells = count_cells(s, lane, value, count)
        if lane_of(&periodic, lane)[0] and is_periodic(value, count, cells):
            return True
        if not lane_of(&uneven, lane)[0]:
            continue
        cells = drop_strays(value, count, cells)
        if has_spikes(count, cells) or is_rough(
            value, count, cells, lane_of(&enough, lane)[0], lane_of(&excess, lane)[0] > 0
        ):
            return True
        # The log odds against so many ties, if the sample were exponential on this grid.
        repeats = lane_of(&r, lane)[0] - lane_of(&t.distinct, lane)[0]
        chance = min(lane_of(&expected, lane)[0] / 2, repeats)
        surprise = repeats * log(repeats / chance) - repeats + chance if repeats else 0
        if odds_on_holes(value, cells) > max(HOLE_ODDS - surprise, LEAST_HOLE_ODDS):
            return True
    return False


cdef inline Py_ssize_t count_cells(
    const Split* s, int lane, double* value, double* count
) noexcept nogil:
    """List the distinct values with their counts, and return how many there are."""
    cdef const double* cell = lane_of(s.failure, lane)
    cdef const double* units = lane_of(s.units, lane) if s.units else <double*>NULL
    cdef Py_ssize_t n = <Py_ssize_t>lane_of(&s.listed, lane)[0], cells = 0, i = 0, first
    while i < n:
        first, i = i, first_above(cell, i + 1, n, cell[i * LANES])
        value[cells], count[cells] = cell[first * LANES], units_in(units, first, i)
        cells += 1
    return cells


cdef inline Py_ssize_t drop_strays(
    double* value, double* count, Py_ssize_t cells
) noexcept nogil:
    cdef Py_ssize_t kept = 0
    for j in range(cells):
        if value[j] == nearest_double(value[j]):
            value[kept], count[kept] = value[j], count[j]
            kept += 1
    return kept


cdef inline bint is_rough(
    const double* value, const double* count, Py_ssize_t cells, double enough, bint excess
) noexcept nogil:
    """Whether cells stand above both of their neighbours by more than chance explains.

    With Poisson counts along a straight line, each term has mean 0. The edges and the
    largest term are left out, so that no single peak counts.
    """
    cdef double roughness = 0, largest = 0, pairs = 0, total = 0, below, above, term
    for j in range(1, cells - 1):
        if value[j] < value[0] + 1.5:
            continue
        below = count[j - 1] * (value[j] - value[j - 1] == 1)
        above = count[j + 1] * (value[j + 1] - value[j] == 1)
        term = (count[j] - below) * (count[j] - above) - count[j]
        largest = max(largest, term)
        roughness += term + count[j] * count[j + 1] * (value[j + 1] - value[j] == 2)
        pairs += count[j] * (count[j] - 1)
        total += count[j]
    cdef double chance = ROUGH_ROOT * sqrt(pairs) + ROUGH_RATIO * pairs / (total + 1)
    chance += ROUGH_FLOOR
    if excess:
        term = max(PLAIN_ROOT * sqrt(pairs) + PLAIN_FLOOR, PLAIN_SHARE * pairs)
        chance = min(chance, term)
    return roughness - largest > max(enough, chance)


cdef inline bint has_spikes(const double* count, Py_ssize_t cells) noexcept nogil:
    """Whether a few cells of a wide sample tower over both of their neighbours."""
    cdef double odds = 0, beside, extra, spread
    if cells < SPIKY_CELLS:
        return False
    for j in range(2, cells - 1):
        beside = max(count[j - 1], count[j + 1])
        extra, spread = count[j] - beside, 2 * (count[j] + beside)
        if extra * fabs(extra) > SPIKE_COST * spread and extra > 0.5 * beside:
            odds += extra * extra / spread - SPIKE_COST
    return odds > SPIKE_ODDS


cdef inline double odds_on_holes(const double* value, Py_ssize_t cells) noexcept nogil:
    """The log odds against so many gaps having about the narrowest one's width.

    Under any smooth law, a narrower gap is the likelier.
    """
    cdef double narrowest = INFINITY, gap, alike = 0
    for j in range(1, cells):
        gap = value[j] - value[j - 1]
        narrowest = min(narrowest, gap if gap > MONTH_GAP else INFINITY)
    if not MONTH_GAP + 1 < narrowest < INFINITY:
        return 0
    cdef double widest = (1 + ALIKE_HOLES) * narrowest
    for j in range(1, cells):
        gap = value[j] - value[j - 1]
        alike += (gap > MONTH_GAP) & (gap < widest)
    cdef double odds = (widest - MONTH_GAP) / (ALIKE_HOLES * narrowest + 1)
    return (alike - 1) * log(odds)
