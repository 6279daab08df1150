"""The plots of a fitted mixture, and of the search for a threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from exponentiality._estimation.fit_result import ExponentialFit
from exponentiality._estimation.mixture import fit_mixture
from exponentiality._estimation.mixture_result import MixtureFit
from exponentiality._estimation.shape_result import WeibullFit
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._types import Events

from ._axes import BAND_COLOUR, NULL_STYLE, TimeScale, new_axes
from ._density import Model, check_fit, histogram
from ._reading import scanned_tails
from ._seen import Seen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The p-values take this share of the height of `thresholds`.
_PVALUE_SHARE = 0.3
# Where some are unbounded, its axis ends at this multiple of the median of the means.
_HIGHEST_MEAN = 3
# The axis of `density` starts at this fraction of its lowest bar.
_BELOW_THE_BARS = 0.3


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
    unit = unit_of(x)
    scale = TimeScale.of(unit, seen.time.max(), ax)
    model = Model.of(fit, seen, scale)
    edges, height, is_logarithmic = histogram(seen, model, bins)
    ages = np.linspace(edges[:-1], edges[1:], 10, axis=1).ravel()[1:]
    whole = model.mass(edges[0], seen.limit.max())
    curves = [each.density(ages) / whole * scale.size for each in model.components]
    ages, edges, height = ages / scale.size, edges / scale.size, height * scale.size
    ax = new_axes(ax, "Density", scale.label("Time"), "Probability density")
    ax.stairs(height, edges, fill=True, color="0.85", label="Sample")
    ax.plot(ages, sum(curves), color="0.1", label=model.name)
    scale.remember(unit, ax)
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
    unit = unit_of(x)
    scale = TimeScale.of(unit, np.abs(candidates).max(), ax)
    candidates, means, low, high = (
        np.divide(times, scale.size)
        for times in (candidates, fit.scale, *fit.confidence_interval(level))
    )
    labels = scale.label("Threshold"), scale.label("Mean of the tail")
    ax = new_axes(ax, "Exponential tails", *labels)
    label = f"{100 * level:g}% bounds"
    ax.fill_between(candidates, low, high, color=BAND_COLOUR, label=label)
    ax.plot(candidates, means, marker=".", label="Mean")
    scale.remember(unit, ax)
    if np.isfinite(chosen):
        label = f"Chosen: {scale.worded(chosen)}"
        ax.axvline(chosen / scale.size, label=label, **NULL_STYLE)
    means = np.extract(np.isfinite(means), means)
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
