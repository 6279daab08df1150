"""Slight departures of all ten kinds, for large samples.

Each law is exponential at size 0, and draws from a generator, a shape and its size. Beside
it stand its kind, and then any other names that are true of its failure rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .alternatives import BATHTUB, FALLING, HUMP, RISING, linear_failure_rate


class Departure(NamedTuple):
    draw: Callable[[np.random.Generator, tuple, float], np.ndarray]
    names: tuple[str, ...]


def mixed(other: Callable) -> Callable:
    """The size is the odds that a unit has the other law."""

    def draw(rng, shape, size):
        x, chosen = rng.exponential(size=shape), rng.random(shape) < size / (1 + size)
        x[chosen] = other(rng, chosen.sum())
        return x

    return draw


def competing(*others: Callable) -> Callable:
    """Further causes of failure, as the inverses of their cumulative hazards."""

    def draw(rng, shape, size):
        times = [other(rng.exponential(size=shape) / size) for other in others]
        return np.min([rng.exponential(size=shape), *times], axis=0)

    return draw


def stretched(start: float, stop: float, sign: int) -> Callable:
    """While the cumulative hazard is in a range, the rate is exp(sign * size)."""

    def draw(rng, shape, size):
        e = rng.exponential(size=shape)
        return e + np.expm1(-sign * size) * (np.clip(e, start, stop) - start)

    return draw


def paused(at: float) -> Callable:
    def draw(rng, shape, size):
        e = rng.exponential(size=shape)
        return e + size * (e > at)

    return draw


def with_an_outlier(rng, shape, size):
    x = rng.exponential(size=shape)
    x[..., 0] += 10 * size
    return x


# The hazard test's weights were fitted to these, and to `alternatives.DESIGN`.
TUNING = {
    "Weibull, above 1": Departure(lambda r, s, d: r.weibull(1 + d, s), RISING),
    "Linear rate": Departure(linear_failure_rate, ("rising", "short tail")),
    "Gamma, below 1": Departure(lambda r, s, d: r.gamma(1 / (1 + d), size=s), FALLING[:2]),
    "Lomax": Departure(lambda r, s, d: r.pareto(1 / d, s), ("falling", "heavy tail")),
    "A high rate from 0.1 to 1.5": Departure(
        stretched(0.1, 1.5, 1), ("hump", "cluster", "late start", "heavy tail")
    ),
    "Flaws and wear": Departure(competing(np.square, np.sqrt), BATHTUB),
    "Dead time": Departure(paused(0), ("late start",)),
    "Some at 1/50 of the mean": Departure(
        mixed(lambda r, k: r.exponential(0.02, k)), ("early failures", "falling")
    ),
    "Truncated": Departure(
        lambda r, s, d: r.exponential(size=s) % np.log1p(1 / d), ("short tail", "rising")
    ),
    "One outlier": Departure(with_an_outlier, ("heavy tail",)),
    "Some at 1 +- 0.05": Departure(
        mixed(lambda r, k: r.normal(1, 0.05, k)), ("cluster", "hump")
    ),
    "A lull from 0.3 to 0.6": Departure(stretched(0.3, 0.6, -1), ("gap", "bathtub")),
    "A pause at 1": Departure(paused(1), ("gap",)),
}

# The weights were not fitted to these.
HELD_OUT = {
    "Gamma, above 1": Departure(lambda r, s, d: r.gamma(1 + d, size=s), RISING[:2]),
    "Gompertz": Departure(
        lambda r, s, d: np.log1p(d * r.exponential(size=s)), ("rising", "short tail")
    ),
    "Weibull, below 1": Departure(lambda r, s, d: r.weibull(1 / (1 + d), s), FALLING),
    "Two rates": Departure(
        lambda r, s, d: r.exponential(np.where(r.random(s) < 0.5, 1, 1 + d)),
        ("falling", "heavy tail"),
    ),
    "Some lognormal": Departure(mixed(lambda r, k: r.lognormal(-0.5, 1, k)), HUMP),
    "A low rate from 0.1 to 1.5": Departure(
        stretched(0.1, 1.5, -1), ("bathtub", "gap", "early failures", "short tail")
    ),
    "A random delay": Departure(
        lambda r, s, d: r.exponential(size=s) + r.exponential(d, s),
        ("late start", "rising"),
    ),
    "Some at 1/1000 of the mean": Departure(
        mixed(lambda r, k: r.exponential(0.001, k)), ("early failures", "falling")
    ),
    "Wear-out from 2.5": Departure(stretched(2.5, np.inf, 1), ("short tail", "rising")),
    "Some at 8 times the mean": Departure(
        mixed(lambda r, k: r.exponential(8, k)), ("heavy tail", "falling")
    ),
    "Some at 0.4 +- 0.04": Departure(
        mixed(lambda r, k: r.normal(0.4, 0.04, k)), ("cluster", "hump")
    ),
    "A lull from 0.8 to 1.3": Departure(stretched(0.8, 1.3, -1), ("gap", "bathtub")),
    "A pause at 0.3": Departure(paused(0.3), ("gap",)),
}

# At n = 200 and 1,000, the sizes at which the best other test has a power near 0.7.
SIZES = {
    "Weibull, above 1": {200: 0.149, 1000: 0.0646},
    "Linear rate": {200: 0.36, 1000: 0.109},
    "Gamma, below 1": {200: 0.231, 1000: 0.101},
    "Lomax": {200: 0.183, 1000: 0.0785},
    "A high rate from 0.1 to 1.5": {200: 0.503, 1000: 0.227},
    "Flaws and wear": {200: 0.315, 1000: 0.0753},
    "Dead time": {200: 0.0177, 1000: 0.00347},
    "Some at 1/50 of the mean": {200: 0.0566, 1000: 0.0228},
    "Truncated": {200: 0.0265, 1000: 0.00414},
    "One outlier": {200: 0.916, 1000: 1.07},
    "Some at 1 +- 0.05": {200: 0.118, 1000: 0.0493},
    "A lull from 0.3 to 0.6": {200: 0.597, 1000: 0.287},
    "A pause at 1": {200: 0.12, 1000: 0.0335},
    "Gamma, above 1": {200: 0.255, 1000: 0.103},
    "Gompertz": {200: 0.255, 1000: 0.0932},
    "Weibull, below 1": {200: 0.146, 1000: 0.0622},
    "Two rates": {200: 1.6, 1000: 0.845},
    "Some lognormal": {200: 1.51, 1000: 0.406},
    "A low rate from 0.1 to 1.5": {200: 0.564, 1000: 0.245},
    "A random delay": {200: 0.0448, 1000: 0.00953},
    "Some at 1/1000 of the mean": {200: 0.0228, 1000: 0.00784},
    "Wear-out from 2.5": {200: 0.912, 1000: 0.391},
    "Some at 8 times the mean": {200: 0.018, 1000: 0.00406},
    "Some at 0.4 +- 0.04": {200: 0.14, 1000: 0.0566},
    "A lull from 0.8 to 1.3": {200: 0.609, 1000: 0.292},
    "A pause at 0.3": {200: 0.0587, 1000: 0.0167},
}
