"""Decides whether the arrivals at an end of a window are too many to leave out.

An arrival at the start or the end may only mark it. On a clock, the tick there may have
been observed only in part, as the convention of rounding is not known. So those arrivals
are left out, unless they are more than a whole tick could explain. Then they count.
"""

import numpy as np
from scipy import special

from exponentiality._input.coercion import any_of
from exponentiality._types import Flags, Floats

from .cutting import WindowSummary
from .verdicts import summed

# A pile has at least so many arrivals. Two may share the tick of a clock too fine to find.
_MIN_PILE = 3
# A whole tick would have so many with less than this chance, which bounds what piles can
# add to the level.
_BY_CHANCE = 0.002


def _surplus(summary: WindowSummary, has_start: bool) -> Floats:
    """Return the arrivals at the starts and at the ends, less any that marks one."""
    return np.maximum([summary.in_first - (not has_start), summary.in_last - 1], 0)


def may_have_piles(summary: WindowSummary, has_start: bool, pooled: bool) -> Flags:
    """Return whether each window, or all together, has several arrivals at an end."""
    return np.asarray(
        (summed(_surplus(summary, has_start), pooled) >= _MIN_PILE).any(axis=0)
    )


def piles_at_the_ends(
    summary: WindowSummary, has_start: bool, pooled: bool = False
) -> Floats:
    """Return a row for the starts and one for the ends, with 1 where there is a pile."""
    if not any_of(may_have_piles(summary, has_start, pooled)):
        return np.zeros((2, 1))
    is_on_a_clock = summary.tick > 0
    # Without a clock, only a stated start can have a pile.
    piles = _surplus(summary, has_start) * [is_on_a_clock | has_start, is_on_a_clock]
    # Given its sum with the arrivals inside, a pile is at most binomial. A Poisson tail
    # with that mean errs on the safe side.
    expected = is_on_a_clock * (piles + summary.n_tested) / (summary.n_ticks + 1)
    piles, expected = summed(piles, pooled), summed(expected, pooled)
    is_pile = (piles >= _MIN_PILE) & (piles > expected)
    is_pile[is_pile] = special.gammainc(piles[is_pile], expected[is_pile]) < _BY_CHANCE
    return np.asarray(is_pile * 1.0)
