"""The plot of the cumulative count of arrivals."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._input import arguments
from exponentiality._input.counts import Counts
from exponentiality._types import Floats

from ._axes import BAND_COLOUR, NULL_STYLE, TimeScale, new_axes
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
    # Dates are drawn as dates, and so need no unit.
    unit = None if counts.clock.kind == "M" else counts.clock.unit_of_gaps
    scale = TimeScale.of(unit, np.abs(counts.sample[0]).max(), ax)

    def placed(time: Floats) -> Any:
        return counts.on_clock(time / scale.size)

    ylabel = "Arrivals" if alone else "Arrivals per unit"
    ax = new_axes(ax, "Cumulative count", scale.label("Time"), ylabel)
    label = f"{100 * level:g}% {'null band' if alone else 'pointwise bounds'}"
    style: dict[str, Any] = {"color": BAND_COLOUR, "step": None}
    if counts.has_steps and not alone:
        style["step"] = "post"
    ax.fill_between(placed(band.time), band.low, band.high, label=label, **style)
    time, line = thinned(*counts.at_constant_rate)
    ax.plot(placed(time), line, label="Constant rate", **NULL_STYLE)
    time, mean = thinned(*counts.sample)
    drawstyle = "steps-post" if counts.has_steps else "default"
    ax.plot(placed(time), mean, drawstyle=drawstyle, label="Sample")
    scale.remember(unit, ax)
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
