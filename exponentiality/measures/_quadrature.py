"""Integrals of functions of survival curves: sums for samples, otherwise quadrature."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy

from exponentiality._notices import warn
from exponentiality._types import Floats

from ._curves import Curve, DistributionCurve

Integrand: TypeAlias = Callable[[Floats], Floats]

_PIECES_AT_ONCE = 2000
# An integral whose relative error may be larger is NaN.
_TOLERANCE = 1e-5
# A piece is cut into parts while its error is over this share of the whole integral. That
# isolates each jump of a density, as in a histogram.
_ERROR_OF_A_PIECE = 1e-9
_PARTS, _MOST_CUTS, _MOST_PARTS = 8, 10, 50_000
# Within this relative distance of a pole, floats are too far apart for quadrature.
_NEAR_A_POLE = 2.0**-28


def integral(f: Integrand, curves: Sequence[Curve]) -> float:
    """Return the integral of f >= 0 for as long as all the curves are known."""
    return float(unless_uncertain(*integral_and_error(f, curves)))


def integral_and_error(
    f: Integrand, curves: Sequence[Curve], start: float = 0.0
) -> tuple[float, float]:
    """Return the integral from `start`, and an estimate of its absolute error."""
    if not all(curve.usable for curve in curves):
        return np.nan, 0.0
    edges, cut_off = _edges(curves, start), 0.0
    smooth = [curve for curve in curves if isinstance(curve, DistributionCurve)]
    if smooth:
        distances, cut_off = _tail_edges(f, start, min(c.iqr for c in smooth), curves)
        edges = np.union1d(edges, start + distances)
        if edges[-1] == np.inf:
            return np.inf, 0.0
    edges = edges[edges <= min(curve.horizon for curve in curves)]
    edges, near_poles = _around_poles(f, smooth, edges)
    rest = ~np.isin(edges[:-1], list(near_poles))
    pieces = _pieces(f, curves, edges[:-1][rest], np.diff(edges)[rest])
    value, error = np.column_stack([pieces, *near_poles.values()]).sum(axis=1)
    return float(value), float(error + cut_off)


def _around_poles(
    f: Integrand, curves: Sequence[DistributionCurve], edges: Floats
) -> tuple[Floats, dict[float, tuple[float, float]]]:
    """Return edges that close in on each pole at the end of a support.

    Also return the integral and error of the piece next to each pole, keyed by the lower
    edge of that piece.
    """
    near_poles = {}
    for curve in curves:
        for end, side in zip(curve.support, (1, -1), strict=True):
            step = side * max(end * _NEAR_A_POLE, curve.iqr * 1e-100, 1e-305)
            low, high = sorted([end, end + step])
            if edges[0] <= low < high <= edges[-1] and (found := _near_pole(f, end, step)):
                with np.errstate(over="ignore"):
                    closer = np.clip(end + step * 16.0 ** np.arange(84), *edges[[0, -1]])
                edges = np.union1d(edges[(edges <= low) | (edges >= high)], [end, *closer])
                near_poles[low] = found
    return edges, near_poles


def _near_pole(f: Integrand, end: float, step: float) -> tuple[float, float] | None:
    """Return the integral over one step from a pole at `end`, and its error.

    Return None unless f grows there as a power of the distance.
    """
    points = end + step * np.array([1.0, 2.0, 4.0])
    with np.errstate(all="ignore"):
        heights, distances = f(points), np.abs(points - end)
        powers = np.diff(np.log(heights)) / np.diff(np.log(distances))
    if not (np.isfinite(powers) & (powers < -0.01)).all():
        return None
    if powers[0] < -0.999:
        return np.inf, 0.0
    nearer, further = heights[0] * distances[0] / (1 + powers)
    return nearer, abs(nearer - further)


def unless_uncertain(integrals: Any, errors: Any) -> Floats:
    """Return the integrals, with NaN and one warning for those that did not converge."""
    uncertain = errors > _TOLERANCE * np.abs(integrals)
    uncertain |= np.isnan(errors)
    if np.any(uncertain):
        warn(
            "The quadrature did not converge, so the result is NaN. The integral may be "
            "infinite, or the distribution's formulas inexact in a tail. Pass a truncated "
            "distribution, or a large sample from it.",
            RuntimeWarning,
        )
    return np.where(uncertain, np.nan, integrals)


def integrals_up_to(f: Integrand, curve: Curve, t: Floats) -> Floats:
    """Return the integral of a bounded f from 0 to each finite t; NaN for any other t."""
    finite = np.isfinite(t)
    edges = np.union1d(_edges([curve], 0.0), t[finite])
    if isinstance(curve, DistributionCurve):
        edges = np.union1d(edges, _geometric_grid(curve.iqr))
    edges = edges[edges <= t[finite].max(initial=0)]
    pieces = _pieces(f, [curve], edges[:-1], np.diff(edges))
    running = np.pad(np.cumsum(pieces, axis=1), [(0, 0), (1, 0)])
    integrals, errors = running[:, np.searchsorted(edges, np.where(finite, t, 0))]
    return np.where(finite, unless_uncertain(integrals, errors), np.nan)


def integrals_from(f: Integrand, curve: Curve, t: Floats) -> Floats:
    """Return the integral of f from each t to a sample's last time."""
    edges = np.union1d(_edges([curve], 0.0), t[t < curve.edges.max(initial=0)])
    pieces, _ = _pieces(f, [curve], edges[:-1], np.diff(edges))
    remaining = np.append(np.cumsum(pieces[::-1])[::-1], [0.0, 0.0])
    return remaining[np.searchsorted(edges, t)]


def _edges(curves: Sequence[Curve], start: float) -> Floats:
    """Return `start` and the curves' edges beyond it, in order."""
    edges = np.unique(np.concatenate([[start], *(curve.edges for curve in curves)]))
    return edges[edges >= start]


def _geometric_grid(iqr: float) -> Floats:
    """Return distances that grow fourfold, from far below `iqr` to near overflow."""
    with np.errstate(over="ignore"):
        distances = iqr * 4.0 ** np.arange(-20, 490)
    return distances[distances < 1e306]


def _tail_edges(
    f: Integrand, start: float, iqr: float, curves: Sequence[Curve]
) -> tuple[Floats, float]:
    """Return distances from `start` that grow fourfold for as long as f matters.

    The one distance is infinite if the integral diverges. Also return roughly how much of
    the integral is lost where rounding ends a tail.
    """
    distances = _geometric_grid(iqr)
    with np.errstate(all="ignore"):
        mass = f(start + distances) * distances
    # Far out, overflow in a distribution's formulas is no sign of divergence.
    log_survival = np.max([curve.logsf(start + distances) for curve in curves], axis=0)
    reliable = np.isfinite(mass) & (log_survival > -np.inf)
    mass = np.where(reliable, mass, 0)
    matters = np.flatnonzero(mass > 1e-18 * mass.max())
    if not matters.size:
        return distances[:1], 0.0
    if 0 < 0.999 * mass[1] <= mass[0] or 0 < 0.999 * mass[-2] <= mass[-1]:
        return np.array([np.inf]), 0.0
    # A survival function that is computed as 1 - cdf drops to zero from about 1e-16.
    last = np.flatnonzero(reliable)[-1]
    is_rounded_off = np.log(1e-17) < log_survival[last] < np.log(1e-14)
    return distances[: matters[-1] + 2], float(mass[last]) * is_rounded_off


def _pieces(
    f: Integrand, curves: Sequence[Curve], starts: Floats, widths: Floats
) -> Floats:
    """Return two rows: the integral of f over each piece, and its error."""
    is_smooth = any(isinstance(curve, DistributionCurve) for curve in curves)
    with np.errstate(all="ignore"):
        rough = f(starts + widths / 2 if is_smooth else starts) * widths
    if not is_smooth or not starts.size or np.isinf(rough).any():
        return np.array([rough, np.zeros(starts.size)])
    # Errors are taken relative to the whole integral, so that the unit does not matter.
    size = float(np.nansum(rough)) or float(widths.min())
    totals, owner = np.zeros((2, starts.size)), np.arange(starts.size)
    for cuts in range(_MOST_CUTS + 1):
        found = _tanhsinh(f, starts, widths, size, 5 if cuts else 7)
        cut = found[1] > _ERROR_OF_A_PIECE
        cut &= cuts < _MOST_CUTS and cut.sum() * _PARTS <= _MOST_PARTS
        np.add.at(totals.T, owner[~cut], found.T[~cut] * size)
        if not cut.any():
            break
        widths = widths[cut] / _PARTS
        starts = (starts[cut, None] + widths[:, None] * np.arange(_PARTS)).ravel()
        widths, owner = widths.repeat(_PARTS), owner[cut].repeat(_PARTS)
    return totals


def _tanhsinh(
    f: Integrand, starts: Floats, widths: Floats, size: float, level: int
) -> Floats:
    """Return the integrals and their errors, as shares of `size`."""

    def mapped(u: Any, start: Any, width: Any) -> Any:
        return f(start + u * width) * (width / size)

    # SciPy's stubs do not know that `args` may hold arrays.
    integrate: Any = partial(scipy.integrate.tanhsinh, atol=1e-30, rtol=1e-12)
    pieces = np.empty((2, starts.size))
    for first in range(0, starts.size, _PIECES_AT_ONCE):
        span = slice(first, first + _PIECES_AT_ONCE)
        with np.errstate(all="ignore"):
            args = starts[span], widths[span]
            found = integrate(mapped, 0.0, 1.0, args=args, maxlevel=level)
        # SciPy squares the last change, as befits a smooth integrand that converges.
        change = np.fmin(np.sqrt(found.error), np.abs(found.integral))
        pieces[:, span] = found.integral, np.where(found.success, found.error, change)
    return pieces
