"""The fitted mean, with its bounds."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from exponentiality._core.batch_portable import OF_THE_RATE
from exponentiality._engine.bounds import SIDES, Side, tail_of
from exponentiality._engine.life_tables import Fits
from exponentiality._engine.result import Reals, brief
from exponentiality._input import arguments
from exponentiality._input.times import read_time_points
from exponentiality._null import gamma
from exponentiality._null.law import from_tails
from exponentiality._types import Floats, Integers

from .estimates import Estimates
from .mean_tables import MeanTables, tables_of_formats_2_and_3
from .terms import Terms


class ScaleInterval(NamedTuple):
    """Confidence bounds for the mean lifetime."""

    low: Reals
    high: Reals


ScaleInterval.__module__ = "exponentiality"


class Fitted(NamedTuple):
    """Flat, with one value for each sample. Its times are multiplied by `scaling`."""

    failures: Integers
    # 1 if the lower bound allows for r + 1 failures, as under Type I censoring; else 0.
    time_censored: Floats
    # These two are NaN where there is no result.
    total_time: Floats
    scale: Floats
    scaling: Floats
    step: Floats
    # Its place among the `ROUNDINGS`.
    rounding: Floats
    # Of the samples with intervals or a grid, whose bounds are the likelihood ratio's.
    tables: MeanTables | None

    @classmethod
    def of(cls, terms: Terms) -> "Fitted":
        failures = np.fmax(terms.failures, 0.0)
        total = np.where(terms.total_time > 0, terms.total_time, np.nan)
        with np.errstate(divide="ignore", over="ignore"):
            scale = total / failures
        rounding, tables = np.zeros(scale.size), None
        if terms.tables.tables.size:
            tables = MeanTables.of(terms.tables.fit(OF_THE_RATE))
            owner = tables.owner[tables.chosen]
            scale[owner], total[owner] = tables.means, terms.total_time[owner]
            rounding[owner] = tables.fits.tables["rounding"][tables.chosen]
        counts, censored = failures.astype(np.int64), terms.time_censored
        return cls(
            counts, censored, total, scale, terms.scaling, terms.step, rounding, tables
        )

    def pvalues(self, claims: Floats, alternative: Side, against: float = 1) -> Floats:
        """Return the p-values of rows of claimed means. Of the further failure that
        `time_censored` allows for, this share counts `against` a longer mean."""
        r, more = self.failures, self.time_censored
        with np.errstate(all="ignore"):
            rates = np.clip(1 / (claims * self.scaling), 1e-290, 1e290)
            expected = self.total_time * rates
            greater = gamma.above(r + against * more, expected)
            less = gamma.below(r + (1 - against) * more, expected)
            less = np.where(r > 0, less, 1 + 0 * expected)
            for row in zip(rates, less, greater, strict=True) if self.tables else ():
                assert self.tables
                self.tables.put_pvalues(*row)
        return from_tails(less, greater, SIDES[alternative])


@final
class ExponentialFit(Estimates):
    """The exponential law that `fit` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, and arrays for a batch. Times are in
    seconds for durations.
    """

    __module__ = "exponentiality"
    __slots__ = ("_fitted", "_time_unit")
    _COLUMNS = "scale", "rate", "n_events", "total_time"

    def __init__(
        self,
        fitted: Fitted,
        layout: tuple[int, ...],
        time_unit: Any = None,
        groups: NDArray[Any] | None = None,
    ) -> None:
        super().__init__(layout, groups)
        self._fitted, self._time_unit = fitted, time_unit

    def _grids(self) -> tuple[Floats, Floats]:
        return self._fitted.step / self._fitted.scaling, self._fitted.rounding

    def _as_time(self, values: Floats) -> Reals:
        with np.errstate(over="ignore"):
            time: Reals = self._shaped(values / self._fitted.scaling)
        return time

    @property
    def scale(self) -> Reals:
        """The mean lifetime, by maximum likelihood; infinite if nothing failed."""
        return self._as_time(self._fitted.scale)

    @property
    def rate(self) -> Reals:
        """The failure rate, one over `scale`."""
        with np.errstate(divide="ignore"):
            return 1 / self.scale

    @property
    def n_events(self) -> np.int64 | Integers:
        """The number of failures in the records."""
        count: np.int64 | Integers = self._shaped(self._fitted.failures.copy())
        return count

    @property
    def total_time(self) -> Reals:
        """The time at risk of all units, as recorded; up to the start of any interval.

        For exact times, `scale` is this over `n_events`. On a grid it also allows for the
        rounding.
        """
        return self._as_time(self._fitted.total_time)

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side = "two-sided"
    ) -> ScaleInterval:
        """Return bounds for the mean lifetime.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' gives a lower bound alone, and 'less' an upper one.

        Returns
        -------
        ScaleInterval
            A named tuple of `low` and `high`.
        """
        return self._bounds(tail_of(confidence_level, alternative), alternative)

    def _bounds(self, tail: float, alternative: Side) -> ScaleInterval:
        fitted = self._fitted
        total, r = fitted.total_time, fitted.failures
        with np.errstate(all="ignore"):
            if alternative == "less":
                low = np.minimum(fitted.scale, 0)
            else:
                low = total / _by_count(
                    special.gammainccinv, r + fitted.time_censored, tail
                )
                if fitted.tables:
                    fitted.tables.put_bounds(tail, -1, low)
            if alternative == "greater":
                high = np.inf + fitted.scale
            else:
                high = total / _by_count(gamma.lower_quantile, r, tail)
                if fitted.tables:
                    fitted.tables.put_bounds(tail, 1, high)
            low, high = low / fitted.scaling, high / fitted.scaling
        return ScaleInterval(self._shaped(low), self._shaped(high))

    def pvalue(self, scale: ArrayLike, alternative: Side = "two-sided") -> Reals:
        """Test a claimed mean lifetime, taking the law to be exponential.

        Parameters
        ----------
        scale : array_like
            The claim, with a unit if the times have one. It broadcasts with the samples.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' is that the true mean is larger than the claim.

        Returns
        -------
        float or ndarray
            Below 1 - `confidence_level` exactly where the claim lies outside the bounds.
        """
        arguments.choice(alternative, "alternative", SIDES)
        fitted = self._fitted
        claims = read_time_points(scale, "scale", self._time_unit)
        if not ((claims > 0) & (claims < np.inf)).all():
            raise ValueError(f"`scale` must be positive and finite; got {scale!r}.")
        samples = np.arange(fitted.scaling.size).reshape(self._layout)
        try:
            claims, samples = np.broadcast_arrays(claims, samples)
        except ValueError:
            raise ValueError(
                f"`scale` of shape {claims.shape} does not broadcast with samples of shape "
                f"{self._layout}."
            ) from None
        # Each row has one claim for every sample.
        order = np.argsort(samples, axis=None, kind="stable")
        places = order.reshape(fitted.scaling.size, -1).T if order.size else order[:, None]
        pvalue = np.empty(claims.size)
        if order.size:
            pvalue[places] = fitted.pvalues(claims.ravel()[places], alternative)
        return pvalue.reshape(claims.shape)[()]

    def __repr__(self) -> str:
        return (
            f"ExponentialFit(scale={brief(self.scale)}, n_events={brief(self.n_events)}, "
            f"total_time={brief(self.total_time)})"
        )

    # A pickle holds the public class name and a dict, so internals are free to change.
    def __getstate__(self) -> dict[str, Any]:
        fitted = self._fitted
        return {
            "failures": fitted.failures,
            "time_censored": fitted.time_censored,
            "total_time": fitted.total_time,
            "scale": fitted.scale,
            "unit": fitted.scaling,
            "step": fitted.step,
            "rounding": fitted.rounding,
            "tables": fitted.tables and fitted.tables.fits.stored,
            "shape": self._layout,
            "time_unit": self._time_unit,
            "groups": self._groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "likelihood" in state:
            state = _from_formats_2_and_3(state)
        keys = (
            "failures",
            "time_censored",
            "total_time",
            "scale",
            "unit",
            "step",
            "rounding",
        )
        fits = state["tables"] and Fits.restored(state["tables"], OF_THE_RATE)
        fitted = Fitted._make((*map(state.get, keys), fits and MeanTables.of(fits)))
        ExponentialFit.__init__(
            self, fitted, state["shape"], state["time_unit"], state["groups"]
        )


def _from_formats_2_and_3(state: dict[str, Any]) -> dict[str, Any]:
    """Their total time was the fitted one. They do not hold their grids."""
    with np.errstate(divide="ignore"):
        scale = state["total_time"] / state["failures"]
    tables = tables_of_formats_2_and_3(state).stored if state["doubt"].size else None
    return state | {
        "time_censored": state["trailing"],
        "scale": scale,
        "step": np.zeros(scale.size),
        "rounding": np.zeros(scale.size),
        "tables": tables,
    }


def _by_count(
    quantile: Callable[..., Any], counts: NDArray[Any], tail: float
) -> Floats | float:
    """Of the gamma law, which is slow enough to find once for each count."""
    if counts.size == 1:
        return _at_count(quantile, counts.item(), tail)
    distinct, inverse = np.unique(counts, return_inverse=True)
    result: Floats = np.where(distinct > 0, quantile(distinct, tail), 0)[inverse]
    return result


@lru_cache(maxsize=1024)
def _at_count(quantile: Callable[..., Any], count: float, tail: float) -> float:
    return float(quantile(count, tail)) if count > 0 else 0.0
