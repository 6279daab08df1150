"""The arrivals of a call, as windows that the core cuts into gaps."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from exponentiality._core import batch_portable, builds
from exponentiality._core.threads import ROW_COST, TASK_COST, halt_if, run_tasks
from exponentiality._engine.groups import Groups
from exponentiality._engine.pooling import salts_of
from exponentiality._engine.request import NAN_POLICIES
from exponentiality._engine.source import Slices, Source
from exponentiality._input import arguments
from exponentiality._input.arrivals import read_arrivals
from exponentiality._input.coercion import any_of
from exponentiality._input.columns import Columns
from exponentiality._input.instants import NANOSECONDS, Instants
from exponentiality._input.labels import check_labels, labels_of, labels_of_samples
from exponentiality._input.observations import Observations
from exponentiality._types import Axis, Floats, Integers

from .common_tick import common_tick, digests_of_windows
from .offsets import Loaded, from_each_origin

_T = TypeVar("_T")
# Values of `tick`, beside a stated one.
OWN_TICK, NO_TICK = np.nan, 0.0
# A task has a third of a millisecond of Python in it, and each of its matrices 2 MB.
_TASK_ROWS = TASK_COST // 4


class Tally(NamedTuple):
    """A value for each window. Times are those of its `Loaded`."""

    nobs: Floats
    after_start: Floats
    inside: Floats
    # Halved, so as not to overflow.
    half_watched: Floats
    # 1 where a NaN propagates.
    propagated: Floats
    # 1 where more arrivals share a time than any clock's ticks explain.
    piled: Floats
    # The rest are of the spread stream, where there is a tick. That has lost the tick at
    # either end, and a stamp stands for the start of its tick.
    tick: Floats
    start: Floats
    span: Floats
    gaps: Floats

    @property
    def spread_inside(self) -> Floats:
        """The arrivals that are tested."""
        return np.maximum(self.gaps - 1, 0)


class Cut(NamedTuple):
    tally: Tally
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


class GroupedArrivals(Groups):
    def __init__(
        self, arrivals: Any, by: Any, nan_policy: Any, start: Any, end: Any, pooled: bool
    ) -> None:
        self.labels = check_labels(arrivals=arrivals, by=by, start=start, end=end)
        self.stream, self.pooled = read_arrivals(arrivals, start, end), pooled
        super().__init__(self.stream.observations, by, nan_policy, None, keep_rows=True)


class Windows:
    def __init__(
        self,
        arrivals: Any,
        start: Any,
        end: Any,
        axis: Axis,
        nan_policy: Any,
        keepdims: bool,
        workers: Any,
    ) -> None:
        self._nan_policy = arguments.choice(nan_policy, "nan_policy", NAN_POLICIES)
        self._threads, self._layout = arguments.thread_count(workers), (axis, keepdims)
        self.source: Source
        self._labels = arrivals.labels if isinstance(arrivals, GroupedArrivals) else {}
        if isinstance(arrivals, GroupedArrivals):
            self.source, stream, self.pooled = arrivals, arrivals.stream, arrivals.pooled
        else:
            stream, self.pooled = read_arrivals(arrivals, start, end), False
            self.source = Slices(stream.observations, axis, keepdims)
        self.clock, self.ticks = stream.clock, stream.ticks
        if isinstance(self.source, Slices):
            self.check_labels(start=start, end=end)
        self.has_start = not any_of(np.isnan(stream.start.coarse))
        self.has_end = not any_of(np.isnan(stream.end.coarse))
        self._fine = None if stream.fine is None else self.alike(stream.fine)
        self._start = self._for_each(stream.start, "start")
        self._end = self._for_each(stream.end, "end")
        self.spans = self.source.spans(_windows_at)
        # As in `Tally`, for the clock that pooled windows share.
        self.piled = False
        self._salts: Floats | None = None

    def check_labels(self, **given: Any) -> None:
        """In a batch, such arguments pair with the samples, and not with their rows."""
        if not any(map(labels_of, given.values())):
            return
        given = {"arrivals": self.clock.given, **given}
        if isinstance(self.source, Slices):
            ndim = len(self.source.observations.shape)
            axes = arguments.sample_axes(self._layout[0], ndim)
            given = {name: labels_of_samples(v, axes, ndim) for name, v in given.items()}
        self._labels = check_labels(self._labels, **given)

    @property
    def grain(self) -> float:
        """The least step of what `times_at` gives, beside that of floats."""
        return self.ticks / NANOSECONDS if self.clock.kind else 0.0

    @property
    def coincide(self) -> bool:
        """Whether all have one start and one end."""
        bounds = np.array([*self._start, *self._end])
        alike = (bounds == bounds[:, :1]) | np.isnan(bounds)
        return self.source.count == 1 or bool(self.has_start & self.has_end & alike.all())

    def choose_tick(self) -> float:
        """Pooled windows share one, as each may be too short to show it."""
        if not self.pooled:
            return OWN_TICK
        tick, self.piled = common_tick(map(self.load, reversed(self.spans)))
        if tick:
            digests = self.run(lambda span, _: digests_of_windows(self.load(span), tick))
            self._salts = salts_of(np.concatenate(digests))
        return tick

    def alike(self, column: Floats) -> Source:
        """The same windows of an array in the shape of the arrivals."""
        if isinstance(self.source, Groups):
            return self.source.alike(column)
        return Slices(Observations(Columns(column), None), *self._layout)

    def _for_each(self, bound: Instants, name: str) -> Instants:
        coarse = self.source.one_for_each(bound.coarse, name)
        if self._fine is None:
            return Instants(coarse, coarse)
        return Instants(coarse, self.source.one_for_each(bound.fine, name))

    def run(self, work: Callable[[slice, bytearray], _T]) -> list[_T]:
        """What `work` gives for each span."""
        results: list[Any] = [None] * len(self.spans)

        def task(index: int, stop: bytearray) -> None:
            results[index] = work(self.spans[index], stop)

        run_tasks(task, len(self.spans), self._threads, ROW_COST * self.source.width)
        return results

    def load(self, span: slice) -> Loaded:
        part = self.source.load(span)
        if self._salts is not None:
            part = part._replace(salts=self._salts[span])
        if self._fine is None or not part.width:
            return Loaded(part, self._start.coarse[span], self._end.coarse[span], None)
        start, end = (
            Instants(b.coarse[span], b.fine[span]) for b in (self._start, self._end)
        )
        return from_each_origin(part, self._fine.load(span), start, end, self.ticks)

    def cut(self, loaded: Loaded, tick: float, stop: bytearray, gaps: bool = False) -> Cut:
        """Only with `gaps` is `ordered` filled."""
        cut, found = cut_up(loaded, tick, self._nan_policy == "omit", gaps, stop)
        if found["too_early"]:
            raise ValueError("Every arrival must lie between `start` and `end`.")
        propagated = cut.tally.propagated > 0
        if any_of(propagated):
            if self._nan_policy == "raise":
                raise ValueError("The input contains nan values. Use nan_policy='omit'.")
            cut.reached[:, propagated] = cut.ordered[:, propagated] = np.nan
            cut.tally.gaps[propagated] = 0
        # Rows that are all NaN would keep the kernels from their quickest path.
        unused = 2 - self.has_start - self.has_end
        rows = max(len(cut.reached) - unused, 1)
        first = min(int(not self.has_start), len(cut.reached) - 1)
        return Cut(cut.tally, cut.reached[first : first + rows], cut.ordered[:rows])

    def times_at(self, loaded: Loaded, window: Integers, time: Floats) -> Any:
        """As the caller holds them, from those of some loaded windows."""
        origin = Instants(np.zeros(()), np.zeros(()))
        if loaded.origin is not None:
            origin = Instants(loaded.origin.coarse[window], loaded.origin.fine[window])
        if self.clock.kind and self.ticks != NANOSECONDS:
            time = time * NANOSECONDS
        return self.clock.times_after(origin, time)


def _windows_at(n: int) -> int:
    """For one task. An odd number of blocks of 8 keeps the rows of its matrices out of each
    other's cache lines."""
    windows = _TASK_ROWS // (n + 1)
    return max(windows, 1) if n > builds.LONGEST_IN_LANES else windows // 16 * 16 + 8


def cut_up(
    loaded: Loaded, tick: float, omit: bool, gaps: bool, stop: bytearray
) -> tuple[Cut, dict[str, bool]]:
    build = builds.widest if loaded.part.suits_lanes else batch_portable
    table, reached, ordered, found = build.cut_windows(
        loaded.part, loaded.start, loaded.end, tick, omit, gaps, stop
    )
    halt_if(stop)
    return Cut(Tally(*table), reached, ordered), found
