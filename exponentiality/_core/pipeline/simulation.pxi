# Simulates statistics under the null hypothesis, for Monte Carlo and bootstrap p-values.
#
# Each replicate has its own random stream, so the draws are the same for any number of
# lanes or threads.

def simulate(
    Plan plan not None, Py_ssize_t n, uint64_t seed, Py_ssize_t first,
    double[:, :] statistic not None, const unsigned char[::1] cancelled not None,
):
    """Fill statistic[k, r] with kernel k on replicate first + r, a sample of size n."""
    cdef Column output = column_of(statistic, plan.count)
    cdef Workspace space = Workspace()
    cdef lanes* x = space.take(n)
    cdef Py_ssize_t count = statistic.shape[1], done = 0, i
    cdef Streams streams
    cdef Sample* s = plan.new_sample(n, space, &cancelled[0])
    cdef lanes time
    with nogil:
        while done < count and not s.cancelled[0]:
            streams.start(seed, first + done)
            # Renyi's representation gives the order statistics without a sort.
            time = 0.0
            for i in range(n):
                time -= logarithm(streams.uniform()) * (1.0 / (n - i))
                x[i] = time
            fit_mean(s, x, n, total_of(x, n))
            s.used = min(<Py_ssize_t>LANES, count - done)
            plan.evaluate(s, done, &output)
            done += s.used


cdef void draw_censoring(
    lanes* draws, Py_ssize_t n, const double[::1] times, const double[::1] cdf,
    const Py_ssize_t[::1] guide,
) noexcept nogil:
    """Turn uniform draws into censoring times, by inverting `cdf` with a guide table."""
    cdef double* u = lane_of(draws, 0)
    cdef double cells = guide.shape[0]
    cdef Py_ssize_t i, step
    for i in range(n * LANES):
        step = guide[<Py_ssize_t>(u[i] * cells)]
        step += cdf[step] < u[i]
        while cdf[step] < u[i]:
            step += 1
        u[i] = times[step]


def bootstrap(
    Plan plan not None, Py_ssize_t n, const double[::1] censoring_times not None,
    const double[::1] censoring_cdf not None, uint64_t seed, Py_ssize_t first,
    double[:, :] statistic not None, const unsigned char[::1] cancelled not None,
):
    """Simulate as `simulate` does, with random censoring from a discrete distribution.

    The lifetimes are unit exponential. A replicate with too few failures gets NaN.
    """
    cdef Column output = column_of(statistic, plan.count)
    cdef Workspace space = Workspace()
    cdef lanes* key = space.take(n + RUN)
    cdef lanes* limit = space.take(n)
    cdef Py_ssize_t count = statistic.shape[1], done = 0, i
    cdef Streams streams
    cdef Sample* s = plan.new_sample(n, space, &cancelled[0])
    cdef lanes life, failures
    # The guide says where to start each search. A power of two keeps its grid exact.
    cells = 2 << (<object>censoring_cdf.shape[0]).bit_length()
    # Avoid `/ float(cells)`: Clang 14 crashes on Cython's helper for that under AVX-512.
    cdef const Py_ssize_t[::1] guide = np.searchsorted(
        censoring_cdf, np.linspace(0, 1, cells, endpoint=False)
    )
    s.n = n
    # No draw exceeds 37, so this brings every time below 1, as `pack` requires.
    s.scaling = 1.0 / 64
    with nogil:
        while done < count and not s.cancelled[0]:
            streams.start(seed, first + done)
            for i in range(n):
                limit[i] = streams.uniform()
            draw_censoring(limit, n, censoring_times, censoring_cdf, guide)
            for i in range(n):
                life = -logarithm(streams.uniform())
                key[i] = pack(
                    smaller(life, limit[i]) * s.scaling, if_less(limit[i], life, 0.0, 1.0)
                )
            sort(key, n, space)
            failures = unpack_keys(key, limit, s)
            s.used = min(<Py_ssize_t>LANES, count - done)
            plan.evaluate(s, done, &output)
            for i in range(s.used):
                if lane_of(&failures, i)[0] < plan.minimum:
                    output.data[done + i] = NAN
            done += s.used
