"""Integrals of functions of survival curves: sums for samples, else quadrature."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy

from exponentiality._notices import warn
from exponentiality._types import Floats

from ._curves import Curve, SmoothCurve

Integrand: TypeAlias = Callable[[Floats], Floats]

_PIECES_AT_ONCE = 2000


def integral(f: Integrand, curves: Sequence[Curve], start: float = 0.0) -> float:
    """The integral of f >= 0 from `start` for as long as all the curves are known."""
    if not all(curve.usable for curve in curves):
        return np.nan
    edges = _edges(curves, start)
    if spreads := [curve.spread for curve in curves if isinstance(curve, SmoothCurve)]:
        edges = np.union1d(edges, start + _ladder(f, start, min(spreads), curves))
        if edges[-1] == np.inf:
            return np.inf
    horizon = min(curve.horizon for curve in curves)
    return float(_pieces(f, curves, edges[edges <= horizon]).sum())


def integrals_up_to(f: Integrand, curve: Curve, t: Floats) -> Floats:
    """The integral of a bounded f from 0 to each finite t; NaN for any other t."""
    finite = np.isfinite(t)
    edges = np.union1d(_edges([curve], 0.0), t[finite])
    if isinstance(curve, SmoothCurve):
        edges = np.union1d(edges, _rungs(curve.spread))
    edges = edges[edges <= t[finite].max(initial=0)]
    running = np.append(0, np.cumsum(_pieces(f, [curve], edges)))
    return np.where(finite, running[np.searchsorted(edges, np.where(finite, t, 0))], np.nan)


def integrals_from(f: Integrand, curve: Curve, t: Floats) -> Floats:
    """The integral of f from each t to a sample's last time."""
    edges = np.union1d(_edges([curve], 0.0), t[t < curve.edges.max(initial=0)])
    remaining = np.append(np.cumsum(_pieces(f, [curve], edges)[::-1])[::-1], [0.0, 0.0])
    result: Floats = remaining[np.searchsorted(edges, t)]
    return result


def _edges(curves: Sequence[Curve], start: float) -> Floats:
    edges = np.unique(np.concatenate([[start], *(curve.edges for curve in curves)]))
    result: Floats = edges[edges >= start]
    return result


def _rungs(spread: float) -> Floats:
    with np.errstate(over="ignore"):
        rungs = spread * 4.0 ** np.arange(-20, 490)
    result: Floats = rungs[rungs < 1e306]
    return result


def _ladder(f: Integrand, start: float, spread: float, curves: Sequence[Curve]) -> Floats:
    """Distances that grow fourfold while f matters; infinity if its integral diverges."""
    rungs = _rungs(spread)
    with np.errstate(all="ignore"):
        mass = f(start + rungs) * rungs
    # Far out, overflow in a distribution's formulas is no sign of divergence.
    reliable = np.isfinite(mass)
    reliable &= np.any([curve.sf(start + rungs) > 0 for curve in curves], axis=0)
    mass = np.where(reliable, mass, 0)
    matters = np.flatnonzero(mass > 1e-18 * mass.max())
    if not matters.size:
        return rungs[:1]
    if 0 < 0.999 * mass[1] <= mass[0] or 0 < 0.999 * mass[-2] <= mass[-1]:
        return np.array([np.inf])
    return rungs[: matters[-1] + 2]


def _pieces(f: Integrand, curves: Sequence[Curve], edges: Floats) -> Floats:
    """The integral between each pair of edges."""
    starts, widths = edges[:-1], np.diff(edges)
    with np.errstate(all="ignore"):
        if not any(isinstance(curve, SmoothCurve) for curve in curves):
            return f(starts) * widths
        middle = f(starts + widths / 2) * widths
    if not starts.size or np.isinf(middle).any():
        return middle
    # Each piece is mapped to (0, 1) and measured against the whole, whatever the unit.
    size = float(np.nansum(middle)) or float(widths.min())

    def mapped(u: Any, start: Any, width: Any) -> Any:
        return f(start + u * width) * (width / size)

    # SciPy's stubs do not know that `args` may hold arrays.
    tanhsinh: Any = scipy.integrate.tanhsinh
    pieces, error = np.empty(starts.size), 0.0
    for first in range(0, starts.size, _PIECES_AT_ONCE):
        span = slice(first, first + _PIECES_AT_ONCE)
        with np.errstate(all="ignore"):
            found = tanhsinh(
                mapped,
                0.0,
                1.0,
                args=(starts[span], widths[span]),
                atol=1e-30,
                rtol=1e-12,
                maxlevel=7,
            )
        pieces[span] = found.integral * size
        error += np.nansum(found.error)
    if error > 1e-5:
        warn("The quadrature did not converge; the result is unreliable.", RuntimeWarning)
    return pieces
