"""Tests a stream of arrivals for a trend in its rate.

Laplace's test is the score test against a log-linear intensity, and the Military Handbook's
is that against a power law. Both have exact null laws, given the number of arrivals
(NIST/SEMATECH e-Handbook, section 8.2.3.4). Pooled windows add their scores, and each keeps
its own rate.

Timestamps are taken as exact unless the clock's ticks would bias the statistic. The p-value
is then that of times imputed uniformly in their ticks.
"""

from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._core.builds import Statistic
from exponentiality._engine.executor import execute
from exponentiality._engine.kernels import values_of
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.procedure import Task, reducing
from exponentiality._engine.result import Description, ExponentialityResult
from exponentiality._engine.sizes import Sizes
from exponentiality._input import arguments
from exponentiality._input.coercion import any_of
from exponentiality._null import gamma
from exponentiality._null.law import BOTH, GREATER, LESS, Law, from_tails
from exponentiality._null.simplex import simplex_law
from exponentiality._null.uniform_sums import upper_tail
from exponentiality._types import Axis, Floats, NanPolicy

from .change_point import ChangeTest
from .procedure import StreamTest, Verdict, floored, method_of
from .windows import NO_TICK, Pass, WindowSummary

# The tail that a rising rate pushes each statistic to.
_RISING = {"laplace": GREATER, "military": LESS}
_KERNELS = {
    "laplace": Statistic((("stream_laplace", 0.0),), 2),
    "military": Statistic((("stream_military", 0.0),), 2, details=1),
}
# Ticks may bias a statistic by so many standard deviations. A 5% tail then has 6%.
_MAX_BIAS = 0.1


class TrendTest(StreamTest):
    """The procedure of Laplace's test, or of the Military Handbook's."""

    name = "trend_test"

    def __init__(self, start: Any, end: Any, statistic: str, tail: int) -> None:
        super().__init__(start, end)
        self._statistic, self._tail = statistic, tail

    def test_windows(self, run_pass: Pass) -> Outcome:
        """Test the times as given, and again after imputation where ticks bias them."""
        summary, values, verdict = self._at_tick(run_pass, NO_TICK)
        count, tick = summary.n_tested, self.choose_tick(run_pass)
        if self.pooled:
            bias = _tick_bias(count, summary.span / tick).sum(keepdims=True) if tick else 0
            is_coarse = bias > _MAX_BIAS * np.sqrt(count.sum(keepdims=True))
        else:
            # The military kernel also counts ties. As in the birthday problem, they give an
            # estimate of the number of ticks in the window.
            ties = np.nansum(values[1:], axis=0)
            is_coarse = ties > 0
            if any_of(is_coarse):
                n_ticks = count * (count - ties) / np.maximum(2 * ties, 1)
                is_coarse &= _tick_bias(count, n_ticks) > _MAX_BIAS * np.sqrt(count)
        if any_of(is_coarse):
            imputed, _, on_ticks = self._at_tick(run_pass, tick)
            # The statistic stays that of the times as given.
            pairs = zip((*verdict[1:], *summary), (*on_ticks[1:], *imputed), strict=True)
            for as_exact, other in pairs:
                np.copyto(as_exact, other, where=is_coarse)
        return self.report(summary, verdict)

    def _at_tick(
        self, run_pass: Pass, tick: float
    ) -> tuple[WindowSummary, Floats, Verdict]:
        """Return the summary, the kernel's values and the test, with times at this tick."""
        outcome = run_pass(partial(self._measure, tick))
        summary, values = WindowSummary.of(outcome), outcome.column("values", float, 1)
        test = self._laplace if self._statistic == "laplace" else self._military
        return summary, values, test(summary, values[0])

    def _measure(self, tick: float, task: Task) -> Outcome:
        """Return the summary and the kernel's values for each of the task's windows."""
        cut = self.cut(self.load(task), tick, task.cancelled)
        values, _ = values_of(_KERNELS[self._statistic], cut.gap_ends, task.cancelled)
        return Outcome(values.shape[1], {"summary": cut.table, "values": values}, set())

    def _laplace(self, summary: WindowSummary, mean: Floats) -> Verdict:
        """Return Laplace's test, from the mean arrival time as a fraction of a window."""
        count = summary.n_tested
        if self.pooled:
            used = count > 0
            count, mean, span = count[used], mean[used], summary.span[used]
            # Each arrival is weighted by the length of its window.
            width = np.fmin(span / span.max(initial=0), 1)
            if (width < 1).any():
                return _weighted_laplace(count, mean, width, self._tail)
            total = count.sum(keepdims=True)
            count, mean = total, (count * mean).sum() / np.where(total, total, np.nan)
        found = Sizes(count.astype(np.int64)).pvalues(_mean_of_uniforms, mean, self._tail)
        return Verdict(np.sqrt(12 * count) * (mean - 0.5), *found)

    def _military(self, summary: WindowSummary, value: Floats) -> Verdict:
        """Return the Military Handbook's test, from -2 times the sum of log fractions."""
        count = summary.n_tested
        if self.pooled:
            count, value = count.sum(keepdims=True), np.nansum(value, keepdims=True)
            value[count == 0] = np.nan
        less, greater = gamma.below(count, value / 2), gamma.above(count, value / 2)
        return Verdict(value, *floored(from_tails(less, greater, self._tail)))

    def describe(self, diagnostics: Diagnostics) -> Description:
        return Description(method_of("exact", diagnostics))


def _procedure(
    x: Any, start: Any, end: Any, statistic: Any, alternative: Any
) -> StreamTest:
    """Check the options of `trend_test`, and return the procedure that they choose."""
    arguments.choice(statistic, "statistic", [*_RISING, "change"])
    tails = {"two-sided": BOTH}
    if rising := _RISING.get(statistic):
        tails |= {"less": LESS, "greater": GREATER}
        tails |= {"increasing": rising, "decreasing": -rising}
    tail = tails[arguments.choice(alternative, "alternative", tails)]
    return TrendTest(start, end, statistic, tail) if rising else ChangeTest(start, end)


@reducing(_procedure)
def trend_test(
    arrivals: ArrayLike,
    *,
    start: Any = None,
    end: Any = None,
    statistic: Literal["laplace", "military", "change"] = "laplace",
    alternative: Literal[
        "two-sided", "less", "greater", "increasing", "decreasing"
    ] = "two-sided",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test whether events arrive at a constant rate, against one that drifts.

    The tests of exponentiality sort the gaps between arrivals, and so cannot see a
    trend. This one looks for nothing else; `poisson_test` looks for both.

    Parameters
    ----------
    %(arrivals)s
    statistic : {'laplace', 'military', 'change'}, optional
        'laplace' (default) suits a rate that changes exponentially with time,
        'military' one that is a power of the time since `start`, and 'change' one that
        jumps once.
    alternative : {'two-sided', 'less', 'greater', 'increasing', 'decreasing'}, optional
        'two-sided' (default) gives twice the smaller tail, and 'less' or 'greater' that
        tail of the statistic. The last two choose the tail by the direction of the rate.
        'change' is two-sided only.
    %(batch)s

    Returns
    -------
    ExponentialityResult
        `n_events` counts the arrivals strictly between the start and the end. `scale` is
        the span over the number of arrivals after the start; in seconds for dates. With
        'change', `location` is the last arrival before the change, in the arrivals' own
        type.

    Warns
    -----
    SmallSampleWarning
        If a sample has no arrival between its start and its end. Its result is NaN.
    TiesWarning
        If more arrivals share a time than the ticks of a clock explain, and the
        statistic minds that. The result is NaN.

    Notes
    -----
    Under a constant rate, the :math:`r` arrivals are uniform. With :math:`V_i` their
    shares of the span, Laplace's statistic is :math:`\sqrt{12 r}(\bar V - 1/2)`, with the
    exact law of a sum of uniforms. The Military Handbook's is :math:`-2 \sum \ln V_i`,
    which is exactly chi-squared with :math:`2r` degrees of freedom. 'change' is the
    likelihood ratio of `changepoint_test`, with the gaps in their order in time as its
    spacings. Its p-value allows for the ticks of a clock as that of `poisson_test` does.

    References
    ----------
    .. [1] NIST/SEMATECH e-Handbook of Statistical Methods, section 8.2.3.4.

    Examples
    --------
    >>> import exponentiality as ex
    >>> hours = [5, 40, 43, 175, 389, 712, 747, 795, 1299, 1478]
    >>> result = ex.trend_test(
    ...     hours, start=0, end=1500, statistic="military", alternative="decreasing"
    ... )
    >>> print(f"{result.statistic:.2f} {result.pvalue:.3f}")
    37.23 0.011

    Explosions in British coal mines became rarer after 1890:

    >>> import numpy as np
    >>> days = ex.datasets.load("coal_mining").time.astype(int)
    >>> result = ex.trend_test(np.datetime64("1851-03-15") + days, statistic="change")
    >>> print(result.location, result.pvalue < 1e-8)
    1890-03-10 True
    """
    procedure = _procedure(arrivals, start, end, statistic, alternative)
    return execute(procedure, arrivals, None, axis, nan_policy, keepdims, workers)


def _weighted_laplace(count: Floats, mean: Floats, width: Floats, tail: int) -> Verdict:
    """Return Laplace's test for pooled windows of unequal lengths, by its exact law."""
    excess = (count * width * (mean - 0.5)).sum(keepdims=True)
    beyond = upper_tail(abs(excess[0]), width, count)
    less, greater = np.where(excess > 0, [[1 - beyond], [beyond]], [[beyond], [1 - beyond]])
    statistic = excess / np.sqrt((count * width**2).sum() / 12)
    return Verdict(statistic, *floored(from_tails(less, greater, tail)))


def _tick_bias(count: Floats, n_ticks: Floats) -> Floats:
    """Return the bias of half the military statistic, if so many ticks are taken as exact.

    That half has a variance of `count`. Ticks bias Laplace's statistic less.
    """
    n_ticks = np.maximum(n_ticks, 1)
    return np.asarray(count * np.log(2 * np.pi * n_ticks) / (2 * n_ticks))


@lru_cache(maxsize=1024)
def _mean_of_uniforms(count: int) -> Law:
    """Return the exact law of the mean of `count` uniforms."""
    # Of the count + 1 spacings, each adds to every arrival that comes after it.
    return simplex_law(lambda rank: (rank - 1) / count, count + 1)
