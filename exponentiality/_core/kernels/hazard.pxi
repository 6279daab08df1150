# The hazard test's statistic: the logarithm of a weighted sum of likelihood ratios.
# A shape's ratio is (sum of rate times spacing / sum of spacings) ** -n. The powers are
# taken by squaring, relative to the largest, so they need no logarithm and cannot overflow.

cdef enum:
    POWERS = 12  # taken together, so that they stay in registers; it divides the counts

# Of the larger side of a hump or a bathtub, what the smaller must reach. More takes their
# names from slight ones. It is off a round number, so that whole numbers never sit on it.
cdef const double LEAST_TURN = 0.10003141


cdef inline lanes fill_time_on_test(const Sample* s) noexcept nogil:
    """scratch[i] becomes the sum of i spacings. Return the longest but for the two ends."""
    cdef const lanes* x = s.x
    cdef lanes* on_test = s.scratch
    cdef lanes at_risk = <double>s.n, total = at_risk * x[0], longest = 0.0, gap
    cdef Py_ssize_t n = s.n, i
    on_test[1] = total
    for i in range(1, n - 1):
        at_risk -= 1.0
        gap = at_risk * (x[i] - x[i - 1])
        longest = larger(gap, longest)
        total += gap
        on_test[i + 1] = total
    on_test[n] = total + (x[n - 1] - x[n - 2])
    return longest


cdef inline int count_of(const Shapes* shapes) noexcept nogil:
    return SHAPES if shapes.has_fine else BROAD_SHAPES


cdef inline lanes two_jumps(
    const Shapes* shapes, int j, const lanes* on_test
) noexcept nogil:
    cdef lanes first = shapes.jump[j] * on_test[shapes.edge[j]]
    return first + shapes.jump[j + 1] * on_test[shapes.edge[j + 1]]


cdef inline lanes fit_shapes(
    const Shapes* shapes, const lanes* on_test, lanes total, lanes longest, lanes* roots
) noexcept nogil:
    """The n-th root of each shape's likelihood ratio. Return the largest.

    The divisions are slow, so each is started as early as it can be.
    """
    cdef lanes smooth[SMOOTH_SHAPES]
    cdef lanes largest = 0.0, value, other
    cdef int j = 0, k
    for k in range(<int>SMOOTH_SHAPES):
        smooth[k] = shapes.last_rate[k] * total
    for e in range(shapes.smooth_edges):
        value = on_test[shapes.smooth_edge[e]]
        for k in range(<int>SMOOTH_SHAPES):
            smooth[k] += shapes.smooth_jump[e][k] * value
    for k in range(<int>SMOOTH_SHAPES):
        roots[k] = total / smooth[k]
    for k in range(<int>SMOOTH_SHAPES, shapes.built):
        value = shapes.last_rate[k] * total + two_jumps(shapes, j, on_test)
        j += 2
        while j < shapes.jumps_end[k]:
            value += two_jumps(shapes, j, on_test)
            j += 2
        roots[k] = total / value
    if shapes.has_fine:
        value = shapes.last_rate[SHAPES - 1] * total + shapes.pause_jump * longest
        roots[SHAPES - 1] = total / value
    for k in range(0, count_of(shapes), 4):
        value, other = larger(roots[k], roots[k + 1]), larger(roots[k + 2], roots[k + 3])
        largest = larger(larger(value, other), largest)
    return largest


cdef inline void weigh_ratios(
    const Shapes* shapes, lanes scaling, Py_ssize_t n, lanes* roots
) noexcept nogil:
    """Each becomes its shape's weight times (scaling * root) ** n."""
    cdef lanes power[POWERS]
    cdef const double* weight = &shapes.weight[0]
    cdef Py_ssize_t top = 1, bit
    cdef int k
    while 2 * top <= n:
        top *= 2
    for _ in range(count_of(shapes) // <int>POWERS):
        for k in range(<int>POWERS):
            power[k] = roots[k] = larger(scaling * roots[k], shapes.least_ratio)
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


# The evidence is divided by this power of the weight that the faded shapes leave. Quantile
# imputation varies less than random draws, and this and the next two make up for it. Too
# much, and the level passes 6%; too little, and it falls under 3% (studies/hazard).
cdef const double REWEIGHTING_POWER = 0.72
# The log evidence gains at most this for the variation that is hidden inside the cells
# (studies/hazard).
cdef const double MAX_HIDDEN_EVIDENCE = 1.35
# It gains half as much when the first cell expects this fraction of the failures
# (studies/hazard).
cdef const double HALF_HIDDEN_FRACTION = 0.8


cdef inline lanes allow_for_the_grid(
    const Shapes* shapes, const Sample* s, lanes* terms
) noexcept nogil:
    """Fade the blocks that are shorter than the first cell, as they see nothing there.

    Return what the log evidence gains: the others take over most of that weight, and
    centring has hidden the variation inside the cells. Without a grid, it is 0.
    """
    cdef lanes left = 1.0, cells, kept
    for j in range(2 * RUNGS):
        cells = s.first_cell_count * (1 / shapes.opening[j])
        kept = 1.0 / (1.0 + cells * cells)
        terms[SMOOTH_SHAPES + j] *= kept
        left -= shapes.weight[SMOOTH_SHAPES + j] * (1.0 - kept)
    cdef lanes share = smaller(s.first_cell_count / <double>s.n, 1.0)
    cdef lanes hidden = MAX_HIDDEN_EVIDENCE * share / (share + HALF_HIDDEN_FRACTION)
    return hidden - REWEIGHTING_POWER * logarithm(left)


cdef inline void require_a_turn(const Sample* s, lanes* evidence) noexcept nogil:
    """A steep rise or fall can suit a bent shape best. So unless the rate is seen to turn,
    the evidence of a hump or a bathtub counts for that rise or fall."""
    cdef const lanes* on_test = s.scratch
    cdef Py_ssize_t n = s.n, ends = (n + 2) // 4
    cdef lanes middle = on_test[n - ends] - on_test[ends]
    cdef lanes usual = middle * (<double>ends / (n - 2 * ends))
    # The time on test of the first and the last quarter, beyond what the middle suggests.
    cdef lanes first = on_test[ends] - usual, last = on_test[n] - on_test[n - ends] - usual
    cdef lanes low = smaller(first, last), high = larger(first, last)
    cdef lanes hump = if_less(LEAST_TURN * high, low, evidence[<int>HUMP], 0.0)
    cdef lanes bathtub = if_less(high, LEAST_TURN * low, evidence[<int>BATHTUB], 0.0)
    cdef lanes moved = (evidence[<int>HUMP] - hump) + (evidence[<int>BATHTUB] - bathtub)
    evidence[<int>HUMP], evidence[<int>BATHTUB] = hump, bathtub
    evidence[<int>RISING] += if_less(last, first, moved, 0.0)
    evidence[<int>FALLING] += if_less(last, first, 0.0, moved)


cdef inline lanes share_out(
    const Shapes* shapes, const Sample* s, const lanes* terms
) noexcept nogil:
    """Return their sum. The details are each kind's share of it, and then the number of
    the kind with the largest, from 1."""
    cdef lanes* details = <lanes*>s.details
    cdef lanes total = 0.0, largest = 0.0, chosen = 0.0, part, inverse
    cdef int kind
    for kind in range(<int>KINDS):
        details[kind] = 0.0
    for f in range(<int>FAMILIES if shapes.has_fine else <int>BROAD_FAMILIES):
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
    """Once the scratch holds the time on test."""
    cdef Shapes room
    cdef const Shapes* shapes = shapes_at(s.n, &room)
    cdef lanes terms[SHAPES]
    cdef lanes total = s.scratch[s.n]
    cdef lanes largest = fit_shapes(shapes, s.scratch, total, longest, terms)
    cdef lanes evidence = <double>s.n * logarithm(largest)
    weigh_ratios(shapes, 1.0 / largest, s.n, terms)
    if any_less(0.0, s.first_cell_count):
        evidence += allow_for_the_grid(shapes, s, terms)
    return evidence + logarithm(share_out(shapes, s, terms))


cdef lanes weight_of_evidence(const Sample* s) noexcept nogil:
    return weigh_evidence(s, fill_time_on_test(s))


register("hazard", weight_of_evidence, SORTED, 1, NO_PIECES, NULL, NULL, KINDS + 1)
