"""Events that were counted in intervals, and not stamped one by one."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from exponentiality._types import Flags, Floats

from .arguments import sample_axes
from .arrivals import Stream, read_arrivals
from .clock import Clock
from .coercion import any_of, as_array, is_lazy, to_float
from .columns import Columns, read_only_column
from .labels import HoldsLabels, Labels, check_labels, labels_of
from .observations import COUNT_RULE, MAX_UNITS, Observations
from .shapes import Shape, paired_shapes
from .units import SECONDS, HoldsUnit, unit_of


@final
class Counts(HoldsUnit, HoldsLabels):
    """The numbers of events in consecutive intervals, such as requests a minute.

    It goes in place of the arrivals in `poisson_test`, `trend_test` and `plot.arrivals`,
    and in place of `x` in `fit`, `equal_rates_test`, `grouped` and `pooled`. Time and
    memory follow the number of intervals, however many events they hold.

    It is immutable, and refers to the given arrays without copying them. They broadcast to
    one shape, except that a vector `exposure` or `time` runs along the `axis` of the call.

    Parameters
    ----------
    count : array_like
        The whole number of events in each interval, in time order along `axis` unless
        `time` is given. A Dask array gives lazy results.
    exposure : array_like, optional
        Each interval's length, unit-hours or expected load: numbers or durations. 0 drops
        the interval. By default it is the step of `time`, or 1.
    time : array_like, optional
        The start of each interval: numbers, durations, dates or pandas periods. It orders
        the rows, and those with one time are added up.

    Notes
    -----
    With `time` and no `exposure`, the intervals lie on a regular grid, and one that has no
    row had no events, as in the output of GROUP BY. Calendar months and local days have
    their true lengths. The grid runs from the first row to the last, or from a test's
    `start` to its `end`.

    Every group of a table is observed over the whole of that grid, with two exceptions.
    Groups that take turns, such as months or shifts, divide it among them. And if some
    group begins or ends with a count of 0, each runs from its own first row to its last. To
    say exactly when each was observed, give every interval a row, and pass `exposure`.

    Examples
    --------
    >>> import exponentiality as ex
    >>> calls = ex.Counts([3, 1, 4, 2], time=[0, 1, 2, 4])
    >>> fit = ex.fit(calls)
    >>> print(fit.n_events, fit.total_time, fit.rate)
    10 5.0 2.0
    """

    __module__ = "exponentiality"
    __slots__ = ("_axis", "_count", "_exposure", "_labels", "_time")

    def __init__(
        self, count: ArrayLike, exposure: ArrayLike | None = None, *, time: Any = None
    ) -> None:
        if "period[" in str(getattr(time, "dtype", "")):
            time = time.dt.start_time if hasattr(time, "dt") else time.to_timestamp()
        self._set_columns(count, exposure, time)
        self._time_unit = unit_of(exposure)
        if exposure is None and time is not None:
            example = np.empty(0, time.dtype) if is_lazy(time) else time
            self._time_unit = read_arrivals(example, None, None, "time").clock.unit_of_gaps
        others = {"exposure": exposure, "time": time}
        found = check_labels(count=_labels_beside(count, others), **others)
        self._labels = [*chain(*found.values())]

    def _set_columns(self, count: Any, exposure: Any, time: Any) -> None:
        """Check the counts and the exposures, and store the columns."""
        if not is_lazy(count) and as_array(count, "count")[0].dtype == bool:
            count = np.asanyarray(count).astype(np.uint8)
        self._count = read_only_column(count, "units", "count")
        self._exposure, self._time, self._axis = None, time, 0
        _check(self._count, "count", COUNT_RULE, MAX_UNITS)
        if exposure is not None:
            self._exposure = read_only_column(exposure, "time", "exposure")
            rule = "`exposure` must be finite and not negative"
            _check(self._exposure, "exposure", rule, np.finfo(float).max)

    @property
    def count(self) -> Any:
        """The events in each interval, as a read-only array or a Dask array."""
        return self._count

    @property
    def exposure(self) -> Any:
        """The exposure of each interval; None if none was given."""
        return self._exposure

    @property
    def time(self) -> Any:
        """The start of each interval; None if none was given."""
        return self._time

    def __repr__(self) -> str:
        others = " and ".join(list(columns_of_counts(self))[1:])
        return f"Counts(<shape {self._count.shape}{others and ', with '}{others}>)"

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError(
            "Counts are neither lifetimes nor an array. They go to `poisson_test`, "
            "`trend_test`, `fit`, `equal_rates_test` and `plot.arrivals`."
        )

    def __getstate__(self) -> dict[str, Any]:
        return columns_of_counts(self) | {"unit": self._time_unit}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set_columns(state["count"], state.get("exposure"), state.get("time"))
        self._time_unit, self._labels = state["unit"], []


def _labels_beside(count: Any, others: dict[str, Any]) -> Any:
    """Return `count`; or if it is a frame, the axis that a vector beside it runs along."""
    for own in labels_of(count):
        for other in chain(*map(labels_of, others.values())):
            paired = [axis for axis in own.axes if axis.size == other.axes[0].size]
            if len(other.axes) == 1 < len(own.axes) and paired:
                return Labels(paired[:1])
    return count


def _check(column: Any, name: str, rule: str, most: float) -> None:
    """Raise for the first value that is negative or too large, or a fractional count."""
    if is_lazy(column) or not column.size:
        return
    values = np.ma.filled(column, 0)
    values = to_float(values) if values.dtype.kind == "m" else values
    is_fractional: Any = False
    if name == "count" and values.dtype.kind == "f":
        is_fractional = np.floor(values) < values
    low, high = (float(end.reduce(values, axis=None)) for end in (np.fmin, np.fmax))
    if low < 0 or high > most or any_of(is_fractional):
        bad = np.atleast_1d((values < 0) | (values.astype(float) > most) | is_fractional)
        index = np.argwhere(bad)[0].tolist()
        raise ValueError(
            f"{rule}, but it has {np.atleast_1d(column)[*index]} at index "
            f"{index[0] if len(index) == 1 else tuple(index)}."
        )


def columns_of_counts(counts: Counts) -> dict[str, Any]:
    """Return the columns that were given, by the names of their arguments."""
    columns = {"count": counts._count, "exposure": counts._exposure, "time": counts._time}
    return {name: column for name, column in columns.items() if column is not None}


def along(counts: Counts, axis: Any) -> Counts:
    """Return the counts, with any vector beside them to run along this axis."""
    other = Counts.__new__(Counts)
    for name in *Counts.__slots__, "_time_unit":
        setattr(other, name, getattr(counts, name))
    other._axis = axis
    return other


def shapes_along(
    counts: Counts, shapes: dict[str, Shape]
) -> tuple[dict[str, Shape], Shape]:
    """Return the shape in which to take each column, and their common shape."""
    shapes = {name: shape or (1,) for name, shape in shapes.items()}
    own = shapes["count"]
    if (
        sum(n != 1 for n in own) > 1
        and len(axes := sample_axes(counts._axis, len(own))) == 1
    ):
        upright = tuple(n if i in axes else 1 for i, n in enumerate(own))
        shapes = {k: upright if v == (own[axes[0]],) else v for k, v in shapes.items()}
    return paired_shapes(shapes)


@dataclass(slots=True, kw_only=True)
class CountTable(Observations):
    """The counts, as the column that is divided into samples, and what lies beside them.

    A count is NaN or masked if any value of its row is.
    """

    exposure: Floats | None
    # The times as they were read, with the start and the end of observation.
    stream: Stream | None
    # The time of each row since the earliest. It has not been broadcast.
    elapsed: Floats | None
    # This is the clock of `time`; or without it, that of the running total of `exposure`.
    clock: Clock
    # The unit of the exposures, or None.
    unit: Any
    counts_events: ClassVar[bool] = True

    def refuse_flags(self) -> None:
        """Accept any two columns, as counts have no event flags."""


def read_counts(counts: Counts, start: Any, end: Any, **beside: Any) -> CountTable:
    """Return the columns in one shape. `beside` has others whose rows pair with them."""
    if (start is not None or end is not None) and not (
        counts._time is not None and counts._exposure is None
    ):
        raise TypeError(
            "`start` and `end` extend the grid of Counts that have `time` and no "
            "`exposure`. Otherwise give each interval that was observed a row."
        )
    if beside:
        check_labels(x=counts, start=start, end=end, **beside)
    arrays: dict[str, NDArray[Any]] = columns_of_counts(counts)
    stream, clock = None, clock_of_exposure(counts._time_unit)
    if "exposure" in arrays:
        arrays["exposure"] = np.ma.array(
            to_float(np.ma.getdata(arrays["exposure"])),
            mask=np.ma.getmaskarray(arrays["exposure"]),
        )
    if counts._time is not None:
        stream = read_arrivals(counts._time, start, end, "time")
        arrays["time"], clock = stream.elapsed(), stream.clock
    shapes, common = shapes_along(counts, {k: v.shape for k, v in arrays.items()})
    masked: Flags | None = None
    for name, array in arrays.items():
        if np.ma.is_masked(array):
            mask = np.ma.getmaskarray(array).reshape(shapes[name])
            masked = np.broadcast_to(mask if masked is None else mask | masked, common)
        arrays[name] = np.ma.getdata(array).reshape(shapes[name])
    count = arrays.pop("count")
    for array in arrays.values():
        if any_of(is_missing := np.isnan(array)):
            count = np.where(is_missing, np.nan, count)
    return CountTable(
        Columns(np.broadcast_to(count, common)),
        masked,
        exposure=arrays.get("exposure"),
        stream=stream,
        elapsed=arrays.get("time"),
        clock=clock,
        unit=counts._time_unit,
    )


def clock_of_exposure(unit: Any) -> Clock:
    """Return a clock whose times are durations, quantities or numbers, as `unit` says."""
    if isinstance(unit, str) and unit == SECONDS:
        return Clock(np.empty(0, "m8[ns]"), np.empty(0, "m8[ns]"), "m")
    return Clock(np.empty(0) if unit is None else np.empty(0) * unit, np.empty(0), "")
