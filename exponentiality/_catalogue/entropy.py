"""Tests built on entropy estimates."""

from __future__ import annotations

import math
from functools import partial

from exponentiality._core.batch_portable import SMALLEST_GAPS, SMALLEST_TIMES
from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.drifting_surfaces import CklSurface
from exponentiality._null.law import GREATER, LESS, normal_law
from exponentiality._null.surfaces import NormalLimit
from exponentiality._null.table import Table
from exponentiality._null.window_surfaces import CORREA, VASICEK, WindowSurface
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .registry import catalogued, tunable

_CRE = Declaration(
    "cre",
    ifr=GREATER,
    table=Table("cre", NormalLimit(1 / 4, 5 / 432)),
    asymptotic=lambda n: normal_law(1 / 4, 5 / (432 * n)),
    influence=lambda x: x * math.exp(-x),
)


@catalogued(_CRE)
def cre_test(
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
    r"""Test exponentiality by the cumulative residual entropy (CRE).

    The CRE of the comparison distribution of the fitted exponential and the sample is
    1/4 under the null hypothesis [1]_.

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

        \frac1n \sum_{i=1}^n y_i e^{-y_i}.

    An increasing failure rate makes it large. The default p-value comes from a
    shipped table. ``method='asymptotic'`` uses the limit :math:`N(1/4, 5/(432n))`;
    the variance 5/382 printed in [1]_ is an error.

    References
    ----------
    .. [1] V. Zardasht, S. Parsi and M. Mousazadeh, "On empirical cumulative residual
       entropy and a goodness-of-fit test for exponentiality", Statistical Papers 56
       (2015), 677-688.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.cre_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.2810 0.14
    """
    return run(_CRE, x, event, method, axis, nan_policy, keepdims, workers, alternative)


_CKL = Declaration(
    "ckl",
    rejects=GREATER,
    table=Table("ckl", CklSurface(power=1), converges_slowly=True),
)


@catalogued(_CKL)
def ckl_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the cumulative Kullback-Leibler (CKL) divergence.

    The statistic is the divergence of the empirical survival function from that of an
    exponential distribution [1]_.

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

        1 + \frac{2n}{\sum_i y_i^2} \sum_{i=1}^{n-1} p_i \ln(p_i) (y_{i+1} - y_i),

    where :math:`p_i = 1 - i/n`. Large values reject. The default p-value comes from a
    shipped table.

    References
    ----------
    .. [1] S. Baratpour and A. Habibi Rad, "Testing goodness-of-fit for exponential
       distribution based on cumulative residual entropy", Communications in
       Statistics - Theory and Methods 41 (2012), 1387-1396.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("appliances").time
    >>> result = ex.ckl_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0496 0.37
    """
    return run(_CKL, x, event, method, axis, nan_policy, keepdims, workers)


def _windowed(name: str, surface: WindowSurface, window: int | None) -> Declaration:
    """Declare an entropy test. Only its default window, None, has a table."""
    m = 0 if window is None else arguments.whole_number(window, "window")
    return Declaration(
        name,
        sensitivity=SMALLEST_GAPS if m else SMALLEST_TIMES,
        minimum=min(max(2 * m + 1, 3), 2**62),
        rejects=LESS,
        tuning=m,
        table=None if m else Table(name, surface, converges_slowly=True),
        undefined_by="ties that fill a whole window",
    )


_klc = tunable(partial(_windowed, "klc", CORREA))


@catalogued(_klc)
def klc_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    window: int | None = None,
) -> ExponentialityResult:
    r"""Test exponentiality by Correa's entropy estimate.

    No distribution on the positive line has more entropy than the exponential with its mean
    [1]_. The test is sensitive to short tails and to a threshold before the first
    failures.

    Parameters
    ----------
    %(data)s
    %(options)s
    %(window)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        e^{C - 1}, \quad C = -\frac1n \sum_{i=1}^n \ln
        \frac{\sum_j (y_j - \bar y_i)(j - i)}{n \sum_j (y_j - \bar y_i)^2},

    where :math:`j` runs from :math:`i - m` to :math:`i + m` for the window :math:`m`,
    the sample is padded with its extremes, and :math:`\bar y_i` is the mean over
    those :math:`j`. It needs :math:`n > 2m`. Small values reject. Ties that fill a
    window leave it undefined. The default p-value comes from a shipped table. Above
    n = 100,000 that ends at 1e-5, and a smaller p-value is given as this bound.

    References
    ----------
    .. [1] B. Choi, K. Kim and S. H. Song, "Goodness-of-fit test for exponentiality
       based on Kullback-Leibler information", Communications in Statistics -
       Simulation and Computation 33 (2004), 525-536.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.klc_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.8703 0.12
    """
    return run(_klc(window=window), x, event, method, axis, nan_policy, keepdims, workers)


_vasicek = tunable(partial(_windowed, "vasicek", VASICEK))


@catalogued(_vasicek)
def vasicek_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    window: int | None = None,
) -> ExponentialityResult:
    r"""Test exponentiality by Vasicek's entropy estimate.

    This is the test of Ebrahimi, Habibullah and Soofi [1]_. Like `klc_test`, it is
    sensitive to short tails and to a threshold before the first failures.

    Parameters
    ----------
    %(data)s
    %(options)s
    %(window)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \exp\left(\frac1n \sum_{i=1}^n \ln \frac{n (y_{i+m} - y_{i-m})}{2m} - 1\right),

    where :math:`m` is the window, and the sample is padded with its extremes. It needs
    :math:`n > 2m`. Small values reject. Ties that fill a window leave it undefined.
    The default p-value comes from a shipped table. Above n = 100,000 that ends at 1e-5,
    and a smaller p-value is given as this bound.

    References
    ----------
    .. [1] N. Ebrahimi, M. Habibullah and E. S. Soofi, "Testing exponentiality based on
       Kullback-Leibler information", Journal of the Royal Statistical Society B 54
       (1992), 739-748.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.vasicek_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.7824 0.14
    """
    declared = _vasicek(window=window)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers)
