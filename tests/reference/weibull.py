"""The Weibull likelihood and Lawless's conditional law, from their definitions."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize


def log_likelihood(shape, scale, low, high, entry=0.0, count=1):
    """Return the log likelihood. Equal ends are a failure, and `high=inf` a survivor."""
    low, high, entry = (np.asarray(age, float) / scale for age in (low, high, entry))
    with np.errstate(all="ignore"):
        density = np.log(shape / scale) + (shape - 1) * np.log(low)
        within = np.log(-np.expm1(low**shape - high**shape))
    terms = entry**shape - low**shape + np.where(low == high, density, within)
    return np.sum(count * terms)


def profile(shape, *records):
    """Return the log likelihood at the maximum likelihood scale, and that scale."""
    centre = np.log(np.max(records[0]))
    best = optimize.minimize_scalar(
        lambda z: -log_likelihood(shape, np.exp(centre + z / shape), *records),
        bracket=(-1, 0),
        tol=1e-12,
    )
    return -best.fun, np.exp(centre + best.x / shape)


def fit(*records):
    """Return the maximum likelihood shape and scale, for a shape within 12-fold of 1."""

    def slope(z):
        ahead, behind = (profile(np.exp(z + h), *records)[0] for h in (1e-4, -1e-4))
        return ahead - behind

    shape = np.exp(optimize.brentq(slope, -2.5, 2.5, xtol=1e-12))
    return shape, profile(shape, *records)[1]


def conditional_tail(shape, side, time, event):
    """Return the conditional probability below (-1) or above (1) a shape.

    The sample must be complete or Type II censored.
    """
    logs, r = np.log(time / time.max()), event.sum()

    def log_density(z):
        k = np.exp(z)
        powers = np.exp(np.multiply.outer(k, logs)).sum(axis=-1)
        return (r - 1) * z + k * logs[event].sum() - r * np.log(powers)

    mode = optimize.minimize_scalar(lambda z: -log_density(z), bounds=(-9, 9)).x

    def density(z):
        return np.exp(log_density(z) - log_density(mode))

    def mass(start, way):
        edges = start + way * np.append(0, np.geomspace(1e-3, 50, 25))
        return abs(sum(integrate.fixed_quad(density, *e, n=16)[0] for e in pairwise(edges)))

    return mass(np.log(shape), side) / (mass(mode, -1) + mass(mode, 1))
