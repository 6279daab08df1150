"""The surface of Henze and Meintanis' statistic, with the limit of its far tail.

The statistic is quadratic in cost, so its simulated tails stop at too small a size to
show that limit.
"""

import numpy as np
from scipy import special

from exponentiality._types import Floats

from .surfaces import FittedLimit
from .tails import TailModel


def _eigenvalues() -> Floats:
    """Return the weights of the squared normals whose sum is the statistic's limit."""
    y, t = (np.arange(4000) + 0.5) / 200, (np.arange(500)[:, None] + 0.5) / 25
    # The statistic integrates, over t, the squared sample mean of each of these rows.
    rows = (np.sin(t * y) - t * np.cos(t * y)) * np.exp(-(t + y) / 2) / np.sqrt(200 * 25)
    # Fitting the mean removes the constant and the linear part.
    fitted = np.linalg.qr(np.exp(-y / 2)[:, None] * np.vander(y, 2))[0]
    rows -= rows @ fitted @ fitted.T
    return np.asarray(np.linalg.eigvalsh(rows @ rows.T)[::-1][:40])


def limit_quantiles(log_odds: Floats) -> Floats:
    """Return the limit's quantiles at these log odds, from the median up.

    They come from Smirnov's integrals between the reciprocal eigenvalues.
    """
    weights = _eigenvalues()
    x = weights[0] * np.geomspace(0.5, 60, 3000)
    place, tail = (1 - np.cos(np.pi * (np.arange(400) + 0.5) / 400)) / 2, np.zeros(x.size)
    for k, (low, high) in enumerate(1 / weights.reshape(-1, 2)):
        s = low + (high - low) * place
        product = np.abs(1 - np.outer(s, weights)).prod(axis=1) / ((s - low) * (high - s))
        tail += (-1) ** k * (np.exp(-np.outer(x, s) / 2) / (s * np.sqrt(product))).mean(1)
    return np.asarray(np.interp(log_odds, -special.logit(tail), x))


class FourierSurface(FittedLimit):
    """A fitted surface whose far tail is tied to `limit_quantiles`."""

    tails = TailModel(limit_quantiles)
