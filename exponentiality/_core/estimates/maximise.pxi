# The greatest likelihood of a life table within limits on its parameters.
# It is Newton's method, with steps that stop at those limits and are cut back until they
# gain. The numbers below only set its pace and its precision.

cdef:
    # In log likelihood, from a step that needs no check: for an estimate, and for a bound.
    const double LAST_GAIN = 1e-9, NEAR_GAIN = 1e-4
    const double VALUE_NOISE = 1e-14  # relative
    const double LEAST_PIVOT = 1e-10  # of its diagonal, where a nuisance is not identified
    const double CUT_BACK = 0.25, SHORTEST_CUT = 1e-9
    const int MOST_NEWTON_STEPS = 200
    const double LEVEL_FALL = 1e-6  # in log likelihood; any less is no difference
    const double SMALL_SHARE = 0.1
    const double RULED_OUT = 1  # the parabola's fall at a limit that need not be tried

cdef double[4] LONGEST_MOVE = [4, 1, 2, 1]  # of each parameter


cdef inline lanes curvature_in(const Taylor* f, int i, int j) noexcept nogil:
    return -f.hessian[max(i, j)][min(i, j)]


cdef inline void solve_free(Taylor* f, const lanes* free, lanes* x) noexcept nogil:
    """Divide `x` by the curvature, in the free parameters; the others become 0. Where `f`
    is not concave in them, its diagonal is lowered until it is."""
    cdef lanes lower[PARAMETERS][PARAMETERS]
    cdef lanes pivot[PARAMETERS]
    cdef lanes entry, diagonal
    cdef int i, j, k
    for i in range(<int>PARAMETERS):
        x[i] = if_less(0.0, free[i], x[i], 0.0)
        for j in range(i):
            entry = if_less(0.0, free[i] * free[j], curvature_in(f, i, j), 0.0)
            for k in range(j):
                entry -= lower[i][k] * lower[j][k] * pivot[k]
            lower[i][j] = entry / pivot[j]
            x[i] -= lower[i][j] * x[j]
        entry = diagonal = if_less(0.0, free[i], curvature_in(f, i, i), 1.0)
        for k in range(i):
            entry -= lower[i][k] * lower[i][k] * pivot[k]
        pivot[i] = larger(magnitude(entry), LEAST_PIVOT * magnitude(diagonal) + TINY)
        f.hessian[i][i] -= pivot[i] - entry
    for i in range(PARAMETERS - 1, -1, -1):
        x[i] /= pivot[i]
        for j in range(i + 1, <int>PARAMETERS):
            x[i] -= lower[j][i] * x[j]


cdef inline lanes is_free(
    lanes x, lanes gradient, lanes least, lanes most
) noexcept nogil:
    """1 unless it is fixed, or presses on one of its limits."""
    return if_less(0.0, if_less(0.0, gradient, most - x, x - least), 1.0, 0.0)


cdef lanes newton_step(
    const Taylor* at, const lanes* x, const lanes* least, const lanes* most, lanes* step
) noexcept nogil:
    """Go towards the top of the parabola. Hold each parameter that meets a limit there, and
    go on with the others. Return the step times the gradient."""
    cdef Taylor f = at[0]
    cdef lanes free[PARAMETERS]
    cdef lanes way[PARAMETERS]
    cdef lanes reach[PARAMETERS]
    cdef lanes length, room, gain = 0.0
    cdef int i, j
    for i in range(<int>PARAMETERS):
        free[i], step[i] = is_free(x[i], f.gradient[i], least[i], most[i]), 0.0
    for _ in range(<int>PARAMETERS):
        memcpy(way, f.gradient, sizeof(way))
        solve_free(&f, free, way)
        length = 1.0
        for i in range(<int>PARAMETERS):
            room = if_less(0.0, way[i], most[i] - x[i], x[i] - least[i])
            room = smaller(room, LONGEST_MOVE[i]) - if_less(0.0, way[i], step[i], -step[i])
            room = larger(room, 0.0)
            reach[i] = if_less(room, magnitude(way[i]), room / magnitude(way[i]), INFINITY)
            length = smaller(reach[i], length)
        for i in range(<int>PARAMETERS):
            step[i] += length * way[i]
            free[i] = if_less(length, reach[i], if_less(length, 1.0, free[i], 0.0), 0.0)
            for j in range(<int>PARAMETERS):
                f.gradient[i] -= curvature_in(&f, i, j) * (length * way[j])
        if not any_less(length, 1.0):
            break
    for i in range(<int>PARAMETERS):
        gain += at.gradient[i] * step[i]
    return gain


cdef inline lanes moved(lanes x, lanes step, lanes least, lanes most) noexcept nogil:
    """One that all but meets a limit is put on it."""
    cdef lanes near = SAME_TIME * magnitude(step)
    x += step
    return if_less(x, least + near, least, if_less(most - near, x, most, x))


cdef void climb(
    const TableBlock* t, const lanes* least, const lanes* most, lanes active,
    double last_gain, lanes* x, Taylor* f,
) noexcept nogil:
    """Move `x` to the nearest top in the active lanes, and leave the likelihood in `f`."""
    cdef lanes step[PARAMETERS]
    cdef lanes trial[PARAMETERS]
    cdef lanes length = 1.0, gain, last, better
    cdef Taylor there
    cdef int i, j
    table_likelihood(t, x, f)
    for _ in range(MOST_NEWTON_STEPS):
        gain = newton_step(f, x, least, most, step)
        last = if_less(last_gain - VALUE_NOISE * f.value, gain, 0.0, active)
        active -= last
        f.value += if_less(0.0, last, 0.5 * gain, 0.0)
        for i in range(<int>PARAMETERS):
            trial[i] = moved(x[i], length * step[i], least[i], most[i])
            x[i] = if_less(0.0, last * gain, trial[i], x[i])
            for j in range(<int>PARAMETERS):
                f.gradient[i] -= if_less(0.0, last, curvature_in(f, i, j) * step[j], 0.0)
        if not any_less(0.0, active):
            return
        table_likelihood(t, trial, &there)
        better = if_less(f.value, there.value, active, 0.0)
        for i in range(<int>PARAMETERS):
            x[i] = if_less(0.0, better, trial[i], x[i])
            f.gradient[i] = if_less(0.0, better, there.gradient[i], f.gradient[i])
            for j in range(i + 1):
                f.hessian[i][j] = if_less(0.0, better, there.hessian[i][j], f.hessian[i][j])
        f.value = if_less(0.0, better, there.value, f.value)
        length = if_less(0.0, better, 1.0, CUT_BACK * length)
        active = if_less(SHORTEST_CUT, length, active, 0.0)


cdef lanes profile_curvature(
    const TableBlock* t, int which, const lanes* x, Taylor f
) noexcept nogil:
    """At the top, once the other free parameters follow this one."""
    cdef lanes free[PARAMETERS]
    cdef lanes drift[PARAMETERS]
    cdef lanes curvature = curvature_in(&f, which, which)
    for i in range(<int>PARAMETERS):
        free[i] = smaller(x[i] - t.least[i], t.most[i] - x[i]) * <double>(i != which)
        free[i] = if_less(0.0, free[i], 1.0, 0.0)
        drift[i] = curvature_in(&f, i, which)
    solve_free(&f, free, drift)
    for i in range(<int>PARAMETERS):
        curvature -= drift[i] * curvature_in(&f, i, which)
    return larger(curvature, 0.0)


cdef void maximise(
    const TableBlock* t, const lanes* least, const lanes* most, lanes active,
    double last_gain, lanes* x, Taylor* f,
) noexcept nogil:
    """As `climb`. A share that the rate all but makes up for may have a top at each of its
    limits, so the other one is tried too."""
    climb(t, least, most, active, last_gain, x, f)
    active *= magnitude(f.hessian[SHARE][<int>LOG_RATE])
    active *= most[<int>LOG_RATE] - least[<int>LOG_RATE]
    if not any_less(0.0, active):
        return
    cdef lanes share = x[<int>SHARE], middle = 0.5 * (least[<int>SHARE] + most[<int>SHARE])
    cdef lanes other[PARAMETERS]
    cdef Taylor there
    memcpy(other, x, sizeof(other))
    other[SHARE] = if_less(share, middle, most[<int>SHARE], least[<int>SHARE])
    cdef lanes way = other[SHARE] - share
    cdef lanes curvature = profile_curvature(t, SHARE, x, f[0])
    cdef lanes change = way * (f.gradient[SHARE] - 0.5 * way * curvature)
    if t.weibull:  # whose first step has no parabola near a share of 0
        change = if_less(share, SMALL_SHARE, 0.0, change)
    active = if_less(-RULED_OUT, change, active * magnitude(way), 0.0)
    active = if_less(0.0, active, 1.0, 0.0)
    if not any_less(0.0, active):
        return
    climb(t, least, most, active, last_gain, other, &there)
    active = if_less(f.value + LEVEL_FALL, there.value, active, 0.0)
    for i in range(<int>PARAMETERS):
        x[i] = if_less(0.0, active, other[i], x[i])
    for i in range(<int>(sizeof(Taylor) // sizeof(lanes))):
        (<lanes*>f)[i] = if_less(0.0, active, (<lanes*>&there)[i], (<lanes*>f)[i])


cdef void profile_table(
    const TableBlock* t, int which, lanes value, lanes active, double last_gain, lanes* x,
    Taylor* f,
) noexcept nogil:
    """As `maximise`, with one parameter held at this value. `f` is the likelihood at `x`,
    whose parabola tells how the other parameters follow."""
    cdef lanes least[PARAMETERS]
    cdef lanes most[PARAMETERS]
    cdef lanes step[PARAMETERS]
    memcpy(least, t.least, sizeof(least))
    memcpy(most, t.most, sizeof(most))
    value = smaller(larger(value, least[which]), most[which])
    cdef lanes change = value - x[which]
    if t.weibull:  # whose log rate is nearly linear in the shape itself
        change = power_at(change, -1.0) - 1.0
    x[which] = least[which] = most[which] = if_less(0.0, active, value, x[which])
    for i in range(<int>PARAMETERS):
        f.gradient[i] -= curvature_in(f, i, which) * change
    newton_step(f, x, least, most, step)
    for i in range(<int>PARAMETERS):
        change = moved(x[i], step[i], least[i], most[i])
        x[i] = if_less(0.0, active, if_equal(change, change, change, x[i]), x[i])
    maximise(t, least, most, active, last_gain, x, f)
