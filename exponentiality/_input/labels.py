"""Notices when pandas or xarray arguments are not in the same order."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from exponentiality._notices import warn


class Labels(NamedTuple):
    # The name and the labels of each axis; either may be None.
    axes: list[tuple[Any, Any]]
    is_column: bool = False
    is_frame: bool = False


class HoldsLabels:
    """Arrays that have been read already, and keep the labels that they came with."""

    __slots__ = ()
    _labels: list[Labels]


def labels_of(value: Any) -> list[Labels]:
    """Those of each labelled array in it."""
    if value is None or type(value) is np.ndarray:
        return []
    if isinstance(value, Labels):
        return [value]
    if isinstance(value, HoldsLabels):
        return value._labels
    if hasattr(value, "iloc"):
        axes = [(None, labels) for labels in getattr(value, "axes", [])]
    elif hasattr(value, "indexes"):
        axes = [(name, value.indexes.get(name)) for name in value.dims]
    else:
        return []
    shape = getattr(value, "shape", ())
    # A Series is slow to deny an attribute, as it first looks among its labels.
    return [Labels(axes, shape[1:] == (1,), len(shape) > 1 and hasattr(value, "columns"))]


def labels_of_samples(value: Any, sample_axes: tuple[int, ...], ndim: int) -> Labels | None:
    """Those that tell apart the samples of a batch, whose data have `ndim` axes."""
    for labels in labels_of(value):
        if len(labels.axes) < ndim:
            return labels
        return Labels([axis for i, axis in enumerate(labels.axes) if i not in sample_axes])
    return None


def check_labels(**arguments: Any) -> bool:
    """Warn once if pairing the arguments by position goes against their labels.

    Returns whether they agree.
    """
    given = [name for name, value in arguments.items() if value is not None]
    if len(given) < 2:
        return True
    return labels_agree({name: labels_of(arguments[name]) for name in given})


def labels_agree(found: dict[str, list[Labels]]) -> bool:
    """As `check_labels`, from the labels of each argument."""
    for first, second in combinations(found, 2):
        if any(_disagree(a, b) for a in found[first] for b in found[second]):
            warn(
                f"The labels of `{first}` and `{second}` differ, but their values are "
                "paired by position. Align them first, or pass plain arrays if the "
                "positions are right.",
                UserWarning,
            )
            return False
    return True


def _disagree(first: Labels, second: Labels) -> bool:
    ours, theirs = first.axes, second.axes
    # As they broadcast, from the last axis; but a single column stands for a vector.
    if len(ours) != len(theirs):
        ours, theirs = (e.axes[:1] if e.is_column else e.axes for e in (first, second))
    frames = first.is_frame and second.is_frame
    for place, ((name, a), (other, b)) in enumerate(
        zip(ours[::-1], theirs[::-1], strict=False)
    ):
        if None not in (name, other) and name != other:
            return True
        if a is None or b is None or a is b or len(a) != len(b) or a.equals(b):
            continue
        # Columns of times and of flags have their own names, which pair only if shared.
        if not (frames and place == 0) or set(a) == set(b):
            return True
    return False
