# The grid of all the rows of a long table together, which small groups cannot show.

def may_be_rounded(const double[::1] failures not None):
    """As the screen of a test that needs no sort. None of them may be NaN."""
    cdef const lanes* x = <const lanes*>&failures[0]
    cdef Py_ssize_t n = failures.shape[0]
    cdef bint suspect
    if LANES > 1:
        raise TypeError("This needs the build with one lane.")
    with nogil:
        suspect = any_less(0.0, has_extreme_ties(x, n, <double>n, total_of(x, n)))
    return suspect


def grid_of(Plan plan not None, part, recording, bint only_a_mean):
    """For a part of one sample, with flags and valid times: the step or 0; the grid's
    lowest point past any threshold; its `noise`, and whether it is `heaped`; and the
    findings."""
    cdef Reader reader = reader_of(plan, part, recording, True, True)
    cdef Interpretation r
    reader.options.only_a_mean = only_a_mean
    if not read_one(reader, reader.load(0, 1), &r, SORTED):
        return 0.0, 0.0, 0.0, False, reader.report()
    cdef lanes step = r.grid.step / r.scaling, origin = r.grid.origin / r.scaling
    return (
        lane_of(&step, 0)[0], lane_of(&origin, 0)[0], lane_of(&r.grid.noise, 0)[0],
        any_less(0.0, r.grid.heaped), reader.report(),
    )
