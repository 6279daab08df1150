"""The arrays that describe lifetimes, as the caller gives them and the core takes them."""

import math
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags, Floats

from .coercion import as_array, as_events, as_times, is_lazy
from .shapes import refuse_unknown_chunks
from .units import magnitudes

_Array = TypeVar("_Array")
# The columns whose arguments have other names.
_ARGUMENTS = {"units": "count", "limit": "right_truncation"}


class Columns(NamedTuple, Generic[_Array]):
    """The columns of life data, in the caller's own dtypes.

    `units` is the argument `count`. Interval-censored data has a `high` and no `event`, and
    its `time` is the low end. `limit` is the argument `right_truncation`.
    """

    time: _Array
    event: _Array | None = None
    entry: _Array | None = None
    units: _Array | None = None
    high: _Array | None = None
    limit: _Array | None = None

    def present(self) -> dict[str, _Array]:
        """Return the columns that were given, by key."""
        present = {"time": self.time}
        if self.event is not None:
            present["event"] = self.event
        if self.entry is not None:
            present["entry"] = self.entry
        if self.units is not None:
            present["units"] = self.units
        if self.high is not None:
            present["high"] = self.high
        if self.limit is not None:
            present["limit"] = self.limit
        return present

    def name_of(self, key: str, time: str = "x") -> str:
        """Return the name of the caller's argument that holds this column."""
        if key == "time":
            return time if self.high is None else "low"
        return _ARGUMENTS.get(key, key)


class Rows(NamedTuple):
    """The columns of life data as the core takes them: floats and flags of one shape.

    A time is NaN if any value in its row is missing. The arrays may be the caller's own
    memory, so they must not be written to.
    """

    times: Floats
    failed: Flags | None = None
    entry: Floats | None = None
    units: Floats | None = None
    high: Floats | None = None
    limit: Floats | None = None

    def apply(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Rows":
        """Return the rows with `change` applied to each column that is present."""
        return Rows._make([a if a is None else change(a) for a in self])

    def units_present(self) -> Floats:
        """Return the number of units in each row, which is 0 for a missing row."""
        return np.where(np.isnan(self.times), 0, 1 if self.units is None else self.units)

    def with_flags(self) -> "Rows":
        """Return the rows with event flags, which are all True if there were none."""
        if self.failed is not None:
            return self
        return self._replace(failed=np.broadcast_to(True, self.times.shape))

    def are_intervals(self) -> Flags:
        """Return whether each row is a left- or interval-censored failure."""
        high = self.times if self.high is None else self.high
        return (self.times < high) & (high < np.inf)

    def has_intervals(self) -> bool:
        """Return whether any failure is left- or interval-censored."""
        return self.high is not None and bool(self.are_intervals().any())

    def refuse_intervals(self, what: str) -> None:
        """Raise if any failure is left- or interval-censored. `what` names the method."""
        if self.has_intervals():
            raise ValueError(
                f"{what} has no meaning for left- or interval-censored times. `fit`, "
                "`weibull_lr_test` and the tests' default forms take them."
            )

    def have_limits(self) -> Flags:
        """Return whether each row is right-truncated, that is, has a finite limit."""
        return ~np.isnan(self.times) & (self.limit is not None and self.limit < np.inf)

    def refuse_right_truncation(self, what: str) -> None:
        """Raise if any unit is right-truncated. `what` names the method."""
        if self.limit is not None and self.have_limits().any():
            raise ValueError(
                f"{what} does not allow for right truncation. The tests' default forms, "
                "`grouped`, `fit`, `weibull_shape`, `find_threshold` and `fit_mixture` do."
            )

    def is_left_truncated(self) -> bool:
        """Return whether any unit is left-truncated, that is, has a nonzero entry."""
        return self.entry is not None and bool(
            ((self.entry != 0) & ~np.isnan(self.times)).any()
        )


class Recording(NamedTuple):
    """How the times of all rows were recorded, in the unit of their float values."""

    # A NaN step or threshold is to be estimated from each sample.
    step: float = np.nan
    rounding: str = "auto"
    threshold: float = 0.0
    censoring_times: str = "auto"
    # Only dates show the rest. Survivors were at risk for a share of their last step that
    # lies within these limits.
    last_step_share: tuple[float, float] | None = None
    # Whether each late entry lies at the edge of a step, half way between two grid points.
    enters_at_edges: bool = False
    # The unit of time, if the caller named one.
    unit: str | None = None

    @property
    def finds_step(self) -> bool:
        """Whether the grid step is to be found in each sample."""
        return math.isnan(self.step)

    @property
    def has_cut_off(self) -> bool:
        """Whether all survivors were observed up to one known date."""
        return self.last_step_share is not None and len(set(self.last_step_share)) == 1

    @property
    def from_first_failure(self) -> bool:
        """Whether the threshold is unknown, so that units enter at the first failure."""
        return math.isnan(self.threshold)


DEFAULT_RECORDING = Recording()
EXACT_TIMES = Recording(step=0.0)


def as_column(value: Any, key: str, name: str) -> tuple[NDArray[Any], Flags | None]:
    """Return the array and mask of the column `key`, passed as the argument `name`."""
    if type(value) is np.ndarray and value.dtype.kind in "fiu":
        return value, None
    if key == "event":
        return as_events(value)
    if key == "units":
        kind = as_array(value, name)[0].dtype
        if kind.kind not in "iufO":
            raise TypeError(f"`count` must hold whole numbers, not values of type {kind}.")
    return as_times(value, name)


def read_only_column(value: Any, key: str, name: str) -> Any:
    """Return a read-only view of a column, with its mask. A Dask array stays lazy."""
    if is_lazy(value) and type(value).__module__.startswith("dask.array"):
        refuse_unknown_chunks(value, name)
        return magnitudes(value)
    array, masked = as_column(value, key, name)
    array = array.view()
    array.setflags(write=False)
    return array if masked is None else np.ma.array(array, mask=masked.copy())
