"""Finds the regular grid on which the intervals of a table of counts begin.

Times are measured from the earliest row, in seconds for dates. Positions are measured in
intervals, and the earliest row's begins at 0.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._input.clock import Clock
from exponentiality._input.double_rounding import underlying_tick
from exponentiality._types import Floats, Integers

_HOUR, _DAY, _MONTH = 3600, 86_400, 2_629_746
# A time is on a grid if it is within this many steps of a point, which allows for the noise
# of floats. Readings that a scheduler took may miss it by the second fraction.
_ON_GRID, _NEAR_GRID = 1e-4, 0.1003
# The shortest gaps between fractional times are tried in up to so many parts.
_MAX_PARTS, _GAPS_TRIED = 1000, 64
# If no two rows are neighbours on the grid, events must be rare. Above this mean count, the
# rows are rather irregular intervals, whose starts merely have a common divisor.
_MAX_ISOLATED_MEAN = 5
# A position this near a whole number is that number.
_POSITION_NOISE = 1e-6


class Grid(NamedTuple):
    """Intervals of one length; or if they differ, the `times` at some `positions`."""

    # The position of each distinct time's interval.
    cells: Floats
    # The length of an interval, or its mean.
    step: float
    positions: Floats | None = None
    times: Floats | None = None

    def time_at(self, position: Floats) -> Floats:
        if self.positions is None or self.times is None:
            return position * self.step
        deviation = self.times - self.positions * self.step
        return position * self.step + np.interp(position, self.positions, deviation)

    def position_of(self, time: Floats) -> Floats:
        position = time / self.step
        if self.positions is not None and self.times is not None:
            position += np.interp(time, self.times, self.positions - self.times / self.step)
        whole = np.rint(position)
        return np.where(np.abs(position - whole) < _POSITION_NOISE, whole, position)


def find_grid(
    times: Floats, mean_count: float, clock: Clock, epoch: float, ends: Floats
) -> Grid:
    """Return the grid of these distinct, ascending times.

    For dates, time 0 is `epoch` seconds after 1970. A calendar also covers the `ends`.
    """
    if times.size < 2:
        if clock.kind and times.size:
            raise ValueError(
                "One `time` cannot show its interval's length: pass `exposure`."
            )
        return Grid(np.zeros(times.size), 1.0)
    grid = _equal_steps(times)
    if clock.kind == "M" and np.diff(times).min() > _HOUR:
        calendar = _calendar(times, clock, epoch, ends)
        if calendar and (grid is None or calendar.cells[-1] < grid.cells[-1]):
            grid = calendar
    if grid is None or grid.cells[-1] >= times.size:
        grid = _rounded_steps(times, grid)
    if grid is None or (np.diff(grid.cells).min() > 1 and mean_count > _MAX_ISOLATED_MEAN):
        raise ValueError(
            "`time` shows no regular grid, so the lengths of the intervals are not known. "
            "Pass them as `exposure`, with a row for each interval that had no event."
        )
    return grid


def _equal_steps(times: Floats) -> Grid | None:
    """Return the grid of the greatest common divisor of the gaps, if they have one."""
    gaps = np.diff(times)
    if times[-1] - times[0] < 2**53 and (np.rint(gaps) == gaps).all():
        step = float(np.gcd.reduce(gaps.astype(np.int64)))
    else:
        shortest = np.sort(gaps)[:_GAPS_TRIED]
        multiples = np.outer(np.arange(1, _MAX_PARTS + 1), shortest / shortest[0])
        fits = (np.abs(multiples - np.rint(multiples)) < _ON_GRID).all(axis=1)
        step = shortest.sum() / np.rint(multiples[fits.argmax()]).sum()
    return _fitted(times, step, _ON_GRID)


def _fitted(times: Floats, step: float, tolerance: float) -> Grid | None:
    """Return the grid of about this step, if every gap is near a multiple of it."""
    gaps = np.diff(times)
    steps = np.maximum(np.rint(gaps / step), 1)
    step = (times[-1] - times[0]) / steps.sum()
    if np.abs(gaps / step - steps).max() > tolerance:
        return None
    return Grid(np.append(0, np.cumsum(steps)), step)


def _rounded_steps(times: Floats, exact: Grid | None) -> Grid | None:
    """Return a coarser grid than the `exact` one, if the times lie near one."""
    near = _fitted(
        times, float(np.quantile(np.diff(times), 0.5, method="lower")), _NEAR_GRID
    )
    if near and (exact is None or near.cells[-1] < exact.cells[-1]):
        # Unless rounding explains the deviations, the intervals do differ in length.
        if exact and np.abs(times - near.time_at(near.cells)).max() <= exact.step:
            return near
        return near._replace(positions=near.cells, times=times)
    if exact and exact.times is None and (tick := underlying_tick(times, exact.step)):
        phase = np.angle(np.exp(2j * np.pi / tick * times).sum()) / (2 * np.pi)
        cells = np.rint(times / tick - phase)
        return Grid(cells - cells[0], tick)
    return exact


def _calendar(times: Floats, clock: Clock, epoch: float, ends: Floats) -> Grid | None:
    """Return the grid of calendar months, or of equal steps in local time, if any."""
    local = times + epoch + clock.utc_offsets(times + epoch)
    dates = np.floor(local).astype(np.int64).astype("M8[s]")
    # A month may be labelled by its last day, as pandas does.
    for shift in 0, _DAY:
        months = (dates + shift).astype("M8[M]")
        into = (dates + shift - months).astype(np.int64)
        if (into == into[0]).all() and not (shift and into[0] >= _DAY):
            numbers = (months - months[0]).astype(np.int64)
            per_step = np.gcd.reduce(numbers)
            grid = Grid(numbers / per_step, float(per_step * _MONTH))
            positions = _covering(grid, ends)
            starts = months[0] + per_step * (positions - bool(shift))
            edges = starts.astype("M8[s]").astype(float) + (0 if shift else into[0])
            break
    else:
        if clock.zone is None or (in_local_time := _equal_steps(local)) is None:
            return None
        grid, positions = in_local_time, _covering(in_local_time, ends)
        if grid.step <= _HOUR:
            return None
        edges = local[0] + grid.step * positions
    edges -= clock.utc_offsets(edges - clock.utc_offsets(edges))
    return grid._replace(positions=positions.astype(float), times=edges - epoch)


def _covering(grid: Grid, ends: Floats) -> Integers:
    """Return the whole positions that cover the rows and the `ends`, with some to spare."""
    reached = np.append(ends[~np.isnan(ends)] / grid.step, [0, grid.cells[-1]])
    return np.arange(int(reached.min()) - 2, int(reached.max()) + 4)
