"""The arrays that describe lifetimes, at each step from the caller to the core."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags, Floats

from .coercion import as_array, as_events, as_times

_Array = TypeVar("_Array")


class Columns(NamedTuple, Generic[_Array]):
    """As the caller holds them. With `high`, there is no `event` and `time` is `low`."""

    time: _Array
    event: _Array | None = None
    entry: _Array | None = None
    units: _Array | None = None
    high: _Array | None = None

    def present(self) -> dict[str, _Array]:
        present = {"time": self.time}
        if self.event is not None:
            present["event"] = self.event
        if self.entry is not None:
            present["entry"] = self.entry
        if self.units is not None:
            present["units"] = self.units
        if self.high is not None:
            present["high"] = self.high
        return present

    def name_of(self, key: str, time: str = "x") -> str:
        """Of the caller's argument."""
        if key == "time":
            return time if self.high is None else "low"
        return "count" if key == "units" else key


class Rows(NamedTuple):
    """As the core takes them, in one shape. A time is NaN if any of its row is missing.

    They may be the caller's memory, so they must not be written to.
    """

    times: Floats
    failed: Flags | None = None
    entry: Floats | None = None
    units: Floats | None = None
    high: Floats | None = None

    def apply(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Rows":
        """To each column that is there."""
        return Rows._make([a if a is None else change(a) for a in self])

    def units_present(self) -> Floats:
        """Those of each row; 0 if it is missing."""
        return np.where(np.isnan(self.times), 0, 1 if self.units is None else self.units)

    def with_flags(self) -> "Rows":
        if self.failed is not None:
            return self
        return self._replace(failed=np.broadcast_to(True, self.times.shape))

    def has_intervals(self) -> bool:
        """Whether some failure is known only to lie in one."""
        return self.high is not None and bool(
            ((self.times < self.high) & (self.high < np.inf)).any()
        )

    def refuse_intervals(self, what: str) -> None:
        if self.has_intervals():
            raise ValueError(
                f"{what} has no meaning for left- or interval-censored times. `fit`, "
                "`weibull_lr_test` and the tests' default forms take them."
            )

    def has_late_entries(self) -> bool:
        return self.entry is not None and bool(
            ((self.entry != 0) & ~np.isnan(self.times)).any()
        )


class Recording(NamedTuple):
    """What holds for all the rows, in the unit of their float times."""

    # NaN stands for a value that each sample must supply.
    step: float = np.nan
    rounding: str = "auto"
    threshold: float = 0.0
    censoring_times: str = "auto"

    @property
    def finds_step(self) -> bool:
        return math.isnan(self.step)

    @property
    def from_first_failure(self) -> bool:
        return math.isnan(self.threshold)


DEFAULT_RECORDING = Recording()


def as_column(value: Any, key: str, name: str) -> tuple[NDArray[Any], Flags | None]:
    """The array and mask of the column with this key, whose argument has this name."""
    if type(value) is np.ndarray and value.dtype.kind in "fiu":
        return value, None
    if key == "event":
        return as_events(value)
    if key == "units":
        kind = as_array(value, name)[0].dtype
        if kind.kind not in "iufO":
            raise TypeError(f"`count` must hold whole numbers, not values of type {kind}.")
    return as_times(value, name)
