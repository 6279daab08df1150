# Maximises the likelihood of a life table within bounds on its parameters.
#
# The method is Newton's, with an active set for the bounds, a modified LDL' factorisation
# where the likelihood is not concave, and a backtracking line search (Nocedal and Wright
# 2006, Numerical Optimization). The constants set only its speed and its precision.

# A step that promises less than this in log likelihood is the last, and is taken unchecked.
# A confidence bound needs less precision than an estimate.
cdef const double FIT_GAIN = 1e-9, BOUND_GAIN = 1e-4
# This is the relative rounding error of a log likelihood.
cdef const double VALUE_RTOL = 1e-14
# A pivot is at least this fraction of its diagonal, for a nuisance parameter that is not
# identified.
cdef const double MIN_PIVOT = 1e-10
# A step that gains nothing is shortened by the first factor, down to the second.
cdef const double BACKTRACK = 0.25, MIN_STEP_LENGTH = 1e-9
# This bounds the iterations, so that no input can hang.
cdef const int MAX_NEWTON_STEPS = 200
# Two log likelihoods that differ by less than this count as equal.
cdef const double EQUAL_LOGLIK = 1e-6
# Below this share, a Weibull likelihood is far from quadratic in it.
cdef const double SMALL_SHARE = 0.1
# The share's other bound is not tried if the quadratic predicts that the log likelihood
# falls by this much there.
cdef const double RULED_OUT = 1

# One step moves each parameter by at most this, as the quadratic is only local.
cdef double[4] MAX_MOVE = [4, 1, 2, 1]


cdef inline lanes curvature_in(const Taylor* f, int i, int j) noexcept nogil:
    """Return entry (i, j) of the observed information, which is minus the Hessian."""
    return -f.hessian[max(i, j)][min(i, j)]


cdef inline void solve_free(Taylor* f, const lanes* free, lanes* x) noexcept nogil:
    """Multiply x by the inverse information of the free parameters, and zero the others.

    Where `f` is not concave in them, its diagonal is lowered until it is.
    """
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
        pivot[i] = larger(magnitude(entry), MIN_PIVOT * magnitude(diagonal) + TINY)
        f.hessian[i][i] -= pivot[i] - entry
    for i in range(PARAMETERS - 1, -1, -1):
        x[i] /= pivot[i]
        for j in range(i + 1, <int>PARAMETERS):
            x[i] -= lower[j][i] * x[j]


cdef inline lanes is_free(lanes x, lanes gradient, lanes low, lanes high) noexcept nogil:
    """Return 1, or 0 for a parameter that is fixed or is held at a bound."""
    return if_less(0.0, if_less(0.0, gradient, high - x, x - low), 1.0, 0.0)


cdef lanes newton_step(
    const Taylor* at, const lanes* x, const lanes* low, const lanes* high, lanes* step
) noexcept nogil:
    """Find the Newton step within the bounds, and return its product with the gradient.

    A parameter that meets a bound is held there, and the step goes on in the others.
    """
    cdef Taylor f = at[0]
    cdef lanes free[PARAMETERS]
    cdef lanes move[PARAMETERS]
    cdef lanes to_bound[PARAMETERS]
    cdef lanes length, room, size, gain = 0.0
    cdef int i, j
    for i in range(<int>PARAMETERS):
        free[i], step[i] = is_free(x[i], f.gradient[i], low[i], high[i]), 0.0
    for _ in range(<int>PARAMETERS):
        memcpy(move, f.gradient, sizeof(move))
        solve_free(&f, free, move)
        length = 1.0
        for i in range(<int>PARAMETERS):
            room = if_less(0.0, move[i], high[i] - x[i], x[i] - low[i])
            room = smaller(room, MAX_MOVE[i]) - if_less(0.0, move[i], step[i], -step[i])
            room = larger(room, 0.0)
            size = magnitude(move[i])
            to_bound[i] = if_less(room, size, room / size, INFINITY)
            length = smaller(to_bound[i], length)
        for i in range(<int>PARAMETERS):
            step[i] += length * move[i]
            free[i] = if_less(length, to_bound[i], if_less(length, 1.0, free[i], 0.0), 0.0)
            for j in range(<int>PARAMETERS):
                f.gradient[i] -= curvature_in(&f, i, j) * (length * move[j])
        if not any_less(length, 1.0):
            break
    for i in range(<int>PARAMETERS):
        gain += at.gradient[i] * step[i]
    return gain


cdef inline lanes moved(lanes x, lanes step, lanes low, lanes high) noexcept nogil:
    """Return x + step, put exactly on a bound if it passes or nearly meets one."""
    cdef lanes near = SAME_TIME * magnitude(step)
    x += step
    return if_less(x, low + near, low, if_less(high - near, x, high, x))


cdef void local_maximum(
    const TableBlock* t, const lanes* low, const lanes* high, lanes active,
    double last_gain, lanes* x, Taylor* f,
) noexcept nogil:
    """Move x to a local maximum in the active lanes, and leave the likelihood in `f`."""
    cdef lanes step[PARAMETERS]
    cdef lanes trial[PARAMETERS]
    cdef lanes length = 1.0, gain, last, better
    cdef Taylor there
    cdef int i, j
    table_likelihood(t, x, f)
    for _ in range(MAX_NEWTON_STEPS):
        gain = newton_step(f, x, low, high, step)
        last = if_less(last_gain - VALUE_RTOL * f.value, gain, 0.0, active)
        active -= last
        f.value += if_less(0.0, last, 0.5 * gain, 0.0)
        for i in range(<int>PARAMETERS):
            trial[i] = moved(x[i], length * step[i], low[i], high[i])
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
        length = if_less(0.0, better, 1.0, BACKTRACK * length)
        active = if_less(MIN_STEP_LENGTH, length, active, 0.0)


cdef lanes profile_curvature(
    const TableBlock* t, int which, const lanes* x, Taylor f
) noexcept nogil:
    """Return the observed information of one parameter's profile, at the maximum."""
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
    const TableBlock* t, const lanes* low, const lanes* high, lanes active,
    double last_gain, lanes* x, Taylor* f,
) noexcept nogil:
    """Find a local maximum, and then try the share's other bound too.

    Where the share is nearly confounded with the rate, each of its bounds may hold a
    maximum.
    """
    local_maximum(t, low, high, active, last_gain, x, f)
    active *= magnitude(f.hessian[SHARE][<int>LOG_RATE])
    active *= high[<int>LOG_RATE] - low[<int>LOG_RATE]
    if not any_less(0.0, active):
        return
    cdef lanes share = x[<int>SHARE], middle = 0.5 * (low[<int>SHARE] + high[<int>SHARE])
    cdef lanes other[PARAMETERS]
    cdef Taylor there
    memcpy(other, x, sizeof(other))
    other[SHARE] = if_less(share, middle, high[<int>SHARE], low[<int>SHARE])
    cdef lanes move = other[SHARE] - share
    cdef lanes curvature = profile_curvature(t, SHARE, x, f[0])
    cdef lanes change = move * (f.gradient[SHARE] - 0.5 * move * curvature)
    if t.weibull:
        change = if_less(share, SMALL_SHARE, 0.0, change)
    active = if_less(-RULED_OUT, change, active * magnitude(move), 0.0)
    active = if_less(0.0, active, 1.0, 0.0)
    if not any_less(0.0, active):
        return
    local_maximum(t, low, high, active, last_gain, other, &there)
    active = if_less(f.value + EQUAL_LOGLIK, there.value, active, 0.0)
    for i in range(<int>PARAMETERS):
        x[i] = if_less(0.0, active, other[i], x[i])
    for i in range(<int>(sizeof(Taylor) // sizeof(lanes))):
        (<lanes*>f)[i] = if_less(0.0, active, (<lanes*>&there)[i], (<lanes*>f)[i])


cdef void profile_table(
    const TableBlock* t, int which, lanes value, lanes active, double last_gain, lanes* x,
    Taylor* f,
) noexcept nogil:
    """Maximise the likelihood with one parameter held at this value.

    On entry `f` is the likelihood at x, whose quadratic gives the other parameters'
    starting values.
    """
    cdef lanes low[PARAMETERS]
    cdef lanes high[PARAMETERS]
    cdef lanes step[PARAMETERS]
    memcpy(low, t.least, sizeof(low))
    memcpy(high, t.most, sizeof(high))
    value = smaller(larger(value, low[which]), high[which])
    cdef lanes change = value - x[which]
    if t.weibull:  # the log rate is nearly linear in the shape itself
        change = power_at(change, -1.0) - 1.0
    x[which] = low[which] = high[which] = if_less(0.0, active, value, x[which])
    for i in range(<int>PARAMETERS):
        f.gradient[i] -= curvature_in(f, i, which) * change
    newton_step(f, x, low, high, step)
    for i in range(<int>PARAMETERS):
        change = moved(x[i], step[i], low[i], high[i])
        x[i] = if_less(0.0, active, if_equal(change, change, change, x[i]), x[i])
    maximise(t, low, high, active, last_gain, x, f)
