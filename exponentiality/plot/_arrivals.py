"""The plot of the cumulative count of arrivals."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from exponentiality._input import arguments
from exponentiality._input.counts import Counts

from ._axes import NULL_STYLE, new_axes
from ._counts import MeanCumulativeFunction
from ._events import events_of
from ._thinning import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    ax = new_axes(
        ax, "Cumulative count", "Time", "Arrivals" if alone else "Arrivals per unit"
    )
    label = f"{100 * level:g}% {'null band' if alone else 'pointwise bounds'}"
    style: dict[str, Any] = {"color": "0.88", "step": None}
    if counts.has_steps and not alone:
        style["step"] = "post"
    ax.fill_between(counts.on_clock(band.time), band.low, band.high, label=label, **style)
    time, line = thinned(*counts.at_constant_rate)
    ax.plot(counts.on_clock(time), line, label="Constant rate", **NULL_STYLE)
    time, mean = thinned(*counts.sample)
    drawstyle = "steps-post" if counts.has_steps else "default"
    ax.plot(counts.on_clock(time), mean, drawstyle=drawstyle, label="Sample")
    if counts.clock.kind == "M":
        _shorten_dates(ax, counts.clock.zone)
    ax.legend(loc="upper left")
    return ax


def _shorten_dates(ax: Axes, zone: Any) -> None:
    """Label the dates on the x-axis concisely, in this time zone."""
    dates: Any = importlib.import_module("matplotlib.dates")
    ticks = dates.AutoDateLocator(zone)
    ax.xaxis.set_major_locator(ticks)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, zone))
