"""The law of Pearson's statistic for multinomial counts, however sparse.

Its first three moments are exact (Haldane 1937). The upper tail is that of the shifted
gamma law with those moments. That law ends too soon below, so the lower tail is the larger
of its own and that of the gamma law with two moments. studies/streams measures both.

Haldane, J. B. S. (1937). The exact value of the moments of the distribution of chi-squared,
used as a test of goodness of fit, when expectations are small. Biometrika 29, 133-143.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._types import Flags, Floats

from . import gamma

# The skewness is taken to be at least this, where the gamma law is all but normal.
_LEAST_SKEWNESS = 1e-3


class Moments(NamedTuple):
    """Statistics with their null moments. All the fields add up over independent series."""

    statistic: Floats
    mean: Floats
    variance: Floats
    third: Floats
    # The variance times half the step by which the statistic moves, if exposures are equal.
    weighted_half_step: Floats

    @classmethod
    def of(cls, sums: Floats, events: Floats) -> "Moments":
        """Return the moments for the core's `pearson`. Below two events, all are 0."""
        statistic, k, r1, r2 = sums
        per_event = 1 / np.maximum(events, 1)
        variance = 2 * (k - 1) + (r1 - k * (k + 2) + 2) * per_event
        third = 22 * r1 - k * (18 * k + 36) + 32
        third += (r2 - (3 * k + 22) * r1 + k * (k * (2 * k + 18) + 28) - 24) * per_event
        third = 8 * (k - 1) + third * per_event
        fields = statistic, k - 1, variance, third, variance * k * per_event
        return cls(*np.where((events > 1) & (k > 1), fields, 0))

    def smaller_tail(self) -> tuple[Floats, Flags]:
        """Return the smaller tail's probability, or NaN; and whether it is the lower."""
        variance = np.where(self.variance > 0, self.variance, np.nan)
        scale = np.maximum(self.third / variance, _LEAST_SKEWNESS * np.sqrt(variance)) / 2
        shape, half_step = variance / scale**2, self.weighted_half_step / variance
        excess = self.statistic - self.mean
        # The median lies about a third of the scale below the mean.
        is_low = excess < -np.minimum(scale, shape * scale) / 3
        x = np.maximum(
            shape + (excess + np.where(is_low, half_step, -half_step)) / scale, 0
        )
        tail = np.empty(x.size)
        tail[~is_low] = gamma.above(shape[~is_low], x[~is_low])
        mean, rate = self.mean[is_low], (self.mean / variance)[is_low]
        unshifted = gamma.below(mean * rate, (self.statistic + half_step)[is_low] * rate)
        tail[is_low] = np.maximum(gamma.below(shape[is_low], x[is_low]), unshifted)
        return tail, is_low

    @property
    def strength(self) -> Floats:
        """About -ln of the smaller tail, by Chernoff's bound for a chi-squared law."""
        with np.errstate(all="ignore"):
            ratio = self.statistic / self.mean
            return np.asarray(self.mean**2 / self.variance * (ratio - 1 - np.log(ratio)))
