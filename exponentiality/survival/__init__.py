"""Nonparametric estimates from right-censored lifetimes.

A failure counts as earlier than a censoring at the same time. Masked entries are left
out, and NaN raises `ValueError`.

With left truncation (delayed entry), a curve is conditional on survival to the earliest
entry. It falls to zero for good if all the units at risk fail before others have
entered. Interval-censored and right-truncated times are refused.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from exponentiality._core import product_limit
from exponentiality._input import arguments
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.observations import read, read_whole
from exponentiality._input.ordering import order_with_failures_first, tie_near_times
from exponentiality._types import Events, Floats, Integers

from ._sample import Sample, read_sample, risk_table

__all__ = ["KaplanMeier", "NelsonAalen", "ipcw_weights", "kaplan_meier", "nelson_aalen"]


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """A survival curve, with one row for each distinct time, censored times included.

    Attributes
    ----------
    time : ndarray
        In increasing order; in seconds for durations.
    survival : ndarray
        The estimate of P(T > time). It ends above zero if the last time is censored.
    n_at_risk : ndarray
        The size of the risk set: the units under observation just before each time.
    n_events : ndarray
        The failures at each time.
    standard_error : ndarray
        Greenwood's standard error of `survival`; zero where the curve is zero.
    """

    time: Floats
    survival: Floats
    n_at_risk: Integers
    n_events: Integers
    standard_error: Floats


@dataclass(frozen=True, eq=False)
class NelsonAalen:
    """A cumulative hazard, with one row for each distinct time, censored times included.

    Attributes
    ----------
    time : ndarray
        In increasing order; in seconds for durations.
    cumulative_hazard : ndarray
        The sum so far of d / Y, for d failures among Y at risk.
    standard_error : ndarray
        The square root of the sum so far of d / Y**2.
    """

    time: Floats
    cumulative_hazard: Floats
    standard_error: Floats


def kaplan_meier(x: Lifetimes, event: Events = None) -> KaplanMeier:
    """Estimate the survival function by the Kaplan-Meier product-limit method.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    KaplanMeier

    Examples
    --------
    >>> import exponentiality as ex
    >>> curve = ex.survival.kaplan_meier([1, 2, 2, 3], [1, 1, 0, 1])
    >>> curve.time, curve.survival
    (array([1., 2., 3.]), array([0.75, 0.5 , 0.  ]))
    """
    return _product_limit(read_sample(x, event, "Kaplan-Meier"))


def _product_limit(sample: Sample) -> KaplanMeier:
    time, at_risk, failures = risk_table(sample)
    survival, standard_error = product_limit.kaplan_meier(at_risk, failures)
    return KaplanMeier(time, survival, at_risk, failures, standard_error)


def nelson_aalen(x: Lifetimes, event: Events = None) -> NelsonAalen:
    """Estimate the cumulative hazard by the Nelson-Aalen method.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        One sample of lifetimes.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    NelsonAalen

    Examples
    --------
    >>> import exponentiality as ex
    >>> ex.survival.nelson_aalen([1, 2, 2, 3], [1, 1, 0, 1]).cumulative_hazard.round(3)
    array([0.25 , 0.583, 1.583])
    """
    time, at_risk, failures = risk_table(read_sample(x, event, "Nelson-Aalen"))
    return NelsonAalen(time, *product_limit.nelson_aalen(at_risk, failures))


def ipcw_weights(x: Lifetimes, event: Events = None, axis: int | None = 0) -> Floats:
    """Return the inverse probability of censoring weights (IPCW) of the failures.

    A failure's weight is n times its share of the Kaplan-Meier mass. Censored and
    masked entries have weight zero. With counts, it is the weight of each of a row's
    units. Left truncation is refused.

    Parameters
    ----------
    x : array_like, LifeData or scipy.stats.CensoredData
        Lifetimes. A `CensoredData` lists its failures first, and takes ``event=None``.
    event : array_like or None
        True or 1 for a failure, False or 0 for a right-censored time.
    axis : int or None, optional
        The axis along which each sample lies. None takes all of `x` as one.

    Returns
    -------
    ndarray
        The weights, in the shape and order of `x`.

    Examples
    --------
    >>> import exponentiality as ex
    >>> ex.survival.ipcw_weights([3, 1, 2, 2], [1, 1, 1, 0])
    array([2., 1., 1., 0.])
    """
    observations = read(x, event)
    rows = read_whole(observations)
    rows.refuse_intervals("An IPCW weight")
    rows.refuse_right_truncation("An IPCW weight")
    if rows.is_left_truncated() or observations.recording.threshold != 0:
        raise ValueError("An IPCW weight has no meaning with delayed entry.")
    assert rows.failed is not None
    units = rows.units_present().astype(float, copy=False)
    axes = arguments.sample_axes(axis, units.ndim)
    last = range(-len(axes), 0)
    times, units = np.moveaxis(rows.times, axes, last), np.moveaxis(units, axes, last)
    failed = np.moveaxis(rows.failed, axes, last)
    weights = np.zeros(times.shape)
    if times.size:
        shape = -1, int(np.prod(times.shape[times.ndim - len(axes) :]))
        times, failed = times.reshape(shape), failed.reshape(shape)
        order = order_with_failures_first(tie_near_times(times, failed), failed)
        ordered = product_limit.ipcw_weights(
            np.ascontiguousarray(np.take_along_axis(failed, order, 1)),
            np.ascontiguousarray(np.take_along_axis(units.reshape(shape), order, 1)),
        )
        np.put_along_axis(weights.reshape(shape), order, ordered, axis=1)
    return np.moveaxis(weights, last, axes)
