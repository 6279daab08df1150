"""The one clock that stamped many windows, each of which may be too short to show it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import tick_of
from exponentiality._engine.pooling import digests_of
from exponentiality._types import Floats

from .offsets import Loaded

# More stamps would show a tick no better.
_ENOUGH_STAMPS = 2**16


def common_tick(windows: Iterable[Loaded]) -> tuple[float, bool]:
    """Return the tick or 0, and whether it leaves piles of ties. The longest windows should
    come first."""
    stamps, gaps = [np.empty(0)], [np.empty(0)]
    for loaded in windows:
        part = loaded.part.as_runs()
        assert part.lengths is not None
        # Halved, so that no difference overflows.
        times, window = part.rows.times / 2, np.arange(part.samples).repeat(part.lengths)
        ordered = times[np.lexsort((times, window))]
        stamps.append(times)
        gaps.append(np.diff(ordered)[window[1:] == window[:-1]])
        if sum(map(len, stamps)) >= _ENOUGH_STAMPS:
            break
    within, has_excess_ties = _tick_of(np.concatenate(gaps))
    # Different units may well fail at one time, so only ties within a window are reported.
    across, _ = _tick_of(np.diff(np.sort(np.concatenate(stamps))))
    return 2 * (across or within), has_excess_ties and bool(within or not across)


def _tick_of(gaps: Floats) -> tuple[float, bool]:
    gaps = np.sort(gaps[~np.isnan(gaps)])
    return tick_of(gaps) if gaps.size else (0.0, False)


def digests_of_windows(loaded: Loaded, tick: float) -> NDArray[np.uint64]:
    part = loaded.since_start()
    assert part.starts is not None and part.lengths is not None
    length = (loaded.end / 2 - loaded.start / 2).repeat(part.lengths)
    # These times are halved, and so is the tick.
    return digests_of([part.rows.times, length], part.starts, tick / 2)
