"""Records of truncated lifetimes and of mixtures, for the tests and the studies.

Each of the `FORMS` takes a window in units of the scale, and a Weibull shape. It returns a
record and its scale.
"""

import numpy as np

import exponentiality as ex


def lifetimes(rng, shape, entry, limit, power):
    """Weibull lifetimes of scale 1, between these ages."""
    low, high = np.power(entry, power), np.power(limit, power)
    return (low - np.log1p(rng.random(shape) * np.expm1(low - high))) ** (1 / power)


def common(rng, shape, window, power):
    return ex.LifeData(lifetimes(rng, shape, 0, window, power), right_truncation=window), 1


def own_limits(rng, shape, window, power):
    limit = window * rng.uniform(0.2, 1.8, shape)
    return ex.LifeData(lifetimes(rng, shape, 0, limit, power), right_truncation=limit), 1


def own_entries(rng, shape, window, power):
    entry = rng.uniform(0, 1, shape) * (rng.random(shape) < 0.7)
    time = lifetimes(rng, shape, entry, entry + window, power)
    return ex.LifeData(time, entry=entry, right_truncation=entry + window), 1


def dead_time(rng, shape, window, power):
    time = lifetimes(rng, shape, 0.1, 0.1 + window, power)
    return ex.LifeData(time, entry=0.1, right_truncation=0.1 + window), 1


def some_censored(rng, shape, window, power):
    limit = np.where(rng.random(shape) < 0.5, window, np.inf)
    time = lifetimes(rng, shape, 0, limit, power)
    end = np.where(limit < np.inf, np.inf, rng.uniform(0, 4, shape))
    return ex.LifeData(np.minimum(time, end), time < end, right_truncation=limit), 1


def in_steps(rounding, steps, stated=False):
    """The window has so many steps."""

    def form(rng, shape, window, power):
        time = lifetimes(rng, shape, 0, window, power) * steps / window
        phase = {"down": 0, "nearest": 0.5, "up": 1, "difference": rng.random(shape)}
        options = {"resolution": 1, "rounding": rounding} if stated else {}
        days = np.floor(time + phase[rounding])
        return ex.LifeData(days, right_truncation=steps, **options), steps / window

    return form


def reporting_delays(rng, shape, window, power):
    """Differences of dates, each seen until a cut-off of its own."""
    mean, phase = 15 / window, rng.random(shape)
    limit = rng.integers(3, 28, shape)
    time = mean * lifetimes(rng, shape, 0, (limit + 1 - phase) / mean, power)
    # A late start within the day shortens the window, and so is seen less often.
    seen = -np.expm1(-(((limit + 1 - phase) / mean) ** power))
    kept = rng.random(shape) * -np.expm1(-(((limit + 1) / mean) ** power)) < seen
    days = np.ma.array(np.floor(time + phase), mask=~kept)
    return ex.LifeData(days, right_truncation=limit), mean


def inspections(rng, shape, window, power):
    width = window / rng.integers(4, 9, shape)
    low = np.floor(lifetimes(rng, shape, 0, window, power) / width) * width
    return ex.LifeData.interval_censored(low, low + width, right_truncation=window), 1


FORMS = {
    "One limit": common,
    "Each unit's own": own_limits,
    "Own entries and limits": own_entries,
    "A dead time": dead_time,
    "Half unlimited, and censored": some_censored,
    "30 steps, down": in_steps("down", 30),
    "30 steps, up": in_steps("up", 30),
    "10 steps, nearest": in_steps("nearest", 10),
    "10 steps, differences": in_steps("difference", 10),
    "6 steps, up, stated": in_steps("up", 6, True),
    "Delays in days, own limits": reporting_delays,
    "Inspections": inspections,
}


def mixture_lifetimes(rng, shape, means, weights, entry=0.0, limit=np.inf):
    """A mixture's lifetimes between these ages."""
    means, weights = (np.reshape(each, (-1, 1, 1)) for each in (means, weights))
    entry, limit = (np.broadcast_to(each, shape) for each in (entry, limit))
    mass = (weights * (np.exp(-entry / means) - np.exp(-limit / means))).cumsum(axis=0)
    mean = means.ravel()[(rng.random(shape) * mass[-1] > mass).sum(axis=0)]
    return entry - mean * np.log1p(rng.random(shape) * np.expm1((entry - limit) / mean))


def mixture_forms(rng, shape, means, weights):
    """Records of such lifetimes, each with the factor of its times. A step is 0.2."""

    def draw(entry=0.0, limit=np.inf):
        return mixture_lifetimes(rng, shape, means, weights, entry, limit)

    top, phase = max(means), rng.random(shape)
    limit, entry = top * rng.uniform(0.5, 4, shape), rng.uniform(0, 1, shape)
    time = draw()
    yield "Complete", ex.LifeData(time), 1
    yield "In a window", ex.LifeData(draw(0, 3 * top), right_truncation=3 * top), 1
    own = ex.LifeData(
        draw(entry, entry + limit), entry=entry, right_truncation=entry + limit
    )
    yield "Own entries and limits", own, 1
    yield "Censored", ex.LifeData(np.minimum(time, limit), time < limit), 1
    yield "Steps, down", ex.LifeData(np.floor(5 * time)), 5
    yield "Differences of dates", ex.LifeData(np.floor(5 * time + phase)), 5
    days = np.ceil(5 * np.minimum(time, limit))
    yield "Steps, up, censored", ex.LifeData(days, time < limit), 5
    days = np.minimum(np.round(5 * time), 10 * top)
    yield "Steps, nearest, a stop", ex.LifeData(days, time < 2 * top), 5
    days = np.floor(5 * draw(0.2, 3 * top))
    yield "Steps in a window", ex.LifeData(days, entry=1, right_truncation=15 * top), 5
    width = rng.uniform(0.2, 0.6, shape)
    low = np.floor(time / width) * width
    yield "Inspections", ex.LifeData.interval_censored(low, low + width), 1
