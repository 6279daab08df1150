"""Designs in which data is tested again as it grows. Each yields the data of every look.

The runs lie along the first axis, and the lifetimes or gaps have a Weibull `shape`.
"""

import numpy as np

import exponentiality as ex

DAY = np.datetime64("2024-01-01")


def one_after_another(rng, runs, most=400, shape=1.0, step=0.0):
    """A complete sample grows by one lifetime, perhaps rounded down to a `step`."""
    lives = rng.weibull(shape, (runs, most))
    for n in range(3, most + 1):
        yield np.floor(lives[:, :n] / step) if step else lives[:, :n]


def life_test(rng, runs, most=400, shape=1.0, step=0.0):
    """A quarter more units than will fail run at once, and each failure is a look."""
    lives = np.sort(rng.weibull(shape, (runs, most + most // 4)))
    lives = np.ceil(lives / step) if step else lives
    for r in range(3, most + 1):
        stop = lives[:, r - 1 : r]
        yield ex.LifeData(np.minimum(lives, stop), lives <= stop)


def weekly_fleet(rng, runs, units=250, weeks=52, shape=1.0, scale=365.0, rollout=182):
    """Units enter service over `rollout` days, and their dates are read every week."""
    start = rng.uniform(0, rollout, (runs, units))
    failure = start + scale * rng.weibull(shape, start.shape)
    start, failure = (DAY + each.astype("m8[D]") for each in (start, failure))
    for week in range(1, weeks + 1):
        yield ex.LifeData.from_dates(start, failure, DAY + 7 * week - 1)


def every_arrival(rng, runs, most=400, tick=0.0):
    """A stream of rate 1 is looked at after each arrival. This yields keywords."""
    arrivals = rng.exponential(1, (runs, most)).cumsum(axis=1)
    arrivals = np.floor(arrivals / tick) * tick if tick else arrivals
    for r in range(3, most + 1):
        yield {"arrivals": arrivals[:, :r], "start": 0}


def weekly_stream(rng, runs, weeks=150, rate=3.0, in_days=False):
    """A stream with this `rate` a week is looked at weekly. This yields keywords."""
    arrivals = rng.exponential(1 / rate, (runs, int(2 * rate * weeks))).cumsum(axis=1)
    arrivals = np.floor(7 * arrivals) if in_days else 7 * arrivals
    for week in range(1, weeks + 1):
        seen = np.ma.masked_greater_equal(
            arrivals[:, : int(2 * rate * week) + 20], 7 * week
        )
        yield {"arrivals": seen, "start": 0, "end": 7 * week}


def weekly_counts(rng, runs, weeks=150, rate=3.0):
    """The same stream, of which only each week's count is known."""
    counts = rng.poisson(rate, (runs, weeks))
    for week in range(2, weeks + 1):
        yield {"arrivals": ex.Counts(counts[:, :week])}


def inspected_fleet(rng, runs, units=250, weeks=52, shape=1.0, scale=52.0):
    """Units enter service over 26 weeks, and each is inspected every four weeks."""
    start = rng.uniform(0, 26, (runs, units))
    low = 4 * np.floor(scale * rng.weibull(shape, start.shape) / 4)
    for week in range(5, weeks + 1):
        seen = 4 * np.floor(np.maximum(week - start, 0) / 4)
        high = np.where(low < seen, low + 4, np.inf)
        yield ex.LifeData.interval_censored(np.minimum(low, seen), high)


def ever(design, *happens):
    """Return the share of runs in which each function of the data is true at some look."""
    so_far = False
    for data in design:
        so_far = so_far | np.array([each(data) for each in happens])
    return np.mean(so_far, axis=-1)


def rejects(test, field="sequential_pvalue", **options):
    """Return the function that says whether each run is rejected at 5%, at one look."""

    def at_a_look(data):
        keywords = data if isinstance(data, dict) else {"x": data}
        return getattr(test(**keywords, **options, axis=1), field) <= 0.05

    return at_a_look
