"""Where `pooled` holds its level or warns; the level and bounds of `equal_rates_test`."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import report

import exponentiality as ex

from .levels import repeated, within

Record = Callable[[np.ndarray], Any]
MOST_UNWARNED = 0.075
rng = np.random.default_rng(0)


def censored(limit: Callable[[int], Any], x: np.ndarray) -> ex.LifeData:
    end = limit(x.size)
    return ex.LifeData(np.minimum(x, end), x < end)


def stopped(time: float) -> Record:
    return partial(censored, lambda size: time)


def entered(follow_up: float, x: np.ndarray) -> ex.LifeData:
    entry = rng.uniform(0, 2, x.size)
    return ex.LifeData(entry + np.minimum(x, follow_up), x < follow_up, entry=entry)


def in_days(mean: float, x: np.ndarray) -> np.ndarray:
    return np.floor(mean * x)


def between_dates(mean: float, x: np.ndarray) -> np.ndarray:
    return np.floor(mean * x + rng.random(x.size))


def inspected(mean: float, x: np.ndarray) -> ex.LifeData:
    return ex.LifeData.interval_censored(in_days(mean, x), in_days(mean, x) + 1)


def field_days(x: np.ndarray) -> ex.LifeData:
    end = rng.exponential(2, x.size)
    return ex.LifeData(100 + np.ceil(30 * np.minimum(x, end)), x < end, entry=100)


RECORDS: dict[str, Record] = {
    "Complete": np.asarray,
    "Censored at a constant rate": partial(censored, lambda size: rng.exponential(2, size)),
    "Censored at uniform times": partial(censored, lambda size: rng.uniform(0, 2, size)),
    "Stopped at half the mean": stopped(0.5),
    "Stopped at three means": stopped(3),
    "Late entry, followed for one mean": partial(entered, 1),
    "Whole days, mean 30": partial(in_days, 30),
    "Whole days, mean 10": partial(in_days, 10),
    "Whole days, mean 3": partial(in_days, 3),
    "Differences of dates, mean 3": partial(between_dates, 3),
    "Inspected every third of a mean": partial(inspected, 3),
    "Whole days, censored, over a threshold": field_days,
}
FLEETS = (5, 30), (20, 5), (20, 30), (300, 5), (2000, 3)


def pool(test: Any, record: Record, groups: int, size: int) -> Any:
    by = np.arange(groups).repeat(size)
    return ex.pooled(test, record(rng.exponential(rng.lognormal(0, 0.3, groups)[by])), by)


def pooled_table(title: str, test: Any, count: int) -> None:
    columns = (f"{groups:,} of {size}" for groups, size in FLEETS)
    report.header(f"{title}: rejected at 5% (warned)", "Record", *columns, "")
    for name, record in RECORDS.items():
        cells, verdicts = [], []
        for fleet in FLEETS:
            rejected, warned = repeated(partial(pool, test, record, *fleet), count)
            cells.append(f"{rejected.mean():.1%} ({warned.mean():.0%})")
            verdicts.append(within(np.mean(rejected & ~warned), 0, MOST_UNWARNED, count))
        report.row(name, *cells, report.summary(verdicts))


def pooled(args: argparse.Namespace) -> None:
    pooled_table("`hazard_test`", ex.hazard_test, 2000)


def pooled_one_sided(args: argparse.Namespace) -> None:
    for side in "ifr", "dfr":
        pooled_table(f"`ndse_test`, {side}", partial(ex.ndse_test, alternative=side), 800)


def pool_windows(test: Any, windows: int, mean: float, ticks: int) -> Any:
    end = rng.uniform(0.5, 1.5, windows)
    by = np.arange(windows).repeat(1 + rng.poisson(mean * end))
    # Each window's first row is NaN, so that those with no arrival are there.
    time = np.where(np.diff(by, prepend=-1), np.nan, rng.uniform(0, end[by]))
    if ticks:
        time, end = np.floor(ticks * time), np.floor(ticks * end)
    return ex.pooled(test, time, by, start=0, end=end[by], nan_policy="omit")


def windows(args: argparse.Namespace) -> None:
    designs, count = ((100, 3, 0), (100, 3, 10), (1000, 0.5, 0), (5, 3, 0)), 3000
    columns = (f"{n:,} of {m}{f', on {t} ticks' * (t > 0)}" for n, m, t in designs)
    report.header("Pooled windows rejected at 5%", "Test", *columns, "")
    tests = {
        s: partial(ex.trend_test, statistic=s) for s in ("laplace", "military", "change")
    }
    for name, test in {"poisson_test": ex.poisson_test, **tests}.items():
        rates = [
            repeated(partial(pool_windows, test, *d), count)[0].mean() for d in designs
        ]
        verdicts = [within(rate, 0.035, 0.055, count) for rate in rates]
        report.row(name, *(f"{rate:.1%}" for rate in rates), report.summary(verdicts))


# The units of a group, how they are recorded, and the range that the level should be in.
COMPLETE, CENSORED, FEW = (0.04, 0.06), (0.03, 0.07), (0, 0.07)
GROUPS: dict[str, tuple[int, Record, tuple[float, float]]] = {
    "1 unit, complete": (1, np.asarray, COMPLETE),
    "3 units, complete": (3, np.asarray, COMPLETE),
    "3 of 30 expected to fail by a set time": (30, stopped(-np.log(0.9)), CENSORED),
    "3 of 6, likewise": (6, stopped(np.log(2)), CENSORED),
    "3 of 4, with late entry": (4, partial(entered, np.log(4)), CENSORED),
    "3 of 5, censored at a constant rate": (
        5,
        partial(censored, lambda size: rng.exponential(1.5, size)),
        CENSORED,
    ),
    "3 units, in whole days of mean 30": (3, partial(in_days, 30), CENSORED),
    "1 of 4 expected to fail": (4, stopped(-np.log(0.75)), FEW),
}


def compare(record: Record, groups: int, size: int) -> Any:
    by = np.arange(groups).repeat(size)
    return ex.equal_rates_test(record(rng.exponential(size=by.size)), by)


def equal_rates(args: argparse.Namespace) -> None:
    counts = {2: 5000, 3: 5000, 10: 5000, 100: 5000, 10_000: 1500}
    columns = (f"{groups:,} groups" for groups in counts)
    report.header("Equal rates rejected at 5%", "Each group", *columns, "")
    for name, (size, record, allowed) in GROUPS.items():
        cells, verdicts = [], []
        for groups, count in counts.items():
            rejected, warned = repeated(partial(compare, record, groups, size), count)
            cells.append(f"{rejected.mean():.1%}")
            judged = rejected & ~warned if allowed is FEW else rejected
            verdicts.append(within(judged.mean(), *allowed, count))
        report.row(name, *cells, report.summary(verdicts))


def ratio_bounds(args: argparse.Namespace) -> None:
    designs, count = ((30, 30), (6, 6), (4, 40), (100, 100)), 4000
    columns = (f"{m} and {n} units" for m, n in designs)
    report.header("Coverage of 95% bounds for a ratio of 2", "Record", *columns, "")
    records = {"Complete": np.asarray, "A tenth fail": stopped(0.1), "Half": stopped(0.7)}
    for name, record in (records | {"Whole days, censored": field_days}).items():
        rates = []
        for sizes in designs:
            by = np.repeat([0, 1], sizes)
            results = (
                ex.equal_rates_test(record(rng.exponential((1 + by) / 2)), by)
                for _ in range(count)
            )
            low, high = np.transpose([result.confidence_interval() for result in results])
            rates.append(np.mean(((low <= 2) & (high >= 2))[~np.isnan(low)]))
        verdicts = [within(rate, 0.94, 1, count) for rate in rates]
        report.row(name, *(f"{rate:.1%}" for rate in rates), report.summary(verdicts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    report.run_parts(parser, pooled, pooled_one_sided, windows, equal_rates, ratio_bounds)
