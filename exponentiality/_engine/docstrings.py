"""The parts of docstrings that several public functions share."""

SHARED = {
    "%(data)s": """\
x : array_like, LifeData or scipy.stats.CensoredData
    Lifetimes, or times between failures: finite numbers or durations, none
    negative. If they are rounded, as to whole days, the p-value allows for that.
    `LifeData` also takes counts, left and right truncation, and interval
    censoring. A Dask array gives a lazy result.
event : array_like, optional
    True or 1 where the failure was observed, False or 0 where the time is
    right-censored. It broadcasts with `x`. A censored sample is tested through
    its total time on test. That is exact under Type II censoring, which stops at
    a set failure, and a close approximation under Type I or random censoring.
""",
    "%(lifetimes)s": """\
x : array_like, LifeData or scipy.stats.CensoredData
    Lifetimes, in any form that the tests take. A Dask array gives a lazy result.
event : array_like, optional
    True or 1 for a failure, False or 0 for a right-censored time.
""",
    "%(arrivals)s": """\
arrivals : array_like or Counts
    When each event happened, in any order: numbers, durations or dates. Dates,
    durations and integers are subtracted exactly. `Counts` holds the events in
    intervals instead. A Dask array gives a lazy result.
start, end : scalar or array_like, optional
    When observation began and ended, of the same kind as `arrivals`: one value, or
    one for each sample. By default they are the first and the last arrival. Through
    `grouped` or `pooled`, each is one value or a column that is constant within a
    group. For `Counts`, they extend the grid of its `time`.
""",
    "%(clock)s": """\
resolution : float, duration or 'auto', optional
    The tick of the clock. 'auto' (default) finds it in each sample, and 0 takes the
    times as exact. A time that lies off a stated tick is rounded to it.
dead_time : float, duration or array_like, optional
    How long the detector is blind after each recorded event: one value, or one for
    each sample. Only its live time is tested. On a clock, 0 says that a tick can
    hold at most one event.
""",
    "%(alternative)s": """\
alternative : {'two-sided', 'less', 'greater', 'ifr', 'dfr'}, optional
    'two-sided' (default) gives twice the smaller tail, and 'less' or 'greater'
    that tail of the statistic. 'ifr' and 'dfr' choose the tail to which an
    increasing or a decreasing failure rate pushes it.
""",
    "%(options)s": """\
method : {'auto', 'exact', 'asymptotic'} or scipy.stats.MonteCarloMethod, optional
    How to find the p-value. 'auto' (default) is accurate at every sample size,
    and the same on every call. Every test takes a `MonteCarloMethod`; the Notes
    say which of the others this one has.
%(batch)s
""",
    "%(batch)s": """\
axis : int, tuple of int or None, optional
    The axes that make up one sample; default 0. None takes all values as one.
nan_policy : {'propagate', 'omit', 'raise'}, optional
    A sample that holds NaN gives NaN (default), is taken at its own size
    without it, or raises `ValueError`. Masked entries are always left out.
keepdims : bool, optional
    Whether to keep the sample's axes in the result, with length one.
workers : int, optional
    Threads to use, or -1 for all cores; default 1. It never changes a result.
""",
    "%(window)s": r"""
window : int, optional
    The number of neighbours on each side. The default is :math:`\sqrt n` rounded,
    and less than :math:`n/2`. If it is given, the p-value comes from a fixed-seed
    simulation, run once for each sample size.
""",
    "%(decay)s": """\
a : float, optional
    How fast the weight decays, from 0.01 to 100; default 1. With another value
    than the default, the p-value comes from a fixed-seed simulation, run once for
    each sample size.
""",
    "%(returns)s": """\
Returns
-------
ExponentialityResult
    It unpacks as ``statistic, pvalue``, and also has `nobs`, `n_events`,
    `scale` (the fitted mean life, or MTBF), `resolution`, `rounding`, `method`
    and `pvalue_is_bound`.

Warns
-----
SmallSampleWarning
    If a sample has too few failures, or only zeros. Its result is NaN.
TiesWarning
    If zeros or ties that no grid explains leave the statistic undefined, or would
    make the p-value wrong. The result is NaN.
RuntimeWarning
    If most units leave within a step of the grid, when the result is NaN; or if
    intervals are so wide that the test has little power.
""",
    "%(notation)s": r"""
The ordered sample is :math:`x_1 \le \dots \le x_n`, and :math:`y_i = x_i / \bar x`.
""",
}
