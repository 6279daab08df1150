"""Finds the clock behind times that were converted to another unit and rounded again.

Whole seconds, as minutes to two decimals, lie on a grid of 0.01. But they occupy only the
points nearest each 1/60, which gives their periodogram a peak (Kendall 1974). A peak is
refined by least squares, and accepted only if every time is a rounded tick of its own. A
periodic rate, however strong, does not meet that.

Kendall, D. G. (1974). Hunting quanta. Phil. Trans. R. Soc. Lond. A 276, 231-266.
"""

import numpy as np
from scipy import special

from exponentiality._types import Floats

# All lengths here are in steps of the finer grid.
# The periodogram is of so many of the times, within this length. More only cost time.
_SCANNED_TIMES, _SCANNED_LENGTH = 2048, 2**19
# Beside a longer tick than this, the second rounding is too fine to hide it.
_LONGEST_TICK = 64
# The harmonics of a long tick are about as high as its own peak. So the peaks that reach
# this fraction of the highest are tried, up to this many, from the lowest frequency.
_HARMONIC_HEIGHT, _PEAKS_TRIED = 0.7, 3
# Rounding errors have a root mean square of 0.29, or 0.35 if half of them are exact halves.
_MAX_RMS_ERROR = 0.37
# A line fitted to n of them errs by up to this over sqrt(n).
_LINE_ERROR = 2.0
# The times are assigned to ticks, and the line is fitted again, at most so many times.
_MAX_FITS = 8
# A tick needs these log odds against a chance fit, beyond the log of the number of ticks
# that could have been tried. Fewer distinct times than the second number never have them.
_MIN_LOG_ODDS, MIN_TIMES = 8, 12
# On a grid of whole units, a shorter tick than this may be a timetable, such as six days of
# the seven, which a test must be left to see.
_SHORTEST_TICK_IN_WHOLE_UNITS = 1.24


def underlying_tick(times: Floats, step: float, unit: float = 1.0) -> float:
    """Return the longer tick that was rounded to this `step`, or 0 if there is none.

    `unit` is the length of the caller's unit of time, or of a second for dates.
    """
    times = np.unique(times[~np.isnan(times)])
    if times.size < MIN_TIMES:
        return 0.0
    points = np.append(0, np.cumsum(np.rint(np.diff(times) / step)))
    head = points[:_SCANNED_TIMES][points[:_SCANNED_TIMES] < _SCANNED_LENGTH]
    length = 4 << max(int(head[-1]), _LONGEST_TICK).bit_length()
    heights = np.abs(np.fft.rfft(np.bincount(head.astype(np.int64)), length))
    heights[: length // _LONGEST_TICK] = 0
    # By chance, a squared height is exponential with this mean.
    noise = head.size * (1 - head.size / (head[-1] + 1))
    if heights.max() ** 2 <= noise * np.log(head[-1] + 1):
        return 0.0
    high = np.flatnonzero(heights > _HARMONIC_HEIGHT * heights.max())
    # The periodogram is symmetric about its last point.
    padded = np.append(heights, heights[-2])
    peaks = high[(heights[high] > padded[high - 1]) & (heights[high] >= padded[high + 1])]
    if not peaks.size:
        return 0.0
    before, at, after = padded[peaks - 1], heights[peaks], padded[peaks + 1]
    found = (peaks + (after - before) / (2 * (2 * at - before - after))) / length
    # On whole numbers, the frequencies f and 1 - f have one peak.
    frequencies = [*found[:_PEAKS_TRIED], *1 - found[:_PEAKS_TRIED]]
    shortest = _SHORTEST_TICK_IN_WHOLE_UNITS if step > unit / 2 else 1
    for frequency in frequencies:
        if (tick := _fitted_tick(points, head.size, 1 / frequency)) > shortest:
            return tick * step
    return 0.0


def _fitted_tick(points: Floats, scanned: int, tick: float) -> float:
    """Refine a tick on the scanned points, and then on more. Return 0 unless it fits."""
    n = scanned
    phase = tick * np.angle(np.exp(2j * np.pi / tick * points[:n]).sum()) / (2 * np.pi)
    while True:
        used, number = points[:n], np.empty(0)
        for _ in range(_MAX_FITS):
            number, previous = np.rint((used - phase) / tick), number
            if number[0] == number[-1] or np.array_equal(number, previous):
                break
            centred = number - number.mean()
            tick = float((centred * used).sum() / (centred * centred).sum())
            phase = used.mean() - tick * number.mean()
        errors = used - phase - tick * number
        largest = np.abs(errors).max()
        fits = (
            largest < 0.5 + _LINE_ERROR / np.sqrt(used.size)
            and errors.std() < _MAX_RMS_ERROR
        )
        if not (fits and np.diff(number).all()):
            return 0.0
        if n >= points.size:
            break
        n *= 4
    # By chance, the times might have been any of the points of the finer grid.
    every = np.arange(points[scanned - 1] + 1) - phase
    near = np.mean(np.abs(every - tick * np.rint(every / tick)) <= largest * (1 + 1e-9))
    length = points[-1] + 1
    choices = np.array([length, max(near * length, points.size)])
    ways = special.gammaln(choices + 1) - special.gammaln(choices - points.size + 1)
    return tick if ways[0] - ways[1] > _MIN_LOG_ODDS + np.log(length) else 0.0
