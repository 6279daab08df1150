"""The level, the power, the coverage and the search of `fit_mixture`."""

import argparse
import sys
from pathlib import Path

import numpy as np
import report

import exponentiality as ex

from .levels import within

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from reference import mixture as twin
from truncated_forms import mixture_forms, mixture_lifetimes


def by_form(args, title, sizes, means, weights, rate_of, least, most) -> None:
    report.header(title, "Form", *(f"n = {n}" for n in sizes), "")
    rng, rows = np.random.default_rng(args.seed), {}
    for n in sizes:
        count = min(args.samples, 1000 * args.samples // n)
        for name, data, unit in mixture_forms(rng, (count, n), means, weights):
            rate = rate_of(data, unit)
            rows.setdefault(name, []).append(
                (f"{100 * rate:.1f}", within(rate, least, most, count))
            )
    for name, found in rows.items():
        cells, verdicts = zip(*found, strict=True)
        report.row(name, *cells, report.summary(verdicts))


def levels(args: argparse.Namespace) -> None:
    for means, weights in ([1], [1]), ([1, 10], [0.6, 0.4]):

        def rate(data, unit, means=means):
            k = len(means)
            return np.mean(
                ex.fit_mixture(data, components=k, axis=1).pvalues[:, k - 1] <= 0.05
            )

        title = f"Means of {means} taken for more, in %"
        by_form(args, title, (30, 300, 5000), means, weights, rate, 0, 0.075)


def coverage(args: argparse.Namespace) -> None:
    def rate(data, unit):
        low, high = ex.fit_mixture(data, components=2, axis=1).confidence_interval()
        means = unit * np.array([1, 10])
        return ((low[:, :2] <= means) & (means <= high[:, :2])).mean(axis=0).min()

    fewer = argparse.Namespace(**vars(args) | {"samples": args.samples // 2})
    title = "Coverage of means of 1 and 10, the lesser, in %"
    by_form(fewer, title, (100, 500, 5000), [1, 10], [0.6, 0.4], rate, 0.92, 1)


def background(args: argparse.Namespace) -> None:
    columns = "Rate of 0", "n", "Taken for more", "Coverage", "Mean share", ""
    report.header("One exponential and a background of 0.3", *columns)
    rng = np.random.default_rng(args.seed)
    for n in 100, 1000:
        shape = args.samples, n
        time, other = mixture_lifetimes(rng, shape, [1], [1], 0, 8), rng.random(shape) < 0.3
        flat = ex.LifeData(
            np.where(other, rng.uniform(0, 8, shape), time), right_truncation=8
        )
        time, end = (
            np.where(other, np.inf, rng.exponential(size=shape)),
            rng.uniform(0, 8, shape),
        )
        for name, data in (
            ("Flat", flat),
            ("Never fails", ex.LifeData(np.minimum(time, end), time < end)),
        ):
            fit = ex.fit_mixture(data, components=1, background=True, axis=1)
            low, high = (each[:, 0] for each in fit.confidence_interval())
            rates = np.mean(fit.pvalues[:, 0] <= 0.05), np.mean((low <= 1) & (high >= 1))
            verdicts = (
                within(rates[0], 0, 0.075, args.samples),
                within(rates[1], 0.92, 1, args.samples),
            )
            cells = (f"{each:.3f}" for each in (*rates, fit.background.mean()))
            report.row(name, n, *cells, report.summary(verdicts))


def power(args: argparse.Namespace) -> None:
    report.header(
        "Means of 1 and 3, in shares of 0.8 and 0.2, n = 300", "Told", "By BIC", ""
    )
    count = 4 * args.samples
    x = mixture_lifetimes(
        np.random.default_rng(args.seed), (count, 300), [1, 3], [0.8, 0.2]
    )
    told = np.mean(ex.fit_mixture(x, axis=1).n_components > 1)
    gain = (
        ex.fit_mixture(x, components=2, axis=1).log_likelihood
        - ex.fit(x, axis=1).log_likelihood
    )
    report.row(
        f"{told:.3f}", f"{np.mean(gain > np.log(300)):.3f}", within(told, 0.88, 1, count)
    )


def search(args: argparse.Namespace) -> None:
    report.header(
        "Within 0.01 of the best of 50 random starts", "Components", "Trials", "Share", ""
    )
    rng, count = np.random.default_rng(args.seed), args.samples // 8
    for k in 2, 3, 4:
        reached = []
        for _ in range(count // (k - 1)):
            true, n = rng.integers(1, k + 1), rng.choice([30, 100, 400])
            means, weights = 30 ** rng.random(true), rng.dirichlet(np.full(true, 2))
            entry, limit = rng.choice([0, 0.3]), rng.choice([np.inf, 3 * means.max()])
            x = mixture_lifetimes(rng, (1, n), means, weights, entry, limit)[0]
            data = ex.LifeData(x, entry=entry, right_truncation=limit)
            rows = 0.0, x - entry, x - entry, limit - entry
            best = twin.best_of_random_starts(k, rows, rng)
            reached.append(ex.fit_mixture(data, components=k).log_likelihood > best - 0.01)
        rate = np.mean(reached)
        report.row(k, len(reached), f"{rate:.3f}", within(rate, 0.99, 1, len(reached)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    report.run_parts(parser, levels, coverage, background, power, search)
