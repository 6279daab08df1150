"""Lifetimes together with how they were recorded."""

from __future__ import annotations

from itertools import chain
from typing import Any, Literal, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._types import CensoredData, CensoringTimes, Events, Rounding, TimeUnit

from . import arguments, censored_data
from .ages import ages_from_dates
from .coercion import any_lazy, is_lazy, is_scipy_stats, to_float
from .columns import DEFAULT_RECORDING, Columns, Recording, as_column, read_only_column
from .labels import HoldsLabels, check_labels
from .shapes import paired_shapes
from .times import read_resolution, read_time_points
from .units import NAMED_UNITS, HoldsUnit, conversion, is_named, needs_unit, unit_of

_CENSORING_TIMES = "auto", "exact", "rounded"
# The keys of `Columns` in a pickle, which stay the same if its fields are renamed.
_PICKLED_COLUMNS = "time", "event", "entry", "units", "high", "right_truncation"


@final
class LifeData(HoldsUnit, HoldsLabels):
    """Lifetimes, with what is known of how they were recorded.

    Use it for left truncation (delayed entry), a threshold, right truncation, counts of
    identical units, or rounded times. For left or interval censoring, see
    `interval_censored`; and for a table of dates, `from_dates`. It is accepted wherever `x`
    is. Right censoring alone, whether Type I, Type II or random, does not need it: a plain
    `x` with `event` means ``LifeData(x, event)``.

    It is immutable, and refers to the given arrays without copying them. They broadcast
    to one shape, and their values are checked when they are used.

    Parameters
    ----------
    time : array_like or scipy.stats.CensoredData
        Lifetimes: finite numbers or durations, none negative unless its `entry` is. Tests
        and estimates also take a Dask array.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    entry : array_like, scalar or 'first', optional
        Left truncation: the age at which each unit came under observation, in a unit of
        time if the times have one. A unit is in the risk set from just after its entry
        until its time. A scalar is a known threshold, below which nothing can fail.
        'first' is an unknown one, as in the two-parameter exponential: all units enter at
        the first failure, which is dropped. A negative entry admits times down to it, as
        earthquake magnitudes need.
    count : array_like, optional
        The whole number of units that each row stands for; 0 drops the row.
    resolution : float, duration or 'auto', optional
        The step of the grid to which the times were rounded; with a unit if they have
        one. 'auto' (default) finds it in each sample, and 0 takes the times as exact. A
        failure that lies off a stated grid is rounded to it.
    rounding : {'auto', 'nearest', 'down', 'up', 'difference', 'inclusive'}, optional
        Completed days are 'down'; failures found at the next inspection are 'up'; one date
        less another is a 'difference'; and that plus one step, as clinical data counts
        days, is 'inclusive'. 'auto' (default) holds the level under all five, at some cost
        in power on a coarse grid.
    censoring_times : {'auto', 'exact', 'rounded'}, optional
        Whether a censored time on the grid is the very time at which its unit was last
        known to work, or was rounded like the failures. 'auto' (default) estimates where
        in their steps such times lie. Stating this and the `rounding` narrows the bounds.
    right_truncation : array_like or scalar, optional
        The longest lifetime that could have been observed: one for all, or one for each
        unit. Longer ones are absent from the data, and their number is not known. Infinity
        means no limit, and only such a unit can be censored.

    Notes
    -----
    Rounding corrects p-values, `fit`, the fitted mean in plots and the band of `plot.ttt`.
    Statistics, curves and measures are those of the times as given.

    A failure at the very age of its entry counts, as it was observed. On a grid, however,
    a unit joins the risk set only at the first step that it was observed throughout, in
    survival curves too. Its exit may then precede its entry by less than a step. Likewise
    a last step that a limit may cut into is left out, and a time may be rounded past it.

    Examples
    --------
    >>> import numpy as np
    >>> import exponentiality as ex
    >>> months = np.floor(np.random.default_rng(1).exponential(6.0, 500))
    >>> result = ex.hazard_test(ex.LifeData(months, resolution=1, rounding="down"))
    >>> print(result.resolution, result.pvalue > 0.05)
    1.0 True

    Two of 500 pumps failed, and the rest are still running at 900 hours:

    >>> pumps = ex.LifeData([310, 755, 900], [1, 1, 0], count=[1, 1, 498])
    >>> print(ex.fit(pumps).scale)
    224632.5
    """

    __module__ = "exponentiality"
    __slots__ = ("_columns", "_labels", "_recording", "_reordered", "_resolution")

    def __init__(
        self,
        time: Any,
        event: Events = None,
        *,
        entry: ArrayLike | Literal["first"] | None = None,
        count: ArrayLike | None = None,
        resolution: ArrayLike | Literal["auto"] = "auto",
        rounding: Rounding | Literal["auto"] = "auto",
        censoring_times: CensoringTimes = "auto",
        right_truncation: ArrayLike | None = None,
    ) -> None:
        if isinstance(time, LifeData):
            raise TypeError("`time` is already a LifeData; pass its `time` and `event`.")
        self._reordered = is_scipy_stats(time, "CensoredData")
        beside = entry, count, right_truncation
        if self._reordered and any(np.ndim(a) for a in beside if a is not None):
            raise TypeError(
                "A CensoredData does not keep the order of its rows, so they cannot be "
                "matched with `entry`, `count` or `right_truncation`. Pass its arrays "
                "instead."
            )
        if self._reordered:
            threshold = _read_threshold(entry, None, "time") or 0.0
            columns = censored_data.unpack(time, event, np.fmin(threshold, 0.0))
        else:
            columns = Columns(*_split_records(time, event))
        if right_truncation is not None:
            columns = columns._replace(limit=right_truncation)
        self._set_columns(columns, entry, count, resolution, rounding, censoring_times)

    @classmethod
    def interval_censored(
        cls,
        low: ArrayLike,
        high: ArrayLike,
        *,
        entry: ArrayLike | Literal["first"] | None = None,
        count: ArrayLike | None = None,
        right_truncation: ArrayLike | None = None,
    ) -> LifeData:
        """Return interval-censored lifetimes, known only to lie in (`low`, `high`].

        Parameters
        ----------
        low : array_like
            The last age at which each unit was seen working; 0 if it never was (left
            censoring).
        high : array_like
            The age at which it was found failed: `low` again for an exact failure, and
            infinity for a survivor (right censoring). NaN and NaT are missing values. A
            list may hold infinity among durations; an array of durations cannot, so pass
            it as numbers.
        entry, count, right_truncation : array_like, optional
            As for `LifeData`. An interval is cut off at its entry, and at its limit.

        Returns
        -------
        LifeData

        Examples
        --------
        >>> import numpy as np
        >>> import exponentiality as ex
        >>> data = ex.LifeData.interval_censored(
        ...     [0, 1, 2, 3], [1, 2, 3, np.inf], count=[20, 25, 18, 137]
        ... )
        >>> print(f"{ex.weibull_lr_test(data).pvalue:.2f}")
        0.56
        """
        if high is None:
            raise TypeError("`high` must hold times, with infinity for a survivor.")
        data = cls.__new__(cls)
        data._reordered = False
        data._set_columns(Columns(low, high=high, limit=right_truncation), entry, count)
        return data

    @classmethod
    def from_dates(
        cls,
        start: Any,
        failure: Any,
        end: Any,
        *,
        since: Any = None,
        count: ArrayLike | None = None,
        unit: TimeUnit = "day",
    ) -> LifeData:
        """Return the lifetimes of a table of dates, such as warranty records.

        The dates may be those of NumPy, Python, pandas, polars or Arrow, with or without a
        time zone, or periods such as months. Their precision sets `resolution`, `rounding`
        and `censoring_times`.

        Parameters
        ----------
        start : array_like of dates
            When each unit entered service.
        failure : array_like of dates
            When it failed; missing for a survivor. A failure after `end` is a survivor too.
        end : date, str or array_like of dates
            The cut-off, such as "2024-12-31"; or when each unit was last observed. Failures
            on that date count. Among time stamps, a date means its midnight.
        since : date, str or array_like of dates, optional
            When record-keeping began. Older units enter late (left truncation), as their
            earlier failures would not have been recorded.
        count : array_like, optional
            The whole number of units that each row stands for.
        unit : {'second', 'minute', 'hour', 'day', 'week', 'month', 'year'}, optional
            The unit of the results, and of any plain number that is passed beside them. A
            year has 365.25 days, and a month is a twelfth of it.

        Returns
        -------
        LifeData
            With a row for each of the table's. A unit that starts after `end`, or leaves
            before `since`, is masked. One with a missing `start` has a NaN time.

        Raises
        ------
        ValueError
            If a failure is before its start.

        Notes
        -----
        The step is that of the less precise of `start` and `failure`. Stamps that are all
        at local midnight are whole days. Dates that are all a whole number of weeks or
        months apart are those, given enough failures to show it. Starts are taken to be
        spread evenly within their step.

        Examples
        --------
        >>> import numpy as np
        >>> import exponentiality as ex
        >>> start = np.array(["2024-01-10", "2024-03-02", "2024-06-17"], "M8[D]")
        >>> failure = np.array(["2024-04-19", "NaT", "2025-02-01"], "M8[D]")
        >>> lives = ex.LifeData.from_dates(start, failure, "2024-12-31")
        >>> lives.time, lives.event
        (array([100., 304., 197.]), array([ True, False, False]))
        """
        arguments.choice(unit, "unit", NAMED_UNITS)
        if end is None:
            raise TypeError("`end` must be the date of the cut-off, or a column of dates.")
        dates = {"start": start, "failure": failure, "end": end}
        dates |= {} if since is None else {"since": since}
        labels = [*chain(*check_labels(**dates, count=count).values())]
        units = None if count is None else to_float(as_column(count, "units", "count")[0])
        time, failed, entry, recording = ages_from_dates(dates, units, unit)
        data = cls(time, failed, entry=entry, count=count, resolution=recording.step)
        data._recording, data._time_unit, data._labels = recording, unit, labels
        return data

    def _set_columns(
        self,
        given: Columns[Any],
        entry: Any,
        count: Any,
        resolution: Any = "auto",
        rounding: Any = "auto",
        censoring_times: Any = "auto",
    ) -> None:
        """Check the arguments of a constructor, and store them."""
        owner, unit = given.name_of("time", "time"), unit_of(given.time)
        if unit is None and given.high is not None and unit_of(given.high) is not None:
            # After one inspection, every low end may be a plain 0.
            is_bare = _needs_unit(read_only_column(given.time, "time", owner))
            unit = None if is_bare else unit_of(given.high)
        threshold = _read_threshold(entry, unit, owner)
        entries = entry if threshold is None else None
        given = Columns(given.time, given.event, entries, count, given.high, given.limit)
        held, shapes, named = {}, {}, {}
        for key, value in given.present().items():
            name = given.name_of(key, owner)
            held[key] = read_only_column(value, key, name)
            if key in ("entry", "high", "limit"):
                held[key] = _converted(held[key], unit_of(value), unit, (name, owner))
            shapes[name], named[name] = held[key].shape, value
        self._labels = [*chain(*check_labels(**named).values())]
        paired_shapes(shapes)
        self._columns: Columns[Any] = Columns(**held)
        self._resolution, self._time_unit = resolution, unit
        self._recording = Recording(
            read_resolution(resolution, unit, "time"),
            arguments.choice(rounding, "rounding", ROUNDINGS),
            threshold or 0.0,
            arguments.choice(censoring_times, "censoring_times", _CENSORING_TIMES),
        )

    @property
    def time(self) -> Any:
        """The times, or the low ends of intervals, as a read-only array or Dask array."""
        return self._columns.time

    @property
    def event(self) -> Any:
        """The event flags; None if there are none, as with interval censoring."""
        return self._columns.event

    @property
    def high(self) -> Any:
        """The high ends of the intervals; None without interval censoring."""
        return self._columns.high

    @property
    def entry(self) -> Any:
        """The ages at entry (left truncation); or the threshold, 'first' or None."""
        if self._recording.from_first_failure:
            return "first"
        return self._recording.threshold or self._columns.entry

    @property
    def count(self) -> Any:
        """The number of units that each row stands for; None if no count was given."""
        return self._columns.units

    @property
    def right_truncation(self) -> Any:
        """The longest lifetimes that could have been observed; None if none was given."""
        return self._columns.limit

    @property
    def resolution(self) -> Any:
        """The step of the grid, as it was given."""
        return self._resolution

    @property
    def rounding(self) -> str:
        """The convention by which the times were rounded."""
        return self._recording.rounding

    @property
    def censoring_times(self) -> str:
        """Whether censored times on the grid are exact or rounded."""
        return self._recording.censoring_times

    @property
    def unit(self) -> str | None:
        """The `unit` that `from_dates` was given; None for other data."""
        return self._recording.unit

    def __repr__(self) -> str:
        labels = {"event": "event flags", "entry": "entries", "units": "counts"}
        labels |= {"high": "intervals", "limit": "right truncation"}
        others = ", ".join(labels[key] for key in list(self._columns.present())[1:])
        entry = f"entry={self.entry!r}, " if self._recording.threshold else ""
        stated = self.censoring_times != "auto"
        censoring = f", censoring_times={self.censoring_times!r}" * stated
        unit = f", unit={self.unit!r}" if self.unit else ""
        return (
            f"LifeData(<shape {self.time.shape}{others and ', with '}{others}>, {entry}"
            f"resolution={self._resolution!r}, rounding={self.rounding!r}{censoring}{unit})"
        )

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("A LifeData is not an array. Its times are its `time`.")

    # A pickle holds the public class name and a dict, so internals are free to change.
    def __getstate__(self) -> dict[str, Any]:
        return {
            "resolution": self._resolution,
            "unit": self._time_unit,
            "reordered": self._reordered,
            **dict(zip(_PICKLED_COLUMNS, self._columns, strict=True)),
            "step": self._recording.step,
            "rounding": self._recording.rounding,
            "threshold": self._recording.threshold,
            "censoring_times": self._recording.censoring_times,
            "last_step_share": self._recording.last_step_share,
            "enters_at_edges": self._recording.enters_at_edges,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._columns = Columns._make(
            None if state.get(key) is None else read_only_column(state[key], key, key)
            for key in _PICKLED_COLUMNS
        )
        self._resolution, self._reordered = state["resolution"], state["reordered"]
        self._time_unit, self._labels = state["unit"], []
        self._recording = Recording(
            state["step"],
            state["rounding"],
            state.get("threshold", 0.0),
            state.get("censoring_times", "auto"),
            state.get("last_step_share"),
            state.get("enters_at_edges", False),
            state["unit"] if is_named(state["unit"]) else None,
        )


Lifetimes: TypeAlias = ArrayLike | LifeData | CensoredData


def unpack(x: Any, event: Any) -> tuple[Columns[Any], Recording]:
    """Return the columns and the recording of anything that may be passed as `x`."""
    if not isinstance(x, LifeData):
        if is_scipy_stats(x, "CensoredData"):
            return censored_data.unpack(x, event), DEFAULT_RECORDING
        return Columns(*_split_records(x, event)), DEFAULT_RECORDING
    if event is not None:
        raise ValueError(
            "`event` must be None when `x` is a LifeData, which holds its own."
        )
    return x._columns, x._recording


def life_data_of(columns: Columns[Any], recording: Recording) -> LifeData:
    """Return a LifeData that `unpack` takes apart into these, with no checks."""
    data = LifeData.__new__(LifeData)
    data._columns, data._recording = columns, recording
    return data


def holds_dask(x: Any, event: Any) -> bool:
    """Return whether any column of these lifetimes is lazy."""
    if type(x) is np.ndarray and (event is None or type(event) is np.ndarray):
        return False
    return any_lazy(x._columns if isinstance(x, LifeData) else (x, event))


def is_reordered(x: Any) -> bool:
    """Return whether the rows of `x` have lost their order, as in a CensoredData."""
    return x._reordered if isinstance(x, LifeData) else is_scipy_stats(x, "CensoredData")


def _split_records(x: Any, event: Any) -> tuple[Any, Any]:
    """Split a scikit-survival array into times and events; pass anything else on."""
    dtype = getattr(x, "dtype", None)
    if not (isinstance(dtype, np.dtype) and dtype.names and len(dtype.names) == 2):
        return x, event
    time, flags = sorted(dtype.names, key=lambda name: dtype[name].kind == "b")
    if dtype[time].kind not in "iufm" or dtype[flags].kind != "b":
        return x, event
    if event is not None:
        raise ValueError(f"`event` must be None, as the flags are the field {flags!r}.")
    return x[time], x[flags]


def _needs_unit(times: Any) -> bool:
    """Return whether a column may hold a time other than 0 and infinity."""
    return is_lazy(times) or needs_unit(np.ma.filled(to_float(times), 0))


def _converted(times: Any, own: Any, unit: Any, names: tuple[str, str]) -> Any:
    """Return a column converted from its `own` unit to `unit`."""
    if own is None and (unit is None or not _needs_unit(times)):
        return times
    factor = conversion(own, unit, names)
    return times if factor == 1 else read_only_column(to_float(times) * factor, *names)


def _read_threshold(entry: Any, unit: Any, owner: str) -> float | None:
    """Return a scalar `entry` as a float, NaN for 'first', and None for the rest."""
    if isinstance(entry, str):
        arguments.choice(entry, "entry", ["first"])
        return np.nan
    if entry is None or isinstance(entry, list | tuple) or np.ndim(entry):
        return None
    threshold = read_time_points(entry, "entry", unit, owner, signed=True)
    if not np.isfinite(threshold):
        raise ValueError(f"`entry` must be finite; got {entry!r}.")
    return float(threshold)
