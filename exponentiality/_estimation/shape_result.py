"""The fitted Weibull shape, with its bounds."""

from collections.abc import Callable, Sequence
from typing import Any, final

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_SHAPE, SHAPE_RANGE, SMALLEST_P
from exponentiality._core.threads import ROW_COST, halt_if, run_task
from exponentiality._engine.base_result import (
    Reals,
    WholeNumbers,
    field,
    per_sample,
    shaped,
)
from exponentiality._engine.bounds import SIDES, Estimate, Side
from exponentiality._engine.interval_rows import IntervalRows
from exponentiality._engine.life_tables import Fits, reduced_critical_value, with_deficit
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.source import Part
from exponentiality._input import arguments
from exponentiality._input.columns import Rows
from exponentiality._null.law import from_tails
from exponentiality._types import Floats, Integers

from .shape_conventions import DEVIANCE_TOLERANCE, ShapeFit
from .shape_profile import Profiles, TableProfiles

_STORED_ROWS = "times", "failed", "entry", "units", "high", "limit"


def likeliest(fits: Sequence[Piece], count: int) -> dict[str, Floats]:
    """Return the columns of each sample's best fit, and its profiles' greatest "value"."""
    shape, scale, log_likelihood = np.full((3, count), np.nan)
    rounding, best_merit = np.zeros(count), np.full(count, -np.inf)
    for samples, fit in fits:
        fitted = fit.profiles
        log_likelihood[samples] = np.fmax(log_likelihood[samples], fitted.value)
        merit = 2 * fitted.value - DEVIANCE_TOLERANCE * fit.one_sided
        is_better = merit > best_merit[samples]
        at, beyond = samples[is_better], fitted.beyond[is_better]
        best_merit[at], rounding[at] = merit[is_better], fit.rounding[is_better]
        with np.errstate(all="ignore"):
            limit = np.where(beyond < 0, 0, np.inf)
            shape[at] = np.where(beyond == 0, fitted.shape[is_better], limit)
            scale[at] = np.where(beyond == 0, np.exp(fit.log_scale[is_better]), np.nan)
    columns = {"shape": shape, "scale": scale, "rounding": rounding}
    return columns | {"value": log_likelihood}


@final
class WeibullFit(Estimate):
    """The Weibull law that `weibull_shape` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, read-only arrays for a batch, and Dask
    arrays for Dask input.
    """

    __module__ = "exponentiality"
    _SHOWN = "shape", "scale", "n_events"
    _n_parameters = 2
    _BOUNDED = "shape"

    @field
    def shape(self) -> Reals:
        """The estimated shape: above 1 for a rising failure rate, below for a falling one.

        It is 0 or infinite where the likelihood only levels off, as it may for a few
        failures in intervals or after late entries. One of its bounds is then still of use.
        """
        return self._outcome.column("shape")

    @field
    def scale(self) -> Reals:
        """The characteristic life, by which 63.2% have failed; in seconds for durations.

        It is NaN where the shape is 0 or infinite. Under right truncation it is infinite if
        the window shows no sign of the density's turning down.
        """
        return self._outcome.column("scale")

    @field
    def n_events(self) -> WholeNumbers:
        """The number of failures."""
        return self._outcome.column("n_events", np.int64)

    @field
    def log_likelihood(self) -> Reals:
        """The greatest log likelihood, on the scale of that of `fit`."""
        value = np.full(self._outcome.count, np.nan)
        with np.errstate(all="ignore"):
            for samples, fit in self._outcome.pieces:
                value[samples] = np.fmax(value[samples], fit.log_likelihoods())
        return value

    @property
    def distribution(self) -> Any:
        """The law of the lifetimes, seen or not, as a frozen `scipy.stats.weibull_min`.

        It starts at age 0, or at a negative threshold.
        """
        start = shaped(self._outcome.column("origin"), self._outcome.shape)
        return self._scipy_distribution(
            "weibull_min", self.shape, loc=start, scale=self.scale
        )

    def _least(self, pair_of: Callable[[Piece, Floats, bytearray], list[Floats]]) -> Floats:
        """Return two rows, with the least that `pair_of` gives over a sample's fits.

        It gets a fit, and its deviance from the best beyond the tolerance.
        """
        least = np.full((2, self._outcome.count), np.nan)

        def find(cancelled: bytearray) -> None:
            best = self._outcome.column("value")
            for samples, fit in self._outcome.pieces:
                with np.errstate(all="ignore"):
                    behind = 2 * (best[samples] - fit.profiles.value)
                    deficit = np.maximum(behind - DEVIANCE_TOLERANCE, 0)
                    pair = pair_of(Piece(samples, fit), deficit, cancelled)
                least[:, samples] = np.fmin(least[:, samples], pair)
                halt_if(cancelled)

        widths = (fit.profiles.width for _, fit in self._outcome.pieces)
        run_task(find, ROW_COST * max(widths, default=0))
        return least

    @per_sample
    def _bounds(self, tail: Floats | float, alternative: Side) -> Any:
        z_critical = np.broadcast_to(-special.ndtri(tail), self._outcome.count)
        # A side that is not wanted has a NaN target, and so is not searched.
        below = np.nan if alternative == "less" else -1
        above = np.nan if alternative == "greater" else 1

        def bounds(fit: Piece, deficit: Floats, cancelled: bytearray) -> list[Floats]:
            z = reduced_critical_value(z_critical[fit.samples], deficit)
            low, high = fit.value.profiles.bounds([below * z, above * z], cancelled)
            return [low, -high]

        found = self._least(bounds) * [[1], [-1]]
        if alternative != "two-sided":
            row, limit = (0, 0.0) if alternative == "less" else (1, np.inf)
            has_no_fit = np.isnan(self._outcome.column("value"))
            found[row] = np.where(has_no_fit, np.nan, limit)
        return found

    def equivalence(self, margin: float) -> Reals:
        """Test whether the shape is near enough to 1, that of an exponential law.

        This speaks of Weibull departures only. A failure rate with a hump, a dead time or
        a heavy tail can have a fitted shape of 1.

        Parameters
        ----------
        margin : float
            Above 1. With 1.1, the shapes from 1 / 1.1 to 1.1 are near enough.

        Returns
        -------
        float or ndarray
            A p-value; a small one shows that ``1 / margin < shape < margin``. It is the
            larger of the one-sided p-values at those two. So it is below 0.05 where the
            90% bounds lie between them.
        """
        margin = min(arguments.above(margin, "margin", 1), 1 / SHAPE_RANGE[0])
        pvalue: Reals = self._pvalues([1 / margin, margin]).max(axis=0)
        return pvalue

    def pvalue(self, shape: float = 1.0, alternative: Side = "two-sided") -> Reals:
        """Test a claimed shape, taking the law to be Weibull.

        Parameters
        ----------
        shape : float, optional
            The claim. The default of 1 is the exponential law.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' is that the true shape is larger than the claim.

        Returns
        -------
        float or ndarray
            Below 1 - `confidence_level` exactly where the claim lies outside the bounds.
        """
        tail = SIDES[arguments.choice(alternative, "alternative", SIDES)]
        shape = arguments.within(shape, "shape", *SHAPE_RANGE)
        greater, less = self._pvalues([shape])
        return from_tails(less, greater, tail)

    @per_sample
    def _pvalues(self, shapes: list[float]) -> Any:
        """Return the p-values for a shape above the first of these, and below the last."""

        def scores(fit: Piece, deficit: Floats, cancelled: bytearray) -> list[Floats]:
            found = fit.value.profiles.scores(shapes, cancelled)
            return [with_deficit(score, deficit) for score in (-found[0], found[-1])]

        return np.maximum(special.ndtr(-self._least(scores)), SMALLEST_P)

    def __getstate__(self) -> dict[str, Any]:
        fits = self._outcome
        return {
            "readings": [_stored(*piece) for piece in fits.pieces],
            "failures": fits.column("n_events", np.int64),
            "steps": fits.column("resolution"),
            "origins": fits.column("origin"),
            "layout": fits.shape,
            "named_unit": fits.unit,
            "groups": fits.groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        pieces, count = list(map(_restored, state["readings"])), state["failures"].size
        # Format 3 holds neither its grids nor its origins.
        given = {
            "n_events": state["failures"],
            "resolution": state.get("steps", np.zeros(count)),
            "origin": state.get("origins", np.zeros(count)),
        }
        columns = likeliest(pieces, count) | given
        fits = Outcome(
            count, columns, set(), None, pieces, state["layout"], state["groups"]
        )
        fits.unit = state.get("named_unit")
        self._adopt(fits)


def _stored(samples: Integers, fit: ShapeFit) -> dict[str, Any]:
    """Return a fit in the keys of a pickle."""
    fitted = fit.profiles
    profiles = {"value": fitted.value, "bias": fitted.bias, "spread": fitted.root_sd}
    stored: dict[str, Any] = {
        "profiles": profiles,
        "reading": {
            "owner": samples,
            "log_scale": fit.log_scale,
            "one_sided": fit.one_sided,
            "rounding": fit.rounding,
        },
    }
    if isinstance(fitted, TableProfiles):
        return stored | {"tables": fitted.fits.stored}
    stored["profiles"] = profiles | {
        "shape": fitted.shape,
        "beyond": fitted.beyond,
        "curvature": fitted.curvature,
        "conditional": fitted.conditional,
    }
    if isinstance(fitted.part, IntervalRows):
        held = {"windows": fitted.part.table, "offset": fit.offset}
        return stored | held | {"lengths": fitted.part.lengths}
    rows = dict(zip(_STORED_ROWS, fitted.part.rows, strict=True))
    return stored | {"rows": rows, "lengths": fitted.part.lengths}


def _restored(stored: dict[str, Any]) -> Piece:
    """Undo `_stored`."""
    held, about = stored["profiles"], stored["reading"]
    profiles: Profiles | TableProfiles
    if "tables" in stored:
        fits = Fits.restored(stored["tables"], ESTIMATE_SHAPE)
        profiles = TableProfiles(fits, held["value"], held["bias"], held["spread"])
    else:
        lengths = stored["lengths"]
        part: Part | IntervalRows
        if "windows" in stored:
            part = IntervalRows(stored["windows"], lengths)
        else:
            rows = Rows._make(map(stored["rows"].get, _STORED_ROWS))
            part = Part(rows, np.cumsum(lengths) - lengths, lengths)
        keys = "shape", "beyond", "value", "curvature", "conditional", "bias", "spread"
        profiles = Profiles(part, *(held[key] for key in keys))
    # Format 3 does not hold the convention.
    rounding = about.get("rounding", np.zeros(about["owner"].size))
    fit = ShapeFit(
        profiles, about["log_scale"], about["one_sided"], rounding, stored.get("offset")
    )
    return Piece(about["owner"], fit)
