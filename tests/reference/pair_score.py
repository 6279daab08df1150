"""The pair score of pooled groups, from its definition, one pair of units at a time.

exponentiality/_groups/pair_score.py has the formula.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy import stats

# The package's values, where their reasons are given.
MAX_SIZE_BY_PAIRS, SKEW_ALLOWANCE = 32, 0.8


def kernel_of_fraction(u):
    """Return the kernel k(x, y) as a function of u = x / (x + y)."""
    return (1 - u) ** 2 * (4 * u - 1)


def exact_kernel(x, y):
    """Return k(x, y) for exact ages."""
    return kernel_of_fraction(x / (x + y))


@cache
def step_kernel(x, y):
    """Return the mean of k for ages of x and y steps, each of unit exponential length."""
    return stats.beta(x, y).expect(kernel_of_fraction) if y else 0.0


def pair_terms(exits, failed, entry, kernel):
    """Return what each pair of one group's units adds to its score."""

    def one_way(i, j):
        return failed[i] and kernel(exits[i], exits[j]) - kernel(exits[i], entry[j])

    pairs = combinations(range(len(exits)), 2)
    return {(i, j): (one_way(i, j) + one_way(j, i)) / len(exits) for i, j in pairs}


def standard_score(exits, failed, entry, by, kernel):
    """Return the total score over its standard error, corrected for skewness."""
    score = variance = squares = 0.0
    for key in np.unique(by):
        own = by == key
        origin = entry[own].min()
        terms = pair_terms(exits[own] - origin, failed[own], entry[own] - origin, kernel)
        score += sum(terms.values())
        for unit in range(own.sum()):
            variance += sum(term for pair, term in terms.items() if unit in pair) ** 2
        # A pair shares both its units with itself. Large groups leave that counted twice.
        squares += sum(term**2 for term in terms.values()) * (
            own.sum() <= MAX_SIZE_BY_PAIRS
        )
    z = score / np.sqrt(max(variance - squares, squares))
    skew = SKEW_ALLOWANCE * (1 - failed.mean()) / np.sqrt(failed.sum())
    return z / np.sqrt(1 + skew * max(z, 0))
