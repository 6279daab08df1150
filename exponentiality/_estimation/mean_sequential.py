"""Bounds and p-values for the mean that hold at every look, as data comes in.

With r failures where a claimed mean expects m, the likelihood ratio of a lower rate to the
claimed one is averaged over the ratios of the rates, with weights in proportion to
exp(-ratio). That gives

    E = exp(m) r! (1 + m)^-(r + 1) P(r + 1, m + 1) / (1 - 1/e),

where P is the regularised lower gamma function. For higher rates, P becomes 1 - P and the
last factor 1/e. Under the claim E is a martingale, whatever the independent censoring and
entry. By Ville's inequality it ever reaches 1/p with a probability of at most p.

Life tables and right-truncated samples have other likelihoods. Each is given the m that has
the same signed root of the likelihood ratio, which is an approximation (studies/looks).
"""

import math

import numpy as np
from scipy import special

from exponentiality._engine.bounds import SIDES, Side
from exponentiality._engine.outcome import Outcome
from exponentiality._null import gamma
from exponentiality._null.law import from_tails
from exponentiality._types import Floats

from .mean import claimed_rates, likelihoods_of

# Newton's method stops at these. Its functions are convex, so it needs only a few steps.
_MOST_STEPS, _RTOL = 100, 1e-10
# Beyond this signed root, a p-value is 0 or 1 in floating point.
_LARGEST_ROOT = 40.0
# From this shape on, Stirling's formula is the more accurate way to the gamma function.
_STIRLING_SHAPE = 1e5


def _log_evidence(side: int, expected: Floats, failures: Floats) -> tuple[Floats, Floats]:
    """Return log E and its slope in m, for a longer mean if `side` is 1; else a shorter."""
    shape, x = failures + 1.0, expected + 1
    tail = gamma.below(shape, x) if side > 0 else gamma.above(shape, x)
    # The terms that grow with the failures are cancelled first.
    remainder = np.where(
        shape < _STIRLING_SHAPE,
        special.gammaln(shape) - shape * (np.log(shape) - 1),
        np.log(2 * np.pi / shape) / 2 + 1 / (12 * shape),
    )
    log_ratio = _half_deviance(x, shape) + remainder + np.log(tail)
    slope = (x - shape + side * np.exp(-log_ratio)) / x
    return log_ratio - np.log(math.e - 1) * (side > 0), slope


def _half_deviance(expected: Floats, failures: Floats) -> Floats:
    """Return half the Poisson deviance, without cancellation where m is near r."""
    excess = expected - failures
    near = excess - special.xlog1py(failures, excess / failures)
    return np.where(np.abs(excess) < failures / 2, near, special.kl_div(failures, expected))


def _signed_root(expected: Floats, failures: Floats) -> Floats:
    """Return the signed root of the likelihood ratio, positive where m exceeds r."""
    deviance = 2 * np.maximum(_half_deviance(expected, failures), 0)
    return np.asarray(np.sign(expected - failures) * np.sqrt(deviance))


def _expected_at_root(root: Floats, failures: Floats) -> Floats:
    """Return the m that has this signed root."""
    root = root.clip(-_LARGEST_ROOT, _LARGEST_ROOT)
    target = root**2 / (2 * failures)
    # The logarithm of m / r starts beyond its solution, on either side.
    beyond = target + np.sqrt(2 * target)
    y = np.where(root > 0, np.log1p(beyond), -beyond)
    for _ in range(_MOST_STEPS):
        step = np.nan_to_num((np.expm1(y) - y - target) / np.expm1(y))
        y -= step
        if not (np.abs(step) > _RTOL).any():
            break
    return np.where(failures > 0, failures * np.exp(y), np.maximum(root, 0) ** 2 / 2)


def _expected_at_evidence(side: int, failures: Floats, target: float) -> Floats:
    """Return the m at which log E meets the target; or 0 if no shorter mean gets there."""
    expected = _expected_at_root(np.array(side * np.sqrt(2 * target)), failures)
    for _ in range(_MOST_STEPS):
        value, slope = _log_evidence(side, expected, failures)
        expected, before = np.maximum(expected - (value - target) / slope, 0), expected
        if not (np.abs(expected - before) > _RTOL * (expected + 1)).any():
            break
    return expected


def sequential_bounds(fits: Outcome, tail: float, alternative: Side) -> Floats:
    """Return a row of lower bounds and one of upper bounds, each at the level `tail`."""
    counts, inverse = np.unique(fits.column("failures").astype(float), return_inverse=True)
    bounds = np.array([[0], [np.inf]]) + np.minimum(fits.column("scale"), 0)
    with np.errstate(all="ignore"):
        for row, side, unwanted in (0, 1, "less"), (1, -1, "greater"):
            if alternative == unwanted:
                continue
            expected = _expected_at_evidence(side, counts, -np.log(tail))
            # With few failures, no mean is long enough to be rejected, so none bounds it.
            is_open = (expected == 0)[inverse] & ~np.isnan(bounds[row])
            tails = special.ndtr(-side * _signed_root(expected, counts))[inverse]
            bounds[row] = fits.column("total_time") / expected[inverse]
            tails[is_open] = np.nan
            for samples, fitted in likelihoods_of(fits):
                fitted.put_bounds(samples, tails[samples], -side, bounds[row])
            bounds[row, is_open] = np.inf
        return np.asarray(bounds / fits.column("scaling"))


def sequential_pvalues(fits: Outcome, claims: Floats, alternative: Side) -> Floats:
    """Return the p-values of claimed means, of which each row has one for every sample."""
    failures = fits.column("failures").astype(float)
    with np.errstate(all="ignore"):
        rates = claimed_rates(fits, claims)
        # The first is for a shorter mean than the claim, and the second for a longer.
        expected = np.array([fits.column("total_time") * rates] * 2)
        tails = np.empty(expected.shape)
        for samples, fitted in likelihoods_of(fits):
            for row in zip(rates, *tails, strict=True):
                fitted.put_pvalues(samples, *row)
            roots = special.ndtri(tails[..., samples]) * [[[1]], [[-1]]]
            expected[..., samples] = _expected_at_root(roots, failures[samples])
        less, greater = (
            np.minimum(np.exp(-_log_evidence(side, each, failures)[0]), 1)
            for side, each in zip(
                (-1, 1), np.minimum(expected, np.finfo(float).max), strict=True
            )
        )
    return from_tails(less, greater, SIDES[alternative])
