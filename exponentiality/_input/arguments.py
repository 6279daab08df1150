"""Checks on arguments other than the data.

Each returns the checked value, or raises a ValueError that names the argument.
"""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .cores import usable_cores


def choice(value: Any, name: str, allowed: Collection[str]) -> str:
    """Return `value`, which must be one of the `allowed` strings."""
    if not isinstance(value, str) or value not in allowed:
        listed = ", ".join(map(repr, allowed))
        raise ValueError(f"`{name}` must be one of {listed}; got {value!r}.")
    return value


def _is_real(value: Any) -> bool:
    """Return whether `value` is a real number, and neither a boolean nor a duration."""
    # Checking against an abstract base class is slow, so the common types go first.
    if type(value) is int or type(value) is float:
        return True
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """Return `value` as an int. It must be whole, and no less than `least`."""
    if not (_is_real(value) and least <= value < 2**63 and value == int(value)):
        raise ValueError(f"`{name}` must be an integer of at least {least}; got {value!r}.")
    return int(value)


def within(value: Any, name: str, low: float, high: float) -> float:
    """Return `value` as a float. It must lie from `low` to `high`, inclusive."""
    if not (_is_real(value) and low <= value <= high):
        raise ValueError(f"`{name}` must be from {low} to {high}; got {value!r}.")
    return float(value)


def above(value: Any, name: str, low: float) -> float:
    """Return `value` as a float. It must be finite and greater than `low`."""
    if not (_is_real(value) and low < value < np.inf):
        raise ValueError(f"`{name}` must be a finite number above {low}; got {value!r}.")
    return float(value)


def fraction(value: Any, name: str) -> float:
    """Return `value` as a float. It must lie strictly between 0 and 1."""
    if not (_is_real(value) and 0 < value < 1):
        raise ValueError(f"`{name}` must lie strictly between 0 and 1; got {value!r}.")
    return float(value)


def thread_count(workers: Any) -> int:
    """Return the number of threads that `workers` asks for."""
    if type(workers) is int and workers > 0:
        return workers
    if _is_real(workers) and workers == -1:
        return usable_cores()
    try:
        return whole_number(workers, "workers")
    except ValueError:
        raise ValueError(
            f"`workers` must be a positive integer, or -1 for all cores; got {workers!r}."
        ) from None


def sample_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    """Return the axes that `axis` names, sorted and counted from 0."""
    if axis is None:
        return tuple(range(ndim))
    if type(axis) is int and -ndim <= axis < ndim:
        return (axis % ndim,)
    axes = axis if isinstance(axis, tuple) else (axis,)
    if not all(_is_real(each) and isinstance(each, numbers.Integral) for each in axes):
        raise ValueError(
            f"`axis` must be an integer, a tuple of integers or None; got {axis!r}."
        )
    return tuple(sorted(normalize_axis_tuple(axes, ndim)))


def flag(value: Any, name: str) -> bool:
    """Return `value`, which must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"`{name}` must be True or False; got {value!r}.")
    return bool(value)
