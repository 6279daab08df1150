"""The rows of `ratios` for the shape and the threshold. It also runs by itself.

`powerlaw` and `seismostats` are timed where they are installed.
"""

import importlib.util
import warnings
from functools import partial

import numpy as np
import report
from numpy.testing import assert_allclose
from scipy import stats

import exponentiality as ex

from .measuring import COLUMNS, compare, run

rng = np.random.default_rng(0)
MAGNITUDE = 1 / np.log(10)  # their mean, at a b-value of 1


def shape_with_bounds(data: object) -> object:
    return ex.weibull_shape(data).confidence_interval()


def shapes() -> None:
    x = rng.weibull(1.2, 100_000)
    peer, name = partial(stats.weibull_min.fit, x, floc=0), "`weibull_min.fit`"
    assert_allclose(ex.weibull_shape(x).shape, peer()[0], 1e-4)
    work = "`weibull_shape` with bounds"
    pair = partial(shape_with_bounds, x), peer
    compare("shape.long", f"{work}, 100,000 values", name, 10, *pair, rounds=7)
    limit = rng.uniform(0, 3, x.size)
    days, event = np.ceil(100 * np.minimum(x, limit)), x < limit
    peer = partial(
        stats.weibull_min.fit, stats.CensoredData.right_censored(days, ~event), floc=0
    )
    pair = partial(shape_with_bounds, ex.LifeData(days, event)), peer
    same = "The same, censored, in whole days"
    compare("shape.long.censored_days", same, name, 10, *pair, rounds=7)
    batch = rng.weibull(1.2, (20, 50_000))
    for row, form, data in (
        ("shape.20", "", batch),
        ("shape.20.days", " in whole days", np.ceil(10 * batch)),
    ):
        pair = partial(shape_with_bounds, data), partial(ex.weibull_lr_test, data)
        with warnings.catch_warnings(action="ignore", category=ex.TiesWarning):
            text = f"{work}, 50,000 of 20{form}"
            compare(row, text, "`weibull_lr_test`", None, *pair, rounds=3)


def magnitudes(n: int) -> np.ndarray:
    return rng.normal(1, 0.2, n) + rng.exponential(MAGNITUDE, n)


def thresholds() -> None:
    x = magnitudes(10**6)
    for row, form, data in ("exact", "", x), ("binned", " in bins", x.round(1)):
        pair = partial(ex.find_threshold, data), partial(np.sort, data)
        work = f"`find_threshold`, a million values{form}"
        compare(f"threshold.{row}", work, "`numpy.sort`", 1 / 15, *pair)


def installed_peers() -> None:
    x = magnitudes(1522)
    if importlib.util.find_spec("seismostats"):
        from seismostats.analysis import estimate_mc_ks

        peer = partial(estimate_mc_ks, x.round(1), delta_m=0.1)
        pair = partial(ex.find_threshold, x.round(1)), peer
        work = "`find_threshold`, 1,522 magnitudes"
        compare("threshold.seismostats", work, "seismostats", 1, *pair, rounds=3)
    if importlib.util.find_spec("powerlaw"):
        import powerlaw

        sizes = np.exp(x)
        compare(
            "threshold.powerlaw",
            "`find_threshold`, a power law of 1,522",
            "powerlaw",
            1,
            lambda: ex.find_threshold(np.log(sizes)),
            lambda: powerlaw.Fit(sizes, verbose=0).power_law.alpha,
            rounds=3,
        )


def main() -> None:
    shapes()
    thresholds()
    with warnings.catch_warnings(action="ignore"):
        installed_peers()


def table() -> None:
    report.header("Speed", *COLUMNS)
    main()


if __name__ == "__main__":
    run(table)
