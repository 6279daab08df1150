"""Lists and tests the candidate thresholds of a right-truncated sample.

Each tail is a truncated sample of its own, so it is transformed and tested like any other.
The candidates follow the rules of _core/estimates/candidates.pxi.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._core.batch_portable import (
    MIN_TAIL_DISTINCT,
    MIN_TAIL_FAILURES,
    TAIL_FRACTION_KEPT,
)
from exponentiality._core.builds import Statistic
from exponentiality._core.threads import TASK_COST
from exponentiality._engine.interval_rows import IntervalRows, RateLikelihoods
from exponentiality._engine.kernels import run_kernels
from exponentiality._engine.truncation import as_part, unit_exponentials
from exponentiality._input.columns import EXACT_TIMES
from exponentiality._types import Floats

# Failures in intervals are imputed at the rate of this top fraction of them, since the lower
# ones may not be exponential.
_PILOT_FRACTION = 0.25


class WindowScan(NamedTuple):
    """One sample's candidates, as ages of its rows, with a value for each."""

    age: Floats
    failures: Floats
    # The failures in the tail's likelihood. One at an exact threshold only marks its start.
    tested: Floats
    # The size of the sample that the kernels saw, and a row for each one's statistic.
    size: Floats
    statistics: Floats
    likelihoods: RateLikelihoods


def imputed_for_tails(rows: IntervalRows) -> IntervalRows:
    """Return one sample with a time for each of its failures in intervals."""
    pilot = rows.imputed(RateLikelihoods.of(rows).likeliest())
    top = np.quantile(pilot.table[:, 1], [1 - _PILOT_FRACTION])
    return rows.imputed(RateLikelihoods.of(pilot.after(top)).likeliest())


def scan_window(
    rows: IntervalRows, statistic: Statistic, has_entries: bool, cancelled: bytearray
) -> WindowScan | None:
    """Test the tails of one sample, which is exact or in whole steps; None if it has none."""
    ages, failures = _candidates(rows)
    if not ages.size:
        return None
    found = []
    together = max(TASK_COST // int(failures[0] + rows.width), 1)
    for some in np.array_split(ages, -(-ages.size // together)):
        copies = IntervalRows(
            np.tile(rows.table, (some.size, 1)), rows.lengths.repeat(some.size)
        )
        tails = copies.after(some)
        likelihoods = RateLikelihoods.of(tails)
        y = unit_exponentials(
            as_part(tails.imputed(likelihoods.likeliest())), has_entries, cancelled
        )
        out = run_kernels(statistic, y, y.width, EXACT_TIMES, False, cancelled)
        found.append(
            (tails.reduce(np.add, tails.failures), out.size, out.tested.T, *likelihoods)
        )
    tested, size, statistics, *terms = map(np.concatenate, zip(*found, strict=True))
    return WindowScan(ages, failures, tested, size, statistics.T, RateLikelihoods(*terms))


def _candidates(rows: IntervalRows) -> tuple[Floats, Floats]:
    """Return the ages at which the tails start, and the failures from each on."""
    failures = rows.failures
    ages, place = np.unique(rows.table[failures > 0, 1], return_inverse=True)
    from_here = np.bincount(place, failures[failures > 0])[::-1].cumsum()[::-1]
    chosen, i = [], 0
    while i <= ages.size - MIN_TAIL_DISTINCT and from_here[i] >= MIN_TAIL_FAILURES:
        chosen.append(i)
        i = int(np.searchsorted(-from_here, -TAIL_FRACTION_KEPT * from_here[i]))
    return ages[chosen], from_here[chosen]
