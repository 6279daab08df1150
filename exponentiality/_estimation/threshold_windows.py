"""Finds the exponential tail of right-truncated samples.

Each tail is a truncated sample of its own, so it is transformed and tested like any other.
The candidates follow the rules of _core/estimates/candidates.pxi.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import (
    LESS,
    MIN_TAIL_DISTINCT,
    MIN_TAIL_FAILURES,
    TAIL_FRACTION_KEPT,
    TAIL_PILOT_FRACTION,
    snap_to_recorded_times,
)
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.interval_rows import IntervalRows, Moves, RateLikelihoods
from exponentiality._engine.kernels import run_kernels
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.procedure import Task
from exponentiality._engine.record import Record, Recorded
from exponentiality._engine.result import one_verdict
from exponentiality._engine.truncation import as_part, unit_exponentials
from exponentiality._input.columns import EXACT_TIMES
from exponentiality._types import Floats

from .fit_result import ExponentialFit
from .mean import fit_means
from .mean_windows import MeanWindows
from .threshold_choice import choose, tail_kernels, tail_pvalues
from .threshold_result import Scan


class _Candidates(NamedTuple):
    """One sample's candidates, as ages of its rows, with a value for each."""

    age: Floats
    failures: Floats
    # The failures in the tail's likelihood. One at an exact threshold only marks its start.
    tested: Floats
    # The size of the sample that the kernels saw, and a row for each one's statistic.
    size: Floats
    statistics: Floats
    likelihoods: RateLikelihoods


def find_in_windows(task: Task, level: float, cancelled: bytearray) -> Outcome:
    """Return the outcome of `find_threshold` for right-truncated samples."""
    part = task.part.with_flags()
    record = Record(task._replace(cancelled=cancelled), mean_only=True, from_lowest=True)
    failures = np.where(record.is_read, record.recorded.failures, np.nan)
    unknown = "threshold", "pvalue", "scale", "total_time", "scaling"
    columns = {name: np.full(part.samples, np.nan) for name in unknown}
    columns["all_failures"] = failures
    outcome = Outcome(part.samples, columns, record.diagnostics, record.by_sample)
    # A step starts at its recorded value. Any convention would give the same tails.
    tables, pieces = record.under(record.recorded.on_a_grid).tables(), []
    for at in np.argwhere(failures >= MIN_TAIL_FAILURES):
        rows = IntervalRows(tables[at[0]], record.rows.lengths[at])
        recorded = Recorded._make(values[at[0]] for values in record.recorded)
        own = task._replace(part=part.take(at), cancelled=cancelled)
        found, values = _find_in_one(own, rows, recorded, level)
        outcome.put(at, found)
        pieces += [Piece(at, value) for value in values]
    if task.source.count == 1 and not pieces:
        no_fits = ExponentialFit._of(Outcome(0, {}, set(), shape=(0,)))
        pieces.append(Piece(np.zeros(1, np.int64), Scan(np.empty(0), np.empty(0), no_fits)))
    outcome.pieces = pieces
    return outcome


def _find_in_one(
    task: Task, rows: IntervalRows, recorded: Recorded, level: float
) -> tuple[Outcome, list[MeanWindows | Scan]]:
    """Return the columns of one sample's tail, if any; and its pieces' values."""
    outcome, (_, low, high, *_) = Outcome(1, {}, set()), rows.table.T
    is_imputed = not recorded.on_a_grid and ((low < high) & (high < np.inf)).any()
    has_entries = task.part.rows.entry is not None
    found = _test_tails(
        _imputed_for_tails(rows) if is_imputed else rows, has_entries, task.cancelled
    )
    if found is None:
        return outcome, []
    ones, rank = np.ones(found.age.size), np.arange(found.age.size)
    thresholds = recorded.origin + recorded.unit * found.age
    if recorded.on_a_grid and not has_entries:
        thresholds[0] -= recorded.step  # the lowest cell is in no likelihood
    if not is_imputed:
        snap_to_recorded_times(
            task.part, 0 * rank, thresholds, recorded.step * ones, LESS, -np.inf
        )
    pvalues = tail_pvalues(found.size, found.statistics)
    terms = {"failures": found.tested, "total_time": found.likelihoods.exposure}
    terms |= {"scaling": ones / recorded.unit, "step": ones * recorded.on_a_grid}
    windows = MeanWindows.fitted(found.likelihoods, -found.tested * np.log(recorded.unit))
    fits = fit_means(Outcome(rank.size, terms, set(), pieces=[Piece(rank, windows)]))
    pieces: list[MeanWindows | Scan] = []
    for chosen in choose(0 * rank, rank, found.failures, pvalues > level):
        given = task.part.as_runs().rows
        assert given.failed is not None
        in_tail = given.units_present()[given.failed & (given.times >= thresholds[chosen])]
        outcome = one_verdict(
            threshold=thresholds[chosen],
            pvalue=pvalues[chosen],
            n_events=np.int64(found.failures[chosen] if is_imputed else in_tail.sum()),
            widened=chosen > 0 or recorded.step > 0,
            **{name: values[chosen] for name, values in fits.columns.items()},
        )
        pieces.append(windows.only(chosen))
    if task.source.count == 1:
        fits.shape = (fits.count,)
        pieces.append(Scan(thresholds, pvalues, ExponentialFit._of(fits)))
    return outcome, pieces


def _imputed_for_tails(rows: IntervalRows) -> IntervalRows:
    """Return one sample with a time for each of its failures in intervals."""
    pilot = rows.imputed(RateLikelihoods.of(rows).likeliest())
    top = np.quantile(pilot.table[:, 1], [1 - TAIL_PILOT_FRACTION])
    return rows.imputed(RateLikelihoods.of(pilot.moved(Moves(start=top))).likeliest())


def _test_tails(
    rows: IntervalRows, has_entries: bool, cancelled: bytearray
) -> _Candidates | None:
    """Test the tails of one sample in exact times or whole steps, if it has any."""
    ages, failures = _candidates(rows)
    if not ages.size:
        return None
    found = []
    together = max(TASK_COST // int(failures[0] + rows.width), 1)
    for some in np.array_split(ages, -(-ages.size // together)):
        copies = IntervalRows(
            np.tile(rows.table, (some.size, 1)), rows.lengths.repeat(some.size)
        )
        tails = copies.moved(Moves(start=some))
        likelihoods = RateLikelihoods.of(tails)
        y = unit_exponentials(
            as_part(tails.imputed(likelihoods.likeliest())), has_entries, cancelled
        )
        out = run_kernels(tail_kernels(), y, y.width, EXACT_TIMES, False, cancelled)
        found.append(
            (tails.reduce(np.add, tails.failures), out.size, out.tested.T, *likelihoods)
        )
    tested, size, statistics, *terms = map(np.concatenate, zip(*found, strict=True))
    return _Candidates(ages, failures, tested, size, statistics.T, RateLikelihoods(*terms))


def _candidates(rows: IntervalRows) -> tuple[Floats, Floats]:
    """Return the ages at which the tails start, and the failures from each on."""
    failures = rows.failures
    ages, place = np.unique(rows.table[failures > 0, 1], return_inverse=True)
    from_here = np.bincount(place, failures[failures > 0])[::-1].cumsum()[::-1]
    chosen, i = [], 0
    while i <= ages.size - MIN_TAIL_DISTINCT and from_here[i] >= MIN_TAIL_FAILURES:
        chosen.append(i)
        i = int(np.searchsorted(-from_here, -TAIL_FRACTION_KEPT * from_here[i]))
    return ages[chosen], from_here[chosen]
