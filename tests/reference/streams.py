"""Pooling, and the parts of the test of a stream, from their definitions."""

from itertools import permutations

import numpy as np


def with_shares(shares):
    """Return the sample with this scaled time on test at each failure but the last."""
    spacings = np.diff([0, *sorted(shares), 1])
    return np.cumsum(spacings / np.arange(spacings.size, 0, -1))


def shares_of(time, event=True, entry=0):
    """Return the scaled total time on test at each failure before the exposure ends."""
    time, event, entry = np.broadcast_arrays(time, event, entry)
    on_test = [np.clip(np.minimum(time, t) - entry, 0, None).sum() for t in time[event]]
    total = (time - entry).sum()
    return [t / total for t in on_test if t < total * (1 - 1e-12)]


def gaps_of(arrivals, start, end):
    return np.diff([start, *sorted(arrivals), end])


def autocorrelation(gaps):
    """Return the lag-1 autocorrelation less its permutation mean, and its variance."""
    u = np.exp(-gaps / gaps.mean())
    u = (u - u.mean()) / np.linalg.norm(u - u.mean())
    n = u.size
    if n <= 7:
        every = [np.dot(v[1:], v[:-1]) for v in permutations(u)]
        return u[1:] @ u[:-1] - np.mean(every), np.var(every)
    variance = (n * n - n + 1 - n * (n + 1) * (u**4).sum()) / (n * n * (n - 1))
    return u[1:] @ u[:-1] + 1 / n, variance
