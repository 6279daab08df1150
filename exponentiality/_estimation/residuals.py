"""Whether values are exponential with a mean that is known beforehand."""

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.batch_portable import SMALLEST_P
from exponentiality._engine.batch import evaluate
from exponentiality._engine.request import make_request
from exponentiality._engine.result import ExponentialityResult, read_only, result_of
from exponentiality._engine.source import Slices, Source
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.observations import read
from exponentiality._input.times import read_positive_time
from exponentiality._input.units import unit_of
from exponentiality._notices import warn
from exponentiality._types import Axis, Events, Floats, NanPolicy

from .fit_result import Fitted
from .reading import warn_of_withheld
from .terms import read_terms


def residual_test(
    x: Lifetimes,
    *,
    event: Events = None,
    scale: ArrayLike = 1.0,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialityResult:
    r"""Test whether values are exponential with this very mean.

    The other tests fit the mean, and so pass residuals of mean 1.5. Use this one for the
    Cox-Snell or time-rescaled residuals of a model, on data that it has not seen.

    .. warning:: The residuals of a model that was fitted to the same data have other laws,
       and this p-value is then wrong, in either direction. Simulate from the fitted model
       and refit it instead, as the manual shows.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Residuals or lifetimes, in any form that the tests take but a Dask array.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored value.
    scale : float, duration or quantity, optional
        The mean that is claimed, with a unit if `x` has one; default 1.
    axis : int, tuple of int or None, optional
        The axes that make up one sample; default 0.
    nan_policy : {'propagate', 'omit', 'raise'}, optional
        A sample that holds NaN gives NaN (default), is tested without it, or raises
        `ValueError`. Masked entries are always left out.
    keepdims : bool, optional
        Whether to keep the sample's axes in the result, with length one.
    workers : int, optional
        Threads to use, or -1 for all cores; default 1. It never changes a result.

    Returns
    -------
    ExponentialityResult
        `components` has the p-values of 'shape' and 'mean'. `scale` is the fitted mean.

    Warns
    -----
    SmallSampleWarning
        If a sample has fewer than three failures. Its result is NaN.

    Notes
    -----
    'shape' is `hazard_test`, and 'mean' the two-sided test of the total time against its
    gamma law. Time that follows the last failure counts as half of one more. With :math:`c`
    the product of the two p-values, the statistic is Fisher's :math:`-2 \ln c`, and the
    p-value is :math:`c (1 - \ln c)`. That is exact for complete samples, as a statistic
    that ignores the scale is independent of the total time.

    Examples
    --------
    >>> import numpy as np
    >>> import exponentiality as ex
    >>> residuals = np.random.default_rng(0).exponential(1.5, 200)
    >>> result = ex.residual_test(residuals)
    >>> print(result.pvalue < 1e-6, result.components["shape"] > 0.05)
    True True
    """
    request = make_request(
        declaration_of("hazard_test", {}), "two-sided", "auto", nan_policy, workers
    )
    source = x if isinstance(x, Source) else Slices(read(x, event), axis, keepdims)
    claim = read_positive_time(scale, "scale", unit_of(x))
    source.observations.refuse_flags()
    shape = evaluate(request, source, _warn_in_own_name)
    terms, findings = read_terms(source, request.omits, request.resampling.workers)
    fitted = Fitted.of(terms._replace(time_censored=terms.trailing))
    mean = _mean_pvalue(fitted, claim).reshape(source.shape)
    if (np.isnan(mean) & ~np.isnan(shape.pvalue)).any():
        warn_of_withheld(findings, source.observations.recording)
    mean = np.where(np.isnan(shape.pvalue), np.nan, mean)[()]
    is_bound = shape.pvalue_is_bound | (mean < SMALLEST_P)
    mean = np.maximum(mean, SMALLEST_P)
    surprise = -np.log(shape.pvalue) - np.log(mean)
    pvalue = np.exp(np.log1p(surprise) - surprise)
    fields = shape._replace(
        statistic=2 * surprise,
        pvalue=np.maximum(pvalue, SMALLEST_P),
        pvalue_is_bound=is_bound | (pvalue < SMALLEST_P),
        components={"shape": shape.pvalue, "mean": mean},
        departure=None,
        departures=(),
    )
    return result_of(read_only(fields))


residual_test.__module__ = "exponentiality"


def _warn_in_own_name(message: str, category: type[Warning]) -> None:
    warn(message.replace("hazard_test", "residual_test"), category)


def _mean_pvalue(fitted: Fitted, claim: float) -> Floats:
    # `fit` counts trailing time against each claim, which is safe but loses the level.
    pvalues: Floats = fitted.pvalues(np.array([[claim]]), "two-sided", against=0.5)[0]
    return pvalues
