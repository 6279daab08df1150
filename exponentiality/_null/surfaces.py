"""Quantile surfaces: how a statistic's quantiles vary with n, beyond the smallest sizes.

At each level, the quantile is standardised so that it tends to its limit. What is left is a
short series in n^(-1/2), whose coefficients the table holds.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import weighted_rows
from exponentiality._types import Floats

from .simulation import SURFACE_LEVELS
from .tails import TailModel, normal_quantiles

NORMAL_QUANTILES = special.ndtri(special.expit(SURFACE_LEVELS))
_NORMAL_TAILS = TailModel(normal_quantiles)


def terms(n: int, powers: tuple[float, ...], factor: float = 1) -> list[float]:
    """Return powers of n^(-1/2), scaled to be near 1 where the surfaces begin."""
    return [factor * (20 / n) ** (power / 2) for power in powers]


def series(n: int, powers: tuple[float, ...]) -> Floats:
    """Return `terms` as an array."""
    return np.array(terms(n, powers))


class Surface(ABC):
    """A model of a statistic's quantiles at `SURFACE_LEVELS`, as a function of n."""

    # The model of how the far tails vary with n.
    tails: TailModel
    # This many terms at the end of the series vanish up to n = 2,071. They are fitted last,
    # to long simulations of large samples, and so cannot disturb the fit to smaller ones.
    late_terms = 0

    @abstractmethod
    def basis(self, n: int) -> Floats:
        """Return the terms of the series at size n."""

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        """Return the quantiles on the scale on which the series is fitted."""
        return quantiles

    def restore(self, values: Floats, n: int) -> Floats:
        """Return the quantiles from that scale, as the inverse of `standardise`."""
        return values

    def curve(self, coefficients: Floats, n: int) -> tuple[Floats, Floats]:
        """Return the knots and log odds of the distribution at size n."""
        values = weighted_rows(self.basis(n), coefficients)
        knots = self.restore(values, n)
        # The knots are nearly sorted already, which makes a stable sort quick.
        knots.sort(kind="stable")
        return knots, SURFACE_LEVELS


@dataclass(frozen=True)
class NormalLimit(Surface):
    """The surface of a statistic T for which n^power T is near N(mean, variance / n)."""

    mean: float
    variance: float
    power: float = 0
    terms: int = 3
    tails: TailModel = _NORMAL_TAILS

    def basis(self, n: int) -> Floats:
        return series(n, tuple(range(1, self.terms + 1)))

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        z = (quantiles * math.pow(n, self.power) - self.mean) / (self.variance / n) ** 0.5
        result: Floats = z - NORMAL_QUANTILES
        return result

    def restore(self, values: Floats, n: int) -> Floats:
        z = values + NORMAL_QUANTILES
        result: Floats = self.mean + z * (self.variance / n) ** 0.5
        return result / math.pow(n, self.power)


@dataclass(frozen=True)
class FittedLimit(Surface):
    """The surface of a statistic T for which n^power (T - offset) has a positive limit.

    The series is fitted to its logarithm, and the constant term estimates the limit.
    """

    power: float = 0
    powers: tuple[float, ...] = (0, 2, 4)
    offset: float = 0

    tails = TailModel()

    def basis(self, n: int) -> Floats:
        return series(n, self.powers)

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        return np.log((quantiles - self.offset) * math.pow(n, self.power))

    def restore(self, values: Floats, n: int) -> Floats:
        return self.offset + np.exp(values) / math.pow(n, self.power)


class ChiSquaredLimit(Surface):
    """The surface of a statistic that is near chi-squared on one degree of freedom.

    The series is fitted to its square root.
    """

    _ROOTS = np.sqrt(special.chdtri(1, special.expit(-SURFACE_LEVELS)))
    tails = TailModel(lambda log_odds: special.chdtri(1, special.expit(-log_odds)))

    def basis(self, n: int) -> Floats:
        return series(n, (2, 4))

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        return np.sqrt(quantiles) - self._ROOTS

    def restore(self, values: Floats, n: int) -> Floats:
        return (values + self._ROOTS) ** 2
