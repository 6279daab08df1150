# Gives Python the interpretation of one sample, by the same `Reader` that the tests use.
#
# It serves the bootstrap, the curves, the plots and the twins in tests/reference. It also
# finds the common grid of a whole long table, which its small groups cannot show.

cdef extern from *:
    """
    // So that a struct of lanes converts to a dict of its first lane.
    static inline PyObject* PyFloat_FromDouble(ex::Lanes value) {
        return PyFloat_FromDouble(*reinterpret_cast<double*>(&value));
    }
    """


cdef first_lane(const lanes* x, Py_ssize_t n):
    """Return the first lane of n rows as an array."""
    column = np.empty(n)
    cdef double[::1] out = column
    for i in range(n):
        out[i] = lane_of(x + i, 0)[0]
    return column


cdef int read_one(Reader reader, Py_ssize_t n, Interpretation* r, Needs needs) except -1:
    """Read the loaded sample, and return whether it has a grid.

    The GIL is released, so that Ctrl-C need not wait.
    """
    with nogil:
        reader.read_keys(n, 0, 1, latest(reader.block, n), r)
        return reader.find_grids(1.0, 0.0, r, longest_sorted_for(needs))


def interpret_sample(Plan plan not None, part, recording, dict stages=None):
    """Interpret a part that holds one sample with event flags, as a test would.

    Return its sorted times, which are scaled, measured from any threshold, and imputed;
    their event flags; the size of the risk set just before each; the scaling; the
    equivalent complete sample; and the diagnostics. `stages` receives the intermediate
    decisions, for comparison with the twins.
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


def rows_at_risk(Plan plan not None, part, recording):
    """Apply left truncation to a part that holds one sample with event flags.

    Return the units of each row that were at risk; their entries, or None if those are as
    given; the threshold; and the diagnostics. On a grid, an entry lies just past the point
    of its last unseen cell.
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
    return units, entry, lane_of(&rows.origin, 0)[0], names_of(reader.diagnostics)


def may_be_rounded(const double[::1] failures not None):
    """Return whether unsorted failures, none of them NaN, have ties at their extremes."""
    cdef const lanes* x = <const lanes*>&failures[0]
    cdef Py_ssize_t n = failures.shape[0]
    cdef bint tied
    if LANES > 1:
        raise TypeError("This needs the build with one lane.")
    with nogil:
        tied = any_less(0.0, has_extreme_ties(x, n, <double>n, total_of(x, n)))
    return tied


def grid_of(Plan plan not None, part, recording, bint mean_only):
    """Find the grid of a part that holds one sample with event flags and valid times.

    Return its step, or 0; its lowest point past any threshold; its `noise`; whether it is
    `heaped`; and the diagnostics.
    """
    cdef Reader reader = reader_of(plan, part, recording, True, True)
    cdef Interpretation r
    reader.options.mean_only = mean_only
    if not read_one(reader, reader.load(0, 1), &r, SORTED):
        return 0.0, 0.0, 0.0, False, reader.report()
    cdef lanes step = r.grid.step / r.scaling, origin = r.grid.origin / r.scaling
    return (
        lane_of(&step, 0)[0], lane_of(&origin, 0)[0], lane_of(&r.grid.noise, 0)[0],
        any_less(0.0, r.grid.heaped), reader.report(),
    )
