"""The ratio of two failure rates: its test, and the confidence bounds that invert it.

Under Type II censoring, each group's rate times its total time on test has a gamma law. At
the true ratio, the first product over the sum of both then has a beta law, which is the
exact F test. Under other censoring, time on test after a group's last failure counts as
part of one more failure, much as in a mid-p value.

Life tables have a likelihood of their own. Its ratio is referred to the same beta law, as
if it had come from so many failures at exact times.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_RATE, ESTIMATE_RATIO
from exponentiality._null.law import from_tails

from .bounds import SIDES, ConfidenceInterval, Side, tail_of
from .life_tables import Fits
from .separate_fits import SeparateFits

# The fraction of that further failure that counts against a claim. With 1 the test is safe,
# but rejects 1% for 5% at three failures. With 1/2, the mid-p value, 95% bounds cover as
# little as 93% (studies/fleets).
_FRACTION_AGAINST = 0.58
# Odds beyond these would overflow a double.
_LOG_ODDS_RANGE = -700.0, 700.0


class Count(NamedTuple):
    """A group's failures and its total time on test."""

    failures: float
    # 1 if time on test follows the last failure.
    trailing: float
    time: float


class RateRatio(NamedTuple):
    """The first group's rate over the second's. Only life tables have a `likelihood`."""

    first: Count
    second: Count
    alternative: Side
    likelihood: Fits | SeparateFits | None = None

    @classmethod
    def of(cls, stored: tuple[Any, ...]) -> "RateRatio":
        """Return the ratio that was `stored`."""
        likelihood: Fits | SeparateFits | None = None
        if stored[3:] and stored[4] == "apart":
            likelihood = SeparateFits(Fits.restored(stored[3], ESTIMATE_RATE))
        elif stored[3:]:
            likelihood = Fits.restored(stored[3], ESTIMATE_RATIO)
        return cls(Count(*stored[0]), Count(*stored[1]), stored[2], likelihood)

    @property
    def stored(self) -> tuple[Any, ...]:
        """The fields in plain containers, which any release can unpickle."""
        counts = tuple(self.first), tuple(self.second), self.alternative
        if isinstance(self.likelihood, SeparateFits):
            return *counts, self.likelihood.fits.stored, "apart"
        return (*counts, self.likelihood.stored, "together") if self.likelihood else counts

    def pvalue(self) -> float:
        """Return the p-value of the hypothesis that the rates are equal."""
        first, second = self.first, self.second
        if self.likelihood:
            log_odds = self._log_odds_with(self.likelihood.roots(np.zeros(1))[0])
            first = first._replace(time=special.expit(log_odds))
            second = second._replace(time=special.expit(-log_odds))
        greater, less = _one_sided_pvalue(first, second), _one_sided_pvalue(second, first)
        return float(from_tails(np.array(less), np.array(greater), SIDES[self.alternative]))

    def bounds(
        self, confidence_level: Any, alternative: Side | None
    ) -> ConfidenceInterval[float]:
        """Return bounds for the ratio, by default on the side of the test."""
        side = self.alternative if alternative is None else alternative
        tail = tail_of(confidence_level, side)
        if not (self.likelihood or (self.first.time > 0 and self.second.time > 0)):
            return ConfidenceInterval(np.nan, np.nan)
        low = 0.0 if side == "less" else _lower_odds(self.first, self.second, tail)
        inverse = 0.0 if side == "greater" else _lower_odds(self.second, self.first, tail)
        high = 1 / inverse if inverse else np.inf
        return ConfidenceInterval(self._ratio_at(low), self._ratio_at(high))

    def _ratio_at(self, odds: float) -> float:
        """Return the ratio of rates that gives this ratio of expected failures."""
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
        deviance = 2 * np.abs(special.kl_div(counts, expected).sum())
        return float(np.sign(excess) * np.sqrt(deviance))

    def _log_odds_with(self, root: float) -> float:
        """Return the log odds at which `_signed_root` has this value."""
        # SciPy's solvers are slow to import, and few calls come here.
        from scipy.optimize import brentq

        if np.isnan(root):
            return np.nan
        least, most = map(self._signed_root, _LOG_ODDS_RANGE)
        root = min(max(root, least), most)
        return float(brentq(lambda y: self._signed_root(y) - root, *_LOG_ODDS_RANGE))


def _beta_parameters(higher: Count, lower: Count) -> tuple[float, float]:
    """Return the beta law for the claim that `higher` has the higher rate."""
    return (
        higher.failures + (1 - _FRACTION_AGAINST) * higher.trailing,
        lower.failures + _FRACTION_AGAINST * lower.trailing,
    )


def _one_sided_pvalue(higher: Count, lower: Count) -> float:
    """Return the p-value against the alternative that `higher` has the higher rate."""
    share = higher.time / (higher.time + lower.time)
    a, b = _beta_parameters(higher, lower)
    return float(special.betainc(a, b, share)) if higher.failures else 1.0


def _lower_odds(higher: Count, lower: Count, tail: float) -> float:
    """Return the lower bound for the expected failures of `higher` over the other's."""
    if not higher.failures:
        return 0.0
    a, b = _beta_parameters(higher, lower)
    # The denominator is 1 less the numerator, but that subtraction would lose digits.
    return float(special.betaincinv(a, b, tail) / special.betainccinv(b, a, tail))
