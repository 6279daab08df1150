"""Runs a procedure on Dask arrays, a block at a time. Only Dask input imports this module.

Each block holds whole samples, and becomes the `Outcome` of those samples. A lazy result's
fields are read from those outcomes, and computing it puts them together.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import dask.array
import numpy as np

from exponentiality._input.arrivals import read_arrivals
from exponentiality._input.coercion import as_array, is_lazy
from exponentiality._input.columns import Columns, Recording, as_column
from exponentiality._input.counts import Counts, columns_of_counts, shapes_along
from exponentiality._input.life_data import LifeData, life_data_of, unpack
from exponentiality._input.shapes import Shape, paired_shapes, refuse_unknown_chunks

from .outcome import Diagnostics, Outcome
from .procedure import Procedure, R
from .source import Slices, broadcast_to_batch, layout_of

_da: Any = dask.array


def execute_lazily(
    procedure: Procedure[R],
    x: Any,
    event: Any,
    axis: Any,
    nan_policy: Any,
    keepdims: Any,
    workers: int,
    run: Callable[..., Any],
) -> R:
    """Return a result whose fields are Dask arrays. `run` is applied to each block."""
    columns, rebuild, expected = (_of_counts if isinstance(x, Counts) else _of_lifetimes)(
        x, event
    )
    first = next(iter(columns.values()))
    layout = layout_of(first.shape, axis, keepdims)
    axes = layout.axes
    chunks = _chunks_of_whole_samples(first, axes)
    reduced = tuple((1,) if i in axes else each for i, each in enumerate(chunks))
    arrays = {key: column.rechunk(chunks) for key, column in columns.items()}
    examples = [np.empty((0, 1), each.dtype) for each in arrays.values()]
    for name in procedure.per_sample_options:
        value = getattr(procedure, name)
        if is_lazy(value) or (not callable(value) and np.ndim(value)):
            option, example = _option_as_dask(value, name)
            examples.append(example)
            each = broadcast_to_batch(option, name, layout)
            arrays[name] = _da.expand_dims(each, axes).rechunk(reduced)

    task = _BlockTask(procedure, tuple(arrays), rebuild, nan_policy, workers, run)
    # A batch of no samples checks the options at once, and shows each field's type.
    empty = task(*examples, axes=(1,))
    array = _da.map_blocks(
        task,
        *arrays.values(),
        axes=axes,
        chunks=reduced,
        meta=np.empty((0,) * len(chunks), object),
        token=type(procedure).__name__,
    )
    blocks = Blocks(array, procedure, layout.shape, empty, expected | {"not_computed"})
    result: R = blocks.result()
    return result


# A function from the blocks of the columns, by key, to the arguments `x` and `event`.
_Rebuild: TypeAlias = Callable[[dict[str, Any]], tuple[Any, Any]]


def _of_lifetimes(x: Any, event: Any) -> tuple[dict[str, Any], _Rebuild, Diagnostics]:
    """Return the columns, how to rebuild a block, and the diagnostics that they imply."""
    given, recording = unpack(x, event)
    columns = _as_dask_arrays(given)
    stated = {
        "censored": len(columns.keys() - {"limit"}) > 1,
        "rounded": recording.step > 0,
    }
    stated["intervals"] = "high" in columns
    stated["truncated"] = "limit" in columns
    rebuild = partial(_as_lifetimes, recording if isinstance(x, LifeData) else None)
    return columns, rebuild, {name for name, holds in stated.items() if holds}


def _as_lifetimes(recording: Recording | None, blocks: dict[str, Any]) -> tuple[Any, Any]:
    """Return a LifeData with this recording; or without one, plain times and flags."""
    columns = Columns(**blocks)
    return columns[:2] if recording is None else (life_data_of(columns, recording), None)


def _of_counts(x: Counts, event: Any) -> tuple[dict[str, Any], _Rebuild, Diagnostics]:
    """Return the same as `_of_lifetimes`, for counts."""
    columns = columns_of_counts(x)
    if "time" in columns and not is_lazy(x.time):
        stream = read_arrivals(x.time, None, None, "time")
        if stream.clock.zone or stream.clock.unit or stream.clock.array.dtype == object:
            raise TypeError(
                "With Dask input, pass `time` as numbers or as NumPy's dates. Its blocks "
                "could not keep any time zone or unit."
            )
        columns["time"] = np.ma.array(
            stream.clock.array, mask=False if stream.masked is None else stream.masked
        )
    arrays = {name: _da.asanyarray(column) for name, column in columns.items()}
    shapes = shapes_along(x, {name: array.shape for name, array in arrays.items()})
    return _in_one_shape(arrays, *shapes), partial(_as_counts, event), set()


def _as_counts(event: Any, blocks: dict[str, Any]) -> tuple[Counts, Any]:
    return Counts(**blocks), event


def _as_dask_arrays(given: Columns[Any]) -> dict[str, Any]:
    """Return the columns that are present, as Dask arrays of one shape."""
    arrays = {}
    for key, value in given.present().items():
        if not isinstance(value, _da.Array):
            data, mask = as_column(value, key, given.name_of(key))
            value = _da.from_array(data if mask is None else np.ma.array(data, mask=mask))
        refuse_unknown_chunks(value, given.name_of(key))
        arrays[key] = _da.atleast_1d(value)
    shapes = paired_shapes({given.name_of(k): a.shape for k, a in arrays.items()})
    return _in_one_shape(arrays, *shapes)


def _in_one_shape(
    arrays: dict[str, Any], shapes: dict[str, Shape], common: Shape
) -> dict[str, Any]:
    """Return the arrays, each taken in the next of the `shapes`, and then broadcast."""
    pairs = zip(arrays.items(), shapes.values(), strict=True)
    return {key: _broadcast(array.reshape(shape), common) for (key, array), shape in pairs}


def _option_as_dask(value: Any, name: str) -> tuple[Any, Any]:
    """Return a per-sample option as a Dask array, and a stand-in for an empty batch."""
    if isinstance(value, _da.Array):
        refuse_unknown_chunks(value, name)
        return value, np.empty((0, 1), value.dtype)
    if type(value) not in (np.ndarray, list, tuple):
        raise TypeError(
            f"With Dask input, pass `{name}` as a list, a NumPy array or a Dask array. Its "
            "blocks could not keep any labels, time zone or unit."
        )
    array, masked = as_array(value, name)
    if masked is not None:
        raise ValueError(f"`{name}` must be finite, and not missing.")
    # Objects, such as dates, show their kind only by an example.
    return _da.from_array(array, -1), array.flat[0] if array.size else array


def _broadcast(array: Any, shape: Shape) -> Any:
    if array.shape == shape:
        return array
    # Dask's own broadcasting drops masks.
    data, mask = _da.ma.getdata(array), _da.ma.getmaskarray(array)
    return _da.ma.masked_array(_da.broadcast_to(data, shape), _da.broadcast_to(mask, shape))


def _chunks_of_whole_samples(array: Any, axes: tuple[int, ...]) -> Any:
    """Return chunks that split no sample, and are about as large as the array's."""
    if all(array.numblocks[i] == 1 for i in axes):
        return array.chunks
    wanted = tuple(-1 if i in axes else "auto" for i in range(array.ndim))
    limit = math.prod(array.chunksize)
    return _da.core.normalize_chunks(wanted, array.shape, limit, "u1", array.chunks)


@dataclass(frozen=True)
class _BlockTask:
    """Computes the outcome of one block of each column, and of each per-sample option."""

    procedure: Procedure[Any]
    keys: tuple[str, ...]
    rebuild: _Rebuild
    nan_policy: Any
    workers: int
    run: Callable[..., Any]

    def __call__(self, *blocks: Any, axes: tuple[int, ...], block_info: Any = None) -> Any:
        given = dict(zip(self.keys, blocks, strict=True))
        procedure = copy.copy(self.procedure)
        for name in given.keys() & procedure.per_sample_options:
            setattr(procedure, name, given.pop(name))
        observations = procedure.read(*self.rebuild(given))
        if block_info:
            observations.origin = tuple(i for i, _ in block_info[0]["array-location"])
        source = Slices(observations, axes, self.nan_policy, keepdims=True)
        return self.run(procedure, source, self.workers)._outcome


@dataclass(frozen=True)
class Blocks:
    """The outcomes of a call's blocks, which Dask has yet to compute."""

    # Each of its blocks is an `Outcome`. The axes of a sample have length one.
    array: Any
    procedure: Procedure[Any]
    # The shape of the result.
    shape: Shape
    empty: Outcome
    # The diagnostics that follow from the arguments alone, and "not_computed".
    expected: Diagnostics

    def result(self) -> Any:
        outcome = Outcome(self.array.size, {}, set(), shape=self.shape, blocks=self)
        outcome.description = self.procedure.describe(self.expected)
        return self.procedure.result_type._of(outcome)

    def map(self, name: str, arguments: tuple[Any, ...]) -> Any:
        """Return the field of this name, or the value of that method, as a Dask array."""
        kind = self.procedure.result_type
        if (empty := _read(self.empty, kind, name, arguments)) is None:
            return None
        leading = empty.shape[: -len(self.empty.shape)]
        values = self.array.map_blocks(
            _read,
            kind=kind,
            attribute=name,
            arguments=arguments,
            as_type=empty.dtype,
            new_axis=list(range(len(leading))),
            chunks=(*((n,) for n in leading), *self.array.chunks),
            meta=np.empty((0,) * (len(leading) + self.array.ndim), empty.dtype),
        )
        return values.reshape(leading + self.shape)

    def postcompute(self) -> tuple[Any, ...]:
        return _put_together, (self.procedure, self.array.chunks, self.shape)

    def rebuild(self, graph: Any, **options: Any) -> Any:
        rebuild, arguments = self.array.__dask_postpersist__()
        return replace(self, array=rebuild(graph, *arguments, **options)).result()


def _read(
    outcome: Outcome, kind: Any, attribute: str, arguments: Any, as_type: Any = None
) -> Any:
    value = getattr(kind._of(outcome), attribute)
    value = value(*arguments) if callable(value) else value
    if value is None:
        return None
    value = np.array(value)
    if as_type is None or value.dtype.kind not in "iu" or value.dtype == as_type:
        return value
    # A field of whole numbers that may be NaN in another block is a float in every block.
    if (value.astype(as_type).astype(value.dtype) != value).any():
        raise ValueError(
            f"`{attribute}` has integers that a float cannot hold. Compute the result "
            "first, and then read it."
        )
    return value.astype(as_type)


def _put_together(outcomes: Any, procedure: Procedure[R], chunks: Any, shape: Shape) -> R:
    count = math.prod(shape)
    whole = Outcome(count, {}, set(), shape=shape)
    places = np.arange(count).reshape([sum(each) for each in chunks])
    spans = _da.core.slices_from_chunks(chunks)
    for span, outcome in zip(spans, np.ravel(outcomes), strict=True):
        if outcome.count:
            whole.put(places[span].ravel(), outcome)
    whole.description = procedure.describe(whole.diagnostics)
    return procedure.result_type._of(whole)
