"""The axes that the plots draw on, and what they share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from exponentiality._input.units import conversion, in_words, readable_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NULL_STYLE: dict[str, Any] = {"color": "0.3", "linestyle": "--", "linewidth": 1.2}
BAND_COLOUR = "0.88"
# The unit of each line that has one, with the unit of its data. Kept by line, it is
# forgotten when the axes are cleared.
_UNITS: WeakKeyDictionary[Any, tuple[TimeScale, Any]] = WeakKeyDictionary()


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


class TimeScale(NamedTuple):
    """The unit in which times are drawn, and its size in the unit of the data."""

    name: str
    size: float

    @classmethod
    def of(cls, unit: Any, longest: float, ax: Axes | None) -> TimeScale:
        """Return the unit that these axes already have, or one that suits the times."""
        for line in () if ax is None or not isinstance(unit, str) else ax.lines:
            scale, earlier = _UNITS.get(line, (None, None))
            if scale and isinstance(earlier, str):
                return cls(scale.name, scale.size * conversion(earlier, unit, ("ax", "x")))
        return cls(*readable_unit(unit, longest))

    def remember(self, unit: Any, ax: Axes) -> None:
        """Keep it for a later plot on these axes, whose last line was drawn in it."""
        _UNITS[ax.lines[-1]] = self, unit

    def label(self, text: str) -> str:
        """Return the label of an axis of time."""
        return f"{text} ({self.name})" if self.name else text

    def worded(self, time: float) -> str:
        """Return one time, with the unit."""
        return in_words(time / self.size, self.name)


def as_text(label: str) -> str:
    """Return a group's name so that matplotlib neither hides it nor reads it as TeX."""
    return " " * (not label or label[0] == "_") + label.replace("$", r"\$")
