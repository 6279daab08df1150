"""Mixtures of exponentials: the likelihood, random starts, and the tube formula."""

import numpy as np
from scipy import optimize, special, stats


def masses(rates, low, high):
    """Each component's chance of each interval, or its density at an exact time."""
    rates = np.asarray(rates)[:, None]
    return np.exp(-rates * low) * np.where(
        low == high, rates, -np.expm1(-rates * (high - low))
    )


def row_likelihoods(weights, rates, entry, low, high, limit):
    return weights @ masses(rates, low, high) / (weights @ masses(rates, entry, limit))


def log_likelihood(weights, rates, *rows):
    return np.log(row_likelihoods(weights, rates, *rows)).sum()


def rate_limits(low, high):
    ends = np.where(high < np.inf, high, low)
    return 0.1 / ends.max(), 1 / ends.min()


def negative_with_gradient(x, entry, low, high, limit):
    """Minus the log likelihood of log weights and then log rates, with its gradient."""
    log_weights, log_rates = np.split(x, 2)
    weights, rates = special.softmax(log_weights)[:, None], np.exp(log_rates)[:, None]
    value, gradient = 0, 0
    for sign, start, end in (-1, low, high), (1, entry, limit):
        start, end = np.broadcast_arrays(start, end, low)[:2]
        first, last = np.exp(-rates * start), np.exp(-rates * end)
        slope = rates * (np.where(end < np.inf, end, 0) * last - start * first)
        slope = np.where(start == end, rates * first * (1 - rates * start), slope)
        mass = weights * masses(rates[:, 0], start, end)
        total = np.maximum(mass.sum(axis=0), 1e-300)
        value += sign * np.log(total).sum()
        gradient += sign * (np.vstack([mass, weights * slope]) / total).sum(axis=1)
    return value, gradient


def best_of_random_starts(k, rows, rng, starts=50):
    """The greatest log likelihood that L-BFGS-B finds."""
    least, most = np.log(rate_limits(*rows[1:3]))
    return -min(
        optimize.minimize(
            negative_with_gradient,
            np.append(rng.normal(size=k), rng.uniform(least, most, k)),
            rows,
            "L-BFGS-B",
            jac=True,
            bounds=[(-30, 30)] * k + [(least, most)] * k,
        ).fun
        for _ in range(starts)
    )


def tube_pvalue(ratio, weights, rates, rows, step=1e-6):
    """With scores from numerical derivatives of the rows' log likelihoods."""

    def logs(weights, rates):
        return np.log(row_likelihoods(weights, rates, *rows))

    here = logs(weights, rates)
    fitted = [np.ones(here.size)]
    for nudge in 1 + step * np.eye(rates.size):
        fitted.append(logs(weights, rates * nudge) - logs(weights, rates / nudge))
    for nudge in 1 + step * np.eye(rates.size)[1:]:
        fitted.append(logs(weights * nudge, rates) - logs(weights / nudge, rates))
    fitted, directions = np.transpose(fitted / np.linalg.norm(fitted, axis=1)[:, None]), []
    entry, low, high, limit = rows
    for rate in np.geomspace(*rate_limits(low, high), 48):
        inside, window = (
            masses([rate], *ends)[0] / (weights @ masses(rates, *ends))
            for ends in ((low, high), (entry, limit))
        )
        score = inside - window
        score -= fitted @ np.linalg.lstsq(fitted, score)[0]
        directions.append(score / np.linalg.norm(score))
    cosines = np.sum(np.multiply(directions[1:], directions[:-1]), axis=1)
    length = np.arccos(np.clip(cosines, -1, 1)).sum()
    return min(stats.norm.sf(np.sqrt(ratio)) + length * np.exp(-ratio / 2) / (2 * np.pi), 1)
