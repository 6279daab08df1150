"""Runs a procedure on Dask arrays, a block at a time. Only Dask input imports this module.

Each block holds whole samples, and becomes the `Outcome` of those samples. A lazy result's
fields are read from those outcomes, and computing it puts them together.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np

from exponentiality._input.coercion import as_array, is_lazy
from exponentiality._input.columns import Columns, Recording, as_column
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
    given, recording = unpack(x, event)
    columns = _as_dask_arrays(given)
    layout = layout_of(columns["time"].shape, axis, keepdims)
    axes = layout.axes
    chunks = _chunks_of_whole_samples(columns["time"], axes)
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

    recorded = recording if isinstance(x, LifeData) else None
    task = _BlockTask(procedure, tuple(arrays), recorded, nan_policy, workers, run)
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
    stated = {"censored": len(columns) > 1, "rounded": recording.step > 0}
    expected = {name for name, holds in stated.items() if holds}
    expected |= {"intervals"} if "high" in columns else set()
    result: R = Blocks(array, procedure, layout.shape, empty, expected).result()
    return result


def _as_dask_arrays(given: Columns[Any]) -> dict[str, Any]:
    """Return the columns that are present, as Dask arrays of one shape."""
    arrays = {}
    for key, value in given.present().items():
        if not isinstance(value, _da.Array):
            data, mask = as_column(value, key, given.name_of(key))
            value = _da.from_array(data if mask is None else np.ma.array(data, mask=mask))
        refuse_unknown_chunks(value, given.name_of(key))
        arrays[key] = _da.atleast_1d(value)
    shapes, common = paired_shapes({given.name_of(k): a.shape for k, a in arrays.items()})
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
    # None if the caller passed plain arrays, and not a LifeData.
    recording: Recording | None
    nan_policy: Any
    workers: int
    run: Callable[..., Any]

    def __call__(self, *blocks: Any, axes: tuple[int, ...], block_info: Any = None) -> Any:
        given = dict(zip(self.keys, blocks, strict=True))
        procedure = copy.copy(self.procedure)
        for name in given.keys() & procedure.per_sample_options:
            setattr(procedure, name, given.pop(name))
        columns = Columns(**given)
        if self.recording is None:
            observations = procedure.read(columns.time, columns.event)
        else:
            observations = procedure.read(life_data_of(columns, self.recording), None)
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
    # The diagnostics that follow from the arguments alone.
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
