"""The readings that a sample's records allow, each with its Weibull fit.

A law with no memory does not mind where a grid's cells lie, but a Weibull law does. So a
sample of unknown rounding is fitted under each convention, and its bounds span those of
all that it does not rule out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._types import Flags, Floats, Integers

from .shape_profile import Profiles, likelihood_of

# From the ends of cells, in steps and as if rounded down, to those of another convention.
Edge = Callable[[Floats], Floats]

LEAST_FAILURES = 2
# Twice the log-likelihood within which the sample does not tell two readings apart. The
# bounds then take both in full, and the estimate a central one. With less, the bounds miss
# where a wrong reading wins by chance; with more, they are too wide. studies/shape.
ALIKE = 1.0
# The likeliest shape is too large, which lowers the ratio's signed root by about b over the
# root of the failures. b is 1/3 where few units fail, and 0.95 in a complete sample.
_LEAST_BIAS, _FURTHER_BIAS = 1 / 3, 0.6

# Beyond these shapes, and this failure rate per step, the edges of differences stay put.
_SHAPES, _MOST_RATE = (0.05, 20), 4
# To find how far those edges pull the fitted shape after the one that set them: a change
# in that, and the most that is believed of its effect.
_NUDGE, _MOST_PULL = 0.1, 0.5


class Listed(NamedTuple):
    """Some samples, as the core's `lifespans` lists them."""

    rows: Rows
    lengths: Integers
    owner: Integers
    step: Floats
    share_failed: Floats

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.lengths) - self.lengths

    def each_row(self, values: Floats) -> Floats:
        return values.repeat(self.lengths)


@dataclass(frozen=True)
class Reading:
    profiles: Profiles
    # Each sample's place in the flat result.
    owner: Integers
    log_scale: Floats
    # Whether it takes the times as rounded up or down, without having been told so.
    one_sided: bool
    # Whether it has enough at known times, so that only zeros or ties can undo the fit.
    has_exact_failures: Flags


def as_given(listed: Listed, stop: bytearray) -> Reading:
    """Without the columns that say nothing, which saves memory and passes."""
    times, failed, entry, units, high = listed.rows
    assert failed is not None and entry is not None and units is not None
    assert high is not None
    starts = listed.starts
    late, within = entry > 0, high > times
    inexact = late | within
    if not failed.all():
        last = np.maximum.reduceat(np.where(failed, times, 0), starts)
        inexact |= ~failed & (times != listed.each_row(last))
    rows = Rows(
        times.copy(),
        failed,
        entry.copy() if late.any() else None,
        units.copy() if (units != 1).any() else None,
        high.copy() if within.any() else None,
    )
    return _fitted(listed, rows, ~np.logical_or.reduceat(inexact, starts), False, stop)


def on_a_grid(listed: Listed, rounding: str, stop: bytearray) -> list[Reading]:
    never = np.zeros(listed.owner.size, bool)
    times, failed, entry, units, high = listed.rows
    assert entry is not None and units is not None and high is not None
    entry = entry.copy() if entry.any() else None
    step, units = listed.each_row(listed.step), units.copy()

    def moved(edge_of: Edge, one_sided: bool = False) -> Reading:
        # An age inside the first step keeps its share of the way to that step's end.
        low, start, end = (
            None
            if age is None
            else edge_of(np.maximum(age / step, 1)) * np.minimum(age, step)
            for age in (times, entry, high)
        )
        assert low is not None
        return _fitted(listed, Rows(low, failed, start, units, end), never, one_sided, stop)

    if rounding not in ("auto", "difference"):
        # The core has placed the cells already.
        return [moved(lambda edge: edge)]
    nearest = moved(lambda edge: edge - 0.5)
    guess = nearest.profiles.shape

    def as_differences(shape: Floats) -> Reading:
        return moved(_difference_edges(listed, shape, nearest.log_scale))

    difference = as_differences(guess)
    if rounding == "difference":
        # The edges follow the shape, and the shape the edges, which magnifies its error.
        # Beside the other conventions, that is lost in their spread.
        found = difference.profiles.shape
        moved_by = as_differences(guess * (1 + _NUDGE)).profiles.shape - found
        gain = 1 / (1 - np.clip(np.nan_to_num(moved_by / (_NUDGE * guess)), 0, _MOST_PULL))
        settled = as_differences(guess + gain * (found - guess))
        return [replace(settled, profiles=replace(settled.profiles, spread=gain))]
    down = moved(lambda edge: edge, one_sided=True)
    return [nearest, difference, down, moved(lambda edge: edge - 1, one_sided=True)]


def _difference_edges(listed: Listed, shape: Floats, log_scale: Floats) -> Edge:
    """One date less another passes k steps with the mean chance of surviving to each age
    from k to k + 1. The edge is the age with that chance, under this Weibull law."""
    shape = listed.each_row(np.clip(np.nan_to_num(shape, nan=1), *_SHAPES))
    log_scale = listed.each_row(log_scale - np.log(listed.step))

    def edge_of(end: Floats) -> Floats:
        share = -np.expm1((shape + 1) * np.log1p(-1 / end)) * end / (shape + 1)
        mean_hazard_at = end * share ** (1 / shape)
        rate = shape / (end - 0.5) * np.exp(shape * (np.log(end - 0.5) - log_scale))
        edge: Floats = mean_hazard_at - np.fmin(rate, _MOST_RATE) / 24
        return edge

    return edge_of


def _fitted(
    listed: Listed, rows: Rows, conditional: Flags, one_sided: bool, stop: bytearray
) -> Reading:
    part = Part(rows, listed.starts, listed.lengths)
    shape, value, curvature, log_scale, beyond, failures, exact = likelihood_of(part).peaks(
        stop
    )
    missing = np.isnan(beyond + value) | (failures < LEAST_FAILURES)
    shape[missing] = value[missing] = np.nan
    conditional = conditional & ~missing
    bias = (_LEAST_BIAS + _FURTHER_BIAS * listed.share_failed**2) / np.sqrt(failures)
    bias[conditional] = 0
    spread = np.ones(shape.size)
    profiles = Profiles(part, shape, beyond, value, curvature, conditional, bias, spread)
    enough = (exact > 0) & (failures >= LEAST_FAILURES)
    return Reading(profiles, listed.owner, log_scale, one_sided, enough)
