"""The test for one abrupt change in the failure rate, which also says when."""

from __future__ import annotations

from exponentiality._core.batch_portable import SMALLEST_GAPS
from exponentiality._engine.declaration import Locating
from exponentiality._engine.result import ExponentialityResult
from exponentiality._engine.run import run
from exponentiality._input.life_data import Lifetimes
from exponentiality._null.drifting_surfaces import ChangepointSurface
from exponentiality._null.law import GREATER
from exponentiality._null.table import Table
from exponentiality._types import Axis, Events, Method, NanPolicy

from .registry import catalogued

_CHANGEPOINT = Locating(
    "changepoint",
    rejects=GREATER,
    sensitivity=SMALLEST_GAPS,
    table=Table(
        "changepoint", ChangepointSurface(last_fitted_n=32768), converges_slowly=True
    ),
    undefined_by="a zero, or its last two failures tied",
)


@catalogued(_CHANGEPOINT)
def changepoint_test(
    x: Lifetimes,
    *,
    event: Events = None,
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test a constant failure rate against one that changes once, and say at what age.

    The result's `location` is the age after which the rate differs, in the unit of the
    data; seconds for durations. Failures at `location` itself come before the change.
    Read it only where the p-value is small. A rate that drifts is rejected too, and then
    the location marks no event.

    Parameters
    ----------
    %(data)s
    %(options)s

    %(returns)s

    Notes
    -----
    Let :math:`U_k` be the share of the total time on test that has passed by the
    :math:`k`-th of :math:`n` failures. The statistic [1]_ [2]_ is the likelihood ratio

    .. math::

        \max_{k < n} 2 \left(k \ln \frac{k}{n U_k}
        + (n - k) \ln \frac{n - k}{n (1 - U_k)}\right),

    and the location is the time of that failure. Large values reject. A zero, or a tie
    of the last two failures, leaves it undefined. The default p-value comes from a
    shipped table, which allows for the search over :math:`k`; a chi-squared
    distribution does not.

    On a grid, the location is one of its points: the failures recorded at that point all
    fall before the change, and those at the next point after it. For failures in
    intervals, it is the nearest end of one.

    The lifetimes are sorted, so this is a change with age, and not with the order in
    which they were recorded.

    References
    ----------
    .. [1] D. E. Matthews and V. T. Farewell, "On testing for a constant hazard against a
       change-point alternative", Biometrics 38, 1982.
    .. [2] K. J. Worsley, "Exact percentage points of the likelihood-ratio test for a
       change-point hazard-rate model", Biometrics 44, 1988.

    Examples
    --------
    The rate falls to a quarter at 50 hours:

    >>> import numpy as np
    >>> import exponentiality as ex
    >>> hours = np.random.default_rng(1).exponential(100, 400)
    >>> hours = np.where(hours < 50, hours, 50 + 4 * (hours - 50))
    >>> result = ex.changepoint_test(np.ceil(hours))
    >>> print(result.pvalue < 1e-6, result.location)
    True 53.0
    """
    return run(_CHANGEPOINT, x, event, method, axis, nan_policy, keepdims, workers)
