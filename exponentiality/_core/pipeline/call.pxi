# What a call asks of the core, where its results go, and what it finds on the way.
# Each is a plain struct, read once from its Python counterpart.

cdef enum Rounding:
    UNKNOWN
    NEAREST
    DOWN
    UP
    DIFFERENCE
    INCLUSIVE

# Stored results hold a convention by its place here, so new ones go at the end.
ROUNDINGS = ("auto", "nearest", "down", "up", "difference", "inclusive")

cpdef enum:  # what a statistic looks at, which decides how fine a grid can upset it
    BULK
    SMALLEST_TIMES
    FIRST_TIME
    SMALLEST_GAPS

cdef struct Options:
    int sensitivity
    bint impute_quantiles  # rounded failures lie evenly in their cells, and not at random
    bint omit  # NaN is left out, and does not propagate
    bint finds_step  # in each sample
    bint states_step  # with neither, the times are exact
    double step
    Rounding rounding
    bint exact_censoring, rounded_censoring  # of times on the grid; if neither, not known
    bint has_threshold
    bint from_first_failure  # which stands for a threshold that is not known
    double threshold
    bint estimates  # and so draws nothing, and needs no row for each failure
    bint only_a_mean  # is estimated, which only ties that lie far apart can move
    bint from_lowest  # time, which is then the origin whatever the threshold
    bint pools  # the samples, whose errors then add up, so that any grid matters

# Each holds if it is so of some sample. _engine/findings.py gives the errors and warnings.
cdef struct Diagnostics:
    bint invalid  # a time is infinite, or negative without a negative entry
    bint too_early  # a unit left before its entry, and no rounding explains that
    bint zero_rounded_up  # or counted inclusively
    bint straddled  # an interval hides which failure was the first
    bint too_small
    bint crowded_cells  # so many units leave inside them that there is no estimate
    bint intervals
    bint wide_intervals  # they hide most of what is known of the shape

# What may be found of one sample. _engine/remarks.py says what each is.
cdef enum RemarkKind:
    AMBIGUOUS_TIES
    CROWDED_CELLS
    PVALUE_FACTOR
    DIGITS_BASE
    DIGITS_STEP
    DIGITS_START
    DIGITS_FINEST

cdef struct Remark:
    double sample, kind, value

cdef struct Column:
    double* data
    Py_ssize_t stride  # in elements, from one kernel's results to the next

cdef struct StatisticOutput:
    Column statistic
    int64_t* size  # of the complete sample that the kernels saw; 0 if they saw none

# A value for each sample. _engine/swept.py says what they are, and when they count.
cdef struct KernelOutputs:
    StatisticOutput given, imputed
    double* step
    double* rounding
    double* least_pvalue
    double* scale
    int64_t* nobs
    int64_t* n_events
    unsigned char* by_likelihood
    bint any_imputed
    bint ragged  # some sample may not have been tested at the full width


cdef inline Options plain_options(
    int sensitivity, bint impute_quantiles, bint omit
) noexcept:
    cdef Options options
    memset(&options, 0, sizeof(Options))
    options.sensitivity, options.impute_quantiles = sensitivity, impute_quantiles
    options.omit, options.finds_step = omit, True
    return options


cdef Options read_options(
    recording, int sensitivity, bint impute_quantiles, bint omit, bint estimates
) except *:
    cdef Options options = plain_options(sensitivity, impute_quantiles, omit)
    options.estimates = estimates
    options.finds_step = recording.finds_step
    options.step, options.states_step = recording.step, recording.step > 0
    options.threshold, options.has_threshold = recording.threshold, recording.threshold != 0
    options.from_first_failure = recording.from_first_failure
    options.rounding = <Rounding><int>ROUNDINGS.index(recording.rounding)
    options.exact_censoring = recording.censoring_times == "exact"
    options.rounded_censoring = recording.censoring_times == "rounded"
    return options


cdef void* memory_of(cnp.ndarray array, int kind, Py_ssize_t count) except NULL:
    """Of an output with so many values. A memoryview takes ten times as long to check."""
    if not (
        array is not None and cnp.PyArray_TYPE(array) == kind
        and cnp.PyArray_ISCARRAY(array) and cnp.PyArray_SIZE(array) == count
    ):
        raise ValueError("An output must be contiguous, and have its own type and size.")
    return cnp.PyArray_DATA(array)


cdef Column column_of(double[:, :] statistic, Py_ssize_t rows) except *:
    if statistic.shape[0] != rows or (
        statistic.shape[1] > 1 and statistic.strides[1] != sizeof(double)
    ):
        raise ValueError("The output needs one contiguous row for each value.")
    return Column(&statistic[0, 0], statistic.strides[0] // <Py_ssize_t>sizeof(double))


cdef KernelOutputs describe_outputs(arrays, Py_ssize_t rows, Py_ssize_t count) except *:
    """They refer to the arrays' memory."""
    cdef KernelOutputs out
    memset(&out, 0, sizeof(KernelOutputs))
    out.given.statistic = column_of(arrays.given, rows)
    out.imputed.statistic = column_of(arrays.spread, rows)
    out.given.size = <int64_t*>memory_of(arrays.given_size, cnp.NPY_INT64, count)
    out.imputed.size = <int64_t*>memory_of(arrays.spread_size, cnp.NPY_INT64, count)
    out.step = <double*>memory_of(arrays.step, cnp.NPY_FLOAT64, count)
    out.rounding = <double*>memory_of(arrays.rounding, cnp.NPY_FLOAT64, count)
    out.least_pvalue = <double*>memory_of(arrays.least_pvalue, cnp.NPY_FLOAT64, count)
    out.scale = <double*>memory_of(arrays.scale, cnp.NPY_FLOAT64, count)
    out.nobs = <int64_t*>memory_of(arrays.nobs, cnp.NPY_INT64, count)
    out.n_events = <int64_t*>memory_of(arrays.n_events, cnp.NPY_INT64, count)
    out.by_likelihood = <unsigned char*>memory_of(arrays.by_likelihood, cnp.NPY_BOOL, count)
    return out
