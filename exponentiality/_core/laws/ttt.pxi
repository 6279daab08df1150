# The exact null distribution of the statistic of `ttt_test`, as a boundary-crossing
# probability (Durbin 1973).
#
# Scale the total time on test to end at n. The failures before the last are then a Poisson
# process, conditioned on n - 1 arrivals. Their count less the time starts at 0 and ends at
# -1. The statistic is at most c / sqrt(n) if that path stays within (-c, c).

# From this c on, the distribution's corners at multiples of 1/2 are below rounding error.
cdef enum: SMOOTH_WIDTH = 14
# Durbin's matrix is applied n times up to this n; its eigenvectors are quicker beyond.
cdef enum: MAX_MATRIX_STEPS = 2000
# From this value of c^2 / n on, the paths that meet both edges are too few to matter.
cdef const double ONE_EDGE_FROM = 4.4
# The cells end at this statistic, whose tail of about exp(-2 t^2) is under FLOOR.
cdef const double MAX_BAND_STATISTIC = 19

# This is added to a logarithm, so that a sum near 1e-300 keeps its digits.
cdef const double LIFT = 300
# Four terms of Stirling's series are exact to rounding error from this count on.
cdef const double STIRLING_FROM = 30
# The terms of a crossing probability are smooth and vanish at both ends, so up to this
# many, evenly spaced, give their sum.
cdef const double CROSSING_TERMS = 128
# The sum over eigenvectors stops short of a frequency of pi, where cot b has a pole, or at
# a term that is below rounding error beside the first.
cdef const double MAX_FREQUENCY = 3, MIN_LOG_TERM = -42


cdef double log_poisson(double count, double excess) noexcept nogil:
    """Return the log Poisson probability of `count`, where count + excess is expected."""
    if count == 0:
        return -excess
    cdef double x = count, stirling = 0
    while x < STIRLING_FROM:
        stirling += (x + 0.5) * log1p(1 / x) - 1
        x += 1
    cdef double y = 1 / (x * x)
    stirling += (1 / 12.0 - y * (1 / 360.0 - y * (1 / 1260.0 - y / 1680))) / x
    return count * log1p(excess / count) - excess - log(2 * M_PI * count) / 2 - stirling


cdef double lifted_crossing(double n, double c) noexcept nogil:
    """Return exp(LIFT) times the probability that the path falls to -c.

    The ballot theorem gives the probability that it first does so after j arrivals.
    """
    cdef double stride = 1 + max(floor((n - c) / CROSSING_TERMS), 0), j = 0, total = 0
    cdef double lift = LIFT - log_poisson(n - 1, 1)
    while j < n - c:
        total += c / (j + c) * exp(lift + log_poisson(j, c) + log_poisson(n - 1 - j, 1 - c))
        j += stride
    return total * stride


cdef double log_inside_by_matrix(double n, double c) noexcept nogil:
    """Return the log probability of staying in the band, by powers of Durbin's matrix."""
    cdef int k = <int>c + 1, states = 2 * k - 1, i, j, jump, _
    cdef double h = k - c
    cdef double arrivals[2 * SMOOTH_WIDTH]
    cdef double now[2 * SMOOTH_WIDTH]
    cdef double then[2 * SMOOTH_WIDTH]
    cdef double move[2 * SMOOTH_WIDTH][2 * SMOOTH_WIDTH]
    cdef double inside
    arrivals[0] = exp(-1)
    for jump in range(1, states + 1):
        arrivals[jump] = arrivals[jump - 1] / jump
    for j in range(states):
        now[j] = j == k - 1
        for i in range(max(j - 1, 0), states):
            # From the lowest state or to the highest, a path can leave and come back.
            jump, inside = i - j + 1, 1
            if j == 0 or i == states - 1:
                inside -= pow(h, jump)
            if jump == states:
                inside += pow(max(2 * h - 1, 0), jump) - pow(h, jump)
            move[j][i] = arrivals[jump] * inside
    for _ in range(<int>n):
        memset(then, 0, sizeof(then))
        for j in range(states):
            for i in range(max(j - 1, 0), states):
                then[i] += move[j][i] * now[j]
        memcpy(now, then, sizeof(now))
    return log(now[k - 2]) - log_poisson(n - 1, 1)


cdef double log_inside_by_eigenvectors(double n, double c) noexcept nogil:
    """Return the log probability of staying in the band, by that matrix's eigenvectors.

    Away from the edges they are damped sines, whose frequency b solves 2 c b + atan(g) = k
    pi, for g = 1 / b - cot b.
    """
    cdef double total = 0, first = 0, b, g = 0, phase = 0, slope = 1, rate, wave
    for k in range(1, 100):
        b = k * M_PI / (2 * c + 1 / 3.0)
        if b > MAX_FREQUENCY:
            break
        for _ in range(4):
            # Use a continued fraction for g, since the difference would cancel.
            g = 0
            for depth in range(25, 1, -2):
                g = b / (depth - b * g)
            phase, slope = atan(g), 2 * c + 1 - 2 * g / (b * (1 + g * g))
            b -= (2 * c * b + phase - k * M_PI) / slope
        rate = -b * g - log1p(b * (b - g * (2 - b * g))) / 2
        first = first or rate
        if n * (rate - first) < MIN_LOG_TERM:
            break
        wave = sin(b * c + phase) * sin(b * (c - 1) + phase) * b * sqrt(1 + g * g) / sin(b)
        total += (2 if k % 2 else -2) * wave / slope * exp(n * (rate - first))
    return n * first + log(total) - log_poisson(n - 1, 1)


cdef double band_log_tail(double n, double c, int side) noexcept nogil:
    """Return the log of one tail at half-width c, by the method that suits n and c."""
    cdef int found_side = LESS
    cdef double found
    if 2 * c >= n or c * c > ONE_EDGE_FROM * n:
        # Sum the crossings of each edge. A path that rises to c, run backward, falls by c +
        # 1.
        found = log(lifted_crossing(n, c) + lifted_crossing(n, c + 1)) - LIFT
        found_side = GREATER
    elif c < SMOOTH_WIDTH and n <= MAX_MATRIX_STEPS:
        found = log_inside_by_matrix(n, c)
    else:
        found = log_inside_by_eigenvectors(n, c)
    return found if side == found_side else log(-expm1(found))


@cython.final
cdef class TTTLaw(InterpolatedLaw):
    """The distribution in a sample of n.

    Its cells end at the corners up to SMOOTH_WIDTH, and beyond that are `stretch` times as
    wide.
    """

    cdef double n, root_n, stretch

    def __init__(self, double n):
        self.n, self.root_n = n, sqrt(n)
        self.stretch = max(self.root_n / 4, 1)
        # This approximate median, and the cells' width, affect only the speed.
        cdef lanes median = self.to_cell_scale(0.83 - 0.67 / self.root_n)
        cdef lanes end = self.to_cell_scale(min(self.root_n, MAX_BAND_STATISTIC))
        cdef double centre = max(rint(2 * lane_of(&median, 0)[0]) / 2, 1)
        cdef double width = 0.5 if n >= 64 else 0.25 if n >= 16 else 0.125
        cdef double extent = max(lane_of(&end, 0)[0] - centre, centre)
        self.lay_out(centre, width, <Py_ssize_t>(extent / width) + 2, EXACT_TOLERANCE)

    cdef lanes to_cell_scale(self, lanes t) noexcept nogil:
        cdef lanes c = t * self.root_n, narrow = smaller(c, <double>SMOOTH_WIDTH)
        # The smallest value, c = 1, is an atom, which its upper tail includes. It is mapped
        # to a cell below 1, whose lower tail is empty.
        return if_less(c, 1 + TIE_RTOL, 0.3, narrow + (c - narrow) / self.stretch)

    cdef int log_tails(
        self, int side, double middle, const double* offsets, int count, double* out
    ) except -1 nogil:
        cdef double c
        for j in range(count):
            c = max(middle + offsets[j], 1)
            c += max(c - SMOOTH_WIDTH, 0) * (self.stretch - 1)
            out[j] = -INFINITY if middle < 1 else band_log_tail(self.n, c, side)
        return 0
