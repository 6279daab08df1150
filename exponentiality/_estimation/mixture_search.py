"""Fits mixtures of exponentials to one sample, adding a component at a time.

A further component is tried at the peaks of its standardised score, over a grid of rates.
The likelihood ratio of k against k + 1 components is referred to the tube formula
(Hotelling 1939; Davies 1987, Biometrika 74), with the length of the curve that those scores
trace. _core/estimates/mixture_likelihood.pxi has the likelihood and its parameters.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._core import builds
from exponentiality._core.batch_portable import SMALLEST_P, MixtureLikelihood
from exponentiality._core.threads import halt_if
from exponentiality._types import Floats, Integers

MAX_COMPONENTS = 4
# The rates at which scores are found. More would hardly lengthen their curve.
_GRID_SIZE = 48
# The search climbs from so many peaks (studies/mixtures).
_PEAKS = 4
# It also splits each component, by this much each way in log rate (studies/mixtures).
_SPLIT = 0.5
# The least rate is this over the longest time, as a slower component looks flat.
_SLOWEST = 0.1
# The greatest is 1 over the shortest exact time, which keeps the likelihood bounded. Or it
# is this over the end of the first interval, which under 1% of that component outlasts.
_FASTEST_IN_INTERVALS = 5.0
# The search merges rows whose ages differ, in ratio, by under this over the fourth root of
# the units. That moves a standardised score by about 0.05.
_MERGED_RATIO = 0.8
# Fewer units are merged as finely as this many. Coarser rows would save no time, and would
# leave a small sample too few to trace the curve of its scores.
_FEWEST_MERGED_UNITS = 10_000
# A maximum of the merged rows is climbed again on all the rows, if its log likelihood is
# within this of the best.
_CONTENDING = 0.5
# Maxima whose log likelihoods are this close are taken to be one.
_SAME_MAXIMUM = 1e-5
# A new component starts with at most this share, so that the others keep their places.
_MOST_NEW_SHARE = 0.3
# A background starts with at least this, as a climb cannot revive a vanished weight.
_LEAST_BACKGROUND = 0.02
# Beside a background, the first component starts at these multiples of its rate without.
_FIRST_RATES = 1, 4, 16
# A score that the fitted ones explain to within this fraction has no direction left.
_RESIDUAL_RTOL = 1e-7
# Two conventions' first steps are about equal, or else one is twice the other.
_NARROWER = 1.5
# A likelihood ratio below this is the error of the climb.
_NO_GAIN = 1e-6


class Model(NamedTuple):
    """A row of log weight and log rate for each component, in order of rate."""

    parameters: Floats
    value: float


class Sample:
    """One interpretation of a record, as rows whose lowest entry is at the age `start`."""

    def __init__(self, table: Floats, start: float, log_limits: Sequence[float]) -> None:
        self.table, self.start = table, start
        # The least and the greatest log rate of a component.
        self.least, self.most = log_limits
        self.longest = float(table[:, 3].max())
        self.likelihood = self._likelihood_of(table)

    @classmethod
    def of(cls, table: Floats, rate: float) -> "Sample":
        """Return the sample of these rows, in which one exponential has this `rate`."""
        start = table[:, 0].min()
        table = table - [start, start, start, start, 0]
        _, low, high, *_ = table.T
        top = np.where(high < np.inf, high, low).max()
        rates = np.where(low < high, _FASTEST_IN_INTERVALS, 1) / np.where(
            high > 0, high, np.inf
        )
        limits = _SLOWEST * min(1 / top, rate or np.inf), max(rates.max(), 2 * rate)
        return cls(table, start, np.log(limits).tolist())

    @property
    def first_width(self) -> float:
        """The age by which the first failure is known to have come."""
        return float(self.table[:, 2].min())

    def limits(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Return each component's least and greatest log rate. A background stays at 0."""
        is_background = parameters[:, 1] == -np.inf
        return np.where(is_background, -np.inf, self.least), np.where(
            is_background, -np.inf, self.most
        )

    def climb(self, start: Floats, cancelled: bytearray, merged: bool = False) -> Model:
        """Return the local maximum above these parameters, perhaps of the merged rows."""
        likelihood = self._merged_likelihood if merged else self.likelihood
        found = start.copy()
        value = likelihood.climb(found, *self.limits(found), cancelled)
        halt_if(cancelled)
        found[:, 0] -= np.logaddexp.reduce(found[:, 0])
        return Model(found[found[:, 1].argsort()], value)

    def best_from(self, starts: Sequence[Floats], cancelled: bytearray) -> Model:
        """Return the highest of the local maxima above these parameters."""
        rough = sorted(
            (self.climb(each, cancelled, True) for each in starts), key=lambda m: -m.value
        )
        models, last = [], np.inf
        for model in rough:
            if rough[0].value - _CONTENDING <= model.value < last - _SAME_MAXIMUM:
                models.append(self.climb(model.parameters, cancelled))
                last = model.value
        return max(models or rough, key=lambda model: model.value)

    def first(self, rate: float, background: bool, cancelled: bytearray) -> Model:
        """Return the fit of one exponential, from about this rate."""
        if not background:
            return self.climb(
                np.array([[0, np.log(rate) if rate else self.least]]), cancelled
            )
        rates = max(rate, np.exp(self.least) / _SLOWEST) * np.array(_FIRST_RATES)
        return self.best_from(
            [np.array([[0, -np.inf], [0, r]]) for r in np.log(rates)], cancelled
        )

    def extend(self, model: Model, cancelled: bytearray) -> tuple[Model, float]:
        """Return the fit with one more component, and the length of its scores' curve."""
        rows = self._merged_table
        count, root_count = rows[:, 4], np.sqrt(rows[:, 4])
        log_rates = np.linspace(self.least, self.most, _GRID_SIZE)
        fitted, added = builds.widest.mixture_scores(
            rows, self.longest, model.parameters, np.exp(log_rates)
        )
        # The weights' scores sum to zero, so the heaviest one's adds only rounding error.
        fitted = np.delete(fitted, 2 * model.parameters[:, 0].argmax(), axis=0)
        total, added = np.einsum("ij,j->i", added, count), added * root_count
        residual = _residuals(added, np.vstack([root_count, fitted * root_count]))
        norm = np.linalg.norm(residual, axis=1)
        is_new = norm > _RESIDUAL_RTOL * np.linalg.norm(added, axis=1)
        directions = residual[is_new] / norm[is_new, None]
        cosines = (directions[1:] * directions[:-1]).sum(axis=1)
        length = np.arccos(np.clip(cosines, -1, 1)).sum()

        norm[~is_new] = np.inf
        z = np.concatenate([[-np.inf], total / norm, [-np.inf]])
        peaks = np.flatnonzero((z[1:-1] >= z[:-2]) & (z[1:-1] > z[2:]))
        peaks = peaks[np.argsort(-z[peaks + 1], kind="stable")[:_PEAKS]]
        least = min(1 / count.sum(), _MOST_NEW_SHARE)
        shares = np.clip(total[peaks] / norm[peaks] ** 2, least, _MOST_NEW_SHARE)
        before = model.parameters.copy()
        if before[0, 1] == -np.inf:
            before[0, 0] = max(before[0, 0], np.log(_LEAST_BACKGROUND))
        new = np.column_stack([special.logit(shares), log_rates[peaks]])
        starts = [np.vstack([before, each]) for each in new] + _splits(before)
        return self.best_from(starts, cancelled), float(length)

    @cached_property
    def _merged_table(self) -> Floats:
        return _merged(self.table)

    @cached_property
    def _merged_likelihood(self) -> MixtureLikelihood:
        return self._likelihood_of(self._merged_table)

    def _likelihood_of(self, table: Floats) -> MixtureLikelihood:
        likelihood: MixtureLikelihood = builds.widest.MixtureLikelihood(table, self.longest)
        return likelihood


def _merged(table: Floats) -> Floats:
    """Return the table with its rows of nearly equal ages merged, at their mean ages."""
    entry, low, high, limit, count = table.T
    resolution = max(count.sum(), _FEWEST_MERGED_UNITS) ** 0.25 / _MERGED_RATIO
    group = np.zeros(count.size, np.int64)
    for ages in limit, entry, high - low, low:
        if ages.min() < ages.max():
            # Ages are taken relative to the largest, so that no unit of time matters.
            top = ages.max(where=ages < np.inf, initial=0) or 1
            with np.errstate(divide="ignore"):
                rank = _ranks(np.rint(np.log(ages / top) * resolution))
            group = _ranks(group * count.size + rank) if group.any() else rank
    total = np.asarray(np.bincount(group, count), float)
    merged = np.empty((total.size, 5))
    merged[:, 4] = total
    for i, ages in enumerate(table.T[:4]):
        is_shared = ages.min() == ages.max()
        merged[:, i] = ages[0] if is_shared else np.bincount(group, ages * count) / total
    return merged


def _ranks(values: Floats | Integers) -> Integers:
    """Return the place of each value among the distinct ones."""
    return np.unique(values, return_inverse=True)[1]


def _splits(parameters: Floats) -> list[Floats]:
    """Return the parameters with each exponential in turn cut in two, if there are several.

    Its neighbours must then move too, so that a peak of the score may not show this gain.
    """
    own, starts = np.flatnonzero(parameters[:, 1] > -np.inf), []
    for j in own if own.size > 1 else ():
        halves = parameters[j] + np.outer([-1, 1], [0, _SPLIT]) - [np.log(2), 0]
        starts.append(np.vstack([np.delete(parameters, j, axis=0), halves]))
    return starts


def _residuals(vectors: Floats, others: Floats) -> Floats:
    """Return each vector less its regression on the others, which may be dependent.

    It uses the method of Gram and Schmidt, as the rounding of BLAS depends on its threads.
    """
    rows, sizes = np.vstack([others, vectors]), np.einsum("ij,ij->i", others, others)
    for j, size in enumerate(sizes):
        products = np.einsum("ij,j->i", rows[j:], rows[j])
        if products[0] > _RESIDUAL_RTOL**2 * size:
            rows[j + 1 :] -= products[1:, None] / products[0] * rows[j]
    return rows[len(others) :]


def tube_pvalue(ratio: float, length: float, curves: int) -> float:
    """Return the p-value of the likelihood-ratio statistic for one more component.

    The scores trace so many `curves`, of this total `length`.
    """
    if not ratio > _NO_GAIN:
        return 1.0
    pvalue = curves * special.ndtr(-np.sqrt(ratio)) + length * np.exp(-ratio / 2) / (
        2 * np.pi
    )
    return float(np.clip(pvalue, SMALLEST_P, 1))


class Search(NamedTuple):
    """The fits of a sample, with the p-values of those that were tried up to there.

    The samples and their models have a row for each placing of the withdrawals, of which
    the first is the central one, and a column for each rounding convention.
    """

    samples: list[list[Sample]]
    models: list[list[Model]]
    pvalues: list[float]

    @property
    def likeliest(self) -> int:
        """The column of the convention that gives the estimate."""
        return int(np.argmax([model.value for model in self.models[0]]))


def search(
    samples: list[list[Sample]],
    rate: float,
    background: bool,
    components: int | None,
    significance: float,
    cancelled: bytearray,
) -> Search:
    """Fit so many `components`; or for None, add them while the next is significant.

    Likelihoods compare between conventions, but not between placings of the withdrawals. Of
    those, the one with the weakest evidence gives the p-value.
    """

    def in_every_row(central: list[Model]) -> list[list[Model]]:
        return [central] + [
            [
                each.climb(m.parameters, cancelled)
                for each, m in zip(row, central, strict=True)
            ]
            for row in samples[1:]
        ]

    first = [each.first(rate, background, cancelled) for each in samples[0]]
    found = Search(samples, in_every_row(first), [])
    while True:
        pairs = zip(samples[0], found.models[0], strict=True)
        extended, lengths = zip(*(s.extend(m, cancelled) for s, m in pairs), strict=True)
        larger = in_every_row(list(extended))
        gain = min(
            max(m.value for m in after) - max(m.value for m in before)
            for before, after in zip(found.models, larger, strict=True)
        )
        # A narrower first step beside a fast component can also fit too few failures there.
        widths = [each.first_width for each in samples[0]]
        curves = 1 + (widths[found.likeliest] > _NARROWER * min(widths))
        found.pvalues.append(tube_pvalue(2 * gain, lengths[found.likeliest], curves))
        k = len(found.pvalues)
        if k == (components or MAX_COMPONENTS) or (
            not components and found.pvalues[-1] > significance
        ):
            return found
        found = found._replace(models=larger)
