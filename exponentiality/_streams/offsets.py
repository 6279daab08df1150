"""Measures timestamps from the start of their own window, so that no digit is lost.

Nanoseconds since 1970, and other large integers, have more digits than a float. They are
read as a coarse and a fine part (_input/instants.py). Subtracting each window's origin part
by part leaves offsets that one float holds.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._input.instants import Instants
from exponentiality._types import Floats, Integers

# A float holds every whole number below this.
_MAX_EXACT_INTEGER = 2.0**53


class Windows(NamedTuple):
    """The arrivals of some windows, with starts and ends that are NaN if not given."""

    part: Part
    start: Floats
    end: Floats
    # Each window's times are measured from this, or from zero if it is None.
    origin: Instants | None

    def take(self, windows: Integers) -> "Windows":
        """Return only these windows, with no origin."""
        return Windows(
            self.part.take(windows), self.start[windows], self.end[windows], None
        )

    def arrivals_of(self, window: int) -> Floats:
        """Return the distinct arrival times of one window, in ascending order."""
        times = self.part.take(np.array([window])).as_runs().rows.times
        return np.unique(times[~np.isnan(times)])

    def since_start(self) -> Part:
        """Return runs of the times since the start, halved so that none overflows."""
        part = self.part.as_runs()
        assert part.starts is not None and part.lengths is not None
        times, start = part.rows.times, self.start
        if np.isnan(start).any():
            start = np.fmin.reduceat(times, part.starts)
        return part._replace(rows=Rows(times / 2 - (start / 2).repeat(part.lengths)))


def from_each_origin(
    coarse: Part, fine: Part, start: Instants, end: Instants, ticks: float
) -> Windows:
    """Return the windows with their times as offsets from each one's start.

    The offsets are in units of the fine part, of which `ticks` make one coarse unit.
    """
    part = coarse.as_runs()
    firsts, lengths = part.starts, part.lengths
    assert firsts is not None and lengths is not None
    arrivals = Instants(part.rows.times, fine.as_runs().rows.times)

    def since(origin: Instants, to: Instants, lengths: Integers | int = 1) -> Floats:
        whole = to.coarse - origin.coarse.repeat(lengths)
        return whole * ticks + (to.fine - origin.fine.repeat(lengths))

    origin = _bound(np.fmin, arrivals, firsts, start)
    offsets, span = since(origin, arrivals, lengths), end.coarse
    if not np.isnan(span).all():
        end = _bound(np.fmax, arrivals, firsts, end)
        # A window with no arrival and no start has no length.
        span = np.nan_to_num(since(origin, end))
    if np.fmax.reduce(offsets) >= _MAX_EXACT_INTEGER:
        # An arrival beside the end may round to it. Move it one float to its own side.
        end = _bound(np.fmax, arrivals, firsts, end)
        past, edge = since(end, arrivals, lengths), since(origin, end).repeat(lengths)
        beside = np.nextafter(edge, np.copysign(np.inf, past))
        offsets = np.where((past != 0) & (offsets == edge), beside, offsets)
    # The bits of a NaN say whether it was masked.
    np.copyto(offsets, arrivals.coarse, where=np.isnan(arrivals.coarse))
    if coarse.lengths is None:
        part = coarse._replace(rows=Rows(offsets.reshape(coarse.rows.times.shape)))
    else:
        part = part._replace(rows=Rows(offsets))
    return Windows(part, 0 * start.coarse, span, origin)


def _bound(
    extreme: np.ufunc, arrivals: Instants, firsts: Integers, given: Instants
) -> Instants:
    """Return each window's start or end: that given, or else its first or last arrival.

    `extreme` is `np.fmin` for the start, and `np.fmax` for the end.
    """
    default, is_float = np.isnan(given.coarse), np.isnan(given.fine)
    if not (default.any() or is_float.any()):
        return given
    times, fine = arrivals
    own = extreme.reduceat(times, firsts)
    at_end = times == own.repeat(np.diff(firsts, append=times.size))
    own_fine = extreme.reduceat(np.where(at_end, fine, np.nan), firsts)
    # A bound given as a float stands for every time that rounds to it, and excludes none.
    of_float = np.where(given.coarse == own, extreme(own_fine, 0), 0)
    stated = np.where(is_float, of_float, given.fine)
    return Instants(
        np.where(default, own, given.coarse), np.where(default, own_fine, stated)
    )
