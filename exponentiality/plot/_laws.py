"""The fitted exponential law, as the plots draw it beside a sample."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from exponentiality._types import Floats

from ._seen import Seen

# A curve is drawn through so many ages.
_AGES = 200


class Exponential(NamedTuple):
    """The law with this mean, from the age `origin` on."""

    origin: float
    mean: float

    @property
    def name(self) -> str:
        return "Exponential"

    def survival(self, last: float) -> tuple[Floats, Floats]:
        """Return ages up to the `last` time, and the chance of surviving each."""
        ages = np.linspace(self.origin, last, _AGES)
        return ages, np.exp((self.origin - ages) / self.mean)

    def quantiles(self, survival: Floats) -> Floats:
        """Return the ages that these fractions survive."""
        return self.origin - self.mean * np.log(survival)

    def rates(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the ages at which the failure rate steps, and its value after each."""
        return edges[[0, -1]], np.full(2, 1 / self.mean)


class TruncatedExponential(NamedTuple):
    """The law of the lifetimes that were seen, which is cut off at each unit's limit.

    Where the limits differ, its failure rate is the mean of those of the units at risk.
    """

    mean: float
    ages: Floats
    chance: Floats  # of surviving each of those ages

    @classmethod
    def of(cls, seen: Seen, mean: float) -> "TruncatedExponential":
        first, last = seen.entry.min(), seen.time.max()
        if (limit := seen.limit.min()) == seen.limit.max():
            # The law goes on past the last failure, but need not be drawn far.
            ages = np.linspace(first, min(limit, last + mean), 2 * _AGES)
            return cls(mean, ages, np.exp(-_hazard_between(first, ages, limit, mean)))
        ages, hazard = np.linspace(first, last, _AGES), np.zeros(_AGES)
        for j in range(1, _AGES):
            low, high = np.maximum(seen.entry, ages[j - 1]), np.minimum(seen.time, ages[j])
            at = (low < high) & (high < seen.limit)
            if at.any():
                expected = seen.count[at] @ _hazard_between(
                    low[at], high[at], seen.limit[at], mean
                )
                hazard[j] = (
                    expected / (seen.count[at] @ (high - low)[at]) * (ages[j] - ages[j - 1])
                )
        return cls(mean, ages, np.exp(-hazard.cumsum()))

    @property
    def name(self) -> str:
        return "Truncated exponential"

    def survival(self, last: float) -> tuple[Floats, Floats]:
        return self.ages, self.chance

    def quantiles(self, survival: Floats) -> Floats:
        return np.interp(-survival, -self.chance, self.ages)

    def rates(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the edges, and the expected failures over the exposure between them."""
        ages = np.union1d(self.ages, edges)
        chance, at = np.interp(ages, self.ages, self.chance), np.searchsorted(ages, edges)
        exposure = np.append(0, np.cumsum(np.diff(ages) * (chance[1:] + chance[:-1]) / 2))
        rates = -np.diff(chance[at]) / np.diff(exposure[at])
        return edges, np.append(rates, rates[-1])


Law: TypeAlias = Exponential | TruncatedExponential


def _hazard_between(
    low: Floats | float, high: Floats, limit: Floats | float, mean: float
) -> Floats:
    """Return the cumulative hazard between two ages, of the law truncated at `limit`."""
    with np.errstate(all="ignore"):
        left, whole = (
            (limit - age) * special.exprel((age - limit) / mean) for age in (high, low)
        )
        cut: Floats = np.where(np.isfinite(limit), np.log(whole / left), 0)
    return (high - low) / mean + cut
