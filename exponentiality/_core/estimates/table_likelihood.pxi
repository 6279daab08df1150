# The log likelihood of a life table, with its gradient and Hessian.
#
# In one step, d units fail, c are withdrawn and g survive. H is the cumulative hazard over
# the step, and F is that over the share of it for which the withdrawn were at risk. If a
# proportion p of the units is due to be withdrawn, the step adds
#     d ln(p (1 - exp(-F)) + (1 - p)(1 - exp(-H))) + c (ln p - F) + g (ln(1 - p) - H).
# Each step's p is profiled out in closed form. tests/reference/life_table.py has this
# likelihood in NumPy.

# The parameters. EFFECT is the logarithm of the Weibull shape, or else of the ratio of the
# rate in group 1 to that in group 0. life_table.pxi describes SHIFT and SHARE.
cdef enum:
    LOG_RATE, EFFECT, SHIFT, SHARE, PARAMETERS

# Below this age, in steps, a Weibull hazard is held constant, so that the cumulative hazard
# has a finite slope at age 0.
cdef const double MIN_AGE = 1e-6

# The fields of `Step`, for a block of tables.
cdef struct StepBlock:
    lanes low, high, failed, withdrawn, staying, share, fitted, side, exact, group
    lanes saturated  # an open step's log likelihood at the width that fits it best

# One life table in each lane, with the bounds on its parameters.
cdef struct TableBlock:
    StepBlock* steps
    Py_ssize_t n
    bint weibull
    lanes top  # a Weibull cumulative hazard is rate * (age / top)**shape
    lanes least[PARAMETERS]
    lanes most[PARAMETERS]

# A function of the parameters, to second order. Only the lower triangle of its Hessian is
# used.
cdef struct Taylor:
    lanes value
    lanes gradient[PARAMETERS]
    lanes hessian[PARAMETERS][PARAMETERS]

# An age, with its derivatives in the shift, in the share, and in both.
cdef struct Age:
    lanes value, by_shift, by_share, by_both

# The parameters, with the exponentials of LOG_RATE and EFFECT.
cdef struct Law:
    lanes log_rate, rate, effect, shift, share


cdef inline Age age_at(lanes edge, lanes shift) noexcept nogil:
    """Return the age at a step's edge after the shift, cut off at 0."""
    return Age(larger(edge + shift, 0.0), if_less(edge + shift, 0.0, 0.0, 1.0), 0.0, 0.0)


cdef inline void cumulative_hazard(
    const TableBlock* t, const Law* law, lanes group, Age age, Taylor* out
) noexcept nogil:
    """Evaluate the cumulative hazard at an age, with its derivatives in the parameters."""
    # `hazard` and `slope` are its derivatives in the age. `growth` is that of its logarithm
    # in the effect, and `of_growth` and `of_hazard` carry the second derivatives.
    cdef lanes hazard = if_less(0.0, group, law.rate * law.effect, law.rate), slope = 0.0
    cdef lanes growth = group, of_growth = 0.0, of_hazard = group, at, older
    out.value = hazard * age.value
    if t.weibull:
        at, older = larger(age.value, MIN_AGE), if_less(age.value, MIN_AGE, 0.0, 1.0)
        growth = of_growth = law.effect * logarithm(at / t.top)
        hazard, of_hazard = power_at(law.log_rate + growth, -1.0) / at, growth + older
        out.value = hazard * age.value
        hazard = if_less(0.0, older, hazard * law.effect, hazard)
        slope = older * (law.effect - 1.0) * hazard / at
    out.gradient[LOG_RATE], out.gradient[EFFECT] = out.value, growth * out.value
    out.gradient[SHIFT], out.gradient[SHARE] = hazard * age.by_shift, hazard * age.by_share
    for i in range(<int>PARAMETERS):
        out.hessian[i][<int>LOG_RATE] = out.gradient[i]
    out.hessian[EFFECT][EFFECT] = (growth * growth + of_growth) * out.value
    out.hessian[SHIFT][EFFECT] = of_hazard * out.gradient[SHIFT]
    out.hessian[SHARE][EFFECT] = of_hazard * out.gradient[SHARE]
    out.hessian[SHIFT][SHIFT] = slope * age.by_shift * age.by_shift
    out.hessian[SHARE][SHIFT] = slope * age.by_shift * age.by_share + hazard * age.by_both
    out.hessian[SHARE][SHARE] = slope * age.by_share * age.by_share


cdef inline void add_derivatives(
    Taylor* total, lanes factor, const Taylor* x
) noexcept nogil:
    """Add a multiple of the gradient and the Hessian of x to the total."""
    for i in range(<int>PARAMETERS):
        total.gradient[i] += factor * x.gradient[i]
        for j in range(i + 1):
            total.hessian[i][j] += factor * x.hessian[i][j]


cdef inline void add_product(
    Taylor* total, lanes factor, const Taylor* x, const Taylor* y
) noexcept nogil:
    """Add a multiple of the outer product of two gradients to the total's Hessian."""
    for i in range(<int>PARAMETERS):
        for j in range(i + 1):
            total.hessian[i][j] += factor * x.gradient[i] * y.gradient[j]


cdef inline void subtract(const Taylor* x, const Taylor* y, Taylor* out) noexcept nogil:
    """Subtract two cumulative hazards, with their derivatives."""
    out.value = larger(x.value - y.value, 0.0)
    for i in range(<int>PARAMETERS):
        out.gradient[i] = x.gradient[i] - y.gradient[i]
        for j in range(i + 1):
            out.hessian[i][j] = x.hessian[i][j] - y.hessian[i][j]


cdef inline lanes failures_among_the_due(
    lanes d, lanes c, lanes g, lanes ratio
) noexcept nogil:
    """Return the expected failures among the units that were due to be withdrawn.

    They solve a quadratic, and the likeliest p is (c + these) / (d + c + g). `ratio` is the
    probability that such a unit fails in the step, over that of any other unit.
    """
    cdef lanes middle = g + d * (1.0 - ratio) + ratio * c, product = ratio * c * d
    cdef lanes radical = root(larger(middle * middle - 4.0 * (1.0 - ratio) * product, 0.0))
    return smaller(2.0 * product / larger(middle + radical, TINY), d)


cdef inline void add_to_likelihood(
    const TableBlock* t, const Law* law, const StepBlock* s, Taylor* end, Taylor* total
) noexcept nogil:
    """Add one step's terms to the total.

    `end` holds the cumulative hazard at the step's start, and is advanced to its end.
    """
    cdef Age low = age_at(s.low, law.shift), high = age_at(s.high, law.shift), middle
    cdef Taylor start = end[0], whole, part
    part.value = 0.0
    cumulative_hazard(t, law, s.group, high, end)
    subtract(end, &start, &whole)
    cdef lanes fail, survive, fail_early = 0.0, survive_early = 1.0, p = 0.0, q = 1.0
    both_tails(whole.value, 1.0, &fail, &survive)
    fail = larger(fail, TINY)
    # An open step counts only if its failures lie beyond this bound on its width.
    cdef lanes misfit = s.side * (s.failed * survive - s.staying * fail)
    cdef lanes counts = if_less(misfit, 0.0, 0.0, 1.0)
    cdef lanes d = counts * s.failed, c = s.withdrawn, g = counts * s.staying, share, due
    cdef bint any_withdrawn = any_less(0.0, c)
    if any_withdrawn:
        share = s.share + s.fitted * law.share
        middle.value = low.value + share * (high.value - low.value)
        middle.by_shift = low.by_shift + share * (high.by_shift - low.by_shift)
        middle.by_share = s.fitted * (high.value - low.value)
        middle.by_both = s.fitted * (high.by_shift - low.by_shift)
        cumulative_hazard(t, law, s.group, middle, &part)
        subtract(&part, &start, &part)
        both_tails(part.value, 1.0, &fail_early, &survive_early)
        due = failures_among_the_due(d, c, g, smaller(fail_early / fail, 1.0))
        p = if_less(0.0, c, (c + due) / (d + c + g), 0.0)
        q = if_less(0.0, c, (g + (d - due)) / (d + c + g), 1.0)
    cdef lanes chance = larger(p * fail_early + q * fail, TINY), inverse = 1.0 / chance
    cdef lanes late = q * survive * inverse, early = p * survive_early * inverse
    total.value += d * logarithm(chance) - g * whole.value - counts * s.saturated
    add_derivatives(total, d * late - g, &whole)
    add_product(total, -d * late * (1.0 + late), &whole, &whole)
    if not any_withdrawn:
        return
    p, q = larger(p, TINY), larger(q, TINY)
    total.value += c * (logarithm(p) - part.value) + g * logarithm(q)
    add_derivatives(total, d * early - c, &part)
    # Profiling out p removes some of the curvature in the hazards.
    cdef lanes gap = (fail - fail_early) * inverse
    cdef lanes on_p = d * gap * gap + c / (p * p) + g / (q * q)
    cdef lanes follows = d * inverse / root(on_p)
    follows = if_less(LOGLIK_TOLERANCE, smaller(p, q), follows, 0.0)
    cdef lanes by_part = follows * survive_early * (fail * inverse)
    cdef lanes by_whole = -follows * survive * (fail_early * inverse)
    cdef lanes mixed = by_part * by_whole - d * early * late
    add_product(total, by_part * by_part - d * early * (1.0 + early), &part, &part)
    add_product(total, by_whole * by_whole, &whole, &whole)
    add_product(total, mixed, &part, &whole)
    add_product(total, mixed, &whole, &part)


cdef void table_likelihood(const TableBlock* t, const lanes* x, Taylor* out) noexcept nogil:
    """Evaluate the log likelihood and its derivatives at the parameters x."""
    cdef lanes rate = power_at(x[<int>LOG_RATE], -1.0)
    cdef lanes effect = power_at(x[<int>EFFECT], -1.0)
    cdef Law law = Law(x[<int>LOG_RATE], rate, effect, x[<int>SHIFT], x[<int>SHARE])
    cdef const StepBlock* s
    cdef Taylor total, edge
    memset(&total, 0, sizeof(Taylor))
    for i in range(t.n):
        s = t.steps + i
        if not (i and t.weibull) or any_less(0.0, magnitude(s.low - t.steps[i - 1].high)):
            cumulative_hazard(t, &law, s.group, age_at(s.low, law.shift), &edge)
        add_to_likelihood(t, &law, s, &edge, &total)
        total.value += s.exact * (law.log_rate + s.group * x[<int>EFFECT])
        total.gradient[LOG_RATE] += s.exact
        total.gradient[EFFECT] += s.exact * s.group
    out[0] = total
