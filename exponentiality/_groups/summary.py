"""A report on each group: its mean life, the hazard test and the Weibull shape."""

from typing import Any

import numpy as np

from exponentiality._catalogue.registry import declaration_of
from exponentiality._engine.executor import execute, open_groups, run
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.procedure import Procedure, R, Task, reducing
from exponentiality._engine.run import CatalogueTest
from exponentiality._engine.sequential import level_of_one_look
from exponentiality._estimation.fit import FitMean
from exponentiality._estimation.shape import FitShape
from exponentiality._input import arguments
from exponentiality._input.counts import Counts
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._types import Axis, Events, NanPolicy

from .summary_notes import notes_of
from .summary_result import Summary
from .summary_table import Caption


class Summarise(Procedure[Summary]):
    """Runs three procedures on each task, and keeps only the figures of the report."""

    result_type = Summary

    def __init__(self, x: Any, confidence_level: Any, sequential: Any) -> None:
        if isinstance(x, Counts):
            raise TypeError(
                "`summary` takes lifetimes. For Counts, use `fit` and `poisson_test`."
            )
        self._caption = Caption(
            arguments.fraction(confidence_level, "confidence_level"),
            arguments.flag(sequential, "sequential"),
            unit_of(x),
        )
        self._test = CatalogueTest(declaration_of("hazard_test", {}))

    def compute(self, task: Task) -> Outcome:
        if task.part.lengths is not None:
            # The rows are gathered once, for all the passes.
            task = task._replace(part=task.part.as_runs())
        level, sequential = self._caption.confidence_level, self._caption.sequential
        test, mean, shape = (
            _result_of(self._test, task),
            _result_of(FitMean(None), task),
            _result_of(FitShape(), task),
        )
        # No martingale bounds the shape, so its test is calibrated as the others are.
        failures = np.ravel(shape.n_events)
        alpha = level_of_one_look(1 - level, failures) if sequential else 1 - level
        columns: dict[str, Any] = {
            "nobs": test.nobs,
            "n_events": test.n_events,
            "total_time": mean.total_time,
            "scale": mean.scale,
            "pvalue": test.sequential_pvalue if sequential else test.pvalue,
            "pvalue_is_bound": test.pvalue_is_bound,
            "departure": test.departure,
            "shape": shape.shape,
            "resolution": np.fmax(test.resolution, shape.resolution),
            "rounding": np.where(
                test.resolution > 0, *(r._outcome.column("rounding") for r in (test, shape))
            ),
        }
        bounds = mean.confidence_interval(level, sequential=sequential)
        columns["scale_low"], columns["scale_high"] = bounds
        columns["shape_low"], columns["shape_high"] = shape._bounds(alpha / 2, "two-sided")
        columns["note"] = notes_of(task, self._caption, test, mean, shape)
        return Outcome(task.part.samples, columns, set())

    def describe(self, diagnostics: Diagnostics) -> Caption:
        return self._caption


def _result_of(procedure: Procedure[R], task: Task) -> R:
    """Return the result of a task's samples, without its warnings."""
    outcome = procedure.compute(task)
    outcome.shape = (outcome.count,)
    return procedure.assemble(outcome)


@reducing(Summarise)
def summary(
    x: Lifetimes,
    by: Any = None,
    *,
    event: Events = None,
    confidence_level: float = 0.95,
    sequential: bool = False,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> Summary:
    """Report each group's mean life, and whether its failure rate is constant.

    It runs `fit`, `hazard_test` and `weibull_shape`. It gives no warning of a small or
    doubtful group, but says so in that group's `note`.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Lifetimes, as for `fit`.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`. Without it, there is a row for each sample
        along `axis`.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    confidence_level : float, optional
        The level of the two-sided bounds; default 0.95. The printed table names a departure
        only if its q-value is at most one less this.
    sequential : bool, optional
        Set it for a report that is run again as data comes in. The p-values and bounds then
        hold for all its runs at once.
    %(batch)s

    Returns
    -------
    Summary
        It prints as a table, in a notebook too. Its `to_dict` gives the columns.

    Examples
    --------
    >>> import exponentiality as ex
    >>> fleet = ex.datasets.load("air_conditioning_fleet")
    >>> report = ex.summary(fleet.time, fleet.group)
    >>> print(report.groups[0], report.n_events[0], report.note[0])
    7907 6 few failures, so the test is weak
    """
    procedure = Summarise(x, confidence_level, sequential)
    if by is None:
        return execute(procedure, x, event, axis, nan_policy, keepdims, workers)
    if axis != 0 or keepdims:
        raise TypeError("`summary` takes no `axis` or `keepdims` with `by`.")
    groups = open_groups(procedure, x, event, by, nan_policy)
    return run(procedure, groups, arguments.thread_count(workers))
