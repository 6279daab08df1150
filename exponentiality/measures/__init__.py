"""Entropy and extropy measures of lifetimes.

Each takes a sample, complete or right-censored, or a continuous SciPy distribution,
frozen or new-style. S is the survival function, and F = 1 - S.

For a sample, S is the Kaplan-Meier curve. If its last time is censored, integrals stop
there, and a value at a later time is NaN. A sample with too few failures gives NaN and a
`SmallSampleWarning`. Durations are taken in seconds, and other times in a call are
converted to the unit of `x`. A distribution has no unit, so it goes with plain numbers.
Its integrals are found by quadrature, and one that diverges is infinite. One that cannot
be found to five digits is NaN, with a `RuntimeWarning`.
"""

from __future__ import annotations

from typing import Any, Literal, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from exponentiality._engine.base_result import Reals
from exponentiality._engine.bounds import ConfidenceInterval
from exponentiality._input import arguments
from exponentiality._input.labels import check_labels
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.times import read_time_points
from exponentiality._input.units import unit_of
from exponentiality._types import Events, Floats

from ._curves import DistributionCurve, SampleCurve, read_curve, read_pair
from ._estimate import Estimate, estimate
from ._quadrature import (
    integral,
    integral_and_error,
    integrals_from,
    integrals_up_to,
    unless_uncertain,
)

__all__ = [
    "ConfidenceInterval",
    "Estimate",
    "age_replacement_survival",
    "comparison_residual_entropy",
    "cumulative_entropy",
    "cumulative_kl_divergence",
    "cumulative_residual_entropy",
    "cumulative_residual_extropy",
    "dynamic_failure_extropy",
    "dynamic_survival_extropy",
    "extropy",
    "normalized_dynamic_survival_extropy",
]


class _Distribution(Protocol):
    @property
    def cdf(self) -> Any: ...
    @property
    def support(self) -> Any: ...


_Estimator = Literal["kaplan-meier", "nelson-aalen"]


@overload
def cumulative_residual_entropy(x: _Distribution) -> float: ...
@overload
def cumulative_residual_entropy(
    x: Lifetimes, event: Events = None, *, estimator: _Estimator = "kaplan-meier"
) -> Estimate: ...
def cumulative_residual_entropy(
    x: Any, event: Events = None, *, estimator: _Estimator = "kaplan-meier"
) -> Estimate | float:
    r"""Return :math:`-\int S \ln S`, which is the mean for an exponential distribution.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample with at least two failures, or a distribution.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.
    estimator : {'kaplan-meier', 'nelson-aalen'}, optional
        'nelson-aalen' replaces :math:`-\ln S` by a sample's Nelson-Aalen hazard.

    Returns
    -------
    Estimate or float
        An `Estimate` for a sample, a float for a distribution.

    Examples
    --------
    >>> import exponentiality as ex
    >>> data = ex.datasets.load("air_conditioning")
    >>> found = ex.measures.cumulative_residual_entropy(data.time)
    >>> round(found.estimate, 1), round(found.standard_error, 1)
    (67.8, 11.7)
    """
    arguments.choice(estimator, "estimator", ("kaplan-meier", "nelson-aalen"))
    curve = read_curve(x, event, fewest=2)
    if isinstance(curve, SampleCurve):
        return estimate("residual entropy", curve, by_hazard=estimator == "nelson-aalen")
    return integral(lambda t: _entropy_term(curve.sf(t), curve.cdf(t)), [curve])


@overload
def cumulative_entropy(x: _Distribution) -> float: ...
@overload
def cumulative_entropy(x: Lifetimes, event: Events = None) -> Estimate: ...
def cumulative_entropy(x: Any, event: Events = None) -> Estimate | float:
    r"""Return :math:`-\int F \ln F`: :math:`\pi^2/6 - 1` times an exponential's mean.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample with at least two failures, or a distribution.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    Estimate or float
        An `Estimate` for a sample, a float for a distribution.

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> round(ex.measures.cumulative_entropy(stats.expon()), 6)
    0.644934
    """
    curve = read_curve(x, event, fewest=2)
    if isinstance(curve, SampleCurve):
        return estimate("entropy", curve)
    return integral(lambda t: _entropy_term(curve.cdf(t), curve.sf(t)), [curve])


@overload
def cumulative_residual_extropy(x: _Distribution) -> float: ...
@overload
def cumulative_residual_extropy(x: Lifetimes, event: Events = None) -> Estimate: ...
def cumulative_residual_extropy(x: Any, event: Events = None) -> Estimate | float:
    r"""Return :math:`-\frac12 \int S^2`, which is -1/4 of an exponential's mean.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample with at least two failures, or a distribution.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    Estimate or float
        An `Estimate` for a sample, a float for a distribution.

    Examples
    --------
    >>> import exponentiality as ex
    >>> ex.measures.cumulative_residual_extropy([1, 2, 4, 8]).estimate
    -1.15625
    """
    curve = read_curve(x, event, fewest=2)
    if isinstance(curve, SampleCurve):
        return estimate("residual extropy", curve)
    return -integral(lambda t: curve.sf(t) ** 2, [curve]) / 2


def extropy(x: _Distribution) -> float:
    r"""Return :math:`-\frac12 \int f^2`, for a distribution with density f.

    Parameters
    ----------
    x : distribution
        A sample is refused, as it has no density.

    Returns
    -------
    float

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> round(ex.measures.extropy(stats.expon()), 6)
    -0.25
    """
    curve = DistributionCurve(x, "x")
    unit = curve.iqr
    return -integral(lambda t: (curve.pdf(t) * unit) ** 2, [curve]) / unit / unit / 2


def dynamic_survival_extropy(
    x: Lifetimes | _Distribution, t: ArrayLike, event: Events = None
) -> Reals:
    r"""Return :math:`-\frac12 \int_t^\infty (S / S(t))^2`, for the life left at age t.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample or a distribution.
    t : array_like
        Ages.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    float or ndarray
        In the shape of `t`; NaN where S(t) is zero.

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> ex.measures.dynamic_survival_extropy(stats.expon(), [0, 1, 500]).round(6)
    array([-0.25, -0.25, -0.25])
    """
    curve, ages = read_curve(x, event), read_time_points(t, "t", unit_of(x))
    if isinstance(curve, SampleCurve):
        area = integrals_from(lambda u: curve.sf(u) ** 2, curve, ages)
        return _ratio(-area / 2, curve.sf(ages) ** 2)

    def at(age: float, log_survival: float) -> tuple[float, float]:
        if not np.isfinite(log_survival):
            return np.nan, 0.0
        # The ratio is taken in logarithms, as S(t) may be far too small to square.
        return integral_and_error(
            lambda u: np.exp(2 * (curve.logsf(u) - log_survival)), [curve], age
        )

    areas = [at(*pair) for pair in zip(ages.flat, curve.logsf(ages).flat, strict=True)]
    area = unless_uncertain(*np.reshape(areas, (-1, 2)).T).reshape(ages.shape)
    return (-area / 2)[()]


def dynamic_failure_extropy(
    x: Lifetimes | _Distribution, t: ArrayLike, event: Events = None
) -> Reals:
    r"""Return :math:`-\frac12 \int_0^t (F / F(t))^2`, for a unit that failed by age t.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample or a distribution.
    t : array_like
        Ages.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    float or ndarray
        In the shape of `t`; NaN where F(t) is zero.

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> ex.measures.dynamic_failure_extropy(stats.uniform(), [0.3, 0.6]).round(6)
    array([-0.05, -0.1 ])
    """
    curve, ages = read_curve(x, event), read_time_points(t, "t", unit_of(x))
    area = integrals_up_to(lambda u: curve.cdf(u) ** 2, curve, ages)
    return _ratio(-area / 2, curve.cdf(ages) ** 2)


def normalized_dynamic_survival_extropy(
    x: Lifetimes | _Distribution, t: ArrayLike, event: Events = None
) -> Reals:
    r"""Return the NDSE, :math:`-\frac12 \int_0^t S^2 / (1 - S(t)^2)`.

    It is the cumulative residual extropy of a unit that is replaced at age t. Only for
    an exponential distribution is it constant, at -1/4 of the mean.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample or a distribution.
    t : array_like
        Ages.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    float or ndarray
        In the shape of `t`; NaN where S(t) is one.

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> ndse = ex.measures.normalized_dynamic_survival_extropy
    >>> ndse(stats.expon(scale=8), [1, 10]).round(6)
    array([-2., -2.])
    """
    curve, ages = read_curve(x, event), read_time_points(t, "t", unit_of(x))
    area = integrals_up_to(lambda u: curve.sf(u) ** 2, curve, ages)
    return _ratio(-area / 2, curve.cdf(ages) * (1 + curve.sf(ages)))


def cumulative_kl_divergence(
    x: Lifetimes | _Distribution,
    y: Lifetimes | _Distribution,
    *,
    event: Events = None,
    event_y: Events = None,
) -> float:
    r"""Return :math:`\int S_x \ln(S_x / S_y) - (\text{mean}_x - \text{mean}_y)`.

    It is zero only for equal distributions, and infinite if `x` can outlast all of `y`.
    If a sample's last time is censored, the integral and both means stop there.

    Parameters
    ----------
    x, y : array_like, LifeData, scipy.stats.CensoredData or distribution
        Each a sample or a distribution.
    event, event_y : array_like, optional
        The failure flags of `x` and of `y`.

    Returns
    -------
    float

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> round(ex.measures.cumulative_kl_divergence(stats.expon(), stats.expon(scale=2)), 6)
    0.5
    """
    first, second = read_pair(x, event, y, event_y)

    def integrand(t: Floats) -> Floats:
        survival, excess = first.sf(t), first.logsf(t) - second.logsf(t)
        # This form avoids cancellation between nearly equal curves.
        close = survival * (excess + np.expm1(-excess))
        apart = np.where(survival > 0, survival * (excess - 1), 0) + second.sf(t)
        return np.where(np.abs(excess) < 1, close, apart)

    return integral(integrand, [first, second])


def comparison_residual_entropy(
    x: Lifetimes | _Distribution,
    y: Lifetimes | _Distribution,
    *,
    event: Events = None,
    event_y: Events = None,
) -> float:
    r"""Return :math:`-\int S_x \ln S_x \, dF_y`, which is 1/4 for equal distributions.

    With the fitted exponential as `x` and a sample as `y`, it is the statistic of
    `exponentiality.cre_test`.

    Parameters
    ----------
    x, y : array_like, LifeData, scipy.stats.CensoredData or distribution
        Each a sample or a distribution.
    event, event_y : array_like, optional
        The failure flags of `x` and of `y`.

    Returns
    -------
    float

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> round(ex.measures.comparison_residual_entropy(stats.gamma(2), stats.gamma(2)), 6)
    0.25
    """
    first, second = read_pair(x, event, y, event_y)
    if isinstance(second, DistributionCurve):
        return integral(
            lambda t: special.entr(first.sf(t)) * second.pdf(t), [first, second]
        )
    if not (first.usable and second.usable):
        return np.nan
    mass = -np.diff(second.table.survival, prepend=1)
    known = second.edges <= first.horizon
    return float(special.entr(first.sf(second.edges[known])) @ mass[known])


def age_replacement_survival(
    x: Lifetimes | _Distribution, time: ArrayLike, t: ArrayLike, event: Events = None
) -> Reals:
    r"""Return the chance of no failure by `time`, if units are replaced at age t.

    It is :math:`S(t)^k S(\text{time} - kt)`, for the k replacements made by then.

    Parameters
    ----------
    x : array_like, LifeData, scipy.stats.CensoredData or distribution
        A sample or a distribution.
    time : array_like
        Times in service.
    t : array_like
        Positive replacement ages; it broadcasts with `time`.
    event : array_like, optional
        True or 1 for a failure, False or 0 for a right-censored time.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> from scipy import stats
    >>> import exponentiality as ex
    >>> ex.measures.age_replacement_survival(stats.weibull_min(2), 2, [0.5, 5]).round(4)
    array([0.3679, 0.0183])
    """
    check_labels(time=time, t=t)
    curve = read_curve(x, event)
    times = read_time_points(time, "time", unit_of(x))
    ages = read_time_points(t, "t", unit_of(x))
    if (ages == 0).any():
        raise ValueError("The replacement age `t` must be positive.")
    with np.errstate(invalid="ignore", over="ignore"):
        replacements, age_now = np.divmod(times, ages)
        survived = np.where(replacements > 0, replacements * curve.logsf(ages), 0)
    result: Floats = np.exp(survived) * curve.sf(age_now)
    return result[()]


def _entropy_term(p: Floats, complement: Floats) -> Floats:
    """Return -p ln p, which `complement`, 1 - p, keeps accurate for p near 1."""
    return np.where(p < 0.5, special.entr(p), -special.xlog1py(p, -complement))


def _ratio(numerator: Floats, denominator: Floats) -> Reals:
    """Return the quotient, with NaN where the denominator is not positive."""
    result: Floats = numerator / np.where(denominator > 0, denominator, np.nan)
    return result[()]
