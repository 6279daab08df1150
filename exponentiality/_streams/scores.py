"""Laplace's and the Military Handbook's statistics for counts in intervals.

Time is measured by exposure, and each event has the mean score of its interval. Given the
total, the counts are multinomial, so the cumulants of the sum are exact.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._counts.series import Series, ranks_in
from exponentiality._types import Floats

# Below the first skewness, a score is taken to be normal. Beyond the second, which is that
# of an exponential law, Wilson and Hilferty's transform fails.
_LEAST_SKEWNESS, _MOST_SKEWNESS = 1e-6, 2.0


class Score(NamedTuple):
    """A sum over events, less its null mean, with its cumulants for a Poisson stream."""

    excess: Floats
    variance: Floats
    third: Floats
    # Half the step by which it moves, if the events lie in intervals.
    half_step: Floats

    def deviate(self, dispersion: Floats, side: int) -> Floats:
        """Return the normal deviate for the lower (-1) or the upper (1) tail.

        It is that of the gamma law with the three cumulants, by Wilson and Hilferty's
        transform. On its short side that law ends too soon, and the normal law is kept.
        """
        with np.errstate(all="ignore"):
            deviation = np.sqrt(self.variance * dispersion)
            plain = (self.excess - side * self.half_step) / deviation
            skewness = np.clip(
                self.third * dispersion**2 / deviation**3, -_MOST_SKEWNESS, _MOST_SKEWNESS
            )
            skewed = 6 / skewness * (np.cbrt(1 + skewness * plain / 2) - 1) + skewness / 6
        is_long_side = (np.abs(skewness) > _LEAST_SKEWNESS) & (
            np.abs(skewed) < np.abs(plain)
        )
        return np.where(is_long_side, skewed, plain)


def score_from(rows: Floats, statistic: str, length: Floats, pooled: bool) -> Score:
    """Return the score of each series from its `rows`, or if pooled their sum.

    As for timestamps, Laplace's test weights each series by its `length`. The variance is
    NaN where there is nothing to test.
    """
    if pooled:
        score, weight = Score(*rows), np.ones(length.size)
        if statistic == "laplace":
            weight = np.divide(length, length.max(initial=0) or 1.0)
        variance = weight**2 * score.variance
        half_step = weight * score.half_step * variance / (variance.sum() or 1)
        terms = weight * score.excess, variance, weight**3 * score.third, half_step
        rows = np.sum(terms, axis=1, keepdims=True)
    score = Score(*rows)
    return score._replace(variance=np.where(score.variance > 0, score.variance, np.nan))


def score_of(series: Series, statistic: str) -> Score:
    """Return the sum of the events' scores, whose null mean is 0."""
    shares = series.shares
    high = series.running_total(shares)
    low = np.maximum(high - shares, 0)
    scores: Any = low + shares / 2 - 0.5
    if statistic == "military":
        # This is the mean of -2 ln v over the interval, less 2. The form keeps its digits.
        scores = -2 * (
            np.log(high) + special.xlog1py(low / shares, shares / np.where(low, low, 1))
        )
    steps = np.abs(np.diff(scores, prepend=0)) * (ranks_in(series.lengths) > 0)
    k = np.maximum(series.lengths, 2)
    half_step = series.total(steps * shares) * k / (k - 1) / 2
    variance, third = (
        series.events * series.total(shares * scores**power) for power in (2, 3)
    )
    return Score(
        series.total(series.count * scores),
        variance * (series.lengths > 1),
        third,
        half_step,
    )
