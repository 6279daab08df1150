"""The test for when no alternative is in mind, which also names the departure."""

from __future__ import annotations

from exponentiality._core.batch_portable import SMALLEST_TIMES
from exponentiality._engine.declaration import Evidence
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.evidence import EvidenceSurface, EvidenceTable
from exponentiality._null.law import GREATER
from exponentiality._types import Axis, Events, Method, NanPolicy

from .registry import catalogued

_HAZARD = Evidence(
    "hazard",
    minimum=3,
    rejects=GREATER,
    sensitivity=SMALLEST_TIMES,
    table=EvidenceTable("hazard", EvidenceSurface(), converges_slowly=True),
)


@catalogued(_HAZARD)
def hazard_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test whether the failure rate is constant, and say how it departs from that.

    This is the test to use when no alternative is in mind. It weighs the evidence for
    up to 48 shapes of the failure rate, of ten kinds. The result's `departure` names the
    likeliest kind: 'rising', 'falling', 'hump', 'bathtub', 'late start', 'early
    failures', 'short tail', 'heavy tail', 'cluster' or 'gap'. Read it only where the
    p-value is small. `components` gives each kind's share of the evidence.

    Parameters
    ----------
    %(data)s
    %(options)s

    %(returns)s

    Notes
    -----
    The test is this library's own construction. Where a published test must be cited,
    use `zhang_test` or `anderson_test`.

    With the ordered sample :math:`x_1 \le \dots \le x_n`, let :math:`S_i` be the share of
    the total time on test that lies between failures :math:`i - 1` and :math:`i`. A
    shape gives that stretch the rate :math:`e^{g_i}`, with :math:`\sum g_i = 0`. The most
    powerful test of one shape that ignores the unit of time [1]_ uses the likelihood
    ratio :math:`L(g) = (\sum S_i e^{g_i})^{-n}`. The statistic is

    .. math:: T = \ln \sum_k w_k L(g_k),

    with weights that sum to 1. Large values reject.

    It needs :math:`n \ge 3`. The default p-value comes from a shipped table, down to
    1e-10. Beyond that it is a bound which goes on falling, and soon equals Markov's
    :math:`e^{-T}`, so strong departures stay ranked.

    Rounded failures are imputed at even quantiles of their steps, with no random draws,
    and shapes that are finer than a step get less weight. The statistic allows for the
    grid, as the p-value, `departure` and `components` do.

    References
    ----------
    .. [1] E. L. Lehmann and J. P. Romano, Testing Statistical Hypotheses, 3rd edition,
       Springer, 2005, chapter 6.

    Examples
    --------
    >>> import exponentiality as ex
    >>> result = ex.hazard_test(ex.datasets.load("leukemia").time)
    >>> print(f"{result.pvalue:.0e}", result.departure)
    1e-06 rising
    >>> print(f"{result.components['rising']:.2f}")
    0.97
    """
    return run(_HAZARD, x, event, method, axis, nan_policy, keepdims, workers)
