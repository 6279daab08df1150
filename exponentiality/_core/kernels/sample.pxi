# What a kernel receives: LANES samples of one size, free of missing values.

cdef struct Sample:
    const lanes* x  # times `unit`, which is exact; ascending if the kernel asks
    const lanes* failed  # 1 or 0, for the kernels that take censoring themselves
    lanes* scratch
    lanes rate  # x * rate is the data over its fitted mean
    lanes unit
    Py_ssize_t n
    int used  # lanes from here on repeat another, and their results are dropped
    double tuning  # 0 for the default
    const volatile unsigned char* stop  # quadratic kernels give up once it is set

ctypedef lanes (*Kernel)(const Sample*) noexcept nogil

cdef enum Needs:
    ANY_ORDER
    SORTED
    CENSORED  # sorted, with `failed`

# What a statistic looks at, which decides how fine a grid can upset it.
cdef enum Sensitivity:
    BULK
    SMALLEST_TIMES
    SMALLEST_GAPS

# Sums and products of times that agree this closely count as equal, so that decimal
# data gives one answer in every unit.
cdef double SAME = 1e-12

cdef dict KERNELS = {}


cdef void register(str name, Kernel kernel, Needs needs, int scratch=0):
    """`scratch` is the rows of working memory that the kernel needs per observation."""
    KERNELS[name] = (<size_t>kernel, needs, scratch)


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
    s.n = n
    s.rate = <double>n / total


# A weight for the value of each rank, from 0, in a sample of n.
ctypedef lanes (*Score)(lanes rank, double n) noexcept nogil


cdef inline void fill_scores(const Sample* s, Score score) noexcept nogil:
    """Put each row's score in the scratch, which must have a row for each."""
    cdef lanes ranks, scores
    cdef Py_ssize_t i = 0
    cdef int lane
    # The lanes share their scores, so each lane can work out that of another row.
    for lane in range(LANES):
        lane_of(&ranks, lane)[0] = lane
    while i < s.n:
        scores = score(smaller(ranks + <double>i, s.n - 1.0), s.n)
        for lane in range(LANES):
            s.scratch[i + lane] = lane_of(&scores, lane)[0]
        i += LANES


cdef inline lanes scored_sum(const Sample* s, Score score) noexcept nogil:
    """Of the data over its mean."""
    cdef lanes total = 0.0
    cdef Py_ssize_t i
    fill_scores(s, score)
    for i in range(s.n):
        total += s.scratch[i] * s.x[i]
    return total * s.rate
