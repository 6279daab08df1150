"""Tests that compare the spread of the sample with its mean."""

from __future__ import annotations

import math

from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._null.law import (
    GREATER,
    LESS,
)
from exponentiality._null.surfaces import NormalLimit
from exponentiality._null.table import Table
from exponentiality._null.tails import TailModel, normal_quantiles
from exponentiality._types import (
    Alternative,
    Axis,
    Events,
    Lifetimes,
    Method,
    NanPolicy,
)

from .registry import catalogued


def _surface(mean: float) -> NormalLimit:
    # One large value decides a far tail until n is in the thousands.
    tails = TailModel(normal_quantiles, pace=0.25)
    return NormalLimit(mean, 4, power=1, terms=6, tails=tails)


_GREENWOOD = Declaration(
    "greenwood",
    ifr=LESS,
    table=Table("greenwood", _surface(mean=2), slow=True),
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

    An exponential law has a coefficient of variation of 1. The test is equivalent to
    those known as WE and Stephens' W, and is strong against heavy tails.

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
    table=Table("shapiro_wilk", _surface(mean=1), slow=True),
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
    .. [1] S. S. Shapiro and M. B. Wilk, Technometrics 14 (1972), 355-370.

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

    Half the mean absolute deviation over the mean, which is :math:`1/e` for an
    exponential law.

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

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.pietra_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.3121 0.27
    """
    return run(_PIETRA, x, event, method, axis, nan_policy, keepdims, workers, alternative)
