# Takes the samples that the screen suspects through their ties and grid to the spread.

@cython.final
@cython.internal
cdef class Unrounder:
    """How the times were recorded, and the memory for undoing that."""

    cdef double resolution  # NaN if it is to be found; 0 if the times are exact
    cdef Rounding rounding
    cdef Sensitivity sensitivity
    cdef bint unexplained  # some sample's ties move the level, and no grid explains them
    cdef bint zero_rounded_up

    cdef Arena arena
    cdef lanes* sample  # the outcome: failures, then censored times, in steps
    cdef lanes* width
    cdef lanes* uniform
    cdef lanes* failure
    cdef lanes* censored

    cdef int allocate(self, Py_ssize_t n, bint censored, Py_ssize_t spare) except -1:
        self.arena = new_arena((3 + 2 * censored) * (n + RUN) + spare)
        self.sample = self.arena.take(n + RUN)
        self.width = self.arena.take(n + RUN)
        self.uniform = self.arena.take(n + RUN)
        self.failure = self.arena.take(censored * (n + RUN))
        self.censored = self.arena.take(censored * (n + RUN))
        return 0

    cdef lanes find(
        self, const Split* s, lanes suspect, lanes unit, Ties* t, Grid* grid
    ) noexcept nogil:
        """Return the step of each sample that is to be spread, and 0 for the others."""
        survey_ties(s, t)
        cdef lanes least = finest_that_matters(s, t, self.sensitivity, self.rounding)
        least = if_less(0.0, suspect, least, INFINITY)
        if self.rounding == UP:
            self.zero_rounded_up |= any_less(0.0, if_equal(s.failure[0], 0.0, suspect, 0.0))
        if self.resolution > 0:
            place_grid(s, t, least, smaller(self.resolution * unit, 1e100), grid)
            return grid.step
        cdef lanes tied = suspect * tied_without_a_grid(s, t, self.sensitivity)
        # A thorough search is slow, so the tiny times of a falling rate must not start one.
        cdef double tiny = 1e-7 if self.sensitivity == SMALLEST_GAPS else 1e-12
        cdef lanes upset = is_upset(s, self.sensitivity, tiny * s.mean)
        find_grid(s, t, least, if_less(0.0, suspect, larger(tied, upset), 0.0), grid)
        self.unexplained |= any_less(0.0, if_less(0.0, grid.step, 0.0, tied))
        grid.step = if_less(WARN_ONLY, suspect, grid.step, 0.0)
        return grid.step

    cdef lanes spread(
        self, Split* s, Py_ssize_t n, const Ties* t, const Grid* grid
    ) noexcept nogil:
        """Return the least p-value that each sample can support."""
        cdef bint stated = self.resolution > 0
        cdef Spreading job
        job.low, job.width, job.uniform = self.sample, self.width, self.uniform
        job.rounding, job.gentle = self.rounding, False
        number_cells(s, grid, stated, &job)
        if not (stated or self.unexplained):
            self.unexplained = any_heaped(s, t, grid, self.sample, self.width)
        spread(s, n, &job)
        return job.chance

    cdef int sort_keys(
        self, const Split* s, Py_ssize_t n, lanes step, lanes* scaling
    ) except -1 nogil:
        """Turn the outcome into sorted keys, of its times multiplied by `scaling`."""
        cdef lanes* x = self.sample
        cdef lanes top = 0.0, nobs = if_less(0.0, step, s.nobs, 0.0), failed
        cdef Py_ssize_t i
        for i in range(n):
            top = if_less(<double>i, nobs, larger(x[i], top), top)
        scaling[0] = rescaling(top)
        for i in range(n):
            failed = if_less(<double>i, s.failures, 1.0, 0.0)
            x[i] = if_less(<double>i, nobs, pack(x[i] * scaling[0], failed), INFINITY)
        return self.arena.sort(x, n)


cdef Unrounder new_unrounder(double resolution, str rounding, Sensitivity sensitivity):
    cdef Unrounder unrounder = Unrounder.__new__(Unrounder)
    unrounder.resolution = resolution
    unrounder.rounding = <Rounding><int>ROUNDINGS.index(rounding)
    unrounder.sensitivity = sensitivity
    return unrounder
