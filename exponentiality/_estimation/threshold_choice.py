"""Tests the candidate thresholds, and chooses one somewhat above the first that passes.

The rule is the library's own; benchmarks/studies/threshold.py measures it.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._engine.sizes import Sizes
from exponentiality._types import Flags, Floats, Integers

# The tests of a tail, each with the factor of its p-value. NDSE detects the slow curvature
# that biases the mean. A general test detects the rest, at a stricter level. It must weigh
# the bulk: all tails share the largest values, so a test that weighs those would by one
# chance reject nearly every tail, and leave only a tiny one.
_TESTS = {"ndse_test": 1, "ttt_test": 5}
# A tail passes well before its bias is gone, so the chosen one keeps about this fraction of
# the failures of the first that passes. With more, the bounds miss; with less, the error
# grows (studies/threshold).
_FRACTION_KEPT = 0.6


@cache
def tail_kernels() -> Statistic:
    """Return the kernels of the `_TESTS`, for tails that are tested one by one."""
    kernels = tuple(declaration_of(name, {}).statistic.kernels[0] for name in _TESTS)
    return Statistic(kernels, max(declaration_of(name, {}).minimum for name in _TESTS))


def tail_pvalues(size: Floats, statistics: Iterable[Floats]) -> Floats:
    """Return each candidate's least p-value, with each test's multiplied by its factor."""
    sizes, pvalues = Sizes(size.astype(np.int64)), np.ones(size.size)
    for (name, factor), values in zip(_TESTS.items(), statistics, strict=True):
        test = declaration_of(name, {})
        own, _ = sizes.pvalues(test.default_law, values, test.tails["two-sided"])
        np.minimum(pvalues, factor * own, out=pvalues)
    return pvalues


def choose(owner: Any, rank: Any, n: Floats, passes: Flags) -> Integers:
    """Return the index of the chosen candidate, for each sample in which some pass.

    Each candidate has its sample as `owner`, its `rank` there, and `n` failures.
    """
    sample = owner.astype(np.int64)
    rows = np.flatnonzero(passes)
    first = rows[np.diff(sample[rows], prepend=-1) > 0]
    wanted = np.full(sample.max(initial=0) + 1, np.nan)
    wanted[sample[first]] = np.where(rank[first] > 0, _FRACTION_KEPT, 1) * n[first]
    # A candidate is eligible while it is nearer to that, in ratio, than the one before it.
    is_eligible = (rank == 0) | (n * np.roll(n, 1) > wanted[sample] ** 2)
    rows = np.flatnonzero(passes & is_eligible)
    last: Integers = rows[np.diff(sample[rows], append=-1) != 0]
    return last
