"""What a procedure computes for some samples, and how such outcomes are combined."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from exponentiality._input.coercion import any_of
from exponentiality._input.shapes import Shape
from exponentiality._types import Flags, Floats, Integers

# The names of the conditions that some sample met, such as "too_small". They decide a
# call's errors, its warnings and its `method`. The core's are in _core/pipeline/call.pxi.
Diagnostics: TypeAlias = set[str]
# The positions of some samples among others.
Places: TypeAlias = slice | Integers
# The column that says which samples met a condition has this before the condition's name.
_FLAG = "met "


class Piece(NamedTuple):
    """Something computed for `samples` that fits no column, such as their life tables."""

    samples: Integers
    value: Any


def unnumbered(value: Any) -> Piece:
    """Return a piece that belongs to no sample in particular, such as a pooled one."""
    return Piece(np.empty(0, np.int64), value)


class SampleDiagnostics(NamedTuple):
    """What the core found in each sample of a part, but could not allow for itself.

    A value of 0 means that there is nothing to report. The fields are in the order of
    `SampleDiagnosticKind`, in _core/pipeline/call.pxi.
    """

    # The sample has ties that no grid explains, and that would make its result wrong.
    ambiguous_ties: Floats
    # So many of its units leave within one step that a test cannot place them.
    crowded_steps: Floats
    # Its intervals hide most of the information on the shape.
    wide_intervals: Floats
    # Its design has few possible outcomes, so its p-value is multiplied by this.
    pvalue_factor: Floats
    # Its times keep a few significant digits in this base. They have `digits_step` from
    # `digits_start` up to `digits_base` times that age, and no step below `digits_finest`.
    digits_base: Floats
    digits_step: Floats
    digits_start: Floats
    digits_finest: Floats

    @classmethod
    def of(cls, table: Floats | None) -> "SampleDiagnostics | None":
        """Wrap the core's table, which is None if it has nothing to report."""
        return None if table is None else cls(*table)

    @property
    def with_digits(self) -> Integers:
        """The samples whose times were rounded to significant digits."""
        return np.flatnonzero(self.digits_base > 0)

    @property
    def are_set_aside(self) -> Flags:
        """Whether the core gave each sample no result, for a reason other than its size."""
        return (self.ambiguous_ties + self.crowded_steps + self.digits_base) > 0

    def take(self, samples: Integers) -> "SampleDiagnostics":
        return SampleDiagnostics._make(values[samples] for values in self)


@dataclass(slots=True)
class Outcome:
    """The values of `count` samples: those of one task, or of a whole call."""

    count: int
    # The last axis of each column runs over the samples. A column of zeros may be absent.
    columns: dict[str, NDArray[Any]]
    diagnostics: Diagnostics
    # The core's table of `SampleDiagnostics`.
    by_sample: Floats | None = None
    pieces: Sequence[Piece] = ()

    # The executor sets the rest, for the outcome of a whole call.
    shape: Shape = ()
    groups: NDArray[Any] | None = None
    # What `Procedure.describe` says of all the samples, such as the `method`.
    description: Any = None
    # For Dask input, the `lazy.Blocks` that stand in for the columns and the pieces.
    blocks: Any = None
    # The `unit` of `LifeData.from_dates`.
    unit: str | None = None

    @classmethod
    def merged(cls, count: int, parts: Iterable[tuple[Integers, "Outcome"]]) -> "Outcome":
        """Return the outcome of `count` samples, from those at some of their places."""
        whole = cls(count, {}, set())
        for places, part in parts:
            if places.size == count:
                return part
            whole.put(places, part)
            if part.by_sample is not None:
                if whole.by_sample is None:
                    whole.by_sample = np.zeros((len(part.by_sample), count))
                whole.by_sample[:, places] = part.by_sample
        return whole

    def column(self, name: str, dtype: DTypeLike = float, *rows: int) -> NDArray[Any]:
        """Return a column; or if it is absent, zeros of this type with so many rows."""
        column = self.columns.get(name)
        return np.zeros((*rows, self.count), dtype) if column is None else column

    def flag(self, diagnostic: str, samples: Flags) -> None:
        """Record that these samples met a condition, if any did."""
        if any_of(samples):
            self.diagnostics.add(diagnostic)
            self.columns[_FLAG + diagnostic] = samples | self.flagged(diagnostic)

    def flagged(self, *diagnostics: str) -> Flags:
        """Return whether each sample is recorded to have met one of these conditions."""
        met = np.zeros(self.count, bool)
        for name in self.diagnostics.intersection(diagnostics):
            met |= self.columns.get(_FLAG + name, False)
        return met

    def adopt_flags(self, other: "Outcome", diagnostics: Iterable[str]) -> None:
        """Record these conditions as another outcome of the same samples has them."""
        for name in other.diagnostics.intersection(diagnostics):
            self.flag(name, other.flagged(name))

    def add_columns(self, like: dict[str, NDArray[Any]]) -> None:
        """Add the columns that some samples have and this lacks, with no values as yet.

        They share one allocation, as NumPy gives large ones huge pages, which are several
        times as quick to touch. Threads may call this at once.
        """
        shapes = {
            k: (*v.shape[:-1], self.count) for k, v in like.items() if k not in self.columns
        }
        for name in [k for k in shapes if like[k].dtype.hasobject]:
            self.columns.setdefault(name, np.empty(shapes.pop(name), object))
        # Each column starts on a boundary of 8 bytes, and so is aligned.
        words = [
            -(-math.prod(shape) * like[k].itemsize // 8) for k, shape in shapes.items()
        ]
        memory, start = np.empty(sum(words)), 0
        for (name, shape), length in zip(shapes.items(), words, strict=True):
            self.columns.setdefault(
                name, np.ndarray(shape, like[name].dtype, memory, 8 * start)
            )
            start += length

    def put(self, places: Places, other: "Outcome") -> None:
        """Take over the whole outcome of the samples at these places."""
        for name, values in other.columns.items():
            column = self.column(name, values.dtype, *values.shape[:-1])
            self.columns[name] = column = column.astype(
                np.result_type(column, values), copy=False
            )
            column[..., places] = values
        self.diagnostics |= other.diagnostics
        if other.pieces:
            if isinstance(places, slice):
                places = np.arange(places.start, places.stop)
            moved = (Piece(places[samples], value) for samples, value in other.pieces)
            self.pieces = [*self.pieces, *moved]
