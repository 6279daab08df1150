# The kernels to run on each sample, and where their values go.

cdef enum:
    MOST_KERNELS = 32

cdef unsigned char NEVER = 0


@cython.final
cdef class Plan:
    """Kernels with their tuning values, and the fewest failures that they accept."""

    cdef Kernel kernels[MOST_KERNELS]
    cdef double tunings[MOST_KERNELS]
    cdef int count
    cdef Needs needs
    cdef Sensitivity sensitivity
    cdef Py_ssize_t scratch
    cdef Py_ssize_t minimum
    cdef bint own_likelihood  # whether intervals go to the Weibull likelihood ratio

    def __init__(
        self, kernels, Py_ssize_t minimum, int sensitivity, bint own_likelihood=False
    ):
        if len(kernels) > MOST_KERNELS:
            raise ValueError(f"A plan holds at most {MOST_KERNELS} kernels.")
        self.minimum, self.own_likelihood = minimum, own_likelihood
        self.sensitivity = <Sensitivity>sensitivity
        for name, tuning in kernels:
            address, needs, scratch = KERNELS[name]
            self.kernels[self.count] = <Kernel><size_t>address
            self.tunings[self.count] = tuning
            self.needs = max(self.needs, <Needs>needs)
            self.scratch = max(self.scratch, <Py_ssize_t>scratch)
            self.count += 1

    cdef inline void evaluate(
        self, Sample* s, const Py_ssize_t* rows, Column* statistic
    ) noexcept nogil:
        """Write kernel k's value for each lane to statistic[k, rows[lane]]."""
        cdef lanes value
        cdef int k
        for k in range(self.count):
            s.tuning = self.tunings[k]
            value = self.kernels[k](s)
            value += value - value  # an infinity becomes NaN
            store(statistic.data + k * statistic.stride, rows, value, s.used)


cdef inline void store(
    double* out, const Py_ssize_t* rows, lanes value, int used
) noexcept nogil:
    cdef int lane
    # A fixed count lets the compiler unroll it.
    for lane in range(LANES):
        if lane < used:
            out[rows[lane]] = lane_of(&value, lane)[0]


cdef struct Column:
    double* data
    Py_ssize_t stride  # in elements, from one kernel's results to the next


cdef Column column_of(double[:, :] statistic, Plan plan) except *:
    if statistic.shape[0] != plan.count or (
        statistic.shape[1] > 1 and statistic.strides[1] != sizeof(double)
    ):
        raise ValueError("The output needs one contiguous row for each kernel.")
    return Column(&statistic[0, 0], statistic.strides[0] // <Py_ssize_t>sizeof(double))
