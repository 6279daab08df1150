"""Tests whether exponential groups have one failure rate, by the likelihood ratio.

The statistic is that of Lawless (2003), chapter 4. Its chi-squared limit fails for many
small groups, so the p-value depends on the design:

- Two groups: the beta law of their total times on test, which is the exact F test for
  complete or Type II censored data (_engine/rate_ratio.py).
- More groups, complete or Type II censored: a saddlepoint tail (_null/homogeneity.py).
- More groups under other censoring: a bias-corrected chi-squared law (the same file).
- Large groups on a coarse grid, with unlike rates of withdrawal: the chi-squared limit.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._core.batch_portable import ROUNDINGS, SMALLEST_P
from exponentiality._counts.procedure import CountProcedure
from exponentiality._engine.bounds import SIDES, Side
from exponentiality._engine.executor import evaluate, open_groups
from exponentiality._engine.groups import Groups
from exponentiality._engine.lifetimes import WITHHOLDING
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.procedure import Task, public
from exponentiality._engine.rate_ratio import Count, RateRatio
from exponentiality._engine.result import Description, ExponentialityResult, one_verdict
from exponentiality._estimation.mean import fit_means
from exponentiality._estimation.terms import ReadTerms, Terms
from exponentiality._input import arguments
from exponentiality._input.counts import Counts
from exponentiality._input.life_data import LifeData
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._null import homogeneity
from exponentiality._types import Events, Floats, Integers, NanPolicy

from .common_grid import on_common_grid
from .likelihoods import GroupLikelihoods

# The law for random censoring is too liberal for at most so many groups, if one has at most
# so many units: 11% at 5%, for three single units (studies/fleets).
_FEW_GROUPS, _FEW_UNITS = 5, 4
# The Type II law is then tried too, with the exposure after a group's last failure counted
# as this fraction of a failure. The larger p-value is reported.
_PARTIAL_FAILURE = 0.25
# The saddlepoint law needs few groups to fail wholly in their first step: at most this
# many, times the root of the number of groups. Each adds about 0.6 to the statistic, whose
# standard deviation is 1.6 times that root.
_MAX_IN_FIRST_STEP = 0.25
_UNKNOWN = Count(np.nan, np.nan, np.nan)


@public
def equal_rates_test(
    x: ArrayLike | LifeData | Counts,
    by: Any,
    *,
    event: Events = None,
    alternative: Side = "two-sided",
    nan_policy: NanPolicy = "propagate",
) -> ExponentialityResult:
    r"""Test whether groups of exponential lifetimes all have the same rate.

    It takes each group to be exponential, which `pooled` tests. Groups with no failure
    count, by their time at risk.

    Parameters
    ----------
    x : array_like, LifeData or Counts
        A column of lifetimes, or the counts of Poisson processes.
    by : array_like or data frame
        Each row's group, as for `grouped`.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    alternative : {'two-sided', 'less', 'greater'}, optional
        For two groups, 'greater' is that the first of the sorted keys has the higher rate,
        and so the shorter life. Ordered categories keep their declared order.
    nan_policy : {'propagate', 'omit', 'raise'}, optional
        A NaN or a missing key makes the result NaN (default), is left out, or raises
        `ValueError`.

    Returns
    -------
    ExponentialityResult
        One verdict. `scale` has the mean of each of the `groups`: infinite if it has no
        failure. `nobs` and `n_events` are totals. For two groups, `confidence_interval()`
        bounds the first rate over the second.

    Warns
    -----
    SmallSampleWarning
        If nothing failed, or there is only one group. The result is NaN.
    RuntimeWarning
        As for `fit`.

    Notes
    -----
    With :math:`r_g` failures in the time :math:`T_g`, the statistic is the likelihood ratio
    :math:`2 (r \ln (T / r) - \sum r_g \ln (T_g / r_g))`, on the times as given.

    For two groups that are complete or stopped at a failure, the p-value is from the exact
    F law of the ratio of their means. For more, it is the saddlepoint tail of the
    statistic's exact law. Under other censoring the counts are random. Two groups then get
    nearly a mid-p value. For more, the ratio is moved towards the score statistic
    :math:`\sum (r_g - e_g)^2 - r_g`, which no censoring biases, as far as their number
    requires. With under three failures a group, the p-value errs on the large side.
    Rounded times and intervals enter by the likelihood of their life tables, as in `fit`;
    all groups are taken to have been rounded and censored in one way.

    Examples
    --------
    Proschan's 13 aircraft do not share one rate:

    >>> import exponentiality as ex
    >>> fleet = ex.datasets.load("air_conditioning_fleet")
    >>> result = ex.equal_rates_test(fleet.time, fleet.group)
    >>> print(f"{result.statistic:.2f} {result.pvalue:.2f}")
    24.57 0.02

    New seals fail at no more than three quarters of the rate of the old:

    >>> hours = [410.5, 902.3, 1207.9, 655.1, 80.4, 151.7, 36.2, 270.8]
    >>> result = ex.equal_rates_test(hours, ["new"] * 4 + ["old"] * 4)
    >>> low, high = result.confidence_interval()
    >>> print(f"{low:.2f} {high:.2f}")
    0.04 0.75
    """
    arguments.choice(alternative, "alternative", SIDES)
    if isinstance(x, Counts):
        return _of_counts(x, by, event, alternative, nan_policy)
    reader = ReadTerms[Any]()
    recorded = open_groups(reader, x, event, by, nan_policy).without_limits(
        "`equal_rates_test`"
    )
    common = on_common_grid(recorded, only_means=True)
    groups, recording = common.groups, common.stated
    step, rounding = groups.recording[:2]
    # The likelihood fits the steps' edges itself, so it is not told a guessed convention.
    given = terms = Terms.read(
        groups.recorded_as(recording._replace(step=step)), pools=True
    )
    withheld = terms.diagnostics & WITHHOLDING - {"ambiguous_ties"}
    withheld |= {"ambiguous_ties"} if common.ambiguous else set()
    for message in reader.warnings(withheld, groups.recorded_as(recording)):
        warn(message.text, message.category)
    if common.resolution:
        as_given = recorded.recorded_as(recorded.recording._replace(step=0.0))
        given = Terms.read(as_given, allow_early=True)
    nobs = np.empty(groups.count, np.int64)
    nobs[groups.places(slice(None))] = groups.count_units()

    statistic, pvalue, method = np.nan, np.nan, "none"
    ratio: RateRatio | None = RateRatio(_UNKNOWN, _UNKNOWN, alternative)
    if not (terms.propagated.any() or withheld):
        rates = GroupLikelihoods(terms, step, recording.has_cut_off)
        if recording.rounding == "auto" and rounding in ("up", "inclusive"):
            rounding = "inclusive" if rates.is_inclusive else "up"
        _refuse_one_side(alternative, rates.size)
        if rates.can_be_compared:
            pvalue, method, ratio = _compare(rates, terms, nobs, alternative)
            statistic = _as_given(given, rates) if common.resolution else rates.deviance
        if np.isnan(pvalue):
            warn(
                "equal_rates_test needs two groups with time at risk, and a failure. On a "
                "grid, some unit must outlast its first step. The result is NaN.",
                SmallSampleWarning,
            )
    with np.errstate(all="ignore"):
        # Failures at time 0 alone have no total time, and a mean of 0.
        scale = fit_means(given.as_outcome()).columns["scale"] / given.scaling
        scale[np.isnan(scale) & (given.failures > 0)] = 0
    columns = {
        "statistic": statistic,
        "nobs": recorded.count_units().sum() + recorded.joined_units,
        "n_events": np.int64(np.nansum(given.failures)),
        "scale": scale,
        "resolution": float(common.resolution),
        "rounding": float(ROUNDINGS.index(rounding)),
    }
    method += ", with rounded times as intervals" * bool(step)
    return _result(pvalue, method, ratio, groups, columns)


def _refuse_one_side(alternative: Side, n_groups: int) -> None:
    if n_groups > 2 and alternative != "two-sided":
        raise ValueError(f"alternative={alternative!r} needs two groups, not {n_groups}.")


class _Totals(CountProcedure[Any]):
    def compute(self, task: Task) -> Outcome:
        return self.totals(task)


def _of_counts(
    x: Counts, by: Any, event: Any, alternative: Side, nan_policy: Any
) -> ExponentialityResult:
    """Return the test of counts. They are as failures of very many units, stopped early."""
    reader = _Totals()
    groups = open_groups(reader, x, event, by, nan_policy)
    reader.prepare(groups)
    totals = evaluate(reader, groups)
    events, exposure = totals.column("events"), totals.column("exposure")
    observed, time = events[exposure > 0], exposure[exposure > 0]
    _refuse_one_side(alternative, time.size)
    statistic, pvalue, method = np.nan, np.nan, "none"
    ratio: RateRatio | None = RateRatio(_UNKNOWN, _UNKNOWN, alternative)
    if time.size > 1 and observed.any() and not np.isnan(exposure).any():
        expected = observed.sum() * (time / time.sum())
        statistic = 2 * special.kl_div(observed, expected).sum()
        if time.size == 2:
            first, second = (
                Count(float(r), 1.0, float(t)) for r, t in zip(observed, time, strict=True)
            )
            ratio = RateRatio(first, second, alternative)
            pvalue, method = ratio.pvalue(), "approximate beta law"
        else:
            pvalue = homogeneity.pvalue_any_censoring(observed, expected, 0.0)
            method, ratio = "approximate chi-squared law", None
    elif not np.isnan(exposure).any():
        warn(
            "equal_rates_test needs two groups with exposure, and an event. The result is "
            "NaN.",
            SmallSampleWarning,
        )
    with np.errstate(all="ignore"):
        scale = exposure / events
    nobs, n_events = np.int64(totals.column("intervals").sum()), np.int64(events.sum())
    columns = {"statistic": statistic, "nobs": nobs, "n_events": n_events, "scale": scale}
    return _result(pvalue, method, ratio, groups, columns)


def _result(
    pvalue: float,
    method: str,
    ratio: RateRatio | None,
    groups: Groups,
    columns: dict[str, Any],
) -> ExponentialityResult:
    outcome = one_verdict(
        pvalue=np.maximum(pvalue, SMALLEST_P),
        pvalue_is_bound=pvalue < SMALLEST_P,
        **columns,
    )
    outcome.groups, outcome.unit = groups.groups, groups.recording.unit
    outcome.description = Description(method, rate_ratio=ratio and ratio.stored)
    return ExponentialityResult._of(outcome)


def _as_given(given: Terms, on_grid: GroupLikelihoods) -> float:
    """Return the likelihood-ratio statistic of the times as given.

    If a group of zeros leaves that undefined, return the statistic of the life tables.
    """
    rates = GroupLikelihoods(given, 0.0)
    deviance = rates.deviance if rates.can_be_compared else np.nan
    return deviance if np.isfinite(deviance) else on_grid.deviance


def _compare(
    rates: GroupLikelihoods, terms: Terms, nobs: Integers, alternative: Side
) -> tuple[float, str, RateRatio | None]:
    """Return the p-value, the name of its method, and the rate ratio of two groups."""
    observed, nobs = terms.failures[rates.informative], nobs[rates.informative]
    # This is 1 where exposure follows the last failure, as under Type I censoring. In a
    # complete group it can only seem to, because that failure lies in an interval.
    ends_censored = terms.trailing[rates.informative] * (observed < nobs)
    separate = rates.separate_fits()
    if rates.size == 2:
        failures, time, likelihood = rates.of_two()
        counts = np.column_stack([failures, ends_censored, time]).tolist()
        first, second = map(Count._make, counts)
        ratio = RateRatio(first, second, alternative, separate or likelihood)
        exact = not ends_censored.any() and likelihood is None
        return ratio.pvalue(), "exact" if exact else "approximate beta law", ratio
    if separate:
        pvalue = float(special.chdtrc(rates.size - 1, separate.deviance()))
        return pvalue, "approximate chi-squared law", None
    failures, expected = rates.at_common_rate()
    is_type_ii = not ends_censored.any()
    if is_type_ii and _is_fine_enough(rates.max_step_hazard, observed, failures * expected):
        return homogeneity.pvalue_type_ii(failures, expected), "saddlepoint", None
    failed_fraction = 1.0 if is_type_ii else observed.sum() / nobs.sum()
    pvalue = homogeneity.pvalue_any_censoring(failures, expected, failed_fraction)
    is_tiny = rates.size <= _FEW_GROUPS and nobs.min() <= _FEW_UNITS
    if is_tiny and not is_type_ii and expected.all():
        failures = np.maximum(failures + _PARTIAL_FAILURE * ends_censored, _PARTIAL_FAILURE)
        expected = expected * (failures.sum() / expected.sum())
        pvalue = max(pvalue, homogeneity.pvalue_type_ii(failures, expected))
    return pvalue, "approximate chi-squared law", None


def _is_fine_enough(step_hazard: Floats, observed: Floats, product: Floats) -> bool:
    """Return whether the rounding is fine enough for the saddlepoint law.

    That law takes the logarithm of each group's total time on test, which is poorly known
    if all its failures are in the first step. `product` is of observed and expected counts.
    """
    p_first_step = (-np.expm1(-step_hazard)) ** observed
    few = p_first_step.sum() < _MAX_IN_FIRST_STEP * np.sqrt(step_hazard.size)
    return bool(few and product.all())
