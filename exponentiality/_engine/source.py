"""The samples of a call, and the parts in which the compiled core takes them.

A `Source` divides the data into samples: `Slices` along the axes of an array, and
`groups.Groups` by the keys of a table. It loads a range of them as one `Part`, without
copying where it can.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.builds import MAX_SIZE_IN_LANES
from exponentiality._input.arguments import choice, sample_axes
from exponentiality._input.columns import EXACT_TIMES, Columns, Rows
from exponentiality._input.follow_up import joined
from exponentiality._input.observations import Observations, check_sample_length
from exponentiality._input.shapes import Shape
from exponentiality._types import Flags, Floats, Integers

_NAN_POLICIES = "propagate", "omit", "raise"
# Complete samples are run in vector lanes only if about so many share each size. With
# fewer, most lanes of a block would be empty.
_MIN_SAMPLES_PER_SIZE = 3


class Part(NamedTuple):
    """Some samples: the rows of a matrix, or runs with `starts` and `lengths`."""

    rows: Rows
    starts: Integers | None = None
    lengths: Integers | None = None
    # A whole number for each sample, with which equal ones get different random draws.
    salts: Floats | None = None
    # The `units` and `ambiguous` of `Joined`.
    joined_units: Integers | None = None
    ambiguous: Flags | None = None
    # Each sample's age of left truncation, in place of the recording's known threshold.
    thresholds: Floats | None = None

    @property
    def width(self) -> int:
        """The length of the longest sample."""
        return self.rows.times.shape[1] if self.lengths is None else int(self.lengths.max())

    @property
    def suits_lanes(self) -> bool:
        """Whether lanes pay, for work in which samples of any sizes share a block."""
        return self.samples > 1 and self.width <= MAX_SIZE_IN_LANES

    @property
    def fills_lanes(self) -> bool:
        """Whether enough samples would share a block for the kernels to gain from lanes.

        Complete samples share one only if they have the same size. Those with event flags
        share their sort whatever their sizes.
        """
        if self.lengths is None:
            return len(self.rows.times) > 1
        if self.rows.failed is not None:
            return self.lengths.size > 1
        size_changes = np.count_nonzero(np.diff(self.lengths))
        return bool(self.lengths.size > _MIN_SAMPLES_PER_SIZE * size_changes + 1)

    @property
    def samples(self) -> int:
        """The number of samples."""
        return len(self.rows.times if self.lengths is None else self.lengths)

    def as_runs(self) -> "Part":
        """Return the part with its samples end to end, and with no other rows."""
        if self.starts is None or self.lengths is None:
            lengths = np.full(self.samples, self.width)
            rows, starts = self.rows.apply(np.ravel), np.cumsum(lengths) - lengths
            return self._replace(rows=rows, starts=starts, lengths=lengths)
        starts = np.cumsum(self.lengths) - self.lengths
        if self.lengths.sum() == self.rows.times.size and (starts == self.starts).all():
            return self
        index = (self.starts - starts).repeat(self.lengths) + np.arange(self.lengths.sum())
        rows = self.rows.apply(lambda column: column[index])
        return self._replace(rows=rows, starts=starts)

    def are_truncated(self) -> Flags:
        """Return whether each sample has a right-truncated unit."""
        return self.total(Rows.have_limits) > 0

    def total(self, values_of: Callable[[Rows], NDArray[Any]]) -> NDArray[Any]:
        """Return each sample's sum of the values that a function gives its rows."""
        if self.lengths is None:
            return np.asarray(values_of(self.rows).sum(axis=1))
        runs = self.as_runs()
        assert runs.starts is not None
        return np.add.reduceat(values_of(runs.rows), runs.starts)

    def with_flags(self) -> "Part":
        """Return the part with event flags, even if every unit failed."""
        return self._replace(rows=self.rows.with_flags())

    def lumped(self) -> "Part":
        """Return all the rows as one sample, with event flags."""
        return Part(self.as_runs().rows.with_flags().apply(np.atleast_2d))

    def take(self, samples: Integers) -> "Part":
        """Return the part that has only these samples."""
        part = Part._make([self.rows, *(a if a is None else a[samples] for a in self[1:])])
        if self.starts is None:
            return part._replace(rows=self.rows.apply(lambda column: column[samples]))
        return part


class Source(ABC):
    """The samples of a call: the slices of an array, or the groups of a table."""

    # The number of samples.
    count: int
    # The length of the longest sample.
    width: int
    # The shape of the result.
    shape: Shape
    groups: NDArray[Any] | None = None

    def __init__(self, observations: Observations, nan_policy: Any) -> None:
        """Apply the NaN policy. The core propagates a NaN unless told to `omit` it."""
        self.observations, self.recording = observations, observations.recording
        self.omit = choice(nan_policy, "nan_policy", _NAN_POLICIES) == "omit"
        if nan_policy == "raise":
            observations.check("Use nan_policy='omit' to leave them out.")
        if self.omit and observations.survivors_lack_times() and not self._is_padded():
            raise ValueError(
                "Every censored unit lacks a time, so nan_policy='omit' would keep only "
                "the failures, and make the mean life far too short. Give each survivor "
                "its age at the end of observation. `LifeData.from_dates` finds that from "
                "dates."
            )

    def _is_padded(self) -> bool:
        """Return whether each NaN only pads a sample to the length of a batch."""
        return False

    @cached_property
    def is_all_truncated(self) -> bool:
        """Whether every row has a finite limit of right truncation."""
        if (limit := self.observations.columns.limit) is None:
            return False
        # A limit that was broadcast is read only once.
        own = limit[tuple(slice(None if stride else 1) for stride in limit.strides)]
        return bool(np.isfinite(own).all())

    def with_exact_times(self, omit: bool) -> "Source":
        """Return the source for exact times that were made of these samples."""
        other = copy.copy(self)
        other.recording, other.omit = EXACT_TIMES, omit
        return other

    @abstractmethod
    def spans(self, samples_per_task: Callable[[int], int]) -> list[slice]:
        """Return each task's range of samples. The argument is a function of their size."""

    @abstractmethod
    def load(self, span: slice) -> Part:
        """Return the samples of one range."""

    def places(self, span: slice) -> slice | Integers:
        """Return the places of a range of samples in the flat result."""
        return span

    def reorder(self, columns: dict[str, NDArray[Any]]) -> None:  # noqa: B027
        """Replace each column, in the order of `spans`, by that of the flat result."""

    @abstractmethod
    def alike(self, column: Floats) -> "Source":
        """Return the same samples of another column, which has the shape of the data."""

    def one_for_each(self, values: Floats, name: str) -> Floats:
        """Return an argument with a value for each sample, in the order of `spans`."""
        if values.ndim:
            return self._by_sample(values, name)
        return values.reshape(1) if self.count == 1 else np.broadcast_to(values, self.count)

    @abstractmethod
    def _by_sample(self, values: Floats, name: str) -> Floats:
        """Do the work of `one_for_each` for an argument that is an array."""


class Layout(NamedTuple):
    """How the axes of an array divide into those of a sample and those of the batch."""

    axes: tuple[int, ...]
    # All the axes, with those of a sample last.
    order: tuple[int, ...]
    batch: Shape
    # The shape of the result, which differs from that of the batch under `keepdims`.
    shape: Shape
    count: int  # type: ignore[assignment]
    width: int


def layout_of(shape: Shape, axis: Any, keepdims: Any) -> Layout:
    """Return the layout of such an array, for the caller's `axis` and `keepdims`."""
    if keepdims not in (True, False):
        raise ValueError(f"`keepdims` must be True or False; got {keepdims!r}.")
    return _layout(shape, sample_axes(axis, len(shape)), bool(keepdims))


@lru_cache(maxsize=256)
def _layout(shape: Shape, axes: tuple[int, ...], keepdims: bool) -> Layout:
    others = tuple(i for i in range(len(shape)) if i not in axes)
    batch, width = tuple(shape[i] for i in others), math.prod(shape[i] for i in axes)
    check_sample_length(width)
    kept = tuple(1 if i in axes else n for i, n in enumerate(shape)) if keepdims else batch
    return Layout(axes, others + axes, batch, kept, math.prod(batch), width)


def broadcast_to_batch(values: Any, name: str, layout: Layout) -> Any:
    """Return an argument that has a value for each sample, in the shape of the batch."""
    for shape in layout.batch, layout.shape:
        with suppress(ValueError):
            return np.broadcast_to(values, shape).reshape(layout.batch)
    raise ValueError(
        f"`{name}` must be one value, or one for each sample in the shape "
        f"{layout.batch}; it has the shape {values.shape}."
    )


def _as_row(array: NDArray[Any]) -> NDArray[Any]:
    return array[None] if array.ndim == 1 else array.reshape(1, array.size)


class Slices(Source):
    """The slices of an array along `axis`."""

    def __init__(
        self, observations: Observations, axis: Any, nan_policy: Any, keepdims: Any = False
    ) -> None:
        self.layout = layout = layout_of(observations.columns.time.shape, axis, keepdims)
        self.shape, self.count, self.width = layout.shape, layout.count, layout.width
        super().__init__(observations, nan_policy)

    def _is_padded(self) -> bool:
        missing = self._rows(slice(0, self.count), np.isnan(self.observations.columns.time))
        is_trailing = bool((missing[:, :-1] <= missing[:, 1:]).all())
        return is_trailing and bool(self.layout.batch)

    def spans(self, samples_per_task: Callable[[int], int]) -> list[slice]:
        if self.count == 1:
            return [slice(0, 1)]
        step = samples_per_task(self.width)
        return [slice(i, min(i + step, self.count)) for i in range(0, self.count, step)]

    def load(self, span: slice) -> Part:
        rows = self.observations.part(
            _as_row if self.count == 1 else partial(self._rows, span)
        )
        if rows.entry is None:
            return Part(rows)
        found = joined(rows)
        return Part(found.rows, joined_units=found.units, ambiguous=found.ambiguous)

    def _rows(self, span: slice, array: NDArray[Any]) -> NDArray[Any]:
        """Return a matrix whose rows are these samples of the array."""
        array, batch = array.transpose(self.layout.order), self.layout.batch
        if all(
            array.strides[i - 1] == array.strides[i] * array.shape[i]
            for i in range(1, len(batch))
        ):
            rows = array.reshape((self.count, *array.shape[len(batch) :]))[span]
        else:
            # Reshaping would copy the whole batch, so copy only these rows.
            rows = array[np.unravel_index(np.arange(span.start, span.stop), batch)]
        return rows.reshape(len(rows), self.width)

    def alike(self, column: Floats) -> "Slices":
        return Slices(Observations(Columns(column), None), self.layout.axes, "propagate")

    def _by_sample(self, values: Floats, name: str) -> Floats:
        return np.ravel(broadcast_to_batch(values, name, self.layout))
