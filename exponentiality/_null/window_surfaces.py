"""The surfaces of the entropy statistics at their default window m, about sqrt(n).

For large n, sqrt(n) ln T is sqrt(n) / m times the bias of the inner windows, plus
m / sqrt(n) times the excess of the windows near the ends. The top ones are padded with the
sample's maximum, whose Gumbel distribution therefore becomes that of the statistic. The
series fits what this limit leaves out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import special

from exponentiality._core.batch_portable import default_window, weighted_rows
from exponentiality._types import Floats

from .simulation import SURFACE_LEVELS
from .surfaces import Surface, terms
from .tails import TailModel

_GUMBEL_QUANTILES = -np.log(-special.log_expit(SURFACE_LEVELS))


def window_rounding(n: int) -> float:
    """Return the log of the default window over sqrt(n), which makes quantiles jump."""
    return math.log(default_window(n) / math.sqrt(n))


def window_jumps(n: int) -> Floats:
    """Return the terms by which a far tail follows those jumps."""
    return np.array(terms(n, (0, 1), window_rounding(n)))


@cache
def _gauss() -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on (0, 1)."""
    nodes, weights = special.roots_legendre(96)
    return (nodes + 1) / 2, weights / 2


def _correa_excess(maximum: Floats) -> Floats:
    """Return the excess of Correa's windows near the ends, for each height of the maximum.

    The padded windows at the top depend on it. There x is -ln(depth), with the depth below
    the maximum counted in windows.
    """
    depth, weights = _gauss()
    extent, padding = 1 + depth, 1 - depth
    log = np.log(extent)
    unpadded = extent * (1 - log)
    squares = extent * (log**2 - 2 * log + 2)
    ranked = depth * unpadded - extent**2 * (1 - 2 * log) / 4
    # There is a row for each depth. Working in place halves the cost.
    scatter = np.outer(padding - padding**2 / 2, maximum)
    scatter -= (unpadded * padding)[:, None]
    scatter *= maximum
    scatter += (squares - unpadded**2 / 2)[:, None]
    slope = np.outer(padding * extent / 2, maximum)
    slope += ranked[:, None]
    scatter /= slope
    return weighted_rows(weights, np.log(scatter, out=scatter)) - 1 + _correa_fixed_excess()


@cache
def _correa_fixed_excess() -> float:
    """Return the excess of the padded bottom windows and the curved ones near the top."""
    nodes, weights = _gauss()
    extent = 1 + nodes
    bottom = np.log((extent / 3 - extent**2 / 8) / (extent / 3 - nodes / 2))
    # Each row is the window at depth 1 / node, scaled so that its true slope is 1.
    offsets = 2 * nodes - 1
    x = -np.log1p(-np.outer(nodes, offsets)) / nodes[:, None]
    mean, square, slope = (np.array([x, x**2, x * offsets]) * weights).sum(axis=2)
    curved = np.log((square - mean**2) / slope)
    return float(((bottom + curved / nodes**2) * weights).sum())


def _vasicek_excess(maximum: Floats) -> Floats:
    """Return the excess of Vasicek's windows near the ends, for each such height."""
    nodes, weights = _gauss()
    top = weighted_rows(weights, np.log(np.log1p(nodes)[:, None] + maximum))
    curved = float((np.log(np.arctanh(nodes) / nodes) / nodes**2 * weights).sum())
    # The top windows' true slopes take 1 + ln 2, and the bottom's padding 1 - ln 2.
    return top + (curved - 2)


@lru_cache(maxsize=256)
def _at_window(excess: Callable[[Floats], Floats], m: int) -> Floats:
    """Return the excess for the window m, at each quantile of the sample's maximum."""
    # The 2 keeps a small sample's maximum above its window, and fades as n grows.
    return excess(np.log(m * np.exp(_GUMBEL_QUANTILES) + 2))


@dataclass(frozen=True)
class WindowSurface(Surface):
    """The surface of an entropy statistic, given the two parts of its limit."""

    bias: float
    # The excess of all windows near the ends, given the maximum's height above its window.
    excess: Callable[[Floats], Floats]

    # The limit's lower tail falls so steeply that no formula can be trusted to place it.
    tails = TailModel(None, 0.25, np.log, np.exp, window_jumps, largest=100_000)

    def _limit(self, n: int) -> Floats:
        ratio = default_window(n) / math.sqrt(n)
        return _at_window(self.excess, default_window(n)) * ratio + self.bias / ratio

    def basis(self, n: int) -> Floats:
        rounding = window_rounding(n)
        return np.array(
            terms(n, (1, 1.5, 2, 2.5, 3, 3.5))
            + terms(n, (0.5, 1, 2), rounding)
            + terms(n, (1,), rounding**2)
        )

    def standardise(self, quantiles: Floats, n: int) -> Floats:
        return np.log(quantiles) * math.sqrt(n) - self._limit(n)

    def restore(self, values: Floats, n: int) -> Floats:
        return np.exp((values + self._limit(n)) / math.sqrt(n))


CORREA = WindowSurface(0.1, _correa_excess)
VASICEK = WindowSurface(-0.25, _vasicek_excess)
