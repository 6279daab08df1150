"""Whether a stream of arrivals is a Poisson process."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._engine.result import ExponentialityResult, result_of
from exponentiality._types import Axis, NanPolicy

from . import components
from .components import KINDS, Component
from .intensity import StatedRate
from .totals import Totals, Verdict
from .windows import OWN_TICK, Windows

_DEPARTURES = tuple(f"{name}: {kind}" for name, kinds in KINDS.items() for kind in kinds)
_KINDS_BEFORE = np.cumsum([0, *map(len, KINDS.values())])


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
    arrivals : array_like
        When each event happened, in any order: numbers, durations or dates. Dates,
        durations and integers are subtracted exactly.
    start, end : scalar or array_like, optional
        When observation began and ended, of the same kind as `arrivals`: one value, or
        one for each sample. By default they are the first and the last arrival. Through
        `grouped` or `pooled`, each is one value or a column that is constant within a
        group.
    rate : float, array_like or callable, optional
        The arrivals expected in a unit of time, or in a second for dates and durations:
        one value, or one for each sample. A function is a model's intensity. It is called
        with arrays of times of the arrivals' kind, and must give a finite value that is
        not negative for each. By default the rate is constant, and unknown.
    axis : int, tuple of int or None, optional
        The axes that make up one sample; default 0.
    nan_policy : {'propagate', 'omit', 'raise'}, optional
        A sample that holds NaN or NaT gives NaN (default), is tested without it, or
        raises `ValueError`. Masked entries are always left out.
    keepdims : bool, optional
        Whether to keep the sample's axes in the result, with length one.
    workers : int, optional
        Threads to use, or -1 for all cores; default 1. It never changes a result.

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
    windows = Windows(arrivals, start, end, axis, nan_policy, keepdims, workers)
    stated = None if rate is None else StatedRate(rate, windows)
    totals = Totals(windows)
    outcome = (_judge_all if windows.pooled else _judge_each)(windows, stated, totals)
    fields = totals.fields(
        outcome.verdict,
        "table, for the least of the components",
        "poisson_test",
        components.FEWEST_GAPS - 1,
        components=dict(zip(KINDS, outcome.pvalues, strict=False)),
        departure=outcome.departure,
        departures=_DEPARTURES,
    )
    return result_of(fields)


poisson_test.__module__ = "exponentiality"


class _Outcome:
    def __init__(self, count: int, stated: StatedRate | None) -> None:
        table = np.empty((3 + len(KINDS) - (stated is None), count))
        self.verdict = Verdict(table[0], table[1], np.empty(count, bool))
        self.departure, self.pvalues = table[2], table[3:]

    def fill(self, span: slice, parts: list[Component]) -> None:
        """A part that is NaN was not tested."""
        least, pvalue = self.verdict.statistic[span], self.verdict.pvalue[span]
        is_bound = self.verdict.is_bound[span]
        pvalues, departure = self.pvalues[:, span], self.departure[span]
        np.stack([part.pvalue for part in parts], out=pvalues)
        np.fmin.reduce(pvalues, out=least)
        tested = (pvalues >= 0).sum(axis=0, dtype=np.int8)
        with np.errstate(divide="ignore"):
            np.negative(np.expm1(tested * np.log1p(-least)), out=pvalue)
        np.any([part.is_bound for part in parts], axis=0, out=is_bound)
        ranks, first = pvalues, least
        if is_bound.any():
            ranks = np.array([part.rank for part in parts])
            first = np.fmin.reduce(ranks)
        departure[:] = 0
        for part, rank, before in zip(parts, ranks, _KINDS_BEFORE, strict=False):
            np.fmax(departure, (rank == first) * (before + part.kind), out=departure)


def _judge_each(windows: Windows, stated: StatedRate | None, totals: Totals) -> _Outcome:
    outcome = _Outcome(windows.source.count, stated)

    def work(span: slice, stop: bytearray) -> None:
        loaded, count = windows.load(span), []
        cut = windows.cut(loaded, OWN_TICK, stop, gaps=True)
        totals.note(span, cut)
        if stated:
            cut, expected = stated.apply(span, loaded, cut, stop)
            count = [components.count_of(cut.tally, expected, windows)]
        outcome.fill(span, components.of_each(cut, stop) + count)

    windows.run(work)
    return outcome


def _judge_all(windows: Windows, stated: StatedRate | None, totals: Totals) -> _Outcome:
    tick, expected = windows.choose_tick(), np.empty(windows.source.count)

    def work(span: slice, stop: bytearray) -> components.Contribution:
        loaded = windows.load(span)
        cut = windows.cut(loaded, tick, stop, gaps=True)
        totals.note(span, cut)
        if stated:
            cut, expected[span] = stated.apply(span, loaded, cut, stop)
        return components.contribution_of(cut, stop)

    parts, outcome = components.of_all(windows.run(work)), _Outcome(1, stated)
    if stated:
        parts.append(components.count_of(totals.of_each, expected, windows))
    outcome.fill(slice(1), parts)
    return outcome
