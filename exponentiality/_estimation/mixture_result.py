"""The fitted mixture of exponentials, with the bounds of its means."""

from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._core.threads import ROW_COST, run_task
from exponentiality._engine.base_result import (
    Reals,
    WholeNumbers,
    field,
    frozen,
    per_sample,
)
from exponentiality._engine.bounds import ConfidenceInterval, Estimate, Side, tail_of
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._input.times import read_time_points
from exponentiality._types import Floats

from .mixture_bounds import log_rate_bounds
from .mixture_search import MAX_COMPONENTS, Model, Sample, Search

# The keys of a pickle that hold the column of the same name.
_STORED_COLUMNS = (
    *("n_components", "n_parameters", "n_events", "scales", "weights", "pvalues"),
    *("background", "never_failing", "origin", "log_likelihood", "resolution", "rounding"),
)
# The bounds of a sample pass over each of its rows some hundreds of times.
_BOUNDS_COST = 100 * ROW_COST


class Fitted(NamedTuple):
    """What the bounds of one sample need. Its ages are in this `unit` of time."""

    search: Search
    unit: float


@final
class MixtureFit(Estimate):
    """The mixture of exponentials that `fit_mixture` found. The constructor is not public.

    For one sample, `scales`, `weights` and `pvalues` have a value for each component. For a
    batch they have a last axis of four, padded with NaN. Times are in seconds for
    durations.
    """

    __module__ = "exponentiality"
    _SHOWN = "scales", "weights", "background"

    @field
    def n_components(self) -> WholeNumbers:
        """The number of exponentials, beside any background; 0 if there is no result."""
        return self._outcome.column("n_components", np.int64)

    @field
    def n_events(self) -> WholeNumbers:
        """The number of failures in the records."""
        return self._outcome.column("n_events", np.int64)

    @field
    def background(self) -> Reals:
        """The share with a rate of 0, which is 0 unless a background was asked for.

        In a window, it is the share of the sample that is spread evenly over it. Otherwise
        it is the share of all units that never fail.
        """
        return self._outcome.column("background")

    @field
    def log_likelihood(self) -> Reals:
        """The greatest log likelihood, on the scale of that of `fit`."""
        return self._outcome.column("log_likelihood")

    @field
    def _n_parameters(self) -> Reals:
        return self._outcome.column("n_parameters")

    @per_sample
    def _column(self, name: str, *rows: int) -> Any:
        return self._outcome.column(name, float, *rows)

    def _by_component(self, values: Any) -> Floats:
        """Move the components to the last axis. One sample needs no padding."""
        values = np.moveaxis(values, 0, -1)
        is_one = not (self._outcome.shape or self._outcome.blocks)
        found: Floats = frozen(values[: max(self.n_components, 1)] if is_one else values)
        return found

    @property
    def scales(self) -> Floats:
        """The components' mean lives, in ascending order."""
        return self._by_component(self._column("scales", MAX_COMPONENTS))

    @property
    def weights(self) -> Floats:
        """Their shares of all lifetimes, seen or not. They sum to 1."""
        return self._by_component(self._column("weights", MAX_COMPONENTS))

    @property
    def pvalues(self) -> Floats:
        """The p-values of 1 component against 2, of 2 against 3, and so on."""
        return self._by_component(self._column("pvalues", MAX_COMPONENTS))

    def _fields_by_name(self) -> dict[str, Any]:
        fields = super()._fields_by_name()
        for name in "scale", "weight", "pvalue":
            rows = self._column(f"{name}s", MAX_COMPONENTS)
            fields |= {f"{name}_{k + 1}": rows[k] for k in range(MAX_COMPONENTS)}
        return fields

    def _bounds_by_name(self, tail: float) -> dict[str, Any]:
        bounds = self._bounds(tail, "two-sided")
        return {f"scale_{k + 1}": bounds[:, k] for k in range(MAX_COMPONENTS)}

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side = "two-sided"
    ) -> ConfidenceInterval[Reals]:
        """Return bounds for each of the `scales`, from its profile likelihood.

        They take the number of components as known. A mean that the data do not pin down
        has a bound of 0 or infinity.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' gives lower bounds alone, and 'less' upper ones.

        Returns
        -------
        ConfidenceInterval
            A named tuple of `low` and `high`, each in the shape of `scales`.
        """
        low, high = self._bounds(tail_of(confidence_level, alternative), alternative)
        return ConfidenceInterval(self._by_component(low), self._by_component(high))

    @per_sample
    def _bounds(self, tail: float, alternative: Side) -> Any:
        fits, z_critical = self._outcome, -float(special.ndtri(tail))
        scales = fits.column("scales", float, MAX_COMPONENTS)
        bounds = 0 * scales + [[[0]], [[np.inf]]]

        def find(cancelled: bytearray) -> None:
            for (sample,), (search, unit) in fits.pieces:
                for row, side, unwanted in (0, 1, "less"), (1, -1, "greater"):
                    if alternative != unwanted:
                        log_rates = log_rate_bounds(search, side * z_critical, cancelled)
                        bounds[row, : log_rates.size, sample] = unit * np.exp(
                            -log_rates[::-1]
                        )

        rows = sum(len(search.samples[0][0].table) for _, (search, _) in fits.pieces)
        run_task(find, _BOUNDS_COST * rows)
        if z_critical > 0:
            # A mean that came from `fit` may lie between those of the conventions.
            np.minimum(bounds[0], scales, out=bounds[0])
            np.maximum(bounds[1], scales, out=bounds[1])
        return bounds

    def sf(self, t: ArrayLike) -> Reals:
        """Return the share of all lifetimes, seen or not, that exceed `t`.

        It includes a share that never fails. A flat background is not a lifetime, and is
        left out.

        Parameters
        ----------
        t : array_like
            Ages, with a unit if the times have one. They broadcast with the samples.

        Returns
        -------
        float or ndarray
        """
        never = self._column("never_failing")
        found: Reals = never + (1 - never) * sum(self._survivors(self._ages(t)))
        return found

    def pdf(self, t: ArrayLike) -> Reals:
        """Return the density of the lifetimes at `t`, which is the slope of `sf`, negated.

        Parameters
        ----------
        t : array_like
            As for `sf`.

        Returns
        -------
        float or ndarray
        """
        ages, scales = self._ages(t), self._column("scales", MAX_COMPONENTS)
        density = sum(
            each / np.where(np.isnan(scales[k]), 1, scales[k])
            for k, each in enumerate(self._survivors(ages))
        )
        found: Reals = (1 - self._column("never_failing")) * density * (ages >= 0)
        return found

    def _ages(self, t: ArrayLike) -> Any:
        times = read_time_points(t, "t", self._outcome.description, signed=True)
        return times - self._column("origin")

    def _survivors(self, ages: Any) -> list[Any]:
        """Return each component's weight that survives to these ages; 0 for the padding."""
        scales, weights = (
            self._column(name, MAX_COMPONENTS) for name in ("scales", "weights")
        )
        each = [
            weights[k] * np.exp(-np.maximum(ages, 0) / scales[k])
            for k in range(MAX_COMPONENTS)
        ]
        return [
            each[0],
            *(np.where(np.isnan(scales[k]), 0, each[k]) for k in range(1, MAX_COMPONENTS)),
        ]

    def __getstate__(self) -> dict[str, Any]:
        fits = self._outcome
        return {
            key: fits.columns[key] for key in _STORED_COLUMNS if key in fits.columns
        } | {
            "fits": [_stored(sample, *fitted) for (sample,), fitted in fits.pieces],
            "layout": fits.shape,
            "time_unit": fits.description,
            "named_unit": fits.unit,
            "groups": fits.groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        columns = {key: state[key] for key in _STORED_COLUMNS if key in state}
        count, pieces = int(np.prod(state["layout"])), list(map(_restored, state["fits"]))
        fits = Outcome(
            count, columns, set(), None, pieces, state["layout"], state["groups"]
        )
        fits.description, fits.unit = state["time_unit"], state.get("named_unit")
        self._adopt(fits)


def _stored(number: int, search: Search, unit: float) -> dict[str, Any]:
    """Return one sample's fit in the keys of a pickle."""
    readings = [
        [
            {
                "rows": sample.table,
                "start": sample.start,
                "limits": (sample.least, sample.most),
                "parameters": model.parameters,
                "value": model.value,
            }
            for sample, model in zip(*row, strict=True)
        ]
        for row in zip(search.samples, search.models, strict=True)
    ]
    return {"sample": number, "unit": unit, "readings": readings, "pvalues": search.pvalues}


def _restored(stored: dict[str, Any]) -> Piece:
    """Undo `_stored`."""
    readings = stored["readings"]
    samples = [
        [Sample(r["rows"], r["start"], r["limits"]) for r in row] for row in readings
    ]
    models = [[Model(r["parameters"], r["value"]) for r in row] for row in readings]
    search = Search(samples, models, stored["pvalues"])
    return Piece(np.array([stored["sample"]]), Fitted(search, stored["unit"]))
