# Declarations of the vector arithmetic in simd/. The headers there document each function.
from libc.stdint cimport uint64_t


cdef extern from "lanes.hpp" namespace "ex" nogil:
    const int LANES
    # Declared as a double so that kernels read as plain formulas. The C++ type
    # accepts a double but never becomes one, so a mix-up fails to compile.
    ctypedef double lanes "ex::Lanes"

    lanes if_less(lanes a, lanes b, lanes yes, lanes no)
    lanes if_equal(lanes a, lanes b, lanes yes, lanes no)
    int where_less(lanes a, lanes b)
    bint any_less(lanes a, lanes b)
    bint all_less(lanes a, lanes b)
    lanes fold_top(lanes so_far, lanes a)
    lanes nearest(lanes a)
    double nearest_double(double a)
    lanes smaller(lanes a, lanes b)
    lanes larger(lanes a, lanes b)
    lanes magnitude(lanes a)
    lanes root(lanes a)
    lanes rescaling(lanes a)
    lanes pack(lanes time, lanes failed)
    lanes put_sign(lanes key, lanes net_exits, lanes wanted)
    lanes take_sign(lanes* key, lanes wanted)
    lanes key_time(lanes key)
    lanes key_failed(lanes key)


cdef extern from "elementary.hpp" namespace "ex" nogil:
    lanes decay(lanes x)
    lanes decay(lanes x, lanes rate)
    lanes exponential_cdf(lanes x, lanes rate)
    void both_tails(lanes x, lanes rate, lanes* cdf, lanes* survival)
    lanes logarithm(lanes x)
    lanes arcsine(lanes x)

    cdef cppclass LogSum:
        void add(lanes x)
        lanes total()


cdef extern from "random.hpp" namespace "ex" nogil:
    lanes absorb(lanes hash, lanes value)

    cdef cppclass Streams:
        void start(uint64_t seed, Py_ssize_t first_replicate)
        void start_from(lanes hash)
        lanes uniform()
        void normals(lanes* z, Py_ssize_t pairs)


cdef extern from "survey.hpp" namespace "ex" nogil:
    struct Survey "ex::Survey":
        lanes total
        lanes closest

    lanes total_of(const lanes* x, Py_ssize_t n)
    lanes closest_of(const lanes* x, Py_ssize_t n)
    void four_lowest(const lanes* x, Py_ssize_t n, lanes* lowest)
    void four_lowest_above(const lanes* x, Py_ssize_t n, lanes floor, lanes* lowest)
    Py_ssize_t values_above(
        const lanes* x, Py_ssize_t n, lanes floor, lanes* kept, Py_ssize_t most,
        lanes* count,
    )
    void survey(const lanes* x, Py_ssize_t n, Survey* found)


cdef extern from "prefetch.hpp" namespace "ex" nogil:
    struct Upcoming "ex::Upcoming":
        size_t next
        size_t end


cdef extern from "network.hpp" namespace "ex" nogil:
    const int RUN, MAX_NETWORK_SIZE
    void short_sort(lanes* x, Py_ssize_t n, Survey* found)
    void network_sort(lanes* x, Py_ssize_t n)
    void network_sort(lanes* x, Py_ssize_t n, Upcoming soon)
    void sort_pairs(lanes* key, lanes* cargo, Py_ssize_t n)


cdef extern from "gather.hpp" namespace "ex" nogil:
    void transpose(lanes* block, const char** source, Py_ssize_t n)
    void gather(lanes* block, const char** source, Py_ssize_t step, Py_ssize_t n)
    void gather_flags(lanes* block, const char** source, Py_ssize_t step, Py_ssize_t n)


cdef inline double* lane_of(const lanes* rows, int lane) noexcept nogil:
    """Return a pointer to one lane of `rows`, whose element i is at index i * LANES."""
    return <double*>rows + lane


cdef inline double plain(lanes value) noexcept nogil:
    """Return the first lane, which is the only one in a module that has no vector code."""
    return lane_of(&value, 0)[0]
