"""The parts of `streams` on counts, shared ticks, bursts, dead time and rounded ticks."""

import argparse
from functools import partial
from itertools import product

import numpy as np
import report

import exponentiality as ex

from .levels import within

TRENDS = {s: partial(ex.trend_test, statistic=s) for s in ("laplace", "military", "change")}
TESTS = {"poisson_test": ex.poisson_test, **TRENDS}
ROWS = {"axis": 1, "nan_policy": "omit", "workers": 2}
# A right test rejects at most the first share. With a dispersion to estimate from a short
# stream, it is held to the promise for every design, which is the second.
HIGH, PROMISED = 0.055, 0.075
FEW_TICKS = report.Limit("30 ticks do not show a tick of 1.16 steps", most=0.26)


def show(
    labels: tuple,
    pvalues: list,
    low: float = 0,
    high: float = HIGH,
    limit: report.Limit | None = None,
) -> None:
    """Print a row with the share of each set of p-values that rejects at 5%."""
    rates = [np.mean(np.less_equal(p, 0.05)) for p in pvalues]
    verdicts = [
        within(r, low, high, len(p), limit) for r, p in zip(rates, pvalues, strict=True)
    ]
    report.row(*labels, *(f"{rate:.1%}" for rate in rates), report.summary(verdicts))


def exposures(rng: np.random.Generator, kind: str, k: int) -> np.ndarray:
    """Return exposures with a mean of 1."""
    exposure = {
        "Equal": np.ones(k),
        "Lognormal": rng.lognormal(0, 1, k),
        "One sliver": np.append(1e-3, np.ones(k - 1)),
    }[kind]
    return exposure / exposure.mean()


def stamps_of(counts: np.ndarray) -> np.ndarray:
    """Return a row of whole timestamps for each row of counts, padded with NaN."""
    stamps = np.full((len(counts), counts.sum(axis=1).max()), np.nan)
    for row, count in zip(stamps, counts, strict=True):
        row[: count.sum()] = np.arange(count.size).repeat(count)
    return stamps


def count_levels(args: argparse.Namespace) -> None:
    report.header("Counts rejected at 5%", "Exposures", "Intervals", "Mean", *TESTS, "")
    rng = np.random.default_rng(5)
    for kind, k, mean in product(
        ("Equal", "Lognormal", "One sliver"), (5, 20, 60, 300), (0.1, 1, 5, 2000)
    ):
        exposure = exposures(rng, kind, k)
        counts = ex.Counts(rng.poisson(mean * exposure, (20_000, k)), exposure)
        pvalues = [test(counts, **ROWS).pvalue for test in TESTS.values()]
        show(
            (kind, k, mean),
            pvalues,
            low=0.015 if k * mean >= 20 and k > 5 and kind == "Equal" else 0,
        )


def count_far_tail(args: argparse.Namespace) -> None:
    report.header(
        "60 counts rejected at 1e-4, in units of that", "Exposures", "Mean", "Rate", ""
    )
    rng, batches, size = np.random.default_rng(6), 10, 100_000
    for kind, mean in product(("Equal", "Lognormal"), (0.1, 1, 5, 2000)):
        exposure = exposures(rng, kind, 60)
        counts = (rng.poisson(mean * exposure, (size, 60)) for _ in range(batches))
        rate = np.mean(
            [ex.poisson_test(ex.Counts(c, exposure), **ROWS).pvalue <= 1e-4 for c in counts]
        )
        report.row(kind, mean, f"{1e4 * rate:.1f}", within(rate, 0, 3e-4, batches * size))


def count_power(args: argparse.Namespace) -> None:
    columns = "1.6 times the variance", "A trend", "A trend, by Laplace's test"
    report.header("Power in 150 intervals", "Exposures", "Mean", *columns, "")
    rng, shape = np.random.default_rng(7), (4000, 150)
    for kind, mean in product(("Equal", "Lognormal"), (0.8, 5, 2000)):
        exposure = exposures(rng, kind, 150)
        bursts = ex.Counts(
            rng.negative_binomial(mean * exposure / 0.6, 1 / 1.6, shape), exposure
        )
        # The trend is 3.5 standard errors of Laplace's statistic.
        middle = (exposure.cumsum() - exposure / 2) / 150 - 0.5
        rate = mean * (1 + 3.5 * np.sqrt(12 / (150 * mean)) * middle)
        trend = ex.Counts(rng.poisson(rate * exposure, shape), exposure)
        calls = (ex.poisson_test, bursts), (ex.poisson_test, trend), (ex.trend_test, trend)
        show((kind, mean), [test(x, **ROWS).pvalue for test, x in calls], 0.5, 1)


def pooled_counts(args: argparse.Namespace) -> None:
    report.header(
        "Pooled counts rejected at 5%", "Groups", "Mean", *TESTS, "equal_rates_test", ""
    )
    rng = np.random.default_rng(8)
    for groups, mean in product((5, 1000), (0.2, 30)):
        pvalues = []
        for _ in range(1000):
            by = np.arange(groups).repeat(rng.integers(2, 25, groups))
            exposure, own = (
                rng.uniform(0.5, 1.5, by.size),
                rng.lognormal(0, 0.5, groups)[by],
            )
            unlike, alike = (
                ex.Counts(rng.poisson(mean * r * exposure), exposure) for r in (own, 1)
            )
            found = [ex.pooled(test, unlike, by) for test in TESTS.values()]
            pvalues.append(
                [each.pvalue for each in (*found, ex.equal_rates_test(alike, by))]
            )
        show((groups, mean), list(np.transpose(pvalues)), 0.015)


def shared_ticks(args: argparse.Namespace) -> None:
    report.header(
        "Stamps in 60 ticks, rejected at 5%", "Stream", "Mean", "poisson_test", ""
    )
    rng, shape = np.random.default_rng(9), (4000, 60)
    for mean in 0.6, 3, 12, 100:
        result = ex.poisson_test(
            stamps_of(rng.poisson(mean, shape)), start=0, end=60, **ROWS
        )
        show(("Poisson", mean), [result.pvalue], 0.035)
    bursts = stamps_of(rng.negative_binomial(100, 0.5, shape))
    show(("Twice the variance", 100), [ex.poisson_test(bursts, **ROWS).pvalue], 0.9, 1)


def clusters(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Return events in clusters of geometric size, spread over about one mean gap."""
    begins = rng.exponential(1.5, shape) * (rng.random(shape) < 2 / 3)
    return begins.cumsum(axis=1) + rng.exponential(1, shape)


# Each has twice the Poisson variance.
BURSTS = {
    "Gamma gaps": lambda rng, s: rng.gamma(0.5, 2, s).cumsum(axis=1),
    "The same, on ticks": lambda rng, s: np.floor(rng.gamma(0.5, 2, s).cumsum(axis=1)),
    "Lognormal gaps": lambda rng, s: rng.lognormal(0, np.log(3) ** 0.5, s).cumsum(axis=1),
    "Clusters": clusters,
    "Counts of mean 1": lambda rng, s: ex.Counts(rng.negative_binomial(1, 0.5, s)),
    "Counts of mean 100": lambda rng, s: ex.Counts(rng.negative_binomial(100, 0.5, s)),
}


def bursts(args: argparse.Namespace) -> None:
    title = 'Steady bursts rejected at 5%, with dispersion="estimate"'
    report.header(title, "Stream", "Gaps or intervals", *TRENDS, "")
    rng = np.random.default_rng(10)
    for (name, draw), n in product(BURSTS.items(), (30, 100, 1000)):
        x = draw(rng, (10_000, n))
        pvalues = [
            test(x, dispersion="estimate", **ROWS).pvalue for test in TRENDS.values()
        ]
        show((name, n), pvalues, 0.015, PROMISED)
    report.header(
        "Power against a step of 3.5 standard errors",
        "Intervals",
        "Mean",
        "Estimated",
        "Stated",
        "",
    )
    for k, mean in product((30, 500), (2, 1000)):
        step = 3.5 * np.sqrt(8 * mean / k) * ((np.arange(k) >= k // 2) - 0.5)
        counts = ex.Counts(rng.negative_binomial(mean + step, 0.5, (4000, k)))
        pvalues = [
            TRENDS["change"](counts, dispersion=d, **ROWS).pvalue for d in ("estimate", 2)
        ]
        show((k, mean), pvalues, 0.5, 1)


def dead_times(args: argparse.Namespace) -> None:
    report.header(
        "Whole stamps with a dead time, rejected at 5%",
        "Dead time",
        "Mean live gap",
        "Arrivals",
        *TESTS,
        "",
    )
    rng = np.random.default_rng(11)
    for dead, mean, n in product((0.4, 2.6, 20), (1, 10), (40, 1000)):
        stamps = np.floor((dead + rng.exponential(mean, (4000, n))).cumsum(axis=1))
        show(
            (dead, mean, n),
            [t(stamps, dead_time=dead, **ROWS).pvalue for t in TESTS.values()],
            0.035,
        )
    for chance in 0.5, 0.05:
        steps = rng.geometric(chance, (4000, 1000)).cumsum(axis=1)
        pvalues = [test(steps, dead_time=0, **ROWS).pvalue for test in TESTS.values()]
        show(("One spike a step", f"{1 / chance:g}", 1000), pvalues, 0.035)


def second_roundings(args: argparse.Namespace) -> None:
    sizes = 100, 1000, 20_000
    report.header(
        "Seconds, rounded again and rejected at 5%",
        "To",
        "Mean gap",
        *(f"{n:,}" for n in sizes),
        "",
    )
    rng = np.random.default_rng(12)
    units = {
        "0.01 minutes": (60, 2),
        "0.0001 hours": (3600, 4),
        "0.00001 days": (86_400, 5),
    }
    for (name, (seconds, decimals)), mean in product(units.items(), (0.3, 3, 30)):
        times = (
            rng.exponential(mean, (min(1000, 10**7 // n), n)).cumsum(axis=1) for n in sizes
        )
        stamps = (np.round(np.floor(t) / seconds, decimals) for t in times)
        limit = FEW_TICKS if (name, mean) == ("0.00001 days", 0.3) else None
        show((name, mean), [ex.poisson_test(x, **ROWS).pvalue for x in stamps], limit=limit)


PARTS = (
    *(count_levels, count_far_tail, count_power, pooled_counts),
    *(shared_ticks, bursts, dead_times, second_roundings),
)
