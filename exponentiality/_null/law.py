"""The interface of a null distribution, and the kinds that need little more than it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from exponentiality._core import builds
from exponentiality._core.batch_portable import BOTH as BOTH
from exponentiality._core.batch_portable import GREATER as GREATER
from exponentiality._core.batch_portable import LESS as LESS
from exponentiality._core.batch_portable import SMALLEST_P, NullLaw
from exponentiality._types import Flags, Floats

from . import gamma


class Law(ABC):
    """The null distribution of a statistic at one sample size."""

    # The spacing of the statistic's values if it is discrete, and otherwise 0.
    lattice: float = 0.0
    # The probability of a tabulated statistic's least value, if it is otherwise continuous.
    atom: float = 0.0

    def smallest_resolved(self, side: int) -> float:
        """Return the smallest probability that is resolved in one tail."""
        return 0.0

    @abstractmethod
    def pvalues(self, t: Floats, tail: int) -> tuple[Floats, Flags]:
        """Return the p-value of each t, and where it is only an upper bound."""

    def pvalue(self, t: float, tail: int) -> tuple[float, bool]:
        """Return the same for one statistic. Some laws can do so without any array."""
        pvalue, is_bound = self.pvalues(np.array([t]), tail)
        return float(pvalue[0]), bool(is_bound[0])


def from_tails(less: Floats, greater: Floats, tail: int) -> Floats:
    """Return the p-value for `tail`. For both, it is twice the smaller, at most 1."""
    if tail == BOTH:
        return np.asarray(np.minimum(2 * np.minimum(less, greater), 1))
    return less if tail == LESS else greater


@dataclass(frozen=True)
class FormulaLaw(Law):
    """A distribution given by vectorised functions for P(T <= t) and P(T >= t)."""

    cdf: Callable[[Floats], Floats]
    sf: Callable[[Floats], Floats]
    lattice: float = 0.0

    def pvalues(self, t: Floats, tail: int) -> tuple[Floats, Flags]:
        if tail == BOTH:
            p = from_tails(self.cdf(t), self.sf(t), tail)
        else:
            p = self.cdf(t) if tail == LESS else self.sf(t)
        return np.maximum(p, SMALLEST_P), p < SMALLEST_P


def normal_law(mean: float, variance: float) -> Law:
    """Return the normal distribution with this mean and variance."""
    sd = variance**0.5
    return FormulaLaw(
        lambda t: special.ndtr((t - mean) / sd), lambda t: special.ndtr((mean - t) / sd)
    )


def chi_squared_law(df: int) -> Law:
    """Return the chi-squared distribution with `df` degrees of freedom."""
    return FormulaLaw(
        lambda t: gamma.below(df / 2, np.maximum(t, 0) / 2),
        lambda t: gamma.above(df / 2, np.maximum(t, 0) / 2),
    )


class CompiledLaw(Law):
    """A distribution whose p-values the compiled core computes."""

    def __init__(self, look_up: NullLaw) -> None:
        self._look_up = look_up

    def pvalues(self, t: Floats, tail: int) -> tuple[Floats, Flags]:
        return self._look_up.pvalues(t, tail)

    def pvalue(self, t: float, tail: int) -> tuple[float, bool]:
        return self._look_up.pvalue(t, tail)


class KnotLaw(CompiledLaw):
    """A distribution given by the log odds of its cdf at some knots."""

    def __init__(
        self, knots: Floats, log_odds: Floats, lattice: float = 0.0, atom: float = 0.0
    ) -> None:
        super().__init__(builds.widest.Knots(knots, log_odds, lattice))
        self.knots = knots
        self.log_odds = log_odds
        self.lattice = lattice
        self.atom = atom

    def smallest_resolved(self, side: int) -> float:
        if side == LESS and self.atom:
            return 0.0
        return float(special.expit(-abs(self.log_odds[0 if side == LESS else -1])))

    def mapped(self, shift: float, slope: float) -> "KnotLaw":
        """Return the distribution of ``shift + slope * T``."""
        knots = shift + slope * self.knots
        if slope > 0:
            return KnotLaw(knots, self.log_odds)
        return KnotLaw(knots[::-1].copy(), -self.log_odds[::-1])
