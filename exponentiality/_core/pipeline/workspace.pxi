# A call's working memory.
# Each stretch is an allocation of its own, so that none is sized anywhere but where it is
# taken, and the sanitizers see any step past its end.

cdef enum:
    MOST_STRETCHES = 40
    HUGE_PAGE_BYTES = 4 << 20  # from here on NumPy allocates, as it asks for huge pages


cdef void* allocate(size_t size) except NULL nogil:
    cdef void* memory = PyMem_RawMalloc(size)
    if not memory:
        with gil:
            raise MemoryError
    return memory


@cython.final
@cython.internal
cdef class Workspace:
    cdef void* stretches[MOST_STRETCHES]
    cdef int taken
    cdef list arrays
    cdef Upcoming upcoming  # what a sort may prefetch
    cdef void* value_counts  # for sorts, once one has needed them
    cdef object long_samples  # its helper for those, if it has one

    def __dealloc__(self):
        for i in range(self.taken):
            PyMem_RawFree(self.stretches[i])

    cdef lanes* take(self, Py_ssize_t rows) except NULL nogil:
        """So many aligned rows, which last as long as the workspace."""
        if rows < 0 or self.taken == MOST_STRETCHES:
            with gil:
                raise SystemError("The core asked too much of its workspace.")
        cdef size_t size = (rows + 1) * sizeof(lanes) - sizeof(double)
        cdef char* start
        if size < HUGE_PAGE_BYTES:
            self.stretches[self.taken] = start = <char*>allocate(size)
            self.taken += 1
        else:
            with gil:
                self.arrays = [np.empty(size, np.uint8), self.arrays]
                start = cnp.PyArray_BYTES(self.arrays[0])
        return <lanes*>(start + -<size_t>start % sizeof(lanes))

    cdef inline void* take_bytes(self, size_t size) except NULL nogil:
        return self.take((size - 1) // sizeof(lanes) + 1)

    cdef view(self, const lanes* x, cnp.npy_intp n):
        """With one lane, those rows as an array."""
        array = cnp.PyArray_SimpleNewFromData(1, &n, cnp.NPY_FLOAT64, <void*>x)
        cnp.set_array_base(array, self)
        return array
