"""Score and likelihood-ratio tests within the gamma and Weibull families."""

from __future__ import annotations

import math

from exponentiality._core.batch_portable import SMALLEST_TIMES
from exponentiality._engine.declaration import Declaration, WithIntervalLikelihood
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER, chi_squared_law, normal_law
from exponentiality._null.surfaces import ChiSquaredLimit, NormalLimit
from exponentiality._null.table import Table
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .registry import catalogued

MORAN_TABLE = Table("moran", NormalLimit(0, math.pi**2 / 6 - 1))

_MORAN = Declaration(
    "moran",
    sensitivity=SMALLEST_TIMES,
    ifr=GREATER,
    table=MORAN_TABLE,
    asymptotic=lambda n: normal_law(0, (math.pi**2 / 6 - 1) / n),
    influence=math.log,
    undefined_by="a zero",
)


@catalogued(_MORAN)
def moran_test(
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
    r"""Test exponentiality against gamma distributions.

    Moran's test [1]_ is the most powerful against a gamma distribution, and is
    sensitive to the shortest lives.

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

        \gamma + \frac1n \sum_{i=1}^n \ln y_i,

    where :math:`\gamma` is Euler's constant. An increasing failure rate makes it
    large. A zero leaves it undefined. The default p-value comes from a shipped table.
    ``method='asymptotic'`` uses the limit :math:`N(0, (\pi^2/6 - 1)/n)`.

    References
    ----------
    .. [1] P. A. P. Moran, "The random division of an interval - Part II", Journal of
       the Royal Statistical Society B 13 (1951), 147-150.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.moran_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.2491 0.077
    """
    return run(_MORAN, x, event, method, axis, nan_policy, keepdims, workers, alternative)


_COX_OAKES = Declaration(
    "cox_oakes",
    sensitivity=SMALLEST_TIMES,
    ifr=GREATER,
    table=Table("cox_oakes", NormalLimit(0, math.pi**2 / 6, power=-1)),
    asymptotic=lambda n: normal_law(0, n * math.pi**2 / 6),
    influence=lambda x: (1 - x) * math.log(x),
    undefined_by="a zero",
)


@catalogued(_COX_OAKES)
def cox_oakes_test(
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
    r"""Test exponentiality by the score for the Weibull shape.

    This is the locally most powerful test against a Weibull distribution [1]_.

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

        n + \sum_{i=1}^n (1 - y_i) \ln y_i.

    An increasing failure rate makes it large. A zero leaves it undefined. The default
    p-value comes from a shipped table. ``method='asymptotic'`` uses the limit
    :math:`N(0, n \pi^2/6)`.

    References
    ----------
    .. [1] D. R. Cox and D. Oakes, Analysis of Survival Data, Chapman and Hall, 1984.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.cox_oakes_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    10.8044 0.12
    """
    return run(
        _COX_OAKES, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )


_WEIBULL_LR = WithIntervalLikelihood(
    "weibull_lr",
    sensitivity=SMALLEST_TIMES,
    rejects=GREATER,
    table=Table("weibull_lr", ChiSquaredLimit()),
    asymptotic=lambda n: chi_squared_law(1),
    undefined_by="a zero, or all its times tied",
)


@catalogued(_WEIBULL_LR)
def weibull_lr_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the likelihood ratio within the Weibull family.

    It fits a Weibull distribution, and asks whether the shape differs from 1 [1]_.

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

        2n \left(\ln k - \ln \frac{\sum_i y_i^k}{n}
        + \frac{k - 1}{n} \sum_{i=1}^n \ln y_i\right),

    where :math:`k` is the maximum-likelihood shape. Large values reject. A zero
    leaves it undefined. The default p-value comes from a shipped table.
    ``method='asymptotic'`` uses the limit :math:`\chi^2_1`.

    Interval-censored failures are not imputed: the statistic is the ratio of
    the intervals' own likelihoods, with that limit as its distribution. So this is the
    test to use when the intervals are wide.

    References
    ----------
    .. [1] D. R. Cox and D. Oakes, Analysis of Survival Data, Chapman and Hall, 1984.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.weibull_lr_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    2.9763 0.095
    """
    return run(_WEIBULL_LR, x, event, method, axis, nan_policy, keepdims, workers)
