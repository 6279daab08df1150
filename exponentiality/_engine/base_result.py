"""What every result shares: immutable fields, a table, equality, pickling and Dask."""

import copyreg
import pickle
import sys
from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, ClassVar, ParamSpec, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._input.coercion import is_lazy
from exponentiality._input.shapes import Shape
from exponentiality._types import Floats, Integers

from .export import as_column, keys_as_column
from .outcome import Outcome

Reals: TypeAlias = np.float64 | Floats
WholeNumbers: TypeAlias = np.int64 | Integers
Names: TypeAlias = np.str_ | NDArray[np.str_]
_P = ParamSpec("_P")
_T = TypeVar("_T")


def shaped(values: Any, shape: Shape) -> Any:
    """Return a column with the samples in this shape, or the value of a lone sample."""
    return values.reshape(values.shape[:-1] + shape)[()]


def flattened(values: Any, shape: Shape) -> Any:
    """Undo `shaped`, for a value from a pickle."""
    if not hasattr(values, "reshape"):
        return np.array([values], object)
    return values.reshape(
        (*values.shape[: values.ndim - len(shape)], np.prod(shape, None, int))
    )


def frozen(values: Any) -> Any:
    """Return the values, which become read-only if they are an array."""
    if isinstance(values, np.ndarray):
        values.setflags(write=False)
    return values


def per_sample(method: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorate a result's method that returns a column, with the samples on its last axis.

    The caller gets it in the shape of the batch, and as a Dask array if the result is lazy.
    """

    compute: Callable[..., Any] = method

    @wraps(method)
    def in_shape(result: Any, *arguments: Any) -> Any:
        outcome = result._outcome
        if outcome.blocks:
            return outcome.blocks.map(method.__name__, arguments)
        values = compute(result, *arguments)
        return None if values is None else shaped(values, outcome.shape)

    return in_shape  # type: ignore[return-value]


class field(cached_property[_T]):
    """A read-only attribute with a value for each sample, and a column of `to_dict`."""

    def __init__(self, method: Callable[[Any], _T]) -> None:
        in_shape = per_sample(method)
        super().__init__(wraps(method)(lambda result: frozen(in_shape(result))))


class Result:
    """The base of every result. A subclass adds its fields, and the keys of its pickle."""

    _outcome: Outcome
    # The fields that the repr shows.
    _SHOWN: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _of(cls, outcome: Outcome) -> Self:
        result = object.__new__(cls)
        result._adopt(outcome)
        return result

    def _adopt(self, outcome: Outcome) -> None:
        self.__dict__["_outcome"] = outcome

    @field
    def resolution(self) -> Reals:
        """The step of the grid that the result allowed for, or 0."""
        return self._outcome.column("resolution")

    @field
    def rounding(self) -> Names:
        """The convention that was stated or found for that grid; ``""`` with no grid.

        It is ``"auto"`` where none was stated and the record cannot show it, as above a
        threshold. On a fine grid, the one that was found is only the likeliest.
        """
        on_a_grid = np.ravel(self.resolution) > 0
        return named(ROUNDINGS, (self._outcome.column("rounding") + 1) * on_a_grid)

    @property
    def groups(self) -> NDArray[Any] | None:
        """The keys of the groups in order, if the call had a `by`; else None."""
        groups: NDArray[Any] | None = frozen(self._outcome.groups)
        return groups

    @property
    def unit(self) -> str | None:
        """The unit of its times, if they came from `LifeData.from_dates`; else None."""
        return self._outcome.unit

    def _fields_by_name(self) -> dict[str, Any]:
        members = (item for kind in type(self).__mro__ for item in vars(kind).items())
        names = [name for name, member in members if isinstance(member, field)]
        found = {name: getattr(self, name) for name in names if not name.startswith("_")}
        return {name: value for name, value in found.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """Return columns for `pandas.DataFrame` or `polars.DataFrame`, a row a sample.

        Returns
        -------
        dict
            A flat copy of every field that has a value for each sample, after ``"group"``
            if there are groups. A test's `components` are named as ``"late_start_share"``
            or ``"gaps_pvalue"`` are.
        """
        return self._table(self._fields_by_name())

    def _table(self, fields: dict[str, Any]) -> dict[str, Any]:
        columns = {name: as_column(value) for name, value in fields.items()}
        if self.groups is None:
            return columns
        if not self._outcome.shape:
            # One verdict on all the groups stands in each of their rows.
            columns = {name: np.resize(v, len(self.groups)) for name, v in columns.items()}
        return {"group": keys_as_column(self.groups), **columns}

    def compute(self) -> Self:
        """Return the result with NumPy fields. For Dask input, this does the work."""
        if not self._outcome.blocks:
            return self
        computed: Self = sys.modules["dask"].compute(self)[0]
        return computed

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A result is immutable, so `{name}` cannot be set.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A result is immutable, so `{name}` cannot be deleted.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result) or type(other) is not type(self):
            return NotImplemented
        ours, theirs = (
            [each.groups, each.unit, *each._fields_by_name().values()]
            for each in (self, other)
        )
        return len(ours) == len(theirs) and all(map(same, ours, theirs))

    def __hash__(self) -> int:
        return hash(self._outcome.shape)

    def __repr__(self) -> str:
        shown = (f"{name}={brief(getattr(self, name))}" for name in self._SHOWN)
        return f"{type(self).__name__}({', '.join(shown)}{self._shown_unit})"

    @property
    def _shown_unit(self) -> str:
        return f", unit={self.unit!r}" if self.unit else ""

    def __reduce__(self) -> tuple[Any, ...]:
        if self._outcome.blocks:
            return self._of, (self._outcome,)
        # A pickle holds the public class name and a dict, so internals are free to change.
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    # Dask's protocol for collections. A lazy result stands for its array of blocks.
    def __dask_graph__(self) -> Any:
        return self._outcome.blocks and self._outcome.blocks.array.__dask_graph__()

    def __dask_keys__(self) -> Any:
        return self._outcome.blocks.array.__dask_keys__()

    def __dask_layers__(self) -> Any:
        return self._outcome.blocks.array.__dask_layers__()

    @property
    def __dask_optimize__(self) -> Any:
        return self._outcome.blocks and self._outcome.blocks.array.__dask_optimize__

    @property
    def __dask_scheduler__(self) -> Any:
        return self._outcome.blocks and self._outcome.blocks.array.__dask_scheduler__

    def __dask_postcompute__(self) -> Any:
        return self._outcome.blocks.postcompute()

    def __dask_postpersist__(self) -> Any:
        return self._outcome.blocks.rebuild, ()

    def __dask_tokenize__(self) -> Any:
        blocks = self._outcome.blocks
        return (blocks.array.name, blocks.shape) if blocks else pickle.dumps(self)


def named(names: tuple[str, ...], number: Floats) -> NDArray[np.str_]:
    """Return the names that have these numbers, counted from 1; ``""`` for 0 or NaN."""
    index = np.fmax(number, 0, out=np.empty(number.shape, np.intp), casting="unsafe")
    return np.array(["", *names]).take(index)


def same(ours: Any, theirs: Any) -> bool:
    """Return whether two fields are equal as wholes, with NaN equal to NaN."""
    if is_lazy(ours) or is_lazy(theirs):
        return getattr(ours, "name", 0) == getattr(theirs, "name", 1)
    if not isinstance(theirs, np.ndarray | np.generic):
        # An object such as `pytest.approx` has its own idea of equality.
        return bool(np.all(theirs == ours))
    can_be_nan = theirs.dtype.kind in "fmM" and np.asarray(ours).dtype.kind in "fmM"
    return np.array_equal(ours, theirs, equal_nan=can_be_nan)


def brief(value: Any) -> str:
    """Return a field as a repr shows it."""
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, np.floating | np.bool_):
        return f"{value:.6g}"
    if not getattr(value, "shape", ()):
        return str(value)
    if type(value) is np.ndarray and value.ndim == 1:
        return np.array2string(value, precision=4, threshold=4, edgeitems=2, separator=", ")
    return f"<array of shape {value.shape}>"
