"""Lets Dask compute or persist all the fields of a lazy result together."""

from collections.abc import Callable, Sequence
from typing import Any

from exponentiality._input.coercion import is_lazy


class DaskCollection:
    """The protocol of a Dask collection, for an object that may hold several arrays."""

    __slots__ = ()

    def _arrays(self) -> list[Any]:
        raise NotImplementedError

    def _with_arrays(self) -> Callable[[Sequence[Any]], Any]:
        """A picklable function that makes the same object from other arrays."""
        raise NotImplementedError

    def __dask_graph__(self) -> Any:
        arrays = self._arrays()
        if not is_lazy(arrays[0]):
            return None
        graphs = [array.__dask_graph__() for array in arrays]
        return graphs[0].merge(*graphs)

    def __dask_keys__(self) -> list[Any]:
        return [array.__dask_keys__() for array in self._arrays()]

    def __dask_layers__(self) -> tuple[str, ...]:
        return tuple(name for each in self._arrays() for name in each.__dask_layers__())

    # The arrays' own, so that Dask will compute this together with them.
    @property
    def __dask_optimize__(self) -> Any:
        return self._arrays()[0].__dask_optimize__

    @property
    def __dask_scheduler__(self) -> Any:
        return self._arrays()[0].__dask_scheduler__

    def __dask_postcompute__(self) -> tuple[Any, tuple[Any, ...]]:
        steps = [array.__dask_postcompute__() for array in self._arrays()]
        return _computed, (steps, self._with_arrays())

    def __dask_postpersist__(self) -> tuple[Any, tuple[Any, ...]]:
        steps = [array.__dask_postpersist__() for array in self._arrays()]
        return _persisted, (steps, self._with_arrays())


def _computed(blocks: Any, steps: Any, make: Any) -> Any:
    pairs = zip(blocks, steps, strict=True)
    return make([join(each, *rest)[()] for each, (join, rest) in pairs])


def _persisted(graph: Any, steps: Any, make: Any, **options: Any) -> Any:
    return make([rebuild(graph, *rest, **options) for rebuild, rest in steps])
