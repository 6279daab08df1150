"""What a careful NumPy user would write instead of calling this package."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


@cache
def _ndse_weights(n: int) -> Floats:
    above = np.arange(n - 1.0, -1, -1)
    return np.array([1 - 9 * above * (above - 1) / ((n - 1) * (n - 2)), np.ones(n)]).T


def ndse(x: Floats) -> Floats:
    """The normal p-value, with the statistic and the total from one matrix product."""
    n = x.shape[-1]
    sums = np.sort(x) @ _ndse_weights(n)
    return 2 * special.ndtr(-np.abs(sums[..., 0] / sums[..., 1]) * (1.25 * n) ** 0.5)


def cramervonmises(x: Floats) -> Floats:
    n = x.shape[1]
    y = np.sort(x)
    y *= (-n / (y @ np.ones(n)))[:, None]
    np.exp(y, out=y)
    y -= 1 - (np.arange(n) + 0.5) / n
    return np.einsum("ij,ij->i", y, y) + 1 / (12 * n)


def _ipcw_statistic(z: Floats, failed: NDArray[np.bool_]) -> Floats:
    n = z.shape[-1]
    steps = np.where(failed, 1, 1 + 1 / np.maximum(np.arange(n - 1, -1, -1), 1))
    w = np.cumprod(steps, axis=-1) * failed
    squares = w * w
    later = w.sum(-1, keepdims=True) - np.cumsum(w, axis=-1)
    later_squares = squares.sum(-1, keepdims=True) - np.cumsum(squares, axis=-1)
    others = (w.sum(-1, keepdims=True) - w) ** 2 - squares.sum(-1, keepdims=True) + squares
    w *= z
    triples = np.einsum("...i,...i", w, others - 9 * (later**2 - later_squares))
    return triples / ((n - 1) * (n - 2) * w.sum(-1))


def ipcw_bootstrap(time: Floats, event: NDArray[np.bool_], resamples: int) -> float:
    """The lower-tail p-value, for times without ties."""
    n, order, rng = time.size, np.argsort(time), np.random.default_rng(0)
    z, failed = time[order], event[order]
    cdf = (1 - np.cumprod(1 - ~failed / np.arange(n, 0, -1)))[~failed]
    times, observed, below = (
        np.append(z[~failed], np.inf),
        _ipcw_statistic(z, failed),
        0,
    )
    # Blocks that stay in cache, and the flag in the last bit, which spares an argsort.
    for done in range(0, resamples, 100):
        shape = min(100, resamples - done), n
        life = rng.exponential(z.sum() / failed.sum(), shape)
        limit = times[np.searchsorted(cdf, rng.random(shape))]
        keys = np.minimum(life, limit).view(np.int64) & ~1 | (life > limit)
        keys.sort()
        below += np.sum(_ipcw_statistic(keys.view(float), keys & 1 == 0) <= observed)
    return (below + 1) / (resamples + 1)


def double_sum(time: Floats, event: NDArray[np.bool_]) -> float:
    n, order = time.size, np.lexsort((~event, time))
    z, failed = time[order], event[order]
    y = z * failed.sum() / z.sum()
    s = np.append(1, np.cumprod(1 - failed / np.arange(n, 0, -1))[:-1])
    dy = np.diff(y, prepend=0)
    w, v = np.exp(-y) * dy, np.append(0, np.cumsum(s * dy))
    ranks = np.searchsorted(z / (1 + 1e-12), z[:, None] + z, side="right")
    return (1 + w @ s) * (w @ v[:-1]) - w @ v[ranks] @ w
