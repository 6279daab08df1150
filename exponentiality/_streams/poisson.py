"""Tests whether a stream of arrivals is a Poisson process.

It runs the tests of components.py, after rescaling time by any stated intensity
(intensity.py). They are nearly independent, so the least of k p-values gets Sidak's (1967)
correction, 1 - (1 - p)**k. Fisher's combination is not used: in short streams it is three
times too liberal at 0.001. studies/streams measures the level and power.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._engine.executor import execute
from exponentiality._engine.outcome import Diagnostics, Outcome, unnumbered
from exponentiality._engine.procedure import Task, reducing
from exponentiality._engine.result import Description, ExponentialityResult
from exponentiality._engine.source import Source
from exponentiality._types import Axis, NanPolicy

from . import components
from .components import KINDS, Component
from .intensity import StatedRate
from .procedure import StreamTest, Verdict, method_of
from .windows import Pass, WindowSummary

# The departures of all components are numbered in one list.
_DEPARTURES = tuple(f"{name}: {kind}" for name, kinds in KINDS.items() for kind in kinds)
_KIND_OFFSETS = np.cumsum([0, *map(len, KINDS.values())])


class PoissonTest(StreamTest):
    """The procedure of `poisson_test`."""

    name, minimum = "poisson_test", components.MIN_GAPS - 1
    per_sample_options = "start", "end", "rate"

    def __init__(self, start: Any, end: Any, rate: Any) -> None:
        super().__init__(start, end)
        self.rate = rate

    def prepare(self, source: Source) -> None:
        super().prepare(source)
        self._stated = None if self.rate is None else StatedRate(self.rate, self)

    def test_windows(self, run_pass: Pass) -> Outcome:
        outcome = run_pass(partial(self._measure, self.choose_tick(run_pass)))
        summary = WindowSummary.of(outcome)
        measured = [value for _, value in outcome.pieces]
        parts = components.for_all_windows(measured) if self.pooled else measured[0]
        if self._stated:
            expected = outcome.column("expected")
            parts.append(components.for_count(summary, expected, self.has_end, self.pooled))
        return self._combine(summary, parts)

    def _measure(self, tick: float, task: Task) -> Outcome:
        """Return the components of the task's windows, or their part in the pooled ones."""
        loaded = self.load(task)
        cut = self.cut(loaded, tick, task.cancelled, sort_gaps=True)
        columns = {"summary": cut.table}
        if self._stated:
            cut, columns["expected"] = self._stated.apply(task, loaded, cut)
        measure = components.contribution_of if self.pooled else components.for_each_window
        pieces = [unnumbered(measure(cut, task.cancelled))]
        return Outcome(task.part.samples, columns, set(), pieces=pieces)

    def _combine(self, summary: WindowSummary, parts: list[Component]) -> Outcome:
        """Apply Sidak's correction to the least p-value. A NaN part was not tested."""
        pvalues = np.array([part.pvalue for part in parts])
        min_pvalue = np.fmin.reduce(pvalues)
        n_tested = (pvalues >= 0).sum(axis=0, dtype=np.int8)
        with np.errstate(divide="ignore"):
            pvalue = -np.expm1(n_tested * np.log1p(-min_pvalue))
        is_bound = np.any([part.is_bound for part in parts], axis=0)
        # The departure is that of the most significant component.
        ranks, best, departure = pvalues, min_pvalue, np.zeros(min_pvalue.size)
        if is_bound.any():
            ranks = np.array([part.rank for part in parts])
            best = np.fmin.reduce(ranks)
        for part, rank, offset in zip(parts, ranks, _KIND_OFFSETS, strict=False):
            np.fmax(departure, (rank == best) * (offset + part.kind), out=departure)
        verdict = Verdict(min_pvalue, pvalue, is_bound)
        return self.report(summary, verdict, components=pvalues, departure=departure)

    def describe(self, diagnostics: Diagnostics) -> Description:
        names = tuple(name for name in KINDS if name != "count" or self.rate is not None)
        method = method_of("table, for the least of the components", diagnostics)
        return Description(method, names, _DEPARTURES)


@reducing(lambda x, **options: PoissonTest(**options))
def poisson_test(
    arrivals: ArrayLike,
    *,
    start: Any = None,
    end: Any = None,
    rate: ArrayLike | Callable[[Any], ArrayLike] | None = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test whether events arrive at random and at a constant rate, or at a stated one.

    A Poisson stream has exponential gaps, a rate that does not change, and no memory from
    one gap to the next. This tests all three, and gives one p-value.

    Parameters
    ----------
    %(arrivals)s
    rate : float, array_like or callable, optional
        The arrivals expected in a unit of time, or in a second for dates and durations:
        one value, or one for each sample. A function is a model's intensity. It is called
        with arrays of times of the arrivals' kind, and must give a finite value that is
        not negative for each. By default the rate is constant, and unknown.
    %(batch)s

    Returns
    -------
    ExponentialityResult
        `components` has the p-values of 'gaps', 'rate' and 'dependence', and with a `rate`
        of 'count'. `statistic` is the least of them, and `departure` names it and its kind,
        such as 'rate: rising'. 'dependence' is NaN below nine gaps, which cannot show it.
        `n_events` and `scale` are as from `trend_test`, and
        `resolution` is the tick of the clock, if that mattered.

    Warns
    -----
    SmallSampleWarning
        If a sample has fewer than two arrivals between its start and its end. Its result
        is NaN. With a `rate`, it is instead judged by its count alone.
    TiesWarning
        If more arrivals share a time than the ticks of a clock explain. The result is NaN.

    Notes
    -----
    Given :math:`r` arrivals, the :math:`r + 1` gaps, with both open ends, are a complete
    exponential sample. 'gaps' is their `hazard_test`. 'rate' is that test with the gaps,
    in their order in time, as its spacings. 'dependence' is the lag-1 autocorrelation of
    :math:`e^{-g / \bar g}`, with its mean and variance over all orders of the gaps.
    'count' sets :math:`r` against its Poisson law. They are nearly independent, so with
    :math:`p` the least of :math:`k`, the p-value is :math:`1 - (1 - p)^k`.

    Stamps on the ticks of a clock are each moved to a uniform point of their tick, by draws
    that follow from the data. The first and the last tick are left out.

    An intensity first changes time to its integral, which is found to 1e-6 of a mean gap.
    It may jump, but a peak narrower than a thousandth of the window and a fifth of its gap
    can be missed. If it was fitted to these arrivals, the p-value is too large.

    Examples
    --------
    Explosions in British coal mines became rarer:

    >>> import exponentiality as ex
    >>> days = ex.datasets.load("coal_mining").time
    >>> result = ex.poisson_test(days)
    >>> print(result.departure, result.pvalue < 1e-6)
    rate: falling True

    A rate that drops by two thirds after 39 years explains them:

    >>> import numpy as np
    >>> model = lambda day: np.where(day < 14_250, 3.1, 1.0) / 365.25
    >>> print(ex.poisson_test(days, rate=model).pvalue > 0.05)
    True
    """
    procedure = PoissonTest(start, end, rate)
    return execute(procedure, arrivals, None, axis, nan_policy, keepdims, workers)
