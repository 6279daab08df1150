"""Takes a detector's dead time out of its windows, which leaves a Poisson process.

Only the time in which it was surely live is kept. On exact timestamps, that is each gap
less the dead time. On a clock, an arrival may have come at the very end of its tick, so the
detector is surely live from K = ceil(dead time in ticks) + 1 ticks later. Gaps shorter than
K ticks are dropped, and what is left of the others is an exponential time, rounded down.

A stated start is treated as an arrival, as one may have come just before it.
"""

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import NEAR_TICK
from exponentiality._engine.pooling import uniforms_in_columns
from exponentiality._types import Flags, Floats

from .cutting import Gaps, LiveTime, Pieces, WindowSummary
from .offsets import Windows

# A dead time within this many ticks of a whole number is that number.
_TICK_NOISE = 1e-6
# An exact gap may fall short of the dead time by this many floats of the latest time.
_NOISE_ULPS = 16
# A window with fewer gaps than this is not imputed at its own rate, whose error would move
# the level, above all if many are pooled (studies/streams).
_MIN_GAPS_FOR_A_RATE = 30


def without_dead_time(
    loaded: Windows,
    cut: Gaps,
    on_clock: WindowSummary,
    dead_time: Floats,
    stated: tuple[bool, bool],
    cancelled: bytearray,
) -> Gaps:
    """Return the live gaps, from a `cut` that took the timestamps as exact.

    `on_clock` has the ticks, and `stated` says whether the start and the end were given.
    """
    summary, tick = cut.summary, on_clock.tick
    shares, (has_start, has_end) = cut.shares, stated
    time = shares * summary.span
    previous = np.fmax.accumulate(np.vstack([0 * summary.span, time[:-1]]))
    gap = time - previous
    is_open = has_end & (shares == 1)
    is_inner = ~is_open & ~(has_start & (previous == 0))

    step = np.where(tick > 0, tick, 1)
    steps = np.where(is_inner, np.rint(gap / step), np.floor(gap / step + NEAR_TICK))
    blind = np.ceil(dead_time / step - _TICK_NOISE) + 1
    live = np.where(tick > 0, (steps - blind) * step, gap - dead_time)
    noise = _NOISE_ULPS * np.spacing(np.abs(summary.start) + summary.span)
    is_short = np.where(tick > 0, steps + 1 < dead_time / step - _TICK_NOISE, live < -noise)
    summary.too_short[:] = (is_short & is_inner).any(axis=0)
    live = np.where(is_inner & (tick == 0), np.maximum(live, 0), live)
    # A detector that fires whenever it can shows no rate.
    live[(live < 0) | ~(np.nansum(np.maximum(live, 0), axis=0) > 0)] = np.nan

    whole = np.where(tick > 0, np.rint(live / step), np.nan)
    draws = uniforms_in_columns(whole, loaded.part.salts)
    gaps = np.where(tick > 0, _imputed(whole, draws) * step, live)
    edge = np.where(is_open & (tick > 0), previous + steps * step, time) + 0 * live
    pieces = Pieces(edge - live, edge, tick + 0 * live, draws)
    arrivals = (~np.isnan(live) & ~is_open).sum(axis=0) * 1.0

    summary.tick[:], summary.excess_ties[:] = tick, on_clock.excess_ties
    # The mean gap is that of the live time, whose rate is the true one.
    total = np.nansum(live, axis=0)
    with np.errstate(all="ignore"):
        # Whole ticks are geometric, and fall short of the time by a part of each last one.
        imputed = arrivals * step / np.log1p(arrivals * step / total)
    summary.half_window[:] = np.where((tick > 0) & (arrivals > 0), imputed, total) / 2
    summary.after_start[:] = arrivals
    ends = np.nancumsum(gaps, axis=0) + 0 * gaps
    return cut.with_gap_ends(ends, cancelled)._replace(live=LiveTime(pieces, is_open))


def wait_within(hazard: Floats, quantile: Floats) -> Floats:
    """Return a quantile of the unit exponential law, truncated at a tick's `hazard`."""
    return -np.log1p(quantile * np.expm1(-hazard))


def _imputed(whole: Floats, draws: Floats) -> Floats:
    """Return exponential times in ticks, given the whole ticks of each, in columns."""
    n_gaps = (~np.isnan(whole)).sum(axis=0)
    with np.errstate(all="ignore"):
        rate = np.log1p(n_gaps / np.nansum(whole, axis=0))
        times: Floats = whole + wait_within(rate, draws) / rate
    # A geometric number of exponentials sums to an exponential. That is exact whatever the
    # rate, but adds more noise.
    is_few: Flags = n_gaps < _MIN_GAPS_FOR_A_RATE
    times[:, is_few] = special.gammaincinv(whole[:, is_few] + 1, draws[:, is_few])
    return times
