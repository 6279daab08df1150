"""How the observation of each group came to its end."""

from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import SAME_TIME_RTOL
from exponentiality._types import Flags, Floats, Integers

from .lives import Lives

# By chance, a failure shares a survivor's last step about as often as it lies in the step
# before, and no more than this many times as often.
_MOST_RATIO = 1.5
# Deviations by which such ties must exceed that, to rule out chance.
_BEYOND_CHANCE = 3.0


class Endings(NamedTuple):
    """All but the first field have a value for each group that has rows."""

    # The rows that leave at their group's last time.
    is_last: Flags
    group: Integers
    units: Floats
    failures: Floats
    last_failed: Floats
    last_censored: Floats
    # Whether it ends with other groups, where the whole study does.
    at_study_end: Flags
    # Whether a unit failed in the step before the last.
    failed_just_before: Flags

    @classmethod
    def of(cls, lives: Lives, step: float) -> "Endings":
        starts, lengths = lives.runs()
        group = np.arange(starts.size).repeat(lengths)
        last = np.full(starts.size, -np.inf)
        np.maximum.at(last, group, lives.high)
        noise = np.maximum(step / 4, SAME_TIME_RTOL * np.abs(last))
        is_last = lives.high >= (last - noise)[group]
        at_end = last >= last.max(initial=-np.inf) - noise
        # A column each for: censored earlier, failed earlier, and the two at the last time.
        kind = 4 * group + 2 * is_last + lives.failed
        counts = (
            np.bincount(kind, lives.units, 4 * starts.size).astype(float).reshape(-1, 4).T
        )
        just_before = np.zeros(starts.size, bool)
        if step:
            is_near = np.abs(last[group] - step - lives.high) < step / 4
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

    def stopped_at_failures(self, surely: bool = False) -> Integers:
        """Return the groups that seem to have been stopped by their last failure.

        On a grid, a failure may share the survivors' step by chance. Only the whole fleet
        can show which it was; `surely` asks for that beyond chance.
        """
        ends_censored = (self.last_censored > 0) & (self.failures > 0)
        is_tied = ends_censored & (self.last_failed > 0)
        ends_apart = ends_censored & ~self.at_study_end
        if ends_apart.sum() > ends_censored.sum() / 2:
            # The last few groups then end together only by chance.
            ends_apart = ends_censored
        tied = np.sum(ends_apart & is_tied)
        by_chance = _MOST_RATIO * np.sum(ends_apart & self.failed_just_before)
        deviations = _BEYOND_CHANCE * np.sqrt(by_chance + 1) * surely
        # Few groups, or many failures a step, show it only by a common quota of failures.
        earlier = np.max(self.failures - self.last_failed, where=is_tied, initial=0)
        quota = self.failures.min(where=is_tied, initial=np.inf)
        by_quota = 0 < tied == ends_apart.sum() and earlier < quota
        found = bool(by_quota or tied > by_chance + deviations)
        return self.group[is_tied & found]
