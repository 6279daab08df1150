"""The ratio of two failure rates: its test, and the bounds that agree with that."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._null.law import from_tails

from .bounds import SIDES, ConfidenceInterval, Side, tail_of

# A group that was watched beyond its last failure is part of the way to one more. Counting
# all of that against a claim is safe, but rejects 1% for 5% at three failures. Half is the
# mid-p value, whose bounds cover down to 93%. studies/fleets.
_AGAINST = 0.58


class Count(NamedTuple):
    failures: float
    # 1 if time on test follows the last failure.
    trailing: float
    time: float


class RateRatio(NamedTuple):
    """The first rate over the second. At the true ratio, the first group's share of the
    expected failures has a beta law: exactly, if both groups end at a failure."""

    first: Count
    second: Count
    alternative: Side

    @classmethod
    def of(cls, stored: tuple[Any, ...]) -> "RateRatio":
        return cls(Count(*stored[0]), Count(*stored[1]), stored[2])

    @property
    def stored(self) -> tuple[Any, ...]:
        """In plain tuples, which any release can unpickle."""
        return tuple(self.first), tuple(self.second), self.alternative

    def pvalue(self) -> float:
        greater, less = _tail(self.first, self.second), _tail(self.second, self.first)
        return float(from_tails(np.array(less), np.array(greater), SIDES[self.alternative]))

    def bounds(self, confidence_level: Any, alternative: Side | None) -> ConfidenceInterval:
        side = self.alternative if alternative is None else alternative
        tail = tail_of(confidence_level, side)
        if not (self.first.time > 0 and self.second.time > 0):
            return ConfidenceInterval(np.nan, np.nan)
        low = 0.0 if side == "less" else _least(self.first, self.second, tail)
        inverse = 0.0 if side == "greater" else _least(self.second, self.first, tail)
        return ConfidenceInterval(low, 1 / inverse if inverse else np.inf)


def _shapes(higher: Count, lower: Count) -> tuple[float, float]:
    return (
        higher.failures + (1 - _AGAINST) * higher.trailing,
        lower.failures + _AGAINST * lower.trailing,
    )


def _tail(higher: Count, lower: Count) -> float:
    """The p-value of the claim that the first has the higher rate."""
    share = higher.time / (higher.time + lower.time)
    return (
        float(special.betainc(*_shapes(higher, lower), share)) if higher.failures else 1.0
    )


def _least(higher: Count, lower: Count, tail: float) -> float:
    if not higher.failures:
        return 0.0
    a, b = _shapes(higher, lower)
    # Each share is found from its own end, where it has all its digits.
    odds = special.betaincinv(a, b, tail) / special.betainccinv(b, a, tail)
    return float(odds) * (lower.time / higher.time)
