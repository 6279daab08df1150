# Takes the samples that the screen suspects through their ties and grid to the spread.
# A `Reading` keeps each stage's outcome. tests/reference/reading.py has them in NumPy.
# Uses limits, call (Findings, Options, Rounding), workspace (Workspace), keys (Keys,
# order_keys), split (Split, is_long, tally_failures), ties (Ties, finest_that_matters,
# is_upset, survey_ties), grid (Grid, find_grid, find_short_grid, place_grid), convention
# (apply_convention, fixes_cells), frequencies (Frequencies, count_exact_ages,
# count_on_grid), digits (Digits), heaping (Heaping, Surplus, coarsen, explain_ties,
# find_surplus, fits_unevenly, tied_without_a_grid), inclusive (looks_inclusive,
# take_off_a_step), cells (Spreading, number_cells, spread_rows).

# All that is decided of a block, in the order in which it is.
cdef struct Reading:
    Keys keys  # only for samples with flags
    lanes salt  # likewise; it keeps the draws of equal samples apart
    lanes scaling  # by which the times have been multiplied
    lanes start  # the age from which they are measured, likewise
    lanes suspect  # 1 where a sample may be rounded; else 0
    Split split
    Ties ties
    lanes finest  # step that matters
    Grid grid
    lanes ambiguous  # 1 where nothing explains ties that would move the level
    Digits digits[MOST_LANES]
    lanes set_aside  # 1 where either keeps it from being read as it stands
    Spreading spreading

# The memory of a Spreading, and of a Split.
cdef struct Room:
    lanes* low
    lanes* width
    lanes* whole_width
    lanes* uniform
    lanes* outflow
    lanes* limits
    lanes* apart[5]
    lanes* units  # for an estimate


cdef int make_room(
    Room* room, Py_ssize_t n, bint has_flags, bint delayed, Workspace space
) except -1 nogil:
    memset(room, 0, sizeof(Room))
    room.low, room.width, room.uniform = space.take(n + RUN), space.take(n), space.take(n)
    if has_flags:
        room.outflow, room.whole_width = space.take(n), space.take(n)
        room.limits = space.take(n)
        for i in range(5 if delayed else 3):
            room.apart[i] = space.take(n)
    return 0


cdef inline void lend_room(const Room* room, Split* s) noexcept nogil:
    s.failure = room.apart[0]
    s.censored.time, s.censored.units = room.apart[1], room.apart[2]
    s.entries.time, s.entries.units = room.apart[3], room.apart[4]


cdef inline void start_spreading(
    Spreading* job, const Room* room, Rounding rounding, bint for_dither
) noexcept nogil:
    job.low, job.width, job.uniform = room.low, room.width, room.uniform
    job.whole_width, job.limits = room.whole_width, room.limits
    job.outflow, job.rounding, job.for_dither = room.outflow, rounding, for_dither
    job.empty_reach, job.has_threshold, job.centres = 0.0, False, False
    job.overcrowded = job.heaped = 0.0
    job.seeds, job.inclusive, job.convention = True, 0.0, <double>rounding


cdef inline void tabulate(const Reading* r, int lane, Frequencies* f) noexcept nogil:
    """Fill the table, whose memory is set."""
    cdef const Split* s = &r.split
    cdef const Grid* grid = &r.grid
    f.time = lane_of(s.failure, lane)
    f.units = lane_of(s.units, lane) if s.units else <double*>NULL
    f.rows = <Py_ssize_t>lane_of(&s.listed, lane)[0]
    f.start, f.mean = lane_of(&r.start, lane)[0], lane_of(&s.mean, lane)[0]
    f.units_in_all = lane_of(&s.nobs, lane)[0]
    cdef Py_ssize_t censored = <Py_ssize_t>lane_of(&s.censored.count, lane)[0]
    f.last_censored = -INFINITY
    if censored:
        f.last_censored = f.start + lane_of(s.censored.time + censored - 1, lane)[0]
    if lane_of(&grid.step, lane)[0]:
        count_on_grid(
            f, lane_of(&grid.step, lane)[0], lane_of(&grid.origin, lane)[0],
            lane_of(&grid.lean, lane)[0],
        )
    else:
        f.step, f.on_a_grid = lane_of(r.ties.narrow, lane)[0], False
        count_exact_ages(f, lane_of(&r.ties.noise, lane)[0])


cdef void explain_surplus(
    Reading* r, const Room* room, const Options* options, lanes heavy
) noexcept nogil:
    """Look for a coarser step, or digits, where the grid does not explain the ties."""
    cdef const Split* s = &r.split
    cdef Surplus surplus
    cdef Frequencies table
    cdef Heaping found
    cdef lanes coarser = 0.0, step = if_less(0.0, r.grid.step, r.grid.step, r.finest)
    find_surplus(s, &r.ties, step, &surplus)
    surplus.heavy = heavy
    cdef lanes asks = if_less(0.0, r.grid.step, surplus.possible, heavy)
    asks += surplus.some * if_less(0.0, r.grid.step + r.ties.pairs, 1.0, 0.0)
    if options.states_step:
        asks *= r.grid.step
    cdef int wanted = where_less(0.0, asks * r.suspect)
    table.age, table.count = <double*>room.low, <double*>room.width
    for lane in range(LANES if wanted else 0):
        if wanted >> lane & 1:
            tabulate(r, lane, &table)
            found = explain_ties(&table, s, &r.ties, &r.grid, &surplus, lane)
            r.digits[lane], lane_of(&r.ambiguous, lane)[0] = found.digits, found.ambiguous
            lane_of(&coarser, lane)[0] = found.step
    if any_less(0.0, coarser):
        coarsen(s, coarser, r.start, options.states_step, &r.grid)


cdef void choose_grid(
    Reading* r, const Room* room, const Options* options, Findings* found
) noexcept nogil:
    """A sample that is not to be spread gets a step of 0."""
    cdef const Split* s = &r.split
    cdef Ties* t = &r.ties
    cdef Grid* grid = &r.grid
    cdef Split tallied
    if is_long(s):
        tallied = s[0]
        tally_failures(&tallied, room.low, room.width)
        survey_ties(&tallied, t)
    else:
        survey_ties(s, t)
    r.finest = finest_that_matters(s, t, options.sensitivity, options.rounding)
    cdef lanes least = if_less(0.0, r.suspect, r.finest, INFINITY), upset
    cdef lanes tied = r.suspect * tied_without_a_grid(s, t, options.sensitivity)
    # A thorough search is slow, so the tiny times of a falling rate must not start one.
    cdef double tiny = TINY_GAP if options.sensitivity == SMALLEST_GAPS else TINY_TIME
    if options.rounding in (UP, INCLUSIVE) and not options.has_threshold:
        found.zero_rounded_up |= any_less(0.0, if_equal(s.failure[0], 0.0, r.suspect, 0.0))
    if options.states_step:
        # Such records are intervals, whatever their width.
        if options.pools or options.estimates and fixes_cells(options.rounding):
            least = if_less(0.0, r.suspect, FINEST_STEP * s.mean, INFINITY)
        place_grid(s, t, least, smaller(options.step * r.scaling, VAST), grid)
    else:
        upset = is_upset(s, options.sensitivity, tiny * s.mean)
        find_grid(s, t, least, r.suspect * larger(tied, upset), grid)
        least = if_less(0.0, tied, 0.0, least)
        find_short_grid(s, t, least, tied, r.scaling, options.has_threshold, grid)
    apply_convention(t, options, grid)
    r.ambiguous = 0.0
    for lane in range(LANES):
        r.digits[lane].lead = 0
    # Pooled samples have been searched together.
    if not options.pools:
        upset = fits_unevenly(s, t, grid) if options.states_step else <lanes>0.0
        explain_surplus(r, room, options, tied)
        r.ambiguous = larger(upset, r.ambiguous)


cdef void undo_inclusive_days(Reading* r, const Options* options) noexcept nogil:
    """Where they are stated, or are likelier than times rounded up. Above a threshold,
    nothing shows that; and pooled samples have been judged together."""
    cdef Spreading* job = &r.spreading
    cdef lanes inclusive = job.wanted * (1.0 - job.heaped)
    if options.rounding == INCLUSIVE:
        # A threshold has already removed the cells that it cuts.
        job.inclusive = inclusive * <double>(not options.has_threshold)
    elif options.rounding != UNKNOWN or options.has_threshold or options.pools:
        return
    else:
        inclusive *= larger(job.conventional, job.closed)
        inclusive = if_less(r.grid.dropped_failures, 0.5, inclusive, 0.0)
        inclusive = if_less(0.5, r.split.failure[0], inclusive, 0.0)
        if not any_less(0.0, inclusive):
            return
        job.inclusive = inclusive = inclusive * looks_inclusive(&r.split)
    if any_less(0.0, inclusive):
        take_off_a_step(&r.split, inclusive, job.inclusive)
        r.grid.origin += job.inclusive * r.grid.step


cdef void number_on_grid(
    Reading* r, const Room* room, const Options* options
) noexcept nogil:
    cdef Spreading* job = &r.spreading
    cdef lanes gap
    start_spreading(job, room, options.rounding, False)
    job.has_threshold, job.centres = options.has_threshold, options.centres
    job.seeds = not (options.estimates or options.centres)
    if options.sensitivity == FIRST_TIME:
        # The zeros of times rounded down use up the level of a test for an early first
        # failure. Where cell 0 is mostly empty, dropping it would spend that again;
        # unless an entry has removed it, and so any zeros.
        gap = r.ties.first_gap * r.grid.inverse * (1.0 - r.grid.closed)
        job.empty_reach = if_less(1.0, gap, smaller(EMPTY_REACH * gap, 1.0), 0.0)
    number_cells(&r.split, &r.grid, job)
    r.split.exact_censoring = options.exact_censoring
    undo_inclusive_days(r, options)


cdef int keys_of_spread(Reading* r, Workspace space) except -1 nogil:
    cdef const Split* s = &r.split
    cdef Keys* k = &r.keys
    cdef lanes* x = r.spreading.low
    cdef lanes rows = s.failures + s.censored.count + s.entries.count, top = 0.0, failed
    rows = if_less(0.0, r.grid.step, rows, 0.0)
    k.key, k.n, k.delayed = x, spread_rows(s), smaller(s.entries.count, 1.0)
    for i in range(k.n):
        top = if_less(<double>i, rows, larger(x[i], top), top)
    cdef lanes scaling = rescaling(top)
    r.scaling = r.scaling * scaling * r.grid.inverse
    for i in range(k.n):
        failed = if_less(<double>i, s.failures, 1.0, 0.0)
        x[i] = if_less(<double>i, rows, pack(x[i] * scaling, failed), INFINITY)
    if k.outflow:
        k.outflow = r.spreading.outflow
    if not (s.censored.rows or s.entries.rows):
        k.outflow = NULL
    for i in range(k.n if k.outflow else 0):
        k.outflow[i] = if_less(<double>i, rows, k.outflow[i], 0.0)
    return order_keys(k, space, r.spreading.centres)
