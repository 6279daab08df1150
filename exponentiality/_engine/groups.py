"""The groups of a long table, as samples of different sizes.

The rows are gathered by key, unless they are so already. The groups are then taken in order
of size, so that those of a task can share vector lanes and null laws.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exponentiality._core import grouping
from exponentiality._core.builds import MAX_SIZE_IN_LANES
from exponentiality._input.columns import Recording, Rows
from exponentiality._input.follow_up import joined
from exponentiality._input.keys import number_keys, sort_order, with_unused_categories
from exponentiality._input.observations import LEFT_OUT, Observations
from exponentiality._input.shapes import as_vector, refuse_unpaired_keys
from exponentiality._types import Flags, Floats, Integers

from .source import Part, Source


class Groups(Source):
    """The samples that a column of keys defines. The result is in order of key."""

    def __init__(self, observations: Observations, by: Any, nan_policy: Any) -> None:
        keys = number_keys(by)
        self._silent = np.empty(0, np.int64)
        if observations.counts_events:
            keys, self._silent = with_unused_categories(keys, by)
        codes, distinct = keys.number, keys.distinct
        refuse_unpaired_keys(observations.columns.time, codes)
        if nan_policy == "raise" and codes.max(initial=-1) == distinct.size:
            row = codes.argmax()
            raise ValueError(f"`by` has missing keys, the first at index {row}.")
        super().__init__(observations, nan_policy)

        # The rows with a missing key make one more group, which comes last.
        rows, lengths = self._gather(observations.part(as_vector), codes, distinct.size + 1)
        self._gathered, joined_lengths, *joins = joined(rows, lengths)
        lengths = lengths if joined_lengths is None else joined_lengths
        starts = np.cumsum(lengths) - lengths

        order = np.flatnonzero(lengths[:-1])
        order = order[sort_order(keys.sort_keys[order])]
        self.groups = distinct[order]
        if lengths[-1] and nan_policy == "propagate":
            times = np.require(self._gathered.times, requirements="W")
            times[starts[-1] :] = np.nan
            self._gathered = self._gathered._replace(times=times)
            self.groups = _with_missing_key(self.groups)
            order = np.append(order, distinct.size)
        by_size = np.argsort(lengths[order], kind="stable")
        # Each group's place among the keys; None if that is its place by size too.
        self._places = None if (np.diff(by_size) > 0).all() else by_size
        order, self.keys_by_size = order[by_size], self.groups[by_size]
        self._starts, self._lengths = starts[order], lengths[order]
        self._joins: list[Any] = [each[order] for each in joins if each is not None]
        # The code of each row, that of each sample, and the number of codes.
        self._coding = codes, order, distinct.size + 1
        self.count, self.shape = order.size, order.shape
        self.width = int(self._lengths.max(initial=0))

    def spans(self, samples_per_task: Callable[[int], int]) -> list[slice]:
        spans, start = [], 0
        while start < self.count:
            # Sizes within a span differ at most twofold, and all suit one build.
            shortest = int(self._lengths[start])
            longest = 2 * shortest
            if shortest <= MAX_SIZE_IN_LANES:
                longest = min(longest, MAX_SIZE_IN_LANES)
            similar = int(np.searchsorted(self._lengths, longest, side="right"))
            spans.append(slice(start, min(start + samples_per_task(longest), similar)))
            start = spans[-1].stop
        return spans

    def load(self, span: slice) -> Part:
        joins = (each[span] for each in self._joins)
        return Part(self._gathered, self._starts[span], self._lengths[span], None, *joins)

    def places(self, span: slice) -> slice | Integers:
        return span if self._places is None else self._places[span]

    def reorder(self, columns: dict[str, NDArray[Any]]) -> None:
        if self._places is not None:
            ranks = np.empty_like(self._places)
            ranks[self._places] = np.arange(self.count)
            for name, values in columns.items():
                columns[name] = values.take(ranks, axis=-1)

    def by_size(self) -> "Groups":
        """Return the same groups, but with outcomes that keep the order of `spans`."""
        other = copy.copy(self)
        other._places, other.groups = None, None
        return other

    def count_units(self) -> Integers:
        """Return each group's number of units, less missing ones, in `spans` order."""
        before = np.append(0, np.cumsum(self._gathered.units_present(), dtype=np.int64))
        return np.asarray(before[self._starts + self._lengths] - before[self._starts])

    @property
    def joined_units(self) -> int:
        """The number of rows that were joined to others, but that `nobs` still counts."""
        return int(self._joins[0].sum()) if self._joins else 0

    def recorded_as(self, recording: Recording) -> "Groups":
        """Return the same groups, with another statement of how they were recorded."""
        other = copy.copy(self)
        other.observations = replace(self.observations, recording=recording)
        other.recording = recording
        return other

    def without_limits(self, what: str) -> "Groups":
        """Return the groups for a method, named `what`, that refuses right truncation."""
        self._gathered.refuse_right_truncation(what)
        return self.with_rows(self._gathered._replace(limit=None))

    def with_rows(self, rows: Rows) -> "Groups":
        """Return the same groups, with these in place of the rows that `load` gives."""
        other = copy.copy(self)
        other._gathered = rows
        return other

    def alike(self, column: Floats) -> "Groups":
        other, (codes, _, count) = copy.copy(self), self._coding
        other._gathered, _ = self._gather(Rows(as_vector(column)), codes, count)
        return other

    def _gather(self, rows: Rows, codes: Integers, count: int) -> tuple[Rows, Integers]:
        """Gather the rows by group, with a masked one for each category that has none."""
        if self._silent.size:
            rows = Rows(np.append(rows.times, np.full(self._silent.size, LEFT_OUT)))
            codes = np.append(codes, self._silent)
        return _in_order_of_codes(rows, codes, count)

    def _by_sample(self, values: Floats, name: str) -> Floats:
        (codes, order, count), values = self._coding, as_vector(values)
        if values.shape != codes.shape:
            raise ValueError(f"`{name}` must be one value, or a column as long as `by`.")
        # A category with no row takes the value that all the rows share, if they do.
        is_shared = self._silent.size and values.size and (values == values[0]).all()
        of_group = np.full(count, values[0] if is_shared else np.nan)
        of_group[codes] = values
        # The rows with no key make no real group.
        if ((of_group[codes] != values) & (codes < count - 1) & ~np.isnan(values)).any():
            raise ValueError(f"`{name}` must not vary within a group.")
        return of_group[order]


def _in_order_of_codes(rows: Rows, codes: Integers, count: int) -> tuple[Rows, Integers]:
    """Return the rows in order of their groups' codes, and the groups' lengths."""
    lengths = grouping.lengths_in_order(codes, count)
    if lengths is not None:
        return rows.apply(_read_only), lengths

    def gather(column: Floats, failed: Flags | None = None) -> Any:
        flags = None if failed is None else failed.view(np.uint8)
        return grouping.gather(np.require(column, requirements="A"), flags, codes, count)

    times, flags, lengths = gather(rows.times, rows.failed)
    others = (None if column is None else gather(column)[0] for column in rows[2:])
    return Rows(times, None if rows.failed is None else flags.view(bool), *others), lengths


def _read_only(column: NDArray[Any]) -> NDArray[Any]:
    """Return a contiguous view, which is read-only as the array may be the caller's."""
    view: NDArray[Any] = np.require(column, requirements=["C", "A"]).view()
    view.setflags(write=False)
    return view


def _with_missing_key(keys: NDArray[Any]) -> NDArray[Any]:
    """Return the keys followed by NaN, NaT or None, whichever suits their type."""
    if missing := {"f": "nan", "m": "NaT", "M": "NaT"}.get(keys.dtype.kind):
        return np.append(keys, np.array([missing], keys.dtype))
    return np.append(keys.astype(object), np.array([None]))
