"""Tests a stream of arrivals for a trend in its rate.

Laplace's test is the score test against a log-linear intensity, and the Military Handbook's
is that against a power law. Both have exact null laws, given the number of arrivals
(NIST/SEMATECH e-Handbook, section 8.2.3.4). Pooled windows add their scores, and each keeps
its own rate.

Timestamps are taken as exact unless the clock's ticks would bias the statistic. The p-value
is then that of times imputed uniformly in their ticks.
"""

from functools import lru_cache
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
from exponentiality._input.counts import Counts
from exponentiality._null import gamma
from exponentiality._null.law import BOTH, GREATER, LESS, Law, from_tails
from exponentiality._null.simplex import simplex_law
from exponentiality._null.uniform_sums import upper_tail
from exponentiality._types import Axis, Flags, Floats, NanPolicy

from .bursts import (
    Dispersion,
    blocks_of,
    dispersion_terms,
    method_suffix,
    read_dispersion,
)
from .change_point import ChangeTest
from .cutting import Gaps, WindowSummary
from .passes import Pass
from .piles import may_have_piles
from .procedure import StreamTest, method_of
from .scores import Score, score_from, score_of
from .trend_counts import CountTrendTest
from .verdicts import Verdict, floored, summed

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

    def __init__(
        self, statistic: str, tail: int, dispersion: float | None, **options: Any
    ) -> None:
        super().__init__(**options)
        self._statistic, self._tail, self._dispersion = statistic, tail, dispersion
        self.allows_bursts = dispersion != 1

    def test_streams(self, run_pass: Pass) -> Outcome:
        """Test the times as given, and again as they were recorded where that matters."""
        load = self.loader()
        outcome = run_pass(
            lambda task: self._measure(task, self.as_given(task, load(task)))
        )
        summary, verdict = WindowSummary.of(outcome), self._verdict(outcome)
        tick = self.choose_tick(run_pass)
        is_stated = self.tick > 0 or self.dead_time is not None or self.allows_bursts
        is_coarse = is_stated | self._is_coarse(
            summary, outcome.column("values", float, 1), tick
        )
        is_doubtful = is_coarse | may_have_piles(summary, self.has_start, self.pooled)
        if not any_of(is_doubtful):
            return self.report(summary, verdict)
        chosen: Any = slice(None) if is_doubtful.all() else np.flatnonzero(is_doubtful)

        def measure_again(task: Task) -> Outcome:
            loaded = load(task) if is_doubtful.all() else load(task).take(chosen)
            return self._measure(task, self.gaps(task, loaded, tick))

        outcome = self.measure(run_pass, measure_again)
        recorded, other = WindowSummary.of(outcome), self._verdict(outcome)
        # The statistic stays that of the times as given, unless other arrivals now count.
        is_changed = summed(recorded.inside > summary.inside[chosen], self.pooled) > 0
        is_changed |= self.dead_time is not None
        if self.has_start and not self.pooled:
            # Arrivals at the start that may be a pile are never just left out.
            is_changed |= (recorded.excess_ties > 0) & (recorded.tick == 0)
        verdict.statistic[chosen] = np.where(
            is_changed, other.statistic, verdict.statistic[chosen]
        )
        for exact, new in zip(
            (*verdict[1:], *summary), (*other[1:], *recorded), strict=True
        ):
            exact[chosen] = np.where(is_coarse[chosen] | is_changed, new, exact[chosen])
        return self.report(summary, verdict)

    def _is_coarse(self, summary: WindowSummary, values: Floats, tick: float) -> Flags:
        """Return where ticks would bias the statistic, from the timestamps as given."""
        count = summary.n_tested
        if self.pooled:
            bias = _tick_bias(count, summary.span / tick).sum(keepdims=True) if tick else 0
            return np.asarray(bias > _MAX_BIAS * np.sqrt(count.sum(keepdims=True)))
        # The military kernel also counts ties. As in the birthday problem, they give an
        # estimate of the number of ticks in the window.
        ties = np.nansum(values[1:], axis=0)
        is_coarse: Flags = ties > 0
        if any_of(is_coarse):
            n_ticks = count * (count - ties) / np.maximum(2 * ties, 1)
            is_coarse &= _tick_bias(count, n_ticks) > _MAX_BIAS * np.sqrt(count)
        return is_coarse

    def _measure(self, task: Task, cut: Gaps) -> Outcome:
        """Return the summary and the kernel's values for each of the task's windows."""
        values, _ = values_of(_KERNELS[self._statistic], cut.gap_ends, task.cancelled)
        columns = {"summary": cut.table, "values": values}
        if self.allows_bursts:
            blocks = blocks_of(cut)
            columns["dispersion"] = dispersion_terms(blocks)
            columns["score"] = np.array(score_of(blocks, self._statistic))
        return Outcome(values.shape[1], columns, set())

    def _verdict(self, outcome: Outcome) -> Verdict:
        summary, values = WindowSummary.of(outcome), outcome.column("values", float, 1)
        test = self._laplace if self._statistic == "laplace" else self._military
        verdict = test(summary, values[0])
        if not self.allows_bursts:
            return verdict
        terms = outcome.column("dispersion", float, 3)
        dispersion = Dispersion.of(self._dispersion, terms, self.pooled)
        # The short gaps of a burst would sway the logarithms, so the score is of blocks.
        rows, value = outcome.column("score", float, 4), verdict.statistic
        score = score_from(rows, self._statistic, summary.half_window, self.pooled)
        if self._statistic == "military":
            return Verdict(
                value / dispersion.factor, *dispersion.pvalues(score, self._tail)
            )
        if self._dispersion is not None:
            score = Score(value, 1 + 0 * value, 0 * value, 0 * value)
        return Verdict(
            value / np.sqrt(dispersion.factor), *dispersion.pvalues(score, self._tail)
        )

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
        law = "approximate gamma law" if self.allows_bursts else "exact"
        return Description(
            method_of(law, diagnostics) + method_suffix(self._dispersion),
            calibration=self.calibration(self._statistic, self._dispersion),
        )


def _procedure(
    x: Any, statistic: Any, alternative: Any, dispersion: Any, **options: Any
) -> StreamTest | CountTrendTest:
    """Check the options of `trend_test`, and return the procedure that they choose."""
    arguments.choice(statistic, "statistic", [*_RISING, "change"])
    tails = {"two-sided": BOTH}
    if rising := _RISING.get(statistic):
        tails |= {"less": LESS, "greater": GREATER}
        tails |= {"increasing": rising, "decreasing": -rising}
    tail = tails[arguments.choice(alternative, "alternative", tails)]
    stated = read_dispersion(dispersion)
    if isinstance(x, Counts):
        return CountTrendTest(statistic, tail, stated, **options)
    return (
        TrendTest(statistic, tail, stated, **options)
        if rising
        else ChangeTest(stated, **options)
    )


@reducing(_procedure)
def trend_test(
    arrivals: ArrayLike | Counts,
    *,
    start: Any = None,
    end: Any = None,
    statistic: Literal["laplace", "military", "change"] = "laplace",
    alternative: Literal[
        "two-sided", "less", "greater", "increasing", "decreasing"
    ] = "two-sided",
    dispersion: float | Literal["estimate"] = 1.0,
    resolution: Any = "auto",
    dead_time: Any = None,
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
    dispersion : float or 'estimate', optional
        The variance of a long count over its mean: 1 (default) for a Poisson stream, and
        more for one that comes in bursts. 'estimate' needs about 30 events or intervals.
    %(clock)s
    %(batch)s

    Returns
    -------
    ExponentialityResult
        `n_events` counts the arrivals between the start and the end. `scale` is the span,
        or the live time, over the number of arrivals after the start; in seconds for
        dates. With 'change', `location` is the last arrival before the change, in the
        arrivals' own type. For `Counts`, `nobs` is the number of intervals, and `location`
        is the `time` of the first one after the change, or else the exposure before it.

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

    For `Counts`, each event has the mean score of its interval, and the p-value is an
    approximation. A `dispersion` divides the statistic, or Laplace's by its root. It is
    estimated from the successive differences of the counts in up to 40 blocks, which a
    change in the rate hardly inflates.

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
    procedure = _procedure(
        arrivals,
        statistic,
        alternative,
        dispersion,
        start=start,
        end=end,
        resolution=resolution,
        dead_time=dead_time,
    )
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
