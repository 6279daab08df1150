"""Cuts windows of observation into gaps, by the core (_core/pipeline/windows.pxi).

Timestamps that a clock has rounded are each imputed at a uniform point of their tick. For a
Poisson process that is exact, and needs no estimate of the rate.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from exponentiality._core import batch_portable, builds
from exponentiality._core.threads import halt_if
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.source import Part
from exponentiality._input.coercion import any_of
from exponentiality._input.columns import Rows
from exponentiality._types import Flags, Floats, Integers

from .offsets import Windows

# As a `tick`, these ask the core to find each window's own, or to take the stamps as exact.
OWN_TICK, NO_TICK = np.nan, 0.0
# Computed arrivals are kept so many floats apart, which rounding cannot close.
_MIN_GAP_ULPS = 4


class Cutting(NamedTuple):
    """How the core is to cut some windows."""

    tick: float
    sort_gaps: bool = False
    # The relative error by which an arrival may lie outside its window.
    precision: float = 0.0
    # Whether to look for a tick however fine, and not only for one that leaves ties.
    any_tick_matters: bool = False
    # In place of `tick`, three rows with a value for each window: its tick, and 1 if the
    # arrivals at its start, or at its end, are to count.
    each: Floats | None = None


class WindowSummary(NamedTuple):
    """The counts and times of each window, in the unit of time of its `Windows`."""

    nobs: Floats
    # The arrivals after the start, and those strictly between the start and the end.
    after_start: Floats
    inside: Floats
    # The window's length, halved so that it cannot overflow. With a dead time, this and
    # `after_start` are of the live time.
    half_window: Floats
    # This is 1 where a NaN propagates.
    propagated: Floats
    # This is 1 where more arrivals share a time than any clock's ticks explain.
    excess_ties: Floats
    # This is 1 where a gap is shorter than the dead time. The core leaves it 0.
    too_short: Floats
    # The arrivals that were left out for lying at the start or the end, or in their ticks.
    in_first: Floats
    in_last: Floats
    # On a clock, the arrivals that repeat a timestamp; and 1 if its ticks differ in length.
    tied: Floats
    uneven: Floats
    # The rest describe the window after any imputation. That drops the tick at either end,
    # and takes a timestamp for the start of its tick. `gaps` is a count.
    tick: Floats
    start: Floats
    span: Floats
    gaps: Floats

    @classmethod
    def of(cls, outcome: Outcome) -> "WindowSummary":
        """Return the summary that a pass over the windows left in the column "summary"."""
        return cls(*outcome.column("summary", float, len(cls._fields)))

    @property
    def n_tested(self) -> Floats:
        """The number of arrivals that are tested, each of which separates two gaps."""
        return np.maximum(self.gaps - 1, 0)

    @property
    def n_ticks(self) -> Floats:
        """The number of whole ticks that are tested, or 0 without a clock."""
        zeros = np.zeros(self.tick.size)
        return np.rint(np.divide(self.span, self.tick, zeros, where=self.tick > 0))


class Pieces(NamedTuple):
    """When each gap was observed, in time since its window's `start`.

    A gap runs from `low` to `edge`, and then for a `fraction` of the tick that begins
    there. Each window has a column.
    """

    low: Floats
    edge: Floats
    tick: Floats
    fraction: Floats


class LiveTime(NamedTuple):
    """The gaps of a detector with a dead time, during which it was surely live."""

    # A `fraction` is here a quantile of the wait within the tick, and not of its length.
    pieces: Pieces
    # This marks the gap that the end of its window cut short.
    is_open: Flags


class Gaps(NamedTuple):
    """The gaps between the arrivals of some windows."""

    summary: WindowSummary
    # The summary as one matrix, for a column of an outcome.
    table: Floats
    # The time from the start to the end of each gap, and the gaps in ascending order. Each
    # window has a column, with a scale of its own, and NaN where it has no gap.
    gap_ends: Floats
    sorted_gaps: Floats
    # For each window whose ticks differ in length, their edges since its `start`.
    tick_edges: Mapping[int, Floats] = {}
    live: LiveTime | None = None

    @property
    def shares(self) -> Floats:
        """The end of each gap, as a fraction of its window."""
        shares: Floats = self.gap_ends / np.fmax.reduce(self.gap_ends, initial=np.nan)
        return shares

    @property
    def arrival_shares(self) -> Floats:
        """The arrivals of all windows in one array, each as a fraction of its window."""
        shares = self.shares
        return shares[shares < 1]

    def in_ticks(self) -> tuple[Floats, Pieces]:
        """Return the number of the tick in which each gap ends, and the gaps in pieces."""
        tick, span = self.summary.tick, self.summary.span
        time = self.shares * span
        number = np.floor(time / np.where(tick, tick, 1))
        edge = np.where(tick > 0, number * tick, time)
        length = np.where(time > edge, np.minimum(tick, span - edge), 0)
        for window, edges in self.tick_edges.items():
            known = ~np.isnan(time[:, window])
            own = np.searchsorted(edges, time[known, window], side="right") - 1
            number[known, window], edge[known, window] = own, edges[own]
            length[known, window] = np.diff(edges, append=edges[-1])[own]
        low = np.fmax.accumulate(np.vstack([0 * span, edge[:-1]]))
        return number, Pieces(
            low, edge, length, (time - edge) / np.where(length, length, 1)
        )

    def with_gap_ends(self, ends: Floats, cancelled: bytearray) -> "Gaps":
        """Return the windows with these running totals of gaps, or NaN for no gap."""
        total = np.fmax.reduce(ends, initial=0)
        # A gap of no length must not merge with the start or the end.
        min_gap = np.where(total > 0, _MIN_GAP_ULPS * np.spacing(total), 1)
        ends = ends + min_gap * np.arange(1, len(ends) + 1)[:, None]
        start = np.zeros(total.size)
        changed = Windows(Part(Rows(ends.T)), start, start + np.nan, None)
        new = cut_into_gaps(changed, Cutting(NO_TICK, sort_gaps=True), True, cancelled)
        self.summary.gaps[:] = new.summary.gaps
        return self._replace(gap_ends=new.gap_ends[:-1], sorted_gaps=new.sorted_gaps[:-1])

    def put(self, windows: Integers, other: "Gaps") -> None:
        """Overwrite these windows with another cut of them."""
        self.table[:, windows] = other.table
        for ours, theirs in (
            (self.gap_ends, other.gap_ends),
            (self.sorted_gaps, other.sorted_gaps),
        ):
            ours[:, windows] = np.nan
            ours[: len(theirs), windows] = theirs[: len(ours)]


def cut_into_gaps(loaded: Windows, how: Cutting, omit: bool, cancelled: bytearray) -> Gaps:
    """Return the gaps from the core, with a row for every gap that a window may have."""
    build = builds.widest if loaded.part.suits_lanes else batch_portable
    table, gap_ends, sorted_gaps, diagnostics = build.cut_windows(
        loaded.part, loaded.start, loaded.end, how, omit, cancelled
    )
    halt_if(cancelled)
    if "exit_before_entry" in diagnostics:
        raise ValueError("Every arrival must lie between `start` and `end`.")
    summary = WindowSummary(*table)
    if any_of(propagated := summary.propagated > 0):
        gap_ends[:, propagated] = sorted_gaps[:, propagated] = np.nan
        summary.gaps[propagated] = 0
    return Gaps(summary, table, gap_ends, sorted_gaps)
