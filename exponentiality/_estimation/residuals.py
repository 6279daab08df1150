"""Whether values are exponential with a mean that is known beforehand."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.batch_portable import SMALLEST_P
from exponentiality._engine.executor import execute
from exponentiality._engine.lifetimes import WITHHOLDING
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.procedure import Task, reducing
from exponentiality._engine.result import Description, ExponentialityResult
from exponentiality._engine.run import CatalogueTest
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.times import read_positive_time
from exponentiality._input.units import unit_of
from exponentiality._types import Axis, Events, NanPolicy

from .mean import fit_means, mean_pvalues
from .terms import ReadTerms


class ResidualTest(CatalogueTest):
    """Combines the hazard test with a test of the mean, by Fisher's method."""

    def __init__(self, x: Any, scale: Any) -> None:
        super().__init__(declaration_of("hazard_test", {}))
        self.name = "residual_test"
        self._claim = read_positive_time(scale, "scale", unit_of(x))

    def compute(self, task: Task) -> Outcome:
        outcome, terms = super().compute(task), ReadTerms[Any]().compute(task)
        columns, shape = outcome.columns, outcome.columns["pvalue"]
        # Time after the last failure counts as half a failure, as in a mid-p value. `fit`
        # counts a whole one against each claim, which would make this test conservative.
        terms.columns["time_censored"] = terms.columns["trailing"]
        claim = np.array([[self._claim]])
        mean = mean_pvalues(fit_means(terms), claim, "two-sided", against=0.5)[0]
        if (np.isnan(mean) & ~np.isnan(shape)).any():
            outcome.adopt_flags(terms, WITHHOLDING)
        mean[np.isnan(shape)] = np.nan
        columns["components"] = np.array([shape, np.maximum(mean, SMALLEST_P)])
        neg_log_c = -np.log(shape) - np.log(columns["components"][1])
        pvalue = np.exp(np.log1p(neg_log_c) - neg_log_c)
        columns["statistic"] = 2 * neg_log_c
        columns["pvalue"] = np.maximum(pvalue, SMALLEST_P)
        columns["pvalue_is_bound"] |= (mean < SMALLEST_P) | (pvalue < SMALLEST_P)
        del columns["departure"]
        return outcome

    def describe(self, diagnostics: Diagnostics) -> Description:
        return Description(super().describe(diagnostics).method, ("shape", "mean"))


@reducing(ResidualTest)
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
    r"""Test whether values are exponential with a given mean.

    The other tests fit the mean, and so pass residuals of mean 1.5. Use this one for the
    Cox-Snell or time-rescaled residuals of a model, on data that it has not seen.

    .. warning:: The residuals of a model that was fitted to the same data have other laws,
       and this p-value is then wrong, in either direction. Simulate from the fitted model
       and refit it instead, as the manual shows.

    Parameters
    ----------
    %(lifetimes)s
    scale : float, duration or quantity, optional
        The mean that is claimed, with a unit if `x` has one; default 1.
    %(batch)s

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
    return execute(ResidualTest(x, scale), x, event, axis, nan_policy, keepdims, workers)
