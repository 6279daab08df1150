"""The surface of the smallest p-value of the Kochar, Moran, KLC and Kimber-Michael tests.

In the limit the first two statistics are jointly normal. The last two are set by the
sample's extremes, and so are independent of those and of each other. Kimber-Michael's
excursion can come at any of ln n scales, so its share of dependence fades as 1 / ln n.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from exponentiality._types import Floats

from .simulation import SURFACE_LEVELS
from .surfaces import Surface, terms
from .tails import ShiftedTails
from .window_surfaces import window_jumps, window_rounding

# This is the correlation of Kochar's and Moran's statistics: that of their influence
# functions (2 + x) exp(-x) and -ln x, less their projections on x.
_CORRELATION = (5 * math.log(2) - 3) / 4 / math.sqrt(17 / 432 * (math.pi**2 / 6 - 1))


@cache
def _limit() -> Floats:
    """Return the log odds of the statistic's limiting quantiles."""
    log_odds = np.linspace(-14, 6, 2001)
    p = special.expit(log_odds)
    z = -special.ndtri(p / 2)
    slope = math.sqrt((1 - _CORRELATION) / (1 + _CORRELATION))
    either = 4 * (special.owens_t(z, slope) + special.owens_t(z, 1 / slope))
    log_none = np.log1p(-either) + 2 * np.log1p(-p)
    return np.interp(SURFACE_LEVELS, np.log(-np.expm1(log_none)) - log_none, log_odds)


class OmnibusSurface(Surface):
    """A series for the departure of the statistic's log odds from their limit."""

    tails = ShiftedTails(None, 0.25, special.logit, special.expit, window_jumps, 16512)
    late_terms = 2

    def basis(self, n: int) -> Floats:
        fading = min(math.log(2071) / math.log(n), 1)
        early = terms(n, (0.5, 1, 2, 3)) + terms(n, (0.5, 1), window_rounding(n))
        late = fading * (1 - fading), fading**6 * (1 - fading)
        return np.array([math.log(20) / math.log(n), *early, *late])

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        return special.logit(quantiles) - _limit()

    def restore(self, values: Floats, n: int) -> Floats:
        return special.expit(values + _limit())
