"""The mean life of right-truncated samples, with its likelihood-ratio bounds.

The likeliest rate may be 0, and the mean is then infinite. As with life tables, a rounded
sample has a likelihood for each interpretation of its record, and the bounds span them all.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._engine.interval_rows import IntervalRows, RateLikelihoods
from exponentiality._engine.outcome import Outcome, Piece
from exponentiality._engine.record import MIDDLE, PLACINGS, Record
from exponentiality._types import Flags, Floats, Integers

from .mean_tables import put_widest, root_pvalues

# With no failure at 0, the first step counts as whole unless that makes the rate lower by
# this many standard errors. It may then be the half step of inclusive days.
_SHORT_STEP_Z = 1.0


class MeanWindows(NamedTuple):
    """Fitted likelihoods, with a value for each."""

    likelihoods: RateLikelihoods
    # The estimate, per `unit` of time. That is multiplied by the sample's "scaling".
    rate: Floats
    unit: Floats
    # Whether it gives its sample's estimate; and that sample's log likelihood.
    chosen: Flags
    log_likelihood: Floats

    @classmethod
    def fitted(
        cls, likelihoods: RateLikelihoods, offset: Floats | float = 0.0
    ) -> "MeanWindows":
        """Fit a sample to each likelihood, and add `offset` to its logarithm."""
        rate = likelihoods.likeliest()
        value = likelihoods.values(rate) + offset
        return cls(likelihoods, rate, np.ones(rate.size), np.ones(rate.size, bool), value)

    def only(self, i: int) -> "MeanWindows":
        """Return the one likelihood at this place."""
        exposure, terms, lengths = self.likelihoods
        own = terms[lengths[:i].sum() :][: lengths[i]].copy()
        likelihoods = RateLikelihoods(exposure[[i]], own, lengths[[i]])
        return MeanWindows._make([likelihoods, *(values[[i]] for values in self[1:])])

    @property
    def means(self) -> Floats:
        """Each sample's estimate."""
        with np.errstate(divide="ignore", over="ignore"):
            return (self.unit / self.rate)[self.chosen]

    def roots(self, rates: Floats) -> Floats:
        """Return the signed roots of the likelihood ratio at these rates per `unit`."""
        fall = self.likelihoods.values(self.rate) - self.likelihoods.values(rates)
        return np.asarray(np.sign(rates - self.rate) * np.sqrt(2 * np.maximum(fall, 0)))

    def put_bounds(
        self, owner: Integers, tail: Floats | float, side: int, out: Floats
    ) -> None:
        """Write each sample's lower bound for the side -1, or its upper one for 1."""
        is_exact = (self.rate == np.inf) & (side > 0)
        z_critical = np.where(is_exact, np.sqrt(-2 * np.log(tail)), -special.ndtri(tail))
        rate = self.likelihoods.bounds(-side * z_critical, self.rate)
        put_widest(out, owner, self.unit / rate, side)

    def put_pvalues(
        self, owner: Integers, rates: Floats, less: Floats, greater: Floats
    ) -> None:
        """Write the p-values of each sample's claim, for both alternatives to it."""
        root = self.roots(rates[owner] * self.unit)
        for out, against in (greater, root), (less, -root):
            put_widest(out, owner, root_pvalues(against, self.rate == np.inf), 1)

    @property
    def stored(self) -> dict[str, Any]:
        """The arrays as a pickle holds them."""
        return dict(zip(_STORED, (*self.likelihoods, *self[1:]), strict=True))

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "MeanWindows":
        exposure, terms, lengths, *others = (stored[key] for key in _STORED)
        return cls(RateLikelihoods(exposure, terms, lengths), *others)


_STORED = "exposure", "terms", "lengths", "rate", "unit", "chosen", "log_likelihood"


def terms_of_record(record: Record) -> Outcome:
    """Return the terms of right-truncated samples, as `terms.ReadTerms` gives them."""
    recorded, zeros = record.recorded, np.zeros(record.on_a_grid.size)
    total_time = np.where(record.is_read, recorded.total_time, np.nan)
    columns = {"failures": recorded.failures, "total_time": total_time}
    columns |= {"scaling": 1 / recorded.unit, "step": recorded.step / recorded.unit}
    columns |= {"trailing": zeros, "time_censored": zeros, "threshold": record.threshold}
    if record.on_a_grid.any():
        piece, columns["rounding"] = _fit_on_grids(record)
    else:
        fits = MeanWindows.fitted(RateLikelihoods.of(record.rows), record.log_jacobian)
        piece = Piece(np.arange(zeros.size), fits)
    return Outcome(zeros.size, columns, record.diagnostics, record.by_sample, [piece])


def _fit_on_grids(record: Record) -> tuple[Piece, Floats]:
    """Fit samples of which some are rounded. Also return their likeliest conventions.

    A first step of unknown width is left out, unless its failures are more than a whole
    step explains. A further failure at age 0 then never lengthens the mean.
    """
    best, is_open, zeros = record.likeliest(), record.has_open_start, record.has_zeros
    everyone = np.arange(is_open.size)
    shift = np.where(is_open, zeros, best.shift)

    def rows_of(
        has_first: Flags, kept: Flags | bool = True, earlier: float = MIDDLE
    ) -> IntervalRows:
        after = np.where(has_first, -np.inf, 1)
        return record.under(np.where(kept, shift, np.nan), earlier, after)

    whole = RateLikelihoods.of(record.under(shift)).likeliest()
    later = MeanWindows.fitted(RateLikelihoods.of(rows_of(~is_open)))
    with np.errstate(invalid="ignore"):
        is_short = np.where(zeros, whole <= later.rate, later.roots(whole) < -_SHORT_STEP_Z)
    has_first = ~(is_open & is_short)
    versions = [(everyone, rows_of(has_first))]
    may_be_short = is_open & has_first & ~zeros
    versions.append((everyone[may_be_short], rows_of(~is_open, may_be_short)))
    for earlier in PLACINGS[1:] if (unplaced := record.are_unplaced).any() else ():
        versions.append((everyone[unplaced], rows_of(has_first, unplaced, earlier)))
    owner = np.concatenate([samples for samples, _ in versions])
    rows = IntervalRows.joined([rows for _, rows in versions])
    fits = MeanWindows.fitted(RateLikelihoods.of(rows))._replace(
        chosen=np.arange(owner.size) < everyone.size,
        log_likelihood=(best.value + record.log_jacobian)[owner],
    )
    return Piece(owner, fits), best.rounding
