"""The model that continues a tabulated distribution from its body into a far tail.

The depth of a tail is minus the log odds of its probability. The tail joins the body at the
depth `JOIN`. Its shape at a depth is the log of that quantile's distance from the median,
in units of that distance at the join. The shape is a spline in a power of 1 / n. So it can
follow a tail that one extreme value decides in a small sample, and the bulk of the values
in a large one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import weighted_rows
from exponentiality._types import Floats

from .law import LESS
from .simulation import SURFACE_LEVELS

# A curve is a distribution's knots and their log odds. For a tail, it is the knots from the
# join outward and their depths.
Curve = tuple[Floats, Floats]

_MEDIAN = SURFACE_LEVELS.size // 2
# The join is the first level past 5e-4, so that the body gives every p-value above 0.001.
_JOIN_STEPS = 106
JOIN = float(SURFACE_LEVELS[_MEDIAN + _JOIN_STEPS])
DEEPEST = float(-special.logit(1e-10))
DEPTHS = np.linspace(JOIN, DEEPEST, 78)

SPLINE_SPANS = 12
# The spline starts a little below the sizes that it serves.
FIRST_FITTED = 27


def spline_basis(place: float) -> Floats:
    """Return the cubic B-splines on equal spans of [0, 1], evaluated at `place`."""
    span = min(int(place * SPLINE_SPANS), SPLINE_SPANS - 1)
    x = place * SPLINE_SPANS - span
    y, basis = 1 - x, np.zeros(SPLINE_SPANS + 3)
    values = y**3, 4 - 3 * x * x * (1 + y), 4 - 3 * y * y * (1 + x), x**3
    basis[span : span + 4] = [value / 6 for value in values]
    return basis


@dataclass(frozen=True)
class TailModel:
    """A model of how the shape of a far tail varies with n."""

    # The quantile function of the limiting distribution, by log odds, if it is known.
    limit: Callable[[Floats], Floats] | None = None
    # The spline is in n to minus this power.
    exponent: float = 0.5
    # The transformation to the scale on which distances are taken, and its inverse.
    transform: Callable[[Floats], Floats] = np.asarray
    inverse_transform: Callable[[Floats], Floats] = np.asarray
    # Further terms of the basis, for a distribution that jumps with n.
    jumps: Callable[[int], Floats] = lambda n: np.empty(0)
    # Past this size the spline is not trusted; see `extrapolate`.
    largest: float = math.inf

    def basis(self, n: int) -> Floats:
        """Return the terms in which the shape is linear, at size n."""
        spline = spline_basis((FIRST_FITTED / n) ** self.exponent)
        return np.concatenate([spline, self.jumps(n)])

    def _median_and_join(self, body: Floats, side: int) -> Floats:
        return self.transform(body[_MEDIAN :: side * _JOIN_STEPS].copy())

    def shape(self, knots: Floats, body: Floats, side: int) -> Floats:
        """Return the shape at a tail's `knots`. `body` has those at `SURFACE_LEVELS`."""
        median, join = self._median_and_join(body, side)
        shape: Floats = np.log((self.transform(knots) - median) / (join - median))
        return shape

    def knots(self, coefficients: Floats, body: Floats, side: int, n: int) -> Floats:
        """Return the tail's quantiles at `DEPTHS`, from the coefficients of its shape."""
        median, join = self._median_and_join(body, side).tolist()
        shape = weighted_rows(self.basis(n), coefficients)
        return self.inverse_transform(median + (join - median) * np.exp(shape))

    def extrapolate(self, knots: Floats, body: Floats, side: int, n: int) -> Curve | None:
        """Return the tail at a larger n from its `knots` at `largest`; None if unknown."""
        return None


@dataclass(frozen=True)
class ShiftedTails(TailModel):
    """A model in which, past `largest`, the tail of n^power T only shifts with the join."""

    power: float = 0

    def extrapolate(self, knots: Floats, body: Floats, side: int, n: int) -> Curve:
        transformed = self.transform(knots) * (self.largest / n) ** self.power
        return self.inverse_transform(
            transformed + (self._median_and_join(body, side)[1] - transformed[0])
        ), DEPTHS


def extrapolated(x: Floats, xs: Floats, ys: Floats, left: float | None = None) -> Floats:
    """Interpolate linearly, and continue past the last point at the final slope.

    That slope is taken over 30 points, to average out simulation noise.
    """
    slope = (ys[-1] - ys[-30]) / (xs[-1] - xs[-30])
    return np.asarray(np.interp(x, xs, ys, left) + slope * np.maximum(x - xs[-1], 0))


def normal_quantiles(log_odds: Floats) -> Floats:
    """Return the standard normal quantiles at these log odds, accurate in both tails."""
    return -np.sign(log_odds) * special.ndtri(special.expit(-abs(log_odds)))


def spliced(body: Curve, side: int, tail: Curve) -> Curve:
    """Return the body with one end replaced by a tail, which starts on the body."""
    (knots, log_odds), (far, depths) = body, tail
    # The cut has a margin, so that rounding cannot leave two knots all but equal.
    cut = log_odds.searchsorted(side * (depths[0] - 1e-6))
    if side == LESS:
        parts = (far[::-1], knots[cut:]), (-depths[::-1], log_odds[cut:])
    else:
        parts = (knots[:cut], far), (log_odds[:cut], depths)
    return np.concatenate(parts[0]), np.concatenate(parts[1])
