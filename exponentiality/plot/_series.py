"""Several samples on one pair of axes: their groups, their colours and their legend."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from exponentiality._engine.executor import refuse_reordered
from exponentiality._input.columns import Columns
from exponentiality._input.keys import label_of, number_keys, some_groups, sort_order
from exponentiality._input.life_data import LifeData, life_data_of
from exponentiality._input.observations import MISSING_ADVICE, read
from exponentiality._input.shapes import as_vector, refuse_unpaired_keys
from exponentiality._notices import SmallSampleWarning, warn

from ._axes import BAND_COLOUR, NULL_STYLE, as_text
from ._refusals import TOO_FEW_FAILURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_T = TypeVar("_T")
# More groups than these would hide one another: with their bands and censoring marks; in a
# legend; and even as bare curves.
_MOST_WITH_DETAIL, _MOST_IN_LEGEND, _MOST_GROUPS = 4, 20, 1000
# Matplotlib has so many colours by default. Further curves get dashes too.
_COLOURS = 10
_LEGEND_ROWS = 8
_BAND_OPACITY = 0.16
# The identifier of each sample's curve starts with this.
_ID = "sample-"


class Drawn(NamedTuple, Generic[_T]):
    """What is to be drawn of one sample, with its group's name if it is one."""

    name: str | None
    data: _T


def each_group(
    x: Any, event: Any, by: Any, prepare: Callable[[Any, Any], _T]
) -> list[Drawn[_T]]:
    """Return what `prepare` makes of the sample, or of each group in order of key.

    A group that it refuses is left out, with a warning.
    """
    if by is None:
        return [Drawn(None, prepare(x, event))]
    keys, samples = _split(x, event, by)
    drawn, refused = [], defaultdict(list)
    for place, sample in enumerate(samples):
        try:
            drawn.append(Drawn(as_text(label_of(keys[place])), prepare(sample, None)))
        except ValueError as error:
            refused[str(error)].append(place)
    if not drawn:
        raise ValueError(next(iter(refused), TOO_FEW_FAILURES))
    for reason, places in refused.items():
        category = SmallSampleWarning if reason == TOO_FEW_FAILURES else RuntimeWarning
        warn(f"{reason} That leaves out {some_groups(keys[places])}.", category)
    return drawn


def _split(x: Any, event: Any, by: Any) -> tuple[Any, list[LifeData]]:
    """Return the keys in order, and their lifetimes. Rows with no key are left out."""
    observations, keys = read(x, event, by=by), number_keys(by)
    refuse_reordered(x)
    refuse_unpaired_keys(observations.columns.time, keys.number)
    observations.check(MISSING_ADVICE)
    number = keys.number
    if observations.masked is not None:
        number = np.where(as_vector(observations.masked), keys.distinct.size, number)
    lengths = np.bincount(number, minlength=keys.distinct.size + 1)
    used = np.flatnonzero(lengths[:-1])
    if used.size > _MOST_GROUPS:
        raise ValueError(
            f"A plot can have {_MOST_GROUPS:,} curves, but `by` has {used.size:,} groups. "
            "`plot.rates` can show them all."
        )
    used = used[sort_order(keys.sort_keys[used])]
    rows = np.split(np.argsort(number, kind="stable"), np.cumsum(lengths))
    columns = {key: as_vector(a) for key, a in observations.columns.present().items()}
    own = (Columns(**{key: a[rows[i]] for key, a in columns.items()}) for i in used)
    return keys.distinct[used], [life_data_of(each, observations.recording) for each in own]


class Pen:
    """Draws the parts of one sample, so that they stand apart from what the axes have.

    A lone sample has a grey band and null curve. Any other has them in its own colour.
    """

    def __init__(self, ax: Axes, name: str | None, n_groups: int, curve: str) -> None:
        """`curve` is the label of a sample that is no group."""
        self._ax = ax
        earlier = len(curves_of(ax))
        self._is_alone = name is None and not earlier
        self.has_detail = n_groups <= _MOST_WITH_DETAIL
        self.colour = f"C{earlier}"
        self._style: dict[str, Any] = {
            "label": name or (f"{curve} {earlier + 1}" if earlier else curve),
            "color": self.colour,
            "linestyle": ("-", ":", "-.")[earlier // _COLOURS % 3],
            "gid": f"{_ID}{earlier + 1}",
        }

    def once(self, label: str) -> str:
        """Return a label for something that all samples have, unless the legend has it."""
        return "_" * (label in self._ax.get_legend_handles_labels()[1]) + label

    def band(self, label: str, *edges: Any, **options: Any) -> None:
        if self.has_detail:
            tint = {"color": self.colour, "alpha": _BAND_OPACITY, "linewidth": 0}
            options |= {"color": BAND_COLOUR} if self._is_alone else tint
            self._ax.fill_between(*edges, label=self.once(label), **options)

    def null(self, label: str, *points: Any, is_own: bool = True, **options: Any) -> None:
        """Draw the null curve. Unless it `is_own`, all samples have the same one."""
        if is_own and not self.has_detail:
            return
        own: dict[str, Any] = (
            {"color": self.colour} if is_own and not self._is_alone else {}
        )
        self._ax.plot(*points, label=self.once(label), **NULL_STYLE | own | options)

    def curve(self, *points: Any, **options: Any) -> None:
        self._ax.plot(*points, **self._style | options)


def curves_of(ax: Axes) -> list[Any]:
    """Return the lines that `Pen.curve` drew on these axes."""
    return [line for line in ax.lines if str(line.get_gid()).startswith(_ID)]


def add_legend(ax: Axes, place: str, is_grouped: bool) -> None:
    """Add the legend, with the groups first, and in grey what each has in its colour."""
    handles, labels = ax.get_legend_handles_labels()
    curves = curves_of(ax)
    if is_grouped:
        shared = [handle for handle in handles if handle not in curves]
        handles = curves * (len(curves) <= _MOST_IN_LEGEND) + shared
        labels = [str(handle.get_label()) for handle in handles]
    if not handles:
        return
    options: Any = {"loc": place, "ncols": -(-len(handles) // _LEGEND_ROWS)}
    legend = ax.legend(handles, labels, fontsize="small" if is_grouped else None, **options)
    shown: Any
    for handle, shown in zip(handles, legend.legend_handles, strict=True):
        if is_grouped and handle not in curves:
            shown.set_color(NULL_STYLE["color"] if handle in ax.lines else BAND_COLOUR)
