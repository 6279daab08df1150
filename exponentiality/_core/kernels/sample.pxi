# What a kernel receives: LANES samples of one size, free of missing values.
# A kernel that registers a `join` may instead receive LANES pieces of one long sample, and
# returns each piece's part of the statistic.

# A weight for the value of each rank, from 0, in a sample of n.
ctypedef lanes (*Score)(lanes rank, double n) noexcept nogil

cdef enum:
    MOST_REMEMBERED = 256
    MOST_DETAILS = 16

# The last scores worked out for a short sample, as the next block will want them too.
cdef struct Scores:
    Score score
    Py_ssize_t n
    double value[MOST_REMEMBERED]

cdef struct Sample:
    const lanes* x  # times `scaling`, which is exact; ascending if the kernel asks
    const lanes* failed  # 1 or 0, for the kernels that take censoring themselves
    const lanes* original_failure_times  # to report as a location; NULL if they are x
    lanes* scratch
    lanes details[MOST_DETAILS]  # what the kernel finds beside its statistic
    lanes rate  # x * rate is the data over its fitted mean
    lanes scaling
    lanes first_cell_count  # failures expected there, if imputed at quantiles; or 0
    lanes first  # the rank of x[0], from 0
    Py_ssize_t n
    Py_ssize_t rows  # of x, which is n unless these are pieces
    Py_ssize_t margin  # further rows either side of a piece; a sample's ends are repeated
    int used  # lanes from here on repeat another, and their results are dropped
    double tuning  # 0 for the default
    const volatile unsigned char* cancelled  # quadratic kernels give up once it is set
    Scores scores  # its n must start as 0

ctypedef lanes (*Kernel)(const Sample*) noexcept nogil
# From the joined parts, or from the one part of a whole sample, to the statistic.
ctypedef lanes (*Finish)(lanes joined, double n, double tuning) noexcept nogil
# How many rows either side of its own a piece's part depends on.
ctypedef Py_ssize_t (*Margin)(Py_ssize_t n, double tuning) noexcept nogil

cdef enum Join:
    NO_PIECES
    SUM
    LARGEST

cdef enum Needs:
    ANY_ORDER
    SORTED
    CENSORED  # sorted, with `failed`

# Sums and products of times that agree this closely count as equal, so that decimal
# data gives one answer in every unit.
cdef double SAME = 1e-12

cdef struct KernelTraits:
    Kernel kernel
    Needs needs
    int scratch  # rows of working memory for each row of x; there are RUN more
    Join join
    Finish finish
    Margin margin
    int details

cdef dict KERNELS = {}


cdef void register(
    str name, Kernel kernel, Needs needs, int scratch=0, Join join=NO_PIECES,
    Finish finish=NULL, Margin margin=NULL, int details=0,
):
    cdef KernelTraits traits = KernelTraits(
        kernel, needs, scratch, join, finish, margin, details
    )
    KERNELS[name] = (<char*>&traits)[:sizeof(KernelTraits)]


cdef inline lanes spacing(const Sample* s, Py_ssize_t i) noexcept nogil:
    """The normalised spacing that ends at x[i]."""
    if i == 0:
        return <double>s.n * s.x[0]
    return <double>(s.n - i) * (s.x[i] - s.x[i - 1])


cdef inline void fit_mean(
    Sample* s, const lanes* x, Py_ssize_t n, lanes total
) noexcept nogil:
    """Make x the sample."""
    s.x = x
    s.n = s.rows = n
    s.first, s.margin = 0.0, 0
    s.rate = <double>n / total


cdef inline double share_of(const Sample* s) noexcept nogil:
    """Of a constant term, for this piece."""
    return <double>s.rows / s.n


cdef inline void fill_scores(const Sample* s, Score score) noexcept nogil:
    """Put each row's score in the scratch, which must have a row for each."""
    cdef Scores* known = <Scores*>&s.scores
    cdef lanes ranks, scores
    cdef Py_ssize_t i = 0
    if s.rows < s.n:
        for i in range(s.rows):
            s.scratch[i] = score(s.first + <double>i, s.n)
        return
    if known.n == s.n and known.score == score:
        for i in range(s.n):
            s.scratch[i] = known.value[i]
        return
    # The lanes share their scores, so each lane can work out that of another row.
    for lane in range(LANES):
        lane_of(&ranks, lane)[0] = lane
    while i < s.n:
        scores = score(smaller(ranks + <double>i, s.n - 1.0), s.n)
        for lane in range(LANES):
            s.scratch[i + lane] = lane_of(&scores, lane)[0]
        i += LANES
    if s.n <= MOST_REMEMBERED:
        known.score, known.n = score, s.n
        for i in range(s.n):
            known.value[i] = lane_of(s.scratch + i, 0)[0]


cdef inline lanes scored_sum(const Sample* s, Score score) noexcept nogil:
    """Of the data over its mean."""
    cdef lanes total = 0.0
    fill_scores(s, score)
    for i in range(s.rows):
        total += s.scratch[i] * s.x[i]
    return total * s.rate
