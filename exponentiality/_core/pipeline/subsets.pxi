# The Markov chain moves of subset simulation (Au and Beck 2001), which estimates far tails
# for the tables.
#
# A sample is held as n standard normals, each of which stands for one spacing. A move is
# accepted only if the statistic stays in the tail.

cdef inline void propose(
    const lanes* z, lanes* trial, Py_ssize_t n, const double* mix, Streams* streams
) noexcept nogil:
    """Propose a mix of z and fresh normals, which is reversible under normality."""
    cdef Streams local = streams[0]  # a local copy can stay in registers
    local.normals(trial, (n + 1) // 2)
    streams[0] = local
    for i in range(n):
        trial[i] = mix[2 * i] * z[i] + mix[2 * i + 1] * trial[i]


# The cubics cover a range of normals this wide, centred on 0, as in _tabulation/subsets.py.
cdef const double NORMAL_RANGE = 20


cdef inline void order_statistics(
    const lanes* z, lanes* x, Py_ssize_t n, const double* cubics, double cells
) noexcept nogil:
    """Turn normals into a sorted exponential sample, through piecewise cubics."""
    cdef lanes cell, offset, time = 0.0
    cdef const char* source[MAX_LANES]
    cdef lanes c[4]
    cdef double middle = (cells - 1) / 2
    for i in range(n):
        x[i] = smaller(larger(z[i] * (cells / NORMAL_RANGE) + middle, 0.0), cells - 1)
    for i in range(n):
        cell = nearest(x[i])
        offset = x[i] - cell
        for lane in range(LANES):
            source[lane] = <const char*>(cubics + 4 * <Py_ssize_t>lane_of(&cell, lane)[0])
        transpose(c, source, 4)
        x[i] = (c[0] + c[1] * offset) + offset * offset * (c[2] + c[3] * offset)
    for i in range(n):
        time += x[i] * (1.0 / (n - i))
        x[i] = time


def subset_moves(
    Plan plan not None, const double[:, ::1] cubics not None,
    const double[:, ::1] source not None, const Py_ssize_t[::1] parents not None,
    const double[:, :, ::1] mixes not None, const double[:, ::1] limits not None,
    uint64_t seed, Py_ssize_t first, double[:, ::1] target not None,
    double[:, :, :] history not None, const unsigned char[::1] cancelled not None,
):
    """Fill target[r] with source[parents[r]], moved by the draws of replicate first + r.

    mixes[m, i] has the weights of normal i and of a fresh one, in move m + 1. A move is
    accepted if some kernel k is at most limits[k, 0], or at least limits[k, 1]. history[0,
    k, r] holds the parent's value, and history[m, k, r] gets the value after move m.
    """
    cdef Py_ssize_t n = source.shape[1], count = parents.shape[0], done = 0, i, move
    cdef Workspace space = Workspace()
    cdef lanes* z = space.take(n)
    cdef lanes* trial = space.take(n + 1)
    cdef lanes* x = space.take(n)
    cdef lanes current[MAX_KERNELS]
    cdef lanes value[MAX_KERNELS]
    cdef const char* rows[MAX_LANES]
    cdef lanes accepted
    cdef Streams streams
    cdef Sample* s = plan.new_sample(n, space, &cancelled[0])
    with nogil:
        while done < count and not s.cancelled[0]:
            s.used = min(<Py_ssize_t>LANES, count - done)
            for lane in range(LANES):
                i = done + min(lane, s.used - 1)
                rows[lane] = <const char*>&source[parents[i], 0]
                for k in range(plan.count):
                    lane_of(&current[k], lane)[0] = history[0, k, i]
            gather(z, rows, sizeof(double), n)
            streams.start(seed, first + done)
            for move in range(1, history.shape[0]):
                propose(z, trial, n, &mixes[move - 1, 0, 0], &streams)
                order_statistics(trial, x, n, &cubics[0, 0], cubics.shape[0])
                fit_mean(s, x, n, total_of(x, n))
                accepted = 0.0
                for k in range(plan.count):
                    value[k] = plan.value(k, s)
                    accepted += if_less(limits[k, 0], value[k], 0.0, 1.0)
                    accepted += if_less(value[k], limits[k, 1], 0.0, 1.0)
                    accepted += value[k] - value[k]  # a NaN rejects the move
                for i in range(n):
                    z[i] = if_less(0.0, accepted, trial[i], z[i])
                for k in range(plan.count):
                    current[k] = if_less(0.0, accepted, value[k], current[k])
                    for lane in range(s.used):
                        history[move, k, done + lane] = lane_of(&current[k], lane)[0]
            for i in range(n):
                for lane in range(s.used):
                    target[done + lane, i] = lane_of(z + i, lane)[0]
            done += s.used
