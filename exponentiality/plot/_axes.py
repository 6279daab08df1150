"""The axes that the plots draw on, and what they share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NULL_STYLE: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 1.2}


def pyplot() -> Any:
    """Import pyplot, or raise an error that names the extra which installs it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which the extra exponentiality[plot] installs."
        ) from error
    return pyplot


def new_axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Return `ax`, or the axes of a new figure, with a title and labels."""
    axes: Axes = pyplot().subplots(layout="constrained")[1] if ax is None else ax
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    return axes
