"""Whether the rate of a stream of arrivals drifts."""

from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._core.batch_portable import SMALLEST_P
from exponentiality._core.threads import TASK_COST, run_tasks
from exponentiality._engine.groups import Groups
from exponentiality._engine.request import NAN_POLICIES
from exponentiality._engine.result import ExponentialityResult, Fields, read_only, result_of
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.source import Part, Slices, Source
from exponentiality._input import arguments
from exponentiality._input.arrivals import Stream, read_arrivals
from exponentiality._input.columns import Columns
from exponentiality._input.instants import Instants
from exponentiality._input.labels import check_labels, labels_of, labels_of_samples
from exponentiality._input.observations import Observations, is_nan
from exponentiality._notices import SmallSampleWarning, TiesWarning, warn
from exponentiality._null.law import BOTH, GREATER, LESS, Law, from_tails
from exponentiality._null.simplex import simplex_law
from exponentiality._types import Axis, Flags, Floats, Integers, NanPolicy

# The tail that a rising rate pushes each statistic to.
_RISING = {"laplace": GREATER, "military": LESS}
# As `Instants`, but floats need no fine parts.
_Times: TypeAlias = tuple[Floats, Floats | None]


def trend_test(
    arrivals: ArrayLike,
    *,
    start: Any = None,
    end: Any = None,
    statistic: Literal["laplace", "military"] = "laplace",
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
    trend. For a repairable system, run this one first.

    Parameters
    ----------
    arrivals : array_like
        When each event happened, in any order: numbers, durations or dates. Dates,
        durations and integers are subtracted exactly.
    start, end : scalar or array_like, optional
        When observation began and ended, of the same kind as `arrivals`: one value, or
        one for each sample. By default they are the first and the last arrival. Through
        `grouped`, each is one value or a column that is constant within a group.
    statistic : {'laplace', 'military'}, optional
        'laplace' (default) suits a rate that changes exponentially with time, and
        'military' one that is a power of the time since `start`.
    alternative : {'two-sided', 'less', 'greater', 'increasing', 'decreasing'}, optional
        'two-sided' (default) gives twice the smaller tail, and 'less' or 'greater' that
        tail of the statistic. The last two choose the tail by the direction of the rate.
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
        `n_events` counts the arrivals strictly between the start and the end. `scale` is
        the span over the number of arrivals after the start; in seconds for dates.

    Warns
    -----
    SmallSampleWarning
        If a sample has no arrival between its start and its end. Its result is NaN.
    TiesWarning
        If so many arrivals share a time that the 'military' statistic loses its level.

    Notes
    -----
    Under a constant rate, the :math:`r` arrivals are uniform. With :math:`V_i` their
    shares of the span, Laplace's statistic is :math:`\sqrt{12 r}(\bar V - 1/2)`, with the
    exact law of a sum of uniforms. The Military Handbook's is :math:`-2 \sum \ln V_i`,
    which is exactly chi-squared with :math:`2r` degrees of freedom.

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
    """
    rising = _RISING[arguments.choice(statistic, "statistic", _RISING)]
    tails = {"two-sided": BOTH, "less": LESS, "greater": GREATER}
    tails |= {"increasing": rising, "decreasing": -rising}
    tail = tails[arguments.choice(alternative, "alternative", tails)]
    arguments.choice(nan_policy, "nan_policy", NAN_POLICIES)
    threads = arguments.thread_count(workers)
    source: Source
    fine: Source | None = None
    if isinstance(arrivals, GroupedArrivals):
        source, stream = arrivals, arrivals.stream
        if stream.fine is not None:
            fine = arrivals.alike(stream.fine)
    else:
        stream = read_arrivals(arrivals, start, end)
        source = Slices(stream.observations, axis, keepdims)
        if labels_of(start) or labels_of(end):
            _check_labels(stream, axis, arrivals=arrivals, start=start, end=end)
        if stream.fine is not None:
            fine = Slices(Observations(Columns(stream.fine), None), axis, keepdims)
    job = _Job(source, fine, stream, statistic, nan_policy)
    spans = source.spans(lambda n: max(TASK_COST // (8 * max(n, 1)), 1))
    run_tasks(lambda i, _: job.sum_up(spans[i]), len(spans), threads, source.width)
    return result_of(job.fields(tail))


trend_test.__module__ = "exponentiality"


def _check_labels(stream: Stream, axis: Axis, **given: Any) -> None:
    """In a batch, `start` and `end` pair with the samples, and not with their rows."""
    ndim = len(stream.observations.shape)
    axes = arguments.sample_axes(axis, ndim)
    check_labels(**{name: labels_of_samples(v, axes, ndim) for name, v in given.items()})


class GroupedArrivals(Groups):
    def __init__(
        self, arrivals: Any, by: Any, nan_policy: Any, start: Any, end: Any
    ) -> None:
        check_labels(arrivals=arrivals, by=by, start=start, end=end)
        self.stream = read_arrivals(arrivals, start, end)
        super().__init__(self.stream.observations, by, nan_policy, None, keep_rows=True)


class _Job:
    def __init__(
        self,
        source: Source,
        fine: Source | None,
        stream: Stream,
        statistic: str,
        nan_policy: str,
    ) -> None:
        self.source, self.statistic, self.nan_policy = source, statistic, nan_policy
        self.fine, self.ticks = fine, stream.ticks
        self.start = self._for_each(stream.start, "start")
        self.end = self._for_each(stream.end, "end")
        self.total, self.scale = np.full((2, source.count), np.nan)
        self.nobs, self.inside = np.zeros((2, source.count), np.int64)
        self.propagated = np.zeros(source.count, bool)
        self.coarse = False

    def _for_each(self, bound: Instants, name: str) -> _Times:
        spread = self.source.one_for_each
        fine = None if self.fine is None else spread(bound.fine, name)
        return spread(bound.coarse, name), fine

    def sum_up(self, span: slice) -> None:
        times, lengths = _as_runs(self.source.load(span))
        if not times.size:
            return
        firsts = np.cumsum(lengths) - lengths

        def count(flags: Flags) -> Integers:
            counts: Integers = np.add.reduceat(flags, firsts, dtype=np.int64)
            return counts

        fine = None if self.fine is None else _as_runs(self.fine.load(span))[0]
        arrivals = times, fine
        first, start = _end_of(np.fmin, arrivals, firsts, self.start, span)
        last, end = _end_of(np.fmax, arrivals, firsts, self.end, span)
        precedes = self._precedes
        if (precedes(first, start) | precedes(end, last) | precedes(end, start)).any():
            raise ValueError("Every arrival must lie between `start` and `end`.")
        missing = np.isnan(times)
        self.nobs[span] = lengths - count(missing) if missing.any() else lengths
        if self.nan_policy != "omit" and missing.any():
            if self.nan_policy == "raise" and is_nan(times).any():
                raise ValueError("The input contains nan values. Use nan_policy='omit'.")
            self.propagated[span] = count(is_nan(times)) > 0
        with np.errstate(all="ignore"):
            width = self._half_span(start, end)
            share = self._half_span(start, arrivals, lengths)
            share /= width.repeat(lengths)
            if fine is None:
                inside = (share > 0) & (share < 1)
            else:
                # The share of a stamp just short of the end may round to 1.
                inside = (share > 0) & (self._half_span(end, arrivals, lengths) < 0)
            terms = share if self.statistic == "laplace" else np.log(share)
            self.scale[span] = 2 * (width / count(share > 0)) / self.ticks
        self.inside[span] = count(inside)
        self.total[span] = np.add.reduceat(np.where(inside, terms, 0), firsts)
        if self.statistic == "military":
            # Ties at the first time show how many arrivals one tick of the clock holds.
            earliest = np.fmin.reduceat(np.where(inside, share, np.nan), firsts)
            tied = count(share == earliest.repeat(lengths)) - 1
            if ((tied > 2) & (tied > 0.2 * np.sqrt(self.inside[span]))).any():
                self.coarse = True

    def _half_span(self, origin: _Times, to: _Times, lengths: Integers | int = 1) -> Floats:
        """In ticks, from each origin to its run of times. Halved, so as not to overflow."""
        half = to[0] / 2 - (origin[0] / 2).repeat(lengths)
        if origin[1] is None or to[1] is None:
            return half
        return half * self.ticks + (to[1] - origin[1].repeat(lengths)) / 2

    def _precedes(self, a: _Times, b: _Times) -> Flags:
        return a[0] < b[0] if self.fine is None else self._half_span(a, b) > 0

    def fields(self, tail: int) -> Fields:
        count = np.where(self.propagated, 0, self.inside)
        if ((count == 0) & ~self.propagated).any():
            warn(
                "trend_test needs at least 1 arrival between the start and the end. The "
                "result is NaN for each sample that falls short.",
                SmallSampleWarning,
            )
        if self.coarse:
            warn(
                "So many arrivals share a time that the 'military' statistic may reject "
                "too often. Pass finer times, or statistic='laplace'.",
                TiesWarning,
            )
        r = np.where(count > 0, count, np.nan)
        pvalue, is_bound = np.full(r.shape, np.nan), np.zeros(r.shape, bool)
        if self.statistic == "military":
            value = np.where(count > 0, -2 * self.total, np.nan)
            pvalue = from_tails(
                special.chdtr(2 * r, value), special.chdtrc(2 * r, value), tail
            )
            pvalue, is_bound = np.maximum(pvalue, SMALLEST_P), pvalue < SMALLEST_P
        else:
            mean = self.total / r
            value = np.sqrt(12 * r) * (mean - 0.5)
            Sizes(count).look_up(_mean_of_uniforms, mean, tail, pvalue, is_bound)
        arrange = self.source.arrange
        return read_only(
            Fields(
                statistic=arrange(value),
                pvalue=arrange(pvalue),
                nobs=arrange(self.nobs),
                n_events=arrange(self.inside),
                scale=arrange(np.where(count > 0, self.scale, np.nan)),
                pvalue_is_bound=arrange(is_bound),
                resolution=arrange(np.zeros(r.shape)),
                method="exact",
                groups=self.source.groups,
            )
        )


def _end_of(
    extreme: np.ufunc, arrivals: _Times, firsts: Integers, given: _Times, span: slice
) -> tuple[_Times, _Times]:
    """Each sample's first or last arrival, and the bound given or else that again."""
    times, fine = arrivals
    own, default = extreme.reduceat(times, firsts), np.isnan(given[0][span])
    bound = np.where(default, own, given[0][span])
    if fine is None or given[1] is None:
        return (own, None), (bound, None)
    at_end = times == own.repeat(np.diff(firsts, append=times.size))
    own_fine = extreme.reduceat(np.where(at_end, fine, np.nan), firsts)
    # A float stands for every stamp that rounds to it, so it excludes none of those.
    of_float = np.where(bound == own, extreme(own_fine, 0), 0)
    bound_fine = np.where(np.isnan(given[1][span]), of_float, given[1][span])
    return (own, own_fine), (bound, np.where(default, own_fine, bound_fine))


def _as_runs(part: Part) -> tuple[Floats, Integers]:
    """The samples end to end, and their lengths."""
    if part.starts is None or part.lengths is None:
        return part.rows.times.ravel(), np.full(len(part.rows.times), part.width)
    shifts = part.starts - (np.cumsum(part.lengths) - part.lengths)
    rows = shifts.repeat(part.lengths) + np.arange(part.lengths.sum())
    return part.rows.times[rows], part.lengths


@lru_cache(maxsize=1024)
def _mean_of_uniforms(count: int) -> Law:
    # Of the count + 1 spacings, each adds to every arrival that comes after it.
    return simplex_law(lambda rank: (rank - 1) / count, count + 1)
