"""What all confidence bounds share."""

from typing import Any, Literal, NamedTuple, TypeAlias

from exponentiality._input import arguments
from exponentiality._null.law import BOTH, GREATER, LESS

Side: TypeAlias = Literal["two-sided", "less", "greater"]
# The tail of each.
SIDES = {"two-sided": BOTH, "less": LESS, "greater": GREATER}


class ConfidenceInterval(NamedTuple):
    """The ends of a confidence interval."""

    low: float
    high: float


ConfidenceInterval.__module__ = "exponentiality.measures"


def tail_of(confidence_level: Any, alternative: Any) -> float:
    """The chance that each bound may leave beyond it."""
    tail = 1 - arguments.fraction(confidence_level, "confidence_level")
    sides = 2 if arguments.choice(alternative, "alternative", SIDES) == "two-sided" else 1
    return tail / sides
