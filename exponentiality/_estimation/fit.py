"""The mean lifetime, from any form of data."""

import numpy as np

from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._types import Axis, Events, NanPolicy

from .fit_result import ExponentialFit, Fitted
from .reading import open_source, warn_of_withheld
from .terms import read_terms


def fit(
    x: Lifetimes,
    *,
    event: Events = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
) -> ExponentialFit:
    r"""Fit an exponential law, for the mean lifetime with its bounds.

    It needs no failure at all, and it is the way to test a claimed mean.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Lifetimes, in any form that the tests take but a Dask array.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    axis : int, tuple of int or None, optional
        The axes that make up one sample; default 0.
    nan_policy : {'propagate', 'omit', 'raise'}, optional
        A sample that holds NaN gives NaN (default), is fitted without it, or raises
        `ValueError`. Masked entries are always left out.

    Returns
    -------
    ExponentialFit
        With `scale`, `rate`, `n_events`, `total_time`, `resolution` and `rounding`, and the
        methods `confidence_interval` and `pvalue`.

    Warns
    -----
    SmallSampleWarning
        If a sample has no time at risk, when its result is NaN; or if no unit outlasts
        its first interval or step.
    TiesWarning
        If ties that no grid explains would bias the mean. The result is NaN.
    RuntimeWarning
        If most units leave within a step, many at exact censored times, and the `rounding`
        does not fix where the steps lie; or if cut rows on such coarse steps cannot be told
        from late entries. The result is NaN.

    Notes
    -----
    With total time :math:`T` and :math:`r` failures, the mean is :math:`T / r`. Its bounds
    at one-sided level :math:`a` are :math:`2T / \chi^2_{1-a}(2m)` and
    :math:`2T / \chi^2_a(2r)`, where :math:`m = r` if units were censored only at failure
    times, and :math:`r + 1` otherwise. They are exact for complete samples and for
    those stopped at a failure, and conservative for the rest.

    For intervals, and for times on a grid that is fully stated or coarse enough to matter,
    the mean maximises the likelihood of the life table, and the bounds come from its ratio.
    The width of the first step, and the share of a step that censored units were watched
    for, are fitted with it, unless `LifeData` states them. Failures at age 0 count where
    there are more than a whole step would have.

    References
    ----------
    .. [1] NIST/SEMATECH e-Handbook of Statistical Methods, section 8.4.5.1.

    Examples
    --------
    Eight units ran for 100 hours each, and none failed:

    >>> import exponentiality as ex
    >>> fit = ex.fit([100] * 8, event=False)
    >>> print(f"{fit.confidence_interval(alternative='greater').low:.2f}")
    267.05
    >>> print(f"{fit.pvalue(200, alternative='greater'):.3f}")
    0.018
    """
    source = open_source(x, event, axis, nan_policy)
    terms, findings = read_terms(source, nan_policy == "omit")
    warn_of_withheld(findings, source.observations.recording)
    fitted = Fitted.of(terms)
    result = ExponentialFit(fitted, source.shape, unit_of(x), source.groups)
    if np.count_nonzero(fitted.scale > 0.0) == source.count:
        return result
    if (
        np.isnan(fitted.scale) & ~terms.propagated
    ).any() and not findings.withholds_an_estimate:
        warn(
            "`fit` needs some time at risk. On a grid it also needs a failure after the "
            "step in which its unit entered. The result is NaN for each sample without.",
            SmallSampleWarning,
        )
    elif (fitted.scale == 0).any():
        warn(
            "No unit of a sample is known to have outlasted its first interval, or first "
            "whole step. Its fitted mean is 0, and only its upper bound is of use.",
            SmallSampleWarning,
        )
    return result


fit.__module__ = "exponentiality"
