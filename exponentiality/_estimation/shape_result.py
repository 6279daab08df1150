"""The fitted Weibull shape, with its bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exponentiality._core.batch_portable import OF_THE_SHAPE, SHAPE_RANGE, SMALLEST_P
from exponentiality._core.threads import ROW_COST, run_tasks
from exponentiality._engine.bounds import Side, tail_of
from exponentiality._engine.life_tables import Fits, reach_left, with_deficit
from exponentiality._engine.result import Reals, brief
from exponentiality._engine.source import Part
from exponentiality._input import arguments
from exponentiality._input.columns import Rows
from exponentiality._types import Floats, Integers

from .estimates import Estimates
from .shape_profile import Profiles, TableProfiles
from .shape_readings import ALIKE, Reading

_STORED_ROWS = "times", "failed", "entry", "units", "high"


class ShapeInterval(NamedTuple):
    """Confidence bounds for the Weibull shape."""

    low: Reals
    high: Reals


ShapeInterval.__module__ = "exponentiality"


@final
class WeibullFit(Estimates):
    """The Weibull law that `weibull_shape` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, and arrays for a batch.
    """

    __module__ = "exponentiality"
    __slots__ = ("_best", "_failures", "_readings", "_steps")
    _COLUMNS = "shape", "scale", "n_events"

    def __init__(
        self,
        readings: list[Reading],
        failures: Integers,
        steps: Floats,
        layout: tuple[int, ...],
        groups: NDArray[Any] | None,
    ) -> None:
        super().__init__(layout, groups)
        self._readings, self._failures, self._steps = readings, failures, steps
        self._best = np.full(failures.size, np.nan)
        for reading in readings:
            owner = reading.owner
            self._best[owner] = np.fmax(self._best[owner], reading.profiles.value)

    def _deficit(self, reading: Reading) -> Floats:
        """Twice the log-likelihood by which it clearly trails each sample's best."""
        behind = 2 * (self._best[reading.owner] - reading.profiles.value)
        deficit: Floats = np.maximum(behind - ALIKE, 0)
        return deficit

    def _grids(self) -> tuple[Floats, Floats]:
        rounding = np.ravel(self._of_the_best(lambda each: each.rounding))
        return self._steps, np.nan_to_num(rounding)

    def _of_the_best(self, value_of: Callable[[Reading], Floats]) -> Reals:
        values, best = np.full((2, self._best.size), [[np.nan], [-np.inf]])
        for reading in self._readings:
            merit = 2 * reading.profiles.value - ALIKE * reading.one_sided
            better = merit > best[reading.owner]
            with np.errstate(all="ignore"):
                values[reading.owner[better]] = value_of(reading)[better]
            best[reading.owner[better]] = merit[better]
        shaped: Reals = self._shaped(values)
        return shaped

    def _least(self, pair_of: Callable[[Reading, bytearray], list[Floats]]) -> Floats:
        """Of each sample's readings, for each of two values."""
        least = np.full((2, self._best.size), np.nan)

        def task(index: int, stop: bytearray) -> None:
            reading = self._readings[index]
            with np.errstate(all="ignore"):
                found = pair_of(reading, stop)
            least[:, reading.owner] = np.fmin(least[:, reading.owner], found)

        width = max((each.profiles.width for each in self._readings), default=0)
        run_tasks(task, len(self._readings), 1, ROW_COST * width)
        return least

    @property
    def shape(self) -> Reals:
        """The likeliest shape: above 1 for a rising failure rate, below for a falling one.

        It is 0 or infinite where the likelihood only levels off, as it may for a few
        failures in intervals or after late entries. One of its bounds is then still of use.
        """
        return self._of_the_best(
            lambda each: np.select(
                [each.profiles.beyond < 0, each.profiles.beyond > 0],
                [0, np.inf],
                each.profiles.shape,
            )
        )

    @property
    def scale(self) -> Reals:
        """The age by which 63.2% have failed; in seconds for durations.

        It is NaN where the shape is 0 or infinite.
        """
        return self._of_the_best(
            lambda each: np.where(each.profiles.beyond == 0, np.exp(each.log_scale), np.nan)
        )

    @property
    def n_events(self) -> np.int64 | Integers:
        """The number of failures."""
        count: np.int64 | Integers = self._shaped(self._failures.copy())
        return count

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side = "two-sided"
    ) -> ShapeInterval:
        """Return bounds for the shape.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.
        alternative : {'two-sided', 'less', 'greater'}, optional
            'greater' gives a lower bound alone, and 'less' an upper one.

        Returns
        -------
        ShapeInterval
            A named tuple of `low` and `high`.
        """
        reach = -float(special.ndtri(tail_of(confidence_level, alternative)))
        sides = (
            np.nan if alternative == "less" else -1,
            np.nan if alternative == "greater" else 1,
        )

        def bounds(reading: Reading, stop: bytearray) -> list[Floats]:
            left = reach_left(reach, self._deficit(reading))
            low, high = reading.profiles.bounds([side * left for side in sides], stop)
            return [low, -high]

        low, high = self._least(bounds) * [[1], [-1]]
        if alternative == "less":
            low = 0 * np.abs(self._best)
        elif alternative == "greater":
            high = np.inf + self._best
        return ShapeInterval(self._shaped(low), self._shaped(high))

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

        def scores(reading: Reading, stop: bytearray) -> list[Floats]:
            deficit = self._deficit(reading)
            below, above = reading.profiles.scores([1 / margin, margin], stop)
            return [with_deficit(score, deficit) for score in (-below, above)]

        pvalue = special.ndtr(-self._least(scores).min(axis=0))
        shaped: Reals = self._shaped(np.maximum(pvalue, SMALLEST_P))
        return shaped

    def __repr__(self) -> str:
        return (
            f"WeibullFit(shape={brief(self.shape)}, scale={brief(self.scale)}, "
            f"n_events={brief(self.n_events)})"
        )

    # A pickle holds the public class name and plain containers, so internals can change.
    def __getstate__(self) -> dict[str, Any]:
        return {
            "readings": [_stored(reading) for reading in self._readings],
            "failures": self._failures,
            "steps": self._steps,
            "layout": self._layout,
            "groups": self._groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        readings = [_restored(each) for each in state["readings"]]
        # Format 3 does not hold its grids.
        steps = state.get("steps", np.zeros(state["failures"].size))
        WeibullFit.__init__(
            self, readings, state["failures"], steps, state["layout"], state["groups"]
        )


def _stored(reading: Reading) -> dict[str, Any]:
    fitted = reading.profiles
    profiles = {"value": fitted.value, "bias": fitted.bias, "spread": fitted.spread}
    stored: dict[str, Any] = {
        "profiles": profiles,
        "reading": {
            "owner": reading.owner,
            "log_scale": reading.log_scale,
            "one_sided": reading.one_sided,
            "has_exact_failures": reading.has_exact_failures,
            "rounding": reading.rounding,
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
    rows = dict(zip(_STORED_ROWS, fitted.part.rows, strict=True))
    return stored | {"rows": rows, "lengths": fitted.part.lengths}


def _restored(stored: dict[str, Any]) -> Reading:
    held, about = stored["profiles"], stored["reading"]
    profiles: Profiles | TableProfiles
    if "tables" in stored:
        fits = Fits.restored(stored["tables"], OF_THE_SHAPE)
        profiles = TableProfiles(fits, held["value"], held["bias"], held["spread"])
    else:
        rows, lengths = Rows._make(map(stored["rows"].get, _STORED_ROWS)), stored["lengths"]
        keys = "shape", "beyond", "value", "curvature", "conditional", "bias", "spread"
        part = Part(rows, np.cumsum(lengths) - lengths, lengths)
        profiles = Profiles(part, *(held[key] for key in keys))
    return Reading(
        profiles,
        about["owner"],
        about["log_scale"],
        about["one_sided"],
        about["has_exact_failures"],
        about.get("rounding", np.zeros(about["owner"].size)),
    )
