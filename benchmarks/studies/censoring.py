"""Level and power under right censoring.

A level out of bounds is a miss. A paper's bootstrap that warns has a wider limit, and so
has a discrete statistic, which cannot reach 5% even on complete data.
"""

import argparse
import inspect
import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import report
from scipy import optimize, stats

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of

# Random censoring of two kinds, Type I censoring, and Type II censoring.
SCHEMES = "exponential", "uniform", "fixed time", "fixed count"
SIZES, SHARES = (20, 50, 200), (0.2, 0.5, 0.75)
BOOTSTRAPS = {
    "ipcw": ex.ndse_test,
    "kaplan-meier": ex.nbu2_test,
    "double-sum": ex.nbu2_test,
}
# The targets: the share rejected at 5% by the default, and by a bootstrap.
LEAST, MOST, BOOTSTRAP_MOST = 0.035, 0.065, 0.075
# Each is four standard errors beyond the worst rate in docs/censored.md.
DISCRETE = report.Limit("the statistic is discrete", least=0.025, most=LEAST)
WARNED_BOOTSTRAP = {
    "kaplan-meier": report.Limit("the call warns", most=0.102),
    "double-sum": report.Limit("the call warns", most=0.161),
}
# The designs, all heavily censored, in which the double sum warns and never rejects.
NEVER_REJECTS = report.Limit("the call warns in each", most=6)


def draw(
    scheme: str, n: int, share: float, count: int, shape: float = 1.0, rng=None
) -> dict:
    """Weibull samples, under a scheme that censors `share` of exponential lifetimes."""
    rng = rng or np.random.default_rng([SCHEMES.index(scheme), n, int(100 * share)])
    life = rng.weibull(shape, (count, n))
    if scheme == "exponential":
        limit = rng.exponential((1 - share) / share, life.shape)
    elif scheme == "uniform":
        end = optimize.brentq(lambda c: -np.expm1(-c) / c - share, 0.01, 100)
        limit = rng.uniform(0, end, life.shape)
    elif scheme == "fixed time":
        limit = -np.log(share)
    else:
        limit = np.sort(life)[:, [round(n * (1 - share)) - 1]]
    return {"x": np.minimum(life, limit), "event": life <= limit, "axis": 1}


def cells() -> Iterator[tuple[str, int, float]]:
    """Yield the designs that have about ten failures or more."""
    for scheme, n, share in itertools.product(SCHEMES, SIZES, SHARES):
        if n * (1 - share) >= 10:
            yield scheme, n, share


def tails(test: object) -> list[dict[str, str]]:
    if "alternative" not in inspect.signature(test).parameters:
        return [{}]
    return [{"alternative": side} for side in ("two-sided", "less", "greater")]


def warns(test: Callable[..., object], data: dict, **options: object) -> bool:
    """Whether four in five of the cell's samples, tested singly, draw a level warning."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        for x, event in zip(data["x"][:500], data["event"], strict=False):
            test(x, event=event, **options)
    return sum(str(each.message).startswith("The level") for each in caught) >= 400


def default_level(count: int, workers: int, names: list[str]) -> None:
    report.header(
        f"Level of the default at 5% (target {LEAST:.1%} to {MOST:.1%}), in every tail",
        *["Censoring", "n", "Censored", "Rejected", "Discrete and lower", ""],
    )
    for scheme, n, share in cells():
        data = draw(scheme, n, share, count)
        rates, lower, verdicts = [], [], []
        for name in names:
            test = ex.TESTS[name]
            for tail in tails(test):
                rate = np.mean(test(**data, **tail, workers=workers).pvalue <= 0.05)
                limit = None
                if rate < LEAST and declaration_of(name, {}).lattice(n):
                    limit = DISCRETE
                    lower.append(f"{name} {rate:.1%}")
                else:
                    rates.append(rate)
                what = " ".join([f"{scheme}, {n}, {share}:", name, *tail.values()])
                met = LEAST <= rate <= MOST
                verdicts.append(report.verdict(met, f"{what} {rate:.1%}", limit, rate))
        report.row(
            scheme,
            n,
            f"{share:.0%}",
            f"{min(rates):.1%} to {max(rates):.1%}",
            ", ".join(lower),
            report.summary(verdicts),
        )


def bootstrap_pvalues(option: str, data: dict, workers: int) -> np.ndarray:
    """Lower-tail p-values. Each block of samples has its own 199 resamples."""
    blocks = [
        BOOTSTRAPS[option](
            data["x"][start : start + 10],
            event=data["event"][start : start + 10],
            axis=1,
            censoring=option,
            alternative="less",
            method=stats.MonteCarloMethod(199, rng=start),
            workers=workers,
        ).pvalue
        for start in range(0, len(data["x"]), 10)
    ]
    return np.concatenate(blocks)


def tail_rates(p: np.ndarray) -> tuple[float, float, float]:
    """The rejection rates at 5%: lower tail, upper tail and two-sided."""
    upper = 1 + 1 / 200 - p - 1e-12
    return (
        np.mean(p <= 0.05),
        np.mean(upper <= 0.05),
        np.mean(np.minimum(p, upper) <= 0.025),
    )


def bootstrap_level(count: int, workers: int, options: list[str]) -> None:
    report.header(
        f"Level of the bootstraps at 5% (target at most {BOOTSTRAP_MOST:.1%}): "
        "lower tail, upper tail, two-sided",
        *["Censoring", "n", "Censored", *options, ""],
    )
    never = 0
    for scheme, n, share in cells():
        data, texts, verdicts = draw(scheme, n, share, count), [], []
        for option in options:
            test = BOOTSTRAPS[option]
            rates = tail_rates(bootstrap_pvalues(option, data, workers))
            warned = warns(test, data, censoring=option, method=stats.MonteCarloMethod(1))
            texts.append(", ".join(f"{100 * r:.1f}" for r in rates) + " (warns)" * warned)
            worst, what = max(rates), f"{option}, {scheme}, {n}, {share}"
            limit = WARNED_BOOTSTRAP.get(option) if warned else None
            # One tail can be all but empty, yet not all of them.
            if worst == 0 and warned and option == "double-sum":
                never += 1
            elif worst == 0:
                verdicts.append(report.verdict(False, f"{what}: never rejects"))
            verdicts.append(report.verdict(worst <= BOOTSTRAP_MOST, what, limit, worst))
        report.row(scheme, n, f"{share:.0%}", *texts, report.summary(verdicts))
    what = f"Designs in which the double sum never rejects: {never}"
    print(f"\n{what}; {report.verdict(never == 0, what, NEVER_REJECTS, never)}")


def ipcw_normal_level(count: int, workers: int) -> None:
    report.header(
        "Level of the IPCW normal test against IFR, n = 200", "Censoring", *SHARES
    )
    options = {"censoring": "ipcw", "method": "asymptotic", "alternative": "ifr"}
    for scheme in SCHEMES:
        found = [
            ex.ndse_test(**draw(scheme, 200, share, count), **options, workers=workers)
            for share in SHARES
        ]
        report.row(scheme, *(f"{np.mean(each.pvalue <= 0.05):.0%}" for each in found))


def power(count: int, workers: int) -> None:
    report.header(
        "Two-sided power at 5%, n = 100, half censored",
        *["Censoring", "Weibull shape", "NDSE ttt", "NBU(2) ttt", *BOOTSTRAPS],
    )
    for scheme, shape in itertools.product(SCHEMES[::2], (0.7, 1.5)):
        data = draw(scheme, 100, 0.5, count, shape)
        rates = [
            np.mean(test(**data).pvalue <= 0.05) for test in (ex.ndse_test, ex.nbu2_test)
        ]
        rates += [
            tail_rates(bootstrap_pvalues(option, data, workers))[2] for option in BOOTSTRAPS
        ]
        report.row(scheme, shape, *(f"{rate:.2f}" for rate in rates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["default", "bootstrap", "normal", "power"])
    parser.add_argument(
        "--tests", nargs="+", default=list(ex.TESTS), help="for the default"
    )
    parser.add_argument(
        "--bootstraps", nargs="+", choices=list(BOOTSTRAPS), default=list(BOOTSTRAPS)
    )
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    parts = {
        "default": (partial(default_level, names=args.tests), 40_000),
        "bootstrap": (partial(bootstrap_level, options=args.bootstraps), 4000),
        "normal": (ipcw_normal_level, 10_000),
        "power": (power, 2000),
    }
    warnings.simplefilter("ignore", RuntimeWarning)
    for name, (study, count) in parts.items():
        if args.only in (None, name):
            study(count, args.workers)
    report.finish()


if __name__ == "__main__":
    main()
