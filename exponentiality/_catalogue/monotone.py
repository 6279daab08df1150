"""Exact tests against a failure rate or a mean residual life that moves one way."""

from __future__ import annotations

import math
from typing import Literal

from exponentiality._core.batch_portable import SMALLEST_GAPS
from exponentiality._engine.declaration import Declaration
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.inversions import inversions_law
from exponentiality._null.law import GREATER, Law
from exponentiality._null.simplex import simplex_law
from exponentiality._types import Alternative, Axis, Events, Floats, Method, NanPolicy

from .registry import catalogued, tunable


def _dmrl_law(size: int) -> Law:
    n = float(size)
    scale = math.sqrt(210 * n) / (6 * n**3)
    return simplex_law(
        lambda r: ((r - 1) * (3 * n * (n + 1) - r * (2 * r - 1)) - n * (n * n - 1)) * scale,
        size,
    )


_DMRL = Declaration(
    "dmrl",
    ifr=GREATER,
    exact=_dmrl_law,
    influence=lambda x: 9 * math.exp(-x) - 4 * math.exp(-3 * x),
)


@catalogued(_DMRL)
def dmrl_test(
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
    r"""Test exponentiality against a monotone mean residual life.

    Hollander and Proschan's test [1]_ detects a remaining life whose mean falls with
    age (DMRL), or rises.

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

        \frac{\sqrt{210 n}}{n^4} \sum_{i=1}^n \left(\frac{4 i^3}{3} - 4 n i^2 + 3 n^2 i
        - \frac{n^3}{2} + \frac{n^2}{2} - \frac{i^2}{2} + \frac{i}{6}\right) y_i.

    A falling mean residual life makes it large, and so does an increasing failure
    rate. The default p-value is exact.

    References
    ----------
    .. [1] M. Hollander and F. Proschan, "Tests for the mean residual life", Biometrika
       62 (1975), 585-593.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.dmrl_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0620 1
    """
    return run(_DMRL, x, event, method, axis, nan_policy, keepdims, workers, alternative)


def _ifr_weight(i: Floats, n: float) -> Floats:
    return i * (n + 1 - i) * (n + 1 - 2 * i) * ((n + 1) * math.sqrt(7560 / n**7) / 6)


def _ifra_weight(i: Floats, n: float) -> Floats:
    cubic = ((2 * i - 3) * i + (1 - 3 * n * (n + 1))) * i + n * (n + 1) * (n + 2)
    return cubic * (math.sqrt(210 / n**5) / 6)


@tunable
def _klefsjo(against: Literal["ifr", "ifra"]) -> Declaration:
    on_average = arguments.choice(against, "against", ("ifr", "ifra")) == "ifra"
    weight, terms = (_ifra_weight, (6, -9)) if on_average else (_ifr_weight, (2, -4.5))
    return Declaration(
        "klefsjo",
        ifr=GREATER,
        kernel=f"klefsjo_{against}",
        exact=lambda n: simplex_law(lambda r: weight(n + 1 - r, float(n)), n),
        influence=lambda x: sum(
            term * math.exp(-k * x) for k, term in enumerate([*terms, 8 / 3], start=1)
        ),
    )


@catalogued(_klefsjo)
def klefsjo_test(
    x: Lifetimes,
    *,
    event: Events = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
    against: Literal["ifr", "ifra"] = "ifr",
) -> ExponentialityResult:
    r"""Test exponentiality by the curvature of the total time on test.

    An increasing failure rate makes the scaled total time on test concave. Klefsjo's
    statistics [1]_ measure that, or its like for a rate that increases on average.

    Parameters
    ----------
    %(data)s
    %(alternative)s
    %(options)s
    against : {'ifr', 'ifra'}, optional
        Whether the statistic is that for a monotone failure rate (default), or for a
        monotone failure rate average. `alternative` chooses the direction.

    %(returns)s

    Notes
    -----
    %(notation)s
    The statistic is

    .. math::

        \frac{\sum_i d_i D_i}{6 \sum_i D_i},

    where :math:`D_i = (n - i + 1)(x_i - x_{i-1})` are the normalised spacings. For
    'ifr', :math:`d_i = \sqrt{7560 / n^7} (n + 1) i (n + 1 - i)(n + 1 - 2i)`. For
    'ifra', :math:`d_i = \sqrt{210 / n^5} (2i^3 - 3i^2 + i (1 - 3n - 3n^2) + n (n +
    1)(n + 2))`. An increasing failure rate makes it large. The default p-value is
    exact.

    References
    ----------
    .. [1] B. Klefsjo, "Some tests against aging based on the total time on test
       transform", Communications in Statistics - Theory and Methods 12 (1983).

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.klefsjo_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.4612 0.69
    """
    declared = _klefsjo(against=against)
    return run(declared, x, event, method, axis, nan_policy, keepdims, workers, alternative)


_PROSCHAN_PYKE = Declaration(
    "proschan_pyke",
    sensitivity=SMALLEST_GAPS,
    ifr=GREATER,
    exact=inversions_law,
    lattice=lambda n: 1.0,
)


@catalogued(_PROSCHAN_PYKE)
def proschan_pyke_test(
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
    r"""Test exponentiality by a trend in the ranks of the spacings.

    Under an increasing failure rate, the normalised spacings tend to shrink. Proschan
    and Pyke's test [1]_ counts the pairs that do, so no outlier can sway it.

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

        \#\{i < j : D_i > D_j\},

    where :math:`D_i = (n - i + 1)(x_i - x_{i-1})` are the normalised spacings.
    Spacings that are equal within rounding count a half. An increasing failure rate
    makes it large. The default p-value is exact, from the distribution of Kendall's
    count of inversions.

    References
    ----------
    .. [1] F. Proschan and R. Pyke, "Tests for monotone failure rate", Proceedings of
       the Fifth Berkeley Symposium on Mathematical Statistics and Probability, 1967.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("air_conditioning").time
    >>> result = ex.proschan_pyke_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    211.5000 0.78
    """
    return run(
        _PROSCHAN_PYKE, x, event, method, axis, nan_policy, keepdims, workers, alternative
    )
