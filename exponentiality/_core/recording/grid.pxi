# Finds the recording grid: the largest step of which nearly all failures are multiples.
#
# This is an approximate greatest common divisor. The step divides every gap between two
# values on the grid, so a few gaps are divided by 1, 2, 3 and so on, and each quotient is
# tried on the whole sample. The smallest gap alone would not do: subtraction leaves
# floating-point noise, and one value off the grid makes a smaller gap. The grid may be
# offset from 0, and the fewer the distinct values, the more closely they must fit.
#
# The search is our own, with limits set by simulation. tests/reference/grid.py is its twin.

cdef struct Grid:
    lanes step  # 0 where there is none
    lanes inverse  # 1 / step; finite even without a grid
    lanes origin  # the grid's lowest point that is not negative
    lanes n_off_grid  # 0 if every failure is known to be on the grid
    lanes zero_substitute  # a value recorded in place of 0, such as half a step; or -1
    lanes max_residual  # in steps, where the failures do not fit the grid; else 0
    lanes noise  # in steps, the error of any time near a grid that heaping.pxi found
    lanes heaped  # 1 where no stated rounding convention can apply to this step
    lanes cell_offset  # added to a failure's position before it is rounded to its cell
    lanes lowest_cell  # the lowest cell that a failure can be in
    lanes truncated  # 1 if no unit was observed through cell 0, which is then empty
    # Left truncation drops the units that left by the end of that cell, and any cells
    # below.
    lanes dropped_failures, dropped_survivors, dropped_cells
    lanes exact_withdrawals  # 1 if some unit, dropped or not, is censored off the grid

# The state of the search. The last three fields describe the best grid so far.
cdef struct Search:
    lanes min_step  # a step must exceed this to be worth trying
    lanes tolerance  # in steps, within which a value is on the grid
    lanes max_off_grid
    lanes step
    lanes anchor  # a point of the grid
    lanes n_off_grid


# A value within this many steps of a grid point is on it. More would take continuous data
# for rounded, and less would lose grids to noise (studies/rounding).
cdef const double ON_GRID = 0.0293
ON_GRID_TOLERANCE = ON_GRID  # for Python
# A substitute for zero must hold this fraction of the failures that the first cell expects
# (studies/rounding).
cdef const double SUBSTITUTE_FRACTION = 0.125


cdef inline lanes find_zero_substitute(
    const SplitSample* s, const Ties* t, lanes inverse
) noexcept nogil:
    """Return the lowest value if it is inside the first step and heavily tied; else -1."""
    cdef lanes fraction = t.at_lowest * t.expected_min * inverse
    cdef lanes value = if_less(1.0, t.at_lowest, s.failure[0], 0.0)
    value = if_less(SUBSTITUTE_FRACTION, fraction, value, 0.0)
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
    """Try a step on the whole sample, and record it in `found` where it fits.

    `inverse` is 1 over the step, and `anchor` is 0 or a value that should be on the grid.
    """
    cdef const lanes* x = s.failure
    # Measuring from the anchor allows for an offset, but multiplies the step's error.
    anchor = if_less((anchor - x[0]) * inverse, MAX_ANCHOR_STEPS, anchor, 0.0)
    # Nearly all the values on a finer grid may fit this one by chance. The log odds against
    # that must be high before any value is excused from fitting.
    cdef lanes finer = found.step * inverse
    cdef lanes odds = ODDS_PER_FAILURE * (s.failures - t.at_lowest) * (1.0 - finer)
    odds = if_less(0.0, finer, odds, INFINITY)
    cdef lanes substitute = find_zero_substitute(s, t, inverse)
    cdef lanes limit = if_less(
        ODDS_FOR_OFF_GRID * (1.0 + finer), odds, found.max_off_grid, 0.0
    )
    limit += 0.5
    substitute = if_less(ODDS_FOR_SUBSTITUTE * (1.0 + finer), odds, substitute, -1.0)
    cdef lanes misses = if_less(0.0, wanted, 0.0, INFINITY)
    cdef lanes guess = inverse, cells = 0.0, length = 0.0, distance, cell, error
    cdef lanes tolerance = found.tolerance
    cdef Py_ssize_t first = 0, last, i
    cdef bint any_substitute = any_less(0.0, substitute)
    while first < s.failure_rows:
        last = first + (first + FIRST_RUN if first < LAST_DOUBLING else first // 4)
        last = min(last, s.failure_rows)
        for i in range(first, last):
            distance = magnitude(x[i] - anchor)
            if any_substitute:
                distance = if_less(substitute, x[i], distance, NAN)
            cell = nearest(distance * inverse)
            error = magnitude(distance * inverse - cell)
            if s.units:
                cell, distance = cell * s.units[i], distance * s.units[i]
            cells = if_less(error, tolerance, cells + cell, cells)
            length = if_less(error, tolerance, length + distance, length)
            misses = if_less(tolerance, error, misses + units_at(s, i), misses)
        if not any_less(misses, limit):
            return
        # Refit the step before going further out. The guess counts as one more value.
        if last < s.failure_rows:
            inverse = guess * (cells + 1.0) / (length * guess + 1.0)
        first = last
    cdef lanes step = larger(length, NEAR_UNDERFLOW) / larger(cells, 1.0)
    found.step = if_less(misses, limit, step, found.step)
    found.n_off_grid = if_less(misses, limit, misses, found.n_off_grid)
    found.anchor = if_less(misses, limit, anchor, found.anchor)
    found.min_step = if_less(misses, limit, NEXT_STEP * step, found.min_step)


cdef inline void try_divisors(
    const SplitSample* s, const Ties* t, lanes gap, lanes anchor, double parts, lanes last,
    Search* found,
) noexcept nogil:
    """Try the gap divided by `parts`, by `parts` + 1, and so on up to `last`."""
    cdef lanes wanted
    gap = if_less(gap, INFINITY, gap, 0.0)
    while True:
        wanted = if_less(found.min_step * parts, gap, if_less(last, parts, 0.0, 1.0), 0.0)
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


cdef inline void try_next_gaps(
    const SplitSample* s, const Ties* t, Search* found
) noexcept nogil:
    """Try the second and third narrowest gaps, in case an off-grid value made the first.

    That value may be the anchor too, so the grid is anchored at 0.
    """
    # One such value makes at most two narrow gaps, whose sum is at least a step.
    cdef lanes longest = (1 + ON_GRID) * (t.min_gaps[0] + t.min_gaps[1]), gap, parts
    longest = if_less(found.max_off_grid, 1.5, longest, INFINITY)
    for k in range(1, 3):
        gap = t.min_gaps[k]
        # Most samples on a fine grid get this far, so only a clear case is worth trying.
        parts = smaller(gap * NEXT_GAP_PARTS / found.min_step, FEW_PARTS)
        parts = if_less(gap, longest * nearest(parts + (ON_EDGE - 0.5)), parts, 0.0)
        try_divisors(s, t, gap, 0.0, 1, parts, found)


# A gap that is this many times narrower than the widest may be noise (studies/rounding).
cdef const double NOISE_GAP_RATIO = 63.7
# A wide gap is divided into at most this many parts (speed/ratios, studies/rounding).
cdef const double WIDE_PARTS = 32


cdef void try_wider_gaps(const SplitSample* s, const Ties* t, Search* found) noexcept nogil:
    """Try two wider gaps, in case off-grid values or noise made all the narrowest.

    These are the narrowest gap between two tied values, and the widest gap below the mean.
    """
    cdef const lanes* x = s.failure
    cdef lanes wanted = if_less(1.0, found.max_off_grid, 1.0, 0.0)
    wanted = if_less(t.min_gaps[2] * NOISE_GAP_RATIO, s.mean, 1.0, wanted)
    # Both causes leave some exact ties. A falling hazard has narrow gaps without them.
    wanted = if_less(found.min_step, INFINITY, if_less(0.0, t.all_pairs, wanted, 0.0), 0.0)
    if not any_less(0.0, wanted):
        return
    cdef lanes gap, widest = 0.0, narrow = 0.0, body_end = OFF_ROUND * s.mean
    for i in range(1, s.failure_rows):
        if not any_less(x[i - 1], body_end):
            break
        widest = if_less(x[i - 1], body_end, larger(x[i] - x[i - 1], widest), widest)
    # Gaps below this may be noise.
    cdef lanes noise = larger(widest * (1 / NOISE_GAP_RATIO), t.noise)
    wanted = if_less(
        1.0, found.max_off_grid, wanted, if_less(t.min_gaps[2], noise, wanted, 0.0)
    )
    if not any_less(found.min_step, wanted * widest):
        return
    for i in range(1, s.failure_rows):
        gap = x[i] - x[i - 1]
        narrow += if_less(noise, gap, if_less(gap, found.min_step, 1.0, 0.0), 0.0)
    # Each off-grid value splits one gap in two, and a zero substitute makes one more.
    wanted = if_less(narrow, 2.0 * found.max_off_grid + 1.5, wanted, 0.0)
    if not any_less(found.min_step, wanted * widest):
        return
    cdef lanes tied, last_tied = NAN, between_ties = INFINITY, anchor = 0.0
    for i in range(1, s.failure_rows):
        # The lowest value may be a substitute for zero.
        tied = if_less(x[i] - x[i - 1], t.noise, x[i], NAN)
        tied = if_less(x[0] + noise, x[i], tied, NAN)
        gap = if_less(noise, tied - last_tied, tied - last_tied, INFINITY)
        between_ties = if_less(gap, ALIKE_GAPS * between_ties, gap, between_ties)
        anchor = if_equal(anchor, 0.0, larger(tied, 0.0), anchor)
        last_tied = if_equal(tied, tied, tied, last_tied)
    wanted = if_less(found.min_step, widest, WIDE_PARTS * wanted, 0.0)
    try_divisors(s, t, between_ties, anchor, 1, wanted, found)
    try_divisors(s, t, widest, anchor, 1, wanted, found)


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
    """Search thoroughly for a step that is far below the narrowest gap.

    The search can end, as a sample of n with a tie seldom has all gaps above 1e4 / n steps.
    """
    cdef lanes parts = wanted * larger(FINE_PARTS * s.per_failure, MIN_FINE_PARTS)
    parts = if_equal(t.distinct, MIN_DISTINCT, smaller(parts, SPARSE_FINE_PARTS), parts)
    cdef lanes last = if_less(0.0, found.step, 0.0, parts)
    try_divisors(s, t, t.min_gaps[0], t.anchor, FEW_PARTS + 1, last, found)
    # In single precision, a gap can be too noisy to start from. A small time is not.
    cdef lanes time = if_less(t.noise, s.failure[0], s.failure[0], s.failure[1])
    try_divisors(
        s, t, time, 0.0, 1, if_less(0.0, found.step, 0.0, TIME_PARTS * parts), found
    )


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
    """Set the tolerance, and the number of values that may be off the grid."""
    # A few values fit some grid by chance, unless they must fit it closely.
    cdef lanes spare = larger(distinct - MIN_DISTINCT, 0.0)
    cdef lanes allowed = nearest((s.failures - OFF_GRID_DEDUCTION) * OFF_GRID_FRACTION)
    found.max_off_grid = smaller(allowed, spare)
    cdef lanes evidence = 1.0 + spare - smaller(found.max_off_grid, 0.5 * spare)
    evidence *= evidence
    found.tolerance = smaller(MIN_TOLERANCE * evidence * evidence, ON_GRID)
    found.step = found.anchor = found.n_off_grid = 0.0


# Two values within this many times ON_GRID of each other may be on one grid point
# (studies/rounding).
cdef const double SAME_POINT = 2.5


cdef inline void confirm_step(
    const SplitSample* s, const Ties* t, Search* found, const Search* before
) noexcept nogil:
    """Fall back on the grid found `before` if the new one rests on too few of its points.

    Several distinct values may share one grid point, as the tiny times of a falling hazard
    do. The step is then tried again, with the tolerance that its occupied points earn.
    """
    cdef lanes one_point = SAME_POINT * ON_GRID * found.step
    cdef lanes unconfirmed = if_less(t.min_gaps[0], one_point, 1.0, 0.0)
    if not any_less(0.0, unconfirmed):
        return
    cdef lanes distinct = 1.0, step = if_less(0.0, unconfirmed, found.step, 1.0)
    cdef Search again
    for i in range(1, s.failure_rows):
        distinct += if_less(one_point, s.failure[i] - s.failure[i - 1], 1.0, 0.0)
    start_search(s, distinct, &again)
    again.min_step = 0.0
    try_step(s, t, 1.0 / step, found.anchor, unconfirmed, &again)
    again.step = if_less(distinct, MIN_DISTINCT, 0.0, again.step)
    unconfirmed = if_less(0.0, again.step, 0.0, unconfirmed)
    found.step = if_less(0.0, unconfirmed, before.step, found.step)
    found.anchor = if_less(0.0, unconfirmed, before.anchor, found.anchor)
    found.n_off_grid = if_less(0.0, unconfirmed, before.n_off_grid, found.n_off_grid)


cdef inline void set_grid(
    const SplitSample* s, const Ties* t, lanes step, lanes anchor, Grid* grid
) noexcept nogil:
    """Fill `grid` from its step and one of its points."""
    grid.step = step
    step = if_less(0.0, step, step, s.mean)  # keeps a lane without a grid finite
    cdef lanes inverse = 1.0 / step, position = anchor * inverse
    grid.inverse = inverse
    cdef lanes offset = position - nearest(position)
    grid.origin = if_less(offset, 0.0, offset + 1.0, offset) * step
    grid.origin = if_less(ON_GRID, magnitude(offset), grid.origin, 0.0)
    grid.zero_substitute = find_zero_substitute(s, t, inverse)
    grid.max_residual = grid.truncated = grid.noise = grid.heaped = 0.0


cdef void find_grid(
    const SplitSample* s, const Ties* t, lanes min_step, lanes thorough, Grid* grid
) noexcept nogil:
    """Find the largest step above `min_step` that fits the failures, or else a step of 0.

    `thorough` is 1 where even a step far below the narrowest gap is wanted.
    """
    cdef Search found
    start_search(s, t.distinct, &found)
    found.min_step = if_less(t.distinct, MIN_DISTINCT, INFINITY, min_step)
    try_divisors(s, t, t.min_gaps[0], t.anchor, 1, FEW_PARTS, &found)
    cdef Search narrowest = found
    try_next_gaps(s, t, &found)
    try_wider_gaps(s, t, &found)
    confirm_step(s, t, &found, &narrowest)
    if any_less(found.step, thorough * min_step):
        try_fine_steps(s, t, thorough, &found)
    set_grid(s, t, found.step, found.anchor, grid)
    grid.n_off_grid = found.n_off_grid


cdef inline lanes max_residual_from(
    const SplitSample* s, lanes point, lanes inverse
) noexcept nogil:
    """Return the largest distance, in steps, of a failure from the grid through `point`."""
    cdef lanes largest = 0.0, position
    for i in range(s.failure_rows):
        position = (s.failure[i] - point) * inverse
        largest = larger(magnitude(position - nearest(position)), largest)
    return largest


cdef void place_grid(
    const SplitSample* s, const Ties* t, lanes min_step, lanes step, Grid* grid
) noexcept nogil:
    """Fill `grid` for a stated step, of which only the offset is to be found."""
    cdef Search found
    start_search(s, t.distinct, &found)
    found.min_step = min_step
    cdef lanes wanted = if_less(min_step, step, 1.0, 0.0)
    try_step(s, t, 1.0 / step, t.anchor, wanted, &found)
    # That anchor may be off the grid, or too far out to show an offset.
    wanted = if_less(0.0, found.step, 0.0, wanted)
    if any_less(0.0, wanted):
        try_step(s, t, 1.0 / step, s.failure[0], wanted, &found)
    set_grid(s, t, if_less(min_step, step, step, 0.0), found.anchor, grid)
    grid.zero_substitute = if_less(0.0, found.step, grid.zero_substitute, -1.0)
    grid.n_off_grid = 0.0  # values off a stated grid are rounded to it
    wanted = if_less(0.0, found.step, 0.0, wanted)
    if any_less(0.0, wanted):
        grid.max_residual = wanted * max_residual_from(s, 0.0, grid.inverse)


cdef inline void replace_grid(Grid* grid, const Grid* other, lanes wanted) noexcept nogil:
    """Copy `other` into the lanes of `grid` where `wanted` is positive."""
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
    """Return the step of a sample whose failures all have one value, or 0.

    A positive value is the step if some unit survived that long, or if it is 1 `unit`.
    """
    if has_threshold:
        return unit
    cdef lanes first = s.failure[0], longest = if_equal(first, unit, unit, 0.0)
    longest = if_less(s.failures, MAX_FAILURES_AT_ONE, longest, 0.0)
    for i in range(s.censored.rows):
        longest = larger(s.censored.time[i], longest)
    cdef lanes step = if_less(longest, first, 0.0, first)
    return if_less(0.0, first, step, step_of_zeros(s, unit))


cdef void find_short_grid(
    const SplitSample* s, const Ties* t, lanes min_step, lanes tied, lanes unit,
    bint has_threshold, Grid* grid,
) noexcept nogil:
    """Find the grid of failures that have too few distinct values for `find_grid`.

    They are on a grid if they are consecutive points of one. They also are if they are
    `tied` or include 0, and their narrowest gap over a small whole number divides them.
    """
    cdef lanes wanted = if_less(t.distinct, MIN_DISTINCT, min_step, INFINITY)
    if not any_less(wanted, INFINITY):
        return
    tied = if_equal(s.failure[0], 0.0, larger(smaller(t.distinct - 1.0, 1.0), tied), tied)
    cdef lanes gap = if_less(1.0, t.distinct, t.min_gaps[0], 0.0), off
    cdef lanes consecutive = if_less(t.min_gaps[1], (1 + ON_GRID) * gap, 1.0, 0.0)
    consecutive = if_equal(t.distinct, 2.0, 1.0, consecutive)
    # Tiny times that merely agree to within the noise are not a grid point.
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
    wanted = if_less(min_step, step, wanted, 0.0)
    cdef Grid placed = grid[0]
    step = if_less(0.0, wanted, step, 1.0)
    place_grid(s, t, if_less(0.0, wanted, 0.0, INFINITY), step, &placed)
    replace_grid(grid, &placed, wanted)
