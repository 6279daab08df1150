"""Tests whose statistic is a weighted mean of the spacings, and so has exact p-values."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from exponentiality._core.batch_portable import BULK, SMALLEST_GAPS
from exponentiality._engine.declaration import Bootstrapped, Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER, LESS, Law, normal_law
from exponentiality._null.simplex import MAX_WEIGHTS, simplex_law
from exponentiality._types import Alternative, Axis, Events, Floats, Method, NanPolicy

from .registry import catalogued, tunable


@tunable
def _ndse(censoring: Literal["ttt", "ipcw"]) -> Declaration:
    if arguments.choice(censoring, "censoring", ("ttt", "ipcw")) == "ipcw":
        return Bootstrapped(
            "ndse",
            minimum=3,
            ifr=LESS,
            kernel="ndse_ipcw",
            studentized="ndse_ipcw_studentized",
            asymptotic=lambda n: normal_law(0, 1),
            undefined_by="all its failures at zero, or no variance",
        )
    return Declaration(
        "ndse",
        minimum=3,
        ifr=LESS,
        exact=lambda n: simplex_law(
            lambda r: 1 - (r - 1) * (r - 2) * (3 / ((n - 1) * (n - 2))), n
        ),
        asymptotic=lambda n: normal_law(0, 4 / (5 * n)),
        influence=lambda x: math.exp(-2 * x),
    )


@catalogued(_ndse)
def ndse_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    censoring: Literal["ttt", "ipcw"] = "ttt",
) -> ExponentialityResult:
    r"""Test exponentiality by the normalized dynamic survival extropy (NDSE).

    Only an exponential distribution has a constant NDSE [1]_. The test compares the mean
    lifetime with three times the mean of the shortest of three, and is strong against
    a rising or falling failure rate.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s
    censoring : {'ttt', 'ipcw'}, optional
        'ttt' (default) tests the total time on test. 'ipcw' is the statistic of [1]_,
        which weights failures by their inverse probability of censoring. Its p-value
        is a conditional bootstrap, whose size and seed a `MonteCarloMethod` sets. Its
        asymptotic test does not hold its level, and warns.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac1n \sum_{i=1}^n \left(1 - \frac{9 (n-i)(n-i-1)}{(n-1)(n-2)}\right) y_i,

    for :math:`n \ge 3`. An increasing failure rate makes it negative. The default
    p-value is exact. ``method='asymptotic'`` uses the limit :math:`N(0, 4/(5n))`.

    References
    ----------
    .. [1] G. Kandpal and N. Gupta, "A goodness-of-fit test for testing exponentiality
       based on normalized dynamic survival extropy".

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.ndse_test(x, alternative="ifr")
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    -0.2455 0.08

    Censored data:

    >>> data = ex.datasets.load("locomotive")
    >>> result = ex.ndse_test(data.time, event=data.event, alternative="ifr")
    >>> print(result.n_events, result.nobs, f"{result.pvalue:.2g}")
    37 96 2.8e-06
    """
    declared = _ndse(censoring=censoring)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers, alternative)


_GINI = Declaration(
    "gini",
    ifr=LESS,
    exact=lambda n: simplex_law(lambda r: (n - r) / (n - 1), n),
    influence=lambda x: math.exp(-x),
)


@catalogued(_GINI)
def gini_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by Gini's index.

    The index of an exponential distribution is 1/2 [1]_. The test is equivalent to
    Hollander and Proschan's 1975 test against distributions that are new better than
    used in expectation.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac{1}{n(n-1)} \sum_{i=1}^n (2i - n - 1) y_i.

    An increasing failure rate makes it small. The default p-value is exact.

    References
    ----------
    .. [1] M. H. Gail and J. L. Gastwirth, "A scale-free goodness-of-fit test for the
       exponential distribution based on the Gini statistic", Journal of the Royal
       Statistical Society B 40 (1978), 350-357.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.gini_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.4411 0.28
    """
    return run(_GINI, x, event, method, axis, nan_policy, keepdims, workers, alternative)


def _mean_entropy(r: Floats) -> Floats:
    """Return twice the mean of j ln j over j = 1..r, for r ascending from 1."""
    # The expansion is good to 1e-15 from r = 30.
    inverse = 1 / r
    squared = inverse * inverse
    mean: Floats = (r + 1 + inverse / 6) * np.log(r) - 0.5 * r
    mean += inverse * (
        0.4975089540675685 + (1 / 360 - (1 / 2520 - squared / 5040) * squared) * squared
    )
    mean[:30] = _FIRST_MEANS
    return mean


_RANKS = np.arange(1.0, MAX_WEIGHTS + 1)
_FIRST_MEANS = 2 * np.cumsum(_RANKS[:30] * np.log(_RANKS[:30])) / _RANKS[:30]
_MEANS = _mean_entropy(_RANKS)


def _kochar_weight(r: Floats, n: int) -> Floats:
    """Return the mean score of the r largest values, scaled as in the statistic."""
    entropy = _MEANS[:n] if n <= MAX_WEIGHTS else _mean_entropy(r)
    scale = math.sqrt(108 * n / 17)
    return ((r + 1) * (1 + math.log(n + 1)) - entropy) * (scale / (n + 1)) - scale


_KOCHAR = Declaration(
    "kochar",
    ifr=GREATER,
    exact=lambda n: simplex_law(lambda r: _kochar_weight(r, n), n),
    influence=lambda x: (2 + x) * math.exp(-x),
)


@catalogued(_KOCHAR)
def kochar_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality against a monotone failure rate average.

    Kochar's test [1]_ weights the ordered lifetimes to detect a failure rate that rises
    or falls on average.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \sqrt{\frac{108}{17 n}} \sum_{i=1}^n (2 v_i (1 - \ln v_i) - 1) y_i,

    where :math:`v_i = 1 - i/(n+1)`. An increasing failure rate makes it large. The
    default p-value is exact.

    References
    ----------
    .. [1] S. C. Kochar, "Testing exponentiality against monotone failure rate average",
       Communications in Statistics - Theory and Methods 14 (1985), 381-392.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.kochar_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    1.6160 0.45
    """
    return run(_KOCHAR, x, event, method, axis, nan_policy, keepdims, workers, alternative)


@tunable
def _lorenz(p: float) -> Declaration:
    p = arguments.within(arguments.fraction(p, "p"), "p", 1e-12, 1)
    # This is the kernel's allowance for rounding, by which 100 * 0.29 counts as 29.
    nudge = 1 + 1e-12
    fewest = math.ceil(1 / (p * nudge))

    def exact(n: int) -> Law:
        rest = max(n - int(n * p * nudge), 1)
        return simplex_law(lambda r: 1 - rest / r, n, first=rest + 1)

    return Declaration(
        "lorenz",
        sensitivity=SMALLEST_GAPS if p < 0.25 else BULK,
        minimum=max(fewest, 2),
        ifr=GREATER,
        tuning=p,
        exact=exact,
        influence=lambda x: min(x, -math.log1p(-p)),
    )


@catalogued(_lorenz)
def lorenz_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    p: float = 0.5,
) -> ExponentialityResult:
    r"""Test exponentiality by a point on the Lorenz curve.

    Gail and Gastwirth's test [1]_ takes the share of the total time that belongs to the
    shortest lives.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s
    p : float, optional
        The fraction of the sample counted as shortest, between 0 and 1; default 0.5.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac1n \sum_{i \le \lfloor np \rfloor} y_i,

    for :math:`np \ge 1`. An increasing failure rate makes it large. The default
    p-value is exact.

    References
    ----------
    .. [1] M. H. Gail and J. L. Gastwirth, "A scale-free goodness-of-fit test for the
       exponential distribution based on the Lorenz curve", Journal of the American
       Statistical Association 73 (1978), 787-793.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.lorenz_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.1994 0.14
    """
    declared = _lorenz(p=p)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers, alternative)
