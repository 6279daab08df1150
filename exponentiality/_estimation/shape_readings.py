"""The readings that a sample's records allow, each with its Weibull fit.

A law with no memory does not mind where a grid's cells lie, but a Weibull law does. So a
life table of unknown rounding is fitted with its steps shifted as is likeliest, and also as
differences of dates, which blur their edges. Its bounds span all that it does not rule out.
"""

from dataclasses import dataclass, replace

import numpy as np

from exponentiality._core.batch_portable import ESTIMATE_SHAPE, ROUNDINGS
from exponentiality._engine.life_tables import STEP, Fits, LifeTables, whole
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._types import Flags, Floats, Integers

from .shape_profile import Profiles, TableProfiles, likelihood_of

LEAST_FAILURES = 2
# Twice the log-likelihood within which the sample does not tell two readings apart. The
# bounds then take both in full, and the estimate a central one. With less, the bounds miss
# where a wrong reading wins by chance; with more, they are too wide. studies/shape.
ALIKE = 1.0
_RULED_OUT = ALIKE + 3.84  # from there on, a reading adds nothing to 95% bounds
# The likeliest shape is too large, which lowers the ratio's signed root by about b over the
# root of the failures. b is 1/3 where few units fail, and 0.95 in a complete sample.
_LEAST_BIAS, _FURTHER_BIAS = 1 / 3, 0.6

# Beyond these shapes, and this failure rate per step, the edges of differences stay put.
_SHAPES, _MOST_RATE = (0.05, 20), 4
# To find how far those edges pull the fitted shape after the one that set them: a change
# in that, and the most that is believed of its effect.
_NUDGE, _MOST_PULL = 0.1, 0.5
# In standard errors of the shape. A shift that can do no more is not worth fitting.
_NEGLIGIBLE = 0.1


@dataclass(frozen=True)
class Reading:
    profiles: Profiles | TableProfiles
    log_scale: Floats
    # Whether it takes the times as rounded up or down, without having been told so.
    one_sided: bool
    # Its place among the `ROUNDINGS`.
    rounding: Floats


def as_given(
    rows: Rows, lengths: Integers, share_failed: Floats, cancelled: bytearray
) -> tuple[Reading, Flags]:
    """Fit samples whose rows lie end to end, taking their times as they were given.

    Also return whether each has enough failures, of which some are at known times.
    """
    times, failed, entry, units, high = rows
    assert failed is not None and entry is not None and units is not None
    assert high is not None
    starts = np.cumsum(lengths) - lengths
    late, within = entry > 0, high > times
    inexact = late | within
    if not failed.all():
        last = np.maximum.reduceat(np.where(failed, times, 0), starts)
        inexact |= ~failed & (times != last.repeat(lengths))
    # The columns that say nothing are left out, which saves memory and passes.
    rows = Rows(
        times.copy(),
        failed,
        entry.copy() if late.any() else None,
        units.copy() if (units != 1).any() else None,
        high.copy() if within.any() else None,
    )
    part = Part(rows, starts, lengths)
    shape, value, curvature, log_scale, beyond, failures, exact = likelihood_of(
        part
    ).maxima(cancelled)
    missing = np.isnan(beyond + value) | (failures < LEAST_FAILURES)
    shape[missing] = value[missing] = np.nan
    conditional = ~np.logical_or.reduceat(inexact, starts) & ~missing
    bias = np.where(conditional, 0, _bias(failures, share_failed))
    root_sd = np.ones(shape.size)
    profiles = Profiles(part, shape, beyond, value, curvature, conditional, bias, root_sd)
    enough = (exact > 0) & (failures >= LEAST_FAILURES)
    return Reading(profiles, log_scale, False, np.zeros(shape.size)), enough


def _bias(failures: Floats, share_failed: Floats) -> Floats:
    bias: Floats = (_LEAST_BIAS + _FURTHER_BIAS * share_failed**2) / np.sqrt(failures)
    return bias


class OnAGrid:
    """The life tables of some samples, which `readings` fits."""

    def __init__(self, listed: LifeTables, share_failed: Floats) -> None:
        """`share_failed` has a value for each sample of the part."""
        self._tables, self._table_of = listed.one_a_sample()
        self.owner = self._tables.owner
        self._pilot: Fits | None = None
        steps = self._tables.steps
        # A continuity correction, lest a last step, empty by chance, rule readings out.
        steps["failed"][steps["side"] < 0] += 0.5
        counted = steps["failed"] * (steps["side"] >= 0)
        self._failures = np.bincount(self._table_of, counted, self.owner.size).astype(float)
        self._bias = _bias(self._failures, share_failed[self.owner])
        self._earliest_shift = -self._shortfall()
        # No failure in the first step of a grid that starts at age 0.
        self._no_zeros = np.isin(self.owner, listed.owner[listed.tables["lead_needed"] > 0])

    def _shortfall(self) -> Floats:
        """Return how much earlier withdrawals may put the edges of differences: up to a
        twelfth of their rate per step. It is 0 where that is lost in the noise."""
        steps = self._tables.steps
        width = np.minimum(steps["high"] - steps["low"], steps["high"] + 0.5)
        withdrawn, outlasted = (
            np.bincount(self._table_of, each * (steps["side"] == 0), self.owner.size)
            for each in (steps["withdrawn"], steps["staying"] * width)
        )
        outlasted = np.maximum(outlasted, 1)
        shortfall = np.minimum(withdrawn / outlasted, _MOST_RATE) / 12
        # The shape moves by about the shift times the failure rate per step.
        errors = shortfall * self._failures**1.5 / outlasted
        return np.where(errors > _NEGLIGIBLE, shortfall, 0)

    def readings(self, rounding: str) -> list[Reading]:
        if rounding in ("up", "nearest", "down"):
            return [self._fitted(self._tables, rounding)]
        if rounding != "auto":
            return [self._blurred(rounding, self._shifted(0.5 - (rounding == "inclusive")))]
        nearest = self._shifted(0.5)
        free = self._fitted(_with_shifts(self._tables, 0, 1), "up", one_sided=True)
        assert isinstance(free.profiles, TableProfiles)
        nearest_shift = np.rint(2 * free.profiles.fits.maxima["shift"]).astype(np.intp)
        free.rounding[:] = np.take(
            [*map(ROUNDINGS.index, ("up", "nearest", "down"))], nearest_shift
        )
        # Between the other conventions, the error of these edges is lost in their spread.
        readings = [
            nearest,
            self._as_differences("difference", nearest.profiles.shape, nearest),
            free,
        ]
        # The true shift is often at one of its limits, from which a fitted one strays only
        # inward. Bounds that rested on that alone would miss too often on one side.
        for name, shift in ("up", 0), ("down", 1):
            limit = _with_shifts(self._tables, shift, shift)
            readings.append(self._fitted(limit, name, one_sided=True))
        if self._no_zeros.any():
            inclusive = self._blurred("inclusive", self._shifted(-0.5))
            inclusive.profiles.value[~self._no_zeros] = np.nan
            readings.append(replace(inclusive, one_sided=True))
        # A likely reading that says nothing of the shape leaves it open.
        best = np.fmax.reduce([each.profiles.value for each in readings])
        maxima = free.profiles.fits.maxima
        is_open = np.isnan(maxima["beyond"]) & (2 * (best - maxima["value"]) < _RULED_OUT)
        for each in readings:
            each.profiles.value[is_open] = np.nan
        return readings

    def _shifted(self, shift: float) -> Reading:
        return self._fitted(_with_shifts(self._tables, shift, shift), "nearest")

    def _blurred(self, rounding: str, pilot: Reading) -> Reading:
        """The edges follow the shape, and the shape the edges, which adds to its error."""
        guess = pilot.profiles.shape
        first = self._as_differences(rounding, guess, pilot)
        found = first.profiles.shape
        nudged = self._as_differences(rounding, guess * (1 + _NUDGE), pilot).profiles.shape
        pull = np.nan_to_num((nudged - found) / (_NUDGE * guess))
        gain = 1 / (1 - np.clip(pull, 0, _MOST_PULL))
        settled = self._as_differences(rounding, guess + gain * (found - guess), first)
        return replace(settled, profiles=replace(settled.profiles, root_sd=gain))

    def _as_differences(self, rounding: str, shape: Floats, pilot: Reading) -> Reading:
        steps, tables = _with_shifts(self._tables, self._earliest_shift, 0)
        shape = np.clip(np.nan_to_num(shape, nan=1), *_SHAPES)[self._table_of]
        log_scale = (pilot.log_scale - np.log(tables["unit"]))[self._table_of]
        steps = whole(steps).copy().view(STEP)
        for edge in "low", "high":
            end = np.maximum(steps[edge] + (rounding == "difference"), 0)
            # An age inside the first step keeps its share of the way to that step's end.
            steps[edge] = _blurred_edge(np.maximum(end, 1), shape, log_scale) * np.minimum(
                end, 1
            )
        return self._fitted(LifeTables(steps, tables), rounding)

    def _fitted(
        self, tables: LifeTables, rounding: str, one_sided: bool = False
    ) -> Reading:
        fits, count = tables.fit(ESTIMATE_SHAPE, self._pilot), self.owner.size
        self._pilot = self._pilot or fits
        best = fits.maxima
        missing = np.isnan(best["beyond"]) | (self._failures < LEAST_FAILURES)
        value = np.where(missing, np.nan, best["value"])
        log_scale = np.log(best["age"] * tables.tables["unit"])
        log_scale -= best["log_rate"] * np.exp(-best["effect"])
        profiles = TableProfiles(fits, value, self._bias, np.ones(count))
        named = np.full(count, float(ROUNDINGS.index(rounding)))
        return Reading(profiles, log_scale, one_sided, named)


def _with_shifts(given: LifeTables, least: Floats | float, most: float) -> LifeTables:
    tables = given.tables.copy()
    tables["least_shift"], tables["most_shift"] = least, most
    return LifeTables(given.steps, tables)


def _blurred_edge(end: Floats, shape: Floats, log_scale: Floats) -> Floats:
    """One date less another passes k steps with the mean chance of surviving to each age
    from k to k + 1, the `end`. Return the age with that chance, under this Weibull law."""
    share = -np.expm1((shape + 1) * np.log1p(-1 / end)) * end / (shape + 1)
    rate = shape / (end - 0.5) * np.exp(shape * (np.log(end - 0.5) - log_scale))
    edge: Floats = end * share ** (1 / shape) - np.fmin(rate, _MOST_RATE) / 24
    return edge
