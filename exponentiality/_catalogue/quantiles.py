"""Tests that compare the ordered lifetimes with the exponential's order statistics."""

from __future__ import annotations

from scipy import special

from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import GREATER, LESS, Law
from exponentiality._null.simplex import simplex_law
from exponentiality._null.surfaces import FittedLimit
from exponentiality._null.table import Table
from exponentiality._null.tails import TailModel
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .registry import catalogued, tunable


def _jackson_law(n: int) -> Law:
    top = 1 + special.digamma(n + 1.0)
    return simplex_law(lambda r: top - special.digamma(r + 1), n)


_JACKSON = Declaration("jackson", ifr=LESS, exact=_jackson_law, influence=lambda x: x * x)


@catalogued(_JACKSON)
def jackson_test(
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
    r"""Test exponentiality by weighting each lifetime with its expected value.

    Jackson's statistic [1]_ measures how steeply the exponential probability plot
    climbs, given its mean. It is strong against a heavy or a short tail.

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

        \frac1n \sum_{i=1}^n t_i y_i, \quad t_i = \sum_{j=1}^i \frac{1}{n - j + 1}.

    An increasing failure rate makes it small. The default p-value is exact.

    References
    ----------
    .. [1] O. A. Y. Jackson, "An analysis of departures from the exponential
       distribution", Journal of the Royal Statistical Society B 29 (1967).

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.jackson_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    1.7689 0.51
    """
    return run(_JACKSON, x, event, method, axis, nan_policy, keepdims, workers, alternative)


class _HegazyGreenSurface(FittedLimit):
    # The few largest values weigh on the far tail up to n in the thousands.
    tails = TailModel(exponent=0.25)


@tunable
def _hegazy_green(power: int) -> Declaration:
    if arguments.whole_number(power, "power") > 2:
        raise ValueError(f"`power` must be 1 or 2; got {power!r}.")
    table = Table(
        "hegazy_green", _HegazyGreenSurface(0.5, (0, 1, 2, 3, 4)), converges_slowly=True
    )
    return Declaration(
        "hegazy_green",
        rejects=GREATER,
        tuning=float(power),
        table=table if power == 1 else None,
    )


@catalogued(_hegazy_green)
def hegazy_green_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    power: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality by the distances in its quantile plot.

    Hegazy and Green's statistics [1]_ average the gaps between the ordered lifetimes
    and the quantiles of the fitted exponential.

    Parameters
    ----------
    %(data)s
    %(options)s
    power : {1, 2}, optional
        1 (default) for absolute gaps, or 2 for their squares. For 2, the p-value comes
        from a fixed-seed simulation, run once for each sample size. `sample_size` has
        a `power` of its own, so give it a `functools.partial` of this test to plan for 2.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac1n \sum_{i=1}^n \left|y_i + \ln\left(1 - \frac{i}{n+1}\right)\right|^k,

    where :math:`k` is `power`. Large values reject. The default p-value comes from a
    shipped table. The R package exptest does not divide the lifetimes by their mean,
    and so agrees only if that is 1.

    References
    ----------
    .. [1] Y. A. S. Hegazy and J. R. Green, "Some new goodness-of-fit tests using order
       statistics", Journal of the Royal Statistical Society C 24 (1975), 299-308.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.hegazy_green_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.1061 0.82
    """
    declared = _hegazy_green(power=power)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers)
