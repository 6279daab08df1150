# Formulas of the exponential distribution truncated to one cell of a grid.
#
# Times are in steps and rates are per step. Where the exact formula would cost a logarithm
# for each value, its Taylor series in the rate is used.

cdef inline lanes log_one_plus(lanes x) noexcept nogil:
    """Return log1p(x), by correcting the logarithm for the rounding of 1 + x."""
    cdef lanes total = 1.0 + x
    return logarithm(total) + (x - (total - 1.0)) * smaller(total, 1.0)


# The series below is accurate up to this rate per step, and is held there.
cdef const double MAX_DIFFERENCE_RATE = 3.5


cdef inline lanes difference_cell_width(lanes rate) noexcept nogil:
    """Return the effective width of cell 0 for a difference of two rounded dates.

    This is the series of -ln((1 - exp(-rate)) / rate) / rate, which is just under 1/2.
    """
    rate = smaller(rate, MAX_DIFFERENCE_RATE)
    cdef lanes square = rate * rate
    return 0.5 - rate * (1.0 / 24 - square * (1.0 / 2880 - square * (1.0 / 181440)))


# The series below is accurate up to this rate per step, and is held there.
cdef const double MAX_WEIGHT_RATE = 2


cdef inline double withdrawal_weight(double fraction, double rate) noexcept nogil:
    """Return the weight of a unit withdrawn this fraction of the way through a cell.

    It is the unit's odds of having failed in the cell, over those of a unit that survives
    the whole cell: the series of expm1(rate * fraction) / expm1(rate).
    """
    rate = min(rate, MAX_WEIGHT_RATE)
    return fraction * (1 - rate * (1 - fraction) / 2 * (1 - rate * (1 - 2 * fraction) / 6))


cdef inline lanes truncated_quantile(lanes u, lanes rate) noexcept nogil:
    """Return the quantile u of an exponential time that is truncated to [0, 1].

    This is the series of -ln(1 - u + u exp(-rate)) / rate.
    """
    cdef lanes v = u * (1.0 - u)
    cdef lanes rest = (1.0 / 6 - u * (1.0 / 3)) - rate * (1.0 / 24 - 0.25 * v)
    return u - rate * v * (0.5 - rate * rest)


cdef inline lanes truncated_hazard(lanes u, lanes width, lanes rate) noexcept nogil:
    """Return the rate times the exact quantile u of a time truncated to [0, width]."""
    return -log_one_plus(-u * exponential_cdf(width, rate))


# The series below is accurate while its first term is under this, and is held there.
cdef const double MAX_CORRECTION = 0.3


cdef inline lanes correct_midpoint_rate(
    lanes rate, lanes square, lanes* squared_error
) noexcept nogil:
    """Correct the rate of the intervals' midpoints towards the maximum likelihood rate.

    `square` is the mean of (rate * width)**2. Two terms of a series in it are added, and
    `squared_error` is set to about the squared relative error that remains.
    """
    cdef lanes z = smaller(square * (1.0 / 12), MAX_CORRECTION)
    squared_error[0] = z * z * (0.1 + 5.0 * z)
    return rate * (1.0 + z * (1.0 + 1.8 * z))
