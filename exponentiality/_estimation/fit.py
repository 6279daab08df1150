"""The mean lifetime, from any form of data."""

from typing import Any

import numpy as np

from exponentiality._counts.procedure import CountProcedure
from exponentiality._engine.executor import execute
from exponentiality._engine.lifetimes import WITHHOLDING, flag_unexplained
from exponentiality._engine.outcome import Diagnostics, Outcome
from exponentiality._engine.procedure import Message, Task, reducing
from exponentiality._engine.source import Source
from exponentiality._input.counts import Counts
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._notices import SmallSampleWarning
from exponentiality._types import Axis, Events, NanPolicy

from .fit_result import ExponentialFit
from .mean import fit_means, pieces_of
from .mean_tables import MeanTables
from .mean_windows import MeanWindows
from .terms import ReadTerms


class FitMean(ReadTerms[ExponentialFit]):
    """The procedure of `fit`."""

    result_type = ExponentialFit
    needs = (
        "`fit` needs some time at risk. On a grid it also needs a failure after the step "
        "in which its unit entered. The result is NaN for each sample without."
    )

    def __init__(self, x: Any) -> None:
        super().__init__()
        self._time_unit = unit_of(x)

    def compute(self, task: Task) -> Outcome:
        terms = super().compute(task)
        fits = fit_means(terms)
        scale = fits.columns["scale"]
        if np.count_nonzero(scale > 0.0) < fits.count:
            fits.adopt_flags(terms, WITHHOLDING)
            has_no_mean = np.isnan(scale) & ~np.isnan(terms.columns["failures"])
            flag_unexplained(fits, "too_small", has_no_mean)
            fits.flag("zero_mean", scale == 0)
        return fits

    def warnings(self, diagnostics: Diagnostics, source: Source) -> list[Message]:
        messages = super().warnings(diagnostics, source)
        if "zero_mean" in diagnostics and "too_small" not in diagnostics:
            text = (
                "No unit of a sample is known to have outlasted its first interval, or "
                "first whole step. Its fitted mean is 0, and only its upper bound is of "
                "use."
            )
            messages.append(Message(text, SmallSampleWarning, ("zero_mean",)))
        return messages

    def describe(self, diagnostics: Diagnostics) -> Any:
        return self._time_unit

    def assemble(self, outcome: Outcome) -> ExponentialFit:
        # Each piece would add its own fixed cost to every call for bounds.
        if len(tables := pieces_of(outcome, MeanTables)) > 1:
            outcome.pieces = [MeanTables.joined(tables), *pieces_of(outcome, MeanWindows)]
        return super().assemble(outcome)


class FitCounts(CountProcedure[ExponentialFit]):
    """The procedure of `fit` for counts, which are like a test that stops at a set time."""

    result_type = ExponentialFit

    def __init__(self, x: Counts) -> None:
        super().__init__()
        self._time_unit = unit_of(x)

    def compute(self, task: Task) -> Outcome:
        totals = self.totals(task, with_constant=True)
        exposure, ones = totals.columns["exposure"], np.ones(totals.count)
        terms = {"failures": totals.columns["events"], "total_time": exposure}
        terms |= {"time_censored": ones, "scaling": ones, "step": 0 * ones}
        fits = fit_means(Outcome(totals.count, terms, set()))
        fits.flag("too_small", exposure == 0)
        fits.columns["constant"] = totals.columns["constant"]
        return fits

    def warnings(self, diagnostics: Diagnostics, source: Source) -> list[Message]:
        text = "`fit` needs some exposure. The result is NaN for each sample without."
        return [Message(text, SmallSampleWarning, ("too_small",))]

    def describe(self, diagnostics: Diagnostics) -> Any:
        return self._time_unit


def procedure_of_fit(x: Any) -> FitMean | FitCounts:
    return FitCounts(x) if isinstance(x, Counts) else FitMean(x)


@reducing(procedure_of_fit)
def fit(
    x: Lifetimes | Counts,
    *,
    event: Events = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    workers: int = 1,
) -> ExponentialFit:
    r"""Fit an exponential law, for the mean life (MTBF or MTTF) with its bounds.

    It needs no failure at all, and it is the way to test a claimed mean. `x` may also be
    `Counts`, whose `rate` is the events per unit of exposure.

    Parameters
    ----------
    %(lifetimes)s
    %(batch)s

    Returns
    -------
    ExponentialFit
        With `scale`, `rate`, `n_events`, `total_time`, `resolution`, `rounding`,
        `log_likelihood`, `aic` and `distribution`, and the methods `confidence_interval`
        and `pvalue`.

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
    times, and :math:`r + 1` otherwise. They are exact for complete samples and under
    Type II censoring, and conservative for the rest, such as Type I censoring. Counts have
    the latter bounds, which take the events to be a Poisson process.

    For intervals, and for times on a grid that is fully stated or coarse enough to matter,
    the mean maximises the likelihood of the life table, and the bounds come from its ratio.
    The width of the first step, and the fraction of a step for which censored units were at
    risk, are fitted with it, unless `LifeData` states them. Failures at age 0 count where
    there are more than a whole step would have.

    Under right truncation the mean maximises the truncated likelihood, with bounds from its
    ratio. It is infinite if the density does not fall within the window, and only its lower
    bound is then finite.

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
    return execute(procedure_of_fit(x), x, event, axis, nan_policy, keepdims, workers)
