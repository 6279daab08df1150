"""The fitted mean, with its bounds."""

import math
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._core.batch_portable import ESTIMATE_RATE
from exponentiality._engine.base_result import (
    Reals,
    WholeNumbers,
    field,
    per_sample,
    shaped,
)
from exponentiality._engine.bounds import SIDES, ConfidenceInterval, Estimate, Side, tail_of
from exponentiality._engine.life_tables import Fits
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._input import arguments
from exponentiality._input.times import read_time_points
from exponentiality._types import Floats

from .mean import log_likelihoods, mean_bounds, mean_pvalues, pieces_of
from .mean_sequential import sequential_bounds, sequential_pvalues
from .mean_tables import MeanTables, tables_of_formats_2_and_3
from .mean_windows import MeanWindows

# The column that each key of a pickle holds.
_STORED_COLUMNS = {
    "failures": "failures",
    "time_censored": "time_censored",
    "total_time": "total_time",
    "scale": "scale",
    "unit": "scaling",
    "step": "step",
    "rounding": "rounding",
    "threshold": "threshold",
    "constant": "constant",
}


class MeanFit(Estimate):
    """A result whose outcome is that of `fit_means`."""

    _n_parameters = 1

    def _in_own_unit(self, column: str) -> Floats:
        with np.errstate(over="ignore"):
            times: Floats = self._outcome.column(column) / self._outcome.column("scaling")
        return times

    @field
    def scale(self) -> Reals:
        """The mean life (MTBF), by maximum likelihood; infinite at a rate of 0."""
        return self._in_own_unit("scale")

    @field
    def rate(self) -> Reals:
        """The failure rate, one over `scale`."""
        with np.errstate(divide="ignore"):
            return 1 / np.ravel(self.scale)

    @field
    def resolution(self) -> Reals:
        """The step of the grid that the fit allowed for, or 0."""
        return np.fmax(self._in_own_unit("step"), 0)

    @field
    def log_likelihood(self) -> Reals:
        """The greatest log likelihood, on the scale of SciPy and lifelines.

        A failure on a grid counts as the mean density in its step. Counts have that of
        their Poisson laws.
        """
        return log_likelihoods(self._outcome)

    @per_sample
    def _bounds(self, tail: float, alternative: Side) -> Any:
        return mean_bounds(self._outcome, tail, alternative)


@final
class ExponentialFit(MeanFit):
    """The exponential law that `fit` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, read-only arrays for a batch, and Dask
    arrays for Dask input. Times are in seconds for durations.
    """

    __module__ = "exponentiality"
    _SHOWN = "scale", "n_events", "total_time"

    @field
    def n_events(self) -> WholeNumbers:
        """The number of failures in the records."""
        return self._outcome.column("failures", np.int64)

    @field
    def total_time(self) -> Reals:
        """The total time on test, as recorded; up to the start of any interval.

        For exact times, `scale` is this over `n_events`. On a grid it also allows for the
        rounding.
        """
        return self._in_own_unit("total_time")

    @property
    def distribution(self) -> Any:
        """The law of the lifetimes, seen or not, as a frozen `scipy.stats.expon`.

        It starts at any threshold.
        """
        start = shaped(self._outcome.column("threshold"), self._outcome.shape)
        return self._scipy_distribution("expon", loc=start, scale=self.scale)

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        alternative: Side = "two-sided",
        *,
        sequential: bool = False,
    ) -> ConfidenceInterval[Reals]:
        """Return bounds for the mean life (MTBF).

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' gives a lower bound alone, and 'less' an upper one.
        sequential : bool, optional
            If true, the level holds for all looks at once, however often the bounds are
            found again as data comes in (a confidence sequence). They are then wider.

        Returns
        -------
        ConfidenceInterval
            A named tuple of `low` and `high`.
        """
        if not arguments.flag(sequential, "sequential"):
            return super().confidence_interval(confidence_level, alternative)
        tail = tail_of(confidence_level, alternative)
        return ConfidenceInterval(*self._sequential_bounds(tail, alternative))

    @per_sample
    def _sequential_bounds(self, tail: float, alternative: Side) -> Any:
        return sequential_bounds(self._outcome, tail, alternative)

    def pvalue(
        self, scale: ArrayLike, alternative: Side = "two-sided", *, sequential: bool = False
    ) -> Reals:
        """Test a claimed mean lifetime, taking the law to be exponential.

        Parameters
        ----------
        scale : array_like
            The claim, with a unit if the times have one. It broadcasts with the samples.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' is that the true mean is larger than the claim.
        sequential : bool, optional
            If true, the p-value stays valid when the claim is tested again as data comes
            in, and the trial stops once it is shown.

        Returns
        -------
        float or ndarray
            Below 1 - `confidence_level` exactly where the claim lies outside the bounds.
        """
        arguments.choice(alternative, "alternative", SIDES)
        fits, sequential = self._outcome, arguments.flag(sequential, "sequential")
        claims = read_time_points(scale, "scale", fits.description)
        if not ((claims > 0) & (claims < np.inf)).all():
            raise ValueError(f"`scale` must be positive and finite; got {scale!r}.")
        if not claims.ndim:
            return self._pvalue_of(float(claims), alternative, sequential)
        if fits.blocks:
            raise TypeError("A lazy fit tests one claim; call `compute()` to test several.")
        try:
            samples = np.arange(fits.count).reshape(fits.shape)
            claims, samples = np.broadcast_arrays(claims, samples)
        except ValueError:
            raise ValueError(
                f"`scale` of shape {claims.shape} does not broadcast with samples of shape "
                f"{fits.shape}."
            ) from None
        pvalue = np.empty(claims.shape)
        if claims.size:
            # Each row has one claim for every sample.
            places = np.argsort(samples, axis=None, kind="stable").reshape(fits.count, -1).T
            test = sequential_pvalues if sequential else mean_pvalues
            pvalue.ravel()[places] = test(fits, claims.ravel()[places], alternative)
        return pvalue

    @per_sample
    def _pvalue_of(self, claim: float, alternative: Side, sequential: bool) -> Reals:
        test = sequential_pvalues if sequential else mean_pvalues
        return test(self._outcome, np.array([[claim]]), alternative).ravel()

    def __getstate__(self) -> dict[str, Any]:
        fits = self._outcome
        held = (each for each in _STORED_COLUMNS.items() if each[1] in fits.columns)
        return {key: fits.columns[name] for key, name in held} | {
            "tables": [
                (at, tables.fits.stored) for at, tables in pieces_of(fits, MeanTables)
            ],
            "windows": [(at, each.stored) for at, each in pieces_of(fits, MeanWindows)],
            "shape": fits.shape,
            "time_unit": fits.description,
            "named_unit": fits.unit,
            "groups": fits.groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "likelihood" in state:
            state = _from_formats_2_and_3(state)
        columns = {
            name: state[key] for key, name in _STORED_COLUMNS.items() if key in state
        }
        pieces = [
            Piece(samples, MeanTables.of(Fits.restored(stored, ESTIMATE_RATE)))
            for samples, stored in state["tables"]
        ]
        pieces += [
            Piece(at, MeanWindows.restored(each)) for at, each in state.get("windows", ())
        ]
        fits = Outcome(
            math.prod(state["shape"]), columns, set(), None, pieces, state["shape"]
        )
        fits.groups, fits.description = state["groups"], state["time_unit"]
        fits.unit = state.get("named_unit")
        self._adopt(fits)


def _from_formats_2_and_3(state: dict[str, Any]) -> dict[str, Any]:
    """Return an earlier state, whose total time was the fitted one, in today's keys."""
    with np.errstate(divide="ignore"):
        scale = state["total_time"] / state["failures"]
    tables = []
    if state["doubt"].size:
        fits = tables_of_formats_2_and_3(state)
        tables.append((fits.tables["sample"].astype(np.int64), fits.stored))
    return state | {"time_censored": state["trailing"], "scale": scale, "tables": tables}
