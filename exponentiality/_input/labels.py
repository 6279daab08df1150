"""Notices when pandas or xarray arguments are not in the same order."""

from typing import Any

from exponentiality._notices import warn


def check_labels(**arguments: Any) -> None:
    """Warn once if pairing the arguments by position goes against their labels."""
    labelled = {
        name: value
        for name, value in arguments.items()
        if hasattr(value, "indexes") or hasattr(value, "iloc")
    }
    names = list(labelled)
    for name in names[1:]:
        if _disagree(labelled[names[0]], labelled[name]):
            warn(
                f"The labels of `{names[0]}` and `{name}` differ, but their values are "
                "paired by position. Align them first, or pass plain arrays if the "
                "positions are right.",
                UserWarning,
            )
            return


def _axes(value: Any) -> list[tuple[Any, Any]]:
    """The name and the labels of each axis; either may be None."""
    if hasattr(value, "iloc"):
        return [(None, labels) for labels in getattr(value, "axes", [])]
    return [(name, value.indexes.get(name)) for name in value.dims]


def _disagree(first: Any, second: Any) -> bool:
    ours, theirs = _axes(first), _axes(second)
    # As they broadcast, from the last axis; but a single column stands for a vector.
    if len(ours) != len(theirs):
        ours, theirs = (
            axes[:1] if value.shape[1:] == (1,) else axes
            for axes, value in ((ours, first), (theirs, second))
        )
    frames = hasattr(first, "columns") and hasattr(second, "columns")
    for place, ((name, a), (other, b)) in enumerate(
        zip(ours[::-1], theirs[::-1], strict=False)
    ):
        if None not in (name, other) and name != other:
            return True
        if a is None or b is None or len(a) != len(b) or a.equals(b):
            continue
        # Columns of times and of flags have their own names, which pair only if shared.
        if not (frames and place == 0) or set(a) == set(b):
            return True
    return False
