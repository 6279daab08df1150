"""The rows of `ratios` that are known to miss their targets, with their least ratios.

Each bound is about a tenth under the least ratio measured, for the noise of timing. That
ratio is in docs/performance.md, or in a comment by the bound.
"""

from report import Limit

from exponentiality._core import builds

# Any other row may fall short of its target by that noise, and then says so.
NOISE = 0.1

TWO_WORKERS = Limit("threads are slower in turns with a one-threaded peer", least=4.9)
# These measure 0.125 at a mean of 30, and up to 0.17 at the others.
WHOLE_DAYS = Limit("each sample is searched, for heaps too, and tested twice", least=0.112)
# The omnibus test measures 0.42.
_ENTRY = "entries double the keys, and are searched for rows that continue"
ENTRY, OMNIBUS_ENTRY = Limit(_ENTRY, least=0.225), Limit(_ENTRY, least=0.38)
# With AVX-512, this measures 2.7.
LONG_ROWS = Limit("NumPy sorts long rows quickly, most of all with AVX-512", least=2.45)
NAMES = Limit("the names take 56 bytes a sample of fresh memory", least=0.71)
# From run to run these measure 2.6 to 3.5, and 1.3 to 1.7: either side of their targets.
RAGGED = Limit("a first call builds a law for each size", least=2.35)
SECOND_CORE = Limit("the gain from a second core varies by run", least=1.17)
# These measure 0.245 to 0.269 at n = 20, and 0.287 to 0.295 at n = 200.
_TWO_TESTS = "it runs the hazard test twice, beside the cut and the autocorrelation"
SHORT_STREAMS, STREAMS = Limit(_TWO_TESTS, least=0.22), Limit(_TWO_TESTS, least=0.26)

# Recorded data, on the processor with AVX2.
SHORT_DAYS = Limit("the grid's search costs as much as the test of exact times", least=0.24)
_BINS = "each sample's bins are visited one by one, for the withdrawals in them"
SHORT_CENSORED, CENSORED = Limit(_BINS, least=0.08), Limit(_BINS, least=0.15)
SORT_AND_LAW = Limit("the load, the sort and the look-up alone take 2.6 reads", least=0.24)
DRAWS = Limit("the sort of the imputed times alone takes 20 reads", least=0.015)
SCREEN = Limit("it is sorted, to be sure of any tie", least=0.14)
FIT_GRID = Limit("each sample is sorted and searched for its grid", least=0.035)
_TABLES = "each sample's life table is built, and fitted by Newton's method"
SHORT_TABLES, TABLES = Limit(_TABLES, least=0.0045), Limit(_TABLES, least=0.03)
_PYTHON = "it takes the path of a batch, in many small steps of Python"
ONE_FIT, ONE_STREAM = Limit(_PYTHON, least=4), Limit(_PYTHON, least=1.9)
# The peer's time varies from 0.5 to 0.8 s between runs.
EXACT_LAWS = Limit("a first call fits an exact law for each size", least=2)
LONG_GROUPS = Limit("a group of over 4,096 has no others to share lanes with", least=0.67)

# Right truncation, by the function and the form: the least ratios at n = 20, 200 and 2,500.
_SOLVED = "each sample's rate is solved for twice, with an exponential a value in each pass"
_FITTED = "each row is listed, and each window is a term with an exponential in each pass"
_TALLIED = "each sample is tallied, and its rows are moved and fitted for each convention"
# NumPy sorts rows of 200 over twice as fast with AVX-512, which has the second bounds.
_HAS_AVX512 = "avx512" in builds.BUILDS
_WINDOWS = {
    ("hazard", "one_limit", _SOLVED): ((0.115, None, None), (None, 0.15, None)),
    ("hazard", "own_limits", _SOLVED): ((0.078, 0.115, 0.155), (0.125, 0.097, None)),
    ("hazard", "days", _TALLIED): ((0.015, 0.055, 0.058), (0.02, 0.027, 0.078)),
    ("fit", "one_limit", _FITTED): ((0.155, None, None), (0.175, 0.145, None)),
    ("fit", "own_limits", _FITTED): ((0.077, 0.135, 0.17), (0.083, 0.069, 0.13)),
    ("fit", "days", _TALLIED): ((0.018, 0.105, 0.14), (0.024, 0.046, 0.16)),
}

# By the rows' identifiers. `ratios` fails if one of these names no row.
LIMITS = {
    "fit.20.days": SHORT_TABLES,
    "fit.20.days.bounds": SHORT_TABLES,
    "fit.200.days": TABLES,
    "fit.200.exact": SCREEN,
    "fit.2500.days": FIT_GRID,
    "grouped.hazard.ragged.in_order.days": LONG_GROUPS,
    "grouped.ndse.ragged": RAGGED,
    "grouped.ndse.ragged.in_order": EXACT_LAWS,
    "hazard.20.censored_days": SHORT_CENSORED,
    "hazard.20.days": SHORT_DAYS,
    "hazard.20.names": NAMES,
    "hazard.200.censored_days": CENSORED,
    "ndse.20.reads": SORT_AND_LAW,
    "ndse.20.two_workers": TWO_WORKERS,
    **{f"ndse.20.days.mean_{mean}": WHOLE_DAYS for mean in (3, 10, 30)},
    "ndse.50.entry": ENTRY,
    "omnibus.50.entry": OMNIBUS_ENTRY,
    "ndse.200": LONG_ROWS,
    "ndse.20000.days": DRAWS,
    "omnibus.long.two_workers": SECOND_CORE,
    "poisson.20": SHORT_STREAMS,
    "poisson.200": STREAMS,
    "single.fit": ONE_FIT,
    "single.trend": ONE_STREAM,
    **{
        f"window.{function}.{n}.{form}": Limit(reason, least=least)
        for (function, form, reason), (avx2, avx512) in _WINDOWS.items()
        for n, least in zip((20, 200, 2500), avx512 if _HAS_AVX512 else avx2, strict=True)
        if least
    },
}


def near(target: float) -> Limit:
    """For a figure that meets its target on some runs, and just misses it on others."""
    return Limit("the noise of timing", target * (1 - NOISE), target * (1 + NOISE))
