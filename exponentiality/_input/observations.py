"""The rules for lifetimes and event flags, for every function in the package."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import LEFT_OUT_BITS
from exponentiality._notices import warn
from exponentiality._types import Flags, Floats

from .coercion import as_events, as_times, to_float, wrong_codes
from .labels import check_labels
from .life_data import Recording, unpack
from .ordering import tie_near_times
from .shapes import as_vector, paired_shapes

# The NaN that stands for a masked entry, and is left out under any `nan_policy`.
_LEFT_OUT = np.array(LEFT_OUT_BITS, np.uint64).view(np.float64)
_SCAN = 2**18


def is_left_out(times: Floats) -> Flags:
    result: Flags = times.view(np.uint64) == np.uint64(LEFT_OUT_BITS)
    return result


def is_nan(times: Floats) -> Flags:
    return np.isnan(times) & ~is_left_out(times)


def is_invalid(times: Floats) -> Flags:
    result: Flags = (times < 0) | (times == np.inf)
    return result


@dataclass(frozen=True)
class Observations:
    """The caller's arrays, in one shape. They are converted a part at a time."""

    time: NDArray[Any]
    event: NDArray[Any] | None
    masked: Flags | None
    recording: Recording = field(default_factory=Recording)
    # Where these arrays begin in the caller's, if they are a block of it.
    origin: tuple[int, ...] | None = None

    def part(
        self, select: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
    ) -> tuple[Floats, Flags | None]:
        """Float times, NaN where anything is missing, and failure flags.

        They may be the caller's memory, so they must not be written to.
        """
        times = to_float(select(self.time))
        masked = None if self.masked is None else select(self.masked)
        failed = None if self.event is None else select(self.event)
        if failed is not None and failed.dtype.kind != "b":
            codes, failed = failed, failed == 1
            other = ~failed & (codes != 0)
            if masked is not None:
                other &= ~masked
            if other.any():
                if not np.isnan(codes[other]).all():
                    raise self._wrong_codes()
                times = np.where(other & ~is_invalid(times), np.nan, times)
        if masked is not None:
            times = np.where(masked, _LEFT_OUT, times)
        return times, failed

    def notice_flags(self) -> None:
        """Warn if these look like a column of times beside one of event flags."""
        time = self.time
        if self.event is not None or time.shape[1:] != (2,) or time.dtype.kind == "m":
            return
        first = time[:_SCAN]
        flags = ((first == 0) | (first == 1) | (first != first)).all(axis=0)
        if len(time) > 2 and flags.sum() == 1:
            warn(
                f"Column {flags.argmax()} of `x` holds only 0 and 1, but each column is "
                "tested as a sample of times. If those are failure flags, pass the other "
                "column as `x`, and this one as `event=`.",
                UserWarning,
            )

    def _wrong_codes(self) -> ValueError:
        assert self.event is not None
        codes = self.event if self.masked is None else self.event[~self.masked]
        return wrong_codes([f"{code:g}" for code in np.unique(codes)[:9]])

    def check(self, nan_advice: str | None) -> None:
        """Raise for the first bad time. NaN is bad if there is advice to give on it."""
        for start in range(0, self.time.size, _SCAN):
            times, _ = self.part(partial(_flat_run, start=start))
            bad = is_invalid(times) | (is_nan(times) if nan_advice else False)
            if not bad.any():
                continue
            position = int(bad.argmax())
            index = np.array(np.unravel_index(start + position, self.time.shape))
            place = (index + (self.origin or 0)).tolist()
            where = f"index {place[0] if len(place) == 1 else tuple(place)}"
            if np.isnan(times[position]):
                raise ValueError(
                    f"The input contains nan values, the first at {where}. {nan_advice}"
                )
            raise ValueError(
                "Lifetimes must be finite and not negative, but `x` has "
                f"{self.time[tuple(index)]} at {where}."
            )


def _flat_run(array: NDArray[Any], start: int) -> NDArray[Any]:
    as_view = array.ndim == 1 or array.flags.c_contiguous
    return (array.reshape(-1) if as_view else array.flat)[start : start + _SCAN]


def read(x: Any, event: Any, **beside: Any) -> Observations:
    """`beside` has other arguments whose rows pair with those of `x`."""
    check_labels(x=x, event=event, **beside)
    x, event, recording = unpack(x, event)
    time, masked = as_times(x, "x")
    if time.ndim == 0:
        time, masked = time[None], None if masked is None else masked[None]
    if event is None:
        return Observations(time, None, masked, recording)
    codes, hidden = as_events(event)
    as_time, as_codes, shape = paired_shapes(time.shape, codes.shape)
    time, codes = time.reshape(as_time), codes.reshape(as_codes)
    masked = None if masked is None else masked.reshape(as_time)
    if hidden is not None:
        hidden = hidden.reshape(as_codes)
        masked = hidden if masked is None else masked | hidden
    return Observations(
        np.broadcast_to(time, shape),
        np.broadcast_to(codes, shape),
        None if masked is None else np.broadcast_to(masked, shape),
        recording,
    )


def read_whole(x: Any, event: Any, *, allow_nan: bool = False) -> tuple[Floats, Flags]:
    """Checked times and flags, for functions without a `nan_policy`.

    Masked entries are NaN, and not failures.
    """
    observations = read(x, event)
    observations.check(None if allow_nan else "Drop or mask the missing values.")
    times, failed = observations.part()
    present = ~np.isnan(times)
    return times, present if failed is None else present & failed


def read_sample(x: Any, event: Any) -> tuple[Floats, Flags]:
    """One sample as new arrays in order of time, failures first among ties."""
    times, failed = read_whole(x, event)
    times, failed = as_vector(times), as_vector(failed)
    if times.ndim != 1:
        raise ValueError(
            f"`x` must be one sample, in one dimension, not {times.shape}. "
            "Pass any failure flags as `event=`."
        )
    times = tie_near_times(times, failed)
    order = np.lexsort((~failed, times))[: np.count_nonzero(~np.isnan(times))]
    return times[order] + 0.0, failed[order]
