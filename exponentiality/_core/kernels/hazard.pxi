# The statistic of `hazard_test`: the logarithm of a weighted average of likelihood ratios,
# one for each shape of the failure rate in hazard_shapes.pxi.
#
# A shape gives spacing i a rate exp(g_i), with sum g = 0. The most powerful scale-invariant
# test against it (Lehmann and Romano 2005, chapter 6) has the likelihood ratio (sum
# exp(g_i) D_i / sum D_i)^-n. The powers are taken by repeated squaring, relative to the
# largest, so they need no logarithm and cannot overflow.

# This many powers are taken together, so that they stay in registers. It must divide SHAPES
# and BROAD_SHAPES.
cdef enum: POWERS = 12

# A hump or a bathtub keeps its name only if its smaller side is at least this fraction of
# its larger. A higher value would misname slight ones. It is not a round number, so that
# data in whole numbers never lies exactly on it.
cdef const double MIN_TURN = 0.10003141


cdef inline lanes fill_time_on_test(const Sample* s) noexcept nogil:
    """Set scratch[i] to the total time on test at failure i, counted from 1.

    Return the longest normalised spacing other than the first and the last.
    """
    cdef const lanes* x = s.x
    cdef lanes* ttt = s.scratch
    cdef lanes at_risk = <double>s.n, total = at_risk * x[0], longest = 0.0, gap
    cdef Py_ssize_t n = s.n, i
    ttt[1] = total
    for i in range(1, n - 1):
        at_risk -= 1.0
        gap = at_risk * (x[i] - x[i - 1])
        longest = larger(gap, longest)
        total += gap
        ttt[i + 1] = total
    ttt[n] = total + (x[n - 1] - x[n - 2])
    return longest


cdef inline int shape_count(const Shapes* shapes) noexcept nogil:
    return SHAPES if shapes.has_local else BROAD_SHAPES


cdef inline lanes two_jumps(const Shapes* shapes, int j, const lanes* ttt) noexcept nogil:
    """Return the terms of jumps j and j + 1 in a shape's weighted sum of spacings."""
    cdef lanes first = shapes.jump[j] * ttt[shapes.edge[j]]
    return first + shapes.jump[j + 1] * ttt[shapes.edge[j + 1]]


cdef inline lanes fit_shapes(
    const Shapes* shapes, const lanes* ttt, lanes total, lanes longest, lanes* roots
) noexcept nogil:
    """Write the n-th root of each shape's likelihood ratio, and return the largest.

    The divisions are slow, so each is started as early as it can be.
    """
    cdef lanes smooth[SMOOTH_SHAPES]
    cdef lanes largest = 0.0, value, other
    cdef int j = 0, k
    for k in range(<int>SMOOTH_SHAPES):
        smooth[k] = shapes.last_rate[k] * total
    for e in range(shapes.smooth_edges):
        value = ttt[shapes.smooth_edge[e]]
        for k in range(<int>SMOOTH_SHAPES):
            smooth[k] += shapes.smooth_jump[e][k] * value
    for k in range(<int>SMOOTH_SHAPES):
        roots[k] = total / smooth[k]
    for k in range(<int>SMOOTH_SHAPES, shapes.built):
        value = shapes.last_rate[k] * total + two_jumps(shapes, j, ttt)
        j += 2
        while j < shapes.jumps_end[k]:
            value += two_jumps(shapes, j, ttt)
            j += 2
        roots[k] = total / value
    if shapes.has_local:
        value = shapes.last_rate[SHAPES - 1] * total + shapes.long_jump * longest
        roots[SHAPES - 1] = total / value
    for k in range(0, shape_count(shapes), 4):
        value, other = larger(roots[k], roots[k + 1]), larger(roots[k + 2], roots[k + 3])
        largest = larger(larger(value, other), largest)
    return largest


cdef inline void weigh_ratios(
    const Shapes* shapes, lanes scaling, Py_ssize_t n, lanes* roots
) noexcept nogil:
    """Replace each root by its shape's weight times (scaling * root)^n."""
    cdef lanes power[POWERS]
    cdef const double* weight = &shapes.weight[0]
    cdef Py_ssize_t top = 1, bit
    cdef int k
    while 2 * top <= n:
        top *= 2
    for _ in range(shape_count(shapes) // <int>POWERS):
        for k in range(<int>POWERS):
            power[k] = roots[k] = larger(scaling * roots[k], shapes.min_root)
        bit = top >> 1
        while bit:
            for k in range(<int>POWERS):
                power[k] *= power[k]
            if n & bit:
                for k in range(<int>POWERS):
                    power[k] *= roots[k]
            bit >>= 1
        for k in range(<int>POWERS):
            roots[k] = power[k] * weight[k]
        roots += POWERS
        weight += POWERS


# The average ratio is divided by this power of the weight that remains after
# `allow_for_the_grid`. Quantile imputation varies less than random imputation, and this
# constant and the next two make up for that. If they are too large, the level passes 6%; if
# too small, it falls under 3% (studies/hazard).
cdef const double REWEIGHTING_POWER = 0.72
# The statistic gains at most this for the variation that is hidden inside the cells
# (studies/hazard).
cdef const double MAX_HIDDEN_EVIDENCE = 1.35
# It gains half as much when the first cell expects this fraction of the failures
# (studies/hazard).
cdef const double HALF_HIDDEN_FRACTION = 0.8


cdef inline lanes allow_for_the_grid(
    const Shapes* shapes, const Sample* s, lanes* terms
) noexcept nogil:
    """Down-weight the shapes that end within the first cell, as the data cannot show them.

    Return the correction to the statistic, which is 0 without a grid. The other shapes take
    over most of the weight, and quantile imputation has hidden the variation inside the
    cells.
    """
    cdef lanes remaining = 1.0, cells, kept
    for j in range(2 * LENGTHS):
        cells = s.first_cell_count * (1 / shapes.opening[j])
        kept = 1.0 / (1.0 + cells * cells)
        terms[SMOOTH_SHAPES + j] *= kept
        remaining -= shapes.weight[SMOOTH_SHAPES + j] * (1.0 - kept)
    cdef lanes fraction = smaller(s.first_cell_count / <double>s.n, 1.0)
    cdef lanes hidden = MAX_HIDDEN_EVIDENCE * fraction / (fraction + HALF_HIDDEN_FRACTION)
    return hidden - REWEIGHTING_POWER * logarithm(remaining)


cdef inline void require_a_turn(const Sample* s, lanes* evidence) noexcept nogil:
    """Credit a hump or a bathtub to a monotone rate, unless the rate is seen to turn.

    A steep rise or fall can fit one of those shapes best.
    """
    cdef const lanes* ttt = s.scratch
    cdef Py_ssize_t n = s.n, ends = (n + 2) // 4
    cdef lanes middle = ttt[n - ends] - ttt[ends]
    cdef lanes expected = middle * (<double>ends / (n - 2 * ends))
    # These are the excess time on test of the first and the last quarter of the failures.
    cdef lanes first = ttt[ends] - expected, last = ttt[n] - ttt[n - ends] - expected
    cdef lanes low = smaller(first, last), high = larger(first, last)
    cdef lanes hump = if_less(MIN_TURN * high, low, evidence[<int>HUMP], 0.0)
    cdef lanes bathtub = if_less(high, MIN_TURN * low, evidence[<int>BATHTUB], 0.0)
    cdef lanes moved = (evidence[<int>HUMP] - hump) + (evidence[<int>BATHTUB] - bathtub)
    evidence[<int>HUMP], evidence[<int>BATHTUB] = hump, bathtub
    evidence[<int>RISING] += if_less(last, first, moved, 0.0)
    evidence[<int>FALLING] += if_less(last, first, 0.0, moved)


cdef inline lanes sum_by_departure(
    const Shapes* shapes, const Sample* s, const lanes* terms
) noexcept nogil:
    """Return the sum of the terms, and report how it divides among the departures.

    The details are each departure's fraction of the sum, and then the number of the
    largest, counted from 1.
    """
    cdef lanes* details = <lanes*>s.details
    cdef lanes total = 0.0, largest = 0.0, chosen = 0.0, part, inverse
    cdef int kind
    for kind in range(<int>KINDS):
        details[kind] = 0.0
    for f in range(<int>FAMILIES if shapes.has_local else <int>BROAD_FAMILIES):
        part = terms[0]
        for k in range(1, FAMILY[f].shapes):
            part += terms[k]
        terms += FAMILY[f].shapes
        details[<int>FAMILY[f].kind] += part
        total += part
    require_a_turn(s, details)
    for kind in range(<int>KINDS):
        chosen = if_less(largest, details[kind], kind + 1.0, chosen)
        largest = larger(details[kind], largest)
    inverse = 1.0 / total
    for kind in range(<int>KINDS):
        details[kind] *= inverse
    details[<int>KINDS] = chosen
    return total


cdef lanes weigh_evidence(const Sample* s, lanes longest) noexcept nogil:
    """Return the statistic, once the scratch holds the total time on test."""
    cdef Shapes storage
    cdef const Shapes* shapes = shapes_at(s.n, &storage)
    cdef lanes terms[SHAPES]
    cdef lanes total = s.scratch[s.n]
    cdef lanes largest = fit_shapes(shapes, s.scratch, total, longest, terms)
    cdef lanes evidence = <double>s.n * logarithm(largest)
    weigh_ratios(shapes, 1.0 / largest, s.n, terms)
    if any_less(0.0, s.first_cell_count):
        evidence += allow_for_the_grid(shapes, s, terms)
    return evidence + logarithm(sum_by_departure(shapes, s, terms))


cdef lanes weight_of_evidence(const Sample* s) noexcept nogil:
    return weigh_evidence(s, fill_time_on_test(s))


register("hazard", weight_of_evidence, SORTED, 1, NO_PIECES, NULL, NULL, KINDS + 1)
