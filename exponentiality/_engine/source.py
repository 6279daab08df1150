"""The samples of a call, in the parts that the compiled core takes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.builds import LONGEST_IN_LANES
from exponentiality._input.arguments import sample_axes
from exponentiality._input.columns import Rows
from exponentiality._input.follow_up import joined
from exponentiality._input.observations import Observations, refuse_endless_sample
from exponentiality._input.shapes import Shape
from exponentiality._types import Flags, Floats, Integers


class Part(NamedTuple):
    """Samples as the rows of a matrix, or as runs in one long row."""

    rows: Rows
    starts: Integers | None = None
    lengths: Integers | None = None
    # A whole number for each sample, with which equal ones get different random draws.
    salts: Floats | None = None
    # The `units` and `ambiguous` of `Joined`.
    joined_units: Integers | None = None
    ambiguous: Flags | None = None
    # Each sample's own, in place of the recording's known threshold.
    thresholds: Floats | None = None

    @property
    def width(self) -> int:
        return self.rows.times.shape[1] if self.lengths is None else int(self.lengths.max())

    @property
    def suits_lanes(self) -> bool:
        """For work that shares a block among samples of any sizes."""
        return self.samples > 1 and self.width <= LONGEST_IN_LANES

    @property
    def fills_lanes(self) -> bool:
        """Whether enough samples would share a block. Complete ones do so only if they
        have one size, while those with flags share their sort whatever their sizes."""
        if self.lengths is None:
            return self.samples > 1
        if self.rows.failed is not None:
            return self.lengths.size > 1
        return bool(self.lengths.size > 3 * np.count_nonzero(np.diff(self.lengths)) + 1)

    @property
    def samples(self) -> int:
        return len(self.rows.times if self.lengths is None else self.lengths)

    def as_runs(self) -> "Part":
        """With the samples end to end, and no other rows."""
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

    def with_flags(self) -> "Part":
        return self._replace(rows=self.rows.with_flags())

    def lumped(self) -> "Part":
        """As one sample, with flags."""
        return Part(self.as_runs().rows.with_flags().apply(np.atleast_2d))

    def take(self, samples: Integers) -> "Part":
        """Return the part that has only these samples."""
        part = Part._make([self.rows, *(a if a is None else a[samples] for a in self[1:])])
        if self.starts is None:
            return part._replace(rows=self.rows.apply(lambda column: column[samples]))
        return part


class Source(ABC):
    observations: Observations
    count: int
    # The length of the longest sample.
    width: int
    # That of the result.
    shape: tuple[int, ...]
    groups: NDArray[Any] | None = None

    def places(self) -> Integers:
        """Where each sample of the spans goes in the flat result."""
        return np.arange(self.count)

    def in_flat_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """With one for each sample along the last axis, in the order of the flat result."""
        return values

    @abstractmethod
    def spans(self, rows_at: Callable[[int], int]) -> list[slice]:
        """Ranges of samples, each no longer than ``rows_at`` its longest sample."""

    @abstractmethod
    def load(self, span: slice) -> Part:
        """The samples in one range."""

    def arrange(self, values: NDArray[Any]) -> Any:
        """One value a sample, in the shape and order that the caller expects."""
        values = self.in_flat_order(values)
        return values.reshape(self.shape) if self.shape else values[0]

    def _for_all(self, value: Floats) -> Floats:
        return value.reshape(1) if self.count == 1 else np.broadcast_to(value, self.count)

    @abstractmethod
    def one_for_each(self, values: Floats, name: str) -> Floats:
        """An argument that the caller gave for each sample, in the order of `spans`."""


class Slices(Source):
    """The slices of an array along `axis`."""

    def __init__(self, observations: Observations, axis: Any, keepdims: Any) -> None:
        if keepdims not in (True, False):
            raise ValueError(f"`keepdims` must be True or False; got {keepdims!r}.")
        shape = observations.shape
        axes = sample_axes(axis, len(shape))
        self.observations = observations
        self._order, self._batch_shape, self.count, self.width = _layout(shape, axes)
        self.shape = self._batch_shape
        if keepdims:
            self.shape = tuple(1 if i in axes else n for i, n in enumerate(shape))
        refuse_endless_sample(self.width)

    def spans(self, rows_at: Callable[[int], int]) -> list[slice]:
        step = rows_at(self.width)
        if 0 < self.count <= step:
            return [slice(0, self.count)]
        return [slice(i, min(i + step, self.count)) for i in range(0, self.count, step)]

    def load(self, span: slice) -> Part:
        found = joined(self.observations.part(lambda array: self._rows(array, span)))
        return Part(found.rows, joined_units=found.units, ambiguous=found.ambiguous)

    def _rows(self, array: NDArray[Any], span: slice) -> NDArray[Any]:
        array, batch = array.transpose(self._order), len(self._batch_shape)
        if batch < 2 or all(
            array.strides[i - 1] == array.strides[i] * array.shape[i]
            for i in range(1, batch)
        ):
            rows = array.reshape((self.count, *array.shape[batch:]))[span]
        else:
            # Reshaping would copy the whole batch, so copy only these rows.
            wanted = np.arange(span.start, span.stop)
            rows = array[np.unravel_index(wanted, self._batch_shape)]
        return rows if rows.ndim == 2 else rows.reshape(len(rows), self.width)

    def one_for_each(self, values: Floats, name: str) -> Floats:
        if not values.ndim:
            return self._for_all(values)
        for shape in self._batch_shape, self.shape:
            with suppress(ValueError):
                return np.broadcast_to(values, shape).reshape(self.count)
        raise ValueError(
            f"`{name}` must be one value, or one for each sample in the shape "
            f"{self._batch_shape}; it has the shape {values.shape}."
        )


@lru_cache(maxsize=256)
def _layout(shape: Shape, axes: tuple[int, ...]) -> tuple[tuple[int, ...], Shape, int, int]:
    """The axes with the sample's last; the shape of the others; the count; the width."""
    others = tuple(i for i in range(len(shape)) if i not in axes)
    batch = tuple(shape[i] for i in others)
    return others + axes, batch, math.prod(batch), math.prod(shape[i] for i in axes)
