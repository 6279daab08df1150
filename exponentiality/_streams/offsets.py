"""Stamps that one float cannot hold, as offsets from the start of their own window."""

from typing import NamedTuple

import numpy as np

from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._input.instants import Instants
from exponentiality._types import Floats, Integers

# Below this, every whole offset is a float.
_WHOLE = 2.0**53


class Loaded(NamedTuple):
    """Some windows. An end that was not given is NaN."""

    part: Part
    start: Floats
    end: Floats
    # What each window's times are measured from, unless that is zero.
    origin: Instants | None

    def since_start(self) -> Part:
        """As runs, with half of the time from the start, which cannot overflow."""
        part = self.part.as_runs()
        assert part.starts is not None and part.lengths is not None
        times, start = part.rows.times, self.start
        if np.isnan(start).any():
            start = np.fmin.reduceat(times, part.starts)
        return part._replace(rows=Rows(times / 2 - (start / 2).repeat(part.lengths)))


def from_each_origin(
    coarse: Part, fine: Part, start: Instants, end: Instants, ticks: float
) -> Loaded:
    """In units of the fine parts, of which `ticks` make one coarse unit."""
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
    if np.fmax.reduce(offsets) >= _WHOLE:
        # The offset of a stamp beside the end may round to that of the end.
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
    return Loaded(part, 0 * start.coarse, span, origin)


def _bound(
    extreme: np.ufunc, arrivals: Instants, firsts: Integers, given: Instants
) -> Instants:
    """That given, or else each window's first or last arrival."""
    default, is_float = np.isnan(given.coarse), np.isnan(given.fine)
    if not (default.any() or is_float.any()):
        return given
    times, fine = arrivals
    own = extreme.reduceat(times, firsts)
    at_end = times == own.repeat(np.diff(firsts, append=times.size))
    own_fine = extreme.reduceat(np.where(at_end, fine, np.nan), firsts)
    # A float stands for every stamp that rounds to it, so it excludes none of those.
    of_float = np.where(given.coarse == own, extreme(own_fine, 0), 0)
    stated = np.where(is_float, of_float, given.fine)
    return Instants(
        np.where(default, own, given.coarse), np.where(default, own_fine, stated)
    )
