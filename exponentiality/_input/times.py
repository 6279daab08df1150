"""Reading of times that are arguments, such as a threshold, rather than data."""

from typing import Any

import numpy as np

from exponentiality._types import Floats

from . import arguments
from .coercion import any_of, as_times, to_float
from .tables import unwrapped
from .units import conversion, needs_unit, unit_of


def read_time_points(
    value: Any, name: str, unit: Any, owner: str = "x", signed: bool = False
) -> Floats:
    """Return times of any shape as floats in the `unit` of the argument `owner`.

    NaN and infinity are allowed, and negative times only if `signed`.
    """
    value = unwrapped(value)
    array, masked = as_times(value, name)
    points = to_float(array)
    if masked is not None:
        points = np.where(masked, np.nan, points)
    if not signed and any_of(points < 0):
        raise ValueError(f"`{name}` must not be negative; got {points[points < 0][0]}.")
    if not needs_unit(points):
        return points
    return np.asarray(points * conversion(unit_of(value), unit, (name, owner)))


def read_positive_time(value: Any, name: str, unit: Any, owner: str = "x") -> float:
    """Return one positive, finite time in the `unit` of the argument `owner`."""
    point = read_time_points(value, name, unit, owner)
    if point.ndim or not 0 < point < np.inf:
        raise ValueError(f"`{name}` must be one positive, finite time; got {value!r}.")
    return float(point)


def read_resolution(resolution: Any, unit: Any, owner: str) -> float:
    """Return the grid step in `unit`, or NaN for 'auto'."""
    if isinstance(resolution, str):
        arguments.choice(resolution, "resolution", ["auto"])
        return np.nan
    step = read_time_points(resolution, "resolution", unit, owner)
    if step.ndim or not step < np.inf:
        raise ValueError(
            f"`resolution` must be 'auto', 0, or one finite step; got {resolution!r}."
        )
    return float(step)
