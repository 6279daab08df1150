"""One verdict on all the groups of a long table, each of which keeps its own rate."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._catalogue.registry import Test, declaration_of, tuning_in
from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._engine import refusals
from exponentiality._engine.batch import evaluate
from exponentiality._engine.declaration import Bootstrapped, Combination
from exponentiality._engine.findings import Findings
from exponentiality._engine.groups import Groups
from exponentiality._engine.pooling import rebuilt, time_on_test
from exponentiality._engine.pvalues import NullLaws
from exponentiality._engine.request import Request, make_request
from exponentiality._engine.result import ExponentialityResult, Fields, result_of
from exponentiality._engine.source import Slices
from exponentiality._engine.swept import AS_GIVEN
from exponentiality._estimation.terms import Terms, read_terms
from exponentiality._input.columns import Columns
from exponentiality._input.follow_up import joined
from exponentiality._input.life_data import LifeData
from exponentiality._input.observations import Observations, is_nan
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._types import Events, Floats

from .common_grid import on_common_grid
from .drift import Drift, measure_drift
from .opening import OF_STREAMS, open_call
from .scored import by_pair_score
from .shares import Shares, read_shares


def pooled(
    test: Test | str,
    x: ArrayLike | LifeData,
    by: Any,
    *,
    event: Events = None,
    **test_options: Any,
) -> ExponentialityResult:
    """Test whether all groups are exponential, each with a rate of its own.

    Groups that are too small to test alone still count. Lumping them would instead mix
    their rates, which looks like a falling failure rate.

    Parameters
    ----------
    test : callable or str
        A function in `TESTS`, `trend_test` or `poisson_test`; its name; or a
        `functools.partial` of it.
    x : array_like or LifeData
        A column of lifetimes, or of arrivals.
    by : array_like or data frame
        Each row's group, as for `grouped`.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    **test_options
        Passed to `test`; all but `axis` and `keepdims`. For arrivals, `start` and `end`
        may be columns that are constant within a group. By default, a NaN or a missing key
        makes the result NaN.

    Returns
    -------
    ExponentialityResult
        One verdict. `nobs`, `n_events` and `scale` are those of all the rows together.
        `method` says whether it is that of the shares or of the pair score.

    Raises
    ------
    ValueError
        If the shares would not hold the level, and `test` is not `hazard_test`. For any
        test, if many groups were inspected at wide and irregular intervals.

    Warns
    -----
    SmallSampleWarning
        If the groups have too few failures in all. The result is NaN.

    Notes
    -----
    In a group with :math:`m` failures, the shares of its total time on test that have
    passed by the first :math:`m - 1` are ordered uniforms, whatever its rate. So are those
    of all groups, once sorted together. The test is applied to the one sample that has
    these shares. That is exact for complete groups, and for those stopped at a failure. A
    group of one adds nothing.

    Censoring at set times, or a coarse grid, biases each group's shares a little. Where
    that adds up to more than the level bears, `hazard_test` uses a score over the pairs
    of units in each group, which has no such bias. Its `statistic` is then a standard
    normal deviate, whatever `method` was asked for, and its `departure` is 'rising' or
    'falling'. No other test has a valid pooled form there.

    All groups are taken to be rounded to one grid, which is found from all their rows.

    Windows of arrivals pool exactly, too. The pooled Laplace statistic is the sum of each
    arrival's distance from the middle of its window, over its standard deviation. The
    military statistics add up.

    Examples
    --------
    The air conditioners of 13 aircraft seem to fail less as they age, but only because the
    aircraft differ:

    >>> import exponentiality as ex
    >>> fleet = ex.datasets.load("air_conditioning_fleet")
    >>> print(f"{ex.gini_test(fleet.time).pvalue:.2f}")
    0.01
    >>> print(f"{ex.pooled(ex.gini_test, fleet.time, fleet.group).pvalue:.2f}")
    0.10
    """
    function, groups, options = open_call(
        OF_STREAMS, test, x, by, event, test_options, True
    )
    if function in OF_STREAMS:
        result: ExponentialityResult = function(groups, **options)
        return result
    return result_of(_pool(_request_of(function, options), groups))


pooled.__module__ = "exponentiality"


def _request_of(function: Test, options: dict[str, Any]) -> Request:
    declaration = declaration_of(function, tuning_in(options))
    defaults, name = function.__kwdefaults__ or {}, function.__name__
    for keyword in options.keys() - defaults.keys():
        raise TypeError(f"{name} takes no `{keyword}`.")
    if isinstance(declaration, Bootstrapped):
        raise ValueError(f"`pooled` takes {name} only with censoring='ttt'.")
    if options.get("scale", defaults.get("scale")) is not defaults.get("scale"):
        raise ValueError(f"`pooled` takes {name} with no `scale`: each group has its own.")
    given = {"alternative": "two-sided"} | defaults | options
    keywords = "alternative", "method", "nan_policy", "workers"
    return make_request(declaration, *(given[keyword] for keyword in keywords))


def _pool(request: Request, groups: Groups) -> Fields:
    rows, joined_units = groups.load(slice(None)).rows, groups.joined_units
    if request.nan_policy == "raise":
        groups.observations.check(refusals.RAISE_ADVICE)
    # Wrongly joined rows may do too little harm to show in each group, but it adds up.
    ambiguous_rows = bool(joined(groups.observations.part()).ambiguous)
    groups, stated, resolution, heaped, ambiguous_ties = on_common_grid(groups)
    findings = Findings(ambiguous_ties=ambiguous_ties, ambiguous_rows=ambiguous_rows)
    ambiguous = ambiguous_ties or ambiguous_rows
    step, workers = groups.observations.recording.step, request.resampling.workers
    shares = read_shares(groups, request.omits, workers)
    propagates = ambiguous or (not request.omits and is_nan(rows.times).any())
    nobs, n_events = shares.nobs.sum(), shares.n_events.sum()
    if resolution != step:
        # Some units with few digits may have been left out, but they are in the records.
        units = rows.units_present().astype(np.int64)
        nobs, n_events = (
            units.sum(),
            units.sum(where=True if rows.failed is None else rows.failed),
        )
    has_flags, scale, drift = groups.observations.has_flags, np.float64(np.nan), Drift()
    if shares.n_events.any() and not propagates:
        terms = read_terms(groups, request.omits, workers)[0] if has_flags else None
        scale = _mean_of_all(shares, terms)
        if n_events >= request.declaration.minimum and scale > 0:
            drift = measure_drift(request, groups, stated, shares, terms, scale)
            drift = drift._replace(from_heaps=heaped)
    if any(drift):
        fields = by_pair_score(request, groups, stated, drift)
    else:
        fields = _test(request, None if propagates else shares, findings)
        censored = bool(n_events < nobs) or rows.entry is not None
        intervals = shares.findings.intervals
        method = request.describe_method(censored, bool(step), intervals, True)
        fields = fields._replace(method=method)
    for warning in findings.warnings(request, stated, has_flags):
        warn(*warning)
    return fields._replace(
        nobs=nobs + joined_units,
        n_events=n_events,
        scale=np.float64(np.nan) if np.isnan(fields.pvalue) else scale,
        resolution=np.float64(resolution),
        rounding=np.float64(ROUNDINGS.index(groups.observations.recording.rounding)),
        location=None,
    )


def _mean_of_all(shares: Shares, terms: Terms | None) -> np.float64:
    """The total time over the failures."""
    failures = shares.n_events.sum()
    parts = shares.scale * (shares.n_events / failures)
    mean: np.float64 = parts.sum(where=np.isfinite(parts))
    if terms is None:
        return mean
    idle = terms.failures == 0
    times = terms.total_time[idle] / failures / terms.scaling[idle]
    return np.float64(mean + times.sum())


def _test(request: Request, shares: Shares | None, findings: Findings) -> Fields:
    """Of the pooled sample; NaN without shares."""
    request, laws = replace(request, nan_policy="propagate"), NullLaws(request)
    declaration = request.declaration

    def test(sample: Floats) -> Fields:
        source = Slices(Observations(Columns(sample), None, AS_GIVEN), 0, False)
        return evaluate(request, source, lambda message, category: None, laws)

    if shares is None:
        return test(np.array([np.nan]))
    fields = test(rebuilt(time_on_test(shares.tested)))
    if fields.nobs < declaration.minimum:
        warn(
            f"Pooled, {declaration.name}_test needs at least {declaration.minimum - 1} "
            "failures in all, not counting the first of each group. The result is NaN.",
            SmallSampleWarning,
        )
    elif np.isnan(fields.pvalue):
        findings.undefined = True
    elif shares.given and not (
        declaration.statistic.centres
        or isinstance(declaration, Combination)
        or shares.findings.intervals
    ):
        # As for one sample, the statistic is the published one, on the times as given.
        statistic = test(rebuilt(time_on_test(shares.given))).statistic
        if not np.isnan(statistic):
            fields = fields._replace(statistic=statistic)
    return fields
