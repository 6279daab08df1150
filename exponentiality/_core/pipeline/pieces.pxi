# Runs a kernel along one long sample, with a piece of it in each lane.
#
# The pieces are the same for every build and every number of threads, and so is the result.

# A section has this many pieces, which fill the lanes of the widest build.
cdef enum: PIECES = 8
# A full piece has at least this many rows, to spread the fixed cost of a kernel call.
cdef enum: MIN_PIECE = 256


@cython.final
cdef class Pieces:
    """One long sample, cut into sections that threads can evaluate separately.

    There are full sections, then a shorter one, and a last piece for the few rows that are
    left over.
    """

    cdef Plan plan
    cdef int k
    cdef const double[::1] x
    cdef double rate, scaling
    cdef Py_ssize_t margin, length
    cdef double[::1] parts
    cdef readonly Py_ssize_t sections

    def __init__(
        self, Plan plan not None, int k, const double[::1] x not None, double rate,
        double scaling,
    ):
        self.plan, self.k, self.x, self.rate, self.scaling = plan, k, x, rate, scaling
        self.margin = margin_of(plan, k, x.shape[0])
        # A piece holds a whole number of windows, as a kernel may work a window at a time.
        cdef Py_ssize_t width = 2 * self.margin + 1
        self.length = (MIN_PIECE + width - 1) // width * width
        self.sections = x.shape[0] // (PIECES * self.length) + 1
        self.parts = np.zeros(PIECES * self.sections + 1)

    def evaluate(self, Py_ssize_t start, Py_ssize_t stop):
        """Compute the parts of the statistic for a range of sections."""
        cdef Py_ssize_t n = self.x.shape[0], rows = self.length + 2 * self.margin
        cdef Workspace space = Workspace()
        cdef Sample* s = self.plan.new_sample(self.length, space, &NEVER_CANCELLED)
        cdef Py_ssize_t section, first = 0
        cdef int turn, piece
        s.x = space.take(rows) + self.margin
        s.rate, s.scaling, s.tuning = self.rate, self.scaling, self.plan.tunings[self.k]
        s.n, s.margin = n, self.margin
        with nogil:
            for section in range(start, min(stop, self.sections)):
                first = section * PIECES * self.length
                s.rows, s.used = min(self.length, (n - first) // PIECES), LANES
                for turn in range(PIECES // LANES if s.rows else 0):
                    piece = turn * LANES
                    self.run(s, first + piece * s.rows, section * PIECES + piece)
            if stop >= self.sections and n % PIECES:
                s.rows, s.used = n % PIECES, 1
                self.run(s, n - s.rows, self.sections * PIECES)

    cdef void run(self, Sample* s, Py_ssize_t first, Py_ssize_t piece) noexcept nogil:
        """Load adjacent pieces with their margins, and store the kernel's values."""
        cdef Py_ssize_t margin = s.margin, rows = s.rows + 2 * margin, i, start
        cdef Py_ssize_t head = max(margin - first, 0)
        cdef Py_ssize_t tail = min(rows, s.n + margin - first - (s.used - 1) * s.rows)
        cdef lanes* block = <lanes*>s.x - margin
        cdef const char* source[MAX_LANES]
        for lane in range(LANES):
            start = first + min(lane, s.used - 1) * s.rows
            lane_of(&s.first, lane)[0] = start
            source[lane] = <const char*>&self.x[min(start - margin + head, s.n - 1)]
            # Only these rows can lie past an end of the sample in some lane.
            for i in range(head):
                lane_of(block + i, lane)[0] = self.clamped(start - margin + i)
            for i in range(max(tail, head), rows):
                lane_of(block + i, lane)[0] = self.clamped(start - margin + i)
        gather(block + head, source, sizeof(double), max(tail - head, 0))
        cdef lanes value = self.plan.traits[self.k].kernel(s)
        for lane in range(s.used):
            self.parts[piece + lane] = lane_of(&value, lane)[0]

    cdef inline double clamped(self, Py_ssize_t i) noexcept nogil:
        return self.x[max(min(i, self.x.shape[0] - 1), 0)]

    def statistic(self):
        """Return the statistic, once every section has been evaluated."""
        cdef bint adds = self.plan.traits[self.k].join == SUM
        cdef double joined = 0, part
        for i in range(self.parts.shape[0]):
            part = self.parts[i]
            joined = joined + part if adds or isnan(part) else max(joined, part)
        cdef lanes value = self.plan.finished(self.k, joined, self.x.shape[0])
        return lane_of(&value, 0)[0]


cdef inline Py_ssize_t margin_of(Plan plan, int k, Py_ssize_t n) noexcept nogil:
    return plan.traits[k].margin(n, plan.tunings[k]) if plan.traits[k].margin else 0


cdef inline bint suits_pieces(Plan plan, int k, Py_ssize_t n) noexcept nogil:
    """Return whether kernel k can work in pieces whose margins are small beside them."""
    return plan.traits[k].join != NO_PIECES and 2 * PIECES * margin_of(plan, k, n) < n
