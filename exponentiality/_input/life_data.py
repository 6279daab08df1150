"""Lifetimes together with how they were recorded."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple, final

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._types import Events, Rounding

from . import arguments, censored_data
from .coercion import as_events, as_times, is_lazy, is_scipy_stats
from .labels import check_labels
from .shapes import paired_shapes
from .times import read_time_points
from .units import unit_of


class Recording(NamedTuple):
    """How the times were rounded, as the core takes it."""

    # In the unit of the float times; NaN if it is to be found in each sample.
    step: float = np.nan
    rounding: str = "auto"


@final
class LifeData:
    """Lifetimes, with what is known of how they were recorded.

    It goes wherever `x` does. A plain `x` with `event` means ``LifeData(x, event)``, so
    it is needed only to say more. It is immutable, and refers to the arrays that it is
    given without copying them.

    Parameters
    ----------
    time : array_like or scipy.stats.CensoredData
        Lifetimes: finite numbers or durations, none negative. The tests also take a
        Dask array.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    resolution : float, duration or 'auto', optional
        The step of the grid to which the times were rounded; with a unit if they have
        one. 'auto' (default) finds it in each sample, and 0 takes the times as exact. A
        failure that lies off a stated grid is rounded to it.
    rounding : {'auto', 'nearest', 'down', 'up', 'difference'}, optional
        Completed days are 'down'; failures found at the next inspection are 'up'; and
        one date less another is a 'difference'. 'auto' (default) holds the level under
        all four, at some cost in power on a coarse grid.

    Notes
    -----
    Rounding corrects p-values and the band of `plot.ttt`. Statistics, curves and
    measures are those of the times as given.

    Examples
    --------
    >>> import numpy as np
    >>> import exponentiality as ex
    >>> months = np.floor(np.random.default_rng(1).exponential(6.0, 500))
    >>> result = ex.omnibus_test(ex.LifeData(months, resolution=1, rounding="down"))
    >>> print(result.resolution, result.pvalue > 0.05)
    1.0 True
    """

    __module__ = "exponentiality"
    __slots__ = ("_event", "_recording", "_reordered", "_resolution", "_time", "_time_unit")

    def __init__(
        self,
        time: Any,
        event: Events = None,
        *,
        resolution: ArrayLike | Literal["auto"] = "auto",
        rounding: Rounding | Literal["auto"] = "auto",
    ) -> None:
        if isinstance(time, LifeData):
            raise TypeError("`time` is already a LifeData; pass its `time` and `event`.")
        self._reordered = is_scipy_stats(time, "CensoredData")
        if self._reordered:
            time, event = censored_data.unpack(time, event)
        time, event = _split_records(time, event)
        check_labels(time=time, event=event)
        self._time = _held(time, "time")
        self._event = None if event is None else _held(event, "event")
        if self._event is not None:
            paired_shapes(self._time.shape, self._event.shape)
        self._resolution, self._time_unit = resolution, unit_of(time)
        self._recording = Recording(
            _read_resolution(resolution, self._time_unit),
            arguments.choice(rounding, "rounding", ROUNDINGS),
        )

    @property
    def time(self) -> Any:
        """The times, as a read-only or a Dask array."""
        return self._time

    @property
    def event(self) -> Any:
        """The event flags, likewise; None if there are none."""
        return self._event

    @property
    def resolution(self) -> Any:
        """The step of the grid, as it was given."""
        return self._resolution

    @property
    def rounding(self) -> str:
        """The convention by which the times were rounded."""
        return self._recording.rounding

    def __repr__(self) -> str:
        flags = "" if self._event is None else ", with event flags"
        return (
            f"LifeData(<shape {self._time.shape}{flags}>, "
            f"resolution={self._resolution!r}, rounding={self.rounding!r})"
        )

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("A LifeData is not an array. Its times are its `time`.")

    # A pickle holds the public class name and a dict, so internals are free to change.
    def __getstate__(self) -> dict[str, Any]:
        return {
            "time": self._time,
            "event": self._event,
            "resolution": self._resolution,
            "unit": self._time_unit,
            "reordered": self._reordered,
            **self._recording._asdict(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._time, event = _held(state["time"], "time"), state["event"]
        self._event = None if event is None else _held(event, "event")
        self._resolution, self._reordered = state["resolution"], state["reordered"]
        self._time_unit = state["unit"]
        self._recording = Recording(state["step"], state["rounding"])


def unpack(x: Any, event: Any) -> tuple[Any, Any, Recording]:
    """The times, flags and recording of anything that may be passed as `x`."""
    if is_scipy_stats(x, "CensoredData"):
        return *censored_data.unpack(x, event), Recording()
    if not isinstance(x, LifeData):
        return *_split_records(x, event), Recording()
    if event is not None:
        raise ValueError(
            "`event` must be None when `x` is a LifeData, which holds its own."
        )
    return x.time, x.event, x._recording


def is_reordered(x: Any) -> bool:
    """Whether its rows have lost their order, as those of a CensoredData do."""
    return x._reordered if isinstance(x, LifeData) else is_scipy_stats(x, "CensoredData")


def _split_records(x: Any, event: Any) -> tuple[Any, Any]:
    """The two fields of an array of scikit-survival's; anything else as it is."""
    dtype = getattr(x, "dtype", None)
    if not (isinstance(dtype, np.dtype) and dtype.names and len(dtype.names) == 2):
        return x, event
    time, flags = sorted(dtype.names, key=lambda name: dtype[name].kind == "b")
    if dtype[time].kind not in "iufm" or dtype[flags].kind != "b":
        return x, event
    if event is not None:
        raise ValueError(f"`event` must be None, as the flags are the field {flags!r}.")
    return x[time], x[flags]


def _held(value: Any, name: str) -> Any:
    if is_lazy(value) and type(value).__module__.startswith("dask.array"):
        return value
    array, masked = as_events(value) if name == "event" else as_times(value, name)
    array = array.view()
    array.flags.writeable = False
    return array if masked is None else np.ma.array(array, mask=masked.copy())


def _read_resolution(resolution: Any, unit: Any) -> float:
    if isinstance(resolution, str):
        arguments.choice(resolution, "resolution", ["auto"])
        return np.nan
    step = read_time_points(resolution, "resolution", unit, "time", strict=True)
    if step.ndim or not step < np.inf:
        raise ValueError(
            f"`resolution` must be 'auto', 0, or one finite step; got {resolution!r}."
        )
    return float(step)
