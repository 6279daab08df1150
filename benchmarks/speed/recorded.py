"""The rows of `ratios` for data as it is recorded: in whole days, censored or wrapped."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import report
from scipy import stats

import exponentiality as ex

from .measuring import COLUMNS, Call, best_times, show

rng = np.random.default_rng(24)
SORT, READ, ANDERSON = "`numpy.sort`", "`x.sum()`", "`scipy.stats.anderson`"
VALUES = 5_000_000  # in each batch
MEAN_DAYS = 30


def batch(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Exact times; those in whole days; and whole days with a third censored."""
    life = rng.exponential(MEAN_DAYS, (VALUES // n, n))
    limit = rng.exponential(2 * MEAN_DAYS, life.shape)
    return life, np.ceil(life), np.ceil(np.minimum(life, limit)), life <= limit


def recommended_test() -> None:
    for n in 20, 200, 2500:
        life, days, seen, failed = batch(n)
        rows = [
            ("in whole days", 2, days, None),
            ("censored, in whole days", 4, seen, failed),
        ]
        for form, most, x, event in rows + [("exact", 1, life, None)] * (n == 2500):
            call = partial(ex.hazard_test, x, event=event, axis=1)
            times = best_times(call, partial(np.sort, x, axis=1), x.sum, rounds=7)
            show(f"`hazard_test`, {len(x):,} of {n:,}, {form}", SORT, 1 / most, times)


def in_reads(work: str, most: float, call: Call, x: np.ndarray) -> None:
    ours, read = best_times(call, x.sum, rounds=7)
    show(work, READ, 1 / most, [ours, read, read])


def cheap_work() -> None:
    x = rng.exponential(size=(500_000, 20))
    in_reads("`ndse_test`, 500,000 of 20", 2.5, partial(ex.ndse_test, x, axis=1), x)
    days = batch(20_000)[1]
    work = f"`ndse_test`, {len(days)} of 20,000, in whole days"
    in_reads(work, 25, partial(ex.ndse_test, days, axis=1), days)
    for n in 20, 200, 2500:
        life, days, _, _ = batch(n)
        work = f"`fit`, {len(life):,} of {n:,}"
        in_reads(f"{work}, exact", 5, partial(ex.fit, life, axis=1), life)
        in_reads(f"{work}, in whole days", 15, partial(ex.fit, days, axis=1), days)
        bounds = ex.fit(days, axis=1).confidence_interval
        in_reads(f"{work}, in whole days: its bounds", 20, bounds, days)


def wrapped_samples() -> None:
    x = rng.exponential(MEAN_DAYS, 50)
    failed, arrivals = rng.random(50) < 2 / 3, x.cumsum()
    durations = pd.Series(pd.to_timedelta(x, "D"))
    holed, nullable = np.append(x, np.nan), pd.Series(x, dtype="Float64")
    for work, call in (
        ("`hazard_test`, a new `LifeData`", lambda: ex.hazard_test(ex.LifeData(x, failed))),
        ("`hazard_test`, durations", partial(ex.hazard_test, durations)),
        ("`hazard_test`, a NaN omitted", partial(ex.hazard_test, holed, nan_policy="omit")),
        ("`hazard_test`, a nullable column", partial(ex.hazard_test, nullable)),
        ("`fit` with its bounds", lambda: ex.fit(x).confidence_interval()),
        ("`trend_test`", partial(ex.trend_test, arrivals)),
    ):
        peer = partial(stats.anderson, x, "expon")
        times = best_times(call, peer, rounds=7, number=300)
        show(f"One warm {work}, n = 50", ANDERSON, 10, times)


def main() -> None:
    # A few of so many short samples have too few failures, or too few distinct ones.
    with warnings.catch_warnings(action="ignore"):
        recommended_test()
        cheap_work()
        wrapped_samples()


if __name__ == "__main__":
    report.header("Recorded data", *COLUMNS)
    main()
    report.finish()
