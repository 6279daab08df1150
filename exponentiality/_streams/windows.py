"""Reads arrivals as windows of observation, and cuts each window into gaps.

A window runs from its `start` to its `end`. Without them, it runs from its first arrival to
its last, which then only bound the gaps. The core does the cutting
(_core/pipeline/windows.pxi).

Timestamps that a clock has rounded are each imputed at a uniform point of their tick. For a
Poisson process that is exact, and needs no estimate of the rate.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from exponentiality._core import batch_portable, builds
from exponentiality._core.threads import TASK_COST, halt_if
from exponentiality._engine.executor import evaluate
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.pooling import salts_of
from exponentiality._engine.procedure import Procedure, R, Task
from exponentiality._engine.source import Part, Slices, Source
from exponentiality._input.arrivals import Stream, read_arrivals
from exponentiality._input.coercion import any_of
from exponentiality._input.instants import NANOSECONDS, Instants
from exponentiality._input.labels import check_labels, labels_of, labels_of_samples
from exponentiality._types import Floats, Integers

from .common_tick import common_tick, digests_of_windows
from .offsets import Windows, from_each_origin

# A pass runs a function on each task of some windows, and returns their joint outcome.
Pass: TypeAlias = Callable[[Callable[[Task], Outcome]], Outcome]
# As a `tick`, these ask the core to find each window's own, or to take the stamps as exact.
OWN_TICK, NO_TICK = np.nan, 0.0


class WindowSummary(NamedTuple):
    """The counts and times of each window, in the unit of time of its `Windows`."""

    nobs: Floats
    # The arrivals after the start, and those strictly between the start and the end.
    after_start: Floats
    inside: Floats
    # The window's length, halved so that it cannot overflow.
    half_window: Floats
    # This is 1 where a NaN propagates.
    propagated: Floats
    # This is 1 where more arrivals share a time than any clock's ticks explain.
    excess_ties: Floats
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


class Gaps(NamedTuple):
    """The gaps between the arrivals of some windows."""

    summary: WindowSummary
    # The summary as one matrix, for a column of an outcome.
    table: Floats
    # The time from the start to the end of each gap, and the gaps in ascending order. Each
    # window has a column, with a scale of its own, and NaN where it has no gap.
    gap_ends: Floats
    sorted_gaps: Floats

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


class WindowProcedure(Procedure[R]):
    """A procedure whose samples are arrivals, each observed from a start to an end."""

    per_sample_options: tuple[str, ...] = "start", "end"
    # A task costs a third of a millisecond of Python. At this size, its matrices take 2 MB.
    task_rows = TASK_COST // 4
    # Whether all the windows get one verdict; and if so, whether more of their arrivals
    # share a time than their common clock explains.
    pooled = has_excess_ties = False
    # These seed the imputation of pooled windows, so that equal ones get unequal draws.
    _salts: Floats | None = None

    def __init__(self, start: Any, end: Any) -> None:
        self.start, self.end = start, end

    def read(self, x: Any, event: Any, **beside: Any) -> Stream:
        bounds = {"start": self.start, "end": self.end}
        self._labels = check_labels(arrivals=x, **beside, **bounds) if beside else {}
        self.stream = read_arrivals(x, self.start, self.end)
        return self.stream

    def prepare(self, source: Source) -> None:
        self.source, stream = source, self.stream
        if isinstance(source, Slices):
            self.check_labels(start=self.start, end=self.end)
        self.has_start, self.has_end = self.start is not None, self.end is not None
        self._fine = None if stream.fine is None else source.alike(stream.fine)
        self._start = self._for_each(stream.start, "start")
        self._end = self._for_each(stream.end, "end")

    def _for_each(self, bound: Instants, name: str) -> Instants:
        """Return the start or the end, with one value for each window."""
        coarse = self.source.one_for_each(bound.coarse, name)
        if self._fine is None:
            return Instants(coarse, coarse)
        return Instants(coarse, self.source.one_for_each(bound.fine, name))

    def check_labels(self, **given: Any) -> None:
        """Check the labels of options. In a batch, they pair with samples and not rows."""
        if not any(map(labels_of, given.values())):
            return
        given = {"arrivals": self.stream.clock.given, **given}
        if isinstance(self.source, Slices):
            axes, ndim = self.source.layout.axes, len(self.stream.shape)
            given = {name: labels_of_samples(v, axes, ndim) for name, v in given.items()}
        self._labels = check_labels(self._labels, **given)

    def samples_per_task(self, n: int) -> int:
        windows = self.task_rows // (n + 1)
        # An odd number of blocks of 8 keeps a matrix's rows off each other's cache lines.
        return max(windows, 1) if n > builds.MAX_SIZE_IN_LANES else windows // 16 * 16 + 8

    def pass_over_all(self, workers: int) -> Pass:
        """Return the pass over all the windows of the call."""
        return partial(evaluate, self, self.source, workers)

    @property
    def coincide(self) -> bool:
        """Whether all the windows have one start and one end."""
        bounds = np.array([*self._start, *self._end])
        alike = (bounds == bounds[:, :1]) | np.isnan(bounds)
        return self.source.count == 1 or bool(self.has_start & self.has_end & alike.all())

    def choose_tick(self, run_pass: Pass) -> float:
        """Return the tick to impute in. Pooled windows share one, as each may be short."""
        if not self.pooled:
            return OWN_TICK
        spans = reversed(self.source.spans(self.samples_per_task))
        loaded = (self._load(span, self.source.load(span)) for span in spans)
        tick, self.has_excess_ties = common_tick(loaded)

        def digests(task: Task) -> Outcome:
            found = digests_of_windows(self.load(task), tick)
            return Outcome(found.size, {"digest": found}, set())

        if tick:
            self._salts = salts_of(run_pass(digests).columns["digest"])
        return tick

    def load(self, task: Task) -> Windows:
        """Return the task's windows, with their starts and ends."""
        return self._load(task.span, task.part)

    def _load(self, span: slice, part: Part) -> Windows:
        """Return the windows in `span`, as offsets if one float cannot hold their times."""
        if self._salts is not None:
            part = part._replace(salts=self._salts[span])
        if self._fine is None or not part.width:
            return Windows(part, self._start.coarse[span], self._end.coarse[span], None)
        start, end = (
            Instants(b.coarse[span], b.fine[span]) for b in (self._start, self._end)
        )
        fine = self._fine.load(span)
        return from_each_origin(part, fine, start, end, self.stream.fine_per_coarse)

    def cut(
        self, loaded: Windows, tick: float, cancelled: bytearray, sort_gaps: bool = False
    ) -> Gaps:
        """Return the gaps of the windows. Only with `sort_gaps` are they also sorted."""
        cut = cut_into_gaps(loaded, tick, self.source.omit, sort_gaps, cancelled)
        propagated = cut.summary.propagated > 0
        if any_of(propagated):
            cut.gap_ends[:, propagated] = cut.sorted_gaps[:, propagated] = np.nan
            cut.summary.gaps[propagated] = 0
        # A default start or end leaves a row of NaN, which would slow the kernels.
        unused = 2 - self.has_start - self.has_end
        rows = max(len(cut.gap_ends) - unused, 1)
        first = min(int(not self.has_start), len(cut.gap_ends) - 1)
        gap_ends = cut.gap_ends[first : first + rows]
        return Gaps(cut.summary, cut.table, gap_ends, cut.sorted_gaps[:rows])

    def times_at(self, loaded: Windows, window: Integers, time: Floats) -> Any:
        """Return times within some loaded windows, in the type that the caller holds."""
        origin, clock = Instants(np.zeros(()), np.zeros(())), self.stream.clock
        if loaded.origin is not None:
            origin = Instants(loaded.origin.coarse[window], loaded.origin.fine[window])
        if clock.kind and self.stream.fine_per_coarse != NANOSECONDS:
            time = time * NANOSECONDS
        return clock.times_after(origin, time)

    @property
    def precision(self) -> float:
        """The resolution of what `times_at` returns, apart from that of floats."""
        return self.stream.fine_per_coarse / NANOSECONDS if self.stream.clock.kind else 0.0


def cut_into_gaps(
    loaded: Windows, tick: float, omit: bool, sort_gaps: bool, cancelled: bytearray
) -> Gaps:
    """Return the gaps from the core, with a row for every gap that a window may have."""
    build = builds.widest if loaded.part.suits_lanes else batch_portable
    table, gap_ends, sorted_gaps, diagnostics = build.cut_windows(
        loaded.part, loaded.start, loaded.end, tick, omit, sort_gaps, cancelled
    )
    halt_if(cancelled)
    if "exit_before_entry" in diagnostics:
        raise ValueError("Every arrival must lie between `start` and `end`.")
    return Gaps(WindowSummary(*table), table, gap_ends, sorted_gaps)
