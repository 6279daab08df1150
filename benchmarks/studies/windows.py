"""The level of the tests, and the coverage of the bounds, under right truncation."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import report

import exponentiality as ex

from .levels import within

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from truncated_forms import FORMS, lifetimes

# One test of each kind.
TESTS = ex.hazard_test, ex.ndse_test, ex.moran_test, ex.anderson_test, ex.changepoint_test
WINDOWS = 0.5, 1.5, 4

# A sample this small cannot show its convention, and a plain call allows for all of them.
_UNSTATED = report.Limit("the rounding is not stated", least=0.01, most=0.07)
LIMITS = {
    ("Rejected at 5%", name): _UNSTATED
    for name in FORMS
    if ("steps" in name or "days" in name) and "stated" not in name
}


def span(rates: list[float]) -> str:
    return f"{100 * min(rates):.1f}-{100 * max(rates):.1f}"


def table(
    args: argparse.Namespace, title: str, rates_of: Callable, least: float, most: float
) -> None:
    """Print the range of some rates over the windows, for each form and size."""
    report.header(title, "Form", *(f"n = {n}" for n in args.sizes), "")
    rng = np.random.default_rng(args.seed)
    for name, form in FORMS.items():
        cells, verdicts = [], []
        for n in args.sizes:
            count = min(args.samples, 1000 * args.samples // n)
            rates = [
                rate
                for window in WINDOWS
                for rate in rates_of(rng, form, (count, n), window)
            ]
            cells.append(span(rates))
            verdicts += [
                within(rate, least, most, count, LIMITS.get((title, name)))
                for rate in rates
            ]
        report.row(name, *cells, report.summary(verdicts))


def share(happened: np.ndarray, result: np.ndarray) -> float:
    """Among the samples that have a result."""
    return happened[~np.isnan(result)].mean()


def covered(fit, truth: float) -> float:
    low, high = fit.confidence_interval()
    return share((low <= truth) & (truth <= high), low)


def levels(args: argparse.Namespace) -> None:
    def rates(rng, form, shape, window):
        data, mean = form(rng, shape, window, 1)
        found = [test(data, axis=1) for test in TESTS]
        found.append(ex.residual_test(data, scale=mean, axis=1))
        return [share(each.pvalue <= 0.05, each.pvalue) for each in found]

    table(args, "Rejected at 5%", rates, 0.03, 0.07)


def means(args: argparse.Namespace) -> None:
    def rates(rng, form, shape, window):
        data, mean = form(rng, shape, window, 1)
        return [covered(ex.fit(data, axis=1), mean)]

    table(args, "Coverage of the mean", rates, 0.93, 1)


def shapes(args: argparse.Namespace) -> None:
    def rates(rng, form, shape, window):
        return [
            covered(ex.weibull_shape(form(rng, shape, window, power)[0], axis=1), power)
            for power in (0.7, 1, 2)
        ]

    fewer = argparse.Namespace(**vars(args) | {"samples": args.samples // 4})
    table(fewer, "Coverage of the Weibull shape", rates, 0.93, 1)


def power(args: argparse.Namespace) -> None:
    """Against the test that the shape's bounds invert, which knows the alternative."""
    columns = "Form", "Shape", "Likelihood ratio", "`hazard_test`", "`moran_test`", ""
    report.header("Power at n = 200, in 1.5 means", *columns)
    rng = np.random.default_rng(args.seed)
    for name in "One limit", "Own entries and limits", "30 steps, down", "Inspections":
        for shape in 0.8, 1.3:
            data = FORMS[name](rng, (args.samples // 4, 200), 1.5, shape)[0]
            best = 1 - covered(ex.weibull_shape(data, axis=1), 1)
            ours = [np.mean(test(data, axis=1).pvalue <= 0.05) for test in TESTS[:3:2]]
            verdict = report.verdict(max(ours) > best / 3, f"power, {name}")
            report.row(name, shape, *(f"{each:.2f}" for each in (best, *ours)), verdict)


def tails(args: argparse.Namespace) -> None:
    """Magnitudes of mean 1 are detected more and more often, up to a limit."""
    report.header("Coverage of a tail's mean", "Times", "n", "Coverage", "Median mean", "")
    rng, count = np.random.default_rng(args.seed), args.samples // 10
    for step in 0, 0.1:
        for n in 300, 3000:
            size = lifetimes(rng, (count, 3 * n), 0, 4, 1) - 1
            size = np.ma.array(size, mask=size < rng.normal(0, 0.2, size.shape))
            size = np.ma.round(size / step) * step if step else size
            tail = ex.find_threshold(ex.LifeData(size, right_truncation=3), axis=1)
            rate = covered(tail, 1)
            cells = f"{rate:.3f}", f"{np.nanmedian(tail.scale):.3f}"
            report.row(
                "Tenths" if step else "Exact", n, *cells, within(rate, 0.925, 1, count)
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4000)
    parser.add_argument("--sizes", type=int, nargs="+", default=[12, 40, 300, 3000])
    parser.add_argument("--seed", type=int, default=0)
    report.run_parts(parser, levels, means, shapes, power, tails)
