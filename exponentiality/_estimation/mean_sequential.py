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

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from exponentiality._engine.bounds import SIDES, Side
from exponentiality._engine.outcome import Outcome
from exponentiality._null import gamma
from exponentiality._null.law import from_tails
from exponentiality._types import Floats

from .mean import claimed_rates, likelihoods_of

# A search for m covers these logarithms, which are nearly those of all floats.
_LOG_RANGE = -600.0, 600.0
# From this shape on, Stirling's formula is the more accurate way to the gamma function.
_STIRLING_SHAPE = 1e5


def log_evidence(side: int, expected: Floats, failures: Floats) -> Floats:
    """Return log E for a longer mean than the claim if `side` is 1, or a shorter if -1."""
    shape, x = failures + 1.0, expected + 1
    tail = gamma.below(shape, x) / (np.e - 1) if side > 0 else gamma.above(shape, x)
    # The terms that grow with the failures are cancelled first.
    remainder = np.where(
        shape < _STIRLING_SHAPE,
        special.gammaln(shape) - shape * (np.log(shape) - 1),
        np.log(2 * np.pi / shape) / 2 + 1 / (12 * shape),
    )
    return np.asarray(_half_deviance(x, shape) + remainder + np.log(tail))


def _half_deviance(expected: Floats, failures: Floats) -> Floats:
    excess = expected - failures
    near = excess - special.xlog1py(failures, excess / failures)
    return np.where(np.abs(excess) < failures / 2, near, special.kl_div(failures, expected))


def _signed_root(expected: Floats, failures: Floats) -> Floats:
    deviance = 2 * np.maximum(_half_deviance(expected, failures), 0)
    return np.asarray(np.sign(expected - failures) * np.sqrt(deviance))


def _expected_at(
    function: Callable[[Floats, Floats], Floats], failures: Floats, target: Any
) -> Floats:
    """Return the m at which a monotone function meets the target, or the nearer limit."""
    # It is slow to import, and few calls come here.
    from scipy.optimize import elementwise

    def excess(log_m: Floats, failures: Floats, target: Floats) -> Floats:
        # This keeps the sign and the root, and makes infinite values finite.
        return np.arctan(function(np.exp(log_m), failures) - target)

    found = elementwise.find_root(excess, _LOG_RANGE, args=(failures, target))
    at_low, at_high = (function(np.exp(end) + 0 * failures, failures) for end in _LOG_RANGE)
    limit = np.where((target < at_low) == (at_low < at_high), 0, np.inf)
    return np.where(found.success | np.isnan(target), np.exp(found.x), limit)


def sequential_bounds(fits: Outcome, tail: float, alternative: Side) -> Floats:
    """Return a row of lower bounds and one of upper bounds, each at the level `tail`."""
    counts, inverse = np.unique(fits.column("failures").astype(float), return_inverse=True)
    bounds = np.array([[0], [np.inf]]) + np.minimum(fits.column("scale"), 0)
    with np.errstate(all="ignore"):
        for row, side, unwanted in (0, 1, "less"), (1, -1, "greater"):
            if alternative == unwanted:
                continue
            expected = _expected_at(partial(log_evidence, side), counts, -np.log(tail))
            # With few failures, no mean is too long to be believed.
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
            expected[..., samples] = _expected_at(_signed_root, failures[samples], roots)
        less, greater = (
            np.minimum(np.exp(-log_evidence(side, each, failures)), 1)
            for side, each in zip((-1, 1), expected.clip(*np.exp(_LOG_RANGE)), strict=True)
        )
    return from_tails(less, greater, SIDES[alternative])
