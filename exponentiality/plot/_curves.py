"""The plots of lifetimes that set a sample against the exponential law."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._types import Events
from exponentiality.survival._sample import read_sample

from ._axes import pyplot
from ._panels import Extropy, Hazard, Panel, Quantiles, Survival, TotalTimeOnTest, draw
from ._reading import fitted, plotted_sample, tested_sample
from ._refusals import TOO_FEW_FAILURES
from ._seen import is_right_truncated
from ._series import Drawn, each_group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The bands of `diagnostics` have the default level of the single plots.
_DIAGNOSTIC_LEVEL = 0.95


def ttt(
    x: Lifetimes,
    event: Events = None,
    *,
    by: Any = None,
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
        One sample of lifetimes, or with `by` a column of several.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`, for a curve of each with a legend.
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

    def prepare(x: Any, event: Any) -> Panel:
        return TotalTimeOnTest.of(tested_sample(x, event), level)

    return draw(each_group(x, event, by, prepare), None, ax)


def qq(
    x: Lifetimes, event: Events = None, *, by: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the failure times against the fitted exponential's quantiles.

    Each failure is placed at the middle of its step of the Kaplan-Meier curve.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes, or with `by` a column of several.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`, for a curve of each with a legend.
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
    samples = each_group(x, event, by, lambda *data: Quantiles.of(*fitted(*data)))
    return draw(samples, unit_of(x), ax)


def survival(
    x: Lifetimes, event: Events = None, *, by: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the Kaplan-Meier curve against the fitted exponential.

    Of more than 50 censored times, only some that are evenly spaced get a mark.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes, or with `by` a column of several.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`, for a curve of each with a legend.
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

    def prepare(x: Any, event: Any) -> Panel:
        try:
            return Survival.of(*fitted(x, event), by is not None)
        except ValueError as error:
            if by is None or str(error) != TOO_FEW_FAILURES or is_right_truncated(x):
                raise
        # A group that hardly ever fails is the one to show, even with no law beside it.
        return Survival.of(read_sample(x, event, "This plot"), None, True)

    return draw(each_group(x, event, by, prepare), unit_of(x), ax)


def hazard(
    x: Lifetimes,
    event: Events = None,
    *,
    by: Any = None,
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
        One sample of lifetimes, or with `by` a column of several.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`, for a curve of each with a legend.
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
    samples = each_group(
        x, event, by, lambda *data: Hazard.of(*fitted(*data), blocks, level)
    )
    return draw(samples, unit_of(x), ax)


def ndse(
    x: Lifetimes, event: Events = None, *, by: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the normalized dynamic survival extropy against its constant null value.

    For an exponential distribution it is -1/4 of the mean at every age. A rising
    failure rate makes it climb. The curve starts after the first tenth of the failures,
    as it is erratic before.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes, or with `by` a column of several.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`, for a curve of each with a legend.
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
    samples = each_group(x, event, by, lambda *data: Extropy.of(plotted_sample(*data)))
    return draw(samples, unit_of(x), ax)


def diagnostics(
    x: Lifetimes, event: Events = None, *, by: Any = None, ax: Any = None
) -> Any:
    """Draw `ttt`, `qq`, `survival` and `hazard` on one figure.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes, or with `by` a column of several.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    by : array_like or data frame, optional
        Each row's group, as for `grouped`, for a curve of each with a legend.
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

    def prepare(x: Any, event: Any) -> list[Panel]:
        # The sample is read once, so that it warns once.
        sample, law = fitted(x, event)
        tested = tested_sample(x, event) if is_right_truncated(x) else sample
        return [
            TotalTimeOnTest.of(tested, _DIAGNOSTIC_LEVEL),
            Quantiles.of(sample, law),
            Survival.of(sample, law, by is not None),
            Hazard.of(sample, law, None, _DIAGNOSTIC_LEVEL),
        ]

    samples, unit = each_group(x, event, by, prepare), unit_of(x)
    if ax is None:
        ax = pyplot().subplots(2, 2, figsize=(9, 7), layout="constrained")[1]
    axes = np.asarray(ax, object)
    if axes.size != 4:
        raise ValueError(f"`ax` must hold four axes, not {axes.size}.")
    for i, each in enumerate(axes.flat):
        draw([Drawn(name, panels[i]) for name, panels in samples], unit, each)
    return axes
