"""The mean lifetime, from any form of data."""

import numpy as np

from exponentiality._core.builds import NO_KERNELS
from exponentiality._engine.source import Part, Source
from exponentiality._input.life_data import Lifetimes
from exponentiality._input.units import unit_of
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._types import Axis, Events, Floats, Integers, NanPolicy

from .fit_result import ExponentialFit, Fitted
from .likelihood import Likelihood
from .reading import open_source, places, read_parts, warn_of_ties


def fit(
    x: Lifetimes,
    *,
    event: Events = None,
    axis: Axis = 0,
    nan_policy: NanPolicy = "propagate",
) -> ExponentialFit:
    r"""Fit an exponential law, for the mean lifetime with its bounds.

    It needs no failure at all, and it is the way to test a claimed mean.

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
    ExponentialFit
        With `scale`, `rate`, `n_events` and `total_time`, and the methods
        `confidence_interval` and `pvalue`.

    Warns
    -----
    SmallSampleWarning
        If a sample has no time at risk, when its result is NaN; or if no unit outlasts
        its first interval or step.
    TiesWarning
        If ties that no regular grid explains may bias the mean.

    Notes
    -----
    With total time :math:`T` and :math:`r` failures, the mean is :math:`T / r`. Its bounds
    at one-sided level :math:`a` are :math:`2T / \chi^2_{1-a}(2m)` and
    :math:`2T / \chi^2_a(2r)`, where :math:`m = r + 1` if time on test follows the last
    failure, and :math:`r` otherwise. They are exact for complete samples and for those
    stopped at a failure, and conservative for the rest.

    For intervals, and for times on a grid that is fully stated or coarse enough to matter,
    the mean maximises the intervals' likelihood, and the bounds come from its ratio. A
    first step of unknown width is left out. Rounded censoring times widen the bounds by as
    much as those could have been rounded.

    References
    ----------
    .. [1] NIST/SEMATECH e-Handbook of Statistical Methods, section 8.4.5.1.

    Examples
    --------
    Eight units ran for 100 hours each, and none failed:

    >>> import exponentiality as ex
    >>> fit = ex.fit([100] * 8, event=False)
    >>> print(f"{fit.confidence_interval(alternative='greater').low:.2f}")
    267.05
    >>> print(f"{fit.pvalue(200, alternative='greater'):.3f}")
    0.018
    """
    source = open_source(x, event, axis, nan_policy)
    place, shape = places(source)
    terms, widths = _gather_terms(source, place, nan_policy == "omit")

    failures, trailing, exact, survived, doubt, scaling = terms
    owner = widths[:, 0].astype(np.int64)
    propagated = np.isnan(failures)
    by_ratio = (np.bincount(owner, minlength=source.count) > 0) & ~propagated
    likelihood = Likelihood(exact, survived, owner, *widths.T[1:]).select(by_ratio)
    total = np.where((survived > 0) & ~propagated, survived, np.nan)
    with np.errstate(all="ignore"):
        fitted = failures[by_ratio] / likelihood.best_rate()
    total[by_ratio] = np.where(likelihood.survived > 0, fitted, 0)
    if (np.isnan(total) & ~propagated).any():
        warn(
            "`fit` needs some time at risk. On a grid it also needs a failure in a step "
            "whose width is known, which the first is only if `rounding` fixes it. The "
            "result is NaN for each sample without.",
            SmallSampleWarning,
        )
    elif (likelihood.survived == 0).any():
        warn(
            "No unit of a sample is known to have outlasted its first interval or step. "
            "Its fitted mean is 0, and its upper bound is approximate.",
            SmallSampleWarning,
        )
    return ExponentialFit(
        Fitted(
            np.nan_to_num(failures).astype(np.int64),
            trailing,
            total,
            scaling,
            by_ratio,
            likelihood,
            doubt[by_ratio],
            shape,
            unit_of(x),
            source.groups,
        )
    )


fit.__module__ = "exponentiality"


def _gather_terms(source: Source, place: Integers, omit: bool) -> tuple[Floats, Floats]:
    """The core's terms and widths, with each sample at its place in the result."""
    recording, terms = source.observations.recording, np.empty((6, source.count))

    def gather(span: slice, part: Part, stop: bytearray) -> tuple[Floats, dict[str, bool]]:
        build, plan = NO_KERNELS.compiled(part.suits_lanes)
        terms[:, place[span]], listed, found = build.likelihood_terms(
            plan, part, recording, omit, stop
        )
        listed[:, 0] = place[span][listed[:, 0].astype(np.int64)]
        return listed, found

    widths, findings = read_parts(source, gather)
    if findings.unchecked_stop:
        warn(
            "A sample was stopped within two steps of its start, too soon to show whether "
            "that time was rounded. `fit` takes it as exact, and may be far off if it is "
            "not. To say that it is, use `LifeData.interval_censored`.",
            SmallSampleWarning,
        )
    if findings.coarse_ties:
        warn_of_ties("its mean may be off by half of their spacing", recording)
    return terms, np.concatenate([np.empty((0, 3)), *widths])
