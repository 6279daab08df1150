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
from exponentiality._input.coercion import any_of
from exponentiality._input.counts import Counts
from exponentiality._types import Axis, Floats, NanPolicy

from . import components
from .components import Component
from .cutting import WindowSummary
from .intensity import MIN_PANELS, StatedRate
from .offsets import Windows
from .passes import Pass
from .poisson_counts import PoissonCountTest, pearson_moments
from .procedure import StreamTest, method_of
from .ticks import counts_in_ticks
from .verdicts import summed

# From this mean count a tick, the counts are tested for their dispersion. Below it, the
# test of the gaps sees as much.
_MIN_COUNT_FOR_DISPERSION = 0.5
# From this one on, nearly all the gaps are imputed, and to test them would only cost power.
_MAX_COUNT_FOR_GAPS = 10


class PoissonTest(StreamTest):
    """The procedure of `poisson_test` for timestamps."""

    name, minimum = "poisson_test", components.MIN_GAPS - 1
    per_sample_options = *StreamTest.per_sample_options, "rate"

    def __init__(self, rate: Any, **options: Any) -> None:
        super().__init__(**options)
        self.rate = rate

    def prepare(self, source: Source) -> None:
        super().prepare(source)
        if self.pooled and source.count > 1 and self.rate is not None and not self.has_end:
            raise ValueError(
                "Pooled, poisson_test needs each unit's `end` to test a `rate`. Its last "
                "arrival would leave out the wait that followed, which adds up over units."
            )
        self._stated = None if self.rate is None else StatedRate(self.rate, self)

    def samples_per_task(self, n: int) -> int:
        # Each window's integral starts from so many panels, which take memory as rows do.
        return super().samples_per_task(
            n + MIN_PANELS * (callable(self.rate) and not self.pooled)
        )

    def discount_ends(self, loaded: Windows, summary: WindowSummary) -> None:
        if self._stated:
            self._stated.discount_ends(loaded, summary)

    def test_streams(self, run_pass: Pass) -> Outcome:
        outcome = self.measure(run_pass, partial(self._measure, self.choose_tick(run_pass)))
        summary = WindowSummary.of(outcome)
        measured = [value for _, value in outcome.pieces]
        parts = components.for_all_windows(measured) if self.pooled else measured[0]
        if self._stated:
            parts["count"] = self._count(outcome, summary)
            is_impossible = summed(outcome.column("impossible"), self.pooled) > 0
            parts["rate"] = parts["rate"].refuted_where(is_impossible)
        parts["dispersion"] = components.untested(1 if self.pooled else outcome.count)
        if "moments" in outcome.columns:
            events, n_ticks = summed(
                np.array([summary.n_tested, summary.n_ticks]), self.pooled
            )
            dispersion = components.for_dispersion(outcome.columns["moments"], self.pooled)
            parts["dispersion"] = dispersion.only_where(
                events >= _MIN_COUNT_FOR_DISPERSION * n_ticks
            )
            is_busy = (events >= _MAX_COUNT_FOR_GAPS * n_ticks) & (dispersion.pvalue >= 0)
            parts["gaps"] = parts["gaps"].only_where(~is_busy)
        verdict, details = components.combined(parts)
        reported = self.report(summary, verdict, **details)
        if any_of(parts["dispersion"].pvalue >= 0):
            reported.diagnostics.add("shared_ticks")
        return reported

    def _count(self, outcome: Outcome, summary: WindowSummary) -> Component:
        """Return the component that sets the number of arrivals against the stated rate."""
        expected = np.where(summary.gaps > 0, outcome.column("expected"), np.nan)
        # Without an `end`, the last arrival closes the window, and counts too.
        count = summary.n_tested + (not self.has_end)
        if self.dead_time is not None:
            count = summary.after_start
        return components.for_count(count, expected, self.has_end, self.pooled)

    def _measure(self, tick: float, task: Task) -> Outcome:
        """Return the components of the task's windows, or their part in the pooled ones."""
        loaded = self.load(task)
        cut = self.gaps(task, loaded, tick, sort_gaps=True)
        columns: dict[str, Floats] = {"summary": cut.table}
        if cut.live is None and any_of(cut.summary.tick):
            n_ticks = cut.summary.n_ticks
            is_shared = cut.summary.n_tested >= _MIN_COUNT_FOR_DISPERSION * n_ticks
            if any_of(is_shared := is_shared & (n_ticks > 1)):
                ticks = counts_in_ticks(cut, is_shared)
                if self._stated:
                    ticks = self._stated.expected_in(task, loaded, cut, ticks)
                columns["moments"] = pearson_moments(ticks)
        if self._stated:
            cut, stated = self._stated.apply(task, loaded, cut)
            columns |= stated
        measure = components.contribution_of if self.pooled else components.for_each_window
        pieces = [unnumbered(measure(cut, task.cancelled))]
        return Outcome(task.part.samples, columns, set(), pieces=pieces)

    def describe(self, diagnostics: Diagnostics) -> Description:
        names = "gaps", "rate", "dependence", *["count"] * (self.rate is not None)
        if diagnostics & {"shared_ticks", "not_computed"}:
            names += ("dispersion",)
        method = method_of("table, for the least of the components", diagnostics)
        return Description(
            method,
            names,
            components.ALL_DEPARTURES,
            calibration=self.calibration("poisson"),
        )

    def assemble(self, outcome: Outcome) -> ExponentialityResult:
        # Dask takes the number of rows from a batch of no samples.
        outcome.columns["components"] = outcome.column(
            "components", float, 4 + (self.rate is not None)
        )
        return super().assemble(outcome)


def _procedure(x: Any, **options: Any) -> PoissonTest | PoissonCountTest:
    return (PoissonCountTest if isinstance(x, Counts) else PoissonTest)(**options)


@reducing(_procedure)
def poisson_test(
    arrivals: ArrayLike | Counts,
    *,
    start: Any = None,
    end: Any = None,
    rate: ArrayLike | Callable[[Any], ArrayLike] | None = None,
    resolution: Any = "auto",
    dead_time: Any = None,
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
        not negative for each. Dates with a time zone come as a pandas index in local time.
        By default the rate is constant, and unknown.
    %(clock)s
    %(batch)s

    Returns
    -------
    ExponentialityResult
        `components` has the p-values of 'gaps', 'rate' and 'dependence'; with a `rate`, of
        'count'; and where arrivals share ticks, of 'dispersion'. For `Counts`, that takes
        the place of 'gaps'. `statistic` is the least of them, and `departure` names it and
        its kind, such as 'rate: rising'. A component that a sample cannot show is NaN, as
        'dependence' is below nine gaps. `n_events` and `scale` are as from `trend_test`,
        and `resolution` is the tick of the clock, if that mattered.

    Warns
    -----
    SmallSampleWarning
        If a sample has fewer than two arrivals between its start and its end, or one
        interval. Its result is NaN. With a `rate`, it is instead judged by its count alone.
    TiesWarning
        If more arrivals share a time than the ticks of a clock explain. The result is NaN.
    RuntimeWarning
        If a sample of a batch has a gap shorter than `dead_time`. Its result is NaN. For
        a single result, that is a `ValueError`.

    Notes
    -----
    Given :math:`r` arrivals, the :math:`r + 1` gaps, with both open ends, are a complete
    exponential sample. 'gaps' is their `hazard_test`. 'rate' is that test with the gaps,
    in their order in time, as its spacings. 'dependence' is the lag-1 autocorrelation of
    :math:`e^{-g / \bar g}`, with its mean and variance over all orders of the gaps.
    'count' sets :math:`r` against its Poisson law. They are nearly independent, so with
    :math:`p` the least of :math:`k`, the p-value is :math:`1 - (1 - p)^k`.

    Stamps on the ticks of a clock are each moved to a uniform point of their tick, by draws
    that follow from the data. The first and the last tick are left out, unless they hold
    more than a whole tick could explain. 'dispersion' is Pearson's statistic of the counts
    in ticks or intervals, with a gamma law that has its exact moments.

    An intensity first changes time to its integral, which is found to 1e-6 of a mean gap.
    It may jump, but a peak narrower than a thousandth of the window and a fifth of its gap
    can be missed. If it was fitted to these arrivals, the p-value is too large. An event
    at a time when it is 0 gives a p-value of 0.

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
    procedure = _procedure(
        arrivals,
        start=start,
        end=end,
        rate=rate,
        resolution=resolution,
        dead_time=dead_time,
    )
    return execute(procedure, arrivals, None, axis, nan_policy, keepdims, workers)
