"""Undoes rounding, at random."""

import math
from functools import partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._core import batch_portable
from ._core.batch_portable import ROUNDINGS
from ._core.threads import ROW_COST, watched
from ._engine.refusals import ZERO_ROUNDED_UP
from ._input import arguments, life_data
from ._input.coercion import is_scipy_stats
from ._input.life_data import LifeData, Lifetimes
from ._input.observations import is_left_out, read, read_whole
from ._input.times import read_positive_time
from ._input.units import unit_of
from ._types import Axis, Events, Flags, Floats, Rounding, Seed

_VALUES_AT_ONCE = 2**18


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

    Each failure is moved to a random point of its interval, drawn from the exponential
    law fitted to the rounded sample. The tests do this for themselves; use it to hand
    rounded times to other software, or to see how a p-value varies with the draws.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Rounded lifetimes.
    step : float, duration or quantity
        The spacing of the grid, with a unit if `x` has one.
    rounding : {'nearest', 'down', 'up', 'difference', 'inclusive'}, optional
        How the times were rounded, as for `LifeData`.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    axis : int, tuple of int or None, optional
        The axes that make up one sample, to which one rate is fitted.
    rng : numpy.random.Generator or int, optional
        The source of randomness, passed to `numpy.random.default_rng`.

    Returns
    -------
    ndarray, masked array, LifeData or scipy.stats.CensoredData
        New float times, in seconds for durations and in its own unit for a quantity.
        Missing entries stay missing, and the last three kinds of input keep their type.

    Notes
    -----
    Censored times stay as they are, unless the sample shows that this would move a
    test's level, or `rounding` is 'difference'. Those that were rounded then move to a
    fitted point of their intervals.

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
    arguments.choice(rounding, "rounding", ROUNDINGS[1:])
    observations = read(x, event)
    times, failed, *others = read_whole(observations, allow_nan=True)
    assert failed is not None
    given, recording = life_data.unpack(x, event)
    if any(column is not None for column in others) or recording.threshold != 0:
        raise ValueError(
            "`dither` takes no entry, counts or intervals. The tests spread such data for "
            "themselves."
        )
    grid = read_positive_time(step, "step", unit_of(x))
    if (
        recording.rounding not in ("auto", rounding)
        or abs(recording.step / grid - 1) > 1e-9
    ):
        raise ValueError(f"`step` and `rounding` must agree with those of {x!r}.")
    if rounding in ("up", "inclusive") and (times[failed] == 0).any():
        raise ValueError(ZERO_ROUNDED_UP)
    axes = arguments.sample_axes(axis, times.ndim)
    uniform = np.random.default_rng(rng).random(times.shape)

    ends = range(-len(axes), 0)
    shape = np.moveaxis(times, axes, ends).shape
    rows = (
        math.prod(shape[: len(shape) - len(axes)]),
        math.prod(times.shape[i] for i in axes),
    )
    t, f, u = (np.moveaxis(a, axes, ends).reshape(rows) for a in (times, failed, uniform))
    spread = np.empty(rows)
    at_once = max(_VALUES_AT_ONCE // max(rows[1], 1), 1)
    for first in range(0, rows[0], at_once):
        part = slice(first, first + at_once)
        spread[part] = watched(
            partial(_spread, t[part], f[part], u[part], grid, rounding), ROW_COST * rows[1]
        )
    result = np.ascontiguousarray(np.moveaxis(spread.reshape(shape), ends, axes))

    if is_scipy_stats(x, "CensoredData"):
        return scipy.stats.CensoredData.right_censored(result, ~failed)
    masked = is_left_out(times)
    if masked.any() or isinstance(given.time, np.ma.MaskedArray):
        result = np.ma.array(result, mask=masked)
    return (
        LifeData(result, given.event, resolution=0) if isinstance(x, LifeData) else result
    )


def _spread(
    times: Floats, failed: Flags, uniform: Floats, step: float, rounding: str
) -> Floats:
    """Each row is a sample."""
    missing = np.isnan(times)
    order = np.lexsort((times, ~failed))
    ordered = np.take_along_axis(times, order, 1)
    with np.errstate(over="ignore"):
        given = np.minimum(ordered / step, 1e100)
    position = np.array(given, order="C")
    if rounding == "inclusive":
        position, rounding = np.maximum(position - 1, 0), "difference"
    batch_portable.dither(
        position,
        failed.sum(1, np.int64),
        (~missing).sum(1, np.int64),
        np.ascontiguousarray(np.take_along_axis(uniform, order, 1)),
        rounding,
    )
    result = np.empty(times.shape)
    # What has not moved keeps its bits, as does a time too large for the step to move.
    np.put_along_axis(
        result, order, np.where(position == given, ordered, position * step), 1
    )
    result[missing] = np.nan
    return result


dither.__module__ = "exponentiality"
