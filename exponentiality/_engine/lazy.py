"""Tests on Dask arrays, one block at a time. Only a Dask input imports this module."""

import math
from dataclasses import replace
from itertools import product
from typing import Any

import dask.array
import numpy as np

from exponentiality._input.arguments import sample_axes
from exponentiality._input.columns import Columns, Recording, as_column
from exponentiality._input.observations import observe, refuse_endless_sample
from exponentiality._input.shapes import paired_shapes, refuse_unknown_chunks

from .batch import evaluate
from .request import Request
from .result import PER_SAMPLE, Fields, PendingMethod
from .source import Slices

_da: Any = dask.array
_COLUMN_TYPES = ["f8", "f8", "i8", "i8", "f8", "?", "f8", "f8"]


def evaluate_lazily(
    request: Request, given: Columns[Any], recording: Recording, axis: Any, keepdims: bool
) -> Fields:
    keys = tuple(given.present())
    names = [given.name_of(key) for key in keys]
    arrays = list(map(_as_dask, given.present().values(), keys, names))
    shapes, common = paired_shapes({n: a.shape for n, a in zip(names, arrays, strict=True)})
    arrays = [
        _broadcast(array.reshape(shape), common)
        for array, shape in zip(arrays, shapes.values(), strict=True)
    ]
    axes = sample_axes(axis, arrays[0].ndim)
    refuse_endless_sample(math.prod(arrays[0].shape[i] for i in axes))
    times = _whole_samples(arrays[0], axes)

    components = request.declaration.component_names
    columns = [*zip(PER_SAMPLE, _COLUMN_TYPES, strict=True), ("findings", "u1")]
    details = request.declaration.detail_fields
    dtype = np.dtype([*columns, *((name, "f8") for name in components + details)])
    records = _da.map_blocks(
        _BlockTest(request, keys, recording, axes, dtype),
        times,
        *(array.rechunk(times.chunks) for array in arrays[1:]),
        chunks=tuple((1,) if i in axes else c for i, c in enumerate(times.chunks)),
        dtype=dtype,
        meta=np.empty((0,) * times.ndim, dtype),
    )
    if not keepdims:
        records = records.squeeze(axes)
    expected = request.describe_method(len(keys) > 1, recording.step > 0, "high" in keys)
    return Fields(
        **{name: records[name] for name in PER_SAMPLE + details},
        method=PendingMethod.of(expected, _method_texts(request), records["findings"]),
        components={name: records[name] for name in components} or None,
        departures=request.declaration.departures,
    )


def _method_texts(request: Request) -> tuple[str, ...]:
    return tuple(request.describe_method(*f) for f in product((False, True), repeat=3))


def _as_dask(value: Any, key: str, name: str) -> Any:
    if isinstance(value, _da.Array):
        if value.dtype != object and key != "event":
            as_column(np.empty(0, value.dtype), key, name)
    else:
        data, masked = as_column(value, key, name)
        value = _da.from_array(data if masked is None else np.ma.array(data, mask=masked))
    refuse_unknown_chunks(value, name)
    return _da.atleast_1d(value)


def _broadcast(array: Any, shape: tuple[int, ...]) -> Any:
    if array.shape == shape:
        return array
    # Dask's own broadcasting drops masks.
    data, mask = _da.ma.getdata(array), _da.ma.getmaskarray(array)
    return _da.ma.masked_array(_da.broadcast_to(data, shape), _da.broadcast_to(mask, shape))


def _whole_samples(array: Any, axes: tuple[int, ...]) -> Any:
    """Rechunk so that no sample is split, keeping blocks near Dask's usual size."""
    if all(array.numblocks[i] == 1 for i in axes):
        return array
    sample_bytes = 8 * math.prod(array.shape[i] for i in axes)
    # Blocks stay as large as they were, so joining along the samples splits the batch.
    rows = max(math.prod(array.chunksize) * 8 // max(sample_bytes, 1), 1)
    chunks = dict.fromkeys(axes, -1)
    for i in reversed(range(array.ndim)):
        if i not in axes:
            chunks[i] = max(min(array.chunksize[i], rows), 1)
            rows = max(rows // chunks[i], 1)
    return array.rechunk(chunks)


class _BlockTest:
    # For a graph stored in format 1, which has neither.
    keys: tuple[str, ...] = ("time", "event")
    recording = Recording(0.0)

    def __init__(
        self,
        request: Request,
        keys: tuple[str, ...],
        recording: Recording,
        axes: tuple[int, ...],
        dtype: np.dtype[np.void],
    ) -> None:
        self.request, self.axes, self.dtype = request, axes, dtype
        self.keys, self.recording = keys, recording
        self.__name__ = f"{request.declaration.name}_test"

    def __call__(self, *blocks: Any, block_info: Any = None) -> Any:
        origin = tuple(start for start, _ in block_info[0]["array-location"])
        columns = Columns(**dict(zip(self.keys, blocks, strict=False)))
        observations = replace(observe(columns, self.recording), origin=origin)
        fields = evaluate(self.request, Slices(observations, self.axes, keepdims=True))
        records = np.empty(np.shape(fields.statistic), self.dtype)
        values: dict[str, Any] = fields._asdict() | (fields.components or {})
        values["findings"] = _method_texts(self.request).index(fields.method)
        for name in self.dtype.names or ():
            records[name] = values[name]
        return records
