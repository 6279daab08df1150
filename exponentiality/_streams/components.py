"""The parts of `poisson_test`, for each window or for them all."""

from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._catalogue.registry import declaration_of
from exponentiality._core.batch_portable import DEPARTURES, SMALLEST_P
from exponentiality._core.builds import Statistic
from exponentiality._engine.kernels import EXACT_TIMES, values_of
from exponentiality._engine.pooling import list_shares
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._null import gamma
from exponentiality._null.law import BOTH, GREATER, from_tails
from exponentiality._types import Flags, Floats

from .procedure import values_of_pooled
from .windows import Cut, Tally

FEWEST_GAPS = 3
# The autocorrelation of fewer hardly ever reaches its share of 5%, which would be wasted.
_FEWEST_FOR_DEPENDENCE = 9
# In deviations, that of the hazard test's shapes. Far beyond it, the evidence grows only as
# fast as the departure, and a strong trend would be named for the dependence it causes.
_DEPARTURE_SIZE = 3.5
KINDS = {
    "gaps": DEPARTURES,
    "rate": DEPARTURES,
    "dependence": ("positive", "negative"),
    "count": ("high", "low"),
}


def _kernels(*names: str, details: int = len(DEPARTURES) + 1) -> Statistic:
    return Statistic(
        tuple((f"stream_{n}", 0.0) for n in names), FEWEST_GAPS, details=details
    )


_GAPS, _RATE, _IN_ORDER = _kernels("gaps"), _kernels("rate"), _kernels("dependence", "rate")
_DEPENDENCE = _kernels("dependence", details=1)


class Component(NamedTuple):
    pvalue: Floats
    is_bound: Flags
    # Its number among the component's kinds, from 1.
    kind: Floats
    # About -ln p, which goes on growing where the p-value is only a bound.
    strength: Floats

    @property
    def rank(self) -> Floats:
        """Least for the most surprising, even among bounds."""
        resolved = np.log(self.pvalue)
        return np.where(self.is_bound, np.fmin(-self.strength, resolved), resolved)


def of_each(cut: Cut, cancelled: bytearray) -> list[Component]:
    gaps, sizes = values_of(_GAPS, cut.ordered, cancelled)
    in_order, _ = values_of(_IN_ORDER, cut.reached, cancelled)
    # Equal gaps have no autocorrelation, and so show no dependence.
    z = np.where(np.isnan(in_order[0]), 0, in_order[0])
    z[cut.tally.gaps < _FEWEST_FOR_DEPENDENCE] = np.nan
    return [_evidence(gaps, sizes), _evidence(in_order[1:], sizes), _dependence(z)]


class Contribution(NamedTuple):
    """What some windows add to a pooled verdict."""

    gap_shares: Floats
    arrival_shares: Floats
    # Of the autocorrelations, over their means.
    excess: float
    variance: float
    correlated_gaps: float


def contribution_of(cut: Cut, cancelled: bytearray) -> Contribution:
    gaps = Part(Rows(cut.ordered.T))
    shares = list_shares(gaps, gaps.width, EXACT_TIMES, True, cancelled)[0]
    (z, deviation), _ = values_of(_DEPENDENCE, cut.reached, cancelled)
    known = np.isfinite(z)
    z, deviation = z[known], deviation[known]
    sums = (z * deviation).sum(), (deviation**2).sum(), cut.tally.gaps[known].sum()
    return Contribution(shares, cut.shares_inside, *sums)


def of_all(parts: list[Contribution]) -> list[Component]:
    found = []
    for shares in [p.gap_shares for p in parts], [p.arrival_shares for p in parts]:
        values, gaps = values_of_pooled(_RATE, shares)
        found.append(_evidence(values, Sizes(np.array([gaps * (gaps >= FEWEST_GAPS)]))))
    z = np.nan
    if sum(part.correlated_gaps for part in parts) >= _FEWEST_FOR_DEPENDENCE:
        z = sum(p.excess for p in parts) / np.sqrt(sum(p.variance for p in parts))
    return [*found, _dependence(np.array([z]))]


def _evidence(values: Floats, sizes: Sizes) -> Component:
    evidence, law = values[0], declaration_of("hazard_test", {}).default_law
    pvalue, is_bound = sizes.pvalues(law, evidence, GREATER)
    z = evidence / _DEPARTURE_SIZE + _DEPARTURE_SIZE / 2
    return Component(pvalue, is_bound, values[-1], z * z / 2)


def _dependence(z: Floats) -> Component:
    pvalue = special.erfc(np.abs(z) * np.sqrt(0.5))
    return _floored(pvalue, np.add(z < 0, 1.0), z * z / 2)


def count_of(tally: Tally, expected: Floats, has_end: bool, pooled: bool) -> Component:
    """A window that ends at an arrival has a gamma length; any other, a Poisson count."""
    is_observed = tally.gaps > 0
    closed = np.where(tally.tick > 0, not has_end, tally.after_start > tally.inside)
    count, is_open = is_observed * (tally.n_tested + closed), is_observed & ~closed
    expected = np.where(is_observed, expected, 0)
    if pooled:
        count, expected = count.sum(keepdims=True), expected.sum(keepdims=True)
        is_observed, is_open = np.array([is_observed.any()]), np.array([is_open.any()])
    high = np.where(count > 0, gamma.below(np.maximum(count, 1), expected), 1)
    low = gamma.above(np.maximum(count + is_open, 1), expected)
    pvalue = np.where(is_observed, from_tails(low, high, BOTH), np.nan)
    return _floored(pvalue, np.add(low < high, 1.0), special.kl_div(count, expected))


def _floored(pvalue: Floats, kind: Floats, strength: Floats) -> Component:
    return Component(np.maximum(pvalue, SMALLEST_P), pvalue < SMALLEST_P, kind, strength)
