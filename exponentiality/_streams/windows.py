"""Reads arrivals as windows of observation, and turns each into gaps that can be tested.

A window runs from its `start` to its `end`. Without them, it runs from its first arrival to
its last, which then only bound the gaps. The steps are:

- Cut the window into gaps, and impute any rounded timestamps (cutting.py).
- Cut it again if its clock's tick was hidden by a second rounding (ticks.py), or if the
  arrivals at one of its ends are too many to leave out (piles.py).
- Take out any dead time (dead_time.py), or give uneven ticks their lengths (ticks.py).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from exponentiality._core import builds
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.pooling import salts_of
from exponentiality._engine.procedure import Procedure, R, Task
from exponentiality._engine.source import Part, Slices, Source
from exponentiality._input.arrivals import Stream, read_arrivals
from exponentiality._input.coercion import any_of
from exponentiality._input.instants import NANOSECONDS, Instants
from exponentiality._input.labels import check_labels, labels_of, labels_of_samples
from exponentiality._input.times import read_resolution, read_time_points
from exponentiality._types import Floats, Integers

from . import ticks
from .common_tick import common_tick, digests_of_windows
from .cutting import NO_TICK, Cutting, Gaps, WindowSummary, cut_into_gaps
from .dead_time import without_dead_time
from .offsets import Windows, from_each_origin
from .passes import Pass
from .piles import piles_at_the_ends

# With fewer distinct times after its start, a stream's ties stay unexplained, as no grid
# can be told from so few values.
_MIN_STAMPS_FOR_A_PILE = 4


class WindowProcedure(Procedure[R]):
    """A procedure whose samples are arrivals, each observed from a start to an end."""

    per_sample_options: tuple[str, ...] = "start", "end", "dead_time"
    # A task costs a third of a millisecond of Python. At this size, its matrices take 2 MB.
    task_rows = TASK_COST // 4
    # Whether all the windows get one verdict; and if so, whether more of their arrivals
    # share a time than their common clock explains.
    pooled = has_excess_ties = False
    # Whether the timestamps may lie far from the ticks of a clock that is given or common.
    _is_off_ticks = True
    # These seed the imputation of pooled windows, so that equal ones get unequal draws.
    _salts: Floats | None = None
    # Whether the arrivals at the starts of pooled windows count, and those at their ends.
    _piles: Floats | None = None

    def __init__(
        self, start: Any, end: Any, resolution: Any = "auto", dead_time: Any = None
    ) -> None:
        self.start, self.end = start, end
        self.resolution, self.dead_time = resolution, dead_time

    def read(self, x: Any, event: Any, **beside: Any) -> Stream:
        bounds = {"start": self.start, "end": self.end}
        self._labels = check_labels(arrivals=x, **beside, **bounds) if beside else {}
        self.stream = read_arrivals(x, self.start, self.end)
        return self.stream

    def prepare(self, source: Source) -> None:
        self.source, stream = source, self.stream
        if isinstance(source, Slices):
            self.check_labels(start=self.start, end=self.end, dead_time=self.dead_time)
        self.has_start, self.has_end = self.start is not None, self.end is not None
        self._fine = None if stream.fine is None else source.alike(stream.fine)
        self._start = self._for_each(stream.start, "start")
        self._end = self._for_each(stream.end, "end")
        unit, per_unit = stream.clock.unit_of_gaps, stream.fine_per_coarse
        # It is `OWN_TICK` unless it was stated.
        self.tick = read_resolution(self.resolution, unit, "arrivals") * per_unit
        self._dead_time = None
        if self.dead_time is not None:
            dead_time = read_time_points(self.dead_time, "dead_time", unit, "arrivals")
            if not np.isfinite(dead_time).all():
                raise ValueError(f"`dead_time` must be finite; got {self.dead_time!r}.")
            self._dead_time = source.one_for_each(dead_time * per_unit, "dead_time")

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

    @property
    def coincide(self) -> bool:
        """Whether all the windows have one start and one end."""
        is_stated = self.has_start and self.has_end
        alike = _all_alike(self._start) and _all_alike(self._end)
        return self.source.count == 1 or (is_stated and alike)

    def choose_tick(self, run_pass: Pass) -> float:
        """Return the tick to impute in. Pooled windows share one, as each may be short."""
        tick = self.tick
        if not self.pooled:
            return tick
        if np.isnan(tick):
            spans = reversed(self.source.spans(self.samples_per_task))
            loaded = (self._load(span, self.source.load(span)) for span in spans)
            tick, self.has_excess_ties, self._is_off_ticks = common_tick(
                loaded, self.dead_time is not None, self.stream.fine_per_coarse
            )

        def digests(task: Task) -> Outcome:
            found = digests_of_windows(self.load(task), tick)
            return Outcome(found.size, {"digest": found}, set())

        if tick:
            self._salts = salts_of(run_pass(digests).column("digest", np.uint64))
        return tick

    def load(self, task: Task) -> Windows:
        """Return the task's windows, with their starts and ends."""
        return self._load(task.span, task.part)

    def loader(self) -> Callable[[Task], Windows]:
        """Return `load` for several passes. Unless pooled, they have one task to load."""
        kept: list[Windows] = []

        def load_once(task: Task) -> Windows:
            kept[:] = kept or [self.load(task)]
            return kept[0]

        return self.load if self.pooled else load_once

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

    def measure(self, run_pass: Pass, work: Callable[[Task], Outcome]) -> Outcome:
        """Return the outcome of a pass that calls `gaps`, and keeps their "summary".

        Pooled windows are passed over again if, together, they have a pile at an end.
        """
        outcome = run_pass(work)
        if self.pooled and self._piles is None and self._dead_time is None:
            self._piles = self.piles_of_all(WindowSummary.of(outcome))
            if any_of(self._piles):
                return run_pass(work)
        return outcome

    def piles_of_all(self, summary: WindowSummary) -> Floats:
        """Return whether all the windows together have a pile at their starts, and ends."""
        # Starts that differ, and have an arrival each, were taken from the arrivals.
        is_copied = (summary.in_first >= 1).all() and not _all_alike(self._start)
        return piles_at_the_ends(summary, self.has_start and not is_copied, pooled=True)

    def as_given(self, task: Task, loaded: Windows) -> Gaps:
        """Return the gaps of the task's windows, with the timestamps taken as exact."""
        return self._trimmed(self._cut(task, loaded, Cutting(NO_TICK)))

    def gaps(
        self, task: Task, loaded: Windows, tick: float, sort_gaps: bool = False
    ) -> Gaps:
        """Return the gaps to test, at this tick. Only with `sort_gaps` are they sorted."""
        how = Cutting(tick, sort_gaps, any_tick_matters=self._dead_time is not None)
        count, stamped = loaded.part.samples, loaded
        if tick > 0 and self._is_off_ticks:
            stamped = ticks.snapped(loaded, np.full(count, tick))
        if self._piles is not None and any_of(self._piles):
            how = how._replace(each=np.vstack([[tick], self._piles]).repeat(count, axis=1))
        cut = self._cut(task, stamped, how)

        def cut_again(windows: Integers, *each: Floats) -> None:
            chosen = how._replace(each=np.vstack([*each])[:, windows])
            cut.put(windows, self._cut(task, stamped.take(windows), chosen))

        summary = cut.summary
        if np.isnan(tick) and any_of(summary.tick):
            hidden = ticks.hidden_ticks(loaded, summary, how.any_tick_matters, self.stream)
            if any_of(hidden):
                stamped = ticks.snapped(loaded, hidden)
                cut_again(np.flatnonzero(hidden), hidden, np.zeros((2, count)))
        if self._dead_time is not None:
            exact = self._cut(task, stamped, Cutting(NO_TICK))
            dead_time = self._dead_time[task.span]
            ends = self.has_start, self.has_end
            return without_dead_time(
                stamped, exact, summary, dead_time, ends, task.cancelled
            )
        self.discount_ends(loaded, summary)
        piles = self._piles if self.pooled else piles_at_the_ends(summary, self.has_start)
        if piles is not None and not self.pooled and np.isnan(tick) and any_of(piles):
            # So short a stream could not show its clock, and the pile may be one tick's.
            n_stamps = np.count_nonzero(
                np.diff(cut.gap_ends, axis=0, prepend=0) > 0, axis=0
            )
            piles = piles * ((summary.tick > 0) | (n_stamps >= _MIN_STAMPS_FOR_A_PILE))
        if piles is None or not any_of(piles):
            cut = self._trimmed(cut)
        elif not self.pooled:
            cut_again(np.flatnonzero(piles.any(axis=0)), summary.tick, piles)
        return ticks.with_true_lengths(loaded, cut, stamped is not loaded, task.cancelled)

    def discount_ends(self, loaded: Windows, summary: WindowSummary) -> None:
        """Scale down `in_first` and `in_last` in place, where the rate is high."""

    def _cut(self, task: Task, loaded: Windows, how: Cutting) -> Gaps:
        how = how._replace(precision=self.stream.clock.precision)
        return cut_into_gaps(loaded, how, self.source.omit, task.cancelled)

    def _trimmed(self, cut: Gaps) -> Gaps:
        """Drop the row of NaN that a default start or end leaves, which slows kernels."""
        unused = 2 - self.has_start - self.has_end
        rows = max(len(cut.gap_ends) - unused, 1)
        first = min(int(not self.has_start), len(cut.gap_ends) - 1)
        gap_ends = cut.gap_ends[first : first + rows]
        return Gaps(cut.summary, cut.table, gap_ends, cut.sorted_gaps[:rows])

    def times_at(self, loaded: Windows, window: Integers, time: Floats) -> Any:
        """Return times within some loaded windows, as `Clock.times_after` does."""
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


def _all_alike(bounds: Instants) -> bool:
    parts = np.array(bounds)
    return bool(((parts == parts[:, :1]) | np.isnan(parts)).all())
