"""The arrivals of a call, as windows of observation that the core cuts into gaps."""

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
from .offsets import Loaded, from_each_origin

# One pass over some windows. It takes the work for a task, and returns its whole outcome.
Over: TypeAlias = Callable[[Callable[[Task], Outcome]], Outcome]
# As a `tick`, these ask the core to find each window's own, or to take the stamps as exact.
OWN_TICK, NO_TICK = np.nan, 0.0


class Tally(NamedTuple):
    """A value for each window. Times are those of its `Loaded`."""

    nobs: Floats
    after_start: Floats
    inside: Floats
    # Halved, so as not to overflow.
    half_window: Floats
    # 1 where a NaN propagates.
    propagated: Floats
    # 1 where more arrivals share a time than any clock's ticks explain.
    excess_ties: Floats
    # The rest are of the spread stream, where there is a tick. That has lost the tick at
    # either end, and a stamp stands for the start of its tick.
    tick: Floats
    start: Floats
    span: Floats
    gaps: Floats

    @classmethod
    def of(cls, outcome: Outcome) -> "Tally":
        """Return the tally that a pass over the windows left in the column "tally"."""
        return cls(*outcome.column("tally", float, len(cls._fields)))

    @property
    def n_tested(self) -> Floats:
        """The arrivals that are tested."""
        return np.maximum(self.gaps - 1, 0)


class Cut(NamedTuple):
    """Some windows, cut into the gaps between their arrivals."""

    tally: Tally
    # The same as a matrix.
    table: Floats
    # The time from the start to the end of each gap, and the gaps in ascending order. Each
    # window has a column, with a scale of its own, and NaN where it has no gap.
    reached: Floats
    ordered: Floats

    @property
    def shares(self) -> Floats:
        """`reached`, with 1 for the end."""
        shares: Floats = self.reached / np.fmax.reduce(self.reached, initial=np.nan)
        return shares

    @property
    def shares_inside(self) -> Floats:
        """Those of all the windows' arrivals."""
        shares = self.shares
        return shares[shares < 1]


class OnWindows(Procedure[R]):
    """A procedure whose samples are arrivals, each observed from a start to an end."""

    per_sample_options: tuple[str, ...] = "start", "end"
    # A task has a third of a millisecond of Python in it, and each of its matrices 2 MB.
    task_rows = TASK_COST // 4
    # Whether all the windows get one verdict; and if so, whether more of their arrivals
    # share a time than their common clock explains.
    pooled = has_excess_ties = False
    _salts: Floats | None = None

    def __init__(self, start: Any, end: Any) -> None:
        self.start, self.end = start, end

    def read(self, x: Any, event: Any, **beside: Any) -> Stream:
        self._labels = {}
        if beside:
            self._labels = check_labels(
                arrivals=x, **beside, start=self.start, end=self.end
            )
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

    def over_all(self, workers: int) -> Over:
        """Return the pass over all the windows of the call."""
        return partial(evaluate, self, self.source, workers)

    @property
    def coincide(self) -> bool:
        """Whether all the windows have one start and one end."""
        bounds = np.array([*self._start, *self._end])
        alike = (bounds == bounds[:, :1]) | np.isnan(bounds)
        return self.source.count == 1 or bool(self.has_start & self.has_end & alike.all())

    def choose_tick(self, over: Over) -> float:
        """Return the tick to cut at. Pooled windows share one, as each may be too short."""
        if not self.pooled:
            return OWN_TICK
        spans = reversed(self.source.spans(self.samples_per_task))
        loaded = (self._load(span, self.source.load(span)) for span in spans)
        tick, self.has_excess_ties = common_tick(loaded)

        def digests(task: Task) -> Outcome:
            found = digests_of_windows(self.load(task), tick)
            return Outcome(found.size, {"digest": found}, set())

        if tick:
            self._salts = salts_of(over(digests).columns["digest"])
        return tick

    def load(self, task: Task) -> Loaded:
        """Return the task's windows, with their starts and ends."""
        return self._load(task.span, task.part)

    def _load(self, span: slice, part: Part) -> Loaded:
        if self._salts is not None:
            part = part._replace(salts=self._salts[span])
        if self._fine is None or not part.width:
            return Loaded(part, self._start.coarse[span], self._end.coarse[span], None)
        start, end = (
            Instants(b.coarse[span], b.fine[span]) for b in (self._start, self._end)
        )
        return from_each_origin(
            part, self._fine.load(span), start, end, self.stream.fine_per_coarse
        )

    def cut(
        self, loaded: Loaded, tick: float, cancelled: bytearray, gaps: bool = False
    ) -> Cut:
        """Cut the windows into gaps. Only with `gaps` are those also put in order."""
        cut = cut_up(loaded, tick, self.source.omit, gaps, cancelled)
        propagated = cut.tally.propagated > 0
        if any_of(propagated):
            cut.reached[:, propagated] = cut.ordered[:, propagated] = np.nan
            cut.tally.gaps[propagated] = 0
        # Rows that are all NaN would keep the kernels from their quickest path.
        unused = 2 - self.has_start - self.has_end
        rows = max(len(cut.reached) - unused, 1)
        first = min(int(not self.has_start), len(cut.reached) - 1)
        return Cut(
            cut.tally, cut.table, cut.reached[first : first + rows], cut.ordered[:rows]
        )

    def times_at(self, loaded: Loaded, window: Integers, time: Floats) -> Any:
        """Return times within some loaded windows, in the type that the caller holds."""
        origin, clock = Instants(np.zeros(()), np.zeros(())), self.stream.clock
        if loaded.origin is not None:
            origin = Instants(loaded.origin.coarse[window], loaded.origin.fine[window])
        if clock.kind and self.stream.fine_per_coarse != NANOSECONDS:
            time = time * NANOSECONDS
        return clock.times_after(origin, time)

    @property
    def precision(self) -> float:
        """The least step of what `times_at` returns, apart from that of floats."""
        return self.stream.fine_per_coarse / NANOSECONDS if self.stream.clock.kind else 0.0


def cut_up(
    loaded: Loaded, tick: float, omit: bool, gaps: bool, cancelled: bytearray
) -> Cut:
    """Return the core's cut of the windows, with a row for every gap that they may have."""
    build = builds.widest if loaded.part.suits_lanes else batch_portable
    table, reached, ordered, diagnostics = build.cut_windows(
        loaded.part, loaded.start, loaded.end, tick, omit, gaps, cancelled
    )
    halt_if(cancelled)
    if "exit_before_entry" in diagnostics:
        raise ValueError("Every arrival must lie between `start` and `end`.")
    return Cut(Tally(*table), table, reached, ordered)
