"""What the results of all the estimates share."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from exponentiality._engine.result import Reals, keys_as_column, rounding_names
from exponentiality._types import Floats


class Estimates(ABC):
    """A subclass keeps flat arrays, with one value for each sample."""

    __slots__ = ("_groups", "_layout")
    _COLUMNS: ClassVar[tuple[str, ...]]

    def __init__(self, layout: tuple[int, ...], groups: NDArray[Any] | None) -> None:
        self._layout, self._groups = layout, groups

    def _shaped(self, values: NDArray[Any]) -> Any:
        return values.reshape(self._layout) if self._layout else values[0]

    @abstractmethod
    def _grids(self) -> tuple[Floats, Floats]:
        """Return each sample's step, and the place of its convention in `ROUNDINGS`."""

    @property
    def resolution(self) -> Reals:
        """The step of the grid that the fit allowed for, or 0."""
        step: Reals = self._shaped(self._grids()[0].copy())
        return step

    @property
    def rounding(self) -> np.str_ | NDArray[np.str_]:
        """The convention that was stated or found for that grid; ``""`` with no grid.

        It is ``"auto"`` where none was stated and the record cannot show it.
        """
        return rounding_names(*map(self._shaped, self._grids()))

    @property
    def groups(self) -> NDArray[Any] | None:
        """From `grouped`, the key of each group, sorted; else None."""
        return None if self._groups is None else self._groups.copy()

    def to_dict(self) -> dict[str, Any]:
        """Return columns for `pandas.DataFrame` or `polars.DataFrame`, a row a sample.

        Returns
        -------
        dict
            A flat copy of each numeric field, after ``"group"`` if there are groups.
        """
        columns = {name: getattr(self, name).flatten() for name in self._COLUMNS}
        if self._groups is None:
            return columns
        return {"group": keys_as_column(self._groups), **columns}
