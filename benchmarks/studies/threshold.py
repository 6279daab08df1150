"""Coverage and error of the mean of the tail that `find_threshold` chooses.

Each law's tail has a mean of 1. A bin of 0.23 is a tenth of a magnitude at a b-value of 1.
"""

import argparse
import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import report

import exponentiality as ex

from .field import found_at

Size = tuple[int, int]
SIZES = 300, 3000, 100_000
BIN = 0.23
LEAST_COVERED, MOST_ERROR, LEAST_KEPT_WHOLE = 0.9, 1.35, 0.85


def detected(blur: float, rng: np.random.Generator, size: Size) -> np.ndarray:
    """Exponential values, each seen only if it passes a normal limit of its own."""
    return rng.normal(0, blur, size) + rng.exponential(size=size)


def mixed(share: float, mean: float, rng: np.random.Generator, size: Size) -> np.ndarray:
    return rng.exponential(np.where(rng.random(size) < share, mean, 1))


LAWS: dict[str, Callable[[np.random.Generator, Size], np.ndarray]] = {
    **{f"Detection blurred by {blur}": partial(detected, blur) for blur in (0.25, 0.5, 1)},
    **{
        f"{share:.0%} with a mean of {mean}": partial(mixed, share, mean)
        for share, mean in ((0.3, 0.1), (0.5, 0.1), (0.3, 0.2), (0.5, 0.2))
    },
}


def samples_at(n: int) -> int:
    return min(2000, 30_000_000 // n)


def binned(x: np.ndarray, step: float = BIN) -> np.ndarray:
    return np.floor(x / step) * step


# With the step, if any. Rounding to nearest halves the first bin of a mixture.
RECORDS = {
    "No": (0.0, np.asarray),
    "Down": (BIN, binned),
    "Nearest": (BIN, lambda x: binned(x + BIN / 2)),
}


def best_fixed_error(x: np.ndarray, step: float) -> float:
    """The least root mean squared error of the mean, over thresholds fixed in advance."""
    width = step or 0.05
    cell = (np.round if step else np.floor)(x / width).astype(int)
    low = cell.min()
    cell -= low
    cells = cell.max() + 1
    cell += cells * np.arange(len(x))[:, None]

    def above(weights: np.ndarray | None) -> np.ndarray:
        sums = np.bincount(cell.ravel(), weights, cells * len(x)).reshape(-1, cells)
        return sums[:, ::-1].cumsum(axis=1)[:, ::-1]

    with np.errstate(all="ignore"):
        mean = above(x.ravel()) / above(None) - (low + np.arange(cells)) * width
        mean = step / np.log1p(step / mean) if step else mean
    return float(np.sqrt(np.nanmin(np.mean((mean - 1) ** 2, axis=0))))


def covered(tail: ex.TailFit, mean: float = 1.0) -> float:
    """A sample with no tail does not cover."""
    low, high = tail.confidence_interval()
    return float(np.mean((low < mean) & (mean < high)))


def enough(share: float, least: float, samples: int, what: str) -> str:
    """With two standard errors of leeway."""
    return report.verdict(
        share > least - 2 * math.sqrt(least * (1 - least) / samples), what
    )


def tails(args: argparse.Namespace) -> None:
    sizes = (f"n = {n:,}" for n in SIZES)
    report.header(
        "Coverage, and error over the best fixed one's", "Law", "Binned", *sizes, ""
    )
    for (name, law), way in itertools.product(LAWS.items(), RECORDS):
        cells, verdicts, (step, record) = [], [], RECORDS[way]
        for n in SIZES:
            x = record(law(np.random.default_rng(n), (samples_at(n), n)))
            tail = ex.find_threshold(x, axis=1)
            error = math.sqrt(np.nanmean((tail.scale - 1) ** 2)) / best_fixed_error(x, step)
            cells.append(f"{covered(tail):.1%}, {error:.2f}")
            verdicts.append(enough(covered(tail), LEAST_COVERED, len(x), name))
            # The ratio's relative standard error is about 0.7 over the root of the samples.
            met = error < MOST_ERROR * (1 + 1.4 / math.sqrt(len(x)))
            verdicts.append(report.verdict(met, name))
        report.row(name, way, *cells, report.summary(verdicts))


def days(time: np.ndarray) -> np.ndarray:
    return binned(time, 0.1)


def censored(
    record: Callable[[np.ndarray], np.ndarray], life: np.ndarray, u: np.ndarray
) -> ex.LifeData:
    return ex.LifeData(record(np.minimum(life, 8 * u)), life < 8 * u)


def delayed(life: np.ndarray, u: np.ndarray) -> ex.LifeData:
    time, entry = np.minimum(life, 8 * u), u[::-1, ::-1]
    seen = (time > entry).astype(int)
    return ex.LifeData(days(time), time == life, entry=days(entry), count=seen)


def inspected(life: np.ndarray, phase: np.ndarray) -> ex.LifeData:
    visits = (np.arange(16) + phase[..., None]) / 4
    return ex.LifeData.interval_censored(**found_at(life, visits))


# From lifetimes, and a uniform value for each.
FORMS: dict[str, Callable[[np.ndarray, np.ndarray], ex.LifeData]] = {
    "Exact": lambda life, u: ex.LifeData(life),
    "Bins": lambda life, u: ex.LifeData(binned(life)),
    "Bins, the first half as wide": lambda life, u: ex.LifeData(np.round(life * 4) / 4),
    "Censored": partial(censored, np.asarray),
    "Censored days": partial(censored, days),
    "Stopped days": lambda life, u: ex.LifeData(days(np.minimum(life, 3.01)), life < 3),
    "Censored days, with entry": delayed,
    "Shared inspections": lambda life, u: inspected(life, np.array(1.0)),
    "Own inspections": inspected,
}


def forms(args: argparse.Namespace) -> None:
    columns = "Form", "n", "Exponential data kept whole", "Coverage, 30% with a mean of 0.2"
    report.header("Forms of recording", *columns, "")
    for form, (n, samples) in itertools.product(FORMS, ((300, 2000), (5000, 500))):
        rng = np.random.default_rng(n)
        u = rng.random((samples, n))
        data = FORMS[form](rng.exponential(size=u.shape), u)
        tail = ex.find_threshold(data, axis=1)
        # With no significance to speak of, the lowest candidate passes.
        lowest = ex.find_threshold(data, axis=1, significance=1e-200).threshold
        whole = float(np.mean(tail.threshold == lowest))
        tail = ex.find_threshold(FORMS[form](mixed(0.3, 0.2, rng, u.shape), u), axis=1)
        verdicts = [
            enough(whole, LEAST_KEPT_WHOLE, samples, form),
            enough(covered(tail), LEAST_COVERED, samples, form),
        ]
        cells = f"{n:,}", f"{whole:.1%}", f"{covered(tail):.1%}"
        report.row(form, *cells, report.summary(verdicts))


if __name__ == "__main__":
    report.run_parts(argparse.ArgumentParser(description=__doc__), tails, forms)
