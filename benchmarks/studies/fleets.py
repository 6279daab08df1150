"""The level and power of `pooled`; the level and bounds of `equal_rates_test`."""

import argparse
import warnings
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import report

import exponentiality as ex

from .levels import repeated, within

Record = Callable[[np.ndarray], Any]
MOST_REJECTED = 0.075
rng = np.random.default_rng(0)


def seed(*names: object) -> None:
    """Give a part, or a cell, draws that do not depend on what ran before it."""
    rng.bit_generator.state = np.random.PCG64(zlib.crc32(repr(names).encode())).state


def censored(limit: Callable[[int], Any], x: np.ndarray) -> ex.LifeData:
    end = limit(x.size)
    return ex.LifeData(np.minimum(x, end), x < end)


def stopped(time: float | np.ndarray) -> Record:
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


def in_days_until(limit: Callable[[int], Any], mean: float, x: np.ndarray) -> ex.LifeData:
    data = censored(limit, x)
    return ex.LifeData(in_days(mean, data.time), data.event)


def inspected_at(ages: Sequence[float], x: np.ndarray) -> ex.LifeData:
    edges = np.array([0, *ages, np.inf])
    found = edges.searchsorted(x)
    return ex.LifeData.interval_censored(edges[found - 1], edges[found])


def stopped_at_median(x: np.ndarray, by: np.ndarray) -> ex.LifeData:
    """Apply Type II censoring: each group ends at the failure of its middle unit."""
    sizes = np.bincount(by)
    end = x[np.lexsort((x, by))][sizes.cumsum() - sizes + sizes // 2][by]
    return ex.LifeData(np.ceil(300 * np.minimum(x, end)), x <= end)


uniform = partial(rng.uniform, 0, 2)
# A design has each unit's life, its group's mean, and its group.
Design = Callable[[np.ndarray, np.ndarray, np.ndarray], Any]


def alike(record: Record) -> Design:
    return lambda x, mean, by: record(x)


CONSTANT_RATE = "Censored at a constant rate"
DESIGNS: dict[str, Design] = {
    "Complete": alike(np.asarray),
    CONSTANT_RATE: alike(partial(censored, partial(rng.exponential, 2))),
    "Censored at uniform times": alike(partial(censored, uniform)),
    "Stopped at half the mean": alike(stopped(0.5)),
    "Stopped at three means": alike(stopped(3)),
    "Stopped at 0.7 of each group's own mean": lambda x, mean, by: stopped(0.7 * mean)(x),
    "Late entry, followed for one mean": alike(partial(entered, 1)),
    "Whole days, mean 30": alike(partial(in_days, 30)),
    "Whole days, mean 10": alike(partial(in_days, 10)),
    "Whole days, mean 3": alike(partial(in_days, 3)),
    "Differences of dates, mean 3": alike(partial(between_dates, 3)),
    "Inspected every third of a mean": alike(partial(inspected, 3)),
    "Whole days, censored, over a threshold": alike(field_days),
}
HARDER: dict[str, Design] = {
    "Stopped at a tenth of the mean": alike(stopped(0.1)),
    "Withdrawn at a constant rate, then stopped": alike(
        partial(censored, lambda size: np.minimum(rng.exponential(1, size), 1.5))
    ),
    "Two units in five withdrawn at one early age": alike(
        partial(censored, lambda size: np.where(rng.random(size) < 0.4, 0.4, np.inf))
    ),
    "Whole days, mean 5, censored at uniform times": alike(
        partial(in_days_until, uniform, 5)
    ),
    "Whole days, mean 300, stopped at a failure": lambda x, mean, by: stopped_at_median(
        x, by
    ),
    "Inspected at 0.1, 0.25, 0.5, 1 and 2 means": alike(
        partial(inspected_at, (0.1, 0.25, 0.5, 1, 2))
    ),
}
FLEETS = {
    f"{groups:,} of {size}": [size] * groups
    for groups, size in ((5, 30), (20, 5), (20, 30), (300, 5), (2000, 3))
}
FEW_OR_UNEQUAL = {
    "1 of 30": [30],
    "2 of 100": [100] * 2,
    "5 of 5": [5] * 5,
    "10 of 10": [10] * 10,
    "1 of 500, 100 of 3": [500] + [3] * 100,
}
OUTCOME = np.dtype(
    [("pvalue", float)]
    + [(name, bool) for name in ("scored", "refused", "warned", "rising")]
)


def pool(
    test: Any, design: Design, sizes: list[int], count: int, shape: float = 1
) -> np.ndarray:
    """Return an `OUTCOME` for each of `count` fleets of Weibull lifetimes."""
    by, outcomes = np.arange(len(sizes)).repeat(sizes), []
    for _ in range(count):
        mean = rng.lognormal(0, 0.3, len(sizes))[by]
        data = design(mean * rng.weibull(shape, by.size), mean, by)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                result = ex.pooled(test, data, by)
            except ValueError as error:
                if "valid pooled form" not in str(error):
                    raise
                outcomes.append((np.nan, False, True, False, False))
                continue
        scored, rising = "pair score" in result.method, result.departure == "rising"
        warned = bool(caught) and not np.isnan(result.pvalue)
        outcomes.append((result.pvalue, scored, np.isnan(result.pvalue), warned, rising))
    return np.array(outcomes, OUTCOME)


def level_table(
    title: str,
    test: Any,
    designs: dict[str, Design],
    fleets: dict[str, list[int]],
    count: int,
) -> None:
    """A fleet that gets no p-value is not rejected."""
    shown = "scored" if test is ex.hazard_test else "refused"
    report.header(f"{title}: rejected at 5% ({shown})", "Record", *fleets, "")
    for name, design in designs.items():
        cells, verdicts = [], []
        for fleet, sizes in fleets.items():
            seed(title, name, fleet)
            found = pool(test, design, sizes, count)
            rate, refused = np.mean(found["pvalue"] <= 0.05), found["refused"].mean()
            cells.append(f"{rate:.1%} ({found[shown].mean():.0%})")
            if shown == "scored" and refused >= 0.005:
                cells[-1] += f", {refused:.0%} refused"
            if found["warned"].any():
                cells[-1] += f", {found['warned'].mean():.1%} warned"
            verdicts.append(within(rate, 0, MOST_REJECTED, count))
            verdicts.append(report.verdict(not found["warned"].any(), f"{name} warns"))
            if name == CONSTANT_RATE:
                verdicts.append(within(refused, 0, 0.02, count))
        report.row(name, *cells, report.summary(verdicts))


def pooled(args: argparse.Namespace) -> None:
    level_table("`hazard_test`", ex.hazard_test, DESIGNS, FLEETS, 2000)


def pooled_harder(args: argparse.Namespace) -> None:
    level_table("`hazard_test`, harder records", ex.hazard_test, HARDER, FLEETS, 1000)


def pooled_few(args: argparse.Namespace) -> None:
    words = "Stopped", "Late", "Whole days, mean 3"
    designs = {k: v for k, v in (DESIGNS | HARDER).items() if k.startswith(words)}
    del designs["Whole days, mean 30"]
    level_table("`hazard_test`, few groups", ex.hazard_test, designs, FEW_OR_UNEQUAL, 1000)


def pooled_one_sided(args: argparse.Namespace) -> None:
    for side in "ifr", "dfr":
        test = partial(ex.ndse_test, alternative=side)
        level_table(f"`ndse_test`, {side}", test, DESIGNS, FLEETS, 600)


def pooled_power(args: argparse.Namespace) -> None:
    count, shapes = 250, dict(zip(FLEETS, (1.25, 1.35, 1.12, 1.08, 1.05), strict=True))
    columns = (f"{fleet} (shape {shape})" for fleet, shape in shapes.items())
    report.header("Power at 5%: that shape; its reciprocal", "Record", *columns, "")
    designs = DESIGNS | {
        "Whole days, mean 3, rounding stated": lambda x, mean, by: ex.LifeData(
            in_days(3, x), rounding="down"
        ),
        "Whole days, mean 30, stopped at half the mean": alike(
            partial(in_days_until, lambda size: 0.5, 30)
        ),
    }
    for name in (
        "Complete",
        "Stopped at half the mean",
        "Whole days, mean 30, stopped at half the mean",
        "Stopped at three means",
        "Whole days, mean 3",
        "Whole days, mean 3, rounding stated",
    ):
        cells, misnamed = [], []
        for fleet, shape in shapes.items():
            powers = []
            for each in shape, 1 / shape:
                seed("power", name, fleet, each)
                found = pool(ex.hazard_test, designs[name], FLEETS[fleet], count, each)
                rejected = found["pvalue"] <= 0.05
                powers.append(f"{rejected.mean():.2f}")
                misnamed += list(
                    rejected & found["scored"] & (found["rising"] != (each > 1))
                )
            cells.append("; ".join(powers))
        # The wrong tail has less than its share of the level.
        report.row(name, *cells, within(np.mean(misnamed), 0, 0.025, len(misnamed)))


def pooled_far_tail(args: argparse.Namespace) -> None:
    count = 12_000
    report.header("Rejected at 0.1% (scored)", "Record", "Fleet", "Rejected", "")
    for name, fleet in (
        ("Stopped at a tenth of the mean", "300 of 5"),
        ("Stopped at half the mean", "20 of 5"),
        ("Stopped at three means", "20 of 30"),
    ):
        seed("far tail", name)
        found = pool(ex.hazard_test, (DESIGNS | HARDER)[name], FLEETS[fleet], count)
        rate = np.mean(found["pvalue"] <= 0.001)
        cell = f"{rate:.2%} ({found['scored'].mean():.0%})"
        report.row(name, fleet, cell, within(rate, 0, 0.0015, count))


def pool_windows(test: Any, windows: int, mean: float, ticks: int) -> Any:
    end = rng.uniform(0.5, 1.5, windows)
    by = np.arange(windows).repeat(1 + rng.poisson(mean * end))
    # Each window's first row is NaN, so that those with no arrival are there.
    time = np.where(np.diff(by, prepend=-1), np.nan, rng.uniform(0, end[by]))
    if ticks:
        time, end = np.floor(ticks * time), np.floor(ticks * end)
    return ex.pooled(test, time, by, start=0, end=end[by], nan_policy="omit")


def windows(args: argparse.Namespace) -> None:
    seed("windows")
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
    "1 unit, with 3 chances in 4 of failing": (1, stopped(np.log(4)), FEW),
}


def compare(record: Record, groups: int, size: int) -> Any:
    by = np.arange(groups).repeat(size)
    return ex.equal_rates_test(record(rng.exponential(size=by.size)), by)


def equal_rates(args: argparse.Namespace) -> None:
    seed("equal rates")
    counts = {2: 5000, 3: 5000, 10: 5000, 100: 5000, 10_000: 1500}
    columns = (f"{groups:,} groups" for groups in counts)
    report.header("Equal rates rejected at 5%", "Each group", *columns, "")
    for name, (size, record, allowed) in GROUPS.items():
        cells, verdicts = [], []
        for groups, count in counts.items():
            rejected, _ = repeated(partial(compare, record, groups, size), count)
            cells.append(f"{rejected.mean():.1%}")
            verdicts.append(within(rejected.mean(), *allowed, count))
        report.row(name, *cells, report.summary(verdicts))


def ratio_bounds(args: argparse.Namespace) -> None:
    seed("ratio bounds")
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
    of_pooled = pooled, pooled_harder, pooled_few, pooled_one_sided, pooled_power
    report.run_parts(
        parser, *of_pooled, pooled_far_tail, windows, equal_rates, ratio_bounds
    )
