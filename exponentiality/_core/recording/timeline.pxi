# One sample as the sweep would read it, for the bootstrap, curves, plots and the twins.
# It takes the steps of the `Reader`, and lists the keys or the rows that they leave.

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


cdef int read_one(Reader reader, Py_ssize_t n, Interpretation* r, Needs needs) except -1:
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
    cdef Interpretation r
    cdef Imputation* job = &r.imputation
    cdef Streams streams
    cdef IntervalImputation imputed
    cdef lanes inspected = 0.0, survivors
    memset(&r, 0, sizeof(Interpretation))
    cdef bint rounded = read_one(reader, n, &r, plan.needs)
    if stages is not None:
        stages.update(scaling=r.scaling, maybe_rounded=r.maybe_rounded, ties=r.ties)
        stages.update(min_step=r.min_step, grid=r.grid)
    with nogil:
        if reader.records and any_less(r.keys.tally.failures, reader.records.failures):
            impute_intervals(
                reader.records, &r.keys, 1.0, NULL, r.salt, reader.space, &imputed
            )
            inspected = 1.0
        if rounded:
            reader.impute_keys(&r)
        survivors = few_type1_survivors(&r.keys, inspected)
        total_time_on_test(&r.keys, survivors, reader.status)
    if stages is not None:
        n = r.split.failure_rows if rounded else 0
        streams.start_from(job.seed)
        stages.update(
            cells=first_lane(r.split.failure, n), first_cell_width=job.first_cell_width,
            rate=job.rate, uniforms=[streams.uniform() for _ in range(n)],
            widths=first_lane(job.width, n), first_cell_count=job.first_cell_count,
        )
    n = <Py_ssize_t>lane_of(&r.keys.tally.keys, 0)[0]
    words = first_lane(r.keys.key, n).view(np.uint64)
    net_exits = first_lane(r.keys.net_exits, n) if r.keys.net_exits else np.ones(n)
    time, at_risk = (words >> 1).view(np.float64), np.cumsum(net_exits[::-1])[::-1]
    tested, scaling = first_lane(reader.status, n), lane_of(&r.scaling, 0)[0]
    tested = tested[~np.isnan(tested)]
    return time, (words & 1) == 0, at_risk, scaling, tested, reader.report()


def watched_rows(Plan plan not None, part, recording):
    """For a part of one sample, with flags and an entry or a threshold: the units of each
    row that were at risk; where each entered, or None if they did as given; the threshold;
    and the findings. An entry on a grid lies just past the point of its last unseen cell.
    """
    cdef Reader reader = reader_of(plan, part, recording, True, True)
    cdef Records* rows = reader.records
    cdef Py_ssize_t n = reader.load(0, 1)
    cdef Interpretation r
    cdef bint rounded = read_one(reader, n, &r, SORTED)
    units, entry = first_lane(rows.count, n), None
    # A threshold is the same for all, so its cell does not bias a curve.
    if rounded and rows.entry:
        truncate_to_cells(rows, &r.grid)
        units[np.isnan(first_lane(rows.observed, n))] = 0
        entry = first_lane(rows.entry, n)
        entry[entry > 0] += ON_GRID * lane_of(&r.grid.step, 0)[0]
        entry = entry / lane_of(&r.scaling, 0)[0] + lane_of(&rows.origin, 0)[0]
    return units, entry, lane_of(&rows.origin, 0)[0], reader.diagnostics
