# Gives each rounded failure its interval.
# In steps, a failure recorded as k lies in [k - 1 + reach, k + reach), cut off at 0.

cdef struct Imputation:
    lanes wanted  # 1 or 0; the other lanes keep their failures, and get finite values
    lanes origin  # of the grid, in steps
    lanes truncated, heaped  # as in the grid
    lanes conventional  # 1 if the times are as a named convention alone would leave them
    lanes inclusive  # 1 where they were inclusive days, whose cell 1 has become cell 0
    lanes convention  # the `Rounding` that was stated or found
    lanes offset  # from the position of an exact time to its place among the intervals
    lanes empty_cell_width  # of a cell 0 without failures, if the convention is unknown
    lanes seed
    lanes first_cell_width
    lanes rate  # per step
    lanes first_cell_count  # its expected failures; 0 unless imputed at quantiles
    lanes least_pvalue  # the outcome's least p-value
    lanes pvalue_factor  # 0 where it needs none
    lanes overcrowded  # 1 where the withdrawals are
    lanes* low  # the failures' intervals, then censored times, then entries
    lanes* net_exits  # at each, as beside keys
    lanes* width
    lanes* whole_width  # before any leavers cut it short; kept only for centring
    lanes* uniform
    lanes* limits  # working memory for those of a cell
    Rounding rounding
    bint has_threshold
    bint impute_quantiles  # as in the options
    bint needs_seed  # only for draws, as the hash is slow
    bint any_off_grid
    # For `dither`: the uniforms are given, every value has its own interval, and censored
    # times stay if they can.
    bint for_dither


# A censored time within this many steps of a grid point always counts as on it
# (studies/rounding).
cdef const double MIN_CENSORED_TOLERANCE = 2.0314e-4
# Rounded censored times may lie this many times as far from the grid as the failures do
# (studies/rounding).
cdef const double CENSORED_NOISE_RATIO = 8


cdef void number_cells(
    SplitSample* s, const Grid* grid, Imputation* job
) noexcept nogil:
    """Turn the times into steps: whole ones for failures, except strays.

    Their hash is the seed. It gives the same draws for any order, unit or batch,
    and yet independent ones between samples, as the level needs.
    """
    job.wanted = if_less(0.0, grid.step, 1.0, 0.0)
    cdef lanes inverse = grid.inverse, origin = grid.origin
    cdef lanes zero_substitute = grid.zero_substitute
    cdef lanes tolerance = if_less(0.0, job.wanted * grid.n_off_grid, ON_GRID, INFINITY)
    cdef lanes lowest = grid.lowest_cell, lean = grid.cell_offset, seed = s.failures
    cdef lanes position, cell, hashed, wanted = job.wanted
    cdef lanes* failure = s.failure
    cdef bint untidy = any_less(tolerance, 1.0) or any_less(0.0, zero_substitute)
    cdef bint padded = any_less(s.failures, <double>s.failure_rows), seeds = job.needs_seed
    job.origin, job.truncated, job.any_off_grid = origin * inverse, grid.truncated, untidy
    job.heaped = grid.heaped
    job.conventional = if_less(ROUNDED_TWICE, grid.max_residual, 0.0, 1.0 - grid.heaped)
    job.conventional = if_equal(origin, 0.0, job.conventional, 0.0)
    # Censored times that are rounded too are about as near to the grid as the failures.
    if s.censored.rows:
        s.tolerance = CENSORED_NOISE_RATIO * max_residual_from(s, origin, inverse)
        s.tolerance = smaller(larger(s.tolerance, MIN_CENSORED_TOLERANCE), NEAR_GRID)
    for i in range(s.failure_rows):
        position = (failure[i] - origin) * inverse
        cell = larger(lowest, nearest(position + lean))
        if seeds:
            hashed = absorb(seed, cell)
            seed = if_equal(cell, cell, hashed, seed) if padded else hashed
        if untidy:
            cell = if_less(tolerance, magnitude(position - cell), position, cell)
            cell = if_equal(failure[i], zero_substitute, lowest, cell)
        failure[i] = if_less(0.0, wanted, cell, failure[i])
    if s.censored.rows or s.entries.rows:
        turn_to_steps(&s.censored, grid)
        turn_to_steps(&s.entries, grid)
        if seeds:
            seed = absorb_counted(absorb_counted(seed, &s.censored), &s.entries)
    job.seed = seed


cdef inline void turn_to_steps(WeightedTimes* c, const Grid* grid) noexcept nogil:
    cdef lanes point
    for i in range(c.rows):
        c.time[i] = position_of(c.time[i], grid)
    # The units that a study's end leaves in one month are then together.
    for i in range(c.rows if any_less(0.0, grid.noise) else 0):
        point = nearest(c.time[i])
        c.time[i] = if_less(magnitude(c.time[i] - point), grid.noise, point, c.time[i])


# The hash takes cell numbers modulo this prime. Another would do, but would change the
# draws.
cdef const double HASH_CELLS = 1021
# Each unit adds this prime too, which keeps its term positive.
cdef const double HASH_UNIT = 300007


cdef lanes absorb_counted(lanes seed, const WeightedTimes* c) noexcept nogil:
    """A sum is the same for a count as for repeated rows."""
    cdef lanes total = 0.0, cell
    for i in range(c.rows):
        cell = nearest(c.time[i] - MIDPOINT_SHIFT)
        cell -= HASH_CELLS * nearest(cell * (1.0 / HASH_CELLS))
        total += larger(c.units[i] * (cell * (cell + HASH_CELLS) + HASH_UNIT), 0.0)
    return if_less(0.0, total, absorb(seed, total), seed)


cdef inline Py_ssize_t imputed_rows(const SplitSample* s) noexcept nogil:
    return <Py_ssize_t>largest_lane(s.failures + s.censored.count + s.entries.count)


cdef inline lanes infer_convention(
    const Imputation* job, const CellCounts* c, lanes suggested, lanes of_a_difference
) noexcept nogil:
    """Without a cell 0 that starts at age 0, nothing shows it."""
    cdef lanes named = likeliest_rounding(c, suggested, of_a_difference)
    named = if_less(job.truncated, job.conventional, named, <double>UNKNOWN)
    return if_less(0.0, job.inclusive, <double>INCLUSIVE, named)


cdef inline void fit_first_width(
    Imputation* job, const CellCounts* c, lanes later_rate, lanes exit_rate, lanes exact,
    lanes adrift,
) noexcept nogil:
    """Find where cell 0 ends. `later_rate` is that of the other cells alone, and
    `exit_rate` counts withdrawals too. `exact` is 1 where those came at exact times, and
    `adrift` counts those in cell 0 whose place in it is not known."""
    cdef lanes suggested = 0.0, least, first_width, above = share_above(job.rounding)
    if any_less(0.0, c.zeros):
        suggested = estimate_first_width(c, later_rate)
    if job.rounding == UNKNOWN:
        # Of the named conventions the likeliest, as any width between them would swallow
        # real departures. But times that have been shifted or rounded again may need one.
        least = difference_cell_width(exit_rate)
        job.convention = infer_convention(job, c, suggested, least)
        first_width = if_less(0.0, job.origin, smaller(job.origin, least), least)
        first_width = smaller(larger(suggested, first_width), 1.0 + job.origin)
        least = nearer_in_ratio(suggested, least, 0.5)
        first_width = if_less(
            0.0, job.conventional, nearer_in_ratio(suggested, least, 1.0), first_width
        )
        first_width = with_leeway(first_width, suggested, c, adrift)
        # With no failure in it, the law's lack of memory lets the cell be dropped.
        job.first_cell_width = if_less(0.0, c.zeros, first_width, job.empty_cell_width)
        job.offset = if_less(0.0, job.truncated, -0.5, job.origin)
    else:
        if not has_known_edges(job.rounding):
            above = difference_cell_width(exit_rate)
        first_width = job.origin + above
        if job.has_threshold:
            least = width_from_threshold(job.origin, above)
            first_width = nearer_in_ratio(suggested, least, 1.0)
            # Applied after the rounding, it has also removed exact times from that cell.
            first_width = if_less(least, first_width * exact, suggested, first_width)
        job.first_cell_width = with_leeway(first_width, suggested, c, adrift) * (
            1.0 - job.truncated
        )
        job.offset = job.first_cell_width - above
    if any_less(0.0, job.inclusive):
        first_width = with_leeway(difference_cell_width(exit_rate), suggested, c, adrift)
        job.first_cell_width = if_less(
            0.0, job.inclusive, first_width, job.first_cell_width
        )
        job.offset = if_less(0.0, job.inclusive, 0.0, job.offset)
    if any_less(0.0, job.heaped):
        # A mixture of conventions can give it any width.
        first_width = if_less(0.0, c.zeros, smaller(suggested, 1.0), job.empty_cell_width)
        job.first_cell_width = if_less(0.0, job.heaped, first_width, job.first_cell_width)
        job.offset = if_less(0.0, job.heaped, first_width - 0.5, job.offset)
        job.convention = if_less(0.0, job.heaped, <double>UNKNOWN, job.convention)


cdef void bound_failures(const SplitSample* s, Imputation* job) noexcept nogil:
    """It draws the uniforms too: each waits for the last, which leaves time to spare."""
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
    """The m failures of a cell get the quantiles j / (m + 1)."""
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
    cdef lanes zeros = 0.0, cells_survived = 0.0
    for i in range(s.failure_rows):
        zeros = if_equal(s.failure[i], 0.0, zeros + 1.0, zeros)
        cells_survived += larger(s.failure[i] - 1.0, 0.0)
    c[0] = CellCounts(zeros, s.failures - zeros, s.failures - zeros, cells_survived)


cdef void bound_complete(const SplitSample* s, Imputation* job) noexcept nogil:
    cdef CellCounts c = CellCounts(0.0, 0.0, 0.0, 0.0)
    cdef lanes rate = 1.0
    cdef bint may_choose = job.rounding == UNKNOWN or job.has_threshold
    may_choose |= any_less(0.0, job.heaped)
    cdef bint needs_rate = job.rounding == DIFFERENCE or any_less(0.0, job.inclusive)
    if needs_rate or may_choose and any_less(s.failure[0], 0.5):
        count_failures(s, &c)
        rate = rate_of_cells(c.failed, c.cells_survived)
    fit_first_width(job, &c, rate, rate, 0.0, 0.0)
    bound_failures(s, job)
    if job.impute_quantiles:
        assign_quantiles(s, job.uniform)


# The rate and the cells' edges are fitted to each other this many times (studies/rounding).
cdef const int ROUNDS = 5


cdef void bound_censored(const SplitSample* s, Imputation* job) noexcept nogil:
    """As `bound_complete`, which it matches in a lane with nothing censored."""
    cdef Withdrawals each[MOST_LANES]
    cdef Withdrawals* w
    cdef CellCounts c
    cdef lanes off_grid = 0.0, exact = 0.0, n_withdrawn = 0.0, adrift = 0.0
    cdef bint fixed, heaped
    memset(each, 0, LANES * sizeof(Withdrawals))
    count_failures(s, &c)
    for i in range(s.failure_rows if job.for_dither else 0):
        off_grid = larger(magnitude(s.failure[i] - nearest(s.failure[i])), off_grid)
    cdef lanes others = job.wanted * s.failures * (s.censored.count + s.entries.count)
    for lane in range(LANES):
        w = each + lane
        if lane_of(&others, lane)[0] > 0:
            heaped = lane_of(&job.heaped, lane)[0] > 0
            fixed = has_known_edges(job.rounding) and not heaped
            load_withdrawals(w, s, lane)
            find_type1_censoring(w)
            # Without the start of cell 0, nothing shows where the cells lie among exact
            # times. The share that is fitted to rounded ones finds that too.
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
            lane_of(&n_withdrawn, lane)[0] = w.n_withdrawn
            # `dither` keeps each failure inside the cell that the caller gave it.
            if (w.rounded or not fixed) and not job.for_dither:
                lane_of(&adrift, lane)[0] = w.at_zero
            lane_of(&exact, lane)[0] = w.count > 0 and not w.rounded

    # The rate, the cells' edges and the exact times' places in them hang on one another.
    cdef lanes later_rate = rate_of_cells(c.failed, c.cells_survived), rate = later_rate
    cdef lanes exits = 1.0 + n_withdrawn * s.per_failure
    fit_first_width(job, &c, later_rate, rate * exits, exact, adrift)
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
        rate = if_less(0.0, others, pooled_rate(&c, job.first_cell_width, rate), later_rate)
        fit_first_width(job, &c, later_rate, rate * exits, exact, adrift)

    bound_failures(s, job)
    for i in range(imputed_rows(s)):
        job.net_exits[i] = if_less(<double>i, s.failures, 1.0, 0.0)
        if i >= s.failure_rows:
            job.low[i] = 0.0
    for lane in range(LANES):
        if each[lane].failures:
            place_lane(
                each + lane, job, lane, lane_of(&job.first_cell_width, lane)[0],
                lane_of(&rate, lane)[0], lane_of(&off_grid, lane)[0] > ON_GRID / 2,
            )
    # Only now, as the cells of a stop have become one.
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
    Withdrawals* w, Imputation* job, int lane, double first_width, double rate,
    bint off_grid,
) noexcept nogil:
    cdef double* low = lane_of(job.low, lane)
    cdef double* width = lane_of(job.width, lane)
    cdef bint exact = has_known_edges(job.rounding) and not job.has_threshold
    exact &= not lane_of(&job.heaped, lane)[0]
    w.kept = job.for_dither and (
        off_grid or exact and not needs_moving(w, first_width, rate)
    )
    if w.kept:
        keep_withdrawals(w, low, width)
    else:
        place_withdrawals(
            w, lane_of(&job.offset, lane)[0], first_width, rate, exact, low, width
        )
        place_entries(w, first_width, low)
    list_net_exits(w, lane_of(job.net_exits, lane))
