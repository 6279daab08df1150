"""Compares the rates of groups whose life tables share no nuisance parameter.

Each group is fitted alone, so the deviance of a joint model is the sum of the squares of
the groups' signed roots. Profiling it is then a minimisation in one variable.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exponentiality._types import Floats

from .life_tables import Fits

# The tolerance in a log rate, or in an angle. The error of the minimum is about its square.
_XATOL = 1e-7


class SeparateFits(NamedTuple):
    """A fit for each group. For two, `roots` and `bounds` are of their log ratio."""

    fits: Fits

    def deviance(self, offsets: Floats | float = 0.0) -> float:
        """Return the deviance of the model that the log rates differ by these offsets."""
        own = self.fits.maxima["log_rate"] - offsets

        def deviance_at(log_rate: float) -> float:
            return float((self.fits.roots(log_rate + offsets + 0 * own) ** 2).sum())

        return _minimum(deviance_at, own.min(), own.max())

    def roots(self, log_ratio: Floats) -> Floats:
        """Return the signed root of the likelihood ratio at this log ratio of rates."""
        first, second = self.fits.maxima["log_rate"]
        root: Floats = np.sign(log_ratio - first + second)
        root *= np.sqrt(self.deviance(log_ratio * [1, 0]))
        return root

    def bounds(self, root: Floats) -> Floats:
        """Return the log ratio that has this signed root.

        The groups' deviances add up, so their own roots lie on a circle of that radius. The
        bound is the most extreme ratio on the circle.
        """
        side = np.sign(root[0])

        def objective(angle: float) -> float:
            first, second = self.fits.bounds(root * [np.cos(angle), -np.sin(angle)])
            return float(np.exp(-side * (first - second)))

        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([-side * np.log(_minimum(objective, 0, np.pi / 2))])


def _minimum(function: Callable[[float], float], low: float, high: float) -> float:
    """Return the least value of a function between two limits."""
    # SciPy's solvers are slow to import, and few calls come here.
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(function, bounds=(low, high), options={"xatol": _XATOL})
    return float(found.fun)
