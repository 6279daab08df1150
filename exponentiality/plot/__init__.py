"""Pictures that show how a sample departs from exponentiality.

They need matplotlib, which the ``plot`` extra installs. Each function draws on `ax`, or
on a new figure, and returns the axes. Durations are drawn in seconds. Of more than 10,000
points, only those that a picture can tell apart are drawn.

A right-truncated sample is drawn as it was seen, against the fitted law cut off at its
limits. Its rounded times and intervals are imputed first, as in the tests.
"""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality import _planning, measures
from exponentiality._catalogue.registry import Test, declaration_of, find_test
from exponentiality._estimation.fit_result import ExponentialFit
from exponentiality._estimation.mixture import fit_mixture
from exponentiality._estimation.mixture_result import MixtureFit
from exponentiality._estimation.shape_result import WeibullFit
from exponentiality._input import arguments
from exponentiality._input.counts import Counts
from exponentiality._input.life_data import Lifetimes
from exponentiality._types import Events, Seed
from exponentiality.survival import _product_limit
from exponentiality.survival._sample import Sample

from ._blocks import rates_in_blocks
from ._counts import MeanCumulativeFunction
from ._density import Model, check_fit, histogram
from ._events import events_of
from ._laws import Law
from ._reading import (
    fitted,
    from_origin,
    mean_as_given,
    plotted_sample,
    scanned_tails,
    tested_sample,
    time_on_test,
)
from ._seen import Seen, is_right_truncated
from ._thinning import thinned, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "arrivals",
    "density",
    "diagnostics",
    "hazard",
    "ndse",
    "power",
    "qq",
    "survival",
    "thresholds",
    "ttt",
]

_NULL_STYLE: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 1.2}
_MOST_MARKERS = 200
# The bands of `diagnostics` have the default level of the single plots.
_DIAGNOSTIC_LEVEL = 0.95
# Rates that differ by more than this factor get a logarithmic axis.
_WIDEST_LINEAR = 50
# The p-values take this share of the height of `thresholds`.
_PVALUE_SHARE = 0.3
# Where some are unbounded, its axis ends at this multiple of the median of the means.
_HIGHEST_MEAN = 3
# The axis of `density` starts at this fraction of its lowest bar.
_BELOW_THE_BARS = 0.3


def _pyplot() -> Any:
    """Import pyplot, or raise an error that names the extra which installs it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which the extra exponentiality[plot] installs."
        ) from error
    return pyplot


def _axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Return `ax`, or the axes of a new figure, with a title and labels."""
    axes: Axes = _pyplot().subplots(layout="constrained")[1] if ax is None else ax
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    return axes


def _shorten_dates(ax: Axes, zone: Any) -> None:
    """Label the dates on the x-axis concisely, in this time zone."""
    dates: Any = importlib.import_module("matplotlib.dates")
    ticks = dates.AutoDateLocator(zone)
    ax.xaxis.set_major_locator(ticks)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, zone))


def ttt(
    x: Lifetimes,
    event: Events = None,
    *,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the scaled total time on test (TTT plot), with a simultaneous null band.

    An exponential sample follows the diagonal. A rising failure rate arches above it,
    and a falling one sags below it. Rounded times are first imputed within their steps, as
    in the tests, so that the band holds for them too. The curve leaves the band exactly
    when `ttt_test` rejects at the level ``1 - confidence_level``.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    confidence_level : float, optional
        The chance that an exponential sample has all its points inside the band.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> ax = ex.plot.ttt(ex.datasets.load("leukemia").time)
    """
    level = arguments.fraction(confidence_level, "confidence_level")
    return _draw_ttt(tested_sample(x, event), level, ax)


def _draw_ttt(sample: Sample, level: float, ax: Axes | None) -> Axes:
    *_, tested, factor = time_on_test(sample, declaration_of("ttt_test", {}).statistic)
    points = np.cumsum(np.diff(tested, prepend=0) * np.arange(tested.size, 0, -1))
    points /= points[-1]
    share = np.arange(points.size + 1) / points.size
    null = _planning.null_distribution("ttt_test", points.size)
    half_width = null.isf((1 - level) / factor) / np.sqrt(points.size)
    low, high = share - half_width, share + (half_width - 1 / points.size)

    ax = _axes(ax, "Total time on test", "Share of failures", "Share of total time on test")
    label = f"{100 * level:g}% null band"
    kept = visible(share, share)
    edges = low[kept].clip(0, 1), high[kept].clip(0, 1)
    ax.fill_between(share[kept], *edges, color="0.88", label=label)
    ax.plot([0, 1], [0, 1], label="Exponential", **_NULL_STYLE)
    marker = "." if points.size <= _MOST_MARKERS else ""
    ax.plot(*thinned(share, np.append(0, points)), marker=marker, label="Sample")
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.legend(loc="lower right" if points.mean() > 0.5 else "upper left")
    return ax


def qq(x: Lifetimes, event: Events = None, *, ax: Axes | None = None) -> Axes:
    """Draw the failure times against the fitted exponential's quantiles.

    Each failure is placed at the middle of its step of the Kaplan-Meier curve.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> ax = ex.plot.qq(ex.datasets.load("appliances").time)
    """
    return _draw_qq(*fitted(x, event), ax)


def _draw_qq(sample: Sample, law: Law, ax: Axes | None) -> Axes:
    curve = _product_limit(sample)
    # Tied failures share their step evenly.
    tied = curve.n_events[curve.n_events > 0]
    mass = np.repeat(-np.diff(curve.survival, prepend=1)[curve.n_events > 0] / tied, tied)
    left = np.repeat(curve.survival, curve.n_events)
    left += mass * (np.repeat(np.cumsum(tied), tied) - np.arange(mass.size) - 0.5)
    # Failures after the curve has fallen to zero have no place on it.
    times = np.repeat(curve.time, curve.n_events)[left > 0]
    quantiles = law.quantiles(left[left > 0])
    ax = _axes(ax, "Q-Q plot", f"Quantile of the fitted {law.name.lower()}", "Failure time")
    ends = [sample.origin, quantiles[-1]]
    ax.plot(ends, ends, label=law.name, **_NULL_STYLE)
    ax.plot(*thinned(quantiles, times), "o", markersize=3.5, label="Failures")
    ax.legend(loc="upper left")
    return ax


def survival(x: Lifetimes, event: Events = None, *, ax: Axes | None = None) -> Axes:
    """Draw the Kaplan-Meier curve against the fitted exponential.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> data = ex.datasets.load("melanoma")
    >>> ax = ex.plot.survival(data.time, data.event)
    """
    return _draw_survival(*fitted(x, event), ax)


def _draw_survival(sample: Sample, law: Law, ax: Axes | None) -> Axes:
    curve, origin = _product_limit(sample), sample.origin
    ages, chance = law.survival(sample.time[-1])
    ax = _axes(ax, "Survival", "Time", "Probability of surviving")
    ax.plot(ages, chance, label=f"{law.name}, mean {law.mean:.4g}", **_NULL_STYLE)
    steps = thinned(np.append(origin, curve.time), np.append(1, curve.survival))
    (line,) = ax.step(*steps, where="post", label="Kaplan-Meier")
    censored = np.zeros(curve.time.size, bool)
    censored[np.searchsorted(curve.time, sample.time[~sample.failed])] = True
    if censored.any():
        censor_marks = thinned(curve.time[censored], curve.survival[censored])
        ax.plot(*censor_marks, "|", color=line.get_color(), markersize=8, label="Censored")
    # Field data may have lost a hundredth of its units, which a full axis would hide.
    lowest = min(curve.survival[-1], chance[-1])
    bottom = 0 if lowest < 0.8 else 1 - 1.1 * (1 - lowest)
    ax.set(xlim=(min(origin, 0), None), ylim=(bottom, 1 + 0.03 * (1 - bottom)))
    ax.legend(loc="best")
    return ax


def hazard(
    x: Lifetimes,
    event: Events = None,
    *,
    blocks: int | None = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the failure rate (hazard) by age, against the fitted constant rate.

    The ages are cut into blocks with about equally many failures, and a block's rate is
    its failures over its total time on test. This is the picture behind the
    `departure` of `hazard_test`. Rounded times are imputed evenly within their steps, and
    tied failures stay in one block. Unless `LifeData` states their `rounding`, the width
    of the step at zero is a guess, and its rate may be out by a factor of two.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    blocks : int, optional
        The most blocks to draw. The default grows with the failures, up to 25.
    confidence_level : float, optional
        The chance that one block's bounds cover its rate. With many blocks, a few miss
        the constant by chance, so let a test decide.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> ax = ex.plot.hazard(ex.datasets.load("veterans").life_data)
    """
    level = arguments.fraction(confidence_level, "confidence_level")
    if blocks is not None:
        blocks = arguments.whole_number(blocks, "blocks")
    return _draw_hazard(*fitted(x, event), blocks, level, ax)


def _draw_hazard(
    sample: Sample, law: Law, blocks: int | None, level: float, ax: Axes | None
) -> Axes:
    edges, *rates = rates_in_blocks(sample, blocks, level)
    # A step's last value is repeated at its end.
    rate, low, high = (np.append(each, each[-1]) for each in rates)
    ax = _axes(ax, "Failure rate", "Age", "Failures per unit of time on test")
    label = f"{100 * level:g}% bounds"
    ax.fill_between(edges, low, high, step="post", color="0.88", label=label)
    ax.step(*law.rates(edges), where="post", label=law.name, **_NULL_STYLE)
    ax.step(edges, rate, where="post", label="Sample")
    if rate.max() / _WIDEST_LINEAR > rate.min():
        ax.set(yscale="log")
    else:
        ax.set(ylim=(0, None))
    ax.legend(loc="best")
    return ax


def density(
    x: Lifetimes,
    event: Events = None,
    *,
    fit: MixtureFit | ExponentialFit | WeibullFit | None = None,
    bins: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram on a log scale, with a fitted law and its components.

    Each exponential is then a straight line, unless the means differ so much that the axis
    of time is logarithmic too. The density is that of the lifetimes between the lowest
    entry and the highest limit of right truncation. The bars allow for censoring, and for
    units whose windows differ. Failures in intervals are imputed within them.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    fit : MixtureFit, ExponentialFit or WeibullFit, optional
        A model of this sample. The default is that of `fit_mixture`.
    bins : int, optional
        The most bars to draw. The default grows with the failures, up to 50.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> ax = ex.plot.density(ex.datasets.load("air_conditioning_fleet").time)
    """
    if bins is not None:
        bins = arguments.whole_number(bins, "bins")
    if fit is None:
        Seen.read(x, event)  # data that cannot be drawn is refused before any warning
        fit = fit_mixture(x, event=event, axis=None)
    check_fit(fit)
    seen = Seen.read(x, event, str(fit.rounding))
    model = Model.of(fit, seen)
    edges, height, is_logarithmic = histogram(seen, model, bins)
    ax = _axes(ax, "Density", "Time", "Probability density")
    ax.stairs(height, edges, fill=True, color="0.85", label="Sample")
    ages = np.linspace(edges[:-1], edges[1:], 10, axis=1).ravel()[1:]
    whole = model.mass(edges[0], seen.limit.max())
    curves = [each.density(ages) / whole for each in model.components]
    ax.plot(ages, sum(curves), color="0.1", label=model.name)
    for each, curve in zip(model.components, curves, strict=True):
        if len(curves) > 1:
            ax.plot(ages, curve, linestyle="--", linewidth=1.2, label=each.label)
    ax.set(yscale="log", xlim=edges[[0, -1]])
    ax.set(ylim=(_BELOW_THE_BARS * height[height > 0].min(), 2 * height.max()))
    if is_logarithmic and edges[0] >= 0:
        ax.set(xscale="log", xlim=((edges[0] + edges[1]) / 2, edges[-1]))
    ax.legend(loc="lower left" if is_logarithmic else "upper right")
    return ax


def thresholds(
    x: Lifetimes,
    event: Events = None,
    *,
    significance: float = 0.1,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean excess over each candidate threshold, and the p-value of that tail.

    Where the tail is exponential, its mean excess stays level as the threshold rises. A
    vertical line marks the choice of `find_threshold`, if it has one. The
    p-values lie along the bottom, with their axis on the right.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample, as for `find_threshold`.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    significance : float, optional
        A tail passes if its p-value is above this.
    confidence_level : float, optional
        The level of the bounds at each threshold, had it been fixed in advance.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the mean.

    Examples
    --------
    >>> import exponentiality as ex
    >>> ax = ex.plot.thresholds(ex.datasets.load("river_nidd").time)
    """
    level = arguments.fraction(confidence_level, "confidence_level")
    chosen, (candidates, pvalues, fit) = scanned_tails(x, event, significance)
    low, high = fit.confidence_interval(level)
    ax = _axes(ax, "Exponential tails", "Threshold", "Mean of the tail")
    ax.fill_between(candidates, low, high, color="0.88", label=f"{100 * level:g}% bounds")
    ax.plot(candidates, fit.scale, marker=".", label="Mean")
    if np.isfinite(chosen):
        ax.axvline(chosen, label=f"Chosen: {chosen:.4g}", **_NULL_STYLE)
    means = np.extract(np.isfinite(fit.scale), fit.scale)
    if np.isinf(high).any() and means.size:
        # Near a limit of right truncation, the means of the last tails are barely bounded.
        ax.set(ylim=(0, min(ax.get_ylim()[1], _HIGHEST_MEAN * np.median(means))))
    bottom, top = ax.get_ylim()
    ticks = [tick for tick in ax.get_yticks() if bottom <= tick <= top]
    ax.set(yticks=ticks, ylim=(top - (top - bottom) / (1 - _PVALUE_SHARE), top))
    beside = ax.twinx()
    (dots,) = beside.plot(candidates, pvalues, ".", color="C1", label="p-value")
    beside.axhline(significance, color="C1", linewidth=0.8)
    beside.set(yticks=[0, 0.5, 1], ylim=(-0.05, 1 / _PVALUE_SHARE))
    beside.set_ylabel("p-value", y=_PVALUE_SHARE / 2)
    beside.legend(handles=[*ax.get_legend_handles_labels()[0], dots], loc="upper center")
    return ax


def ndse(x: Lifetimes, event: Events = None, *, ax: Axes | None = None) -> Axes:
    """Draw the normalized dynamic survival extropy against its constant null value.

    For an exponential distribution it is -1/4 of the mean at every age. A rising
    failure rate makes it climb. The curve starts after the first tenth of the failures,
    as it is erratic before.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> ax = ex.plot.ndse(ex.datasets.load("air_conditioning").time)
    """
    sample = plotted_sample(x, event)
    curve = _product_limit(sample)
    ages = curve.time[np.cumsum(curve.n_events) > curve.n_events.sum() // 10]
    values = measures.normalized_dynamic_survival_extropy(
        from_origin(sample), np.maximum(ages - sample.origin, 0)
    )
    ax = _axes(ax, "Normalized dynamic survival extropy", "Age", "NDSE")
    ax.axhline(-mean_as_given(sample) / 4, label="Exponential", **_NULL_STYLE)
    marker = "." if ages.size <= _MOST_MARKERS else ""
    ax.plot(*thinned(ages, np.asarray(values)), marker=marker, label="Sample")
    ax.legend(loc="best")
    return ax


def diagnostics(x: Lifetimes, event: Events = None, *, ax: Any = None) -> Any:
    """Draw `ttt`, `qq`, `survival` and `hazard` on one figure.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    ax : array_like of matplotlib.axes.Axes, optional
        Four axes to draw on.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        Two by two, unless `ax` has another shape.

    Examples
    --------
    >>> import exponentiality as ex
    >>> data = ex.datasets.load("locomotive")
    >>> figure = ex.plot.diagnostics(data.time, data.event)[0, 0].figure
    """
    # The sample is read once, so that it warns once and bad data leaves no empty figure.
    sample, law = fitted(x, event)
    tested = tested_sample(x, event) if is_right_truncated(x) else sample
    if ax is None:
        ax = _pyplot().subplots(2, 2, figsize=(9, 7), layout="constrained")[1]
    axes = np.asarray(ax, object)
    if axes.size != 4:
        raise ValueError(f"`ax` must hold four axes, not {axes.size}.")
    _draw_ttt(tested, _DIAGNOSTIC_LEVEL, axes.flat[0])
    _draw_qq(sample, law, axes.flat[1])
    _draw_survival(sample, law, axes.flat[2])
    _draw_hazard(sample, law, None, _DIAGNOSTIC_LEVEL, axes.flat[3])
    return axes


def power(
    tests: Test | str | Iterable[Test | str],
    dist: Any,
    n: Iterable[int],
    *,
    significance: float = 0.05,
    rng: Seed = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw simulated power against the sample size, with 95% intervals.

    Parameters
    ----------
    tests : callable, str, or an iterable of them
        Functions in `exponentiality.TESTS`, their names, or a `functools.partial` of
        one. All see the same samples.
    dist : distribution
        The distribution of the lifetimes.
    n : iterable of int
        The sample sizes.
    significance : float, optional
        The tests' level.
    rng : numpy.random.Generator or int, optional
        The source of randomness.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **options
        Passed to `exponentiality.power`, such as `censor` or `n_resamples`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> tests = [ex.ndse_test, ex.lilliefors_test]
    >>> ax = ex.plot.power(tests, stats.weibull_min(1.5), [10, 20, 40], censor=2, rng=1)
    """
    listed = [tests] if callable(tests) or isinstance(tests, str) else list(tests)
    functions = [find_test(test) for test in listed]
    sizes = sorted(arguments.whole_number(size, "n") for size in n)
    if not sizes:
        raise ValueError("`n` must list at least one sample size.")
    seed = int(np.random.default_rng(rng).integers(2**63))
    ax = _axes(ax, "Power", "Sample size", "Probability of rejecting")
    options |= {"significance": significance, "rng": seed}
    for test in functions:
        found = [_planning.power(test, dist, size, **options) for size in sizes]
        (line,) = ax.plot(sizes, [each.power for each in found], ".-", label=test.__name__)
        low, high = np.transpose([each.confidence_interval() for each in found])
        ax.fill_between(sizes, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.axhline(significance, label=f"Level {significance:g}", **_NULL_STYLE)
    ax.set(ylim=(0, 1.02))
    ax.legend(loc="best")
    return ax


def arrivals(
    arrivals: ArrayLike | Counts,
    by: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean cumulative function (MCF) of arrivals, against a constant rate.

    The MCF is the mean number of arrivals per unit so far, such as the repairs of
    repairable systems. A rising rate bends the curve upward. One stream gets a band
    that holds the whole of a Poisson stream. Several units get pointwise bounds for
    their mean count, which allow the units to differ, and are too narrow for fewer than
    about 20.

    Parameters
    ----------
    arrivals : array_like or Counts
        A column of numbers, durations or dates, in any order; or counts in intervals. An
        arrival that is missing, or marks the start or a stated end, is not counted. So a
        unit with no arrival is one row of NaN, or one at its end.
    by : array_like or data frame, optional
        Each row's unit, as for `grouped`.
    start, end : scalar or array_like, optional
        When observation began and ended: one value, or a column that is constant within a
        unit. By default they are each unit's first and last arrival.
    confidence_level : float, optional
        The level of the band; default 0.95.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    .. [1] J. F. Lawless and C. Nadeau, "Some simple robust methods for the analysis of
           recurrent events", Technometrics 37, 158-168, 1995.

    Examples
    --------
    >>> import exponentiality as ex
    >>> seats = ex.datasets.load("valve_seats")
    >>> ax = ex.plot.arrivals(seats.time, seats.group, start=0, end=seats.end)
    """
    level = arguments.fraction(confidence_level, "confidence_level")
    counts = MeanCumulativeFunction(events_of(arrivals, by, start, end))
    alone = counts.units == 1
    band = counts.null_band(level) if alone else counts.bounds(level)
    ax = _axes(ax, "Cumulative count", "Time", "Arrivals" if alone else "Arrivals per unit")
    label = f"{100 * level:g}% {'null band' if alone else 'pointwise bounds'}"
    style: dict[str, Any] = {"color": "0.88", "step": None}
    if counts.has_steps and not alone:
        style["step"] = "post"
    ax.fill_between(counts.on_clock(band.time), band.low, band.high, label=label, **style)
    time, line = thinned(*counts.at_constant_rate)
    ax.plot(counts.on_clock(time), line, label="Constant rate", **_NULL_STYLE)
    time, mean = thinned(*counts.sample)
    drawstyle = "steps-post" if counts.has_steps else "default"
    ax.plot(counts.on_clock(time), mean, drawstyle=drawstyle, label="Sample")
    if counts.clock.kind == "M":
        _shorten_dates(ax, counts.clock.zone)
    ax.legend(loc="upper left")
    return ax
