# Numerical guards that many files share, against rounding error, overflow and division by
# zero. No statistical choice rests on them, and other values of their size would do.

# Times that agree to this relative error are one time.
cdef const double SAME_TIME = 1e-15
# A time within this many steps of its cell's edge is on that edge.
cdef const double ON_EDGE = 1e-9
# This replaces a count of 0 in a ratio or a logarithm, as a continuity correction.
cdef const double HALF_COUNT = 0.5
# This stands for infinity where a product of a few such values must stay finite.
cdef const double HUGE = 1e100
# This stands for 0 in a divisor or a logarithm, likewise.
cdef const double TINY = 1e-100
# This is about the smallest value that keeps all its digits.
cdef const double NEAR_UNDERFLOW = 1e-300
# This is about the largest value that may still be doubled safely.
cdef const double NEAR_OVERFLOW = 1e300
# A cumulative hazard is capped at this, so that exp(-hazard) does not underflow.
cdef const double MAX_HAZARD = 600
# An exponent is capped at this, so that the square of the power stays finite.
cdef const double MAX_EXPONENT = 300

SAME_TIME_RTOL = SAME_TIME  # for Python
