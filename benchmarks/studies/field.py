"""Level, power and coverage on field data: delayed entry, thresholds and inspections.

A level out of bounds is a miss. Inspections, in which few different samples can occur, have
a limit of their own.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import report

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of

from .censoring import LEAST, MOST, tails
from .recording import CONVENTIONS, record, rounded

# A design turns lifetimes of mean 1, a sample a row, into the columns of a LifeData.
Columns = dict[str, object]
Design = Callable[[np.random.Generator, tuple[int, int], float], Columns]
SIZES = 20, 50, 200
DAYS = 30
FEW_FAILURES = report.Limit("few different samples can occur", most=0.075)
# The share that may be NaN despite enough failures. It measures under 0.001.
MOST_UNTESTED = 0.002
# The target for `fit`. It is conservative at a set time, but must not always cover.
LEAST_COVERED, MOST_COVERED = 0.94, 0.995


def delayed(rng: np.random.Generator, size: tuple[int, int], shape: float) -> Columns:
    entry = rng.uniform(0, 1, size)
    life = (entry**shape + rng.exponential(size=size)) ** (1 / shape)
    limit = entry + rng.uniform(0, 4, size)
    return {"time": np.minimum(life, limit), "event": life <= limit, "entry": entry}


def delayed_days(rng: np.random.Generator, size: tuple[int, int], shape: float) -> Columns:
    """Three dates for each unit: made, first seen, and gone."""
    columns, start = delayed(rng, size, shape), rng.random(size)
    for key in "time", "entry":
        columns[key] = rounded(columns[key] * DAYS, "difference", start) / DAYS
    return columns


def threshold(
    entry: object, days: bool, rng: np.random.Generator, size: tuple[int, int], shape: float
) -> Columns:
    life, limit = 0.7 + rng.weibull(shape, size), 0.7 + rng.uniform(0, 4, size)
    time = np.minimum(life, limit)
    time = np.ceil(time * DAYS) / DAYS if days else time
    return {"time": time, "event": life <= limit, "entry": entry}


def found_at(life: np.ndarray, visits: np.ndarray) -> Columns:
    visits = np.broadcast_to(visits, (*life.shape, visits.shape[-1]))
    before = visits < life[..., None]
    return {
        "low": np.where(before, visits, 0).max(axis=-1),
        "high": np.where(before, np.inf, visits).min(axis=-1),
    }


def regular(
    visits: int, rng: np.random.Generator, size: tuple[int, int], shape: float
) -> Columns:
    return found_at(rng.weibull(shape, size), np.arange(1, visits + 1) * 1.5 / visits)


def irregular(
    visits: int, rng: np.random.Generator, size: tuple[int, int], shape: float
) -> Columns:
    return found_at(rng.weibull(shape, size), rng.uniform(0, 2.5, (*size, visits)))


def fleet(rng: np.random.Generator, size: tuple[int, int], shape: float) -> Columns:
    """Cohorts of 1,000 units in service for different times, of which few fail."""
    ages = np.arange(1, 11) * size[1] / 110_000
    failed = rng.binomial(1000, -np.expm1(-(ages**shape)), (size[0], 10))
    most = failed.max()
    lives = -np.log1p(rng.random((size[0], 10, most)) * np.expm1(-(ages[:, None] ** shape)))
    rows = np.arange(most) < failed[..., None]
    return {
        "time": np.hstack([lives.reshape(size[0], -1) ** (1 / shape), 0 * failed + ages]),
        "event": np.tile(np.arange(10 * most + 10) < 10 * most, (size[0], 1)),
        "count": np.hstack([rows.reshape(size[0], -1), 1000 - failed]),
    }


INSPECTIONS: dict[str, Design] = {
    **{f"{k} regular inspections": partial(regular, k) for k in (2, 3, 6, 18)},
    **{f"{k} irregular inspections": partial(irregular, k) for k in (2, 3, 6)},
    "One inspection a unit": partial(irregular, 1),
}
DESIGNS: dict[str, Design] = {
    "Delayed entry": delayed,
    "Delayed entry, whole days": delayed_days,
    "Known threshold": partial(threshold, 0.7, False),
    "Known threshold, whole days": partial(threshold, 0.7, True),
    "Unknown threshold": partial(threshold, "first", False),
    "Unknown threshold, whole days": partial(threshold, "first", True),
    "Counts of survivors": fleet,
    **INSPECTIONS,
}


def draw(design: str, n: int, count: int, shape: float = 1.0) -> Columns:
    rng = np.random.default_rng([list(DESIGNS).index(design), n])
    return DESIGNS[design](rng, (count, n), shape)


def life_data(columns: Columns, rows: int | slice = slice(None)) -> ex.LifeData:
    chosen = {key: v[rows] if np.ndim(v) else v for key, v in columns.items()}
    return (ex.LifeData.interval_censored if "low" in chosen else ex.LifeData)(**chosen)


def share_warned(test: Callable[..., object], columns: Columns, start: str) -> float:
    """Of 100 samples, tested singly."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        for row in range(100):
            test(life_data(columns, row))
    return sum(str(each.message).startswith(start) for each in caught) / 100


def rejected(test: partial[ex.ExponentialityResult], data: ex.LifeData) -> float:
    """Of the samples with a p-value; NaN if too many others should have had one."""
    result = test(data, axis=1)
    untested = np.isnan(result.pvalue)
    enough = result.n_events >= declaration_of(test.func, {}).minimum
    if np.mean(untested & enough) > MOST_UNTESTED:
        return np.nan
    return float(np.mean(result.pvalue[~untested] <= 0.05))


def span(rates: list[float]) -> str:
    return f"{min(rates):.1%} to {max(rates):.1%}" if rates else ""


def level(count: int, workers: int) -> None:
    report.header(
        f"Level at 5% (target {LEAST:.1%} to {MOST:.1%}), over all tests and tails",
        *["Design", "n", "Omnibus", "Weibull", "All", ""],
    )
    for design, n in itertools.product(DESIGNS, SIZES):
        columns = draw(design, n, count)
        data, every, rates, verdicts = life_data(columns), [], {}, []
        limit = FEW_FAILURES if design in INSPECTIONS else None
        for name, test in ex.TESTS.items():
            for tail in tails(test):
                call = partial(test, **tail, workers=workers)
                rates[name] = rate = rejected(call, data)
                if not (LEAST <= rate <= MOST or (limit and limit.least <= rate <= MOST)):
                    # Among so many rates, a few pass a bound by chance.
                    rate = rejected(call, life_data(draw(design, n, 10 * count)))
                every.append(rate)
                met, what = LEAST <= rate <= MOST, f"{design}, {n}: {name}"
                verdicts.append(report.verdict(met, what, limit, rate))
        report.row(
            design,
            n,
            *(f"{rates[name]:.1%}" for name in ("omnibus_test", "weibull_lr_test")),
            span(every),
            report.summary(verdicts),
        )


def power(count: int, workers: int) -> None:
    report.header(
        "Power at 5% against Weibull laws, n = 200",
        *["Design", "Shape", "Omnibus", "Weibull", "Kept", "Warned", ""],
    )
    for design in INSPECTIONS:
        rows = []
        for shape in 0.75, 1.3:
            columns = draw(design, 200, count, shape)
            imputed, own = (
                np.mean(test(life_data(columns), axis=1, workers=workers).pvalue <= 0.05)
                for test in (ex.omnibus_test, ex.weibull_lr_test)
            )
            warned = share_warned(ex.omnibus_test, columns, "The intervals")
            rows.append((shape, imputed, own, imputed / own, warned))
        # The warning is of the design, so it goes by the law that loses the most.
        *_, kept, warned = min(rows, key=lambda row: row[3])
        met = 0 < kept < np.inf and (warned >= 0.8 if kept < 0.5 else warned <= 0.5)
        for row in rows:
            cells = (f"{value:.2f}" for value in row)
            report.row(design, *cells, report.verdict(met, f"power, {design}"))


def forms(n: int, count: int) -> Iterator[tuple[str, ex.LifeData]]:
    for design in DESIGNS:
        yield design, life_data(draw(design, n, count))
    rng = np.random.default_rng(n)
    life = rng.exponential(size=(count, n))
    yield "Complete", ex.LifeData(life)
    for name, end in ("a set time", 0.1), ("a failure", np.sort(life)[:, [n // 2]]):
        yield f"Stopped at {name}", ex.LifeData(np.minimum(life, end), life <= end)
    schemes = "none", "stop", "staggered, rounded"
    for convention, scheme in itertools.product(CONVENTIONS, schemes):
        time, event, _ = record(rng, 5 * life, 5, convention, scheme)
        for stated in {}, {"resolution": 0.2, "rounding": convention}:
            name = f"A grid of a fifth of the mean{', stated' * bool(stated)}"
            yield name, ex.LifeData(time / 5, event, **stated)


def coverage(count: int, workers: int) -> None:
    least: dict[str, dict[int, float]] = {}
    for n in SIZES:
        for form, data in forms(n, count):
            low, high = ex.fit(data, axis=1).confidence_interval()
            by_size = least.setdefault(form, {})
            by_size[n] = min(by_size.get(n, 1), np.mean((low <= 1) & (high >= 1)))
    report.header("Coverage of the 95% bounds of `fit`", "Form", *map(str, SIZES), "")
    for form, by_size in least.items():
        met = all(LEAST_COVERED <= share <= MOST_COVERED for share in by_size.values())
        verdict = report.verdict(met, f"coverage, {form}")
        report.row(form, *(f"{share:.1%}" for share in by_size.values()), verdict)


def main() -> None:
    parts = {
        "level": (level, 10_000),
        "power": (power, 4000),
        "coverage": (coverage, 20_000),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, (study, count) in parts.items():
        if args.only in (None, name):
            study(count, args.workers)
    report.finish()


if __name__ == "__main__":
    main()
