"""What all confidence bounds share."""

from abc import abstractmethod
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from exponentiality._input import arguments
from exponentiality._null.law import BOTH, GREATER, LESS

from .base_result import Reals, Result, field, same

Side: TypeAlias = Literal["two-sided", "less", "greater"]
# The tail of each `alternative`.
SIDES = {"two-sided": BOTH, "less": LESS, "greater": GREATER}
_Bound = TypeVar("_Bound")


class ConfidenceInterval(NamedTuple, Generic[_Bound]):
    """The bounds of a confidence interval: numbers for one sample, arrays for a batch."""

    low: _Bound
    high: _Bound


ConfidenceInterval.__module__ = "exponentiality"


class Estimate(Result):
    """A fitted model, with confidence bounds."""

    # Each kind of model defines these two, from which the AIC follows.
    log_likelihood: Any
    _n_parameters: Any
    # The field that the bounds are for.
    _BOUNDED = "scale"

    @field
    def aic(self) -> Reals:
        """Akaike's information criterion. Among models of one record, less is better."""
        return np.ravel(2 * (self._n_parameters - self.log_likelihood))

    @abstractmethod
    def _bounds(self, tail: float, alternative: Side) -> Any:
        """Return the lower and the upper bounds, each at the one-sided level `tail`."""

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side = "two-sided"
    ) -> ConfidenceInterval[Reals]:
        """Return bounds for the mean life (MTBF); or from `weibull_shape`, the shape.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' gives a lower bound alone, and 'less' an upper one.

        Returns
        -------
        ConfidenceInterval
            A named tuple of `low` and `high`.
        """
        tail = tail_of(confidence_level, alternative)
        return ConfidenceInterval(*self._bounds(tail, alternative))

    def to_dict(self, confidence_level: float = 0.95) -> dict[str, Any]:
        """Return columns for `pandas.DataFrame` or `polars.DataFrame`, a row a sample.

        Parameters
        ----------
        confidence_level : float, optional
            The level of the two-sided bounds; default 0.95.

        Returns
        -------
        dict
            A flat copy of every field that has a value for each sample, after ``"group"``
            if there are groups. The bounds come last, and are named as ``"scale_low"`` and
            ``"scale_high"`` are.
        """
        bounds = self._bounds_by_name(tail_of(confidence_level, "two-sided"))
        fields = self._fields_by_name()
        for name, pair in bounds.items():
            fields[f"{name}_low"], fields[f"{name}_high"] = pair
        return self._table(fields)

    def _bounds_by_name(self, tail: float) -> dict[str, Any]:
        """Return the pair of bounds of each field that has them."""
        return {self._BOUNDED: self._bounds(tail, "two-sided")}

    def __eq__(self, other: object) -> bool:
        # Records with the same totals can differ in their censoring, and so in bounds.
        if (is_equal := super().__eq__(other)) is not True or not isinstance(
            other, Estimate
        ):
            return is_equal
        return all(map(same, self.confidence_interval(), other.confidence_interval()))

    __hash__ = Result.__hash__

    def _scipy_distribution(self, name: str, *shapes: Any, **parameters: Any) -> Any:
        """Return SciPy's distribution of this name, with these parameters."""
        if self._outcome.blocks:
            raise TypeError("A lazy fit has no distribution; call `compute()` first.")
        # It is slow to import, and few calls come here.
        from scipy import stats

        return getattr(stats, name)(*shapes, **parameters)


def tail_of(confidence_level: Any, alternative: Any) -> float:
    """Return the probability that each bound may leave beyond it."""
    tail = 1 - arguments.fraction(confidence_level, "confidence_level")
    sides = 2 if arguments.choice(alternative, "alternative", SIDES) == "two-sided" else 1
    return tail / sides
