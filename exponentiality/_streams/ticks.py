"""Finds a clock's hidden ticks, gives uneven ones their lengths, and counts in them."""

import numpy as np

from exponentiality._core.batch_portable import NEAR_TICK
from exponentiality._counts.series import Series, offsets_of
from exponentiality._input.arrivals import Stream
from exponentiality._input.coercion import any_of
from exponentiality._input.columns import Rows
from exponentiality._input.double_rounding import MIN_TIMES, underlying_tick
from exponentiality._types import Flags, Floats, Integers

from .cutting import Gaps, WindowSummary
from .offsets import Windows

# A second rounding is looked for where ties exceed those of the tick by so many standard
# deviations. A smaller excess does not move the level (studies/streams).
_EXCESS_TIES_SCORE = 2.0
# A dead time leaves no ties. It is then looked for in every stream of this length.
_MIN_STAMPS_WITHOUT_TIES = 200
# A timestamp within this many ticks of one is left as it is.
_ON_A_TICK = 1e-3
# From this mean count a tick, the days by which months differ show in their counts.
_MIN_COUNT_FOR_LENGTHS = 5


def hidden_ticks(
    loaded: Windows, summary: WindowSummary, has_dead_time: bool, stream: Stream
) -> Floats:
    """Return each window's tick if it was rounded again to the one found; else 0."""
    n, n_ticks = summary.nobs, summary.n_ticks + 2
    expected = n + n_ticks * np.expm1(-n / n_ticks)
    # The ties and the empty ticks have one variance, which is below either mean.
    variance = np.maximum(np.minimum(expected, n_ticks * np.exp(-n / n_ticks)), 0)
    is_suspect = summary.tied - expected > _EXCESS_TIES_SCORE * np.sqrt(variance) + 0.5
    is_suspect |= summary.excess_ties > 0
    is_suspect &= (n - summary.tied >= MIN_TIMES) & (n - summary.tied < summary.n_ticks)
    is_suspect |= has_dead_time & (n >= _MIN_STAMPS_WITHOUT_TIES)
    hidden, unit = np.zeros(n.size), stream.fine_per_coarse
    # Dates in whole seconds or days were not converted from another unit.
    is_suspect &= (summary.tick < unit) | (not stream.clock.kind)
    for window in np.flatnonzero(is_suspect & (summary.tick > 0)).tolist():
        times = loaded.arrivals_of(window)
        times = times[times != loaded.end[window]]
        hidden[window] = underlying_tick(times, summary.tick[window], unit)
    return hidden


def snapped(loaded: Windows, tick: Floats) -> Windows:
    """Return the windows with each timestamp at the nearest point of its window's `tick`.

    The grid lies where the timestamps are densest. A `tick` of 0 changes nothing.
    """
    part = loaded.part.as_runs()
    assert part.starts is not None and part.lengths is not None
    if not (times := part.rows.times).size:
        return loaded
    start, end, tick = (v.repeat(part.lengths) for v in (loaded.start, loaded.end, tick))
    first = np.fmin.reduceat(times, part.starts).repeat(part.lengths)
    # Rows at the ends stay there. Those beyond them are left to be refused.
    is_free = ~((times <= start) | (times >= end) | np.isnan(times)) & (tick > 0)
    position = np.where(is_free, (times - first) / np.where(is_free, tick, 1), 0)
    if np.abs(position - np.rint(position)).max() < _ON_A_TICK:
        return loaded
    turns = np.add.reduceat(np.exp(2j * np.pi * position) * is_free, part.starts)
    position -= (np.angle(turns) / (2 * np.pi)).repeat(part.lengths)
    moved = np.fmin(np.fmax(times + (np.rint(position) - position) * tick, start), end)
    times = np.where(is_free, moved, times)
    if loaded.part.lengths is None:
        part, times = loaded.part, times.reshape(loaded.part.rows.times.shape)
    return loaded._replace(part=part._replace(rows=Rows(times)))


def with_true_lengths(
    loaded: Windows, cut: Gaps, was_snapped: bool, cancelled: bytearray
) -> Gaps:
    """Return the gaps with each tick at its own length, where they are busy and uneven."""
    summary = cut.summary
    if not (was_snapped or any_of(summary.uneven)):
        return cut
    n_ticks = summary.n_ticks
    is_busy = (summary.n_tested >= _MIN_COUNT_FOR_LENGTHS * n_ticks) & (n_ticks > 1)
    if not any_of(is_busy := is_busy & (was_snapped | (summary.uneven > 0))):
        return cut
    ends, tick_edges = cut.shares * summary.span, {}
    for window in np.flatnonzero(is_busy).tolist():
        even = np.arange(n_ticks[window] + 1) * summary.tick[window]
        stamps = loaded.arrivals_of(window) - summary.start[window]
        end = loaded.end[window] - summary.start[window]
        counts = np.histogram(ends[ends[:, window] < summary.span[window], window], even)[0]
        edges = _likeliest_edges(even, stamps, end, counts)
        tick_edges[window] = edges - edges[0]
        ends[:, window] = np.interp(ends[:, window], even, tick_edges[window])
        summary.start[window] += edges[0]
        summary.span[window] = tick_edges[window][-1]
    return cut.with_gap_ends(ends, cancelled)._replace(tick_edges=tick_edges)


def _likeliest_edges(even: Floats, stamps: Floats, end: float, counts: Integers) -> Floats:
    """Return the likeliest edges: `even` ones, or `stamps` that begin or end the ticks."""
    tick = even[1]
    number = np.rint(stamps / tick)
    if not np.diff(number).all() or np.ptp(stamps / tick - number) > 2 * NEAR_TICK:
        return even
    if abs(end - even[-1]) < NEAR_TICK * tick and number[-1] < even.size - 1:
        stamps, number = np.append(stamps, end), np.append(number, even.size - 1)
    places, deviation = np.arange(even.size), stamps - number * tick
    candidates = [
        even,
        *(even + np.interp(places - lag, number, deviation) for lag in (0, 1)),
    ]
    log_likelihoods = [(counts * np.log(np.diff(e) / np.ptp(e))).sum() for e in candidates]
    return candidates[np.argmax(log_likelihoods)]


def counts_in_ticks(cut: Gaps, chosen: Flags) -> Series:
    """Return the count in each tick of the chosen windows. The others have no intervals."""
    lengths = np.where(chosen, cut.summary.n_ticks, 0).astype(np.int64)
    offsets, shares = offsets_of(lengths), cut.shares
    number = cut.in_ticks()[0] if cut.tick_edges else np.floor(shares * lengths)
    places = (np.minimum(number, lengths - 1) + offsets[:-1])[(shares < 1) & chosen]
    count = np.bincount(places.astype(np.int64), minlength=offsets[-1])
    exposure = cut.summary.tick.repeat(lengths)
    for window, edges in cut.tick_edges.items():
        if chosen[window]:
            exposure[offsets[window] : offsets[window + 1]] = np.diff(edges)
    return Series.of(count, exposure, lengths)
