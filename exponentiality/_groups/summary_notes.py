"""What the reader of a report must know about each sample, in plain words."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._engine.procedure import Task
from exponentiality._engine.result import ExponentialityResult
from exponentiality._estimation.fit_result import ExponentialFit
from exponentiality._estimation.shape_result import WeibullFit
from exponentiality._input.coercion import any_of
from exponentiality._input.columns import Rows
from exponentiality._input.observations import is_nan
from exponentiality._types import Flags, Floats

from .summary_table import Caption

# With fewer failures, the test misses even a Weibull shape of 2 about half of the time.
_FEW_FAILURES = 10
# The words for each diagnostic that leaves a sample without some result.
_CAUSES = {
    "ambiguous_ties": "ties that no rounding explains: state the resolution",
    "ambiguous_rows": "follow-up is cut into rows on coarse steps: pass one row a unit",
    "crowded_steps": "the steps of time are too coarse to test",
    "unplaced_withdrawals": "the steps of time are too coarse: state the rounding",
}


def notes_of(
    task: Task,
    caption: Caption,
    test: ExponentialityResult,
    mean: ExponentialFit,
    shape: WeibullFit,
) -> NDArray[Any]:
    """Return the note of each of a task's samples, as an array of strings."""
    notes = np.full(task.part.samples, "", object)

    def add(where: Any, text: Any) -> None:
        if any_of(where):
            earlier = notes[where]
            notes[where] = np.where(earlier == "", earlier, earlier + "; ") + text

    def add_with(values: Floats, words: Any) -> None:
        """Add words for each value that is not 0. Each distinct one is worded once."""
        if any_of(where := values > 0):
            distinct, index = np.unique(values[where], return_inverse=True)
            add(where, np.array(list(map(words, distinct.tolist())), object)[index])

    missing = at_zero = np.zeros(task.part.samples)
    # In most tasks, the least time shows that none is NaN or 0.
    if not task.part.rows.times.min(initial=np.inf) > 0:
        missing = task.part.total(lambda rows: is_nan(rows.times))
        at_zero = task.part.total(_failures_at_zero)
    is_explained = (missing > 0) & (not task.source.omit)
    add(is_explained, "missing values: pass nan_policy='omit'")
    add_with(
        missing * task.source.omit, lambda n: f"{_count(n, 'incomplete row')} left out"
    )
    for name, text in _CAUSES.items():
        met: Flags = np.logical_or.reduce(
            [r._outcome.flagged(name) for r in (test, mean, shape)]
        )
        add(met, text)
        is_explained |= met

    failures, is_tested = test.n_events, ~np.isnan(test.pvalue)
    is_empty = np.isnan(mean.scale) & (failures == 0) & ~is_explained
    add(is_empty, "no time under observation")
    is_explained |= is_empty
    add((failures == 0) & ~is_explained, "no failures, so the mean has only a lower bound")
    add((failures > 0) & ~is_tested & ~is_explained, "too few failures to test")
    add(is_tested & (failures < _FEW_FAILURES), "few failures, so the test is weak")
    add(test._outcome.flagged("wide_intervals"), "wide intervals, so the test is weak")
    has_shape = (shape.shape > 0) & (shape.shape < np.inf)
    add(is_tested & ~has_shape & ~is_explained, "the shape cannot be estimated")
    add_with(at_zero, lambda n: f"{_count(n, 'failure')} at age 0")
    if task.source.recording.finds_step:
        step = np.fmax(np.fmax(test.resolution, mean.resolution), shape.resolution)
        add_with(step, lambda step: f"times are rounded to steps of {caption.worded(step)}")
    return notes


def _count(n: float, noun: str) -> str:
    return f"{n:,.0f} {noun}{'s' * (n != 1)}"


def _failures_at_zero(rows: Rows) -> Floats:
    is_at_zero = (rows.times == 0) & (rows.high is None or rows.high == 0)
    is_at_zero &= rows.failed is None or rows.failed
    return np.where(is_at_zero, 1.0 if rows.units is None else rows.units, 0)
