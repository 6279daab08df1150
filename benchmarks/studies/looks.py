"""How often a test or a bound that is repeated as data comes in is ever wrong."""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import report

import exponentiality as ex

from .levels import within

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import looks

LIFETIMES = {
    "One after another": looks.one_after_another,
    "Life test": looks.life_test,
    "Steps of half the mean": partial(looks.one_after_another, step=0.5),
    "Life test, in steps": partial(looks.life_test, step=0.02),
    "Weekly fleet": partial(looks.weekly_fleet, weeks=104),
    "Inspected fleet": partial(looks.inspected_fleet, weeks=104),
}
STREAMS = {
    "Every arrival": looks.every_arrival,
    "Ticks of half a gap": partial(looks.every_arrival, tick=0.5),
    "Ticks of three gaps": partial(looks.every_arrival, tick=3),
    "Weekly": looks.weekly_stream,
    "Weekly, in days": partial(looks.weekly_stream, in_days=True),
    "Weekly counts": looks.weekly_counts,
    "Sparse counts": partial(looks.weekly_counts, rate=0.3),
}
STATISTICS = "laplace", "military", "change"
OF_STREAMS = {"poisson_test": ex.poisson_test} | {
    name: partial(ex.trend_test, statistic=name) for name in STATISTICS
}
SHORT_FOLLOW_UP = {
    (182, 52): report.Limit("units are followed for 3/4 of a mean life", least=0.77),
    (364, 52): report.Limit("units are followed for half a mean life", least=0.62),
}


def table(title: str, designs: dict, checks: dict, args: argparse.Namespace) -> None:
    """Print the percentage of runs in which each check ever fails, in each design."""
    report.header(title, "", *designs, "")
    rng = np.random.default_rng(args.seed)
    rates = [
        looks.ever(each(rng, args.runs), *checks.values()) for each in designs.values()
    ]
    for name, row in zip(checks, np.transpose(rates), strict=True):
        is_judged = not name.endswith("plain")
        verdicts = [within(rate, 0.001, 0.05, args.runs) for rate in row if is_judged]
        report.row(name, *(f"{100 * rate:.1f}" for rate in row), report.summary(verdicts))


def catalogue(args: argparse.Namespace) -> None:
    checks = {name: looks.rejects(test) for name, test in ex.TESTS.items()}
    checks["hazard_test, plain"] = looks.rejects(ex.hazard_test, "pvalue")
    table("Ever rejected at 5%", LIFETIMES, checks, args)


def one_sided(args: argparse.Namespace) -> None:
    """A life test is the worst design for exact times."""
    checks = {
        f"{name}, {side}": looks.rejects(test, alternative=side)
        for name, test in ex.TESTS.items()
        for side in ("less", "greater")
        if "alternative" in test.__kwdefaults__
    }
    table("Ever rejected at 5%, in one tail", {"Life test": looks.life_test}, checks, args)


def streams(args: argparse.Namespace) -> None:
    checks = {name: looks.rejects(test) for name, test in OF_STREAMS.items()}
    checks["change, plain"] = looks.rejects(OF_STREAMS["change"], "pvalue")
    table("Streams ever rejected at 5%", STREAMS, checks, args)


def truncated(rng: np.random.Generator, runs: int):
    lives = -np.log1p(rng.random((runs, 400)) * np.expm1(-1.5))
    for n in range(3, 401):
        yield ex.LifeData(lives[:, :n], right_truncation=1.5)


def bounds(args: argparse.Namespace) -> None:
    """Those of `summary`, whose mean has the bounds of `fit`."""
    columns = "Design", "Mean", "Shape", "Rejected", "Mean, plain", ""
    report.header("Ever outside the 95% bounds", *columns)
    rng, runs = np.random.default_rng(args.seed), args.runs // 4
    means = dict(zip(LIFETIMES, (1, 1, 2, 50, 365, 52), strict=True)) | {"Truncated": 1}
    for name, design in (LIFETIMES | {"Truncated": truncated}).items():

        def misses(data, mean=means[name]):
            rows = ex.summary(data, axis=1, sequential=True)
            return [
                (mean < rows.scale_low) | (mean > rows.scale_high),
                (rows.shape_low > 1) | (rows.shape_high < 1),
                rows.pvalue <= 0.05,
                ex.fit(data, axis=1).pvalue(mean) <= 0.05,
            ]

        (rates,) = looks.ever(design(rng, runs), misses)
        verdicts = [within(rate, 0.001, 0.05, runs) for rate in rates[:3]]
        report.row(name, *(f"{100 * rate:.1f}" for rate in rates), report.summary(verdicts))


def power(args: argparse.Namespace) -> None:
    """250 units, of Weibull shape 1.5 and a mean life of a year, are looked at weekly."""
    columns = "Entry over", "Weeks", "Mean follow-up", "Caught", ""
    report.header("Caught by `hazard_test`", *columns)
    rng = np.random.default_rng(args.seed)
    for rollout, weeks in (1, 52), (182, 65), (364, 78), (182, 52), (364, 52):
        design = looks.weekly_fleet(rng, args.runs, 250, weeks, 1.5, 404.3, rollout)
        (rate,) = looks.ever(design, looks.rejects(ex.hazard_test))
        verdict = within(rate, 0.85, 1, args.runs, SHORT_FOLLOW_UP.get((rollout, weeks)))
        follow_up = f"{(7 * weeks - rollout / 2) / 365:.2f}"
        report.row(f"{rollout} days", weeks, follow_up, f"{100 * rate:.1f}", verdict)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    report.run_parts(parser, catalogue, one_sided, streams, bounds, power)
