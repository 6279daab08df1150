"""Tests that compare the dispersion of the sample with its mean."""

from __future__ import annotations

import math

from exponentiality._core.batch_portable import BULK, FIRST_TIME, SMALLEST_TIMES
from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER, LESS, normal_law
from exponentiality._null.simplex import range_ratio_law
from exponentiality._null.surfaces import NormalLimit
from exponentiality._null.table import Table
from exponentiality._null.tails import TailModel, normal_quantiles
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .registry import catalogued, tunable


def _surface(mean: float) -> NormalLimit:
    """Return the surface of a statistic that is equivalent to the sum of squares."""
    # One large value decides a far tail until n is in the thousands.
    tails = TailModel(normal_quantiles, exponent=0.25)
    return NormalLimit(mean, 4, power=1, terms=6, tails=tails)


GREENWOOD_TABLE = Table("greenwood", _surface(mean=2), converges_slowly=True)

_GREENWOOD = Declaration(
    "greenwood",
    ifr=LESS,
    table=GREENWOOD_TABLE,
    influence=lambda x: x * x,
)


@catalogued(_GREENWOOD)
def greenwood_test(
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
    r"""Test exponentiality by Greenwood's statistic.

    An exponential distribution has a coefficient of variation of 1. Greenwood's test
    [1]_ of that is equivalent to those known as WE and Stephens' W, and is strong
    against heavy tails.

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

        \frac{1}{n^2} \sum_{i=1}^n y_i^2.

    An increasing failure rate makes it small. The default p-value comes from a
    shipped table.

    References
    ----------
    .. [1] M. Greenwood, "The statistical study of infectious diseases", Journal of the
       Royal Statistical Society 109 (1946), 85-110.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.greenwood_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0584 0.46
    """
    return run(
        _GREENWOOD, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )


_SHAPIRO_WILK = Declaration(
    "shapiro_wilk",
    minimum=3,
    ifr=GREATER,
    table=Table("shapiro_wilk", _surface(mean=1), converges_slowly=True),
    influence=lambda x: x * x,
    undefined_by="all its times tied",
)


@catalogued(_SHAPIRO_WILK)
def shapiro_wilk_test(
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
    r"""Test exponentiality, up to a shift, by the Shapiro-Wilk statistic.

    It compares the mean excess over the minimum with the standard deviation [1]_, so
    it cannot see a threshold before which nothing fails.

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

        \frac{n (1 - y_1)^2}{(n - 1) \sum_i (y_i - 1)^2},

    for :math:`n \ge 3`. An increasing failure rate makes it large. The default
    p-value comes from a shipped table.

    References
    ----------
    .. [1] S. S. Shapiro and M. B. Wilk, "An analysis of variance test for the
       exponential distribution (complete samples)", Technometrics 14 (1972), 355-370.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.shapiro_wilk_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0399 0.88
    """
    return run(
        _SHAPIRO_WILK, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )


_PIETRA = Declaration(
    "pietra",
    ifr=LESS,
    table=Table("pietra", NormalLimit(1 / math.e, 2 / math.e - 5 / math.e**2)),
    influence=lambda x: abs(x - 1),
)


@catalogued(_PIETRA)
def pietra_test(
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
    r"""Test exponentiality by Pietra's index.

    The index is half the mean absolute deviation over the mean, which is :math:`1/e` for an
    exponential distribution [1]_.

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

        \frac{1}{2n} \sum_{i=1}^n |y_i - 1|.

    An increasing failure rate makes it small. The default p-value comes from a
    shipped table.

    References
    ----------
    .. [1] S. Ascher, "A survey of tests for exponentiality", Communications in
       Statistics - Theory and Methods 19 (1990), 1811-1825.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.pietra_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.3121 0.27
    """
    return run(_PIETRA, x, event, method, axis, nan_policy, keepdims, workers, alternative)


@tunable
def _atkinson(p: float) -> Declaration:
    p = arguments.within(p, "p", -0.999, 10)
    if min(abs(p), abs(p - 1)) < 1e-4:
        raise ValueError(f"`p` must be at least 0.0001 from both 0 and 1; got {p!r}.")
    sensitivity = BULK if p >= 0.75 else SMALLEST_TIMES if p > 0 else FIRST_TIME
    declaration = Declaration(
        "atkinson",
        sensitivity=sensitivity,
        ifr=GREATER if p < 1 else LESS,
        tuning=p,
        undefined_by="a zero",
    )
    if p > -0.5:
        moment = math.gamma(1 + p)
        variance = math.gamma(1 + 2 * p) - (1 + p * p) * moment**2
        variance *= (moment ** (1 / p - 1) / p) ** 2
        declaration.asymptotic = lambda n: normal_law(0, variance)
        declaration.influence = lambda x: x**p
        if p == 0.99:
            declaration.table = Table("atkinson", NormalLimit(0, variance, power=-0.5))
    return declaration


@catalogued(_atkinson)
def atkinson_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    p: float = 0.99,
) -> ExponentialityResult:
    r"""Test exponentiality by Atkinson's index of inequality.

    Mimoto and Zitikis's test [1]_ compares a power mean of the lifetimes with their
    mean.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s
    p : float, optional
        The power, from -0.999 to 10, but not 0 or 1; default 0.99. For another value,
        the p-value comes from a fixed-seed simulation, run once for each sample size.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \sqrt n \left(\Big(\frac1n \sum_{i=1}^n y_i^p\Big)^{1/p}
        - \Gamma(1 + p)^{1/p}\right).

    It keeps its sign, which the R package exptest drops. An increasing failure rate
    makes it large for :math:`p < 1`, and small for :math:`p > 1`. A zero leaves it
    undefined for :math:`p < 0`. The default p-value comes from a shipped table. For
    :math:`p > -1/2`, ``method='asymptotic'`` uses its normal limit.

    References
    ----------
    .. [1] N. Mimoto and R. Zitikis, "The Atkinson index, the Moran statistic, and
       testing exponentiality", Journal of the Japan Statistical Society 38 (2008),
       187-205.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.atkinson_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0067 0.24
    """
    declared = _atkinson(p=p)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers, alternative)


_WONG_WONG = Declaration(
    "wong_wong",
    sensitivity=FIRST_TIME,
    ifr=LESS,
    exact=range_ratio_law,
    undefined_by="a zero",
)


@catalogued(_WONG_WONG)
def wong_wong_test(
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
    r"""Test exponentiality by the ratio of the longest life to the shortest.

    Wong and Wong's test [1]_ rests on two values, and mostly on the first failure. It
    detects a threshold, or one failure that came far too early.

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

        x_n / x_1.

    An increasing failure rate makes it small. A zero leaves it undefined. The default
    p-value is exact, from :math:`P(T \le q) = \prod_{j<n} j / (j + n/(q-1))`.

    References
    ----------
    .. [1] P. G. Wong and S. P. Wong, "An extremal quotient test for exponential
       distributions", Metrika 26 (1979), 1-4.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.wong_wong_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    31.0000 0.11
    """
    return run(
        _WONG_WONG, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )
