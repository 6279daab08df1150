# Maps the rank of a failure back to a recorded time, for statistics that report a location.
#
# A kernel sees only the equivalent complete sample, so the original failure times are
# passed beside it. On a grid, a change point is reported at a cell boundary.

cdef void list_failure_times(
    const Keys* k, lanes origin, lanes scaling, lanes* failure_times
) noexcept nogil:
    """List the failure times in ascending order, in the caller's unit."""
    cdef Py_ssize_t listed[MAX_LANES]
    cdef lanes time, failed
    memset(listed, 0, sizeof(listed))
    for i in range(k.n):
        time = origin + key_time(k.key[i]) / scaling
        failed = if_less(k.key[i], INFINITY, key_failed(k.key[i]), 0.0)
        for lane in range(LANES):
            lane_of(failure_times + listed[lane], lane)[0] = lane_of(&time, lane)[0]
            listed[lane] += lane_of(&failed, lane)[0] > 0


cdef void cells_to_times(
    SplitSample* s, lanes origin, lanes step, lanes* quantile
) noexcept nogil:
    """Replace each failure's cell by the last grid point before its nearer end.

    The record cannot separate the failures of one cell, so a change point inside it moves
    to the nearer end. `quantile` is scratch memory.
    """
    cdef lanes lowest = smaller(nearest(s.failure[0]), 1.0), cell
    assign_quantiles(s, quantile)
    for i in range(s.failure_rows):
        cell = nearest(s.failure[i])
        cell = larger(if_less(quantile[i], 0.5, cell - 1.0, cell), lowest)
        s.failure[i] = origin + cell * step


# A reported grid point takes the value of a recorded time within this many steps.
cdef const double SAME_RECORD = 0.01


def snap_to_recorded_times(
    part, const int64_t[::1] sample not None, double[::1] time not None,
    const double[::1] step not None, int side, double start,
):
    """Replace each time by the nearest recorded failure time or interval end of its sample.

    The caller can then compare the two exactly. On a grid it must be the same grid point,
    and of the values there the last on this `side` wins. `start` is where observation
    began, which does not count as an interval end.
    """
    cdef Batch batch = describe_batch(part)
    cdef Py_ssize_t place, i, j
    cdef double slack, target, found
    cdef double ends[2]
    with nogil:
        for j in range(time.shape[0]):
            place = batch.starts[sample[j]] if batch.starts else sample[j]
            slack, found = step[j] * SAME_RECORD, INFINITY
            target = time[j] + side * slack
            for i in range(length_of(&batch, sample[j])):
                if batch.failed.data and not element(&batch.failed, place, i)[0]:
                    continue
                memcpy(ends, element(&batch.times, place, i), sizeof(double))
                if batch.high.data and not isnan(ends[0]):
                    memcpy(ends + 1, element(&batch.high, place, i), sizeof(double))
                    if ends[0] <= start or fabs(ends[1] - target) < fabs(ends[0] - target):
                        ends[0] = ends[1]
                if fabs(ends[0] - target) < fabs(found - target):
                    found = ends[0]
            if fabs(found - time[j]) < (slack or INFINITY):
                time[j] = found
