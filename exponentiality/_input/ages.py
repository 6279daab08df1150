"""Turns the dates of entry into service, failure and cut-off into ages on a grid.

Every date is counted in whole steps of one grid, so an age is a difference of two rounded
dates. Unlike ages alone, dates also show how much of their last step the survivors were
observed for, and that a late entrant was observed for the whole of its first.
"""

from typing import Any, NamedTuple

import numpy as np

from exponentiality._types import Flags, Floats

from .columns import Recording
from .dates import DAY, MONTH, Dates, Steps, month_of, read_dates, shown, start_of_month
from .shapes import paired_shapes
from .units import NAMED_UNITS

# Dates are taken to be weeks, months and the like if they would lie on that grid by chance
# less often than this.
_BY_CHANCE = 1e-6
# Fewer distinct times than this may have been round by choice, as when a test is started at
# midnight. They do not show that their column is less precise than the other.
_MIN_DISTINCT = 5
# A float cannot place an age on its grid once it has more steps than this.
_MOST_STEPS = 1e12
_UNKNOWN_SHARE = 0.0, 1.0


class Ages(NamedTuple):
    """The columns of life data, in the caller's unit, and how they were recorded."""

    # Units that were never under observation are masked.
    time: Floats
    failed: Flags
    entry: Floats | None
    recording: Recording


class _Grid(NamedTuple):
    """The steps in which ages are counted, and how the dates relate to them."""

    steps: Steps
    # Whether a failure is known only by its step, and not within it.
    has_rounded_failures: bool = True
    rounding: str = "difference"


def ages_from_dates(given: dict[str, Any], count: Floats | None, unit: str) -> Ages:
    """Return the ages for the dates "start", "failure", "end" and perhaps "since"."""
    dates, count, shape = _in_one_shape(given, count)
    dates = _on_one_calendar(dates)
    start, failure, end = (dates[name] for name in ("start", "failure", "end"))
    grid = _grid_of(start, failure, end, count)
    steps = grid.steps
    first, failed_at = np.floor(steps.position(*start[:2])), steps.position(*failure[:2])
    failure_step = np.floor(failed_at)
    _refuse_before_start(failure_step < first, dates, "failure", shape)

    until = _end_of_observation(end, steps)
    earliest = failure_step if grid.has_rounded_failures else failed_at
    # Many tables leave the end blank for a unit that has failed.
    failed = earliest < np.where(np.isnan(until), np.inf, until)
    # A unit may start after the common cut-off, but cannot be withdrawn before it starts.
    is_early = (until <= first) & (until < np.fmax.reduce(until, initial=-np.inf))
    _refuse_before_start(is_early, dates, "end", shape)
    last = np.where(failed, failure_step, np.ceil(until) - 1)
    # Observation counts from the first step that the records cover whole.
    seen_from = first
    if "since" in dates:
        seen_from = np.maximum(first, np.ceil(steps.position(*dates["since"][:2])))
    unseen = last < seen_from
    for name in dates.keys() - {"failure", "end"}:
        if (masked := dates[name].masked) is not None:
            unseen |= masked
    if end.masked is not None:
        unseen |= end.masked & ~failed
    if unseen.size and unseen.all():
        raise ValueError(
            "No unit was under observation: each starts after `end`, or leaves before "
            "`since`."
        )

    # A missing `since` makes the age NaN, as a missing start or end does.
    age = np.where(unseen, 0, last - first + 0 * seen_from)
    # Units start in the middle of a step on average, so are k - 1/2 old as step k begins.
    entry = np.where(unseen, 0, np.fmax(seen_from - first - 0.5, 0))
    is_too_fine = np.fmax.reduce(age, initial=0) >= _MOST_STEPS
    share = _share_of_last_step(until[~failed & ~unseen], failure_step, grid)
    recording = Recording(
        0.0 if is_too_fine else steps.length / NAMED_UNITS[unit],
        grid.rounding,
        censoring_times="rounded",
        last_step_share=share,
        enters_at_edges=True,
        unit=unit,
    )
    time, entry = (_in_unit(each, steps, unit).reshape(shape) for each in (age, entry))
    if unseen.any():
        time = np.ma.array(time, mask=unseen.reshape(shape))
    return Ages(time, failed.reshape(shape), entry if entry.any() else None, recording)


def _in_unit(ages: Floats, steps: Steps, unit: str) -> Floats:
    """Convert from steps, in an order that keeps 24 hours exactly one day."""
    return ages * steps.length / NAMED_UNITS[unit]


def _in_one_shape(
    given: dict[str, Any], count: Floats | None
) -> tuple[dict[str, Dates], Floats, tuple[int, ...]]:
    """Read the columns. Return them and the counts as vectors, and their common shape."""
    dates = {name: read_dates(value, name) for name, value in given.items()}
    shapes = {name: each.seconds.shape or (1,) for name, each in dates.items()}
    count = np.ones(1) if count is None else np.atleast_1d(count)
    shapes, common = paired_shapes(
        shapes | ({"count": count.shape} if count.size > 1 else {})
    )

    def flat(array: Any, name: str) -> Any:
        if array is None:
            return None
        return np.broadcast_to(np.reshape(array, shapes.get(name, -1)), common).ravel()

    for name, each in dates.items():
        arrays = "seconds", "nanoseconds", "masked", "offsets"
        dates[name] = each._replace(**{k: flat(getattr(each, k), name) for k in arrays})
    return dates, flat(count, "count"), common


def _on_one_calendar(dates: dict[str, Dates]) -> dict[str, Dates]:
    """Return the dates without zones: in local time if they are whole days, else in UTC."""
    zones = [zone for each in dates.values() for zone in each.zones]
    if all(zone is None for zone in zones):
        return dates
    if None in zones:
        naive = next(name for name, each in dates.items() if None in each.zones)
        raise TypeError(
            f"The dates must all have a time zone, or none, but `{naive}` has some without."
        )
    days = {name: each.as_whole_days() for name, each in dates.items()}
    for name, fewest in ("failure", 1), ("start", _MIN_DISTINCT):
        if (local := days[name]) and np.unique(local.present).size >= fewest:
            is_utc = np.array_equal(local.present, dates[name].present)
            zone = None if is_utc else dates[name].zones[0]
            return {key: days[key] or each.in_zone(zone) for key, each in dates.items()}
    return dates


def _grid_of(start: Dates, failure: Dates, end: Dates, count: Floats) -> _Grid:
    """Return the grid of the less precise of the starts and the failures."""
    if periods := [each.period for each in (failure, start) if each.period]:
        steps = max(periods, key=lambda period: period.length)
        return _Grid(steps, steps is failure.period)
    # Survivors may have a far date as a placeholder, which says nothing of the precision.
    failure = failure._replace(
        seconds=np.where(failure.seconds > end.seconds, np.nan, failure.seconds)
    )
    if not failure.present.size:
        return _Grid(Steps(start.precision))
    of_starts, of_failures = start.precision, failure.precision
    if of_failures > of_starts and (of_failures == DAY or _has_many_values(failure)):
        return _Grid(Steps(of_failures))
    if of_starts == DAY > of_failures and _has_many_values(start):
        # Nothing says whether these units started at midnight, or only on those days.
        return _Grid(Steps(DAY), has_rounded_failures=False, rounding="auto")
    times = np.append(start.present, failure.present)
    finest = Steps(min(of_starts, of_failures), times[0])
    coarser = _common_steps(times, finest)
    n_failures = np.nansum(count[~np.isnan(failure.seconds)])
    is_shown = n_failures * np.log(finest.length / coarser.length) < np.log(_BY_CHANCE)
    return _Grid(coarser if is_shown else finest)


def _has_many_values(dates: Dates) -> bool:
    return np.unique(dates.present).size >= _MIN_DISTINCT


def _common_steps(times: Floats, finest: Steps) -> Steps:
    """Return the longest steps, such as weeks or months, that all these times lie on."""
    if finest.length < 1:
        return finest
    common = np.gcd.reduce((times - times[0]).astype(np.int64))
    fixed = Steps(float(common), times[0]) if common else finest
    if finest.length < DAY:
        return fixed
    times = np.unique(times)
    month = month_of(times)
    # A month may be labelled by one of its days, or by its last.
    is_same_day = np.ptp(times - start_of_month(month)) == 0
    is_last_day = (times + DAY == start_of_month(month + 1)).all()
    if times.size == 1 or not (is_same_day or is_last_day):
        return fixed
    months = int(np.gcd.reduce((month - month[0]).astype(np.int64)))
    origin = start_of_month(month[:1] + 1 - months)[0] if is_last_day else times[0]
    return Steps(months * MONTH, origin, in_months=True)


def _end_of_observation(end: Dates, steps: Steps) -> Floats:
    """Return when observation ended, in steps. A date or a period is included whole.

    An end at the very start of a step names that step, and so includes it too.
    """
    if end.period:
        return steps.position(end.period.after(end.seconds))
    at = steps.position(*end[:2])
    includes_its_day = steps.length > DAY and end.precision == DAY
    inside = steps.position(end.seconds + DAY) if includes_its_day else at
    return np.where(at == np.floor(at), at + 1, inside)


def _share_of_last_step(
    until: Floats, failure_step: Floats, grid: _Grid
) -> tuple[float, float]:
    """Return the limits of the share of their last step that survivors were observed for.

    `until` has the end of each survivor's observation, in steps.
    """
    until = until[~np.isnan(until)]
    if not until.size or np.ptp(until):
        # Some may be withdrawals within their step, and some cut-offs at its end.
        return _UNKNOWN_SHARE
    last, latest = np.ceil(until[0]) - 1, np.fmax.reduce(failure_step)
    share = float(until[0] - last)
    if latest > last and grid.has_rounded_failures:
        # The records go on, so they have all of that step's failures.
        return 1.0, 1.0
    # With no failure in that step, the cut-off may be the day on which the report is run.
    return share * bool(latest >= last), share


def _refuse_before_start(
    is_before: Flags, dates: dict[str, Dates], name: str, shape: tuple[int, ...]
) -> None:
    """Raise if any unit's date of this name is before its start."""
    if not is_before.any():
        return
    row = int(is_before.argmax())
    start, other = (shown(*(a[row] for a in dates[key][:2])) for key in ("start", name))
    index = row if len(shape) == 1 else tuple(map(int, np.unravel_index(row, shape)))
    raise ValueError(
        f"`{name}` must not be before `start`, but `start` has {start} and `{name}` has "
        f"{other} at index {index}."
    )
