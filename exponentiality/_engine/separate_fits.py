"""The rates of groups whose life tables share no nuisance parameter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exponentiality._types import Floats

from .life_tables import Fits

_PRECISION = 1e-7  # in a logarithm, or an angle


class SeparateFits(NamedTuple):
    """With two groups, it has the methods that `Fits` has for their ratio."""

    fits: Fits

    def deviance(self, offsets: Floats | float = 0.0) -> float:
        """Return the deviance of the model that the log rates differ by these offsets."""
        own = self.fits.maxima["log_rate"] - offsets
        return _least(
            lambda rate: (self.fits.roots(rate + offsets + 0 * own) ** 2).sum(),
            own.min(),
            own.max(),
        )

    def roots(self, log_ratio: Floats) -> Floats:
        first, second = self.fits.maxima["log_rate"]
        root: Floats = np.sign(log_ratio - first + second)
        root *= np.sqrt(self.deviance(log_ratio * [1, 0]))
        return root

    def bounds(self, root: Floats) -> Floats:
        """Return the log ratio with this signed root. The groups' deviances add up, so it
        is the furthest at which their own roots lie on a circle of that radius."""
        side = np.sign(root[0])

        def nearness(angle: float) -> float:
            first, second = self.fits.bounds(root * [np.cos(angle), -np.sin(angle)])
            return float(np.exp(-side * (first - second)))

        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([-side * np.log(_least(nearness, 0, np.pi / 2))])


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    # SciPy's solvers are slow to import, and few calls come here.
    from scipy.optimize import minimize_scalar

    return float(
        minimize_scalar(function, bounds=(low, high), options={"xatol": _PRECISION}).fun
    )
