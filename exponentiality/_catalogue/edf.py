"""Distances between the empirical and the fitted distribution function."""

from __future__ import annotations

from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER
from exponentiality._null.surfaces import FittedLimit
from exponentiality._null.table import DerivedTable, Table
from exponentiality._types import Axis, Events, Method, NanPolicy

from .registry import catalogued

_CRAMERVONMISES = Declaration(
    "cramervonmises",
    rejects=GREATER,
    table=Table("cramervonmises", FittedLimit()),
)


@catalogued(_CRAMERVONMISES)
def cramervonmises_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the Cramer-von Mises distance.

    The statistic is the squared distance between the empirical distribution function
    and the fitted exponential [1]_. Unlike `scipy.stats.cramervonmises`, the p-value
    allows for the fitted mean.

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

        \frac{1}{12n} + \sum_{i=1}^n (u_i - m_i)^2,

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] J. van Soest, "Some goodness of fit tests for exponential distributions",
       Statistica Neerlandica 23 (1969), 41-51.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.cramervonmises_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.1216 0.23
    """
    return run(_CRAMERVONMISES, x, event, method, axis, nan_policy, keepdims, workers)


_ABSOLUTE_GAPS = Table("finkelstein_schafer", FittedLimit(-0.5, offset=0.5))

_FINKELSTEIN_SCHAFER = Declaration(
    "finkelstein_schafer",
    rejects=GREATER,
    table=_ABSOLUTE_GAPS,
)


@catalogued(_FINKELSTEIN_SCHAFER)
def finkelstein_schafer_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the Finkelstein-Schafer distance.

    The statistic is the sum, over the sample, of the gaps between the empirical
    distribution function and the fitted exponential [1]_.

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

        \frac12 + \sum_{i=1}^n |u_i - m_i|,

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] J. M. Finkelstein and R. E. Schafer, "Improved goodness-of-fit tests",
       Biometrika 58 (1971), 641-645.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.finkelstein_schafer_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    1.9649 0.25
    """
    return run(_FINKELSTEIN_SCHAFER, x, event, method, axis, nan_policy, keepdims, workers)


_FROSINI = Declaration(
    "frosini",
    rejects=GREATER,
    table=DerivedTable(
        _ABSOLUTE_GAPS, shift=lambda n: -0.5 * n**-0.5, slope=lambda n: n**-0.5
    ),
)


@catalogued(_FROSINI)
def frosini_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by Frosini's distance.

    Frosini's statistic [1]_ is a rescaling of that of `finkelstein_schafer_test`, and
    gives the same p-value.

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

        \frac{1}{\sqrt n} \sum_{i=1}^n |u_i - m_i|,

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] B. V. Frosini, "On the distribution and power of a goodness-of-fit statistic
       with parametric and nonparametric applications", in Goodness-of-Fit,
       North-Holland, 1987, 133-154.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.frosini_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.2720 0.25
    """
    return run(_FROSINI, x, event, method, axis, nan_policy, keepdims, workers)


_LILLIEFORS = Declaration(
    "lilliefors",
    rejects=GREATER,
    table=Table("lilliefors", FittedLimit(0.5, (0, 1, 2, 3))),
)


@catalogued(_LILLIEFORS)
def lilliefors_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the Kolmogorov-Smirnov distance.

    The statistic is the largest gap between the empirical distribution function and the
    fitted exponential. Unlike `scipy.stats.kstest`, the p-value allows for the fitted
    mean [1]_.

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

        \frac{1}{2n} + \max_i |u_i - m_i|,

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] H. W. Lilliefors, "On the Kolmogorov-Smirnov test for the exponential
       distribution with mean unknown", Journal of the American Statistical Association
       64 (1969), 387-389.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.lilliefors_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.1440 0.31
    """
    return run(_LILLIEFORS, x, event, method, axis, nan_policy, keepdims, workers)


_KUIPER = Declaration(
    "kuiper",
    rejects=GREATER,
    table=Table("kuiper", FittedLimit(0.5, (0, 1, 2, 3)), converges_slowly=True),
)


@catalogued(_KUIPER)
def kuiper_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by Kuiper's distance.

    Kuiper's statistic [1]_ adds the largest gaps above and below the fitted
    exponential. It sees a distribution function that crosses the fitted one better than
    `lilliefors_test` does.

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

        \frac1n + \max_i (u_i - m_i) - \min_i (u_i - m_i),

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] N. H. Kuiper, "Tests concerning random points on a circle", Proceedings of
       the Koninklijke Nederlandse Akademie van Wetenschappen A 63 (1960), 38-47.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.kuiper_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.2085 0.48
    """
    return run(_KUIPER, x, event, method, axis, nan_policy, keepdims, workers)


_WATSON = Declaration("watson", rejects=GREATER, table=Table("watson", FittedLimit()))


@catalogued(_WATSON)
def watson_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by Watson's distance.

    Watson's statistic [1]_ is that of `cramervonmises_test`, with the gaps taken about
    their mean.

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

        \frac{1}{12n} + \sum_{i=1}^n (u_i - m_i)^2 - n \left(\bar u - \frac12\right)^2,

    where :math:`u_i = 1 - e^{-y_i}` and :math:`m_i = (i - 1/2) / n`. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] G. S. Watson, "Goodness-of-fit tests on a circle", Biometrika 48 (1961),
       109-114.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.watson_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0893 0.26
    """
    return run(_WATSON, x, event, method, axis, nan_policy, keepdims, workers)
