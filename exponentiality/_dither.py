"""Undoes rounding, at random."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._input import arguments
from ._input.coercion import holds_durations, is_scipy_stats
from ._input.observations import is_left_out, read_positive_time, read_whole
from ._types import Axis, Events, Flags, Floats, Lifetimes, Rounding, Seed

# How far below a recorded time its interval begins, in steps.
_REACH_BELOW = {"nearest": 0.5, "down": 0.0, "up": 1.0}


def dither(
    x: Lifetimes,
    step: ArrayLike,
    *,
    rounding: Rounding = "nearest",
    event: Events = None,
    axis: Axis = 0,
    rng: Seed = None,
) -> Any:
    """Spread rounded failure times over their rounding intervals.

    Rounding makes ties that the tests take for evidence against exponentiality. Each
    failure is moved to a random point of its interval, drawn from the exponential law
    fitted to the rounded sample, which restores the tests' level.

    Parameters
    ----------
    x : array_like or scipy.stats.CensoredData
        Rounded lifetimes.
    step : float or duration
        The spacing of the grid; a duration if `x` holds durations.
    rounding : {'nearest', 'down', 'up'}, optional
        How the times were rounded. Completed days are 'down'; failures found at the
        next inspection are 'up'.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    axis : int, tuple of int or None, optional
        The axes that make up one sample, to which one rate is fitted.
    rng : numpy.random.Generator or int, optional
        The source of randomness, passed to `numpy.random.default_rng`.

    Returns
    -------
    ndarray, masked array or scipy.stats.CensoredData
        New float times, in seconds for durations. Censored and missing entries are
        unchanged. Masked input and `CensoredData` keep their type.

    Notes
    -----
    If a sample ends with a censored time, no failure is moved past it from below. So
    give the time at which a study stopped as it was, and not rounded down.

    Examples
    --------
    >>> import numpy as np
    >>> import exponentiality as ex
    >>> rng = np.random.default_rng(1)
    >>> days = np.floor(rng.exponential(4.0, 500))
    >>> x = ex.dither(days, 1, rounding="down", rng=rng)
    >>> print(np.array_equal(np.floor(x), days), ex.cramervonmises_test(x).pvalue > 0.05)
    True True
    """
    below = _REACH_BELOW[arguments.choice(rounding, "rounding", _REACH_BELOW)]
    times, failed = read_whole(x, event, allow_nan=True)
    grid = read_positive_time(step, "step")
    censored_data = is_scipy_stats(x, "CensoredData")
    if not censored_data and holds_durations(x) != holds_durations(step):
        raise TypeError("`x` and `step` must both be durations, or both be numbers.")
    if rounding == "up" and (times[failed] == 0).any():
        raise ValueError("A failure at time 0 cannot have been rounded up.")
    axes = arguments.sample_axes(axis, times.ndim)

    low = np.where(failed, np.maximum(times - below * grid, 0), times)
    high = times + (1 - below) * grid
    # No failure can be seen after the study has stopped.
    present = ~np.isnan(times)
    last = times.max(axes, keepdims=True, where=present, initial=0)
    stopped = ((times == last) & ~failed).any(axes, keepdims=True)
    high = np.where(stopped & (low < last), np.minimum(high, last), high)

    # A step below the resolution of the times leaves nothing to move.
    moved = failed & (high > low)
    width = np.where(moved, (high - low) / grid, 1.0)
    with np.errstate(over="ignore"):
        exposure = (low / grid).sum(axes, keepdims=True, where=present)
    decay = width * _fitted_rate(np.clip(exposure, 0.5, 1e100), width, moved, axes)
    uniform = np.random.default_rng(rng).random(times.shape)
    share = -np.log1p(uniform * np.expm1(-decay)) / decay
    result = np.where(moved, low + share * (high - low), np.where(present, times, np.nan))

    if censored_data:
        return scipy.stats.CensoredData.right_censored(result, ~failed)
    masked = is_left_out(times)
    if masked.any() or isinstance(x, np.ma.MaskedArray):
        return np.ma.array(result, mask=masked)
    return result


def _fitted_rate(
    exposure: Floats, width: Floats, failed: Flags, axes: tuple[int, ...]
) -> Floats:
    """The rate per step that maximises the likelihood of the failures' intervals.

    It solves sum w / (exp(rate w) - 1) = exposure, the time known to have been survived.
    The sum is convex and the start is left of the root, so Newton's method only climbs.
    """

    def total(values: Floats) -> Floats:
        result: Floats = values.sum(axes, keepdims=True, where=failed)
        return result

    count = failed.sum(axes, keepdims=True)
    rate: Floats = np.maximum(count, 1) / (exposure + total(width) / 2)
    for _ in range(100):
        term = width / np.expm1(rate * width)
        slope = np.where(count > 0, total(term * (term + width)), np.inf)
        change = (total(term) - exposure) / slope
        rate = rate + change
        if not (change > 1e-9 * rate).any():
            break
    return rate
