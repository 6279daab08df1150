"""The likelihoods of all groups, on one scale of time."""

from dataclasses import replace

import numpy as np
from scipy import special

from exponentiality._estimation.likelihood import Likelihood
from exponentiality._estimation.terms import Terms
from exponentiality._types import Flags, Floats


class Rates:
    """Of the groups that have a failure or some time at risk."""

    def __init__(self, terms: Terms) -> None:
        whole, factor = terms.likelihood, terms.scaling.min(initial=np.inf) / terms.scaling
        whole = replace(
            whole, survived=whole.survived * factor, width=whole.width * factor[whole.owner]
        )
        self.known: Flags = (whole.survived > 0) | (whole.exact > 0) | whole.has_intervals
        self._each = whole.select(self.known)
        self.size = int(self.known.sum())
        self.common = _best_rates(self._each.lumped())[0]

    @property
    def can_be_compared(self) -> bool:
        return self.size > 1 and 0 < self.common < np.inf

    @property
    def ratio(self) -> float:
        """Twice the logarithm of the likelihood ratio."""
        each, by_ratio = self._each, self._each.has_intervals
        gains = special.kl_div(each.exact, self.common * each.survived)
        fitted = each.select(by_ratio)
        with np.errstate(all="ignore"):
            best = fitted.log(fitted.best_rate())
        gains[by_ratio] = best - fitted.log(np.full(best.size, self.common))
        return max(2 * float(gains.sum()), 0)

    @property
    def widest_reach(self) -> Floats:
        """Each group's widest interval, in common means."""
        reach = np.zeros(self.size)
        np.maximum.at(reach, self._each.owner, self._each.width * self.common)
        return reach

    def at_common_rate(self) -> tuple[Floats, Floats]:
        """The failures that each group's records are worth, and those that it expects."""
        return self._each.worth(np.full(self.size, self.common))

    def at_own_rates(self) -> tuple[Floats, Floats]:
        """The failures that each group's records are worth, and its time."""
        own = _best_rates(self._each)
        rate = np.where((own > 0) & (own < np.inf), own, self.common)
        failures, expected = self._each.worth(rate)
        return failures, expected / rate


def _best_rates(likelihood: Likelihood) -> Floats:
    fitted = likelihood.has_intervals
    with np.errstate(all="ignore"):
        rates = likelihood.exact / likelihood.survived
        rates[fitted] = likelihood.select(fitted).best_rate()
    return np.where(likelihood.survived > 0, rates, np.inf)
