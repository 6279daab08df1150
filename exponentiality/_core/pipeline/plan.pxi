# The kernels to run on each sample, and the storing of their values.
#
# A kernel is found by the name under which it was registered, and is called through a
# pointer.

cdef enum:
    MAX_KERNELS = 64  # enough for the whole catalogue, which a study may run at once

cdef unsigned char NEVER_CANCELLED = 0


@cython.final
cdef class Plan:
    """The kernels to run, their tuning values, and the fewest failures that they accept."""

    cdef KernelTraits traits[MAX_KERNELS]
    cdef double tunings[MAX_KERNELS]
    cdef int count
    cdef int details  # the last kernel's further values, which follow it in the outputs
    cdef Needs needs
    cdef int sensitivity
    cdef Py_ssize_t scratch
    cdef Py_ssize_t minimum
    cdef bint intervals_by_likelihood  # the Weibull likelihood, in place of imputation
    cdef bint impute_quantiles
    cdef bint reports_location  # whether the kernel reads `original_failure_times`
    cdef bint lists_ttt_fractions  # whether to output the scaled time on test, for pooling

    def __init__(
        self, kernels, Py_ssize_t minimum, int sensitivity,
        bint intervals_by_likelihood=False, bint impute_quantiles=False,
        bint reports_location=False, bint lists_ttt_fractions=False,
    ):
        cdef KernelTraits* traits
        if len(kernels) > MAX_KERNELS:
            raise ValueError(f"A plan holds at most {MAX_KERNELS} kernels.")
        self.minimum, self.sensitivity = minimum, sensitivity
        self.intervals_by_likelihood = intervals_by_likelihood
        self.impute_quantiles, self.reports_location = impute_quantiles, reports_location
        if lists_ttt_fractions:
            self.lists_ttt_fractions, self.needs, self.scratch = True, SORTED, 1
        for name, tuning in kernels:
            traits = self.traits + self.count
            memcpy(traits, <const char*>KERNELS[name], sizeof(KernelTraits))
            self.tunings[self.count] = tuning
            self.needs = max(self.needs, traits.needs)
            self.scratch = max(self.scratch, <Py_ssize_t>traits.scratch)
            self.details = traits.details
            self.count += 1

    cdef Sample* new_sample(
        self, Py_ssize_t rows, Workspace space, const unsigned char* cancelled
    ) except NULL:
        """Return an empty sample, with the scratch that the kernels need for its rows."""
        cdef Sample* s = <Sample*>space.take_bytes(sizeof(Sample))
        s.scratch = space.take(self.scratch * rows + RUN) if self.scratch else <lanes*>NULL
        s.cancelled, s.scores.n, s.scaling, s.first_cell_count = cancelled, 0, 1.0, 0.0
        s.original_failure_times = NULL
        return s

    cdef inline lanes finished(self, int k, lanes value, double n) noexcept nogil:
        """Return the statistic of kernel k, from its joined parts."""
        if self.traits[k].finish:
            value = self.traits[k].finish(value, n, self.tunings[k])
        return value + (value - value)  # an infinity becomes NaN

    cdef inline lanes value(self, int k, Sample* s) noexcept nogil:
        """Return the statistic of kernel k for each lane of the sample."""
        s.tuning = self.tunings[k]
        return self.finished(k, self.traits[k].kernel(s), s.n)

    cdef inline void evaluate(
        self, Sample* s, Py_ssize_t first, Column* out
    ) noexcept nogil:
        """Write the value of kernel k for each lane to out[k, first + lane]."""
        for k in range(self.count):
            store_run(out.data + k * out.stride + first, self.value(k, s), s.used)

    cdef inline void store_details(
        self, const Sample* s, const Py_ssize_t* rows, Column* statistic
    ) noexcept nogil:
        """Write the last kernel's details, below the statistics."""
        cdef Py_ssize_t stride = statistic.stride
        cdef double* out = statistic.data + self.count * stride
        cdef bint adjacent = s.used == LANES
        for lane in range(1, s.used):
            adjacent &= rows[lane] == rows[0] + lane
        for k in range(self.details):
            if adjacent:
                memcpy(out + k * stride + rows[0], &s.details[k], sizeof(lanes))
            else:
                store(out + k * stride, rows, s.details[k], s.used)


cdef inline void store(
    double* out, const Py_ssize_t* rows, lanes value, int used
) noexcept nogil:
    """Write each lane that is in use to out[rows[lane]]."""
    # A fixed count lets the compiler unroll it.
    for lane in range(LANES):
        if lane < used:
            out[rows[lane]] = lane_of(&value, lane)[0]


cdef inline void store_run(double* out, lanes value, int used) noexcept nogil:
    """Write the lanes that are in use to adjacent places."""
    if used == LANES:
        memcpy(out, &value, sizeof(lanes))
    else:
        memcpy(out, &value, used * sizeof(double))
