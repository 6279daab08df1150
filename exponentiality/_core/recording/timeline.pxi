# One sample as the sweep would read it, for the bootstrap, curves, plots and the twins.
# It takes the steps of the `Reader`, and lists the keys or the rows that they leave.
# Uses limits, sample (Needs), time_on_test (few_survivors_of_a_stop, total_time_on_test),
# screen (longest_sorted_for), cells (Spreading), records (Records, latest), entry
# (fit_to_grid), unround (Reading), intervals (Imputed, impute), plan (Plan), reader
# (Reader, reader_of).

cdef extern from *:
    """
    // So that a struct of lanes converts to a dict of its first lane.
    static inline PyObject* PyFloat_FromDouble(ex::Lanes value) {
        return PyFloat_FromDouble(*reinterpret_cast<double*>(&value));
    }
    """


cdef first_lane(const lanes* x, Py_ssize_t n):
    column = np.empty(n)
    cdef double[::1] out = column
    for i in range(n):
        out[i] = lane_of(x + i, 0)[0]
    return column


cdef int read_one(Reader reader, Py_ssize_t n, Reading* r, Needs needs) except -1:
    """Return whether it has a grid. Without the GIL, Ctrl-C need not wait for this."""
    with nogil:
        reader.read_keys(n, 0, 1, latest(reader.block, n), r)
        return reader.find_grids(1.0, 0.0, r, longest_sorted_for(needs))


def timeline(Plan plan not None, part, recording, dict stages=None):
    """For a part of one sample, with flags: its sorted times, scaled, from any threshold,
    and spread if they are rounded or in intervals; their flags; the units at risk just
    before each; the scaling; the equivalent complete sample that a test sees; and the
    findings. `stages` gets what was decided on the way.
    """
    cdef Reader reader = reader_of(plan, part, recording, False, False)
    cdef Py_ssize_t n = reader.load(0, 1)
    cdef Reading r
    cdef Spreading* job = &r.spreading
    cdef Streams streams
    cdef Imputed imputed
    cdef lanes inspected = 0.0, survivors
    memset(&r, 0, sizeof(Reading))
    cdef bint rounded = read_one(reader, n, &r, plan.needs)
    if stages is not None:
        stages.update(scaling=r.scaling, suspect=r.suspect, ties=r.ties)
        stages.update(finest=r.finest, grid=r.grid)
    with nogil:
        if reader.records and any_less(r.keys.tally.failures, reader.records.failures):
            impute(reader.records, &r.keys, 1.0, NULL, r.salt, reader.space, &imputed)
            inspected = 1.0
        if rounded:
            reader.spread_keys(&r)
        survivors = few_survivors_of_a_stop(&r.keys, inspected)
        total_time_on_test(&r.keys, survivors, reader.status)
    if stages is not None:
        n = r.split.failure_rows if rounded else 0
        streams.start_from(job.seed)
        stages.update(
            cells=first_lane(r.split.failure, n), reach=job.reach, rate=job.rate,
            uniforms=[streams.uniform() for _ in range(n)], widths=first_lane(job.width, n),
            first_cell=job.first_cell,
        )
    n = <Py_ssize_t>lane_of(&r.keys.tally.keys, 0)[0]
    words = first_lane(r.keys.key, n).view(np.uint64)
    outflow = first_lane(r.keys.outflow, n) if r.keys.outflow else np.ones(n)
    time, at_risk = (words >> 1).view(np.float64), np.cumsum(outflow[::-1])[::-1]
    tested, scaling = first_lane(reader.status, n), lane_of(&r.scaling, 0)[0]
    tested = tested[~np.isnan(tested)]
    return time, (words & 1) == 0, at_risk, scaling, tested, reader.findings()


def watched_rows(Plan plan not None, part, recording):
    """For a part of one sample, with flags and an entry or a threshold: the units of each
    row that were at risk; where each entered, or None if they did as given; the threshold;
    and the findings. An entry on a grid lies just past the point of its last unseen cell.
    """
    cdef Reader reader = reader_of(plan, part, recording, True, True)
    cdef Records* rows = reader.records
    cdef Py_ssize_t n = reader.load(0, 1)
    cdef Reading r
    cdef bint rounded = read_one(reader, n, &r, SORTED)
    units, entry = first_lane(rows.count, n), None
    # A threshold is the same for all, so its cell does not bias a curve.
    if rounded and rows.entry:
        fit_to_grid(rows, &r.grid)
        units[np.isnan(first_lane(rows.watched, n))] = 0
        entry = first_lane(rows.entry, n)
        entry[entry > 0] += ON_GRID * lane_of(&r.grid.step, 0)[0]
        entry = entry / lane_of(&r.scaling, 0)[0] + lane_of(&rows.origin, 0)[0]
    return units, entry, lane_of(&rows.origin, 0)[0], reader.found
