"""Decides the resolution of the one clock that stamped all the pooled windows.

A short window has too few ties to show its clock's tick. So the core's search for a tick
(_core/recording/ticks.pxi) is run on the gaps between the timestamps of all the windows
together, and on the gaps within windows. The second serves where each window has its own
origin.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import tick_of
from exponentiality._engine.pooling import digests_of
from exponentiality._input.double_rounding import underlying_tick
from exponentiality._types import Floats

from .offsets import Windows

# The search stops at this many timestamps. More would show the tick no better.
_ENOUGH_STAMPS = 2**16


def common_tick(
    batches: Iterable[Windows], any_matters: bool, unit: float
) -> tuple[float, bool, bool]:
    """Return the tick, or 0; whether it leaves excess ties; and whether it was hidden.

    The longest windows should come first, as they show the most. `any_matters` asks for a
    tick however fine, and `unit` is as for `underlying_tick`.
    """
    stamps, gaps, longest = [np.empty(0)], [np.empty(0)], np.empty(0)
    for loaded in batches:
        part = loaded.part.as_runs()
        assert part.lengths is not None
        # Times are halved, so that no difference overflows.
        times, window = part.rows.times / 2, np.arange(part.samples).repeat(part.lengths)
        ordered = times[np.lexsort((times, window))]
        stamps.append(times)
        longest = longest if longest.size else times[window == window[-1]]
        gaps.append(np.diff(ordered)[window[1:] == window[:-1]])
        if sum(map(len, stamps)) >= _ENOUGH_STAMPS:
            break
    within, has_excess_ties = _tick_of(np.concatenate(gaps), any_matters)
    # Different units may well fail at one time, so only ties within a window are suspect.
    across, _ = _tick_of(np.diff(np.sort(np.concatenate(stamps))), any_matters)
    tick = across or within
    for times in (np.concatenate(stamps), longest) if tick else ():
        if hidden := underlying_tick(times, tick, unit / 2):
            return 2 * hidden, False, True
    return 2 * tick, has_excess_ties and bool(within or not across), False


def _tick_of(gaps: Floats, any_matters: bool) -> tuple[float, bool]:
    """Return the tick of these gaps, or 0, and whether they have excess ties."""
    gaps = np.sort(gaps[~np.isnan(gaps)])
    return tick_of(gaps, any_matters) if gaps.size else (0.0, False)


def digests_of_windows(loaded: Windows, tick: float) -> NDArray[np.uint64]:
    """Return a hash of each window, from which its imputation is seeded."""
    part = loaded.since_start()
    assert part.starts is not None and part.lengths is not None
    length = (loaded.end / 2 - loaded.start / 2).repeat(part.lengths)
    # These times are halved, and so is the tick.
    return digests_of([part.rows.times, length], part.starts, tick / 2)
