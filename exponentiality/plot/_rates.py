"""The plot of each group's mean life, with its bounds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from exponentiality._engine.executor import open_groups, run
from exponentiality._estimation.fit import procedure_of_fit
from exponentiality._input import arguments
from exponentiality._input.counts import Counts
from exponentiality._input.keys import label_of
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.observations import MISSING_ADVICE
from exponentiality._input.units import unit_of
from exponentiality._types import Events

from ._axes import NULL_STYLE, TimeScale, as_text, new_axes
from ._thinning import MAX_POINTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More names than this would overlap on a page.
_MOST_NAMED = 50
# A new figure is this high, in inches: so much for its title and axis, and for each name.
_MARGIN_HEIGHT, _ROW_HEIGHT = 2.0, 0.2
# Bounds that differ by more than this factor get a logarithmic axis.
_WIDEST_LINEAR = 20


def rates(
    x: Lifetimes | Counts,
    by: Any,
    *,
    event: Events = None,
    confidence_level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw each group's mean life (MTBF) with its bounds, from the shortest down.

    It takes each group's failure rate to be constant. A group with no failure has only a
    lower bound, and its line runs off the axes. Overlapping bounds do not show that rates
    are equal: `equal_rates_test` tests that.

    Parameters
    ----------
    x : array_like, LifeData or Counts
        A column of lifetimes, or of counts.
    by : array_like or data frame
        Each row's group, as for `grouped`. Up to 50 groups are named on the axis.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    confidence_level : float, optional
        The level of each group's bounds; default 0.95.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import exponentiality as ex
    >>> fleet = ex.datasets.load("air_conditioning_fleet")
    >>> ax = ex.plot.rates(fleet.time, fleet.group)
    """
    level = arguments.fraction(confidence_level, "confidence_level")
    procedure: Any = procedure_of_fit(x)
    groups = open_groups(procedure, x, event, by, "omit")
    groups.observations.check(MISSING_ADVICE)
    fit = run(procedure, groups, 1)
    times = np.array([fit.scale, *fit.confidence_interval(level)])
    # NaN sorts last. Groups with no failure are in the order of their lower bounds.
    order = np.lexsort(times[1::-1])[: np.count_nonzero(~np.isnan(fit.scale))]
    finite = times[(times > 0) & (times < np.inf)]
    if not finite.size:
        raise ValueError("This plot needs a group with some time at risk.")
    unit = unit_of(x)
    scale = TimeScale.of(unit, np.median(finite), ax)
    is_new, is_named = ax is None, order.size <= _MOST_NAMED
    ax = new_axes(ax, "Mean life by group", scale.label("Mean life"), "")
    if is_new and is_named:
        figure: Any = ax.figure
        figure.set_figheight(_MARGIN_HEIGHT + _ROW_HEIGHT * order.size)

    least, most = finite.min() / scale.size, finite.max() / scale.size
    limits = 0.0, 1.08 * most
    if most > _WIDEST_LINEAR * least:
        ax.set(xscale="log")
        limits = least / 1.3, 1.3 * most
    rows = np.arange(0, order.size, -(-order.size // MAX_POINTS))
    mean, low, high = times[:, order[rows]] / scale.size
    style: dict[str, Any] = {} if is_named else {"linewidth": 0.5, "alpha": 0.35}
    ends = np.clip([low, high], *limits)
    ax.hlines(rows, *ends, color="C0", label=f"{100 * level:g}% bounds", **style)
    style = {"color": "C0" if is_named else "0.1", "markersize": 5 if is_named else 1.5}
    ax.plot(mean, rows, "o", label="Mean life", **style)
    for off, marker, limit in (mean == 0, "<", limits[0]), (mean == np.inf, ">", limits[1]):
        if off.any():
            ax.plot(np.full(off.sum(), limit), rows[off], marker, clip_on=False, **style)
    if (overall := _overall_mean(fit, order)) < np.inf:
        ax.axvline(overall / scale.size, label="All groups", **NULL_STYLE)
    scale.remember(unit, ax)
    ax.set(xlim=limits, ylim=(order.size - 0.4, -0.6))
    if is_named:
        ax.set_yticks(rows, [as_text(label_of(key)) for key in fit.groups[order]])
    else:
        ax.set(ylabel="Groups, in order of mean life")
    ax.legend(loc="upper right", fontsize="small")
    return ax


def _overall_mean(fit: Any, groups: Any) -> float:
    """Return the exposure that the fits of these groups imply, over their failures."""
    failures, mean = fit.n_events[groups], fit.scale[groups]
    with np.errstate(all="ignore"):
        exposure = np.where(failures > 0, failures * mean, fit.total_time[groups])
        return float(exposure.sum() / failures.sum())
