"""The plots of lifetimes that set a sample against the exponential law."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from exponentiality import _planning, measures
from exponentiality._catalogue.registry import declaration_of
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._types import Events
from exponentiality.survival import _product_limit
from exponentiality.survival._sample import Sample

from ._axes import NULL_STYLE, new_axes, pyplot
from ._blocks import rates_in_blocks
from ._laws import Law
from ._reading import (
    fitted,
    from_origin,
    mean_as_given,
    plotted_sample,
    tested_sample,
    time_on_test,
)
from ._seen import is_right_truncated
from ._thinning import thinned, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 200
# The bands of `diagnostics` have the default level of the single plots.
_DIAGNOSTIC_LEVEL = 0.95
# Rates that differ by more than this factor get a logarithmic axis.
_WIDEST_LINEAR = 50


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

    ax = new_axes(
        ax, "Total time on test", "Share of failures", "Share of total time on test"
    )
    label = f"{100 * level:g}% null band"
    kept = visible(share, share)
    edges = low[kept].clip(0, 1), high[kept].clip(0, 1)
    ax.fill_between(share[kept], *edges, color="0.88", label=label)
    ax.plot([0, 1], [0, 1], label="Exponential", **NULL_STYLE)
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
    ax = new_axes(
        ax, "Q-Q plot", f"Quantile of the fitted {law.name.lower()}", "Failure time"
    )
    ends = [sample.origin, quantiles[-1]]
    ax.plot(ends, ends, label=law.name, **NULL_STYLE)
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
    ax = new_axes(ax, "Survival", "Time", "Probability of surviving")
    ax.plot(ages, chance, label=f"{law.name}, mean {law.mean:.4g}", **NULL_STYLE)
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
    ax = new_axes(ax, "Failure rate", "Age", "Failures per unit of time on test")
    label = f"{100 * level:g}% bounds"
    ax.fill_between(edges, low, high, step="post", color="0.88", label=label)
    ax.step(*law.rates(edges), where="post", label=law.name, **NULL_STYLE)
    ax.step(edges, rate, where="post", label="Sample")
    if rate.max() / _WIDEST_LINEAR > rate.min():
        ax.set(yscale="log")
    else:
        ax.set(ylim=(0, None))
    ax.legend(loc="best")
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
    ax = new_axes(ax, "Normalized dynamic survival extropy", "Age", "NDSE")
    ax.axhline(-mean_as_given(sample) / 4, label="Exponential", **NULL_STYLE)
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
        ax = pyplot().subplots(2, 2, figsize=(9, 7), layout="constrained")[1]
    axes = np.asarray(ax, object)
    if axes.size != 4:
        raise ValueError(f"`ax` must hold four axes, not {axes.size}.")
    _draw_ttt(tested, _DIAGNOSTIC_LEVEL, axes.flat[0])
    _draw_qq(sample, law, axes.flat[1])
    _draw_survival(sample, law, axes.flat[2])
    _draw_hazard(sample, law, None, _DIAGNOSTIC_LEVEL, axes.flat[3])
    return axes
