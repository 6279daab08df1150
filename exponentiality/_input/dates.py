"""Reading of calendar dates, and the grid of time on which they were recorded.

A column's type seldom shows its precision, as pandas holds even dates as time stamps. So
the precision is read from the values, except for periods, which state it.
"""

import re
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._types import Flags, Floats

from .clock import utc_offsets, zones_in
from .coercion import is_missing
from .instants import NANOSECONDS, split_seconds
from .stamps import read_argument
from .tables import library_of, unwrapped
from .units import NAMED_UNITS

DAY, MONTH = NAMED_UNITS["day"], NAMED_UNITS["month"]
# The precisions of time stamps, in seconds, from the coarsest.
_PRECISIONS = DAY, 3600, 60, 1, 1e-3, 1e-6, 1e-9
# Time zones change their offsets only at multiples of this many seconds.
_QUARTER_HOUR = 900
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?")


class Steps(NamedTuple):
    """A grid of calendar time, whose steps are months or have a fixed length."""

    # A step's length in seconds, which for months is their mean length.
    length: float
    # When one step begins, in seconds after 1970.
    origin: float = 0.0
    in_months: bool = False

    def position(self, seconds: Floats, nanoseconds: Floats | float = 0.0) -> Floats:
        """Return times in steps from the origin. Each step begins at a whole number."""
        if self.in_months:
            first = month_of(np.array(self.origin))
            seconds = seconds - (self.origin - start_of_month(first))
            month = month_of(seconds)
            begins, ends = start_of_month(month), start_of_month(month + 1)
            months = month - first + (seconds - begins) / (ends - begins)
            return months / round(self.length / MONTH)
        within = nanoseconds / round(self.length * NANOSECONDS)
        if self.length < 1:
            return (seconds - self.origin) * round(1 / self.length) + within
        return (seconds - self.origin) / self.length + within

    def after(self, seconds: Floats) -> Floats:
        """Return the ends of the steps that begin at these times."""
        if self.in_months:
            return start_of_month(month_of(seconds) + round(self.length / MONTH))
        return seconds + self.length


def month_of(seconds: Floats) -> Floats:
    """Return the numbers of the months that hold these times, from January 1970."""
    return np.asarray(seconds.astype("M8[s]").astype("M8[M]").astype(float) + 0 * seconds)


def start_of_month(month: Floats) -> Floats:
    """Return when the months of these numbers begin, in seconds after 1970."""
    return np.asarray(month.astype("M8[M]").astype("M8[s]").astype(float) + 0 * month)


class Dates(NamedTuple):
    """A column of dates, in UTC if it has a time zone. A missing date has NaN seconds."""

    seconds: Floats
    nanoseconds: Floats
    masked: Flags | None
    # The time zones that it has; None stands for dates without one.
    zones: list[Any]
    # Each date's own offset from UTC, if they have several zones.
    offsets: Floats | None = None
    # For periods, their grid. The times are then those at which they begin.
    period: Steps | None = None

    @property
    def present(self) -> Floats:
        """The seconds of the dates that are not missing, as a vector."""
        return self.seconds[~np.isnan(self.seconds)]

    @property
    def precision(self) -> float:
        """The longest of a day, an hour and so on of which all the times are multiples."""
        fine = self.nanoseconds[~np.isnan(self.seconds)]
        times, scale = (fine, NANOSECONDS) if fine.any() else (self.present, 1)
        # One common divisor is quicker than a remainder for each precision.
        common = np.gcd.reduce(times.astype(np.int64), initial=round(DAY * scale))
        possible = (each for each in _PRECISIONS if (each < 1) == (scale > 1))
        return next(each for each in possible if common % round(each * scale) == 0)

    def in_zone(self, zone: Any) -> "Dates":
        """Return the times that the clocks of this zone show. None leaves them as is."""
        if zone is None:
            return self
        quarters, index = np.unique(self.seconds // _QUARTER_HOUR, return_inverse=True)
        offsets = utc_offsets(zone, np.nan_to_num(quarters * _QUARTER_HOUR))
        return self._replace(seconds=self.seconds + offsets[index], zones=[None])

    def as_whole_days(self) -> "Dates | None":
        """Return the dates, if all are at midnight in UTC or in their own zone."""
        if (precision := self.precision) == DAY:
            return self._replace(zones=[None])
        if precision < 60 or self.zones == [None]:
            return None
        if self.offsets is None:
            local = self.in_zone(self.zones[0])
        else:
            local = self._replace(seconds=self.seconds + self.offsets, zones=[None])
        return local if local.precision == DAY else None


def read_dates(value: Any, name: str) -> Dates:
    """Read one date or a column of them, which may be periods or be all missing."""
    value = unwrapped(value)
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        value = np.datetime64(value)
    if type(getattr(value, "dtype", None)).__name__ == "PeriodDtype":
        return _of_periods(value, None)
    if library_of(value) == "pyarrow" and "pandas.period" in str(value.type):
        return _of_periods(value.type.to_pandas_dtype().__from_arrow__(value), None)
    _, _, array, masked, kind = read_argument(value, name)
    if kind != "M":
        return _of_other_values(array, masked, name)
    seconds, nanoseconds = split_seconds(array)
    if masked is not None:
        seconds = np.where(masked, np.nan, seconds)
    zones = [] if np.isnan(seconds).all() else list(zones_in(value).values())
    dates = Dates(seconds, np.nan_to_num(nanoseconds), masked, zones)
    if len(zones) > 1 and None not in zones and array.dtype == object:
        own = [0 if is_missing(t) else t.utcoffset().total_seconds() for t in array.flat]
        return dates._replace(offsets=np.reshape(own, array.shape))
    return dates._replace(period=_period_of_type(array))


def _period_of_type(array: NDArray[Any]) -> Steps | None:
    """Return the grid of NumPy's dates in years, months or weeks; else None."""
    types: set[Any] = {array.dtype}
    if array.dtype == object:
        types = {
            getattr(each, "dtype", None) for each in array.flat if not is_missing(each)
        }
    if len(types) != 1 or (dtype := types.pop()) is None:
        return None
    unit, multiple = np.datetime_data(dtype)
    length = {"Y": 12 * MONTH, "M": MONTH, "W": 7 * DAY}.get(unit)
    return Steps(multiple * length, 0.0, unit != "W") if length else None


def _of_other_values(array: NDArray[Any], masked: Flags | None, name: str) -> Dates:
    """Read periods that are held as objects, or a column in which all is missing."""
    found = next((each for each in array.flat if not is_missing(each)), None)
    if found is None:
        return Dates(np.full(array.shape, np.nan), np.zeros(array.shape), masked, [])
    if type(found).__name__ == "Period":
        dates = _of_periods(array.ravel(), masked)
        seconds, nanoseconds = (each.reshape(array.shape) for each in dates[:2])
        return dates._replace(seconds=seconds, nanoseconds=nanoseconds)
    raise TypeError(
        f"`{name}` must hold dates, not values of type {type(found).__name__}. Ages and "
        "durations go to `LifeData` itself."
    )


def _of_periods(periods: Any, masked: Flags | None) -> Dates:
    """Read a column of pandas periods."""
    index = import_module("pandas").PeriodIndex(periods)
    begins = index.to_timestamp(how="start")
    seconds, nanoseconds = split_seconds(np.asarray(begins))
    dates = Dates(seconds, np.nan_to_num(nanoseconds), masked, [None])
    if not dates.present.size:
        return dates._replace(zones=[])
    first = index.dropna()[0]
    length = ((first + 1).start_time - first.start_time).total_seconds()
    if in_months := index.freqstr.lstrip("0123456789")[0] in "MQYA":
        length = round(length / MONTH) * MONTH
    return dates._replace(period=Steps(length, dates.present[0], in_months))


def shown(seconds: float, nanoseconds: float) -> str:
    """Return a date as an error message shows it."""
    time = np.datetime64(int(seconds), "s")
    if nanoseconds:
        time = time + np.timedelta64(int(nanoseconds) // 1000, "us")
    return str(np.datetime_as_string(time, unit="auto"))
