"""The level of the tests, and the coverage of the estimates, where forms of record combine.

It covers every pair of the forms in `forms.py`, a seeded sample of the other cells, and the
designs of field records. A wrong answer counts whether or not its call warns. NaN and
errors are no answer. Each cell is screened, and run again on ten times as many fresh
samples if it comes near a bound. It fails if that figure is beyond the bound by more than
its noise explains.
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

from .forms import ABOVE, Cell, Records, covering_cells, draw, field_cells

# One for each part of a sample that a grid can upset: its bulk, its smallest times, its
# first time and its smallest gaps; and the one that imputes quantiles for its failures.
TESTS = "ndse_test", "omnibus_test", "wong_wong_test", "epstein_test", "hazard_test"
ESTIMATES = "fit", "weibull_shape", "find_threshold", "equal_rates_test"
SLOW = ESTIMATES[2:]  # and so given a third of the samples
MOST_WRONG = 0.075
# The second group of `equal_rates_test` is a younger product, followed so much as long.
YOUNGER = 0.25
# Over all cells, so that a call which never rejects cannot pass.
LEAST_WRONG = 0.01
NOISE = 3  # standard errors
QUIET_STEP = 0.5  # up to which a call that is told the truth must not warn of rounding
SCREENED, COMPARED = 300, 60  # samples
# With 4,000 samples, these measure 8.4% to 9.0%.
THREE_STEPS = report.Limit("three steps say too little of their share", most=0.11)
# Where a threshold has one reading, or one that a single failure settles.
PLAIN_THRESHOLD = {
    ("threshold before", "down"),
    ("threshold after", "down"),
    ("threshold before", "up"),
}
VALUES_AT_ONCE = 1_500_000


def limit_of(name: str, cell: Cell) -> report.Limit | None:
    """The known shortfall of this call on this design, if it has one."""
    has_withdrawals = cell.censoring in ("cohorts", "uniform, rounded")
    is_large_and_coarse = (cell.n, cell.step) == (100_000, 1)
    return (
        THREE_STEPS if name == "fit" and is_large_and_coarse and has_withdrawals else None
    )


class Outcome(NamedTuple):
    name: str
    said: str
    samples: int
    wrong: float
    unanswered: float
    # The kinds of warning or error, from any sample.
    heard: set[type]

    @property
    def excess(self) -> float:
        """Over its bound, in standard errors."""
        count = round(self.wrong * self.samples)
        return stats.norm.isf(stats.binom.sf(count - 1, self.samples, MOST_WRONG))


def listen(call: Callable[[], Any]) -> tuple[Any, set[type]]:
    """Its result, and the kinds of warning or error that it gave."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return call(), {each.category for each in caught}
        except ValueError:
            return None, {ValueError}


def is_wrong(name: str, data: ex.LifeData, mean: float) -> np.ndarray:
    """1 or 0; NaN where there is no answer."""
    if name in TESTS:
        pvalue = ex.TESTS[name](data, axis=1).pvalue
        return np.where(np.isnan(pvalue), np.nan, pvalue <= 0.05)
    low, high = getattr(ex, name)(data, axis=1).confidence_interval()
    truth = 1 if name == "weibull_shape" else mean
    return np.where(np.isnan(low), np.nan, ~((low <= truth) & (truth <= high)))


def rejects_equal_rates(pair: list[Records], said: dict[str, Any]) -> np.ndarray:
    columns = zip(*(records[:5] for records in pair), strict=True)
    both = Records(*(np.hstack(a) if np.ndim(a[0]) else a[0] for a in columns), np.inf)
    group = np.arange(both.time.shape[1]) < pair[0].time.shape[1]
    pvalue = np.array([ex.equal_rates_test(both.rows(0).life_data(**said), group).pvalue])
    return np.where(np.isnan(pvalue), np.nan, pvalue <= 0.05)


def judge_samples(
    name: str, pair: list[Records], said: dict[str, Any], mean: float
) -> tuple[np.ndarray, set[type]]:
    """As `is_wrong`. One sample's error refuses its whole batch, which is then split."""
    samples = len(pair[0].time)
    if name != "equal_rates_test":
        wrong, kinds = listen(partial(is_wrong, name, pair[0].life_data(**said), mean))
    elif samples == 1:
        wrong, kinds = listen(partial(rejects_equal_rates, pair, said))
    else:
        wrong, kinds = None, set()
    if wrong is not None or samples == 1:
        return np.array([np.nan]) if wrong is None else wrong, kinds
    rows = ([records.rows([row]) for records in pair] for row in range(samples))
    each, heard = zip(*(judge_samples(name, one, said, mean) for one in rows), strict=True)
    return np.concatenate(each), set().union(*heard)


def what_is_said(cell: Cell, said: str) -> dict[str, Any]:
    truth = {"resolution": 1, "rounding": cell.convention}
    return {"nothing": {}, "the step": {"resolution": 1}, "all": truth}[said]


def simulate(
    cell: Cell, seed: int, samples: int, calls: list[tuple[str, str]]
) -> list[Outcome]:
    rng = np.random.default_rng([seed, *repr(cell).encode()])
    wrong, kinds, unanswered = defaultdict(int), defaultdict(set), defaultdict(int)
    at_once, mean = VALUES_AT_ONCE // min(cell.n, 5000), 1 / cell.step
    for first in range(0, samples, at_once):
        pair = [draw(rng, cell, min(at_once, samples - first))]
        if "equal_rates_test" in dict(calls):
            pair.append(draw(rng.spawn(1)[0], cell, len(pair[0].time), YOUNGER))
        for call in calls:
            name, said = call[0], what_is_said(cell, call[1])
            found, heard = judge_samples(name, pair, said, mean)
            wrong[call] += np.nansum(found)
            unanswered[call] += np.isnan(found).sum()
            kinds[call] |= heard
    return [
        Outcome(
            *call, samples, wrong[call] / samples, unanswered[call] / samples, kinds[call]
        )
        for call in calls
    ]


def figures_of_fit(records: Records | ex.LifeData, said: dict[str, Any]) -> np.ndarray:
    data = records.life_data(**said) if isinstance(records, Records) else records
    fit = listen(partial(ex.fit, data, axis=1))[0]
    return np.array([fit.scale, *fit.confidence_interval()]) if fit else np.zeros((3, 1))


def differing_fits(cell: Cell) -> dict[str, float]:
    """The share of samples whose fit changes with the form in which they are passed."""
    rows = draw(np.random.default_rng(0), cell._replace(tally=False, cut=""), COMPARED)
    said = what_is_said(cell, "all" if cell.stated else "nothing")

    def differing(other: Records | ex.LifeData, **more: str) -> float:
        pair = figures_of_fit(rows, said | more), figures_of_fit(other, said)
        return np.mean(~np.isclose(*pair, 1e-6, 1e-9, equal_nan=True).all(axis=0))

    found = {"a tally": differing(rows.tallied())}
    if cell.entry == "none":
        found["cut rows"] = differing(rows.cut())
    # Intervals cannot say that an entry was rounded, or place a withdrawal in a step.
    plain_entry = cell.entry == "none" or (cell.entry, cell.convention) in PLAIN_THRESHOLD
    plain_end = cell.censoring in ("none", "stop", "stop off the grid")
    if cell.stated and cell.convention in ABOVE and plain_entry and plain_end:
        intervals = rows.as_intervals(cell.convention)
        found["intervals"] = differing(intervals, censoring_times="exact")
    return found


def wrong_with_failures_at_0(cell: Cell) -> dict[str, float]:
    """The shares of samples that miscount them, or in which one more lengthens the mean."""
    rows = draw(np.random.default_rng(0), cell._replace(tally=False), SCREENED)
    said = what_is_said(cell, "all" if cell.stated else "nothing")
    fit = listen(partial(ex.fit, rows.life_data(**said), axis=1))[0]
    more = rows._replace(count=rows.count + (np.arange(cell.n) == 0))
    longer = figures_of_fit(more, said)[0] > fit.scale * (1 + 1e-8)
    miscounted = (fit.n_events != rows.event.sum(1)) | (fit.total_time != rows.time.sum(1))
    return {"one more at age 0": longer.mean(), "the totals": miscounted.mean()}


def screen(
    cell: Cell, seed: int, calls: list[tuple[str, str]], times: int = 1
) -> list[Outcome]:
    """With so many times the samples of a first look."""
    slow = [call for call in calls if call[0] in SLOW]
    quick = [call for call in calls if call not in slow]
    sizes = (quick, times * SCREENED), (slow, times * SCREENED // 3)
    return [o for some, n in sizes if some for o in simulate(cell, seed, n, some)]


def study(cell: Cell) -> tuple[list[Outcome], dict[str, float]]:
    said, names = "all" if cell.stated else "nothing", TESTS + ESTIMATES
    if cell.dead_on_arrival:
        # Such lifetimes are not exponential, so there is no level to hold.
        return [], differing_fits(cell) | wrong_with_failures_at_0(cell)
    if cell.n > 5000:
        names = ESTIMATES
    first = screen(cell, 1, [(name, said) for name in names])
    # The warning asks for the step.
    asked = (o.name for o in first if o.heard & {ex.TiesWarning, ValueError})
    advised = [(name, "the step") for name in asked if not cell.stated]
    first += screen(cell, 1, advised)
    near = [o[:2] for o in first if o.excess > 0.5]
    again = screen(cell, 2, near, 10)
    return [o for o in first if o[:2] not in near] + again, differing_fits(cell)


def judge(cell: Cell, outcomes: list[Outcome], differing: dict[str, float]) -> None:
    """Prints a row for each thing that is off target."""
    for each in outcomes:
        call = each.name, each.said
        if each.excess > NOISE:
            verdict = report.verdict(
                False, each.name, limit_of(each.name, cell), each.wrong
            )
            report.row(*cell, *call, f"{each.wrong:.1%} wrong", verdict)
        # By chance no tail may pass; and where most units exit within a step, exact times
        # cannot be placed among differences.
        crowded = cell.step == QUIET_STEP and cell.convention not in ABOVE
        # Nor can cut rows then be told from late entries.
        hidden = cell.step == QUIET_STEP and bool(cell.cut) and cell.entry != "none"
        no_answer = hidden or each.name in SLOW or (each.name in ESTIMATES and crowded)
        expected = {ex.SmallSampleWarning, no_answer and RuntimeWarning}
        if each.heard - expected and cell.stated and cell.step <= QUIET_STEP:
            report.row(*cell, *call, "warns of rounding", report.verdict(False, "warnings"))
    for form, share in differing.items():
        if share:
            verdict = report.verdict(False, f"the fit of {form}")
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
    columns = "Call", "Told", "Cells", "Mean", "Highest of those run again", "No answer", ""
    report.header("Wrong: rejected at 5%, or missed by the 95% bounds", *columns)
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
            f"{np.mean([each.unanswered for each in outcomes]):.1%}",
            verdict,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--extra", type=int, default=1100, help="cells beyond the pairs")
    parser.add_argument(
        "--field", type=float, default=0.3, help="share of the field designs"
    )
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    levels(covering_cells(args.extra) + field_cells(args.field), args.workers)
    report.finish()
