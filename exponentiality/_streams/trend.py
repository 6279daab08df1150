"""Whether the rate of a stream of arrivals drifts."""

from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._core.batch_portable import SMALLEST_P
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
from .procedure import StreamTest, Verdict, method_of
from .windows import NO_TICK, Over, Tally

# The tail that a rising rate pushes each statistic to.
_RISING = {"laplace": GREATER, "military": LESS}
_KERNELS = {
    "laplace": Statistic((("stream_laplace", 0.0),), 2),
    "military": Statistic((("stream_military", 0.0),), 2, details=1),
}
# The deviations by which ticks may shift a statistic. At 5%, one tail then has 6%.
_MOST_SHIFT = 0.1


class TrendTest(StreamTest):
    """Laplace's test, or that of the Military Handbook."""

    name = "trend_test"

    def __init__(self, start: Any, end: Any, statistic: str, tail: int) -> None:
        super().__init__(start, end)
        self._statistic, self._tail = statistic, tail

    def judge(self, over: Over) -> Outcome:
        """Take the stamps as exact, unless their ticks are coarse enough to bias that."""
        tally, values, verdict = self._at_tick(over, NO_TICK)
        count, tick = tally.n_tested, self.choose_tick(over)
        if self.pooled:
            bias = _bias(count, tally.span / tick).sum(keepdims=True) if tick else 0
            coarse = bias > _MOST_SHIFT * np.sqrt(count.sum(keepdims=True))
        else:
            # The military kernel counts the ties, which show how many ticks a window has.
            ties = np.nansum(values[1:], axis=0)
            coarse = ties > 0
            if any_of(coarse):
                ticks = count * (count - ties) / np.maximum(2 * ties, 1)
                coarse &= _bias(count, ticks) > _MOST_SHIFT * np.sqrt(count)
        if any_of(coarse):
            imputed, _, on_ticks = self._at_tick(over, tick)
            pairs = zip((*verdict[1:], *tally), (*on_ticks[1:], *imputed), strict=True)
            for as_exact, other in pairs:
                np.copyto(as_exact, other, where=coarse)
        return self.report(tally, verdict)

    def _at_tick(self, over: Over, tick: float) -> tuple[Tally, Floats, Verdict]:
        outcome = over(partial(self._measure, tick))
        tally, values = Tally.of(outcome), outcome.column("values", float, 1)
        judge = self._laplace if self._statistic == "laplace" else self._military
        return tally, values, judge(tally, values[0])

    def _measure(self, tick: float, task: Task) -> Outcome:
        cut = self.cut(self.load(task), tick, task.cancelled)
        values, _ = values_of(_KERNELS[self._statistic], cut.reached, task.cancelled)
        return Outcome(values.shape[1], {"tally": cut.table, "values": values}, set())

    def _laplace(self, tally: Tally, mean: Floats) -> Verdict:
        """Judge the mean share of its window at which an arrival came."""
        count = tally.n_tested
        if self.pooled:
            used = count > 0
            count, mean, span = count[used], mean[used], tally.span[used]
            # Each arrival weighs as much as its window is long.
            width = np.fmin(span / span.max(initial=0), 1)
            if (width < 1).any():
                return _weighted_laplace(count, mean, width, self._tail)
            total = count.sum(keepdims=True)
            count, mean = total, (count * mean).sum() / np.where(total, total, np.nan)
        found = Sizes(count.astype(np.int64)).pvalues(_mean_of_uniforms, mean, self._tail)
        return Verdict(np.sqrt(12 * count) * (mean - 0.5), *found)

    def _military(self, tally: Tally, value: Floats) -> Verdict:
        count = tally.n_tested
        if self.pooled:
            count, value = count.sum(keepdims=True), np.nansum(value, keepdims=True)
            value[count == 0] = np.nan
        less, greater = gamma.below(count, value / 2), gamma.above(count, value / 2)
        return _from_tails(value, less, greater, self._tail)

    def describe(self, diagnostics: Diagnostics) -> Description:
        return Description(method_of("exact", diagnostics))


def _procedure(
    x: Any, start: Any, end: Any, statistic: Any, alternative: Any
) -> StreamTest:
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
    excess = (count * width * (mean - 0.5)).sum(keepdims=True)
    beyond = upper_tail(abs(excess[0]), width, count)
    less, greater = np.where(excess > 0, [[1 - beyond], [beyond]], [[beyond], [1 - beyond]])
    statistic = excess / np.sqrt((count * width**2).sum() / 12)
    return _from_tails(statistic, less, greater, tail)


def _from_tails(statistic: Floats, less: Floats, greater: Floats, tail: int) -> Verdict:
    pvalue = from_tails(less, greater, tail)
    return Verdict(statistic, np.maximum(pvalue, SMALLEST_P), pvalue < SMALLEST_P)


def _bias(count: Floats, ticks: Floats) -> Floats:
    """Return that of half the military statistic, whose variance is the count, if stamps
    are taken as exact. It is more than the ticks do to Laplace's."""
    ticks = np.maximum(ticks, 1)
    return np.asarray(count * np.log(2 * np.pi * ticks) / (2 * ticks))


@lru_cache(maxsize=1024)
def _mean_of_uniforms(count: int) -> Law:
    # Of the count + 1 spacings, each adds to every arrival that comes after it.
    return simplex_law(lambda rank: (rank - 1) / count, count + 1)
