# Formulas of the exponential law inside one cell.
# Short series stand in for those that would cost a logarithm for each value.

cdef inline lanes log_one_plus(lanes x) noexcept nogil:
    cdef lanes total = 1.0 + x
    return logarithm(total) + (x - (total - 1.0)) * smaller(total, 1.0)


# The series below is accurate up to this rate per step, and is held there.
cdef const double MAX_DIFFERENCE_RATE = 3.5


cdef inline lanes difference_cell_width(lanes rate) noexcept nogil:
    """About -ln((1 - exp(-rate)) / rate) / rate."""
    rate = smaller(rate, MAX_DIFFERENCE_RATE)
    cdef lanes square = rate * rate
    return 0.5 - rate * (1.0 / 24 - square * (1.0 / 2880 - square * (1.0 / 181440)))


# The series below is accurate up to this rate per step, and is held there.
cdef const double MAX_WEIGHT_RATE = 2


cdef inline double withdrawal_weight(double share, double rate) noexcept nogil:
    """About expm1(rate * share) / expm1(rate): the failures that a unit stands for if it
    leaves part of the way through a cell."""
    rate = min(rate, MAX_WEIGHT_RATE)
    return share * (1 - rate * (1 - share) / 2 * (1 - rate * (1 - 2 * share) / 6))


cdef inline lanes truncated_quantile(lanes u, lanes rate) noexcept nogil:
    """The first terms in the rate of -ln(1 - u + u exp(-rate)) / rate."""
    cdef lanes v = u * (1.0 - u)
    cdef lanes rest = (1.0 / 6 - u * (1.0 / 3)) - rate * (1.0 / 24 - 0.25 * v)
    return u - rate * v * (0.5 - rate * rest)


cdef inline lanes truncated_hazard(lanes u, lanes width, lanes rate) noexcept nogil:
    """The rate times the quantile u of a failure in an interval of this width."""
    return -log_one_plus(-u * exponential_cdf(width, rate))


# The series below is accurate while its first term is under this, and is held there.
cdef const double MAX_CORRECTION = 0.3


cdef inline lanes correct_midpoint_rate(
    lanes rate, lanes square, lanes* squared_error
) noexcept nogil:
    """The rate of the intervals' midpoints, with the next two terms of the series for their
    own. `square` is the mean of (rate * width)**2."""
    cdef lanes z = smaller(square * (1.0 / 12), MAX_CORRECTION)
    squared_error[0] = z * z * (0.1 + 5.0 * z)
    return rate * (1.0 + z * (1.0 + 1.8 * z))
