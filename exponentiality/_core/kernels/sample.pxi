# The interface of the kernels, each of which computes one test statistic.
#
# A kernel receives LANES samples of one size, with no missing values. In the kernels'
# comments, y = x / mean(x), <.> is a sample mean, and D_i = (n - i + 1)(x_i - x_(i-1)) are
# the normalised spacings, which are independent exponentials under the null hypothesis.
#
# A kernel that registers a `join` may instead receive LANES pieces of one long sample. It
# then returns each piece's part of the statistic. tests/reference/kernels.py has every
# statistic in NumPy.

# A score function gives the weight of the order statistic of this rank, counted from 0.
ctypedef lanes (*Score)(lanes rank, double n) noexcept nogil

# Scores are cached for samples up to this size, which keeps the cache to 2 kB.
cdef enum: MAX_CACHED_SCORES = 256
# A kernel may report this many values beside its statistic. The hazard test has 11.
cdef enum: MAX_DETAILS = 16

# The scores that were last computed, since the next block of samples needs them too.
cdef struct Scores:
    Score score
    Py_ssize_t n
    double value[MAX_CACHED_SCORES]

cdef struct Sample:
    const lanes* x  # multiplied by `scaling`; ascending if the kernel needs that
    const lanes* failed  # event indicators, for the kernels that handle censoring
    const lanes* original_failure_times  # for a reported location; NULL if they are x
    lanes* scratch
    lanes details[MAX_DETAILS]  # the values reported beside the statistic
    lanes rate  # the fitted failure rate, so that y = x * rate
    lanes scaling  # a power of two, or the inverse of a grid's step
    lanes first_cell_count  # failures expected in the first cell, if imputed at quantiles
    lanes first  # the rank of x[0], from 0
    Py_ssize_t n
    Py_ssize_t rows  # the length of x, which is n unless these are pieces
    Py_ssize_t margin  # rows readable on each side of a piece; a sample's ends repeat
    int used  # the lanes in use; the others hold copies, whose results are dropped
    double tuning  # the test's tuning parameter, or 0 for its default
    const volatile unsigned char* cancelled  # slow kernels return early once it is set
    Scores scores  # its n must start as 0

ctypedef lanes (*Kernel)(const Sample*) noexcept nogil
# This turns the joined parts, or the one part of a whole sample, into the statistic.
ctypedef lanes (*Finish)(lanes joined, double n, double tuning) noexcept nogil
# This gives the number of rows on each side of a piece that its part depends on.
ctypedef Py_ssize_t (*Margin)(Py_ssize_t n, double tuning) noexcept nogil

# How the parts from the pieces of a long sample are combined.
cdef enum Join:
    NO_PIECES
    SUM
    LARGEST

# What a kernel needs of its sample.
cdef enum Needs:
    ANY_ORDER
    SORTED
    CENSORED  # sorted, with `failed`

# Sums and products of times that agree to this relative error count as equal, so that
# decimal data gives one answer in every unit.
cdef double TIE_RTOL = 1e-12

cdef struct KernelTraits:
    Kernel kernel
    Needs needs
    int scratch  # rows of working memory for each row of x, and RUN more in all
    Join join
    Finish finish
    Margin margin
    int details

cdef dict KERNELS = {}


cdef void register(
    str name, Kernel kernel, Needs needs, int scratch=0, Join join=NO_PIECES,
    Finish finish=NULL, Margin margin=NULL, int details=0,
):
    """Make a kernel available to a `Plan` under this name."""
    cdef KernelTraits traits = KernelTraits(
        kernel, needs, scratch, join, finish, margin, details
    )
    KERNELS[name] = (<char*>&traits)[:sizeof(KernelTraits)]


cdef inline lanes spacing(const Sample* s, Py_ssize_t i) noexcept nogil:
    """Return the normalised spacing that ends at x[i]."""
    if i == 0:
        return <double>s.n * s.x[0]
    return <double>(s.n - i) * (s.x[i] - s.x[i - 1])


cdef inline void fit_mean(
    Sample* s, const lanes* x, Py_ssize_t n, lanes total
) noexcept nogil:
    """Make x the sample, and fit its rate from its total."""
    s.x = x
    s.n = s.rows = n
    s.first, s.margin = 0.0, 0
    s.rate = <double>n / total


cdef inline double piece_fraction(const Sample* s) noexcept nogil:
    """Return the fraction of the sample in this piece, to apportion a constant term."""
    return <double>s.rows / s.n


cdef inline void fill_scores(const Sample* s, Score score) noexcept nogil:
    """Write each row's score to the scratch, which must have a row for each."""
    cdef Scores* cache = <Scores*>&s.scores
    cdef lanes ranks, scores
    cdef Py_ssize_t i = 0
    if s.rows < s.n:
        for i in range(s.rows):
            s.scratch[i] = score(s.first + <double>i, s.n)
        return
    if cache.n == s.n and cache.score == score:
        for i in range(s.n):
            s.scratch[i] = cache.value[i]
        return
    # All lanes have the same scores, so each lane computes that of a different row.
    for lane in range(LANES):
        lane_of(&ranks, lane)[0] = lane
    while i < s.n:
        scores = score(smaller(ranks + <double>i, s.n - 1.0), s.n)
        for lane in range(LANES):
            s.scratch[i + lane] = lane_of(&scores, lane)[0]
        i += LANES
    if s.n <= MAX_CACHED_SCORES:
        cache.score, cache.n = score, s.n
        for i in range(s.n):
            cache.value[i] = lane_of(s.scratch + i, 0)[0]
