"""One abrupt change in the rate of a stream, and the arrival after which it came."""

from typing import Any

import numpy as np

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.builds import Statistic
from exponentiality._engine.result import Fields
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.swept import values_of
from exponentiality._null.law import GREATER
from exponentiality._types import Floats, Integers

from .totals import Totals, Verdict, values_of_pooled
from .windows import NO_TICK, Windows

_CHANGE = Statistic((("stream_change", 0.0),), 2, details=1)


def find_change(windows: Windows) -> Fields:
    totals, gaps, (ratio, share) = _likeliest(windows, windows.choose_tick())
    verdict, declaration = Verdict.of(ratio), declaration_of("changepoint_test", {})
    Sizes(gaps * (gaps > 1)).look_up(
        declaration.default_law, ratio, GREATER, verdict.pvalue, verdict.is_bound
    )
    if totals.of_each.tick.any():
        _, _, (ratio, share) = _likeliest(windows, NO_TICK)
    location = None
    if not windows.pooled or windows.coincide:
        share = np.where(np.isnan(verdict.pvalue), np.nan, share)
        location = _arrivals_at(windows, totals, share)
    return totals.fields(
        verdict._replace(statistic=ratio), "table", "trend_test", 1, location=location
    )


def _likeliest(windows: Windows, tick: float) -> tuple[Totals, Integers, Floats]:
    """The number of gaps; and the ratio, with the share of the window before its change."""
    totals = Totals(windows)

    def work(span: slice, stop: bytearray) -> Floats:
        cut = windows.cut(windows.load(span), tick, stop)
        totals.note(span, cut)
        if windows.pooled:
            return cut.shares_inside
        return values_of(_CHANGE, cut.shares, stop)[0]

    found = windows.run(work)
    if windows.pooled:
        values, count = values_of_pooled(_CHANGE, found)
        if totals.of_each.propagated.any():
            values[:] = np.nan
        return totals, np.array([count]), values
    gaps = totals.of_each.gaps.astype(np.int64)
    return totals, gaps, np.concatenate([np.empty((2, 0)), *found], axis=1)


def _arrivals_at(windows: Windows, totals: Totals, share: Floats) -> Any:
    """Those nearest to each share of a window."""
    shape = windows.clock.array.shape or (1,)
    numbers = windows.alike(np.arange(np.prod(shape), dtype=float).reshape(shape))
    target = share * totals.of_each.half_watched
    distance, row = np.full(target.size, np.inf), np.full(target.size, -1)

    def work(span: slice, stop: bytearray) -> None:
        part = windows.load(span).since_start()
        assert part.starts is not None and part.lengths is not None
        away = np.abs(part.rows.times - target[span].repeat(part.lengths))
        distance[span] = np.fmin(np.fmin.reduceat(away, part.starts), np.inf)
        nearest = away == distance[span].repeat(part.lengths)
        rows = np.where(nearest, numbers.load(span).as_runs().rows.times, -1)
        row[span] = np.maximum.reduceat(rows, part.starts)

    if windows.source.width:
        windows.run(work)
    if windows.pooled:
        row = row[[distance.argmin()]] if row.size else np.array([-1])
    return windows.clock.arrivals_at(np.asarray(totals.arrange(row)))
