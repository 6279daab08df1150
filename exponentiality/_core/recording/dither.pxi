# The compiled part of `dither`: the tests' own imputation, with the caller's uniform draws.

def dither(
    double[:, ::1] position not None, const int64_t[::1] failures not None,
    const int64_t[::1] nobs not None, const double[:, ::1] uniform not None,
    str rounding not None,
):
    """Impute each row of `position` in place, one sample at a time.

    In steps, a row holds its failures and then its censored times, each ascending. Any
    columns after its `nobs` are ignored.
    """
    cdef Workspace space = Workspace()
    cdef GridBuffers buffers
    cdef SplitSample s
    cdef Imputation job
    allocate_buffers(&buffers, position.shape[1], True, False, space)
    attach_buffers(&buffers, &s)
    start_imputation(&job, &buffers, <Rounding><int>ROUNDINGS.index(rounding), True)
    job.wanted, job.origin, job.truncated = 1.0, 0.0, 0.0
    job.any_off_grid, job.seed = False, 0.0
    with nogil:
        for row in range(position.shape[0]):
            if failures[row] == 0:
                continue
            start_split(&s, <double>failures[row], <double>nobs[row])
            s.failure_rows, s.censored.rows = failures[row], nobs[row] - failures[row]
            s.censored.count = <double>s.censored.rows
            for i in range(s.failure_rows):
                s.failure[i] = position[row, i]
                job.uniform[i] = uniform[row, i]
            for i in range(s.censored.rows):
                s.censored.time[i] = position[row, s.failure_rows + i]
                s.censored.units[i] = 1.0
            impute_rounded(&s, &job)
            for i in range(nobs[row]):
                position[row, i] = lane_of(job.low + i, 0)[0]
