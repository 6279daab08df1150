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

# What a statistic weighs most, which decides how fine a grid can upset its level.
cpdef enum:
    BULK
    SMALLEST_TIMES
    FIRST_TIME
    SMALLEST_GAPS

cdef struct Options:
    int sensitivity
    bint impute_quantiles  # rounded failures go to even quantiles, not to random points
    bint omit  # a NaN is left out, and does not propagate
    bint finds_step  # each sample is searched for its grid
    bint states_step  # the caller gave the step; with neither flag, the times are exact
    double step
    Rounding rounding
    # How censored times on the grid were recorded; with neither flag, that is estimated.
    bint exact_censoring, rounded_censoring
    double least_share, most_share  # the limits of `Recording.last_step_share`, or NaN
    double entry_offset  # in steps, from the point of its last unseen cell to a late entry
    bint has_threshold  # all units are left-truncated at one age
    bint from_first_failure  # that age is unknown, and the first failure stands for it
    double threshold
    bint estimates  # nothing is imputed, so a counted failure needs no row of its own
    bint mean_only  # only a mean is estimated, which close ties cannot bias
    bint from_lowest  # the lowest time is the origin, whatever the threshold
    bint pools  # the samples' errors will be added up, so that any grid matters

# Each is set if it holds for some sample. _engine/lifetimes.py has the messages.
cdef struct Diagnostics:
    bint invalid  # a time is infinite, or negative without a negative entry
    bint exit_before_entry  # a unit left before its entry, and no rounding explains that
    bint zero_rounded_up  # a failure at 0 is said to be rounded up, or counted inclusively
    bint first_failure_in_interval  # an interval hides which failure was the first
    bint too_small  # a sample has too few failures, or no time at risk
    bint unplaced_withdrawals  # too many lie in cells of unknown edges for an estimate
    bint intervals  # a failure is interval-censored

# What may be found in one sample. `SampleDiagnostics` in _engine/outcome.py explains each.
cdef enum SampleDiagnosticKind:
    AMBIGUOUS_TIES
    CROWDED_CELLS
    WIDE_INTERVALS
    PVALUE_FACTOR
    DIGITS_BASE
    DIGITS_STEP
    DIGITS_START
    DIGITS_FINEST
    SAMPLE_DIAGNOSTICS  # the number of kinds

cdef struct SampleDiagnostic:
    Py_ssize_t sample
    SampleDiagnosticKind kind
    double value

cdef struct Column:
    double* data
    Py_ssize_t stride  # in elements, from one kernel's results to the next

cdef struct StatisticOutput:
    Column statistic
    int64_t* size  # of the complete sample that the kernels saw; 0 if they saw none

# The memory of a `KernelOutputs`. The step, the rounding, the least p-value and the imputed
# size are written only if `any_imputed`.
cdef struct OutputPointers:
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


cdef Options read_options(
    recording, int sensitivity, bint impute_quantiles, bint omit, bint estimates
) except *:
    """Return the options for a `Recording`, in which NaN asks for an estimate."""
    cdef Options options
    memset(&options, 0, sizeof(Options))
    options.step, rounding, options.threshold, censoring_times = recording[:4]
    options.least_share = options.most_share = NAN
    if recording.last_step_share:
        options.least_share, options.most_share = recording.last_step_share
    options.entry_offset = 0.5 * recording.enters_at_edges
    options.sensitivity, options.impute_quantiles = sensitivity, impute_quantiles
    options.omit, options.estimates = omit, estimates
    options.finds_step, options.states_step = isnan(options.step), options.step > 0
    options.has_threshold = options.threshold != 0
    options.from_first_failure = isnan(options.threshold)
    options.rounding = <Rounding><int>ROUNDINGS.index(rounding)
    options.exact_censoring = censoring_times == "exact"
    options.rounded_censoring = censoring_times == "rounded"
    return options


cdef inline bint any_is_set(Diagnostics diagnostics) noexcept:
    cdef Diagnostics none
    memset(&none, 0, sizeof(Diagnostics))
    return memcmp(&diagnostics, &none, sizeof(Diagnostics)) != 0


cdef set names_of(Diagnostics diagnostics):
    """Return the names of the diagnostics that are set."""
    if not any_is_set(diagnostics):
        return set()
    cdef dict flags = diagnostics
    return {name for name in flags if flags[name]}


cdef Column column_of(double[:, :] statistic, Py_ssize_t rows) except *:
    """Return where the values go in a matrix with a row for each kernel."""
    if statistic.shape[0] != rows or (
        statistic.shape[1] > 1 and statistic.strides[1] != sizeof(double)
    ):
        raise ValueError("The output needs one contiguous row for each value.")
    return Column(&statistic[0, 0], statistic.strides[0] // <Py_ssize_t>sizeof(double))
