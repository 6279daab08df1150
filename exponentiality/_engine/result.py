"""The result of every test."""

import copyreg
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias, cast, final

import numpy as np
from numpy.typing import NDArray

from exponentiality._core import pair
from exponentiality._core.batch_portable import ROUNDINGS
from exponentiality._input.coercion import is_lazy
from exponentiality._types import Flags, Floats, Integers

from .bounds import ConfidenceInterval, Side
from .collection import DaskCollection, Parts, Registering
from .rate_ratio import RateRatio

Reals: TypeAlias = np.float64 | Floats


class Fields(NamedTuple):
    statistic: Reals
    pvalue: Reals
    nobs: np.int64 | Integers
    n_events: np.int64 | Integers
    scale: Reals
    pvalue_is_bound: np.bool_ | Flags
    resolution: Reals
    # The place of its convention among the `ROUNDINGS`.
    rounding: Reals
    method: str
    components: dict[str, Reals] | None = None
    groups: NDArray[Any] | None = None
    # The number of each sample's departure among these names, from 1; or NaN.
    departure: Reals | None = None
    departures: tuple[str, ...] = ()
    # A real number, or from `trend_test` whatever the arrivals are.
    location: Any = None
    # A `RateRatio`, as it is stored.
    rate_ratio: tuple[Any, ...] | None = None


# The fields with one value for each sample, and those of them that `to_dict` gives.
PER_SAMPLE = Fields._fields[:8]
COLUMNS = PER_SAMPLE[:6]
# Those that only some tests have.
_DETAILS = "departure", "location"


class PendingMethod(str):
    """The `method` of a lazy result, before its data have been seen."""

    # The text for each set of findings, which are the bits of its index.
    texts: tuple[str, ...]
    # A lazy array of such indices.
    findings: Any

    @classmethod
    def of(cls, text: str, texts: tuple[str, ...], findings: Any) -> str:
        """The final text, if the findings have been computed."""
        if not is_lazy(findings):
            return texts[np.bitwise_or.reduce(findings, axis=None)]
        pending = cls(text)
        pending.texts, pending.findings = texts, findings
        return pending


class Items(NamedTuple):
    statistic: Reals
    pvalue: Reals


@final
class ExponentialityResult(DaskCollection, pair.Pair, metaclass=Registering):
    """The outcome of a test of exponentiality.

    It is the tuple ``(statistic, pvalue)``, with further attributes. The numeric fields
    are NumPy scalars for one sample, read-only arrays for a batch, and lazy arrays for
    Dask input, all of which ``dask.compute(result)`` resolves in one run of the test.
    Equality compares the two items, arrays whole and with NaN equal to NaN. The tests
    make these objects; the constructor is not public.

    Examples
    --------
    >>> import exponentiality as ex
    >>> result = ex.ndse_test(ex.datasets.load("air_conditioning").time)
    >>> result
    ExponentialityResult(statistic=-0.245478, pvalue=0.160073, method='exact')
    >>> statistic, pvalue = result
    >>> print(result.nobs, round(result.scale, 1))
    29 83.5
    """

    __module__ = "exponentiality"
    __match_args__ = _fields = ("statistic", "pvalue")
    _values: Fields

    def __new__(cls, *items: Any, **parts: Any) -> Any:
        if parts:
            given = Parts(**parts)
            return given._with_arrays(given._arrays)
        # `dataclasses.asdict` and its like rebuild any named tuple from its items alone.
        return Items(*items) if items else object.__new__(cls)

    @property
    def statistic(self) -> Reals:
        """The statistic in its published form, on the times as given.

        If rounded times leave it undefined, it is that of the spread sample.
        """
        return self._values.statistic

    @property
    def pvalue(self) -> Reals:
        """The p-value, or an upper bound on it where `pvalue_is_bound` is true."""
        return self._values.pvalue

    @property
    def nobs(self) -> np.int64 | Integers:
        """The number of observations that are not missing."""
        return self._values.nobs

    @property
    def n_events(self) -> np.int64 | Integers:
        """The number of failures among them."""
        return self._values.n_events

    @property
    def scale(self) -> Reals:
        """The fitted mean lifetime, total time over failures; seconds for durations."""
        return self._values.scale

    @property
    def pvalue_is_bound(self) -> np.bool_ | Flags:
        """True where the statistic lies beyond what the method resolves."""
        return self._values.pvalue_is_bound

    @property
    def resolution(self) -> Reals:
        """The step of the grid that the p-value allowed for, or 0."""
        return self._values.resolution

    @cached_property
    def rounding(self) -> np.str_ | NDArray[np.str_]:
        """The convention that was stated or found for that grid; ``""`` with no grid.

        It is ``"auto"`` where none was stated and the record cannot show it, as above a
        threshold. On a fine grid, the one that was found is only the likeliest.
        """
        return rounding_names(self._values.resolution, self._values.rounding)

    @property
    def method(self) -> str:
        """How the p-values were obtained. With Dask, it is final once computed."""
        return str(self._values.method)

    @property
    def components(self) -> Mapping[str, Reals] | None:
        """The parts of the verdict by name, or None if the test has none.

        From `hazard_test`, each kind of departure's share of the evidence. From
        `omnibus_test`, `poisson_test` and `residual_test`, each component's p-value.
        """
        components = self._values.components
        return None if components is None else MappingProxyType(components)

    @cached_property
    def departure(self) -> np.str_ | NDArray[np.str_] | None:
        """From `hazard_test` and `poisson_test`, the likeliest departure; else None.

        It is ``""`` where the p-value is NaN, and means little where that is large.
        """
        number: Any = self._values.departure
        if number is None:
            return None
        return _named(np.array(["", *self._values.departures]), number)

    @property
    def location(self) -> Any:
        """The time after which the rate differs, if the test looks for one; else None.

        From `changepoint_test` it is an age, in seconds for durations. From `trend_test`
        it is one of the arrivals, in their own type. It means little where the p-value is
        large.
        """
        return self._values.location

    @property
    def groups(self) -> NDArray[Any] | None:
        """From `grouped` and `equal_rates_test`, the groups' keys in order; else None."""
        return self._values.groups

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side | None = None
    ) -> ConfidenceInterval:
        """From `equal_rates_test` on two groups, bound the first rate over the second.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' gives a lower bound alone, and 'less' an upper one. The default is
            that of the test, so the bounds exclude 1 exactly where it rejects.

        Returns
        -------
        ConfidenceInterval
            A named tuple of `low` and `high`.
        """
        if self._values.rate_ratio is None:
            raise ValueError(
                "Only `equal_rates_test` on two groups has a ratio of rates to bound. For "
                "the bounds of a mean, use `fit`."
            )
        return RateRatio.of(self._values.rate_ratio).bounds(confidence_level, alternative)

    def to_dict(self) -> dict[str, Any]:
        """Return columns for `pandas.DataFrame` or `polars.DataFrame`, a row a sample.

        Returns
        -------
        dict
            A flat copy of each numeric field but `resolution`, after ``"group"`` if there
            are groups. `hazard_test` adds ``"departure"`` and a column for each share of
            the evidence, such as ``"late_start_share"``. Other components add
            ``"<name>_pvalue"``, and a test that finds a change adds ``"location"``.
        """
        columns = {name: getattr(self, name) for name in COLUMNS + self._details}
        for name, part in (self.components or {}).items():
            what = "share" if name in self._values.departures else "pvalue"
            columns[f"{name.replace(' ', '_')}_{what}"] = part
        columns = {name: _as_column(column) for name, column in columns.items()}
        if self.groups is None:
            return columns
        if not self.statistic.shape:
            # One verdict on all the groups stands in each of their rows.
            columns = {name: np.resize(v, len(self.groups)) for name, v in columns.items()}
        return {"group": keys_as_column(self.groups), **columns}

    @property
    def _details(self) -> tuple[str, ...]:
        return tuple(name for name in _DETAILS if getattr(self._values, name) is not None)

    @property
    def _arrays(self) -> list[Any]:
        method = self._values.method
        findings = [method.findings] if isinstance(method, PendingMethod) else []
        components = (self.components or {}).values()
        fields = (getattr(self._values, name) for name in PER_SAMPLE + self._details)
        return [*fields, *components, *findings]

    @property
    def _with_arrays(self) -> Callable[[Sequence[Any]], Any]:
        texts = getattr(self._values.method, "texts", ())
        names = self._details, tuple(self.components or ()), self._values.departures
        return partial(_from_arrays, self.method, texts, *names)

    def _identity(self) -> list[Any]:
        groups: Any = self.groups
        if groups is not None and groups.dtype == object:
            # Dask would join the strings, and so lose where each ends.
            groups = groups.tolist()
        return [__name__, self.method, list(self.components or ()), groups, *self._arrays]

    def _asdict(self) -> dict[str, Reals]:
        return dict(zip(self._fields, self, strict=True))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A result is immutable, so `{name}` cannot be set.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A result is immutable, so `{name}` cannot be deleted.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple):
            return NotImplemented
        return len(other) == 2 and all(map(_same, self, other))

    def __ne__(self, other: object) -> bool:
        return not self == other if isinstance(other, tuple) else NotImplemented

    def __hash__(self) -> int:
        if self.statistic.shape or not isinstance(self.statistic, np.generic):
            return hash(self.statistic.shape)
        return hash(tuple(None if np.isnan(item) else item for item in self))

    def __repr__(self) -> str:
        relation = "<=" if self.pvalue_is_bound is np.True_ else "="
        shown = {name: getattr(self, name) for name in self._details} or self.components
        parts = "".join(f", {name}={brief(part)}" for name, part in (shown or {}).items())
        return (
            f"ExponentialityResult(statistic={brief(self.statistic)}, "
            f"pvalue{relation}{brief(self.pvalue)}{parts}, method={self.method!r})"
        )

    # A pickle holds the public class name and a dict, so internals are free to change.
    def __reduce__(self) -> tuple[Any, ...]:
        state = self._values._asdict() | {"method": self.method}
        return copyreg.__newobj__, (type(self),), state  # type: ignore[attr-defined]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 has no resolution, as its p-values allowed for none. Formats 1 to 3 do
        # not say which convention was found.
        statistic: Any = state["statistic"]
        zeros = np.zeros_like(statistic)[()]
        state = {"resolution": zeros, "rounding": zeros} | state
        pair.fill(self, read_only(Fields(**state)))


def result_of(fields: Fields) -> ExponentialityResult:
    return pair.build(ExponentialityResult, fields)


def _from_arrays(
    method: str,
    texts: tuple[str, ...],
    details: tuple[str, ...],
    names: tuple[str, ...],
    departures: tuple[str, ...],
    arrays: Sequence[Any],
) -> ExponentialityResult:
    arrays = [array if is_lazy(array) else array[()] for array in arrays]
    if texts:
        method = PendingMethod.of(method, texts, arrays.pop())
    fields = dict(zip(PER_SAMPLE + details, arrays, strict=False))
    components = dict(zip(names, arrays[len(fields) :], strict=True)) or None
    fields |= {"components": components, "departures": departures}
    return result_of(read_only(Fields(**fields, method=method)))


def rounding_names(resolution: Any, rounding: Any) -> np.str_ | NDArray[np.str_]:
    """Return the names of these places among the `ROUNDINGS`, where there is a grid."""
    return _named(np.array(["", *ROUNDINGS]), (rounding + 1) * (resolution > 0))


def _named(names: NDArray[np.str_], number: Any) -> np.str_ | NDArray[np.str_]:
    if is_lazy(number):
        number = number.map_blocks(partial(_named, names), meta=names[:0])
        return cast("NDArray[np.str_]", number)
    index = np.fmax(number, 0, out=np.empty(number.shape, np.intp), casting="unsafe")
    named: Any = names.take(index)
    if isinstance(named, np.ndarray):
        named.flags.writeable = False
    return cast("np.str_ | NDArray[np.str_]", named)


def _same(ours: Any, theirs: Any) -> bool:
    if is_lazy(ours) or is_lazy(theirs):
        return getattr(ours, "name", 0) == getattr(theirs, "name", 1)
    if not isinstance(theirs, np.ndarray | np.generic):
        # An object such as `pytest.approx` has its own idea of equality.
        return bool(np.all(theirs == ours))
    return np.array_equal(ours, theirs, equal_nan=theirs.dtype.kind == "f")


def read_only(fields: Fields) -> Fields:
    for value in *fields, *(fields.components or {}).values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    return fields


def _as_column(field: Any) -> Any:
    """Polars infers a type from a list of dates, but not from an array of them."""
    column = (field if hasattr(field, "flatten") else np.array([field])).flatten()
    return column.tolist() if column.dtype == object else column


def keys_as_column(keys: NDArray[Any]) -> Any:
    if keys.dtype != object:
        return keys.copy()
    # Polars infers a type from a list, but not from an array of objects. From a list with
    # a missing key, though, pandas infers floats, which would merge long integers.
    listed = keys.tolist()
    long = any(isinstance(key, int) and abs(key) > 2**53 for key in listed)
    return keys.copy() if long and listed[-1] is None else listed


def brief(value: Any) -> str:
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, np.floating | np.bool_):
        return f"{value:.6g}"
    if not getattr(value, "shape", ()):
        return str(value)
    if type(value) is np.ndarray and value.ndim == 1:
        return np.array2string(value, precision=4, threshold=4, edgeitems=2, separator=", ")
    return f"<array of shape {value.shape}>"
