"""How far the small errors of censored or rounded groups add up, once they are pooled.

Each index is a bias, summed over the groups, over the root of their shares. Its limits are
where the worst test passes 7.5% at 5%. studies/fleets.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._engine.groups import Groups
from exponentiality._engine.run import CatalogueTest
from exponentiality._estimation.terms import Terms
from exponentiality._input.columns import Recording
from exponentiality._null.law import BOTH
from exponentiality._types import Floats

from .endings import Endings
from .inspections import impute_random
from .lives import Lives, read_lives
from .pair_score import pair_score
from .shares import Shares
from .whole_steps import in_whole_steps


class _Limits(NamedTuple):
    """The most that each index may be."""

    type_i_censoring: float
    trailing: float
    uneven_censoring: float
    steps: float
    censored_steps: float


# The errors of two tails partly cancel.
_TWO_TAILS = _Limits(0.45, 0.35, 4.0, 1.7, 0.45)
_ONE_TAIL = _Limits(0.22, 0.25, 3.0, 0.8, 0.45)
# Failures in irregular intervals are imputed for the pair score too, which bears less.
_MOST_FROM_INTERVALS = 1.0
# The fewer outlast a stop, the more a test of the tail makes of it: by this power of them.
_TAIL_POWER = -1 / 6
# Censoring at a constant rate does no harm. Its rate is taken to vary if its own pair score
# passes the first; or the second, while the groups that end censored pass the third. These
# are deviations, which a constant rate passes in about one fleet of a hundred.
_UNEVEN, _SOMEWHAT_UNEVEN, _OFTEN_TRAILING = 2.8, 1.2, 2.2
# The steps by which rounding lowers a mean.
_SHORTFALLS = {"down": 0.5, "up": -0.5, "inclusive": -1.0}
# Failures times the cube of the step, in means. Up to here, the zeros of times rounded to
# the nearest and of differences of dates are within half a deviation of each other.
_MOST_IF_GUESSED = 70


class Drift(NamedTuple):
    """Which errors add up to more than the level of the shares bears."""

    from_censoring: bool = False
    from_steps: bool = False
    from_censored_steps: bool = False
    from_guessed_rounding: bool = False
    from_heaps: bool = False

    def describe(self) -> str:
        """Return the chief cause, as a clause."""
        if self.from_censoring:
            return "units were censored at set times, or at a rate that changes with age"
        if self.from_steps or self.from_censored_steps:
            return "a step or an interval is wide beside the mean"
        if self.from_heaps:
            return "the times are heaped, so that their first step may have any width"
        return (
            "the times may have been rounded to the nearest or be differences of dates, "
            "and `LifeData(x, rounding=...)` does not say which"
        )


def measure_drift(
    test: CatalogueTest,
    groups: Groups,
    stated: Recording,
    shares: Shares,
    terms: Terms | None,
    mean: float,
    workers: int,
) -> Drift:
    """Judge the shares of `groups`, of which only those with flags have `terms`."""
    step, rounding = groups.recording[:2]
    if terms is None and not step:
        return Drift()
    one_tail = test.declaration.rejects is None and test.tail != BOTH
    limits = _ONE_TAIL if one_tail else _TWO_TAILS
    failures = shares.n_events
    deviation = np.sqrt(1 + failures.sum() - np.count_nonzero(failures))
    means = shares.scale + step * _SHORTFALLS.get(rounding, 0)
    rate_times_width = step / np.fmax(means, step / 2) if step else np.zeros(groups.count)
    if terms is not None and "intervals" in shares.diagnostics:
        rate_times_width = np.fmax(
            rate_times_width, _relative_interval_width(terms)[groups.places(slice(None))]
        )
        limits = limits._replace(steps=min(limits.steps, _MOST_FROM_INTERVALS))

    mixed, from_censoring = (failures > 0) & (failures < shares.nobs), False
    if terms is not None and mixed.any():
        # Units that are censored at a failure bias nothing.
        lives = impute_random(read_lives(groups)).at_risk()
        is_harmless = (
            mixed
            & (rate_times_width == 0)
            & (terms.time_censored == 0)[groups.places(slice(None))]
        )
        is_harmless[Endings.of(lives, step).stopped_at_failures(surely=True)] = True
        lives = lives.where(~is_harmless[lives.group])
        from_censoring = _from_censoring(lives, step, stated, limits, deviation, workers)
    # The end of a group that stopped at a failure is in doubt for each of its survivors.
    weight = np.where(shares.stopped, shares.nobs / np.maximum(failures, 1) - 1, 1)
    is_guessed = stated.rounding == "auto" and rounding == "nearest"
    return Drift(
        from_censoring,
        # A failure is imputed within its step at the rate that its own group gives.
        bool(np.sum(rate_times_width**2, where=failures > 1) > limits.steps * deviation),
        # One that shares its step with a censored time may have come before or after it.
        "crowded_steps" in shares.diagnostics
        or bool(
            np.sum(weight * rate_times_width, where=mixed)
            > limits.censored_steps * deviation
        ),
        is_guessed and bool(failures.sum() * (step / mean) ** 3 > _MOST_IF_GUESSED),
    )


def _from_censoring(
    lives: Lives,
    step: float,
    stated: Recording,
    limits: _Limits,
    deviation: float,
    workers: int,
) -> bool:
    """A group that ends in a censored time lacks the tail that its last shares need. That
    cancels only if as many groups end so as when exits come in any order."""
    ends = Endings.of(lives, step)
    mixed = (ends.failures > 0) & (ends.failures < ends.units)
    if not mixed.any():
        return False
    # Survivors that leave together, in a group or at the study's end, show a set stop.
    stopped = mixed & (ends.last_censored > np.where(ends.at_study_end, 0, 1))
    survived = (ends.last_censored / (ends.last_censored + ends.failures))[stopped]
    if np.sum(survived**_TAIL_POWER * (1 - survived)) > limits.type_i_censoring * deviation:
        return True

    censored = 1 - (ends.failures / ends.units)[mixed]
    trailing = (ends.last_censored / (ends.last_censored + ends.last_failed))[mixed]
    weight = censored**_TAIL_POWER
    excess = abs(np.sum(weight * (trailing - censored)))
    by_chance = np.sqrt(np.sum(weight**2 * censored * (1 - censored)))
    # With the flags reversed, the score asks whether the censored times are exponential.
    withdrawals = lives._replace(failed=~lives.failed)
    if step:
        withdrawals = in_whole_steps(withdrawals, step, stated)
    uneven = abs(pair_score(withdrawals, bool(step), workers))
    is_often = excess > _OFTEN_TRAILING * by_chance
    if not uneven > (_SOMEWHAT_UNEVEN if is_often else _UNEVEN):
        return False
    # Early and late censoring may cancel in the excess, and yet bias the shares.
    return bool(
        excess > limits.trailing * deviation
        or uneven * np.sqrt(mixed.sum()) > limits.uneven_censoring * deviation
    )


def _relative_interval_width(terms: Terms) -> Floats:
    """The root mean square of each group's intervals, in its own means."""
    each, table = terms.tables.one_a_sample()
    steps, owner, count = each.steps, each.owner[table], terms.failures.size
    # The first step of a grid reaches back to age 0, and counts as a whole one.
    width = np.where(steps["low"] < 0, 1, steps["high"] - steps["low"])
    width *= each.tables["unit"][table]
    with np.errstate(all="ignore"):
        time = terms.total_time + np.bincount(owner, steps["failed"] * width, count) / 2
        rate_times_width = width * (terms.failures / time)[owner]
        return np.sqrt(
            np.bincount(owner, steps["failed"] * rate_times_width**2, count)
            / terms.failures
        )
