"""The exponential likelihood of many samples, and its ratio bounds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from exponentiality._types import Flags, Floats, Integers

_MOST_STEPS = 1000


@dataclass(frozen=True)
class Likelihood:
    """``exact ln(rate) - rate survived + sum count ln(1 - exp(-rate width))``."""

    exact: Floats
    survived: Floats
    # For each interval: the sample that it belongs to, its width, and its failures.
    owner: Integers
    width: Floats
    count: Floats

    @property
    def has_intervals(self) -> Flags:
        return np.bincount(self.owner, minlength=self.exact.size) > 0

    def select(self, chosen: Flags) -> "Likelihood":
        kept, number = chosen[self.owner], np.cumsum(chosen) - 1
        return Likelihood(
            self.exact[chosen],
            self.survived[chosen],
            number[self.owner[kept]],
            self.width[kept],
            self.count[kept],
        )

    def lumped(self) -> "Likelihood":
        """Of one sample with the records of all."""
        exact, survived = self.exact.sum(keepdims=True), self.survived.sum(keepdims=True)
        return Likelihood(exact, survived, 0 * self.owner, self.width, self.count)

    def shifted(self, time: Floats) -> "Likelihood":
        """With so much more time survived."""
        return replace(self, survived=np.maximum(self.survived + time, 0))

    def _sum(self, terms: Floats | float) -> Floats:
        return np.asarray(
            np.bincount(self.owner, self.count * terms, self.exact.size), float
        )

    def _reach(self, rate: Floats) -> Floats:
        return np.clip(rate[self.owner] * self.width, 1e-300, 700)

    def _score(self, rate: Floats) -> Floats:
        """The derivative in the rate's logarithm."""
        z = self._reach(rate)
        return self.exact + self._sum(z / np.expm1(z)) - rate * self.survived

    def worth(self, rate: Floats) -> tuple[Floats, Floats]:
        """The exact failures, and the time at risk times the rate, whose likelihood has the
        same slope and curvature there."""
        half = self._reach(rate) / 2
        term = half / np.sinh(half)
        failures = self.exact + self._sum(term**2)
        # The failures less the score, but with no loss of digits.
        return failures, rate * self.survived + self._sum(term * (term - np.exp(-half)))

    def rough_rate(self) -> Floats:
        """With each failure at the middle of its interval."""
        return (self.exact + self._sum(1.0)) / (self.survived + self._sum(self.width) / 2)

    def log(self, rate: Floats) -> Floats:
        terms = self._sum(np.log(-np.expm1(-self._reach(rate))))
        value: Floats = self.exact * np.log(rate) - rate * self.survived + terms
        return value

    def best_rate(self) -> Floats:
        """Vast if no time is known to have been survived. Each sample has an interval."""
        rate = self.rough_rate()
        active = self.survived > 0
        # The score is convex in the rate, so Newton's method climbs to its root.
        for _ in range(_MOST_STEPS):
            z = self._reach(rate)
            term = z / np.expm1(z)
            slope = rate * self.survived + self._sum(term * (term + z - 1))
            change = np.where(active, self._score(rate) / slope, 0)
            rate, active = rate + rate * change, change > 1e-9
            if not active.any():
                break
        return np.where(self.survived > 0, rate, 1e300)

    def signed_root(self, rate: Floats) -> Floats:
        """Of twice the log ratio; positive if the data's rate is the lower."""
        best = self.best_rate()
        ratio = np.maximum(2 * (self.log(best) - self.log(rate)), 0)
        root: Floats = np.sign(rate - best) * np.sqrt(ratio)
        return root

    def bound(self, below: float) -> Floats:
        """The rate that has this share of the confidence below it."""
        root, best = float(special.ndtri(below)), self.best_rate()
        if root == 0:
            return best
        floor = self.log(best) - root**2 / 2
        failures = self.exact + self._sum(1.0)
        active = (self.survived > 0) | (root < 0)
        rate = np.where(self.survived > 0, best, self.rough_rate() / 2) * np.exp(
            np.clip(root / np.sqrt(failures), -5, 2)
        )
        # The likelihood is concave in the rate's logarithm, so no step crosses its top.
        for _ in range(_MOST_STEPS):
            step = np.where(active, (floor - self.log(rate)) / self._score(rate), 0)
            rate, active = rate * np.exp(np.clip(step, -2, 2)), np.abs(step) > 1e-9
            if not active.any():
                break
        return np.where((self.survived > 0) | (root < 0), rate, best)
