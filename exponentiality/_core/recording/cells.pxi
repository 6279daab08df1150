# Gives each rounded failure its interval, and each censored time and entry its position.
#
# In steps, a failure recorded as k lies in [k - 1 + w, k + w), cut off at 0, where w is the
# width of cell 0 (convention.pxi). Under censoring, w, the rate and the withdrawals'
# positions (censored_times.pxi) depend on one another, and are found by a few fixed-point
# iterations. The scheme is our own, checked by studies/rounding and studies/combined.

# The inputs, results and memory of the imputation of a block.
cdef struct Imputation:
    lanes wanted  # 1 or 0; the other lanes keep their failures, and get finite values
    lanes origin  # of the grid, in steps
    lanes truncated, heaped  # as in the grid
    lanes conventional  # 1 if a named convention alone could have produced the times
    lanes inclusive  # 1 for inclusive days, whose cell 1 has become cell 0
    lanes convention  # the `Rounding` that was stated or inferred
    lanes offset  # added to an exact time's position to place it among the intervals
    lanes empty_cell_width  # of a cell 0 without failures, if the convention is unknown
    lanes seed
    lanes first_cell_width
    lanes rate  # per step
    lanes first_cell_count  # the failures expected there; 0 unless imputed at quantiles
    lanes least_pvalue  # a floor under the p-value; see coincidence.pxi
    lanes pvalue_factor  # a factor on it, likewise; 0 where none is needed
    lanes overcrowded  # as in `Withdrawals`
    lanes* low  # the lower ends of the intervals, then censored times, then entries
    lanes* net_exits  # at each of those, as in `Keys`
    lanes* width  # of each failure's interval
    lanes* whole_width  # before any withdrawal cut it short; kept only for quantiles
    lanes* uniform  # the quantile of its interval that each failure gets
    lanes* limits  # scratch memory for withdrawals.pxi
    Rounding rounding
    bint has_threshold
    bint impute_quantiles  # as in the options
    bint needs_seed  # only random draws do, and the hash is slow
    bint any_off_grid
    # For `dither`, the uniforms are given, every value has its own interval, and censored
    # times stay where they are if the level allows.
    bint for_dither


# A censored time within this many steps of a grid point always counts as on it
# (studies/rounding).
cdef const double MIN_CENSORED_TOLERANCE = 2.0314e-4
# Rounded censored times may lie this many times as far from the grid as the failures do
# (studies/rounding).
cdef const double CENSORED_NOISE_RATIO = 8


cdef void number_cells(SplitSample* s, const Grid* grid, Imputation* job) noexcept nogil:
    """Convert all times to steps, and the failures on the grid to their cell numbers.

    The hash of those numbers becomes the seed. So the draws are the same for any order,
    unit or batch, and yet independent between samples, as the level requires.
    """
    job.wanted = if_less(0.0, grid.step, 1.0, 0.0)
    cdef lanes inverse = grid.inverse, origin = grid.origin
    cdef lanes substitute = grid.zero_substitute
    cdef lanes tolerance = if_less(0.0, job.wanted * grid.n_off_grid, ON_GRID, INFINITY)
    cdef lanes lowest = grid.lowest_cell, offset = grid.cell_offset, seed = s.failures
    cdef lanes position, cell, hashed, wanted = job.wanted
    cdef lanes* failure = s.failure
    cdef bint irregular = any_less(tolerance, 1.0) or any_less(0.0, substitute)
    cdef bint padded = any_less(s.failures, <double>s.failure_rows)
    cdef bint needs_seed = job.needs_seed
    job.origin, job.truncated = origin * inverse, grid.truncated
    job.any_off_grid, job.heaped = irregular, grid.heaped
    job.conventional = if_less(ROUNDED_TWICE, grid.max_residual, 0.0, 1.0 - grid.heaped)
    job.conventional = if_equal(origin, 0.0, job.conventional, 0.0)
    # Censored times that are rounded too are about as near to the grid as the failures.
    if s.censored.rows:
        s.tolerance = CENSORED_NOISE_RATIO * max_residual_from(s, origin, inverse)
        s.tolerance = smaller(larger(s.tolerance, MIN_CENSORED_TOLERANCE), NEAR_GRID)
    for i in range(s.failure_rows):
        position = (failure[i] - origin) * inverse
        cell = larger(lowest, nearest(position + offset))
        if needs_seed:
            hashed = absorb(seed, cell)
            seed = if_equal(cell, cell, hashed, seed) if padded else hashed
        if irregular:
            cell = if_less(tolerance, magnitude(position - cell), position, cell)
            cell = if_equal(failure[i], substitute, lowest, cell)
        failure[i] = if_less(0.0, wanted, cell, failure[i])
    if s.censored.rows or s.entries.rows:
        turn_to_steps(&s.censored, grid)
        turn_to_steps(&s.entries, grid)
        if needs_seed:
            seed = hash_weighted(hash_weighted(seed, &s.censored), &s.entries)
    job.seed = seed


cdef inline void turn_to_steps(WeightedTimes* c, const Grid* grid) noexcept nogil:
    """Convert censored times or entries to steps, removing the noise of an uneven grid."""
    cdef lanes point
    for i in range(c.rows):
        c.time[i] = position_of(c.time[i], grid)
    # Units that were censored in the same calendar month then have the same time.
    for i in range(c.rows if any_less(0.0, grid.noise) else 0):
        point = nearest(c.time[i])
        c.time[i] = if_less(magnitude(c.time[i] - point), grid.noise, point, c.time[i])


# The hash takes cell numbers modulo this prime. Another would do, but would change the
# draws.
cdef const double HASH_CELLS = 1021
# Each unit adds this prime too, which keeps its term positive.
cdef const double HASH_UNIT = 300007


cdef lanes hash_weighted(lanes seed, const WeightedTimes* c) noexcept nogil:
    """Mix these times into the seed, by a sum, so that counts act as repeated rows do."""
    cdef lanes total = 0.0, cell
    for i in range(c.rows):
        cell = nearest(c.time[i] - MIDPOINT_SHIFT)
        cell -= HASH_CELLS * nearest(cell * (1.0 / HASH_CELLS))
        total += larger(c.units[i] * (cell * (cell + HASH_CELLS) + HASH_UNIT), 0.0)
    return if_less(0.0, total, absorb(seed, total), seed)


cdef inline Py_ssize_t imputed_rows(const SplitSample* s) noexcept nogil:
    """Return the rows that the failures, censored times and entries fill together."""
    return <Py_ssize_t>largest_lane(s.failures + s.censored.count + s.entries.count)


cdef inline lanes infer_convention(
    const Imputation* job, const CellCounts* c, lanes estimate, lanes difference_width
) noexcept nogil:
    """Return the `Rounding` whose cell 0 is nearest to the estimated width.

    It is UNKNOWN unless the sample has a cell 0 that starts at age 0.
    """
    cdef lanes half = nearer_in_ratio(estimate, difference_width, 0.5)
    cdef lanes named = if_equal(half, 0.5, <double>NEAREST, <double>DIFFERENCE)
    named = if_equal(nearer_in_ratio(estimate, half, 1.0), 1.0, <double>DOWN, named)
    named = if_less(0.0, c.zeros, named, <double>UP)
    named = if_less(job.truncated, job.conventional, named, <double>UNKNOWN)
    return if_less(0.0, job.inclusive, <double>INCLUSIVE, named)


cdef inline void fit_first_width(
    Imputation* job, const CellCounts* c, lanes later_rate, lanes exit_rate, lanes exact,
    lanes unplaced,
) noexcept nogil:
    """Set the width of cell 0, the offset of exact times, and any inferred convention.

    `later_rate` is the rate of the other cells, and `exit_rate` counts withdrawals as well
    as failures. `exact` is 1 where the withdrawals are exact. `unplaced` counts those that
    left at an unknown point of cell 0.
    """
    cdef lanes estimate = 0.0, shorter, width, above = share_above(job.rounding)
    if any_less(0.0, c.zeros):
        estimate = estimate_first_width(c, later_rate)
    if job.rounding == UNKNOWN:
        # Take the nearest named convention. Only times that were shifted or rounded twice
        # get a width between them.
        shorter = difference_cell_width(exit_rate)
        job.convention = infer_convention(job, c, estimate, shorter)
        width = if_less(0.0, job.origin, smaller(job.origin, shorter), shorter)
        width = smaller(larger(estimate, width), 1.0 + job.origin)
        shorter = nearer_in_ratio(estimate, shorter, 0.5)
        width = if_less(
            0.0, job.conventional, nearer_in_ratio(estimate, shorter, 1.0), width
        )
        width = adjust_width(width, estimate, c, unplaced)
        # By the memoryless property, a cell 0 without failures may be dropped.
        job.first_cell_width = if_less(0.0, c.zeros, width, job.empty_cell_width)
        job.offset = if_less(0.0, job.truncated, -0.5, job.origin)
    else:
        if not has_known_edges(job.rounding):
            above = difference_cell_width(exit_rate)
        width = job.origin + above
        if job.has_threshold:
            # The threshold cuts cell 0 if applied before the rounding, but not after.
            shorter = smaller(width, 1.0)
            width = nearer_in_ratio(estimate, shorter, 1.0)
            # If after, it has also removed the exact times in that cell.
            width = if_less(shorter, width * exact, estimate, width)
        width = adjust_width(width, estimate, c, unplaced)
        job.first_cell_width = width * (1.0 - job.truncated)
        job.offset = job.first_cell_width - above
    if any_less(0.0, job.inclusive):
        width = adjust_width(difference_cell_width(exit_rate), estimate, c, unplaced)
        job.first_cell_width = if_less(0.0, job.inclusive, width, job.first_cell_width)
        job.offset = if_less(0.0, job.inclusive, 0.0, job.offset)
    if any_less(0.0, job.heaped):
        # Heaping mixes conventions, which can give cell 0 any width.
        width = if_less(0.0, c.zeros, smaller(estimate, 1.0), job.empty_cell_width)
        job.first_cell_width = if_less(0.0, job.heaped, width, job.first_cell_width)
        job.offset = if_less(0.0, job.heaped, width - 0.5, job.offset)
        job.convention = if_less(0.0, job.heaped, <double>UNKNOWN, job.convention)


cdef void set_intervals(const SplitSample* s, Imputation* job) noexcept nogil:
    """Write the lower end and the width of each failure's interval, and draw its uniform.

    Each draw waits for the one before, so the two jobs overlap in one loop.
    """
    cdef const lanes* failure = s.failure
    cdef lanes* lows = job.low
    cdef lanes* widths = job.width
    cdef lanes first_width = job.first_cell_width, cell, low, width
    cdef lanes back = first_width - 1.0, offset = job.offset
    cdef lanes* uniform = job.uniform
    cdef bint keeps_off_grid = job.any_off_grid
    cdef bint draws = not (job.for_dither or job.impute_quantiles)
    cdef Streams streams
    if draws:
        streams.start_from(job.seed)
    for i in range(s.failure_rows):
        if draws:
            uniform[i] = streams.uniform()
        cell = failure[i]
        low = if_less(0.0, cell, cell + back, 0.0)
        width = if_less(0.0, low, 1.0, larger(EXACT_WIDTH, cell + first_width))
        if keeps_off_grid:
            low = if_equal(cell, nearest(cell), low, cell + offset)
            width = if_less(0.0, magnitude(cell - nearest(cell)), EXACT_WIDTH, width)
        # The padding becomes 0.
        lows[i], widths[i] = larger(low, 0.0), larger(width, 0.0)


cdef void assign_quantiles(const SplitSample* s, lanes* uniform) noexcept nogil:
    """Give the m failures of each cell the quantiles j / (m + 1), for j = 1, ..., m."""
    cdef lanes rank = 0.0, parts = 1.0, neighbour = NAN
    cdef Py_ssize_t i
    for i in range(s.failure_rows):
        uniform[i] = rank = if_equal(s.failure[i], neighbour, rank + 1.0, 1.0)
        neighbour = s.failure[i]
    neighbour = NAN
    for i in range(s.failure_rows - 1, -1, -1):
        parts = if_equal(s.failure[i], neighbour, parts, uniform[i] + 1.0)
        uniform[i], neighbour = uniform[i] / parts, s.failure[i]


cdef inline void count_failures(const SplitSample* s, CellCounts* c) noexcept nogil:
    """Fill `c` from the failures alone."""
    cdef lanes zeros = 0.0, cells_survived = 0.0
    for i in range(s.failure_rows):
        zeros = if_equal(s.failure[i], 0.0, zeros + 1.0, zeros)
        cells_survived += larger(s.failure[i] - 1.0, 0.0)
    c[0] = CellCounts(zeros, s.failures - zeros, s.failures - zeros, cells_survived)


cdef void prepare_complete(const SplitSample* s, Imputation* job) noexcept nogil:
    """Set the intervals and uniforms of a block without censored times or entries."""
    cdef CellCounts c = CellCounts(0.0, 0.0, 0.0, 0.0)
    cdef lanes rate = 1.0
    cdef bint may_choose = job.rounding == UNKNOWN or job.has_threshold
    may_choose |= any_less(0.0, job.heaped)
    cdef bint needs_rate = job.rounding == DIFFERENCE or any_less(0.0, job.inclusive)
    if needs_rate or may_choose and any_less(s.failure[0], 0.5):
        count_failures(s, &c)
        rate = rate_of_cells(c.failed, c.cells_survived)
    fit_first_width(job, &c, rate, rate, 0.0, 0.0)
    set_intervals(s, job)
    if job.impute_quantiles:
        assign_quantiles(s, job.uniform)


# The rate and the cells' edges are fitted to each other this many times (studies/rounding).
cdef const int ROUNDS = 5


cdef void prepare_censored(const SplitSample* s, Imputation* job) noexcept nogil:
    """Set the intervals, uniforms, censored times and entries of a block.

    A lane with nothing censored gets exactly what `prepare_complete` would give it.
    """
    cdef Withdrawals each[MAX_LANES]
    cdef Withdrawals* w
    cdef CellCounts c
    cdef lanes off_grid = 0.0, exact = 0.0, n_withdrawn = 0.0, unplaced = 0.0
    cdef bint fixed, heaped
    memset(each, 0, LANES * sizeof(Withdrawals))
    count_failures(s, &c)
    for i in range(s.failure_rows if job.for_dither else 0):
        off_grid = larger(magnitude(s.failure[i] - nearest(s.failure[i])), off_grid)
    cdef lanes incomplete = job.wanted * s.failures * (s.censored.count + s.entries.count)
    for lane in range(LANES):
        w = each + lane
        if lane_of(&incomplete, lane)[0] > 0:
            heaped = lane_of(&job.heaped, lane)[0] > 0
            fixed = has_known_edges(job.rounding) and not heaped
            load_withdrawals(w, s, lane)
            find_type1_censoring(w)
            # Without the start of cell 0, nothing shows where the cells lie among exact
            # times. They are then treated as rounded, so that the fitted weight finds it.
            if not fixed and (heaped or w.entries or lane_of(&job.truncated, lane)[0]):
                w.rounded = True
            if not (fixed or job.for_dither):
                assume_study_end(w)
            weigh_withdrawals(
                w, lane_of(&c.zeros, lane)[0], lane_of(&c.cells_survived, lane)[0]
            )
            lane_of(&job.overcrowded, lane)[0] = w.overcrowded
            lane_of(&c.failed, lane)[0] = w.failed
            lane_of(&c.cells_survived, lane)[0] = w.cells_survived
            lane_of(&c.past_zero, lane)[0] = w.past_zero
            if not isnan(w.last_share):  # the withdrawals say nothing of cell 0's width
                continue
            lane_of(&n_withdrawn, lane)[0] = w.n_withdrawn
            # `dither` keeps each failure inside the cell that the caller gave it.
            if (w.rounded or not fixed) and not job.for_dither:
                lane_of(&unplaced, lane)[0] = w.at_zero
            lane_of(&exact, lane)[0] = w.count > 0 and not w.rounded

    # The rate, the cells' edges and the exact times' positions depend on one another.
    cdef lanes later_rate = rate_of_cells(c.failed, c.cells_survived), rate = later_rate
    cdef lanes exits = 1.0 + n_withdrawn * s.per_failure
    fit_first_width(job, &c, later_rate, rate * exits, exact, unplaced)
    for lane in range(LANES):
        w = each + lane
        if w.rounded and w.later.left and lane_of(&job.first_cell_width, lane)[0] > 0:
            weigh_with_first_cell(
                w, lane_of(&c.zeros, lane)[0], lane_of(&job.first_cell_width, lane)[0],
                lane_of(&rate, lane)[0],
            )
            lane_of(&c.cells_survived, lane)[0] = w.cells_survived
            lane_of(&c.past_zero, lane)[0] = w.past_zero
    later_rate = rate_of_cells(c.failed, c.cells_survived)
    for _ in range(ROUNDS):
        for lane in range(LANES):
            if lane_of(&exact, lane)[0]:
                count_exact_times(
                    each + lane, lane_of(&job.offset, lane)[0],
                    lane_of(&job.first_cell_width, lane)[0], lane_of(&rate, lane)[0],
                    lane_of(&c.cells_survived, lane), lane_of(&c.past_zero, lane),
                )
        if any_less(0.0, exact):
            later_rate = rate_of_cells(c.failed, c.cells_survived)
        elif not any_less(0.0, job.first_cell_width + c.zeros):
            break  # with no cell 0, the later cells are all there is
        rate = if_less(
            0.0, incomplete, pooled_rate(&c, job.first_cell_width, rate), later_rate
        )
        fit_first_width(job, &c, later_rate, rate * exits, exact, unplaced)

    set_intervals(s, job)
    for i in range(imputed_rows(s)):
        job.net_exits[i] = if_less(<double>i, s.failures, 1.0, 0.0)
        if i >= s.failure_rows:
            job.low[i] = 0.0
    for lane in range(LANES):
        if each[lane].failures:
            place_lane(
                each + lane, job, lane, lane_of(&rate, lane)[0],
                lane_of(&off_grid, lane)[0] > ON_GRID / 2,
            )
    # Quantiles come last, as the cells at the study's end have now been joined.
    if job.impute_quantiles:
        assign_quantiles(s, job.uniform)
        memcpy(job.whole_width, job.width, s.failure_rows * sizeof(lanes))
    for lane in range(LANES):
        if each[lane].failures and not each[lane].kept:
            allow_for_withdrawals(
                each + lane, lane_of(&rate, lane)[0], job.impute_quantiles,
                lane_of(job.low, lane), lane_of(job.width, lane),
                lane_of(job.uniform, lane), lane_of(job.limits, lane),
            )


cdef inline void place_lane(
    Withdrawals* w, Imputation* job, int lane, double rate, bint off_grid,
) noexcept nogil:
    """Write one lane's censored times and entries after its failures."""
    cdef double* low = lane_of(job.low, lane)
    cdef double* width = lane_of(job.width, lane)
    cdef double width0 = lane_of(&job.first_cell_width, lane)[0]
    cdef bint exact = has_known_edges(job.rounding) and not job.has_threshold
    exact &= not lane_of(&job.heaped, lane)[0]
    w.kept = job.for_dither and (off_grid or exact and not needs_moving(w, width0, rate))
    if w.kept:
        keep_withdrawals(w, low, width)
    else:
        place_withdrawals(w, lane_of(&job.offset, lane)[0], width0, rate, exact, low, width)
        place_entries(w, width0, low)
    list_net_exits(w, lane_of(job.net_exits, lane))
