"""Tests whether all the groups of a long table are exponential, each with its own rate.

The steps for lifetimes are:

- Find the grid to which all the groups were rounded, if any (common_grid.py).
- List each group's shares of its total time on test, which are uniform (shares.py).
- Check that censoring and imputation have not biased those too much (bias.py).
- If not, merge them into one complete sample (_engine/pooling.py), and test that.
- Otherwise use the pair score (pair_score.py). Only `hazard_test` may do so.

Tests of arrivals and of counts pool their own streams, in _streams/passes.py.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._catalogue.registry import TESTS, Test
from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._engine.declaration import Bootstrapped, Declaration, Evidence
from exponentiality._engine.executor import evaluate, open_groups
from exponentiality._engine.groups import Groups
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.pooling import sample_from_ttt, time_on_test
from exponentiality._engine.procedure import public
from exponentiality._engine.result import Description, ExponentialityResult, one_verdict
from exponentiality._engine.run import CatalogueTest
from exponentiality._engine.source import Slices
from exponentiality._estimation.terms import Terms
from exponentiality._input.columns import EXACT_TIMES, Columns, Recording
from exponentiality._input.counts import Counts
from exponentiality._input.follow_up import joined
from exponentiality._input.life_data import LifeData
from exponentiality._input.observations import Observations, is_nan
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._null.law import BOTH, normal_law
from exponentiality._streams.passes import PoolableTest
from exponentiality._types import Events, Floats

from .bias import Bias, measure_bias
from .common_grid import on_common_grid
from .grouped import read_call
from .inspections import impute_random, in_whole_intervals
from .lives import Lives, read_lives
from .pair_score import pair_score
from .shares import Shares, read_shares
from .whole_steps import in_whole_steps

_PAIR_SCORE_METHOD = "asymptotic, by the pair score of the pooled groups"


@public
def pooled(
    test: Test | str,
    x: ArrayLike | LifeData | Counts,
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
    x : array_like, LifeData or Counts
        A column of lifetimes, of arrivals, or of counts.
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
        test, if many groups were inspected at wide and irregular intervals. For
        `poisson_test`, if a `rate` comes without an `end`.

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
    procedure, event, nan_policy, workers = read_call(
        "pooled", test, x, event, test_options
    )
    if isinstance(procedure, PoolableTest):
        return procedure.pool(open_groups(procedure, x, event, by, nan_policy), workers)
    if not (isinstance(procedure, CatalogueTest) and procedure.name in TESTS):
        raise ValueError(
            "`test` must be a function in `exponentiality.TESTS`, `trend_test` or "
            f"`poisson_test`; got {test!r}."
        )
    name, declaration = procedure.name, procedure.declaration
    if isinstance(declaration, Bootstrapped):
        raise ValueError(f"`pooled` takes {name} only with censoring='ttt'.")
    if declaration.options.get("scale") is not None:
        raise ValueError(f"`pooled` takes {name} with no `scale`: each group has its own.")
    groups = open_groups(procedure, x, event, by, nan_policy).without_limits("`pooled`")
    return ExponentialityResult._of(_pool(procedure, groups, workers))


def _pool(test: CatalogueTest, recorded: Groups, workers: int) -> Outcome:
    """Return the verdict of the shares if they hold the level, else the pair score's."""
    rows = recorded.load(slice(None)).rows
    groups, stated, resolution, heaped, ambiguous_ties = on_common_grid(recorded)
    diagnostics = {"ambiguous_ties"} if ambiguous_ties else set()
    # Rows wrongly joined into one follow-up may not show in a group, but the harm adds up.
    if joined(recorded.observations.part()).ambiguous:
        diagnostics.add("ambiguous_rows")
    is_withheld = bool(diagnostics) or (not groups.omit and is_nan(rows.times).any())
    shares = read_shares(groups, workers)
    nobs, n_events = shares.nobs.sum(), shares.n_events.sum()
    if resolution != groups.recording.step:
        # Reading significant digits as intervals may drop units, so count the given rows.
        units = rows.units_present().astype(np.int64)
        nobs = units.sum()
        n_events = units.sum(where=True if rows.failed is None else rows.failed)
    scale, bias = np.float64(np.nan), Bias()
    if shares.n_events.any() and not is_withheld:
        terms = Terms.read(groups, workers) if groups.observations.has_flags else None
        scale = _overall_mean(shares, terms)
        if n_events >= test.declaration.minimum and scale > 0:
            bias = measure_bias(test, groups, stated, shares, terms, scale, workers)
            bias = bias._replace(from_heaps=heaped)
    if any(bias):
        outcome = _test_pairs(test.declaration, groups, stated, bias, workers)
    else:
        outcome = _test_shares(test, None if is_withheld else shares, workers)
        diagnostics |= outcome.diagnostics
        applies = {
            "pooled": True,
            "censored": n_events < nobs or rows.entry is not None,
            "rounded": groups.recording.step,
            "intervals": "intervals" in shares.diagnostics,
        }
        description = test.describe({name for name in applies if applies[name]})
        outcome.description = description._replace(has_location=False)
    for message in test.warnings(diagnostics, groups.recorded_as(stated)):
        warn(message.text, message.category)
    outcome.columns.pop("location", None)
    outcome.unit = recorded.recording.unit
    outcome.columns |= one_verdict(
        nobs=nobs + recorded.joined_units,
        n_events=n_events,
        scale=np.nan if np.isnan(outcome.columns["pvalue"][0]) else scale,
        resolution=float(resolution),
        rounding=float(ROUNDINGS.index(groups.recording.rounding)),
    ).columns
    return outcome


def _overall_mean(shares: Shares, terms: Terms | None) -> np.float64:
    """Return the total time on test of all groups over their failures, without overflow."""
    failures = shares.n_events.sum()
    parts = shares.scale * (shares.n_events / failures)
    mean: np.float64 = parts.sum(where=np.isfinite(parts))
    if terms is None:
        return mean
    # Groups with no failure have no mean, but their exposure counts.
    has_no_failure = terms.failures == 0
    times = terms.total_time[has_no_failure] / failures / terms.scaling[has_no_failure]
    return np.float64(mean + times.sum())


def _test_shares(test: CatalogueTest, shares: Shares | None, workers: int) -> Outcome:
    """Return the test of the pooled sample, which is NaN without shares."""

    def tested(sample: Floats) -> Outcome:
        source = Slices(Observations(Columns(sample), None, EXACT_TIMES), 0, "propagate")
        test.prepare(source)
        outcome = evaluate(test, source, workers)
        outcome.diagnostics = set()
        return outcome

    if shares is None:
        return tested(np.array([np.nan]))
    outcome = tested(sample_from_ttt(time_on_test(shares.tested)))
    minimum = test.declaration.minimum
    if outcome.columns["nobs"][0] < minimum:
        warn(
            f"Pooled, {test.name} needs at least {minimum - 1} failures in all, not "
            "counting the first of each group. The result is NaN.",
            SmallSampleWarning,
        )
    elif np.isnan(outcome.columns["pvalue"][0]):
        outcome.diagnostics.add("undefined")
    elif (
        shares.given
        and test.declaration.has_published_form
        and "intervals" not in shares.diagnostics
    ):
        # As for one sample, the statistic is the published one, on the times as given.
        statistic = tested(sample_from_ttt(time_on_test(shares.given))).columns["statistic"]
        if not np.isnan(statistic[0]):
            outcome.columns["statistic"] = statistic
    return outcome


def _test_pairs(
    declaration: Declaration, groups: Groups, stated: Recording, bias: Bias, workers: int
) -> Outcome:
    """Return the outcome of `hazard_test`, without counts or mean. Refuse other tests."""
    lives, in_steps, note = _rows_to_score(groups, stated, bias)
    if not isinstance(declaration, Evidence):
        raise ValueError(
            f"{declaration.name}_test has no valid pooled form here, because "
            f"{bias.describe()}. That biases each group a little, and the biases add up. "
            "Use `pooled(hazard_test, x, by)`, which allows for it."
        )
    score = pair_score(lives, in_steps, workers)
    if np.isnan(score):
        warn(
            "Pooled, hazard_test needs a group with a failure and another unit at risk, "
            "over two whole steps or more if the times are rounded. The result is NaN. "
            "Stating `rounding` and `censoring_times` may save the first and last steps.",
            SmallSampleWarning,
        )
    pvalue, is_bound = normal_law(0, 1).pvalues(np.array(score), BOTH)
    # The score weighs only these two kinds of departure.
    names, (rising, falling) = declaration.departures, special.ndtr([score, -score])
    weights = dict.fromkeys(names, 0 * rising) | {"rising": rising, "falling": falling}
    likeliest = names.index("falling" if score < 0 else "rising") + 1.0
    outcome = one_verdict(
        statistic=score,
        pvalue=pvalue,
        pvalue_is_bound=is_bound,
        components=list(weights.values()),
        departure=np.nan if np.isnan(score) else likeliest,
    )
    outcome.description = Description(_PAIR_SCORE_METHOD + note, names, names)
    return outcome


def _rows_to_score(
    groups: Groups, stated: Recording, bias: Bias
) -> tuple[Lives, bool, str]:
    """Return the rows to score, whether they count steps, and the words for `method`."""
    lives, step, note = read_lives(groups), groups.recording.step, ""
    if (lives.low < lives.high).any():
        counted = in_whole_intervals(lives)
        if counted is not None:
            return counted, True, ", on whole intervals"
        if bias.from_steps:
            raise ValueError(
                "No test has a valid pooled form here, because the inspections are "
                "irregular, and their intervals are wide beside the mean. That biases each "
                "group a little, and the biases add up. Use `grouped(weibull_lr_test, x, "
                "by)`, or lump the groups if `equal_rates_test` finds one rate."
            )
        lives, note = impute_random(lives), ", with failures spread over their intervals"
    if step:
        return in_whole_steps(lives, step, stated), True, note + ", on whole steps"
    return lives, False, note
