"""The likelihood of the Weibull shape in many samples, and the bounds that it gives.

Both come from a score: a rising function of the shape that is standard normal at the truth.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from exponentiality._core import batch_portable, builds
from exponentiality._core.batch_portable import (
    LONG_SAMPLE_PIECES,
    MAX_SIZE_IN_LANES,
    SHAPE_RANGE,
    ShapeLikelihood,
)
from exponentiality._engine.life_tables import Fits
from exponentiality._engine.source import Part
from exponentiality._types import Flags, Floats

# From shapes, of which NaN are skipped, to scores and their slopes in the log of the shape.
Score = Callable[[Floats], tuple[Floats, Floats]]

_MOST_STEPS = 200
# In the shape's logarithm. Newton's last step leaves about its own square.
_LONGEST_STEP, _LAST_STEP = 2.0, 1e-4
# So near the peak, the likelihood's fall is lost in its rounding.
_AT_PEAK = 1e-3
_LOWEST, _HIGHEST = np.log(SHAPE_RANGE)


def likelihood_of(part: Part) -> ShapeLikelihood:
    """The part's samples are runs, which fill its rows."""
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
    """The fits of a part's samples. A sample whose `shape` is NaN is skipped."""

    part: Part
    # Of the peak; or where the likelihood levels off, if that lies `beyond`, at 1 or -1.
    shape: Floats
    beyond: Floats
    value: Floats
    curvature: Floats
    # Whether the conditional law applies. Else the score is the ratio's signed root, over
    # `root_sd`, plus `bias`.
    conditional: Flags
    bias: Floats
    root_sd: Floats

    @property
    def width(self) -> int:
        return self.part.width

    def scores(self, shapes: list[float], cancelled: bytearray) -> list[Floats]:
        score = self._score(cancelled)
        return [score(shape + 0 * self.shape)[0] for shape in shapes]

    def bounds(self, targets: list[Floats], cancelled: bytearray) -> list[Floats]:
        """The shapes that have these scores."""
        score = self._score(cancelled)
        return [self._solve(score, target) for target in targets]

    def _score(self, cancelled: bytearray) -> Score:
        likelihood = likelihood_of(self.part)
        by_ratio = partial(self._by_ratio, likelihood, cancelled)
        if not self.conditional.any():
            return by_ratio
        peak = np.where(self.conditional, self.shape, np.nan)
        sides = (np.full(peak.size, side) for side in (-1.0, 1.0))
        total = np.logaddexp(
            *(likelihood.log_tail_mass(peak, s, cancelled)[0] for s in sides)
        )
        by_law = partial(self._by_law, likelihood, total, cancelled)
        if self.conditional.all():
            return by_law

        def either(shape: Floats) -> tuple[Floats, Floats]:
            exact = by_law(np.where(self.conditional, shape, np.nan))
            other = by_ratio(np.where(self.conditional, np.nan, shape))
            score, slope = np.where(self.conditional, exact, other)
            return score, slope

        return either

    def _by_law(
        self,
        likelihood: ShapeLikelihood,
        total: Floats,
        cancelled: bytearray,
        shape: Floats,
    ) -> tuple[Floats, Floats]:
        side = np.where(shape > self.shape, 1.0, -1.0)
        log_tail, log_density = likelihood.log_tail_mass(shape, side, cancelled) - total
        score = -side * special.ndtri_exp(log_tail)
        return score, np.sqrt(2 * np.pi) * np.exp(log_density + score**2 / 2)

    def _by_ratio(
        self, likelihood: ShapeLikelihood, cancelled: bytearray, shape: Floats
    ) -> tuple[Floats, Floats]:
        value, slope = likelihood.profile(shape, cancelled)
        side = np.where(self.beyond == 0, np.sign(shape - self.shape), -self.beyond)
        root = side * np.sqrt(2 * np.maximum(self.value - value, 0))
        straight = (shape - self.shape) * np.sqrt(self.curvature)
        near = (np.abs(straight) < _AT_PEAK) & (np.abs(root) < 2 * _AT_PEAK)
        near &= self.beyond == 0
        slope = np.where(near, np.sqrt(self.curvature), -slope / root)
        score = np.where(near, straight, root) / self.root_sd + self.bias
        return score, shape * slope / self.root_sd

    def _solve(self, score: Score, target: Floats) -> Floats:
        """By Newton's method in the shape's logarithm, within a bracket."""
        away = (target - self.bias) * self.root_sd
        guess = away / (self.shape * np.sqrt(self.curvature))
        at = np.log(self.shape) + np.clip(np.where(self.beyond == 0, guess, 0), -1, 1)
        at = np.clip(at, _LOWEST, _HIGHEST)
        at = np.where(away * self.beyond > 0, self.beyond * np.inf, at)
        at[np.isnan(target)] = np.nan
        low, high = np.full(at.size, -np.inf), np.full(at.size, np.inf)
        active = np.isfinite(at)
        for _ in range(_MOST_STEPS):
            if not active.any():
                break
            found, slope = score(np.where(active, np.exp(at), np.nan))
            miss = target - found
            low, high = np.where(miss > 0, at, low), np.where(miss > 0, high, at)
            # Where the likelihood is level, the slope is 0 over 0.
            pace = np.where((slope > 0) & (slope < np.inf), np.abs(miss) / slope, np.inf)
            trial = at + np.sign(miss) * np.fmin(pace, _LONGEST_STEP)
            trial = np.where((trial < low) | (trial > high), (low + high) / 2, trial)
            trial[trial < _LOWEST], trial[trial > _HIGHEST] = -np.inf, np.inf
            at, before = np.where(active, trial, at), at
            active &= (np.abs(at - before) > _LAST_STEP) & np.isfinite(at)
        return np.exp(at)


@dataclass(frozen=True)
class TableProfiles:
    """As `Profiles`, for samples that have life tables."""

    fits: Fits
    # NaN where the table has no fit.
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
