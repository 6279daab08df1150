"""The result of every test."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, final

import numpy as np

from exponentiality._core import pair
from exponentiality._types import Flags

from .base_result import (
    Names,
    Reals,
    Result,
    WholeNumbers,
    brief,
    field,
    flattened,
    frozen,
    named,
    same,
    shaped,
)
from .bounds import ConfidenceInterval, Side
from .outcome import Outcome
from .rate_ratio import RateRatio
from .sequential import Calibration

# The keys of a pickle that have a value for each sample. `rounding` is stored as a place
# among the `ROUNDINGS`, and `departure` as a number among the departures, counted from 1.
_STORED_COLUMNS = (
    *("statistic", "pvalue", "nobs", "n_events", "scale", "pvalue_is_bound"),
    *("resolution", "rounding", "departure", "location", "imputed_intervals"),
)


class Description(NamedTuple):
    """What a test's result holds for the whole call."""

    method: str
    # The names of the rows of the column "components". Any further row was never tested.
    components: tuple[str, ...] = ()
    # The names that `departure` can have.
    departures: tuple[str, ...] = ()
    has_location: bool = False
    # A `RateRatio`, as it is stored.
    rate_ratio: tuple[Any, ...] | None = None
    # None if no sequential p-value has been validated.
    calibration: Calibration | None = None


class Items(NamedTuple):
    statistic: Reals
    pvalue: Reals


@final
class ExponentialityResult(Result, pair.Pair):
    """The outcome of a test of exponentiality.

    It is the tuple ``(statistic, pvalue)``, with further attributes. The numeric fields
    are NumPy scalars for one sample, read-only arrays for a batch, and Dask arrays for
    Dask input, all of which `compute` resolves in one run of the test. Equality compares
    the two items, arrays whole and with NaN equal to NaN. The tests make these objects;
    the constructor is not public.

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

    def __new__(cls, *items: Any) -> Any:
        # `dataclasses.asdict` and its like rebuild any named tuple from its items alone.
        return Items(*items) if items else object.__new__(cls)

    def _adopt(self, outcome: Outcome) -> None:
        if outcome.blocks:
            items = [outcome.blocks.map(name, ()) for name in self._fields]
        elif outcome.shape:
            items = [frozen(shaped(outcome.column(n), outcome.shape)) for n in self._fields]
        else:
            items = [outcome.columns["statistic"][0], outcome.columns["pvalue"][0]]
        pair.fill(self, items[0], items[1], outcome)

    @property
    def statistic(self) -> Reals:
        """The statistic in its published form, on the times as given.

        If rounded times leave it undefined, it is that of the imputed sample.
        """
        return self[0]

    @property
    def pvalue(self) -> Reals:
        """The p-value, or an upper bound on it where `pvalue_is_bound` is true."""
        return self[1]

    @field
    def nobs(self) -> WholeNumbers:
        """The number of observations that are not missing."""
        return self._outcome.column("nobs", np.int64)

    @field
    def n_events(self) -> WholeNumbers:
        """The number of failures among them."""
        # Without event flags, every unit failed.
        has_own = "n_events" in self._outcome.columns
        return self._outcome.column("n_events" if has_own else "nobs", np.int64)

    @field
    def scale(self) -> Reals:
        """The fitted mean life (MTBF): total time over failures; seconds for durations."""
        return self._outcome.column("scale")

    @field
    def pvalue_is_bound(self) -> np.bool_ | Flags:
        """True where the statistic lies beyond what the method resolves."""
        return self._outcome.column("pvalue_is_bound", bool)

    @field
    def departure(self) -> Names | None:
        """From `hazard_test` and `poisson_test`, the likeliest departure; else None.

        It is ``""`` where the p-value is NaN, and means little where that is large.
        """
        names = self._outcome.description.departures
        return named(names, self._outcome.column("departure")) if names else None

    @field
    def location(self) -> Any:
        """The time after which the rate differs, if the test looks for one; else None.

        From `changepoint_test` it is an age, in seconds for durations. From `trend_test`
        it is one of the arrivals, or the start of an interval, in their own type. It means
        little where the p-value is large.
        """
        outcome = self._outcome
        return outcome.column("location") if outcome.description.has_location else None

    @field
    def sequential_pvalue(self) -> Reals | None:
        """The p-value to use if the test is repeated as data comes in.

        For exponential lifetimes, it falls to 0.05 at some look with a chance of about 5%
        or less. That was calibrated by simulation, and only for the default method and
        tuning. It is None for any other, and for `pooled`, `equal_rates_test`,
        `residual_test` and a test with a `dispersion`.
        """
        if (calibration := self._outcome.description.calibration) is None:
            return None
        is_imputed = np.ravel(self.resolution) > 0
        is_imputed |= self._outcome.column("imputed_intervals", bool)
        pvalue, failures = np.ravel(self.pvalue), np.ravel(self.n_events)
        found: Reals = calibration.pvalues(pvalue, failures, is_imputed)
        return found

    @property
    def method(self) -> str:
        """How the p-values were obtained. With Dask, it is final once computed."""
        return str(self._outcome.description.method)

    @field
    def _component_values(self) -> Any:
        rows = len(self._outcome.description.components)
        return self._outcome.column("components", float, rows)

    @cached_property
    def components(self) -> Mapping[str, Reals] | None:
        """The parts of the verdict by name, or None if the test has none.

        From `hazard_test`, each kind of departure's share of the evidence. From
        `omnibus_test`, `poisson_test` and `residual_test`, each component's p-value.
        """
        if not (names := self._outcome.description.components):
            return None
        return MappingProxyType(dict(zip(names, self._component_values, strict=False)))

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side | None = None
    ) -> ConfidenceInterval[float]:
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
        if (ratio := self._outcome.description.rate_ratio) is None:
            raise ValueError(
                "Only `equal_rates_test` on two groups has a ratio of rates to bound. For "
                "the bounds of a mean, use `fit`."
            )
        return RateRatio.of(ratio).bounds(confidence_level, alternative)

    def _fields_by_name(self) -> dict[str, Any]:
        fields = self._asdict() | super()._fields_by_name()
        for name, part in (self.components or {}).items():
            what = "share" if name in self._outcome.description.departures else "pvalue"
            fields[f"{name.replace(' ', '_')}_{what}"] = part
        return fields

    def _asdict(self) -> dict[str, Reals]:
        return dict(zip(self._fields, self, strict=True))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple):
            return NotImplemented
        return len(other) == 2 and all(map(same, self, other))

    def __ne__(self, other: object) -> bool:
        return not self == other if isinstance(other, tuple) else NotImplemented

    def __hash__(self) -> int:
        if not isinstance(self.statistic, np.generic):
            return super().__hash__()
        return hash(tuple(None if np.isnan(item) else item for item in self))

    def __repr__(self) -> str:
        relation = "<=" if self.pvalue_is_bound is np.True_ else "="
        details = {"departure": self.departure, "location": self.location}
        shown = {k: v for k, v in details.items() if v is not None} or self.components
        parts = "".join(f", {name}={brief(part)}" for name, part in (shown or {}).items())
        return (
            f"ExponentialityResult(statistic={brief(self.statistic)}, "
            f"pvalue{relation}{brief(self.pvalue)}{parts}{self._shown_unit}, "
            f"method={self.method!r})"
        )

    def __getstate__(self) -> dict[str, Any]:
        outcome, description = self._outcome, self._outcome.description
        columns = {key: outcome.columns.get(key) for key in _STORED_COLUMNS}
        state = {k: shaped(v, outcome.shape) for k, v in columns.items() if v is not None}
        return state | {
            "statistic": self.statistic,
            "location": self.location,
            "method": description.method,
            "components": self.components and dict(self.components),
            "groups": outcome.groups,
            "named_unit": outcome.unit,
            "departures": description.departures,
            "rate_ratio": description.rate_ratio,
            "looks": description.calibration and tuple(description.calibration),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier formats lack some keys. Format 1, for one, allowed for no grid.
        shape, components = state["statistic"].shape, state.get("components") or {}
        stored = {key: state[key] for key in _STORED_COLUMNS if state.get(key) is not None}
        if components:
            stored["components"] = np.array(list(components.values()))
        description = Description(
            state["method"],
            tuple(components),
            state.get("departures", ()),
            "location" in stored,
            state.get("rate_ratio"),
            state.get("looks") and Calibration(*state["looks"]),
        )
        columns = {key: flattened(values, shape) for key, values in stored.items()}
        outcome = Outcome(columns["statistic"].size, columns, set(), shape=shape)
        outcome.groups, outcome.description = state.get("groups"), description
        outcome.unit = state.get("named_unit")
        self._adopt(outcome)


def one_verdict(**values: Any) -> Outcome:
    """Return the outcome of a test that has one verdict, with these as its columns."""
    return Outcome(1, {name: np.asarray(v)[..., None] for name, v in values.items()}, set())
