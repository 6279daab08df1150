"""The null distribution of the hazard test: the log of a mean of likelihood ratios."""

import math

import numpy as np

from exponentiality._core.batch_portable import SMALLEST_P
from exponentiality._types import Flags, Floats

from .law import GREATER, KnotLaw, Law
from .surfaces import Surface
from .table import Table
from .tails import Curve, ShiftedTails, spline_basis

# The surface is simulated up to this size, by which it has all but converged.
LARGEST_SIMULATED = 2**30
# This much growth in ln n halves the spline's coordinate.
_HALVING_LOG_N = 6.0


def _spline_coordinate(n: float) -> float:
    """Return a coordinate that is 1 at n = 19, and falls to 0 as 1 / ln n does."""
    return 1 / (1 + math.log(n / 19) / _HALVING_LOG_N)


class EvidenceSurface(Surface):
    """A spline in 1 / ln n, as the weights converge early and the shapes very late."""

    # The shapes of one spacing decide the far tail, and do not change with n.
    tails = ShiftedTails(exponent=0.25, largest=16512)

    def basis(self, n: int) -> Floats:
        end = _spline_coordinate(LARGEST_SIMULATED)
        return spline_basis(max(_spline_coordinate(n) - end, 0) / (1 - end))


class _MarkovLaw(KnotLaw):
    """A tabulated distribution whose upper bound keeps falling past the last knot.

    By Markov's inequality the tail at t is at most exp(-t). A bound that only took the
    smaller of that and the table's last p-value would stay level for a long way. So its
    reciprocal rises from the table's as exp(t) does, and it soon joins Markov's.
    """

    def _markov_bound(self, t: Floats, last: Floats) -> Floats:
        bound = np.exp(-np.minimum(t, -math.log(SMALLEST_P)))
        bound /= bound / last - np.expm1(self.knots[-1] - t)
        return np.maximum(bound, SMALLEST_P)

    def pvalues(self, t: Floats, tail: int) -> tuple[Floats, Flags]:
        pvalue, is_bound = super().pvalues(t, tail)
        if tail == GREATER and np.count_nonzero(is_bound):
            pvalue[is_bound] = self._markov_bound(t[is_bound], pvalue[is_bound])
        return pvalue, is_bound

    def pvalue(self, t: float, tail: int) -> tuple[float, bool]:
        found = super().pvalue(t, tail)
        return Law.pvalue(self, t, tail) if found[1] else found


class EvidenceTable(Table):
    """A table whose p-values continue by Markov's inequality."""

    def with_tails(self, body: Curve, n: int, lattice: float) -> KnotLaw:
        law = super().with_tails(body, n, lattice)
        return _MarkovLaw(law.knots, law.log_odds)
