"""How far the small errors of censored or rounded groups add up, once they are pooled.

Each index is a bias, summed over the groups, over the root of their shares. Its limits are
where the worst test passes 7.5% at 5%. studies/fleets.
"""

import numpy as np

from exponentiality._engine.groups import Groups
from exponentiality._engine.request import Request
from exponentiality._estimation.terms import Terms
from exponentiality._null.law import BOTH
from exponentiality._types import Floats

from .shares import Shares

# For two tails, whose errors partly cancel, and for one.
_MOST_FROM_CENSORING = 0.45, 0.25
_MOST_FROM_STEPS = 1.0, 0.45
_MOST_FROM_CENSORED_STEPS = 0.45  # for either
# The fewer outlast a stop, the more a test of the tail makes of it: by this power of them.
_TAIL_POWER = -1 / 6
# Deviations. Censoring at a constant rate does no harm, and passes this once in twenty.
_BY_CHANCE = 1.645
# Failures times the cube of the step, in means. Up to here, the zeros of times rounded to
# the nearest and of differences of dates are within half a deviation of each other.
_MOST_IF_GUESSED = 70

_REMEDY = "Pool fewer groups at a time, or lump them if `equal_rates_test` finds one rate."


def cause_of_drift(
    request: Request,
    groups: Groups,
    shares: Shares,
    terms: Terms | None,
    mean: float,
    guessed_rounding: bool,
) -> str | None:
    """With its remedy; None if the level holds. Only groups with flags have `terms`."""
    step, rounding = groups.observations.recording[:2]
    failures = shares.n_events
    unsure = guessed_rounding and rounding == "nearest"
    if unsure and failures.sum() * (step / mean) ** 3 > _MOST_IF_GUESSED:
        return (
            "The times may have been rounded to the nearest, or be differences of dates: "
            "say which, as `LifeData(x, rounding=...)`."
        )
    if groups.count == 1 or (terms is None and not step):
        return None
    one_tail = request.declaration.rejects is None and request.tail != BOTH
    deviation = np.sqrt(1 + failures.sum() - np.count_nonzero(failures))
    nobs, failures, scale = map(groups.arrange, (shares.nobs, failures, shares.scale))
    mixed = (failures > 0) & (failures < nobs)
    if terms is not None:
        bias = _from_censoring(failures[mixed] / nobs[mixed], terms.trailing[mixed])
        if bias > _MOST_FROM_CENSORING[one_tail] * deviation:
            return f"The cause is censoring at set times. {_REMEDY}"
    reach = step / np.fmax(scale, step / 2) if step else np.zeros(scale.size)
    if terms is not None and shares.findings.intervals:
        reach = np.fmax(reach, _reach_of_intervals(terms))
    # A failure is spread over its step at the rate that its own group gives. And one that
    # shares its step with a censored time may have come before or after it.
    if (
        np.sum(reach**2, where=failures > 1) > _MOST_FROM_STEPS[one_tail] * deviation
        or reach.sum(where=mixed) > _MOST_FROM_CENSORED_STEPS * deviation
    ):
        return f"The cause is a step or an interval that is wide beside the mean. {_REMEDY}"
    return None


def _from_censoring(failed_share: Floats, trailing: Floats) -> float:
    """The groups that end in a censored time, beyond those that would if failures and
    censored times came in any order. Each lacks the tail that its last shares need."""
    censored = 1 - failed_share
    weight = censored**_TAIL_POWER
    excess = (weight * (trailing - censored)).sum()
    by_chance = _BY_CHANCE * np.sqrt((weight**2 * censored * (1 - censored)).sum())
    return float(excess) if excess > by_chance else 0.0


def _reach_of_intervals(terms: Terms) -> Floats:
    """The root mean square of each group's intervals, in its own means."""
    each, table = terms.tables.one_a_sample()
    steps, owner, count = each.steps, each.owner[table], terms.failures.size
    # The first step of a grid reaches back to age 0, and counts as a whole one.
    width = np.where(steps["low"] < 0, 1, steps["high"] - steps["low"])
    width *= each.tables["unit"][table]
    with np.errstate(all="ignore"):
        time = terms.total_time + np.bincount(owner, steps["failed"] * width, count) / 2
        reach = width * (terms.failures / time)[owner]
        return np.sqrt(
            np.bincount(owner, steps["failed"] * reach**2, count) / terms.failures
        )
