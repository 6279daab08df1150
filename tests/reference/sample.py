"""What the rules of recording look at: one sample, with a row for each unit."""

from functools import cached_property

import numpy as np

from .limits import L


def pairs_in(x):
    """Ordered pairs of equal values."""
    count = np.unique(x, return_counts=True)[1]
    return np.sum(count * (count - 1))


def tie_near(times):
    """Times that differ by float noise become one."""
    values, place = np.unique(times, return_inverse=True)
    starts = np.diff(values, prepend=-np.inf) >= L.SAME_TIME * values
    return values[starts][np.cumsum(starts) - 1][place]


class Sample:
    """Times run from any threshold, or from a failure that was rounded to below it. An
    entry of 0 means from the start."""

    def __init__(self, time, failed, entry, threshold=0.0):
        early = (entry - time)[entry - time > 2 * L.SAME_TIME * time]
        self.threshold, self.max_early_exit = threshold, early.max(initial=threshold)
        # A survivor that was never at risk tells nothing.
        kept = failed | (entry < time) | (entry == 0)
        self.time, self.failed, self.entry = time, failed, entry = (
            time[kept],
            failed[kept],
            entry[kept],
        )
        late, entry = entry > 0, np.minimum(entry, time)
        self.fails_at_entry = bool(np.any((entry == time) & late))
        if not failed.all() or late.any():
            time, entry = tie_near(np.array([time, entry]).ravel()).reshape(2, -1)
        self.failures, self.censored = np.sort(time[failed]), np.sort(time[~failed])
        self.entries = np.sort(entry[late])
        self.r, self.n = self.failures.size, time.size
        self.exposure = np.sum(time - entry)
        # Entry on a grid can leave no time on test.
        self.mean = self.exposure / max(self.r, 1) or 1.0
        # What is expected before the first failure.
        self.expected_min = L.OFF_ROUND * self.mean / max(self.n, 1)
        # Failures that are no further apart may be one value.
        self.noise = L.TIE_NOISE * self.mean / max(self.r, 1)
        self.gaps = np.diff(self.failures)
        self.distinct = self.r - np.sum(self.gaps < self.noise)
        self.at_lowest = np.sum(self.failures == self.failures[:1])
        self.all_pairs = pairs_in(self.failures)
        # A tie at the top is a timeout, and says nothing of rounding.
        self.pairs = pairs_in(self.failures[self.failures < self.failures[-1:]])
        self.low_pairs = min(pairs_in(self.failures[: L.LOW_END]), self.pairs)
        self.heavy_pairs = max(L.HEAVY_PAIRS * self.r**1.5, L.MIN_PAIRS)

    @cached_property
    def narrowest(self):
        """The three narrowest gaps beyond the noise, and the upper end of the first.

        Of gaps that are alike the earliest stands first, as it has the least noise.
        """
        gaps = np.where(self.gaps > self.noise, self.gaps, np.inf)
        before = np.minimum.accumulate(np.append(np.inf, gaps))[:-1]
        records = np.flatnonzero(gaps < L.ALIKE_GAPS * before)
        three = np.sort(np.append(gaps, [np.inf] * 3))[:3]
        if not records.size:
            return three, self.failures[0]
        return np.append(gaps[records[-1]], three[1:]), self.failures[records[-1] + 1]
