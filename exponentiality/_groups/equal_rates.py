"""Whether exponential groups all have one failure rate."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._core.batch_portable import ROUNDINGS, SMALLEST_P
from exponentiality._engine.bounds import SIDES, Side
from exponentiality._engine.executor import open_groups
from exponentiality._engine.lifetimes import WITHHOLDING
from exponentiality._engine.procedure import public
from exponentiality._engine.rate_ratio import Count, RateRatio
from exponentiality._engine.result import Description, ExponentialityResult, one_verdict
from exponentiality._estimation.mean import fit_means
from exponentiality._estimation.terms import ReadTerms, Terms
from exponentiality._input import arguments
from exponentiality._input.life_data import LifeData
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._null import homogeneity
from exponentiality._types import Events, Floats, Integers, NanPolicy

from .common_grid import on_common_grid
from .likelihoods import Rates

# Up to so many groups, if one has no more units than this, the law for random counts is
# too liberal: 11% at 5%, for three single units. studies/fleets.
_FEW_GROUPS, _FEW_UNITS = 5, 4
# The part of a failure that the time after a group's last one then counts for.
_OPEN_FAILURE = 0.25
# Groups that may lie wholly in their first step, over the root of all. Each then adds about
# 0.6 to the ratio, whose deviation is 1.6 of those roots.
_MOST_IN_ONE_STEP = 0.25


@public
def equal_rates_test(
    x: ArrayLike | LifeData,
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
    x : array_like or LifeData
        A column of lifetimes.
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
    reader = ReadTerms[Any]()
    recorded = open_groups(reader, x, event, by, nan_policy)
    common = on_common_grid(recorded, only_means=True)
    groups, recording = common.groups, common.stated
    step, rounding = groups.recording[:2]
    # The convention that was guessed only names the rounding; the likelihood fits it.
    given = terms = Terms.read(
        groups.recorded_as(recording._replace(step=step)), pools=True
    )
    withheld = terms.diagnostics & WITHHOLDING - {"ambiguous_ties"}
    withheld |= {"ambiguous_ties"} if common.ambiguous else set()
    for message in reader.warnings(withheld, groups.recorded_as(recording)):
        warn(*message)
    if common.resolution:
        as_given = recorded.recorded_as(recorded.recording._replace(step=0.0))
        given = Terms.read(as_given, allow_early=True)
    nobs = np.empty(groups.count, np.int64)
    nobs[groups.places(slice(None))] = groups.count_units()

    statistic, pvalue, method = np.nan, np.nan, "none"
    unknown = Count(np.nan, np.nan, np.nan)
    ratio: RateRatio | None = RateRatio(unknown, unknown, alternative)
    if not (terms.propagated.any() or withheld):
        rates = Rates(terms, step)
        if recording.rounding == "auto" and rounding in ("up", "inclusive"):
            rounding = "inclusive" if rates.is_inclusive else "up"
        if rates.size > 2 and alternative != "two-sided":
            raise ValueError(
                f"alternative={alternative!r} needs two groups, not {rates.size}."
            )
        if rates.can_be_compared:
            pvalue, method, ratio = _compare(rates, terms, nobs, alternative)
            statistic = _ratio_as_given(given, rates) if common.resolution else rates.ratio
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
    outcome = one_verdict(
        statistic=statistic,
        pvalue=np.maximum(pvalue, SMALLEST_P),
        nobs=recorded.count_units().sum() + recorded.joined_units,
        n_events=np.int64(np.nansum(given.failures)),
        scale=scale,
        pvalue_is_bound=pvalue < SMALLEST_P,
        resolution=float(common.resolution),
        rounding=float(ROUNDINGS.index(rounding)),
    )
    method += ", with rounded times as intervals" * bool(step)
    outcome.groups = groups.groups
    outcome.description = Description(method, rate_ratio=ratio and ratio.stored)
    return ExponentialityResult._of(outcome)


def _ratio_as_given(given: Terms, on_grid: Rates) -> float:
    """That on the grid, if a group of zeros leaves it undefined."""
    rates = Rates(given, 0.0)
    ratio = rates.ratio if rates.can_be_compared else np.nan
    return ratio if np.isfinite(ratio) else on_grid.ratio


def _compare(
    rates: Rates, terms: Terms, nobs: Integers, alternative: Side
) -> tuple[float, str, RateRatio | None]:
    """The p-value and its method; and the ratio, if there are two groups."""
    observed, nobs = terms.failures[rates.known], nobs[rates.known]
    # Time may seem to follow the last failure only because that lies in an interval.
    trailing = terms.trailing[rates.known] * (observed < nobs)
    apart = rates.apart()
    if rates.size == 2:
        failures, time, likelihood = rates.of_two()
        first, second = map(Count._make, np.array([failures, trailing, time]).T.tolist())
        ratio = RateRatio(first, second, alternative, apart or likelihood)
        exact = not trailing.any() and likelihood is None
        return ratio.pvalue(), "exact" if exact else "approximate beta law", ratio
    if apart:
        pvalue = float(special.chdtrc(rates.size - 1, apart.deviance()))
        return pvalue, "approximate chi-squared law", None
    failures, expected = rates.at_common_rate()
    if not trailing.any() and _resolves(
        rates.rate_times_width, observed, failures * expected
    ):
        return homogeneity.pvalue_type_ii(failures, expected), "saddlepoint", None
    failed_share = observed.sum() / nobs.sum() if trailing.any() else 1.0
    pvalue = homogeneity.pvalue_any_censoring(failures, expected, failed_share)
    is_tiny = rates.size <= _FEW_GROUPS and nobs.min() <= _FEW_UNITS
    if is_tiny and trailing.any() and expected.all():
        failures = np.maximum(failures + _OPEN_FAILURE * trailing, _OPEN_FAILURE)
        expected = expected * (failures.sum() / expected.sum())
        pvalue = max(pvalue, homogeneity.pvalue_type_ii(failures, expected))
    return pvalue, "approximate chi-squared law", None


def _resolves(rate_times_width: Floats, observed: Floats, evidence: Floats) -> bool:
    """Whether the records are fine enough for the logarithm of every group's time."""
    in_one_step = (-np.expm1(-rate_times_width)) ** observed
    few = in_one_step.sum() < _MOST_IN_ONE_STEP * np.sqrt(rate_times_width.size)
    return bool(few and evidence.all())
