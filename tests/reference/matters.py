"""Which samples may be rounded, and which grids would matter to a test."""

import numpy as np

from exponentiality._core.batch_portable import BULK, FIRST_TIME, SMALLEST_GAPS

from .limits import L

# Up to this size, every test sorts its sample.
ALWAYS_SORTED = 32


def may_be_rounded(s, sorts):
    """Two failures, or the first and 0, are closer than continuous ones would be."""
    if s.max_early_exit:
        return True
    if not sorts and s.r == s.n > ALWAYS_SORTED and not s.entries.size:
        return has_extreme_ties(s)
    closest = np.diff(s.failures, prepend=0).min()
    return s.fails_at_entry or closest * L.NEAR_TIE_ODDS * s.r**2 * s.n < s.exposure


def has_extreme_ties(s):
    """The same from a few values, for a complete sample that its test does not sort."""
    x, gap = s.failures, s.mean / s.n
    gap_among = np.diff(x[:4], prepend=0).min()
    if s.n > L.MAX_SIZE_SORTED_FOR_FIT:
        past_the_median = x[x > s.mean * np.log(2)][:4]
        gap_among = np.diff(past_the_median).min(initial=gap_among)
    few = min(L.TOP_VALUES * s.n**0.5, L.MAX_TOP_VALUES / 2)
    top = x[x > s.mean * np.log(s.n / few)]
    tied_at_the_top = top.size >= L.MAX_TOP_VALUES or not np.diff(top).all()
    return gap_among < L.EXTREME_TIE_GAP * gap or tied_at_the_top


def any_grid_matters(s, sensitivity, noise):
    """One zero, or one tie, spoils the statistic; or only a grid explains an exit."""
    if s.max_early_exit or sensitivity == BULK:
        return s.max_early_exit > 0
    gaps = np.diff(s.failures, prepend=0)
    closest = gaps.min() if sensitivity == SMALLEST_GAPS else gaps[0]
    return s.fails_at_entry or closest < noise


def is_heavily_tied(s, sensitivity):
    low_end = max(min(s.r, L.LOW_END), L.MIN_PAIRS)
    crowded = s.at_lowest > L.MAX_AT_LOWEST or s.low_pairs > low_end
    return s.pairs > s.heavy_pairs or (sensitivity != BULK and crowded)


def min_relevant_step(s, sensitivity, rounding):
    """A finer step is left alone."""
    if any_grid_matters(s, sensitivity, s.noise) or is_heavily_tied(s, sensitivity):
        return L.MIN_STEP * s.mean
    # Failures that its first cell expects.
    limit = {BULK: np.inf, FIRST_TIME: L.FIRST_TIME_LIMIT}
    expected = min(L.BULK_LIMIT * s.r**0.5, limit.get(sensitivity, L.SMALL_TIMES_LIMIT))
    return (
        expected * s.expected_min * (1 if rounding == "auto" else L.KNOWN_ROUNDING_FACTOR)
    )
