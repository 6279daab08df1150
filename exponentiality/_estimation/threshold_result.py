"""The threshold that was found, and the fit of the tail above it."""

from dataclasses import replace
from typing import Any, NamedTuple, final

import numpy as np
from scipy import special

from exponentiality._engine.base_result import (
    Reals,
    WholeNumbers,
    field,
    frozen,
    per_sample,
)
from exponentiality._engine.bounds import Side
from exponentiality._engine.outcome import Piece
from exponentiality._types import Floats

from .fit_result import ExponentialFit, MeanFit
from .mean import mean_bounds

# The keys of a pickle that hold the column of the same name.
_STORED_COLUMNS = {"threshold": "f8", "pvalue": "f8", "n_events": "i8", "widened": "?"}
# The critical value of the bounds is this multiple of that of `fit`. With less, 95% bounds
# cover under 90% where detection sets in slowly (studies/threshold).
_WIDENING = 1.2


class Scan(NamedTuple):
    """The candidate thresholds of one sample, with their tails' p-values and fits."""

    candidates: Floats
    pvalues: Floats
    fit: ExponentialFit


@final
class TailFit(MeanFit):
    """The exponential tail that `find_threshold` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, read-only arrays for a batch, and Dask
    arrays for Dask input. Times are in seconds for durations.

    `scale` is measured from where the tail starts. At exact times, a failure at the
    threshold only marks that start. On a grid the tail starts with the threshold's cell,
    and a sample's lowest cell is left out, as its width is not known.

    `log_likelihood` and `aic` are those of the tail alone, so they do not compare with
    those of a whole sample, or of another tail.

    The bounds are a fifth wider than those of `fit`, for the bias that a tail may keep and
    still pass; unless the tail is a whole sample of exact times.
    """

    __module__ = "exponentiality"
    _SHOWN = "threshold", "scale", "n_events", "pvalue"

    @field
    def threshold(self) -> Reals:
        """The lowest value of the tail; NaN if there is none."""
        return self._outcome.column("threshold")

    @field
    def pvalue(self) -> Reals:
        """The tail's p-value. It was chosen to pass, so this is no proof that it fits."""
        return self._outcome.column("pvalue")

    @field
    def n_events(self) -> WholeNumbers:
        """The number of failures at the threshold or above it; 0 if there is none."""
        return self._outcome.column("n_events", np.int64)

    @property
    def _scan(self) -> Scan | None:
        scans = [value for _, value in self._outcome.pieces if isinstance(value, Scan)]
        # A sample with significant digits is scanned twice, and the second scan counts.
        return scans[-1] if scans and not self._outcome.shape else None

    @property
    def candidates(self) -> Floats | None:
        """For one sample, the thresholds that were tried, ascending; else None."""
        return None if self._scan is None else frozen(self._scan.candidates)

    @property
    def pvalues(self) -> Floats | None:
        """For one sample, the p-value of the tail of each candidate; else None."""
        return None if self._scan is None else frozen(self._scan.pvalues)

    @per_sample
    def _bounds(self, tail: float, alternative: Side) -> Any:
        tails = tail, float(special.ndtr(_WIDENING * special.ndtri(tail)))
        plain, wide = (mean_bounds(self._outcome, each, alternative) for each in tails)
        return np.where(self._outcome.column("widened"), wide, plain)

    def __getstate__(self) -> dict[str, Any]:
        tails, scan = self._outcome, self._scan
        return {key: tails.column(key, kind) for key, kind in _STORED_COLUMNS.items()} | {
            "fit": ExponentialFit._of(replace(tails, shape=(tails.count,), groups=None)),
            "scan": scan
            and {"candidates": scan.candidates, "pvalues": scan.pvalues, "fit": scan.fit},
            "layout": tails.shape,
            "groups": tails.groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        tails = replace(
            state["fit"]._outcome, shape=state["layout"], groups=state["groups"]
        )
        tails.columns = tails.columns | {key: state[key] for key in _STORED_COLUMNS}
        if held := state["scan"]:
            scan = Scan(held["candidates"], held["pvalues"], held["fit"])
            tails.pieces = [*tails.pieces, Piece(np.zeros(1, np.int64), scan)]
        self._adopt(tails)
