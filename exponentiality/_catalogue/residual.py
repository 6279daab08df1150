"""Distances built on the residual life."""

from __future__ import annotations

from exponentiality._core import builds
from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER, CompiledLaw
from exponentiality._null.surfaces import FittedLimit
from exponentiality._null.table import Table
from exponentiality._types import Axis, Events, Method, NanPolicy

from .registry import catalogued, tunable

_MEAN_RESIDUAL_LIFE = Declaration(
    "mean_residual_life",
    rejects=GREATER,
    table=Table("mean_residual_life", FittedLimit()),
)


@catalogued(_MEAN_RESIDUAL_LIFE)
def mean_residual_life_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the mean residual life.

    Only an exponential distribution has the same mean residual life at every age [1]_.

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

        \frac1n \sum_{j,k} \left(2 - 3e^{-l} - 2l(e^{-l} + e^{-h}) + 2e^{-h}\right),

    where :math:`l` and :math:`h` are the lower and the higher of :math:`y_j` and
    :math:`y_k`. Running sums make it :math:`O(n)` after the sort. Large values
    reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] L. Baringhaus and N. Henze, "Tests of fit for exponentiality based on a
       characterization via the mean residual life function", Statistical Papers 41
       (2000), 225-236.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.mean_residual_life_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.2044 0.26
    """
    return run(_MEAN_RESIDUAL_LIFE, x, event, method, axis, nan_policy, keepdims, workers)


@tunable
def _klar(a: float) -> Declaration:
    a = arguments.within(a, "a", 0.01, 100)
    table = Table("klar", FittedLimit()) if a == 1 else None
    return Declaration("klar", rejects=GREATER, tuning=a, table=table)


@catalogued(_klar)
def klar_test(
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
    r"""Test exponentiality by the integrated survival function.

    The statistic is a weighted squared distance between the sample's integrated
    survival function and that of the fitted exponential [1]_.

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

        n a^3 \int_0^\infty \left(\frac1n \sum_{i=1}^n \max(y_i - t, 0)
        - e^{-t}\right)^2 e^{-at} dt.

    Large values reject. The default p-value comes from a shipped table.

    References
    ----------
    .. [1] B. Klar, "Goodness-of-fit tests for the exponential and the normal
       distribution based on the integrated distribution function", Annals of the
       Institute of Statistical Mathematics 53 (2001), 338-353.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.klar_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0414 0.29
    """
    return run(_klar(a=a), x, event, method, axis, nan_policy, keepdims, workers)


_TTT = Declaration(
    "ttt", rejects=GREATER, exact=lambda n: CompiledLaw(builds.widest.TTTLaw(n))
)


@catalogued(_TTT)
def ttt_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the scaled total time on test.

    The statistic is the largest gap between the scaled total time on test and the
    diagonal, which is Baringhaus and Henze's Kolmogorov-type distance for the mean
    residual life [1]_. It rejects exactly when the curve of `plot.ttt` leaves its band.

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

        \sqrt n \left(\frac{1}{2n} + \max_i |U_i - m_i|\right),

    where :math:`U_i` is the share of the total time on test that had passed at the
    :math:`i`-th failure, and :math:`m_i = (i - 1/2) / n`. Large values reject. The
    default p-value is exact. The least value, :math:`1 / \sqrt n`, has a probability
    of its own: 1/2 at :math:`n = 2`, and under 0.001 from :math:`n = 9`.

    References
    ----------
    .. [1] L. Baringhaus and N. Henze, "Tests of fit for exponentiality based on a
       characterization via the mean residual life function", Statistical Papers 41
       (2000), 225-236.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.ttt_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.9491 0.3
    """
    return run(_TTT, x, event, method, axis, nan_policy, keepdims, workers)
