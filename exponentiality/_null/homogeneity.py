"""The p-value of the claim that three or more groups have one rate.

Both laws take each group's failures, and those that its time would give at the common rate.
Chi-squared is of no use for many small groups: each adds a little too much to the
likelihood ratio, and 500 groups of one are rejected three times in four.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from exponentiality._types import Floats

# Stirling's series in 1 / x, which has every digit from the point where it takes over.
_STIRLING = np.array([0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680, 0, 1 / 1188])
_SERIES_FROM = 20.0
# Nearer to the mean, in deviations, the saddlepoint formula divides noise by noise.
_BESIDE_THE_MEAN = 1e-3

# The bias that the groups may add up to, in deviations of the statistic. A group that
# expects t has at most t / (t + c)^2 times the first number where c is 0, and times their
# sum where it is large. The worst case is a complete group. studies/fleets.
_MOST_BIAS, _BIAS_OF_RATIO, _BIAS_OF_SCORE = 0.08, 0.17, 2.3
_LEAST_PRIOR, _PRIOR_GROWTH = 0.5, 1.25
# Of the variance. Below three failures a group, the formula for it overshoots.
_MOST_DEFICIT = 0.25


def stopped_at_failures(failures: Floats, expected: Floats) -> float:
    """The saddlepoint tail of half the likelihood ratio, whose cumulants are closed: the
    groups' shares of the time have a Dirichlet law."""
    from scipy import optimize  # which would add half to the package's import time

    half_ratio, groups = special.kl_div(failures, expected).sum(), failures.size
    if half_ratio < np.finfo(float).eps:
        return 1.0
    sizes, repeats = np.unique(failures, return_counts=True)
    sizes, signs = np.append(sizes, failures.sum()), np.append(repeats, -1)

    def cumulant(rest: float, order: int) -> float:
        """The generating function or a derivative, at 1 - rest."""
        power = (-np.log(rest), 1 / rest, 1 / rest**2)[order] * (groups - 1) / 2
        terms = signs * (-sizes) ** order * _stirling_remainder(sizes * rest, order)
        return float(power + terms.sum())

    ends = (groups - 2) / (2 * half_ratio), groups / half_ratio
    rest = optimize.brentq(lambda u: cumulant(u, 1) - half_ratio, *ends, xtol=1e-300)
    nearest = _BESIDE_THE_MEAN / np.sqrt(cumulant(1, 2))
    if abs(1 - rest) < nearest:
        rest = 1 - np.copysign(nearest, 1 - rest)
    excess = (1 - rest) * cumulant(rest, 1) - cumulant(rest, 0) + cumulant(1, 0)
    root = np.copysign(np.sqrt(2 * excess), 1 - rest)
    wald = (1 - rest) * np.sqrt(cumulant(rest, 2))
    return float(special.ndtr(-root - np.log(wald / root) / root))


def _stirling_remainder(x: Floats, order: int) -> Floats:
    """Of ln Gamma(x), or its first or second derivative."""
    near, far = np.minimum(x, _SERIES_FROM), np.maximum(x, _SERIES_FROM)
    if order == 0:
        direct = special.gammaln(near) - (near - 0.5) * np.log(near) + near
        direct -= np.log(2 * np.pi) / 2
    elif order == 1:
        direct = special.digamma(near) - np.log(near) + 0.5 / near
    else:
        direct = special.zeta(2, near) - 1 / near - 0.5 / near**2
    factors = special.poch(np.arange(_STIRLING.size), order) * (-1) ** order
    series = polynomial.polyval(1 / far, _STIRLING * factors) / far**order
    return np.where(x < _SERIES_FROM, direct, series)


def stopped_anyhow(failures: Floats, expected: Floats, failed_share: float) -> float:
    """Whatever stopped each group, if it did not look ahead.

    A group's excess M = r - t is then a martingale, and so is M^2 - r, which so has no bias
    at all. The likelihood ratio has some, by how the group was stopped, but nearer a
    chi-squared law. Adding c to both r and t goes from the second to the first, and the
    least c is taken that keeps the bias small.
    """
    prior = _LEAST_PRIOR
    while True:
        total = expected + prior
        weight = expected / total
        bias = weight / total * (_BIAS_OF_RATIO + _BIAS_OF_SCORE * (1 - weight))
        if bias.sum() <= _MOST_BIAS * np.sqrt(2 * (weight**2).sum()):
            break
        prior *= _PRIOR_GROWTH
    terms = 2 * special.kl_div(failures + prior, total)
    terms -= prior * (failures - expected) / total**2

    # It is nearly a weighted sum of squares, less the part that fitting the rate takes.
    share = expected / expected.sum()
    a, b, c = ((share * weight**power).sum() for power in (1, 2, 3))
    first, squares = weight.sum() - a, (weight**2).sum()
    second = squares - 2 * b + a**2
    third = (weight**3).sum() - 3 * c + 3 * a * b - a**3
    # If one group has nearly all the time, these cancel. True sums lie within the clips.
    first = max(first, np.finfo(float).eps)
    second = np.clip(second, first**2 / (failures.size - 1), first**2)
    third = np.clip(third, second**2 / first, second**1.5)
    # A unit fails only once, which lowers the variance: by this, if censoring has a rate.
    deficit = 2 * failed_share * (1 - failed_share) * (1 - 2 / failures.size)
    deficit *= (weight * (1 - weight) / total).sum() / squares
    excess = (terms.sum() - first) / np.sqrt(1 - min(deficit, _MOST_DEFICIT))
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max(freedom + excess * second / third, 0)))
