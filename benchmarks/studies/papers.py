"""Recomputes the source papers' tables, each figure beside the printed one.

A cell reads "printed / recomputed". A star marks a printed figure that is further off
than simulation explains, and the lines under each table give the known errata.
"""

import json
import math
from pathlib import Path

import numpy as np
import report
from scipy import stats

import exponentiality as ex

PRINTED = json.loads(
    (Path(__file__).parents[2] / "tests/data/printed_tables.json").read_text()
)
RESAMPLES = 40_000

# The papers fix the scale, and sometimes a shape, by E X^2 = 2 E X.
FAMILIES = {
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "lognormal": lambda mu: stats.lognorm(math.sqrt(2 / 3 * (math.log(2) - mu))),
    "inverse-gaussian": lambda mu: stats.invgauss((2 - mu) / mu),
}
KLC_NOTE = "KLC: the paper gives no window; the default is used here."
MISPRINTED_SHAPES = "Baratpour and Habibi Rad (2012), table 4"
ERRATA = {
    "Baratpour and Habibi Rad (2012), table 1": ["n = 9 at 5% is a misprint."],
    MISPRINTED_SHAPES: [
        "Shapes 5, 6, 7 are misprints of 2, 3, 4, at which it is recomputed."
    ],
    "Kandpal and Gupta, table 4": ["The NDSE and CRE columns appear swapped."],
    "The NBU(2) paper (2010), table 2.1": [
        "Weibull and gamma exceed what any test can reach."
    ],
    "The NBU(2) paper (2010), table 2.3": [
        "It holds for a known mean (`scale=`), and is recomputed so."
    ],
    "The NBU(2) paper (2010), table 2.4": [
        "Shape 1 is the null, where power must be 0.05; the rest is as overstated."
    ],
}


def cell(printed: float, ours: float, differs: bool) -> str:
    return f"{printed:.4f} / {ours:.4f}" + (" *" if differs else "")


def notes(source: str, *more: str) -> None:
    for note in [f"Erratum: {text}" for text in ERRATA.get(source, [])] + list(more):
        print(f"\n{note}")


def critical_values(table: dict) -> None:
    report.header(table["source"], "n", *(f"{level:.0%}" for level in table["levels"]))
    for n, values in table["rows"].items():
        law = ex.null_distribution(table["test"], int(n), **table.get("tuning", {}))
        cells = []
        tail, quantile = (
            (law.cdf, law.ppf) if table["tail"] == "less" else (law.sf, law.isf)
        )
        for level, printed in zip(table["levels"], values, strict=True):
            noise = math.sqrt(level * (1 - level) / table["replicates"])
            cells.append(
                cell(printed, quantile(level), abs(tail(printed) - level) > 4 * noise)
            )
        report.row(n, *cells)
    notes(table["source"])


def power(table: dict) -> None:
    titles = [f"{name} {level:.0%}" for name, level in table["columns"]]
    report.header(f"{table['source']}: {table['family']}", "n", "Parameter", *titles)
    for n, parameter, *values in table["rows"]:
        true_parameter = parameter - 3 * (table["source"] == MISPRINTED_SHAPES)
        dist, cells = FAMILIES[table["family"]](true_parameter), []
        for (name, level), printed in zip(table["columns"], values, strict=True):
            options = {"alternative": "ifr"} if name == "ndse" else {}
            ours = ex.power(
                f"{name}_test",
                dist,
                n,
                significance=level,
                n_resamples=RESAMPLES,
                rng=n,
                **options,
            ).power
            cells.append(cell(printed, ours, abs(printed - ours) > 0.025))
        report.row(n, parameter, *cells)
    notes(table["source"], KLC_NOTE)


def nbu2_power(table: dict) -> None:
    report.header(table["source"], "n", "Parameter", *table["families"])
    for n, theta, *values in table["rows"]:
        rng, cells = np.random.default_rng(n), []
        e = rng.exponential(size=(3, n, RESAMPLES))
        samples = {
            "lfr": np.minimum(e[0], np.sqrt(2 * e[1] / theta)),
            "makeham": makeham(e[0], theta),
            "weibull": e[0] ** (1 / theta),
            "gamma": e[: int(theta)].sum(axis=0),
        }
        for family, printed in zip(table["families"], values, strict=True):
            ours = np.mean(ex.nbu2_test(samples[family], alternative="ifr").pvalue <= 0.05)
            cells.append(cell(printed, ours, abs(printed - ours) > 0.025))
        report.row(n, theta, *cells)
    notes(table["source"])


def makeham(hazard: np.ndarray, theta: float) -> np.ndarray:
    """The times at which x + theta (x + exp(-x) - 1) reaches `hazard`."""
    x = hazard.copy()
    for _ in range(12):
        x -= (x + theta * (x + np.expm1(-x)) - hazard) / (1 - theta * np.expm1(-x))
    return x


def efficacies(table: dict) -> None:
    report.header(table["source"], "Family", "NBU(2)", "NDSE")
    for family, printed in table["values"].items():
        ours = ex.pitman_efficacy(ex.nbu2_test, family)
        ndse = ex.pitman_efficacy(ex.ndse_test, family)
        report.row(family, cell(printed, ours, abs(printed - ours) > 1e-3), f"{ndse:.4f}")
    notes(table["source"])


if __name__ == "__main__":
    print(__doc__)
    for each in PRINTED["critical_values"]:
        critical_values(each)
    for each in PRINTED["power"]:
        power(each)
    nbu2_power(PRINTED["nbu2_power"])
    efficacies(PRINTED["nbu2_efficacy"])
