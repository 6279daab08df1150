"""The hazard test: its power beside all the others, its names, and its level on a grid.

Regret is the power lost to the best other test for a law. All tests see the same samples.
"""

import argparse
import itertools
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import report
from scipy import stats

import exponentiality as ex

from . import alternatives, departures
from .recording import CENSORING, CONVENTIONS, distinct_failures, record

OTHERS = [name for name in ex.TESTS if name != "hazard_test"]
# By n: the samples of each law, and the lead in mean power that is wanted.
SAMPLES = {20: 40_000, 50: 40_000, 200: 20_000, 1000: 10_000}
LEAD = {20: -0.005, 50: 0, 200: 0.05, 1000: 0.05}
MOST_REGRET, LEAST_FITTING, NOISE = 0.22, 0.85, 3
# One test each is made for these, and is far ahead of all the others.
SPECIAL = {
    "One outlier": report.Limit("only `ckl_test` sees one value so well", most=0.58),
    **dict.fromkeys(
        ("A pause at 1", "A pause at 0.3"),
        report.Limit("only `patwardhan_test` sees one spacing so well", most=0.58),
    ),
}
# The laws were sized without `changepoint_test`, which finds this one 78% of the time.
ABRUPT = "Some at 1/1000 of the mean"
ABRUPT_REGRET = report.Limit("`changepoint_test` is made for an abrupt end", most=0.26)
LEVELS = 0.03, 0.06, 0.065  # up to a step of a third of the mean; and at any
MOST_POWER_LOST, MOST_CHANGED = 0.03, 0.03
# Each convention, and whether it is stated. To save time, only two are run both ways.
WAYS = [*((way, False) for way in CONVENTIONS), ("nearest", True), ("down", True)]
FEW_BINS = report.Limit(
    "a guessed convention takes up much of what 15 units say", least=0.02
)
FITTED_WITHDRAWALS = report.Limit(
    "the withdrawal times within each bin are estimated, which costs evidence", least=0.004
)
FINE_GRID = report.Limit(
    "on exact times too, the first spacing takes power from a Weibull law", least=-0.055
)
SMALL_RISE = report.Limit(
    "the same move changes 3.7% of verdicts on exact times", most=0.057
)
WEAR_OUT = report.Limit("a small sample of a bathtub shows only its rise", least=0.835)


def halves(n: int) -> dict[str, dict]:
    """Each half's laws, as functions of a generator and a shape."""
    if n not in departures.SIZES["Dead time"]:
        return {"Tuning": alternatives.DESIGN, "Held out": alternatives.HELD_OUT}

    def sized(name: str, law: departures.Departure):
        return lambda rng, shape: law.draw(rng, shape, departures.SIZES[name][n])

    return {
        title: {name: sized(name, law) for name, law in laws.items()}
        for title, laws in (
            ("Tuning", departures.TUNING),
            ("Held out", departures.HELD_OUT),
        )
    }


def samples_of(draw, n: int) -> np.ndarray:
    return draw(np.random.default_rng([7, n]), (SAMPLES[n], n))


def rejected(test, x, **options) -> np.ndarray:
    return test(x, axis=1, workers=-1, **options).pvalue <= 0.05


def power(args: argparse.Namespace) -> None:
    columns = "Mean power", "Best other", "Omnibus", "Worst regret", "Omnibus's", "", ""
    report.header("Power at 5%", "n", "Laws", *columns)
    special = []
    for n in args.sizes:
        found = {}
        for name, draw in itertools.chain(*(laws.items() for laws in halves(n).values())):
            x = samples_of(draw, n)
            tests = (ex.TESTS[test] for test in [*OTHERS, "hazard_test"])
            found[name] = np.array([rejected(test, x).mean() for test in tests])
        special += [(n, name, found[name]) for name in found if name in SPECIAL]
        for title, laws in (halves(n) | {"All": found}).items():
            names = [name for name in laws if name not in SPECIAL]
            judge_power(n, title, names, np.array([found[name] for name in names]))
    report.header("Laws that one test is made for", "n", "Law", "Power", "Best other", "")
    for n, name, powers in special:
        best, regret = powers[:-1].argmax(), powers[:-1].max() - powers[-1]
        verdict = report.verdict(regret <= MOST_REGRET, name, SPECIAL[name], regret)
        other = f"{powers[best]:.2f} ({OTHERS[best]})"
        report.row(n, name, f"{powers[-1]:.2f}", other, verdict)


def judge_power(n: int, title: str, names: list[str], powers: np.ndarray) -> None:
    """`powers` has a row for each law. The targets are for all the laws together."""
    best, omnibus = powers[:, :-1].max(axis=1), OTHERS.index("omnibus_test")
    mean, regret = powers.mean(axis=0), best[:, None] - powers
    strongest, worst = mean[:-1].argmax(), regret[:, -1].argmax()
    verdicts = ["", ""]
    if title == "All":
        usual = np.array(names) != ABRUPT
        sized = n < 200 or (abs(best - 0.7) < 0.05)[usual].all()
        most = regret[worst, -1]
        limit = ABRUPT_REGRET if regret[usual, -1].max() <= MOST_REGRET else None
        verdicts = [
            report.verdict(sized and mean[-1] - mean[strongest] > LEAD[n], f"power, {n}"),
            report.verdict(most <= MOST_REGRET, f"regret, {n}", limit, most),
        ]
    report.row(
        n,
        title,
        f"{mean[-1]:.3f}",
        f"{mean[strongest]:.3f} ({OTHERS[strongest].removesuffix('_test')})",
        f"{mean[omnibus]:.3f}",
        f"{regret[worst, -1]:.3f} ({names[worst]})",
        f"{regret[:, omnibus].max():.3f}",
        *verdicts,
    )


def names(args: argparse.Namespace) -> None:
    fitting = alternatives.NAMES | {
        name: law.names for name, law in (departures.TUNING | departures.HELD_OUT).items()
    }
    columns = "Fits", "Is the law's own kind", "Fits least", ""
    report.header("The departure of rejected samples", "n", "Laws", *columns)
    by_kind = defaultdict(list)
    for n in args.sizes:
        named = {}
        for name, draw in itertools.chain(*(laws.items() for laws in halves(n).values())):
            result = ex.hazard_test(samples_of(draw, n), axis=1)
            named[name] = result.departure[result.pvalue <= 0.05]
            if n >= 200:
                by_kind[fitting[name][0]].append(named[name])
        for title, laws in (halves(n) | {"All": named}).items():
            fits = {name: np.isin(named[name], fitting[name]) for name in laws}
            own = [named[name] == fitting[name][0] for name in laws]
            share = np.concatenate(list(fits.values())).mean()
            worst = min(fits, key=lambda name: fits[name].mean())
            met = share >= LEAST_FITTING or title != "All"
            verdict = report.verdict(
                met, f"names, {n}", WEAR_OUT if n == 20 else None, share
            )
            report.row(
                n,
                title,
                f"{share:.1%}",
                f"{np.concatenate(own).mean():.1%}",
                f"{fits[worst].mean():.0%} ({worst})",
                verdict if title == "All" else "",
            )
    report.header("Slight departures at n = 200 and 1,000", "Kind", "Named, in percent")
    for kind, found in by_kind.items():
        given, counts = np.unique(np.concatenate(found), return_counts=True)
        shares = sorted(zip(100 * counts / counts.sum(), given, strict=True), reverse=True)
        report.row(kind, ", ".join(f"{name} {p:.0f}" for p, name in shares if p >= 4.5))


def level_in(cell: tuple) -> tuple[float, int]:
    """The share rejected, and the samples. Those with few values are left out."""
    n, censoring, step, way, stated = cell
    rng = np.random.default_rng([8, *repr(cell).encode()])
    life = rng.exponential(1 / step, (min(8_000_000 // n, 20_000), n))
    sample = record(rng, life, 1 / step, way, censoring)
    has_enough = distinct_failures(sample) >= 4
    said = {"resolution": 1, "rounding": way} if stated else {}
    event = None if sample.event is None else sample.event[has_enough]
    with warnings.catch_warnings(action="ignore"):
        p = ex.hazard_test(
            ex.LifeData(sample.time[has_enough], event, **said), axis=1
        ).pvalue
    return np.mean(p <= 0.05), p.size


def judge_level(n: int, censoring: str, step: float, rate: float, count: int) -> str:
    least, most = LEVELS[:2] if step <= 1 / 3 else (0, LEVELS[2])
    noise = NOISE * np.sqrt(np.array([least, most]) / count)
    if rate > most:
        limit = None
    elif censoring == "none":
        limit = FEW_BINS if n == 15 else None
    else:
        limit = FITTED_WITHDRAWALS
    met = least - noise[0] <= rate <= most + noise[1]
    return report.verdict(met, f"level, n = {n}, {censoring}", limit, rate)


def grid_level(args: argparse.Namespace) -> None:
    steps = 0.01, 0.03, 0.1, 0.2, 1 / 3, 0.6, 1
    report.header(
        "Percent rejected at 5% on a grid: the range over conventions, plain and stated",
        *["n", "Censoring", *(f"Step {step:.2g}" for step in steps), ""],
    )
    with ProcessPoolExecutor(2) as pool:
        for row in itertools.product((15, 30, 60, 200, 1000), CENSORING):
            cells, verdicts = [], []
            for step in steps:
                found = list(pool.map(level_in, [(*row, step, *way) for way in WAYS]))
                verdicts += [judge_level(*row, step, *each) for each in found]
                cells.append(f"{100 * min(found)[0]:.1f} to {100 * max(found)[0]:.1f}")
            report.row(*row, *cells, report.summary(verdicts))


def grid_power(args: argparse.Namespace) -> None:
    steps = 0.01, 0.1, 1 / 3
    report.header(
        "Power on a grid less the omnibus's, against Weibull laws: the range as above",
        *["n", "Shape", *(f"Step {step:.2g}" for step in steps), ""],
    )
    for n, sign in itertools.product((15, 30, 100, 1000), (-1, 1)):
        rng, shape = np.random.default_rng([9, n]), np.exp(sign * 2 / n**0.5)
        life = rng.weibull(shape, (min(10**7 // n, 20_000), n)) / stats.weibull_min.mean(
            shape
        )
        cells, verdicts = [], []
        for step in steps:
            gains = []
            for way, stated in WAYS:
                sample = record(rng, life / step, 1 / step, way, "none")
                said = {"resolution": 1, "rounding": way} if stated else {}
                data = ex.LifeData(sample.time[distinct_failures(sample) >= 4], **said)
                ours, theirs = (
                    rejected(t, data) for t in (ex.hazard_test, ex.omnibus_test)
                )
                gains.append(ours.mean() - theirs.mean())
            limit = FINE_GRID if step == steps[0] and shape > 1 else None
            met = min(gains) >= -MOST_POWER_LOST
            verdicts.append(report.verdict(met, f"grid, n = {n}", limit, min(gains)))
            cells.append(f"{min(gains):+.3f} to {max(gains):+.3f}")
        report.row(n, f"{shape:.2f}", *cells, report.summary(verdicts))


def steadiness(args: argparse.Namespace) -> None:
    report.header(
        "Verdicts that change when the largest value moves a step, at a mean of 10 steps",
        *["n", "Weibull shape", "Hazard test", "Omnibus", ""],
    )
    for n, away in itertools.product((20, 50, 200, 1000), (-2, 0, 2)):
        rng, shape = np.random.default_rng([10, n]), np.exp(away / n**0.5)
        life = 10 * rng.weibull(shape, (10_000, n)) / stats.weibull_min.mean(shape)
        changed = defaultdict(list)
        for way, move in itertools.product(CONVENTIONS, (-1, 1)):
            x = np.sort(record(rng, life, 10, way, "none").time)
            moved = x + move * (np.arange(n) == n - 1)
            for test in ex.hazard_test, ex.omnibus_test:
                changed[test].append(np.mean(rejected(test, x) != rejected(test, moved)))
        ours, theirs = map(max, changed.values())
        limit = SMALL_RISE if n <= 50 and shape > 1 else None
        verdict = report.verdict(ours <= MOST_CHANGED, f"steadiness, n = {n}", limit, ours)
        report.row(n, f"{shape:.2f}", f"{ours:.1%}", f"{theirs:.1%}", verdict)


def stopping(args: argparse.Namespace) -> None:
    survivors = 0.5, 1, 2, 4, 6, 10
    report.header(
        "Percent rejected at 5% with a set stopping time, by the survivors expected",
        *["n", *survivors, ""],
    )
    for n in 15, 25, 50, 200, 1000:
        life = np.random.default_rng([11, n]).exponential(size=(40_000, n))
        stopped = partial(np.minimum, life)
        rates = np.array(
            [
                rejected(ex.hazard_test, stopped(stop), event=life <= stop).mean()
                for stop in np.log(n / np.array(survivors))
            ]
        )
        met = (abs(rates - 0.05) <= 0.015).all()
        cells = (f"{100 * rate:.1f}" for rate in rates)
        report.row(n, *cells, report.verdict(met, f"stopping, n = {n}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SAMPLES, choices=SAMPLES)
    report.run_parts(parser, power, names, grid_level, grid_power, steadiness, stopping)


if __name__ == "__main__":
    main()
