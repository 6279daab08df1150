"""Tests that compare the normalised spacings with one another."""

from __future__ import annotations

import math

import numpy as np

from exponentiality._core.batch_portable import SMALLEST_GAPS
from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER
from exponentiality._null.simplex import spacing_ratio_law
from exponentiality._null.table import DerivedTable
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .dispersion import GREENWOOD_TABLE
from .likelihood import MORAN_TABLE
from .registry import catalogued


def _exposure_influence(x: float, share: float) -> float:
    """Return the influence of x on the total time on test until `share` have failed."""
    quantile = -math.log1p(-share)
    return x - 1 if x <= quantile else quantile


_GNEDENKO = Declaration(
    "gnedenko",
    ifr=GREATER,
    exact=lambda n: spacing_ratio_law(n // 2, n - n // 2),
    influence=lambda x: _exposure_influence(x, 0.5),
    undefined_by="ties throughout its upper half",
)


@catalogued(_GNEDENKO)
def gnedenko_test(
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
    r"""Test exponentiality by comparing the early and the late failure rate.

    Gnedenko's F test [1]_ splits the life test at its middle failure.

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

        \frac{\text{mean}(D_1, \dots, D_r)}{\text{mean}(D_{r+1}, \dots, D_n)},

    where :math:`D_i = (n - i + 1)(x_i - x_{i-1})` are the normalised spacings and
    :math:`r = \lfloor n/2 \rfloor`. An increasing failure rate makes it large. The
    default p-value is exact, from :math:`F(2r, 2(n-r))`.

    References
    ----------
    .. [1] B. V. Gnedenko, Y. K. Belyayev and A. D. Solovyev, Mathematical Methods of
       Reliability Theory, Academic Press, 1969.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.gnedenko_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    1.4262 0.34
    """
    return run(
        _GNEDENKO, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )


_HARRIS = Declaration(
    "harris",
    minimum=3,
    exact=lambda n: spacing_ratio_law(2 * round(n / 4), n - 2 * round(n / 4)),
    influence=lambda x: _exposure_influence(x, 0.25) - _exposure_influence(x, 0.75),
    undefined_by="ties throughout its middle half",
)


@catalogued(_HARRIS)
def harris_test(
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
    r"""Test exponentiality against a bathtub or hump-shaped failure rate.

    Harris's test [1]_ compares the failure rate at both ends of the life test with that
    in the middle.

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

        \frac{\text{mean}(D_1, \dots, D_r, D_{n-r+1}, \dots, D_n)}
             {\text{mean}(D_{r+1}, \dots, D_{n-r})},

    where :math:`D_i = (n - i + 1)(x_i - x_{i-1})` are the normalised spacings,
    :math:`n \ge 3`, and :math:`r` is :math:`n/4` rounded, half to even. A bathtub
    makes it small and a hump large. A monotone failure rate has no tail of its own,
    so 'ifr' and 'dfr' are refused. The default p-value is exact, from
    :math:`F(4r, 2(n-2r))`.

    References
    ----------
    .. [1] C. M. Harris, "A note on testing for exponentiality", Naval Research
       Logistics Quarterly 23 (1976), 169-175.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.harris_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    1.2898 0.49
    """
    return run(_HARRIS, x, event, method, axis, nan_policy, keepdims, workers, alternative)


def _bartlett_factor(n: int) -> float:
    return 2 * n / (1 + (n + 1) / (6 * n))


_EPSTEIN = Declaration(
    "epstein",
    sensitivity=SMALLEST_GAPS,
    rejects=GREATER,
    undefined_by="a zero or a tie",
    # The spacings are an exponential sample, and this is Moran's statistic of them.
    table=DerivedTable(
        MORAN_TABLE,
        shift=lambda n: np.euler_gamma * _bartlett_factor(n),
        slope=lambda n: -_bartlett_factor(n),
    ),
)


@catalogued(_EPSTEIN)
def epstein_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by how uneven the spacings are.

    Epstein's test [1]_ is Bartlett's test of equal variances, applied to the normalised
    spacings.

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

        \frac{2n}{1 + (n+1)/(6n)} \left(\ln \bar D - \frac1n \sum_{i=1}^n \ln D_i\right),

    where :math:`D_i = (n - i + 1)(x_i - x_{i-1})` are the normalised spacings. Large
    values reject. A zero or a tie leaves it undefined. The default p-value comes from
    a shipped table.

    References
    ----------
    .. [1] B. Epstein, "Tests for the validity of the assumption that the underlying
       distribution of life is exponential: Part I", Technometrics 2 (1960), 83-101.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("appliances").time
    >>> result = ex.epstein_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    41.0103 0.21
    """
    return run(_EPSTEIN, x, event, method, axis, nan_policy, keepdims, workers)


_PATWARDHAN = Declaration(
    "patwardhan",
    sensitivity=SMALLEST_GAPS,
    rejects=GREATER,
    # The spacings are an exponential sample, and this is Greenwood's statistic of them.
    table=DerivedTable(GREENWOOD_TABLE, shift=lambda n: 0.0, slope=lambda n: n * (n + 1.0)),
)


@catalogued(_PATWARDHAN)
def patwardhan_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the squares of the spacings.

    Patwardhan's test [1]_ detects normalised spacings that are too uneven, as with an
    outlier or a gap in the failures.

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

        n (n + 1) \frac{\sum_i D_i^2}{(\sum_i D_i)^2},

    where :math:`D_i = (n - i + 1)(x_i - x_{i-1})` are the normalised spacings. Large
    values reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] G. Patwardhan, "Tests for exponentiality", Communications in Statistics -
       Theory and Methods 17 (1988), 3705-3722.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.patwardhan_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    53.1123 0.76
    """
    return run(_PATWARDHAN, x, event, method, axis, nan_policy, keepdims, workers)
