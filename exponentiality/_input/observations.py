"""The rules for lifetimes and event flags, for every function in the package."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import LEFT_OUT_BITS, SAME_TIME_RTOL
from exponentiality._types import Flags, Floats

from .coercion import any_of, to_float, wrong_codes_error
from .columns import DEFAULT_RECORDING, Columns, Recording, Rows, as_column
from .labels import check_labels
from .life_data import unpack
from .shapes import paired_shapes

# This NaN stands for a masked entry, and is left out under every `nan_policy`.
LEFT_OUT = np.array(LEFT_OUT_BITS, np.uint64).view(np.float64)
_SCAN_LENGTH = 2**18
# A column of 0 and 1 that is less likely than this as times is taken for event flags.
_FLAGS_BY_CHANCE = 0.01
# The limit on one row's count. A sample needs millions of such rows to pass its own.
MAX_UNITS = 10**12
COUNT_RULE = f"`count` must be a whole number from 0 to {MAX_UNITS:,}"
# This ends the error for a NaN, in a function that has no `nan_policy`.
MISSING_ADVICE = "Drop or mask the missing values."
_LIMIT_RULE = "No time can exceed its limit of right truncation"
_CENSORED_RULE = (
    "A censored unit cannot be right-truncated, as only failures are then seen. (If it is "
    "known to have failed by its limit, pass that interval. If survivors were counted, "
    "leave the limit out.) Its limit must be infinite"
)
# The limit on a sample's rows. Their times alone would fill half a terabyte.
_LONGEST_SAMPLE = 2**36
# The units of a sample are counted in 64 bits.
_MOST_UNITS_IN_SAMPLE = 9 * 10**18


def is_left_out(times: Floats) -> Flags:
    """Return where the times are `LEFT_OUT`, the NaN that stands for a masked entry."""
    result: Flags = times.view(np.uint64) == LEFT_OUT_BITS
    return result


def is_nan(times: Floats) -> Flags:
    """Return where the times are NaN, other than `LEFT_OUT`."""
    return np.isnan(times) & ~is_left_out(times)


def check_sample_length(rows: int) -> None:
    """Raise if a sample has more rows than could fit in memory."""
    if rows > _LONGEST_SAMPLE:
        raise ValueError(
            f"A sample must fit in memory, so its limit is {_LONGEST_SAMPLE:,} values; got "
            f"{rows:,}. Pass repeated values once, as `LifeData(time, count=count)`."
        )


def _high_ends(low: Floats, high: NDArray[Any]) -> Floats:
    """Return the high ends of intervals as floats, with two common faults repaired.

    The largest float counts as infinity, since `np.nan_to_num` makes it of a survivor's. An
    end within float noise of `low` counts as an exact failure, since a change of unit may
    part the two.
    """
    ends = to_float(high)
    if high.dtype.kind == "f":
        ends = np.where(high == np.finfo(high.dtype).max, np.inf, ends)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(ends - low) <= SAME_TIME_RTOL * np.abs(low), low, ends)


def _are_flags(column: Floats, times: Floats) -> bool:
    """Return whether `column` has only 0 and 1, and is unlikely to hold such `times`."""
    if min(column.size, times.size) < 3 or not column.any():
        return False
    if ((column != 0) & (column != 1)).any():
        return False
    if (times != np.floor(times)).any():
        return True
    # This is the chance that an exponential time of that mean is rounded down to 0 or 1.
    chance = -np.expm1(-2 / (np.abs(times / times.size).sum() + 0.5))
    return bool(times.max() > 1 and column.size * np.log(chance) < np.log(_FLAGS_BY_CHANCE))


@dataclass(slots=True)
class Observations:
    """The caller's arrays, broadcast to one shape.

    They are converted and checked a part at a time, so that a batch is never copied whole.
    """

    columns: Columns[NDArray[Any]]
    masked: Flags | None
    recording: Recording = DEFAULT_RECORDING
    # If these arrays are a block of the caller's, the index at which it begins.
    origin: tuple[int, ...] | None = None
    # Whether the rows record events, so that a group with no row is one with no event.
    counts_events: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.columns.time.shape

    @property
    def has_flags(self) -> bool:
        """Whether the rows have event flags, as all but plain complete samples do."""
        _, event, entry, units, high, _ = self.columns
        return not (
            event is entry is units is high is None and self.recording.threshold == 0
        )

    def part(self, select: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray) -> Rows:
        """Return the rows that `select` takes, with all but their times checked."""
        time, event, entry, units, high, limit = self.columns
        is_plain = entry is units is high is limit is self.masked is None
        if is_plain and self.recording.threshold == 0:
            # Times alone, or with boolean flags, have no rule between their columns.
            if event is None:
                return Rows(to_float(select(time)))
            if event.dtype.kind == "b":
                return Rows(to_float(select(time)), select(event))
        rows, all_valid = self._convert(select)
        if not all_valid and any(
            (~kept & ~np.isnan(rows.times)).any() for kept, _, _ in self._rules(rows)
        ):
            self.check(None)
        units = rows.units
        if units is not None and units.size * MAX_UNITS > _MOST_UNITS_IN_SAMPLE:
            total = units.sum(where=~np.isnan(rows.times))
            if total > _MOST_UNITS_IN_SAMPLE:
                raise ValueError(
                    f"`count` adds up to {total:.3g} units, but a sample's limit is "
                    f"{_MOST_UNITS_IN_SAMPLE:.0e}."
                )
        return rows

    def _is_invalid(self, times: Floats, entry: Floats | None) -> Flags:
        """Return where a time is infinite, or negative without a negative entry."""
        signed = self.recording.threshold < 0 if entry is None else entry < 0
        result: Flags = np.where(signed, False, times < 0) | np.isinf(times)
        return result

    def _convert(self, select: Callable[[NDArray[Any]], NDArray[Any]]) -> tuple[Rows, bool]:
        """Return the rows that `select` takes, and whether all of them keep `_rules`.

        A row with a missing value breaks the rules too, but is no error: its time becomes
        NaN.
        """
        time, event, entry, units, high, limit = self.columns
        times = to_float(select(time))
        failed = event = None if event is None else select(event)
        entry = None if entry is None else to_float(select(entry))
        units = None if units is None else to_float(select(units))
        high = None if high is None else _high_ends(times, select(high))
        limit = None if limit is None else to_float(select(limit))
        masked = None if self.masked is None else select(self.masked)
        if units is not None and not units.all():
            masked = units == 0 if masked is None else masked | (units == 0)
        if event is not None and event.dtype.kind != "b":
            failed = event == 1
            other = ~failed & (event != 0)
            if masked is not None:
                other &= ~masked
            if any_of(other):
                if not np.isnan(event[other]).all():
                    raise self._wrong_codes_error()
                times = np.where(other & ~self._is_invalid(times, entry), np.nan, times)
        failed = failed if high is None else high < np.inf
        rows = Rows(times, failed, entry, units, high, limit)
        if rows.failed is None and self.has_flags:
            rows = rows.with_flags()
        all_valid = True
        for kept, _, _ in self._rules(rows):
            all_valid &= not any_of(~kept)
        for column in () if all_valid else (entry, units, high, limit):
            if column is not None:
                missing = np.isnan(column) & ~self._is_invalid(times, entry)
                times = np.where(missing, np.nan, times)
        if masked is not None:
            times = np.where(masked, LEFT_OUT, times)
        return rows if times is rows.times else rows._replace(times=times), all_valid

    def _rules(self, rows: Rows) -> Iterator[tuple[Flags, str, tuple[str, ...]]]:
        """Yield for each rule the rows that keep it, its wording, and its columns."""
        times, failed, entry, units, high, limit = rows
        if high is not None:
            yield times <= high, "`low` must not exceed `high`", ("time", "high")
        if entry is not None:
            yield entry > -np.inf, "`entry` must be finite", ("entry",)
        if units is not None:
            kept = (units >= 0) & (units <= MAX_UNITS)
            if self.columns.units is not None and self.columns.units.dtype.kind == "f":
                kept &= np.floor(units) == units
            yield kept, COUNT_RULE, ("units",)
        if limit is not None:
            yield limit > -np.inf, _LIMIT_RULE, ("time", "limit")
        if limit is not None and (self.columns.event is not None or high is not None):
            assert failed is not None
            yield failed | (limit == np.inf), _CENSORED_RULE, ("time", "limit")

    def refuse_flags(self) -> None:
        """Raise if `x` looks like a column of times beside a column of event flags."""
        time = self.columns.time
        if time.ndim != 2 or time.shape[1] != 2 or time.dtype.kind == "m":
            return
        if len(self.columns.present()) > 1 or self.recording.threshold not in (0, -np.inf):
            return
        first = to_float(time[:_SCAN_LENGTH])
        if self.masked is not None:
            first = np.where(self.masked[:_SCAN_LENGTH], np.nan, first)
        columns = [column[np.isfinite(column)] for column in first.T]
        for place, (flags, times) in enumerate([columns, columns[::-1]]):
            if _are_flags(flags, times):
                raise ValueError(
                    f"Column {place} of `x` holds only 0 and 1, unlike the other. If those "
                    "are failure flags, pass the other column as `x`, and this one as "
                    "`event=`. If both are lifetimes, pass `event=True`."
                )

    def survivors_lack_times(self) -> bool:
        """Return whether all the censored rows have a NaN time, and no failure has."""
        time, event, _, units, *_ = self.columns
        if event is None:
            return False
        has_survivors = False
        for start in range(0, time.size, _SCAN_LENGTH):
            is_missing, codes = np.isnan(_flat_run(time, start)), _flat_run(event, start)
            is_used = True if units is None else _flat_run(units, start) != 0
            if self.masked is not None:
                is_used &= ~_flat_run(self.masked, start)
            # A survivor with a time has both 0, and a failure without one has both 1.
            if (is_used & (codes == is_missing)).any():
                return False
            has_survivors |= bool((is_used & (codes == 0)).any())
        return has_survivors

    def _wrong_codes_error(self) -> ValueError:
        event = self.columns.event
        assert event is not None
        codes = event if self.masked is None else event[~self.masked]
        return wrong_codes_error([f"{code:g}" for code in np.unique(codes)[:9]])

    def _scan(self) -> Iterator[tuple[int, Rows]]:
        """Yield all the rows in flat runs, each with the position of its first row."""
        for start in range(0, self.columns.time.size, _SCAN_LENGTH):
            yield start, self._convert(partial(_flat_run, start=start))[0]

    def check(self, nan_advice: str | None) -> None:
        """Raise for the first invalid row.

        A NaN is invalid only if `nan_advice` is given, which then ends its message.
        """
        for start, rows in self._scan():
            self._check_times(rows, start, nan_advice)
            for kept, rule, keys in self._rules(rows):
                bad = ~kept & ~np.isnan(rows.times)
                if bad.any():
                    raise ValueError(self._breach(rule, keys, start + int(bad.argmax())))

    def _check_times(self, rows: Rows, start: int, nan_advice: str | None) -> None:
        times = rows.times
        bad = self._is_invalid(times, rows.entry) | (is_nan(times) if nan_advice else False)
        if not bad.any():
            return
        first = int(bad.argmax())
        if np.isnan(times[first]):
            _, where = self._locate(start + first)
            raise ValueError(
                f"The input contains nan values, the first at {where}. {nan_advice}"
            )
        entry = self.recording.threshold if rows.entry is None else rows.entry[first]
        rule = "Lifetimes must be finite" + ("" if entry < 0 else " and not negative")
        raise ValueError(self._breach(rule, ("time",), start + first))

    def outside_window_error(self) -> ValueError:
        """Return the error for the unit that left furthest outside its window.

        The core decides that there is an error, as only it knows whether rounding to the
        grid explains such an exit.
        """
        furthest, position, is_late = 0.0, 0, False
        threshold = self.recording.threshold
        for start, rows in self._scan():
            times, failed, entry, _, high, limit = rows.with_flags()
            assert failed is not None
            end = times
            if high is not None:
                end = np.where(failed, np.maximum(high, times), times)
            with np.errstate(invalid="ignore"):
                early = (threshold - end) * failed if entry is None else entry - end
                late = times - (np.inf if limit is None else limit)
            gap = np.fmax(np.fmax(early, late), 0)
            if gap.max() > furthest:
                furthest, position = gap.max(), start + int(gap.argmax())
                is_late = late[gap.argmax()] == furthest
        keys: list[str] = [
            key for key in ("time", "high", "entry") if key in self.columns.present()
        ]
        rule = "A unit cannot exit before its entry"
        if is_late:
            rule, keys = _LIMIT_RULE, ["time", "limit"]
        elif self.columns.entry is None:
            rule = f"No failure can come before the threshold, entry={threshold}"
        message = self._breach(rule, keys, position)
        if self.recording.finds_step and self.columns.high is None:
            message += (
                " If such times were only rounded to there, state the `resolution`, as a "
                "small sample cannot show its grid."
            )
        return ValueError(message)

    def _locate(self, position: int) -> tuple[tuple[Any, ...], str]:
        """Return the index of a flat position, and words for it in the caller's array."""
        index = np.unravel_index(position, self.shape)
        place = (np.array(index) + (self.origin or 0)).tolist()
        return index, f"index {place[0] if len(place) == 1 else tuple(place)}"

    def _breach(self, rule: str, keys: Iterable[str], position: int) -> str:
        """Return the message for a row that breaks a rule, with its values and index."""
        index, where = self._locate(position)
        values = " and ".join(
            f"`{self.columns.name_of(key)}` has {getattr(self.columns, key)[index]}"
            for key in keys
        )
        return f"{rule}, but {values} at {where}."


def _flat_run(array: NDArray[Any], start: int) -> NDArray[Any]:
    """Return a run of the flattened array, without copying the rest of it."""
    as_view = array.ndim == 1 or array.flags.c_contiguous
    return (array.reshape(-1) if as_view else array.flat)[start : start + _SCAN_LENGTH]


def read(x: Any, event: Any, **beside: Any) -> Observations:
    """Return the observations in `x` and `event`, after checking their labels.

    `beside` has any other arguments whose rows are paired with those of `x`.
    """
    if event is not None or beside:
        check_labels(x=x, event=event, **beside)
    return from_columns(*unpack(x, event))


def from_columns(given: Columns[Any], recording: Recording) -> Observations:
    """Convert the columns to arrays of one shape, and merge their masks."""
    arrays, masks, paired = {}, {}, True
    for key, value in given.present().items():
        array, mask = arrays[key], masks[key] = as_column(value, key, given.name_of(key))
        paired &= array.shape == arrays["time"].shape and (key == "time" or mask is None)
    if paired and array.ndim:
        return Observations(Columns(**arrays), masks["time"], recording)
    shapes = {given.name_of(key): array.shape or (1,) for key, array in arrays.items()}
    shapes, common = paired_shapes(shapes)
    masked = None
    for (key, mask), shape in zip(masks.items(), shapes.values(), strict=True):
        arrays[key] = _broadcast(arrays[key].reshape(shape), common)
        if mask is not None:
            masked = mask.reshape(shape) | (False if masked is None else masked)
    masked = None if masked is None else _broadcast(masked, common)
    return Observations(Columns(**arrays), masked, recording)


def _broadcast(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return array if array.shape == shape else np.broadcast_to(array, shape)


def read_whole(observations: Observations, *, allow_nan: bool = False) -> Rows:
    """Return all rows, checked and with flags, for functions that have no `nan_policy`.

    A masked entry has a NaN time, and is not a failure.
    """
    check_sample_length(observations.columns.time.size)
    observations.check(None if allow_nan else MISSING_ADVICE)
    rows = observations.part()
    present = ~np.isnan(rows.times)
    return rows._replace(failed=present if rows.failed is None else present & rows.failed)
