"""The rows of `ratios` that are known to miss their targets, with their least ratios.

Each bound is about a tenth under the least ratio measured, for the noise of timing. That
ratio is in docs/performance.md, or in a comment by the bound.
"""

from report import Limit

# Any other row may fall short of its target by that noise, and then says so.
NOISE = 0.1

TWO_WORKERS = Limit("threads are slower in turns with a one-threaded peer", least=4.9)
WHOLE_DAYS = Limit("each sample is searched, spread and tested again", least=0.16)
# With AVX-512, these two measure 0.36 and 2.7.
ENTRY = Limit("entries double the keys in every pass", least=0.32)
LONG_ROWS = Limit("NumPy sorts long rows quickly, most of all with AVX-512", least=2.45)
NAMES = Limit("the names take 56 bytes a sample of fresh memory", least=0.71)
# From run to run these measure 2.6 to 3.5, and 1.3 to 1.7: either side of their targets.
RAGGED = Limit("a first call builds a law for each size", least=2.35)
SECOND_CORE = Limit("the gain from a second core varies by run", least=1.17)
# These measure 0.245 to 0.269 at n = 20, and 0.287 to 0.295 at n = 200.
_TWO_TESTS = "it runs the hazard test twice, beside the cut and the autocorrelation"
SHORT_STREAMS, STREAMS = Limit(_TWO_TESTS, least=0.22), Limit(_TWO_TESTS, least=0.26)

# Recorded data, on the processor with AVX2.
SHORT_DAYS = Limit("the grid's search costs as much as the test of exact times", least=0.29)
_CELLS = "each sample's cells are walked singly, for the units that leave in them"
SHORT_CENSORED, CENSORED = Limit(_CELLS, least=0.08), Limit(_CELLS, least=0.15)
SORT_AND_LAW = Limit("the load, the sort and the look-up alone take 2.6 reads", least=0.24)
DRAWS = Limit("the sort of the drawn times alone takes 20 reads", least=0.015)
SCREEN = Limit("it is sorted, to be sure of any tie", least=0.14)
FIT_GRID = Limit("each sample is sorted and searched for its grid", least=0.035)
_TABLES = "each sample's life table is listed, and climbed by Newton's method"
SHORT_TABLES, TABLES = Limit(_TABLES, least=0.005), Limit(_TABLES, least=0.03)
_PYTHON = "it takes the path of a batch, in many small steps of Python"
ONE_FIT, ONE_STREAM = Limit(_PYTHON, least=4), Limit(_PYTHON, least=1.9)
# The peer's time varies from 0.5 to 0.8 s between runs.
EXACT_LAWS = Limit("a first call fits an exact law for each size", least=2)
LONG_GROUPS = Limit("a group of over 4,096 has no others to share lanes with", least=0.79)

# By a row's work and what it is timed against.
_DAYS, _UNROUNDED = "`ndse_test`, 500,000 of 20 in whole days", "The same, unrounded"
_RAGGED = "`grouped(ndse_test)`, 4,000 groups of 5 to 20,000, first call"
_IN_ORDER, _PANDAS = "4,000 groups of 5 to 20,000, in order", "pandas groupby with NumPy"
_SORT, _READ, _ANDERSON = "`numpy.sort`", "`x.sum()`", "`scipy.stats.anderson`"
LIMITS = {
    ("`hazard_test`, 250,000 of 20, in whole days", _SORT): SHORT_DAYS,
    ("`hazard_test`, 250,000 of 20, censored, in whole days", _SORT): SHORT_CENSORED,
    ("`hazard_test`, 25,000 of 200, censored, in whole days", _SORT): CENSORED,
    ("`ndse_test`, 500,000 of 20", _READ): SORT_AND_LAW,
    ("`ndse_test`, 250 of 20,000, in whole days", _READ): DRAWS,
    ("`fit`, 25,000 of 200, exact", _READ): SCREEN,
    ("`fit`, 250,000 of 20, in whole days", _READ): SHORT_TABLES,
    ("`fit`, 25,000 of 200, in whole days", _READ): TABLES,
    ("`fit`, 2,000 of 2,500, in whole days", _READ): FIT_GRID,
    ("`fit`, 250,000 of 20, in whole days: its bounds", _READ): SHORT_TABLES,
    ("One warm `fit` with its bounds, n = 50", _ANDERSON): ONE_FIT,
    ("One warm `trend_test`, n = 50", _ANDERSON): ONE_STREAM,
    (f"`grouped(ndse_test)`, {_IN_ORDER}, first call", _PANDAS): EXACT_LAWS,
    (
        f"`grouped(hazard_test)`, {_IN_ORDER}, censored, in whole days, first call",
        _PANDAS,
    ): LONG_GROUPS,
    ("`hazard_test`, 500,000 of 20, names read", _SORT): NAMES,
    ("`poisson_test`, 100,000 of 20", "`hazard_test` of the gaps"): SHORT_STREAMS,
    ("`poisson_test`, 10,000 of 200", "`hazard_test` of the gaps"): STREAMS,
    ("The same, `workers=2`", "One worker"): SECOND_CORE,
    (_RAGGED, _PANDAS): RAGGED,
    ("The same, `workers=2`", "NumPy: sort, dot, normal p"): TWO_WORKERS,
    ("`ndse_test`, 50,000 of 200", "NumPy: sort, dot, normal p"): LONG_ROWS,
    **{(f"{_DAYS}, mean {mean}", _UNROUNDED): WHOLE_DAYS for mean in (3, 10, 30)},
    ("`ndse_test`, 100,000 of 50, censored, with entry", "The same, no entry"): ENTRY,
}


def near(target: float) -> Limit:
    """For a figure that meets its target on some runs, and just misses it on others."""
    return Limit("the noise of timing", target * (1 - NOISE), target * (1 + NOISE))
