"""Level and power of the tests of streams and counts, and the level of `residual_test`."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import report
from scipy import signal, special

import exponentiality as ex

from . import logged
from .levels import within

_AT_ONCE = 4_000_000
LOW, HIGH, LEAST_POWER = 0.035, 0.055, 0.55


def in_batches(pvalues: Callable[[tuple[int, int]], np.ndarray], count: int, n: int):
    rows = max(_AT_ONCE // n, 1)
    return (pvalues((min(rows, count - done), n)) for done in range(0, count, rows))


def null_pvalues(
    rng: np.random.Generator, tick: float, shape: tuple[int, int]
) -> np.ndarray:
    """`tick` is in mean gaps."""
    end = shape[1] / (tick or 1)
    times = rng.uniform(0, end, shape)
    stamps = np.floor(times) if tick else times
    return ex.poisson_test(stamps, start=0, end=end, axis=1, workers=2).pvalue


def levels(args: argparse.Namespace) -> None:
    ticks, rng = (0, 0.1, 0.5, 2), np.random.default_rng(0)
    columns = (f"Ticks of {tick} gaps" if tick else "Exact" for tick in ticks)
    report.header("Rejected at 5%", "Arrivals", "Streams", *columns, "")
    for n in 5, 8, 20, 50, 200, 10_000, 10**6:
        count, rates = int(np.clip(2e8 / n, 500, 100_000)), []
        for tick in ticks[: 1 if n < 50 else None]:
            found = in_batches(partial(null_pvalues, rng, tick), count, n)
            rates.append(sum((p <= 0.05).sum() for p in found) / count)
        cells = [f"{rate:.1%}" for rate in rates] + [""] * (len(ticks) - len(rates))
        verdicts = [within(rate, LOW, HIGH, count) for rate in rates]
        report.row(f"{n:,}", f"{count:,}", *cells, report.summary(verdicts))


def stated_rates(args: argparse.Namespace) -> None:
    report.header("Rejected at 5%, with a stated rate", "Expected", "Level", "")
    rng, count = np.random.default_rng(1), 100_000
    for mean in 5, 10, 50:
        times = rng.exponential(size=(count, 2 * mean + 20)).cumsum(axis=1)
        times[times > mean] = np.nan
        result = ex.poisson_test(
            times, start=0, end=mean, rate=1, axis=1, nan_policy="omit"
        )
        rate = np.mean(result.pvalue <= 0.05)
        report.row(mean, f"{rate:.1%}", within(rate, LOW, HIGH, count))


def far_tail(args: argparse.Namespace) -> None:
    report.header("Rejected at 1e-6, in millionths", "Arrivals", "Streams", "Rate", "")
    rng, count = np.random.default_rng(2), 40_000_000
    for n in 5, 10, 30, 100:
        found = in_batches(partial(null_pvalues, rng, 0), count, n)
        rate = sum((p <= 1e-6).sum() for p in found) / count
        report.row(n, f"{count:,}", f"{1e6 * rate:.2f}", within(rate, 0.5e-6, 2e-6, count))


def with_rate(integral: Callable[[np.ndarray], np.ndarray], rng, shape) -> np.ndarray:
    grid = np.linspace(0, 1, 10_001)
    return np.interp(rng.random(shape), integral(grid) / integral(grid)[-1], grid)


def from_gaps(gaps: np.ndarray) -> np.ndarray:
    return (gaps.cumsum(axis=1) / gaps.sum(axis=1, keepdims=True))[:, :-1]


def correlated(correlation: float, rng, shape) -> np.ndarray:
    """Exponential gaps, from a normal series with this correlation."""
    noise = rng.normal(size=(shape[0], shape[1] + 51)) * np.sqrt(1 - correlation**2)
    return from_gaps(
        -special.log_ndtr(signal.lfilter([1], [1, -correlation], noise)[:, 50:])
    )


DEPARTURES = {
    "Gamma(1.35) gaps": lambda rng, s: from_gaps(rng.gamma(1.35, size=(s[0], s[1] + 1))),
    "A rate that grows by e^0.8": partial(with_rate, lambda t: np.expm1(0.8 * t)),
    "A rate of 1 + 1.5 sin²(πt)": partial(
        with_rate, lambda t: 1.75 * t - 0.375 * np.sin(2 * np.pi * t) / np.pi
    ),
    "Correlation 0.25": partial(correlated, 0.25),
    "Correlation -0.25": partial(correlated, -0.25),
}


def power(args: argparse.Namespace) -> None:
    report.header("Power at 200 arrivals", "Departure", "Power", "Named most often", "")
    rng, count = np.random.default_rng(3), 20_000
    for name, draw in DEPARTURES.items():
        result = ex.poisson_test(draw(rng, (count, 200)), start=0, end=1, axis=1)
        rejected = result.pvalue <= 0.05
        names, counts = np.unique(result.departure[rejected], return_counts=True)
        named = f"{names[counts.argmax()]} ({counts.max() / counts.sum():.0%})"
        verdict = within(rejected.mean(), LEAST_POWER, 1, count)
        report.row(name, f"{rejected.mean():.2f}", named, verdict)


def residuals(args: argparse.Namespace) -> None:
    forms = "Complete", "A third censored", "Half, at a set time", "Half, at uniform times"
    report.header("Residuals rejected at 5%", "n", *forms, "")
    rng, count = np.random.default_rng(4), 50_000
    for n in 10, 30, 200:
        x, rates = rng.exponential(size=(n, count)), []
        for end in np.inf, rng.exponential(2, x.shape), 0.7, rng.uniform(0, 1.6, x.shape):
            pvalue = ex.residual_test(np.minimum(x, end), event=x < end).pvalue
            rates.append(np.mean(pvalue[~np.isnan(pvalue)] <= 0.05))
        verdicts = [within(rate, 0.04, 0.06, count) for rate in rates]
        report.row(n, *(f"{rate:.1%}" for rate in rates), report.summary(verdicts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    report.run_parts(
        parser, levels, stated_rates, far_tail, power, *logged.PARTS, residuals
    )
