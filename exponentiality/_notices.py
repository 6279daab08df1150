"""The package's warnings."""

import sys
import warnings
from collections.abc import Callable
from types import FrameType
from typing import TypeAlias

Notify: TypeAlias = Callable[[str, type[Warning]], None]


class SmallSampleWarning(RuntimeWarning):
    """A sample has too few observations or failures for the result asked of it."""

    __module__ = "exponentiality"


class TiesWarning(RuntimeWarning):
    """Ties or zeros that no grid explains leave a sample without a result."""

    __module__ = "exponentiality"


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the first caller outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("exponentiality."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
