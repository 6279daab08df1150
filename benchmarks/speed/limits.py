"""The rows of `ratios` that are known to miss their targets, with their least ratios.

Each bound is about a tenth under the least ratio measured, for the noise of timing. That
ratio is in docs/performance.md, which covers two processors, or in a comment by the bound.
"""

from report import Limit

# Any other row may fall short of its target by that noise, and then says so.
NOISE = 0.1

TWO_WORKERS = Limit("threads are slower in turns with a one-threaded peer", least=4.9)
WHOLE_DAYS = Limit("each sample is searched, spread and tested again", least=0.16)
ENTRY = Limit("entries double the keys in every pass", least=0.32)
LONG_ROWS = Limit("NumPy sorts long rows quickly, most of all with AVX-512", least=2.45)
NAMES = Limit("the names take 56 bytes a sample of fresh memory", least=0.71)
# From run to run these measure 2.6 to 3.5, and 1.3 to 1.7: either side of their targets.
RAGGED = Limit("a first call builds a law for each size", least=2.35)
SECOND_CORE = Limit("the gain from a second core varies by run", least=1.17)
# These measure 0.245 to 0.269 at n = 20, and 0.287 to 0.295 at n = 200.
_TWO_TESTS = "it runs the hazard test twice, beside the cut and the autocorrelation"
SHORT_STREAMS, STREAMS = Limit(_TWO_TESTS, least=0.22), Limit(_TWO_TESTS, least=0.26)

# By a row's work and what it is timed against.
_DAYS, _UNROUNDED = "`ndse_test`, 500,000 of 20 in whole days", "The same, unrounded"
_RAGGED = "`grouped(ndse_test)`, 4,000 groups of 5 to 20,000, first call"
LIMITS = {
    ("`hazard_test`, 500,000 of 20, names read", "`numpy.sort`"): NAMES,
    ("`poisson_test`, 100,000 of 20", "`hazard_test` of the gaps"): SHORT_STREAMS,
    ("`poisson_test`, 10,000 of 200", "`hazard_test` of the gaps"): STREAMS,
    ("The same, `workers=2`", "One worker"): SECOND_CORE,
    (_RAGGED, "pandas groupby with NumPy"): RAGGED,
    ("The same, `workers=2`", "NumPy: sort, dot, normal p"): TWO_WORKERS,
    ("`ndse_test`, 50,000 of 200", "NumPy: sort, dot, normal p"): LONG_ROWS,
    **{(f"{_DAYS}, mean {mean}", _UNROUNDED): WHOLE_DAYS for mean in (3, 10, 30)},
    ("`ndse_test`, 100,000 of 50, censored, with entry", "The same, no entry"): ENTRY,
}


def near(target: float) -> Limit:
    """For a figure that meets its target on some runs, and just misses it on others."""
    return Limit("the noise of timing", target * (1 - NOISE), target * (1 + NOISE))
