"""Quantile surfaces of the statistics whose null distributions keep drifting with ln n."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import special

from exponentiality._types import Floats

from .simulation import SURFACE_LEVELS
from .surfaces import FittedLimit
from .tails import DEEPEST, DEPTHS, JOIN, Curve, ShiftedTails, TailModel, extrapolated


@dataclass(frozen=True, kw_only=True)
class _ExcursionTails(TailModel):
    """The far tail of a maximum, which gains further chances as ln n grows.

    `_DriftingSurface` describes the process whose maximum it is.
    """

    # This maps n^power T to the size of the excursion.
    excursion: Callable[[Floats], Floats]
    power: float = 0

    def extrapolate(self, knots: Floats, body: Floats, side: int, n: int) -> Curve:
        scale = (self.largest / n) ** self.power
        bounds = self.excursion(self.largest**self.power * knots)
        # This is the limit of `_exit_rate` for a large bound.
        rates = (bounds - 1 / bounds) * np.exp(-(bounds**2) / 2) / math.sqrt(2 * np.pi)
        depths = -np.log(np.exp(-DEPTHS) + 2 * math.log(n / self.largest) * rates)
        # The last knot now falls short of `DEEPEST`. The tail is straight there, so extend
        # it.
        further = (DEEPEST - depths[-1]) / (depths[-1] - depths[0]) * (knots[-1] - knots[0])
        knots, depths = np.append(knots, knots[-1] + further), np.append(depths, DEEPEST)
        start = np.interp(JOIN, SURFACE_LEVELS, body)
        beyond = (depths > JOIN + 0.1) & (knots * scale > start)
        return np.append(start, knots[beyond] * scale), np.append(JOIN, depths[beyond])


@dataclass(frozen=True)
class _DriftingSurface(FittedLimit):
    """The surface of a statistic to which every scale in the tails contributes alike.

    There the standardised empirical process is a stationary Ornstein-Uhlenbeck process with
    correlation exp(-|s| / 2), on an interval of length ln n in each tail. So the
    distribution at any larger size follows from that at `last_fitted_n`, by adding the
    missing length.
    """

    powers: tuple[float, ...] = (0, 0.25, 0.5, 0.75, 1, 1.25)
    last_fitted_n: int = 8192

    def curve(self, coefficients: Floats, n: int) -> tuple[Floats, Floats]:
        if n <= self.last_fitted_n:
            return super().curve(coefficients, n)
        knots = super().curve(coefficients, self.last_fitted_n)[0] - self.offset
        knots = self._extend(
            knots * self.last_fitted_n**self.power, math.log(n / self.last_fitted_n)
        )
        return self.offset + knots / float(n) ** self.power, SURFACE_LEVELS

    @abstractmethod
    def _extend(self, knots: Floats, log_growth: float) -> Floats:
        """Return the quantiles of n^power (T - offset) after ln n gains `log_growth`."""


class CklSurface(_DriftingSurface):
    """The surface of the CKL statistic.

    n T is the integral of half the squared process, so a longer interval adds an inverse
    Gaussian variable.
    """

    # The largest value alone decides the far tail.
    tails = ShiftedTails(exponent=0.25, largest=16512, power=1)

    def _extend(self, knots: Floats, log_growth: float) -> Floats:
        added = scipy.stats.invgauss(mu=4 / log_growth, scale=log_growth**2 / 8)
        steps = np.append(
            0, np.geomspace(1e-3 * min(log_growth, 1), 60 + 2 * log_growth, 800)
        )
        mass = np.diff(added.cdf(steps))
        grid = knots + log_growth / 2 * np.linspace(0, 2, knots.size) ** 0.5
        grid = np.union1d(grid, np.linspace(knots[0], knots[-1] + 20 + log_growth, 400))
        shifted = grid[:, None] - (steps[1:] + steps[:-1]) / 2
        odds = extrapolated(shifted, knots, SURFACE_LEVELS, left=-np.inf)
        cdf = (special.expit(odds) * mass).sum(axis=1) / mass.sum()
        levels = special.logit(np.clip(cdf, 1e-12, 1 - 1e-12))
        return np.interp(SURFACE_LEVELS, levels, grid)


class ZhangSurface(CklSurface):
    """The surface of Zhang's statistic.

    n (T - offset) is the same integral as for `CklSurface`, but over both tails, less about
    ln 2.
    """

    tails = ShiftedTails(exponent=0.25, largest=65792, power=1)

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        return np.log1p((quantiles - self.offset) * n)

    def restore(self, values: Floats, n: int) -> Floats:
        return self.offset + np.expm1(values) / n

    def _extend(self, knots: Floats, log_growth: float) -> Floats:
        return super()._extend(knots, 2 * log_growth)


class KimberMichaelSurface(_DriftingSurface):
    """The surface of the Kimber-Michael statistic.

    pi sqrt(n) T is the largest excursion of the process, over both tails.
    """

    tails = _ExcursionTails(
        exponent=0.25, largest=65792, excursion=lambda t: np.pi * t, power=0.5
    )

    def _extend(self, knots: Floats, log_growth: float) -> Floats:
        return _largest_excursion(np.pi * knots, log_growth) / np.pi


class ChangepointSurface(_DriftingSurface):
    """The surface of the change-point statistic, the square of the largest excursion."""

    tails = _ExcursionTails(exponent=0.25, largest=65792, excursion=np.sqrt)

    def _extend(self, knots: Floats, log_growth: float) -> Floats:
        return _largest_excursion(np.sqrt(knots), log_growth) ** 2


def _largest_excursion(quantiles: Floats, log_growth: float) -> Floats:
    """Return the largest excursion's quantiles once each tail gains `log_growth`."""
    grid, log_cdf, rate = _excursions(quantiles.tobytes())
    log_cdf = log_cdf - 2 * log_growth * rate
    return np.interp(SURFACE_LEVELS, log_cdf - np.log(-np.expm1(log_cdf)), grid)


@lru_cache(maxsize=2)
def _excursions(quantile_bytes: bytes) -> tuple[Floats, Floats, Floats]:
    """Return a grid of excursion sizes, with the log cdf and the exit rate at each.

    The quantiles come as bytes, so that they can key the cache.
    """
    knots = np.frombuffer(quantile_bytes)
    bounds = np.linspace(1.001, knots[-1] + 1, 200)
    rates = np.array([_exit_rate(bound) for bound in bounds])
    grid = np.append(knots, knots[-1] + np.pi * np.linspace(0.01, 0.3, 30))
    odds = extrapolated(grid, knots, SURFACE_LEVELS)
    rate = np.exp(np.interp(grid, bounds, np.log(rates)))
    return grid, special.log_expit(odds), rate


def _exit_rate(bound: float) -> float:
    """Return the long-run rate at which the process leaves (-bound, bound)."""
    # It is the first eigenvalue, which is 1 at a bound of 1 and falls as the bound grows.
    z = bound**2 / 2
    return scipy.optimize.brentq(lambda k: special.hyp1f1(-k, 0.5, z), 0, 1, xtol=1e-300)
