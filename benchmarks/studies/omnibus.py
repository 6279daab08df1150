"""The omnibus test's regret, and the search for its components.

Regret is the power lost to the best single test for an alternative.
"""

import argparse
import itertools

import numpy as np
import report

import exponentiality as ex

from .alternatives import DESIGN, HELD_OUT, powers, pvalues

SIZES = 20, 50
SINGLES = [name for name in ex.TESTS if name not in ("hazard_test", "omnibus_test")]
# The target: a mean power this close to that of the strongest single test.
POWER_GAP = 0.01
# By n. The gaps measure 0.017 and 0.011, with a standard error under 0.001.
GAP_LIMITS = {
    n: report.Limit("`zhang_test` is stronger, and is no component", most=most)
    for n, most in {20: 0.019, 50: 0.013}.items()
}


def search() -> None:
    """Rank every set of two to four quick, continuous tests that survive a tie."""
    slow = "baringhaus_henze", "henze_meintanis", "hollander_proschan", "weibull_lr"
    excluded = {f"{name}_test" for name in (*slow, "deshpande", "epstein", "frosini")}
    pool = [i for i, name in enumerate(SINGLES) if name not in excluded]
    sets = [s for size in (2, 3, 4) for s in itertools.combinations(pool, size)]
    regret, mean = np.empty((2, len(SIZES), len(sets)))
    for row, n in enumerate(SIZES):
        null = pvalues(SINGLES, {"": lambda r, s: r.exponential(size=s)}, n, 100_000, 1)[
            :, 0
        ]
        p = pvalues(SINGLES, DESIGN, n, 8000, 2)
        best = (p <= 0.05).mean(axis=2).max(axis=0)
        for i, chosen in enumerate(map(list, sets)):
            critical = np.partition(null[chosen].min(axis=0), 4999)[4999]
            power = (p[chosen].min(axis=0) <= critical).mean(axis=1)
            regret[row, i], mean[row, i] = (best - power).max(), power.mean()
    report.header(
        f"The best of {len(sets):,} sets", "Components", "Worst regret", "Mean power"
    )
    for i in np.argsort(regret.sum(axis=0))[:15]:
        names = ", ".join(SINGLES[k].removesuffix("_test") for k in sets[i])
        report.row(names, *(", ".join(f"{v:.3f}" for v in a[:, i]) for a in (regret, mean)))


def check() -> None:
    names = [*SINGLES, "omnibus_test"]
    columns = "Worst regret", "Best single", "Mean power", "Best single"
    columns += "Lower regret", f"Power gap at most {POWER_GAP}"
    report.header("The omnibus test", "Alternatives", "n", *columns)
    for (title, laws), n in itertools.product(
        {"Design": DESIGN, "Held out": HELD_OUT}.items(), SIZES
    ):
        power = powers(names, laws, n)
        regret, mean = (power[:-1].max(axis=0) - power).max(axis=1), power.mean(axis=1)
        safest, strongest = regret[:-1].argmin(), mean[:-1].argmax()
        gap, verdicts = mean[strongest] - mean[-1], ["", ""]
        if laws is DESIGN:
            verdicts = [
                report.verdict(regret[-1] < regret[safest], f"regret, n = {n}"),
                report.verdict(gap <= POWER_GAP, f"power, n = {n}", GAP_LIMITS.get(n), gap),
            ]
        report.row(
            title,
            n,
            f"{regret[-1]:.3f}",
            f"{regret[safest]:.3f} ({names[safest].removesuffix('_test')})",
            f"{mean[-1]:.3f}",
            f"{mean[strongest]:.3f} ({names[strongest].removesuffix('_test')})",
            *verdicts,
        )
    report.finish()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", action="store_true")
    search() if parser.parse_args().search else check()
