"""The rows of `ratios` for streams, fleets and residuals. It also runs by itself."""

import warnings
from functools import partial

import numpy as np
import report

import exponentiality as ex

from .measuring import COLUMNS, best_times, show

rng = np.random.default_rng(0)


def streams() -> None:
    for n in 20, 200, 2500:
        gaps = rng.exponential(size=(2_000_000 // n, n))
        ours = partial(ex.poisson_test, gaps.cumsum(axis=1), start=0, axis=1)
        times = best_times(ours, partial(ex.hazard_test, gaps, axis=1))
        show(
            f"`poisson_test`, {len(gaps):,} of {n:,}",
            "`hazard_test` of the gaps",
            1 / 3,
            times,
        )
    gaps = rng.exponential(3, (10_000, 200))
    days = np.datetime64("2020-01-01") + gaps.cumsum(axis=1).astype("m8[D]")
    peer = partial(
        ex.hazard_test, ex.LifeData(np.diff(days), rounding="difference"), axis=1
    )
    times = best_times(partial(ex.poisson_test, days, axis=1), peer, rounds=5)
    show("`poisson_test`, 10,000 of 200 dates", "`hazard_test` of the gaps", None, times)
    long = partial(ex.poisson_test, rng.random(10**6), start=0, end=1)
    times = best_times(partial(long, rate=lambda t: 1e6 + np.sin(t)), long, rounds=3)
    show("`poisson_test`, a million with an intensity", "The same, with none", None, times)


def fleets() -> None:
    by = np.arange(10**6).repeat(3)
    x = rng.exponential(size=by.size)
    for test in "hazard_test", "ndse_test":
        pair = (partial(f, test, x, by) for f in (ex.pooled, ex.grouped))
        times = best_times(*pair, rounds=7)
        show(f"`pooled({test})`, a million groups of 3", "`grouped`", 1 / 1.5, times)
    days = np.floor(300 * x)
    stated = ex.LifeData(days, resolution=1, rounding="down")
    pair = (
        partial(ex.pooled, "ndse_test", days, by),
        partial(ex.grouped, "ndse_test", stated, by),
    )
    times = best_times(*pair, rounds=3)
    show("The same, in whole days", "`grouped`, told the step", None, times)
    scored = {
        "stopped at the mean": ex.LifeData(np.minimum(x, 1), x < 1),
        "in whole days of mean 3": ex.LifeData(np.floor(3 * x), resolution=1),
    }
    for name, data in scored.items():
        pair = (partial(f, "hazard_test", data, by) for f in (ex.pooled, ex.grouped))
        times = best_times(*pair, rounds=3)
        show(f"The pair score, a million groups of 3 {name}", "`grouped`", None, times)
    pair = partial(ex.equal_rates_test, x, by), partial(ex.grouped, ex.fit, x, by)
    times = best_times(*pair, rounds=3)
    show("`equal_rates_test`, a million groups of 3", "`grouped(fit)`", None, times)
    batch = x.reshape(20, -1)
    times = best_times(partial(ex.residual_test, batch), partial(ex.hazard_test, batch))
    show("`residual_test`, 150,000 of 20", "`hazard_test`", None, times)


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        streams()
        fleets()


if __name__ == "__main__":
    report.header("Speed", *COLUMNS)
    main()
    report.finish()
