"""The exponential likelihood of many samples, and its ratio bounds."""

from dataclasses import dataclass

import numpy as np

from exponentiality._core import batch_portable, builds
from exponentiality._core.threads import ROW_COST, watched
from exponentiality._types import Flags, Floats, Integers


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
        found = np.zeros(self.exact.size, bool)
        found[self.owner] = True
        return found

    def select(self, chosen: Flags) -> "Likelihood":
        if chosen.all():
            return self
        kept, number = chosen[self.owner], np.cumsum(chosen, dtype=np.int64)
        number -= 1
        rows = slice(None) if kept.all() else kept
        return Likelihood(
            self.exact[chosen],
            self.survived[chosen],
            number[self.owner[rows]],
            self.width[rows],
            self.count[rows],
        )

    def lumped(self) -> "Likelihood":
        """Of one sample with the records of all."""
        exact, survived = self.exact.sum(keepdims=True), self.survived.sum(keepdims=True)
        return Likelihood(exact, survived, 0 * self.owner, self.width, self.count)

    def shifted(self, time: Floats) -> "Likelihood":
        """With so much more time survived."""
        survived = np.maximum(self.survived + time, 0.0)
        return Likelihood(self.exact, survived, self.owner, self.width, self.count)

    def _sum(self, terms: Floats | float) -> Floats:
        return np.asarray(
            np.bincount(self.owner, self.count * terms, self.exact.size), float
        )

    def _reach(self, rate: Floats) -> Floats:
        return np.clip(rate[self.owner] * self.width, 1e-300, 700)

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
        return self.rate_at(0.0)

    def signed_root(self, rate: Floats) -> Floats:
        """Of twice the log ratio; positive if the data's rate is the lower."""
        best = self.best_rate()
        ratio = np.maximum(2 * (self.log(best) - self.log(rate)), 0)
        root: Floats = np.sign(rate - best) * np.sqrt(ratio)
        return root

    def rate_at(self, root: float) -> Floats:
        """The rate at which `signed_root` has this value."""
        build = builds.widest if self.exact.size > 1 else batch_portable
        cost = ROW_COST * self.owner.size
        rates: Floats = watched(lambda: build.bound_rates(self, root), cost)
        return rates
