"""How far the small errors of censored or rounded groups add up, once they are pooled.

Each index is a bias, summed over the groups, over the root of their shares. Its limits are
where the worst test passes 7.5% at 5%, as studies/fleets measures.
"""

import numpy as np

from exponentiality._engine.request import Request
from exponentiality._estimation.terms import Terms
from exponentiality._notices import warn
from exponentiality._null.law import BOTH
from exponentiality._types import Floats, Integers

# For two tails, whose errors partly cancel, and for one.
_MOST_FROM_CENSORING = 0.45, 0.25
_MOST_FROM_STEPS = 1.0, 0.45
# The fewer outlast a stop, the more a test of the tail makes of it: by this power of them.
_TAIL_POWER = -1 / 6
# Deviations. Censoring at a constant rate does no harm, and passes this once in twenty.
_BY_CHANCE = 1.645


def censoring_index(terms: Terms, nobs: Integers) -> float:
    """From the groups that end in a censored time, beyond those that would if failures and
    censored times came in any order. Each lacks the tail that its last shares need."""
    tested = (terms.failures > 0) & (terms.failures < nobs)
    censored = 1 - terms.failures[tested] / nobs[tested]
    weight = censored**_TAIL_POWER
    excess = (weight * (terms.trailing[tested] - censored)).sum()
    by_chance = _BY_CHANCE * np.sqrt((weight**2 * censored * (1 - censored)).sum())
    return float(excess) if excess > by_chance else 0.0


def step_index(squared_width: Floats, failures: Floats | Integers) -> float:
    """From the failures' mean squared step or interval, in means of their group. They are
    spread at the rate that their own small group gives."""
    return float(np.nansum(squared_width, where=failures > 1))


def squared_widths(terms: Terms) -> Floats:
    """Of each group's intervals: their mean square, in its means."""
    each = terms.likelihood
    with np.errstate(all="ignore"):
        reach = each.width * each.rough_rate()[each.owner]
        total = np.bincount(each.owner, each.count * reach**2, terms.failures.size)
        mean: Floats = total / terms.failures
    return mean


def warn_of_drift(request: Request, shares: int, censoring: float, steps: float) -> bool:
    declaration = request.declaration
    one_tail = declaration.rejects is None and request.tail != BOTH
    if censoring > _MOST_FROM_CENSORING[one_tail] * np.sqrt(shares):
        cause = "Censoring at set times"
    elif steps > _MOST_FROM_STEPS[one_tail] * np.sqrt(shares):
        cause = "A step or interval that is wide beside the mean"
    else:
        return False
    warn(
        f"The level of {declaration.name}_test is unreliable for these pooled groups. "
        f"{cause} biases each group a little, and that adds up, so the p-value may be far "
        "too small. Pool fewer and larger groups, or lump them if `equal_rates_test` finds "
        "one rate.",
        RuntimeWarning,
    )
    return True
