# Runs the stages that decide what a block of recorded times means. Start reading here.
#
# 1. split.pxi separates the failures, censored times and entries.
# 2. screen.pxi and ties.pxi decide whether a sample may be rounded, and whether it matters.
# 3. grid.pxi finds the step, and heaping.pxi explains any ties that remain.
# 4. left_truncation.pxi keeps the cells that each unit was observed through.
# 5. cells.pxi gives each failure its interval, and imputation.pxi a time within it.
# 6. time_on_test.pxi reduces the result to an equivalent complete sample.
#
# A grid is the set of values that can be recorded, its step is their spacing, and a cell is
# the interval of true times that one value stands for. A block holds one sample in each
# SIMD lane. So conditions are numbers, 1 or 0, and `if_less(a, b, x, y)` stands for
# `x if a < b else y`. tests/reference/reading.py has the same stages in plain NumPy.
#
# Most limits in this folder were set by simulation. The comment on each names the script in
# benchmarks/ that measures it: run that after any change. Many are just off a round number,
# so that whole-number data never sits on one and a change of unit cannot tip it.

# Everything that is decided about a block, in the order in which it is decided.
cdef struct Interpretation:
    Keys keys  # only for samples with event flags
    lanes salt  # added to the seed, to keep the draws of equal samples apart
    lanes scaling  # the factor by which the times have been multiplied
    lanes start  # the age from which they are measured, on that scale
    lanes maybe_rounded  # 1 where a sample may be rounded; else 0
    SplitSample split
    Ties ties
    lanes min_step  # the smallest step that matters
    Grid grid
    lanes ambiguous  # 1 where nothing explains ties that would move the level
    Digits digits[MAX_LANES]
    lanes excluded  # 1 where ambiguous ties or significant digits rule out a grid
    Imputation imputation

# The memory of an `Imputation` and a `SplitSample`.
cdef struct GridBuffers:
    lanes* low
    lanes* width
    lanes* whole_width
    lanes* uniform
    lanes* net_exits
    lanes* limits
    lanes* apart[5]  # the failures; the censored times and entries, with their units
    lanes* units  # the failures' counts, for an estimate


cdef int allocate_buffers(
    GridBuffers* buffers, Py_ssize_t n, bint has_flags, bint delayed, Workspace space
) except -1 nogil:
    """Take the buffers for samples of up to n rows from the workspace."""
    memset(buffers, 0, sizeof(GridBuffers))
    buffers.low, buffers.width = space.take(n + RUN), space.take(n)
    buffers.uniform = space.take(n)
    if has_flags:
        buffers.net_exits, buffers.whole_width = space.take(n), space.take(n)
        buffers.limits = space.take(n)
        for i in range(5 if delayed else 3):
            buffers.apart[i] = space.take(n)
    return 0


cdef inline void attach_buffers(const GridBuffers* buffers, SplitSample* s) noexcept nogil:
    """Give a split sample its memory."""
    s.failure = buffers.apart[0]
    s.censored.time, s.censored.units = buffers.apart[1], buffers.apart[2]
    s.entries.time, s.entries.units = buffers.apart[3], buffers.apart[4]


cdef inline void start_imputation(
    Imputation* job, const GridBuffers* buffers, Rounding rounding, bint for_dither
) noexcept nogil:
    """Give an imputation its memory and its default options."""
    job.low, job.width, job.uniform = buffers.low, buffers.width, buffers.uniform
    job.whole_width, job.limits = buffers.whole_width, buffers.limits
    job.net_exits, job.rounding, job.for_dither = buffers.net_exits, rounding, for_dither
    job.empty_cell_width, job.has_threshold, job.impute_quantiles = 0.0, False, False
    job.overcrowded = job.heaped = 0.0
    job.needs_seed, job.inclusive, job.convention = True, 0.0, <double>rounding


cdef inline void tabulate(const Interpretation* r, int lane, Frequencies* f) noexcept nogil:
    """Fill the frequency table of one lane. Its memory must be set."""
    cdef const SplitSample* s = &r.split
    cdef const Grid* grid = &r.grid
    f.time = lane_of(s.failure, lane)
    f.units = lane_of(s.units, lane) if s.units else <double*>NULL
    f.rows = <Py_ssize_t>lane_of(&s.rows_per_lane, lane)[0]
    f.start, f.mean = lane_of(&r.start, lane)[0], lane_of(&s.mean, lane)[0]
    f.units_in_all = lane_of(&s.nobs, lane)[0]
    cdef Py_ssize_t censored = <Py_ssize_t>lane_of(&s.censored.count, lane)[0]
    f.last_censored = -INFINITY
    if censored:
        f.last_censored = f.start + lane_of(s.censored.time + censored - 1, lane)[0]
    if lane_of(&grid.step, lane)[0]:
        count_on_grid(
            f, lane_of(&grid.step, lane)[0], lane_of(&grid.origin, lane)[0],
            lane_of(&grid.cell_offset, lane)[0],
        )
    else:
        f.step, f.on_a_grid = lane_of(r.ties.min_gaps, lane)[0], False
        count_exact_ages(f, lane_of(&r.ties.noise, lane)[0])


cdef void explain_excess_ties(
    Interpretation* r, const GridBuffers* buffers, const Options* options, lanes heavy
) noexcept nogil:
    """Look for a coarser step, or significant digits, where the grid leaves excess ties."""
    cdef const SplitSample* s = &r.split
    cdef ExcessTies excess
    cdef Frequencies table
    cdef Heaping found
    cdef lanes coarser = 0.0, step = if_less(0.0, r.grid.step, r.grid.step, r.min_step)
    find_excess_ties(s, &r.ties, step, &excess)
    excess.heavy = heavy
    cdef lanes needed = if_less(0.0, r.grid.step, excess.possible, heavy)
    needed += excess.some * if_less(0.0, r.grid.step + r.ties.pairs, 1.0, 0.0)
    if options.states_step:
        needed *= r.grid.step
    cdef int wanted = where_less(0.0, needed * r.maybe_rounded)
    table.age, table.count = <double*>buffers.low, <double*>buffers.width
    for lane in range(LANES if wanted else 0):
        if wanted >> lane & 1:
            tabulate(r, lane, &table)
            found = explain_ties(&table, s, &r.ties, &r.grid, &excess, lane)
            r.digits[lane], lane_of(&r.ambiguous, lane)[0] = found.digits, found.ambiguous
            lane_of(&coarser, lane)[0] = found.step
    if any_less(0.0, coarser):
        coarsen(s, coarser, r.start, options.states_step, &r.grid)


# For a test of the smallest gaps, one under this fraction of the mean starts a thorough
# search (speed/ratios, studies/rounding).
cdef const double TINY_GAP = 1e-7
# For other tests a time must be under this fraction, as a falling hazard gives many tiny
# times (speed/ratios, studies/rounding).
cdef const double TINY_TIME = 1e-12


cdef void choose_grid(
    Interpretation* r, const GridBuffers* buffers, const Options* options,
    Diagnostics* diagnostics,
) noexcept nogil:
    """Find each sample's grid. One that needs no imputation gets a step of 0."""
    cdef const SplitSample* s = &r.split
    cdef Ties* t = &r.ties
    cdef Grid* grid = &r.grid
    cdef SplitSample merged
    if is_long(s):
        merged = s[0]
        merge_tied_failures(&merged, buffers.low, buffers.width)
        survey_ties(&merged, t)
    else:
        survey_ties(s, t)
    r.min_step = min_relevant_step(s, t, options.sensitivity, options.rounding)
    cdef lanes least = if_less(0.0, r.maybe_rounded, r.min_step, INFINITY)
    cdef lanes critical, zero, uneven
    cdef lanes tied = r.maybe_rounded * tied_without_a_grid(s, t, options.sensitivity)
    # A thorough search is slow, so the tiny times of a falling hazard must not start one.
    cdef double tiny = TINY_GAP if options.sensitivity == SMALLEST_GAPS else TINY_TIME
    if options.rounding in (UP, INCLUSIVE) and not options.has_threshold:
        zero = if_equal(s.failure[0], 0.0, r.maybe_rounded, 0.0)
        diagnostics.zero_rounded_up |= any_less(0.0, zero)
    if options.states_step:
        # Here a stated step always counts, however fine it is.
        if options.pools or options.estimates and has_known_edges(options.rounding):
            least = if_less(0.0, r.maybe_rounded, MIN_STEP * s.mean, INFINITY)
        place_grid(s, t, least, smaller(options.step * r.scaling, HUGE), grid)
    else:
        critical = any_grid_matters(s, options.sensitivity, tiny * s.mean)
        find_grid(s, t, least, r.maybe_rounded * larger(tied, critical), grid)
        least = if_less(0.0, tied, 0.0, least)
        find_short_grid(s, t, least, tied, r.scaling, options.has_threshold, grid)
    apply_convention(t, options, grid)
    r.ambiguous = 0.0
    for lane in range(LANES):
        r.digits[lane].lead = 0
    # Pooled samples have been searched together.
    if not options.pools:
        uneven = fits_unevenly(s, t, grid) if options.states_step else <lanes>0.0
        explain_excess_ties(r, buffers, options, tied)
        r.ambiguous = larger(uneven, r.ambiguous)


cdef void undo_inclusive_days(Interpretation* r, const Options* options) noexcept nogil:
    """Undo inclusive days where they are stated, or fit better than rounding up.

    Above a threshold nothing shows them, and pooled samples have been judged together.
    """
    cdef Imputation* job = &r.imputation
    cdef lanes inclusive = job.wanted * (1.0 - job.heaped)
    if options.rounding == INCLUSIVE:
        # A threshold has already removed the cells that it cuts.
        job.inclusive = inclusive * <double>(not options.has_threshold)
    elif options.rounding != UNKNOWN or options.has_threshold or options.pools:
        return
    else:
        inclusive *= larger(job.conventional, job.truncated)
        inclusive = if_less(r.grid.dropped_failures, 0.5, inclusive, 0.0)
        inclusive = if_less(0.5, r.split.failure[0], inclusive, 0.0)
        if not any_less(0.0, inclusive):
            return
        job.inclusive = inclusive = inclusive * looks_inclusive(&r.split)
    if any_less(0.0, inclusive):
        remove_added_step(&r.split, inclusive, job.inclusive)
        r.grid.origin += job.inclusive * r.grid.step


# For a test of the first failure, an empty cell 0 keeps this fraction of the expected
# minimum as its width (studies/rounding).
cdef const double EMPTY_CELL_WIDTH = 0.05


cdef void assign_cells(
    Interpretation* r, const GridBuffers* buffers, const Options* options
) noexcept nogil:
    """Start the imputation, and convert the times to cell numbers and steps."""
    cdef Imputation* job = &r.imputation
    cdef lanes gap
    start_imputation(job, buffers, options.rounding, False)
    job.has_threshold = options.has_threshold
    job.impute_quantiles = options.impute_quantiles
    job.needs_seed = not (options.estimates or options.impute_quantiles)
    if options.sensitivity == FIRST_TIME:
        # Samples with a zero use up the level of a test for an early first failure.
        # Dropping an empty cell 0 from the other samples would spend it again. That does
        # not apply if left truncation has removed the cell, and so all zeros.
        gap = r.ties.expected_min * r.grid.inverse * (1.0 - r.grid.truncated)
        job.empty_cell_width = if_less(1.0, gap, smaller(EMPTY_CELL_WIDTH * gap, 1.0), 0.0)
    number_cells(&r.split, &r.grid, job)
    r.split.exact_censoring = options.exact_censoring
    if options.least_share == options.most_share:
        r.split.last_share = options.least_share
    undo_inclusive_days(r, options)


cdef int keys_of_imputed(Interpretation* r, Workspace space) except -1 nogil:
    """Replace the keys by those of the imputed samples, rescaled and sorted."""
    cdef const SplitSample* s = &r.split
    cdef Keys* k = &r.keys
    cdef lanes* x = r.imputation.low
    cdef lanes rows = s.failures + s.censored.count + s.entries.count, top = 0.0, failed
    rows = if_less(0.0, r.grid.step, rows, 0.0)
    k.key, k.n, k.delayed = x, imputed_rows(s), smaller(s.entries.count, 1.0)
    for i in range(k.n):
        top = if_less(<double>i, rows, larger(x[i], top), top)
    cdef lanes scaling = rescaling(top)
    r.scaling = r.scaling * scaling * r.grid.inverse
    for i in range(k.n):
        failed = if_less(<double>i, s.failures, 1.0, 0.0)
        x[i] = if_less(<double>i, rows, pack(x[i] * scaling, failed), INFINITY)
    cdef bint weighted = k.net_exits != NULL and (s.censored.rows or s.entries.rows)
    k.net_exits = r.imputation.net_exits if weighted else <lanes*>NULL
    for i in range(k.n if k.net_exits else 0):
        k.net_exits[i] = if_less(<double>i, rows, k.net_exits[i], 0.0)
    return order_keys(k, space, r.imputation.impute_quantiles)
