"""Right-truncated likelihoods and the transformation for tests, from their definitions."""

import numpy as np
from scipy import optimize, stats


def log_likelihood(law, entry, low, high, limit, count=1):
    """Of a frozen SciPy law. A row is an exact failure if `low` equals `high`."""
    with np.errstate(divide="ignore"):
        inside = np.where(low == high, law.logpdf(low), np.log(law.sf(low) - law.sf(high)))
    return np.sum(count * (inside - np.log(law.sf(entry) - law.sf(limit))))


def _maximum(function, low, high):
    found = optimize.minimize_scalar(
        lambda x: -function(np.exp(x)), bounds=np.log([low, high]), options={"xatol": 1e-10}
    )
    return np.exp(found.x), -found.fun


def mean(*rows):
    """The likeliest mean, from 0.1 to 1e4, and its log likelihood."""
    return _maximum(lambda scale: log_likelihood(stats.expon(0, scale), *rows), 0.1, 1e4)


def weibull_profile(shape, *rows):
    """The likeliest scale at this shape, from 0.5 to 50, and its log likelihood."""
    return _maximum(
        lambda s: log_likelihood(stats.weibull_min(shape, 0, s), *rows), 0.5, 50
    )


def weibull_shape(*rows):
    return _maximum(lambda shape: weibull_profile(shape, *rows)[1], 0.3, 4)


def unit_exponentials(entry, time, limit):
    """The transformed times and entries of a complete sample."""
    origin = np.min(entry)
    x, width = time - entry, limit - entry + 0 * time

    def hazard(age, rate):
        law = stats.truncexpon((limit - origin) * rate, origin, 1 / rate)
        return -np.log(law.sf(age))

    def equation(rate):
        m, v = stats.truncexpon(width * rate, 0, 1 / rate).stats()
        y = hazard(time, rate) - hazard(entry, rate)
        return np.mean(m - x) / np.sqrt(np.mean(v)) + np.mean(1 - y)

    least = 1e-3 / width.max()
    if equation(least) < 0:
        return [np.log((limit - origin) / (limit - age)) for age in (time, entry)]
    rate = optimize.brentq(equation, least, 3 / x.mean(), xtol=1e-13)
    return hazard(time, rate), hazard(entry, rate)
