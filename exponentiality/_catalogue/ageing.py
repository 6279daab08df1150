"""Tests against the ageing classes IFRA, NBU and NBU(2)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal

from numpy.typing import ArrayLike

from exponentiality._core.builds import Statistic
from exponentiality._engine.declaration import Bootstrapped, Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.times import read_positive_time
from exponentiality._input.units import unit_of
from exponentiality._null.law import GREATER, LESS, normal_law
from exponentiality._null.surfaces import NormalLimit
from exponentiality._null.table import Table
from exponentiality._types import Alternative, Axis, Events, Method, NanPolicy

from .registry import catalogued, tunable


class _KnownScale(Declaration):
    """A test that divides by a stated mean, which is 1 for simulated samples."""

    @cached_property
    def null_statistic(self) -> Statistic:
        return Statistic(((self.name, 1.0),), self.minimum)


@tunable
def _nbu2(
    scale: ArrayLike | None, censoring: Literal["ttt", "kaplan-meier", "double-sum"]
) -> Declaration:
    arguments.choice(censoring, "censoring", ("ttt", "kaplan-meier", "double-sum"))
    if censoring != "ttt":
        if scale is not None:
            raise ValueError(
                f"censoring={censoring!r} fits the mean, so it takes no `scale`."
            )
        return Bootstrapped(
            "nbu2",
            ifr=GREATER,
            kernel="nbu2_" + censoring.replace("-", "_"),
            quadratic=censoring == "double-sum",
            most_censored=1 / 3,
        )
    known = scale is not None
    return (_KnownScale if known else Declaration)(
        "nbu2",
        ifr=GREATER,
        tuning=read_positive_time(scale, "scale", unit_of(scale)) if known else 0.0,
        table=Table("nbu2_known_scale" if known else "nbu2", NormalLimit(0, 5 / 432)),
        asymptotic=lambda n: normal_law(0, 5 / (432 * n)),
        influence=lambda x: x * math.exp(-x),
    )


@catalogued(_nbu2)
def nbu2_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    scale: ArrayLike | None = None,
    censoring: Literal["ttt", "kaplan-meier", "double-sum"] = "ttt",
) -> ExponentialityResult:
    r"""Test exponentiality against the NBU(2) class.

    A distribution is new better than used in the increasing concave order, or NBU(2),
    if a new unit outlasts a used one in that order [1]_.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s
    scale : float, duration or quantity, optional
        The mean lifetime, if the null hypothesis specifies it. Then ``y = x /
        scale``, which has a null distribution of its own. The result's `scale` is still the
        fitted mean. This is no test of the mean, as a tenfold wrong one can pass:
        use `fit` and its `pvalue` for that.
    censoring : {'ttt', 'kaplan-meier', 'double-sum'}, optional
        'ttt' (default) tests the total time on test. The others estimate the integral
        in [1]_ from the Kaplan-Meier curve: exactly, or as the paper's Riemann sum,
        which takes :math:`O(n^2)` time and has a limit of n = 100,000. Their p-value
        is a conditional bootstrap, whose size and seed a `MonteCarloMethod` sets. It
        warns if more than a third of a sample is censored.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac{n}{n-1} (B + A^2 - A), \quad
        A = \frac1n \sum_{i=1}^n e^{-y_i}, \quad B = \frac1n \sum_{i=1}^n y_i e^{-y_i}.

    An increasing failure rate makes it large. The default p-value comes from a
    shipped table. ``method='asymptotic'`` uses the limit :math:`N(0, 5/(432n))`.

    References
    ----------
    .. [1] "Testing NBU(2) class of life distribution based on goodness of fit
       approach", Journal of King Saud University - Science (2010).

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.nbu2_test(x, alternative="ifr")
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0332 0.075
    """
    if scale is not None:
        scale = read_positive_time(scale, "scale", unit_of(x))
    declared = _nbu2(scale=scale, censoring=censoring)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers, alternative)


@tunable
def _deshpande(b: float) -> Declaration:
    b = arguments.fraction(b, "b")
    variance = (
        1 / (1 + 2 * b) + b / (b + 2) - 2 * b / (1 + b + b * b) - ((1 - b) / (1 + b)) ** 2
    )
    table = Table("deshpande", NormalLimit(1 / (1 + b), variance))
    return Declaration(
        "deshpande",
        ifr=GREATER,
        tuning=b,
        table=table if b == 0.44 else None,
        lattice=lambda n: 1 / (n * (n - 1)),
        influence=lambda x: math.exp(-b * x) - math.exp(-x / b),
    )


@catalogued(_deshpande)
def deshpande_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    b: float = 0.44,
) -> ExponentialityResult:
    r"""Test exponentiality against an increasing failure rate average.

    Deshpande's test [1]_ counts how often one life exceeds a fixed fraction of another.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s
    b : float, optional
        The fraction, between 0 and 1; default 0.44. With another value than the
        default, the p-value comes from a fixed-seed simulation, run once for each
        sample size.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac{\#\{i \ne j : x_i > b x_j\}}{n(n-1)},

    where equality, to a relative 1e-12, counts a half. An increasing failure rate
    makes it large. It is discrete, so the test is conservative in small samples. The
    default p-value comes from a shipped table.

    References
    ----------
    .. [1] J. V. Deshpande, "A class of tests for exponentiality against increasing
       failure rate average alternatives", Biometrika 70 (1983), 514-518.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.deshpande_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.7315 0.23
    """
    declared = _deshpande(b=b)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers, alternative)


_NBU = Declaration(
    "hollander_proschan",
    minimum=3,
    ifr=LESS,
    quadratic=True,
    table=Table("hollander_proschan", NormalLimit(1 / 4, 5 / 432)),
    lattice=lambda n: 2 / (n * (n - 1) * (n - 2)),
    influence=lambda x: x * math.exp(-x),
)


@catalogued(_NBU)
def hollander_proschan_test(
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
    r"""Test exponentiality against distributions that are new better than used.

    Hollander and Proschan's test [1]_ counts how often one life exceeds two others
    together.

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

        \frac{2\, \#\{i, j < k \text{ distinct} : x_i > x_j + x_k\}}{n(n-1)(n-2)},

    for :math:`n \ge 3`, where equality, to a relative 1e-12, counts a half. An
    increasing failure rate makes it small. It is discrete, so the test is
    conservative in small samples. It takes :math:`O(n^2)` time and :math:`O(n)`
    memory, and its limit is n = 100,000. The default p-value comes from a shipped
    table.

    References
    ----------
    .. [1] M. Hollander and F. Proschan, "Testing whether new is better than used",
       Annals of Mathematical Statistics 43 (1972), 1136-1146.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.hollander_proschan_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.2230 0.22
    """
    return run(_NBU, x, event, method, axis, nan_policy, keepdims, workers, alternative)
