"""The statistics of counts in intervals, from their definitions."""

from itertools import product

import numpy as np
from scipy import integrate, special, stats


def pearson(count, shares):
    expected = np.sum(count, axis=-1, keepdims=True) * shares
    return ((count - expected) ** 2 / expected).sum(axis=-1)


def exact_moments(events, shares):
    """Return the mean and central moments of Pearson's statistic, over every outcome."""
    every = np.array(list(product(range(events + 1), repeat=len(shares))))
    every = every[every.sum(axis=1) == events]
    chance, values = stats.multinomial(events, shares).pmf(every), pearson(every, shares)
    mean = chance @ values
    return mean, chance @ (values - mean) ** 2, chance @ (values - mean) ** 3


def dispersion_pvalue(count, shares):
    """Return twice the smaller tail, from Haldane's moments."""
    n, k, r1, r2 = count.sum(), count.size, (1 / shares).sum(), (shares**-2.0).sum()
    variance = 2 * (k - 1) + (r1 - k**2 - 2 * k + 2) / n
    third = 8 * (k - 1) + (22 * r1 - 18 * k**2 - 36 * k + 32) / n
    third += (r2 - (3 * k + 22) * r1 + 2 * k**3 + 18 * k**2 + 28 * k - 24) / n**2
    shifted = stats.pearson3(third / variance**1.5, k - 1, np.sqrt(variance))
    plain = stats.gamma((k - 1) ** 2 / variance, scale=variance / (k - 1))
    x, half_step = pearson(count, shares), k / n
    lower = max(shifted.cdf(x + half_step), plain.cdf(x + half_step))
    return min(2 * shifted.sf(x - half_step), 2 * lower, 1)


def laplace(count, shares):
    middle = np.cumsum(shares) - shares / 2 - 0.5
    return count @ middle / np.sqrt(count.sum() * shares @ middle**2)


def military(count, shares):
    edges = np.append(0, np.cumsum(shares))
    means = [integrate.quad(np.log, *edges[i : i + 2])[0] / p for i, p in enumerate(shares)]
    return -2 * count @ means


def change(count, shares):
    """Return the largest likelihood-ratio statistic, and the intervals before it."""
    n, deviances = count.sum(), []
    for j in range(1, count.size):
        early, share = count[:j].sum(), shares[:j].sum()
        both = special.xlogy(early, early / n / share)
        deviances.append(
            2 * (both + special.xlogy(n - early, (n - early) / n / (1 - share)))
        )
    return max(deviances), np.argmax(deviances) + 1
