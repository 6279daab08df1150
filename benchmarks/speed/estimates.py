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

from .measuring import COLUMNS, best_times, show

rng = np.random.default_rng(0)
MAGNITUDE = 1 / np.log(10)  # their mean, at a b-value of 1


def shape_with_bounds(data: object) -> object:
    return ex.weibull_shape(data).confidence_interval()


def shapes() -> None:
    x = rng.weibull(1.2, 100_000)
    peer, name = partial(stats.weibull_min.fit, x, floc=0), "`weibull_min.fit`"
    assert_allclose(ex.weibull_shape(x).shape, peer()[0], 1e-4)
    work = "`weibull_shape` with bounds"
    times = best_times(partial(shape_with_bounds, x), peer, rounds=7)
    show(f"{work}, 100,000 values", name, 10, times)
    limit = rng.uniform(0, 3, x.size)
    days, event = np.ceil(100 * np.minimum(x, limit)), x < limit
    peer = partial(
        stats.weibull_min.fit, stats.CensoredData.right_censored(days, ~event), floc=0
    )
    times = best_times(partial(shape_with_bounds, ex.LifeData(days, event)), peer, rounds=7)
    show("The same, censored, in whole days", name, 10, times)
    batch = rng.weibull(1.2, (20, 50_000))
    for form, data in ("", batch), (" in whole days", np.ceil(10 * batch)):
        pair = partial(shape_with_bounds, data), partial(ex.weibull_lr_test, data)
        with warnings.catch_warnings(action="ignore", category=ex.TiesWarning):
            times = best_times(*pair, rounds=3)
        show(f"{work}, 50,000 of 20{form}", "`weibull_lr_test`", None, times)


def magnitudes(n: int) -> np.ndarray:
    return rng.normal(1, 0.2, n) + rng.exponential(MAGNITUDE, n)


def thresholds() -> None:
    x = magnitudes(10**6)
    for form, data in ("", x), (" in bins", x.round(1)):
        times = best_times(partial(ex.find_threshold, data), partial(np.sort, data))
        show(f"`find_threshold`, a million values{form}", "`numpy.sort`", 1 / 15, times)


def installed_peers() -> None:
    x = magnitudes(1522)
    if importlib.util.find_spec("seismostats"):
        from seismostats.analysis import estimate_mc_ks

        peer = partial(estimate_mc_ks, x.round(1), delta_m=0.1)
        times = best_times(partial(ex.find_threshold, x.round(1)), peer, rounds=3)
        show("`find_threshold`, 1,522 magnitudes", "seismostats", 1, times)
    if importlib.util.find_spec("powerlaw"):
        import powerlaw

        sizes = np.exp(x)
        times = best_times(
            lambda: ex.find_threshold(np.log(sizes)),
            lambda: powerlaw.Fit(sizes, verbose=0).power_law.alpha,
            rounds=3,
        )
        show("`find_threshold`, a power law of 1,522", "powerlaw", 1, times)


def main() -> None:
    shapes()
    thresholds()
    with warnings.catch_warnings(action="ignore"):
        installed_peers()


if __name__ == "__main__":
    report.header("Speed", *COLUMNS)
    main()
    report.finish()
