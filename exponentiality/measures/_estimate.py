"""Estimates of the integral of phi(S), with standard errors and intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._engine.bounds import ConfidenceInterval
from exponentiality._input import arguments
from exponentiality._types import Floats, Integers
from exponentiality.survival import KaplanMeier

from ._curves import SampleCurve

_DRAWS = 999
_SEED = 2015
# Each unobserved tail is estimated from this many of the failures nearest to it.
_TAIL_FAILURES = 3
# An unobserved failure may precede the first by this many times the span of the next three.
# With 1, the interval for the cumulative entropy of a small, censored sample misses up to
# 14% of the time.
_LEAD = 4
# Failures are simulated in blocks, at most this many from each end. The blocks grow
# towards the middle, where the curve is best known.
_BLOCKS = 300


class Functional(NamedTuple):
    """A measure, as `sign` times the integral of phi(S) >= 0."""

    phi: Callable[[Floats], Floats]
    # This gives S phi'(S), from S and phi(S).
    slope: Callable[[Floats, Floats], Floats]
    # This gives the integral of phi(S exp(-t)) over t > 0: that of an exponential tail.
    tail: Callable[[Floats], Floats]
    sign: float = 1.0
    # The number of unobserved long lives to allow for. With one, the entropies' intervals
    # miss in 11% of samples of ten.
    survivors: int = 2


FUNCTIONALS = {
    "residual entropy": Functional(
        special.entr, lambda s, phi: phi - s, lambda s: special.entr(s) + s
    ),
    "entropy": Functional(
        lambda s: special.entr(1 - s),
        lambda s, phi: s * (np.log(np.where(s < 1, 1 - s, 1)) + 1),
        lambda s: special.spence(1 - s) + special.entr(1 - s) - s,
    ),
    "residual extropy": Functional(
        lambda s: s * s / 2, lambda s, phi: 2 * phi, lambda s: s * s / 4, -1.0, 1
    ),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A measure estimated from a sample. ``float()`` of it is its `estimate`.

    Attributes
    ----------
    estimate : float
        The measure of the Kaplan-Meier curve, up to the last observed time.
    standard_error : float
        By the delta method, with Greenwood's variance.
    """

    __module__ = "exponentiality.measures"

    estimate: float
    standard_error: float
    # These are plain data, so that the object pickles without naming anything private.
    _measure: str = field(repr=False)
    _table: KaplanMeier = field(repr=False)

    def __float__(self) -> float:
        return self.estimate

    def confidence_interval(
        self, confidence_level: float = 0.95
    ) -> ConfidenceInterval[float]:
        """Return an interval that allows for the tail that the sample did not see.

        It is for the whole measure; or, if several units were still running at the last
        time, for the measure up to then. It is the same on every call.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1; default 0.95.

        Returns
        -------
        ConfidenceInterval
            A named tuple of `low` and `high`; NaN if the standard error is not positive.

        Notes
        -----
        The normal interval covers too seldom, because the estimate and its standard error
        are both small when no very long, or very short, life happens to be seen. This one
        spans the normal interval and those of three sets of random survival curves: the
        Bayesian bootstrap; the same with one more failure, before the first; and the same
        with up to two more survivors, whose lives go on at the rate of the last three
        failures.
        """
        tail = (1 - arguments.fraction(confidence_level, "confidence_level")) / 2
        if not self.standard_error > 0:
            return ConfidenceInterval(np.nan, np.nan)
        functional, levels = FUNCTIONALS[self._measure], [tail, 1 - tail]
        ends = abs(self.estimate) + special.ndtri(levels) * self.standard_error
        draws = _bootstrap_draws(functional, self._table)
        ends = np.append(ends, np.quantile(draws, levels, axis=1, method="weibull"))
        ends = functional.sign * np.maximum(ends, 0)
        return ConfidenceInterval(float(ends.min()), float(ends.max()))


def _blocks(table: KaplanMeier) -> tuple[Integers, Integers, Floats, Floats]:
    """Return each block's last row, failures, mean number at risk and final survival."""
    so_far = np.cumsum(table.n_events)
    nearest = np.geomspace(1, so_far[-1], _BLOCKS).round().astype(np.int64)
    nearest = np.minimum(nearest, so_far[-1])
    ranks = np.union1d(nearest, so_far[-1] + 1 - nearest)
    rows, sizes = np.searchsorted(so_far, ranks), np.diff(ranks, prepend=0)
    # Tied failures are taken one after another.
    left = table.n_at_risk[rows] - table.n_events[rows] + (so_far[rows] - ranks)
    survival = np.append(1, table.survival)[rows] * (left / table.n_at_risk[rows])
    with np.errstate(all="ignore"):
        mean_left = sizes / np.diff(-np.log(survival), prepend=0)
    # That is NaN once the curve is at zero, and infinite if its fall is lost to rounding.
    left = np.where((sizes > 1) & np.isfinite(mean_left), mean_left, left)
    return rows, sizes, left + 1.0, survival


def _bootstrap_draws(functional: Functional, table: KaplanMeier) -> Floats:
    """Return three rows of draws from the Bayesian bootstrap of the measure.

    They are for the sample as it is, with more survivors, and with an earlier failure.
    """
    failures, time = table.n_events, table.time / table.time[-1]
    rows, sizes, at_risk, survival = _blocks(table)
    failed_at = time[rows]
    widths = np.diff(failed_at, append=1.0)

    recent = min(_TAIL_FAILURES, failed_at.size - 1)
    exposure = np.diff(np.maximum(time, failed_at[-recent - 1])) @ table.n_at_risk[1:]
    survivors = functional.survivors
    if table.n_at_risk[-1] - failures[-1] > 1:
        exposure, survivors = 0.0, 1
    earliest = time[failures > 0][: _TAIL_FAILURES + 1]
    longest_lead = min(earliest[0], _LEAD * (earliest[-1] - earliest[0]))
    at_start = functional.phi(np.ones(1))

    rng, draws = np.random.default_rng(_SEED), []
    at_once = max(2**15 // failed_at.size, 1)
    for done in range(0, _DRAWS, at_once):
        gammas = rng.standard_gamma(sizes, (min(at_once, _DRAWS - done), sizes.size))
        with np.errstate(divide="ignore"):
            hazards = [gammas / (at_risk - 1), gammas / (at_risk - 1 + survivors)]
        curves = np.exp(-np.cumsum(hazards, axis=2))
        drop = np.exp(-rng.standard_exponential(len(gammas)) / at_risk[0])
        curves = np.concatenate([curves, curves[:1] * drop[:, None]])
        values = (functional.phi(curves) * widths).sum(axis=2)
        lead = rng.uniform(0, longest_lead, len(gammas))
        values[2] += lead * (functional.phi(drop) - at_start)
        tail_mean = exposure / rng.standard_gamma(recent, len(gammas))
        values[1] += tail_mean * functional.tail(curves[1, :, -1])
        draws.append(values)
    # Add what the blocks leave out: the time before any failure, and the steps within each.
    whole = at_start * time[0] + functional.phi(table.survival[:-1]) @ np.diff(time)
    rest = whole - functional.phi(survival) @ widths
    result: Floats = (rest + np.concatenate(draws, axis=1)) * table.time[-1]
    return result


def estimate(measure: str, curve: SampleCurve, by_hazard: bool = False) -> Estimate:
    """Return the estimate of a measure from a sample, with its standard error.

    `by_hazard` puts the Nelson-Aalen hazard in place of -ln S in the residual entropy.
    """
    functional, table = FUNCTIONALS[measure], curve.table
    if not curve.usable:
        return Estimate(np.nan, np.nan, measure, table)
    at_risk, failures = np.maximum(table.n_at_risk[:-1], 1), table.n_events[:-1]
    survival = table.survival[:-1]
    phi = (
        survival * np.cumsum(failures / at_risk) if by_hazard else functional.phi(survival)
    )
    # Times are in units of the last one, so that squares cannot overflow.
    unit = float(table.time[-1])
    widths = np.diff(table.time / unit)
    value = functional.phi(np.ones(1))[0] * (table.time[0] / unit) + phi @ widths
    area_ahead = np.cumsum((functional.slope(survival, phi) * widths)[::-1])[::-1]
    # With left truncation, the whole risk set may fail before the end. No area then lies
    # ahead.
    variance = area_ahead**2 @ (failures / at_risk / np.maximum(at_risk - failures, 1))
    standard_error = float(np.sqrt(variance) * unit)
    return Estimate(float(functional.sign * value * unit), standard_error, measure, table)
