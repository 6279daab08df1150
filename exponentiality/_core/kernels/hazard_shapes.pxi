# The alternatives of `hazard_test` at one sample size: shapes of the failure rate, and
# their weights.
#
# A shape gives each spacing a rate, and the logarithms of those rates sum to 0. The rate is
# a step function of the rank with few steps, so a shape needs the total time on test at
# only a few failures, whatever n is. tests/reference/hazard.py writes out every spacing's
# rate instead.

DEPARTURES = (
    "rising", "falling", "hump", "bathtub", "late start", "early failures", "short tail",
    "heavy tail", "cluster", "gap",
)

cdef enum Kind:  # in the order of DEPARTURES
    RISING, FALLING, HUMP, BATHTUB, LATE_START, EARLY_FAILURES, SHORT_TAIL, HEAVY_TAIL
    CLUSTER, GAP, KINDS

cdef enum:
    SMOOTH_SHAPES = 12  # directions in the plane of the time and its logarithm
    SMOOTH_STEPS = 24  # in each; they keep about 98% of a smooth curve's information
    LENGTHS = 5  # lengths of a block of spacings at either end, up to a third of them
    FIFTHS = 7  # blocks of a fifth of the spacings, which start at 10%, 20%, ... 70%
    END_STEPS = 7  # in a shape of the tail, of 1, 1, 2, 4, ... spacings from the end
    FAMILIES = 14, BROAD_FAMILIES = 9
    SHAPES = 48, BROAD_SHAPES = 24  # the others are local, and serve only large samples
    MAX_JUMPS = 4 * SHAPES  # in all the shapes that are not smooth
    MAX_CACHED_SIZE = 4096  # shapes are cached up to this n, at 6 kB or less for each n

# Each shape is scaled to have this expected log likelihood ratio when it is true. The power
# is the same for values from 2 to 5.
cdef const double SHAPE_SIZE = 3
# The short tail has the rates of a sample that has lost this many of its largest values.
cdef const double CUT_OFF = 4
# The heavy tail lowers the rate of the last spacing by this fraction, as an outlier would.
cdef const double OUTLYING = 0.8
# A small sample shows little but smooth shapes. At these sample sizes, a rising rate has
# twice its limiting weight, and the first spacing and the shapes of the tail or the middle
# have half of theirs (studies/hazard).
cdef const double RISING_DOUBLED_AT = 10, FIRST_HALVED_AT = 20, LOCAL_HALVED_AT = 100
# Up to this sample size a local shape can hardly outweigh the rest, and would only cost
# time.
cdef const double LOCAL_BEYOND = 24
# The scaling of a shape ends after a Newton step this small, whose square is then the
# error.
cdef const double SIZING_PRECISION = 1e-7
# No likelihood ratio is taken to be further than this below the largest, in logarithms,
# which keeps the powers clear of slow subnormal numbers.
cdef const double MAX_LOG_RATIO = 600

# How a family's weight changes with the sample size: see `weight_at`.
cdef enum Growth:
    STEADY, AS_RISING, AS_FIRST, AS_TAIL, AS_LOCAL

cdef struct Family:
    Kind kind
    int shapes  # their number; they share the weight equally
    double weight  # its limit in large samples
    Growth growth

# The weights trade mean power against the worst regret; studies/hazard measures both.
# `build_shapes` follows this order.
cdef Family[FAMILIES] FAMILY = [
    Family(RISING, 3, 0.093, AS_RISING),
    Family(FALLING, 3, 0.108, STEADY),
    Family(HUMP, 3, 0.059, STEADY),
    Family(BATHTUB, 3, 0.020, STEADY),
    Family(LATE_START, 1, 0.382, AS_FIRST),  # the first spacing
    Family(LATE_START, LENGTHS - 1, 0.015, STEADY),
    Family(EARLY_FAILURES, LENGTHS, 0.040, STEADY),
    Family(SHORT_TAIL, 1, 0.070, AS_TAIL),  # a truncated distribution
    Family(HEAVY_TAIL, 1, 0.035, AS_TAIL),  # an outlier
    Family(SHORT_TAIL, LENGTHS, 0.015, AS_LOCAL),
    Family(HEAVY_TAIL, LENGTHS - 1, 0.012, AS_LOCAL),
    Family(CLUSTER, FIFTHS, 0.040, AS_LOCAL),
    Family(GAP, FIFTHS, 0.091, AS_LOCAL),
    Family(GAP, 1, 0.027, AS_LOCAL),  # any one long spacing
]

# The directions of the smooth shapes: three each for rising, falling, hump and bathtub.
cdef int[SMOOTH_SHAPES] DEGREES = [-30, 0, 30, 150, 180, 210, 60, 90, 120, 240, 270, 300]

# A step function of the rank. Step s has `level[s]`, and ends before spacing `end[s]`.
cdef struct Steps:
    int count
    Py_ssize_t end[SMOOTH_STEPS]
    double level[SMOOTH_STEPS]

# All the shapes, summed by parts. The sum of rate times spacing is the last rate times the
# total time on test, plus each jump times the time on test before its edge.
cdef struct Shapes:
    double weight[SHAPES]
    double opening[2 * LENGTHS]  # lengths of the initial blocks, the next shapes
    double last_rate[SHAPES]
    double min_root  # the smallest root whose n-th power is a normal number
    int smooth_edges
    Py_ssize_t smooth_edge[SMOOTH_STEPS]
    double smooth_jump[SMOOTH_STEPS][SMOOTH_SHAPES]
    int built  # the shapes built so far; finally all but the last
    bint has_local
    int jumps_end[SHAPES]
    Py_ssize_t edge[MAX_JUMPS]
    double jump[MAX_JUMPS]
    double long_jump  # the last shape's jump, which applies to the longest spacing


cdef inline Py_ssize_t length_of_step(const Steps* steps, int s) noexcept nogil:
    return steps.end[s] - (steps.end[s - 1] if s else 0)


cdef void add_step(Steps* steps, Py_ssize_t end, double level) noexcept nogil:
    """Append a step, unless it would be empty."""
    if end > (steps.end[steps.count - 1] if steps.count else 0):
        steps.end[steps.count], steps.level[steps.count] = end, level
        steps.count += 1


cdef void standardise(Steps* steps) noexcept nogil:
    """Shift and scale the levels, so that over the spacings they sum to 0 with norm 1."""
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
        # Apply Newton's method to the root of the excess, which is nearly linear.
        change = 2 * (sqrt(wanted * excess) - excess) / slope
        scale += change
    for s in range(steps.count):
        steps.level[s] = exp(scale * steps.level[s])


cdef void add_smooth_shapes(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    """Add the linear combinations of the expected order statistics and their logarithms."""
    cdef Steps time, log_time, trend, curve, steps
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
    trend = curve = steps = time
    for s in range(count):
        trend.level[s] = log_time.level[s] + time.level[s]
        curve.level[s] = log_time.level[s] - time.level[s]
    standardise(&trend)
    standardise(&curve)
    for k in range(<int>SMOOTH_SHAPES):
        angle = DEGREES[k] * (M_PI / 180)
        for s in range(count):
            steps.level[s] = cos(angle) * trend.level[s] + sin(angle) * curve.level[s]
        turn_to_rates(&steps, SHAPE_SIZE)
        for s in range(count - 1):
            shapes.smooth_jump[s][k] = steps.level[s] - steps.level[s + 1]
        shapes.last_rate[k], shapes.jumps_end[k] = steps.level[count - 1], 0
    shapes.smooth_edges, shapes.built = count - 1, SMOOTH_SHAPES


cdef void add_shape(Shapes* shapes, Steps* steps) noexcept nogil:
    """Scale a step function, and append it as its jumps and its last rate."""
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
    Py_ssize_t n, double start, double end, double level
) noexcept nogil:
    """Return the step function that has this level from `start` to `end`, and else 0.

    A spacing that is covered in part has that part of the level, which keeps the statistic
    smooth in n.
    """
    cdef Steps steps
    cdef Py_ssize_t first = <Py_ssize_t>ceil(start), last = <Py_ssize_t>floor(end)
    steps.count = 0
    add_step(&steps, <Py_ssize_t>floor(start), 0)
    add_step(&steps, first, level * (min(<double>first, end) - start))
    add_step(&steps, last, level)
    add_step(&steps, <Py_ssize_t>ceil(end), level * (end - last))
    add_step(&steps, n, 0)
    return steps


cdef void add_block(
    Shapes* shapes, Py_ssize_t n, double start, double end, double level
) noexcept nogil:
    """Add a shape whose rate is high (level 1) or low (level -1) on a block of spacings."""
    cdef Steps steps = steps_of_a_block(n, start, end, level)
    add_shape(shapes, &steps)


cdef void add_tail(Shapes* shapes, Py_ssize_t n, double missing) noexcept nogil:
    """Add a shape whose rate is as if `missing` more units were at risk."""
    cdef Steps steps
    cdef Py_ssize_t at_risk = 1 << (END_STEPS - 1), half
    steps.count = 0
    add_step(&steps, n - at_risk, 0)
    while at_risk:
        half = at_risk // 2
        add_step(&steps, n - half, log1p(2 * missing / (at_risk + half + 1)))
        at_risk = half
    add_shape(shapes, &steps)


cdef inline double block_length(int j, double shortest, Py_ssize_t n) noexcept nogil:
    """Return block length j of a geometric sequence from `shortest` to n / 3."""
    return shortest * pow(n / (3 * shortest), j / (<int>LENGTHS - 1.0))


cdef void add_long_spacing(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    """Add the shape of one long spacing. It is larger, to stand out among its n places."""
    cdef Steps steps = steps_of_a_block(n, 0, 1, -1)
    turn_to_rates(&steps, SHAPE_SIZE + log(n))
    shapes.long_jump = steps.level[0] - steps.level[1]
    shapes.last_rate[SHAPES - 1] = steps.level[1]


cdef void add_local_shapes(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    """Add the local shapes: blocks at the end, blocks in the middle, one long spacing."""
    for j in range(<int>LENGTHS):
        add_block(shapes, n, n - block_length(j, 2, n), n, 1)
    for j in range(1, <int>LENGTHS):
        add_block(shapes, n, n - block_length(j, 1, n), n, -1)
    for j in range(1, <int>FIFTHS + 1):
        add_block(shapes, n, j * n / 10.0, (j + 2) * n / 10.0, 1)
    for j in range(1, <int>FIFTHS + 1):
        add_block(shapes, n, j * n / 10.0, (j + 2) * n / 10.0, -1)
    add_long_spacing(shapes, n)


cdef double weight_at(Family family, double n) noexcept nogil:
    """Return a family's weight in a sample of n, before the weights are normalised."""
    if family.growth == AS_RISING:
        return family.weight * (1 + RISING_DOUBLED_AT / n)
    if family.growth == AS_FIRST:
        return family.weight / (1 + FIRST_HALVED_AT / n)
    if family.growth == STEADY:
        return family.weight
    cdef double start = LOCAL_BEYOND if family.growth == AS_LOCAL else 0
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
    # The long spacing could be any of n, and only the likeliest is counted. Leaving terms
    # out of the sum keeps its null mean at most 1.
    shapes.weight[SHAPES - 1] /= n


cdef void build_shapes(Shapes* shapes, Py_ssize_t n) noexcept nogil:
    cdef int j
    weigh_shapes(shapes, n)
    shapes.min_root = exp(-MAX_LOG_RATIO / n)
    add_smooth_shapes(shapes, n)
    # One short spacing is no evidence, so a block with a high rate has at least two.
    for j in range(2 * LENGTHS):
        shapes.opening[j] = block_length(j % LENGTHS, 1 if j < LENGTHS else 2, n)
        add_block(shapes, n, 0, shapes.opening[j], -1 if j < LENGTHS else 1)
    add_tail(shapes, n, CUT_OFF)
    add_tail(shapes, n, -OUTLYING)
    shapes.has_local = n > LOCAL_BEYOND
    if shapes.has_local:
        add_local_shapes(shapes, n)


cdef atomic[void*] SHAPE_CACHE[MAX_CACHED_SIZE + 1]


cdef inline const Shapes* shapes_at(Py_ssize_t n, Shapes* storage) noexcept nogil:
    """Return the shapes for this n, from the cache, or else built in `storage`.

    Building them takes many exponentials for each shape.
    """
    cdef void* cached = SHAPE_CACHE[n].load() if n <= MAX_CACHED_SIZE else NULL
    cdef void* nothing = NULL
    if cached:
        return <Shapes*>cached
    build_shapes(storage, n)
    cached = PyMem_RawMalloc(sizeof(Shapes)) if n <= MAX_CACHED_SIZE else NULL
    if cached:
        memcpy(cached, storage, sizeof(Shapes))
        if not SHAPE_CACHE[n].compare_exchange_strong(nothing, cached):
            PyMem_RawFree(cached)  # another thread was quicker
    return storage


def hazard_shapes(Py_ssize_t n):
    """Return each shape's weight, last rate and jumps; and the jump of the last shape."""
    cdef Shapes shapes
    if n <= LOCAL_BEYOND:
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
    return listed, shapes.long_jump
