"""The fitted mean, with its bounds."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from exponentiality._engine.bounds import SIDES, Side, tail_of
from exponentiality._engine.result import Reals, brief
from exponentiality._input import arguments
from exponentiality._input.times import read_time_points
from exponentiality._null import gamma
from exponentiality._null.law import from_tails
from exponentiality._types import Flags, Floats, Integers

from .estimates import Estimates
from .likelihood import Likelihood

_STORED_SCALING = "unit"  # its key in a pickle


class ScaleInterval(NamedTuple):
    """Confidence bounds for the mean lifetime."""

    low: Reals
    high: Reals


ScaleInterval.__module__ = "exponentiality"


class Fitted(NamedTuple):
    """Flat, with one value for each sample. Its times are multiplied by `scaling`."""

    failures: Integers
    # 1 if time on test follows the last failure.
    trailing: Floats
    # NaN where there is no result.
    total_time: Floats
    scaling: Floats
    # The samples with intervals or a grid, and for them alone, the next two.
    by_ratio: Flags
    likelihood: Likelihood
    # How far the time survived may be off, either way.
    doubt: Floats
    shape: tuple[int, ...]
    time_unit: Any
    groups: NDArray[Any] | None

    def pvalues(self, claims: Floats, alternative: Side, against: float = 1) -> Floats:
        """For rows of claims. Trailing time counts as so much of a failure against each."""
        r, by_ratio = self.failures, self.by_ratio
        with np.errstate(all="ignore"):
            rates = np.clip(1 / (claims * self.scaling), 1e-290, 1e290)
            expected = self.total_time * rates
            greater = gamma.tails(r + against * self.trailing, expected)[1]
            less = gamma.tails(r + (1 - against) * self.trailing, expected)[0]
            less = np.where(r > 0, less, 1 + 0 * expected)
            for row, rate in enumerate(rates[:, by_ratio] if by_ratio.any() else ()):
                greater[row, by_ratio] = special.ndtr(-self.shortest.signed_root(rate))
                less[row, by_ratio] = special.ndtr(self.longest.signed_root(rate))
        return from_tails(less, greater, SIDES[alternative])

    @property
    def shortest(self) -> Likelihood:
        return self.likelihood.shifted(-self.doubt)

    @property
    def longest(self) -> Likelihood:
        return self.likelihood.shifted(self.doubt)


@final
class ExponentialFit(Estimates):
    """The exponential law that `fit` found. The constructor is not public.

    Its fields are NumPy scalars for one sample, and arrays for a batch. Times are in
    seconds for durations.
    """

    __module__ = "exponentiality"
    __slots__ = ("_fitted",)
    _COLUMNS = "scale", "rate", "n_events", "total_time"

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted.shape, fitted.groups)
        self._fitted = fitted

    def _as_time(self, values: Floats) -> Reals:
        with np.errstate(over="ignore"):
            time: Reals = self._shaped(values / self._fitted.scaling)
        return time

    @property
    def scale(self) -> Reals:
        """The mean lifetime, by maximum likelihood; infinite if nothing failed."""
        with np.errstate(divide="ignore"):
            return self._as_time(self._fitted.total_time / self._fitted.failures)

    @property
    def rate(self) -> Reals:
        """The failure rate, one over `scale`."""
        with np.errstate(divide="ignore"):
            return 1 / self.scale

    @property
    def n_events(self) -> np.int64 | Integers:
        """The number of failures."""
        count: np.int64 | Integers = self._shaped(self._fitted.failures.copy())
        return count

    @property
    def total_time(self) -> Reals:
        """The time at risk of all units; as fitted, for intervals and rounded times."""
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
        total, r, by_ratio = fitted.total_time, fitted.failures, fitted.by_ratio
        with np.errstate(all="ignore"):
            if alternative == "less":
                low = 0 * total
            else:
                low = total / _by_count(special.gammainccinv, r + fitted.trailing, tail)
                if fitted.doubt.size:
                    low[by_ratio] = 1 / fitted.shortest.rate_at(-special.ndtri(tail))
                    low[total == 0] = 0
            if alternative == "greater":
                high = np.inf + total
            else:
                high = total / _by_count(gamma.lower_quantile, r, tail)
                if fitted.doubt.size:
                    high[by_ratio] = 1 / fitted.longest.rate_at(special.ndtri(tail))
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
        claims = read_time_points(scale, "scale", fitted.time_unit, strict=True)
        if not ((claims > 0) & (claims < np.inf)).all():
            raise ValueError(f"`scale` must be positive and finite; got {scale!r}.")
        samples = np.arange(fitted.scaling.size).reshape(fitted.shape)
        try:
            claims, samples = np.broadcast_arrays(claims, samples)
        except ValueError:
            raise ValueError(
                f"`scale` of shape {claims.shape} does not broadcast with samples of shape "
                f"{fitted.shape}."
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
        state = self._fitted._asdict() | {"likelihood": asdict(self._fitted.likelihood)}
        state[_STORED_SCALING] = state.pop("scaling")
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = dict(state)
        fields["likelihood"] = Likelihood(**state["likelihood"])
        fields["scaling"] = fields.pop(_STORED_SCALING)
        ExponentialFit.__init__(self, Fitted(**fields))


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
