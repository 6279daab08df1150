"""The component tests of `poisson_test`, for each window or pooled over windows.

- gaps: `hazard_test` of the gaps, including the open one at each end of the window.
- rate: the same test, with the gaps in their order in time as its normalised spacings. It
  finds a trend, a step, a hump or a burst in the rate.
- dependence: the lag-1 autocorrelation of exp(-gap / mean gap). It is standardised by its
  exact mean and variance over all permutations of the gaps, and taken to be normal.
- dispersion: Pearson's statistic of the counts in intervals or ticks (_null/pearson.py).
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
from exponentiality._engine.kernels import run_kernels, values_of
from exponentiality._engine.pooling import list_shares
from exponentiality._engine.sizes import Sizes
from exponentiality._engine.source import Part
from exponentiality._input.columns import EXACT_TIMES, Rows
from exponentiality._null import gamma, pearson
from exponentiality._null.law import BOTH, GREATER, from_tails
from exponentiality._types import Flags, Floats, Integers

from .cutting import Gaps
from .procedure import values_of_pooled
from .verdicts import Verdict, floored, summed

# `hazard_test` needs a sample of this size.
MIN_GAPS = 3
# With fewer gaps the autocorrelation is hardly ever significant, so testing it would only
# cost the other components power.
MIN_GAPS_FOR_DEPENDENCE = 9
# The hazard test's statistic is a log likelihood ratio, about d z - d**2 / 2, against
# departures of d standard deviations. This is d. The statistic is converted back to z to
# rank the components, or a strong trend would be named for the dependence that it causes.
_DEPARTURE_SIZE = 3.5
_IMPOSSIBLE = "zero at an event"
# Each component can name these kinds of departure.
KINDS = {
    "gaps": DEPARTURES,
    "rate": (*DEPARTURES, _IMPOSSIBLE),
    "dependence": ("positive", "negative"),
    "count": ("high", "low"),
    "dispersion": ("high", "low"),
}
# The departures of all components are numbered in one list.
ALL_DEPARTURES = tuple(f"{name}: {kind}" for name, kinds in KINDS.items() for kind in kinds)
_KIND_OFFSETS = dict(zip(KINDS, np.cumsum([0, *map(len, KINDS.values())]), strict=False))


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
        with np.errstate(divide="ignore"):
            log_p = np.log(self.pvalue)
        return np.where(self.is_bound, np.fmin(-self.strength, log_p), log_p)

    def only_where(self, is_tested: Flags) -> "Component":
        """Return the component with a NaN p-value for the other windows."""
        pvalue = np.where(is_tested, self.pvalue, np.nan)
        return self._replace(pvalue=pvalue, is_bound=self.is_bound & is_tested)

    def refuted_where(self, is_impossible: Flags) -> "Component":
        """Return the component "rate", with a p-value of 0 where an event is impossible."""
        pvalue = np.where(is_impossible, 0, self.pvalue)
        kind = np.where(is_impossible, KINDS["rate"].index(_IMPOSSIBLE) + 1, self.kind)
        return Component(pvalue, self.is_bound & ~is_impossible, kind, self.strength)


def combined(parts: dict[str, Component]) -> tuple[Verdict, dict[str, Floats]]:
    """Apply Sidak's correction to the least p-value. A NaN part was not tested.

    Return the verdict, and the columns "components" and "departure".
    """
    pvalues = np.array([part.pvalue for part in parts.values()])
    min_pvalue = np.fmin.reduce(pvalues)
    n_tested = (pvalues >= 0).sum(axis=0, dtype=np.int8)
    with np.errstate(divide="ignore"):
        pvalue = -np.expm1(n_tested * np.log1p(-min_pvalue))
    is_bound = np.any([part.is_bound for part in parts.values()], axis=0)
    # The departure is that of the most significant component.
    ranks, best, departure = pvalues, min_pvalue, np.zeros(min_pvalue.size)
    if is_bound.any():
        ranks = np.array([part.rank for part in parts.values()])
        best = np.fmin.reduce(ranks)
        is_bound &= min_pvalue > 0
    for (name, part), rank in zip(parts.items(), ranks, strict=True):
        np.fmax(
            departure, (rank == best) * (_KIND_OFFSETS[name] + part.kind), out=departure
        )
    return Verdict(min_pvalue, pvalue, is_bound), {
        "components": pvalues,
        "departure": departure,
    }


def untested(count: int) -> Component:
    """Return a component that none of so many windows has."""
    missing = np.full(count, np.nan)
    return Component(missing, np.zeros(count, bool), missing, missing)


def for_each_window(cut: Gaps, cancelled: bytearray) -> dict[str, Component]:
    """Return the components gaps, rate and dependence of each window."""
    gaps, sizes = values_of(_GAPS, cut.sorted_gaps, cancelled)
    in_order, _ = values_of(_IN_ORDER, cut.gap_ends, cancelled)
    return {"gaps": _hazard(gaps, sizes)} | _in_order(in_order, sizes, cut.summary.gaps)


def for_each_run(
    gap_ends: Part, n_gaps: Integers, cancelled: bytearray
) -> dict[str, Component]:
    """Return the components rate and dependence, from running totals of so many gaps."""
    outputs = run_kernels(_IN_ORDER, gap_ends, gap_ends.width, EXACT_TIMES, True, cancelled)
    return _in_order(outputs.given, Sizes(outputs.size, outputs.ragged), n_gaps)


def _in_order(
    values: Floats, sizes: Sizes, n_gaps: Floats | Integers
) -> dict[str, Component]:
    # Equal gaps have no autocorrelation, and so show no dependence.
    z = np.where(np.isnan(values[0]), 0, values[0])
    z[n_gaps < MIN_GAPS_FOR_DEPENDENCE] = np.nan
    return {"rate": _hazard(values[1:], sizes), "dependence": _dependence(z)}


class Contribution(NamedTuple):
    """What some windows add to a pooled verdict."""

    # The shares of total time on test of the sorted gaps, and of the gaps in time order.
    gap_shares: Floats
    arrival_shares: Floats
    correlations: Floats


def contribution_of(cut: Gaps, cancelled: bytearray) -> Contribution:
    """Return what these windows add to the pooled components."""
    gaps = Part(Rows(cut.sorted_gaps.T))
    shares = list_shares(gaps, gaps.width, EXACT_TIMES, True, cancelled)[0]
    sums = correlations_of(Part(Rows(cut.gap_ends.T)), cut.summary.gaps, cancelled)
    return Contribution(shares, cut.arrival_shares, sums)


def correlations_of(
    gap_ends: Part, n_gaps: Floats | Integers, cancelled: bytearray
) -> Floats:
    """Return the sums of the centred autocorrelations, their variances, and their gaps."""
    outputs = run_kernels(
        _DEPENDENCE, gap_ends, gap_ends.width, EXACT_TIMES, True, cancelled
    )
    known = np.isfinite(outputs.given[0])
    z, deviation = outputs.given[:, known]
    return np.array([(z * deviation).sum(), (deviation**2).sum(), n_gaps[known].sum()])


def for_all_windows(parts: list[Contribution]) -> dict[str, Component]:
    """Return the components gaps, rate and dependence of all the windows together."""
    found = {}
    for name, shares in (
        ("gaps", [p.gap_shares for p in parts]),
        ("rate", [p.arrival_shares for p in parts]),
    ):
        values, gaps = values_of_pooled(_RATE, shares)
        found[name] = _hazard(values, Sizes(np.array([gaps * (gaps >= MIN_GAPS)])))
    return found | {"dependence": for_correlations([p.correlations for p in parts])}


def for_correlations(sums: list[Floats]) -> Component:
    """Return the pooled component dependence, from results of `correlations_of`."""
    excess, variance, gaps = sum(sums, np.zeros(3))
    z = excess / np.sqrt(variance) if gaps >= MIN_GAPS_FOR_DEPENDENCE else np.nan
    return _dependence(np.array([z]))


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


def for_dispersion(moments: Floats, pooled: bool) -> Component:
    """Return the two-sided component for the rows of `pearson.Moments`."""
    found = pearson.Moments(*(summed(moments, pooled)))
    tail, is_low = found.smaller_tail()
    return Component(*floored(np.minimum(2 * tail, 1)), np.add(is_low, 1.0), found.strength)


def for_count(count: Floats, expected: Floats, is_open: bool, pooled: bool) -> Component:
    """Return the two-sided component for the count of arrivals against its expectation.

    A window that `is_open` ends at a set time, and has a Poisson count. One that ends with
    an arrival has a gamma length instead. Both have gamma tails. `expected` is NaN for a
    window that was not observed.
    """
    is_observed = ~np.isnan(expected)
    count, expected = summed(np.where(is_observed, [count, expected], 0), pooled)
    is_observed = summed(is_observed, pooled) > 0
    high = np.where(count > 0, gamma.below(np.maximum(count, 1), expected), 1)
    low = gamma.above(np.maximum(count + is_open, 1), expected)
    pvalue = np.where(is_observed, from_tails(low, high, BOTH), np.nan)
    kind = np.add(low < high, 1.0)
    return Component(*floored(pvalue), kind, special.kl_div(count, expected))
