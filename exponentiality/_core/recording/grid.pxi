# Finds the largest step of which nearly all of a sample's failures are multiples.
# The step divides every gap between two values on the grid. So a few narrow gaps are
# divided by 1, 2, 3 and so on, and each quotient is tried on the whole sample.

cdef struct Grid:
    lanes step  # 0 where there is none
    lanes inverse
    lanes origin  # the grid's lowest point that is not negative
    lanes n_off_grid  # 0 if every failure is known to be on the grid
    lanes zero_substitute  # failures at this value stand for zeros
    lanes max_residual  # in steps, that a failure lies from a grid which they do not fit
    lanes noise  # in steps, that every time on a grid may carry if it was found by a period
    lanes heaped  # 1 where no convention that was stated can be that of this step
    lanes cell_offset  # a failure's cell is the one nearest to its position plus this
    lanes lowest_cell  # cell that a failure can be in
    lanes truncated  # 1 if no unit was watched through cell 0, which is then empty; else 0
    # The units that were dropped as they left by the end of that cell, and the cells that
    # were dropped before it.
    lanes dropped_failures, dropped_survivors, dropped_cells
    lanes exact_withdrawals  # 1 if some unit, dropped or not, is censored off the grid

cdef struct Search:
    lanes least  # a step must reach this to be worth trying
    lanes tolerance
    lanes max_off_grid
    lanes step
    lanes anchor
    lanes n_off_grid


# A value within this many steps of a grid point is on it. More would take continuous data
# for rounded, and less would lose grids to noise (studies/rounding).
cdef const double ON_GRID = 0.0293
# A substitute for zero must hold this fraction of the failures that the first cell expects
# (studies/rounding).
cdef const double SUBSTITUTE_FRACTION = 0.125


cdef inline lanes find_zero_substitute(
    const SplitSample* s, const Ties* t, lanes inverse
) noexcept nogil:
    """The lowest value, if it is inside the first step and has many failures; else -1."""
    cdef lanes share = t.at_lowest * t.expected_min * inverse
    cdef lanes value = if_less(1.0, t.at_lowest, s.failure[0], 0.0)
    value = if_less(SUBSTITUTE_FRACTION, share, value, 0.0)
    return if_less(value * inverse, 1 - ON_GRID, if_less(0.0, value, value, -1.0), -1.0)


# Each failure adds about this to the log odds against a chance fit to a coarser grid
# (studies/rounding).
cdef const double ODDS_PER_FAILURE = 2
# A grid that leaves some values off it needs these log odds to replace a finer one
# (studies/rounding).
cdef const double ODDS_FOR_OFF_GRID = 12.9314
# A grid that needs a substitute for zero needs these log odds to replace a finer one
# (studies/rounding).
cdef const double ODDS_FOR_SUBSTITUTE = 7.9314
# An anchor must be within this many steps of the lowest value, or the step's error would
# pass for an offset (studies/rounding).
cdef const double MAX_ANCHOR_STEPS = 32.3141
# Once a step fits, another is tried only if it is this many times as long (speed/ratios).
cdef const double NEXT_STEP = 1.1
# This many failures are tried before the step is first refitted (speed/ratios).
cdef const int FIRST_RUN = 4
# The runs between refits double up to this row, and then grow by a quarter (speed/ratios).
cdef const int LAST_DOUBLING = 64


cdef void try_step(
    const SplitSample* s, const Ties* t, lanes inverse, lanes anchor, lanes wanted,
    Search* found,
) noexcept nogil:
    """`inverse` is that of the step, and `anchor` is 0 or should be on the grid."""
    cdef const lanes* x = s.failure
    # Measuring from there allows for an offset, but multiplies the step's error.
    anchor = if_less((anchor - x[0]) * inverse, MAX_ANCHOR_STEPS, anchor, 0.0)
    # Nearly all the values on a finer grid may fit this one by chance. These are about
    # the log odds against that, which must be high before exceptions are made.
    cdef lanes finer = found.step * inverse
    cdef lanes odds = ODDS_PER_FAILURE * (s.failures - t.at_lowest) * (1.0 - finer)
    odds = if_less(0.0, finer, odds, INFINITY)
    cdef lanes zero_substitute = find_zero_substitute(s, t, inverse)
    cdef lanes too_many = if_less(
        ODDS_FOR_OFF_GRID * (1.0 + finer), odds, found.max_off_grid, 0.0
    )
    too_many += 0.5
    zero_substitute = if_less(
        ODDS_FOR_SUBSTITUTE * (1.0 + finer), odds, zero_substitute, -1.0
    )
    cdef lanes n_off_grid = if_less(0.0, wanted, 0.0, INFINITY)
    cdef lanes guess = inverse, cells = 0.0, length = 0.0, distance, cell, error
    cdef lanes tolerance = found.tolerance
    cdef Py_ssize_t first = 0, last, i
    cdef bint any_substitute = any_less(0.0, zero_substitute)
    while first < s.failure_rows:
        last = first + (first + FIRST_RUN if first < LAST_DOUBLING else first // 4)
        last = min(last, s.failure_rows)
        for i in range(first, last):
            distance = magnitude(x[i] - anchor)
            if any_substitute:
                distance = if_less(zero_substitute, x[i], distance, NAN)
            cell = nearest(distance * inverse)
            error = magnitude(distance * inverse - cell)
            if s.units:
                cell, distance = cell * s.units[i], distance * s.units[i]
            cells = if_less(error, tolerance, cells + cell, cells)
            length = if_less(error, tolerance, length + distance, length)
            n_off_grid = if_less(tolerance, error, n_off_grid + units_at(s, i), n_off_grid)
        if not any_less(n_off_grid, too_many):
            return
        # The values so far sharpen the step for those further out. The guess is one more.
        if last < s.failure_rows:
            inverse = guess * (cells + 1.0) / (length * guess + 1.0)
        first = last
    cdef lanes step = larger(length, NEAR_UNDERFLOW) / larger(cells, 1.0)
    found.step = if_less(n_off_grid, too_many, step, found.step)
    found.n_off_grid = if_less(n_off_grid, too_many, n_off_grid, found.n_off_grid)
    found.anchor = if_less(n_off_grid, too_many, anchor, found.anchor)
    found.least = if_less(n_off_grid, too_many, NEXT_STEP * step, found.least)


cdef inline void divide(
    const SplitSample* s, const Ties* t, lanes gap, lanes anchor, double parts, lanes last,
    Search* found,
) noexcept nogil:
    """Try the gap in so many parts, and in more up to `last`."""
    cdef lanes wanted
    gap = if_less(gap, INFINITY, gap, 0.0)
    while True:
        wanted = if_less(found.least * parts, gap, if_less(last, parts, 0.0, 1.0), 0.0)
        if not any_less(0.0, wanted):
            return
        try_step(s, t, parts / if_less(0.0, gap, gap, 1.0), anchor, wanted, found)
        parts += 1


# A narrow gap is divided into at most this many parts. More cost time on every sample
# without a grid, and fewer miss fine grids (speed/ratios, studies/rounding).
cdef const double FEW_PARTS = 8
# The next two gaps are divided into only this fraction of the parts that would matter, to
# save time (speed/ratios, studies/rounding).
cdef const double NEXT_GAP_PARTS = 0.6
# This factor allows for noise in the sum of the two gaps that one off-grid value makes
# (speed/ratios).
cdef const double SPLIT_SLACK = 1.0314
# Subtracting this makes `nearest` round down.
cdef const double UNDER_HALF = 0.4999


cdef inline void try_next_gaps(
    const SplitSample* s, const Ties* t, Search* found
) noexcept nogil:
    """For when a stray made the narrowest gap. It may be the anchor too, so that is 0."""
    # One stray makes at most two narrow gaps, and they add up to a step at least.
    cdef lanes reach = SPLIT_SLACK * (t.min_gaps[0] + t.min_gaps[1]), parts
    reach = if_less(found.max_off_grid, 1.5, reach, INFINITY)
    for k in range(1, 3):
        # Most samples on a fine grid get this far, so only a clear case is worth trying.
        parts = smaller(t.min_gaps[k] * NEXT_GAP_PARTS / found.least, FEW_PARTS)
        parts = if_less(t.min_gaps[k], reach * nearest(parts - UNDER_HALF), parts, 0.0)
        divide(s, t, t.min_gaps[k], 0.0, 1, parts, found)


# A gap that is this many times narrower than the widest may be noise (studies/rounding).
cdef const double NOISE_GAP_RATIO = 63.7
# A wide gap is divided into at most this many parts (speed/ratios, studies/rounding).
cdef const double WIDE_PARTS = 32


cdef void try_wider_gaps(const SplitSample* s, const Ties* t, Search* found) noexcept nogil:
    """For when strays or noise may have made all of the narrowest gaps."""
    cdef const lanes* x = s.failure
    cdef lanes doubt = if_less(1.0, found.max_off_grid, 1.0, 0.0)
    doubt = if_less(t.min_gaps[2] * NOISE_GAP_RATIO, s.mean, 1.0, doubt)
    # Either leaves some exact ties, which a falling rate's narrow gaps do not.
    doubt = if_less(found.least, INFINITY, if_less(0.0, t.all_pairs, doubt, 0.0), 0.0)
    if not any_less(0.0, doubt):
        return
    cdef lanes gap, widest = 0.0, narrow = 0.0, reach = OFF_ROUND * s.mean
    for i in range(1, s.failure_rows):
        if not any_less(x[i - 1], reach):
            break
        widest = if_less(x[i - 1], reach, larger(x[i] - x[i - 1], widest), widest)
    # Gaps below this may be noise.
    cdef lanes blur = larger(widest * (1 / NOISE_GAP_RATIO), t.noise)
    doubt = if_less(
        1.0, found.max_off_grid, doubt, if_less(t.min_gaps[2], blur, doubt, 0.0)
    )
    if not any_less(found.least, doubt * widest):
        return
    for i in range(1, s.failure_rows):
        gap = x[i] - x[i - 1]
        narrow += if_less(blur, gap, if_less(gap, found.least, 1.0, 0.0), 0.0)
    # Each stray splits one gap in two, and a stand-in makes one more.
    doubt = if_less(narrow, 2.0 * found.max_off_grid + 1.5, doubt, 0.0)
    if not any_less(found.least, doubt * widest):
        return
    cdef lanes tied, last_tied = NAN, between_ties = INFINITY, anchor = 0.0
    for i in range(1, s.failure_rows):
        # The lowest value may be a stand-in.
        tied = if_less(x[i] - x[i - 1], t.noise, x[i], NAN)
        tied = if_less(x[0] + blur, x[i], tied, NAN)
        gap = if_less(blur, tied - last_tied, tied - last_tied, INFINITY)
        between_ties = if_less(gap, ALIKE_GAPS * between_ties, gap, between_ties)
        anchor = if_equal(anchor, 0.0, larger(tied, 0.0), anchor)
        last_tied = if_equal(tied, tied, tied, last_tied)
    doubt = if_less(found.least, widest, WIDE_PARTS * doubt, 0.0)
    divide(s, t, between_ties, anchor, 1, doubt, found)
    divide(s, t, widest, anchor, 1, doubt, found)


# With fewer distinct values than this, a grid cannot be told from equal lifetimes
# (studies/rounding).
cdef const double MIN_DISTINCT = 4
# The thorough search divides a gap into this many parts, over the number of failures
# (speed/ratios, studies/rounding).
cdef const double FINE_PARTS = 32768
# It tries at least this many, however large the sample (studies/rounding).
cdef const double MIN_FINE_PARTS = 64
# With the fewest distinct values it tries at most this many, or some step would fit by
# chance (studies/rounding).
cdef const double SPARSE_FINE_PARTS = 256
# A small time is divided into this many times as many parts as a gap (studies/rounding).
cdef const double TIME_PARTS = 4


cdef void try_fine_steps(
    const SplitSample* s, const Ties* t, lanes wanted, Search* found
) noexcept nogil:
    """A sample of n that has a tie seldom has all its gaps above 1e4 / n steps."""
    cdef lanes parts = wanted * larger(FINE_PARTS * s.per_failure, MIN_FINE_PARTS)
    parts = if_equal(t.distinct, MIN_DISTINCT, smaller(parts, SPARSE_FINE_PARTS), parts)
    cdef lanes last = if_less(0.0, found.step, 0.0, parts)
    divide(s, t, t.min_gaps[0], t.anchor, FEW_PARTS + 1, last, found)
    # In single precision, a gap can be too noisy to start from. A small time is not.
    cdef lanes time = if_less(t.noise, s.failure[0], s.failure[0], s.failure[1])
    divide(s, t, time, 0.0, 1, if_less(0.0, found.step, 0.0, TIME_PARTS * parts), found)


# With the fewest distinct values, each must be within this many steps of a grid point
# (studies/rounding).
cdef const double MIN_TOLERANCE = 2.0314e-5
# This fraction of the failures may lie off the grid (studies/rounding).
cdef const double OFF_GRID_FRACTION = 0.05
# That fraction is taken after this many are deducted, so a small sample may have none
# (studies/rounding).
cdef const double OFF_GRID_DEDUCTION = 3.5


cdef inline void start_search(
    const SplitSample* s, lanes distinct, Search* found
) noexcept nogil:
    # Few values fit some grid by chance, unless they must fit it closely.
    cdef lanes spare = larger(distinct - MIN_DISTINCT, 0.0)
    cdef lanes n_off_grid = nearest((s.failures - OFF_GRID_DEDUCTION) * OFF_GRID_FRACTION)
    found.max_off_grid = smaller(n_off_grid, spare)
    cdef lanes evidence = 1.0 + spare - smaller(found.max_off_grid, 0.5 * spare)
    evidence *= evidence
    found.tolerance = smaller(MIN_TOLERANCE * evidence * evidence, ON_GRID)
    found.step = found.anchor = found.n_off_grid = 0.0


# Two values within this many times ON_GRID of each other may be on one grid point
# (studies/rounding).
cdef const double SAME_POINT = 2.5


cdef inline void confirm(
    const SplitSample* s, const Ties* t, Search* found, const Search* before
) noexcept nogil:
    """Several values that passed for distinct may share a point of the grid, as the tiny
    times of a falling rate do. Try it again, on the evidence of its points alone, and go
    back to what was found before if it fails."""
    cdef lanes one_point = SAME_POINT * ON_GRID * found.step
    cdef lanes doubt = if_less(t.min_gaps[0], one_point, 1.0, 0.0)
    if not any_less(0.0, doubt):
        return
    cdef lanes distinct = 1.0, step = if_less(0.0, doubt, found.step, 1.0)
    cdef Search again
    for i in range(1, s.failure_rows):
        distinct += if_less(one_point, s.failure[i] - s.failure[i - 1], 1.0, 0.0)
    start_search(s, distinct, &again)
    again.least = 0.0
    try_step(s, t, 1.0 / step, found.anchor, doubt, &again)
    again.step = if_less(distinct, MIN_DISTINCT, 0.0, again.step)
    doubt = if_less(0.0, again.step, 0.0, doubt)
    found.step = if_less(0.0, doubt, before.step, found.step)
    found.anchor = if_less(0.0, doubt, before.anchor, found.anchor)
    found.n_off_grid = if_less(0.0, doubt, before.n_off_grid, found.n_off_grid)


# A lane without a grid takes this fraction of its mean as its step, to stay finite.
cdef const double DUMMY_STEP = 0.0625


cdef inline void settle(
    const SplitSample* s, const Ties* t, lanes step, lanes anchor, Grid* grid
) noexcept nogil:
    grid.step = step
    step = if_less(0.0, step, step, DUMMY_STEP * s.mean)
    cdef lanes inverse = 1.0 / step, position = anchor * inverse
    grid.inverse = inverse
    cdef lanes offset = position - nearest(position)
    grid.origin = if_less(offset, 0.0, offset + 1.0, offset) * step
    grid.origin = if_less(ON_GRID, magnitude(offset), grid.origin, 0.0)
    grid.zero_substitute = find_zero_substitute(s, t, inverse)
    grid.max_residual = grid.truncated = grid.noise = grid.heaped = 0.0


cdef void find_grid(
    const SplitSample* s, const Ties* t, lanes least, lanes thorough, Grid* grid
) noexcept nogil:
    """`thorough` is 1 where even a grid far finer than the narrowest gap is wanted."""
    cdef Search found
    start_search(s, t.distinct, &found)
    found.least = if_less(t.distinct, MIN_DISTINCT, INFINITY, least)
    divide(s, t, t.min_gaps[0], t.anchor, 1, FEW_PARTS, &found)
    cdef Search narrowest = found
    try_next_gaps(s, t, &found)
    try_wider_gaps(s, t, &found)
    confirm(s, t, &found, &narrowest)
    if any_less(found.step, thorough * least):
        try_fine_steps(s, t, thorough, &found)
    settle(s, t, found.step, found.anchor, grid)
    grid.n_off_grid = found.n_off_grid


cdef inline lanes max_residual_from(
    const SplitSample* s, lanes point, lanes inverse
) noexcept nogil:
    """That any failure lies from the grid with this point, in steps."""
    cdef lanes farthest = 0.0, position
    for i in range(s.failure_rows):
        position = (s.failure[i] - point) * inverse
        farthest = larger(magnitude(position - nearest(position)), farthest)
    return farthest


cdef void place_grid(
    const SplitSample* s, const Ties* t, lanes least, lanes step, Grid* grid
) noexcept nogil:
    """As `find_grid`, where the step is given and only an offset is to be found."""
    cdef Search found
    start_search(s, t.distinct, &found)
    found.least = least
    cdef lanes wanted = if_less(least, step, 1.0, 0.0)
    try_step(s, t, 1.0 / step, t.anchor, wanted, &found)
    # That anchor may be a stray, or too far out to show an offset.
    wanted = if_less(0.0, found.step, 0.0, wanted)
    if any_less(0.0, wanted):
        try_step(s, t, 1.0 / step, s.failure[0], wanted, &found)
    settle(s, t, if_less(least, step, step, 0.0), found.anchor, grid)
    grid.zero_substitute = if_less(0.0, found.step, grid.zero_substitute, -1.0)
    grid.n_off_grid = 0.0  # they are rounded to it
    wanted = if_less(0.0, found.step, 0.0, wanted)
    if any_less(0.0, wanted):
        grid.max_residual = wanted * max_residual_from(s, 0.0, grid.inverse)


cdef inline void replace_grid(Grid* grid, const Grid* other, lanes wanted) noexcept nogil:
    for i in range(<Py_ssize_t>(sizeof(Grid) // sizeof(lanes))):
        (<lanes*>grid)[i] = if_less(0.0, wanted, (<lanes*>other)[i], (<lanes*>grid)[i])


# Durations reach the core in seconds.
cdef const double SECONDS_A_DAY = 86400


cdef inline lanes step_of_zeros(const SplitSample* s, lanes unit) noexcept nogil:
    """Return the step of a sample whose failures are all at 0, and so cannot show it.

    It is a day if the shortest censored time above 0 is whole days, counted in seconds.
    Else it is that time if a unit is censored at 0, since the censored times are then
    rounded too. It is otherwise the `unit` of time, and never less.
    """
    cdef lanes shortest = INFINITY, at_zero = 0.0, time, day = SECONDS_A_DAY * unit
    for i in range(s.censored.rows):
        time = s.censored.time[i]
        shortest = if_less(0.0, time, smaller(time, shortest), shortest)
        at_zero = if_equal(time, 0.0, 1.0, at_zero)
    shortest = if_less(shortest, INFINITY, larger(shortest, unit), unit)
    cdef lanes step = if_equal(nearest(shortest / day) * day, shortest, day, unit)
    return if_less(0.0, at_zero, if_less(unit, step, step, shortest), step)


# From this many on, failures that are all at 1 are taken for a mean and its count.
cdef const double MAX_FAILURES_AT_ONE = 64


cdef inline lanes step_of_one_value(
    const SplitSample* s, lanes unit, bint has_threshold
) noexcept nogil:
    """Return the step of a sample whose failures all have one value, or 0. A value above 0
    is the step if some unit survived that long, or if it is the first whole number."""
    if has_threshold:
        return unit
    cdef lanes first = s.failure[0], longest = if_equal(first, unit, unit, 0.0)
    longest = if_less(s.failures, MAX_FAILURES_AT_ONE, longest, 0.0)
    for i in range(s.censored.rows):
        longest = larger(s.censored.time[i], longest)
    cdef lanes step = if_less(longest, first, 0.0, first)
    return if_less(0.0, first, step, step_of_zeros(s, unit))


cdef void find_short_grid(
    const SplitSample* s, const Ties* t, lanes least, lanes tied, lanes unit,
    bint has_threshold, Grid* grid,
) noexcept nogil:
    """Failures on too few values for `find_grid` are a grid if they are consecutive points
    of one; or if they are `tied` or have a zero, and a simple part of their narrowest gap
    divides them."""
    cdef lanes wanted = if_less(t.distinct, MIN_DISTINCT, least, INFINITY)
    if not any_less(wanted, INFINITY):
        return
    tied = if_equal(s.failure[0], 0.0, larger(smaller(t.distinct - 1.0, 1.0), tied), tied)
    cdef lanes gap = if_less(1.0, t.distinct, t.min_gaps[0], 0.0), off
    cdef lanes consecutive = if_less(t.min_gaps[1], (1 + ON_GRID) * gap, 1.0, 0.0)
    consecutive = if_equal(t.distinct, 2.0, 1.0, consecutive)
    # Tiny times that only pass for one value are no point of a grid.
    consecutive *= if_equal(t.distinct, s.rows_per_lane, 1.0, smaller(t.all_pairs, 1.0))
    wanted = if_less(wanted, INFINITY, larger(consecutive, tied), 0.0)
    cdef lanes point = tied * s.failure[0] if has_threshold else <lanes>0.0
    cdef lanes step = if_less(0.0, gap, 0.0, step_of_one_value(s, unit, has_threshold))
    for parts in range(1, <int>WIDE_PARTS + 1):
        gap = if_less(0.0, step, 0.0, gap * (tied if parts > 1 else wanted))
        if not any_less(0.0, gap):
            break
        off = max_residual_from(s, point, <double>parts / if_less(0.0, gap, gap, 1.0))
        step = if_less(off, MIN_TOLERANCE, larger(gap / <double>parts, step), step)
    wanted = if_less(least, step, wanted, 0.0)
    cdef Grid placed = grid[0]
    step = if_less(0.0, wanted, step, 1.0)
    place_grid(s, t, if_less(0.0, wanted, 0.0, INFINITY), step, &placed)
    replace_grid(grid, &placed, wanted)
