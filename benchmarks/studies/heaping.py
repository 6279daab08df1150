"""The level and the bounds on times near a grid, heaped, or cut to significant digits; and
what the search for those costs samples that are on a plain grid, or are not exponential."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import report

import exponentiality as ex

from .levels import within

MONTH = 30.436875
MOST_WRONG = 0.075
# The samples for each size.
COUNTS = {10: 4000, 20: 4000, 50: 4000, 200: 2000, 1000: 1000, 10_000: 300}
FORMS = "stopped", "withdrawn, exact", "withdrawn, rounded", "late entry", "threshold"
Record = Callable[[np.ndarray, np.ndarray], np.ndarray]


def months_in_days(days: np.ndarray, u: np.ndarray) -> np.ndarray:
    start = (600 * u).astype(int).astype("M8[M]")
    end = start + (days / MONTH).astype(int)
    return (end.astype("M8[D]") - start.astype("M8[D]")).astype(float)


def heaped(step: int, share: float, way: Any = np.round, others: Any = np.round) -> Record:
    return lambda x, u: np.where(u < share, step * way(x / step), others(x))


def converted(step: float, decimals: int) -> Record:
    return lambda x, u: np.round(step * np.round(x / step), decimals)


def local_midnights(hours: np.ndarray, u: np.ndarray) -> np.ndarray:
    start = np.floor(365 * u)
    end = start + hours // 24
    in_summer = [abs(day % 365 - 190) < 105 for day in (start, end)]
    return 24 * (end - start) + in_summer[0] - in_summer[1]


def digits(count: int) -> Record:
    def record(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        step = 10 ** (np.floor(np.log10(x)) + 1 - count)
        return np.round(x / step) * step

    return record


# The mean, and what is written down of lifetimes and uniform draws.
RECORDS: dict[str, tuple[float, Record]] = {
    "Completed months in days, mean 4 months": (4 * MONTH, months_in_days),
    "The same, mean 12 months": (12 * MONTH, months_in_days),
    "Days, half of them in weeks": (40, heaped(7, 0.5)),
    "Days, 10% in thirties": (100, heaped(30, 0.1)),
    "Days, 30% in thirties": (100, heaped(30, 0.3)),
    "Half exact, half whole": (10, heaped(1, 0.5, others=np.asarray)),
    "Hundredths of an inch, to 0.1 mm": (2, converted(0.254, 1)),
    "Days as months, to two decimals": (3, converted(1 / 30.44, 2)),
    "Differences of local midnights": (720, local_midnights),
    "One significant digit": (100, digits(1)),
    "Two significant digits": (100, digits(2)),
    "float16": (100, lambda x, u: x.astype(np.float16).astype(float)),
    "Days, 30% rounded down to thirties": (100, heaped(30, 0.3, np.floor, np.floor)),
    "Days, 30% in multiples of 53": (200, heaped(53, 0.3)),
}
# Each bound is four standard errors above the highest share measured.
_UNSEEN = "a small sample does not show its heaps"
LIMITS = {
    "Days, 30% rounded down to thirties": (20, report.Limit(_UNSEEN, most=0.15)),
    "Days, 30% in multiples of 53": (50, report.Limit(_UNSEEN, most=0.235)),
}


def draw(name: str, n: int, count: int, form: str = "", shape: float = 1) -> ex.LifeData:
    rng, (mean, record) = np.random.default_rng([n, *(name + form).encode()]), RECORDS[name]
    size = n, count
    entry = rng.uniform(0, 2 * mean, size) if form == "late entry" else None
    start = 0 if entry is None else entry
    life, due = (
        start + mean * rng.weibull(shape, size),
        start + rng.uniform(0, 3 * mean, size),
    )
    due = {"": np.inf, "threshold": np.inf, "stopped": 1.5 * mean}.get(form, due)
    time, event = record(np.minimum(life, due), rng.random(size)), life <= due
    if form == "threshold":
        return ex.LifeData(np.ma.masked_less(time, 0.3 * mean), entry=0.3 * mean)
    if form != "withdrawn, rounded":
        time = np.where(event, time, due)
    return ex.LifeData(np.ma.array(time, mask=time < start), event, entry=entry)


def wrong_and_unanswered(call: Any, data: ex.LifeData, mean: float) -> tuple[float, float]:
    if call in (ex.fit, ex.weibull_shape):
        (low, high), truth = call(data).confidence_interval(), mean if call is ex.fit else 1
        return np.mean((low > truth) | (high < truth)), np.isnan(low).mean()
    pvalue = call(data).pvalue
    return np.mean(pvalue <= 0.05), np.isnan(pvalue).mean()


def row_of(call: Any, name: str, designs: list[tuple[int, int, str]]) -> None:
    cells, verdicts = [], []
    for n, count, form in designs:
        wrong, none = wrong_and_unanswered(
            call, draw(name, n, count, form), RECORDS[name][0]
        )
        cells.append(f"{100 * wrong:.1f}" + f" ({100 * none:.0f})" * int(none >= 0.005))
        largest, limit = LIMITS.get(name, (0, None))
        verdicts.append(
            within(wrong, 0, MOST_WRONG, count, limit if n <= largest else None)
        )
    report.row(name, *cells, report.summary(verdicts))


def sizes(args: argparse.Namespace) -> None:
    for call in ex.hazard_test, ex.omnibus_test, ex.fit, ex.weibull_shape:
        title = f"`{call.__name__}`: percent wrong (and NaN)"
        report.header(title, "The times", *(f"n = {n:,}" for n in COUNTS), "")
        for name in RECORDS:
            row_of(call, name, [(n, count, "") for n, count in COUNTS.items()])


def forms(args: argparse.Namespace) -> None:
    for call in ex.hazard_test, ex.fit, ex.weibull_shape:
        title = f"`{call.__name__}`, n = 1,000: percent wrong (and NaN)"
        report.header(title, "The times", *FORMS, "")
        for name in RECORDS:
            row_of(call, name, [(1000, 600, form) for form in FORMS])


def power(args: argparse.Namespace) -> None:
    shapes, count = (0.8, 1.25), 1000
    columns = (f"Shape {shape}{more}" for shape in shapes for more in ("", ", fitted"))
    report.header("Power of `hazard_test`, n = 200", "The times", *columns)
    for name in RECORDS:
        cells = []
        for shape in shapes:
            data = draw(name, 200, count, shape=shape)
            rejected = np.mean(ex.hazard_test(data).pvalue <= 0.05)
            cells += [
                f"{rejected:.2f}",
                f"{np.nanmedian(ex.weibull_shape(data).shape):.3f}",
            ]
        report.row(name, *cells)


def plain_days(args: argparse.Namespace) -> None:
    rng = np.random.default_rng(0)
    columns = "n", "Samples", "Given a coarser step", "NaN", ""
    report.header("Whole days, with means of 8 to 400", *columns)
    for n in 10, 20, 50, 200:
        count = coarser = unanswered = 0
        for mean in 8, 15, 40, 100, 400:
            x = np.round(rng.exponential(mean, (10_000_000 // n, n))).astype(int)
            result, count = ex.hazard_test(x, axis=1), count + len(x)
            coarser += np.sum(result.resolution > 1.5 * np.gcd.reduce(x, axis=1))
            unanswered += np.isnan(result.pvalue).sum()
        met = coarser < 2e-3 * count and unanswered < 1e-4 * count
        report.row(n, f"{count:,}", coarser, unanswered, report.verdict(met, f"n = {n}"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    report.run_parts(parser, sizes, forms, power, plain_days)
