# The shapes of the failure rate that the hazard test weighs, at one sample size.
# A shape gives each spacing a rate, and the logarithms of those sum to 0. The rates change
# in a few steps, so a shape needs the time on test at a few failures only, whatever n is.
# tests/reference/hazard.py writes out every spacing's rate instead.

DEPARTURES = (
    "rising", "falling", "hump", "bathtub", "late start", "early failures", "short tail",
    "heavy tail", "cluster", "gap",
)

cdef enum Kind:  # in the order of those names
    RISING, FALLING, HUMP, BATHTUB, LATE_START, EARLY_FAILURES, SHORT_TAIL, HEAVY_TAIL
    CLUSTER, GAP, KINDS

cdef enum:
    SMOOTH_SHAPES = 12  # directions in the plane of the time and its logarithm
    SMOOTH_STEPS = 24  # of each; they keep about 98% of what a smooth curve would tell
    RUNGS = 5  # lengths of a block at an end of the sample, up to a third of it
    FIFTHS = 7  # blocks in the middle, which start at 10%, 20%, ... 70%
    END_STEPS = 7  # of 1, 1, 2, 4, ... spacings, from the end
    FAMILIES = 14, BROAD_FAMILIES = 9
    SHAPES = 48, BROAD_SHAPES = 24  # the others are fine ones
    MOST_JUMPS = 4 * SHAPES  # of the shapes that are not smooth, together
    LONGEST_KEPT = 4096  # samples, whose shapes last; at most 6 kB for each size

cdef:
    # The mean log likelihood ratio of a shape that is true. Power is the same from 2 to 5.
    const double SHAPE_SIZE = 3
    # A cut-off law has lost so many values; an outlier takes this share of the last rate.
    const double CUT_OFF = 4, OUTLYING = 0.8
    # A small sample shows little but smooth shapes. At these sizes a rising rate has twice
    # its weight, and the first spacing and the shapes of a tail or the middle half theirs.
    const double RISING_DOUBLED_AT = 10, FIRST_HALVED_AT = 20, LOCAL_HALVED_AT = 100
    # Up to this size a fine shape can hardly outweigh the rest, and would only cost time.
    const double FINE_BEYOND = 24
    const double SIZING_PRECISION = 1e-7  # of the last Newton step, which then squares it

cdef enum Growth:
    STEADY, AS_RISING, AS_FIRST, AS_TAIL, AS_FINE

cdef struct Family:
    Kind kind
    int shapes  # which share the weight equally
    double weight  # in a large sample
    Growth growth

# The weights trade mean power against the worst regret; studies/hazard measures both.
# `build_shapes` follows this order.
cdef Family[FAMILIES] FAMILY = [
    Family(RISING, 3, 0.093, AS_RISING),
    Family(FALLING, 3, 0.108, STEADY),
    Family(HUMP, 3, 0.059, STEADY),
    Family(BATHTUB, 3, 0.020, STEADY),
    Family(LATE_START, 1, 0.382, AS_FIRST),  # the first spacing
    Family(LATE_START, RUNGS - 1, 0.015, STEADY),
    Family(EARLY_FAILURES, RUNGS, 0.040, STEADY),
    Family(SHORT_TAIL, 1, 0.070, AS_TAIL),  # a cut-off
    Family(HEAVY_TAIL, 1, 0.035, AS_TAIL),  # an outlier
    Family(SHORT_TAIL, RUNGS, 0.015, AS_FINE),
    Family(HEAVY_TAIL, RUNGS - 1, 0.012, AS_FINE),
    Family(CLUSTER, FIFTHS, 0.040, AS_FINE),
    Family(GAP, FIFTHS, 0.091, AS_FINE),
    Family(GAP, 1, 0.027, AS_FINE),  # a pause: any one long spacing
]

cdef int[SMOOTH_SHAPES] DEGREES = [-30, 0, 30, 150, 180, 210, 60, 90, 120, 240, 270, 300]

# A shape before it is sized: step s has this level, up to the spacing before `end[s]`.
cdef struct Steps:
    int count
    Py_ssize_t end[SMOOTH_STEPS]
    double level[SMOOTH_STEPS]

# The sum of rate times spacing is the last rate times the total time on test, plus each
# jump times the time on test over the spacings before its edge.
cdef struct Shapes:
    double weight[SHAPES]
    double opening[2 * RUNGS]  # lengths of the blocks at the start, which come next
    double last_rate[SHAPES]
    double least_ratio  # whose n-th power is still a normal number
    int smooth_edges
    Py_ssize_t smooth_edge[SMOOTH_STEPS]
    double smooth_jump[SMOOTH_STEPS][SMOOTH_SHAPES]
    int built  # so far, and in the end all that have steps of their own
    bint has_fine
    int jumps_end[SHAPES]
    Py_ssize_t edge[MOST_JUMPS]
    double jump[MOST_JUMPS]
    double pause_jump  # of the last shape, which applies to the longest spacing


cdef inline Py_ssize_t length_of_step(const Steps* steps, int s) noexcept nogil:
    return steps.end[s] - (steps.end[s - 1] if s else 0)


cdef void add_step(Steps* steps, Py_ssize_t end, double level) noexcept nogil:
    if end > (steps.end[steps.count - 1] if steps.count else 0):
        steps.end[steps.count], steps.level[steps.count] = end, level
        steps.count += 1


cdef void standardise(Steps* steps) noexcept nogil:
    """Over the spacings, the levels then sum to 0 and their squares to 1."""
    cdef double total = 0, squares = 0
    for s in range(steps.count):
        total += length_of_step(steps, s) * steps.level[s]
    for s in range(steps.count):
        steps.level[s] -= total / steps.end[steps.count - 1]
        squares += length_of_step(steps, s) * steps.level[s] * steps.level[s]
    for s in range(steps.count):
        steps.level[s] /= sqrt(squares)


cdef void turn_to_rates(Steps* steps, double size) noexcept nogil:
    """Scale the levels g until n ln <exp(-g)> is `size`, and replace them by exp(g)."""
    standardise(steps)
    cdef double n = steps.end[steps.count - 1], wanted = n * expm1(size / n)
    cdef double scale = sqrt(2 * size), change = scale, excess, slope, growth
    while fabs(change) > SIZING_PRECISION:
        excess = slope = 0
        for s in range(steps.count):
            growth = length_of_step(steps, s) * expm1(-scale * steps.level[s])
            excess += growth
            slope -= growth * steps.level[s]
        # Newton's method on the root of the excess, which is nearly a straight line.
        change = 2 * (sqrt(wanted * excess) - excess) / slope
        scale += change
    for s in range(steps.count):
        steps.level[s] = exp(scale * steps.level[s])


cdef void add_smooth_shapes(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    cdef Steps time, log_time, trend, bend, steps
    cdef Py_ssize_t count = min(n, <Py_ssize_t>SMOOTH_STEPS), start = 0, end, below, above
    cdef double middle, angle
    time.count = log_time.count = 0
    for s in range(1, count + 1):
        # The steps shorten towards both ends, where the curves are steep.
        below, above = s * s * s, (count - s) * (count - s) * (count - s)
        end = s + ((n - count) * below + (below + above) // 2) // (below + above)
        middle = -log1p(-(start + end) / (2.0 * n + 1))
        add_step(&time, end, middle)
        add_step(&log_time, end, log(middle))
        shapes.smooth_edge[s - 1] = start = end
    standardise(&time)
    standardise(&log_time)
    trend = bend = steps = time
    for s in range(count):
        trend.level[s] = log_time.level[s] + time.level[s]
        bend.level[s] = log_time.level[s] - time.level[s]
    standardise(&trend)
    standardise(&bend)
    for k in range(<int>SMOOTH_SHAPES):
        angle = DEGREES[k] * (M_PI / 180)
        for s in range(count):
            steps.level[s] = cos(angle) * trend.level[s] + sin(angle) * bend.level[s]
        turn_to_rates(&steps, SHAPE_SIZE)
        for s in range(count - 1):
            shapes.smooth_jump[s][k] = steps.level[s] - steps.level[s + 1]
        shapes.last_rate[k], shapes.jumps_end[k] = steps.level[count - 1], 0
    shapes.smooth_edges, shapes.built = count - 1, SMOOTH_SHAPES


cdef void add_shape(Shapes* shapes, Steps* steps) noexcept nogil:
    cdef int j = shapes.jumps_end[shapes.built - 1]
    turn_to_rates(steps, SHAPE_SIZE)
    for s in range(steps.count - 1):
        shapes.edge[j], shapes.jump[j] = steps.end[s], steps.level[s] - steps.level[s + 1]
        j += 1
    if j % 2:  # the kernel takes them in pairs
        shapes.edge[j], shapes.jump[j] = steps.end[steps.count - 1], 0
        j += 1
    shapes.last_rate[shapes.built] = steps.level[steps.count - 1]
    shapes.jumps_end[shapes.built] = j
    shapes.built += 1


cdef Steps steps_of_a_block(
    Py_ssize_t n, double start, double stop, double level
) noexcept nogil:
    """A spacing that it covers in part has that part of the level, to be smooth in n."""
    cdef Steps steps
    cdef Py_ssize_t first = <Py_ssize_t>ceil(start), last = <Py_ssize_t>floor(stop)
    steps.count = 0
    add_step(&steps, <Py_ssize_t>floor(start), 0)
    add_step(&steps, first, level * (min(<double>first, stop) - start))
    add_step(&steps, last, level)
    add_step(&steps, <Py_ssize_t>ceil(stop), level * (stop - last))
    add_step(&steps, n, 0)
    return steps


cdef void add_block(
    Shapes* shapes, Py_ssize_t n, double start, double stop, double level
) noexcept nogil:
    cdef Steps steps = steps_of_a_block(n, start, stop, level)
    add_shape(shapes, &steps)


cdef void add_tail(Shapes* shapes, Py_ssize_t n, double missing) noexcept nogil:
    """With j units left, the rate is as if `missing` more were."""
    cdef Steps steps
    cdef Py_ssize_t most = 1 << (END_STEPS - 1)
    steps.count = 0
    add_step(&steps, n - most, 0)
    while most:
        add_step(&steps, n - most // 2, log1p(2 * missing / (most + most // 2 + 1)))
        most //= 2
    add_shape(shapes, &steps)


cdef inline double rung(int j, double shortest, Py_ssize_t n) noexcept nogil:
    return shortest * pow(n / (3 * shortest), j / (<int>RUNGS - 1.0))


cdef void add_pause(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    """It is larger than the others, to stand out among the n places that it could have."""
    cdef Steps steps = steps_of_a_block(n, 0, 1, -1)
    turn_to_rates(&steps, SHAPE_SIZE + log(n))
    shapes.pause_jump = steps.level[0] - steps.level[1]
    shapes.last_rate[SHAPES - 1] = steps.level[1]


cdef void add_fine_shapes(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    for j in range(<int>RUNGS):
        add_block(shapes, n, n - rung(j, 2, n), n, 1)
    for j in range(1, <int>RUNGS):
        add_block(shapes, n, n - rung(j, 1, n), n, -1)
    for j in range(1, <int>FIFTHS + 1):
        add_block(shapes, n, j * n / 10.0, (j + 2) * n / 10.0, 1)
    for j in range(1, <int>FIFTHS + 1):
        add_block(shapes, n, j * n / 10.0, (j + 2) * n / 10.0, -1)
    add_pause(shapes, n)


cdef double weight_at(Family family, double n) noexcept nogil:
    if family.growth == AS_RISING:
        return family.weight * (1 + RISING_DOUBLED_AT / n)
    if family.growth == AS_FIRST:
        return family.weight / (1 + FIRST_HALVED_AT / n)
    if family.growth == STEADY:
        return family.weight
    cdef double start = FINE_BEYOND if family.growth == AS_FINE else 0
    cdef double grown = max(n - start, 0.0) / (LOCAL_HALVED_AT - start)
    return family.weight * grown * grown / (1 + grown * grown)


cdef void weigh_shapes(Shapes* shapes, double n) noexcept nogil:
    cdef double total = 0
    cdef int k = 0
    for f in range(<int>FAMILIES):
        total += weight_at(FAMILY[f], n)
    for f in range(<int>FAMILIES):
        for _ in range(FAMILY[f].shapes):
            shapes.weight[k] = weight_at(FAMILY[f], n) / (total * FAMILY[f].shapes)
            k += 1
    # Of the n places of a pause, the likeliest stands for all. Leaving terms out of the
    # sum keeps its null mean at most 1.
    shapes.weight[SHAPES - 1] /= n


cdef void build_shapes(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    cdef int j
    weigh_shapes(shapes, n)
    shapes.least_ratio = exp(-600.0 / n)
    add_smooth_shapes(shapes, n)
    # One short spacing is no evidence, so a high rate needs two.
    for j in range(<int>RUNGS):
        shapes.opening[j], shapes.opening[RUNGS + j] = rung(j, 1, n), rung(j, 2, n)
    for j in range(2 * RUNGS):
        add_block(shapes, n, 0, shapes.opening[j], -1 if j < RUNGS else 1)
    add_tail(shapes, n, CUT_OFF)
    add_tail(shapes, n, -OUTLYING)
    shapes.has_fine = n > FINE_BEYOND
    if shapes.has_fine:
        add_fine_shapes(shapes, n)


cdef atomic[void*] KEPT_SHAPES[LONGEST_KEPT + 1]


cdef inline const Shapes* shapes_at(Py_ssize_t n, Shapes* room) noexcept nogil:
    """Building them takes many exponentials for each shape, so they are kept."""
    cdef void* kept = KEPT_SHAPES[n].load() if n <= LONGEST_KEPT else NULL
    cdef void* nothing = NULL
    if kept:
        return <Shapes*>kept
    build_shapes(room, n)
    kept = PyMem_RawMalloc(sizeof(Shapes)) if n <= LONGEST_KEPT else NULL
    if kept:
        memcpy(kept, room, sizeof(Shapes))
        if not KEPT_SHAPES[n].compare_exchange_strong(nothing, kept):
            PyMem_RawFree(kept)  # another thread was quicker
    return room


def hazard_shapes(Py_ssize_t n):
    """Each shape's weight, last rate, and jumps by edge; and then the pause's jump."""
    cdef Shapes shapes
    if n <= FINE_BEYOND:
        raise ValueError("So small a sample lacks some of the shapes.")
    build_shapes(&shapes, n)
    listed = []
    for k in range(shapes.built):
        if k < SMOOTH_SHAPES:
            jumps = {
                shapes.smooth_edge[s]: shapes.smooth_jump[s][k]
                for s in range(shapes.smooth_edges)
            }
        else:
            jumps = {
                shapes.edge[j]: shapes.jump[j]
                for j in range(shapes.jumps_end[k - 1], shapes.jumps_end[k])
                if shapes.edge[j] < n
            }
        listed.append((shapes.weight[k], shapes.last_rate[k], jumps))
    listed.append((shapes.weight[SHAPES - 1], shapes.last_rate[SHAPES - 1], {}))
    return listed, shapes.pause_jump
