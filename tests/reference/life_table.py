"""The likelihood of a life table, from its definition, and its profiles by brute force.

Step k has the ages from k - 1 + shift to k + shift, cut off at 0.
"""

from itertools import groupby, product

import numpy as np
from scipy import optimize, special


def counts_of(time, failed):
    """Return the units that fail in each step, are withdrawn in it, and survive it."""
    size = int(time.max()) + 1
    d, c = (
        np.bincount(time[flag].astype(int), minlength=size) for flag in (failed, ~failed)
    )
    return d, c, time.size - np.cumsum(d + c)


def pooled(counts):
    """Pool the steps as the core does for the exponential distribution.

    From the third step on, each step, or run of steps with no withdrawal, is added to those
    before, unless its withdrawals differ by four standard errors.
    """
    steps = np.transpose(counts)
    runs = groupby(steps[2:], lambda step: step[1] > 0)
    parts = [part for some, run in runs for part in (run if some else [sum(run)])]
    kept = [*steps[:2], np.zeros(3)]
    for part in parts:
        before, units = kept[-1].sum(), part.sum()
        p = (kept[-1][1] + part[1]) / (before + units)
        variance = p * (1 - p) * units * before / (before + units)
        if abs(part[1] - p * units) > 4 * np.sqrt(variance + 1):
            kept.append(np.zeros(3))
        kept[-1] = kept[-1] + part
    return np.transpose(kept)


def log_likelihood(counts, log_rate, log_shape, shift, share):
    d, c, g = counts
    high = np.maximum(np.arange(d.size) + shift, 0)
    low = np.append(0, high[:-1])
    start, middle, end = (
        (np.exp(log_rate) * age) ** np.exp(log_shape)
        for age in (low, low + share * (high - low), high)
    )
    early, late = -np.expm1(start - middle), -np.expm1(start - end)
    # Bisect for the likeliest proportion that is due to be withdrawn in each step.
    least, most = np.zeros(d.size), np.ones(d.size)
    for _ in range(45):
        p = (least + most) / 2
        chance = np.maximum(p * early + (1 - p) * late, 1e-300)
        rising = d * (early - late) / chance + c / p - g / (1 - p) > 0
        least, most = np.where(rising, p, least), np.where(rising, most, p)
    terms = special.xlogy(d, chance) + special.xlogy(c, p) + special.xlogy(g, 1 - p)
    return np.sum(terms - c * (middle - start) - g * (end - start))


def greatest(function, limits, start):
    """Return the maximum and where it lies.

    The first two parameters start from `start`, and the others from each corner of their
    bounds.
    """
    starts = product(*([x] for x in start), *({*ends} for ends in limits[len(start) :]))
    options = {"ftol": 1e-15, "gtol": 1e-9}
    inside = np.array([0, 0, 1, 1]) * 0.1
    middle = np.mean(limits, axis=1)
    fits = [
        optimize.minimize(
            lambda x: -function(*x),
            x + inside * (middle - x),
            bounds=limits,
            options=options,
        )
        for x in map(np.array, starts)
    ]
    best = min(fits, key=lambda fit: fit.fun)
    return -best.fun, best.x
