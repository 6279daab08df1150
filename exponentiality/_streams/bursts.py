"""Allows the tests of trend for a stream that comes in bursts.

Its counts vary more than Poisson ones, by a factor that is called the dispersion. A score
is divided by the root of that factor (Lewis and Robinson 1974), and a deviance by the
factor.

The dispersion is estimated from the counts in a few long blocks of time, so that gaps or
intervals may be correlated. It uses their successive differences (von Neumann 1941), which
a change in the rate hardly inflates. Its error is allowed for as in Student's test.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._counts.series import Series, offsets_of, ranks_in
from exponentiality._input import arguments
from exponentiality._null.law import from_tails
from exponentiality._types import Flags, Floats, Integers

from .cutting import Gaps
from .scores import Score
from .verdicts import floored, summed

# A stream of n events has this many times n**(1/3) blocks, and at most the second number.
# More would be too short for long bursts, and fewer would cost power (studies/streams).
_BLOCKS_FACTOR, _MAX_BLOCKS = 3.0, 40
# Counts with bursts have heavier tails than normal ones. So the estimate is given this
# share of its degrees of freedom under normality (studies/streams).
_FREEDOM_KEPT = 0.8
# The largest of many deviances is large where the estimate is too, so their ratio has a
# thinner tail than Student's. It is given this many times the degrees of freedom, and so
# many more. Any more would reject lognormal gaps too often (studies/streams).
_FREEDOM_FACTOR, _MORE_FREEDOM = 1.6, 1
# The variance of a perfectly regular stream's count, which is only that of rounding.
_LEAST_VARIANCE = 1 / 6


def read_dispersion(value: Any) -> float | None:
    """Return the stated dispersion, or None if it is to be estimated."""
    if isinstance(value, str):
        arguments.choice(value, "dispersion", ["estimate"])
        return None
    return arguments.above(value, "dispersion", 0)


def method_suffix(dispersion: float | None) -> str:
    """Return the words that a dispersion other than 1 adds to a result's `method`."""
    if dispersion is None:
        return ", with the dispersion estimated"
    return f", with a dispersion of {dispersion:g}" * (dispersion != 1)


def n_blocks(events: Floats) -> Integers:
    """Return into how many blocks to divide streams with so many events."""
    blocks = np.minimum(np.ceil(_BLOCKS_FACTOR * np.cbrt(events) - 1e-9), _MAX_BLOCKS)
    return np.maximum(blocks, 1).astype(np.int64)


def blocks_of(cut: Gaps) -> Series:
    """Return each window's counts in blocks, which on a clock are of whole ticks."""
    summary, shares = cut.summary, cut.shares
    blocks = n_blocks(summary.n_tested)
    n_ticks = summary.n_ticks * (cut.live is None)
    blocks = np.where(n_ticks > 0, np.minimum(blocks, n_ticks), blocks).astype(np.int64)
    # Without a clock, each block is like one tick.
    n_ticks = np.where(n_ticks > 0, n_ticks, blocks)
    tick = np.minimum(np.floor(shares * n_ticks), n_ticks - 1)
    for window in cut.tick_edges:
        edges = cut.tick_edges[window]
        tick[:, window] = np.searchsorted(
            edges[1:-1], shares[:, window] * edges[-1], "right"
        )
    block = np.floor(tick * blocks / n_ticks) + offsets_of(blocks)[:-1]
    count = np.bincount(block[shares < 1].astype(np.int64), minlength=blocks.sum())
    rank, total, most = ranks_in(blocks), n_ticks.repeat(blocks), blocks.repeat(blocks)
    exposure = np.ceil((rank + 1) * total / most) - np.ceil(rank * total / most)
    return Series.of(count, exposure, blocks)


class Dispersion(NamedTuple):
    """A dispersion for each series, or one for all, with the degrees of freedom it has."""

    factor: Floats
    freedom: Floats

    @classmethod
    def of(cls, stated: float | None, terms: Floats, pooled: bool) -> "Dispersion":
        """Return that which was stated, or else the estimate from `dispersion_terms`."""
        if stated is not None:
            return cls(np.full(1, stated), np.full(1, np.inf))
        weight, weighted, spread = summed(terms, pooled)
        with np.errstate(all="ignore"):
            return cls(weighted / weight, weight**2 / spread)

    def pvalues(self, score: Score, tail: int) -> tuple[Floats, Flags]:
        """Return the score's p-values, and where they are only bounds."""
        less, greater = (sign * score.deviate(self.factor, sign) for sign in (-1, 1))
        if np.isinf(self.freedom).all():
            tails = special.ndtr(-less), special.ndtr(-greater)
        else:
            tails = (
                special.stdtr(self.freedom, -less),
                special.stdtr(self.freedom, -greater),
            )
        return floored(from_tails(*tails, tail))

    def as_if_known(self, deviance: Floats) -> Floats:
        """Return the deviance that would be as significant if the dispersion were 1.

        This is Wallace's (1959) approximation to the normal deviate of Student's t.
        """
        scaled = deviance / self.factor
        if np.isinf(self.freedom).all():
            return scaled
        freedom = _FREEDOM_FACTOR * self.freedom + _MORE_FREEDOM
        return np.asarray((freedom - 0.5) * np.log1p(scaled / freedom))


def dispersion_terms(blocks: Series) -> Floats:
    """Return three rows that add up over series, for `Dispersion.of`.

    They are each series' events n, n times its estimate, and n**2 over that estimate's
    degrees of freedom. All are 0 for a series with fewer than three blocks.
    """
    shares, k = blocks.shares, blocks.lengths
    rate, squares = blocks.count / shares, np.zeros(shares.size)
    squares[1:] = np.diff(rate) ** 2 / (1 / shares[1:] + 1 / shares[:-1])
    squares[ranks_in(k) == 0] = 0
    weighted = np.maximum(blocks.total(squares) / np.maximum(k - 1, 1), _LEAST_VARIANCE * k)
    freedom = _FREEDOM_KEPT * 2 * np.maximum(k - 1, 1) ** 2 / (3 * k - 4)
    terms = blocks.events, weighted, blocks.events**2 / freedom
    return np.where((k > 2) & (blocks.events > 0), terms, 0)
