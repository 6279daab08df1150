"""Fits the Weibull law under each rounding convention that a sample's record allows.

The exponential law has no memory, so its fit does not depend on where a grid's cells lie. A
Weibull fit does. A life table of unknown rounding is therefore fitted several times: with
fixed shifts of its steps, with the likeliest shift, and as differences of dates, whose
cells have no sharp edges. The bounds span those of every fit that the sample does not rule
out. The method is the library's own; benchmarks/studies/shape.py measures it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import ESTIMATE_SHAPE, ROUNDINGS
from exponentiality._engine.interval_rows import IntervalRows
from exponentiality._engine.life_tables import STEP, Fits, LifeTables, as_bytes
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._types import Flags, Floats, Integers

from .shape_profile import Profiles, TableProfiles, likelihood_of

MIN_FAILURES = 2
# Two conventions whose deviances differ by less than this count as equally likely. The
# bounds then take both in full, and the estimate prefers a central one. With less, the
# bounds miss where a wrong one wins by chance; with more, they are too wide
# (studies/shape).
DEVIANCE_TOLERANCE = 1.0
# A convention that trails by this deviance adds nothing to 95% bounds. 3.84 is the 95%
# point of chi-squared with one degree of freedom.
_RULED_OUT = DEVIANCE_TOLERANCE + 3.84
# The estimate of the shape is biased upward, which lowers the signed root by about b over
# the root of the failures. b is 1/3 where few units fail, and 0.95 in a complete sample.
_LEAST_BIAS, _FURTHER_BIAS = 1 / 3, 0.6

# The effective edges of differences of dates depend on the shape and on the failure rate
# per step. Both are held within these limits for that purpose.
_EDGE_SHAPES, _MAX_RATE = (0.05, 20), 4
# Above this rate their series would bias a large sample's shape (studies/dates). They are
# then found by Gauss-Legendre quadrature, with so many nodes.
_MAX_RATE_FOR_SERIES, _N_NODES = 0.3, 8
# The fitted shape depends in turn on the shape that set those edges. That derivative is
# estimated by this relative change, and is capped, as a value near 1 would be unstable.
_RELATIVE_CHANGE, _MAX_DERIVATIVE = 0.1, 0.5
# A shift that moves the shape by fewer standard errors than this is not worth fitting.
_NEGLIGIBLE_Z = 0.1


@dataclass(frozen=True)
class ShapeFit:
    """The Weibull fits of some samples under one rounding convention."""

    profiles: Profiles | TableProfiles
    log_scale: Floats
    # Whether it takes the times as rounded up or down, without having been told so.
    one_sided: bool
    # The convention's place among the `ROUNDINGS`, for each sample.
    rounding: Floats
    # What a right-truncated sample's log likelihood lacks, for the caller's unit of time.
    offset: Floats | None = None

    def log_likelihoods(self) -> Floats:
        """Return the greatest log likelihoods, on the scale of those of `fit`."""
        fitted = self.profiles
        if isinstance(fitted, TableProfiles):
            return (
                fitted.fits.log_likelihoods(fitted.fits.tables["unit"]) + 0 * fitted.value
            )
        if isinstance(fitted.part, IntervalRows):
            assert self.offset is not None
            return fitted.value + self.offset
        times, failed, _, units, high, _ = fitted.part.rows
        assert failed is not None and fitted.part.starts is not None
        exact = (
            failed
            * (True if high is None else high == times)
            * (1 if units is None else units)
        )
        return fitted.value - np.add.reduceat(
            special.xlogy(exact, times), fitted.part.starts
        )


def fit_as_recorded(
    rows: Rows, lengths: Integers, fraction_failed: Floats, cancelled: bytearray
) -> tuple[ShapeFit, Flags]:
    """Fit samples that have no grid, and whose rows lie end to end.

    Also return whether each has enough failures, of which some are at known times.
    """
    times, failed, entry, units, high, _ = rows
    assert failed is not None and entry is not None and units is not None
    assert high is not None
    starts = np.cumsum(lengths) - lengths
    late, in_interval = entry > 0, high > times
    # The conditional distribution needs a complete or Type II censored sample.
    is_irregular = late | in_interval
    if not failed.all():
        last = np.maximum.reduceat(np.where(failed, times, 0), starts)
        is_irregular |= ~failed & (times != last.repeat(lengths))
    # The columns that say nothing are left out, which saves memory and passes.
    rows = Rows(
        times.copy(),
        failed,
        entry.copy() if late.any() else None,
        units.copy() if (units != 1).any() else None,
        high.copy() if in_interval.any() else None,
    )
    part = Part(rows, starts, lengths)
    maxima = likelihood_of(part).maxima(cancelled)
    shape, value, curvature, log_scale, beyond, failures, exact = maxima
    missing = np.isnan(beyond + value) | (failures < MIN_FAILURES)
    shape[missing] = value[missing] = np.nan
    conditional = ~np.logical_or.reduceat(is_irregular, starts) & ~missing
    bias = np.where(conditional, 0, bias_of_root(failures, fraction_failed))
    root_sd = np.ones(shape.size)
    profiles = Profiles(part, shape, beyond, value, curvature, conditional, bias, root_sd)
    enough = (exact > 0) & (failures >= MIN_FAILURES)
    return ShapeFit(profiles, log_scale, False, np.zeros(shape.size)), enough


def bias_of_root(failures: Floats, fraction_failed: Floats) -> Floats:
    """Return the correction that is added to the signed root."""
    bias: Floats = (_LEAST_BIAS + _FURTHER_BIAS * fraction_failed**2) / np.sqrt(failures)
    return bias


class RoundedSamples:
    """The life tables of some rounded samples, to be fitted under each convention."""

    def __init__(
        self, listed: LifeTables, fraction_failed: Floats, has_cut_off: bool
    ) -> None:
        """`fraction_failed` has a value for each sample of the part.

        `has_cut_off` says that all withdrawals are at one date, and so move no edge.
        """
        self._tables, self._table_of = listed.one_a_sample()
        self.owner = self._tables.owner
        self._pilot: Fits | None = None
        steps = self._tables.steps
        # This continuity correction keeps a last step that is empty by chance from ruling
        # out a convention.
        steps["failed"][steps["side"] < 0] += 0.5
        counted = steps["failed"] * (steps["side"] >= 0)
        self._failures = np.bincount(self._table_of, counted, self.owner.size).astype(float)
        self._bias = bias_of_root(self._failures, fraction_failed[self.owner])
        self._earliest_shift = 0.0 if has_cut_off else -self._shortfall()
        # Days can have been counted inclusively only if no failure is recorded at age 0.
        self._no_zeros = np.isin(self.owner, listed.owner[listed.tables["lead_needed"] > 0])

    def _shortfall(self) -> Floats:
        """Return how much earlier, in steps, withdrawals may put the edges of differences.

        It is a twelfth of their rate per step, or 0 where that is lost in the noise.
        """
        steps = self._tables.steps
        width = np.minimum(steps["high"] - steps["low"], steps["high"] + 0.5)
        withdrawn, exposure = (
            np.bincount(self._table_of, each * (steps["side"] == 0), self.owner.size)
            for each in (steps["withdrawn"], steps["staying"] * width)
        )
        exposure = np.maximum(exposure, 1)
        shortfall = np.minimum(withdrawn / exposure, _MAX_RATE) / 12
        # The shape moves by about the shift times the failure rate per step.
        errors = shortfall * self._failures**1.5 / exposure
        return np.where(errors > _NEGLIGIBLE_Z, shortfall, 0)

    def fit(self, rounding: str) -> list[ShapeFit]:
        """Return the fit under the stated convention, or under each one for "auto"."""
        if rounding in ("up", "nearest", "down"):
            return [self._fit_tables(self._tables, rounding)]
        if rounding != "auto":
            pilot = self._shifted(0.5 - (rounding == "inclusive"))
            return [self._iterated_differences(rounding, pilot)]
        nearest = self._shifted(0.5)
        free = self._fit_tables(_with_shifts(self._tables, 0, 1), "up", one_sided=True)
        assert isinstance(free.profiles, TableProfiles)
        nearest_shift = np.rint(2 * free.profiles.fits.maxima["shift"]).astype(np.intp)
        by_shift = [ROUNDINGS.index(name) for name in ("up", "nearest", "down")]
        free.rounding[:] = np.take(by_shift, nearest_shift)
        # These edges need no iteration, as the conventions differ by more than their error.
        differences = self._as_differences("difference", nearest.profiles.shape, nearest)
        fits = [nearest, differences, free]
        # The true shift is often at one of its limits, from which a fitted one strays only
        # inward. Bounds that rested on that alone would miss too often on one side.
        for name, shift in ("up", 0), ("down", 1):
            limit = _with_shifts(self._tables, shift, shift)
            fits.append(self._fit_tables(limit, name, one_sided=True))
        if self._no_zeros.any():
            inclusive = self._iterated_differences("inclusive", self._shifted(-0.5))
            inclusive.profiles.value[~self._no_zeros] = np.nan
            fits.append(replace(inclusive, one_sided=True))
        # If a plausible shift gives a flat likelihood, the shape is not identified.
        best = np.fmax.reduce([each.profiles.value for each in fits])
        maxima = free.profiles.fits.maxima
        is_flat = np.isnan(maxima["beyond"]) & (2 * (best - maxima["value"]) < _RULED_OUT)
        for each in fits:
            each.profiles.value[is_flat] = np.nan
        return fits

    def _shifted(self, shift: float) -> ShapeFit:
        """Return the fit with the steps' edges at a fixed shift."""
        return self._fit_tables(_with_shifts(self._tables, shift, shift), "nearest")

    def _iterated_differences(self, rounding: str, pilot: ShapeFit) -> ShapeFit:
        return with_agreeing_edges(partial(self._as_differences, rounding), pilot)

    def _as_differences(self, rounding: str, shape: Floats, pilot: ShapeFit) -> ShapeFit:
        """Return the fit as differences of dates, with the edges of this shape."""
        steps, tables = _with_shifts(self._tables, self._earliest_shift, 0)
        shape = shape[self._table_of]
        log_scale = (pilot.log_scale - np.log(tables["unit"]))[self._table_of]
        steps = as_bytes(steps).copy().view(STEP)
        for edge in "low", "high":
            end = np.maximum(steps[edge] + (rounding == "difference"), 0)
            steps[edge] = edges_of_differences(end, shape, log_scale)
        return self._fit_tables(LifeTables(steps, tables), rounding)

    def _fit_tables(
        self, tables: LifeTables, rounding: str, one_sided: bool = False
    ) -> ShapeFit:
        """Fit these tables. The first fit is the starting point of all later ones."""
        fitted, count = tables.fit(ESTIMATE_SHAPE, self._pilot), self.owner.size
        self._pilot = self._pilot or fitted
        best = fitted.maxima
        missing = np.isnan(best["beyond"]) | (self._failures < MIN_FAILURES)
        value = np.where(missing, np.nan, best["value"])
        log_scale = np.log(best["age"] * tables.tables["unit"])
        log_scale -= best["log_rate"] * np.exp(-best["effect"])
        profiles = TableProfiles(fitted, value, self._bias, np.ones(count))
        named = np.full(count, float(ROUNDINGS.index(rounding)))
        return ShapeFit(profiles, log_scale, one_sided, named)


def with_agreeing_edges(
    as_differences: Callable[[Floats, ShapeFit], ShapeFit], pilot: ShapeFit
) -> ShapeFit:
    """Return the fit as differences of dates, with edges that agree with its shape.

    `as_differences` fits with the edges of a shape, and of a pilot's scale. The edges
    depend on the shape, and the shape on the edges. One secant step solves for both, and
    the same gain widens the standard error.
    """
    guess = pilot.profiles.shape
    first = as_differences(guess, pilot)
    found = first.profiles.shape
    changed = as_differences(guess * (1 + _RELATIVE_CHANGE), pilot)
    slope = (changed.profiles.shape - found) / (_RELATIVE_CHANGE * guess)
    gain = 1 / (1 - np.clip(np.nan_to_num(slope), 0, _MAX_DERIVATIVE))
    settled = as_differences(guess + gain * (found - guess), first)
    return replace(settled, profiles=replace(settled.profiles, root_sd=gain))


def _with_shifts(given: LifeTables, least: Floats | float, most: float) -> LifeTables:
    """Return the tables with these limits for their shift."""
    tables = given.tables.copy()
    tables["least_shift"], tables["most_shift"] = least, most
    return LifeTables(given.steps, tables)


def edges_of_differences(end: Floats, shape: Floats, log_scale: Floats) -> Floats:
    """Return the effective edge of a difference of dates, under this Weibull law.

    Such a difference exceeds k steps with the mean of the survival function over the ages
    from k to k + 1, the `end`. The effective edge is the age with that chance of survival.
    """
    shape = np.clip(np.nan_to_num(shape, nan=1), *_EDGE_SHAPES)
    # An age inside the first step keeps its share of the way to that step's end.
    within, end = np.minimum(end, 1), np.maximum(end, 1)
    share = -np.expm1((shape + 1) * np.log1p(-1 / end)) * end / (shape + 1)
    rate = shape / (end - 0.5) * np.exp(shape * (np.log(end - 0.5) - log_scale))
    edge: Floats = end * share ** (1 / shape) - np.fmin(rate, _MAX_RATE) / 24
    if (is_coarse := (rate > _MAX_RATE_FOR_SERIES) & (rate < np.inf)).any():
        coarse = (
            np.broadcast_to(a, edge.shape)[is_coarse] for a in (end, shape, log_scale)
        )
        exact = _edges_by_quadrature(*coarse)
        edge[is_coarse] = np.where(np.isfinite(exact), exact, edge[is_coarse])
    return edge * within


def _edges_by_quadrature(end: Floats, shape: Floats, log_scale: Floats) -> Floats:
    """Return the same edges, from the mean of the survival function itself."""
    nodes, weights = _nodes_and_weights()
    # Ages are the squares of the nodes, which smooths a shape below 1 in the first step.
    hazard = np.exp(shape * (np.log(end - 1 + nodes**2) - log_scale))
    survival = (np.exp(hazard[0] - hazard) * (2 * nodes * weights)).sum(axis=0)
    return np.asarray(np.exp(np.log(hazard[0] - np.log(survival)) / shape + log_scale))


@cache
def _nodes_and_weights() -> tuple[Floats, Floats]:
    """Return the Gauss-Legendre rule on (0, 1), as two columns."""
    nodes, weights = np.polynomial.legendre.leggauss(_N_NODES)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2
