# The working memory of one call.
#
# Each request is a separate allocation, so that every buffer is sized where it is taken,
# and the sanitizers see any access past its end.

# No call needs more allocations than this; asking for more is an internal error.
cdef enum: MAX_ALLOCATIONS = 40
# NumPy makes the allocations of this size or more, because it asks for huge pages.
cdef enum: HUGE_PAGE_BYTES = 4 << 20


cdef void* allocate(size_t size) except NULL nogil:
    """Return raw memory, or raise MemoryError."""
    cdef void* memory = PyMem_RawMalloc(size)
    if not memory:
        with gil:
            raise MemoryError
    return memory


@cython.final
@cython.internal
cdef class Workspace:
    """Memory that is freed all at once, with the state that the sorts share."""

    cdef void* allocations[MAX_ALLOCATIONS]
    cdef int taken
    cdef list arrays
    cdef Upcoming upcoming  # what a sort may prefetch
    cdef void* value_counts  # the counting sort's table, once it has been needed
    cdef object long_samples  # a `LongSamples`, which shares them among threads; or None

    def __dealloc__(self):
        for i in range(self.taken):
            PyMem_RawFree(self.allocations[i])

    cdef lanes* take(self, Py_ssize_t rows) except NULL nogil:
        """Return this many aligned rows, which last as long as the workspace."""
        if rows < 0 or self.taken == MAX_ALLOCATIONS:
            with gil:
                raise SystemError("The core asked too much of its workspace.")
        cdef size_t size = (rows + 1) * sizeof(lanes) - sizeof(double)
        cdef char* start
        if size < HUGE_PAGE_BYTES:
            self.allocations[self.taken] = start = <char*>allocate(size)
            self.taken += 1
        else:
            with gil:
                self.arrays = [np.empty(size, np.uint8), self.arrays]
                start = cnp.PyArray_BYTES(self.arrays[0])
        return <lanes*>(start + -<size_t>start % sizeof(lanes))

    cdef inline void* take_bytes(self, size_t size) except NULL nogil:
        return self.take((size - 1) // sizeof(lanes) + 1)

    cdef view(self, const lanes* x, cnp.npy_intp n):
        """Return n rows as a NumPy array. Only the build with one lane may call it."""
        array = cnp.PyArray_SimpleNewFromData(1, &n, cnp.NPY_FLOAT64, <void*>x)
        cnp.set_array_base(array, self)
        return array
