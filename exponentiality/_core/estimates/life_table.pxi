# Builds the life table of a rounded sample: the units that fail in each step of age, are
# withdrawn in it, and survive it. Lawless (2003), Statistical Models and Methods for
# Lifetime Data, describes life tables.
#
# Ages are in steps. Two quantities may be unknown, and are nuisance parameters of the
# likelihood in table_likelihood.pxi. The `shift` is the distance of the steps' edges from
# the recorded values, which is also the width of the first step. The `share` is the
# fraction of its step for which a withdrawn unit was at risk; the actuarial method would
# fix it at 1/2.
#
# An open step is one whose width is known only within bounds.

# Inclusive days give the estimate only if they lead by this much in log likelihood, as in a
# test at 5%. With no lead, one more failure at age 0 would often lengthen the mean.
cdef const double INCLUSIVE_LEAD = 1.92
# They also need a first step at least this wide, which is half of what they imply.
cdef const double MIN_INCLUSIVE_WIDTH = 0.25
# Fewer units are at risk late in a step, so uniform censoring times are seen to average
# less than its middle, by under a twelfth of the exit rate. This caps that shortfall.
cdef const double MAX_SHORTFALL = 0.15
# Exact withdrawals cannot be placed among steps whose edges are unknown. One fitted share
# makes up for that, unless the exit rate per step exceeds the first of these, and the
# failures that they would have had in a step exceed the second, in standard errors. There
# is then no estimate (studies/combined).
cdef const double COARSE_RATE = 1.2, MAX_LOST_Z = 2
# A step is not pooled with the earlier ones if its withdrawals differ by this many standard
# errors. A lower value separates steps by chance, and a higher one loses information on the
# share.
cdef const double POOLING_Z = 4
# From these odds of withdrawal in a step, follow-up is taken to end inside it. Its units
# may then be withdrawn earlier in it than those of other steps (studies/combined).
cdef const double FINAL_ODDS = 4
# The share depends only slightly on its step's hazard, so Newton's method for that hazard
# may stop after few iterations, or at a loose tolerance.
cdef const int SHARE_ITERATIONS = 8
cdef const double SHARE_TOLERANCE = 0.01
# That hazard is capped, for a step in which nearly every unit fails.
cdef const double MAX_STEP_HAZARD = 5

# _engine/life_tables.py has the next two as NumPy types, and describes their fields.
cdef struct Step:
    double low, high, failed, withdrawn, staying, share, fitted, side, exact, group

cdef struct Table:
    double sample, first, rows, unit
    double least_shift, most_shift, least_share, most_share
    double rounding, lead_needed, always_counts, unplaced

# The risk set, during a pass up the sorted rows of one sample.
cdef struct RiskSet:
    const Cells* cells
    const double* failing  # the units in each failure's row; NULL if that is always one
    Py_ssize_t failure, withdrawal, entry  # the next row of each kind
    double at_risk


cdef inline void admit_entries(RiskSet* a, double cell) noexcept nogil:
    """Add to the risk set the units that enter before this cell."""
    cdef const Withdrawals* w = &a.cells.censored
    while a.entry < w.entries and nearest_cell(w.entry[a.entry * LANES]) < cell:
        a.at_risk += w.entering[a.entry * LANES]
        a.entry += 1


cdef inline double next_cell(const RiskSet* a) noexcept nogil:
    """Return the next cell in which the risk set changes, or the study ends."""
    cdef const Withdrawals* w = &a.cells.censored
    cdef double cell = a.cells.end_cell
    if a.failure < w.failures:
        cell = min(cell, cell_of_failure(a.cells, a.failure))
    if a.withdrawal < w.count:
        cell = min(cell, cell_of_withdrawal(a.cells, a.withdrawal))
    if a.entry < w.entries:
        cell = min(cell, nearest_cell(w.entry[a.entry * LANES]) + 1)
    return cell


cdef inline double share_at(const Cells* c, const Step* step, Py_ssize_t j) noexcept nogil:
    """Return the fraction of the step for which exact withdrawal j was at risk."""
    cdef double start = max(step.low + c.above, -c.origin)
    cdef double width = max(step.high + c.above - start, ON_EDGE)
    return min(max(c.censored.time[j * LANES] - start, 0.0) / width, 1.0)


cdef double equivalent_share(
    const Cells* c, const Step* step, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Return the one share that is equivalent to the exact times of these withdrawals.

    It leaves the step's odds of failure unchanged.
    """
    cdef double share = 0, hazard, slope, odds, each, units, change
    for j in range(first, end):
        share += withdrawn_at(&c.censored, j) * share_at(c, step, j) / step.withdrawn
    if not step.failed * share or share_at(c, step, first) == share_at(c, step, end - 1):
        return share
    # At the step's own hazard, the failures equal the sum of the survivors' odds of
    # failure.
    hazard = log1p(step.failed / (step.staying + step.withdrawn * share))
    hazard = min(hazard, MAX_STEP_HAZARD)
    for _ in range(SHARE_ITERATIONS):
        odds, slope = 0, step.staying * exp(hazard)
        for j in range(first, end):
            share, units = share_at(c, step, j), withdrawn_at(&c.censored, j)
            each = expm1(hazard * share)
            odds, slope = odds + units * each, slope + units * share * (each + 1)
        share = min(log1p(odds / step.withdrawn) / hazard, 1.0)
        change = (step.failed - odds - step.staying * expm1(hazard)) / slope
        if fabs(change) < SHARE_TOLERANCE:
            break
        hazard = min(hazard + change, MAX_STEP_HAZARD)
    return share


cdef inline void count_exits(RiskSet* a, double cell, Step* step) noexcept nogil:
    """Count the failures and withdrawals up to this cell, and remove them from risk."""
    cdef const Cells* c = a.cells
    cdef const Withdrawals* w = &c.censored
    cdef Py_ssize_t first = a.withdrawal
    while a.failure < w.failures and cell_of_failure(c, a.failure) <= cell:
        step.failed += a.failing[a.failure * LANES] if a.failing else 1
        a.failure += 1
    while a.withdrawal < w.count and cell_of_withdrawal(c, a.withdrawal) <= cell:
        step.withdrawn += withdrawn_at(w, a.withdrawal)
        a.withdrawal += 1
    a.at_risk -= step.failed + step.withdrawn
    step.staying, step.fitted = max(a.at_risk, 0.0), w.rounded or not c.fixed
    if step.withdrawn and not step.fitted:
        step.share = equivalent_share(c, step, first, a.withdrawal)


cdef inline Step step_between(double low, double high, double staying) noexcept nogil:
    """Return a step with these survivors, and no failures or withdrawals."""
    return Step(low, high, 0, 0, staying, 0, 0, 0, 0, 0)


cdef inline double merge_whole_steps(RiskSet* a, double cell, Step* step) noexcept nogil:
    """Merge the steps from this cell on that have no entry or withdrawal into `step`.

    That is valid for the exponential distribution, which has no memory. Return the cell
    after them.
    """
    cdef const Cells* c = a.cells
    cdef RiskSet others = a[0]
    others.failure = c.censored.failures
    cdef double end = min(next_cell(&others), c.end_cell - 1), failed = 0
    cdef double cells_survived = 0, units, last = cell - 1
    cdef Py_ssize_t i = a.failure
    while i < c.censored.failures and cell_of_failure(c, i) < end:
        last, units = cell_of_failure(c, i), a.failing[i * LANES] if a.failing else 1
        failed, cells_survived = failed + units, cells_survived + units * (last - cell)
        i += 1
    end = last + 1 if end == INFINITY else max(end, cell)
    a.failure, a.at_risk = i, a.at_risk - failed
    step[0] = step_between(cell - 1, cell, cells_survived + a.at_risk * (end - cell))
    step.failed = failed
    return end


cdef inline double units_of(Step step) noexcept nogil:
    """Return the number at risk at the start of a step."""
    return step.failed + step.withdrawn + step.staying


cdef inline int pool(vector[Step]& steps, Step* pooled, Step step) except -1 nogil:
    """Pool a whole step with the earlier ones, unless its withdrawals clearly differ.

    That is valid for the exponential distribution. Fitting the proportion of withdrawals in
    each small step would hide some of the likelihood's curvature in the share, and make the
    likelihood ratio too large.
    """
    if step.withdrawn and not step.fitted:
        if step.failed:
            steps.push_back(step)
            return 0
        step.staying, step.withdrawn = step.staying + step.withdrawn * step.share, 0
    cdef double units = max(units_of(pooled[0]) + units_of(step), 1.0)
    cdef double proportion = (pooled.withdrawn + step.withdrawn) / units
    cdef double expected = proportion * units_of(step), excess = step.withdrawn - expected
    cdef double variance = expected * (1 - proportion) * units_of(pooled[0]) / units
    if excess * excess > POOLING_Z * POOLING_Z * (variance + 1):
        steps.push_back(pooled[0])
        pooled.failed = pooled.withdrawn = pooled.staying = 0
    pooled.failed += step.failed
    pooled.withdrawn += step.withdrawn
    pooled.staying += step.staying
    return 0


cdef inline int add_open_step(
    vector[Step]& steps, Step widest, double low, double high
) except -1 nogil:
    """Add a step of unknown width, once at its widest and once at its narrowest.

    It spans at least `low` to `high`, unless some units were withdrawn in it. It affects
    the likelihood only if its failures fit no width between the two.
    """
    cdef double survivors = widest.staying + widest.withdrawn
    cdef Step step = step_between(widest.low, widest.high, survivors)
    step.failed, step.side = widest.failed, 1
    if step.failed and step.low < step.high:
        steps.push_back(step)
    if low + ON_EDGE < high and not widest.withdrawn:
        step.low, step.high, step.side = low, high, -1
        steps.push_back(step)
    return 0


cdef inline Step step_of_entry(
    RiskSet* a, const Grid* grid, int lane, double cell
) noexcept nogil:
    """Return as one step the cells up to this one, in which every unit may have entered."""
    cdef Step step = step_between(cell - 1 - lane_of(&grid.dropped_cells, lane)[0], cell, 0)
    # If the study may end in the next cell, its last units may have been at risk there.
    count_exits(a, cell if a.cells.end_cell > cell + 1 else -INFINITY, &step)
    step.failed = lane_of(&grid.dropped_failures, lane)[0]
    step.withdrawn += lane_of(&grid.dropped_survivors, lane)[0]
    return step


cdef inline int add_study_end(
    vector[Step]& steps, RiskSet* a, double low, double cell, bint is_open
) except -1 nogil:
    """Add the cells from this one on as an open step, as the study's end is inexact.

    The true end lies within one step of its recorded time.
    """
    cdef const Withdrawals* w = &a.cells.censored
    admit_entries(a, cell)
    is_open |= a.entry < w.entries
    admit_entries(a, INFINITY)
    cdef Step step = step_between(low, w.study_end, 0)
    count_exits(a, INFINITY, &step)
    return add_open_step(steps, step, low, low if is_open else w.study_end - 1)


cdef inline bint ends_follow_up(const RiskSet* a, Step step) noexcept nogil:
    """Return whether nearly all of a step's survivors are withdrawn, at rounded times.

    The very last step is left to `find_study_end`.
    """
    cdef bint few_stay = step.withdrawn > FINAL_ODDS * (step.staying + 1)
    return few_stay and a.cells.censored.rounded and next_cell(a) < INFINITY


cdef int list_steps(
    const Interpretation* r, const Options* options, const Cells* c, int lane, bint pools,
    vector[Step]& steps,
) except -1 nogil:
    """Append the steps of one lane's life table, with positions on the grid as edges.

    A run of empty cells is one step. If `pools`, the whole steps that the exponential
    likelihood does not distinguish are merged too.
    """
    cdef const Withdrawals* w = &c.censored
    cdef RiskSet a = RiskSet(c, NULL, 0, 0, 0, lane_of(&r.split.nobs, lane)[0] - w.n_late)
    if r.split.units:
        a.failing = lane_of(r.split.units, lane)
    cdef double cell = -<double>c.renumbered, last
    cdef double low = -1 if options.has_threshold else -HUGE
    # A threshold may have been applied before the rounding, which cuts its cell, or after.
    cdef double cut = -c.origin - c.above if c.fixed and not options.from_lowest else 0
    cdef bint is_open = options.has_threshold and cut > ON_GRID - 1
    # It may also have removed exact withdrawals below it, which its cell would need.
    cdef bint exact = lane_of(&r.grid.exact_withdrawals, lane)[0] > 0
    cdef bint counts = not (options.has_threshold and exact)
    cdef Step step, pooled = step_between(2, 3, 0)
    pooled.fitted = 1
    if c.truncated:
        step = step_of_entry(&a, &r.grid, lane, cell)
        if counts and step.staying + step.withdrawn:
            add_open_step(steps, step, 0, 0)
        low, cell, is_open = cell, cell + 1, False
    while cell < c.end_cell:
        admit_entries(&a, cell)
        if pools and cell > 1:
            cell = merge_whole_steps(&a, cell, &step)
            pool(steps, &pooled, step)
            low = cell - 1
            admit_entries(&a, cell)
        last = next_cell(&a)
        if last == INFINITY:
            break
        # A shift may cut the first two cells short, so each has a step of its own.
        last = max(last - 1, cell) if cell > 1 else cell
        step = step_between(low, min(last, c.exact_study_end - c.above), 0)
        count_exits(&a, last, &step)
        if is_open:
            if counts and step.staying + step.withdrawn:
                add_open_step(steps, step, cut, step.high)
        elif ends_follow_up(&a, step):
            add_open_step(steps, step, 0, 0)
        elif pools and cell > 1 and step.high == low + 1:
            pool(steps, &pooled, step)
        elif units_of(step):
            steps.push_back(step)
        low, cell, is_open = last, last + 1, False
    if units_of(pooled):
        steps.push_back(pooled)
    if c.exact_study_end == INFINITY and c.end_cell < INFINITY:
        add_study_end(steps, &a, low, cell, is_open)
    return 0


cdef struct TableTotals:
    double failed, withdrawn, cells_survived
    double zeros  # failures recorded as 0
    double first_hazard  # of the step that ends at position 0

cdef TableTotals totals_of(
    const Cells* c, const vector[Step]& steps, size_t first
) noexcept nogil:
    """Return the totals of the steps from `first` on. Open steps add only to `zeros`."""
    cdef TableTotals total = TableTotals(0, 0, 0, 0, 0)
    cdef Step step
    for i in range(first, steps.size()):
        step = steps[i]
        total.zeros += step.failed * (step.high + c.renumbered < 0.5)
        if step.side:
            continue
        total.failed += step.failed
        total.withdrawn += step.withdrawn
        total.cells_survived += step.staying * max(step.high - max(step.low, -c.above), 0.0)
        if step.high == 0:
            total.first_hazard = log1p(step.failed / max(step.staying, HALF_COUNT))
    total.cells_survived = max(total.cells_survived, HALF_COUNT)
    return total


cdef inline bint are_crowded(TableTotals total, double exit_rate) noexcept nogil:
    """Return whether it matters where in their steps the withdrawals lie."""
    cdef double exits = max(total.failed + total.withdrawn, HALF_COUNT)
    # These are the failures that the withdrawn units would have had in one more step.
    cdef double lost = total.withdrawn * exit_rate * total.failed / exits
    return exit_rate > COARSE_RATE and lost > MAX_LOST_Z * sqrt(total.failed)


cdef int add_tables(
    const Options* options, const Cells* c, TableTotals total, double shortfall,
    Table table, vector[Table]& tables,
) except -1 nogil:
    """Append the table, with the range of shifts that its rounding allows.

    If no failure is at 0, append a second table that reads the times as inclusive days.
    """
    cdef Table inclusive = table
    inclusive.least_shift, inclusive.most_shift = -0.5 - shortfall, -0.5
    cdef double offset = 0 if c.truncated else c.origin - c.renumbered, rate
    if c.fixed:
        table.least_shift = table.most_shift = c.above
    elif c.any_edges and not options.has_threshold:
        table.least_shift, table.most_shift = 0, 1
    elif options.rounding == INCLUSIVE:
        table = inclusive
    elif options.rounding == DIFFERENCE:
        table.least_shift, table.most_shift = 0.5 - shortfall, 0.5
    elif options.has_threshold or c.truncated and total.zeros:
        table.least_shift = table.most_shift = 1
    elif total.zeros or offset > ON_EDGE:
        table.least_shift, table.most_shift = -offset, 1
    else:
        table.rounding = <int>(UNKNOWN if c.truncated else UP)
        tables.push_back(table)
        table = inclusive
        table.rounding, table.lead_needed = <int>INCLUSIVE, INFINITY
        # A first step that is far under half full indicates a late start, not inclusive
        # days.
        rate = log1p(total.failed / total.cells_survived)
        if c.renumbered and total.first_hazard > MIN_INCLUSIVE_WIDTH * rate:
            table.lead_needed = INCLUSIVE_LEAD
    tables.push_back(table)
    return 0


cdef int list_tables(
    const Options* options, const Cells* c, Table table, double origin, vector[Step]& steps,
    vector[Table]& tables, Diagnostics* diagnostics,
) except -1 nogil:
    """Turn a sample's positions into ages, and append a table for each interpretation.

    `origin` is the age at the grid's origin. `table` already has its sample, its first step
    and its unit.
    """
    cdef size_t first = <size_t>table.first
    cdef TableTotals total = totals_of(c, steps, first)
    for i in range(first, steps.size()):
        steps[i].low, steps[i].high = steps[i].low + origin, steps[i].high + origin
    if not (c.fixed or c.censored.rounded):
        total.withdrawn, table.unplaced = c.censored.n_withdrawn, c.censored.count > 0
    cdef double exit_rate = log1p((total.failed + total.withdrawn) / total.cells_survived)
    if table.unplaced and are_crowded(total, exit_rate):
        diagnostics.unplaced_withdrawals = True
        steps.resize(first)
    table.rows, table.rounding = steps.size() - first, <int>c.rounding
    cdef double shortfall = min(exit_rate / 12, MAX_SHORTFALL)
    table.least_share, table.most_share = 0, 1
    if options.rounded_censoring and c.censored.rounded:
        table.least_share, table.most_share = 0.5 - shortfall, 0.5
        if not isnan(options.least_share):
            table.least_share, table.most_share = options.least_share, options.most_share
    return add_tables(options, c, total, shortfall, table, tables)


cdef inline double origin_for_a_mean(
    const Interpretation* r, const Options* options, const Cells* c, int lane
) noexcept nogil:
    """Return the age to give the grid's origin, when only a mean is estimated.

    Under left truncation the mean does not depend on it, and it is set so high that no step
    is cut off at age 0.
    """
    if options.has_threshold or lane_of(&r.grid.dropped_failures, lane)[0]:
        return 2 + lane_of(&r.grid.dropped_cells, lane)[0]
    return c.origin


cdef cnp.ndarray bytes_of(const void* start, size_t size):
    """Return a copy of some memory, as an array of bytes."""
    cdef cnp.npy_intp length = size
    cdef cnp.ndarray copy = cnp.PyArray_EMPTY(1, &length, cnp.NPY_UINT8, 0)
    if size:
        memcpy(cnp.PyArray_DATA(copy), start, size)
    return copy


cdef tuple listed_tables(const vector[Step]& steps, const vector[Table]& tables):
    """Return the steps and the tables, as two arrays of bytes."""
    return (
        bytes_of(steps.const_data(), steps.size() * sizeof(Step)),
        bytes_of(tables.const_data(), tables.size() * sizeof(Table)),
    )
