"""P-values for the hypothesis that three or more groups have one failure rate.

Both functions take each group's observed failures, and those expected from its exposure at
the common rate. The chi-squared limit is of no use for many small groups: each adds a
little too much to the likelihood ratio, and 500 groups of one are rejected three times in
four.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from exponentiality._types import Floats

# These are the coefficients of Stirling's series in 1 / x. It is accurate to double
# precision from `_SERIES_FROM` on.
_STIRLING = np.array([0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680, 0, 1 / 1188])
_SERIES_FROM = 20.0
# Within this many standard deviations of the mean, the saddlepoint formula is 0 / 0.
_LEAST_DEVIATION = 1e-3

# The groups' biases may add up to `_MOST_BIAS` standard deviations of the statistic. A
# group that expects t failures has a bias of at most t / (t + c)^2 times a factor. That
# factor is `_BIAS_OF_RATIO` where c is 0, and gains `_BIAS_OF_SCORE` where c is large. The
# worst case is an uncensored group. See benchmarks/studies/fleets.py.
_MOST_BIAS, _BIAS_OF_RATIO, _BIAS_OF_SCORE = 0.08, 0.17, 2.3
_LEAST_PRIOR, _PRIOR_GROWTH = 0.5, 1.25
# The variance is lowered by at most this share. Below three failures a group, the formula
# for that share overshoots.
_MOST_DEFICIT = 0.25


def pvalue_type_ii(failures: Floats, expected: Floats) -> float:
    """Return the p-value for groups that are complete or Type II censored.

    The groups' shares of the exposure then have a Dirichlet distribution, so half the
    likelihood-ratio statistic has a closed cumulant generating function. Its tail is found
    by the saddlepoint approximation.
    """
    from scipy import optimize  # which would add half to the package's import time

    half_ratio, groups = special.kl_div(failures, expected).sum(), failures.size
    if half_ratio < np.finfo(float).eps:
        return 1.0
    sizes, repeats = np.unique(failures, return_counts=True)
    sizes, signs = np.append(sizes, failures.sum()), np.append(repeats, -1)

    def cumulant(u: float, order: int) -> float:
        """Return the cumulant generating function at s = 1 - u, or a derivative of it."""
        power = (-np.log(u), 1 / u, 1 / u**2)[order] * (groups - 1) / 2
        terms = signs * (-sizes) ** order * _stirling_remainder(sizes * u, order)
        return float(power + terms.sum())

    ends = (groups - 2) / (2 * half_ratio), groups / half_ratio
    u = optimize.brentq(lambda u: cumulant(u, 1) - half_ratio, *ends, xtol=1e-300)
    nearest = _LEAST_DEVIATION / np.sqrt(cumulant(1, 2))
    if abs(1 - u) < nearest:
        u = 1 - np.copysign(nearest, 1 - u)
    excess = (1 - u) * cumulant(u, 1) - cumulant(u, 0) + cumulant(1, 0)
    root = np.copysign(np.sqrt(2 * excess), 1 - u)
    wald = (1 - u) * np.sqrt(cumulant(u, 2))
    return float(special.ndtr(-root - np.log(wald / root) / root))


def _stirling_remainder(x: Floats, order: int) -> Floats:
    """Return ln Gamma(x) less Stirling's formula, or its first or second derivative."""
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


def pvalue_any_censoring(failures: Floats, expected: Floats, failed_share: float) -> float:
    """Return the p-value under any censoring that does not depend on the future.

    For a group with r failures and t expected, M = r - t is then a martingale. So is
    M^2 - r, which therefore has no bias. The likelihood ratio has a bias that depends on
    the censoring, but its distribution is nearer to chi-squared. Adding c to both r and t
    moves from the ratio towards the martingale, and the least c that keeps the bias small
    is taken. The tail is that of a chi-squared variable with the same three moments.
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

    # The statistic is nearly a weighted sum of squared normals, less the part that fitting
    # the rate removes. `first`, `second` and `third` are the sums of the weights' powers.
    share = expected / expected.sum()
    a, b, c = ((share * weight**power).sum() for power in (1, 2, 3))
    first, squares = weight.sum() - a, (weight**2).sum()
    second = squares - 2 * b + a**2
    third = (weight**3).sum() - 3 * c + 3 * a * b - a**3
    # If one group has nearly all the exposure, these sums cancel to noise. The true sums
    # lie within the clips.
    first = max(first, np.finfo(float).eps)
    second = np.clip(second, first**2 / (failures.size - 1), first**2)
    third = np.clip(third, second**2 / first, second**1.5)
    # A unit fails only once, which lowers the variance. This share is that for censoring at
    # a constant rate.
    deficit = 2 * failed_share * (1 - failed_share) * (1 - 2 / failures.size)
    deficit *= (weight * (1 - weight) / total).sum() / squares
    excess = (terms.sum() - first) / np.sqrt(1 - min(deficit, _MOST_DEFICIT))
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max(freedom + excess * second / third, 0)))
