"""The level of the tests, and the coverage of `fit`, where the forms of recording combine.

It covers every pair of the forms in `forms.py`, and a seeded sample of the other cells. A
wrong answer counts only if its own call gives no warning and no error. Each cell is
screened, and run again on ten times as many fresh samples if it comes near a bound. It
fails if that figure is beyond the bound by more than its noise explains.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import report
from scipy import stats

import exponentiality as ex

from .forms import ABOVE, Cell, Records, covering_cells, draw

# One for each part of a sample that a grid can upset: its bulk, its smallest times, its
# first time and its smallest gaps; and the one that centres its failures.
TESTS = "ndse_test", "omnibus_test", "wong_wong_test", "epstein_test", "hazard_test"
MOST_WRONG = dict.fromkeys(TESTS, 0.075) | {"fit": 0.08}
# Over all cells, so that a call which never rejects cannot pass.
LEAST_WRONG = 0.01
NOISE = 3  # standard errors
QUIET_STEP = 0.5  # up to which a call that is told the truth must not warn of rounding
SCREENED, COMPARED = 300, 60  # samples
MISJUDGED_STOP = report.Limit("an exact stop on the grid may look rounded", most=0.07)
# The tests of the tail see it too, less clearly. It measures 10.1%.
LAST_CELL = report.Limit("follow-up ends inside the last cell of a difference", most=0.125)
LIMITS = {
    (
        "hazard_test",
        Cell("difference", False, 1.0, "none", "uniform", False, 5000),
    ): LAST_CELL
}
# Where a threshold has one reading, or one that a single failure settles.
PLAIN_THRESHOLD = {
    ("threshold before", "down"),
    ("threshold after", "down"),
    ("threshold before", "up"),
}
VALUES_AT_ONCE = 1_500_000


class Outcome(NamedTuple):
    name: str
    said: str
    samples: int
    wrong: float
    # The kinds of warning or error, from any sample.
    heard: set[type]

    @property
    def excess(self) -> float:
        """Over its bound, in standard errors."""
        count = round(self.wrong * self.samples)
        return stats.norm.isf(
            stats.binom.sf(count - 1, self.samples, MOST_WRONG[self.name])
        )


def kind_of(warning: warnings.WarningMessage) -> type:
    """A stop with few survivors would draw its warning on exact times too."""
    is_few = "still running" in str(warning.message)
    return ex.SmallSampleWarning if is_few else warning.category


def listen(call: Callable[[], Any]) -> tuple[Any, set[type]]:
    """Its result, and the kinds of warning or error that it gave."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return call(), set(map(kind_of, caught))
        except ValueError:
            return None, {ValueError}


def is_wrong(name: str, data: ex.LifeData, mean: float) -> np.ndarray:
    if name != "fit":
        return ~(ex.TESTS[name](data, axis=1).pvalue > 0.05)
    low, high = ex.fit(data, axis=1).confidence_interval()
    return ~((low <= mean) & (mean <= high))


def wrong_in_silence(
    name: str, records: Records, said: dict[str, Any], mean: float
) -> tuple[int, set[type]]:
    """One sample warns for its whole batch, so the wrong ones are then called singly."""
    wrong, kinds = listen(partial(is_wrong, name, records.life_data(**said), mean))
    if not kinds or len(records.time) == 1:
        return (0 if kinds else wrong.sum()), kinds
    rows = range(len(records.time)) if wrong is None else np.flatnonzero(wrong)
    each = (wrong_in_silence(name, records.rows([row]), said, mean)[0] for row in rows)
    return sum(each), kinds


def what_is_said(cell: Cell, said: str) -> dict[str, Any]:
    truth = {"resolution": 1, "rounding": cell.convention}
    return {"nothing": {}, "the step": {"resolution": 1}, "all": truth}[said]


def simulate(
    cell: Cell, seed: int, samples: int, calls: list[tuple[str, str]]
) -> list[Outcome]:
    rng = np.random.default_rng([seed, *repr(cell).encode()])
    wrong, kinds, at_once = defaultdict(int), defaultdict(set), VALUES_AT_ONCE // cell.n
    for first in range(0, samples, at_once):
        records = draw(rng, cell, min(at_once, samples - first))
        for name, said in calls:
            found = wrong_in_silence(name, records, what_is_said(cell, said), 1 / cell.step)
            wrong[name, said] += found[0]
            kinds[name, said] |= found[1]
    return [Outcome(*call, samples, wrong[call] / samples, kinds[call]) for call in calls]


def differing_fits(cell: Cell) -> dict[str, float]:
    """The share of samples whose fit changes with the form in which they are passed."""
    rows = draw(np.random.default_rng(0), cell._replace(tally=False), COMPARED)
    said = what_is_said(cell, "all" if cell.stated else "nothing")

    def figures(data: ex.LifeData) -> np.ndarray:
        fit = listen(partial(ex.fit, data, axis=1))[0]
        return (
            np.array([fit.scale, *fit.confidence_interval()]) if fit else np.zeros((3, 1))
        )

    def differing(data: ex.LifeData, compared: int = 3) -> float:
        pair = figures(rows.life_data(**said))[:compared], figures(data)[:compared]
        return np.mean(~np.isclose(*pair, 1e-6, 1e-9, equal_nan=True).all(axis=0))

    found = {"a tally": differing(rows.tallied().life_data(**said))}
    # Intervals cannot say that an entry or a censored time was rounded, or unknown.
    can_say = cell.stated and cell.convention in ABOVE and "rounded" not in cell.censoring
    if can_say and (
        cell.entry == "none" or (cell.entry, cell.convention) in PLAIN_THRESHOLD
    ):
        # The bounds of rows also allow for a stop that may be rounded, and for a failure's
        # having come before its unit was due to leave.
        compared = 3 if cell.censoring in ("none", "stop off the grid") else 1
        found["intervals"] = differing(rows.as_intervals(cell.convention), compared)
    return found


def study(cell: Cell) -> tuple[list[Outcome], dict[str, float]]:
    said = "all" if cell.stated else "nothing"
    first = simulate(cell, 1, SCREENED, [(name, said) for name in MOST_WRONG])
    # The warning asks for the step.
    asked = (o.name for o in first if o.heard & {ex.TiesWarning, ValueError})
    advised = [(name, "the step") for name in asked if not cell.stated]
    first += simulate(cell, 1, SCREENED, advised) if advised else []
    near = [o[:2] for o in first if o.excess > 0.5]
    again = simulate(cell, 2, 10 * SCREENED, near) if near else []
    return [o for o in first if o[:2] not in near] + again, differing_fits(cell)


def judge(cell: Cell, outcomes: list[Outcome], differing: dict[str, float]) -> None:
    """Prints a row for each thing that is off target."""
    for each in outcomes:
        call = each.name, each.said
        if each.excess > NOISE:
            verdict = report.verdict(
                False, each.name, LIMITS.get((each.name, cell)), each.wrong
            )
            report.row(*cell, *call, f"{each.wrong:.1%} wrong in silence", verdict)
        if each.heard - {ex.SmallSampleWarning} and cell.stated and cell.step <= QUIET_STEP:
            report.row(*cell, *call, "warns of rounding", report.verdict(False, "warnings"))
    for form, share in differing.items():
        if share:
            limit = (
                MISJUDGED_STOP if (form, cell.censoring) == ("intervals", "stop") else None
            )
            verdict = report.verdict(False, f"the fit of {form}", limit, share)
            report.row(*cell, "fit", "", f"{share:.0%} differ as {form}", verdict)


def levels(cells: list[Cell], workers: int) -> None:
    pooled: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    report.header(
        f"Off target, in {len(cells)} cells", *Cell._fields, "Call", "Told", "", ""
    )
    with ProcessPoolExecutor(workers) as pool:
        for cell, (outcomes, differing) in zip(cells, pool.map(study, cells), strict=True):
            judge(cell, outcomes, differing)
            for each in outcomes:
                pooled[each.name, each.said].append(each)
    columns = "Call", "Told", "Cells", "Mean", "Highest of those run again", ""
    report.header("Wrong in silence: rejected at 5%, or missed by the 95% bounds", *columns)
    for (name, said), outcomes in sorted(pooled.items()):
        mean = np.mean([each.wrong for each in outcomes])
        highest = max((o.wrong for o in outcomes if o.samples > SCREENED), default=0)
        verdict = report.verdict(
            mean > LEAST_WRONG or said == "the step", f"{name}, too few"
        )
        report.row(
            name,
            said,
            len(outcomes),
            f"{mean:.1%}",
            f"{highest:.1%}" if highest else "",
            verdict,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extra", type=int, default=1100, help="cells beyond the pairs")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    levels(covering_cells(args.extra), args.workers)
    report.finish()
