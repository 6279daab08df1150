"""Distances between distribution functions that give more weight to the tails."""

from __future__ import annotations

import math

from exponentiality._core.batch_portable import SMALLEST_TIMES
from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.drifting_surfaces import KimberMichaelSurface, ZhangSurface
from exponentiality._null.law import GREATER
from exponentiality._null.surfaces import FittedLimit
from exponentiality._null.table import Table
from exponentiality._types import Axis, Events, Method, NanPolicy

from .registry import catalogued

_ANDERSON = Declaration(
    "anderson",
    sensitivity=SMALLEST_TIMES,
    rejects=GREATER,
    table=Table("anderson", FittedLimit()),
    undefined_by="a zero",
)


@catalogued(_ANDERSON)
def anderson_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the Anderson-Darling distance.

    This is a squared distance that gives most weight to the tails [1]_. The statistic is
    unmodified, as in `scipy.stats.anderson`.

    Parameters
    ----------
    %(data)s
    %(options)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        -n - \frac1n \sum_{i=1}^n (2i - 1) (\ln(1 - e^{-y_i}) - y_{n+1-i}).

    Large values reject. A zero leaves it undefined. The default p-value comes from a
    shipped table.

    References
    ----------
    .. [1] R. B. D'Agostino and M. A. Stephens, Goodness-of-Fit Techniques, Marcel
       Dekker, 1986.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.anderson_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.8100 0.2
    """
    return run(_ANDERSON, x, event, method, axis, nan_policy, keepdims, workers)


_KIMBER_MICHAEL = Declaration(
    "kimber_michael",
    sensitivity=SMALLEST_TIMES,
    rejects=GREATER,
    table=Table(
        "kimber_michael",
        KimberMichaelSurface(power=0.5, last_fitted_n=32768),
        converges_slowly=True,
    ),
)


@catalogued(_KIMBER_MICHAEL)
def kimber_michael_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the stabilised probability plot.

    The statistic is the largest gap in a probability plot whose points all have about
    the same variance, after Michael [1]_ and Kimber [2]_.

    Parameters
    ----------
    %(data)s
    %(options)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac{2}{\pi} \max_i |\arcsin \sqrt{u_i} - \arcsin \sqrt{m_i}|,

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] J. R. Michael, "The stabilized probability plot", Biometrika 70 (1983),
       11-17.
    .. [2] A. C. Kimber, "Tests for the exponential, Weibull and Gumbel distributions
       based on the stabilized probability plot", Biometrika 72 (1985), 661-663.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.kimber_michael_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.1343 0.073
    """
    return run(_KIMBER_MICHAEL, x, event, method, axis, nan_policy, keepdims, workers)


_ZHANG = Declaration(
    "zhang",
    sensitivity=SMALLEST_TIMES,
    rejects=GREATER,
    table=Table(
        "zhang",
        ZhangSurface(power=1, offset=math.pi**2 / 3, last_fitted_n=32768),
        converges_slowly=True,
    ),
    undefined_by="a zero",
)


@catalogued(_ZHANG)
def zhang_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by Zhang's likelihood-ratio distance.

    Zhang's :math:`Z_A` [1]_ adds up, over the sample, the log-likelihood ratio of the
    empirical distribution function to the fitted one. It weighs the tails even more
    than `anderson_test`, and is strong against most departures.

    Parameters
    ----------
    %(data)s
    %(options)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \sum_{i=1}^n \left(\frac{y_i}{i - 1/2}
        - \frac{\ln(1 - e^{-y_i})}{n - i + 1/2}\right).

    Large values reject. A zero leaves it undefined. The default p-value comes from a
    shipped table. The R package PoweR divides by :math:`n - i + 5/2`, and so gives
    another value.

    References
    ----------
    .. [1] J. Zhang, "Powerful goodness-of-fit tests based on the likelihood ratio",
       Journal of the Royal Statistical Society B 64 (2002), 281-294.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.zhang_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    3.5184 0.059
    """
    return run(_ZHANG, x, event, method, axis, nan_policy, keepdims, workers)
