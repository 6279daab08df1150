"""Confidence bounds for the Weibull shape, from its profile likelihood.

Bounds and p-values come from a normal score: an increasing function of the shape that is
standard normal at the true one. For a complete or Type II censored sample, it is the normal
quantile of the exact conditional distribution of Lawless (1978, Technometrics 20). For the
rest, it is the signed root of the likelihood-ratio statistic, corrected for its bias.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from exponentiality._core import batch_portable, builds, truncated
from exponentiality._core.batch_portable import (
    LONG_SAMPLE_PIECES,
    MAX_SIZE_IN_LANES,
    SHAPE_RANGE,
    ShapeLikelihood,
)
from exponentiality._engine.interval_rows import IntervalRows
from exponentiality._engine.life_tables import Fits
from exponentiality._engine.source import Part
from exponentiality._types import Flags, Floats

# A function from shapes to their normal scores, and to the slopes of those in the log of
# the shape. It skips NaN.
Score = Callable[[Floats], tuple[Floats, Floats]]

# This bounds the search for a bound, so that no input can hang.
_MAX_ITERATIONS = 200
# The longest step of Newton's method in the log of the shape, and the step at which it has
# converged. The error that remains is about the square of that.
_MAX_STEP, _TOLERANCE = 2.0, 1e-4
# Within so many standard errors of the maximum, rounding error swamps the fall of the
# likelihood, and so the Wald statistic replaces the signed root.
_NEAR_MAXIMUM = 1e-3
_MIN_LOG_SHAPE, _MAX_LOG_SHAPE = np.log(SHAPE_RANGE)


def likelihood_of(part: Part) -> ShapeLikelihood:
    """Return the compiled likelihood of a part whose samples lie end to end.

    One long sample is cut into pieces that fill the lanes, and whose sums are joined.
    """
    rows = part.rows
    joined = part.width == rows.times.size > MAX_SIZE_IN_LANES and rows.high is None
    if joined:
        edges = np.arange(LONG_SAMPLE_PIECES + 1) * part.width // LONG_SAMPLE_PIECES
        part = Part(rows, edges[:-1], np.diff(edges))
    build = builds.widest if joined or part.suits_lanes else batch_portable
    likelihood: ShapeLikelihood = build.ShapeLikelihood(part, joined)
    return likelihood


@dataclass(frozen=True)
class Profiles:
    """The profile likelihoods of a part's samples. One with a NaN `shape` is skipped."""

    # Right-truncated samples are `IntervalRows`.
    part: Part | IntervalRows
    # The estimate, where `beyond` is 0. Where that is 1 or -1, the likelihood has no
    # maximum, and this is where it levels off to that side.
    shape: Floats
    beyond: Floats
    # The log likelihood there, and its curvature in the shape.
    value: Floats
    curvature: Floats
    # Whether the conditional distribution applies. If not, the score is the signed root,
    # divided by its standard deviation, plus a correction for its bias.
    conditional: Flags
    bias: Floats
    root_sd: Floats

    @property
    def width(self) -> int:
        """The length of the longest sample, which sets the cost."""
        return self.part.width

    def scores(self, shapes: list[float], cancelled: bytearray) -> list[Floats]:
        """Return every sample's normal score at each of these shapes."""
        score = self._score(cancelled)
        return [score(shape + 0 * self.shape)[0] for shape in shapes]

    def bounds(self, targets: list[Floats], cancelled: bytearray) -> list[Floats]:
        """Return the shapes at which the samples have these normal scores."""
        score = self._score(cancelled)
        return [self._solve(score, target) for target in targets]

    def _score(self, cancelled: bytearray) -> Score:
        """Return the function that gives each sample its own kind of score."""
        if isinstance(self.part, IntervalRows):
            return partial(
                self._ratio_score, partial(truncated.shape_profiles, *self.part), cancelled
            )
        likelihood = likelihood_of(self.part)
        by_ratio = partial(self._ratio_score, likelihood.profile, cancelled)
        if not self.conditional.any():
            return by_ratio
        peak = np.where(self.conditional, self.shape, np.nan)
        sides = (np.full(peak.size, side) for side in (-1.0, 1.0))
        total = np.logaddexp(
            *(likelihood.log_tail_mass(peak, s, cancelled)[0] for s in sides)
        )
        conditional = partial(self._conditional_score, likelihood, total, cancelled)
        if self.conditional.all():
            return conditional

        def either(shape: Floats) -> tuple[Floats, Floats]:
            exact = conditional(np.where(self.conditional, shape, np.nan))
            other = by_ratio(np.where(self.conditional, np.nan, shape))
            score, slope = np.where(self.conditional, exact, other)
            return score, slope

        return either

    def _conditional_score(
        self, likelihood: ShapeLikelihood, total: Floats, cancelled: bytearray, k: Floats
    ) -> tuple[Floats, Floats]:
        """Return the exact score at the shape k. `total` is the log normalising mass."""
        side = np.where(k > self.shape, 1.0, -1.0)
        log_tail, log_density = likelihood.log_tail_mass(k, side, cancelled) - total
        score = -side * special.ndtri_exp(log_tail)
        return score, np.sqrt(2 * np.pi) * np.exp(log_density + score**2 / 2)

    def _ratio_score(
        self, profile: Callable[..., Floats], cancelled: bytearray, shape: Floats
    ) -> tuple[Floats, Floats]:
        """Return the score from the signed root of the likelihood-ratio statistic."""
        value, slope = profile(shape, cancelled)
        side = np.where(self.beyond == 0, np.sign(shape - self.shape), -self.beyond)
        root = side * np.sqrt(2 * np.maximum(self.value - value, 0))
        wald = (shape - self.shape) * np.sqrt(self.curvature)
        near = (np.abs(wald) < _NEAR_MAXIMUM) & (np.abs(root) < 2 * _NEAR_MAXIMUM)
        near &= self.beyond == 0
        slope = np.where(near, np.sqrt(self.curvature), -slope / root)
        score = np.where(near, wald, root) / self.root_sd + self.bias
        return score, shape * slope / self.root_sd

    def _solve(self, score: Score, target: Floats) -> Floats:
        """Return the shapes that have the target scores, or 0 or infinity if none does.

        It uses Newton's method in the log of the shape, and bisects where a step would
        leave the bracket.
        """
        root = (target - self.bias) * self.root_sd
        guess = root / (self.shape * np.sqrt(self.curvature))
        log_k = np.log(self.shape) + np.clip(np.where(self.beyond == 0, guess, 0), -1, 1)
        log_k = np.clip(log_k, _MIN_LOG_SHAPE, _MAX_LOG_SHAPE)
        log_k = np.where(root * self.beyond > 0, self.beyond * np.inf, log_k)
        log_k[np.isnan(target)] = np.nan
        low, high = np.full(log_k.size, -np.inf), np.full(log_k.size, np.inf)
        active = np.isfinite(log_k)
        for _ in range(_MAX_ITERATIONS):
            if not active.any():
                break
            found, slope = score(np.where(active, np.exp(log_k), np.nan))
            residual = target - found
            low = np.where(residual > 0, log_k, low)
            high = np.where(residual > 0, high, log_k)
            # Where the likelihood is level, the slope is 0 over 0.
            has_slope = (slope > 0) & (slope < np.inf)
            step = np.where(has_slope, np.abs(residual) / slope, np.inf)
            trial = log_k + np.sign(residual) * np.fmin(step, _MAX_STEP)
            trial = np.where((trial < low) | (trial > high), (low + high) / 2, trial)
            trial[trial < _MIN_LOG_SHAPE], trial[trial > _MAX_LOG_SHAPE] = -np.inf, np.inf
            log_k, before = np.where(active, trial, log_k), log_k
            active &= (np.abs(log_k - before) > _TOLERANCE) & np.isfinite(log_k)
        return np.exp(log_k)


@dataclass(frozen=True)
class TableProfiles:
    """The counterpart of `Profiles` for samples that have life tables."""

    fits: Fits
    # The greatest log likelihood, which is NaN where the table has no fit.
    value: Floats
    bias: Floats
    root_sd: Floats

    @property
    def shape(self) -> Floats:
        shape: Floats = np.exp(self.fits.maxima["effect"]) + 0 * self.value
        return shape

    @property
    def beyond(self) -> Floats:
        beyond: Floats = self.fits.maxima["beyond"]
        return beyond

    @property
    def width(self) -> int:
        return int(self.fits.tables["rows"].max())

    def scores(self, shapes: list[float], cancelled: bytearray) -> list[Floats]:
        roots = (self.fits.roots(np.log(shape) + 0 * self.value) for shape in shapes)
        return [root / self.root_sd + self.bias for root in roots]

    def bounds(self, targets: list[Floats], cancelled: bytearray) -> list[Floats]:
        roots = ((target - self.bias) * self.root_sd + 0 * self.value for target in targets)
        return [np.exp(self.fits.bounds(root)) for root in roots]
