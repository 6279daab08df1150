# The life table of a sample on a grid: who fails, is withdrawn and stays on in each step.
# Ages are in steps. Two things may be unknown, and are left to the likelihood: the shift of
# the steps' edges from the recorded values, which is also the first step's width, and the
# share of its step that a withdrawn unit was watched for.
# Uses limits, call (Findings, Options), censored_times (Withdrawals, leaving_in, whole),
# unround (Reading), table_cells (Cells, cell_of_failure, cell_of_withdrawal).

cdef:
    # The lead in log likelihood with which inclusive days give the estimate: that of a test
    # at 5%. With none, one more failure at age 0 would often lengthen the mean.
    const double INCLUSIVE_LEAD = 1.92
    const double LEAST_INCLUSIVE_WIDTH = 0.25  # half of that of their first step
    # What is uniform over a step lies short of its middle by under a twelfth of the rate of
    # exits, since the later units are fewer. This is the most that it can.
    const double MOST_SHORTFALL = 0.15
    # Exact withdrawals cannot be placed among steps whose edges are not known. One fitted
    # share makes up for that, except beyond this rate of exits in a step, if their failures
    # in it would be this many standard errors. There is then no estimate. studies/combined.
    const double COARSE_RATE = 1.2, CROWDED = 2
    # Of Newton's method for one step's hazard, on which a share depends only slightly.
    const int SHARE_ROUNDS = 8
    const double SHARE_PRECISION = 0.01, MOST_STEP_HAZARD = 5

# _engine/life_tables.py has these two as types of arrays, and says what each field is.
cdef struct Step:
    double low, high, failed, withdrawn, staying, share, fitted, side, exact, group

cdef struct Table:
    double sample, first, rows, unit
    double least_shift, most_shift, least_share, most_share
    double rounding, lead_needed, always_counts, unplaced

# The way up one sample's sorted rows.
cdef struct Ascent:
    const Cells* cells
    const double* failing  # the units of each failure's row; NULL if that is always one
    Py_ssize_t failure, withdrawal, entry  # the next row of each kind
    double at_risk


cdef inline void admit_entries(Ascent* a, double cell) noexcept nogil:
    cdef const Withdrawals* w = &a.cells.censored
    while a.entry < w.entries and whole(w.entry[a.entry * LANES]) < cell:
        a.at_risk += w.entering[a.entry * LANES]
        a.entry += 1


cdef inline double next_cell(const Ascent* a) noexcept nogil:
    """The next in which anything changes."""
    cdef const Withdrawals* w = &a.cells.censored
    cdef double cell = a.cells.end_cell
    if a.failure < w.failures:
        cell = min(cell, cell_of_failure(a.cells, a.failure))
    if a.withdrawal < w.count:
        cell = min(cell, cell_of_withdrawal(a.cells, a.withdrawal))
    if a.entry < w.entries:
        cell = min(cell, whole(w.entry[a.entry * LANES]) + 1)
    return cell


cdef inline double share_at(
    const Cells* c, const Step* step, Py_ssize_t j
) noexcept nogil:
    """Of the step, for which an exact withdrawal was watched."""
    cdef double start = max(step.low + c.above, -c.origin)
    cdef double width = max(step.high + c.above - start, EDGE)
    return min(max(c.censored.time[j * LANES] - start, 0.0) / width, 1.0)


cdef double one_share(
    const Cells* c, const Step* step, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """The share at which these withdrawals leave the step's odds of failing as they are."""
    cdef double share = 0, hazard, growth, odds, each, units, change
    for j in range(first, end):
        share += leaving_in(&c.censored, j) * share_at(c, step, j) / step.withdrawn
    if not step.failed * share or share_at(c, step, first) == share_at(c, step, end - 1):
        return share
    # At the step's own hazard, the failures are the survivors' odds of failing, summed.
    hazard = log1p(step.failed / (step.staying + step.withdrawn * share))
    hazard = min(hazard, MOST_STEP_HAZARD)
    for _ in range(SHARE_ROUNDS):
        odds, growth = 0, step.staying * exp(hazard)
        for j in range(first, end):
            share, units = share_at(c, step, j), leaving_in(&c.censored, j)
            each = expm1(hazard * share)
            odds, growth = odds + units * each, growth + units * share * (each + 1)
        share = min(log1p(odds / step.withdrawn) / hazard, 1.0)
        change = (step.failed - odds - step.staying * expm1(hazard)) / growth
        if fabs(change) < SHARE_PRECISION:
            break
        hazard = min(hazard + change, MOST_STEP_HAZARD)
    return share


cdef inline void count_exits(Ascent* a, double cell, Step* step) noexcept nogil:
    """Of the step that ends with this cell."""
    cdef const Cells* c = a.cells
    cdef const Withdrawals* w = &c.censored
    cdef Py_ssize_t first = a.withdrawal
    while a.failure < w.failures and cell_of_failure(c, a.failure) <= cell:
        step.failed += a.failing[a.failure * LANES] if a.failing else 1
        a.failure += 1
    while a.withdrawal < w.count and cell_of_withdrawal(c, a.withdrawal) <= cell:
        step.withdrawn += leaving_in(w, a.withdrawal)
        a.withdrawal += 1
    a.at_risk -= step.failed + step.withdrawn
    step.staying, step.fitted = max(a.at_risk, 0.0), w.rounded or not c.fixed
    if step.withdrawn and not step.fitted:
        step.share = one_share(c, step, first, a.withdrawal)


cdef inline Step step_between(double low, double high, double staying) noexcept nogil:
    return Step(low, high, 0, 0, staying, 0, 0, 0, 0, 0)


cdef inline double pass_whole_steps(Ascent* a, double cell, Step* step) noexcept nogil:
    """For the exponential law, count as one step all those from this cell on in which no
    unit enters or is withdrawn. Return the cell after them."""
    cdef const Cells* c = a.cells
    cdef Ascent others = a[0]
    others.failure = c.censored.failures
    cdef double end = min(next_cell(&others), c.end_cell - 1), failed = 0, outlasted = 0
    cdef double units, last = cell - 1
    cdef Py_ssize_t i = a.failure
    while i < c.censored.failures and cell_of_failure(c, i) < end:
        last, units = cell_of_failure(c, i), a.failing[i * LANES] if a.failing else 1
        failed, outlasted = failed + units, outlasted + units * (last - cell)
        i += 1
    end = last + 1 if end == INFINITY else max(end, cell)
    a.failure, a.at_risk = i, a.at_risk - failed
    step.failed += failed
    step.staying += outlasted + a.at_risk * (end - cell)
    return end


cdef inline int add_open_step(
    vector[Step]& steps, Step widest, double low, double high
) except -1 nogil:
    """Its width is unknown, but at least that from `low` to `high`, unless some units were
    withdrawn in it. It so counts only if its failures fit no width."""
    cdef double survivors = widest.staying + widest.withdrawn
    cdef Step step = step_between(widest.low, widest.high, survivors)
    step.failed, step.side = widest.failed, 1
    if step.failed and step.low < step.high:
        steps.push_back(step)
    if low + EDGE < high and not widest.withdrawn:
        step.low, step.high, step.side = low, high, -1
        steps.push_back(step)
    return 0


cdef int list_steps(
    const Reading* r, const Options* options, const Cells* c, int lane, bint merges,
    vector[Step]& steps,
) except -1 nogil:
    """Their edges are positions on the grid. A run of empty cells is one step. If it
    `merges`, the whole steps that the exponential law does not tell apart are one too."""
    cdef const Withdrawals* w = &c.censored
    cdef Ascent a = Ascent(c, NULL, 0, 0, 0, lane_of(&r.split.nobs, lane)[0] - w.late)
    if r.split.units:
        a.failing = lane_of(r.split.units, lane)
    cdef double cell = -<double>c.renumbered, last
    cdef double low = -1 if options.has_threshold else -VAST
    # A threshold may have been applied before the rounding, which cuts its cell, or after.
    cdef double cut = -c.origin - c.above if c.fixed and not options.from_lowest else 0
    cdef bint is_open = options.has_threshold and cut > ON_GRID - 1
    # It may have removed exact withdrawals below it too, which its cell would need.
    cdef bint exact = lane_of(&r.grid.exact_withdrawals, lane)[0] > 0
    cdef bint counts = not (options.has_threshold and exact)
    cdef Step step, whole_steps = step_between(2, 3, 0), withdrawals = whole_steps
    withdrawals.fitted = 1
    if c.closed:
        step = step_between(cell - 1 - lane_of(&r.grid.dropped_cells, lane)[0], cell, 0)
        # If the study may end in the next cell, its last units may have been at risk there.
        count_exits(&a, cell if c.end_cell > cell + 1 else -INFINITY, &step)
        step.failed = lane_of(&r.grid.dropped_failures, lane)[0]
        step.withdrawn += lane_of(&r.grid.dropped_survivors, lane)[0]
        if counts and step.staying + step.withdrawn:
            add_open_step(steps, step, 0, 0)
        low, cell, is_open = cell, cell + 1, False
    while cell < c.end_cell:
        admit_entries(&a, cell)
        if merges and cell > 1:
            cell = pass_whole_steps(&a, cell, &whole_steps)
            low = cell - 1
            admit_entries(&a, cell)
        last = next_cell(&a)
        if last == INFINITY:
            break
        # A shift may cut the first two cells short, so each has a step of its own.
        last = max(last - 1, cell) if cell > 1 else cell
        step = step_between(low, min(last, c.exact_stop - c.above), 0)
        count_exits(&a, last, &step)
        if is_open and counts and step.staying + step.withdrawn:
            add_open_step(steps, step, cut, step.high)
        elif merges and cell > 1 and not step.failed and step.high == low + 1:
            whole_steps.staying += step.staying + step.withdrawn * step.share
            withdrawals.withdrawn += step.withdrawn * step.fitted
        elif not is_open and step.failed + step.withdrawn + step.staying:
            steps.push_back(step)
        low, cell, is_open = last, last + 1, False
    if whole_steps.failed + whole_steps.staying:
        steps.push_back(whole_steps)
    if withdrawals.withdrawn:
        steps.push_back(withdrawals)
    if c.exact_stop < INFINITY or c.end_cell == INFINITY:
        return 0
    # The study's end has a share of its own, which may be anything within a step.
    admit_entries(&a, cell)
    is_open |= a.entry < w.entries
    admit_entries(&a, INFINITY)
    step = step_between(low, w.stop, 0)
    count_exits(&a, INFINITY, &step)
    return add_open_step(steps, step, low, low if is_open else w.stop - 1)


cdef int list_tables(
    const Options* options, const Cells* c, Table table, double origin, vector[Step]& steps,
    vector[Table]& tables, Findings* found,
) except -1 nogil:
    """Turn the sample's positions into ages, of which this is the grid's `origin`, and add
    a table for each reading of them. `table` has its sample, first step and unit."""
    cdef double failed = 0, withdrawn = 0, survived = 0, zeros = 0, first_hazard = 0, width
    cdef Step* step
    for i in range(<size_t>table.first, steps.size()):
        step = &steps[i]
        failed += step.failed * (step.side == 0)
        withdrawn += step.withdrawn
        width = max(step.high - max(step.low, -c.above), 0.0)
        survived += (step.side == 0) * step.staying * width
        zeros += step.failed * (step.high + c.renumbered < 0.5)
        if step.high == 0 and not step.side:
            first_hazard = log1p(step.failed / max(step.staying, LEAST_COUNT))
        step.low, step.high = step.low + origin, step.high + origin
    if not (c.fixed or c.censored.rounded):
        withdrawn = c.censored.leavers
        table.unplaced = c.censored.count > 0
    cdef double exits = log1p((failed + withdrawn) / max(survived, LEAST_COUNT))
    cdef double shortfall = min(exits / 12, MOST_SHORTFALL)
    # The failures that the withdrawn would have had in one more step.
    cdef double lost = withdrawn * exits * failed / max(failed + withdrawn, LEAST_COUNT)
    if table.unplaced and exits > COARSE_RATE and lost > CROWDED * sqrt(failed):
        found.crowded_cells = True
        steps.resize(<size_t>table.first)
    table.rows, table.rounding = steps.size() - table.first, <int>c.rounding
    table.least_share, table.most_share = 0, 1
    if options.rounded_censoring and c.censored.rounded:
        table.least_share, table.most_share = 0.5 - shortfall, 0.5
    cdef Table inclusive = table
    inclusive.least_shift, inclusive.most_shift = -0.5 - shortfall, -0.5
    cdef double offset = 0 if c.closed else c.origin - c.renumbered
    cdef bint may_be_inclusive = False
    if c.fixed:
        table.least_shift = table.most_shift = c.above
    elif options.rounding == INCLUSIVE:
        table = inclusive
    elif options.rounding == DIFFERENCE:
        table.least_shift, table.most_shift = 0.5 - shortfall, 0.5
    elif options.has_threshold or c.closed and zeros:
        table.least_shift = table.most_shift = 1
    elif zeros or offset > EDGE:
        table.least_shift, table.most_shift = -offset, 1
    else:
        table.least_shift, table.most_shift, may_be_inclusive = 0, 0, True
        table.rounding = <int>(UNKNOWN if c.closed else UP)
    tables.push_back(table)
    if may_be_inclusive:
        inclusive.rounding = <int>INCLUSIVE
        # A first step that is far under half full shows a late start, and not those.
        width = first_hazard / log1p(failed / max(survived, LEAST_COUNT))
        inclusive.lead_needed = INFINITY
        if c.renumbered and width > LEAST_INCLUSIVE_WIDTH:
            inclusive.lead_needed = INCLUSIVE_LEAD
        tables.push_back(inclusive)
    return 0


cdef inline double origin_for_a_mean(
    const Reading* r, const Options* options, const Cells* c, int lane
) noexcept nogil:
    """After a late start no age matters to it, and no step may be cut off at age 0."""
    if options.has_threshold or lane_of(&r.grid.dropped_failures, lane)[0]:
        return 2 + lane_of(&r.grid.dropped_cells, lane)[0]
    return c.origin


cdef cnp.ndarray bytes_of(const void* start, size_t size):
    cdef cnp.npy_intp length = size
    cdef cnp.ndarray copy = cnp.PyArray_EMPTY(1, &length, cnp.NPY_UINT8, 0)
    if size:
        memcpy(cnp.PyArray_DATA(copy), start, size)
    return copy


cdef tuple listed_tables(const vector[Step]& steps, const vector[Table]& tables):
    return (
        bytes_of(steps.const_data(), steps.size() * sizeof(Step)),
        bytes_of(tables.const_data(), tables.size() * sizeof(Table)),
    )
