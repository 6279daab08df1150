"""Turns counts into gaps that are exponential if the counts are Poisson (_core/counts.pyx).

- Sparse counts have their events imputed in their intervals, which keeps the most power.
- Busy ones get a gap for each interval, from the randomised probability transform of its
  count. So the work does not grow with the events.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._core import counts
from exponentiality._counts.series import Series, offsets_of
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._types import Flags, Floats, Integers

# Up to this mean count, the events are imputed. At it, the power against a trend is 0.76
# that way, and 0.55 the other.
_MAX_SPARSE_MEAN = 2
# Scaled down to so many events, the counts of a short series are still all but normal.
_MAX_IMPUTED_EVENTS = 50_000
# A p-value is checked against the chance of its counts if it is below this, and is from at
# most so many events. Other checks would cost time, and change no decision.
_SMALL_PVALUE, _FEW_EVENTS = 0.1, 10


class CountGaps(NamedTuple):
    """The running totals of each series' gaps. The series are sorted, for vector lanes."""

    ends: Part
    n_gaps: Integers
    # The place in that order of each series.
    places: Integers


def is_sparse(series: Series) -> Flags:
    """Return which series have their events imputed."""
    return np.asarray(series.events <= _MAX_SPARSE_MEAN * series.lengths)


def scaled_down(series: Series) -> Series:
    """Return one series with few enough events to impute, and equal Pearson residuals."""
    kept, expected = (
        _MAX_IMPUTED_EVENTS / max(series.events[0], _MAX_IMPUTED_EVENTS),
        series.events * series.shares,
    )
    count = np.maximum(kept * expected + np.sqrt(kept) * (series.count - expected), 0)
    return Series.of(np.rint(count), series.exposure, series.lengths)


def gaps_of(
    series: Series,
    imputes: Flags,
    least_if_imputed: float,
    least_otherwise: float,
    salts: Floats | None = None,
) -> CountGaps | None:
    """Return the gaps of each series that has at least so many, or None if none has."""
    lengths = series.lengths
    n_gaps = np.where(imputes, series.events + 1, lengths).astype(np.int64)
    n_gaps *= (n_gaps >= np.where(imputes, least_if_imputed, least_otherwise)) & (
        lengths > 1
    )
    if not n_gaps.any():
        return None
    offsets, places = offsets_of(n_gaps), np.arange(n_gaps.size)
    ends = counts.gap_ends(*series, imputes, salts, offsets)
    if n_gaps.min() == n_gaps.max():
        return CountGaps(Part(Rows(ends.reshape(n_gaps.size, -1))), n_gaps, places)
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(n_gaps.astype(np.min_scalar_type(n_gaps.max())), kind="stable")
    places[order] = places.copy()
    return CountGaps(Part(Rows(ends), offsets[order], n_gaps[order]), n_gaps[order], places)


def at_least_their_chance(pvalue: Floats, series: Series) -> Floats:
    """Return the p-values of imputed events, raised to the chance of the counts themselves.

    The draws follow from the counts. Where few counts are possible, an unlucky draw would
    otherwise be repeated in a large share of all samples.
    """
    is_checked = (pvalue < _SMALL_PVALUE) & (series.events <= _FEW_EVENTS)
    if not is_checked.any():
        return pvalue
    few = series.take(np.flatnonzero(is_checked))
    terms = special.xlogy(few.count, few.shares) - special.gammaln(few.count + 1)
    chance = np.zeros(pvalue.size)
    chance[is_checked] = np.exp(special.gammaln(few.events + 1) + few.total(terms))
    return np.maximum(pvalue, np.minimum(chance, 1))
