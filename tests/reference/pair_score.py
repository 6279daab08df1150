"""The pair score of pooled groups, one pair of units at a time."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy import stats


def of_share(u):
    return (1 - u) ** 2 * (4 * u - 1)


def exact_kernel(x, y):
    return of_share(x / (x + y))


@cache
def step_kernel(x, y):
    """Return the mean over unit exponential steps, of which x and y are the counts."""
    return stats.beta(x, y).expect(of_share) if y else 0.0


def pair_terms(exits, failed, entry, kernel):
    def one_way(i, j):
        return failed[i] and kernel(exits[i], exits[j]) - kernel(exits[i], entry[j])

    pairs = combinations(range(len(exits)), 2)
    return {(i, j): (one_way(i, j) + one_way(j, i)) / len(exits) for i, j in pairs}


def standard_score(exits, failed, entry, by, kernel):
    score = variance = squares = 0.0
    for key in np.unique(by):
        own = by == key
        origin = entry[own].min()
        terms = pair_terms(exits[own] - origin, failed[own], entry[own] - origin, kernel)
        score += sum(terms.values())
        for unit in range(own.sum()):
            variance += sum(term for pair, term in terms.items() if unit in pair) ** 2
        # A pair shares both its units with itself. Large groups leave that counted twice.
        squares += sum(term**2 for term in terms.values()) * (own.sum() <= 32)
    z = score / np.sqrt(max(variance - squares, squares))
    return z / np.sqrt(1 + 0.8 * (1 - failed.mean()) * max(z, 0) / np.sqrt(failed.sum()))
