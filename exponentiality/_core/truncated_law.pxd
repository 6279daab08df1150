# What the likelihoods of truncated data share: their rows, and the truncated law.
from exponentiality._core.lanes cimport both_tails, if_less, lanes, smaller

# These units failed between `low` and `high`, and could be seen only between `entry` and
# `limit`. An exact failure has equal ends, and a censored unit an infinite `high`.
cdef struct IntervalRow:
    double entry, low, high, limit, count

# The exponential distribution, truncated to the ages from 0 to a width.
cdef struct TruncatedLaw:
    lanes mass  # the integral of exp(-rate t) over those ages
    lanes mean
    lanes variance
    lanes third  # the third central moment


cdef inline const IntervalRow* rows_of(const double[:, ::1] table) except? NULL:
    """Return the rows of a table, or NULL if it has none."""
    if table.shape[1] * sizeof(double) != sizeof(IntervalRow):
        raise ValueError("The table needs a column for each field of a row.")
    return <const IntervalRow*>&table[0, 0] if table.shape[0] else NULL


cdef inline TruncatedLaw truncated_law(lanes rate, lanes width) noexcept nogil:
    """Return the law's moments, to 1e-10. The rate may be 0, or else the width infinite."""
    cdef TruncatedLaw law
    cdef lanes scale = 1.0 / rate, cdf, survival
    # Past 60 means, the limit changes no digit.
    width = smaller(60.0 * scale, width)
    cdef lanes z = rate * width, z2 = z * z, square = width * width
    both_tails(z, 1.0, &cdf, &survival)
    cdef lanes ratio = width / cdf, lost = ratio * survival
    law.mass = if_less(0.0, z, cdf * scale, width)
    # In a short window the closed forms cancel, so their Taylor series replace them.
    law.mean = if_less(
        z, 0.1, width * (0.5 - z * (1.0 / 12 - z2 * (1.0 / 720 - z2 * (1.0 / 30240)))),
        scale - lost,
    )
    law.variance = if_less(
        z, 0.1, square * (1.0 / 12 - z2 * (1.0 / 240 - z2 * (1.0 / 6048))),
        scale * scale - lost * ratio,
    )
    law.third = if_less(
        z, 0.1, square * width * z * (1.0 / 120 - z2 * (1.0 / 1512)),
        2.0 * scale * scale * scale - lost * ratio * (ratio + lost),
    )
    return law
