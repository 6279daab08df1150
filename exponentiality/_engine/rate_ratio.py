"""The ratio of two failure rates: its test, and the bounds that agree with that."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_RATE, ESTIMATE_RATIO
from exponentiality._null.law import from_tails

from .bounds import SIDES, ConfidenceInterval, Side, tail_of
from .life_tables import Fits
from .separate_fits import SeparateFits

# A group that was watched beyond its last failure is part of the way to one more. Counting
# all of that against a claim is safe, but rejects 1% for 5% at three failures. Half is the
# mid-p value, whose bounds cover down to 93%. studies/fleets.
_AGAINST = 0.58
_LOG_ODDS = -700.0, 700.0  # all that a double holds


class Count(NamedTuple):
    failures: float
    # 1 if time on test follows the last failure.
    trailing: float
    time: float


class RateRatio(NamedTuple):
    """The first rate over the second. At the true ratio, the first group's share of the
    expected failures has a beta law: exactly, if both groups end at a failure.

    Life tables have a `likelihood` of their own. Its ratio is referred to that law, as if
    it had come from so many failures at exact times.
    """

    first: Count
    second: Count
    alternative: Side
    likelihood: Fits | SeparateFits | None = None

    @classmethod
    def of(cls, stored: tuple[Any, ...]) -> "RateRatio":
        likelihood: Fits | SeparateFits | None = None
        if stored[3:] and stored[4] == "apart":
            likelihood = SeparateFits(Fits.restored(stored[3], ESTIMATE_RATE))
        elif stored[3:]:
            likelihood = Fits.restored(stored[3], ESTIMATE_RATIO)
        return cls(Count(*stored[0]), Count(*stored[1]), stored[2], likelihood)

    @property
    def stored(self) -> tuple[Any, ...]:
        """In plain containers, which any release can unpickle."""
        counts = tuple(self.first), tuple(self.second), self.alternative
        if isinstance(self.likelihood, SeparateFits):
            return *counts, self.likelihood.fits.stored, "apart"
        return (*counts, self.likelihood.stored, "together") if self.likelihood else counts

    def pvalue(self) -> float:
        first, second = self.first, self.second
        if self.likelihood:
            log_odds = self._log_odds_with(self.likelihood.roots(np.zeros(1))[0])
            first = first._replace(time=special.expit(log_odds))
            second = second._replace(time=special.expit(-log_odds))
        greater, less = _tail(first, second), _tail(second, first)
        return float(from_tails(np.array(less), np.array(greater), SIDES[self.alternative]))

    def bounds(
        self, confidence_level: Any, alternative: Side | None
    ) -> ConfidenceInterval[float]:
        side = self.alternative if alternative is None else alternative
        tail = tail_of(confidence_level, side)
        if not (self.likelihood or (self.first.time > 0 and self.second.time > 0)):
            return ConfidenceInterval(np.nan, np.nan)
        low = 0.0 if side == "less" else _least_odds(self.first, self.second, tail)
        inverse = 0.0 if side == "greater" else _least_odds(self.second, self.first, tail)
        high = 1 / inverse if inverse else np.inf
        return ConfidenceInterval(self._ratio_at(low), self._ratio_at(high))

    def _ratio_at(self, odds: float) -> float:
        """Return the ratio at which an expected failure has these odds of being the first
        group's."""
        if not 0 < odds < np.inf:
            return odds
        if not self.likelihood:
            return odds * (self.second.time / self.first.time)
        root = np.array([self._signed_root(np.log(odds))])
        return float(np.exp(self.likelihood.bounds(root)[0]))

    def _signed_root(self, log_odds: float) -> float:
        """Return the signed root of the counts' deviance, which rises with the odds."""
        counts = np.array([self.first.failures, self.second.failures])
        expected = counts.sum() * special.expit([log_odds, -log_odds])
        excess = expected[0] * counts[1] - expected[1] * counts[0]
        return float(
            np.sign(excess) * np.sqrt(2 * np.abs(special.kl_div(counts, expected).sum()))
        )

    def _log_odds_with(self, root: float) -> float:
        # SciPy's solvers are slow to import, and few calls come here.
        from scipy.optimize import brentq

        if np.isnan(root):
            return np.nan
        least, most = map(self._signed_root, _LOG_ODDS)
        root = min(max(root, least), most)
        return float(brentq(lambda y: self._signed_root(y) - root, *_LOG_ODDS))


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


def _least_odds(higher: Count, lower: Count, tail: float) -> float:
    if not higher.failures:
        return 0.0
    a, b = _shapes(higher, lower)
    # Each share is found from its own end, where it has all its digits.
    odds = special.betaincinv(a, b, tail) / special.betainccinv(b, a, tail)
    return float(odds)
