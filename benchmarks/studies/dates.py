"""The level and the coverage for fleets that are read from tables of dates."""

import argparse
import sys
from pathlib import Path

import numpy as np
import report

import exponentiality as ex

from .levels import within

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from dated import fleet

# The mean life and the length of the study are in steps.
DESIGNS = {
    "Days": {"mean": 371, "steps": 730},
    "Days, with late entry": {"mean": 300, "steps": 900, "since": 500},
    "24 months, mean 100": {"mean": 100, "steps": 24, "precision": "M"},
    "12 months, mean 10": {"mean": 10, "steps": 12, "precision": "M"},
    "The last 6 of 24 months": {"mean": 10, "steps": 24, "precision": "M", "since": 18},
    "Cut off within a month": {"mean": 10, "steps": 12, "precision": "M", "extra": 0.5},
    "12 months, mean 2": {"mean": 2, "steps": 12, "precision": "M"},
    "6 months, mean 1": {"mean": 1, "steps": 6, "precision": "M"},
}


def misses(fit, truth: float) -> float:
    low, high = fit.confidence_interval()
    return np.mean((truth < low) | (high < truth))


def errors(args: argparse.Namespace) -> None:
    columns = "Rejected", "Mean missed", "Shape 1 missed", "Shape 1.5 missed"
    report.header("Percent of samples", "Design", "Units", *columns, "")
    rng = np.random.default_rng(args.seed)
    for name, design in DESIGNS.items():
        for n, count in (
            (50, args.samples),
            (1000, args.samples),
            (30_000, args.samples // 5),
        ):
            lives, worn = (fleet(rng, (count, n), weibull=k, **design) for k in (1, 1.5))
            rates = [
                np.mean(ex.hazard_test(lives, axis=1).pvalue <= 0.05),
                misses(ex.fit(lives, axis=1), design["mean"]),
                misses(ex.weibull_shape(lives, axis=1), 1),
                misses(ex.weibull_shape(worn, axis=1), 1.5),
            ]
            verdicts = [within(rate, 0.01, 0.06, count) for rate in rates]
            cells = (f"{100 * rate:.1f}" for rate in rates)
            report.row(name, n, *cells, report.summary(verdicts))


def power(args: argparse.Namespace) -> None:
    """Against the test that the shape's bounds invert, which knows the alternative."""
    columns = "Months", "Shape", "Likelihood ratio", "`hazard_test`", ""
    report.header("Power with 30,000 units of mean 100 months", *columns)
    rng = np.random.default_rng(args.seed)
    for months, shape in (24, 1.04), (24, 0.96), (6, 0.9):
        lives = fleet(rng, (args.samples // 5, 30_000), 100, months, "M", shape)
        best, ours = (
            np.mean(p <= 0.05)
            for p in (
                ex.weibull_shape(lives, axis=1).pvalue(),
                ex.hazard_test(lives, axis=1)[1],
            )
        )
        verdict = report.verdict(ours > 0.7 * best, f"power, {months} months")
        report.row(months, shape, f"{best:.2f}", f"{ours:.2f}", verdict)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    report.run_parts(parser, errors, power)
