"""The histogram of a sample's lifetimes, and the densities of a fitted model beside it.

Both are of the lifetimes between the lowest entry and the highest limit. A failure counts
for more where fewer units could have shown one, as after censoring, or near the units'
limits.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from exponentiality._estimation.fit_result import ExponentialFit
from exponentiality._estimation.mixture_result import MixtureFit
from exponentiality._estimation.shape_result import WeibullFit
from exponentiality._types import Floats
from exponentiality.survival import kaplan_meier

from ._axes import TimeScale
from ._seen import Seen

# The number of bins grows as the root of the failures, up to as many as the eye can follow.
_FEWEST_BINS, _MOST_BINS = 5, 50
# Means that differ by more than this factor get a logarithmic axis of time, whose first bin
# ends at this fraction of the shortest.
_WIDEST_LINEAR, _FIRST_EDGE = 30, 0.2
# An age within this fraction of a bin or a step from its edge is at that edge.
_AT_EDGE = 1e-3


class Component(NamedTuple):
    """A part of a fitted law, up to a factor that all its parts share."""

    label: str
    density: Callable[[Floats], Floats]
    # Its mass between two ages.
    mass: Callable[[Floats, Floats], Floats]


def _exponential(label: str, start: float, height: float, mean: float) -> Component:
    """Return the component whose density has this `height` at the age `start`."""

    def density(t: Floats) -> Floats:
        return height * np.exp((start - t) / mean)

    def mass(low: Floats, high: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            within = (high - low) * special.exprel((low - high) / mean)
        return density(low) * np.where(high < np.inf, within, mean)

    return Component(label, density, mass)


def check_fit(fit: Any) -> None:
    """Raise unless `fit` is a model that can be drawn."""
    if not isinstance(fit, MixtureFit | ExponentialFit | WeibullFit):
        raise TypeError(
            "`fit` must be a result of `fit_mixture`, `fit` or `weibull_shape`."
        )
    if np.ndim(fit.aic) or np.isnan(fit.aic):
        raise ValueError("`fit` must be that of one sample, and must not be NaN.")


class Model(NamedTuple):
    """A fitted law's parts, with any mass that never fails."""

    name: str
    components: list[Component]
    # The mean lives of the exponential parts.
    means: Floats
    never_failing: float = 0.0

    @classmethod
    def of(
        cls, fit: MixtureFit | ExponentialFit | WeibullFit, seen: Seen, scale: TimeScale
    ) -> "Model":
        start = seen.entry.min()
        if isinstance(fit, MixtureFit):
            return cls._of_mixture(fit, seen, scale)
        if isinstance(fit, ExponentialFit):
            part = _exponential("", start, 1, float(fit.scale))
            return cls(
                f"Exponential, mean {scale.worded(float(fit.scale))}",
                [part],
                np.ravel(fit.scale),
            )
        return cls(f"Weibull, shape {fit.shape:.3g}", [_weibull(fit, seen)], np.ones(1))

    @classmethod
    def _of_mixture(cls, fit: MixtureFit, seen: Seen, scale: TimeScale) -> "Model":
        start, means = seen.entry.min(), fit.scales
        with np.errstate(divide="ignore"):
            log_left = np.log(fit.weights) - (start - fit._column("origin")) / means
            log_never = special.logit(fit._column("never_failing"))
        log_total = np.logaddexp(np.logaddexp.reduce(log_left), log_never)
        heights = np.exp(log_left - log_total) / means
        parts = []
        for mean, weight, height in zip(means, fit.weights, heights, strict=True):
            label = f"Mean {mean / scale.size:.3g}" + (
                f" ({weight:.0%})" if means.size > 1 else ""
            )
            parts.append(_exponential(label, start, height, mean))
        name = f"{means.size} exponentials"
        if means.size == 1:
            name = f"Exponential, mean {scale.worded(means[0])}"
        if fit.background:
            name += ", with a background"
        model = cls(name, parts, means, np.exp(log_never - log_total))
        if fit.background and not model.never_failing:
            flat = _flat_background(model, float(fit.background), seen)
            return model._replace(components=[*parts, flat])
        return model

    def mass(self, low: Any, high: Any) -> Floats:
        parts = sum(each.mass(low, high) for each in self.components)
        return np.asarray(parts + self.never_failing * (high == np.inf))


def _flat_background(model: Model, share: float, seen: Seen) -> Component:
    """Return the flat density that gives this share of the sample, beside the model."""
    # SciPy's solvers are slow to import, and few calls come here.
    from scipy.optimize import brentq

    log_odds = np.log((seen.limit - seen.entry) / model.mass(seen.entry, seen.limit))
    middle = special.logit(share)
    log_height = brentq(
        lambda log_height: special.expit(log_height + log_odds).mean() - share,
        middle - log_odds.max() - 1,
        middle - log_odds.min() + 1,
    )
    label = f"Background ({share:.0%} of the sample)"
    return _exponential(label, seen.entry.min(), np.exp(log_height), np.inf)


def _weibull(fit: WeibullFit, seen: Seen) -> Component:
    """Return the Weibull law as an exponential one of the ages' powers."""
    shape, origin = float(fit.shape), fit.distribution.kwds["loc"]
    top = seen.time.max() - origin

    def power(t: Any) -> Any:
        return ((t - origin) / top) ** shape

    part = _exponential("", power(seen.entry.min()), 1, power(origin + fit.scale))
    return Component(
        "",
        lambda t: part.density(power(t)) * shape * power(t) / (t - origin),
        lambda low, high: part.mass(power(low), power(high)),
    )


class Histogram(NamedTuple):
    edges: Floats
    height: Floats
    is_logarithmic: bool


def histogram(seen: Seen, model: Model, bins: int | None) -> Histogram:
    """Return the estimated density in bins, whose edges are those of any steps."""
    start, times = seen.entry.min(), seen.time[seen.failed]
    bins = bins or int(np.clip(np.sqrt(times.size), _FEWEST_BINS, _MOST_BINS))
    span = times.max() - start
    # The last bin ends at a limit that is near, as it would otherwise seem too full.
    if seen.limit.max() - start < span * (1 + 1 / bins):
        span = seen.limit.max() - start
    shortest = model.means.min()
    is_logarithmic = min(model.means.max(), span) > _WIDEST_LINEAR * shortest
    if is_logarithmic:
        edges = np.append(0, np.geomspace(_FIRST_EDGE * shortest, span, bins))
    else:
        width = (
            span / bins if not seen.step else seen.step * np.ceil(span / bins / seen.step)
        )
        edges = np.append(np.arange(0, span - width * _AT_EDGE, width), span)
    edges = edges + start
    if seen.step:
        edges = np.unique(np.append(start, _to_steps(edges[1:], seen)))
    edges[-1] = max(edges[-1], times.max())
    weights = 1 / (
        _expected_per_density(seen, model, times) * model.mass(start, seen.limit.max())
    )
    height = np.histogram(times, edges, weights=weights)[0] / np.diff(edges)
    return Histogram(edges, height, bool(is_logarithmic))


def _to_steps(ages: Floats, seen: Seen) -> Floats:
    """Return the next edges of the steps, at or above these ages."""
    steps = np.ceil((ages - seen.edge) / seen.step - _AT_EDGE)
    return np.asarray(seen.edge + seen.step * steps)


def _expected_per_density(seen: Seen, model: Model, ages: Floats) -> Floats:
    """Return the failures to expect at each age, per unit of the model's density there."""
    covering = partial(_total_covering, ages)
    inverse = seen.count / model.mass(seen.entry, seen.limit)
    if seen.failed.all():
        return covering(seen.entry, seen.limit, inverse)
    # Censored follow-up is known only until the exit. The survivors' share scales it up.
    free = seen.limit == np.inf
    curve = kaplan_meier(Seen(*(each[free] for each in seen[:5])).without_limits())
    survival = np.append(1, curve.survival)[np.searchsorted(curve.time, ages)]
    at_risk = covering(seen.entry[free], seen.time[free], seen.count[free])
    whole = model.mass(seen.entry[free].min(), np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        unlimited = np.where(at_risk > 0, at_risk / (survival * whole), 0)
    return unlimited + covering(seen.entry[~free], seen.limit[~free], inverse[~free])


def _total_covering(ages: Floats, low: Floats, high: Floats, weight: Floats) -> Floats:
    """Return the total weight of the spans from `low` to `high` that hold each age."""
    first, last = low.argsort(), high.argsort()
    begun = np.append(0, weight[first].cumsum())[np.searchsorted(low[first], ages, "right")]
    ended = np.append(0, weight[last].cumsum())[np.searchsorted(high[last], ages)]
    return np.asarray(begun - ended)
