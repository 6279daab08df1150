"""Lets Dask compute, persist, delay and hash a result whole, although it is a tuple.

Dask takes any tuple for no more than its items, before it looks for its own protocols.
"""

import dataclasses
import sys
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any

from exponentiality._input.coercion import is_lazy


@dataclasses.dataclass
class Parts:
    """A collection as `dask.delayed` sees it, and the keywords that make it again."""

    _arrays: list[Any]
    _with_arrays: Callable[[Sequence[Any]], Any]


def _asked_by_delayed() -> bool:
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_globals.get("__name__") in ("dataclasses", "dask.base"):
        frame = frame.f_back
    return frame is not None and frame.f_globals.get("__name__") == "dask.delayed"


class _FieldsForDelayed:
    """`dask.delayed` fails on a collection that is a tuple, but rebuilds a dataclass.

    So that is what it is shown. To all others, the object is a collection and a tuple.
    """

    def __get__(self, instance: Any, owner: type) -> Any:
        if not _asked_by_delayed():
            raise AttributeError("__dataclass_fields__")
        return Parts.__dataclass_fields__


class Registering(type):
    """Enters the hash of a `DaskCollection` with Dask, which ignores a tuple's own.

    Dask may be imported after the object is made, and is too slow to import for this. So
    it is done at the last moment: as Dask looks the class up in its table.
    """

    def __hash__(cls) -> int:
        table = getattr(sys.modules.get("dask.base"), "normalize_token", None)
        if table is not None:
            table.register(DaskCollection, lambda each: table(each._identity()))
        return type.__hash__(cls)


class DaskCollection:
    """The protocol of a Dask collection, for an object that may hold several arrays.

    It must precede `tuple` among the bases of a class, whose metaclass is `Registering`.
    """

    __slots__ = ()
    __dataclass_fields__ = _FieldsForDelayed()

    @property
    def _arrays(self) -> list[Any]:
        raise NotImplementedError

    @property
    def _with_arrays(self) -> Callable[[Sequence[Any]], Any]:
        """A picklable function that makes the same object from other arrays."""
        raise NotImplementedError

    def _identity(self) -> list[Any]:
        """All that tells it from another."""
        raise NotImplementedError

    def __dask_graph__(self) -> Any:
        arrays = self._arrays
        if not is_lazy(arrays[0]) or _asked_by_delayed():
            return None
        graphs = [array.__dask_graph__() for array in arrays]
        return graphs[0].merge(*graphs)

    def __dask_keys__(self) -> list[Any]:
        return [array.__dask_keys__() for array in self._arrays]

    def __dask_layers__(self) -> tuple[str, ...]:
        return tuple(name for each in self._arrays for name in each.__dask_layers__())

    # The arrays' own, so that Dask will compute this together with them.
    @property
    def __dask_optimize__(self) -> Any:
        return self._arrays[0].__dask_optimize__

    @property
    def __dask_scheduler__(self) -> Any:
        return self._arrays[0].__dask_scheduler__

    def __dask_postcompute__(self) -> tuple[Any, tuple[Any, ...]]:
        steps = [array.__dask_postcompute__() for array in self._arrays]
        return _computed, (steps, self._with_arrays)

    def __dask_postpersist__(self) -> tuple[Any, tuple[Any, ...]]:
        steps = [array.__dask_postpersist__() for array in self._arrays]
        return _persisted, (steps, self._with_arrays)


def _computed(blocks: Any, steps: Any, make: Any) -> Any:
    pairs = zip(blocks, steps, strict=True)
    return make([join(each, *rest) for each, (join, rest) in pairs])


def _persisted(graph: Any, steps: Any, make: Any, **options: Any) -> Any:
    return make([rebuild(graph, *rest, **options) for rebuild, rest in steps])
