"""A survival function, from a sample or from a distribution."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from exponentiality._input.distributions import Distribution, is_distribution
from exponentiality._input.life_data import unpack
from exponentiality._input.units import conversion, unit_of
from exponentiality._notices import SmallSampleWarning, warn
from exponentiality._types import Floats
from exponentiality.survival import kaplan_meier


class SampleCurve:
    """A sample's Kaplan-Meier curve. It is NaN past `horizon`, a last censored time.

    It is not `usable` with under `fewest` failures. Its times are multiplied by `factor`.
    """

    def __init__(self, x: Any, event: Any, fewest: int, factor: float = 1.0) -> None:
        if unpack(x, event)[1].threshold < 0:
            raise ValueError(
                "The measures integrate from age 0, so they take no negative threshold. "
                "Subtract it from the values."
            )
        table = kaplan_meier(x, event)
        self.table = table = replace(table, time=table.time * factor)
        self.edges = table.time
        self.usable = bool(table.n_events.sum() >= fewest and table.time[-1] > 0)
        if not self.usable:
            warn(
                f"This measure needs at least {fewest} failure(s), and a time above zero. "
                "The result is NaN.",
                SmallSampleWarning,
            )
        ends_above_zero = self.usable and table.survival[-1] > 0
        self.horizon = float(table.time[-1]) if ends_above_zero else np.inf
        self._steps = np.append(1.0, table.survival)

    def sf(self, t: Floats) -> Floats:
        steps = self._steps[np.searchsorted(self.edges, t, side="right")]
        return np.where((t <= self.horizon) & self.usable, steps, np.nan)

    def cdf(self, t: Floats) -> Floats:
        return 1 - self.sf(t)

    def logsf(self, t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(t))


class DistributionCurve:
    """The survival function of a continuous distribution.

    `edges` holds some quantiles, at which integrals are cut into pieces.
    """

    horizon = np.inf
    usable = True

    def __init__(self, dist: Any, name: str) -> None:
        self._dist = law = Distribution(dist, name)
        if law.is_discrete:
            raise TypeError(f"`{name}` must be a continuous distribution.")
        tails = np.array([1e-9, 1e-6, 1e-3, 0.05, 0.25, 0.5])
        lower, upper = law.evaluate("ppf", tails), law.evaluate("isf", tails)
        edges = np.concatenate([[law.low, law.high], lower, upper])
        self.edges = np.unique(edges[np.isfinite(edges)])
        self.support = law.low, law.high
        self.iqr = float(upper[-2] - lower[-2])

    def sf(self, t: Floats) -> Floats:
        return self._dist.evaluate("sf", t)

    def cdf(self, t: Floats) -> Floats:
        return self._dist.evaluate("cdf", t)

    def logsf(self, t: Floats) -> Floats:
        return self._dist.evaluate("logsf", t)

    def pdf(self, t: Floats) -> Floats:
        return self._dist.evaluate("pdf", t)


Curve: TypeAlias = SampleCurve | DistributionCurve


def read_curve(
    x: Any, event: Any, name: str = "x", fewest: int = 1, factor: float = 1.0
) -> Curve:
    """Return the survival curve of a sample or of a distribution."""
    if not is_distribution(x):
        return SampleCurve(x, event, fewest, factor)
    if event is not None:
        raise ValueError(f"`{name}` is a distribution, so it takes no event flags.")
    return DistributionCurve(x, name)


def read_pair(x: Any, event: Any, y: Any, event_y: Any) -> tuple[Curve, Curve]:
    """Return the curves of `x` and `y`, both in the unit of `x`."""
    first = read_curve(x, event)
    factor = conversion(unit_of(y), unit_of(x), ("y", "x"))
    return first, read_curve(y, event_y, "y", factor=factor)
