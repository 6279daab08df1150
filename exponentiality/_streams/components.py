"""The component tests of `poisson_test`, for each window or pooled over windows.

- gaps: `hazard_test` of the gaps, including the open one at each end of the window.
- rate: the same test, with the gaps in their order in time as its normalised spacings. It
  finds a trend, a step, a hump or a burst in the rate.
- dependence: the lag-1 autocorrelation of exp(-gap / mean gap). It is standardised by its
  exact mean and variance over all permutations of the gaps, and taken to be normal.
- count: the number of arrivals against its Poisson law, if a rate was stated.

Windows pool as groups of lifetimes do, by their shares of total time on test
(_engine/pooling.py). The autocorrelations, their means and their variances add up.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.batch_portable import DEPARTURES
from exponentiality._core.builds import Statistic
from exponentiality._engine.kernels import EXACT_TIMES, values_of
from exponentiality._engine.pooling import list_shares
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._null import gamma
from exponentiality._null.law import BOTH, GREATER, from_tails
from exponentiality._types import Flags, Floats

from .procedure import floored, values_of_pooled
from .windows import Gaps, WindowSummary

# `hazard_test` needs a sample of this size.
MIN_GAPS = 3
# With fewer gaps the autocorrelation is hardly ever significant, so testing it would only
# cost the other components power.
_MIN_GAPS_FOR_DEPENDENCE = 9
# The hazard test's statistic is a log likelihood ratio, about d z - d**2 / 2, against
# departures of d standard deviations. This is d. The statistic is converted back to z to
# rank the components, or a strong trend would be named for the dependence that it causes.
_DEPARTURE_SIZE = 3.5
# Each component can name these kinds of departure.
KINDS = {
    "gaps": DEPARTURES,
    "rate": DEPARTURES,
    "dependence": ("positive", "negative"),
    "count": ("high", "low"),
}


def _kernels(*names: str, details: int = len(DEPARTURES) + 1) -> Statistic:
    """Return the statistic made of these kernels of _core/kernels/stream.pxi."""
    kernels = tuple((f"stream_{name}", 0.0) for name in names)
    return Statistic(kernels, MIN_GAPS, details=details)


_GAPS, _RATE, _IN_ORDER = _kernels("gaps"), _kernels("rate"), _kernels("dependence", "rate")
_DEPENDENCE = _kernels("dependence", details=1)


class Component(NamedTuple):
    """One component's test, with a value for each window or one for all of them."""

    pvalue: Floats
    is_bound: Flags
    # The departure's number among the component's `KINDS`, from 1.
    kind: Floats
    # This is about -ln p, and goes on growing where the p-value is only a bound.
    strength: Floats

    @property
    def rank(self) -> Floats:
        """About ln p, which orders the components even where p-values are only bounds."""
        log_p = np.log(self.pvalue)
        return np.where(self.is_bound, np.fmin(-self.strength, log_p), log_p)


def for_each_window(cut: Gaps, cancelled: bytearray) -> list[Component]:
    """Return the components gaps, rate and dependence of each window."""
    gaps, sizes = values_of(_GAPS, cut.sorted_gaps, cancelled)
    in_order, _ = values_of(_IN_ORDER, cut.gap_ends, cancelled)
    # Equal gaps have no autocorrelation, and so show no dependence.
    z = np.where(np.isnan(in_order[0]), 0, in_order[0])
    z[cut.summary.gaps < _MIN_GAPS_FOR_DEPENDENCE] = np.nan
    return [_hazard(gaps, sizes), _hazard(in_order[1:], sizes), _dependence(z)]


class Contribution(NamedTuple):
    """What some windows add to a pooled verdict."""

    # The shares of total time on test of the sorted gaps, and of the gaps in time order.
    gap_shares: Floats
    arrival_shares: Floats
    # These are sums over windows: of the autocorrelation less its mean, of its variance,
    # and of the gaps that it is from.
    excess: float
    variance: float
    correlated_gaps: float


def contribution_of(cut: Gaps, cancelled: bytearray) -> Contribution:
    """Return what these windows add to the pooled components."""
    gaps = Part(Rows(cut.sorted_gaps.T))
    shares = list_shares(gaps, gaps.width, EXACT_TIMES, True, cancelled)[0]
    (z, deviation), _ = values_of(_DEPENDENCE, cut.gap_ends, cancelled)
    known = np.isfinite(z)
    z, deviation = z[known], deviation[known]
    sums = (z * deviation).sum(), (deviation**2).sum(), cut.summary.gaps[known].sum()
    return Contribution(shares, cut.arrival_shares, *sums)


def for_all_windows(parts: list[Contribution]) -> list[Component]:
    """Return the components gaps, rate and dependence of all the windows together."""
    found = []
    for shares in [p.gap_shares for p in parts], [p.arrival_shares for p in parts]:
        values, gaps = values_of_pooled(_RATE, shares)
        found.append(_hazard(values, Sizes(np.array([gaps * (gaps >= MIN_GAPS)]))))
    z = np.nan
    if sum(part.correlated_gaps for part in parts) >= _MIN_GAPS_FOR_DEPENDENCE:
        z = sum(p.excess for p in parts) / np.sqrt(sum(p.variance for p in parts))
    return [*found, _dependence(np.array([z]))]


def _hazard(values: Floats, sizes: Sizes) -> Component:
    """Return the component for these values of the hazard test's kernel."""
    evidence, law = values[0], declaration_of("hazard_test", {}).default_law
    pvalue, is_bound = sizes.pvalues(law, evidence, GREATER)
    z = evidence / _DEPARTURE_SIZE + _DEPARTURE_SIZE / 2
    return Component(pvalue, is_bound, values[-1], z * z / 2)


def _dependence(z: Floats) -> Component:
    """Return the two-sided component for a standardised autocorrelation."""
    pvalue = special.erfc(np.abs(z) * np.sqrt(0.5))
    return Component(*floored(pvalue), np.add(z < 0, 1.0), z * z / 2)


def for_count(
    summary: WindowSummary, expected: Floats, has_end: bool, pooled: bool
) -> Component:
    """Return the two-sided component for the count of arrivals against its expectation.

    A time-truncated window has a Poisson count. A failure-truncated one, which is `closed`
    by an arrival, has a gamma length instead. Both have gamma tails.
    """
    is_observed = summary.gaps > 0
    closed = np.where(summary.tick > 0, not has_end, summary.after_start > summary.inside)
    count = is_observed * (summary.n_tested + closed)
    is_open = is_observed & ~closed
    expected = np.where(is_observed, expected, 0)
    if pooled:
        count, expected = count.sum(keepdims=True), expected.sum(keepdims=True)
        is_observed, is_open = np.array([is_observed.any()]), np.array([is_open.any()])
    high = np.where(count > 0, gamma.below(np.maximum(count, 1), expected), 1)
    low = gamma.above(np.maximum(count + is_open, 1), expected)
    pvalue = np.where(is_observed, from_tails(low, high, BOTH), np.nan)
    kind = np.add(low < high, 1.0)
    return Component(*floored(pvalue), kind, special.kl_div(count, expected))
