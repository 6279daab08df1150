"""Decides whether the pooled shares of total time on test would hold the level.

The shares (shares.py) are exactly uniform in groups that are complete or Type II censored.
Type I censoring, censoring at a rate that changes with age, and imputation in wide
intervals each bias a group's shares a little. Over many groups the bias grows as their
number, and the standard error only as its root.

So each cause has an index: a measure of its bias, summed over the groups and divided by the
root of the pooled sample's size. The indices are empirical. Each limit is where the worst
test's level passes 7.5% at a nominal 5% (studies/fleets).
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
    """The largest tolerated index for each cause of bias."""

    # Groups whose survivors are censored together, at a set time.
    type_i: float
    # More or fewer groups end in a censored time than censoring at a constant rate gives.
    censored_last: float
    # The rate of censoring changes with age.
    censoring_trend: float
    # Failures are imputed in steps or intervals that are wide beside the mean.
    wide_steps: float
    # Failures and censored times share such steps.
    censored_steps: float


# A two-sided test tolerates more, because the errors of its tails partly cancel.
_TWO_TAILS = _Limits(0.45, 0.35, 4.0, 1.7, 0.45)
_ONE_TAIL = _Limits(0.22, 0.25, 3.0, 0.8, 0.45)
# This caps `wide_steps` for interval-censored data. The pair score must impute failures in
# irregular intervals too, and it tolerates less.
_MAX_WIDE_INTERVALS = 1.0
# A group's bias is weighted by this power of its censored fraction. The fewer units
# survive, the more a test of the upper tail makes of them.
_TAIL_POWER = -1 / 6
# Censoring at a constant rate does no harm. The rate is taken to vary if the pair score of
# the censored times passes the first limit; or passes the second, while the excess of
# groups that end censored passes the third. All are in standard deviations. A constant rate
# passes them in about one fleet of a hundred.
_STRONG_TREND, _WEAK_TREND, _LARGE_EXCESS = 2.8, 1.2, 2.2
# Each rounding convention lowers the mean by so many steps.
_MEAN_SHIFTS = {"down": 0.5, "up": -0.5, "inclusive": -1.0}
# This limits failures * (step / mean)**3 where the convention was guessed. Below it, times
# rounded to the nearest and differences of dates give numbers of zeros that are within half
# a standard deviation, so a wrong guess does no harm.
_MAX_IF_GUESSED = 70


class Bias(NamedTuple):
    """The causes whose bias is too large for the pooled shares to hold the level."""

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


def measure_bias(
    test: CatalogueTest,
    groups: Groups,
    stated: Recording,
    shares: Shares,
    terms: Terms | None,
    mean: float,
    workers: int,
) -> Bias:
    """Return the causes of bias whose index passes its limit.

    `terms` is None for complete data. `mean` is the mean life of all groups together.
    """
    step, rounding = groups.recording[:2]
    if terms is None and not step:
        return Bias()
    one_tail = test.declaration.rejects is None and test.tail != BOTH
    limits = _ONE_TAIL if one_tail else _TWO_TAILS
    failures, places = shares.n_events, groups.places(slice(None))
    # The pooled sample has about one share for each failure but a group's last.
    root_n = np.sqrt(1 + failures.sum() - np.count_nonzero(failures))
    means = shares.scale + step * _MEAN_SHIFTS.get(rounding, 0)
    # This is each group's step over its mean life.
    width = step / np.fmax(means, step / 2) if step else np.zeros(groups.count)
    if terms is not None and "intervals" in shares.diagnostics:
        width = np.fmax(width, _relative_widths(terms)[places])
        limits = limits._replace(wide_steps=min(limits.wide_steps, _MAX_WIDE_INTERVALS))

    is_mixed, from_censoring = (failures > 0) & (failures < shares.nobs), False
    if terms is not None and is_mixed.any():
        lives = impute_random(read_lives(groups)).at_risk()
        # Type II censoring biases nothing, so such groups are left out.
        is_type_ii = is_mixed & (width == 0) & (terms.time_censored == 0)[places]
        is_type_ii[Endings.of(lives, step).type_ii_groups(significant=True)] = True
        lives = lives.where(~is_type_ii[lives.group])
        from_censoring = _censoring_biases(lives, step, stated, limits, root_n, workers)
    # If a rounded failure ended the study, its error recurs in each survivor's time.
    weight = np.where(shares.is_type_ii, shares.nobs / np.maximum(failures, 1) - 1, 1)
    is_guessed = stated.rounding == "auto" and rounding == "nearest"
    return Bias(
        from_censoring,
        # A failure is imputed at the rate of its own group, which is a noisy estimate.
        bool(np.sum(width**2, where=failures > 1) > limits.wide_steps * root_n),
        # A failure and a censored time in one step may have come in either order.
        "crowded_steps" in shares.diagnostics
        or bool(np.sum(weight * width, where=is_mixed) > limits.censored_steps * root_n),
        is_guessed and bool(failures.sum() * (step / mean) ** 3 > _MAX_IF_GUESSED),
    )


def _censoring_biases(
    lives: Lives,
    step: float,
    stated: Recording,
    limits: _Limits,
    root_n: float,
    workers: int,
) -> bool:
    """Return whether the censoring biases the shares too much.

    A group that ends in a censored time lacks the upper tail that its last shares need.
    That cancels over groups only if as many end so as when failures and censored times come
    in random order, which they do under censoring at a constant rate.
    """
    ends = Endings.of(lives, step)
    is_mixed = (ends.failures > 0) & (ends.failures < ends.units)
    if not is_mixed.any():
        return False
    # Survivors that leave together, in a group or across groups, show Type I censoring.
    is_type_i = is_mixed & (ends.last_censored > np.where(ends.at_study_end, 0, 1))
    surviving = (ends.last_censored / (ends.last_censored + ends.failures))[is_type_i]
    if np.sum(surviving**_TAIL_POWER * (1 - surviving)) > limits.type_i * root_n:
        return True

    # In random order, a group ends censored with a probability of its censored fraction.
    censored = 1 - (ends.failures / ends.units)[is_mixed]
    censored_last = (ends.last_censored / (ends.last_censored + ends.last_failed))[is_mixed]
    weight = censored**_TAIL_POWER
    excess = abs(np.sum(weight * (censored_last - censored)))
    standard_error = np.sqrt(np.sum(weight**2 * censored * (1 - censored)))
    # With the flags reversed, the score asks whether the censored times are exponential.
    withdrawals = lives._replace(failed=~lives.failed)
    if step:
        withdrawals = in_whole_steps(withdrawals, step, stated)
    trend = abs(pair_score(withdrawals, bool(step), workers))
    has_excess = excess > _LARGE_EXCESS * standard_error
    if not trend > (_WEAK_TREND if has_excess else _STRONG_TREND):
        return False
    # Early and late censoring may cancel in the excess, and yet bias the shares.
    return bool(
        excess > limits.censored_last * root_n
        or trend * np.sqrt(is_mixed.sum()) > limits.censoring_trend * root_n
    )


def _relative_widths(terms: Terms) -> Floats:
    """Return the root mean square width of each group's intervals, over its mean life."""
    each, table = terms.tables.one_a_sample()
    steps, owner, count = each.steps, each.owner[table], terms.failures.size
    # The first step of a grid reaches back to age 0, and counts as a whole one.
    width = np.where(steps["low"] < 0, 1, steps["high"] - steps["low"])
    width *= each.tables["unit"][table]
    with np.errstate(all="ignore"):
        time = terms.total_time + np.bincount(owner, steps["failed"] * width, count) / 2
        squares = steps["failed"] * (width * (terms.failures / time)[owner]) ** 2
        return np.sqrt(np.bincount(owner, squares, count) / terms.failures)
