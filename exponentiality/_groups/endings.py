"""Decides how the observation of each group ended, and whether by Type II censoring.

A group is Type II censored if its survivors were removed at its last failure. In rounded
times that looks just like a failure that happened to fall in the step of a Type I stop. One
group cannot tell the two apart, but a fleet can: by chance, a failure falls in the last
step about as often as in the step before it. So those two counts are compared.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import SAME_TIME_RTOL
from exponentiality._types import Flags, Floats, Integers

from .lives import Lives

# By chance, the last step holds a failure at most this many times as often as the one
# before it.
_MAX_CHANCE_RATIO = 1.5
# To be significant, the count must exceed that by so many Poisson standard deviations.
_Z_CRITICAL = 3.0
# Times within this fraction of a step are on one grid point, whatever their noise.
_SAME_STEP = 0.25


class Endings(NamedTuple):
    """The counts at the end of each group's observation.

    `is_last` has a value for each row, and the other fields for each group that has rows.
    """

    # Whether the row's exit is at its group's last time.
    is_last: Flags
    group: Integers
    units: Floats
    failures: Floats
    # The units that failed, and that were censored, at the group's last time.
    last_failed: Floats
    last_censored: Floats
    # Whether that is the last time of the whole study, and other groups end there too.
    at_study_end: Flags
    # Whether a unit failed in the step before the last.
    failed_just_before: Flags

    @classmethod
    def of(cls, lives: Lives, step: float) -> "Endings":
        """Return the endings of these groups. `step` is 0 for exact times."""
        starts, lengths = lives.runs()
        group = np.arange(starts.size).repeat(lengths)
        last = np.full(starts.size, -np.inf)
        np.maximum.at(last, group, lives.high)
        tolerance = np.maximum(_SAME_STEP * step, SAME_TIME_RTOL * np.abs(last))
        is_last = lives.high >= (last - tolerance)[group]
        at_end = last >= last.max(initial=-np.inf) - tolerance
        # The four kinds are: censored earlier, failed earlier, censored last, failed last.
        kind = 4 * group + 2 * is_last + lives.failed
        counts = np.bincount(kind, lives.units, 4 * starts.size).astype(float)
        counts = counts.reshape(-1, 4).T
        just_before = np.zeros(starts.size, bool)
        if step:
            is_near = np.abs(last[group] - step - lives.high) < _SAME_STEP * step
            just_before[group[is_near & lives.failed]] = True
        failures = counts[1] + counts[3]
        return cls(
            is_last,
            group=lives.group[starts],
            units=failures + counts[0] + counts[2],
            failures=failures,
            last_failed=counts[3],
            last_censored=counts[2],
            at_study_end=at_end & (at_end.sum() > 1),
            failed_just_before=just_before,
        )

    def type_ii_groups(self, significant: bool = False) -> Integers:
        """Return the groups that seem to be Type II censored.

        With `significant`, ties of a failure with the survivors must be significantly more
        frequent than chance explains.
        """
        ends_censored = (self.last_censored > 0) & (self.failures > 0)
        is_tied = ends_censored & (self.last_failed > 0)
        # A common end of the study is a set time, and so is no evidence.
        ends_apart = ends_censored & ~self.at_study_end
        if ends_apart.sum() > ends_censored.sum() / 2:
            # Most groups end at their own times, so the last few coincide by chance.
            ends_apart = ends_censored
        tied = np.sum(ends_apart & is_tied)
        by_chance = _MAX_CHANCE_RATIO * np.sum(ends_apart & self.failed_just_before)
        margin = _Z_CRITICAL * np.sqrt(by_chance + 1) * significant
        # With few groups or many failures a step, the evidence is instead that one planned
        # number of failures falls within the last step of every group.
        earlier = np.max(self.failures - self.last_failed, where=is_tied, initial=0)
        quota = self.failures.min(where=is_tied, initial=np.inf)
        share_a_quota = 0 < tied == ends_apart.sum() and earlier < quota
        found = bool(share_a_quota or tied > by_chance + margin)
        return self.group[is_tied & found]
