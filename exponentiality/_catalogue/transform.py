"""Tests built on the empirical Laplace transform and characteristic function."""

from __future__ import annotations

import math

from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.fourier_surface import FourierSurface
from exponentiality._null.law import GREATER, LESS, normal_law
from exponentiality._null.surfaces import FittedLimit, NormalLimit
from exponentiality._null.table import Table
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .registry import catalogued, tunable

_EPPS_PULLEY = Declaration(
    "epps_pulley",
    ifr=LESS,
    table=Table("epps_pulley", NormalLimit(0, 1, power=-0.5)),
    asymptotic=lambda n: normal_law(0, 1),
    influence=lambda x: math.exp(-x),
)


@catalogued(_EPPS_PULLEY)
def epps_pulley_test(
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
    r"""Test exponentiality by one value of the Laplace transform.

    Epps and Pulley's test is aimed at a monotone failure rate [1]_.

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

        \sqrt{48 n} \left(\frac1n \sum_{i=1}^n e^{-y_i} - \frac12\right).

    An increasing failure rate makes it small. The default p-value comes from a
    shipped table. ``method='asymptotic'`` uses the limit :math:`N(0, 1)`.

    References
    ----------
    .. [1] T. W. Epps and L. B. Pulley, "A test of exponentiality vs. monotone-hazard
       alternatives derived from the empirical characteristic function", Journal of the
       Royal Statistical Society B 48 (1986), 206-213.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.epps_pulley_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    -1.2458 0.26
    """
    return run(
        _EPPS_PULLEY, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )


@tunable
def _baringhaus_henze(a: float) -> Declaration:
    a = arguments.within(a, "a", 0.01, 100)
    table = Table("baringhaus_henze", FittedLimit()) if a == 1 else None
    return Declaration("baringhaus_henze", rejects=GREATER, tuning=a, table=table)


@catalogued(_baringhaus_henze)
def baringhaus_henze_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    a: float = 1.0,
) -> ExponentialityResult:
    r"""Test exponentiality by the whole Laplace transform.

    Only an exponential distribution's transform solves :math:`(1 + t) L' + L = 0`, so
    the test is consistent against every other distribution [1]_.

    Parameters
    ----------
    %(data)s
    %(options)s
    %(decay)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        n \int_0^\infty ((1 + t) L'(t) + L(t))^2 e^{-at} dt,

    where :math:`L(t) = \frac1n \sum_i e^{-t y_i}`. It is found by quadrature, in
    :math:`O(n \log n)` time. Large values reject. The default p-value comes from a
    shipped table.

    References
    ----------
    .. [1] L. Baringhaus and N. Henze, "A class of consistent tests for exponentiality
       based on the empirical Laplace transform", Annals of the Institute of Statistical
       Mathematics 43 (1991), 551-564.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.baringhaus_henze_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.1800 0.14
    """
    declared = _baringhaus_henze(a=a)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers)


@tunable
def _henze_meintanis(a: float) -> Declaration:
    a = arguments.within(a, "a", 0.01, 100)
    table = Table("henze_meintanis", FourierSurface()) if a == 1 else None
    return Declaration(
        "henze_meintanis", rejects=GREATER, tuning=a, table=table, quadratic=True
    )


@catalogued(_henze_meintanis)
def henze_meintanis_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    a: float = 1.0,
) -> ExponentialityResult:
    r"""Test exponentiality by the characteristic function.

    Only an exponential distribution's characteristic function has its imaginary part
    equal to :math:`t` times its real part [1]_.

    Parameters
    ----------
    %(data)s
    %(options)s
    %(decay)s

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac{a}{2n} \sum_{j,k} \left(\frac{1}{a^2 + d^2} - \frac{1}{a^2 + p^2}
        - \frac{4p}{(a^2 + p^2)^2} + f(d) + f(p)\right),

    where :math:`d = y_j - y_k`, :math:`p = y_j + y_k` and
    :math:`f(z) = (2a^2 - 6z^2)/(a^2 + z^2)^3`. Large values reject. It takes
    :math:`O(n^2)` time and :math:`O(n)` memory, and its limit is n = 100,000. The
    default p-value comes from a shipped table.

    References
    ----------
    .. [1] N. Henze and S. G. Meintanis, "Goodness-of-fit tests based on a new
       characterization of the exponential distribution", Communications in Statistics -
       Theory and Methods 31 (2002), 1479-1497.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.henze_meintanis_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    1.3601 0.2
    """
    return run(_henze_meintanis(a=a), x, event, method, axis, nan_policy, keepdims, workers)
