"""The rows of `ratios` for data as it is recorded: in whole days, censored or wrapped."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import report
from scipy import stats

import exponentiality as ex

from .measuring import COLUMNS, Call, best_times, compare, is_selected, run, show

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
            ("days", "in whole days", 2, days, None),
            ("censored_days", "censored, in whole days", 4, seen, failed),
        ]
        if n == 2500:
            rows.append(("exact", "exact", 1, life, None))
        for row, form, most, x, event in rows:
            call = partial(ex.hazard_test, x, event=event, axis=1)
            timed = call, partial(np.sort, x, axis=1), x.sum
            work = f"`hazard_test`, {len(x):,} of {n:,}, {form}"
            compare(f"hazard.{n}.{row}", work, SORT, 1 / most, *timed, rounds=7)


def in_reads(row: str, work: str, most: float, call: Call, x: np.ndarray) -> None:
    if is_selected(row):
        ours, read = best_times(call, x.sum, rounds=7)
        show(row, work, READ, 1 / most, [ours, read, read])


def cheap_work() -> None:
    x = rng.exponential(size=(500_000, 20))
    work = "`ndse_test`, 500,000 of 20"
    in_reads("ndse.20.reads", work, 2.5, partial(ex.ndse_test, x, axis=1), x)
    days = batch(20_000)[1]
    work = f"`ndse_test`, {len(days)} of 20,000, in whole days"
    in_reads("ndse.20000.days", work, 25, partial(ex.ndse_test, days, axis=1), days)
    fit = partial(ex.fit, axis=1)
    for n in 20, 200, 2500:
        life, days, _, _ = batch(n)
        work = f"`fit`, {len(life):,} of {n:,}"
        in_reads(f"fit.{n}.exact", f"{work}, exact", 5, partial(fit, life), life)
        work += ", in whole days"
        in_reads(f"fit.{n}.days", work, 15, partial(fit, days), days)
        bounds = fit(days).confidence_interval
        in_reads(f"fit.{n}.days.bounds", f"{work}: its bounds", 20, bounds, days)


def wrapped_samples() -> None:
    x = rng.exponential(MEAN_DAYS, 50)
    failed, arrivals = rng.random(50) < 2 / 3, x.cumsum()
    durations = pd.Series(pd.to_timedelta(x, "D"))
    holed, nullable = np.append(x, np.nan), pd.Series(x, dtype="Float64")
    test, peer = ex.hazard_test, partial(stats.anderson, x, "expon")

    def one_call(row: str, work: str, call: Call) -> None:
        work = f"One warm {work}, n = 50"
        compare(f"single.{row}", work, ANDERSON, 10, call, peer, rounds=7, number=300)

    for row, form, call in (
        ("life_data", "a new `LifeData`", lambda: test(ex.LifeData(x, failed))),
        ("durations", "durations", partial(test, durations)),
        ("nan", "a NaN omitted", partial(test, holed, nan_policy="omit")),
        ("nullable", "a nullable column", partial(test, nullable)),
    ):
        one_call(f"hazard.{row}", f"`hazard_test`, {form}", call)
    one_call("fit", "`fit` with its bounds", lambda: ex.fit(x).confidence_interval())
    one_call("trend", "`trend_test`", partial(ex.trend_test, arrivals))


def main() -> None:
    # A few of so many short samples have too few failures, or too few distinct ones.
    with warnings.catch_warnings(action="ignore"):
        recommended_test()
        cheap_work()
        wrapped_samples()


def table() -> None:
    report.header("Recorded data", *COLUMNS)
    main()


if __name__ == "__main__":
    run(table)
