"""The level and power of every test and tail on rounded times.

Each cell is screened, and the tests that come near a bound there are run again on ten
times as many fresh samples. A cell fails if that second figure is beyond the bound by
more than its own noise explains (3.5 standard errors). A NaN is a fault, unless its
sample has under four distinct failure times, or a warning says that its steps are crowded.
"""

import argparse
import inspect
import itertools
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import report
from scipy import stats

import exponentiality as ex

from .recording import CENSORING, CONVENTIONS, FORMS, distinct_failures, record, stored

SIZES = 15, 30, 100, 1000, 10_000, 100_000
STEPS = 1e-4, 1e-3, 0.005, 0.015, 0.03, 0.1, 0.3, 1.0
# These take quadratic time.
LONGEST = {"henze_meintanis_test": 100, "hollander_proschan_test": 100}
NOISE = 3.5
# The targets: the share rejected at 5%, by a stated and a plain call, and at 0.1%.
STATED_LEAST, STATED_MOST, PLAIN_MOST, FAR_MOST = 0.035, 0.065, 0.075, 0.002
# By chance, the ties of a few samples look like those of inspections.
MOST_NAN = 0.002
FEW_SAMPLES = report.Limit(
    "few different samples can occur, so their p-values are raised", 0.001, STATED_LEAST
)


class Cell(NamedTuple):
    n: int
    step: float
    convention: str
    censoring: str
    stated: bool
    form: str


class Outcome(NamedTuple):
    """Of one test and tail in one cell."""

    name: str
    count: int
    at_5: float
    at_01: float
    faults: str


def tails_of(name: str, x: object, **options: object) -> dict[str, np.ndarray]:
    test = partial(ex.TESTS[name], x, axis=1, **options)
    if "alternative" not in inspect.signature(ex.TESTS[name]).parameters:
        return {name: test().pvalue}
    less, greater = (test(alternative=side).pvalue for side in ("less", "greater"))
    both = 2 * np.minimum(less, greater)
    return {name: both, f"{name}, less": less, f"{name}, greater": greater}


def simulate(cell: Cell, names: list[str], count: int, seed: int) -> list[Outcome]:
    rng = np.random.default_rng([seed, CELLS.index(cell)])
    life = rng.exponential(1 / cell.step, (count, cell.n))
    sample = record(rng, life, 1 / cell.step, cell.convention, cell.censoring)
    told = sample.time.any(axis=1)
    event = None if sample.event is None else sample.event[told]
    time, step = stored(rng, sample.time[told], cell.form)
    shows_grid = (distinct_failures(sample)[told] >= 4) | cell.stated
    said = {"resolution": step, "rounding": cell.convention} if cell.stated else {}
    data = ex.LifeData(time, event, **said)
    outcomes = []
    for name in names:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pvalues = tails_of(name, data)
            kinds = {each.category for each in caught}
        for label, p in pvalues.items():
            rates = [np.sum(p <= level) / count for level in (0.05, 0.001)]
            unanswered = np.mean(np.isnan(p) & shows_grid) * (RuntimeWarning not in kinds)
            outcomes.append(
                Outcome(label, count, *rates, "NaN" * int(unanswered > MOST_NAN))
            )
    return outcomes


def excesses(cell: Cell, found: Outcome) -> tuple[float, float]:
    """How far the rates at 5% and 0.1% lie beyond their targets, in standard errors."""

    def beyond(rate: float, bound: float) -> float:
        chance = stats.binom.sf(round(rate * found.count) - 1, found.count, bound)
        return float(stats.norm.isf(chance))

    far = beyond(found.at_01, FAR_MOST)
    if cell.stated:
        too_few = beyond(1 - found.at_5, 1 - STATED_LEAST)
        return max(beyond(found.at_5, STATED_MOST), too_few), far
    return beyond(found.at_5, PLAIN_MOST), far


def judge(cell: Cell, found: Outcome) -> None:
    """Prints a row if the outcome misses its target."""
    near, far = excesses(cell, found)
    sound = far <= NOISE and not found.faults
    if sound and near <= NOISE:
        return
    # A known limit excuses the rate at 5%, and nothing else.
    limit = FEW_SAMPLES if sound and cell.step == 1 and cell.n <= 30 else None
    verdict = report.verdict(False, f"n = {cell.n}, step {cell.step}", limit, found.at_5)
    rates = f"{found.at_5:.4f}", f"{found.at_01:.4f}"
    report.row(*cell, found.name, found.count, *rates, found.faults, verdict)


def study(cell: Cell, tests: list[str], values: int) -> list[Outcome]:
    names = [name for name in tests if cell.n <= LONGEST.get(name, np.inf)]
    count = max(values // cell.n, 10)
    first = simulate(cell, names, count, 1)
    near = 1 if cell.n <= 1000 else 2
    close = (each for each in first if max(excesses(cell, each)) > near)
    again = sorted({each.name.split(",")[0] for each in close})
    kept = [each for each in first if each.name.split(",")[0] not in again]
    return kept + (simulate(cell, again, 10 * count, 2) if again else [])


def all_cells() -> list[Cell]:
    ways = [(each, False) for each in CENSORING] + [("none", True)]
    plan = itertools.product(SIZES, STEPS, CONVENTIONS, ways)
    # The longest samples are costly, so they get every other power of ten or so.
    plan = (c for c in plan if c[0] < SIZES[-1] or c[1] in (1e-4, 1e-3, 0.03, 1.0))
    forms = np.random.default_rng(0).choice(FORMS, 10_000).tolist()
    return [
        Cell(*cell[:3], *cell[3], form) for cell, form in zip(plan, forms, strict=False)
    ]


CELLS = all_cells()


def level(cells: list[Cell], tests: list[str], values: int, workers: int) -> None:
    pooled: dict[tuple[int, str], list[Outcome]] = defaultdict(list)
    report.header(
        f"Off target: {STATED_LEAST:.1%} to {STATED_MOST:.1%} if stated, at most "
        f"{PLAIN_MOST:.1%} if plain, and at most {FAR_MOST:.1%} at 0.1%",
        *[*Cell._fields, "Test", "Samples", "At 5%", "At 0.1%", "Faults", ""],
    )
    with ProcessPoolExecutor(workers) as pool:
        results = pool.map(partial(study, tests=tests, values=values), cells)
        for cell, outcomes in zip(cells, results, strict=True):
            pooled[cell.n, "none, stated" if cell.stated else cell.censoring] += outcomes
            for each in outcomes:
                judge(cell, each)

    columns = "Omnibus at 5%", "Lowest test", "Highest test", "Highest at 0.1%"
    report.header("Pooled over steps and conventions", "n", "Censoring", *columns)
    for (n, censoring), outcomes in pooled.items():
        by_test = defaultdict(list)
        for each in outcomes:
            by_test[each.name].append((each.at_5, each.at_01))
        means = {name: np.mean(rates, axis=0) for name, rates in by_test.items()}
        at_5, at_01 = np.transpose(list(means.values()))
        figures = means["omnibus_test"][0], at_5.min(), at_5.max(), at_01.max()
        report.row(n, censoring, *(f"{each:.4f}" for each in figures))


def power() -> None:
    columns = "Shape", "Step", "Rounding", "Unrounded", "Plain", "Stated", ""
    report.header("Power of the omnibus test against a Weibull law, n = 100", *columns)
    rng = np.random.default_rng(3)
    for shape, step, way in itertools.product((0.8, 1.25), (0.01, 0.1), CONVENTIONS):
        life = rng.weibull(shape, (200_000, 100)) / stats.weibull_min.mean(shape) / step
        time = record(rng, life, 1 / step, way, "none").time
        exact, plain, stated = (
            np.mean(ex.omnibus_test(x, axis=1).pvalue <= 0.05)
            for x in (life, time, ex.LifeData(time, resolution=1, rounding=way))
        )
        met = abs(exact - plain) <= 0.08 if step == 0.01 else abs(exact - stated) <= 0.1
        figures = (f"{each:.3f}" for each in (exact, plain, stated))
        report.row(shape, step, way, *figures, report.verdict(met, f"power {shape}, {way}"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, choices=SIZES)
    parser.add_argument("--tests", nargs="+", default=list(ex.TESTS))
    parser.add_argument("--values", type=int, default=150_000, help="to screen a cell")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    if 100 in args.sizes and "omnibus_test" in args.tests:
        power()
    cells = [cell for cell in CELLS if cell.n in args.sizes]
    level(cells, sorted({"omnibus_test", *args.tests}), args.values, args.workers)
    report.finish()
