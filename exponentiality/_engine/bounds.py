"""What all confidence bounds share."""

from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

from exponentiality._input import arguments
from exponentiality._null.law import BOTH, GREATER, LESS

Side: TypeAlias = Literal["two-sided", "less", "greater"]
# The tail of each `alternative`.
SIDES = {"two-sided": BOTH, "less": LESS, "greater": GREATER}
_Bound = TypeVar("_Bound")


class ConfidenceInterval(NamedTuple, Generic[_Bound]):
    """The bounds of a confidence interval: numbers for one sample, arrays for a batch."""

    low: _Bound
    high: _Bound


ConfidenceInterval.__module__ = "exponentiality"


def tail_of(confidence_level: Any, alternative: Any) -> float:
    """Return the probability that each bound may leave beyond it."""
    tail = 1 - arguments.fraction(confidence_level, "confidence_level")
    sides = 2 if arguments.choice(alternative, "alternative", SIDES) == "two-sided" else 1
    return tail / sides
