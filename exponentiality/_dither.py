"""Replaces rounded failure times by random points of their rounding intervals.

This is the imputation that the tests use, with the caller's own random draws. The core
does it, in _core/recording/dither.pxi.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ._core import batch_portable
from ._core.batch_portable import ROUNDINGS
from ._engine.executor import evaluate
from ._engine.lifetimes import ZERO_ROUNDED_UP
from ._engine.outcome import Outcome
from ._engine.procedure import Procedure, Task, public
from ._engine.source import Slices, Source
from ._input import arguments, life_data
from ._input.coercion import is_scipy_stats
from ._input.columns import Columns
from ._input.life_data import LifeData, Lifetimes
from ._input.observations import Observations, is_left_out, read, read_whole
from ._input.times import read_positive_time
from ._input.units import unit_of
from ._types import Axis, Events, Rounding, Seed

# Times are capped at so many steps, lest their total overflow. A step cannot move them.
_MAX_POSITION = 1e100
# The `step` may differ by this much from a stated resolution, after a change of unit.
_STEP_RTOL = 1e-9


@public
def dither(
    x: Lifetimes,
    step: ArrayLike,
    *,
    rounding: Rounding = "nearest",
    event: Events = None,
    axis: Axis = 0,
    rng: Seed = None,
) -> Any:
    """Impute rounded failure times at random within their rounding intervals.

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
            "`dither` takes no entry, counts, intervals or right truncation. The tests "
            "spread such data for themselves."
        )
    grid = read_positive_time(step, "step", unit_of(x))
    has_other_step = abs(recording.step / grid - 1) > _STEP_RTOL
    if has_other_step or recording.rounding not in ("auto", rounding):
        raise ValueError(f"`step` and `rounding` must agree with those of {x!r}.")
    if rounding in ("up", "inclusive") and (times[failed] == 0).any():
        raise ValueError(ZERO_ROUNDED_UP)
    source = Slices(Observations(Columns(times, failed), None), axis, "propagate")
    uniform = source.alike(np.random.default_rng(rng).random(times.shape))
    outcome = evaluate(_Dither(grid, rounding, uniform), source)
    axes, batch = source.layout.axes, source.layout.batch
    result = outcome.column("times", float, source.width)
    result = result.reshape(*(times.shape[i] for i in axes), *batch)
    result = np.ascontiguousarray(np.moveaxis(result, range(len(axes)), axes))

    if is_scipy_stats(x, "CensoredData"):
        return scipy.stats.CensoredData.right_censored(result, ~failed)
    masked = is_left_out(times)
    if masked.any() or isinstance(given.time, np.ma.MaskedArray):
        result = np.ma.array(result, mask=masked)
    if isinstance(x, LifeData):
        return LifeData(result, given.event, resolution=0)
    return result


class _Dither(Procedure[Any]):
    """Imputes the failures of each sample, from a uniform draw for each of its rows."""

    def __init__(self, step: float, rounding: str, uniform: Source) -> None:
        self._step, self._rounding, self._uniform = step, rounding, uniform

    def compute(self, task: Task) -> Outcome:
        (times, failed, *_), rounding = task.part.rows, self._rounding
        assert failed is not None
        missing, order = np.isnan(times), np.lexsort((times, ~failed))
        ordered = np.take_along_axis(times, order, 1)
        uniform = np.take_along_axis(self._uniform.load(task.span).rows.times, order, 1)
        with np.errstate(over="ignore"):
            given = np.minimum(ordered / self._step, _MAX_POSITION)
        position = np.array(given, order="C")
        if rounding == "inclusive":
            position, rounding = np.maximum(position - 1, 0), "difference"
        counts = failed.sum(1, np.int64), (~missing).sum(1, np.int64)
        batch_portable.dither(position, *counts, np.ascontiguousarray(uniform), rounding)
        # A time that has not moved is returned exactly, with no error from the division.
        moved = np.where(position == given, ordered, position * self._step)
        result = np.empty(times.shape)
        np.put_along_axis(result, order, moved, 1)
        result[missing] = np.nan
        return Outcome(len(times), {"times": result.T}, set())
