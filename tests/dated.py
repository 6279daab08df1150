"""Simulated fleets, as tables of dates."""

import numpy as np

import exponentiality as ex

FIRST = {"D": np.datetime64("2022-01-01"), "M": np.datetime64("2022-01")}


def fleet(rng, shape, mean, steps, precision="D", weibull=1.0, since=None, extra=0.0):
    """Units enter evenly over so many days or months, and are observed to the last.

    The scale `mean` and `since` are in those steps, and so are the lifetimes that are
    returned. Observation goes on for the `extra` share of one more step.
    """
    start = rng.uniform(0, steps + extra, shape)
    failure = start + mean * rng.weibull(weibull, shape)
    failure[failure > steps + extra] = np.nan
    start, failure = (
        FIRST[precision] + np.floor(each).astype(f"m8[{precision}]")
        for each in (start, failure)
    )
    end = FIRST[precision] + steps - 1
    if extra:
        end = (end + 1).astype("M8[s]") + int(extra * 86400 * {"D": 1, "M": 31}[precision])
    return ex.LifeData.from_dates(
        start,
        failure,
        end,
        since=None if since is None else FIRST[precision] + since,
        unit={"D": "day", "M": "month"}[precision],
    )
