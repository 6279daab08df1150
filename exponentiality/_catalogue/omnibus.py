"""Four classical tests, calibrated as one."""

from __future__ import annotations

from exponentiality._engine.declaration import Combination
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.law import LESS
from exponentiality._null.omnibus_surface import OmnibusSurface
from exponentiality._null.table import Table
from exponentiality._types import Axis, Events, Method, NanPolicy

from .entropy import klc_test
from .likelihood import moran_test
from .linear import kochar_test
from .registry import catalogued, declaration_of
from .weighted_edf import kimber_michael_test

_OMNIBUS = Combination(
    "omnibus",
    minimum=3,
    rejects=LESS,
    components=tuple(
        declaration_of(test, {})
        for test in (kochar_test, moran_test, klc_test, kimber_michael_test)
    ),
    table=Table("omnibus", OmnibusSurface(), converges_slowly=True),
)


@catalogued(_OMNIBUS)
def omnibus_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test exponentiality against any departure, by several tests calibrated as one.

    With no alternative in mind, prefer `hazard_test`. The statistic here is the
    smallest two-sided p-value of four complementary tests, and its own p-value allows
    for having looked at all four. The result's `components` maps each test's name to
    its p-value, which shows the kind of departure: `kochar_test` responds to a failure
    rate that rises or falls, `moran_test` to too many or too few early failures,
    `klc_test` to a short tail, and `kimber_michael_test` to a threshold or an outlier.

    Parameters
    ----------
    %(data)s
    %(options)s

    %(returns)s

    Notes
    -----
    The combination is this library's own. It takes Tippett's smallest p-value [1]_ over
    the tests of [2]_, [3]_, [4]_ and [5]_, and calibrates it by simulation.

    It needs :math:`n \ge 3`. The default p-value comes from a shipped table. On rounded
    times, the statistic allows for the grid, as the p-value and `components` do. A
    component that is undefined, by zeros or ties that no grid explains, is left out with
    a `TiesWarning`. The others see those ties too, so the p-value may then be too large
    or too small.

    References
    ----------
    .. [1] L. H. C. Tippett, The Methods of Statistics, Williams and Norgate, 1931.
    .. [2] S. C. Kochar, "Testing exponentiality against monotone failure rate average",
       Communications in Statistics - Theory and Methods 14 (1985), 381-392.
    .. [3] P. A. P. Moran, "The random division of an interval - Part II", Journal of
       the Royal Statistical Society B 13 (1951), 147-150.
    .. [4] B. Choi, K. Kim and S. H. Song, "Goodness-of-fit test for exponentiality
       based on Kullback-Leibler information", Communications in Statistics - Simulation
       and Computation 33 (2004), 525-536.
    .. [5] A. C. Kimber, "Tests for the exponential, Weibull and Gumbel distributions
       based on the stabilized probability plot", Biometrika 72 (1985), 661-663.

    Examples
    --------
    >>> import exponentiality as ex
    >>> x = ex.datasets.load("appliances").time
    >>> result = ex.omnibus_test(x)
    >>> print(f"{result.statistic:.4f} {result.pvalue:.2g}")
    0.0908 0.22
    >>> min(result.components, key=result.components.get)
    'kimber_michael_test'
    """
    return run(_OMNIBUS, x, event, method, axis, nan_policy, keepdims, workers)
