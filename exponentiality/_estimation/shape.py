"""The Weibull shape, from any form of data."""

from typing import Any

import numpy as np

from exponentiality._core.batch_portable import SMALLEST_TIMES
from exponentiality._core.builds import Statistic
from exponentiality._engine.findings import ties_advice
from exponentiality._engine.life_tables import LifeTables
from exponentiality._engine.source import Part
from exponentiality._input.columns import Rows
from exponentiality._input.life_data import Lifetimes
from exponentiality._notices import SmallSampleWarning, TiesWarning, warn
from exponentiality._types import Axis, Events, NanPolicy

from .reading import Samples, open_source, read_parts, warn_of_withheld
from .shape_readings import LEAST_FAILURES, Listed, OnAGrid, Reading, as_given
from .shape_result import WeibullFit

# A grid moves the shape when it would move a test of the smallest times.
_NO_KERNELS = Statistic((), 0, sensitivity=SMALLEST_TIMES)


def weibull_shape(
    x: Lifetimes,
    *,
    event: Events = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
) -> WeibullFit:
    r"""Fit a Weibull law, to say how far the lifetimes are from exponential.

    A shape of 1 is the exponential law. A large sample can reject that for a shape which
    is too near 1 to matter; the bounds and the test of equivalence show this.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Lifetimes, in any form that the tests take but a Dask array.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    axis : int, tuple of int or None, optional
        The axes that make up one sample; default 0.
    nan_policy : {'propagate', 'omit', 'raise'}, optional
        A sample that holds NaN gives NaN (default), is fitted without it, or raises
        `ValueError`. Masked entries are always left out.

    Returns
    -------
    WeibullFit
        With `shape`, `scale`, `n_events`, `resolution` and `rounding`, and the methods
        `confidence_interval` and `equivalence`. For those it keeps a copy of the times.

    Warns
    -----
    SmallSampleWarning
        If a sample has under two failures, or intervals that say nothing of the shape. Its
        result is NaN.
    TiesWarning
        If zeros or ties that no grid explains leave the shape undefined, or would bias
        it. The result is NaN.
    RuntimeWarning
        As for `fit`.

    Notes
    -----
    With :math:`r` failures at :math:`t_i`, exits :math:`z` and entries :math:`a`, the
    shape :math:`k` maximises

    .. math:: r \ln k + k \sum \ln t_i - r \ln \sum (z^k - a^k).

    Intervals have their own likelihood. Times on a grid that is fully stated or coarse
    enough to matter have that of their life table, as in `fit`. Pass
    ``LifeData(x, resolution=0)`` to take rounded times as exact, as R's ``survreg`` and
    SciPy do. If the `rounding` is not stated, the bounds span the conventions that the
    sample allows, and so are a little wider.

    For a complete sample, or one stopped at a failure, the bounds are Lawless's
    conditional ones [1]_, which are exact. For the rest they come from the likelihood
    ratio, with a correction for its lean toward large shapes.

    A threshold is an age at entry: the law is that of the whole life, of which only the
    part past the threshold was seen. For a law that starts there, subtract it from the
    times. A negative threshold, or the lowest of negative entries, is always subtracted.

    References
    ----------
    .. [1] J. F. Lawless, "Confidence interval estimation for the Weibull and extreme value
       distributions", Technometrics 20, 1978.

    Examples
    --------
    >>> import exponentiality as ex
    >>> fit = ex.weibull_shape(ex.datasets.load("locomotive").life_data)
    >>> low, high = fit.confidence_interval()
    >>> print(f"{fit.shape:.2f}, from {low:.2f} to {high:.2f}")
    2.33, from 1.67 to 3.08
    """
    source = open_source(x, event, axis, nan_policy)
    recording, place, layout = source.observations.recording, source.places(), source.shape
    failures, steps, share_failed = np.empty((3, source.count))

    def read(
        span: Samples, part: Part, stop: bytearray
    ) -> tuple[list[Reading], dict[str, Any]]:
        build, plan = _NO_KERNELS.compiled(part.suits_lanes)
        table, given, listed, found = build.lifespans(
            plan, part.with_flags(), recording, nan_policy == "omit", stop
        )
        places, lengths = place[span], table[2].astype(np.int64)
        failures[places], steps[places] = table[:2]
        readings, chosen = [], lengths > 0
        with np.errstate(all="ignore"):
            share_failed[places] = table[0] / table[3]
            if given.size:
                rows, owner = Rows(given[0], given[1] > 0, *given[2:]), places[chosen]
                exact = Listed(rows, lengths[chosen], owner, share_failed[owner])
                readings.append(as_given(exact, stop))
            if listed[1].size:
                tables = OnAGrid(LifeTables.of(listed, places), share_failed)
                readings += tables.readings(recording.rounding)
        return readings, found

    parts, findings, _, digit_steps = read_parts(source, read)
    for samples, widest in digit_steps:
        steps[place[samples]] = widest
    readings = [reading for part in parts for reading in part]
    counts = np.nan_to_num(failures).astype(np.int64)
    result = WeibullFit(readings, counts, steps, layout, source.groups)

    unexplained = np.isnan(np.ravel(result.shape)) & ~np.isnan(failures)
    tied = np.zeros(source.count, bool)
    for reading in readings:
        tied[reading.owner] = unexplained[reading.owner] & reading.has_exact_failures
    warn_of_withheld(findings, recording)
    if (unexplained & ~tied).any() and not findings.withholds_an_estimate:
        warn(
            f"`weibull_shape` needs at least {LEAST_FAILURES} failures. In intervals or on "
            "a grid, they must show how many survive to two different ages. The result is "
            "NaN for each sample that falls short.",
            SmallSampleWarning,
        )
    if tied.any():
        warn(
            "The Weibull shape is undefined for a sample with a failure at age zero, or "
            "with all its failures tied at its last time, so the result is NaN there. "
            + ties_advice(recording),
            TiesWarning,
        )
    return result


weibull_shape.__module__ = "exponentiality"
