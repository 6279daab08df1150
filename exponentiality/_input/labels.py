"""Checks that pandas and xarray arguments, which are paired by position, are aligned."""

from collections.abc import Iterator
from itertools import chain, combinations, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from exponentiality._notices import warn

from .tables import library_of


class Axis(NamedTuple):
    """One axis of a labelled array."""

    # The name and the index may each be None.
    name: Any
    index: Any
    size: int


class Labels(NamedTuple):
    """The axes of one labelled array."""

    axes: list[Axis]
    is_frame: bool = False
    # True once they have caused a warning, so that they cause no second one.
    reported: bool = False


LabelsByName: TypeAlias = dict[str, list[Labels]]


class HoldsLabels:
    """A base for data that has been read, and keeps the labels that it came with."""

    __slots__ = ()
    _labels: list[Labels]


def labels_of(value: Any) -> list[Labels]:
    """Return the labels of each labelled array that `value` holds."""
    if value is None or type(value) is np.ndarray:
        return []
    if isinstance(value, Labels):
        return [value]
    if isinstance(value, HoldsLabels):
        return value._labels
    library = library_of(value)
    if library == "xarray":
        indexes = getattr(value, "indexes", {})
        return [Labels([Axis(d, indexes.get(d), n) for d, n in value.sizes.items()])]
    if library == "dask" or not hasattr(value, "iloc"):
        return []
    axes = [Axis(None, index, len(index)) for index in getattr(value, "axes", [])]
    return [Labels(axes, is_frame=len(axes) > 1)]


def labels_of_samples(value: Any, sample_axes: tuple[int, ...], ndim: int) -> Labels | None:
    """Return the labels that tell apart the samples of a batch with `ndim` axes."""
    for labels in labels_of(value):
        if len(labels.axes) < ndim:
            return labels
        return Labels([axis for i, axis in enumerate(labels.axes) if i not in sample_axes])
    return None


def check_labels(earlier: LabelsByName | None = None, /, **arguments: Any) -> LabelsByName:
    """Refuse the same labels in another order, and warn once of labels that differ.

    Return the labels, to be passed as `earlier` when the call has more to check.
    """
    found = {name: own for name, value in arguments.items() if (own := labels_of(value))}
    if "by" in found:
        # The columns of `by` are the parts of one key, so only its rows are paired.
        found["by"] = [Labels(labels.axes[:1]) for labels in found["by"]]
    if earlier:
        found = {**earlier, **found, **earlier}
    if len(found) < 2:
        return found
    differing = [
        names
        for names in combinations(found, 2)
        for a, b in product(found[names[0]], found[names[1]])
        if _differ(a, b, names) and not (a.reported or b.reported)
    ]
    if not differing or any(each.reported for each in chain(*(earlier or {}).values())):
        return found
    first, second = differing[0]
    warn(
        f"The labels of `{first}` and `{second}` differ, but their values are paired by "
        "position. Align them first, or pass plain arrays if the positions are right.",
        UserWarning,
    )
    for name in list(found)[1:]:
        found[name] = [labels._replace(reported=True) for labels in found[name]]
    return found


def _differ(first: Labels, second: Labels, names: tuple[str, str]) -> bool:
    """Return whether two arrays' labels differ. Raise if they differ only in order."""
    if len(first.axes) == len(second.axes) == 1:
        # Two columns of one table are the commonest case.
        a, b = first.axes[0], second.axes[0]
        if a.name == b.name and _same_order(a, b):
            return False
    differ, unmatched = False, [list(first.axes), list(second.axes)]
    for a, b in _paired_axes(first, second):
        same_order = _same_order(a, b)
        if same_order is False:
            raise _misaligned_error(names, _advice_on_order(names, a, first))
        named = a.name is not None and b.name is not None
        if a.name == b.name if named else same_order:
            unmatched = [[c for c in u if c is not a and c is not b] for u in unmatched]
        indexed = a.index is not None and b.index is not None and a.size == b.size
        # A frame of times and a frame of flags need not share their column names.
        own_names = first.is_frame and second.is_frame and a is first.axes[-1]
        differ |= named and a.name != b.name
        differ |= indexed and not (same_order or own_names)
    if any(a.size == b.size > 1 and _is_same_axis(a, b) for a, b in product(*unmatched)):
        advice = "Their axes do not match: transpose one, or use `xarray.broadcast`"
        raise _misaligned_error(names, advice)
    return differ


def _paired_axes(first: Labels, second: Labels) -> Iterator[tuple[Axis, Axis]]:
    """Pair the axes as `paired_shapes` does: a row or a column counts as a vector."""
    ours, theirs = first.axes, second.axes
    long = [[axis for axis in axes if axis.size > 1] for axes in (ours, theirs)]
    if max(len(ours), len(theirs)) <= 2 and len(long[0]) == len(long[1]) == 1:
        ours, theirs = long
    return zip(ours[::-1], theirs[::-1], strict=False)


def _is_same_axis(a: Axis, b: Axis) -> bool:
    """Return whether two axes have the same name or, lacking names, the same labels."""
    if a.name is not None and b.name is not None:
        return bool(a.name == b.name)
    return _same_order(a, b) is not None


def _same_order(first: Axis, second: Axis) -> bool | None:
    """Return whether two axes order their labels alike; None if the labels differ."""
    a, b = first.index, second.index
    if a is None or b is None or first.size != second.size:
        return None
    if a is b or a.equals(b):
        return True
    if a.nlevels == b.nlevels == len(set(a.names)) > 1 and set(a.names) == set(b.names):
        b = b.reorder_levels(a.names)
    ours, theirs = np.split(a.append(b).factorize()[0], 2)
    if not np.array_equal(np.sort(ours), np.sort(theirs)):
        return None
    return np.array_equal(ours, theirs)


def _advice_on_order(names: tuple[str, str], axis: Axis, labels: Labels) -> str:
    first, second = names
    if not axis.index.is_unique:
        return "Some are repeated, so take both from one table, after any sorting"
    if axis.name is not None:
        return f"Align them, as with `{second}.reindex_like({first})`"
    side = "columns" if labels.is_frame and axis is labels.axes[-1] else "index"
    return f"Align them, as with `{second}.reindex({side}={first}.{side})`"


def _misaligned_error(names: tuple[str, str], advice: str) -> ValueError:
    return ValueError(
        f"`{names[0]}` and `{names[1]}` have the same labels in another order, but values "
        f"are paired by position. {advice}. If the positions are right, pass plain arrays."
    )
