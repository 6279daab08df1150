# The profile likelihood and the conditional distribution of the Weibull shape k, for
# samples whose rows are true ages.
#
# In a complete or Type II censored sample, the conditional density of ln k is proportional
# to exp(profile) / k (Lawless 1978). It is log-concave, so a tail is integrated outward in
# panels. On each, the log density is replaced by the quintic that matches its value and two
# derivatives at both ends, and Gauss-Legendre quadrature is applied.

# A panel's width is bounded in ln k, in standard errors, and in the fall of the log
# density. These bounds make a tail good to about 1e-7.
cdef const double MAX_PANEL = 0.4, PANEL_ERRORS = 6, PANEL_FALL = 18
# The rest of a tail is taken to be exponential once that has this relative error.
cdef const double TAIL_RTOL = 1e-9
# This bounds the panels, so that no input can hang.
cdef const int MAX_PANELS = 200

# The positive half of the Gauss-Legendre rule of twelve points on [-1, 1].
cdef double[6] GAUSS_NODES = [
    0.1252334085114689, 0.3678314989981802, 0.5873179542866175,
    0.7699026741943047, 0.9041172563704748, 0.9815606342467192,
]
cdef double[6] GAUSS_WEIGHTS = [
    0.2491470458134027, 0.2334925365383546, 0.2031674267230657,
    0.1600783285433464, 0.1069393259953191, 0.0471753363865114,
]

# The log density, with its first two derivatives in ln k.
cdef struct Density:
    lanes value, slope, bend


cdef void density_at(const WeibullData* v, lanes k, Density* d) noexcept nogil:
    cdef Profile p
    profile_at(v, k, &p)
    d.value, d.slope = p.value - logarithm(k), k * p.slope - 1.0
    d.bend = k * (p.slope - k * p.curvature)


cdef lanes mean_in_panel(const Density* a, const Density* b, lanes half) noexcept nogil:
    """Return the mean density between a and b, relative to the density at a.

    `half` is half the signed width. The quintic is evaluated as an even and an odd part.
    """
    cdef lanes rise = 0.5 * (b.value - a.value), total = 0.0, even, odd
    cdef lanes turn = 0.5 * half * (b.slope - a.slope)
    cdef lanes excess = 0.5 * half * (b.slope + a.slope) - rise
    cdef lanes even_top = (0.5 * half * half * (b.bend + a.bend) - turn) / 8.0
    cdef lanes odd_top = (0.5 * half * half * (b.bend - a.bend) - 3.0 * excess) / 8.0
    cdef double x, u
    for j in range(6):
        x = GAUSS_NODES[j]
        u = x * x - 1
        even = rise + u * (0.5 * turn + u * even_top)
        odd = x * (rise + u * (0.5 * excess + u * odd_top))
        total += GAUSS_WEIGHTS[j] * (power_at(odd - even, 1.0) + power_at(-odd - even, 1.0))
    return 0.5 * total


cdef lanes log_mass_beyond(
    const WeibullData* v, lanes k, lanes side, lanes* log_density
) noexcept nogil:
    """Return the log of the mass beyond k, and write the log density at k.

    `side` is 1 or -1, and must lead away from the mode. A lane in which it is NaN is
    skipped.
    """
    cdef Density near, far
    cdef lanes active = if_equal(side, side, 1.0, 0.0), mass = 0.0
    cdef lanes width, panel, rest, error
    density_at(v, k, &near)
    log_density[0] = near.value
    for _ in range(MAX_PANELS):
        if not any_less(0.0, active):
            break
        width = smaller(PANEL_ERRORS / root(magnitude(near.bend)), MAX_PANEL)
        width = active * smaller(PANEL_FALL / magnitude(near.slope), width)
        k *= power_at(width, -side)
        density_at(v, k, &far)
        panel = width * mean_in_panel(&near, &far, 0.5 * side * width)
        panel *= power_at(log_density[0] - near.value, 1.0)
        mass += if_less(0.0, active, panel, 0.0)
        rest = power_at(log_density[0] - far.value, 1.0) / (-side * far.slope)
        error = rest * magnitude(far.bend) / (far.slope * far.slope)
        error = if_less(rest, 0.0, INFINITY, error)
        mass += if_less(error, TAIL_RTOL * mass, if_less(0.0, active, rest, 0.0), 0.0)
        active, near = if_less(TAIL_RTOL * mass, error, active, 0.0), far
    return log_density[0] + logarithm(mass)


cdef void load_weibull_data(
    const Batch* batch, Py_ssize_t block, Records* r
) noexcept nogil:
    """Load one block of samples into the records."""
    cdef Py_ssize_t first = block * LANES
    cdef int used = min(<Py_ssize_t>LANES, batch.count - first)
    r.given = load_block(batch, first, used, r.time, r.failed)
    if batch.units.data:
        load_column(batch, &batch.units, False, first, used, r.count)
    if r.entry:
        load_column(batch, &batch.entry, False, first, used, r.entry)
    if r.high:
        load_column(batch, &batch.high, False, first, used, r.high)


LONG_SAMPLE_PIECES = MAX_LANES


@cython.final
cdef class ShapeLikelihood:
    """The Weibull likelihoods of the samples in a part that has event indicators.

    Each method returns a column for each sample. If `joined`, the samples are the pieces of
    one long sample, which then uses all the lanes.
    """

    cdef Workspace space
    cdef WeibullData* blocks
    cdef Py_ssize_t count

    def __init__(self, part, bint joined):
        cdef Batch batch = describe_batch(part)
        if joined and (batch.count != MAX_LANES or batch.high.data):
            raise ValueError("These are not the pieces of a sample without intervals.")
        cdef Workspace loading = Workspace()
        cdef Py_ssize_t n = batch.width, blocks = (batch.count - 1) // LANES + 1
        cdef Records r
        cdef lanes top = 0.0
        r.time, r.failed, r.count = loading.take(n), loading.take(n), loading.take(n)
        r.entry = loading.take(n) if batch.entry.data else <lanes*>NULL
        r.high = loading.take(n) if batch.high.data else <lanes*>NULL
        cdef Py_ssize_t rows = n * weibull_columns(r.entry != NULL, r.high != NULL)
        self.space, self.count = Workspace(), batch.count
        self.blocks = <WeibullData*>self.space.take_bytes(
            (blocks + joined) * sizeof(WeibullData)
        )
        cdef lanes* memory = self.space.take(blocks * rows)
        with nogil:
            for i in range(n):
                r.count[i] = 1.0
            for block in range(blocks if joined else 0):
                load_weibull_data(&batch, block, &r)
                top = larger(<lanes>largest_lane(longest_survival(&r)), top)
            for block in range(blocks):
                load_weibull_data(&batch, block, &r)
                top = top if joined else longest_survival(&r)
                prepare_weibull_data(&r, top, memory + block * rows, self.blocks + block)
            if joined:
                join_pieces(self.blocks, self.blocks + blocks)
                self.blocks, self.count = self.blocks + blocks, 1

    cdef inline int used_in(self, Py_ssize_t block) noexcept nogil:
        return min(<Py_ssize_t>LANES, self.count - block * LANES)

    cdef inline lanes take(self, const double[::1] row, Py_ssize_t block) noexcept nogil:
        """Return a block's values from a row. Spare lanes repeat the last."""
        return load_each(&row[0], sizeof(double), block * LANES, self.used_in(block))

    cdef inline void put(
        self, double[:, ::1] table, Py_ssize_t block, const lanes* values
    ) noexcept nogil:
        """Write a block's values to its columns of the table."""
        for k in range(table.shape[0]):
            store_run(&table[k, block * LANES], values[k], self.used_in(block))

    def maxima(self, const unsigned char[::1] cancelled not None):
        """Return the maximum of each profile likelihood.

        The rows are the fields of `ProfileMaximum`, with the log scale in place of the log
        rate; then the failures, and those of them at known times.
        """
        cdef double[:, ::1] table = np.empty((7, self.count))
        cdef lanes found[7]
        cdef ProfileMaximum* peak = <ProfileMaximum*>found
        with nogil:
            for block in range((self.count - 1) // LANES + 1):
                if not cancelled[0]:
                    maximise_profile(self.blocks + block, 1.0, peak)
                    peak.log_rate = self.blocks[block].log_top - peak.log_rate / peak.shape
                    found[5] = self.blocks[block].failures
                    found[6] = self.blocks[block].exact
                    self.put(table, block, found)
        return table.base

    def profile(
        self, const double[::1] shape not None, const unsigned char[::1] cancelled not None
    ):
        """Return the profile log likelihood and its slope at these shapes, skipping NaN."""
        cdef double[:, ::1] table = np.full((2, self.count), np.nan)
        cdef lanes k
        cdef Profile p
        with nogil:
            for block in range((self.count - 1) // LANES + 1):
                k = self.take(shape, block)
                if any_less(0.0, k) and not cancelled[0]:
                    profile_at(self.blocks + block, k, &p)
                    self.put(table, block, &p.value)
        return table.base

    def log_tail_mass(
        self, const double[::1] shape not None, const double[::1] side not None,
        const unsigned char[::1] cancelled not None,
    ):
        """Return the log conditional mass to one side of each shape, and the log density.

        Both lack the same normalising constant.
        """
        cdef double[:, ::1] table = np.full((2, self.count), np.nan)
        cdef lanes found[2]
        cdef lanes k, direction
        with nogil:
            for block in range((self.count - 1) // LANES + 1):
                k = self.take(shape, block)
                direction = if_less(0.0, k, self.take(side, block), NAN)
                if any_less(0.0, k) and not cancelled[0]:
                    found[0] = log_mass_beyond(self.blocks + block, k, direction, found + 1)
                    self.put(table, block, found)
        return table.base
