"""The threshold that was found, and the fit of the tail above it."""

from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exponentiality._engine.bounds import Side, tail_of
from exponentiality._engine.result import Reals, brief
from exponentiality._types import Flags, Floats, Integers

from .estimates import Estimates
from .fit_result import ExponentialFit, ScaleInterval

# The reach of the bounds, in standard errors, over that of `fit`. With less, 95% bounds
# cover under 90% where detection sets in slowly. studies/threshold.
_WIDER = 1.2


class Scan(NamedTuple):
    """Each candidate of one sample."""

    candidates: Floats
    pvalues: Floats
    fit: ExponentialFit


@final
class TailFit(Estimates):
    """The exponential tail that `find_threshold` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, and arrays for a batch. Times are in
    seconds for durations.
    """

    __module__ = "exponentiality"
    __slots__ = ("_fit", "_n_events", "_pvalue", "_scan", "_threshold", "_widened")
    _COLUMNS = "threshold", "pvalue", "n_events", "scale", "rate"

    def __init__(
        self,
        threshold: Floats,
        pvalue: Floats,
        n_events: Integers,
        fit: ExponentialFit,
        widened: Flags,
        scan: Scan | None,
        layout: tuple[int, ...],
        groups: NDArray[Any] | None,
    ) -> None:
        super().__init__(layout, groups)
        self._threshold, self._pvalue, self._n_events = threshold, pvalue, n_events
        self._fit, self._widened, self._scan = fit, widened, scan

    def _grids(self) -> tuple[Floats, Floats]:
        step, rounding = self._fit._grids()
        return np.nan_to_num(step), rounding

    def _copied(self, values: Any) -> Reals:
        copy: Reals = self._shaped(np.array(values))
        return copy

    @property
    def threshold(self) -> Reals:
        """The lowest value of the tail; NaN if there is none."""
        return self._copied(self._threshold)

    @property
    def pvalue(self) -> Reals:
        """That of the tail. It was chosen to pass, so this is no proof that it fits."""
        return self._copied(self._pvalue)

    @property
    def n_events(self) -> np.int64 | Integers:
        """The number of failures at the threshold or above it; 0 if there is none."""
        count: np.int64 | Integers = self._shaped(self._n_events.copy())
        return count

    @property
    def scale(self) -> Reals:
        """The mean of the tail's exponential law, measured from where the tail starts.

        At exact times, a failure at the threshold only marks that start. On a grid the
        tail starts with the threshold's cell, and the mean is that of its life table. A
        sample's lowest cell is left out of that, as its width is not known.
        """
        return self._copied(self._fit.scale)

    @property
    def rate(self) -> Reals:
        """One over `scale`."""
        return self._copied(self._fit.rate)

    @property
    def candidates(self) -> Floats | None:
        """For one sample, the thresholds that were tried, ascending; else None."""
        return None if self._scan is None else self._scan.candidates.copy()

    @property
    def pvalues(self) -> Floats | None:
        """For one sample, the p-value of the tail of each candidate; else None."""
        return None if self._scan is None else self._scan.pvalues.copy()

    def confidence_interval(
        self, confidence_level: float = 0.95, alternative: Side = "two-sided"
    ) -> ScaleInterval:
        """Return bounds for `scale`.

        They are a fifth wider than those of `fit`, for the bias that a tail may keep and
        still pass; unless it is a whole sample of exact times.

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
        tail = tail_of(confidence_level, alternative)
        wider = float(special.ndtr(_WIDER * special.ndtri(tail)))
        plain, wide = (
            np.array(self._fit._bounds(each, alternative)) for each in (tail, wider)
        )
        return ScaleInterval(*map(self._copied, np.where(self._widened, wide, plain)))

    def __repr__(self) -> str:
        names = "threshold", "scale", "n_events", "pvalue"
        return f"TailFit({', '.join(f'{n}={brief(getattr(self, n))}' for n in names)})"

    # A pickle holds public class names and plain containers, so internals can change.
    def __getstate__(self) -> dict[str, Any]:
        scan = self._scan
        return {
            "threshold": self._threshold,
            "pvalue": self._pvalue,
            "n_events": self._n_events,
            "fit": self._fit,
            "widened": self._widened,
            "scan": scan
            and {"candidates": scan.candidates, "pvalues": scan.pvalues, "fit": scan.fit},
            "layout": self._layout,
            "groups": self._groups,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        held = state["scan"]
        scan = held and Scan(held["candidates"], held["pvalues"], held["fit"])
        fields = state["threshold"], state["pvalue"], state["n_events"], state["fit"]
        TailFit.__init__(
            self, *fields, state["widened"], scan, state["layout"], state["groups"]
        )
